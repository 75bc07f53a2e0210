"""Atlases on a scaled fsaverage, and the frames of atlases of voxels."""

import shutil

import mne
import nibabel
import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec

import mne_cfcharm as cfc
from mne_cfcharm.source.anatomy import mne_fsaverage_file, write_builtin_subject
from mne_cfcharm.source.atlas import Cortex, assign_sources, load_labels
from tests.recordings import eeg
from tests.validation.heads import coarse_cortex

SCALE = np.array([0.8, 0.9, 0.85])
#: In millimetres: the origin of MRI coordinates in the scanner's, and from there to MNI's.
CENTRE = np.array([10.0, -25.0, 15.0])
TO_MNI = from_matvec(1.25 * np.eye(3), [-10, 20, 5])
#: FreeSurfer's grid, with voxels of 5 mm, and a grid as other programs write.
CONFORMED = from_matvec(5.0 * np.array([[-1, 0, 0], [0, 0, 1], [0, -1, 0]]), [100, -100, 100])
CONFORMED[:3, 3] += CENTRE
PLAIN = from_matvec(5.0 * np.eye(3), [-80, -110, -70])
#: In millimetres, in MRI coordinates.
PLACES = np.array([[-40.0, 0, 20], [40, -40, 0], [0, 40, 40]])


@pytest.fixture(scope="module")
def subjects_dir(tmp_path_factory):
    """A stand-in for fsaverage, and "small", which MNE has scaled from it."""
    root = tmp_path_factory.mktemp("subjects")
    write_builtin_subject(root, bem=False)
    for name in ("bem", "label", "mri"):
        (root / "fsaverage" / name).mkdir()
    shutil.copy(mne_fsaverage_file("head"), root / "fsaverage/bem")
    with mne.use_log_level("error"):
        coarse_cortex(12).save(root / "fsaverage/bem/fsaverage-coarse-src.fif")
        mne.scale_mri("fsaverage", "small", SCALE, subjects_dir=root, skip_fiducials=True)
    for hemi in ("lh", "rh"):  # As fine as the real fsaverage's.
        colors = np.array([[200, 0, 0, 0], [0, 200, 0, 0]])
        path = root / f"fsaverage/label/{hemi}.parity.annot"
        nibabel.freesurfer.write_annot(path, np.arange(163842) % 2, colors, ["even", "odd"])
    return root


@pytest.fixture
def scaled(subjects_dir):
    return mne.read_source_spaces(subjects_dir / "small/bem/small-coarse-src.fif")


def rows_of(parc, cortex, subjects_dir=None):
    _, names, rows = assign_sources(load_labels(parc, cortex, subjects_dir), cortex)
    return {name: found.tolist() for name, found in zip(names, rows, strict=True)}


@pytest.mark.filterwarnings("ignore:Left out labels")
def test_a_scaled_fsaverage_takes_fsaverages_atlases(subjects_dir, scaled):
    original = Cortex.from_source_space(coarse_cortex(12))
    model, estimate = Cortex.from_source_space(scaled), Cortex("small", original.vertices)
    file = subjects_dir / "fsaverage/label/lh.parity.annot"
    for parc in ("aparc", file, load_labels("aparc", original, None)):
        expected = rows_of(parc, original)
        assert rows_of(parc, model) == rows_of(parc, estimate, subjects_dir) == expected
    assert rows_of("parity", model, subjects_dir) == rows_of(file, original)


def test_a_scaled_fsaverage_is_known_by_its_forward_model_alone(scaled):
    raw, sphere = eeg(8.0), mne.make_sphere_model((0, 0.015, 0.045), 0.115)
    forward = mne.make_forward_solution(raw.info, "fsaverage", scaled, sphere)
    assert "precuneus-lh" in cfc.LabelExtractor(forward=forward, verbose="error").fit(raw).names_
    back = Cortex.from_source_space(forward["src"], forward["mri_head_t"]).to_fsaverage
    np.testing.assert_allclose(back, np.diag([*1 / SCALE, 1]), atol=1e-4)


def test_a_mesh_of_fsaverages_size_with_other_numbers_is_refused(subjects_dir, scaled):
    scaled[1]["rr"] = scaled[0]["rr"] * [-1, 1, 1]
    for parc in ("aparc", subjects_dir / "fsaverage/label/lh.parity.annot"):
        with pytest.raises(cfc.InputError, match=r"Found no atlas|not that of the sources"):
            load_labels(parc, Cortex.from_source_space(scaled), None)


def sources(subject, trans=None):
    pos = {"rr": PLACES / 1000, "nn": np.eye(3)}
    src = mne.setup_volume_source_space(subject, pos)
    return Cortex.from_source_space(src, trans)


def atlas(path, affine, places, code="scanner"):
    """Write an atlas in which only the voxel at each place has a value: 1, 2 and 3."""
    voxels = np.zeros((40, 40, 40), np.int32)
    at = apply_affine(np.linalg.inv(affine), places).round().astype(int)
    voxels[tuple(at.T)] = [1, 2, 3]
    image = nibabel.Nifti1Image(voxels, affine)
    image.set_sform(affine, code)
    nibabel.save(image, path)
    return path, {"a": 1, "b": 2, "c": 3}


FOUND = {"a": [0], "b": [1], "c": [2]}


@pytest.mark.parametrize("name", ["atlas.mgz", "atlas.nii.gz"])
def test_an_atlas_on_freesurfers_grid_needs_no_mri(tmp_path, name):
    assert rows_of(atlas(tmp_path / name, CONFORMED, PLACES + CENTRE), sources(None)) == FOUND


def test_any_other_atlas_is_placed_by_the_subjects_files(tmp_path):
    native = atlas(tmp_path / "native.nii", PLAIN, PLACES + CENTRE)
    mni = atlas(tmp_path / "mni.nii", PLAIN, apply_affine(TO_MNI, PLACES + CENTRE), "mni")
    for parc, words in ((native, "Nothing says where"), (mni, "is in MNI coordinates")):
        with pytest.raises(cfc.InputError, match=words):
            rows_of(parc, sources("own"), tmp_path)
    (tmp_path / "own/mri/transforms").mkdir(parents=True)
    atlas(tmp_path / "own/mri/T1.mgz", CONFORMED, PLACES)
    rows = "\n".join(" ".join(map(str, row)) for row in TO_MNI[:3])
    text = f"MNI Transform File\n\nTransform_Type = Linear;\nLinear_Transform =\n{rows};\n"
    (tmp_path / "own/mri/transforms/talairach.xfm").write_text(text)
    for parc in (native, mni):
        assert rows_of(parc, sources("own"), tmp_path) == FOUND


def test_an_atlas_in_mni_coordinates_fits_fsaverage_at_any_scale(subjects_dir, tmp_path):
    trans = mne.transforms.invert_transform(mne.read_trans(mne_fsaverage_file("trans")))
    for code in ("mni", "aligned"):
        parc = atlas(tmp_path / f"{code}.nii", PLAIN, PLACES, code)
        assert rows_of(parc, sources("fsaverage")) == rows_of(parc, sources(None, trans)) == FOUND
    parc = atlas(tmp_path / "larger.nii", PLAIN, PLACES / SCALE, "mni")
    assert rows_of(parc, sources("small"), subjects_dir) == FOUND
