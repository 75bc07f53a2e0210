"""Coherence and phase locking of analytic signals, within a frequency and across two."""

import numpy as np

from ..utils.typing import Complex, Real

WITHIN_METHODS = ("imcoh", "coh", "plv")
CROSS_METHODS = ("coh", "plv")


def phasor(signal: Complex) -> Complex:
    """Return the signal at unit amplitude, or zero where it has no phase."""
    amplitude = np.abs(signal)
    return signal * np.divide(1, amplitude, out=amplitude, where=amplitude > 0)


def accelerate(signal: Complex, n: int) -> Complex:
    """Return the signal with its own envelope and ``n`` times its phase."""
    if n == 1:
        return signal
    turn = phasor(signal)
    return signal * (turn if n == 2 else turn ** (n - 1))


def inner(first: Complex, second: Complex) -> Complex:
    """Return the sum over time of each row of ``first`` times that of ``second``, conjugated."""
    return np.vecdot(second, first)


def norm(signal: Complex) -> Real:
    """Return each row's norm, or 1 for a silent row, which then has no coherence with anything."""
    length = np.sqrt(inner(signal, signal).real)
    return np.where(length > 0, length, 1)


def coherency(rows: Complex, columns: Complex) -> Complex:
    """Return the complex coherence of every row with every column signal, over time."""
    row_norms = norm(rows)
    column_norms = row_norms if columns is rows else norm(columns)
    return rows @ columns.conj().T / np.outer(row_norms, column_norms)


def local_coherence(slow: Complex, fast: Complex, n: int) -> Real:
    """Return the 1:n coherence of each signal with itself."""
    return np.abs(inner(fast, accelerate(slow, n))) / (norm(slow) * norm(fast))


def synchrony(slow: Complex, fast: Complex, method: str, m: int = 1, n: int = 1) -> Real:
    """Return the (n_slow, n_fast) synchrony of rhythms whose frequencies are as ``m`` to ``n``."""
    same = fast is slow and m == n
    if method == "plv":
        slow, fast = phasor(slow), phasor(fast)
    divisor = np.gcd(m, n)
    rows = accelerate(slow, n // divisor)
    values = coherency(rows, rows if same else accelerate(fast, m // divisor))
    if same:
        values = (values + values.conj().T) / 2
    return np.minimum(np.abs(values.imag if method == "imcoh" else values), 1).astype(float)
