"""Values and edges on the fsaverage cortex, without a 3-D backend."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, KDTree

from .._core.errors import InputError
from .._core.typing import Integers, Mask, Real
from ..source.anatomy import FSAVERAGE5_VERTICES, read_surface
from .graphs import ARROWS, choose_edges, draw_edges, finish_edges
from .matrices import Matrix, read_matrix
from .style import Cmap, Limits, add_colorbar, color_scale, equal_axes, plain

#: For each viewpoint, the directions in RAS of the picture's right and top.
_VIEWS = {
    "left": ((0, -1, 0), (0, 0, 1)),
    "right": ((0, 1, 0), (0, 0, 1)),
    "top": ((1, 0, 0), (0, 1, 0)),
    "back": ((1, 0, 0), (0, 0, 1)),
}
#: The glass brain's views, each with its hemispheres and the letters at its two sides.
_GLASS_VIEWS = (("left", (0,), "AP"), ("top", (0, 1), "LR"), ("back", (0, 1), "LR"))
_PIXELS_PER_MM = 2.5
_SHAPE = (2, FSAVERAGE5_VERTICES)
#: Millimetres between two views.
_GAP = 8.0


def plot_cortex(
    values: ArrayLike | mne.SourceEstimate,
    vertex_labels: Sequence[mne.Label] | Integers | None = None,
    *,
    label: str = "",
    title: str | None = None,
    vlim: Limits = (None, None),
    cmap: Cmap = None,
    outline: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw values on the inflated cortex: lateral and medial views of both hemispheres.

    Parameters
    ----------
    values : array | mne.SourceEstimate
        A value for each label; or, without labels, an array of shape (2, 10242) or an estimate
        of one sample on fsaverage5's vertices. Vertices between an estimate's own take the value
        of the nearest. NaN is grey.
    vertex_labels : list of mne.Label | array of int, shape (2, 10242) | None
        Labels on fsaverage, or the label of each fsaverage5 vertex with -1 for none.
    label : str
        What the colour bar shows.
    title : str | None
        The title.
    vlim : tuple of (float | None)
        The ends of the colour scale. None follows the data.
    cmap : str | matplotlib.colors.Colormap | None
        The colour map. Signed values get a diverging one by default.
    outline : array of bool | None
        In the shape of ``values``: what to draw a black line around, such as a significant cluster.
    ax : matplotlib.axes.Axes | None
        Where to draw all four views.

    Returns
    -------
    figure : matplotlib.figure.Figure

    Examples
    --------
    >>> raw, _ = cfc.simulation.interaction_scenario("phase", duration=20, rng=1)
    >>> figure = cfc.viz.plot_cortex(cfc.vertex_coherence(raw, slow=(8, 12)))
    """
    painted, labels = _on_vertices(values, vertex_labels)
    inside = None if outline is None else _on_vertices(outline, vertex_labels)[0] > 0
    scale = color_scale(painted, vlim, cmap, from_zero=False)
    figure, ax = equal_axes(ax, (6.8, 4.2))
    for hemi, views in enumerate((("left", "right"), ("right", "left"))):
        for row, view in enumerate(views):
            picture = render("infl", (hemi,), view)
            nearest = picture.corners[np.arange(len(picture.light)), picture.weights.argmax(axis=1)]
            shown = painted[hemi, nearest]
            if labels is None:
                blended = picture.blend(painted[hemi])
                shown = np.where(np.isnan(blended), shown, blended)
            colors = scale.to_rgba(shown)[:, :3]
            bare = np.isnan(shown)
            colors[bare] = 0.85 - 0.1 * (picture.blend(read_surface("sulc", hemi))[bare, None] > 0)
            # The shading is faint except at the rim, so that colours can be read off the bar.
            colors *= (1 - 0.4 * (1 - picture.light) ** 2)[:, None]
            if labels is not None:
                colors[_borders(picture, labels[hemi, nearest])] *= 0.55
            if inside is not None:
                colors[_borders(picture, inside[hemi, nearest], width=4)] = 0
            width, height = np.diff(picture.extent)[::2]
            x = _GAP / 2 if hemi else -_GAP / 2 - width
            y = -_GAP - height if row else 0
            extent = (x, x + width, y, y + height)
            ax.imshow(
                picture.image(colors), origin="lower", extent=extent, interpolation="bilinear"
            )
    ax.set_axis_off()
    ax.set(xlim=(-width - _GAP, width + _GAP), ylim=(-height - 1.5 * _GAP, height + _GAP))
    ax.text(0, 1, "Left", transform=ax.transAxes, va="top", size=9)
    ax.text(1, 1, "Right", transform=ax.transAxes, va="top", ha="right", size=9)
    add_colorbar(ax, scale, label, (1.02, 0.25, 0.025, 0.5))
    if title:
        ax.set_title(plain(title))
    return figure


def plot_cortex_edges(
    matrix: Matrix,
    positions: ArrayLike | Sequence[mne.Label],
    *,
    directed: bool = False,
    n_edges: int | None = 30,
    verdicts: ArrayLike | None = None,
    color: ColorType | None = None,
    label: str = "Connectivity",
    title: str | None = None,
    vlim: Limits = (None, None),
    ax: Axes | None = None,
) -> Figure:
    """Draw edges through a glass brain, seen from the left, from above and from behind.

    Parameters
    ----------
    matrix : array, shape (n_nodes, n_nodes) | mne_connectivity.Connectivity
        The values. Zero, NaN and the diagonal are no edge.
    positions : array, shape (n_nodes, 3) | list of mne.Label
        The nodes, in fsaverage's MRI coordinates in metres, or their labels on fsaverage.
    directed, n_edges, verdicts, color, label, title, vlim
        As for :func:`plot_circle`.
    ax : matplotlib.axes.Axes | None
        Where to draw all three views.

    Returns
    -------
    figure : matplotlib.figure.Figure

    Examples
    --------
    >>> positions = [[-0.04, 0.03, 0.03], [0.03, -0.08, 0.02]]  # in metres
    >>> figure = cfc.viz.plot_cortex_edges([[0, 0.4], [0, 0]], positions, directed=True)
    """
    values, _ = read_matrix(matrix, None)
    nodes = _node_positions(positions, len(values))
    edges = choose_edges(values, n_edges, verdicts, color, vlim, directed=directed)
    joined = np.isin(np.arange(len(nodes)), [edges.sources, edges.targets])
    sizes = np.where(joined, 12, 3)
    shades = np.where(joined, "0.15", "0.6").tolist()
    figure, ax = equal_axes(ax, (10, 3.9))
    for points in draw_glass_brain(ax, nodes).values():
        draw_edges(ax, edges, points, arrow=6.0 if directed else 0)
        ax.scatter(points[:, 0], points[:, 1], sizes, shades, linewidths=0, zorder=3)
    if directed:
        ax.text(0, 0, ARROWS, transform=ax.transAxes, size=8)
    finish_edges(ax, edges, label, title, (1.0, 0.2, 0.015, 0.6))
    return figure


def draw_glass_brain(ax: Axes, positions: Real, cortex: Real | None = None) -> dict[str, Real]:
    """Draw three views of fsaverage, or of the outline of the points ``cortex``.

    Return where the (..., 3) ``positions`` land in each view. Both are given in metres.
    """
    placed: dict[str, Real] = {}
    x = 0.0
    for view, hemis, sides in _GLASS_VIEWS:
        if cortex is None:
            picture = render("pial", hemis, view)
            left, right, bottom, top = picture.extent
            grey = np.repeat(0.8 + 0.17 * picture.light[:, None], 3, axis=1)
            extent = (x, x + right - left, (bottom - top) / 2, (top - bottom) / 2)
            ax.imshow(picture.image(grey), origin="lower", extent=extent, interpolation="bilinear")
        else:
            points = project(1000 * cortex, view)[:, :2]
            outline = points[ConvexHull(points, qhull_options="QJ").vertices]
            (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
            ax.fill(outline[:, 0] + x - left, outline[:, 1] - (bottom + top) / 2, color="0.9", lw=0)
        placed[view] = project(1000 * positions, view)[..., :2] + [x - left, -(bottom + top) / 2]
        for place, side in zip((x + 8, x + right - left - 8), sides, strict=True):
            ax.text(place, 72, side, size=9, ha="center", color="0.3")
        x += right - left + 2 * _GAP
    ax.set(xlim=(-2 * _GAP, x), ylim=(-95, 95), aspect="equal")
    ax.set_axis_off()
    return placed


def label_vertices(labels: Sequence[mne.Label]) -> Integers:
    """Return the index of each fsaverage5 vertex's label, or -1, with a row a hemisphere."""
    indices = np.full(_SHAPE, -1, np.int32)
    for index, label in enumerate(labels):
        _check_subject(label.subject, f"The label {label.name}")
        for part in (label.lh, label.rh) if label.hemi == "both" else (label,):
            # The first vertices of fsaverage are those of fsaverage5.
            vertices = part.vertices[part.vertices < FSAVERAGE5_VERTICES]
            indices[int(part.hemi == "rh"), vertices] = index
    return indices


class Picture(NamedTuple):
    """A view of the cortex. The last three fields have a row for each pixel in ``covered``."""

    #: Left, right, bottom and top, in millimetres.
    extent: tuple[float, float, float, float]
    covered: Mask
    #: The corners of the triangle that a pixel shows, and how much each counts.
    corners: Integers
    weights: Real
    #: From 0 where the surface is seen edge-on to 1 where it faces the viewer.
    light: Real

    def blend(self, values: Real) -> Real:
        """Return a value for each vertex, interpolated at the covered pixels."""
        return np.einsum("pc,pc->p", self.weights, values[self.corners])

    def image(self, colors: Real) -> np.ndarray:
        """Return the RGBA image in which the covered pixels have ``colors``."""
        image = np.full((*self.covered.shape, 4), (255, 255, 255, 0), np.uint8)
        image[self.covered] = np.c_[255 * np.clip(colors, 0, 1), np.full(len(colors), 255)]
        return image


def project(points: Real, view: str) -> Real:
    """Return the rightward, upward and toward-the-viewer coordinates of points."""
    right, up = _VIEWS[view]
    return points @ np.array([right, up, np.cross(right, up)], float).T


@cache
def render(kind: str, hemis: tuple[int, ...], view: str) -> Picture:
    """Return a view of one or both hemispheres, whose vertices are numbered in that order."""
    meshes = [read_surface(kind, hemi) for hemi in hemis]
    points = project(np.concatenate([mesh[0] for mesh in meshes]), view)
    faces = np.concatenate(
        [mesh[1] + index * FSAVERAGE5_VERTICES for index, mesh in enumerate(meshes)]
    )
    a, b, c = points[faces].swapaxes(0, 1)
    normals = np.cross(b - a, c - a)
    smooth = np.array([np.bincount(faces.ravel(), np.repeat(part, 3)) for part in normals.T])
    facing = np.abs(smooth[2]) / np.linalg.norm(smooth, axis=0)
    faces = faces[normals[:, 2] > 0]
    faces = faces[np.argsort(points[faces, 2].sum(axis=1))]

    low = points[:, :2].min(axis=0) - 1
    pixels = (points[:, :2] - low) * _PIXELS_PER_MM
    shown = _nearest_triangles(pixels[faces])
    covered = shown >= 0
    corners = faces[shown[covered]]
    weights = _barycentric(pixels[corners], np.argwhere(covered)[:, ::-1] + 0.5)
    high = low + np.array(shown.shape[::-1]) / _PIXELS_PER_MM
    light = (weights * facing[corners]).sum(axis=1)
    return Picture((low[0], high[0], low[1], high[1]), covered, corners, weights, light)


def _are_labels(items: object) -> bool:
    return isinstance(items, list | tuple) and bool(items) and hasattr(items[0], "hemi")


def _check_subject(subject: str | None, what: str) -> None:
    if subject is not None and not subject.startswith("fsaverage"):
        raise InputError(f"{what} belongs to the subject {subject}. Morph it to fsaverage first.")


def _on_vertices(values: Any, vertex_labels: Any) -> tuple[Real, Integers | None]:
    """Return the value of every vertex, and its label if there are labels."""
    if hasattr(values, "vertices"):
        return _fill_estimate(values), None
    values = np.asarray(values, float)
    values = np.where(np.isfinite(values), values, np.nan)
    if vertex_labels is None:
        if values.shape != _SHAPE:
            raise InputError(
                f"Values of shape {values.shape} need vertex_labels: the labels they belong to."
            )
        return values, None
    listed = _are_labels(vertex_labels)
    labels = label_vertices(vertex_labels) if listed else np.asarray(vertex_labels)
    if labels.shape != _SHAPE or labels.dtype.kind not in "iu" or labels.min() < -1:
        raise InputError(
            f"vertex_labels must be a list of labels, or integers from -1 up of shape {_SHAPE}; "
            f"got {labels.dtype} of shape {labels.shape}."
        )
    n_labels = len(vertex_labels) if listed else labels.max() + 1
    if values.ndim != 1 or values.size < n_labels or (listed and values.size > n_labels):
        raise InputError(f"There are {n_labels} labels, but values of shape {values.shape}.")
    return np.append(values, np.nan)[labels], labels


def _fill_estimate(estimate: mne.SourceEstimate) -> Real:
    _check_subject(estimate.subject, "The source estimate")
    if not hasattr(estimate, "lh_data") or estimate.data.shape[1:] != (1,):
        raise InputError(
            "The source estimate must be a surface estimate with one value a vertex; its data "
            f"have the shape {estimate.data.shape}. Crop it, or take its mean."
        )
    painted = np.full(_SHAPE, np.nan)
    for hemi, data in enumerate((estimate.lh_data, estimate.rh_data)):
        known = estimate.vertices[hemi] < FSAVERAGE5_VERTICES
        if not known.all() and known.sum() < 0.8 * FSAVERAGE5_VERTICES:
            raise InputError(
                "The source estimate lies on vertices that fsaverage5 lacks. Morph it with "
                "mne.compute_source_morph(..., spacing=5)."
            )
        if known.any():
            sphere = read_surface("sphere", hemi)[0]
            tree = KDTree(sphere[estimate.vertices[hemi][known]])
            # Fill the gaps of a coarse grid, but not what it leaves out, such as the medial wall.
            spacing = min(np.median(tree.query(tree.data, 2)[0][:, 1]), 30.0)
            nearest = tree.query(sphere, distance_upper_bound=1.5 * spacing)[1]
            painted[hemi] = np.append(data[known, 0], np.nan)[nearest]
    return np.where(np.isfinite(painted), painted, np.nan)


def _node_positions(positions: Any, n_nodes: int) -> Real:
    if _are_labels(positions):
        pial = np.array([read_surface("pial", hemi)[0] for hemi in range(2)]) / 1000
        members = (pial[label_vertices([label]) == 0] for label in positions)
        positions = [part.mean(axis=0) if len(part) else np.full(3, np.nan) for part in members]
    points = np.asarray(positions, float)
    if points.shape != (n_nodes, 3):
        raise InputError(f"positions must have the shape ({n_nodes}, 3); got {points.shape}.")
    if not np.isfinite(points).all():
        raise InputError(f"Node {np.argmin(np.isfinite(points).all(axis=1))} has no position.")
    reach = np.abs(points).max()
    if reach > 0.2:
        raise InputError(f"positions reach {reach:.3g} m from the head's centre. Give metres.")
    return points


def _nearest_triangles(triangles: Real) -> Integers:
    """Return at each pixel the last triangle that covers its centre, or -1. Row 0 is the bottom."""
    width, height = np.ceil(triangles.max(axis=(0, 1))).astype(int) + 2
    low = np.ceil(triangles.min(axis=1) - 0.5).astype(int)
    sizes = np.floor(triangles.max(axis=1) - 0.5).astype(int) + 1 - low
    # Every pixel of each triangle's bounding box is tried.
    counts = sizes.prod(axis=1)
    owners = np.repeat(np.arange(len(triangles)), counts)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    pixels = low[owners] + np.transpose(np.divmod(within, sizes[owners, 1]))
    inside = (_areas(triangles[owners], pixels + 0.5) >= 0).all(axis=1)
    shown = np.full((height, width), -1)
    np.maximum.at(shown, (pixels[inside, 1], pixels[inside, 0]), owners[inside])
    return shown


def _areas(triangles: Real, points: Real) -> Real:
    """Return twice the signed area between each point and the side opposite each corner."""
    x, y = (triangles - points[:, None]).astype(np.float32).transpose(2, 0, 1)
    return x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]


def _barycentric(triangles: Real, points: Real) -> Real:
    areas = np.maximum(_areas(triangles, points), 1e-9)
    return (areas / areas.sum(axis=1, keepdims=True)).astype(np.float32)


def _borders(picture: Picture, labels: Integers | Mask, width: int = 1) -> Mask:
    """Tell which covered pixels lie within ``width`` of another label."""
    image = np.full(picture.covered.shape, -1 if labels.dtype.kind != "b" else 0)
    image[picture.covered] = labels
    differs = (image != np.roll(image, width, axis=0)) | (image != np.roll(image, width, axis=1))
    return differs[picture.covered]
