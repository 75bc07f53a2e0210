"""The bands in which coupling is examined, and the means, block by block, that judge it."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._core.algebra import unit_variance
from .._core.analytic import FilterBank, choose_decim, join
from .._core.bands import around, centre, width
from .._core.gains import Gain, Nulls, butterworth_gain, hann_gain
from .._core.memory import stored
from .._core.spectra import welch
from .._core.synchrony import phasor
from .._core.typing import Band, Complex, Mask, Real, Spans
from ..stats.blocks import block_means, block_starts
from ..stats.surrogates import count_blocks

#: In multiples of the slow frequency: the narrowest band that passes side bands, and the lowest
#: frequency that is free of the slow rhythm itself.
_NARROWEST, _LOWEST = 3.0, 1.5
_MAX_NARROW = 10
#: The spectra of sharp events are f^p exp(-(f / f0)²): from a cusp (-2) to a triphasic spike (2).
_POWERS = (-2, -1, 0, 1, 2)
#: A block with more than this many times the median power is turned down to that.
_LOUDEST = 2.0
#: A notch keeps this share of the power, over at most so many frequencies of the spectrum.
_NOTCH, _WIDEST_NOTCH = 0.2, 25
#: Flanks with less than this left are no standard to go by.
_LEAST_KEPT = 0.7


class Window(NamedTuple):
    """A band in which coupling is measured, with the bands that it is judged by."""

    band: Band
    #: An octave down and half an octave up: sharp events lock the phases within it.
    wide: Band
    #: As wide as the band, below and above it. Empty where the recording has no room.
    flanks: tuple[Band, ...]


@lru_cache(maxsize=32)
def lay_out_windows(frequency: float, fast: Band, top: float) -> tuple[Window, ...]:
    """Return the whole fast band, followed by narrow ones that overlap across it."""
    floor, least = _LOWEST * frequency, _NARROWEST * frequency
    bands = [fast if width(fast) >= least else around(centre(fast), least)]
    middle = fast[0] + min(width(fast), least) / 2
    while middle < fast[1] and len(bands) <= _MAX_NARROW:
        spread = max(least, 0.28 * middle)
        if spread < 0.8 * width(bands[0]):
            bands.append(around(middle, spread))
        middle += max(spread / 2, width(fast) / (2 * _MAX_NARROW))
    windows: list[Window] = []
    for low, high in bands:
        band = low, high = max(low, floor), min(high, top)
        flanks = (low - width(band), low), (high, high + width(band))
        has_room = flanks[0][0] >= floor and flanks[1][1] <= top
        wide = max(low / 2, floor), min(1.4 * high, top)
        if band == bands[0] or not windows or width(band) >= 2 * frequency:
            windows.append(Window(band, wide, flanks if has_room else ()))
    return tuple(windows)


@lru_cache(maxsize=512)
def whitened_gain(band: Band, frequency: float, slope: float) -> Gain:
    """Return a band-pass under which noise that falls as f^-slope is flat."""
    gain = hann_gain(Nulls.around(band, min(frequency / 2, band[0] / 4)))
    return lambda freqs: gain(freqs) * (np.asarray(freqs) / (10 * frequency)) ** (slope / 2)


@lru_cache(maxsize=512)
def event_limits(window: Window, frequency: float, slope: float) -> Real:
    """Return what holds of any train of sharp events that modulates a band by 1.

    Those are its least third and fourth moments, which come with one event in every slow cycle, at
    one phase and of one size; and the most by which the band can exceed its flanks' mean.
    """
    lag = int(np.ceil(4 * max(32 * frequency / window.wide[1], 1)))
    step = frequency / lag
    freqs = step * np.arange(1, fft.next_fast_len(int(4 * window.wide[1] / step)) + 1)
    corners = np.r_[centre(window.band) * 2 ** np.arange(-1, 2.1, 0.25), np.inf][:, None]
    shapes = np.vstack([freqs**p * np.exp(-((freqs / corners) ** 2)) for p in _POWERS])

    def modulation(band: Band) -> Real:
        fast = shapes * whitened_gain(band, frequency, slope)(freqs)
        return frequency * step * np.sum(fast[:, lag:] * fast[:, :-lag], axis=1)

    wide = shapes * whitened_gain(window.wide, frequency, slope)(freqs)
    event, own = fft.ifft(np.roll(wide, 1, axis=1), norm="forward") * step, modulation(window.band)
    least = [
        np.min(lag * np.abs(np.mean(event**k * event.conj(), axis=1)) / own ** ((k + 1) / 2))
        for k in (2, 3)
    ]
    bend = np.max(2 * own / sum(map(modulation, window.flanks))) if window.flanks else np.nan
    return np.array([*least, bend])


class Layout:
    """What all signals of a recording share: the bands, the samples and the blocks."""

    def __init__(
        self, lengths: list[int], sfreq: float, slow: Band, fast: Band, top: float
    ) -> None:
        self.sfreq, self.slow, self.frequency = sfreq, slow, centre(slow)
        self.windows = lay_out_windows(self.frequency, fast, top)
        self.decim = choose_decim(sfreq, max(1.5 * width(self.windows[0].wide), 8 * self.frequency))
        self.rate = sfreq / self.decim
        # The end of a span is a sharp event too.
        samples = [np.arange(0, length, self.decim) for length in lengths]
        inward = [np.minimum(at, n - 1 - at) for at, n in zip(samples, lengths, strict=True)]
        self.settled: Mask = np.concatenate(
            [each >= min(sfreq / self.frequency, each.max() / 2) for each in inward]
        )
        count = int(self.settled.sum())
        self.starts = block_starts(count, count_blocks(count / self.rate * self.frequency))

    def bank(self, spans: Spans) -> FilterBank:
        """Return the transform of a signal at unit variance."""
        scaled = unit_variance(spans)
        return FilterBank(scaled, self.sfreq, min(width(self.slow), self.frequency), np.float32)

    def rhythm(self, bank: FilterBank) -> Complex:
        """Return the analytic slow band at the settled samples."""
        return bank.analytic(butterworth_gain(self.slow, self.sfreq), self.decim)[self.settled]

    def samples(self, spans: Spans) -> Real:
        """Return a signal at the settled samples, without each span's mean."""
        return join([span[:: self.decim] - span.mean() for span in spans])[self.settled]

    def means(self, values: Any) -> Any:
        """Return each block's mean."""
        return block_means(values, self.starts)

    def spread(self, blocks: Any) -> Any:
        """Return each block's value at all its samples."""
        return np.repeat(blocks, np.diff(self.starts, append=int(self.settled.sum())), axis=-1)

    def phase_vectors(self, rhythm: Complex) -> Complex:
        """Return unit vectors of the phase, less each block's mean, which is no coupling."""
        vectors = phasor(rhythm)
        return vectors - self.spread(self.means(vectors).astype(vectors.dtype))


class Moments(NamedTuple):
    """By window, with the blocks on the last axis."""

    #: The mean power, and its product with the slow phase. Their angle is the preferred phase.
    power: Real
    modulation: Complex
    #: The same of the two flanks, on the middle axis, or NaN.
    flank_power: Real
    flank_modulation: Complex
    #: (n_windows, 3, n_blocks): the wide band's y² y*, plain and times the slow phase both ways.
    third: Complex
    #: The mean of y³ y*, which events of either sign raise, and of |y|³.
    fourth: Complex
    cubed: Real
    #: (n_windows, 3): see :func:`event_limits`.
    limits: Real


class FastBands:
    """One signal's whitened fast bands, with its loud blocks turned down."""

    def __init__(self, spans: Spans, bank: FilterBank, layout: Layout) -> None:
        self.layout, self._bank = layout, bank
        self._spectrum = welch(spans, layout.sfreq, 6 / layout.frequency)
        self.slope = _slope(*self._spectrum, layout.windows[0].wide)
        self._unnotched = _outside_notches(self._spectrum[1])
        self._powers: dict[Band, Real] = {}
        self._gains: Any = np.float32(1)
        power = layout.means(np.abs(self.analytic(layout.windows[0].wide)) ** 2)
        limit = _LOUDEST * np.median(power) or 1.0
        self._gains = layout.spread((1 / np.sqrt(np.maximum(power, limit))).astype(np.float32))

    def analytic(self, band: Band) -> Complex:
        """Return a band at the settled samples."""
        gain = whitened_gain(band, self.layout.frequency, self.slope)
        return self._bank.analytic(gain, self.layout.decim)[self.layout.settled] * self._gains

    def power(self, band: Band) -> Real:
        """Return a band's squared envelope."""
        if band not in self._powers:
            signal = self.analytic(band)
            self._powers[band] = stored(signal.real**2 + signal.imag**2)
        return self._powers[band]

    def modulations(self, phase: Complex) -> Complex:
        """Return only :attr:`Moments.modulation`, which costs a fifth of all the moments."""
        windows = self.layout.windows
        return np.array([self.layout.means(self.power(each.band) * phase) for each in windows])

    def moments(self, phase: Complex, windows: tuple[Window, ...]) -> Moments:
        """Return the moments of some windows, by the phase of :meth:`Layout.phase_vectors`."""
        rows = [
            (*self._of_power(phase, each), *self._of_wave(phase, each), self._limits(each))
            for each in windows
        ]
        return Moments(*map(np.array, zip(*rows, strict=True)))

    def _of_power(self, phase: Complex, window: Window) -> tuple[Any, ...]:
        means, power = self.layout.means, self.power(window.band)
        flanks = [*map(self.power, window.flanks)] or [power * np.nan] * 2
        modulations = [means(each * phase) for each in flanks]
        return means(power), means(power * phase), [*map(means, flanks)], modulations

    def _of_wave(self, phase: Complex, window: Window) -> tuple[Any, ...]:
        means, wide = self.layout.means, self.analytic(window.wide)
        power = wide.real**2 + wide.imag**2
        cubed, third = means(power**1.5), wide * power
        fourth = means(np.multiply(third, wide, out=wide))
        del wide, power  # A long signal needs their memory below.
        return [means(third), means(third * phase), means(third * phase.conj())], fourth, cubed

    def _limits(self, window: Window) -> Real:
        """Return :func:`event_limits`, loosened by what notch filters have taken."""
        freqs, lag = self._spectrum[0], round(self.layout.frequency / self._spectrum[0][1])

        def share(intact: Mask, band: Band) -> float:
            inside = intact[(freqs >= band[0]) & (freqs <= band[1])]
            return float(inside.mean()) if inside.size else 1.0

        # Modulation needs two frequencies that lie the slow one apart.
        pairs = np.roll(self._unnotched, lag // 2) & np.roll(self._unnotched, lag // 2 - lag)
        flanks = float(np.mean([share(pairs, flank) for flank in window.flanks] or [1.0]))
        wide = share(self._unnotched, window.wide)
        loosening = [wide**3, wide**4, 1 / flanks if flanks > _LEAST_KEPT else np.nan]
        return event_limits(window, self.layout.frequency, self.slope) * loosening


def _outside_notches(power: Real) -> Mask:
    """Tell which frequencies lie in no dip of the spectrum."""
    return ~ndimage.binary_dilation(power < _NOTCH * ndimage.grey_closing(power, _WIDEST_NOTCH))


def _slope(freqs: Real, power: Real, band: Band) -> float:
    """Return the exponent with which the spectrum falls across a band, to the nearest half."""
    inside = (freqs >= band[0]) & (freqs <= band[1])
    logs = np.log(freqs[inside]), np.log(np.maximum(power[inside], 1e-300))
    slope = -np.polyfit(*logs, 1, w=freqs[inside] ** -0.5)[0] if inside.sum() > 2 else 1.0
    return float(np.clip(np.round(2 * slope) / 2, 0, 4))
