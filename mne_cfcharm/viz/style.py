"""The colours, colour scales and small habits that all figures share."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure

from .._core.errors import InputError
from .._core.typing import Real

#: Colour maps and Okabe and Ito's colours, all readable with a colour-vision deficiency.
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW, GREY = "#56B4E9", "#CC79A7", "#F0E442", "#8C8C8C"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, YELLOW, GREY)
VERDICT_COLORS = {"genuine": BLUE, "harmonic": ORANGE, "undetermined": GREY}
#: The smallest type, in points, that print keeps legible.
MIN_FONT = 5.0
Limits = tuple[float | None, float | None]
Cmap = str | Colormap | None


def get_axes(
    ax: Axes | None, figsize: tuple[float, float] = (5.5, 4.0), **subplot_kw: Any
) -> tuple[Figure, Axes]:
    """Return the user's axes with their figure, or new ones."""
    if ax is None:
        return plt.subplots(figsize=figsize, layout="constrained", subplot_kw=subplot_kw)
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def equal_axes(ax: Axes | None, figsize: tuple[float, float]) -> tuple[Figure, Axes]:
    """Return the user's axes, or new ones whose layout allows for a fixed aspect ratio."""
    figure, axes = get_axes(ax, figsize)
    if ax is None:
        figure.set_layout_engine("compressed")
    return figure, axes


def polar_axes(ax: Axes | None, figsize: tuple[float, float]) -> tuple[Figure, Axes]:
    """Return the user's axes, which must be polar, or new ones."""
    if ax is not None and ax.name != "polar":
        raise InputError('This figure needs polar axes: plt.subplot(projection="polar").')
    return get_axes(ax, figsize, projection="polar")


def plain(text: object) -> str:
    """Return a name from a user's file so that matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def wrapped(title: str) -> str:
    """Return a title in lines that fit over a map. The layout makes no room for a wide one."""
    return plain("\n".join(textwrap.fill(line, 46) for line in title.splitlines()))


def size_in_points(ax: Axes) -> tuple[float, float]:
    """Return the width and height that the axes may take."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return box.width * 72 / ax.figure.dpi, box.height * 72 / ax.figure.dpi


def shorten(label: str, limit: int = 30) -> str:
    """Return a name that leaves room for the plot, safe to draw."""
    half = limit // 2
    return plain(label if len(label) <= limit else f"{label[: half - 1]}…{label[-half:]}")


def color_scale(values: Real, vlim: Limits, cmap: Cmap, from_zero: bool = True) -> ScalarMappable:
    """Return a scale that is symmetric for signed values, and sequential for others."""
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    signed = low < 0 if vlim[0] is None else vlim[0] < 0
    if signed:
        high = (max(-low, high) or 1.0) if vlim[1] is None else vlim[1]
        low = -abs(high)
    elif from_zero or low == high:
        low, high = 0.0, high or 1.0
    low = low if vlim[0] is None else vlim[0]
    high = high if vlim[1] is None else vlim[1]
    if not low < high:
        raise InputError(f"vlim must rise, but the colours would run from {low:g} to {high:g}.")
    default = DIVERGING if signed else SEQUENTIAL
    return ScalarMappable(Normalize(low, high), default if cmap is None else cmap)


def add_colorbar(ax: Axes, scale: ScalarMappable, label: str, bounds: Sequence[float]) -> None:
    """Add a colour bar at ``bounds``, in fractions of ``ax``."""
    left, bottom, width, height = bounds
    bar = ax.figure.colorbar(
        scale,
        cax=ax.inset_axes((left, bottom, width, height)),
        orientation="vertical" if height > width else "horizontal",
    )
    bar.set_label(plain(label), fontsize=9)
    bar.ax.tick_params(labelsize=8, length=2)
    bar.ax.locator_params(nbins=4)
