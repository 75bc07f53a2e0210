"""Labels of sources in a volume: from an atlas of voxels, or from the source space's own names."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import mne
import nibabel
import numpy as np

from ..utils.errors import InputError
from ..utils.typing import Integers, PathLike

VOLUME_FILES = (".mgz", ".mgh", ".nii", ".nii.gz")
#: FreeSurfer's segmentations also name what holds no source.
_NOT_GREY = re.compile(
    r"unknown|white-matter|vent(ricle|$)|csf|vessel|plexus|hypointens|chiasm|^cc_|^wm-", re.I
)


class Region(NamedTuple):
    """A label in a volume, with its sources' places among all."""

    name: str
    rows: Integers


def is_volume_atlas(parc: Any) -> bool:
    """Tell the path of an atlas of voxels, alone or with its ``{name: value}``."""
    path = parc[0] if isinstance(parc, list | tuple) and len(parc) == 2 else parc
    return isinstance(path, str | Path) and str(path).endswith(VOLUME_FILES)


def named_volumes(cortex: Any) -> list[Region]:
    """Return a label for each volume that fills one structure."""
    bounds = np.cumsum([0, *map(len, cortex.vertices)])[cortex.n_surfaces :]
    return [
        Region(name or "volume", np.arange(start, stop))
        for name, start, stop in zip(cortex.volumes, bounds, bounds[1:], strict=False)
    ]


def volume_labels(parc: Any, cortex: Any, subjects_dir: PathLike | None) -> list[Region]:
    """Return the labels of the voxels in which the sources lie."""
    if not cortex.volumes:
        raise InputError(
            "An atlas of voxels needs a volume or mixed source space. For sources on the cortex, "
            "use an .annot file."
        )
    if not is_volume_atlas(parc):
        if parc == "aparc" and all(cortex.volumes):
            return named_volumes(cortex)
        parc = _own_segmentation(parc, cortex.subject, subjects_dir)
    path, names = parc if isinstance(parc, list | tuple) else (parc, None)
    values = _values_at(Path(path).expanduser(), cortex)
    present = [int(value) for value in np.unique(values) if value]
    if names is None and str(path).endswith((".mgz", ".mgh")):
        known = {value: name for name, value in mne.read_freesurfer_lut()[0].items()}
        names = {known.get(value, f"label {value}"): value for value in present}
        names = {name: value for name, value in names.items() if not _NOT_GREY.search(name)}
    elif names is None:
        names = {f"label {value}": value for value in present}
    elif not isinstance(names, dict):
        raise InputError(f"Name the labels of {path} with a dict, as in (path, {{name: value}}).")
    return [Region(str(name), np.flatnonzero(values == value)) for name, value in names.items()]


def _own_segmentation(parc: Any, subject: str | None, subjects_dir: PathLike | None) -> Path:
    root = subjects_dir or mne.get_config("SUBJECTS_DIR")
    if isinstance(parc, str) and root and subject:
        for name in (parc, f"{parc}+aseg"):
            if (path := Path(root).expanduser() / subject / "mri" / f"{name}.mgz").is_file():
                return path
    raise InputError(
        "Sources in a volume need an atlas of voxels. Pass the path of an .mgz or .nii file as "
        f"parc, or the subjects_dir that holds {subject or 'the subject'}/mri/aparc+aseg.mgz."
    )


def _values_at(path: Path, cortex: Any) -> Integers:
    """Return the atlas's value at each source, and 0 outside it."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no atlas file {path}. Check the path.")
    try:
        image = nibabel.load(path)
        voxels = np.asarray(image.dataobj).squeeze()
    except Exception as error:  # nibabel fails in many ways on a foreign file.
        raise InputError(f"{path} is damaged or no image ({error}).") from error
    if voxels.ndim != 3 or not np.array_equal(voxels, np.round(voxels)):
        raise InputError(f"{path} must hold one whole number a voxel, and no probabilities.")
    points, to_world = cortex.points, image.affine
    if cortex.to_scanner is not None:
        points = mne.transforms.apply_trans(cortex.to_scanner, points)
    elif isinstance(image, nibabel.MGHImage):
        to_world = image.header.get_vox2ras_tkr()
    at = np.round(mne.transforms.apply_trans(np.linalg.inv(to_world), 1000 * points)).astype(int)
    inside = ((at >= 0) & (at < voxels.shape)).all(axis=1)
    values = np.zeros(len(at), int)
    values[inside] = voxels[tuple(at[inside].T)]
    return values
