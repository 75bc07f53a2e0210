"""Comodulograms, and the Time Locked Index."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core.bands import centre, check_band, check_freqs, width
from .._core.bandwidth import where_empty
from .._core.errors import (
    InputError,
    as_seed,
    check_integer,
    check_nonnegative,
    check_option,
    check_positive,
)
from .._core.memory import check_size
from .._core.messages import reporting, warn
from .._core.parallel import jobs_within_memory
from .._core.signals import MIN_CYCLES, Signals
from .._core.typing import Band, Inst, Picks, Real, Rng, Spans, Verbose
from ..io.convert import as_signals
from ..stats.pvalues import MAP_CORRECTIONS, map_pvalues, surrogates_needed
from ..stats.surrogates import count_blocks
from .cells import Cells, Method, Plan, Row, lay_out_row, modulation_frequency
from .coupling import preferred_phase
from .dar import CROSSOVER
from .methods import METHODS, TLI
from .result import Comodulogram
from .steps import (
    cell_content,
    check_measure,
    check_plan_size,
    choose_row,
    map_pairs,
    resolved_cells,
    warn_if_missing,
)

_NULLS = ("blocks", "shift", "noise", "shuffle")
#: With fewer blocks, even perfect coupling hardly stands out from a map's surrogates.
_FEW_BLOCKS = 10


class MapOptions(NamedTuple):
    """How the cells of a map are filtered and tested."""

    filters: str = "hann"
    trim: float | None = None
    max_m: int = 4
    null: str = "blocks"
    n_surrogates: int = 0
    correction: str = "max"
    tail: str = "empirical"
    seed: int = 0
    dar_order: int = 10


_DEFAULTS = MapOptions()


def time_locked_index(
    inst: Inst,
    low: Band | None = None,
    high: Band | None = None,
    *,
    slow: Any = None,
    fast: Band | None = None,
    pairs: Sequence[Any] | None = None,
    sfreq: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Real:
    """Measure how far a fast rhythm repeats its waveform in every cycle of a slow one.

    The index is near 1 for harmonics and near 0 for independent frequencies. A high value does not
    prove that coupling is spurious: a slow drive can reset a fast rhythm in every cycle.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The data.
    low, high : tuple of float | None
        In place of ``slow`` and ``fast``: the nulls of Hann filters, so twice as far apart.
    slow, fast : tuple of float
        The two bands in Hz, with half gain at their edges. ``slow`` may be a rhythm's name.
        ``fast`` may hold several harmonics.
    pairs : list of tuple | None
        ``(slow, fast)`` signals, by name or by row. None takes both bands from each signal.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    picks : str | list | slice | None
        The channels to use.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    tli : array, shape (n_signals,) or (n_pairs,)
        The index. It is NaN for a flat signal.

    References
    ----------
    Dellavale, Velarde, Mato and Urdapilleta (2020). Complex interplay between spectral harmonicity
    and different types of cross-frequency couplings in nonlinear oscillators and biologically
    plausible neural network models. Physical Review E 102, 062401.

    Examples
    --------
    >>> wave = cfc.simulation.sawtooth_wave(20, 500, frequency=10)
    >>> wave += 0.05 * np.random.default_rng(0).standard_normal(wave.size)
    >>> print(cfc.time_locked_index(wave, slow=(8, 12), fast=(25, 55), sfreq=500) > 0.9)
    [ True]
    """
    with reporting(verbose):
        signals, row = choose_row(as_signals(inst, sfreq, picks), (slow, fast), (low, high))
        tli = measure_tli(signals, row, pairs, n_jobs)
        return signals.aligned(tli) if pairs is None else tli


def measure_tli(
    signals: Signals, row: Row, pairs: Sequence[Any] | None, n_jobs: int | None
) -> Real:
    """Return the TLI of each pair between the two bands of ``row``."""
    plan = Plan(signals.sfreq, [row], 1, TLI)
    indices, names = signals.resolve_pairs(pairs)
    check_plan_size(signals, plan, len(indices), n_jobs)
    values = map_pairs(
        lambda slow, fast, _: TLI.fill(slow, fast, plan).scores[0, 0, 0], signals, indices, n_jobs
    )
    tli = np.array([np.nan if value is None else value for value in values])
    held = cell_content(signals, indices, [row])[:, 0, 0]
    warn_if_missing(tli, names, held != 1)
    return where_empty(held, tli)


def comodulogram(
    inst: Inst,
    phase_freqs: Any,
    amp_freqs: Any,
    *,
    method: str = "tort",
    kind: str = "pac",
    n_surrogates: int = 0,
    null: str = "blocks",
    correction: str = "max",
    tail: str = "empirical",
    filters: str = "hann",
    phase_width: float | None = None,
    amp_width: float | None = None,
    trim: float | None = None,
    max_m: int = 4,
    dar_order: int = 10,
    pairs: Sequence[Any] | None = None,
    sfreq: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> Comodulogram:
    """Map coupling, or harmonicity, over pairs of a slow and a fast frequency.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The data. Epochs and clean spans are filtered one by one, and then pooled.
    phase_freqs, amp_freqs : array
        The centres of the slow and the fast bands in Hz, in rising order.
    method : "tort" | "mvl" | "nmvl" | "plv" | "dpac" | "ndpac" | "glm" | "gc" | "dar" | "tli"
        Tort's Kullback-Leibler index, the mean vector length, the same over the fast band's size,
        the phase-locking value, direct PAC, normalised direct PAC, the general linear model,
        Gaussian-copula information, a driven autoregressive model, or the Time Locked Index.
    kind : "pac" | "ppc" | "aac" | "pfc" | "afc" | "ffc"
        The slow and the fast feature: phase, amplitude or frequency. "ppc" needs "plv", and
        "dar" measures "pac" only. The TLI has no kinds.
    n_surrogates : int
        How many surrogates the p-values come from. With 0 there is no test.
    null : "blocks" | "shift" | "noise" | "shuffle"
        "blocks" rotates the phase at random in each block of the recording. "shift" moves
        one band in time, which cannot break coupling to a strictly periodic rhythm. "noise" takes
        the slow rhythm from white noise. "shuffle" permutes samples, and is far too liberal.
    correction : "max" | "max_unscaled" | "cluster" | "fdr" | "bonferroni" | "none"
        The correction over each map. "max" uses each surrogate's largest z-score, and
        "max_unscaled" its largest excess over the cell's mean. "cluster" sums the z-scores of
        neighbouring cells: it finds weaker coupling that is broad, but locates only the cluster.
    tail : "empirical" | "normal"
        "normal" reads p-values from a Gaussian fitted to the surrogates, which is liberal. It does
        not go with the maximum statistic or clusters.
    filters : "hann" | "fir"
        A Hann window in frequency, whose widths are null to null; or a least-squares FIR filter of
        three cycles, run both ways, whose widths are those of its pass band.
    phase_width : float | None
        The width of the slow bands in Hz. None is 4 Hz, at most the slow frequency; 1 Hz for "fir".
    amp_width : float | None
        The width of the fast bands in Hz. None passes the side bands: six times the slow
        frequency, or three times ``phase_width`` for "aac", "afc" and "ffc". For "ppc" it is the
        slow frequency, and for "tli" half the fast one. These defaults narrow where they would meet
        the slow band or Nyquist. For "fir", None is twice the highest phase frequency.
    trim : float | None
        The seconds to drop from both ends of each span after filtering. None drops what the fast
        filter distorts, up to a quarter of the span at each end.
    max_m : int
        For "ppc", each cell takes the nearest ratio m:n with m up to this.
    dar_order : int
        For "dar", how many past samples the model has.
    pairs : list of tuple | None
        ``(slow, fast)`` signals, by name or by row. None takes both bands from each signal.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    picks : str | list | slice | None
        The channels to use.
    n_jobs : int | None
        The number of threads.
    rng : int | numpy.random.Generator | None
        The seed of the surrogates.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    comodulogram : Comodulogram
        The maps, with each cell's preferred phase. A cell whose bands overlap is NaN.

    References
    ----------
    Dellavale, Velarde, Mato and Urdapilleta (2020). Physical Review E 102, 062401.

    Tort, Komorowski, Eichenbaum and Kopell (2010). Journal of Neurophysiology 104, 1195.

    Özkurt and Schnitzler (2011). Journal of Neuroscience Methods 201, 438.

    Özkurt (2012). IEEE Transactions on Biomedical Engineering 59, 1943.

    Penny, Duzel, Miller and Ojemann (2008). Journal of Neuroscience Methods 174, 50.

    Ince, Giordano, Kayser, Rousselet, Gross and Schyns (2017). Human Brain Mapping 38, 1541.

    Dupré la Tour, Tallot, Grabot, Doyère, van Wassenhove, Grenier and Gramfort (2017). PLOS
    Computational Biology 13, e1005893.

    Examples
    --------
    >>> data = cfc.simulation.coupled_bursts(20, 500, rng=0)  # 77 Hz follows 6 Hz
    >>> maps = cfc.comodulogram(data, [6, 12], [77], n_surrogates=200, sfreq=500, rng=0)
    >>> print(maps.pvalues.ravel() < 0.05)
    [ True False]
    """
    with reporting(verbose) as kept:
        chosen, kind = check_measure(method, kind, METHODS)
        _check_test(null, correction, tail)
        check_option("filters", filters, chosen.filters)
        options = MapOptions(
            filters,
            None if trim is None else check_nonnegative("trim", trim),
            check_integer("max_m", max_m, 1),
            null,
            check_integer("n_surrogates", n_surrogates, 0),
            correction,
            tail,
            as_seed(rng),
            check_integer("dar_order", dar_order, 1),
        )
        if chosen.is_model and amp_width is not None:
            raise InputError(f"The {chosen.label} has no fast filter. Leave amp_width out.")
        signals = as_signals(inst, sfreq, picks)
        slow = check_freqs(phase_freqs, signals.sfreq, "phase_freqs")
        fast = check_freqs(amp_freqs, signals.sfreq, "amp_freqs")
        widths = phase_width, amp_width
        maps = map_signals(signals, slow, fast, method, n_jobs, kind, options, widths, pairs)
    maps.warnings = list(kept)
    return maps


def map_signals(
    signals: Signals,
    slow: Real,
    fast: Real,
    method: str,
    n_jobs: int | None,
    kind: str = "pac",
    options: MapOptions = _DEFAULTS,
    widths: tuple[float | None, float | None] = (None, None),
    pairs: Sequence[Any] | None = None,
) -> Comodulogram:
    """Return the maps of checked arguments. The caller enters the warnings."""
    indices, names = signals.resolve_pairs(pairs)
    check_size(
        360.0 * len(indices) * slow.size * fast.size,
        "The comodulogram",
        "Use fewer frequencies or surrogates.",
        {"map cells": slow.size * fast.size, "surrogates": options.n_surrogates},
    )
    rows = _lay_out(signals, slow, fast, widths, (METHODS[method], kind), options.filters)
    planned = options._asdict()
    test = planned.pop("correction"), planned.pop("tail")
    planned["same_blocks"] = options.correction == "cluster"
    plan = Plan(signals.sfreq, rows, fast.size, METHODS[method], kind, **planned)
    signals = _long_enough(signals, plan)
    check_plan_size(signals, plan, len(indices), n_jobs)
    resolved = resolved_cells(signals, plan)
    if plan.n_surrogates:
        _warn_about_test(signals, plan, *test)

    held = cell_content(signals, indices, rows, fast.size, nulls=options.filters == "hann")
    data, pvalues, profiles, errors = _compute_maps(signals, indices, held, plan, test, n_jobs)
    amp_widths = np.array([_widths(row, fast.size) for row in rows])
    warn_if_missing(data, names, np.isnan(amp_widths * held))
    by_phase: dict[str, Any] = {}
    if plan.method.kinds and kind != "ppc":
        phases = preferred_phase(profiles)
        by_phase = {"preferred_phase": phases, "phase_error": errors, "amplitudes": profiles}
    return Comodulogram(
        data=data,
        pvalues=pvalues if plan.n_surrogates else None,
        resolved=resolved,
        names=names,
        phase_freqs=slow,
        amp_freqs=fast,
        method=method,
        kind=kind,
        phase_widths=np.array([width(row.slow) for row in rows]),
        amp_widths=amp_widths,
        parameters=options._asdict() | {"seed": plan.seed if plan.n_surrogates else None},
        **by_phase,
    )


def _compute_maps(
    signals: Signals,
    indices: list[tuple[int, int]],
    held: Real,
    plan: Plan,
    test: tuple[str, str],
    n_jobs: int | None,
) -> list[Real]:
    """Return the values, p-values, amplitudes by phase and phase errors of all pairs."""
    # With fewer pairs than threads, the spare threads take rows.
    threads = jobs_within_memory(n_jobs, signals.n_samples)
    plan = replace(plan, n_jobs=max(threads // len(indices), 1))

    def finish(filled: Cells, cells: Real) -> tuple[Real, ...]:
        for part in filled:
            part[cells != 1] = np.nan  # They take no part in the correction over the map.
        scores = filled.scores
        pvalues = map_pvalues(scores[..., 1:], *test) if plan.n_surrogates else scores[..., 1]
        return where_empty(cells, scores[..., 0]), where_empty(cells, pvalues, 1), *filled[1:]

    def measure(slow: Spans, fast: Spans, cells: Real) -> tuple[Real, ...]:
        return finish(plan.method.fill(slow, fast, plan), cells)

    maps = map_pairs(measure, signals, indices, n_jobs, plan.method.label, held)
    blank = finish(plan.empty_map(), np.ones(held.shape[1:]))
    return [np.array(part) for part in zip(*(found or blank for found in maps), strict=True)]


def _check_test(null: str, correction: str, tail: str) -> None:
    check_option("null", null, _NULLS)
    check_option("correction", correction, MAP_CORRECTIONS)
    check_option("tail", tail, ("empirical", "normal"))
    if tail == "normal" and correction.startswith(("max", "cluster")):
        raise InputError('tail="normal" needs correction="bonferroni", "fdr" or "none".')


def _lay_out(
    signals: Signals,
    slow: Real,
    fast: Real,
    given: tuple[float | None, float | None],
    measure: tuple[Method, str],
    filters: str,
) -> list[Row]:
    defaults = (1.0, 2 * float(slow[-1])) if filters == "fir" else (None, None)
    phase_width, amp_width = (
        default if value is None else check_positive(name, value)
        for name, value, default in zip(("phase_width", "amp_width"), given, defaults, strict=True)
    )
    rows = [lay_out_row(f, fast, (phase_width, amp_width), *measure, signals.sfreq) for f in slow]
    if measure[0].is_model:
        floor = rows[-1].slow[1] + CROSSOVER
        rows = [Row(r.slow, {at: b for at, b in r.fast.items() if fast[at] >= floor}) for r in rows]
    check_band(rows[0].slow, signals.sfreq, "lowest phase")
    bands = [band for row in rows for band in row.fast.values()]
    if not bands:
        raise InputError(
            "Every amplitude band overlaps its phase band or lies below it. Raise amp_freqs, or "
            "narrow amp_width or phase_width."
        )
    top = max(bands, key=lambda band: band[1])
    if amp_width is not None:
        check_band(top, signals.sfreq, "highest amplitude")
    # A Hann filter passes little in the outer quarters of its band.
    inset = 0.25 if filters == "hann" else 0.0
    passed = np.array(bands) @ np.array([[1 - inset, inset], [inset, 1 - inset]])
    signals.warn_if_distorted((passed.min(), passed.max()), "The range of the amplitude bands")
    return rows


def _long_enough(signals: Signals, plan: Plan) -> Signals:
    slowest = min(centre(row.slow) for row in plan.rows)
    signals = signals.with_cycles_of(slowest)
    if not plan.trim:
        return signals
    need = f"{MIN_CYCLES} cycles of {slowest:.3g} Hz between the trimmed ends"
    return signals.at_least(2 * plan.trim + MIN_CYCLES / slowest, need)


def _warn_about_test(signals: Signals, plan: Plan, correction: str, tail: str) -> None:
    n_tests = sum(len(row.fast) for row in plan.rows) if correction == "bonferroni" else 1
    if tail == "empirical" and plan.n_surrogates < surrogates_needed(0.05 / n_tests):
        warn(
            f"With {plan.n_surrogates} surrogates and correction={correction!r}, no p-value can "
            f"reach 0.05. Use at least {20 * n_tests}.",
            code="few-surrogates",
            needed=20 * n_tests,
        )
    n_blocks = count_blocks(modulation_frequency(plan.kind, plan.rows[0].slow) * signals.duration)
    if plan.null == "blocks" and n_blocks < _FEW_BLOCKS:
        warn(
            f"At the lowest phase frequency the data make only {n_blocks} blocks, so the test has "
            'little power there. Use more data, or null="noise".',
            code="few-blocks",
            count=n_blocks,
        )
    if plan.null == "shift":
        warn(
            "Time shifts cannot break the coupling to a strictly periodic rhythm, so they miss it. "
            'null="blocks" does not.',
            code="shift-null",
        )
    if plan.null == "shuffle":
        warn(
            "Shuffling samples destroys their autocorrelation, so it finds coupling in plain "
            'noise. Use null="blocks" for p-values that hold.',
            code="shuffle-null",
        )


def _widths(row: Row, n_columns: int) -> list[float]:
    return [width(row.fast[i]) if i in row.fast else np.nan for i in range(n_columns)]
