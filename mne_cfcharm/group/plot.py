"""Figures of a group: a value before and after Harmoni, and the sizes of effects."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._core.errors import InputError
from .._core.typing import Real
from ..viz.style import BLUE, GREY, ORANGE, VERMILION, get_axes, plain, shorten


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


def plot_effects(table: pd.DataFrame, alpha: float, title: str, ax: Axes | None) -> Figure:
    """Draw each row's standardised effect with its interval."""
    figure, ax = get_axes(ax, (7.5, 1.3 + 0.3 * len(table)))
    for index, row in enumerate(table.itertuples()):
        color = GREY
        if row.p_value <= alpha:
            color = ORANGE if row.power_differs else BLUE
        scale = row.effect_size / row.difference if row.difference else 0.0
        ax.plot([row.low * scale, row.high * scale], [index, index], color=color)
        ax.plot(row.effect_size, index, "o", color=color)
    labels = [f"{row.measure}: {shorten(row.place, 44)}" for row in table.itertuples()]
    ax.set_yticks(np.arange(len(table)), labels, size=8)
    ax.set_ylim(max(len(table), 1) - 0.5, -0.5)
    ax.axvline(0, color="black", lw=0.7)
    ax.set(xlabel="Effect size (standard deviations)", title=plain(title))
    ax.spines[["top", "right"]].set_visible(False)
    return figure
