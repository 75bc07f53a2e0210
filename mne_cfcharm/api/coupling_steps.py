"""The steps that the coupling functions share: bands, checks, and the loop over pairs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..dsp.bands import centre, check_apart
from ..measures.cells import Plan, Row, varying_spans
from ..measures.coupling import working_rate
from ..measures.features import KINDS
from ..measures.tli import SAMPLES_A_CYCLE
from ..signals import Signals, as_signals
from ..utils.errors import InputError, check_option, list_names
from ..utils.limits import check_size
from ..utils.messages import warn
from ..utils.parallel import count_jobs, thread_map
from ..utils.typing import Band, Inst, Mask, Picks, Real, Spans

METHODS = ("tort", "mvl", "plv", "dpac")


def open_band(inst: Inst, band: Band, sfreq: float | None, picks: Picks) -> tuple[Signals, Band]:
    """Return the signals that are long enough for one band, and that band."""
    signals = as_signals(inst, sfreq, picks)
    band = signals.check_band(band, "analysed")
    return signals.with_cycles_of(centre(band)), band


def open_bands(
    inst: Inst, low: Band, high: Band, sfreq: float | None, picks: Picks
) -> tuple[Signals, Row]:
    """Return the signals that are long enough for a slow and a fast band, and those bands."""
    signals = as_signals(inst, sfreq, picks)
    slow, fast = signals.check_band(low, "low"), signals.check_band(high, "high")
    check_apart(slow, fast, ("low", "high"))
    return signals.with_cycles_of(centre(slow)), Row(slow, {0: fast})


def check_measure(method: str, kind: str, methods: tuple[str, ...]) -> None:
    """Refuse a method or a kind that does not exist, or a pair of them that has no meaning."""
    check_option("method", method, methods)
    check_option("kind", kind, KINDS)
    if kind == "ppc" and method != "plv":
        raise InputError(
            f'kind="ppc" compares two phases, so it needs method="plv"; got {method!r}.'
        )


def check_plan_size(signals: Signals, plan: Plan, n_pairs: int, n_jobs: int | None) -> None:
    """Refuse a plan whose working arrays would not fit in memory."""
    rows = [row for row in plan.rows if row.fast]
    if plan.method == "tli":
        per_second = 30.0 * SAMPLES_A_CYCLE * max(b[1] for row in rows for b in row.fast.values())
    else:
        per_sample = 32.0 if plan.kind == "pac" and plan.method != "plv" else 120.0
        per_second = per_sample * max(working_rate(row, plan) * (len(row.fast) + 1) for row in rows)
    scores = 8.0 * (4 * len(plan.rows) + 100) * plan.n_columns * plan.n_surrogates
    each = 40.0 * signals.n_samples + per_second * signals.duration + scores
    check_size(
        each * min(count_jobs(n_jobs), n_pairs),
        "Measuring the coupling",
        "Use fewer fast frequencies, surrogates or jobs, or a shorter recording.",
    )


def resolved_cells(signals: Signals, plan: Plan) -> Mask:
    """Return the cells that pass their side bands, with a warning about the others."""
    resolved = plan.resolved(signals.lowpass or signals.sfreq / 2)
    n_cells = sum(len(row.fast) for row in plan.rows)
    if missed := n_cells - int(resolved.sum()):
        warn(
            f"{missed} of {n_cells} fast band(s) cut off the side bands and are not resolved: a "
            "low value there is no evidence against coupling. A fast band needs half its gain at ± "
            "the modulating frequency, between the slow band and the recording's low-pass."
        )
    return resolved


def map_pairs(
    measure: Callable[[Spans, Spans, list[int]], Any],
    signals: Signals,
    indices: list[tuple[int, int]],
    n_jobs: int | None,
    title: str | None = None,
) -> list[Any]:
    """Return ``measure(slow, fast, span numbers)`` on the spans where a pair varies, or None."""

    def run(pair: tuple[int, int]) -> Any:
        kept = varying_spans(*map(signals.spans_of, pair))
        spans = {signal: [signals.spans[i][signal] for i in kept] for signal in pair}
        return measure(spans[pair[0]], spans[pair[1]], kept) if kept else None

    return thread_map(run, indices, n_jobs, title)


def warn_if_missing(values: Real, names: list[str]) -> None:
    """Say which signals got NaN for want of data."""
    missing = np.isnan(values).reshape(len(names), -1).any(axis=1)
    if missing.any():
        warn(
            f"Too few whole slow cycles in {list_names(np.array(names)[missing])}, so some values "
            "are NaN. Use longer stretches of varying data."
        )
