"""Coupling and harmonicity in sliding windows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.bands import centre, format_band
from .._core.bandwidth import where_empty
from .._core.errors import InputError, check_integer
from .._core.messages import reporting
from .._core.result import Result
from .._core.signals import MIN_CYCLES
from .._core.typing import Band, Inst, Picks, Real, Spans, Verbose
from ..io.convert import as_signals
from ..viz.maps import choose_signals, mean_of_known, z_over_signals
from .cells import Plan
from .methods import COUPLING_METHODS, sliding_measures
from .result import describe_measure
from .steps import (
    cell_content,
    check_measure,
    check_plan_size,
    choose_row,
    map_pairs,
    resolved_cells,
    warn_if_missing,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class CouplingTimeCourse(Result):
    """Coupling, the Time Locked Index and phase clustering in sliding windows.

    Attributes
    ----------
    coupling, tli : array, shape (n_signals, n_windows)
        The measure of coupling, and the Time Locked Index.
    phase_clustering : array, shape (n_signals, n_windows)
        How unevenly the slow phase is spread. Where it rises, the other two are biased.
    times : array, shape (n_windows,)
        The centres of the windows in seconds.
    names : list of str
        The signals, or the pairs as "slow → fast".
    low, high : tuple of float
        The nulls of the slow and the fast filter in Hz.
    method, kind : str
        What ``coupling`` measures.
    window, step : float
        The length of a window and the time between windows, in seconds.
    warnings : list of str
        What limits this result.
    """

    coupling: Real
    tli: Real
    phase_clustering: Real
    times: Real
    names: list[str]
    low: Band
    high: Band
    method: str
    kind: str
    window: float
    step: float
    warnings: list[str] = field(default_factory=list)

    def plot(self, signal: str | int | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the three measures over time.

        Parameters
        ----------
        signal : str | int | None
            A name, or a position in ``names``. None draws the mean.
        ax : Axes | None
            Where to draw.

        Returns
        -------
        figure : Figure
            The figure.
        """
        from .result import plot_curves

        chosen, title = choose_signals(self.names, signal)
        curves = {
            describe_measure(self.method, self.kind): mean_of_known(self.coupling[chosen]),
            "Time Locked Index": mean_of_known(self.tli[chosen]),
            "Phase clustering": mean_of_known(self.phase_clustering[chosen]),
        }
        return plot_curves(self.times, curves, self.step, title, ax)

    def z_scores(self) -> Real:
        """Standardise each window's coupling over the signals, to rank them.

        Returns
        -------
        z : array, shape (n_signals, n_windows)
        """
        return z_over_signals(self.coupling)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a table with one row for each signal and window.

        Returns
        -------
        table : pandas.DataFrame
            With columns name, time, coupling, tli and phase_clustering.
        """
        rows = pd.MultiIndex.from_product([self.names, self.times], names=["name", "time"])
        table = rows.to_frame(index=False).assign(
            coupling=self.coupling.ravel(),
            tli=self.tli.ravel(),
            phase_clustering=self.phase_clustering.ravel(),
        )
        table.attrs["warnings"] = list(self.warnings)
        return table

    def _summary(self) -> dict[str, str]:
        return {
            "Measure": describe_measure(self.method, self.kind),
            "Signals": str(len(self.names)),
            "Bands": f"{format_band(self.low)} and {format_band(self.high)}",
            "Windows": f"{self.times.size} of {self.window:g} s",
        }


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
        held = cell_content(signals, indices, [row])[:, 0]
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
