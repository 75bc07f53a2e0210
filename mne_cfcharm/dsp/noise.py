"""Coloured noise, for nulls and simulations."""

import numpy as np
from scipy import fft

from ..utils.typing import Real


def pink_noise(shape: int | tuple[int, ...], rng: np.random.Generator) -> Real:
    """Return Gaussian noise of unit variance whose power falls as 1/f along the last axis."""
    white = rng.standard_normal(shape)
    spectrum = fft.rfft(white)
    spectrum[..., 0] = 0
    spectrum[..., 1:] /= np.sqrt(np.arange(1, spectrum.shape[-1]))
    noise = fft.irfft(spectrum, white.shape[-1])
    return noise / noise.std(-1, keepdims=True)
