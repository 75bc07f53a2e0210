"""Two rhythms whose phases lock as m to n, and two fast rhythms with a lag.

A harmonic reaches the sensors with the topography of its fundamental. So the fast band is searched
only with filters that pass no topography of any possible slow rhythm.
"""

import numpy as np

from .._core import algebra
from .._core.algebra import apply, covariance, regress, unit, without
from .._core.bands import centre, width
from .._core.parallel import by_rows
from .._core.typing import Complex, Real
from . import locking, signs
from .components import Rhythms, candidate_drivers
from .findings import MAX_ROWS, End, Finding, Place, Setting, Sign
from .locking import burst_factor, phase_template, shifted_weights

#: A candidate that shares this much with a row's end is that end.
_SAME = 0.5
#: Two rhythms have far less than this share of their lagged cross-spectrum above their band.
_ABOVE = 0.25


def find_ratio_coupling(setting: Setting, fast: Rhythms) -> list[Finding]:
    """Return a row for each fast rhythm that locks to a slow one at m:n, the strongest first.

    Multiplying both phases is not linear, so here both ends must be clear rhythms.
    """
    data, slow, test = setting.data, setting.slow_rhythms, setting.test
    if not len(slow.filters) or not len(fast.filters):
        return []
    drivers, responders = (candidate_drivers(each, data) for each in (slow, fast))
    first = phase_template(apply(drivers, slow.courses), data.n)
    second = phase_template(apply(responders, fast.courses), data.m)
    shifted = np.abs(shifted_weights(second, setting.induced(first)))
    null = test.null(shifted.max(axis=(1, 2)) ** 2)
    coherence = np.abs(first.conj() @ second.T) / first.shape[1]
    found: list[Finding] = []
    while len(found) < MAX_ROWS and coherence.any():
        row, column = np.unravel_index(coherence.argmax(), coherence.shape)
        score = coherence[row, column] ** 2 / burst_factor(second[column], first[row])
        p_value = test.p_value(score, null)
        if p_value > test.alpha:
            break
        filters = drivers[row] @ slow.filters, responders[column] @ fast.filters
        found.append(_describe_ratio_pair(setting, filters, float(coherence[row, column]), p_value))
        coherence[:, np.abs(responders @ responders[column]) > _SAME] = 0
    return found


def find_fast_coupling(setting: Setting, rhythms: Rhythms) -> list[Finding]:
    """Return a row for each pair of a clear fast rhythm and a source that lags or leads it.

    No mixing makes a lag (Nolte et al. 2004).
    """
    data, test, white = setting.data, setting.test, rhythms.ranked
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
        p_value = test.p_value(scores[best], null)
        if p_value > test.alpha:
            break
        found.append(_describe_fast_pair(setting, courses[best], white, p_value, found))
        ends = found[-1].first, found[-1].second
        white = without(white, np.column_stack([end.topography for end in ends]))
        # A driver that was mostly one of these ends is no clear rhythm without them.
        shares = drivers @ data.covariance(data.fast_band) @ white.T
        drivers = unit(shares[np.sum(shares**2, axis=1) > 0.5]) @ white
    return found


def _describe_ratio_pair(
    setting: Setting, filters: tuple[Real, Real], strength: float, p_value: float
) -> Finding:
    data = setting.data
    slow = setting.end(data.slow_band, filters[0])
    fast = setting.end(data.fast_band, filters[1], setting.slow_rhythms.topographies)
    first = slow._replace(course=phase_template(slow.course, data.n))
    second = fast._replace(course=phase_template(fast.course, data.m))
    cause = (
        signs.artefact(setting, first, second, 1)
        or signs.own_fundamental(setting, fast)
        or signs.not_apart(setting, slow, fast)
        or signs.follows_slow(setting, [fast])
        or signs.outside_drive(setting, first.course, second.course)
        or ("apart", np.nan)
    )
    return Finding("phase", slow, fast, strength, p_value, p_value, *cause)


def _shifted_scores(setting: Setting, drivers: Real, white: Real) -> Real:
    """Return each shift's largest lagged coherence of a driver with all but itself, squared."""
    fast = setting.data.fast
    lagged = shifted_weights(apply(white, fast), setting.induced(apply(drivers, fast))).imag
    itself = drivers @ setting.data.covariance(setting.data.fast_band) @ white.T
    return np.max(np.vecdot(lagged, lagged) - np.vecdot(lagged, itself) ** 2, axis=1)


def _describe_fast_pair(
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

    def end_at(place: Place, other: Place) -> End:
        apart = without(white, other.topography[:, None])
        return End.of(data, band, algebra.beamformers(apart, place.topography), place)

    first, second = end_at(places[1], places[0]), end_at(places[0], places[1])
    coherency = regress(second.course, first.course)
    strength = abs(coherency.imag) / np.sqrt(np.maximum(1 - coherency.real**2, 1e-12))
    cause = (
        signs.artefact(setting, first, second, 1)
        or _lagged_above(setting, first, second)
        or signs.own_fundamental(setting, first)
        or signs.own_fundamental(setting, second)
        or signs.not_apart(setting, first, second)
        or signs.follows_slow(setting, [first, second])
        or signs.outside_drive(setting, first.course, second.course)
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
        if share > _ABOVE and locking.locking_score(ends[1], ends[0], lagged=True) > locking.LOCKED:
            is_muscle = setting.locator.on_scalp and band in doubled
            return "muscle" if is_muscle else "broadband", centre(band)
    return None
