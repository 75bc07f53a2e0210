"""The coherence of all pairs at a thousand time shifts, for the price of one."""

import numpy as np
from scipy import fft

from ..stats.surrogates import time_shifts
from ..utils.parallel import row_blocks, thread_map
from ..utils.scratch import allocate
from ..utils.typing import Complex, Mask, Real
from .synchrony import norm

_MIN_SHIFTS = 1024
_BLOCK_VALUES = 2**20
#: Matrix products of fewer rows are slow.
_MIN_BLOCK_ROWS = 4


def folded_spectra(signals: Complex, n_jobs: int | None = None) -> Complex:
    """Return unit-norm spectra in the shape (frequency modulo n_shifts, signal, fold).

    The shifts are K evenly spaced ones. Summing a cross-spectrum over the frequencies that are
    equal modulo K leaves a K-point transform whose terms are those shifts.
    """
    fold = fft.prev_fast_len(max(signals.shape[1] // _MIN_SHIFTS, 1))
    n_shifts = fft.prev_fast_len(signals.shape[1] // fold)
    folded = allocate((n_shifts, len(signals), fold), np.complex64)

    def transform(rows: slice) -> None:
        kept = signals[rows, : fold * n_shifts]
        spectra = fft.fft((kept * (1 / norm(kept)[:, None])).astype(np.complex64), norm="ortho")
        folded[:, rows] = spectra.reshape(-1, fold, n_shifts).transpose(2, 0, 1)

    thread_map(transform, row_blocks(len(signals), 4 * signals.shape[1]), n_jobs)
    return folded


def largest_shifted_coherence(
    rows: Complex,
    columns: Complex,
    edges: Mask,
    n_surrogates: int,
    rng: np.random.Generator,
    imaginary: bool = False,
    n_jobs: int | None = None,
) -> Real:
    """Return the largest coherence among ``edges`` for each of some circular shifts of ``rows``.

    Rows and columns are :func:`folded_spectra`.
    """
    n_shifts, second = len(rows), columns.transpose(0, 2, 1)
    size = max(_BLOCK_VALUES // (n_shifts * len(edges.T)), _MIN_BLOCK_ROWS)

    def largest_from(start: int) -> Real:
        block = slice(start, start + size)
        # These are the coherencies' conjugates, which spares a copy of all the columns.
        shifted = fft.ifft(rows[:, block].conj() @ second, axis=0, norm="forward", overwrite_x=True)
        values = np.abs(shifted.imag if imaginary else shifted)
        values *= edges[block]
        return values.max(axis=(1, 2))

    largest = np.max(thread_map(largest_from, range(0, len(edges), size), n_jobs), axis=0)
    return largest[time_shifts(n_shifts, n_surrogates, rng)].astype(float)


def self_similarity(signals: Complex, n_jobs: int | None = None) -> Real:
    """Return each signal's median coherence with itself over all circular shifts."""

    def of_rows(rows: slice) -> Real:
        folded = folded_spectra(signals[rows])
        return np.median(np.abs(fft.fft(np.vecdot(folded, folded).real, axis=0)), axis=0)

    return np.concatenate(
        thread_map(of_rows, row_blocks(len(signals), 4 * signals.shape[1]), n_jobs)
    )
