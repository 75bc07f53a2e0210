"""The built-in head, from the meshes that MNE and nilearn ship, and the slow steps of any head.

On a new machine MNE spends three times as long compiling its numba kernels as these steps take
without them. They run once, so a child process runs them with numba switched off.
"""

import json
import os
import subprocess
import sys
import tempfile
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.spatial import ConvexHull

from .._core.typing import Integers, Real

#: In each hemisphere.
FSAVERAGE5_VERTICES = 10242
#: The first vertices of fsaverage's sphere form an icosahedron that is subdivided three times.
_ICO3_VERTICES = 642
#: In each hemisphere of fsaverage and of its coarser meshes.
FSAVERAGE_MESHES = (_ICO3_VERTICES, 2562, FSAVERAGE5_VERTICES, 40962, 163842)
#: In metres. Meshes that are numbered in another way miss each other by centimetres.
_SAME_MESH = 0.005
_SKULL_THICKNESS_MM = 7.0
_CONDUCTIVITY = (0.3, 0.006, 0.3)


@cache
def read_surface(kind: str, hemi: int) -> Any:
    """Return the arrays of one of nilearn's fsaverage5 files. ``hemi`` is 0 for the left."""
    import nibabel

    name = f"{kind}_{('left', 'right')[hemi]}"
    # Importing nilearn takes seconds, so first look for the file where it has always been.
    spec = find_spec("nilearn")
    assert spec is not None and spec.origin is not None
    path = Path(spec.origin).parent / "datasets" / "data" / "fsaverage5" / f"{name}.gii.gz"
    if not path.is_file():
        from nilearn.datasets import fetch_surf_fsaverage

        path = fetch_surf_fsaverage("fsaverage5")[name]
    return nibabel.load(path).agg_data()


def mne_fsaverage_file(name: str) -> Path:
    """Return one of the fsaverage files that come with MNE."""
    return Path(str(files("mne") / "data" / "fsaverage" / f"fsaverage-{name}.fif"))


def fit_to_fsaverage(hemispheres: list[Real]) -> Real | None:
    """Return the transform that makes two whole meshes fsaverage's, if they are a scaled copy."""
    if any(len(points) not in FSAVERAGE_MESHES for points in hemispheres):
        return None
    ours = np.concatenate([points[:_ICO3_VERTICES] for points in hemispheres])
    ours = np.column_stack([ours, np.ones(len(ours))])
    theirs = np.concatenate([read_surface("white", side)[0][:_ICO3_VERTICES] for side in (0, 1)])
    affine = np.linalg.lstsq(ours, theirs / 1000)[0]
    miss = np.linalg.norm(ours @ affine - theirs / 1000, axis=1).mean()
    is_copy = miss < _SAME_MESH and np.linalg.det(affine[:3]) > 0
    return np.vstack([affine.T, [0, 0, 0, 1]]) if is_copy else None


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


def run_task(task: str, path: Path, **arguments: object) -> None:
    """Have a child process write the "cortex", "bem" or "forward" file."""
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=json.dumps([task, path, arguments], default=str),
        env={**os.environ, "MNE_USE_NUMBA": "false", "PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
        check=False,
    )
    if child.returncode:
        cause = child.stderr.strip().rpartition("\n")[2] or f"exit status {child.returncode}"
        raise OSError(f"The head model could not be written to {path.parent}: {cause}")


def _write_cortex(path: str, subjects_dir: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as builtin:
        if subjects_dir is None:
            write_builtin_subject(Path(builtin), bem=False)
        src = mne.setup_source_space(
            "fsaverage", "oct6", subjects_dir=subjects_dir or builtin, add_dist=False
        )
    mne.write_source_spaces(path, src)


def _write_bem(path: str) -> None:
    with tempfile.TemporaryDirectory() as builtin:
        write_builtin_subject(Path(builtin), bem=True)
        model = mne.make_bem_model("fsaverage", None, _CONDUCTIVITY, builtin)
    mne.write_bem_solution(path, mne.make_bem_solution(model))


def _write_forward(path: str, src: str, bem: str, sites: list[list[float]]) -> None:
    positions = {f"site {row}": np.array(site) for row, site in enumerate(sites)}
    info = mne.create_info(list(positions), 1000.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    forward = mne.make_forward_solution(info, "fsaverage", src, bem, meg=False)
    mne.write_forward_solution(path, forward)


if __name__ == "__main__":
    tasks: dict[str, Any] = {"cortex": _write_cortex, "bem": _write_bem, "forward": _write_forward}
    task, path, arguments = json.load(sys.stdin)
    tasks[task](path, **arguments)
