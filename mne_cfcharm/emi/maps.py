"""The extended modulation index, over a whole recording or in windows."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.bands import around, check_band, check_freqs
from .._core.errors import (
    InputError,
    TooShortError,
    as_seed,
    check_alpha,
    check_integer,
    check_option,
    check_positive,
    list_names,
)
from .._core.filtering import without_hum_in
from .._core.memory import check_size
from .._core.messages import reporting, warn
from .._core.parallel import count_jobs, thread_map
from .._core.signals import Signals
from .._core.typing import Band, Inst, Mask, Names, Picks, Real, Rng, Verbose
from ..comodulograms.cells import Row
from ..comodulograms.steps import Pairs, cell_content, warn_if_few_surrogates, warn_if_unresolved
from ..io.convert import as_signals
from ..stats.pvalues import adjust_pvalues
from ..stats.surrogates import count_blocks
from .index import MIN_SECTIONS, Design, SignalMap, emi_map
from .labels import wavelet_band
from .result import EMIMap, EMITimeCourse
from .sections import pink_thresholds

_NEED = "the eMI's spectrum and for sections clear of the wavelets' edge effects"
_BY_CELL = ("data", "pvalues", "significant", "label")
#: The ``(span, start, stop)`` pieces of data that make one map.
_Pieces = list[tuple[int, int, int]]


def extended_modulation_index(
    inst: Inst,
    phase_freqs: ArrayLike,
    amp_freqs: ArrayLike,
    *,
    phase_width: float = 1.0,
    wavenumber: float = 5.0,
    n_surrogates: int = 200,
    null: str = "blocks",
    alpha: float = 0.05,
    require_rhythm: bool = True,
    rules: str = "default",
    pairs: Pairs = None,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> EMIMap:
    """Find phase-amplitude coupling, and label it as reliable or ambiguous.

    Wavelet energy is averaged around the maxima of each slow rhythm, and its modulation index is
    tested against cycles whose phase was changed at random. Significant coupling is reliable if
    :func:`classify_pac` calls it genuine. Otherwise a sharp waveform could explain it.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The data. The sections of all epochs or clean spans are pooled. Each must last 2 s, or
        longer for slow frequencies.
    phase_freqs, amp_freqs : array-like
        The slow and the fast frequencies in Hz, in rising order.
    phase_width : float
        The width of the slow filter in Hz. Match it to the width of the rhythm's spectral peak.
    wavenumber : float
        The Morlet wavelet's frequency over its standard deviation in frequency. Larger values
        resolve frequency better, and time worse.
    n_surrogates : int
        The number of surrogate maps.
    null : "blocks" | "jitter"
        "blocks" rotates the phase at random in each block of neighbouring cycles. "jitter" is
        the paper's null, which moves and stretches each cycle; it is slower, and somewhat liberal.
    alpha : float
        The chance of any false detection in one signal's map, and of any false "reliable" in all.
    require_rhythm : bool
        If True, only the phase frequencies at which the spectrum stands out are analysed.
    rules : "default" | "paper"
        "paper" calls coupling reliable where the spectrum has a peak, as many waveforms have too.
        It also misses a slow rhythm whose spectral peak is broad.
    pairs, sfreq, names, picks, n_jobs, rng, verbose
        As for :func:`comodulogram`. Of a pair, the first gives the phase and the second the energy.

    Returns
    -------
    emi : EMIMap
        A map for each signal or pair.

    References
    ----------
    Jurkiewicz, Hunt and Żygierewicz (2020). Addressing pitfalls in phase-amplitude coupling
    analysis with an extended modulation index toolbox. Neuroinformatics 19, 319-345.

    Examples
    --------
    >>> data = cfc.simulation.coupled_bursts(20, 500, rng=0)  # 77 Hz follows 6 Hz
    >>> emi = cfc.extended_modulation_index(data, [6], [60, 77, 95], sfreq=500, rng=0)
    >>> print(emi.significant[0, 0, 1])
    True
    """
    with reporting(verbose) as warnings:
        signals = as_signals(inst, sfreq, picks, names)
        design = check_design(
            signals,
            phase_freqs,
            amp_freqs,
            alpha,
            n_surrogates,
            rng,
            phase_width,
            wavenumber,
            null,
            rules,
        )
        maps = map_emi(signals, design, n_jobs, pairs, require_rhythm)
    maps.warnings = list(warnings)
    return maps


def emi_time_course(
    inst: Inst,
    phase_freqs: ArrayLike,
    amp_freqs: ArrayLike,
    *,
    window: float,
    step: float | None = None,
    correction: str = "fdr",
    phase_width: float = 1.0,
    wavenumber: float = 5.0,
    n_surrogates: int = 200,
    null: str = "blocks",
    alpha: float = 0.05,
    require_rhythm: bool = True,
    rules: str = "default",
    pairs: Pairs = None,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> EMITimeCourse:
    """Follow the extended modulation index through sliding windows.

    Each window gets the map of :func:`extended_modulation_index`. Its smallest p-value, which is
    already corrected over the map, is then corrected over the windows of its signal.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The data. Epochs are pooled at each time.
    phase_freqs, amp_freqs : array-like
        The slow and the fast frequencies in Hz, in rising order.
    window : float
        The length of a window in seconds. The paper takes 20.
    step : float | None
        The seconds between windows. None is half a window.
    correction : "fdr" | "bonferroni" | "none"
        The correction over windows. The default is the paper's.
    phase_width, wavenumber, null, require_rhythm, rules
        As for :func:`extended_modulation_index`, in each window.
    n_surrogates : int
        The number of surrogate maps in each window. For a lone window to survive the correction,
        it must reach the number of windows over ``alpha``.
    alpha : float
        The level of the test in each map, and of the correction.
    pairs, sfreq, names, picks, n_jobs, rng, verbose
        As for :func:`comodulogram`.

    Returns
    -------
    course : EMITimeCourse
        A map for each signal or pair, and each window.

    Examples
    --------
    >>> data = cfc.simulation.coupled_bursts(20, 500, rng=0)  # 77 Hz follows 6 Hz
    >>> course = cfc.emi_time_course(data, [6], [60, 77, 95], window=10, sfreq=500, rng=0)
    >>> course.times.tolist()
    [5.0, 10.0, 15.0]
    """
    with reporting(verbose) as warnings:
        check_option("correction", correction, ("fdr", "bonferroni", "none"))
        signals = as_signals(inst, sfreq, picks, names, keep="repeats")
        design = check_design(
            signals,
            phase_freqs,
            amp_freqs,
            alpha,
            n_surrogates,
            rng,
            phase_width,
            wavenumber,
            null,
            rules,
        )
        if check_positive("window", window) < design.shortest_span:
            raise TooShortError(
                f"A window of {window:g} s is too short: {design.shortest_span:.3g} s are needed "
                f"for {_NEED}. Lengthen it, or use higher frequencies."
            )
        windows = signals.with_enough_cycles(signals.windows(window, step), design.phase_freqs[0])
        windows = [each for each in windows if each.pieces]
        parts = [each.pieces for each in windows]
        maps, shared = _compute(signals, design, parts, pairs, require_rhythm, n_jobs)
        shape = -1, len(windows), *design.apart.shape
        data, pvalues, significant, label = (_stack(maps, name).reshape(shape) for name in _BY_CELL)
        adjusted, survives = _correct_over_windows(pvalues, correction, design)
    hop = signals.window_hop(window, step)
    shared["parameters"] |= {"window": window, "step": hop / design.sfreq, "correction": correction}
    return EMITimeCourse(
        data=data,
        pvalues=pvalues,
        significant=significant & survives,
        label=np.where(survives, label, ""),
        window_pvalues=adjusted,
        times=np.array([each.time for each in windows]),
        **shared,
        warnings=list(warnings),
    )


def check_design(
    signals: Signals,
    phase_freqs: ArrayLike,
    amp_freqs: ArrayLike,
    alpha: float,
    n_surrogates: int,
    rng: Rng,
    width: float = 1.0,
    wavenumber: float = 5.0,
    null: str = "blocks",
    rules: str = "default",
) -> Design:
    """Return the eMI's settings, if they are valid."""
    check_option("null", null, ("blocks", "jitter"))
    check_option("rules", rules, ("default", "paper"))
    design = Design(
        signals.sfreq,
        check_freqs(phase_freqs, signals.sfreq, "phase_freqs"),
        check_freqs(amp_freqs, signals.sfreq, "amp_freqs"),
        check_positive("phase_width", width),
        check_positive("wavenumber", wavenumber),
        check_alpha(alpha),
        null,
        check_integer("n_surrogates", n_surrogates, 1),
        as_seed(rng),
        None if rules == "paper" else signals.top,
    )
    slow, fast = design.phase_freqs, design.amp_freqs
    check_size(0, "The eMI", "Use fewer frequencies.", {"map cells": slow.size * fast.size})
    check_band((slow[0] - width / 2, slow[-1] + width / 2), signals.sfreq, "phase")
    if not design.apart.any():
        raise InputError(
            f"Every amplitude band (up to {fast[-1]:g} Hz, wavenumber {wavenumber:g}) overlaps or "
            f"lies below every phase band (from {slow[0]:g} Hz). Raise amp_freqs or wavenumber."
        )
    return design


def map_emi(
    signals: Signals,
    design: Design,
    n_jobs: int | None,
    pairs: Pairs = None,
    require_rhythm: bool = True,
) -> EMIMap:
    """Return the maps of a checked design. The caller enters the warnings."""
    signals = signals.at_least(design.shortest_span, _NEED)
    signals = signals.with_cycles_of(design.phase_freqs[0])
    whole = [(index, 0, span.shape[1]) for index, span in enumerate(signals.spans)]
    maps, shared = _compute(signals, design, [whole], pairs, require_rhythm, n_jobs, averages=True)
    averages = {name: np.stack([each.averages[name] for each in maps]) for name in maps[0].averages}
    return EMIMap(
        **{name: _stack(maps, name) for name in (*_BY_CELL, "has_rhythm", "n_sections")},
        regions=_region_table(maps, shared["names"], design),
        averages=averages | {"freqs": design.spectrum_freqs},
        **shared,
        warnings=[],
    )


def strongest_labels(emi: EMIMap | None, band: Band) -> str | list[str]:
    """Return the label of each signal's largest significant eMI at the phases of ``band``."""
    if emi is None:
        return "not computed"
    inside = (emi.phase_freqs >= band[0]) & (emi.phase_freqs <= band[1])
    strongest = []
    for values, labels in zip(emi.data[:, inside], emi.label[:, inside], strict=True):
        if np.isfinite(values).any():
            strongest.append(str(labels.flat[np.where(labels != "", values, -np.inf).argmax()]))
        else:
            strongest.append("not computed")
    return strongest


def _compute(
    signals: Signals,
    design: Design,
    parts: list[_Pieces],
    pairs: Pairs,
    require_rhythm: bool,
    n_jobs: int | None,
    averages: bool = False,
) -> tuple[list[SignalMap], dict[str, Any]]:
    """Return the map of each pair in each part, and the fields that both results have.

    Only with ``averages`` does each map keep what its figures draw.
    """
    indices, names = signals.resolve_pairs(pairs)
    lengths = [[stop - start for _, start, stop in part] for part in parts]
    jobs = [(pair, part) for pair in range(len(indices)) for part in range(len(parts))]
    _check_memory(design, max(map(sum, lengths)), len(jobs), count_jobs(n_jobs), averages)
    warn_if_few_surrogates(design.n_surrogates, design.alpha)
    low, high = design.amp_freqs[[0, -1]]
    signals.warn_if_distorted((low, high), "The range of amplitude frequencies")
    if design.top is not None:
        signals = without_hum_in(signals, (low, high), n_jobs)
    design = replace(design, n_labelled=design.n_labelled * len(jobs))
    resolved = design.resolved(signals.top)
    warn_if_unresolved(resolved, int(design.apart.sum()))
    thresholds = [
        pink_thresholds(each, design.sfreq, design.phase_freqs) if require_rhythm else None
        for each in lengths
    ]
    wavelets = [wavelet_band(f, design.wavenumber) for f in design.amp_freqs]
    rows = [
        Row(around(f, design.phase_width), dict(compress(enumerate(wavelets), apart)))
        for f, apart in zip(design.phase_freqs, design.apart, strict=True)
    ]
    content = cell_content(signals, indices, rows, len(wavelets), nulls=False)

    def one_map(job: tuple[int, int]) -> SignalMap:
        pair, part = job
        slow, fast = indices[pair]
        spans = {at: [signals.spans[i][at, a:b] for i, a, b in parts[part]] for at in (slow, fast)}
        found = emi_map(spans[slow], spans[fast], design, thresholds[part], content[pair])
        return found if averages else replace(found, averages={})

    maps = thread_map(one_map, jobs, n_jobs, "eMI")
    _warn_of_few_sections(maps, design)
    settings = ("sfreq", "phase_width", "wavenumber", "n_surrogates", "null", "alpha", "seed")
    parameters = {name: getattr(design, name) for name in settings}
    parameters["require_rhythm"] = bool(require_rhythm)
    parameters["rules"] = "paper" if design.top is None else "default"
    grid = {"phase_freqs": design.phase_freqs, "amp_freqs": design.amp_freqs}
    return maps, {"resolved": resolved, "names": names, **grid, "parameters": parameters}


def _check_memory(design: Design, n_samples: int, n_maps: int, n_jobs: int, averages: bool) -> None:
    n_phase, n_amp = design.apart.shape
    n_surrogates = design.n_surrogates
    n_cycles = n_samples / design.sfreq * design.phase_freqs[-1]
    draws = 48 * n_cycles if design.null == "jitter" else 8 * count_blocks(n_cycles)
    working = n_samples * (160 + 4 * n_amp / design.decim) + n_surrogates * (draws + 1000 * n_amp)
    curves = 16 * (design.half_section(design.phase_freqs[0]) + design.spectrum_freqs.size)
    stored = n_phase * (550.0 * n_amp + curves if averages else 150.0 * n_amp)
    check_size(
        min(n_jobs, n_maps) * working + n_maps * stored,
        f"The eMI of {n_maps:,} maps with {n_surrogates:,} surrogates",
        "Use fewer signals, frequencies, surrogates or windows.",
        {"surrogates": n_surrogates},
    )


def _warn_of_few_sections(maps: list[SignalMap], design: Design) -> None:
    short = _stack(maps, "has_rhythm") & (_stack(maps, "n_sections") < MIN_SECTIONS)
    short &= _stack(maps, "cells").any(axis=2)
    affected = design.phase_freqs[short.any(0)]
    if affected.size:
        warn(
            f"The eMI leaves out rhythms with fewer than {MIN_SECTIONS} usable cycles, at "
            f"{list_names(f'{f:g}' for f in affected)} Hz. Use longer data.",
            code="few-sections",
            freqs=affected,
        )


def _correct_over_windows(pvalues: Real, correction: str, design: Design) -> tuple[Real, Mask]:
    """Return each window's adjusted p-value, and the cells that survive the correction."""
    alpha, n_surrogates = design.alpha, design.n_surrogates
    smallest = np.fmin.reduce(pvalues, axis=(2, 3), initial=1.0)
    adjusted = np.array([adjust_pvalues(row, correction) for row in smallest])
    n_windows = smallest.shape[1]
    level = np.full(len(pvalues), alpha if correction == "none" else alpha / n_windows)
    if correction == "fdr":  # Benjamini and Hochberg's level rises with the number of discoveries.
        level *= np.sum(adjusted <= alpha, axis=1)
    if np.any((smallest <= 1 / (n_surrogates + 1)) & (adjusted > alpha)):
        warn(
            f"Some windows beat all {n_surrogates} surrogates, yet do not survive the correction "
            f"over {n_windows} windows. {int(np.ceil(n_windows / alpha))} surrogates would tell.",
            code="few-surrogates",
        )
    return adjusted, pvalues <= level[:, None, None, None] * (1 + 1e-12)


def _stack(maps: list[SignalMap], name: str) -> Any:
    return np.stack([getattr(found, name) for found in maps])


def _region_table(maps: list[SignalMap], names: list[str], design: Design) -> pd.DataFrame:
    rows = [
        (
            index,
            names[index],
            design.phase_freqs[region.column],
            *design.amp_freqs[[region.top, region.rows.start, region.rows.stop - 1]],
            found.data[region.column, region.top],
            found.pvalues[region.column, region.top],
            region.spectral_peak,
            region.label,
            region.doubt,
            region.stability,
        )
        for index, found in enumerate(maps)
        for region in found.regions
    ]
    numbers = ["phase_freq", "amp_freq", "amp_low", "amp_high", "emi", "p_value", "spectral_peak"]
    table = pd.DataFrame(rows, columns=["row", "name", *numbers, "label", "reason", "stability"])
    return table.astype({"row": int} | dict.fromkeys([*numbers, "stability"], float))
