"""Networks as nodes and lines: the bipartite plot and the circle."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from .._core.typing import Real
from .edges import Edges, add_key, choose_edges, draw_edges, read_matrix, sideways
from .names import Layout, arrange
from .style import GREY, MIN_FONT, Limits, equal_axes, get_axes, plain, shorten, size_in_points

#: The width of an average letter, in units of the font size.
_LETTER = 0.56


def plot_bipartite(
    matrix: Any,
    names: Sequence[str] | None = None,
    *,
    n_edges: int | None = 50,
    verdicts: Any = None,
    color: Any = None,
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
    names : list of str | None
        The nodes, as in :func:`plot_matrix`.
    n_edges : int | None
        How many edges of the largest magnitude to draw. None draws all.
    verdicts : array of str, shape (n_nodes, n_nodes) | None
        Colours edges by verdict, up to ``n_edges`` of each, and leaves out those with "none".
    color : color | None
        One colour for all edges. By default the colour shows the value.
    band_names : tuple of str
        The names of the upper and the lower row.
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
        The figure.

    References
    ----------
    Idaji et al. (2022), NeuroImage 252, 119053, figure 7.

    Examples
    --------
    >>> matrix = np.random.default_rng(0).random((6, 6))
    >>> figure = cfc.viz.plot_bipartite(matrix, n_edges=5)
    """
    values, names = read_matrix(matrix, names)
    edges = choose_edges(
        values,
        directed=True,
        n_edges=n_edges,
        verdicts=verdicts,
        color=color,
        vlim=vlim,
        diagonal=True,
    )
    layout, n_nodes = arrange(names), len(names)
    figure, ax = get_axes(ax, (min(5 + n_nodes / 10, 11), 4.4))
    width, height = size_in_points(ax)
    places = np.argsort(layout.order)
    points = np.r_[np.c_[places, np.ones(n_nodes)], np.c_[places, np.zeros(n_nodes)]]
    draw_edges(
        ax, edges._replace(targets=edges.targets + n_nodes), points, lambda a, b: (a + b) / 2
    )

    corners = np.arange(n_nodes)[:, None] + 0.45 * np.array([-1, 1, 1, -1])
    for rows in ([1, 1, 1.05, 1.05], [0, 0, -0.05, -0.05]):
        boxes = np.stack(np.broadcast_arrays(corners, rows), axis=-1)
        ax.add_collection(PolyCollection(list(boxes), fc=_node_colors(layout), lw=0, zorder=3))
    pitch = width / n_nodes
    named, font = _names_that_fit(layout, edges, pitch)
    longest = _LETTER * font * max(map(len, named.values()))
    upright = longest > 0.9 * pitch
    for place, text in named.items():
        ax.text(place, -0.07, text, size=font, ha="center", va="top", rotation=90 * upright)
    for group in layout.groups:
        room = (group.stop - group.start) * pitch
        text = group.label if _LETTER * 7 * len(group.label) < room else group.label[:5] + "."
        if _LETTER * 7 * len(text) < room + 6:
            ax.text(
                (group.start + group.stop - 1) / 2, 1.07, text, size=7, ha="center", va="bottom"
            )
    for row, text in zip((1.025, -0.025), band_names, strict=True):
        ax.text(-0.5 - 0.008 * n_nodes, row, plain(text), size=10, ha="right", va="center")
    share = min((longest if upright else font) / height, 0.4)
    ax.set(xlim=(-0.5, n_nodes - 0.5), ylim=(-0.07 - 1.22 * share / (1 - share), 1.15))
    _finish(ax, edges, label, title, (1.02, 0.1 + 0.9 * share, 8 / width, 0.75 - 0.8 * share))
    return figure


def plot_circle(
    matrix: Any,
    names: Sequence[str] | None = None,
    *,
    directed: bool = False,
    n_edges: int | None = 50,
    verdicts: Any = None,
    color: Any = None,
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
        The figure.

    Examples
    --------
    >>> matrix = np.random.default_rng(0).random((6, 6))
    >>> figure = cfc.viz.plot_circle(matrix, directed=True, n_edges=5)
    """
    values, names = read_matrix(matrix, names)
    edges = choose_edges(
        values, directed=directed, n_edges=n_edges, verdicts=verdicts, color=color, vlim=vlim
    )
    layout = arrange(names)
    figure, ax = equal_axes(ax, (7.8, 7) if len(names) > 24 else (6, 5))
    angles, step = _angles(layout)

    def bend(start: Real, end: Real) -> Real:
        # Neighbours are joined near the rim, and far nodes through the middle.
        pull = np.maximum(1 - np.linalg.norm(end - start, axis=1, keepdims=True) / 1.5, 0.1)
        return 0.8 * pull * (start + end) / 2 + 0.06 * directed * sideways(start, end)

    draw_edges(ax, edges, _on_circle(angles[np.argsort(layout.order)]), bend, 0.085 * directed)
    arcs = _on_circle(angles[:, None] + min(0.45 * step, 0.2) * np.linspace(-1, 1, 8))
    ring = np.concatenate([arcs, 1.05 * arcs[:, ::-1]], axis=1)
    ax.add_collection(PolyCollection(list(ring), fc=_node_colors(layout), lw=0, zorder=3))

    radius = min(size_in_points(ax)) / 2
    named, font = _names_that_fit(layout, edges, 0.62 * radius * step)
    for place, text in named.items():
        degrees = np.degrees(angles[place]) % 360
        left = 90 < degrees < 270
        x, y = 1.08 * _on_circle(angles[place])
        style: dict[str, Any] = {"rotation": degrees - 180 * left, "rotation_mode": "anchor"}
        ax.text(x, y, text, size=font, ha="right" if left else "left", va="center", **style)
    reach = 1.1 / (1 - min(_LETTER * font * max(map(len, named.values())) / radius, 0.45))
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    if directed:
        ax.text(0, 0, "Arrows: slow → fast", transform=ax.transAxes, size=8)
    _finish(ax, edges, label, title, (1.0, 0.02, 0.02, 0.25))
    return figure


def _on_circle(angles: Real) -> Real:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def _angles(layout: Layout) -> tuple[Real, float]:
    """Return each drawn node's angle, and their spacing. The hemispheres mirror each other."""
    n_nodes = len(layout.order)
    gap = n_nodes / 60 if layout.groups else 0.0
    step = 2 * np.pi / (n_nodes + 2 * gap)
    turned = step * (np.arange(n_nodes) + 0.5 + gap / 2)
    if not layout.groups:
        return np.pi / 2 - turned, step
    n_left = sum(group.stop - group.start for group in layout.groups if group.side == "L")
    return np.pi / 2 + np.r_[turned[:n_left], -turned[: n_nodes - n_left]], step


def _node_colors(layout: Layout) -> list[str]:
    colors = [group.color for group in layout.groups for _ in range(group.start, group.stop)]
    return colors or [GREY]


def _names_that_fit(layout: Layout, edges: Edges, pitch: float) -> tuple[dict[int, str], float]:
    """Return names by place, and their size. In a crowd, ends of the front edges come first."""
    if pitch >= MIN_FONT:
        return dict(enumerate(map(shorten, layout.labels))), min(0.5 * (pitch + MIN_FONT), 9)
    ends = np.argsort(layout.order)[np.c_[edges.sources, edges.targets][::-1].ravel()]
    font, named = 6.0, {}
    taken = np.zeros(len(layout.order), bool)
    spread = int(font / pitch)
    for place in dict.fromkeys(ends.tolist()) or range(0, taken.size, 4 * spread):
        if not taken[place]:
            named[place] = shorten(layout.labels[place])
            taken[max(place - spread, 0) : place + spread + 1] = True
    return named, font


def _finish(ax: Axes, edges: Edges, label: str, title: str | None, bar: Sequence[float]) -> None:
    ax.set_axis_off()
    add_key(ax, edges, label, bar)
    if title:
        ax.set_title(plain(title))
