"""Sections of a signal that are centred on the maxima of a slow rhythm, and their averages."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic
from scipy import signal

from ..utils.typing import Integers, Real

_MIN_PROMINENCE = 0.05
#: The kernel adds this many frequencies at once, from this many sections: a block's running sums
#: then fit the first-level cache.
_LANES, _BLOCK = 24, 8


def prominent_maxima(spans: list[Real], period: float, margin: float) -> Real:
    """Return the maxima of a narrow-band rhythm, in fractional samples of the joined spans.

    Left out are those with under 5% of the median prominence, and those within ``margin`` samples
    of a span's end.
    """
    times, prominences, inside = [], [], []
    start = 0
    for slow in spans:
        # The nearest troughs set the prominence. Looking further would take quadratic time.
        peaks, found = signal.find_peaks(slow, prominence=0, wlen=max(4 * period, 3))
        before, top, after = (slow[peaks + step].astype(float) for step in (-1, 0, 1))
        vertices = peaks + (after - before) / np.maximum(2 * (2 * top - before - after), 1e-300)
        times.append(start + vertices)
        prominences.append(found["prominences"])
        inside.append((vertices >= margin) & (vertices <= slow.size - 1 - margin))
        start += slow.size
    heights = np.concatenate(prominences)
    if not heights.size:
        return np.empty(0)
    prominent = heights >= _MIN_PROMINENCE * np.median(heights)
    return np.concatenate(times)[prominent & np.concatenate(inside)]


@njit(cache=True, nogil=True)
def spaced(times: Real, distance: float) -> Real:
    """Keep the first time, and each that follows the last one kept by ``distance`` or more."""
    kept = np.empty_like(times)
    count = 0
    for time in times:
        if count == 0 or time - kept[count - 1] >= distance:
            kept[count] = time
            count += 1
    return kept[:count]


def average_at(values: Real, centres: Real, lags: Real) -> Real:
    """Return the mean of ``values`` at each lag from the centres, interpolated linearly."""
    positions = lags[:, None] + centres
    below = positions.astype(np.intp)
    lower = values[below]
    return (lower + (positions - below) * (values[below + 1] - lower)).mean(1)


def in_blocks(draws: Real) -> Real:
    """Lay (n_draws, n_sections) out as :func:`binned_averages` reads it."""
    padded = np.pad(draws.astype(np.float32), ((0, 0), (0, -draws.shape[1] % _BLOCK)), "edge")
    return np.ascontiguousarray(padded.reshape(len(draws), -1, _BLOCK).transpose(1, 0, 2))


def binned_averages(
    energy: Real,
    centres: Real,
    period: float,
    edges: Real,
    jitter: tuple[Real, Real] | None = None,
) -> Real:
    """Average sections of ``energy`` within bins of time, once for each draw of ``jitter``.

    A sample counts in each bin by the share of it that lies there, so no bin is ever empty.

    Parameters
    ----------
    energy : array, shape (n_freqs, n_times)
        In float32.
    centres : array, shape (n_sections,)
        In fractional samples.
    period : float
        The samples in a slow cycle.
    edges : array, shape (n_bins + 1,)
        The bins' edges, in periods from a section's centre.
    jitter : tuple of array | None
        Each section's shift in periods, and the factor on its edges, both from :func:`in_blocks`.
        None is one draw that moves nothing.

    Returns
    -------
    averages : array, shape (n_draws, n_freqs, n_bins)
    """
    still = np.zeros((-(-centres.size // _BLOCK), 1, _BLOCK), np.float32)
    shifts, scales = (part[: len(still)] for part in jitter or (still, still + 1))
    furthest = max(shifts.max(), -shifts.min()) + scales.max() * np.abs(edges).max()
    reach = int(furthest * period) + 2
    # The kernel does not check its indices.
    inside = centres.min() >= reach and centres.max() < energy.shape[1] - reach
    if len(shifts) < len(still) or not inside:
        raise ValueError("Every section needs a draw, and must lie inside the data.")
    offsets = (edges * period).astype(np.float32)
    sums = [
        _sum_to_edges(part, centres, float(period), offsets, shifts, scales, reach)
        for part in np.split(energy, range(_LANES, len(energy), _LANES))
    ]
    in_last = (centres.size - 1) % _BLOCK + 1
    widths = scales[:-1].sum(0, float).sum(1) + scales[-1, :, :in_last].sum(1, float)
    binned = np.diff(np.concatenate(sums, -1)[..., : len(energy)], axis=0).transpose(1, 2, 0)
    return binned / (widths[:, None, None] * np.diff(offsets))


@njit(cache=True, nogil=True)
def _sum_to_edges(
    energy: Real, centres: Real, period: float, edges: Real, shifts: Real, scales: Real, reach: int
) -> Real:
    """Return the energy's running sum at each edge, summed over sections: (edge, draw, lane)."""
    n_draws, n_rows = shifts.shape[1], 2 * reach + 2
    totals = np.zeros(edges.size * n_draws * _LANES)
    recent = np.zeros(totals.size, np.float32)
    running = np.zeros(_BLOCK * n_rows * _LANES, np.float32)
    origins = np.zeros(n_draws * _BLOCK, np.float32)
    cells, weights = np.zeros(origins.size, np.uint32), np.zeros(origins.size, np.float32)
    for block in range(len(shifts)):
        shift, scale = shifts[block].ravel(), scales[block].ravel()
        present = centres[block * _BLOCK : (block + 1) * _BLOCK]
        running[present.size * n_rows * _LANES :] = 0
        for slot in range(_BLOCK):
            origin = slot * n_rows + reach + 0.5  # A sample begins half a step before its time.
            if slot < present.size:
                _accumulate(energy, int(present[slot]) - reach, running, slot * n_rows, n_rows)
                origin += present[slot] % 1
            for i in range(slot, origins.size, _BLOCK):
                origins[i] = origin + period * shift[i]
        for edge in range(edges.size):
            offset = edges[edge]
            for i in range(origins.size):
                position = origins[i] + scale[i] * offset
                row = np.int32(position)
                cells[i], weights[i] = np.int32(row * _LANES), position - np.float32(row)
            for draw in range(n_draws):
                target = (edge * n_draws + draw) * _LANES
                _add_block(recent, target, running, cells, weights, draw * _BLOCK)
        if block % 32 == 31 or block == len(shifts) - 1:  # Long sums need double precision.
            totals += recent
            recent[:] = 0
    return totals.reshape(edges.size, n_draws, _LANES)


@njit(cache=True, nogil=True, inline="always")
def _accumulate(energy: Real, start: int, running: Real, first_row: int, n_rows: int) -> None:
    """Write the running sum from ``start`` on, with time in rows and frequency in lanes."""
    for lane in range(len(energy)):
        values, total = energy[lane, start : start + n_rows - 1], np.float32(0)
        for step in range(values.size):
            total += values[step]
            running[np.uint64((first_row + step + 1) * _LANES + lane)] = total


@intrinsic
def _add_block(
    _: Any, sums: Real, target: int, table: Real, cells: Integers, weights: Real, first: int
) -> Any:
    """Add a block's interpolated rows of ``table`` to one row of ``sums``.

    This is the loop below in vector registers, where numba's own code takes four times as long::

        for i in range(first, first + _BLOCK):
            low, high = table[cells[i]:][:_LANES], table[cells[i] + _LANES:][:_LANES]
            sums[target:][:_LANES] += low + weights[i] * (high - low)
    """

    def generate(context: Any, code: Any, signature: Any, args: Any) -> None:
        row, index, word = ir.VectorType(ir.FloatType(), _LANES), ir.IntType(64), ir.IntType(32)
        sums, table, cells, weights = (
            context.make_array(signature.args[i])(context, code, args[i]).data for i in (0, 2, 3, 4)
        )

        def row_at(array: Any, offset: Any) -> Any:
            return code.bitcast(code.gep(array, [offset]), row.as_pointer())

        total = code.load(row_at(sums, args[1]), align=4)
        for slot in range(_BLOCK):
            i = code.add(args[5], index(slot))
            cell = code.zext(code.load(code.gep(cells, [i])), index)
            low = code.load(row_at(table, cell), align=4)
            high = code.load(row_at(table, code.add(cell, index(_LANES))), align=4)
            weight = code.insert_element(row(None), code.load(code.gep(weights, [i])), word(0))
            weight = code.shuffle_vector(weight, weight, ir.VectorType(word, _LANES)(None))
            rise = code.fmul(weight, code.fsub(high, low), flags=["contract"])
            total = code.fadd(total, code.fadd(low, rise, flags=["contract"]))
        code.store(total, row_at(sums, args[1]), align=4)

    return types.void(sums, types.int64, table, cells, weights, types.int64), generate
