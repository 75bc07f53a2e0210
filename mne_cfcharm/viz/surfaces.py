"""Pictures of the fsaverage5 cortex, in which each pixel knows its vertices."""

from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ..utils.fsaverage import FSAVERAGE5_VERTICES, read_surface
from ..utils.typing import Integers, Mask, Real

#: For each viewpoint, the directions in RAS of the picture's right and top.
VIEWS = {
    "left": ((0, -1, 0), (0, 0, 1)),
    "right": ((0, 1, 0), (0, 0, 1)),
    "top": ((1, 0, 0), (0, 1, 0)),
    "back": ((1, 0, 0), (0, 0, 1)),
}
_PIXELS_PER_MM = 2.5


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
    right, up = VIEWS[view]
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


def _nearest_triangles(triangles: Real) -> Integers:
    """Paint triangles in order, each with its number as its colour. Row 0 is the bottom."""
    width, height = np.ceil(triangles.max(axis=(0, 1))) + 2
    figure = Figure((width, height), dpi=1, facecolor="black", frameon=True)
    figure.set_layout_engine("none")
    numbers = np.arange(1, len(triangles) + 1)
    colors = np.c_[numbers % 256, numbers // 256, 0 * numbers] / 255
    figure.add_artist(
        PolyCollection(
            list(triangles), fc=colors, lw=0, antialiased=False, snap=False, transform=None
        )
    )
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    painted = np.asarray(canvas.buffer_rgba())[::-1, :, :2].astype(np.int32)
    return painted[..., 0] + 256 * painted[..., 1] - 1


def _barycentric(triangles: Real, points: Real) -> Real:
    x, y = (triangles - points[:, None]).transpose(2, 0, 1)
    areas = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
    areas = np.maximum(areas, 1e-9)  # A pixel's centre may lie just outside its triangle.
    return (areas / areas.sum(axis=1, keepdims=True)).astype(np.float32)
