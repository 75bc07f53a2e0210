"""Coherence and phase locking of analytic signals, within a frequency and across two."""

from functools import partial

import numpy as np

from ..dsp.cross_spectra import cross_spectrum, quadrature_spectrum
from ..utils.parallel import by_rows, in_fixed_order, map_rows
from ..utils.typing import Complex, Real
from .envelopes import envelope_correlation

WITHIN_METHODS = ("imcoh", "coh", "plv", "envelope")
CROSS_METHODS = ("coh", "plv", "envelope")


def phasor(signal: Complex) -> Complex:
    """Return the signal at unit amplitude, or zero where it has no phase."""
    amplitude = np.abs(signal)
    return signal * np.divide(1, amplitude, out=amplitude, where=amplitude > 0)


def accelerate(signal: Complex, n: int) -> Complex:
    """Return the signal with its own envelope and ``n`` times its phase."""
    if n == 1:
        return signal
    return by_rows(
        lambda rows: rows * (phasor(rows) if n == 2 else phasor(rows) ** (n - 1)), signal
    )


def inner(first: Complex, second: Complex) -> Complex:
    """Return the sum over time of each row of ``first`` times that of ``second``, conjugated."""
    # In one piece, a large array's pages would stay in memory until the end.
    summed = partial(by_rows, np.vecdot) if first.shape == second.shape else np.vecdot
    return in_fixed_order(lambda: summed(second, first))


def norm(signal: Complex) -> Real:
    """Return each row's norm, or 1 for a silent row, which then has no coherence with anything."""
    length = np.sqrt(inner(signal, signal).real)
    return np.where(length > 0, length, 1)


def local_coherence(slow: Complex, fast: Complex, n: int) -> Real:
    """Return the 1:n coherence of each signal with itself."""
    return np.abs(inner(fast, accelerate(slow, n))) / (norm(slow) * norm(fast))


def synchrony(
    slow: Complex, fast: Complex, method: str, m: int = 1, n: int = 1, n_jobs: int | None = None
) -> Real:
    """Return the (n_slow, n_fast) synchrony of rhythms whose frequencies are as ``m`` to ``n``."""
    if method == "envelope":
        return envelope_correlation(slow, fast, n_jobs)
    divisor = np.gcd(m, n)
    rows = _prepared(slow, method, n // divisor, n_jobs)
    columns = rows if fast is slow and m == n else _prepared(fast, method, m // divisor, n_jobs)
    if method == "imcoh" and columns is rows:
        values: Complex | Real = quadrature_spectrum(rows, n_jobs)
    else:
        values = cross_spectrum(rows, columns, n_jobs)
        values = values.imag if method == "imcoh" else values
    row_norms = norm(rows).astype(float)
    column_norms = row_norms if columns is rows else norm(columns)
    return np.minimum(np.abs(values) / np.outer(row_norms, column_norms), 1)


def _prepared(signals: Complex, method: str, n: int, n_jobs: int | None) -> Complex:
    if method != "plv" and n == 1:
        return signals

    def prepare(rows: slice) -> Complex:
        return accelerate(phasor(signals[rows]) if method == "plv" else signals[rows], n)

    return map_rows(prepare, signals, n_jobs)
