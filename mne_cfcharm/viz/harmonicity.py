"""Harmonicity beside coupling: against each other, and over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..utils.errors import InputError
from ..utils.typing import Real
from .style import BLUE, PALETTE, SEQUENTIAL, get_axes, plain

__all__ = ["plot_harmonicity"]


def plot_harmonicity(
    coupling: Any,
    tli: Any,
    *,
    parameter: Any = None,
    parameter_label: str = "Parameter",
    coupling_label: str = "Coupling",
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot harmonicity against coupling, with one point a signal, window, cell or simulation.

    Points at the upper right are coupling whose fast waveform repeats in each slow cycle. Points
    at the lower right are coupling between independent frequencies.

    Parameters
    ----------
    coupling, tli : array
        A measure of coupling and the Time Locked Index, in one shape.
    parameter : array | None
        A value that colours each point, such as time or a model's drive.
    parameter_label, coupling_label : str
        The labels of the colour bar and of the horizontal axis.
    title : str | None
        The title.
    ax : Axes | None
        Where to draw.

    Returns
    -------
    figure : Figure
        The figure.

    Examples
    --------
    >>> figure = cfc.viz.plot_harmonicity([0.2, 0.8], [0.9, 0.1])
    """
    arrays = [np.asarray(part, float) for part in (coupling, tli, parameter) if part is not None]
    if len(shapes := {array.shape for array in arrays}) > 1:
        raise InputError(f"coupling, tli and parameter need one shape; got {sorted(shapes)}.")
    figure, ax = get_axes(ax)
    colors: dict[str, Any] = (
        {"color": BLUE} if parameter is None else {"c": arrays[2].ravel(), "cmap": SEQUENTIAL}
    )
    points = ax.scatter(arrays[0].ravel(), arrays[1].ravel(), s=28, clip_on=False, **colors)
    if parameter is not None:
        figure.colorbar(points, ax=ax, label=plain(parameter_label))
    ax.set(xlabel=plain(coupling_label), ylabel="Time Locked Index", title=plain(title or ""))
    ax.set(xlim=(0, None), ylim=(0, max(1.05, ax.get_ylim()[1])))
    return figure


def plot_curves(
    times: Real, curves: Mapping[str, Real], step: float, title: str, ax: Axes | None
) -> Figure:
    """Draw measures over time. A line breaks where windows lie more than ``step`` apart."""
    figure, ax = get_axes(ax, figsize=(7.0, 3.6))
    gaps = np.flatnonzero(np.diff(times) > 1.25 * step) + 1
    for (label, values), color in zip(curves.items(), PALETTE, strict=False):
        x, y = (np.insert(part, gaps, np.nan) for part in (times, values))
        ax.plot(x, y, ".-", markersize=4, color=color, label=label)
    ax.set(xlabel="Time (s)", ylabel="Index", title=plain(title), ylim=(0, None))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=len(curves), frameon=False)
    return figure
