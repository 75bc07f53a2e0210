"""A value before and after Harmoni, over people or runs."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.errors import InputError
from .._core.typing import Real
from ..viz.style import BLUE, GREY, VERMILION, get_axes, plain

__all__ = ["plot_change"]


def plot_change(
    before: Any,
    after: Any,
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
    baseline, change = x[x != 0], 100 * (y - x)[x != 0] / x[x != 0]
    axes[1].scatter(baseline, change, s=14, color=BLUE, alpha=min(3 * opacity, 1), lw=0)
    if baseline.size > 2 and np.ptp(baseline) > 0:
        axes[1].plot(
            *np.polynomial.Polynomial.fit(baseline, change, 1).linspace(2), color=VERMILION
        )
        if leave_one_out:
            grid = np.linspace(baseline.min(), baseline.max(), 100)
            lines = _lines_without_each(baseline, change, grid)
            axes[1].fill_between(
                grid, lines.min(axis=0), lines.max(axis=0), color=VERMILION, alpha=0.25, lw=0
            )
    axes[1].set(xlabel=f"{plain(label)}, before", ylabel="Change (%)")
    return get_axes(axes[0])[0]


def _lines_without_each(x: Real, y: Real, grid: Real) -> Real:
    """Return, on ``grid``, the least-squares line without each point whose absence leaves one."""
    dx, dy, others = x - x.mean(), y - y.mean(), x.size - 1
    spread = dx @ dx - dx**2 * x.size / others
    covariance = dx @ dy - dx * dy * x.size / others
    kept = spread > 1e-12 * (dx @ dx)
    slopes = (covariance[kept] / spread[kept])[:, np.newaxis]
    mean_x, mean_y = ((v.sum() - v[kept, np.newaxis]) / others for v in (x, y))
    return mean_y + slopes * (grid - mean_x)
