"""The matrices that the network figures take, and which of their edges are drawn, and how."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.lines import Line2D

from .._core.errors import InputError, check_integer, list_names
from .._core.typing import Integers, Real
from .style import VERDICT_COLORS, Limits, add_colorbar, color_scale

#: Lines lie on white, so their scale stops short of the palest colours.
_EDGE_COLORS = ListedColormap(colormaps["inferno"](np.linspace(0.8, 0.05, 256)))


def read_matrix(matrix: Any, names: Sequence[str] | None) -> tuple[Real, list[str]]:
    """Return a square array, with NaN for what is not finite, and a name for each node."""
    if hasattr(matrix, "get_data"):
        names = matrix.names if names is None else names
        matrix = matrix.get_data("dense")
    values = np.asarray(matrix)
    if values.ndim == 3 and values.shape[2] == 1:  # One band of a spectral result.
        values = values[..., 0]
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"The matrix must hold real numbers; got {values.dtype}. Take the absolute value or "
            "the imaginary part of a complex one."
        )
    names = check_names(values.shape, names)
    return np.where(np.isfinite(values), values, np.nan), names


def read_verdicts(verdicts: Any) -> np.ndarray:
    """Return an array of verdicts, if each is known. An empty text counts as "none"."""
    texts = np.asarray(verdicts).astype(str)
    if unknown := set(np.unique(texts)) - {*VERDICT_COLORS, "none", ""}:
        raise InputError(
            f"A verdict must be {', '.join(VERDICT_COLORS)} or none; got "
            f"{list_names(sorted(unknown))}."
        )
    return np.where(texts == "", "none", texts)


def check_names(shape: tuple[int, ...], names: Sequence[str] | None) -> list[str]:
    """Return the names of a square matrix's nodes, which are numbers by default."""
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise InputError(
            f"The matrix must have the shape (n_nodes, n_nodes); got {shape}. Choose or average "
            "any epochs, times or frequencies first."
        )
    if names is not None and len(names) != shape[0]:
        raise InputError(f"The matrix has {shape[0]} nodes, but there are {len(names)} names.")
    return [str(name) for name in (range(shape[0]) if names is None else names)]


class Edges(NamedTuple):
    """The edges to draw, back to front, and the key that explains their colours."""

    sources: Integers
    targets: Integers
    colors: Real
    widths: Real
    key: ScalarMappable | list[Line2D] | None


def choose_edges(
    values: Real,
    *,
    directed: bool,
    n_edges: int | None,
    verdicts: Any,
    color: Any,
    vlim: Limits,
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
    ax: Axes, edges: Edges, points: Real, bend: Callable[[Real, Real], Real], head: float = 0.0
) -> None:
    """Draw each edge as a parabola pulled toward ``bend(start, end)``, with arrowheads if asked."""
    start, end = points[edges.sources], points[edges.targets]
    control = bend(start, end)
    t = np.linspace(0, 1, 25)[:, None, None]
    curves = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
    lines = LineCollection(list(curves.swapaxes(0, 1)), colors=edges.colors, lw=edges.widths)
    ax.add_collection(lines, autolim=False)
    if head:
        # Heads sit short of the target, where those of several edges would merge.
        along = curves[20] - curves[19]
        along *= head / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-12)
        across = 0.35 * along[:, ::-1] * [1, -1]
        corners = curves[20] + np.array([along / 2, across - along / 2, -across - along / 2])
        heads = PolyCollection(list(corners.swapaxes(0, 1)), fc=edges.colors, lw=0, zorder=2)
        ax.add_collection(heads, autolim=False)


def sideways(start: Real, end: Real) -> Real:
    """Return the chords, turned a quarter. Bending by them parts i → j from j → i."""
    return (end - start)[:, ::-1] * [1, -1]


def add_key(ax: Axes, edges: Edges, label: str, bounds: Sequence[float]) -> None:
    """Explain the edges' colours: a bar at ``bounds``, or a legend of verdicts below the axes."""
    if isinstance(edges.key, ScalarMappable):
        add_colorbar(ax, edges.key, label, bounds)
    elif edges.key is not None:
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 3}
        ax.legend(handles=edges.key, frameon=False, fontsize=8, columnspacing=1, **below)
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


def _verdicts_like(verdicts: Any, values: Real, directed: bool) -> np.ndarray:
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


def bowed(directed: bool, start: Real, end: Real) -> Real:
    """Return the control point of an edge. A directed one bows, to pass its reverse."""
    return (start + end) / 2 + 0.12 * directed * sideways(start, end)
