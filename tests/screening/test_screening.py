"""Faults that are planted in simulated and real EEG, and the real recordings' own."""

from datetime import UTC, datetime
from functools import cache

import mne
import numpy as np
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.cli import main
from tests.recordings import like


@cache
def _world(name):
    return cfc.simulation.interaction_scenario(name, duration=30, rng=1)[0]


@pytest.fixture(params=["simulated", "real"])
def raw(request):
    if request.param == "simulated":
        return _world("phase").copy()
    file = request.getfixturevalue("real_data") / "eegmmidb" / "S001R02.edf"
    return mne.io.read_raw(file, preload=True).crop(0, 30)


def noise(x):
    return np.random.default_rng(0).standard_normal(x.shape[-1])


def popping(x):
    square = np.sign(np.sin(np.arange(x.shape[-1]) / 11) + noise(x).cumsum() / 300)
    return x[10] + 8 * x.std() * square


FAULTS = {
    "popping": ("broken", popping),
    "half the time": (
        "broken",
        lambda x: np.where(np.arange(x.shape[1]) % 2000 < 1000, popping(x), x[10]),
    ),
    "cut off": ("broken", lambda x: noise(x) * x.std() / 20),
    "hissing": ("noisy", lambda x: x[10] + np.diff(noise(x), prepend=0) * 3 * x.std()),
    "clipped": ("clipped", lambda x: np.clip(x[10], *np.quantile(x[10], [0.03, 0.97]))),
    "flat": ("flat", lambda x: 0 * x[10] + 1e-5),
    "stalled": ("flat", lambda x: x[10] * (np.arange(x.shape[1]) < x.shape[1] / 2)),
}


def with_fault(raw, fault):
    data = raw.get_data()
    data[10] = FAULTS[fault][1](data)
    return like(raw, data)


def kinds(screening):
    return screening.table.query("bad").set_index("channel")["kind"].to_dict()


def test_a_sound_recording_has_no_bad_channel(raw):
    assert cfc.screen(raw).bads == []


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_and_no_other_channel(raw, fault):
    assert kinds(cfc.screen(with_fault(raw, fault))) == {raw.ch_names[10]: FAULTS[fault][0]}


@pytest.mark.parametrize("reference", ["average", [20]])
def test_a_reference_neither_hides_a_fault_nor_spreads_it(raw, reference):
    reference = reference if reference == "average" else [raw.ch_names[reference[0]]]
    assert cfc.screen(with_fault(raw, "popping").set_eeg_reference(reference)).bads == [
        raw.ch_names[10]
    ]


@pytest.mark.parametrize("low_pass", [None, 30])
def test_both_ends_of_a_copy_are_bad(raw, low_pass):
    data = raw.get_data()
    data[10:12] = data[10:12].mean(axis=0)
    data[10] += 0.005 * data.std() * noise(data)
    screening = cfc.screen(like(raw, data).filter(None, low_pass))
    assert kinds(screening) == dict.fromkeys(raw.ch_names[10:12], "bridged")


@pytest.mark.parametrize("low_pass", [None, 40, 30])
def test_a_gel_bridge_is_listed_and_is_not_bad_whatever_the_filter(real_data, low_pass):
    raw = mne.io.read_raw(real_data / "motor" / "S003R03.edf").crop(0, 60).load_data()
    screening = cfc.screen(raw.filter(None, low_pass))
    assert screening.bads == []
    reasons = screening.table.query("kind == 'bridged'")["reason"]
    assert len(reasons) == 2
    for first, second in (("F2..", "F4.."), ("Fc4.", "Fc6.")):
        assert any(first in reason and second in reason for reason in reasons)


@pytest.mark.parametrize("hz", [5.5, 10, 21, 40])
@pytest.mark.parametrize("step", [1, 4])
def test_a_strong_rhythm_under_one_electrode_is_no_fault(raw, hz, step):
    data = raw.get_data()
    phase = 2 * np.pi * np.cumsum(hz + 3 * noise(data)) / raw.info["sfreq"]
    data[8] += (
        (1 if hz < 7 else 4) * data.std() * (np.sin(phase) + 0.3 * (hz < 20) * np.cos(2 * phase))
    )
    assert cfc.screen(like(raw, data).pick(range(0, 64, step))).bads == []


def test_low_rank_and_the_unit_do_not_matter(raw):
    data = with_fault(raw, "popping").get_data()
    axes = np.linalg.svd(data, full_matrices=False)[0][:, :20]
    assert cfc.screen(like(raw, 1e6 * axes @ axes.T @ data + 300)).bads == [raw.ch_names[10]]


def test_contacts_in_the_brain_may_differ_in_size():
    data = np.random.default_rng(0).standard_normal((8, 5000)).cumsum(axis=1)
    data[2] *= 20
    data[5] += 30 * noise(data)
    raw = mne.io.RawArray(data, mne.create_info(8, 250, "seeg"))
    assert kinds(cfc.screen(raw)) == {"5": "noisy"}
    assert kinds(cfc.screen(data, sfreq=250)) == {"5": "noisy"}


@pytest.mark.parametrize("date", [None, datetime(2020, 1, 1, tzinfo=UTC)])
def test_a_loud_span_is_marked_where_it_is(date):
    raw = _world("phase")
    data, rate = raw.get_data(), round(raw.info["sfreq"])
    data[:20, 12 * rate : 14 * rate] *= 20
    raw = like(raw, data, first_samp=1000).set_meas_date(date)
    raw.set_annotations(mne.Annotations(3, 2, "BAD_own"))
    screening = cfc.screen(raw)
    assert screening.bads == [] and len(raw.annotations) == 1
    marked = screening.apply(raw)
    assert marked.annotations.description.tolist() == ["BAD_own", "BAD_loud"]
    for each in (marked, raw.copy().set_annotations(screening.annotations)):
        left_out = raw.times[np.isnan(each.get_data(0, reject_by_annotation="NaN")[0])]
        assert 11 <= left_out[left_out > 6].min() <= 12 and 13.9 <= left_out.max() <= 15
    epochs = mne.make_fixed_length_epochs(raw.set_annotations(None), 2)
    assert set(range(15)) - set(cfc.screen(epochs).apply(epochs).selection) == {6}
    with pytest.raises(cfc.InputError, match="Screen them anew"):
        screening.apply(epochs)


def test_a_heartbeat_and_mains_are_found_and_other_events_are_not():
    assert 60 < cfc.screen(_world("heartbeat")).heart_rate < 90
    assert cfc.screen(_world("mains")).mains in (50, 60)
    for world in ("phase", "sharp_waves", "blinks", "sawtooth", "motor_unit"):
        screening = cfc.screen(_world(world))
        assert (screening.heart_rate, screening.mains, screening.bads) == (None, None, [])


def test_real_recordings(real_data):
    found = {}
    for file in [*real_data.glob("*/S00*.edf"), real_data / "eeglab" / "test_raw.set"]:
        found[file.stem] = cfc.screen(mne.io.read_raw(file, verbose="error"))
        assert found[file.stem].bandwidth.popitem()[1] == (0, found[file.stem].sfreq / 2)
    assert kinds(found.pop("S004R01"))["Ft8."] == "broken"
    assert max(len(each.bads) for each in found.values()) <= 2
    assert set(found["S003R01"].bads) == set(found["S003R02"].bads) == {"C4..", "Cp6."}
    assert found["S003R03"].bads == []  # By this run, both are as quiet as their neighbours.
    assert found["S001R01"].heart_rate == pytest.approx(67, abs=2)
    assert found["test_raw"].mains == 60


def test_other_laboratories_sound_recordings_have_no_bad_channel(real_data):
    for file in [*real_data.glob("arithmetic/*_2.edf"), real_data / "rest_30_channels.edf"]:
        assert cfc.screen(mne.io.read_raw(file, verbose="error")).bads == [], file.name


def test_analyze_leaves_faulty_channels_out(tmp_path):
    raw = with_fault(_world("phase"), "popping").crop(0, 15)
    name, options = raw.ch_names[10], {"maps": False, "rng": 0}
    with pytest.warns(cfc.CfcWarning, match=rf"Left out faulty channels: {name} \(broken"):
        analysis = cfc.analyze(raw, **options)
    assert analysis.quality["channels_left_out"] == {name: "broken"} and not raw.info["bads"]
    by_hand = cfc.analyze(
        analysis.screening.apply(raw).set_annotations(None), screen=False, **options
    )
    assert by_hand.screening is None
    np.testing.assert_allclose(analysis.edges()["before"], by_hand.edges()["before"])
    options["verbose"] = "error"
    assert name in cfc.analyze(raw, screen=False, **options).interactions.ch_names
    on_channels = cfc.analyze(raw, parc=None, **options)
    assert name not in on_channels.names
    assert on_channels.warnings[0].values == {"names": [name], "left_out": True}
    inverse = cfc.LabelExtractor().fit(raw).inverse_
    with pytest.raises(cfc.InputError, match="make the inverse again"):
        cfc.analyze(raw, inverse=inverse, **options)
    analysis.save(tmp_path / "a.h5")
    assert cfc.read_analysis(tmp_path / "a.h5").screening == analysis.screening
    assert len(analysis.screening.plot().axes) == 3


def test_the_command_screens_unless_told_not_to(tmp_path, monkeypatch):
    with_fault(_world("phase"), "popping").pick(range(12)).save(file := tmp_path / "a_raw.fif")
    words = ["run", str(file), "--out", str(tmp_path), "--parc", "none", "--no-maps", "--overwrite"]
    assert main(words) == 0
    assert "broken" in (tmp_path / "screening.csv").read_text()
    assert "Its own slow activity" in (tmp_path / "report.html").read_text()
    monkeypatch.setattr(cfc.Analysis, "report", lambda self, title: mne.Report())
    assert main([*words, "--no-screen"]) == 0
    assert not (tmp_path / "screening.csv").exists()
