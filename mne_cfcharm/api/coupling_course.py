"""Coupling and harmonicity in sliding windows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..dsp.bands import centre
from ..dsp.bandwidth import where_empty
from ..measures.cells import Plan
from ..measures.methods import COUPLING_METHODS
from ..measures.sliding import sliding_measures
from ..results.coupling_course import CouplingTimeCourse
from ..signals import as_signals
from ..signals.container import MIN_CYCLES
from ..utils.errors import InputError, check_integer
from ..utils.messages import reporting
from ..utils.typing import Band, Inst, Picks, Real, Spans, Verbose
from .coupling_steps import (
    check_measure,
    check_plan_size,
    choose_row,
    held_cells,
    map_pairs,
    resolved_cells,
    warn_if_missing,
)

__all__ = ["coupling_time_course"]


def coupling_time_course(
    inst: Inst,
    low: Band | None = None,
    high: Band | None = None,
    *,
    slow: Any = None,
    fast: Band | None = None,
    window: float,
    step: float | None = None,
    method: str = "plv",
    kind: str = "pac",
    max_m: int = 4,
    pairs: Sequence[Any] | None = None,
    sfreq: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> CouplingTimeCourse:
    """Follow coupling, the Time Locked Index and phase clustering through time.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The data. No window touches a bad span. Epochs are pooled at each time.
    low, high : tuple of float | None
        In place of ``slow`` and ``fast``: the nulls of Hann filters, so twice as far apart.
    slow, fast : tuple of float
        The two bands in Hz, with half gain at their edges. ``slow`` may be a rhythm's name.
    window : float
        The length of a window in seconds. It should hold ten slow cycles.
    step : float | None
        The time between windows in seconds. None is half a window.
    method : "plv" | "tort" | "mvl" | "nmvl" | "dpac" | "ndpac" | "glm" | "gc"
        The measure of coupling. It has the same scale as the TLI only for "plv" and "dpac".
    kind : "pac" | "ppc" | "aac" | "pfc" | "afc" | "ffc"
        The slow and the fast feature: phase, amplitude or frequency. "ppc" needs "plv".
    max_m : int
        "ppc" takes the ratio m:n nearest to that of the bands' centres, with m up to this.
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
    course : CouplingTimeCourse
        The three measures in each window.

    References
    ----------
    Dellavale, Velarde, Mato and Urdapilleta (2020). Physical Review E 102, 062401. Algorithm 2.

    Examples
    --------
    >>> data = cfc.simulation.coupled_bursts(20, 500, rng=0)  # 77 Hz follows 6 Hz
    >>> course = cfc.coupling_time_course(data, slow=(5, 7), fast=(65, 89), window=5, sfreq=500)
    >>> course.times.tolist()
    [2.5, 5.0, 7.5, 10.0, 12.5, 15.0, 17.5]
    """
    with reporting(verbose) as kept:
        chosen, kind = check_measure(method, kind, COUPLING_METHODS)
        signals, row = choose_row(as_signals(inst, sfreq, picks), (slow, fast), (low, high))
        plan = Plan(signals.sfreq, [row], 1, chosen, kind, max_m=check_integer("max_m", max_m, 1))
        indices, names = signals.resolve_pairs(pairs)
        windows = signals.windows(window, step)
        # The Hilbert transform sees one epoch's piece at a time, so pooling cannot make up for it.
        if window < (needed := MIN_CYCLES / centre(row.slow)) - 1e-9:
            raise InputError(
                f"A window of {window:g} s holds fewer than {MIN_CYCLES} cycles of "
                f"{centre(row.slow):.3g} Hz. Make it at least {needed:.3g} s long."
            )
        signals.check_window_cycles(windows, centre(row.slow))
        check_plan_size(signals, plan, len(indices), n_jobs)
        resolved_cells(signals, plan)

        def measure(slow: Spans, fast: Spans, numbers: list[int]) -> Real:
            place = {number: position for position, number in enumerate(numbers)}
            pieces = [
                [
                    (place[span], start / plan.sfreq, stop / plan.sfreq)
                    for span, start, stop in each.pieces
                    if span in place
                ]
                for each in windows
            ]
            return sliding_measures(slow, fast, pieces, plan)

        found = map_pairs(measure, signals, indices, n_jobs, "Sliding windows")
        blank = np.full((3, len(windows)), np.nan)
        courses = np.stack([blank if v is None else v for v in found], axis=1)
        held = held_cells(signals, indices, [row])[:, 0]
        warn_if_missing(courses[1], names, held != 1)
        coupling, tli, clustering = where_empty(held, courses)
        return CouplingTimeCourse(
            coupling,
            tli,
            clustering,
            np.array([each.time for each in windows]),
            names,
            (row.slow[0], row.slow[1]),
            (row.fast[0][0], row.fast[0][1]),
            method,
            kind,
            float(window),
            float(step or window / 2),
            list(kept),
        )
