"""Coupling and harmonicity over time."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from ..dsp.bands import format_band
from ..utils.typing import Band, Real
from .base import Result
from .comodulogram import describe_measure
from .selection import choose_signals, mean_of_known, z_over_signals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["CouplingTimeCourse"]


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
        from ..viz.harmonicity import plot_curves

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
