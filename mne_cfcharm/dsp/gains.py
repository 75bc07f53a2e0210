"""Zero-phase filters, each described by its gain as a function of frequency."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy import fft

from ..utils.typing import Band, Real
from .bands import centre, width

Gain: TypeAlias = Callable[[Real], Real]

#: Equal filters are one object, by which a filter bank knows them again. They hold Python
#: floats, so that their precision is that of the frequencies, whoever asked for them first.
_shared = lru_cache(maxsize=1024)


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
