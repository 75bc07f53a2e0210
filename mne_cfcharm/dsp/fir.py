"""The FIR band-passes of other tools: EEGLAB's ``eegfilt``, and bycycle's."""

from functools import lru_cache

import numpy as np
from scipy import fft, signal

from ..utils.typing import Band, Real
from .gains import Gain

_TRANSITION = 0.15
_MIN_ORDER = 15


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
