"""Coupling and harmonicity in sliding windows (Dellavale et al. 2020, Algorithm 2)."""

from collections.abc import Sequence

import numpy as np

from ..dsp.analytic import FilterBank, join
from ..dsp.bands import centre
from ..utils.typing import Complex, Real, Spans
from .cells import Plan
from .coupling import working_rate
from .features import fast_index, slow_phase
from .indices import mean_resultant
from .tli import Cycles, fast_rhythm, find_cycles, locked_sums

#: A window's parts: the span, and the first and last second within it.
Pieces = Sequence[tuple[int, float, float]]


def sliding_measures(slow: Spans, fast: Spans, windows: Sequence[Pieces], plan: Plan) -> Real:
    """Return each window's coupling, TLI and slow phase clustering, in shape (3, n_windows).

    Whole spans are filtered, but the Hilbert transform sees only the window: that of a whole span
    would carry an abrupt change of amplitude into windows far from it.
    """
    (row,) = plan.rows
    slow_bank, fast_bank = plan.banks(slow, fast)
    cycles, rhythm = find_cycles(slow_bank, row.slow), fast_rhythm(fast_bank, row.fast[0])
    rate = slow_bank.fast_rate(max(working_rate(row, plan), 4 * row.fast[0][1]))
    slow_band = slow_bank.real_at(*plan.filter(row.slow), rate)
    fast_band = fast_bank.real_at(*plan.filter(row.fast[0]), rate)
    durations = np.array(slow_bank.lengths) / plan.sfreq
    values = np.full((3, len(windows)), np.nan)
    for column, pieces in zip(values.T, windows, strict=True):
        if not pieces:
            continue
        low = _analytic_pieces(slow_band, pieces, rate, centre(row.slow))
        high = _analytic_pieces(fast_band, pieces, rate, centre(row.slow))
        index, _ = fast_index([piece[np.newaxis] for piece in high], rate, row, plan)
        usable = np.column_stack([np.zeros_like(durations), durations])
        column[:] = (
            index(slow_phase(low, rate, row.slow, plan.kind))[0],
            locked_sums(_cycles_in(cycles, pieces), rhythm, usable).tli,
            mean_resultant(np.angle(join(low))),
        )
    return values


def _analytic_pieces(spans: Spans, pieces: Pieces, rate: float, slowest: float) -> list[Complex]:
    """Cut out a window, z-score it, and take its analytic signal."""
    cut = [spans[span][round(first * rate) : round(last * rate)] for span, first, last in pieces]
    scale = float(join(cut).std(dtype=float)) or 1.0
    bank = FilterBank([piece / scale for piece in cut], rate, slowest, np.float32)
    return bank.analytic_spans(np.ones_like)


def _cycles_in(cycles: Cycles, pieces: Pieces) -> Cycles:
    inside = []
    for span, first, last in pieces:
        low, high = np.searchsorted(cycles.spans, [span, span + 1])
        start = np.searchsorted(cycles.starts[low:high], first)
        inside.append(low + np.arange(start, np.searchsorted(cycles.stops[low:high], last)))
    kept = np.concatenate(inside)
    return Cycles(cycles.spans[kept], cycles.starts[kept], cycles.stops[kept], cycles.period)
