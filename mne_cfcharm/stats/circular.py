"""Whether events prefer a phase of a rhythm that does not pass through all phases equally."""

from typing import NamedTuple

import numpy as np

from ..utils.typing import Real

N_STEPS = 36


class Preference(NamedTuple):
    """The mean phase, the pairwise phase consistency and Rayleigh's p-value."""

    phase: float
    strength: float
    p_value: float


def occupancy(phases: Real) -> Real:
    """Return the share of ``phases`` in each of ``N_STEPS`` bins from -π to π, and none of 0."""
    bins = ((phases + np.pi) * (N_STEPS / (2 * np.pi))).astype(np.intp) % N_STEPS
    counts = np.bincount(bins, minlength=N_STEPS) + 0.5
    return counts / counts.sum()


def phase_preference(phases: Real, expected: Real) -> Preference:
    """Compare events' phases with the :func:`occupancy` of all moments that could have had one.

    Each phase is replaced by its rank among those moments, which is uniform if events ignore the
    rhythm. The consistency, unlike the mean vector's length, does not depend on their number
    (Vinck et al. 2010).
    """
    if not (count := phases.size):
        return Preference(np.nan, np.nan, np.nan)
    edges = np.linspace(-np.pi, np.pi, N_STEPS + 1)
    ranks = 2 * np.pi * np.interp(phases, edges, np.r_[0, np.cumsum(expected)])
    length = np.abs(np.exp(1j * ranks).sum())
    dwell = np.interp(phases, (edges[1:] + edges[:-1]) / 2, expected, period=2 * np.pi)
    mean = float(np.angle(np.sum(np.exp(1j * phases) / dwell)))
    if count < 2:
        return Preference(mean, np.nan, 1.0)
    # The approximation of Zar (1999), which holds for few events too.
    p_value = np.exp(np.sqrt(1 + 4 * count + 4 * (count**2 - length**2)) - (1 + 2 * count))
    return Preference(
        mean, float((length**2 - count) / (count * (count - 1))), min(float(p_value), 1)
    )
