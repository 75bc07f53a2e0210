"""Fast rhythms that follow each other with a lag, which no mixing makes (Nolte et al. 2004).

The filters pass no slow rhythm's topography, so two harmonics are not taken for two rhythms.
"""

import numpy as np

from ...dsp.bands import centre, width
from ...utils.parallel import by_rows
from ...utils.typing import Complex, Real
from . import signs
from .algebra import apply, beamformers, covariance, regress, unit, without
from .findings import End, Finding, Setting, Sign
from .locking import burst_factor, locking_score, shifted_weights
from .phase import MAX_ROWS
from .rhythms import Rhythms, candidate_drivers, find_rhythms
from .separation import not_apart

#: Two rhythms have far less than this share of their lagged cross-spectrum above their band.
_ABOVE = 0.25


def find_fast_rhythms(setting: Setting) -> tuple[Rhythms, Real]:
    """Return the fast rhythms that lie at no slow rhythm's place, and the filters searched."""
    data = setting.data
    white = without(data.whitener(data.fast_band), setting.slow_rhythms.topographies)
    return find_rhythms(data, data.fast_band, white), white


def find_fast_coupling(setting: Setting, rhythms: Rhythms, white: Real) -> list[Finding]:
    """Return a row for each pair of a clear fast rhythm and a source that lags or leads it."""
    data, test = setting.data, setting.test
    if not len(rhythms.filters) or len(white) < 2:
        return []
    drivers = candidate_drivers(rhythms, data) @ rhythms.filters
    null = test.null(_shifted_scores(setting, drivers, white))
    found: list[Finding] = []
    while len(found) < MAX_ROWS and len(white) > 1 and len(drivers):
        fast, courses = apply(white, data.fast), apply(drivers, data.fast)
        lagged = covariance(by_rows(lambda rows: 1j * rows, courses), fast)
        scores = np.sum(lagged**2, axis=1) / burst_factor(apply(unit(lagged), fast), courses)
        best = int(np.argmax(scores))
        if (p_value := test.p_value(scores[best], null)) > test.alpha:
            break
        found.append(_describe(setting, courses[best], white, p_value, found))
        ends = found[-1].first, found[-1].second
        white = without(white, np.column_stack([end.topography for end in ends]))
        # A driver that was mostly one of these ends is no clear rhythm without them.
        shares = drivers @ data.covariance(data.fast_band) @ white.T
        drivers = unit(shares[np.sum(shares**2, axis=1) > 0.5]) @ white
    return found


def _shifted_scores(setting: Setting, drivers: Real, white: Real) -> Real:
    """Return each shift's largest lagged coherence of a driver with all but itself, squared."""
    fast = setting.data.fast
    lagged = shifted_weights(apply(white, fast), setting.induced(apply(drivers, fast))).imag
    itself = drivers @ setting.data.covariance(setting.data.fast_band) @ white.T
    return np.max(np.vecdot(lagged, lagged) - np.vecdot(lagged, itself) ** 2, axis=1)


def _describe(
    setting: Setting, course: Complex, white: Real, p_value: float, earlier: list[Finding]
) -> Finding:
    data, locator, band = setting.data, setting.locator, setting.data.fast_band
    # The driver and its best partner span both topographies. Only places can tell them apart.
    partner = apply(unit(white @ covariance(data.fast, 1j * course)) @ white, data.fast)
    plane = covariance(data.fast, 1j * np.array([course, partner]))
    known = [end.topography for row in earlier for end in (row.first, row.second)]
    others = np.column_stack([setting.slow_rhythms.topographies, *known])
    error = setting.error(band, course)
    places = [locator.place(plane, error, others)]
    for _ in range(2):  # Each end is placed once the other is set aside.
        known_end = places[-1].topography[:, None]
        rest = plane @ np.linalg.svd(without(white, known_end) @ plane)[2][0]
        places = [places[-1], locator.place(rest, error, np.c_[others, known_end])]
    first, second = (
        End.of(data, band, beamformers(without(white, b.topography[:, None]), a.topography), a)
        for a, b in (places[::-1], places)
    )
    coherency = regress(second.course, first.course)
    strength = abs(coherency.imag) / np.sqrt(np.maximum(1 - coherency.real**2, 1e-12))
    cause = (
        signs.artefact(setting, first, second, 1)
        or _lagged_above(setting, first, second)
        or signs.own_fundamental(setting, first)
        or signs.own_fundamental(setting, second)
        or not_apart(setting, first, second)
        or signs.follows_slow(setting, [first, second])
        or ("apart", np.nan)
    )
    return Finding("fast", first, second, float(strength), p_value, p_value, *cause)


def _lagged_above(setting: Setting, first: End, second: End) -> Sign:
    """Check that the lag belongs to the band. Potentials that run along a muscle lag far above it.

    A motor unit fires at about 20 Hz, so a spectral peak alone does not tell it from a rhythm.
    """
    data = setting.data
    middle, spread = centre(data.fast_band), width(data.fast_band)
    inside = abs(regress(second.course, first.course).imag) / spread
    doubled = [(2 * middle - spread, 2 * middle), (2 * middle, 2 * middle + spread)]
    for band in (*(b for b in doubled if b[1] < data.sfreq / 2), data.flanks(data.fast_band)[1]):
        ends = apply(np.array([first.filter, second.filter]), data.band(band))
        share = abs(regress(ends[1], ends[0]).imag) / width(band) / (inside or np.inf)
        if share > _ABOVE and locking_score(ends[1], ends[0], lagged=True) > signs.LOCKED:
            is_muscle = setting.locator.on_scalp and band in doubled
            return "muscle" if is_muscle else "broadband", centre(band)
    return None
