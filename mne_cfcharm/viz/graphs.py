"""Networks as nodes and lines: the bipartite plot, the circle, and the edges of every figure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from .._core.errors import InputError, check_integer
from .._core.typing import Integers, Real
from .matrices import Matrix, read_matrix, read_verdicts
from .names import Layout, arrange
from .style import (
    GREY,
    MIN_FONT,
    VERDICT_COLORS,
    Limits,
    add_colorbar,
    color_scale,
    equal_axes,
    get_axes,
    plain,
    shorten,
    size_in_points,
)

ARROWS = "Arrows: slow → fast"
#: The width of an average letter, in units of the font size.
_LETTER = 0.56
#: Lines lie on white, so their scale stops short of the palest colours.
_EDGE_COLORS = ListedColormap(colormaps["inferno"](np.linspace(0.8, 0.05, 256)))


class Edges(NamedTuple):
    """The edges to draw, back to front, and the key that explains their colours."""

    sources: Integers
    targets: Integers
    colors: Real
    widths: Real
    key: ScalarMappable | list[Line2D] | None


def plot_circle(
    matrix: Matrix,
    names: Sequence[str] | None = None,
    *,
    directed: bool = False,
    n_edges: int | None = 50,
    verdicts: ArrayLike | None = None,
    color: ColorType | None = None,
    label: str = "Connectivity",
    title: str | None = None,
    vlim: Limits = (None, None),
    ax: Axes | None = None,
) -> Figure:
    """Draw a network on a circle, with the left hemisphere on the left.

    Parameters
    ----------
    matrix : array, shape (n_nodes, n_nodes) | mne_connectivity.Connectivity
        The values. Zero, NaN and the diagonal are no edge.
    names : list of str | None
        The nodes, as in :func:`plot_matrix`.
    directed : bool
        Whether to draw both directions, as arrows from the slow node (row) to the fast node
        (column). If not, the matrix must be symmetric or have one empty triangle.
    n_edges : int | None
        How many edges of the largest magnitude to draw. None draws all.
    verdicts : array of str, shape (n_nodes, n_nodes) | None
        Colours edges by verdict, up to ``n_edges`` of each, and leaves out those with "none".
    color : color | None
        One colour for all edges. By default the colour shows the value.
    label : str
        What the colour bar shows.
    title : str | None
        The title.
    vlim : tuple of (float | None)
        The ends of the scale of colours and widths. None follows the drawn edges.
    ax : matplotlib.axes.Axes | None
        Where to draw.

    Returns
    -------
    figure : matplotlib.figure.Figure

    Examples
    --------
    >>> matrix = np.random.default_rng(0).random((6, 6))
    >>> figure = cfc.viz.plot_circle(matrix, directed=True, n_edges=5)
    """
    values, names = read_matrix(matrix, names)
    edges = choose_edges(values, n_edges, verdicts, color, vlim, directed=directed)
    layout = arrange(names)
    figure, ax = equal_axes(ax, (7.8, 7) if len(names) > 24 else (6, 5))
    angles, step = _angles(layout)
    points = _on_circle(angles[np.argsort(layout.order)])
    # Neighbours are joined near the rim, and far nodes through the middle.
    chords = np.linalg.norm(points[edges.targets] - points[edges.sources], axis=1, keepdims=True)
    shrink = 0.8 * np.maximum(1 - chords / 1.5, 0.1)
    draw_edges(ax, edges, points, arrow=0.085 if directed else 0, bow=0.06, shrink=shrink)
    arcs = _on_circle(angles[:, None] + min(0.45 * step, 0.2) * np.linspace(-1, 1, 8))
    ring = np.concatenate([arcs, 1.05 * arcs[:, ::-1]], axis=1)
    ax.add_collection(PolyCollection(list(ring), fc=_node_colors(layout), lw=0, zorder=3))

    radius = min(size_in_points(ax)) / 2
    named, font = _names_that_fit(layout, edges, 0.62 * radius * step)
    for place, text in named.items():
        degrees = np.degrees(angles[place]) % 360
        x, y = 1.08 * _on_circle(angles[place])
        side, rotation = ("right", degrees - 180) if 90 < degrees < 270 else ("left", degrees)
        ax.text(
            x, y, text, size=font, ha=side, va="center", rotation=rotation, rotation_mode="anchor"
        )
    reach = 1.1 / (1 - min(_LETTER * font * max(map(len, named.values())) / radius, 0.45))
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    if directed:
        ax.text(0, 0, ARROWS, transform=ax.transAxes, size=8)
    finish_edges(ax, edges, label, title, (1.0, 0.02, 0.02, 0.25))
    return figure


def plot_bipartite(
    matrix: Matrix,
    names: Sequence[str] | None = None,
    *,
    n_edges: int | None = 50,
    verdicts: ArrayLike | None = None,
    color: ColorType | None = None,
    band_names: tuple[str, str] = ("Slow", "Fast"),
    label: str = "Connectivity",
    title: str | None = None,
    vlim: Limits = (None, None),
    ax: Axes | None = None,
) -> Figure:
    """Draw a cross-frequency network with its slow nodes above and its fast nodes below.

    A vertical line is a node's coupling with itself, which is the mark of a waveform's shape.

    Parameters
    ----------
    matrix : array, shape (n_nodes, n_nodes) | mne_connectivity.Connectivity
        Rows are slow nodes, and columns fast nodes. Zero and NaN are no edge.
    names, n_edges, verdicts, color, label, title, vlim, ax
        As for :func:`plot_circle`.
    band_names : tuple of str
        The names of the upper and the lower row.

    Returns
    -------
    figure : matplotlib.figure.Figure

    References
    ----------
    Idaji et al. (2022), NeuroImage 252, 119053, figure 7.

    Examples
    --------
    >>> matrix = np.random.default_rng(0).random((6, 6))
    >>> figure = cfc.viz.plot_bipartite(matrix, n_edges=5)
    """
    values, names = read_matrix(matrix, names)
    edges = choose_edges(values, n_edges, verdicts, color, vlim, directed=True, diagonal=True)
    layout = arrange(names)
    n_nodes = len(names)
    figure, ax = get_axes(ax, (min(5 + n_nodes / 10, 11), 4.4))
    width, height = size_in_points(ax)
    places = np.argsort(layout.order)
    points = np.r_[np.c_[places, np.ones(n_nodes)], np.c_[places, np.zeros(n_nodes)]]
    draw_edges(ax, edges._replace(targets=edges.targets + n_nodes), points)

    corners = np.arange(n_nodes)[:, None] + 0.45 * np.array([-1, 1, 1, -1])
    for rows in ([1, 1, 1.05, 1.05], [0, 0, -0.05, -0.05]):
        boxes = np.stack(np.broadcast_arrays(corners, rows), axis=-1)
        ax.add_collection(PolyCollection(list(boxes), fc=_node_colors(layout), lw=0, zorder=3))
    pitch = width / n_nodes
    named, font = _names_that_fit(layout, edges, pitch)
    longest = _LETTER * font * max(map(len, named.values()))
    upright = longest > 0.9 * pitch
    rotation = 90 if upright else 0
    for place, text in named.items():
        ax.text(place, -0.07, text, size=font, ha="center", va="top", rotation=rotation)
    for group in layout.groups:
        room = (group.stop - group.start) * pitch
        text = group.label if _LETTER * 7 * len(group.label) < room else group.label[:5] + "."
        if _LETTER * 7 * len(text) < room + 6:
            ax.text(group.middle, 1.07, text, size=7, ha="center", va="bottom")
    for row, text in zip((1.025, -0.025), band_names, strict=True):
        ax.text(-0.5 - 0.008 * n_nodes, row, plain(text), size=10, ha="right", va="center")
    share = min((longest if upright else font) / height, 0.4)
    ax.set(xlim=(-0.5, n_nodes - 0.5), ylim=(-0.07 - 1.22 * share / (1 - share), 1.15))
    finish_edges(ax, edges, label, title, (1.02, 0.1 + 0.9 * share, 8 / width, 0.75 - 0.8 * share))
    return figure


def choose_edges(
    values: Real,
    n_edges: int | None,
    verdicts: ArrayLike | None = None,
    color: ColorType | None = None,
    vlim: Limits = (None, None),
    *,
    directed: bool,
    diagonal: bool = False,
) -> Edges:
    """Return the edges of largest magnitude, in all or for each verdict. Zero is no edge."""
    limit = values.size if n_edges is None else check_integer("n_edges", n_edges, 1)
    weights = np.nan_to_num(values) if directed else _upper_triangle(np.nan_to_num(values))
    if not diagonal:
        np.fill_diagonal(weights, 0)
    ranked = np.argsort(-np.abs(weights), axis=None, kind="stable")[: np.count_nonzero(weights)]
    key: ScalarMappable | list[Line2D] | None = None
    if verdicts is not None:
        chosen, colors, key = _by_verdict(ranked, _verdicts_like(verdicts, values, directed), limit)
    else:
        chosen = ranked[:limit][::-1]
        colors = np.repeat(to_rgba_array("k" if color is None else color), chosen.size, axis=0)
        if color is None and chosen.size:
            key = color_scale(weights.flat[chosen], vlim, None, from_zero=False)
            if key.get_clim()[0] >= 0:
                key.set_cmap(_EDGE_COLORS)
            colors = key.to_rgba(weights.flat[chosen])
    strength = np.abs(weights.flat[chosen])
    top = strength.max(initial=0) if vlim[1] is None else abs(vlim[1])
    widths = (0.7 + 1.4 * np.minimum(strength / (top or 1), 1)) / max(chosen.size / 60, 1) ** 0.3
    return Edges(chosen // len(values), chosen % len(values), colors, widths, key)


def draw_edges(
    ax: Axes,
    edges: Edges,
    points: Real,
    *,
    arrow: float = 0.0,
    bow: float = 0.12,
    shrink: Real | float = 1.0,
) -> None:
    """Draw each edge as a parabola, pulled toward its midpoint times ``shrink``.

    With heads of the length ``arrow``, edges also ``bow`` aside, which parts i → j from j → i.
    """
    start, end = points[edges.sources], points[edges.targets]
    control = shrink * (start + end) / 2
    if arrow:
        control += bow * _perpendicular(end - start)
    t = np.linspace(0, 1, 25)[:, None, None]
    curves = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
    lines = LineCollection(list(curves.swapaxes(0, 1)), colors=edges.colors, lw=edges.widths)
    ax.add_collection(lines, autolim=False)
    if arrow:
        # Heads sit short of the target, where those of several edges would merge.
        along = curves[20] - curves[19]
        along *= arrow / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-12)
        across = 0.35 * _perpendicular(along)
        corners = curves[20] + np.array([along / 2, across - along / 2, -across - along / 2])
        heads = PolyCollection(list(corners.swapaxes(0, 1)), fc=edges.colors, lw=0, zorder=2)
        ax.add_collection(heads, autolim=False)


def finish_edges(
    ax: Axes, edges: Edges, label: str, title: str | None, bounds: Sequence[float]
) -> None:
    """Hide the frame, and add the title and a colour bar at ``bounds`` or a legend of verdicts."""
    ax.set_axis_off()
    if title:
        ax.set_title(plain(title))
    if isinstance(edges.key, ScalarMappable):
        add_colorbar(ax, edges.key, label, bounds)
    elif edges.key is not None:
        # A row that is wider than the axes makes the layout shrink them, and is still cut off.
        letters = sum(len(str(line.get_label())) + 8 for line in edges.key)
        fits = _LETTER * 8 * letters < size_in_points(ax)[0]
        ax.legend(
            handles=edges.key,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=3 if fits else 1,
            frameon=False,
            fontsize=8,
            columnspacing=1,
        )
    elif not edges.sources.size:
        ax.text(0.5, 0.5, "No edges", transform=ax.transAxes, ha="center", va="center")


def _upper_triangle(values: Real) -> Real:
    """Return each undirected edge once. mne-connectivity fills only one of the triangles."""
    upper, lower = np.triu(values, 1), np.tril(values, -1).T
    if upper.any() and lower.any() and np.abs(upper - lower).max() > 1e-5 * np.abs(values).max():
        raise InputError(
            "The matrix is not symmetric, so half of it would be lost. Pass directed=True."
        )
    return upper if upper.any() else lower


def _verdicts_like(verdicts: ArrayLike, values: Real, directed: bool) -> np.ndarray:
    texts = read_verdicts(verdicts)
    if texts.shape != values.shape:
        raise InputError(f"verdicts has the shape {texts.shape}, but the matrix {values.shape}.")
    return texts if directed else np.where(texts == "none", texts.T, texts)


def _by_verdict(
    ranked: Integers, verdicts: np.ndarray, limit: int
) -> tuple[Integers, Real, list[Line2D]]:
    """Choose within each verdict: genuine edges are often weaker than those of a harmonic."""
    chosen, handles = {}, []
    for verdict, color in VERDICT_COLORS.items():
        found = ranked[verdicts.flat[ranked] == verdict]
        chosen[verdict] = found[:limit][::-1]
        count = f"strongest {limit} of {found.size}" if found.size > limit else found.size
        handles.append(Line2D([], [], color=color, lw=2, label=f"{verdict} ({count})"))
    layers = ("undetermined", "harmonic", "genuine")
    palette = to_rgba_array([VERDICT_COLORS[verdict] for verdict in layers])
    colors = np.repeat(palette, [chosen[verdict].size for verdict in layers], axis=0)
    return np.concatenate([chosen[verdict] for verdict in layers]), colors, handles


def _perpendicular(vectors: Real) -> Real:
    return vectors[:, ::-1] * [1, -1]


def _on_circle(angles: Real) -> Real:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def _angles(layout: Layout) -> tuple[Real, float]:
    """Return each drawn node's angle, and their spacing. The hemispheres mirror each other."""
    n_nodes = len(layout.order)
    gap = n_nodes / 60 if layout.groups else 0.0
    step = 2 * np.pi / (n_nodes + 2 * gap)
    offsets = step * (np.arange(n_nodes) + 0.5 + gap / 2)
    if not layout.groups:
        return np.pi / 2 - offsets, step
    n_left = sum(group.stop - group.start for group in layout.groups if group.side == "L")
    return np.pi / 2 + np.r_[offsets[:n_left], -offsets[: n_nodes - n_left]], step


def _node_colors(layout: Layout) -> list[str]:
    colors = [group.color for group in layout.groups for _ in range(group.start, group.stop)]
    return colors or [GREY]


def _names_that_fit(layout: Layout, edges: Edges, pitch: float) -> tuple[dict[int, str], float]:
    """Return names by place, and their size. In a crowd, ends of the front edges come first."""
    if pitch >= MIN_FONT:
        return dict(enumerate(map(shorten, layout.labels))), min(0.5 * (pitch + MIN_FONT), 9)
    ends = np.argsort(layout.order)[np.c_[edges.sources, edges.targets][::-1].ravel()]
    font = 6.0
    named = {}
    taken = np.zeros(len(layout.order), bool)
    spread = int(font / pitch)
    for place in dict.fromkeys(ends.tolist()) or range(0, taken.size, 4 * spread):
        if not taken[place]:
            named[place] = shorten(layout.labels[place])
            taken[max(place - spread, 0) : place + spread + 1] = True
    return named, font
