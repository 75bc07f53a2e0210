"""The bispectrum, its antisymmetric part, and their test."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.typing import Complex, Integers, Real, Spans
from ..stats.pvalues import block_starts, cluster_pvalues, exceedance_pvalues


class Grid(NamedTuple):
    """The distinct frequencies, and where f1, f2 and f1 + f2 are among them."""

    freqs: Real
    slow: Integers
    fast: Integers
    summed: Integers

    @classmethod
    def of(cls, slow: Real, fast: Real) -> "Grid":
        """Lay out the cells of (n_slow, n_fast)."""
        wanted = np.r_[slow, fast, np.add.outer(slow, fast).ravel()].round(9)
        freqs, at = np.unique(wanted, return_inverse=True)
        first, second, summed = np.split(at, [len(slow), len(slow) + len(fast)])
        return cls(freqs, first, second, summed.reshape(len(slow), len(fast)))


def fourier_basis(freqs: Real, length: int, sfreq: float) -> Real:
    """Return the (length, 2 n_freqs) real matrix that detrends, tapers and transforms a segment."""
    time = np.arange(length)
    waves = np.hanning(length)[:, None] * np.exp(-2j * np.pi * np.outer(time, freqs) / sfreq)
    lines = np.linalg.qr(np.c_[np.ones(length), time])[0]
    return (waves - lines @ (lines.T @ waves)).view(float)


def coefficients(spans: Spans, basis: Real, hop: int) -> Complex:
    """Return one signal's (n_freqs, n_segments) Fourier coefficients."""
    length = len(basis)
    segments = np.concatenate(
        [s[None] if s.size == length else sliding_window_view(s, length)[::hop] for s in spans]
    )
    return np.ascontiguousarray((segments @ basis).view(complex).T)


def fast_products(y: Complex, z: Complex, grid: Grid) -> Complex:
    """Return Y(f2) Z*(f1 + f2) in each segment, which serves every slow signal."""
    return y[grid.fast] * z.conj()[grid.summed]


def block_sums(x: Complex, products: Complex, grid: Grid, n_blocks: int) -> Complex:
    """Return the sum of X(f1) times :func:`fast_products` over each block of segments."""
    if n_blocks == 1:
        return products @ x[grid.slow][..., None]
    triples = x[grid.slow][:, None] * products
    return np.add.reduceat(triples, block_starts(x.shape[1], n_blocks), axis=-1)


def three_norm(x: Real, y: Real, z: Real, grid: Grid) -> Real:
    """Return the bound of the bispectrum, from each frequency's 3-norm (Shahbazi et al. 2014)."""
    return np.outer(x[grid.slow], y[grid.fast]) * z[grid.summed]


def sign_flip_pvalues(blocks: Complex, signs: Real, correction: str = "max") -> Real:
    """Return each cell's p-value, corrected over the map, from (n_surrogates, n_blocks) signs.

    A block keeps its size when it is flipped, so loud moments stay as loud in the null.
    """
    cells = blocks.reshape(-1, blocks.shape[-1])
    size = np.linalg.norm(cells, axis=1, keepdims=True)
    cells = cells / np.where(size > 0, size, np.inf)
    null = (cells.real @ signs.T) ** 2 + (cells.imag @ signs.T) ** 2
    observed = np.abs(cells.sum(axis=1)) ** 2 * (1 - 1e-12)
    if correction == "cluster":  # By chance, each score is exponential with a mean of 1.
        return cluster_pvalues(np.c_[observed, null].reshape(*blocks.shape[:-1], -1), -np.log(0.05))
    return exceedance_pvalues(observed, null.max(axis=0)).reshape(blocks.shape[:-1])
