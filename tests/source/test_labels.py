import mne
import numpy as np
import pytest
from mne.minimum_norm import apply_inverse_raw, make_inverse_operator, prepare_inverse_operator
from scipy.signal import hilbert
from sklearn.base import clone

import mne_cfcharm as cfc
from mne_cfcharm.source.electrodes import locate_electrodes, template_electrodes
from mne_cfcharm.source.head import get_head, template_forward
from mne_cfcharm.source.lead_field import source_points
from tests.recordings import ELECTRODES, SFREQ, eeg, like
from tests.validation.heads import coarse_cortex


def label_data(raw, *args, **options):
    return cfc.LabelExtractor(*args, **options).fit_transform(raw).get_data()


def assert_same(ours, expected, tolerance=1e-6):
    np.testing.assert_allclose(ours, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def by_mne(raw, extractor):
    estimate = apply_inverse_raw(raw, extractor.inverse_, 0.05, "eLORETA", pick_ori="normal")
    src = extractor.inverse_["src"]
    return estimate, mne.extract_label_time_course(estimate, extractor.labels_, src, "pca_flip")


@pytest.fixture(scope="module")
def clean():
    return label_data(eeg(5.0))


@pytest.fixture(scope="module")
def forward():
    return template_forward(get_head("builtin"), {n: template_electrodes()[n] for n in ELECTRODES})


def test_labels_match_mne_from_sensors_and_from_its_estimate():
    raw = eeg(5.0).crop(0, 2).set_eeg_reference(projection=True)
    extractor = clone(cfc.LabelExtractor()).fit(raw)
    estimate, expected = by_mne(raw, extractor)
    assert extractor.filters_.shape == (68, len(ELECTRODES))
    assert_same(extractor.transform(raw).get_data(), expected)
    assert_same(label_data(estimate), expected)
    halves = [estimate.copy().crop(0, 159 / SFREQ), estimate.copy().crop(1, 319 / SFREQ)]
    epochs = cfc.LabelExtractor().fit(estimate).transform(halves).get_data()
    assert_same(np.hstack(epochs), expected[:, : 2 * epochs.shape[2]], 1e-4)


def test_a_real_file_as_it_is_matches_mne(real_data):
    raw = mne.io.read_raw(real_data / "eegmmidb" / "S001R02.edf").crop(0, 5).load_data()
    extractor = cfc.LabelExtractor().fit(raw)
    _, expected = by_mne(raw.copy().set_eeg_reference(projection=True), extractor)
    assert_same(extractor.transform(raw).get_data(), expected)


@pytest.mark.parametrize(
    "name",
    ["superiorparietal-lh", "lateraloccipital-rh", "precentral-rh", "rostralmiddlefrontal-lh"],
)
def test_a_dipole_comes_back_in_its_label_or_a_neighbour(name):
    rhythm = cfc.simulation.band_limited(5, SFREQ, rng=0)
    raw = cfc.simulation.simulate_recording([(name, rhythm, (8, 12), 30)], SFREQ, rng=0)
    extractor = cfc.LabelExtractor()
    power = extractor.fit_transform(raw).get_data().std(axis=1)
    strongest, planted = (
        extractor.labels_[power.argmax()],
        extractor.labels_[extractor.names_.index(name)],
    )
    triangles = extractor.inverse_["src"][int(planted.hemi == "rh")]["tris"]
    touching = triangles[np.isin(triangles, planted.vertices).any(axis=1)]
    assert strongest.hemi == planted.hemi and np.isin(strongest.vertices, touching).any()


@pytest.mark.parametrize(
    "spell",
    [
        lambda name: name.capitalize().ljust(4, "."),
        str.upper,
        lambda name: f"EEG {name}-REF",
        lambda name: {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}.get(name, name),
    ],
)
def test_any_spelling_of_the_names_finds_the_template(clean, spell):
    assert_same(label_data(eeg(5.0).set_montage(None).rename_channels(spell)), clean)


@pytest.mark.parametrize("reference", ["average", "projector", ["Cz"], ["T7", "T8"]])
def test_any_reference_gives_the_same_labels(clean, reference):
    raw = eeg(5.0)
    if reference == "projector":
        raw.set_eeg_reference(projection=True).apply_proj()
    else:
        raw.set_eeg_reference(reference)
    assert_same(label_data(raw), clean)


def test_a_dead_electrode_is_not_taken_for_the_reference():
    raw = eeg(5.0).set_eeg_reference("average")
    expected = label_data(raw.copy().drop_channels("Cz"))
    with pytest.warns(cfc.CfcWarning, match="flat channels: Cz"):
        assert_same(label_data(raw.apply_function(lambda row: 0 * row, "Cz")), expected)


def test_low_rank_data_match_mne():
    raw = eeg(5.0).crop(0, 2)
    axes = np.linalg.svd(raw.get_data(), full_matrices=False)[0][:, 3:12]
    raw = like(raw, axes @ axes.T @ raw.get_data())
    raw.info["bads"] = ["Cz"]
    raw.interpolate_bads(origin=(0, 0.01, 0.04)).set_eeg_reference(projection=True)
    extractor = cfc.LabelExtractor().fit(raw)
    assert_same(extractor.transform(raw).get_data(), by_mne(raw, extractor)[1])


def test_offsets_do_not_choose_the_component(clean):
    raw = eeg(5.0)
    shifted = like(raw, raw.get_data() + np.linspace(-0.01, 0.02, len(ELECTRODES))[:, None])
    ours = label_data(shifted)
    assert_same(ours - ours.mean(axis=1, keepdims=True), clean, 0.02)


def test_a_narrow_band_svd_holds_more_of_that_band():
    raw = eeg()

    def share(**options):
        extractor = cfc.LabelExtractor(**options).fit(raw)
        labels = extractor.transform(raw)
        beta = cfc.analytic_signal(labels, (18, 22))
        return np.mean(beta.real.var(axis=1) / labels.get_data().var(axis=1))

    assert share(band=(18, 22)) > 1.1 * share()


def test_epochs_keep_their_events_and_share_one_filter():
    raw = eeg().filter(None, 40)
    epochs = mne.make_fixed_length_epochs(raw, 4, id=7)
    extractor = cfc.LabelExtractor().fit(epochs)
    labels = extractor.transform(epochs)
    assert labels.info["lowpass"] == 40 and labels.ch_names == extractor.names_
    np.testing.assert_array_equal(labels.events, epochs.events)
    assert_same(np.hstack(labels.get_data()), extractor.transform(raw).get_data())


def test_label_epochs_save_and_leave_the_projectors_alone(tmp_path):
    raw = eeg().set_eeg_reference(projection=True)
    events = mne.make_fixed_length_events(raw, duration=4)[:-1]
    epochs = mne.Epochs(raw, events, None, 0, 4, None, proj=False, reject={"eeg": 1}, preload=True)
    labels = cfc.LabelExtractor().fit_transform(epochs)
    assert raw.info["projs"][0]["data"]["col_names"] == ELECTRODES
    labels.save(tmp_path / "labels-epo.fif")
    assert_same(mne.read_epochs(tmp_path / "labels-epo.fif").get_data(), labels.get_data())


def test_own_forward_and_inverse_give_the_template_result(clean, forward, tmp_path):
    raw = eeg(5.0).set_eeg_reference(projection=True)
    mne.write_forward_solution(tmp_path / "own-fwd.fif", forward)
    assert_same(label_data(raw, forward=tmp_path / "own-fwd.fif"), clean, 1e-5)
    inverse = make_inverse_operator(raw.info, forward, mne.make_ad_hoc_cov(raw.info), loose=0.2)
    prepared = prepare_inverse_operator(inverse, 1, 0.05, "eLORETA")
    assert_same(label_data(raw, inverse=prepared), clean)
    raw.info["bads"] = ["Oz"]
    with pytest.raises(cfc.InputError, match="inverse operator needs Oz"):
        label_data(raw, inverse=inverse)


def test_meg_types_are_whitened_before_they_mix():
    full = mne.channels.read_meg_canonical_info("neuromag")
    info = mne.pick_info(
        full, [row for start in range(0, 306, 18) for row in range(start, start + 3)]
    )
    info["dev_head_t"] = mne.transforms.Transform(
        "meg", "head", mne.transforms.translation(0, 0, 0.05)
    )
    src = coarse_cortex(4)
    sphere = mne.make_sphere_model((0, 0.01, 0.04), None)
    forward = mne.make_forward_solution(info, "fsaverage", src, sphere, eeg=False)
    sizes = np.where(np.array(info.get_channel_types()) == "mag", 2e-14, 5e-13)[:, None]
    raw = mne.io.RawArray(sizes * np.random.default_rng(0).standard_normal((51, 200)), info)
    with pytest.raises(cfc.InputError, match=r"MEG needs .* forward= or inverse="):
        label_data(raw)
    extractor = cfc.LabelExtractor(forward=forward).fit(raw)
    assert_same(extractor.transform(raw).get_data(), by_mne(raw, extractor)[1])
    weight = (extractor.filters_ * sizes.T) ** 2
    assert 0.1 < weight[:, sizes[:, 0] < 1e-13].sum() / weight.sum() < 0.9
    raw.info["dev_head_t"]["trans"][2, 3] += 0.02
    with pytest.warns(cfc.CfcWarning, match=r"head position about 2\.0 cm"):
        extractor.fit(raw)


def test_names_stay_with_their_labels(clean):
    labels = cfc.LabelExtractor().fit(eeg(5.0)).labels_
    twin, empty = labels[3].copy(), mne.Label([], hemi="lh", name="nowhere")
    twin.name = labels[40].name
    with pytest.warns(cfc.CfcWarning, match="no source: nowhere"):
        ours = cfc.LabelExtractor([labels[40], empty, twin]).fit_transform(eeg(5.0))
    assert ours.ch_names == [twin.name, f"{twin.name} (2)"]
    assert_same(ours.get_data(), clean[[40, 3]])


def test_few_or_unknown_electrodes_get_a_warning():
    raw = eeg(5.0).set_montage(None).pick(ELECTRODES[:20]).rename_channels({"Fz": "mystery"})
    with pytest.warns(cfc.CfcWarning) as caught:
        extractor = cfc.LabelExtractor().fit(raw)
    assert extractor.warnings_ == [str(warning.message) for warning in caught]
    assert "unknown: mystery" in extractor.warnings_[0] and "Only 19" in extractor.warnings_[1]


def moved(scale=1.0, shift=(0, 0, 0)):
    raw = eeg(5.0)
    for channel in raw.info["chs"]:
        channel["loc"][:3] = channel["loc"][:3] * scale + shift
    return raw


def test_misaligned_positions_give_way_to_the_names(clean):
    with pytest.warns(cfc.CfcWarning, match=r"lie 3\.0 cm from the 10-05 sites"):
        assert_same(label_data(moved(shift=(0, 0, -0.03))), clean)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: moved(scale=1000), {}, r"radius \d\d\.?\d* m .* not millimetres"),
        (lambda: moved(shift=(0.3, 0, 0)), {}, r"lie 0\.2\d* m from the template's scalp"),
        (lambda: eeg().pick(ELECTRODES[:5]), {}, "at least 8 electrodes"),
        (
            lambda: eeg().set_montage(None).rename_channels("E{}".format),
            {},
            r"no electrode pos.*parc=None",
        ),
        (lambda: eeg().get_data(), {}, "An array has no electrodes"),
        (lambda: mne.set_bipolar_reference(eeg(), ELECTRODES[:-1], ELECTRODES[1:]), {}, "bipolar"),
        (lambda: eeg().rename_channels(lambda n: f"{n}-A{1 + (n[-1] in '1357')}"), {}, "several"),
        (eeg, {"parc": "mine"}, "Found no atlas 'mine'"),
        (eeg, {"head": "colin"}, "head must be one of"),
        (eeg, {"parc": [mne.Label([1], hemi="lh", subject="other")]}, "mne.morph_labels"),
        (lambda: mne.SourceEstimate(np.eye(2, 500), [[1], [2]], 0, 0.01), {}, 'pick_ori="normal"'),
    ],
)
def test_what_cannot_go_to_source_space_says_why(make, options, message):
    with pytest.raises(cfc.InputError, match=message):
        label_data(make(), **options)


@pytest.mark.parametrize("prepared", [False, True])
def test_an_inverse_operator_is_the_same_after_saving(tmp_path, prepared):
    first = cfc.LabelExtractor().fit(eeg())
    inverse = first.inverse_
    if prepared:
        inverse = mne.minimum_norm.prepare_inverse_operator(inverse, 1, 0.05, "eLORETA")
    mne.minimum_norm.write_inverse_operator(path := tmp_path / "x-inv.fif", inverse)
    again = cfc.LabelExtractor(first.labels_, inverse=path).fit(eeg())
    np.testing.assert_allclose(
        again.filters_, first.filters_, atol=1e-2 * abs(first.filters_).max()
    )
    analysis = cfc.analyze(eeg(60.0), inverse=path, maps=False, rng=0)
    assert analysis.interactions.table["verdict"][0] == "genuine"


@pytest.mark.parametrize("method", ["MNE", "dSPM", "sLORETA", "eLORETA"])
def test_a_prepared_operator_is_applied_as_it_was_prepared(method):
    raw = eeg(5.0).set_eeg_reference(projection=True)
    first = cfc.LabelExtractor().fit(raw)
    labels = first.labels_[::20]
    prepared = mne.minimum_norm.prepare_inverse_operator(first.inverse_, 1, 0.2, method)
    estimate = mne.minimum_norm.apply_inverse_raw(
        raw, prepared, 0.2, method, pick_ori="normal", prepared=True
    )
    expected = mne.extract_label_time_course(estimate, labels, prepared["src"], "pca_flip")
    found = cfc.LabelExtractor(labels, inverse=prepared).fit_transform(raw).get_data()
    np.testing.assert_allclose(found, expected, atol=1e-6 * abs(expected).max())


@pytest.mark.parametrize("cap", ["GSN-HydroCel-128", "easycap-M43", "mgh60"])
@pytest.mark.parametrize(("turn", "words"), [(False, "moved by"), (True, "turned by a quarter")])
def test_positions_in_an_unknown_frame_are_refused(cap, turn, words):
    montage = mne.channels.make_standard_montage(cap)
    info = mne.create_info(montage.ch_names, SFREQ, "eeg").set_montage(montage)
    assert len(locate_electrodes(info)) == len(info.ch_names)
    positions = (info.get_montage() if turn else montage).get_positions()["ch_pos"]
    positions = {name: at[[1, 0, 2]] * [1, -1, 1] if turn else at for name, at in positions.items()}
    info.set_montage(mne.channels.make_dig_montage(positions), verbose="error")
    with pytest.raises(cfc.InputError, match=f"{words}.* not in head coordinates"):
        locate_electrodes(info)


def test_one_model_of_eeg_and_meg_uses_both(real_data):
    info = mne.io.read_info(real_data / "meg" / "sample_audvis_trunc_raw_sss.fif")
    rows = [*range(0, 306, 5), *mne.pick_types(info, eeg=True)]
    info = mne.pick_info(info, rows)
    src = coarse_cortex(4)
    sphere = mne.make_sphere_model((0, 0.01, 0.04), 0.105)
    forward = mne.make_forward_solution(info, "fsaverage", src, sphere, verbose="error")
    types = np.array(info.get_channel_types())
    sizes = np.select([types == "mag", types == "grad"], [2e-14, 5e-13], 2e-7)[:, None]
    raw = mne.io.RawArray(sizes * np.random.default_rng(0).standard_normal((len(rows), 600)), info)
    raw.info["bads"] = []
    extractor = cfc.LabelExtractor(forward=forward).fit(raw)
    assert_same(extractor.transform(raw).get_data(), by_mne(raw, extractor)[1])
    weight = ((extractor.filters_ * sizes.T) ** 2).sum(axis=0)
    assert all(weight[types == kind].sum() > 0.02 * weight.sum() for kind in set(types))
    # A planted pair is placed by all sensors together.
    fixed = mne.convert_forward_solution(forward, surf_ori=True, force_fixed=True)
    gain, points = fixed["sol"]["data"], source_points(forward)
    ends = [
        np.linalg.norm(points - at, axis=1).argmin()
        for at in ([-0.04, -0.07, 0.04], [0.04, 0.02, 0.05])
    ]
    rng = np.random.default_rng(1)
    band = mne.filter.filter_data(rng.standard_normal(18_000), info["sfreq"], 9, 11)
    slow = hilbert(band / band.std())
    courses = np.array([slow.real, 0.5 * np.cos(2 * np.angle(slow))])
    background = gain[:, ::10] @ rng.standard_normal((len(gain.T[::10]), 18_000))
    data = 1e-8 * (2 * gain[:, ends] @ courses + background) + 3 * sizes * rng.standard_normal(
        (len(rows), 18_000)
    )
    found = cfc.find_interactions(like(raw, data), (8, 12), forward=forward, rng=0).to_data_frame()
    (row,) = found.query("verdict == 'genuine'").to_dict("records")
    for end, source in zip(("slow", "fast"), ends, strict=True):
        assert np.linalg.norm([row[f"{end}_{axis}"] for axis in "xyz"] - points[source]) < 0.015


@pytest.mark.parametrize("kind", ["forward", "inverse"])
def test_a_model_of_another_compensation_is_refused(kind):
    full = mne.channels.read_meg_canonical_info("ctf275")
    info = mne.pick_info(full, mne.pick_types(full, meg=True, ref_meg=False)[::8])
    info["dev_head_t"] = mne.transforms.Transform(
        "meg", "head", mne.transforms.translation(0, 0, 0.05)
    )
    for channel in info["chs"]:
        channel["coil_type"] &= 0xFFFF
    src = coarse_cortex(40)
    model = mne.make_forward_solution(
        info, "fsaverage", src, mne.make_sphere_model((0, 0.01, 0.04), None), eeg=False
    )
    if kind == "inverse":
        model = make_inverse_operator(info, model, mne.make_ad_hoc_cov(info), depth=None)
    for channel in info["chs"]:
        channel["coil_type"] |= 3 << 16  # How FIF notes the third grade.
    raw = mne.io.RawArray(
        np.random.default_rng(0).standard_normal((len(info.ch_names), 5000)), info
    )
    with pytest.raises(cfc.InputError, match="differ in their gradient compensation"):
        label_data(raw, **{kind: model})
