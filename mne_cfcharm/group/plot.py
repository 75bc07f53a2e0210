"""Figures of a group: a value before and after Harmoni, the sizes of effects, and their maps."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .. import viz
from .._core.errors import InputError
from .._core.result import ReportContext
from .._core.typing import Mask, Real
from ..viz.maps import mean_of_known
from ..viz.sensors import draw_topography
from ..viz.style import (
    BLUE,
    DIVERGING,
    GREY,
    ORANGE,
    SEQUENTIAL,
    VERMILION,
    add_colorbar,
    color_scale,
    get_axes,
    plain,
    shorten,
    wrapped,
)


def plot_change(
    before: ArrayLike,
    after: ArrayLike,
    *,
    label: str = "Value",
    leave_one_out: bool = False,
    axes: Sequence[Axes] | None = None,
) -> Figure:
    """Draw paired values, and their percentage change against the baseline.

    :func:`~mne_cfcharm.stats.tu_test` tests the second panel, which slopes down even in random
    numbers.

    Parameters
    ----------
    before, after : array, shape (n_people,)
        The values. A pair with a NaN is left out.
    label : str
        What the values are.
    leave_one_out : bool
        Whether to shade the range of the regression lines that each leave out one person, as in
        Idaji et al. (2022). It shows how much one person moves the line. It is no confidence band,
        and much narrower than one.
    axes : list of two Axes | None
        Where to draw.

    Returns
    -------
    figure : matplotlib.figure.Figure

    Examples
    --------
    >>> matrix = np.random.default_rng(0).random((6, 6))
    >>> figure = cfc.viz.plot_change(matrix[0], matrix[1], label="Asymmetry")
    """
    x, y = np.asarray(before, dtype=float), np.asarray(after, dtype=float)
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError(f"before and after need one value a person; got {x.shape} and {y.shape}.")
    if axes is None:
        axes = list(plt.subplots(1, 2, figsize=(7.5, 3.3), layout="constrained")[1])
    if len(axes) != 2:
        raise InputError(f"axes must hold two Axes; got {len(axes)}.")
    x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    opacity = float(np.clip(20 / max(x.size, 1), 0.03, 0.6))
    axes[0].plot([1.2, 1.8], [x, y], color=GREY, lw=0.7, marker=".", alpha=opacity)
    axes[0].boxplot([x, y], tick_labels=["Before", "After"], medianprops={"color": VERMILION})
    axes[0].set_ylabel(plain(label))
    baseline = x[x != 0]
    change = 100 * (y - x)[x != 0] / baseline
    axes[1].scatter(baseline, change, s=14, color=BLUE, alpha=min(3 * opacity, 1), lw=0)
    if baseline.size > 2 and np.ptp(baseline) > 0:
        line = np.polynomial.Polynomial.fit(baseline, change, 1)
        axes[1].plot(*line.linspace(2), color=VERMILION)
        if leave_one_out:
            grid = np.linspace(baseline.min(), baseline.max(), 100)
            lines = _lines_without_each(baseline, change, grid)
            low, high = lines.min(axis=0), lines.max(axis=0)
            axes[1].fill_between(grid, low, high, color=VERMILION, alpha=0.25, lw=0)
    axes[1].set(xlabel=f"{plain(label)}, before", ylabel="Change (%)")
    return get_axes(axes[0])[0]


def _lines_without_each(x: Real, y: Real, grid: Real) -> Real:
    """Return, on ``grid``, the least-squares line without each point whose absence leaves one."""
    dx, dy = x - x.mean(), y - y.mean()
    others = x.size - 1
    spread = dx @ dx - dx**2 * x.size / others
    covariance = dx @ dy - dx * dy * x.size / others
    has_line = spread > 1e-12 * (dx @ dx)
    slopes = (covariance[has_line] / spread[has_line])[:, np.newaxis]
    mean_x, mean_y = ((v.sum() - v[has_line, np.newaxis]) / others for v in (x, y))
    return mean_y + slopes * (grid - mean_x)


def size_interval(row: Any) -> tuple[float, float]:
    """Return the interval of a row's effect size. Earlier releases saved only the difference's."""
    if hasattr(row, "size_low"):
        return row.size_low, row.size_high
    scale = row.effect_size / row.difference if row.difference else 0.0
    return row.low * scale, row.high * scale


def plot_effects(table: pd.DataFrame, alpha: float, title: str, ax: Axes | None) -> Figure:
    """Draw each row's standardised effect with its interval."""
    figure, ax = get_axes(ax, (7.5, 1.3 + 0.4 * len(table)))
    for index, row in enumerate(table.itertuples()):
        color = GREY
        if row.p_value <= alpha:
            color = ORANGE if getattr(row, "p_controlled", np.nan) > alpha else BLUE
        ax.plot(size_interval(row), [index, index], color=color)
        ax.plot(row.effect_size, index, "o", color=color)
    labels = [f"{row.measure}\n{shorten(row.place, 64)}" for row in table.itertuples()]
    ax.set_yticks(np.arange(len(table)), labels, size=8)
    ax.set_ylim(max(len(table), 1) - 0.5, -0.5)
    ax.axvline(0, color="black", lw=0.7)
    ax.set(xlabel="Effect size (standard deviations)", title=plain(title))
    ax.spines[["top", "right"]].set_visible(False)
    return figure


def plot_sides(
    means: dict[str, Real],
    differences: dict[str, Real],
    label: str,
    names: list[str],
    context: ReportContext,
    *,
    directed: bool | None = None,
    outline: Mask | None = None,
) -> Figure:
    """Draw the sides' ``means`` on one colour scale, and their ``differences`` on another.

    Both are by title, with an entry for each stage of Harmoni in a row. Networks are drawn as
    matrices if ``directed`` says of which kind, and else as each node's mean over its edges.
    """
    n_panels = len(means) + len(differences)
    n_columns = 2 if len(differences) == 2 or n_panels == 4 else min(n_panels, 3)
    n_rows = -(-n_panels // n_columns)
    size = (4.6, 2.7 if directed is None else 4.0)
    figsize = size[0] * n_columns, size[1] * n_rows
    figure, grid = plt.subplots(n_rows, n_columns, figsize=figsize, layout="constrained")
    axes = list(np.ravel(grid))
    for panels, is_difference in ((means, False), (differences, True)):
        shown = {title: _to_draw(each, directed is None) for title, each in panels.items()}
        values = np.ravel(list(shown.values()))
        values = values[np.isfinite(values)]
        reach = np.abs(values).max(initial=0) or 1.0
        scale: dict[str, Any] = {"vlim": (-reach, reach), "cmap": DIVERGING}
        if not is_difference and values.size and np.ptp(values):
            scale = {"vlim": (values.min(), values.max()), "cmap": SEQUENTIAL}
        for title, each in shown.items():
            ax = axes.pop(0)
            options: dict[str, Any] = scale | {
                "label": "Difference" if is_difference else label,
                "ax": ax,
            }
            if directed is not None:
                viz.plot_matrix(each, names, directed=directed, **options)
            elif context.vertex_labels is not None:
                marked = outline if is_difference else None
                viz.plot_cortex(each, context.vertex_labels, outline=marked, **options)
            else:
                _draw_channels(pd.Series(each, names), context.sensors, **options)
            ax.set_title(wrapped(title), size=10)
    for ax in axes:
        ax.remove()
    return figure


def _to_draw(values: Real, by_node: bool) -> Real:
    """Return a network without its diagonal, or each node's mean over its edges."""
    if values.ndim == 1:
        return values
    edges = np.where(np.eye(len(values), dtype=bool), np.nan, values)
    return mean_of_known(np.r_[edges, edges.T]) if by_node else edges


def _draw_channels(
    values: pd.Series, sensors: pd.DataFrame | None, label: str, vlim: Any, cmap: str, ax: Axes
) -> None:
    """Draw the first type of sensors on the scalp or, without enough places, all as bars."""
    scale = color_scale(values.to_numpy(), vlim, cmap)
    known = pd.Series()
    if sensors is not None:
        own = sensors[sensors["type"] == sensors["type"].iloc[0]]
        known = own.assign(value=own["name"].map(values)).groupby(["x", "y"])["value"].mean()
    known = known.dropna()
    if len(known) > 6:
        draw_topography(ax, known.to_numpy(), np.array(known.index.tolist()), cmap, vlim)
        add_colorbar(ax, scale, label, (1.05, 0.2, 0.04, 0.6))
        return
    ax.bar(np.arange(len(values)), values, color=scale.to_rgba(values.to_numpy()), ec=GREY)
    step = -(-len(values) // 20)
    ticks = [shorten(name, 12) for name in values.index[::step]]
    ax.set_xticks(np.arange(0, len(values), step), ticks, size=7, rotation=90)
    ax.set(ylabel=plain(label), ylim=(min(vlim[0], 0), max(vlim[1], 0)))
