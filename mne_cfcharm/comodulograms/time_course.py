"""Coupling and harmonicity in sliding windows."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.bands import centre, format_band
from .._core.bandwidth import where_empty
from .._core.errors import InputError, check_integer
from .._core.messages import reporting
from .._core.result import Result
from .._core.signals import MIN_CYCLES, Window
from .._core.typing import Band, Inst, Names, Picks, Real, Spans, Verbose
from ..io.convert import as_signals
from ..viz.maps import choose_signals, mean_of_known, z_over_signals
from ..viz.style import PALETTE, get_axes, plain
from . import steps
from .cells import Plan
from .methods import COUPLING_METHODS, Pieces, sliding_measures
from .result import describe_measure, grid_table


@dataclass(eq=False, repr=False)
class CouplingTimeCourse(Result):
    """Coupling, the Time Locked Index and phase clustering in sliding windows.

    Attributes
    ----------
    coupling, tli : array, shape (n_signals, n_windows)
        The measure of coupling, and the Time Locked Index.
    phase_clustering : array, shape (n_signals, n_windows)
        How unevenly the slow phase is spread. Compare the other two where it is alike.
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

    def plot(self, signal: str | int | None = None, *, ax: Axes | None = None) -> Figure:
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
        """
        chosen, title = choose_signals(self.names, signal)
        curves = {
            describe_measure(self.method, self.kind): self.coupling,
            "Time Locked Index": self.tli,
            "Phase clustering": self.phase_clustering,
        }
        figure, ax = get_axes(ax, figsize=(7.0, 3.6))
        # A line breaks where windows are missing.
        gaps = np.flatnonzero(np.diff(self.times) > 1.25 * self.step) + 1
        times = np.insert(self.times, gaps, np.nan)
        for (label, values), color in zip(curves.items(), PALETTE, strict=False):
            curve = np.insert(mean_of_known(values[chosen]), gaps, np.nan)
            ax.plot(times, curve, ".-", markersize=4, color=color, label=label)
        ax.set(xlabel="Time (s)", ylabel="Index", title=plain(title), ylim=(0, None))
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=3, frameon=False)
        return figure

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
        columns = {name: getattr(self, name) for name in ("coupling", "tli", "phase_clustering")}
        return grid_table({"name": self.names, "time": self.times}, self.warnings, **columns)

    def summary(self) -> dict[str, str]:
        return {
            "Measure": describe_measure(self.method, self.kind),
            "Signals": str(len(self.names)),
            "Bands": f"{format_band(self.low)} and {format_band(self.high)}",
            "Windows": f"{self.times.size} of {self.window:g} s",
        }


def coupling_time_course(
    inst: Inst,
    slow: Band | str | None = None,
    fast: Band | None = None,
    *,
    low: Band | None = None,
    high: Band | None = None,
    window: float,
    step: float | None = None,
    method: str = "plv",
    kind: str = "pac",
    max_m: int = 4,
    pairs: steps.Pairs = None,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> CouplingTimeCourse:
    """Follow coupling, the Time Locked Index and phase clustering through time.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The data. No window touches a bad span. Epochs are pooled at each time.
    slow, fast, low, high
        The two bands, with no default, as for :func:`time_locked_index`.
    window : float
        The length of a window in seconds. It must hold ten slow cycles, in all epochs together.
    step : float | None
        The time between windows in seconds. None is half a window.
    method : "plv" | "tort" | "mvl" | "nmvl" | "dpac" | "ndpac" | "glm" | "gc"
        The measure of coupling. The default is "plv", since only it and "dpac" have the same scale
        as the TLI.
    kind, max_m, pairs, sfreq, names, picks, n_jobs, verbose
        As for :func:`comodulogram`.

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
    with reporting(verbose) as warnings:
        chosen, kind = steps.check_measure(method, kind, COUPLING_METHODS)
        signals, row = steps.choose_row(
            as_signals(inst, sfreq, picks, names, keep="repeats"), (slow, fast), (low, high)
        )
        plan = Plan(signals.sfreq, [row], 1, chosen, kind, max_m=check_integer("max_m", max_m, 1))
        indices, titles = signals.resolve_pairs(pairs)
        windows = signals.windows(window, step)
        # The Hilbert transform sees one epoch's piece at a time, so pooling cannot make up for it.
        needed = MIN_CYCLES / centre(row.slow)
        if window < needed - 1e-9:
            raise InputError(
                f"A window of {window:g} s holds fewer than {MIN_CYCLES} cycles of "
                f"{centre(row.slow):.3g} Hz. Make it at least {needed:.3g} s long."
            )
        windows = signals.with_enough_cycles(windows, centre(row.slow))
        windows = [each for each in windows if each.pieces]
        steps.check_plan_size(signals, plan, len(indices), n_jobs)
        steps.warn_if_unresolved(plan.resolved(signals.top), 1)

        def measure(slow: Spans, fast: Spans, numbers: list[int]) -> Real:
            return sliding_measures(slow, fast, _pieces_in(numbers, windows, plan.sfreq), plan)

        found = steps.map_pairs(measure, signals, indices, n_jobs, "Sliding windows")
        blank = np.full((3, len(windows)), np.nan)
        courses = np.stack([blank if course is None else course for course in found], axis=1)
        content = steps.cell_content(signals, indices, [row])[:, 0]
        steps.warn_if_missing(courses[1], titles, content != 1)
    coupling, tli, clustering = where_empty(content, courses)
    return CouplingTimeCourse(
        coupling=coupling,
        tli=tli,
        phase_clustering=clustering,
        times=np.array([each.time for each in windows]),
        names=titles,
        low=(row.slow[0], row.slow[1]),
        high=(row.fast[0][0], row.fast[0][1]),
        method=method,
        kind=kind,
        window=float(window),
        step=float(step or window / 2),
        warnings=list(warnings),
    )


def _pieces_in(numbers: list[int], windows: list[Window], sfreq: float) -> list[Pieces]:
    """Return each window's pieces in the spans of these ``numbers``, which are counted anew."""
    place = {number: position for position, number in enumerate(numbers)}
    return [
        [(place[span], a / sfreq, b / sfreq) for span, a, b in window.pieces if span in place]
        for window in windows
    ]
