"""Noise covariances, inverse methods, beamformers and volumes, against MNE."""

import mne
import nibabel
import numpy as np
import pytest
from mne.beamformer import apply_lcmv_raw, make_lcmv
from mne.minimum_norm import apply_inverse_raw, make_inverse_operator

import mne_cfcharm as cfc
from mne_cfcharm.source.inverse import HeadOptions, build_model
from tests.recordings import eeg
from tests.validation import meg
from tests.validation.heads import coarse_cortex

pytestmark = pytest.mark.filterwarnings("ignore:.*:RuntimeWarning:mne")


@pytest.fixture(scope="module")
def raw():
    with mne.use_log_level("error"):
        raw = eeg(8.0).set_eeg_reference(projection=True)
        return raw.apply_function(lambda x: x - x.mean())


@pytest.fixture(scope="module")
def forwards(raw):
    """A coarse cortex, a grid of places, and the two together."""
    cortex, models = coarse_cortex(12), {}
    with mne.use_log_level("error"):
        grid = mne.setup_volume_source_space(None, 20.0, sphere=(0, -0.02, 0.01, 0.06))
        deep = mne.setup_volume_source_space(None, 8.0, sphere=(0, -0.02, 0.0, 0.02))
        deep[0].update(seg_name="Thalamus", subject_his_id="fsaverage")
        sphere = mne.make_sphere_model((0, 0.015, 0.045), 0.115)
        for name, src in {"surface": cortex, "volume": grid, "mixed": cortex + deep}.items():
            models[name] = mne.make_forward_solution(raw.info, "fsaverage", src, sphere)
    return models


@pytest.fixture
def halves(tmp_path):
    """An atlas whose left half is 10, FreeSurfer's left thalamus, and whose right half is 49."""
    voxels = np.full((40, 40, 40), 10, np.int32)
    voxels[:20] = 49  # The first axis runs to the left.
    affine = np.array([[-5, 0, 0, 100.0], [0, 0, 5, -100], [0, -5, 0, 100], [0, 0, 0, 1]])
    nibabel.MGHImage(voxels, affine).to_filename(tmp_path / "atlas.mgz")
    nibabel.Nifti1Image(voxels, affine).to_filename(tmp_path / "atlas.nii.gz")
    return tmp_path


def noise_of(raw):
    noise = np.random.default_rng(0).standard_normal((len(raw.ch_names), 100))
    return mne.Covariance(1e-14 * noise @ noise.T, raw.ch_names, [], raw.info["projs"], 100)


def assert_same_waves(ours, theirs):
    signs = np.sign(np.sum(ours * theirs, axis=1, keepdims=True))
    np.testing.assert_allclose(ours * signs, theirs, atol=1e-5 * np.abs(theirs).max())


def first_component(data):
    _, sizes, waves = np.linalg.svd(data, full_matrices=False)
    return waves[0] * np.linalg.norm(sizes) / np.sqrt(len(data))


@pytest.mark.parametrize("method", ["eLORETA", "sLORETA", "dSPM", "MNE", "LCMV"])
def test_each_method_with_a_noise_covariance_matches_mne(raw, forwards, method, tmp_path):
    forward, noise = forwards["surface"], noise_of(raw)
    noise.save(tmp_path / "noise-cov.fif")
    extractor = cfc.LabelExtractor(
        forward=forward, noise_cov=tmp_path / "noise-cov.fif", method=method, verbose="error"
    )
    ours = extractor.fit_transform(raw).get_data()
    if method == "LCMV":
        data = mne.Covariance(
            np.cov(raw.get_data(), bias=True), raw.ch_names, [], noise["projs"], 1
        )
        filters = make_lcmv(
            raw.info, forward, data, 0.05, noise, None, "max-power", "info", "unit-noise-gain"
        )
        estimate = apply_lcmv_raw(raw, filters)
        own = cfc.LabelExtractor(forward=forward, inverse=filters, verbose="error")
        assert_same_waves(own.fit_transform(raw).get_data(), ours)
    else:
        inverse = make_inverse_operator(raw.info, forward, noise, loose=0.2)
        estimate = apply_inverse_raw(raw, inverse, 0.05, method, pick_ori="normal")
    theirs = mne.extract_label_time_course(estimate, extractor.labels_, forward["src"], "pca_flip")
    assert_same_waves(ours, theirs)


def test_a_volume_is_labelled_by_its_voxels_and_matches_mne(raw, forwards, halves):
    forward = forwards["volume"]
    extractor = cfc.LabelExtractor(halves / "atlas.mgz", forward=forward).fit(raw)
    assert [name[:10] for name in extractor.names_] == ["Left-Thala", "Right-Thal"]
    assert extractor.positions_[0, 0] < 0 < extractor.positions_[1, 0]
    vector = apply_inverse_raw(raw, extractor.inverse_, 0.05, "eLORETA", pick_ori="vector")
    estimate = vector.project("pca")[0]
    theirs = np.array([first_component(estimate.data[label.rows]) for label in extractor.labels_])
    assert_same_waves(extractor.transform(raw).get_data(), theirs)
    named = cfc.LabelExtractor((halves / "atlas.nii.gz", {"l": 10, "r": 49}), forward=forward)
    assert_same_waves(named.fit_transform(estimate).get_data(), theirs)


def test_a_mixed_space_has_both_kinds_of_label_through_to_the_report(raw, forwards, tmp_path):
    options = {"maps": False, "vertex_map": True, "rng": 0, "verbose": "error"}
    analysis = cfc.analyze(raw, slow=(8, 12), forward=forwards["mixed"], **options)
    assert analysis.names[-1] == "Thalamus" and "precuneus-lh" in analysis.names
    analysis.save(tmp_path / "mixed.h5")
    assert isinstance(cfc.read_analysis(tmp_path / "mixed.h5").vertex_map, mne.MixedSourceEstimate)
    assert "strongest direction" in "".join(analysis.report().html)
    extractor = cfc.LabelExtractor(forward=forwards["mixed"], verbose="error").fit(raw)
    vector = apply_inverse_raw(raw, extractor.inverse_, 0.05, "eLORETA", pick_ori="vector")
    normal = vector.surface().project("normal", extractor.inverse_["src"][:2], use_cps=False)[0]
    theirs = first_component(normal.in_label(extractor.labels_[3]).data)
    assert_same_waves(extractor.transform(raw).get_data()[3:4], theirs[None])


def test_what_does_not_go_together_is_named(raw, forwards, halves):
    volume, noise = forwards["volume"], noise_of(raw)
    inverse = make_inverse_operator(raw.info, volume, noise)
    for options, match in (
        ({"forward": volume}, "atlas of voxels"),
        ({"parc": halves / "atlas.mgz"}, "needs a volume"),
        ({"inverse": inverse, "noise_cov": noise}, "holds its noise"),
        ({"inverse": inverse, "method": "lcmv"}, "makes its own filters"),
        ({"method": "dics"}, "sLORETA"),
        ({"noise_cov": noise.copy().pick_channels(raw.ch_names[1:])}, "lacks Fp1"),
    ):
        with pytest.raises(cfc.InputError, match=match):
            cfc.LabelExtractor(**options).fit(raw)
    with pytest.raises(cfc.InputError, match="noise_cov needs source space"):
        cfc.analyze(raw, parc=None, noise_cov=noise)


@pytest.mark.parametrize(
    ("method", "noise", "picks"), [("eLORETA", True, slice(0, None, 2)), ("lcmv", False, None)]
)
def test_a_pair_planted_on_real_meg_sensors_is_found(real_data, method, noise, picks):
    with mne.use_log_level("error"):
        found = meg.one_recording(0, method, noise, "phase", picks)
    assert found["row"] and found["edge"]


def test_a_kept_model_takes_each_call_s_own_subjects_dir(tmp_path):
    info = eeg().info
    for folder in (None, tmp_path):
        assert build_model(info, HeadOptions(subjects_dir=folder), None).subjects_dir == folder
