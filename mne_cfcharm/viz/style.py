"""The colours and small habits that all figures share."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

#: Colour maps and Okabe and Ito's colours, all readable with a colour-vision deficiency.
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW, GREY = "#56B4E9", "#CC79A7", "#F0E442", "#8C8C8C"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, YELLOW, GREY)
VERDICT_COLORS = {"genuine": BLUE, "harmonic": ORANGE, "undetermined": GREY}


#: The smallest type, in points, that print keeps legible.
MIN_FONT = 5.0


def get_axes(
    ax: Axes | None, figsize: tuple[float, float] = (5.5, 4.0), **subplot_kw: Any
) -> tuple[Figure, Axes]:
    """Return the user's axes with their figure, or new ones."""
    if ax is None:
        return plt.subplots(figsize=figsize, layout="constrained", subplot_kw=subplot_kw)
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def plain(text: object) -> str:
    """Return a name from a user's file so that matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def equal_axes(ax: Axes | None, figsize: tuple[float, float]) -> tuple[Figure, Axes]:
    """Return the user's axes, or new ones whose layout allows for a fixed aspect ratio."""
    figure, axes = get_axes(ax, figsize)
    if ax is None:
        figure.set_layout_engine("compressed")
    return figure, axes


def size_in_points(ax: Axes) -> tuple[float, float]:
    """Return the width and height that the axes may take."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return box.width * 72 / ax.figure.dpi, box.height * 72 / ax.figure.dpi


def shorten(label: str, limit: int = 30) -> str:
    """Return a name that leaves room for the plot, safe to draw."""
    half = limit // 2
    return plain(label if len(label) <= limit else f"{label[: half - 1]}…{label[-half:]}")
