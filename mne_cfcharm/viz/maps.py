"""Maps over two frequencies and values around a slow cycle, of the signals that a user chooses."""

from numbers import Integral
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.typing import ColorType

from .._core.errors import InputError, list_names
from .._core.typing import Mask, Real
from . import style
from .names import readable_names
from .style import GREY, SEQUENTIAL, SKY, VERMILION, Cmap, Limits, get_axes, plain, polar_axes

_LANDMARKS = ["0\npeak", "π/2, falling", "±π\ntrough", "−π/2, rising"]


def plot_map(
    values: Real,
    phase_freqs: Real,
    amp_freqs: Real,
    *,
    resolved: Mask | None = None,
    significant: Mask | None = None,
    label: str | None = "Coupling",
    title: str | None = None,
    cmap: Cmap = SEQUENTIAL,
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

    Examples
    --------
    >>> matrix = np.random.default_rng(0).random((6, 6))
    >>> figure = cfc.viz.plot_map(matrix, range(4, 10), range(40, 100, 10))
    """
    values = np.asarray(values, float)
    shape = (len(phase_freqs), len(amp_freqs))
    if values.shape != shape:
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
        ax.set_title(style.wrapped(title))
    return figure


def plot_overview(maps: Any, signals: list[str]) -> Figure:
    """Draw the map of all signals, and those of up to three."""
    figure, axes = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
    for signal, ax in zip([None, *signals], axes.flat, strict=False):
        maps.plot(signal, ax=ax)
        if signal is not None:
            ax.set_title(style.wrapped(readable_names([signal])[0]))
    for ax in axes.flat[1 + len(signals) :]:
        ax.remove()
    return figure


def plot_phases(
    heights: Real,
    phase: float,
    error: float,
    title: str,
    ax: Axes | None,
    expected: Real | None = None,
) -> Figure:
    """Draw bins from -π to π, what ``expected`` no coupling gives, and a phase ± ``error``."""
    figure, ax = polar_axes(ax, (4.8, 4.6))
    edges = np.linspace(-np.pi, np.pi, len(heights) + 1)
    top = float(np.nanmax(heights)) or 1.0
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color=SKY, edgecolor="white")
    circle = np.linspace(-np.pi, np.pi, 181)
    level = np.full(len(heights), np.nanmean(heights)) if expected is None else expected
    level = np.interp(circle, (edges[1:] + edges[:-1]) / 2, level, period=2 * np.pi)
    ax.plot(circle, level, "--", color="0.2", lw=1, label="No coupling")
    if error >= np.pi or np.isnan(phase):
        title += "\nNo phase is preferred"
    else:
        label = f"{phase:.2f} ± {error:.2f} (95%)" if error > 0 else f"{phase:.2f}"
        ax.plot([phase, phase], [0, 1.08 * top], color=VERMILION, lw=2, label=label)
        ax.plot(phase + np.linspace(-error, error, 40), [1.08 * top] * 40, color=VERMILION, lw=3)
    ax.set_xticks(np.arange(4) * np.pi / 2, _LANDMARKS, size=9)
    ax.set(yticks=[], ylim=(0, 1.14 * top))
    ax.tick_params(pad=7)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2, frameon=False, fontsize=9)
    ax.set_title(plain(title), size=10)
    return figure


def outline_cells(
    ax: Axes, cells: Mask, phase_freqs: Real, amp_freqs: Real, color: ColorType = VERMILION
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


def choose_signals(names: list[str], signal: str | int | None) -> tuple[list[int], str]:
    """Return the positions that a name, a position or None (all) stands for, and a title."""
    if signal is None and len(names) > 1:
        return list(range(len(names))), f"Mean of {len(names)} signals"
    if signal is None or (isinstance(signal, Integral) and -len(names) <= int(signal) < len(names)):
        position = int(signal or 0)
    elif isinstance(signal, str) and signal in names:
        position = names.index(signal)
    else:
        raise InputError(f"No signal is {signal!r}. There are {len(names)}: {list_names(names)}.")
    return [position], f"Signal {names[position]}" if names[position].isdigit() else names[position]


def choose_one(names: list[str], signal: str | int | None) -> int:
    """Return the position of the one signal that a figure can show."""
    rows, _ = choose_signals(names, signal)
    if len(rows) > 1:
        raise InputError(f"This figure shows one signal. Choose from {list_names(names)}.")
    return rows[0] % len(names)


def mean_of_known(values: Real) -> Real:
    """Return the mean over signals of what is not NaN."""
    return np.ma.masked_invalid(values).mean(axis=0).filled(np.nan)


def z_over_signals(values: Real) -> Real:
    """Return the z-scores along the first axis, of what is not NaN."""
    if len(values) < 3:
        raise InputError(f"z-scores over signals need at least 3 signals; got {len(values)}.")
    known = np.ma.masked_invalid(values)
    return ((known - known.mean(axis=0)) / known.std(axis=0, ddof=1)).filled(np.nan)


def _hatch(ax: Axes, cells: Mask, x: Real, y: Real) -> None:
    boxes = [
        Rectangle((x[i], y[j]), x[i + 1] - x[i], y[j + 1] - y[j]) for i, j in np.argwhere(cells)
    ]
    hatching = PatchCollection(boxes, facecolor="none", edgecolor=GREY, linewidth=0, hatch="///")
    ax.add_collection(hatching, autolim=False)
