"""The means, block by block, from which phase-amplitude coupling is judged."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ...dsp.analytic import FilterBank, choose_decim, join
from ...dsp.bands import centre, width
from ...dsp.gains import butterworth_gain
from ...dsp.scaling import unit_variance
from ...dsp.spectra import welch
from ...stats.blocks import block_means, block_starts
from ...stats.surrogates import count_blocks
from ...utils.scratch import stored
from ...utils.typing import Band, Complex, Mask, Real, Spans
from ..synchrony import phasor
from .bands import Window, event_limits, lay_out_windows, whitened_gain

#: A block with more than this many times the median power is turned down to that.
_LOUDEST = 2.0
#: A notch keeps this share of the power, over at most so many frequencies of the spectrum.
_NOTCH, _WIDEST_NOTCH = 0.2, 25
#: Flanks with less than this left are no standard to go by.
_LEAST_KEPT = 0.7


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
        inward = [np.minimum(k := np.arange(0, n, self.decim), n - 1 - k) for n in lengths]
        self.kept: Mask = np.concatenate(
            [each >= min(sfreq / self.frequency, each.max() / 2) for each in inward]
        )
        count = int(self.kept.sum())
        self.starts = block_starts(count, count_blocks(count / self.rate * self.frequency))

    def bank(self, spans: Spans) -> FilterBank:
        """Return the transform of a signal at unit variance."""
        scaled = unit_variance(spans)
        return FilterBank(scaled, self.sfreq, min(width(self.slow), self.frequency), np.float32)

    def rhythm(self, bank: FilterBank) -> Complex:
        """Return the analytic slow band at the kept samples."""
        return bank.analytic(butterworth_gain(self.slow, self.sfreq), self.decim)[self.kept]

    def samples(self, spans: Spans) -> Real:
        """Return a signal at the kept samples, without each span's mean."""
        return join([span[:: self.decim] - span.mean() for span in spans])[self.kept]

    def means(self, values: Any) -> Any:
        """Return each block's mean."""
        return block_means(values, self.starts)

    def spread(self, blocks: Any) -> Any:
        """Return each block's value at all its samples."""
        return np.repeat(blocks, np.diff(self.starts, append=int(self.kept.sum())), axis=-1)

    def turning(self, rhythm: Complex) -> Complex:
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
        self._kept = _unnotched(self._spectrum[1])
        self._powers: dict[Band, Real] = {}
        self._gains: Any = np.float32(1)
        power = layout.means(np.abs(self.analytic(layout.windows[0].wide)) ** 2)
        limit = _LOUDEST * np.median(power) or 1.0
        self._gains = layout.spread((1 / np.sqrt(np.maximum(power, limit))).astype(np.float32))

    def analytic(self, band: Band) -> Complex:
        """Return a band at the kept samples."""
        gain = whitened_gain(band, self.layout.frequency, self.slope)
        return self._bank.analytic(gain, self.layout.decim)[self.layout.kept] * self._gains

    def power(self, band: Band) -> Real:
        """Return a band's squared envelope."""
        if band not in self._powers:
            signal = self.analytic(band)
            self._powers[band] = stored(signal.real**2 + signal.imag**2)
        return self._powers[band]

    def modulations(self, turning: Complex) -> Complex:
        """Return only :attr:`Moments.modulation`, which costs a fifth of all the moments."""
        windows = self.layout.windows
        return np.array([self.layout.means(self.power(each.band) * turning) for each in windows])

    def moments(self, turning: Complex, windows: tuple[Window, ...]) -> Moments:
        """Return the moments of some windows, by the phase of :meth:`Layout.turning`."""
        rows = [
            (*self._of_power(turning, each), *self._of_wave(turning, each), self._limits(each))
            for each in windows
        ]
        return Moments(*map(np.array, zip(*rows, strict=True)))

    def _of_power(self, turning: Complex, window: Window) -> tuple[Any, ...]:
        means, power = self.layout.means, self.power(window.band)
        flanks = [*map(self.power, window.flanks)] or [power * np.nan] * 2
        modulations = [means(each * turning) for each in flanks]
        return means(power), means(power * turning), [*map(means, flanks)], modulations

    def _of_wave(self, turning: Complex, window: Window) -> tuple[Any, ...]:
        means, wide = self.layout.means, self.analytic(window.wide)
        power = wide.real**2 + wide.imag**2
        cubed, third = means(power**1.5), wide * power
        fourth = means(np.multiply(third, wide, out=wide))
        del wide, power  # A long signal needs their memory below.
        return [means(third), means(third * turning), means(third * turning.conj())], fourth, cubed

    def _limits(self, window: Window) -> Real:
        """Return :func:`event_limits`, loosened by what notch filters have taken."""
        freqs, lag = self._spectrum[0], round(self.layout.frequency / self._spectrum[0][1])

        def share(kept: Mask, band: Band) -> float:
            inside = kept[(freqs >= band[0]) & (freqs <= band[1])]
            return float(inside.mean()) if inside.size else 1.0

        # Modulation needs two frequencies that lie the slow one apart.
        pairs = np.roll(self._kept, lag // 2) & np.roll(self._kept, lag // 2 - lag)
        flanks = float(np.mean([share(pairs, flank) for flank in window.flanks] or [1.0]))
        wide = share(self._kept, window.wide)
        loosening = [wide**3, wide**4, 1 / flanks if flanks > _LEAST_KEPT else np.nan]
        return event_limits(window, self.layout.frequency, self.slope) * loosening


def _unnotched(power: Real) -> Mask:
    """Tell which frequencies lie in no dip of the spectrum."""
    return ~ndimage.binary_dilation(power < _NOTCH * ndimage.grey_closing(power, _WIDEST_NOTCH))


def _slope(freqs: Real, power: Real, band: Band) -> float:
    """Return the exponent with which the spectrum falls across a band, to the nearest half."""
    inside = (freqs >= band[0]) & (freqs <= band[1])
    logs = np.log(freqs[inside]), np.log(np.maximum(power[inside], 1e-300))
    slope = -np.polyfit(*logs, 1, w=freqs[inside] ** -0.5)[0] if inside.sum() > 2 else 1.0
    return float(np.clip(np.round(2 * slope) / 2, 0, 4))
