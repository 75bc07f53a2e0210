"""Values around a slow cycle."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..utils.errors import InputError
from ..utils.typing import Real
from .style import SKY, VERMILION, get_axes, plain

_LANDMARKS = ["0\npeak", "π/2, falling", "±π\ntrough", "−π/2, rising"]


def plot_phases(
    heights: Real, phase: float, error: float, title: str, ax: Any, expected: Real | None = None
) -> Figure:
    """Draw bins from -π to π, what ``expected`` no coupling gives, and a phase ± ``error``."""
    figure, ax = get_axes(ax, (4.8, 4.6), projection="polar")
    if ax.name != "polar":
        raise InputError('This figure needs polar axes: plt.subplot(projection="polar").')
    edges, top = np.linspace(-np.pi, np.pi, len(heights) + 1), np.nanmax(heights) or 1.0
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color=SKY, edgecolor="white")
    circle = np.linspace(-np.pi, np.pi, 181)
    level = np.full(len(heights), np.nanmean(heights)) if expected is None else expected
    level = np.interp(circle, (edges[1:] + edges[:-1]) / 2, level, period=2 * np.pi)
    ax.plot(circle, level, "--", color="0.2", lw=1, label="No coupling")
    if error >= np.pi or np.isnan(phase):
        title += "\nNo phase is preferred"
    else:
        label = f"{phase:.2f}" + (f" ± {error:.2f} (95%)" if error > 0 else "")
        ax.plot([phase, phase], [0, 1.08 * top], color=VERMILION, lw=2, label=label)
        ax.plot(phase + np.linspace(-error, error, 40), [1.08 * top] * 40, color=VERMILION, lw=3)
    ax.set_xticks(np.arange(4) * np.pi / 2, _LANDMARKS, size=9)
    ax.set(yticks=[], ylim=(0, 1.14 * top))
    ax.tick_params(pad=7)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2, frameon=False, fontsize=9)
    ax.set_title(plain(title), size=10)
    return figure
