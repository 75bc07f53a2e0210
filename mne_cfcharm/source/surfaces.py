"""The anatomy of the built-in head, from the meshes that MNE and nilearn ship."""

from importlib.resources import files
from pathlib import Path

import mne
import numpy as np
from scipy.spatial import ConvexHull

from ..utils.fsaverage import read_surface
from ..utils.typing import Integers, Real

#: The first vertices of fsaverage's sphere form an icosahedron that is subdivided three times.
_ICO3_VERTICES = 642
_SKULL_THICKNESS_MM = 7.0


def mne_fsaverage_file(name: str) -> Path:
    """Return one of the fsaverage files that come with MNE."""
    return Path(str(files("mne") / "data" / "fsaverage" / f"fsaverage-{name}.fif"))


def write_builtin_subject(subjects_dir: Path, bem: bool) -> None:
    """Lay out ``fsaverage`` with fsaverage5's cortex and, if asked, three nested BEM surfaces."""
    surfaces = {
        f"surf/{hemi}.{kind}": read_surface(kind, side)
        for kind in ("white", "sphere")
        for side, hemi in enumerate(("lh", "rh"))
    }
    if bem:
        surfaces |= _bem_surfaces(surfaces["surf/lh.sphere"][0][:_ICO3_VERTICES].astype(float))
    for name, (points, triangles) in surfaces.items():
        path = subjects_dir / "fsaverage" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        mne.write_surface(path, points, triangles, verbose="error")


def _bem_surfaces(sphere: Real) -> dict[str, tuple[Real, Integers]]:
    """Resample skull and scalp along the same rays, so that the layers cannot cross."""
    directions = sphere / np.linalg.norm(sphere, axis=1, keepdims=True)
    triangles = ConvexHull(directions).simplices
    inward = np.linalg.det(directions[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    skull, scalp = (
        mne.read_bem_surfaces(mne_fsaverage_file(name), verbose="error")[0]
        for name in ("inner_skull-bem", "head")
    )
    origin = 1000 * skull["rr"].mean(axis=0)
    inner, outer = (
        _ray_lengths(1000 * surface["rr"][surface["tris"]] - origin, directions)
        for surface in (skull, scalp)
    )
    # MNE ships no outer skull.
    middle = inner + np.minimum(_SKULL_THICKNESS_MM, (outer - inner) / 2)
    return {
        f"bem/{name}.surf": (origin + radii[:, None] * directions, triangles)
        for name, radii in (("inner_skull", inner), ("outer_skull", middle), ("outer_skin", outer))
    }


def _ray_lengths(corners: Real, directions: Real) -> Real:
    """Return how far each ray from the origin runs before it meets a triangle."""
    # A ray meets a triangle if it is a mix of its corners with no negative weight.
    unmix = np.ascontiguousarray(np.linalg.inv(corners).transpose(2, 0, 1))
    lengths = np.empty(len(directions))
    for index, direction in enumerate(directions):
        weights = unmix @ direction
        lengths[index] = 1 / weights[:, weights.min(axis=0) >= -1e-9].sum(axis=0).max()
    return lengths
