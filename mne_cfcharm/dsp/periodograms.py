"""Spectra of short sections, at frequencies finer than their own transform has."""

import numpy as np
from scipy import signal

from ..utils.typing import Real


def periodograms(sections: Real, sfreq: float, freqs: Real) -> Real:
    """Return the Blackman-Harris periodogram of each row, at ``freqs``."""
    taper = signal.windows.blackmanharris(sections.shape[1])[:, None]
    times = np.arange(taper.size) / sfreq
    power = []
    for part in np.array_split(freqs, -(-freqs.size // 64)):
        waves = (taper * np.exp(2j * np.pi * np.outer(times, part))).astype(np.complex64)
        power.append(np.abs((sections @ waves.view(np.float32)).view(np.complex64)) ** 2)
    return np.hstack(power, dtype=float)
