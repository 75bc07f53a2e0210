"""The evidence of a screening."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..measures.screening.windows import LOUD
from ..utils.typing import Band, Real
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, shorten

_FAULT_COLORS = (VERMILION, BLUE, GREEN, PURPLE, ORANGE, SKY)


def plot_screening(
    evidence: dict[str, Any],
    bandwidth: dict[str, Band],
    faults: dict[str, str],
    sfreq: float,
    mains: float | None,
    heart_rate: float | None,
) -> Figure:
    """Draw a panel for the spectra and for the loudness, and for each other kind of finding."""
    traces = dict(zip(evidence["trace_names"], evidence["traces"], strict=True))
    extra = ["traces"] * bool(traces) + ["beat"] * bool(heart_rate)
    layout: Any = [["spectra", "loudness"], *([(extra * 2)[:2]] if extra else [])]
    figure, axes = plt.subplot_mosaic(
        layout, figsize=(9.5, 3.2 * len(layout)), layout="constrained"
    )
    colors = dict(zip([name for name in traces if name in faults], _FAULT_COLORS, strict=False))
    _draw_spectra(axes["spectra"], evidence, bandwidth, colors, mains)
    _draw_loudness(axes["loudness"], evidence["times"], evidence["loudness"])
    if traces:
        _draw_traces(axes["traces"], traces, faults, colors, sfreq)
    if heart_rate:
        beat = evidence["beat"]
        axes["beat"].plot(
            (np.arange(beat.shape[1]) - beat.shape[1] // 2) / sfreq, beat.T, GREY, lw=0.5
        )
        axes["beat"].set(
            title=f"Mean heartbeat, {heart_rate:.0f} a minute",
            xlabel="Time from the beat (s)",
            ylabel="Each channel's standard deviations",
        )
    for ax in axes.values():
        ax.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_spectra(
    ax: Axes,
    evidence: dict[str, Any],
    bandwidth: dict[str, Band],
    colors: dict[str, str],
    mains: float | None,
) -> None:
    freqs, levels = evidence["freqs"], evidence["decibels"]
    ax.set(
        xscale="log",
        xlim=freqs[[0, -1]],
        xlabel="Frequency (Hz)",
        ylabel="Power (dB)",
        title="Spectra",
    )
    lines = [np.column_stack([freqs, row]) for row in levels]
    ax.add_collection(LineCollection(lines, colors=GREY, linewidths=0.4, alpha=0.6))
    for name, row in zip(evidence["spectrum_names"], levels, strict=True):
        if name in colors:
            ax.plot(freqs, row, color=colors[name], lw=1, label=shorten(name))
    low, high = np.median(list(bandwidth.values()), axis=0)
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
        ax.plot(
            np.arange(len(trace)) / sfreq, trace / step - index, colors.get(name, "black"), lw=0.5
        )
    labels = [f"{shorten(name, 16)}, {faults.get(name, 'sound')}" for name in traces]
    ax.set_yticks(-np.arange(len(traces)), labels, fontsize=8)
    ax.set(title="Faulty channels beside a sound one", xlabel="Time (s)")
