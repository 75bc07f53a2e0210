"""The least-squares FIR band-pass that EEGLAB's ``eegfilt`` made common in studies of coupling."""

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
    n_fft = fft.next_fast_len(max(64 * taps.size, 4096), real=True)
    grid, power = fft.rfftfreq(n_fft, 1 / sfreq), np.abs(fft.rfft(taps, n_fft)) ** 2

    def gain(freqs: Real) -> Real:
        return np.interp(freqs, grid, power)

    return gain
