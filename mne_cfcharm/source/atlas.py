"""Atlases of surfaces and of volumes, and which sources each label holds."""

import re
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import mne
import nibabel
import numpy as np
from nibabel.freesurfer import read_annot

from .._core.errors import InputError, list_names
from .._core.files import cache_folder
from .._core.messages import warn
from .._core.typing import Integers, PathLike, Real
from .anatomy import FSAVERAGE5_VERTICES

VOLUME_FILES = (".mgz", ".mgh", ".nii", ".nii.gz")
#: FreeSurfer's segmentations also name what holds no source.
_NOT_GREY = re.compile(
    r"unknown|white-matter|vent(ricle|$)|csf|vessel|plexus|hypointens|chiasm|^cc_|^wm-", re.I
)
HEMISPHERES = ("lh", "rh")
_FSAVERAGE_VERTICES = 163842
_NOT_CORTEX = re.compile("unknown|corpuscallosum|medial.?wall|background|^\\?+$", re.IGNORECASE)
SCHAEFER_URL = (
    "https://raw.githubusercontent.com/ThomasYeoLab/CBIG/35b5664bec8822e2f77da5e090e96f91d0095be6/"
    "stable_projects/brain_parcellation/Schaefer2018_LocalGlobal/Parcellations/FreeSurfer5.3/"
    "fsaverage/label/"
)
_SCHAEFER = "Schaefer2018_100Parcels_7Networks_order"
_SCHAEFER_SHA256 = {
    "lh": "4c648453ee3de1041be3bc28d39621a6edc13a2ec046e493a765821ed3ab5052",
    "rh": "0cedc865047580df56e46186dc6416d8cf431cae104a1666ec8dc3efa761fb3c",
}


class Cortex(NamedTuple):
    """The sources of both hemispheres and then of any volumes, with what is known of them."""

    subject: str | None
    vertices: list[Integers]
    #: Each source's normal and position, left hemisphere first.
    normals: Real | None = None
    points: Real | None = None
    #: The vertices of each hemisphere's whole mesh.
    mesh_sizes: list[int] | None = None
    #: For each volume, the structure that it fills, or "" if it is the whole brain.
    volumes: tuple[str, ...] = ()
    #: From MRI coordinates to the scanner's, in metres.
    to_scanner: Real | None = None

    @classmethod
    def from_source_space(
        cls, src: mne.SourceSpaces, mri_to_head: Any = None, vertices: list[Integers] | None = None
    ) -> "Cortex":
        """Describe the sources, or other ``vertices``, of a source space."""
        used = vertices or [hemi["vertno"] for hemi in src]
        if len(used) != len(src):
            raise InputError(
                f"The source estimate has {len(used)} part(s), and the model's source space "
                f"{len(src)}. Pass the model that it was made with."
            )
        normals, points = (
            np.concatenate([hemi[key][found] for hemi, found in zip(src, used, strict=True)])
            for key in ("nn", "rr")
        )
        if src[0]["coord_frame"] == mne.io.constants.FIFF.FIFFV_COORD_HEAD:
            head_to_mri = mne.transforms.invert_transform(mri_to_head)
            points = mne.transforms.apply_trans(head_to_mri, points)
        volumes = tuple(part.get("seg_name") or "" for part in src if part["type"] != "surf")
        to_scanner = src[-1]["mri_ras_t"]["trans"] if "mri_ras_t" in src[-1] else None
        sizes = [part["np"] for part in src]
        return cls(src[0].get("subject_his_id"), used, normals, points, sizes, volumes, to_scanner)

    @property
    def n_surfaces(self) -> int:
        """Two, or none."""
        return len(self.vertices) - len(self.volumes)

    @property
    def kind(self) -> str:
        """One of "surface", "volume" and "mixed"."""
        if not self.volumes:
            return "surface"
        return "mixed" if self.n_surfaces else "volume"

    @property
    def is_fsaverage(self) -> bool:
        """Whether vertices are numbered as on fsaverage, whose coarser meshes come first in it."""
        return _family(self.subject) == "fsaverage"

    @property
    def last_vertex(self) -> int:
        """The highest vertex number in use on the surfaces."""
        return max(int(vertices.max(initial=0)) for vertices in self.vertices[:2])


class Region(NamedTuple):
    """A label in a volume, with its sources' places among all."""

    name: str
    rows: Integers


def load_labels(parc: Any, cortex: Cortex, subjects_dir: PathLike | None) -> list[mne.Label]:
    """Return the labels that ``parc`` names or holds, if they fit ``cortex``.

    In a mixed source space, each named volume is one more label.
    """
    if _is_volume_atlas(parc) or cortex.kind == "volume":
        return _volume_labels(parc, cortex, subjects_dir)
    return _surface_labels(parc, cortex, subjects_dir) + _named_volumes(cortex)


def assign_sources(
    labels: list[mne.Label], cortex: Cortex
) -> tuple[list[mne.Label], list[str], list[Integers]]:
    """Return the labels that hold a source, a unique name for each, and their sources' rows."""
    rows = [_rows_in(label, cortex) for label in labels]
    names = _unique_names([label.name or f"label {i}" for i, label in enumerate(labels)])
    filled = [index for index, found in enumerate(rows) if found.size]
    if not filled:
        raise InputError("No label holds a source. Use labels that cover the source space.")
    empty = [name for name, found in zip(names, rows, strict=True) if not found.size]
    if empty:
        warn(
            f"Left out labels that hold no source: {list_names(empty)}.",
            code="empty-labels",
            names=empty,
        )
    return [labels[i] for i in filled], [names[i] for i in filled], [rows[i] for i in filled]


def _rows_in(label: mne.Label | mne.BiHemiLabel | Region, cortex: Cortex) -> Integers:
    if isinstance(label, Region):
        return label.rows
    if label.hemi == "both":
        return np.concatenate([_rows_in(label.lh, cortex), _rows_in(label.rh, cortex)])
    side = HEMISPHERES.index(label.hemi)
    rows = np.flatnonzero(np.isin(cortex.vertices[side], label.vertices))
    return rows + len(cortex.vertices[0]) if label.hemi == "rh" else rows


def _unique_names(names: list[str]) -> list[str]:
    unique: list[str] = []
    for name in names:
        candidate, number = name, 1
        while candidate in unique or (candidate != name and candidate in names):
            number += 1
            candidate = f"{name} ({number})"
        unique.append(candidate)
    return unique


def check_subjects(subjects: list[str | None], cortex: Cortex, owner: str) -> None:
    """Refuse labels or a model of another subject than the sources'."""
    others = {_family(subject) for subject in subjects} - {None, _family(cortex.subject)}
    if others and cortex.subject is not None:
        raise InputError(
            f"The subject of {owner} is {list_names(others)}, and that of the sources "
            f"{cortex.subject}. Morph them with mne.morph_labels or mne.compute_source_morph."
        )


def _family(subject: str | None) -> str | None:
    return "fsaverage" if subject and re.fullmatch(r"fsaverage\d?", subject) else subject


def _surface_labels(parc: Any, cortex: Cortex, subjects_dir: PathLike | None) -> list[mne.Label]:
    if isinstance(parc, mne.Label | mne.BiHemiLabel):
        parc = [parc]
    if isinstance(parc, list | tuple) and parc:
        if all(isinstance(label, mne.Label | mne.BiHemiLabel) for label in parc):
            check_subjects([label.subject for label in parc], cortex, "the labels")
            return list(parc)
        if len(parc) == 2 and all(str(path).endswith(".annot") for path in parc):
            ordered = sorted(map(Path, parc), key=lambda path: path.name.startswith("rh"))
            return _read_pair(ordered, cortex)
    if isinstance(parc, str | Path):
        return _read_pair(_annot_pair(str(parc), cortex, subjects_dir), cortex)
    raise InputError(
        'parc must be "aparc", "schaefer100", the path of an .annot, .mgz or .nii file or a '
        f"list of mne.Label; got {type(parc).__name__}."
    )


def _annot_pair(parc: str, cortex: Cortex, subjects_dir: PathLike | None) -> list[Path]:
    if parc.endswith(".annot"):
        path = Path(parc).expanduser()
        if not path.name.startswith(HEMISPHERES):
            raise InputError(f"The name of {path} must start with lh or rh, as must its twin's.")
        return [path.with_name(hemi + path.name[2:]) for hemi in HEMISPHERES]
    if cortex.subject is None:
        raise InputError('The sources name no subject. Set it, as in stc.subject = "fsaverage".')
    name = _SCHAEFER if parc.lower() in ("schaefer", "schaefer100") else parc
    if name == "aparc" and cortex.is_fsaverage and cortex.last_vertex < FSAVERAGE5_VERTICES:
        return [Path(str(files(__package__) / "data" / f"{h}.aparc.annot")) for h in HEMISPHERES]
    root = subjects_dir or mne.get_config("SUBJECTS_DIR")
    if root:
        folder = Path(root).expanduser() / cortex.subject / "label"
        own = [folder / f"{hemi}.{name}.annot" for hemi in HEMISPHERES]
        if all(path.is_file() for path in own):
            return own
    if name == _SCHAEFER and cortex.is_fsaverage:
        return [_fetch_schaefer(hemi) for hemi in HEMISPHERES]
    raise InputError(
        f"Found no atlas {parc!r} for the subject {cortex.subject!r}. On the built-in head there "
        f'are "aparc" and "schaefer100". Otherwise pass the subjects_dir that holds '
        f"lh.{name}.annot, the path of an .annot file, or a list of mne.Label."
    )


def _fetch_schaefer(hemi: str) -> Path:
    import pooch

    name = f"{hemi}.{_SCHAEFER}.annot"
    folder = cache_folder() / "atlases"
    try:
        known_hash = f"sha256:{_SCHAEFER_SHA256[hemi]}"
        return Path(pooch.retrieve(SCHAEFER_URL + name, known_hash, name, folder))
    except (OSError, ValueError) as error:
        raise InputError(
            f"The Schaefer atlas could not be downloaded whole ({type(error).__name__}). Try "
            f"again, or fetch {SCHAEFER_URL + name} and its twin into {folder}."
        ) from error


def _read_pair(paths: list[Path], cortex: Cortex) -> list[mne.Label]:
    labels = []
    for side, (hemi, path) in enumerate(zip(HEMISPHERES, paths, strict=True)):
        if not path.is_file():
            raise FileNotFoundError(f"There is no atlas file {path}. Both lh and rh are needed.")
        try:
            values, colors, names = read_annot(path)
        except Exception as error:  # nibabel raises bare Exception for a foreign file.
            raise InputError(f"{path} is damaged or no FreeSurfer annotation ({error}).") from error
        _check_mesh(path, len(values), cortex, side)
        for value, name in enumerate(bytes(name).decode(errors="replace") for name in names):
            vertices = np.flatnonzero(values == value)
            if vertices.size and not _NOT_CORTEX.search(name):
                label = mne.Label(vertices, hemi=hemi, name=f"{name}-{hemi}", verbose="error")
                label.subject = cortex.subject
                label.color = (*(colors[value, :3] / 255).tolist(), 1.0)
                labels.append(label)
    return sorted(labels, key=lambda label: label.name)


def _check_mesh(path: Path, n_vertices: int, cortex: Cortex, side: int) -> None:
    if cortex.is_fsaverage:
        fits = n_vertices in (642, 2562, FSAVERAGE5_VERTICES, 40962, _FSAVERAGE_VERTICES)
    else:
        fits = cortex.mesh_sizes is None or cortex.mesh_sizes[side] == n_vertices
        fits &= cortex.subject is None or n_vertices != _FSAVERAGE_VERTICES
    if not fits or cortex.vertices[side].max(initial=0) >= n_vertices:
        raise InputError(
            f"{path} describes a mesh of {n_vertices} vertices, which is not that of the sources "
            f"({cortex.subject}). Use that subject's own atlas, or morph it with mne.morph_labels."
        )


def _is_volume_atlas(parc: Any) -> bool:
    """Tell the path of an atlas of voxels, alone or with its ``{name: value}``."""
    path = parc[0] if isinstance(parc, list | tuple) and len(parc) == 2 else parc
    return isinstance(path, str | Path) and str(path).endswith(VOLUME_FILES)


def _named_volumes(cortex: Cortex) -> list[Region]:
    """Return a label for each volume that fills one structure."""
    bounds = np.cumsum([0, *map(len, cortex.vertices)])[cortex.n_surfaces :]
    return [
        Region(name or "volume", np.arange(start, stop))
        for name, start, stop in zip(cortex.volumes, bounds, bounds[1:], strict=False)
    ]


def _volume_labels(parc: Any, cortex: Cortex, subjects_dir: PathLike | None) -> list[Region]:
    """Return the labels of the voxels in which the sources lie."""
    if not cortex.volumes:
        raise InputError(
            "An atlas of voxels needs a volume or mixed source space. For sources on the cortex, "
            "use an .annot file."
        )
    if not _is_volume_atlas(parc):
        if parc == "aparc" and all(cortex.volumes):
            return _named_volumes(cortex)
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
            path = Path(root).expanduser() / subject / "mri" / f"{name}.mgz"
            if path.is_file():
                return path
    raise InputError(
        "Sources in a volume need an atlas of voxels. Pass the path of an .mgz or .nii file as "
        f"parc, or the subjects_dir that holds {subject or 'the subject'}/mri/aparc+aseg.mgz."
    )


def _values_at(path: Path, cortex: Cortex) -> Integers:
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
    assert cortex.points is not None  # A volume always comes from a source space.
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
