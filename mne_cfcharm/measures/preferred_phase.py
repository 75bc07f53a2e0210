"""The slow phase at which a fast feature is largest, and how well that is known."""

import numpy as np
from scipy.special import stdtrit

from ..stats.surrogates import chance_share
from ..utils.typing import Real
from .divergence import N_BINS
from .indices import block_histograms

#: The middle of each bin. 0 is the slow rhythm's peak, and -π/2 its rising flank.
BIN_PHASES = 2 * np.pi * ((np.arange(N_BINS) + 0.5) / N_BINS - 0.5)
CONFIDENCE = 0.95
_DIRECTIONS = np.exp(1j * BIN_PHASES)


def preferred_phase(profiles: Real) -> Real:
    """Return the angle of the mean vector of the bins (last axis).

    Every bin counts alike, however long the slow rhythm dwells in it.
    """
    known = ~np.isnan(profiles)
    level = np.nansum(profiles, -1, keepdims=True) / np.maximum(known.sum(-1, keepdims=True), 1)
    vectors = np.where(known, profiles - level, 0) @ _DIRECTIONS
    return np.where(known.any(axis=-1), np.angle(vectors), np.nan)


def phase_profiles(phase: Real, features: Real, n_blocks: int) -> tuple[Real, Real]:
    """Return each feature's mean in each bin, and half the width of its preferred phase's interval.

    The interval holds the directions from which the mean vector departs by no more than the
    scatter of the blocks explains. It is the whole circle if the vector is too short to tell.
    """
    sums, counts = block_histograms(phase, features, n_blocks)
    total = np.maximum(counts.sum(axis=0), 1)
    means = sums.sum(axis=0) / total
    residuals = _DIRECTIONS @ ((sums - counts * means) / total)
    profiles = np.where(counts.any(axis=0), means, np.nan).T
    direction = np.exp(-1j * preferred_phase(profiles))
    length = np.abs(_DIRECTIONS @ np.nan_to_num(profiles.T - np.nanmean(profiles, axis=1)))
    error = np.sqrt(np.sum((residuals * direction).imag ** 2, axis=0) * n_blocks / (n_blocks - 1))
    error *= stdtrit(n_blocks - 1, (1 + CONFIDENCE) / 2) / (1 - chance_share(residuals[..., None]))
    sine = np.divide(error, length, out=np.ones_like(error), where=error < length)
    return profiles, np.where(sine < 1, np.arcsin(sine), np.pi)
