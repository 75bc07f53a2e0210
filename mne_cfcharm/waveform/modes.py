"""Split a signal into a base rhythm and its possible harmonics, by filters or by sifting."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from .._core.algebra import demeaned
from .._core.analytic import FilterBank, KnownBins, choose_decim, hilbert_spans, join, span_bounds
from .._core.bands import centre, width
from .._core.compiled import kernel
from .._core.gains import Gain, butterworth_gain
from .._core.spectra import aperiodic_fit, welch
from .._core.typing import Band, Complex, Real, Spans

#: Steeper than Harmoni's filter: a base that leaks into a weak harmonic's band drags its frequency.
_POLE_PAIRS = 4
_MASK_PHASES = np.pi / 2 * np.arange(4)
#: A fixed count makes every span's modes alike. With 10, a base leaks into its second harmonic.
_N_SIFTS = 20
#: A mask then carries along whatever is faster than this share of its frequency.
_CUTOFF = 0.67
#: How many extrema are mirrored about each end.
_MIRRORED = 2


class Mode(NamedTuple):
    """One rhythm's analytic signal, span by span."""

    spans: list[Complex]
    sfreq: float
    band: Band
    #: The filter that made it, or None for an empirical mode.
    gain: Gain | None = None

    def trimmed(self, seconds: float) -> "Mode":
        """Leave out each span's distorted ends, but keep at least half of it."""
        cuts = [min(round(seconds * self.sfreq), len(span) // 4) for span in self.spans]
        spans = [span[cut : len(span) - cut] for span, cut in zip(self.spans, cuts, strict=True)]
        return self._replace(spans=spans)

    def steps(self) -> Complex:
        """Return each sample times the conjugate of the one before, or 0 at a span's start."""
        joined = join(self.spans)
        steps = joined * np.roll(joined, 1).conj()
        steps[span_bounds(self.spans)[:-1]] = 0
        return steps

    def frequency(self, steps: Complex) -> Real:
        """Return the instantaneous frequency in Hz from :meth:`steps`."""
        return np.angle(steps) * self.sfreq / (2 * np.pi)


def split_modes(
    spans: Spans,
    sfreq: float,
    bands: Sequence[Band],
    sift: bool,
    *,
    anchored: bool = True,
    decimate: bool = True,
    known: KnownBins | None = None,
) -> list[Mode]:
    """Return a mode for each band, by a masked sift or else by band-pass filters."""
    if sift:
        return _sifted_modes(spans, sfreq, bands, anchored)
    decim = choose_decim(sfreq, 2.5 * max(high for _, high in bands)) if decimate else 1
    bank = FilterBank(spans, sfreq, min(map(width, bands)), known=known)
    gains = [butterworth_gain(band, sfreq, _POLE_PAIRS) for band in bands]
    return [
        Mode(bank.analytic_spans(gain, decim), sfreq / decim, band, gain)
        for band, gain in zip(bands, gains, strict=True)
    ]


def _sifted_modes(spans: Spans, sfreq: float, bands: Sequence[Band], anchored: bool) -> list[Mode]:
    """Return the empirical mode that is nearest in frequency to each band.

    ``anchored`` masks cut halfway between the bands, and outweigh the base so that it cannot
    break through. The paper's follow the zero crossings, and may cut a rhythm in two.
    """
    if anchored:
        centres = np.array([centre(band) for band in bands])
        above = centres[-1] + centres[0] / 2
        masks = list(np.r_[0.75 * centres[0], (centres[:-1] + centres[1:]) / 2] / _CUTOFF)
        masks += [mask for mask in above / _CUTOFF * 2.0 ** np.arange(16) if mask < 0.4 * sfreq]
        slowest_first = list(masked_modes(spans, sfreq, masks[::-1], 2.0))[-2::-1]
        return [Mode(hilbert_spans(slowest_first[i]), sfreq, band) for i, band in enumerate(bands)]
    masks = [mask for mask in halving_masks(spans, sfreq, 24) if mask > bands[0][0] / 3]
    modes = masked_modes(spans, sfreq, masks, 1.0)
    found = [Mode(hilbert_spans(mode), sfreq, bands[0]) for mode in modes]
    freqs = np.array([mode.frequency(mode.steps().sum()) for mode in found])
    return [found[np.abs(freqs - centre(band)).argmin()]._replace(band=band) for band in bands]


def settling_time(bands: Sequence[Band]) -> float:
    """Return the seconds for which the narrowest band remembers its past."""
    return 1 / min(map(width, bands))


@lru_cache(maxsize=8)
def edge_ratio(
    lengths: tuple[int, ...], sfreq: float, bands: tuple[Band, Band], sift: bool
) -> float:
    """Return the largest amplitude ratio that the ends of these spans can make of a pure sine.

    In epochs that all start at one phase, that artefact repeats, and so is locked to the base.
    """
    settling = settling_time(bands)
    # A long span's middle adds samples, but no artefact.
    counts = Counter(min(length, round(16 * settling * sfreq)) for length in lengths)
    seconds = sum(max(length - 2 * settling * sfreq, length / 2) for length in lengths) / sfreq
    freqs = centre(bands[0]) + width(bands[0]) * np.linspace(-0.25, 0.25, 5)
    worst = 0.0
    for frequency, phase in product(freqs, np.pi / 4 * np.arange(4)):
        sines = [np.cos(2 * np.pi * frequency * np.arange(n) / sfreq + phase) for n in counts]
        base, harmonic = (mode.trimmed(settling) for mode in split_modes(sines, sfreq, bands, sift))
        leaks = [
            np.abs(y).sum() / np.abs(x).mean()
            for x, y in zip(base.spans, harmonic.spans, strict=True)
        ]
        worst = max(worst, np.dot(leaks, list(counts.values())) / harmonic.sfreq / seconds)
    return float(worst)


def background_power(spans: Spans, sfreq: float, modes: Sequence[Mode]) -> list[float]:
    """Return the aperiodic part of each mode's mean squared envelope, or 0 if that is unknown."""
    gains = [mode.gain for mode in modes if mode.gain is not None]
    low, high = modes[0].band[0], modes[-1].band[1]
    # Shorter segments smear the rhythm's peak over the frequencies that tell the background.
    if not gains or max(map(len, spans)) < 6 * sfreq / low:
        return [0.0] * len(modes)
    freqs, power = welch(spans, sfreq, 16 / low)
    if not power.any():
        return [0.0] * len(modes)
    fit = aperiodic_fit(freqs, power, (low / 2, min(1.5 * high, max(0.4 * sfreq, high))))
    return [
        float(2 * freqs[1] * (np.minimum(fit, power) * gain(freqs) ** 2).sum()) for gain in gains
    ]


def masked_modes(
    spans: Spans, sfreq: float, mask_freqs: Sequence[float], mask_amplitude: float
) -> Iterator[list[Real]]:
    """Yield each mode of one signal's spans, fastest first, and then what remains.

    ``mask_amplitude`` is in standard deviations of the signal. Each mask is added at four phases,
    so that it cancels.
    """
    rest, deviation = demeaned(spans)
    for frequency in mask_freqs:
        mode = [_masked_mode(span, frequency / sfreq, mask_amplitude * deviation) for span in rest]
        rest = [span - part for span, part in zip(rest, mode, strict=True)]
        yield mode
    yield [part + span.mean() for part, span in zip(rest, spans, strict=True)]


def halving_masks(spans: Spans, sfreq: float, n_modes: int) -> list[float]:
    """Return masks that start at the zero-crossing rate of the first unmasked mode, and halve."""
    firsts = [first_mode(span) for span in demeaned(spans)[0]]
    crossings = sum(np.count_nonzero(np.diff(mode > 0)) for mode in firsts)
    frequency = max(crossings, 1) / 2 * sfreq / sum(map(len, spans))
    return [frequency / 2**index for index in range(n_modes)]


def _masked_mode(span: Real, cycles_per_sample: float, amplitude: float) -> Real:
    if not np.ptp(span):
        return np.zeros_like(span)
    angles = 2 * np.pi * cycles_per_sample * np.arange(span.size)
    modes = [first_mode(span + amplitude * np.cos(angles + phase)) for phase in _MASK_PHASES]
    return np.mean(modes, axis=0)


@kernel()
def first_mode(signal: Real) -> Real:
    """Subtract the mean of the two envelopes again and again. A trend has no mode."""
    mode = signal.copy()
    for count in range(_N_SIFTS):
        peaks, tops = _knots(mode, 1.0)
        troughs, bottoms = _knots(mode, -1.0)
        if min(peaks.size, troughs.size) < 3 * _MIRRORED:
            return mode if count else np.zeros(mode.size)
        _subtract_half_spline(mode, peaks, tops)
        _subtract_half_spline(mode, troughs, bottoms)
    return mode


@kernel()
def _knots(signal: Real, sign: float) -> tuple[Real, Real]:
    """Return the maxima (or minima), placed between samples by a parabola, and mirrored."""
    places = np.zeros(signal.size // 2 + 2 * _MIRRORED)
    heights = np.zeros(places.size)
    end = _MIRRORED
    for i in range(1, signal.size - 1):
        rise, fall = signal[i] - signal[i - 1], signal[i] - signal[i + 1]
        if sign * rise > 0 and sign * fall >= 0:
            offset = (rise - fall) / (2 * (rise + fall))
            places[end], heights[end] = i + offset, signal[i] + (rise - fall) * offset / 4
            end += 1
    for k in range(_MIRRORED):
        places[_MIRRORED - 1 - k] = -places[_MIRRORED + k]
        heights[_MIRRORED - 1 - k] = heights[_MIRRORED + k]
        places[end + k] = 2 * (signal.size - 1) - places[end - 1 - k]
        heights[end + k] = heights[end - 1 - k]
    return places[: end + _MIRRORED], heights[: end + _MIRRORED]


@kernel()
def _subtract_half_spline(signal: Real, places: Real, heights: Real) -> None:
    """Subtract, in place, half of the natural cubic spline through the knots."""
    # Thomas's algorithm gives the second derivative at each knot.
    curvature, carried = np.zeros(places.size), np.zeros(places.size)
    for k in range(1, places.size - 1):
        before, after = places[k] - places[k - 1], places[k + 1] - places[k]
        bend = (heights[k + 1] - heights[k]) / after - (heights[k] - heights[k - 1]) / before
        pivot = 2 * (before + after) - before * carried[k - 1]
        carried[k] = after / pivot
        curvature[k] = (6 * bend - before * curvature[k - 1]) / pivot
    for k in range(places.size - 2, 0, -1):
        curvature[k] -= carried[k] * curvature[k + 1]
    for k in range(places.size - 1):
        step = places[k + 1] - places[k]
        slope = (heights[k + 1] - heights[k]) / step
        slope -= step * (2 * curvature[k] + curvature[k + 1]) / 6
        cubic = (curvature[k + 1] - curvature[k]) / (6 * step)
        first, stop = int(np.ceil(places[k])), int(np.ceil(places[k + 1]))
        for i in range(max(first, 0), min(stop, signal.size)):
            t = i - places[k]
            signal[i] -= (heights[k] + t * (slope + t * (curvature[k] / 2 + t * cubic))) / 2
