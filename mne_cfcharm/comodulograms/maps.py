"""Comodulograms, and the Time Locked Index."""

from dataclasses import asdict, replace

import numpy as np
from numpy.typing import ArrayLike

from .._core.bands import around, centre, check_band, check_freqs, width
from .._core.bandwidth import where_empty
from .._core.errors import (
    InputError,
    as_seed,
    check_integer,
    check_nonnegative,
    check_option,
    check_positive,
)
from .._core.filtering import band_signals, rhythm_decim, without_hum_in
from .._core.memory import check_size
from .._core.messages import reporting, warn
from .._core.parallel import jobs_within_memory, thread_map
from .._core.signals import MIN_CYCLES, Signals
from .._core.typing import Band, Inst, Mask, Names, Picks, Real, Rng, Spans, Verbose
from ..io.convert import as_signals
from ..stats.pvalues import MAP_CORRECTIONS, map_pvalues
from ..stats.surrogates import are_periodic, count_blocks
from . import steps
from .cells import SECOND_ORDER_KINDS, MapOptions, Plan, Row, modulation_frequency
from .coupling import preferred_phase
from .dar import CROSSOVER
from .methods import METHODS, TLI
from .result import Comodulogram
from .steps import Pairs

#: Null to null, so 2 Hz at half gain.
_PHASE_WIDTH = 4.0
#: With fewer blocks, even perfect coupling hardly stands out from a map's surrogates.
_FEW_BLOCKS = 10
_UNTESTED = MapOptions()


def comodulogram(
    inst: Inst,
    phase_freqs: ArrayLike,
    amp_freqs: ArrayLike,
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
    pairs: Pairs = None,
    sfreq: float | None = None,
    names: Names = None,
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
        How many surrogates the p-values come from. The default, 0, makes no test, so that a
        first look at a map is quick.
    null : "blocks" | "shift" | "noise" | "shuffle"
        "blocks" rotates the phase at random in each block of the recording. "shift" moves
        one band in time, and gives a strictly periodic rhythm no p-value. "noise" takes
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
    names : list of str | list of mne.Label | None
        The names of an array's signals. None numbers them.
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
    with reporting(verbose) as warnings:
        chosen, kind = steps.check_measure(method, kind, METHODS)
        check_option("null", null, ("blocks", "shift", "noise", "shuffle"))
        check_option("correction", correction, MAP_CORRECTIONS)
        check_option("tail", tail, ("empirical", "normal"))
        check_option("filters", filters, chosen.filters)
        if tail == "normal" and correction.startswith(("max", "cluster")):
            raise InputError('tail="normal" needs correction="bonferroni", "fdr" or "none".')
        if chosen.is_model and amp_width is not None:
            raise InputError(f"The {chosen.label} has no fast filter. Leave amp_width out.")
        options = MapOptions(
            filters=filters,
            trim=None if trim is None else check_nonnegative("trim", trim),
            max_m=check_integer("max_m", max_m, 1),
            null=null,
            n_surrogates=check_integer("n_surrogates", n_surrogates, 0),
            correction=correction,
            tail=tail,
            seed=as_seed(rng),
            dar_order=check_integer("dar_order", dar_order, 1),
        )
        signals = as_signals(inst, sfreq, picks, names)
        slow = check_freqs(phase_freqs, signals.sfreq, "phase_freqs")
        fast = check_freqs(amp_freqs, signals.sfreq, "amp_freqs")
        maps = map_signals(
            signals, slow, fast, method, n_jobs, kind, options, phase_width, amp_width, pairs
        )
    maps.warnings = list(warnings)
    return maps


def time_locked_index(
    inst: Inst,
    slow: Band | str | None = None,
    fast: Band | None = None,
    *,
    low: Band | None = None,
    high: Band | None = None,
    pairs: Pairs = None,
    sfreq: float | None = None,
    names: Names = None,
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
    slow, fast : tuple of float
        The two bands in Hz, with half gain at their edges. ``slow`` may be a rhythm's name.
        ``fast`` may hold several harmonics. Neither has a default, since the index is that of one
        chosen pair of bands.
    low, high : tuple of float | None
        In place of ``slow`` and ``fast``: the nulls of Hann filters, so twice as far apart.
    pairs, sfreq, names, picks, n_jobs, verbose
        As for :func:`comodulogram`.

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
        signals, row = steps.choose_row(
            as_signals(inst, sfreq, picks, names), (slow, fast), (low, high)
        )
        tli = measure_tli(signals, row, pairs, n_jobs)
        return signals.aligned(tli) if pairs is None else tli


def measure_tli(signals: Signals, row: Row, pairs: Pairs, n_jobs: int | None) -> Real:
    """Return the TLI of each pair between the two bands of ``row``."""
    plan = Plan(signals.sfreq, [row], 1, TLI)
    indices, names = signals.resolve_pairs(pairs)
    steps.check_plan_size(signals, plan, len(indices), n_jobs)

    def measure(slow: Spans, fast: Spans, _: list[int]) -> float:
        return TLI.fill(slow, fast, plan).scores[0, 0, 0]

    tli = np.array(steps.map_pairs(measure, signals, indices, n_jobs), float)
    content = steps.cell_content(signals, indices, [row])[:, 0, 0]
    steps.warn_if_missing(tli, names, content != 1)
    return where_empty(content, tli)


def map_signals(
    signals: Signals,
    slow: Real,
    fast: Real,
    method: str,
    n_jobs: int | None,
    kind: str = "pac",
    options: MapOptions = _UNTESTED,
    phase_width: float | None = None,
    amp_width: float | None = None,
    pairs: Pairs = None,
) -> Comodulogram:
    """Return the maps of checked arguments. The caller enters the warnings."""
    indices, names = signals.resolve_pairs(pairs)
    check_size(
        360.0 * len(indices) * slow.size * fast.size,
        "The comodulogram",
        "Use fewer frequencies or surrogates.",
        {"map cells": slow.size * fast.size, "surrogates": options.n_surrogates},
    )
    plan = Plan(signals.sfreq, [], fast.size, METHODS[method], kind, **asdict(options))
    plan = replace(plan, rows=_lay_out(plan, slow, fast, phase_width, amp_width))
    signals = _usable(signals, plan)
    steps.check_plan_size(signals, plan, len(indices), n_jobs)
    resolved = plan.resolved(signals.top)
    steps.warn_if_unresolved(resolved, len(plan.fast_bands))
    if plan.n_surrogates:
        _warn_about_test(signals, plan)
    content = steps.cell_content(signals, indices, plan.rows, fast.size, plan.filters == "hann")
    # With fewer pairs than threads, the spare threads take rows.
    threads = jobs_within_memory(n_jobs, signals.n_samples)
    plan = replace(plan, n_jobs=max(threads // len(indices), 1))

    def one_map(pair: int) -> tuple[Real, Real, Real, Real]:
        slow_spans, fast_spans, _ = steps.varying_spans(signals, indices[pair])
        cells = plan.method.fill(slow_spans, fast_spans, plan) if slow_spans else plan.empty_map()
        for part in cells:
            part[content[pair] != 1] = np.nan  # They take no part in the correction over the map.
        values = cells.scores[..., 0].copy()  # A view would keep every surrogate in memory.
        pvalues = np.full_like(values, np.nan)
        if plan.n_surrogates:
            pvalues = map_pvalues(cells.scores[..., 1:], plan.correction, plan.tail)
        return values, pvalues, cells.profiles, cells.phase_errors

    found = thread_map(one_map, range(len(indices)), n_jobs, plan.method.label)
    values, pvalues, profiles, errors = map(np.array, zip(*found, strict=True))
    steps.warn_if_missing(values, names, content != 1)
    if plan.n_surrogates and plan.null == "shift":
        pvalues[_periodic_rows(signals, plan, n_jobs)[[slow for slow, _ in indices]]] = np.nan
    amp_widths = np.full(resolved.shape, np.nan)
    for widths, row in zip(amp_widths, plan.rows, strict=True):
        widths[list(row.fast)] = [width(band) for band in row.fast.values()]
    has_phases = bool(plan.method.kinds) and kind != "ppc"
    return Comodulogram(
        data=where_empty(content, values),
        pvalues=where_empty(content, pvalues, 1) if plan.n_surrogates else None,
        resolved=resolved,
        names=names,
        phase_freqs=slow,
        amp_freqs=fast,
        method=method,
        kind=kind,
        phase_widths=np.array([width(row.slow) for row in plan.rows]),
        amp_widths=amp_widths,
        parameters=asdict(options) | {"seed": plan.seed if plan.n_surrogates else None},
        preferred_phase=preferred_phase(profiles) if has_phases else None,
        phase_error=errors if has_phases else None,
        amplitudes=profiles if has_phases else None,
    )


def _lay_out(
    plan: Plan, slow: Real, fast: Real, phase_width: float | None, amp_width: float | None
) -> list[Row]:
    """Return the bands of each row, for the given or the default widths."""
    if phase_width is not None:
        phase_width = check_positive("phase_width", phase_width)
    if amp_width is not None:
        amp_width = check_positive("amp_width", amp_width)
    if plan.filters == "fir":
        phase_width, amp_width = phase_width or 1.0, amp_width or 2 * float(slow[-1])
    slow_bands = [around(f, phase_width or min(_PHASE_WIDTH, f)) for f in slow]
    lowest = slow_bands[-1][1] + CROSSOVER if plan.method.is_model else 0.0
    rows = [Row(band, {}) for band in slow_bands]
    for row, phase_freq in zip(rows, slow, strict=True):
        for column, f in enumerate(fast):
            # A default width gives way to the slow band and to Nyquist; a user's width never does.
            room = max(2 * (f - row.slow[1]), min(_PHASE_WIDTH, phase_freq))
            fitted = min(_default_amp_width(plan, row.slow, f), room, 2 * (plan.sfreq / 2 - f))
            band = around(f, amp_width or fitted)
            if band[0] >= row.slow[1] - 1e-9 and f >= lowest:
                row.fast[column] = band
    check_band(slow_bands[0], plan.sfreq, "lowest phase")
    bands = [band for row in rows for band in row.fast.values()]
    if not bands:
        raise InputError(
            "Every amplitude band overlaps its phase band or lies below it. Raise amp_freqs, or "
            "narrow amp_width or phase_width."
        )
    if amp_width is not None:
        check_band(max(bands, key=lambda band: band[1]), plan.sfreq, "highest amplitude")
    return rows


def _default_amp_width(plan: Plan, slow: Band, amp_freq: float) -> float:
    if not plan.method.kinds:
        return amp_freq / 2  # At the second harmonic, that is the slow frequency.
    if plan.kind == "ppc":
        return centre(slow)  # A phase has meaning only if the band holds one harmonic.
    if plan.kind in SECOND_ORDER_KINDS:
        return 3 * width(slow)
    return 6 * centre(slow)  # The side bands keep over half their power.


def _usable(signals: Signals, plan: Plan) -> Signals:
    """Return the spans that are long enough, without hum in the bands."""
    # A Hann filter passes little in the outer quarters of its band.
    inset = 0.25 if plan.filters == "hann" else 0.0
    low = min(band[0] + inset * width(band) for band in plan.fast_bands)
    high = max(band[1] - inset * width(band) for band in plan.fast_bands)
    signals.warn_if_distorted((low, high), "The range of the amplitude bands")
    signals = without_hum_in(signals, (low, high))
    slowest = centre(plan.rows[0].slow)
    signals = signals.with_cycles_of(slowest)
    if not plan.trim:
        return signals
    need = f"{MIN_CYCLES} cycles of {slowest:.3g} Hz between the trimmed ends"
    return signals.at_least(2 * plan.trim + MIN_CYCLES / slowest, need)


def _periodic_rows(signals: Signals, plan: Plan, n_jobs: int | None) -> Mask:
    """Tell by signal and row where time shifts cannot break the coupling, and warn of it."""
    bands = [around(centre(row.slow), width(row.slow) / 2) for row in plan.rows]
    slow = band_signals(signals, bands, rhythm_decim(signals.sfreq, bands, 1), n_jobs=n_jobs)
    periodic = np.column_stack([are_periodic(each, n_jobs) for each in slow])
    if periodic.any():
        warn(
            "Time shifts cannot break the coupling to a strictly periodic rhythm, so it gets no "
            'p-value. null="blocks" gives one.',
            code="shift-null",
        )
    return periodic


def _warn_about_test(signals: Signals, plan: Plan) -> None:
    if plan.tail == "empirical":
        n_tests = len(plan.fast_bands) if plan.correction == "bonferroni" else 1
        steps.warn_if_few_surrogates(plan.n_surrogates, n_tests=n_tests)
    n_blocks = count_blocks(modulation_frequency(plan.kind, plan.rows[0].slow) * signals.duration)
    if plan.null == "blocks" and n_blocks < _FEW_BLOCKS:
        warn(
            f"At the lowest phase frequency the data make only {n_blocks} blocks, so the test has "
            'little power there. Use more data, or null="noise".',
            code="few-blocks",
            count=n_blocks,
        )
    if plan.null == "shuffle":
        warn(
            "Shuffling samples destroys their autocorrelation, so it finds coupling in plain "
            'noise. Use null="blocks" for p-values that hold.',
            code="shuffle-null",
        )
