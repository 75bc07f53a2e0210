"""Signs that a coupling is something other than an interaction.

The parts of an extended source differ in waveform, which gives its harmonic another topography than
its fundamental. No test of time courses can tell that from an interaction, so places must.
"""

import numpy as np
from scipy.stats import chi2

from .._core import algebra
from .._core.algebra import apply, beamformers, covariance, regress, standardize, whitener, without
from .._core.bands import width
from .._core.synchrony import accelerate
from .._core.typing import Band, Complex, Integers, Real
from ..screening.heartbeat import find_beats
from .components import Components, candidate_drivers, find_rhythms
from .findings import End, Setting, Sign
from .locking import LOCKED, locking_score, suspect_orders

#: Chance reaches this lagged score of :func:`locking_score` once in a hundred times.
_LAGGED = 3.3
#: The flanks of a rhythm carry far less of its coupling than this, and those of an impulse all.
_BROADBAND = 0.2
#: The mean fourth power of an envelope of unit power: 2 for noise, and more for rare events.
_IMPULSIVE = 3.0
#: A rhythm has this many times the density of the bands beside it.
_PEAK = 1.25
#: The share of an end's power, at the times of the coupling, that all epochs have in common.
_TIME_LOCKED = 0.15
#: In metres. A rhythm whose topography rotates is spread out, and its harmonic with it.
_APART_IF_SPREAD = 0.08
#: By kind. The two dipoles of a fast wave that travels lie near both edges of its patch.
APART = {"phase": 0.04, "amplitude": 0.04, "fast": 0.055}
#: A rotating topography has a lagging part of this relative size, which noise gives this rarely.
_ROTATING, _ROTATING_ALPHA = 0.15, 0.001
#: The share of an end that one dipole must explain, and how well it must be placed, in metres.
_LEAST_FIT, _LARGEST_RADIUS = 0.6, 0.05
#: A place with this share of a rhythm's power is one of its sources.
_GENERATOR = 0.1
#: Without a head model: how far the ends may lie on the same channels, and on what share of all
#: channels, though never fewer than some, each may lie.
_OVERLAP, _FOCAL, _FEW_CHANNELS = 0.3, 0.1, 4


def artefact(setting: Setting, first: End, second: End, n: int) -> Sign:
    """Look for a broken sensor, a response that all epochs share, and transients."""
    for end in (first, second):
        sensor = setting.locator.lone_sensor(end.topography)
        if sensor is not None:
            return "electrode", sensor
    if setting.latencies is not None:
        share = _time_locked_share(first.course, second.course, n, setting.latencies)
        if share > _TIME_LOCKED:
            return "shared response", share
    if n > 1 and _is_broadband(setting, first, second):
        return _transients(setting, second)
    return None


def no_rhythm(setting: Setting, slow: End, fast: End) -> Sign:
    """Check that a waveform has a spectral peak in the slow band, as a rhythm has."""
    data = setting.data
    sides = data.flanks(data.slow_band)
    beside = [slow.filter @ data.covariance(side) @ slow.filter / width(side) for side in sides]
    if 1 / width(data.slow_band) > _PEAK * np.sqrt(beside[0] * beside[1]):
        return None
    sign = _transients(setting, fast)
    # Without a ridge in the bispectrum, rare events may as well be a rhythm's bursts.
    return ("no rhythm", np.nan) if sign[0] == "transients" else sign


def own_fundamental(setting: Setting, end: End, driver: End | None = None, above: int = 1) -> Sign:
    """Look for slower activity with a fast end's own topography, of which it is the harmonic.

    Only harmonics of an order ``above`` count.
    """
    data = setting.data
    # The second is as it was measured, before any part of it was ascribed to the slow rhythms.
    topographies = [end.topography, covariance(data.fast, end.course)]
    for order, band in _fundamental_bands(data).items():
        if order <= above:
            continue
        white = data.whitener(band)
        if driver is not None:  # The driver itself locks to the end, and must not leak in.
            white = without(white, driver.topography[:, None])
        for own in apply(beamformers(white, np.array(topographies)), data.band(band)):
            locked = locking_score(end.course, accelerate(own, order)) > LOCKED
            if driver is not None and order == data.n:
                locked |= locking_score(own, driver.course, lagged=True) > _LAGGED
            if locked:
                return "own fundamental", order
    return None


def follows_slow(setting: Setting, ends: list[End], but: int | None = None) -> Sign:
    """Look for a clear rhythm anywhere that a fast end is locked to, at any order ``but`` one.

    A beamformer cancels a strong rhythm if its topography is slightly off, so
    :func:`own_fundamental` finds only the weak ones.
    """
    data = setting.data
    for order, band in _fundamental_bands(data).items():
        rhythms = None if order == but else find_rhythms(data, band)
        if rhythms is None or not len(rhythms.filters):
            continue
        templates = accelerate(apply(candidate_drivers(rhythms, data), rhythms.courses), order)
        for end in ends:
            best = templates[np.argmax(np.abs(regress(templates, end.course)))]
            if locking_score(end.course, best) > LOCKED + np.log(len(templates)):
                return "follows slow", order
    return None


def not_apart(setting: Setting, first: End, second: End) -> Sign:
    """Return what keeps the ends from counting as two sources, if anything does."""
    is_slow = first.band != second.band
    parts = first.topography[:, None]
    # The topography of whatever follows a slow first end by a quarter cycle.
    lagging = covariance(setting.data.band(first.band), 1j * first.course)
    rotates = is_slow and _rotates(setting, first, lagging)
    if rotates:
        parts = np.c_[parts, lagging]
    if setting.locator.head is None:
        return _on_same_channels(setting, parts, second)
    places = _generators(setting, first, parts) if is_slow else [first.place.site]
    distance = setting.locator.distances(second.place.site)[places].min()
    if distance < APART["phase" if is_slow else "fast"]:
        return "close", distance
    if rotates and distance < _APART_IF_SPREAD:
        return "spread", np.nan
    fit = min(first.place.fit, second.place.fit)
    if fit < _LEAST_FIT:
        return "no dipole", fit
    if max(first.place.radius, second.place.radius) > _LARGEST_RADIUS:
        return "no place", np.nan
    if is_slow and _generates(setting, second.place.site, first):
        return "spread", np.nan
    return None


def _time_locked_share(first: Complex, second: Complex, n: int, latencies: Integers) -> float:
    """Return the larger share of either end that is the same in all epochs, where they couple."""
    coupling = algebra.sum_over_epochs(second * accelerate(first, n).conj(), latencies)
    weights = np.maximum((coupling * coupling.sum().conj()).real, 0)[latencies]
    shares = []
    for course in (first, second):
        common = (course * algebra.evoked_response(course, latencies, leave_out=True).conj()).real
        shares.append(weights @ common / (weights @ np.abs(course) ** 2 or np.inf))
    return float(max(shares))


def _is_broadband(setting: Setting, slow: End, fast: End) -> bool:
    """Tell whether the fast end also locks to the slow end's flanks, f - d and f + d together.

    A rhythm's bispectrum has a peak at (f, f), and a sharp event's a ridge through it.
    """
    data = setting.data
    sides = data.flanks(data.slow_band)
    below, above = (apply(slow.filter, data.band(side)) / width(side) for side in sides)
    inside = slow.course / width(data.slow_band)
    beside, within = (pair * inside ** (data.n - 2) for pair in (below * above, inside**2))
    ratio = abs(regress(fast.course, beside)) / (abs(regress(fast.course, within)) or np.inf)
    return bool(ratio > _BROADBAND and locking_score(fast.course, beside) > LOCKED)


def _transients(setting: Setting, end: End) -> tuple[str, float]:
    """Tell what a broadband waveform is: a heartbeat, other transients, or a slower rhythm."""
    data = setting.data
    envelope = np.abs(standardize(end.course / data.weights))
    train = find_beats(envelope, np.cumsum(data.lengths)[:-1], data.rate)
    if train.is_heartbeat:
        return "heartbeat", 60 / train.interval
    if np.mean(envelope**4) <= _IMPULSIVE and own_fundamental(setting, end, above=data.n):
        return "slower rhythm", np.nan
    return "transients", np.nan


def _fundamental_bands(data: Components) -> dict[int, Band]:
    """Return the bands that have a harmonic in the fast band, by its order."""
    low, high = data.fast_band
    bands = {order: (low / order, high / order) for order in suspect_orders(data.n)}
    return bands | {data.n: (data.slow_band[0] / data.m, data.slow_band[1] / data.m)}


def _on_same_channels(setting: Setting, parts: Real, second: End) -> Sign:
    locator = setting.locator
    if max(locator.overlap(part, second.topography) for part in parts.T) > _OVERLAP:
        return "close", np.nan
    widest = max(locator.extent(part) for part in (*parts.T, second.topography))
    focal = widest <= max(_FOCAL * len(locator.channels), _FEW_CHANNELS)
    return None if focal else ("no head", widest)


def _rotates(setting: Setting, end: End, lagging: Real) -> bool:
    white = whitener(setting.error(end.band, end.course))
    beyond_noise = np.sum((white @ lagging) ** 2) > chi2.isf(_ROTATING_ALPHA, max(len(white), 1))
    least = _ROTATING**2 * setting.locator.power(end.topography)
    return bool(beyond_noise and setting.locator.power(lagging) > least)


def _generators(setting: Setting, end: End, parts: Real) -> list[int]:
    """Return up to three places that together explain a rhythm and all that follows it."""
    locator = setting.locator
    places = [end.place.site]
    while len(places) < 3:
        fields = np.hstack([locator.fields(place) for place in places])
        rest = parts - fields @ locator.moments(fields, parts)
        if locator.power(rest) < _GENERATOR * locator.power(parts):
            break
        largest = max(rest.T, key=locator.power)
        places.append(locator.place(largest, setting.error(end.band, end.course), fields).site)
    return places


def _generates(setting: Setting, place: int, end: End) -> bool:
    """Tell whether a rhythm is better explained by two dipoles, of which one lies at ``place``.

    One dipole between two synchronous ones can fit them well, and yet be far from both.
    """
    locator = setting.locator
    there = locator.fields(place)
    other = locator.place(end.topography, setting.error(end.band, end.course), there).site
    alone, pair = locator.fields(end.place.site), np.c_[there, locator.fields(other)]
    moment, moments = locator.moments(alone, end.topography), locator.moments(pair, end.topography)
    share = locator.power(there @ moments[: there.shape[1]]) / locator.power(end.topography)
    misfit_alone = locator.power(end.topography - alone @ moment)
    return share > _GENERATOR and locator.power(end.topography - pair @ moments) < misfit_alone / 2
