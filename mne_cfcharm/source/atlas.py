"""Atlases of surfaces and of volumes, and which sources each label holds."""

import re
from contextlib import suppress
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
from .anatomy import FSAVERAGE5_VERTICES, FSAVERAGE_MESHES, fit_to_fsaverage, mne_fsaverage_file

VOLUME_FILES = (".mgz", ".mgh", ".nii", ".nii.gz")
#: FreeSurfer's segmentations also name what holds no source.
_NOT_GREY = re.compile(
    r"unknown|white-matter|vent(ricle|$)|csf|vessel|plexus|hypointens|chiasm|^cc_|^wm-", re.I
)
HEMISPHERES = ("lh", "rh")
#: NIfTI's codes for Talairach and MNI coordinates.
_TEMPLATE_CODES = (3, 4)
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
    #: From MRI coordinates to fsaverage's, if the head is a copy of it under any name.
    to_fsaverage: Real | None = None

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
        meshes = [part["rr"] for part in src]
        if src[0]["coord_frame"] == mne.io.constants.FIFF.FIFFV_COORD_HEAD:
            head_to_mri = mne.transforms.invert_transform(mri_to_head)
            meshes = [mne.transforms.apply_trans(head_to_mri, mesh) for mesh in meshes]
        normals, points = (
            np.concatenate([part[found] for part, found in zip(parts, used, strict=True)])
            for parts in ([part["nn"] for part in src], meshes)
        )
        volumes = tuple(part.get("seg_name") or "" for part in src if part["type"] != "surf")
        to_scanner = src[-1]["mri_ras_t"]["trans"] if "mri_ras_t" in src[-1] else None
        sizes = [part["np"] for part in src]
        subject = src[0].get("subject_his_id")
        to_fsaverage = fit_to_fsaverage(meshes[:2]) if src[0]["type"] == "surf" else None
        if len(volumes) == len(src) and subject is None and _is_fsaverage_trans(mri_to_head):
            to_fsaverage = np.eye(4)
        return cls(subject, used, normals, points, sizes, volumes, to_scanner, to_fsaverage)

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
        """Whether the head is fsaverage itself, at its own size."""
        return _family(self.subject) == "fsaverage"

    @property
    def like_fsaverage(self) -> bool:
        """Whether vertices are numbered as on fsaverage, whose coarser meshes come first in it."""
        return self.is_fsaverage or self.to_fsaverage is not None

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
    root = subjects_dir or mne.get_config("SUBJECTS_DIR")
    folder = Path(root).expanduser() / cortex.subject if root and cortex.subject else None
    if folder is not None:
        with suppress(OSError), mne.use_log_level("error"):  # Only mne.scale_mri leaves this file.
            scaling = mne.coreg.read_mri_cfg(folder.name, folder.parent)
            if _family(scaling["subject_from"]) == "fsaverage":
                cortex = cortex._replace(to_fsaverage=np.diag([*np.ones(3) / scaling["scale"], 1]))
    if _is_volume_atlas(parc) or cortex.kind == "volume":
        return _volume_labels(parc, cortex, folder)
    return _surface_labels(parc, cortex, folder) + _named_volumes(cortex)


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
    if cortex.like_fsaverage:
        others.discard("fsaverage")
    if others and cortex.subject is not None:
        raise InputError(
            f"The subject of {owner} is {list_names(others)}, and that of the sources "
            f"{cortex.subject}. Morph them with mne.morph_labels or mne.compute_source_morph."
        )


def _family(subject: str | None) -> str | None:
    return "fsaverage" if subject and re.fullmatch(r"fsaverage\d?", subject) else subject


def _is_fsaverage_trans(mri_to_head: Any) -> bool:
    head_to_mri = mne.read_trans(mne_fsaverage_file("trans"), verbose="error")["trans"]
    return bool(mri_to_head) and np.allclose(head_to_mri @ mri_to_head["trans"], np.eye(4), 0, 1e-5)


def _surface_labels(parc: Any, cortex: Cortex, folder: Path | None) -> list[mne.Label]:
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
        return _read_pair(_annot_pair(str(parc), cortex, folder), cortex)
    raise InputError(
        'parc must be "aparc", "schaefer100", the path of an .annot, .mgz or .nii file or a '
        f"list of mne.Label; got {type(parc).__name__}."
    )


def _annot_pair(parc: str, cortex: Cortex, folder: Path | None) -> list[Path]:
    if parc.endswith(".annot"):
        path = Path(parc).expanduser()
        if not path.name.startswith(HEMISPHERES):
            raise InputError(f"The name of {path} must start with lh or rh, as must its twin's.")
        return [path.with_name(hemi + path.name[2:]) for hemi in HEMISPHERES]
    if cortex.subject is None:
        raise InputError('The sources name no subject. Set it, as in stc.subject = "fsaverage".')
    name = _SCHAEFER if parc.lower() in ("schaefer", "schaefer100") else parc
    places = [folder / "label"] if folder else []
    if folder and cortex.like_fsaverage:  # mne.scale_mri copies no atlas unless it is asked to.
        places.append(folder.parent / "fsaverage" / "label")
    if name == "aparc" and cortex.like_fsaverage and cortex.last_vertex < FSAVERAGE5_VERTICES:
        builtin = Path(str(files(__package__) / "data"))
        places = [builtin] if cortex.is_fsaverage else [*places, builtin]
    for place in places:
        pair = [place / f"{hemi}.{name}.annot" for hemi in HEMISPHERES]
        if all(path.is_file() for path in pair):
            return pair
    if name == _SCHAEFER and cortex.like_fsaverage:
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
    if cortex.like_fsaverage:
        fits = n_vertices in FSAVERAGE_MESHES
    else:
        fits = cortex.mesh_sizes is None or cortex.mesh_sizes[side] == n_vertices
        is_own = cortex.subject in (None, path.parent.parent.name)
        fits &= is_own or n_vertices != FSAVERAGE_MESHES[-1]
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


def _volume_labels(parc: Any, cortex: Cortex, folder: Path | None) -> list[Region]:
    """Return the labels of the voxels in which the sources lie."""
    if not cortex.volumes:
        raise InputError(
            "An atlas of voxels needs a volume or mixed source space. For sources on the cortex, "
            "use an .annot file."
        )
    if not _is_volume_atlas(parc):
        if parc == "aparc" and all(cortex.volumes):
            return _named_volumes(cortex)
        parc = _own_segmentation(parc, cortex.subject, folder)
    path, names = parc if isinstance(parc, list | tuple) else (parc, None)
    values = _values_at(Path(path).expanduser(), cortex, folder)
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


def _own_segmentation(parc: Any, subject: str | None, folder: Path | None) -> Path:
    if isinstance(parc, str) and folder:
        for name in (parc, f"{parc}+aseg"):
            path = folder / "mri" / f"{name}.mgz"
            if path.is_file():
                return path
    raise InputError(
        "Sources in a volume need an atlas of voxels. Pass the path of an .mgz or .nii file as "
        f"parc, or the subjects_dir that holds {subject or 'the subject'}/mri/aparc+aseg.mgz."
    )


def _values_at(path: Path, cortex: Cortex, folder: Path | None) -> Integers:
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
    points = 1000 * mne.transforms.apply_trans(_to_atlas(image, cortex, folder), cortex.points)
    at = np.round(mne.transforms.apply_trans(np.linalg.inv(image.affine), points)).astype(int)
    inside = ((at >= 0) & (at < voxels.shape)).all(axis=1)
    values = np.zeros(len(at), int)
    values[inside] = voxels[tuple(at[inside].T)]
    return values


def _to_atlas(image: Any, cortex: Cortex, folder: Path | None) -> Real:
    """Return the transform from MRI coordinates to the atlas's, which are MNI or scanner RAS."""
    code = 0
    if isinstance(image, nibabel.Nifti1Image):
        code = int(image.header["sform_code"] or image.header["qform_code"])
    if code not in _TEMPLATE_CODES and cortex.to_scanner is not None:
        return cortex.to_scanner
    if cortex.is_fsaverage:
        return np.eye(4)
    if code in _TEMPLATE_CODES:
        if cortex.to_fsaverage is not None:
            return cortex.to_fsaverage
        if folder is not None:
            with suppress(OSError):
                return mne.read_talxfm(folder.name, folder.parent, verbose="error")["trans"]
        raise InputError(
            f"{image.get_filename()} is in MNI coordinates. Name the source space's subject, and "
            "pass the subjects_dir that holds its mri/T1.mgz and mri/transforms/talairach.xfm."
        )
    # MRI coordinates start at the centre of FreeSurfer's grid, a cube with the axes LIA.
    if folder is not None and (folder / "mri" / "T1.mgz").is_file():
        grid = nibabel.load(folder / "mri" / "T1.mgz")
    elif nibabel.aff2axcodes(image.affine) == ("L", "I", "A") and len(set(image.shape[:3])) == 1:
        grid = nibabel.MGHImage(np.zeros(image.shape[:3], np.uint8), image.affine)
    elif cortex.to_fsaverage is not None:
        return np.eye(4)
    else:
        raise InputError(
            f"Nothing says where the sources lie in {image.get_filename()}. Make the source space "
            "with subject= and mri=, or pass the subjects_dir that holds the subject's mri/T1.mgz."
        )
    to_scanner = grid.affine @ np.linalg.inv(grid.header.get_vox2ras_tkr())
    to_scanner[:3, 3] /= 1000
    return to_scanner
