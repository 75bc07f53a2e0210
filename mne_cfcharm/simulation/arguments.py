"""The time axis and the checks of plain numbers that the generators share."""

from numbers import Real as Number

import numpy as np

from ..dsp.bands import check_freqs
from ..utils.errors import InputError, check_positive
from ..utils.limits import check_size
from ..utils.typing import Real


def time_axis(duration: float, sfreq: float, **freqs: float) -> Real:
    """Return the time of each sample, if the signal fits in memory and ``freqs`` below Nyquist."""
    n_times = round(check_positive("duration", duration) * check_positive("sfreq", sfreq))
    check_size(64.0 * n_times, "The simulation", "Shorten it.", {"samples": n_times})
    if n_times < 2:
        raise InputError(f"{duration:g} s at {sfreq:g} Hz are under two samples. Lengthen it.")
    for name, frequency in freqs.items():
        check_freqs(check_positive(name, frequency), sfreq, name)
    return np.arange(n_times) / sfreq


def check_share(name: str, value: float) -> float:
    """Return ``value``, if it lies from 0 to 1."""
    if not isinstance(value, Number) or not 0 <= value <= 1:
        raise InputError(f"{name} must lie between 0 and 1; got {value!r}.")
    return value
