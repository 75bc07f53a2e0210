"""The methods of a comodulogram in one table, and their values in sliding windows."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._core.analytic import FilterBank, join
from .._core.bands import centre, width
from .._core.typing import Band, Complex, Real, Spans
from .cells import KINDS, SECOND_ORDER_KINDS, Method, Plan, fast_index, slow_phase
from .coupling import coupling_map, working_rate
from .dar import dar_map, model_rate
from .indices import (
    HistogramIndex,
    RegressionIndex,
    VectorIndex,
    mean_resultant,
    unit_norm,
    unit_vectors,
)
from .tli import SAMPLES_A_CYCLE, Cycles, fast_rhythm, find_cycles, locked_sums, tli_map

#: A window's parts: the span, and the first and last second within it.
Pieces = Sequence[tuple[int, float, float]]


def _coupling_width(kind: str, slow: Band, amp_freq: float) -> float:
    if kind == "ppc":
        return centre(slow)  # A phase has meaning only if the band holds one harmonic.
    if kind in SECOND_ORDER_KINDS:
        return 3 * width(slow)
    return 6 * centre(slow)  # The side bands keep over half their power.


def _coupling_memory(plan: Plan) -> float:
    per_sample = 48.0 if plan.kind == "pac" and plan.method.takes != "phase" else 120.0
    rows = [row for row in plan.rows if row.fast]
    return per_sample * max(working_rate(row, plan) * (len(row.fast) + 1) for row in rows)


def _tli_memory(plan: Plan) -> float:
    return 30.0 * SAMPLES_A_CYCLE * max(band[1] for row in plan.rows for band in row.fast.values())


def _direct_pac(features: Real, scale: float = 1.0) -> VectorIndex:
    rms = np.sqrt(np.mean(features**2, axis=0, dtype=float)).astype(features.dtype)
    return VectorIndex(features / np.where(rms > 0, rms / scale, 1))


def _z_scores(features: Real, copula: bool = False) -> Real:
    return (unit_norm(features, copula) * np.sqrt(len(features) - 1)).astype(features.dtype)


def _dar_memory(plan: Plan) -> float:
    model = 4.0 * model_rate(plan) * (3 * plan.dar_order + 3 * plan.n_columns + 20)
    return model + _coupling_memory(plan)


_coupling = partial(
    Method,
    fill=coupling_map,
    memory=_coupling_memory,
    amp_width=_coupling_width,
    kinds=tuple(kind for kind in KINDS if kind != "ppc"),
    filters=("hann", "fir"),
)
#: At the second harmonic, its fast band is as wide as the slow frequency.
TLI = Method("Time Locked Index", tli_map, _tli_memory, lambda kind, slow, fast: fast / 2)
COUPLING_METHODS = {
    "tort": _coupling("Tort's index", index=lambda f: HistogramIndex(np.ascontiguousarray(f))),
    "mvl": _coupling("MVL", index=VectorIndex, takes="swing", has_unit=True),
    "plv": _coupling(
        "PLV", index=lambda phases: VectorIndex(unit_vectors(-phases)), takes="phase", kinds=KINDS
    ),
    "dpac": _coupling("dPAC", index=_direct_pac, takes="swing"),
    # Over the fast band's standard deviation, which is its envelope's root mean square over √2.
    "nmvl": _coupling("Normalised MVL", index=partial(_direct_pac, scale=2**0.5), takes="swing"),
    "ndpac": _coupling("ndPAC", index=lambda f: VectorIndex(_z_scores(f))),
    "glm": _coupling("GLM r²", index=lambda f: RegressionIndex(_z_scores(f))),
    "gc": _coupling(
        "Copula information", index=lambda f: RegressionIndex(_z_scores(f, True), copula=True)
    ),
}
DAR = Method("DAR", dar_map, _dar_memory, _coupling_width, ("pac",), is_model=True)
METHODS = COUPLING_METHODS | {"dar": DAR, "tli": TLI}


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
