"""A stretch of sleep with its events."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..signals.inputs import open_input
from .style import ORANGE, SKY, get_axes, plain

_COLORS = {"slow wave": SKY, "spindle": ORANGE}


def plot_events(
    events: Any,
    inst: Any,
    name: str,
    epoch: int,
    tmin: float | None,
    duration: float,
    sfreq: float | None,
    ax: Any,
) -> Figure:
    """Draw one signal, shade its ``events`` and mark their peaks."""
    opened = open_input(inst, sfreq, [name])
    if tmin is None:
        tmin = next(iter(events["onset"]), opened.tmin) - duration / 2
    wave, length = opened.epochs[epoch][0], round(duration * opened.sfreq)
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
