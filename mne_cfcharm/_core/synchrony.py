"""Coherence, phase locking and envelope correlation of analytic signals."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .compiled import kernel
from .parallel import by_rows, map_rows, one_blas_thread, thread_map
from .typing import Complex, Real

#: A piece's copies stay in the cache, and its sums in single precision stay exact to about 1e-6.
_PIECE = 1024
_MAX_TASKS = 8
#: Two signals that differ by less are copies, and their lag is a rounding error.
_COPY = 1e-5
WITHIN_METHODS = ("imcoh", "wpli", "ciplv", "coh", "plv", "envelope")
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
    with one_blas_thread():
        return summed(second, first)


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
    if method == "wpli":
        return weighted_phase_lag(slow, n_jobs)
    if method == "ciplv":
        return corrected_imaginary_plv(slow, n_jobs)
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


def weighted_phase_lag(signals: Complex, n_jobs: int | None = None) -> Real:
    """Return |Σ Im S| / Σ |Im S| over time, for each pair's product S (Vinck et al. 2011)."""

    def of_piece(part: slice) -> Real:
        real, imag = signals.real[:, part].copy(), signals.imag[:, part].copy()
        sizes = np.zeros((len(real), len(real)))
        for row in range(1, len(real)):
            sizes[row, :row] = np.abs(imag[row] * real[:row] - real[row] * imag[:row]).sum(axis=1)
        return sizes + sizes.T

    sizes, norms = sum_over_time(of_piece, signals, n_jobs), norm(signals)
    sizes[sizes < _COPY * np.outer(norms, norms)] = np.inf
    return np.minimum(np.abs(quadrature_spectrum(signals, n_jobs)) / sizes, 1)


def corrected_imaginary_plv(signals: Complex, n_jobs: int | None = None) -> Real:
    """Return |Im P| / √(1 - (Re P)²), for each pair's mean phasor P (Bruña et al. 2018)."""
    phasors = _prepared(signals, "plv", 1, n_jobs)
    mean = cross_spectrum(phasors, phasors, n_jobs) / np.outer(norm(phasors), norm(phasors))
    room = 1 - mean.real**2
    return np.minimum(np.abs(mean.imag) / np.sqrt(np.where(room > _COPY, room, np.inf)), 1)


def _prepared(signals: Complex, method: str, n: int, n_jobs: int | None) -> Complex:
    if method != "plv" and n == 1:
        return signals

    def prepare(rows: slice) -> Complex:
        return accelerate(phasor(signals[rows]) if method == "plv" else signals[rows], n)

    return map_rows(prepare, signals, n_jobs)


def cross_spectrum(rows: Complex, columns: Complex, n_jobs: int | None = None) -> Complex:
    """Return the sum over time of each row times each column signal, conjugated."""
    if columns is not rows:
        return sum_over_time(lambda part: rows[:, part] @ columns[:, part].conj().T, rows, n_jobs)
    return cospectrum(rows, n_jobs) + 1j * quadrature_spectrum(rows, n_jobs)


def cospectrum(signals: Complex, n_jobs: int | None = None) -> Real:
    """Return the real part of the signals' :func:`cross_spectrum` with themselves."""

    def of_piece(part: slice) -> Real:
        values = np.ascontiguousarray(signals[:, part]).view(signals.real.dtype)
        return values @ values.T

    return sum_over_time(of_piece, signals, n_jobs)


def quadrature_spectrum(signals: Complex, n_jobs: int | None = None) -> Real:
    """Return the imaginary part of the signals' :func:`cross_spectrum` with themselves."""
    half = sum_over_time(
        lambda part: signals.imag[:, part].copy() @ signals.real[:, part].copy().T, signals, n_jobs
    )
    return half - half.T


def sum_over_time(of_piece: Callable[[slice], Any], signals: Any, n_jobs: int | None) -> Any:
    """Sum a function of pieces of time in double precision, in an order that ignores ``n_jobs``."""
    n_signals, n_times = signals.shape
    pieces = [slice(start, start + _PIECE) for start in range(0, n_times, _PIECE)]
    # Each task keeps a matrix, and together they must stay smaller than the signals.
    n_tasks = max(min(_MAX_TASKS, len(pieces), n_times // (4 * n_signals)), 1)
    bounds = np.arange(n_tasks + 1) * len(pieces) // n_tasks

    def task(index: int) -> Any:
        # Pieces that follow each other share their pages, if the signals are in a file.
        first, *others = pieces[bounds[index] : bounds[index + 1]]
        total = of_piece(first)
        total = total.astype(np.result_type(total, float), copy=False)
        for piece in others:
            total += of_piece(piece)
        return total

    return sum(thread_map(task, range(n_tasks), n_jobs))


def envelope_correlation(slow: Complex, fast: Complex, n_jobs: int | None = None) -> Real:
    """Return the (n_slow, n_fast) correlations of the same nodes' envelopes, in one band or two.

    Each is the mean of both ways round: one node's envelope as it is, and the other's after it has
    lost, at every moment, the part that is in phase with the first node in its own band. A node
    with itself is the plain correlation across two bands, and 0 within one.
    """
    forward = _one_way(slow, fast, n_jobs)
    if fast is slow:
        np.fill_diagonal(forward, 0)
        return (forward + forward.T) / 2
    return (forward + _one_way(fast, slow, n_jobs).T) / 2


def _one_way(seeds: Complex, targets: Complex, n_jobs: int | None) -> Real:
    """Correlate each seed's envelope with that of each target, at right angles to the seed's."""
    seed_scales = _scales(seeds, n_jobs)
    target_scales = seed_scales if targets is seeds else _scales(targets, n_jobs)

    def of_piece(part: slice) -> Real:
        envelopes = (np.abs(seeds[:, part]) * seed_scales - 1).astype(np.float32)
        scaled = targets[:, part] * target_scales
        return _moments(envelopes, scaled.real.astype(np.float32), scaled.imag.astype(np.float32))

    mean, square, product, seed_square = sum_over_time(of_piece, seeds, n_jobs) / seeds.shape[1]
    variance = square - mean**2
    # Of a mere copy, only rounding errors are at right angles.
    spread = np.sqrt(
        np.where(variance > 1e-9, variance, 0) * np.where(seed_square > 1e-12, seed_square, 0)
    )
    return np.clip(np.divide(product, spread, out=np.zeros_like(spread), where=spread > 0), -1, 1)


def _scales(signals: Complex, n_jobs: int | None) -> Real:
    """Return factors that bring envelopes near 1, where squares neither underflow nor cancel."""
    sums = sum_over_time(lambda part: np.abs(signals[:, part]).sum(axis=1), signals, n_jobs)
    return 1 / np.where(sums > 0, sums / signals.shape[1], 1)[:, None]


@kernel(fastmath={"reassoc", "contract"})
def _moments(envelopes: Real, real: Real, imag: Real) -> Real:
    """Sum the orthogonal part, its square, its product with the envelope, and that one's square."""
    n_signals, n_times = real.shape
    sums = np.zeros((4, n_signals, n_signals))
    for seed in range(n_signals):
        size = np.maximum(np.sqrt(real[seed] ** 2 + imag[seed] ** 2), np.float32(1e-20))
        cosine, sine, envelope = real[seed] / size, imag[seed] / size, envelopes[seed]
        sums[3, seed] = np.sum(envelope**2)
        for target in range(n_signals):
            if target == seed:  # A quarter turn puts all of it at right angles.
                x, y = -imag[seed], real[seed]
            else:
                x, y = real[target], imag[target]
            total = square = product = np.float32(0)
            for time in range(n_times):
                part = abs(y[time] * cosine[time] - x[time] * sine[time])
                total += part
                square += part * part
                product += part * envelope[time]
            sums[0, seed, target], sums[1, seed, target] = total, square
            sums[2, seed, target] = product
    return sums
