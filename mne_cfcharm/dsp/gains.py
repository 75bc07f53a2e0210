"""Zero-phase filters, each described by its gain as a function of frequency."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..utils.typing import Band, Real
from .bands import centre, width

Gain: TypeAlias = Callable[[Real], Real]


def butterworth_gain(band: Band, sfreq: float, order: int = 2) -> Gain:
    """Return the gain of ``scipy.signal.butter(order, band)`` run forward and backward."""
    low, high = np.tan(np.pi * np.asarray(band) / sfreq)

    def gain(freqs: Real) -> Real:
        warped = np.tan(np.pi * np.asarray(freqs) / sfreq)
        with np.errstate(divide="ignore", over="ignore"):
            detuning = (warped**2 - low * high) / (warped * (high - low))
            return 1 / (1 + (detuning**2) ** order)

    return gain


def hann_gain(band: Band) -> Gain:
    """Return a Hann window in frequency, whose nulls are the edges of ``band``."""

    def gain(freqs: Real) -> Real:
        offset = (np.asarray(freqs) - centre(band)) / width(band)
        return np.where(np.abs(offset) < 0.5, np.cos(np.pi * offset) ** 2, 0.0)

    return gain


def morlet_gain(frequency: float, wavenumber: float) -> Gain:
    """Return the gain of a Morlet wavelet: a Gaussian of deviation ``frequency / wavenumber``."""

    def gain(freqs: Real) -> Real:
        return np.exp(-0.5 * (wavenumber * (np.asarray(freqs) / frequency - 1)) ** 2)

    return gain


def remembering(gain: Gain) -> Gain:
    """Return ``gain`` with a memory, for block after block of signals on the same FFT grids."""
    known: dict[tuple[int, float], Real] = {}

    def remembered(freqs: Real) -> Real:
        if (key := (freqs.size, float(freqs[-1]))) not in known:
            known[key] = gain(freqs)
        return known[key]

    return remembered
