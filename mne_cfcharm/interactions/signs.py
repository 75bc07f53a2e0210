"""Signs that a coupling is something other than an interaction.

Whether the ends of a row are two sources, and not parts of one.

The parts of an extended source differ in waveform, which gives its harmonic another topography than
its fundamental. No test of time courses can tell that from an interaction, so places must.
"""

import numpy as np
from scipy import fft
from scipy.stats import chi2

from .._core.algebra import apply, beamformers, covariance, regress, standardize, whitener, without
from .._core.bands import width
from .._core.synchrony import accelerate
from .._core.typing import Band, Complex, Integers, Real
from .components import Components, candidate_drivers, find_rhythms
from .findings import End, Setting, Sign, sum_by_latency
from .locking import locking_score, suspect_orders

#: Chance reaches this score of ``locking_score`` once in a thousand times.
LOCKED = 7.0
#: And this score of its imaginary part once in a hundred.
_LAGGED = 3.3
#: The flanks of a rhythm carry far less of its coupling than this, and those of an impulse all.
_BROADBAND = 0.2
#: The mean fourth power of an envelope of unit power: 2 for noise, and more for rare events.
_IMPULSIVE = 3.0
#: A rhythm has this many times the density of the bands beside it.
_PEAK = 1.25
#: The seconds between heartbeats, and how well the envelope must repeat after one.
_BEATS, _REGULAR = (0.4, 1.5), 0.3
#: The share of an end's power, at the times of the coupling, that all epochs have in common.
_TIME_LOCKED = 0.15
#: In metres. A rhythm whose topography rotates is spread out, and its harmonic with it.
_APART_IF_SPREAD = 0.08
#: By kind. The two dipoles of a fast wave that travels lie near both edges of its patch.
APART = {"phase": 0.04, "fast": 0.055}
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
        if (sensor := setting.locator.lone_sensor(end.topography)) is not None:
            return "electrode", sensor
    if setting.latencies is not None:
        share = time_locked_share(first.course, second.course, n, setting.latencies)
        if share > _TIME_LOCKED:
            return "shared response", share
    if n > 1 and is_broadband(setting, first, second):
        return transients(setting, second)
    return None


def time_locked_share(first: Complex, second: Complex, n: int, latencies: Integers) -> float:
    """Return the larger share of either end that is the same in all epochs, where they couple."""
    coupling = sum_by_latency(second * accelerate(first, n).conj(), latencies)
    weights = np.maximum((coupling * coupling.sum().conj()).real, 0)
    others = np.maximum(np.bincount(latencies) - 1, 1)
    shares = []
    for course in (first, second):
        power = np.bincount(latencies, np.abs(course) ** 2)
        common = (np.abs(sum_by_latency(course, latencies)) ** 2 - power) / others
        shares.append(weights @ common / (weights @ power or np.inf))
    return float(max(shares))


def is_broadband(setting: Setting, slow: End, fast: End) -> bool:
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


def no_rhythm(setting: Setting, slow: End, fast: End) -> Sign:
    """Check that a waveform has a spectral peak in the slow band, as a rhythm has."""
    data = setting.data
    sides = data.flanks(data.slow_band)
    beside = [slow.filter @ data.covariance(side) @ slow.filter / width(side) for side in sides]
    if 1 / width(data.slow_band) > _PEAK * np.sqrt(beside[0] * beside[1]):
        return None
    sign = transients(setting, fast)
    # Without a ridge in the bispectrum, rare events may as well be a rhythm's bursts.
    return ("no rhythm", np.nan) if sign[0] == "transients" else sign


def _is_impulsive(setting: Setting, end: End) -> bool:
    return bool(np.mean(np.abs(standardize(end.course / setting.data.weights)) ** 4) > _IMPULSIVE)


def transients(setting: Setting, end: End) -> tuple[str, float]:
    """Tell what a broadband waveform is: a heartbeat, other transients, or a slower rhythm."""
    power = np.abs(standardize(end.course / setting.data.weights)) ** 2
    repeats = fft.irfft(np.abs(fft.rfft(power - 1)) ** 2, len(power))
    lags = np.arange(len(power)) / setting.data.rate
    repeats = repeats * ((lags >= _BEATS[0] / 2) & (lags <= _BEATS[1])) / (repeats[0] or np.inf)
    if repeats.max() > _REGULAR:
        # A regular train repeats after two beats almost as well as after one.
        first = np.argmax(repeats > 0.8 * repeats.max())
        if (interval := lags[first + np.argmax(repeats[first : first + 3])]) >= _BEATS[0]:
            return "heartbeat", 60 / interval
    if not _is_impulsive(setting, end) and own_fundamental(setting, end, above=setting.data.n):
        return "slower rhythm", np.nan
    return "transients", np.nan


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
        if order == but or not len((rhythms := find_rhythms(data, band)).filters):
            continue
        templates = accelerate(apply(candidate_drivers(rhythms, data), rhythms.courses), order)
        for end in ends:
            best = templates[np.argmax(np.abs(regress(templates, end.course)))]
            if locking_score(end.course, best) > LOCKED + np.log(len(templates)):
                return "follows slow", order
    return None


def _fundamental_bands(data: Components) -> dict[int, Band]:
    """Return the bands that have a harmonic in the fast band, by its order."""
    low, high = data.fast_band
    bands = {order: (low / order, high / order) for order in suspect_orders(data.n)}
    return bands | {data.n: (data.slow_band[0] / data.m, data.slow_band[1] / data.m)}


def not_apart(setting: Setting, first: End, second: End, lagging: Real | None = None) -> Sign:
    """Return what keeps the ends from counting as two sources, if anything does.

    ``lagging`` is the topography of whatever follows a slow first end by a quarter cycle.
    """
    parts = first.topography[:, None]
    if rotates := lagging is not None and _rotates(setting, first, lagging):
        parts = np.c_[parts, lagging]
    if setting.locator.head is None:
        return _on_same_channels(setting, parts, second)
    places = [first.place.site] if lagging is None else _generators(setting, first, parts)
    distance = setting.locator.distances(second.place.site)[places].min()
    if distance < APART["fast" if lagging is None else "phase"]:
        return "close", distance
    if rotates and distance < _APART_IF_SPREAD:
        return "spread", np.nan
    if (fit := min(first.place.fit, second.place.fit)) < _LEAST_FIT:
        return "no dipole", fit
    if max(first.place.radius, second.place.radius) > _LARGEST_RADIUS:
        return "no place", np.nan
    if lagging is not None and _generates(setting, second.place.site, first):
        return "spread", np.nan
    return None


def _on_same_channels(setting: Setting, parts: Real, second: End) -> Sign:
    locator = setting.locator
    if max(locator.overlap(part, second.topography) for part in parts.T) > _OVERLAP:
        return "close", np.nan
    widest = max(locator.extent(part) for part in (*parts.T, second.topography))
    focal = widest <= max(_FOCAL * len(locator.channels), _FEW_CHANNELS)
    return None if focal else ("no head", widest)


def _rotates(setting: Setting, end: End, lagging: Real) -> bool:
    white, power = whitener(setting.error(end.band, end.course)), setting.locator.power
    beyond_noise = np.sum((white @ lagging) ** 2) > chi2.isf(_ROTATING_ALPHA, max(len(white), 1))
    return bool(beyond_noise and power(lagging) > _ROTATING**2 * power(end.topography))


def _generators(setting: Setting, end: End, parts: Real) -> list[int]:
    """Return up to three places that together explain a rhythm and all that follows it."""
    locator, places = setting.locator, [end.place.site]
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
    locator, there = setting.locator, setting.locator.fields(place)
    other = locator.place(end.topography, setting.error(end.band, end.course), there).site
    alone, pair = locator.fields(end.place.site), np.c_[there, locator.fields(other)]
    moments = [locator.moments(fields, end.topography) for fields in (alone, pair)]
    misfits = [
        locator.power(end.topography - fields @ moment)
        for fields, moment in zip((alone, pair), moments, strict=True)
    ]
    share = locator.power(there @ moments[1][: there.shape[1]]) / locator.power(end.topography)
    return share > _GENERATOR and misfits[1] < misfits[0] / 2
