"""The directions in which a band stands out from the bands beside it.

This is spatio-spectral decomposition (Nikulin et al. 2011), with a threshold from the largest
eigenvalue that noise gives (Wachter 1980).
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from ...dsp.bands import width
from ...utils.parallel import by_rows
from ...utils.typing import Band, Complex, Real
from ..topographies import largest_noise_ratio, position_between
from .algebra import RANK_TOLERANCE, apply, covariance, unit, whitener
from .components import Components

#: Multiples of the largest ratio that noise gives. Taking noise for a possible rhythm costs a
#: little power and missing a rhythm costs errors, so that threshold lies below 1.
_CLEAR, _POSSIBLE = 1.3, 0.85
#: However long the recording, a spectrum can bend this much without a rhythm.
_LEAST_CLEAR, _LEAST_POSSIBLE = 2.0, 1.3
_LAGGED_ALPHA = 0.01
_MAX_DRIVERS = 48
#: Candidates that correlate more than this are one.
_ALIKE = 0.94


class Rhythms(NamedTuple):
    """The rhythms of one band."""

    #: (n_clear, n_components): filters for the clear ones, with uncorrelated outputs of unit power.
    filters: Real
    #: Those outputs.
    courses: Complex
    #: (n_components, n_possible): the topographies of all that may be a rhythm.
    topographies: Real


def find_rhythms(data: Components, band: Band, white: Real | None = None) -> Rhythms:
    """Return a band's rhythms, or those within the space of some filters that whiten it."""
    signals, white = data.band(band), data.whitener(band) if white is None else white
    if not len(white):
        return Rhythms(white, signals[:0], white.T)
    level, axes = np.linalg.eigh(_background(data, band, white))
    filters, ratios = axes.T @ white, 1 / np.maximum(level, RANK_TOLERANCE)
    chance = _largest_by_chance(data, band, ratios)
    clear = ratios > max(_CLEAR * chance, _LEAST_CLEAR)
    possible = clear | (ratios > max(_POSSIBLE * chance, _LEAST_POSSIBLE))
    courses = apply(filters[clear], signals)
    later = covariance(signals, by_rows(lambda rows: 1j * rows, courses))
    lagged = later @ _followed(filters[~possible] @ later, data, band).T
    own = data.covariance(band) @ filters[possible].T
    return Rhythms(filters[clear], courses, np.hstack([own, lagged]))


def candidate_drivers(rhythms: Rhythms, data: Components) -> Real:
    """Return unit combinations of the clear rhythms, of which one lies near any source.

    They are the rhythms themselves, each channel's share of them, and their sums and differences.
    """
    own = np.eye(count := len(rhythms.filters))
    if count < 2:
        return own
    shares = data.mixing @ rhythms.topographies[:, :count] / data.sizes[:, None]
    loudest = np.argsort(-np.linalg.norm(shares, axis=1))[: 4 * _MAX_DRIVERS]
    pairs = sorted(combinations(range(count), 2), key=max)
    sums = [own[i] + sign * own[j] for i, j in pairs for sign in (1, -1)]
    candidates = unit(np.vstack([own, sums, shares[loudest]]))
    chosen, likeness = list(range(count)), np.abs(candidates).max(axis=1)
    while len(chosen) < _MAX_DRIVERS and likeness.min() < _ALIKE:
        chosen.append(int(np.argmax(likeness <= likeness.min() + 1e-9)))
        likeness = np.maximum(likeness, np.abs(candidates @ candidates[chosen[-1]]))
    return candidates[chosen]


def _background(data: Components, band: Band, white: Real) -> Real:
    """Return the covariance that the band would have with a power law in every direction."""
    sides = data.flanks(band)
    below, above = (
        white @ data.covariance(side) @ white.T * width(band) / width(side)
        + RANK_TOLERANCE * np.eye(len(white))
        for side in sides
    )
    both = whitener(below + above)
    share, axes = np.linalg.eigh(both @ below @ both.T)
    share = np.clip(share, RANK_TOLERANCE, 1 - RANK_TOLERANCE)
    position = position_between(band, sides)
    patterns = (below + above) @ both.T @ axes
    return (patterns * share ** (1 - position) * (1 - share) ** position) @ patterns.T


def _largest_by_chance(data: Components, band: Band, ratios: Real) -> float:
    widths = np.array([width(band), sum(map(width, data.flanks(band)))])
    a, b = np.minimum(len(ratios) / (2 * data.duration * widths), 0.8)
    # Among many directions, the typical one shows how far the spectrum is from a power law.
    typical = np.clip(np.median(ratios), 1, 3) if len(ratios) >= 12 else 1.0
    return float(typical * largest_noise_ratio(a, b))


def _followed(lagged: Real, data: Components, band: Band) -> Real:
    """Return the combinations of clear rhythms that something weaker follows by a quarter cycle.

    ``lagged`` is the covariance of the weaker directions (rows) with the delayed rhythms.
    """
    n_weaker, n_clear = lagged.shape
    if not lagged.size:
        return np.empty((0, n_clear))
    _, sizes, axes = np.linalg.svd(lagged, full_matrices=False)
    samples = 2 * data.duration * width(band)
    chance = np.sqrt(chi2.isf(_LAGGED_ALPHA, n_weaker)) + np.sqrt(n_clear) - 1
    return axes[sizes > chance / np.sqrt(samples)]
