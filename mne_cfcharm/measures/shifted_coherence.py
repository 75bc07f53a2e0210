"""The coherence of all pairs at a thousand time shifts, for the price of one."""

import numpy as np
from scipy import fft

from ..stats.surrogates import time_shifts
from ..utils.typing import Complex, Mask, Real
from .synchrony import norm

_MIN_SHIFTS = 1024
_BLOCK_VALUES = 2**21


def largest_shifted_coherence(
    rows: Complex,
    columns: Complex,
    edges: Mask,
    n_surrogates: int,
    rng: np.random.Generator,
    imaginary: bool = False,
) -> Real:
    """Return the largest coherence among ``edges`` for each of some circular shifts of ``rows``.

    The shifts are drawn from K evenly spaced ones. Summing the cross-spectrum over the frequencies
    that are equal modulo K leaves a K-point transform whose terms are those shifts.
    """
    first = _folded_spectra(rows)
    second = (first if columns is rows else _folded_spectra(columns)).conj().transpose(0, 2, 1)
    n_shifts = len(first)
    largest = np.zeros(n_shifts, np.float32)
    size = max(_BLOCK_VALUES // (n_shifts * len(columns)), 1)
    for block in (slice(start, start + size) for start in range(0, len(rows), size)):
        shifted = fft.fft(first[:, block] @ second, axis=0, overwrite_x=True)
        values = np.abs(shifted.imag if imaginary else shifted) * edges[block]
        largest = np.maximum(largest, values.max(axis=(1, 2)))
    return largest[time_shifts(n_shifts, n_surrogates, rng)].astype(float)


def self_similarity(signals: Complex) -> Real:
    """Return each signal's median coherence with itself over all circular shifts."""
    power = np.abs(_folded_spectra(signals)) ** 2
    return np.median(np.abs(fft.fft(power.sum(axis=2), axis=0)), axis=0)


def _folded_spectra(signals: Complex) -> Complex:
    """Return unit-norm spectra in the shape (frequency modulo n_shifts, signal, fold)."""
    fold = fft.prev_fast_len(max(signals.shape[1] // _MIN_SHIFTS, 1))
    n_shifts = fft.prev_fast_len(signals.shape[1] // fold)
    kept = signals[:, : fold * n_shifts]
    spectra = fft.fft((kept / norm(kept)[:, None]).astype(np.complex64), norm="ortho")
    return np.ascontiguousarray(spectra.reshape(len(kept), fold, n_shifts).transpose(2, 0, 1))
