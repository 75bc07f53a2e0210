"""Maps over phase frequency and amplitude frequency."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..utils.errors import InputError
from ..utils.typing import Mask, Real
from .colors import Limits
from .style import GREY, SEQUENTIAL, VERMILION, get_axes, plain

__all__ = ["plot_map"]


def plot_map(
    values: Real,
    phase_freqs: Real,
    amp_freqs: Real,
    *,
    resolved: Mask | None = None,
    significant: Mask | None = None,
    label: str | None = "Coupling",
    title: str | None = None,
    cmap: Any = SEQUENTIAL,
    vlim: Limits = (None, None),
    ax: Axes | None = None,
) -> Figure:
    """Draw one map of coupling. Cells that hold NaN stay blank.

    Parameters
    ----------
    values : array, shape (n_phase, n_amp)
        The map.
    phase_freqs, amp_freqs : array
        The centres of the cells in Hz.
    resolved : array of bool | None
        Cells that are False are hatched: their filter cannot pass the side bands.
    significant : array of bool | None
        Cells that are True are outlined.
    label : str | None
        The label of the colour bar. None draws no colour bar.
    title : str | None
        The title.
    cmap : str | Colormap
        The colours.
    vlim : tuple
        The ends of the colour scale. By default it runs from zero to the largest value.
    ax : Axes | None
        Where to draw.

    Returns
    -------
    figure : Figure
        The figure.

    Examples
    --------
    >>> matrix = np.random.default_rng(0).random((6, 6))
    >>> figure = cfc.viz.plot_map(matrix, range(4, 10), range(40, 100, 10))
    """
    values = np.asarray(values, float)
    if values.shape != (shape := (len(phase_freqs), len(amp_freqs))):
        raise InputError(f"values must have shape (n_phase, n_amp) = {shape}; got {values.shape}.")
    figure, ax = get_axes(ax)
    x, y = cell_edges(phase_freqs), cell_edges(amp_freqs)
    known = np.isfinite(values)
    low = values[known].min(initial=0.0) if vlim[0] is None else vlim[0]
    high = (values[known].max(initial=0.0) or 1.0) if vlim[1] is None else vlim[1]
    mesh = ax.pcolormesh(x, y, np.ma.masked_invalid(values).T, cmap=cmap, vmin=low, vmax=high)
    if resolved is not None:
        _hatch(ax, known & ~np.asarray(resolved, bool), x, y)
    if significant is not None:
        outline_cells(ax, significant, phase_freqs, amp_freqs)
    if label is not None:
        figure.colorbar(mesh, ax=ax, label=label)
    ax.set(xlabel="Phase frequency (Hz)", ylabel="Amplitude frequency (Hz)")
    if title is not None:
        ax.set_title(plain(title))
    return figure


def outline_cells(
    ax: Axes, cells: Mask, phase_freqs: Real, amp_freqs: Real, color: Any = VERMILION
) -> None:
    """Draw the border of the chosen cells of a map."""
    x, y = cell_edges(phase_freqs), cell_edges(amp_freqs)
    padded = np.pad(np.asarray(cells, bool), 1)
    upright = np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1])
    level = np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1])
    lines = [[(x[i], y[j]), (x[i], y[j + 1])] for i, j in upright]
    lines += [[(x[i], y[j]), (x[i + 1], y[j])] for i, j in level]
    border = LineCollection(
        lines, colors=color, linewidths=1.8, capstyle="projecting", clip_on=False, zorder=3
    )
    ax.add_collection(border, autolim=False)


def cell_edges(centres: Real) -> Real:
    """Return the borders of cells with the given centres. A lone cell is 1 Hz wide."""
    centres = np.asarray(centres, float)
    if centres.size == 1:
        return centres + np.array([-0.5, 0.5])
    inner = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - inner[0]], inner, [2 * centres[-1] - inner[-1]]])


def _hatch(ax: Axes, cells: Mask, x: Real, y: Real) -> None:
    boxes = [
        Rectangle((x[i], y[j]), x[i + 1] - x[i], y[j + 1] - y[j]) for i, j in np.argwhere(cells)
    ]
    hatching = PatchCollection(boxes, facecolor="none", edgecolor=GREY, linewidth=0, hatch="///")
    ax.add_collection(hatching, autolim=False)
