"""Networks as matrices."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from .._core.errors import InputError, list_names
from .._core.typing import Real
from .names import Layout, arrange
from .style import (
    MIN_FONT,
    VERDICT_COLORS,
    Cmap,
    Limits,
    add_colorbar,
    color_scale,
    equal_axes,
    get_axes,
    plain,
    shorten,
    size_in_points,
)

if TYPE_CHECKING:
    from mne_connectivity import Connectivity

Matrix: TypeAlias = "ArrayLike | Connectivity"
#: The greys of missing values, and of the lines between groups.
_MISSING, _RULE = "0.85", "0.6"
_BAR = (1.03, 0.2, 0.035, 0.6)


def plot_matrix(
    matrix: Matrix,
    names: Sequence[str] | None = None,
    *,
    directed: bool = False,
    label: str = "Connectivity",
    title: str | None = None,
    vlim: Limits = (None, None),
    cmap: Cmap = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a network as a matrix, grouped by hemisphere and by lobe or network.

    Nodes are named where their names fit. Otherwise their groups are, or every few nodes.

    Parameters
    ----------
    matrix : array, shape (n_nodes, n_nodes) | mne_connectivity.Connectivity
        The values. Signed ones get a diverging scale, and NaN is grey.
    names : list of str | None
        The nodes. Desikan-Killiany and Schaefer labels are sorted; other names keep their order.
    directed : bool
        Whether to mark rows as slow nodes and columns as fast nodes.
    label : str
        What the colour bar shows.
    title : str | None
        The title.
    vlim : tuple of (float | None)
        The ends of the colour scale. None follows the data.
    cmap : str | matplotlib.colors.Colormap | None
        The colour map.
    ax : matplotlib.axes.Axes | None
        Where to draw.

    Returns
    -------
    figure : matplotlib.figure.Figure

    Examples
    --------
    >>> matrix = np.random.default_rng(0).random((6, 6))
    >>> figure = cfc.viz.plot_matrix(matrix, list("ABCDEF"), directed=True)
    """
    values, names = read_matrix(matrix, names)
    scale = color_scale(values, vlim, cmap)
    layout = arrange(names)
    figure, ax = equal_axes(ax, _figure_size(layout))
    _draw(ax, values, layout, scale, directed, title)
    add_colorbar(ax, scale, label, _BAR)
    return figure


def plot_before_after(
    before: Matrix,
    after: Matrix,
    names: Sequence[str] | None = None,
    *,
    directed: bool = False,
    label: str = "Connectivity",
    title: str | None = None,
    vlim: Limits = (None, None),
    axes: Sequence[Axes] | None = None,
) -> Figure:
    """Draw a network before and after Harmoni on one scale, and the difference.

    Parameters
    ----------
    before, after : array, shape (n_nodes, n_nodes) | mne_connectivity.Connectivity
        The two networks.
    names, directed, label
        As for :func:`plot_matrix`.
    title : str | None
        The title of the whole figure.
    vlim : tuple of (float | None)
        The ends of the scale that the two networks share. None follows the data.
    axes : list of matplotlib.axes.Axes | None
        Three axes to draw in.

    Returns
    -------
    figure : matplotlib.figure.Figure

    Examples
    --------
    >>> matrix = np.random.default_rng(0).random((6, 6))
    >>> figure = cfc.viz.plot_before_after(matrix, matrix / 2, directed=True)
    """
    first, first_names = read_matrix(before, names)
    second, second_names = read_matrix(after, names)
    both_named = hasattr(before, "names") and hasattr(after, "names")
    if first.shape != second.shape or (both_named and first_names != second_names):
        raise InputError("before and after must have the same nodes, in the same order.")
    layout = arrange(second_names if hasattr(after, "names") else first_names)
    shared = color_scale(np.array([first, second]), vlim, None)
    reach = np.nan_to_num(np.abs(second - first)).max() or shared.get_clim()[1]
    change = color_scale(second - first, (-reach, reach), None)
    if axes is None:
        axes = plt.subplots(1, 3, figsize=(12.5, 4.6), layout="compressed")[1]
    if len(axes) != 3:
        raise InputError(f"axes must be three axes; got {len(axes)}.")
    _draw(axes[0], first, layout, shared, directed, "Before")
    _draw(axes[1], second, layout, shared, directed, "After", name_rows=False)
    _draw(axes[2], second - first, layout, change, directed, "After − before", name_rows=False)
    add_colorbar(axes[1], shared, label, _BAR)
    add_colorbar(axes[2], change, "Change", _BAR)
    if title:
        axes[0].figure.suptitle(plain(title))
    return get_axes(axes[0])[0]


def plot_verdict_matrix(
    verdicts: ArrayLike,
    names: Sequence[str] | None = None,
    *,
    directed: bool = False,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw each edge's verdict as a coloured cell.

    Parameters
    ----------
    verdicts : array of str, shape (n_nodes, n_nodes)
        "genuine", "harmonic", "undetermined" or "none".
    names, title, ax
        As for :func:`plot_matrix`.
    directed : bool
        Whether rows are slow nodes and columns fast nodes. If not, the legend counts a pair once.

    Returns
    -------
    figure : matplotlib.figure.Figure

    Examples
    --------
    >>> verdicts = [["none", "genuine"], ["harmonic", "none"]]
    >>> figure = cfc.viz.plot_verdict_matrix(verdicts, directed=True)
    """
    texts = read_verdicts(verdicts)
    layout = arrange(_check_names(texts.shape, names))
    codes = np.zeros(texts.shape)
    handles = []
    for code, (verdict, color) in enumerate(VERDICT_COLORS.items(), start=1):
        found = texts == verdict
        codes[found] = code
        count = np.sum(found if directed else np.triu(found | found.T))
        handles.append(Patch(color=color, label=f"{verdict}\n({count})"))
    colors = ListedColormap(["white", *VERDICT_COLORS.values()])
    scale = ScalarMappable(Normalize(-0.5, colors.N - 0.5), colors)
    width, height = _figure_size(layout)
    figure, ax = equal_axes(ax, (width + 0.5, height))
    _draw(ax, codes, layout, scale, directed, title)
    ax.legend(
        handles=handles, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8
    )
    return figure


def read_matrix(matrix: Matrix, names: Sequence[str] | None) -> tuple[Real, list[str]]:
    """Return a square array, with NaN for what is not finite, and a name for each node."""
    if hasattr(matrix, "get_data"):
        names = getattr(matrix, "names", None) if names is None else names
        matrix = matrix.get_data("dense")
    values = np.asarray(matrix)
    if values.ndim == 3 and values.shape[2] == 1:  # One band of a spectral result.
        values = values[..., 0]
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"The matrix must hold real numbers; got {values.dtype}. Take the absolute value or "
            "the imaginary part of a complex one."
        )
    names = _check_names(values.shape, names)
    return np.where(np.isfinite(values), values, np.nan), names


def read_verdicts(verdicts: ArrayLike) -> np.ndarray:
    """Return an array of verdicts, if each is known. An empty text counts as "none"."""
    texts = np.asarray(verdicts).astype(str)
    unknown = set(np.unique(texts)) - {*VERDICT_COLORS, "none", ""}
    if unknown:
        raise InputError(
            f"A verdict must be {', '.join(VERDICT_COLORS)} or none; got "
            f"{list_names(sorted(unknown))}."
        )
    return np.where(texts == "", "none", texts)


def _check_names(shape: tuple[int, ...], names: Sequence[str] | None) -> list[str]:
    """Return the names of a square matrix's nodes, which are numbers by default."""
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise InputError(
            f"The matrix must have the shape (n_nodes, n_nodes); got {shape}. Choose or average "
            "any epochs, times or frequencies first."
        )
    if names is not None and len(names) != shape[0]:
        raise InputError(f"The matrix has {shape[0]} nodes, but there are {len(names)} names.")
    return [str(name) for name in (range(shape[0]) if names is None else names)]


def _figure_size(layout: Layout) -> tuple[float, float]:
    """Grow with the nodes for as long as that lets each be named."""
    n_nodes = len(layout.order)
    side = 4.5 + n_nodes / 25 if n_nodes <= (40 if layout.groups else 70) else 5.6
    return side + 1.1, side


def _draw(
    ax: Axes,
    values: Real,
    layout: Layout,
    scale: ScalarMappable,
    directed: bool,
    title: str | None,
    name_rows: bool = True,
) -> None:
    n_nodes = len(values)
    ax.imshow(
        values[np.ix_(layout.order, layout.order)],
        cmap=scale.get_cmap().with_extremes(bad=_MISSING),
        norm=Normalize(*scale.get_clim()),
        interpolation="none",
    )
    # Names take about a sixth of the room that the axes have before the layout is done.
    pitch = 0.85 * min(size_in_points(ax)) / n_nodes
    places, texts, font = _ticks(layout, pitch)
    crowded = 0.7 * font * max(map(len, texts)) > pitch * np.diff(places).min(initial=n_nodes)
    ax.set_xticks(places, texts, fontsize=font, rotation=90 if crowded else 0)
    ax.set_yticks(places if name_rows else [], texts if name_rows else [], fontsize=font)
    ax.tick_params(length=0 if layout.groups else 2, pad=2)
    if layout.groups:
        _mark_groups(ax, layout)
    if directed:
        ax.set(xlabel="Fast node", ylabel="Slow node" if name_rows else "")
    if title:
        ax.set_title(plain(title))


def _ticks(layout: Layout, pitch: float) -> tuple[list[float], list[str], float]:
    """Return the places, texts and size of the names that fit at ``pitch`` points a node."""
    if pitch >= MIN_FONT or not layout.groups:
        step = 1 if pitch >= MIN_FONT else int(np.ceil(7 / pitch))
        texts = [shorten(label) for label in layout.labels[::step]]
        return list(range(0, len(layout.labels), step)), texts, min(pitch * step, 9)
    font = float(np.clip(pitch * len(layout.order) / 30, MIN_FONT, 8))
    named: dict[float, str] = {}
    for group in sorted(layout.groups, key=lambda group: group.start - group.stop):
        if all(abs(group.middle - other) * pitch >= 0.9 * font for other in named):
            named[group.middle] = group.label
    return sorted(named), [named[place] for place in sorted(named)], font


def _mark_groups(ax: Axes, layout: Layout) -> None:
    """Rule the groups off, and put a strip in their colours along the rows and the columns."""
    end = len(layout.order) - 0.5
    outer = 0.025 * len(layout.order)
    borders = [group.start - 0.5 for group in layout.groups[1:]]
    sides = [group.side for group in layout.groups]
    widths = np.where(np.not_equal(sides[1:], sides[:-1]), 1.2, 0.4)
    ax.hlines(borders, -0.5, end, _RULE, lw=widths)
    ax.vlines(borders, -0.5, end, _RULE, lw=widths)
    strips = []
    for group in layout.groups:
        along = np.array([group.start, group.stop, group.stop, group.start]) - 0.5
        across = outer * np.array([0.25, 0.25, 1, 1])
        strips += [np.c_[along, end + across], np.c_[-0.5 - across, along]]
    colors = [group.color for group in layout.groups for _ in range(2)]
    ax.add_collection(PolyCollection(strips, fc=colors, lw=0))
    ax.set(xlim=(-0.5 - outer, end), ylim=(end + outer, -0.5))
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.spines[["top", "right"]].set(color=_RULE, lw=0.4)
