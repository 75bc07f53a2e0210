"""What is wrong with a recording, and the figure of the evidence."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .._core.errors import InputError, list_names
from .._core.result import Block, ReportContext, Result
from .._core.typing import Band, Inst, Real
from ..io.inputs import as_recording, has_sensors
from ..viz.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, shorten
from .channels import LOUD

COLUMNS = {"kind": str, "channel": str, "bad": bool, "epoch": int, "onset": float}
COLUMNS |= {"duration": float, "value": float, "reason": str}
LOUD_SPAN = "loud span"
_FAULT_COLORS = (VERMILION, BLUE, GREEN, PURPLE, ORANGE, SKY)


@dataclass(eq=False, repr=False)
class Screening(Result):
    """The faults of one recording, from :func:`screen`.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows of :meth:`to_data_frame`.
    bandwidth : dict
        Each channel's usable ``(low, high)`` in Hz, from its spectrum.
    mains : float | None
        The frequency of the hum, if there is any.
    heart_rate : float | None
        The beats a minute, if a heartbeat was found.
    sfreq : float
        The sampling rate.
    extent : tuple of int
        The number of epochs (1 for continuous data), and of samples in each.
    epoched : bool
        Whether the data were epochs.
    start : tuple
        The recording's date in ISO form, or None, and the second of its first sample.
    evidence : dict
        What :meth:`plot` draws.
    warnings : list of str
        What limits the result.
    """

    table: pd.DataFrame
    bandwidth: dict[str, Band]
    mains: float | None
    heart_rate: float | None
    sfreq: float
    extent: tuple[int, int]
    epoched: bool
    start: tuple[str | None, float]
    evidence: dict[str, Any]
    warnings: list[str] = field(default_factory=list)

    @property
    def bads(self) -> list[str]:
        """The channels to leave out. Those that were marked bad before are not screened."""
        return self.table.loc[self.table["bad"], "channel"].tolist()

    @property
    def annotations(self) -> mne.Annotations:
        """The loud spans as ``BAD_loud``. Epochs count as if laid end to end."""
        date, first = self.start
        if date is None:
            return self._annotations(0.0, None)
        return self._annotations(first, datetime.fromisoformat(date))

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each finding.

        Returns
        -------
        findings : pandas.DataFrame
            With these columns.

            kind
                "flat", "broken", "noisy", "clipped", "bridged", "narrow band", "loud span",
                "blinks", "eye movements", "heartbeat" or "mains".
            channel, bad
                The one channel that it concerns, or "", and whether that is in :attr:`bads`.
            epoch, onset, duration
                A loud span's epoch (else -1), and its seconds from the first sample of that epoch
                or of the recording.
            value, reason
                The number that decided, and its meaning in words.
        """
        return self.table.copy()

    def apply(self, inst: Inst) -> Inst:
        """Return a copy with the faults marked, so that every analysis leaves them out.

        Parameters
        ----------
        inst : Raw | Epochs
            The recording that was screened. It is not changed.

        Returns
        -------
        marked : Raw | Epochs
            With :attr:`bads` added to ``info["bads"]``. A Raw gains the :attr:`annotations`, and
            Epochs lose the loud ones.
        """
        inst = as_recording(inst)
        if not has_sensors(inst):
            raise InputError(
                f"Only Raw and Epochs can hold marks; got {type(inst).__name__}. Leave the rows "
                "in screening.bads out with picks=."
            )
        marked = inst.copy()
        epoched = isinstance(inst, mne.BaseEpochs)
        if epoched:
            marked.drop_bad(verbose="error")
        extent = (len(marked) if epoched else 1, len(marked.times))
        if (epoched, extent, marked.info["sfreq"]) != (self.epoched, self.extent, self.sfreq):
            raise InputError(
                "These data differ in their epochs, length or rate from those that were screened. "
                "Screen them anew."
            )
        new = [name for name in self.bads if name in marked.ch_names]
        marked.info["bads"] = list(dict.fromkeys([*marked.info["bads"], *new]))
        if epoched:
            return marked.drop(self._loud()["epoch"].unique(), "BAD_loud", verbose="error")
        loud = self._annotations(marked.first_time, None)
        marked.annotations.append(loud.onset, loud.duration, loud.description)
        return marked

    def plot(self) -> Figure:
        """Draw the spectra, the loud spans, the faulty channels and the mean heartbeat.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        faults = self.table[self.table["bad"]].set_index("channel")["kind"].to_dict()
        evidence = self.evidence
        traces = dict(zip(evidence["trace_names"], evidence["traces"], strict=True))
        extra = [name for name, shown in (("traces", traces), ("beat", self.heart_rate)) if shown]
        layout: Any = [["spectra", "loudness"]]
        if extra:
            layout.append([extra[0], extra[-1]])
        size = (9.5, 3.2 * len(layout))
        figure, axes = plt.subplot_mosaic(layout, figsize=size, layout="constrained")
        colors = dict(zip([name for name in traces if name in faults], _FAULT_COLORS, strict=False))
        _draw_spectra(axes["spectra"], self, colors)
        _draw_loudness(axes["loudness"], evidence["times"], evidence["loudness"])
        if traces:
            _draw_traces(axes["traces"], traces, faults, colors, self.sfreq)
        if self.heart_rate:
            _draw_beat(axes["beat"], evidence["beat"], self.heart_rate, self.sfreq)
        for ax in axes.values():
            ax.spines[["top", "right"]].set_visible(False)
        return figure

    def rows(self) -> dict[str, Any]:
        return {"screening": self.table}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        others = self.table.loc[self.table["kind"] != LOUD_SPAN, ["kind", "channel", "reason"]]
        loud = self._loud()
        text = (
            f"{len(self.bads)} faulty channel(s), and {len(loud)} loud span(s) of "
            f"{loud['duration'].sum():.1f} s in all. Loud spans stay in the analysis, and the "
            "search for interactions gives them less weight."
        )
        parts = [text, others, self.plot()] if len(others) else [text, self.plot()]
        caption = "What the recording held before the analysis."
        yield Block("Data quality", "Screening", parts, caption)

    def _loud(self) -> pd.DataFrame:
        return self.table[self.table["kind"] == LOUD_SPAN]

    def _annotations(self, first: float, date: datetime | None) -> mne.Annotations:
        loud = self._loud()
        before: Real = loud["epoch"].clip(0).to_numpy() * self.extent[1] / self.sfreq
        onsets = first + before + loud["onset"].to_numpy()
        return mne.Annotations(onsets, loud["duration"].to_numpy(), "BAD_loud", date)

    def summary(self) -> dict[str, str]:
        low, high = pd.DataFrame(self.bandwidth.values()).median()
        return {
            "Bad channels": list_names(self.bads) or "none",
            "Loud": f"{self._loud()['duration'].sum():.1f} s",
            "Bandwidth": f"{low:.3g}-{high:.3g} Hz",
            "Mains": f"{self.mains:g} Hz" if self.mains else "none",
            "Heartbeat": f"{self.heart_rate:.0f} a minute" if self.heart_rate else "none",
        }


def _draw_spectra(ax: Axes, screening: Screening, colors: dict[str, str]) -> None:
    evidence, mains = screening.evidence, screening.mains
    freqs, levels = evidence["freqs"], evidence["decibels"]
    ax.set(xscale="log", xlim=freqs[[0, -1]])
    ax.set(title="Spectra", xlabel="Frequency (Hz)", ylabel="Power (dB)")
    lines = [np.column_stack([freqs, row]) for row in levels]
    ax.add_collection(LineCollection(lines, colors=GREY, linewidths=0.4, alpha=0.6))
    for name, row in zip(evidence["spectrum_names"], levels, strict=True):
        if name in colors:
            ax.plot(freqs, row, color=colors[name], lw=1, label=shorten(name))
    low, high = np.median(list(screening.bandwidth.values()), axis=0)
    empty = [span for span in ((freqs[0], low), (high, freqs[-1])) if span[1] > 1.02 * span[0]]
    for index, span in enumerate(empty):
        ax.axvspan(*span, color=GREY, alpha=0.2, lw=0, label=None if index else "empty")
    if mains:
        ax.axvline(mains, color="black", ls=":", lw=1, label=f"mains, {mains:g} Hz")
    ax.autoscale(axis="y")
    ax.xaxis.set_major_formatter("{x:g}")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize=8, loc="lower left")


def _draw_loudness(ax: Axes, times: Real, loudness: Real) -> None:
    ax.plot(times, loudness, color="black", lw=0.6)
    ax.plot(times[loudness > LOUD], loudness[loudness > LOUD], ".", color=VERMILION, ms=4)
    ax.axhline(LOUD, color=VERMILION, ls="--", lw=1)
    ax.set(title="Loud spans", xlabel="Time (s)", ylabel="Amplitude over the usual")
    ax.set_ylim(0, 1.1 * max(LOUD, loudness.max()))


def _draw_traces(
    ax: Axes, traces: dict[str, Real], faults: dict[str, str], colors: dict[str, str], sfreq: float
) -> None:
    step = max(np.ptp(np.quantile(trace, [0.005, 0.995])) for trace in traces.values()) or 1.0
    for index, (name, trace) in enumerate(traces.items()):
        times = np.arange(len(trace)) / sfreq
        ax.plot(times, trace / step - index, colors.get(name, "black"), lw=0.5)
    labels = [f"{shorten(name, 16)}, {faults.get(name, 'sound')}" for name in traces]
    ax.set_yticks(-np.arange(len(traces)), labels, fontsize=8)
    ax.set(title="Faulty channels beside a sound one", xlabel="Time (s)")


def _draw_beat(ax: Axes, beat: Real, rate: float, sfreq: float) -> None:
    times = (np.arange(beat.shape[1]) - beat.shape[1] // 2) / sfreq
    ax.plot(times, beat.T, GREY, lw=0.5)
    ax.set_title(f"Mean heartbeat, {rate:.0f} a minute")
    ax.set(xlabel="Time from the beat (s)", ylabel="Each channel's standard deviations")
