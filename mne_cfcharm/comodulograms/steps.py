"""The steps that the coupling functions share: bands, checks, and the loop over pairs."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .._core.band_pairs import find_slow
from .._core.bands import centre, check_apart, width
from .._core.errors import InputError, check_option, list_names
from .._core.filtering import without_hum_in
from .._core.gains import Nulls, flank_of
from .._core.memory import check_size
from .._core.messages import expecting, warn
from .._core.parallel import count_jobs, thread_map
from .._core.signals import COUPLING_CYCLES, Signals
from .._core.typing import Band, Mask, Real, Spans
from ..stats.pvalues import surrogates_needed
from .cells import KINDS, Method, Plan, Row

#: ``(slow, fast)`` signals, each by its name or its row. None pairs each signal with itself.
Pairs: TypeAlias = Sequence[tuple[str | int, str | int]] | None
Value = TypeVar("Value")


@expecting("empty-band")  # A signal may give only one of the bands: see cell_content.
def choose_row(
    signals: Signals, bands: tuple[Any, Any], nulls: tuple[Band | None, Band | None]
) -> tuple[Signals, Row]:
    """Return the spans that are long enough, and the filters of ``slow, fast`` or ``low, high``."""
    if nulls[0] is None and nulls[1] is None:
        slow = find_slow(signals, bands[0])[0]
        fast = signals.check_band(bands[1], "fast")
        check_apart(slow, fast, ("slow", "fast"))
        low, high = nulls_of(slow, fast, signals.sfreq)
    elif bands[0] is None and bands[1] is None:
        low, high = signals.check_band(nulls[0], "low"), signals.check_band(nulls[1], "high")
        check_apart(low, high, ("low", "high"))
    else:
        raise InputError(
            "Pass slow and fast (edges at half gain), or low and high (edges at the filters' "
            "nulls), and no mix of them."
        )
    return without_hum_in(signals, _passed_by(high)).with_cycles_of(centre(low)), Row(
        low, {0: high}
    )


def as_nulls(band: Band, sfreq: float, room: float = np.inf) -> Band:
    """Return the filter that has half its gain at the edges of ``band``, and fits its ``room``."""
    return Nulls.around(band, min(room, band[0], sfreq / 2 - band[1]))


def nulls_of(slow: Band, fast: Band, sfreq: float) -> tuple[Band, Band]:
    """Return both filters. Their flanks share the gap, and overlap if the bands touch."""
    gap = max(fast[0] - slow[1], width(slow) / 4)
    low = as_nulls(slow, sfreq, gap / 2)
    return low, as_nulls(fast, sfreq, gap - flank_of(low))


def check_measure(name: str, kind: str, methods: dict[str, Method]) -> tuple[Method, str]:
    """Return a method and the kind that it measures, if the two exist and go together."""
    check_option("method", name, methods)
    check_option("kind", kind, KINDS)
    method = methods[name]
    if not method.kinds and kind != "pac":
        warn(
            f"The {method.label} compares waveforms, and is the same for every kind of coupling. "
            f"This is no map of kind={kind!r}: leave kind out.",
            code="kind-not-used",
        )
        return method, "pac"
    if method.kinds and kind not in method.kinds:
        able = " or ".join(f'"{other}"' for other, each in methods.items() if kind in each.kinds)
        raise InputError(f'kind="{kind}" needs method={able}; got {name!r}.')
    return method, kind


def check_plan_size(signals: Signals, plan: Plan, n_pairs: int, n_jobs: int | None) -> None:
    """Refuse a plan whose working arrays would not fit in memory."""
    scores = 8.0 * (4 * len(plan.rows) + 100) * plan.n_columns * plan.n_surrogates
    each = 40.0 * signals.n_samples + plan.method.memory(plan) * signals.duration + scores
    check_size(
        each * min(count_jobs(n_jobs), n_pairs),
        "Measuring the coupling",
        "Use fewer fast frequencies, surrogates or jobs, or a shorter recording.",
    )


def cell_content(
    signals: Signals,
    indices: list[tuple[int, int]],
    rows: list[Row],
    n_columns: int = 1,
    nulls: bool = True,
) -> Real:
    """Return :meth:`Signals.content_of` of each cell's two bands, by pair, row and column.

    It is NaN for a cell that its row lacks, and for a row with too few cycles. Bands that end at
    their ``nulls`` count between their half gains.
    """
    cells = [(at, column) for at, row in enumerate(rows) for column in row.fast]
    slow = [rows[at].slow for at, _ in cells]
    fast = [rows[at].fast[column] for at, column in cells]
    if nulls:
        slow, fast = list(map(_passed_by, slow)), list(map(_passed_by, fast))
    slow_signals, fast_signals = np.transpose(indices)
    of_cells = signals.content_of(slow, slow_signals) * signals.content_of(fast, fast_signals)
    content = np.full((len(indices), len(rows), n_columns), np.nan)
    content[:, *np.transpose(cells)] = of_cells
    freqs = np.array([centre(row.slow) for row in rows])
    few = freqs * signals.duration < COUPLING_CYCLES - 1e-9
    if few.any():
        content[:, few] = np.nan
        warn(
            f"The data hold under {COUPLING_CYCLES} cycles of "
            f"{list_names(f'{hz:.3g}' for hz in freqs[few])} Hz, so that gets no value.",
            code="few-cycles",
            cycles=freqs.min() * signals.duration,
        )
    return content


def varying_spans(signals: Signals, pair: tuple[int, int]) -> tuple[Spans, Spans, list[int]]:
    """Return a pair's slow and fast spans, and their numbers, where neither signal is constant.

    A constant has no phase. A signal that is paired with itself gives one list, filtered once.
    """
    numbers = [i for i, span in enumerate(signals.spans) if all(np.ptp(span[row]) for row in pair)]
    spans = {row: [signals.spans[i][row] for i in numbers] for row in pair}
    return spans[pair[0]], spans[pair[1]], numbers


def map_pairs(
    measure: Callable[[Spans, Spans, list[int]], Value],
    signals: Signals,
    indices: list[tuple[int, int]],
    n_jobs: int | None,
    title: str | None = None,
) -> list[Value | None]:
    """Return ``measure`` of each pair's :func:`varying_spans`, or None if it has none."""

    def run(pair: tuple[int, int]) -> Value | None:
        slow, fast, numbers = varying_spans(signals, pair)
        return measure(slow, fast, numbers) if numbers else None

    return thread_map(run, indices, n_jobs, title)


def warn_if_unresolved(resolved: Mask, n_cells: int) -> None:
    """Warn if some of the cells whose bands lie apart do not pass their side bands."""
    missed = n_cells - int(resolved.sum())
    if missed:
        warn(
            f"{missed} of {n_cells} fast band(s) cut off the side bands and are not resolved: a "
            "low value there is no evidence against coupling. A fast band needs half its gain at ± "
            "the modulating frequency, between the slow band and the recording's low-pass.",
            code="unresolved-cells",
            count=missed,
        )


def warn_if_few_surrogates(n_surrogates: int, alpha: float = 0.05, n_tests: int = 1) -> None:
    """Warn if no p-value can reach ``alpha``, with Bonferroni's correction for ``n_tests``."""
    needed = surrogates_needed(alpha / n_tests)
    if 0 < n_surrogates < needed:
        warn(
            f"With {n_surrogates} surrogates no p-value can reach {alpha:g}. "
            f"Use at least {needed}.",
            code="few-surrogates",
            needed=needed,
        )


def warn_if_missing(values: Real, names: list[str], expected: Mask | bool = False) -> None:
    """Say which signals got NaN for want of data, beyond the NaN that are ``expected``."""
    missing = (np.isnan(values) & np.logical_not(expected)).reshape(len(names), -1).any(axis=1)
    if missing.any():
        warn(
            f"Too few whole slow cycles in {list_names(np.array(names)[missing])}, so some values "
            "are NaN. Use longer stretches of varying data.",
            code="missing-values",
            names=np.array(names)[missing],
        )


def _passed_by(nulls: Band) -> Band:
    """Return the edges at half gain of the filter that ends at ``nulls``."""
    return nulls[0] + flank_of(nulls), nulls[1] - flank_of(nulls)
