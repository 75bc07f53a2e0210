"""Spectra of short sections, at frequencies finer than their own transform has."""

import numpy as np
from scipy import signal

from ..utils.typing import Real


def mean_periodograms(groups: list[Real], sfreq: float, freqs: Real) -> Real:
    """Return the mean Blackman-Harris periodogram of each group's rows, at ``freqs``."""
    taper = signal.windows.blackmanharris(groups[0].shape[1])[:, None]
    times = np.arange(taper.size) / sfreq
    power = []
    for part in np.array_split(freqs, -(-freqs.size // 64)):
        waves = (taper * np.exp(2j * np.pi * np.outer(times, part))).astype(np.complex64)
        spectra = ((rows @ waves.view(np.float32)).view(np.complex64) for rows in groups)
        power.append([np.mean(np.abs(each) ** 2, axis=0, dtype=float) for each in spectra])
    return np.hstack(power)
