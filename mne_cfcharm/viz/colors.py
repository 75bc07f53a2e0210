"""Colour scales, and their bars."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ..utils.errors import InputError
from ..utils.typing import Real
from .style import DIVERGING, SEQUENTIAL, plain

Limits = tuple[float | None, float | None]


def color_scale(values: Real, vlim: Limits, cmap: Any, from_zero: bool = True) -> ScalarMappable:
    """Return a scale that is symmetric for signed values, and sequential for others."""
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    signed = low < 0 if vlim[0] is None else vlim[0] < 0
    if signed:
        high = (max(-low, high) or 1.0) if vlim[1] is None else vlim[1]
        low = -abs(high)
    elif from_zero or low == high:
        low, high = 0.0, high or 1.0
    low, high = (
        auto if given is None else given for auto, given in zip((low, high), vlim, strict=True)
    )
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
