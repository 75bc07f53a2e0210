"""The methods of a comodulogram in one table, and their values in sliding windows."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._core.analytic import FilterBank, join
from .._core.bands import centre
from .._core.typing import Complex, Real, Spans
from .cells import KINDS, Method, Plan, fast_index, slow_phase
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


def _coupling_memory(plan: Plan) -> float:
    per_sample = 48.0 if plan.kind == "pac" and plan.method.takes != "phase" else 120.0
    rows = [row for row in plan.rows if row.fast]
    return per_sample * max(working_rate(row, plan) * (len(row.fast) + 1) for row in rows)


def _tli_memory(plan: Plan) -> float:
    return 30.0 * SAMPLES_A_CYCLE * max(band[1] for band in plan.fast_bands)


def _dar_memory(plan: Plan) -> float:
    model = 4.0 * model_rate(plan) * (3 * plan.dar_order + 3 * plan.n_columns + 20)
    return model + _coupling_memory(plan)


def _direct_pac(features: Real, scale: float = 1.0) -> VectorIndex:
    rms = np.sqrt(np.mean(features**2, axis=0, dtype=float)).astype(features.dtype)
    return VectorIndex(features / np.where(rms > 0, rms / scale, 1))


def _z_scores(features: Real, copula: bool = False) -> Real:
    return (unit_norm(features, copula) * np.sqrt(len(features) - 1)).astype(features.dtype)


def _normalised_mvl(features: Real) -> VectorIndex:
    """Divide by the fast band's standard deviation: its envelope's root mean square over √2."""
    return _direct_pac(features, scale=2**0.5)


def _copula_information(features: Real) -> RegressionIndex:
    return RegressionIndex(_z_scores(features, copula=True), copula=True)


_coupling = partial(
    Method,
    fill=coupling_map,
    memory=_coupling_memory,
    kinds=tuple(kind for kind in KINDS if kind != "ppc"),
    filters=("hann", "fir"),
)
TLI = Method("Time Locked Index", tli_map, _tli_memory)
COUPLING_METHODS = {
    "tort": _coupling("Tort's index", index=HistogramIndex),
    "mvl": _coupling("MVL", takes="deviation", has_unit=True),
    "plv": _coupling(
        "PLV", index=lambda f: VectorIndex(unit_vectors(-f)), takes="phase", kinds=KINDS
    ),
    "dpac": _coupling("dPAC", index=_direct_pac, takes="deviation"),
    "nmvl": _coupling("Normalised MVL", index=_normalised_mvl, takes="deviation"),
    "ndpac": _coupling("ndPAC", index=lambda f: VectorIndex(_z_scores(f))),
    "glm": _coupling("GLM r²", index=lambda f: RegressionIndex(_z_scores(f))),
    "gc": _coupling("Copula information", index=_copula_information),
}
_DAR = Method("DAR", dar_map, _dar_memory, kinds=("pac",), is_model=True)
METHODS = COUPLING_METHODS | {"dar": _DAR, "tli": TLI}


def sliding_measures(slow: Spans, fast: Spans, windows: Sequence[Pieces], plan: Plan) -> Real:
    """Return each window's coupling, TLI and slow phase clustering, in shape (3, n_windows).

    Whole spans are filtered, but the Hilbert transform sees only the window: that of a whole span
    would carry an abrupt change of amplitude into windows far from it.
    """
    (row,) = plan.rows
    slow_bank, fast_bank = plan.banks(slow, fast)
    cycles = find_cycles(slow_bank, row.slow)
    rhythm = fast_rhythm(fast_bank, row.fast[0])
    rate = slow_bank.fast_rate(max(working_rate(row, plan), 4 * row.fast[0][1]))
    slow_band = slow_bank.real_at(*plan.filter(row.slow), rate)
    fast_band = fast_bank.real_at(*plan.filter(row.fast[0]), rate)
    durations = np.array(slow_bank.lengths) / plan.sfreq
    usable = np.column_stack([np.zeros_like(durations), durations])
    values = np.full((3, len(windows)), np.nan)
    for column, pieces in zip(values.T, windows, strict=True):
        if not pieces:
            continue
        low = _analytic_pieces(slow_band, pieces, rate, centre(row.slow))
        high = _analytic_pieces(fast_band, pieces, rate, centre(row.slow))
        index, _ = fast_index([piece[np.newaxis] for piece in high], rate, row, plan)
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
    at = np.concatenate(inside)
    return Cycles(cycles.spans[at], cycles.starts[at], cycles.stops[at], cycles.period)
