"""Zero-phase filters, each described by its gain as a function of frequency or by its taps."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy import fft, signal

from .bands import centre, width
from .compiled import kernel
from .typing import Band, Mask, Real

Gain: TypeAlias = Callable[[Real], Real]
#: Equal filters are one object, by which a filter bank knows them again. They hold Python
#: floats, so that their precision is that of the frequencies, whoever asked for them first.
_shared = lru_cache(maxsize=1024)
_TRANSITION = 0.15
_MIN_ORDER = 15
#: A filter with this gain at the side bands halves the depth of the modulation.
MIN_SIDE_BAND_GAIN = 0.5
#: Below this share of the new rate, the gain is 1 and aliases are absent, both to about 1e-4.
PASSED = 0.4
#: In new samples, to each side.
_REACH = 13
_KAISER = 8.0


@_shared
def butterworth_gain(band: Band, sfreq: float, pole_pairs: int = 2) -> Gain:
    """Return the gain of a Butterworth band-pass, run forward and backward.

    Its order is twice ``pole_pairs``, the number that ``scipy.signal.butter`` takes.
    """
    sfreq = float(sfreq)
    low, high = np.tan(np.pi * np.asarray(band, float) / sfreq).tolist()

    def gain(freqs: Real) -> Real:
        warped = np.tan(np.pi * np.asarray(freqs) / sfreq)
        with np.errstate(divide="ignore", over="ignore"):
            detuning = (warped**2 - low * high) / (warped * (high - low))
            return 1 / (1 + (detuning**2) ** pole_pairs)

    return gain


class Nulls(tuple[float, float]):
    """The nulls of a filter with a flat top. Its gain is a half ``flank`` Hz inside each."""

    flank: float

    @classmethod
    def around(cls, band: Band, room: float) -> "Nulls":
        """Return the filter with half gain at the edges of ``band``: a Hann, if it has ``room``."""
        flank = min(width(band) / 2, room)
        nulls = cls((band[0] - flank, band[1] + flank))
        nulls.flank = flank
        return nulls


def flank_of(nulls: Band) -> float:
    """Return the Hz from a null to half gain. A plain band is the nulls of a Hann window."""
    return nulls.flank if isinstance(nulls, Nulls) else width(nulls) / 4


def hann_gain(nulls: Band) -> Gain:
    """Return a Hann window in frequency or, for :class:`Nulls`, its halves around a flat top."""
    return _raised_cosine(float(centre(nulls)), float(width(nulls)), float(flank_of(nulls)))


@_shared
def _raised_cosine(middle: float, spread: float, flank: float) -> Gain:
    def gain(freqs: Real) -> Real:
        fall = np.maximum(np.abs(np.asarray(freqs) - middle) - (spread / 2 - 2 * flank), 0)
        return np.cos(np.pi / 4 * fall / flank) ** 2 * (fall < 2 * flank)

    return gain


@_shared
def morlet_gain(frequency: float, wavenumber: float) -> Gain:
    """Return the gain of a Morlet wavelet: a Gaussian of deviation ``frequency / wavenumber``."""
    frequency, wavenumber = float(frequency), float(wavenumber)

    def gain(freqs: Real) -> Real:
        return np.exp(-0.5 * (wavenumber * (np.asarray(freqs) / frequency - 1)) ** 2)

    return gain


def analytic_weights(gain: Gain, n_fft: int, sfreq: float) -> Real:
    """Return the weights on a real FFT's bins whose plain inverse sum is the analytic signal."""
    weights = gain(fft.rfftfreq(n_fft, 1 / sfreq)) * (2 / n_fft)
    weights[[0, -1]] /= 2
    return weights


def fir_order(band: Band, sfreq: float) -> int:
    """Return three cycles of the low edge in samples, rounded up to an even number."""
    order = max(3 * int(sfreq / band[0]), _MIN_ORDER)
    return order + order % 2


@lru_cache(maxsize=256)
def fir_gain(band: Band, sfreq: float) -> Gain:
    """Return the gain of the filter that passes ``band``, run forward and backward."""
    low, high = band
    stop = min((1 + _TRANSITION) * high, (high + sfreq / 2) / 2)
    edges = [0, (1 - _TRANSITION) * low, low, high, stop, sfreq / 2]
    taps = signal.firls(fir_order(band, sfreq) + 1, edges, [0, 0, 1, 1, 0, 0], fs=sfreq)
    return _gain_of(np.convolve(taps, taps), sfreq)


@lru_cache(maxsize=16)
def hamming_gain(band: Band, sfreq: float) -> Gain:
    """Return the gain of a band-pass under a Hamming window of three cycles of the low edge."""
    n_taps = int(np.ceil(3 * sfreq / band[0])) // 2 * 2 + 1
    return _gain_of(signal.firwin(n_taps, band, pass_zero=False, fs=sfreq), sfreq)


def _gain_of(taps: Real, sfreq: float) -> Gain:
    """Return the gain of an odd number of symmetric taps, with their delay undone."""
    half = taps.size // 2
    n_fft = fft.next_fast_len(max(64 * (half + 1), 4096), real=True)
    centred = np.roll(np.pad(taps, (0, n_fft - taps.size)), -half)
    grid, response = fft.rfftfreq(n_fft, 1 / sfreq), fft.rfft(centred).real

    def gain(freqs: Real) -> Real:
        return np.interp(freqs, grid, response)

    return gain


def passes_side_bands(
    gain: Gain, carrier: float, modulation: float | Real, limit: float = np.inf
) -> Mask:
    """Return whether ``carrier`` ± each ``modulation`` frequency get through a filter.

    Both side bands need half the gain of the carrier, and must lie between zero and ``limit``:
    the recording's low-pass, or its Nyquist frequency.
    """
    lower, upper = carrier - np.asarray(modulation), carrier + np.asarray(modulation)
    needed = (MIN_SIDE_BAND_GAIN - 1e-9) * gain(np.asarray(carrier))
    return (np.minimum(gain(lower), gain(upper)) >= needed) & (lower > 0) & (upper <= limit)


def lowpass_taps(step: int) -> Real:
    """Return a symmetric filter with half gain at the new Nyquist frequency."""
    return signal.firwin(2 * _REACH * step + 1, 1 / step, window=("kaiser", _KAISER))


def decimate(samples: Real, taps: Real, step: int, first: int, out: Real) -> None:
    """Fill ``out`` from the sample ``first`` on. The ends are mirrored."""
    reach, length = taps.size // 2, samples.size
    begin = min(-(-(reach - first) // step), out.size)
    end = max((length - 1 - reach - first) // step + 1, begin)
    period = max(2 * (length - 1), 1)
    for start, stop in ((0, begin), (end, out.size)):
        at = first - reach + np.arange(start * step, (stop - 1) * step + taps.size)
        _strided_sums(samples[np.minimum(at % period, -at % period)], taps, step, out[start:stop])
    _strided_sums(
        np.ascontiguousarray(samples[first + begin * step - reach :]), taps, step, out[begin:end]
    )


@kernel(fastmath={"reassoc", "contract"})
def _strided_sums(samples: Real, taps: Real, step: int, out: Real) -> None:
    for index in range(out.size):
        part, total = samples[index * step :], 0.0
        for lag in range(taps.size):
            total += part[lag] * taps[lag]
        out[index] = total
