"""Signs that a coupling is something other than an interaction.

The parts of an extended source differ in waveform, which gives its harmonic another topography than
its fundamental. No test of time courses can tell that from an interaction, so places must.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._core import algebra
from .._core.algebra import apply, beamformers, covariance, regress, standardize, without
from .._core.bands import centre, width
from .._core.synchrony import accelerate
from .._core.typing import Band, Complex, Integers, Real
from ..screening.heartbeat import find_beats
from ..stats.pvalues import block_means
from .components import Components, candidate_drivers, find_rhythms
from .findings import End, Setting, Sign
from .locking import (
    LASTING,
    LOCKED,
    REGULAR,
    locking_score,
    phase_template,
    stimulus_like,
    suspect_orders,
)

#: A slow rhythm at the fast end's place counts as present from this p-value. One as large as the
#: fast activity is ruled out if the data are this much less likely with it than without.
PRESENT, _RULED_OUT = 0.03, 0.1
#: The p-value from which any sign counts against phase-amplitude coupling.
PRESENT_IN_PAC = 0.01
#: A real rhythm reaches any place with this share of the fast end's size, however long the data.
_LEAKED = 0.04
#: The flanks of a rhythm carry far less of its coupling than this, and those of an impulse all.
_BROADBAND = 0.2
#: The mean fourth power of an envelope of unit power: 2 for noise, and more for rare events.
_IMPULSIVE = 3.0
#: A rhythm has this many times the density of the bands beside it.
_PEAK = 1.25
#: The share of an end's power, at the times of the coupling, that all epochs have in common.
_TIME_LOCKED = 0.15
#: By kind. The two dipoles of a fast wave that travels lie near both edges of its patch.
APART = {"phase": 0.04, "amplitude": 0.04, "fast": 0.055}
#: The share of an end that one dipole must explain, and how well it must be placed, in metres.
_LEAST_FIT, _LARGEST_RADIUS = 0.6, 0.05
#: A place with this share of a rhythm's power is one of its sources.
_GENERATOR = 0.15
#: A second dipole counts if it leaves this share of the first one's misfit.
_BETTER_FIT = 0.75
#: Without a head model: how far the ends may lie on the same channels, and on what share of all
#: channels, though never fewer than some, each may lie.
_OVERLAP, _FOCAL, _FEW_CHANNELS = 0.3, 0.1, 4


class RhythmAt(NamedTuple):
    """The slow activity at a fast end's place that is locked to the driver."""

    #: Its sizes at a quarter cycle's lag and at none, for a fast end of unit size, with errors.
    sizes: Real
    errors: Real

    @property
    def p_value(self) -> float:
        """The chance of such sizes without any."""
        return float(np.exp(-np.sum((self.sizes / self.errors) ** 2) / 2))

    def odds_of(self, size: float) -> float:
        """Return how much likelier the data are with a rhythm of some size, at any lag."""
        lags = np.linspace(0, 2 * np.pi, 720, endpoint=False)
        expected = size * np.c_[np.sin(lags), np.cos(lags)]
        gain = np.sum((self.sizes**2 - (self.sizes - expected) ** 2) / self.errors**2, axis=1) / 2
        return float(np.exp(min(logsumexp(gain) - np.log(len(lags)), 0)))


def rules_in_words(has_head: bool) -> list[str]:
    """Return each rule by which a significant row is not genuine, with its reason."""
    apart = (
        "its sources lie on the same or on many channels"
        if not has_head
        else f"its sources lie within {100 * APART['phase']:g} cm of each other "
        f"(up to {100 * APART['fast']:g} cm for a travelling rhythm or two fast sources), or the "
        f"fast source's place gives {_GENERATOR:.0%} of the slow one"
    )
    rules = [
        f"the fast source's place has slow activity locked to the slow source (p < "
        f"{PRESENT:g}; {PRESENT_IN_PAC:g} for amplitude), or such activity of the fast source's "
        f"size is not ruled out by a likelihood ratio of {1 / _RULED_OUT:g}, since it could then "
        "be a harmonic",
        "a fast source is locked to a half to a fifth of its frequency, as a harmonic is",
        f"{apart}, since the parts of one source can differ in waveform",
        f"the coupling keeps {REGULAR[1]:.0%} of its size when one source is shifted by "
        f"{REGULAR[0][0]} to {REGULAR[0][1]} slow cycles, or fades within {LASTING[0][0][0]} to "
        f"{LASTING[1][0][1]} cycles of each coupled moment, as with flicker and evoked responses",
        f"{_TIME_LOCKED:.0%} of a source's power is the same in all epochs, as if evoked",
        "the coupling extends to the frequencies beside a band, as that of sharp events and muscle "
        "does",
        "a source is confined to one sensor, as a broken electrode is",
        "a source is a narrow line that keeps its phase for seconds, as a stimulator's does",
    ]
    if has_head:
        rules.append(
            f"one dipole explains under {_LEAST_FIT:.0%} of a source or cannot be placed within "
            f"{100 * _LARGEST_RADIUS:g} cm, as with a travelling wave or a source outside the brain"
        )
    return rules


def rhythm_at(setting: Setting, slow: End, fast: End, weights: Real | None = None) -> RhythmAt:
    """Measure the slow activity at the fast end's place that is locked to the driver.

    With no lag it mostly merges with the driver. What shows of it is its own envelope.
    """
    data = setting.data
    if weights is None:  # A beamformer sees a faint rhythm best, but can cancel a strong one.
        white = without(data.whitener(data.slow_band), slow.topography[:, None])
        weights = beamformers(white, fast.topography)
    if not weights @ fast.topography:  # The ends have one topography.
        return RhythmAt(np.zeros(2), np.full(2, np.inf))
    there = apply(weights / (weights @ fast.topography), data.slow)
    phase = phase_template(slow.course, 1)
    other_envelope = phase - slow.course * regress(phase, slow.course).real
    other_envelope /= np.mean(np.abs(other_envelope) ** 2) or 1.0
    parts = np.array([(there * phase.conj()).imag, (there * other_envelope.conj()).real])
    blocks = block_means(parts, setting.block_starts)
    return RhythmAt(blocks.mean(axis=1), blocks.std(axis=1, ddof=1) / len(blocks.T) ** 0.5 + 1e-12)


def locked_rhythm(setting: Setting, slow: End, fast: End, unmixing: Real | None) -> Sign:
    """Check that the fast end cannot be the harmonic of a rhythm that is locked to the driver.

    If its place is known to hold a rhythm, which ``unmixing`` picks up, the question is only
    whether that is locked.
    """
    there, n = rhythm_at(setting, slow, fast, unmixing), setting.data.n
    locked = float(abs(regress(fast.course, phase_template(slow.course, n))))
    there = there._replace(errors=np.hypot(there.errors, _LEAKED * locked))
    if there.p_value < PRESENT:
        return "own fundamental", n
    if unmixing is None and there.odds_of(locked) > _RULED_OUT:
        return "not ruled out", np.nan
    return None


def outside_drive(setting: Setting, first: Complex, second: Complex) -> Sign:
    """Look for coupling that is too regular or too brief for a brain rhythm, as a stimulus is."""
    cycle = setting.data.rate / centre(setting.data.slow_band)
    cause = stimulus_like(first, second, cycle)
    return (cause, np.nan) if cause else None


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


def own_fundamental(setting: Setting, end: End, above: int = 1) -> Sign:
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
        for own in apply(beamformers(white, np.array(topographies)), data.band(band)):
            if locking_score(end.course, accelerate(own, order)) > LOCKED:
                return "own fundamental", order
    return None


def follows_slow(setting: Setting, ends: list[End], above: int = 1) -> Sign:
    """Look for a clear rhythm anywhere that a fast end is locked to, at an order ``above``.

    A beamformer cancels a strong rhythm if its topography is slightly off, so
    :func:`own_fundamental` finds only the weak ones.
    """
    data = setting.data
    for order, band in _fundamental_bands(data).items():
        rhythms = find_rhythms(data, band)
        if order <= above or not len(rhythms.filters):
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
    travel = setting.locator.power(lagging) / setting.locator.power(parts) if is_slow else np.inf
    if is_slow and travel > _GENERATOR:
        parts = np.c_[parts, lagging]
    if setting.locator.head is None:
        return _on_same_channels(setting, parts, second)
    places = _generators(setting, first, parts) if is_slow else [first.place.site]
    distance = setting.locator.distances(second.place.site)[places].min()
    # The more a rhythm travels, the wider is its patch.
    if distance < np.interp(travel, [0, _GENERATOR], [APART["phase"], APART["fast"]]):
        return "close", distance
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
    # Rare events lock all frequencies at their own place, but make no clear rhythm.
    is_steady = np.mean(envelope**4) <= _IMPULSIVE
    has_fundamental = is_steady and own_fundamental(setting, end, above=data.n)
    if has_fundamental or follows_slow(setting, [end], above=data.n):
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
    return (
        share > _GENERATOR
        and locator.power(end.topography - pair @ moments) < _BETTER_FIT * misfit_alone
    )
