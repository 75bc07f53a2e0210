"""Noise covariances, inverse methods, beamformers and volumes, against MNE."""

import mne
import nibabel
import numpy as np
import pytest
from mne.beamformer import apply_lcmv_raw, make_lcmv
from mne.minimum_norm import apply_inverse_raw, make_inverse_operator

import mne_cfcharm as cfc
from mne_cfcharm.source.inverse import METHODS, HeadOptions, build_model
from tests.recordings import eeg, like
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


def labels_by_mne(raw, forward, labels, method, noise, rank):
    if method == "lcmv":
        data = mne.Covariance(np.cov(raw.get_data(), bias=True), raw.ch_names, [], [], 1)
        options = {"pick_ori": "max-power", "reduce_rank": "eeg" not in raw, "rank": rank}
        filters = make_lcmv(
            raw.info, forward, data, 0.05, noise, weight_norm="unit-noise-gain", **options
        )
        estimate = apply_lcmv_raw(raw, filters)
    else:
        inverse = make_inverse_operator(raw.info, forward, noise, loose=0.2, rank=rank)
        estimate = apply_inverse_raw(raw, inverse, 0.05, method, pick_ori="normal")
    return mne.extract_label_time_course(estimate, labels, forward["src"], "pca_flip")


def assert_matches_mne(raw, forward, method, noise, rank):
    ours = cfc.LabelExtractor(forward=forward, noise_cov=noise, method=method, verbose="error")
    found = ours.fit_transform(raw).get_data()
    if "eeg" in raw:
        raw = raw.copy().set_eeg_reference(projection=True)
    noise = noise or mne.make_ad_hoc_cov(raw.info)
    assert_same_waves(found, labels_by_mne(raw, forward, ours.labels_, method, noise, rank))


@pytest.fixture(scope="module")
def cleaning(raw):
    """The matrix that interpolates 2 channels, takes the average and removes 4 components."""
    with mne.use_log_level("error"):
        unit = like(raw, np.eye(len(raw.ch_names)))
        unit.info["bads"] = ["C3", "P4"]
        matrix = unit.interpolate_bads(origin=(0, 0.01, 0.04)).apply_proj().get_data()
    patterns = np.linalg.svd(matrix @ raw.get_data(), full_matrices=False)[0][:, :4]
    return matrix - patterns @ patterns.T @ matrix


@pytest.mark.parametrize("method", METHODS)
def test_each_method_matches_mne_on_cleaned_eeg(raw, forwards, cleaning, method):
    # Files round, so the lost directions are never quite empty.
    data = (cleaning @ raw.get_data()).astype(np.float32)
    room = cleaning @ np.random.default_rng(1).normal(0, 1e-6, data.shape)
    noise = mne.Covariance(np.cov(room.round(11)), raw.ch_names, [], [], 1)
    assert_matches_mne(like(raw, data), forwards["surface"], method, noise, {"eeg": len(data) - 7})


@pytest.mark.parametrize("reference", ["average", ["Cz"]])
def test_a_beamformer_matches_mne_after_any_reference(raw, forwards, reference):
    referenced = raw.copy().del_proj().set_eeg_reference(reference)
    assert_matches_mne(referenced, forwards["surface"], "lcmv", None, "info")


@pytest.mark.parametrize("white", [True, False])
def test_a_beamformer_finds_a_dipole_though_only_the_data_were_cleaned(
    raw, forwards, cleaning, white
):
    forward, planted = forwards["surface"], 200
    field = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"][:, planted]
    wave = np.random.default_rng(0).standard_normal(raw.n_times)
    data = raw.get_data()
    data = cleaning @ (data + np.outer(field / field.std(), data.std() * wave))
    stored = like(raw, data.round(8))  # As in an EDF file.
    noise = None if white else noise_of(raw)
    ours = cfc.LabelExtractor(forward=forward, noise_cov=noise, method="lcmv", verbose="error")
    sources = apply_lcmv_raw(stored, ours.fit(stored).inverse_).data
    strongest = forward["source_rr"][sources.var(axis=1).argmax()]
    assert np.linalg.norm(strongest - forward["source_rr"][planted]) < 0.01
    assert abs(np.corrcoef(sources[planted], wave)[0, 1]) > 0.9


@pytest.fixture(scope="module")
def after_sss(real_data):
    """A second of MEG of rank 69, and its model."""
    with mne.use_log_level("error"):
        raw = mne.io.read_raw(real_data / "meg/sample_audvis_trunc_raw_sss.fif").pick("meg")
        raw.pick(np.flatnonzero(np.arange(306) % 6 < 3)).load_data().del_proj()
        sphere = mne.make_sphere_model((0, 0.015, 0.045), None)
        forward = mne.make_forward_solution(raw.info, "fsaverage", coarse_cortex(40), sphere)
    return raw.apply_function(lambda x: x - x.mean()), forward


@pytest.mark.parametrize("method", METHODS)
def test_each_method_matches_mne_after_sss(after_sss, method):
    raw, forward = after_sss
    noise = mne.Covariance(np.cov(np.diff(raw.get_data())), raw.ch_names, [], [], 1)
    assert_matches_mne(raw, forward, method, noise, "info")


@pytest.mark.parametrize("method", ["eLORETA", "lcmv"])
@pytest.mark.parametrize("applied", [False, True])
def test_meg_with_projectors_matches_mne(after_sss, method, applied):
    raw, forward = after_sss
    info = mne.create_info(raw.ch_names, raw.info["sfreq"], raw.get_channel_types())
    info["dev_head_t"] = raw.info["dev_head_t"]
    data = raw.get_data()
    data += 0.1 * data.std(axis=1, keepdims=True) * np.random.default_rng(0).normal(size=data.shape)
    raw = mne.io.RawArray(data, info)
    raw.add_proj(mne.compute_proj_raw(raw, duration=None, n_grad=2, n_mag=2))
    assert_matches_mne(raw.apply_proj() if applied else raw, forward, method, None, "info")


def test_beamformers_follow_the_names_of_the_channels(raw, forwards):
    options = {"forward": forwards["surface"], "verbose": "error"}
    first = cfc.LabelExtractor(method="lcmv", noise_cov=noise_of(raw), **options).fit(raw)
    reordered = raw.copy().reorder_channels(raw.ch_names[::-1])
    for given in ({"inverse": first.inverse_}, {"method": "lcmv", "noise_cov": noise_of(raw)}):
        again = cfc.LabelExtractor(**given, **options).fit_transform(reordered)
        assert_same_waves(again.get_data(), first.transform(raw).get_data())
    reordered.add_proj(mne.compute_proj_raw(reordered, n_eeg=1))
    with pytest.raises(cfc.InputError, match=r"projections .* Make the beamformer again"):
        cfc.LabelExtractor(inverse=first.inverse_, **options).fit(reordered)
    two_signals = like(raw, np.tile(raw.get_data()[:2], (len(raw.ch_names) // 2, 1)))
    with pytest.raises(cfc.InputError, match="needs 3 independent signals"):
        cfc.LabelExtractor(method="lcmv", **options).fit(two_signals)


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
