"""Slow waves, spindles, and their coupling."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._core.bands import format_band
from .._core.errors import InputError, check_option
from .._core.result import SUMMARY, Block, ReportContext, Result
from .._core.typing import Band, Inst, Names, Real
from ..io.inputs import open_input
from ..viz.maps import choose_one, choose_signals, plot_phases
from ..viz.style import ORANGE, SKY, get_axes, plain

_N_BARS = 12
_COLORS = {"slow wave": SKY, "spindle": ORANGE}


@dataclass(eq=False, repr=False)
class SpindleCoupling(Result):
    """The events of a night, and each signal's coupling by stage, from :func:`spindle_coupling`.

    Attributes
    ----------
    events : pandas.DataFrame
        A row an event: ``name``, ``kind`` ("slow wave" or "spindle"), ``stage``, ``epoch``;
        ``onset``, ``duration`` and ``peak`` in seconds; ``amplitude`` from trough to crest (NaN for
        your own); and for a spindle, the slow :term:`phase` at its peak and ``in_slow_wave``. A
        slow wave's peak is its negative one.
    table : pandas.DataFrame
        See :meth:`to_data_frame`.
    expected : array, shape (n_rows, 36)
        For each row of ``table``, the share of the tested time in each bin of phase, from -π to π.
    bands : list of tuple
        The slow and the fast band in Hz.
    parameters : dict
        The other options.
    warnings : list of str
        What limits the result.
    """

    events: pd.DataFrame
    table: pd.DataFrame
    expected: Real
    bands: list[Band]
    parameters: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """The signals."""
        return list(dict.fromkeys(self.table["name"]))

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each signal and stage.

        Returns
        -------
        table : pandas.DataFrame
            ``name``, ``stage``; ``n_events``, the spindles that are tested; their mean ``phase``;
            ``strength``, their pairwise phase consistency, which is 1 at most, and 0 on average
            without coupling however few they are; ``p_value`` and, over all rows,
            ``p_corrected``; and the stage's ``n_spindles``, ``n_slow_waves`` and ``minutes``.
        """
        table = self.table.copy()
        table.attrs["warnings"] = list(self.warnings)
        return table

    def to_annotations(self) -> mne.Annotations:
        """Return the events of continuous data, each on its channel, to browse with ``raw.plot``.

        Returns
        -------
        annotations : mne.Annotations
        """
        if self.events["epoch"].any():
            raise InputError("These events lie in epochs. Annotations need continuous data.")
        columns = (self.events[key].to_numpy() for key in ("onset", "duration", "kind"))
        return mne.Annotations(*columns, ch_names=[[name] for name in self.events["name"]])

    def plot(
        self, signal: str | int | None = None, stage: str | None = None, *, ax: Axes | None = None
    ) -> Figure:
        """Draw the tested spindles around the slow cycle, against what chance would give.

        Parameters
        ----------
        signal : str | int | None
            A name, or a position in ``names``.
        stage : str | None
            A stage. Of the rows that are left by both, the one with the lowest p-value is drawn.
        ax : matplotlib.projections.polar.PolarAxes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        check_option("stage", stage, [None, *self.table["stage"].unique()])
        names = [self.names[at] for at in choose_signals(self.names, signal)[0]]
        rows = self.table[self.table["name"].isin(names)]
        if stage is not None:
            rows = rows[rows["stage"] == stage]
        index = rows["p_value"].fillna(np.inf).idxmin()
        name, stage, phase, p_value = rows.loc[index, ["name", "stage", "phase", "p_value"]]
        tested = self.events.query("kind == 'spindle' and name == @name and stage == @stage")
        if self.parameters["within_waves"]:
            tested = tested[tested["in_slow_wave"]]
        counts = np.histogram(tested["phase"], _N_BARS, (-np.pi, np.pi))[0]
        expected = len(tested) * self.expected[index].reshape(_N_BARS, -1).sum(axis=1)
        title = f"{name}, {stage}: {len(tested)} spindles, p = {p_value:.2g}"
        return plot_phases(counts, phase, 0 if p_value <= 0.05 else np.pi, title, ax, expected)

    def plot_events(
        self,
        inst: Inst,
        signal: str | int | None = None,
        *,
        epoch: int = 0,
        tmin: float | None = None,
        duration: float = 30.0,
        sfreq: float | None = None,
        names: Names = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw a stretch of one signal with its events.

        Parameters
        ----------
        inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
            The data that they were found in.
        signal : str | int | None
            A name, or a position in ``names``. None does if there is only one.
        epoch : int
            The epoch to draw.
        tmin : float | None
            Where to start, in seconds. None is shortly before the first event.
        duration : float
            How many seconds to draw.
        sfreq : float | None
            The sampling rate of an array, in Hz.
        names : list of str | list of mne.Label | None
            The names of an array's signals. None numbers them.
        ax : matplotlib.axes.Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        name = self.names[choose_one(self.names, signal)]
        events = self.events[(self.events["name"] == name) & (self.events["epoch"] == epoch)]
        opened = open_input(inst, sfreq, [name], names)
        if tmin is None:
            tmin = next(iter(events["onset"]), opened.tmin) - duration / 2
        wave = opened.epochs[epoch][0]
        length = round(duration * opened.sfreq)
        first = max(min(round((tmin - opened.tmin) * opened.sfreq), wave.size - length), 0)
        wave = wave[first : first + length]
        times = opened.tmin + (first + np.arange(wave.size)) / opened.sfreq
        figure, ax = get_axes(ax, (11, 2.8))
        ax.plot(times, wave, color="0.15", lw=0.7)
        for event in events[events["peak"].between(times[0], times[-1])].itertuples():
            color = _COLORS[event.kind]
            ax.axvspan(event.onset, event.onset + event.duration, color=color, alpha=0.3, lw=0)
            ax.plot(event.peak, np.interp(event.peak, times, wave), "o", color=color, mec="k", ms=5)
        handles = [Patch(color=color, alpha=0.5, label=kind) for kind, color in _COLORS.items()]
        ax.legend(handles=handles, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
        ax.set(xlim=times[[0, -1]], xlabel="Time (s)", ylabel="Signal", title=plain(name))
        ax.spines[["top", "right"]].set_visible(False)
        return figure

    def rows(self) -> dict[str, pd.DataFrame]:
        return {"spindles": self.table, "sleep_events": self.events}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        coupled = self.table[self.table["p_corrected"] <= 0.05]
        share = f"{coupled['name'].nunique()} of {len(self.names)} signals"
        answer = f"They prefer a slow phase in {share} (p ≤ 0.05, corrected)."
        yield Block(SUMMARY, "Spindles", [answer])
        parts = [self.plot(), self.table.sort_values("p_value")]
        yield Block("Sleep", "Spindles by slow phase", parts, "The clearest signal and stage.")

    def methods(self) -> str:
        slow, fast = map(format_band, self.bands)
        own, detected = "were the study's own", "were detected (after Staresina et al. 2015)"
        waves = own if self.parameters["own_slow_waves"] else detected
        spindles = own if self.parameters["own_spindles"] else detected
        first = f"Slow waves ({slow})" if waves == spindles else f"Slow waves ({slow}) {waves},"
        tested, moments = "spindles", "all moments"
        if self.parameters["within_waves"]:
            tested, moments = "spindles that peaked in a slow wave", "all such moments"
        return (
            f"{first} and spindles ({fast}) {spindles}. The slow phases of {tested} were ranked "
            f"among those of {moments}, and given a Rayleigh test."
        )

    def summary(self) -> dict[str, str]:
        totals = self.table[["n_slow_waves", "n_spindles"]].sum()
        return {
            "Signals": str(len(self.names)),
            "Stages": ", ".join(self.table["stage"].unique()),
            "Events": "{} slow waves, {} spindles".format(*totals),
            "Coupled": f"{(self.table['p_corrected'] <= 0.05).sum()} of {len(self.table)} rows",
        }
