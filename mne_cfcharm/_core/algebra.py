"""Scaling, spatial filters and evoked responses. Filters are real: mixing is instantaneous.

Long sums use ``np.dot``, since ``@`` holds the GIL whenever its result is small.
"""

from typing import Any

import numpy as np

from .compiled import kernel
from .memory import allocate
from .parallel import by_rows, time_blocks
from .typing import Complex, Integers, Real, Spans

#: A direction with less than this share of the largest power holds rounding errors.
RANK_TOLERANCE = 1e-9


def demeaned(spans: Spans) -> tuple[list[Real], float]:
    """Return each span less its own mean, and the standard deviation of them all."""
    centred = [span - span.mean() for span in spans]
    return centred, float(np.sqrt(sum(span @ span for span in centred) / sum(map(len, spans))))


def unit_variance(spans: Spans) -> list[Real]:
    """Return the demeaned spans over their standard deviation. A constant becomes zeros."""
    centred, deviation = demeaned(spans)
    return [span / (deviation or 1.0) for span in centred]


@kernel(fastmath={"reassoc"})
def scale_near_one(signals: Complex) -> None:
    """Scale each complex64 row in place, since the squares of tiny units would underflow."""
    for row in range(len(signals)):
        parts, total = signals[row].view(np.float32), 0.0
        for i in range(parts.size):
            total += abs(parts[i])
        factor = parts.size / total if total else 0.0
        for i in range(parts.size):
            parts[i] *= factor


def apply(filters: Real, signals: Complex) -> Complex:
    """Return ``filters @ signals``, at half the cost of a complex product."""
    pairs = np.ascontiguousarray(signals).view(signals.real.dtype)
    if filters.ndim != 2 or pairs.ndim != 2:
        return (filters @ pairs).view(signals.dtype)
    outputs = allocate((len(filters), pairs.shape[1]), np.result_type(filters, pairs))
    return np.matmul(filters, pairs, out=outputs).view(signals.dtype)


def remove(signals: Complex, courses: Complex) -> None:
    """Take from each signal, in place, its part along orthonormal time courses (rows)."""
    if not len(courses):
        return
    weights = np.dot(signals, courses.conj().T)
    for piece in time_blocks(*signals.shape):
        signals[:, piece] -= weights @ courses[:, piece]


def total_power(signals: Complex) -> Real:
    """Return the power of all signals together, at each moment."""
    pairs = np.ascontiguousarray(signals).view(signals.real.dtype)
    squares = np.einsum("ct,ct->t", pairs, pairs)
    return squares[::2] + squares[1::2]


def products(courses: Complex, signals: Complex) -> Complex:
    """Return each signal's complex weight (a column) on each time course (a row) of unit power."""
    pieces = time_blocks(len(courses), signals.shape[1])
    return sum(courses[:, p].conj() @ signals[:, p].T for p in pieces) / signals.shape[1]  # type: ignore[return-value]


def covariance(first: Complex, second: Complex | None = None) -> Real:
    """Return the real part of the mean of each row of ``first`` times each of ``second``'s."""
    rows = np.ascontiguousarray(first).view(first.real.dtype)
    columns = rows if second is None else np.ascontiguousarray(second).view(second.real.dtype)
    return np.dot(rows, columns.T) / first.shape[-1]


def regress(signals: Complex, course: Complex) -> Complex:
    """Return each signal's complex weight on a time course of unit power."""
    return np.dot(signals, course.conj()) / course.shape[-1]


def standardize(signals: Complex) -> Complex:
    """Return each row at unit power, or zero if it is silent."""
    return by_rows(lambda rows: unit(rows) * np.sqrt(rows.shape[-1]), signals)


def unit(vectors: Any) -> Any:
    """Return each row at unit length, or zero if it is zero."""
    length = np.sqrt(np.vecdot(vectors, vectors).real)[..., None]
    return vectors * (1 / np.where(length > 0, length, np.inf))


def whitener(cov: Real) -> Real:
    """Return a row for each filter of a set with uncorrelated outputs of unit power."""
    power, axes = np.linalg.eigh(cov)
    spanned = power > RANK_TOLERANCE * power.max(initial=0)
    return (axes[:, spanned] / np.sqrt(power[spanned])).T


def without(white: Real, topographies: Real) -> Real:
    """Return the combinations of whitening filters that pass none of the columns given."""
    if not topographies.size or not white.size:
        return white
    axes, sizes, _ = np.linalg.svd(unit((white @ topographies).T).T)
    return axes[:, np.sum(sizes > 1e-6) :].T @ white


def beamformers(white: Real, topographies: Real) -> Real:
    """Return the filter of unit power that picks up each topography (a row) best."""
    return unit(topographies @ white.T) @ white


def main_axis(weights: Complex) -> tuple[Real, Real]:
    """Return the long and the short axis of the ellipse that a complex topography traces."""
    aligned = weights * np.exp(-0.5j * np.angle(weights @ weights))
    return aligned.real, aligned.imag


def sum_over_epochs(signals: Complex, latencies: Integers) -> Complex:
    """Return each signal's sum at each latency. ``latencies`` numbers the samples within epochs."""

    def summed(signal: Complex) -> Complex:
        return np.bincount(latencies, signal.real) + 1j * np.bincount(latencies, signal.imag)

    return np.apply_along_axis(summed, -1, signals)


def evoked_response(signals: Complex, latencies: Integers, leave_out: bool = False) -> Complex:
    """Return at each sample the mean over the epochs, or with ``leave_out`` over the other ones."""
    totals = sum_over_epochs(signals, latencies)[..., latencies]
    counts = np.bincount(latencies)[latencies]
    return (totals - signals) / np.maximum(counts - 1, 1) if leave_out else totals / counts
