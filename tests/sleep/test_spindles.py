import mne
import numpy as np
import pandas as pd
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.sleep.events import occupancy, phase_preference
from tests.recordings import sleep


def as_raw(data):
    info = mne.create_info(["Cz", "Fz"][: len(data)], 100, "eeg")
    return mne.io.RawArray(np.array(data) * 1e-6, info, 1234)


@pytest.fixture(scope="module")
def night():
    """Ten minutes with spindles on the rising flank, and ten with them on the falling one."""
    parts = [sleep(np.random.default_rng(k), phase=phase) for k, phase in enumerate((-1, 1))]
    return np.r_[parts[0][0], parts[1][0]], np.r_[parts[0][1], 600 + parts[1][1]]


def test_spindles_are_found_at_their_times_and_phases_by_stage(night, tmp_path):
    data, peaks = night
    raw = as_raw([data]).set_annotations(
        mne.Annotations([0, 600], 600, ["Sleep stage 2", "Sleep stage 4"])
    )
    found = cfc.spindle_coupling(raw, within_waves=False)
    spindles = found.events.query("kind == 'spindle'")
    misses = np.abs(spindles["peak"].to_numpy()[:, None] - peaks)
    assert np.mean(misses.min(axis=0) < 0.2) > 0.9 and np.mean(misses.min(axis=1) < 0.2) > 0.9
    table = found.to_data_frame()
    assert list(table["stage"]) == ["N2", "N3"] and (table["p_corrected"] < 1e-6).all()
    np.testing.assert_allclose(table["phase"], [-1, 1], atol=0.3)
    for hypnogram in ([2] * 20 + [3] * 20, np.repeat(["N2", "N3"], 60_000)):
        same = cfc.spindle_coupling(as_raw([data]), hypnogram=hypnogram, within_waves=False)
        pd.testing.assert_frame_equal(same.table, found.table)
    found.save(tmp_path / "night.h5")
    assert cfc.read_result(tmp_path / "night.h5") == found
    assert found.plot(stage="N3").axes and found.plot_events(raw).axes
    assert len(found.to_annotations()) == len(found.events)


def test_turning_the_signal_over_turns_the_phase(night):
    data = night[0][:60_000]
    phases = cfc.spindle_coupling([data, -data], within_waves=False, sfreq=100).table["phase"]
    assert abs(np.diff(phases)[0]) == pytest.approx(np.pi, abs=0.02)


def test_no_event_touches_a_bad_span_and_epochs_name_their_stage(night):
    spoiled = night[0].copy()
    spoiled[10_000:30_000] = np.nan
    raw = as_raw([spoiled]).set_annotations(mne.Annotations(100, 200, "BAD_x"))
    events = cfc.spindle_coupling(raw).events
    assert not ((events["onset"] < 300) & (events["onset"] + events["duration"] > 100)).any()
    marks = np.c_[3000 * np.arange(40), [0] * 40, np.repeat([2, 3], 20)]
    epochs = mne.EpochsArray(night[0].reshape(40, 1, -1), raw.info, marks, 0, {"N2": 2, "N3": 3})
    table = cfc.spindle_coupling(epochs, within_waves=False).table
    np.testing.assert_allclose(table["phase"], [-1, 1], atol=0.3)


def test_the_users_own_events_are_taken(night):
    data, peaks = night[0][:60_000], night[1][:59]
    yasa = pd.DataFrame({"Start": peaks - 0.5, "Peak": peaks, "End": peaks + 0.5, "Channel": "Cz"})
    for own in (yasa, mne.Annotations(peaks - 0.5, 1, "spindle")):
        table = cfc.spindle_coupling(as_raw([data]), spindles=own, within_waves=False).table
        assert table["n_events"][0] == 59 and table["phase"][0] == pytest.approx(-1, abs=0.3)
    with pytest.raises(cfc.InputError, match="Rename them"):
        cfc.spindle_coupling(as_raw([data]), spindles=yasa.assign(Channel="C3"))
    with pytest.raises(cfc.InputError, match="outside the data"):
        cfc.spindle_coupling(as_raw([data]), spindles=yasa.assign(Start=peaks * 100))


def test_uneven_phases_and_few_events_bias_neither_strength_nor_test():
    rng = np.random.default_rng(0)
    expected = occupancy(rng.vonmises(1, 0.7, 100_000))
    runs = np.array([phase_preference(rng.vonmises(1, 0.7, 15), expected) for _ in range(2000)])
    assert abs(runs[:, 1].mean()) < 0.005 and 0.035 < np.mean(runs[:, 2] <= 0.05) < 0.065


def test_a_hypnogram_that_does_not_fit_is_refused(night):
    for hypnogram, match in (([2] * 10, "stage_seconds"), ([0] * 40, "no N2"), ([5] * 40, "5")):
        with pytest.raises(cfc.InputError, match=match):
            cfc.spindle_coupling(night[0], hypnogram=hypnogram, sfreq=100)


@pytest.mark.parametrize(
    ("name", "sfreq", "kind", "by_yasa"),
    [("n2_200hz", 200, "spindle", [3.82, 13.41]), ("n3_100hz", 100, "slow wave", [12.43])],
)
def test_real_events_peak_where_yasa_finds_them(real_data, name, sfreq, kind, by_yasa):
    data = np.loadtxt(real_data / f"sleep/{name}.txt")
    found = cfc.spindle_coupling(data, min_amplitude=75, sfreq=sfreq, verbose="error")
    np.testing.assert_allclose(found.events.query("kind == @kind")["peak"], by_yasa, atol=0.1)
    assert "few-events" in [text.code for text in found.warnings]


def test_own_annotations_keep_their_kind_and_their_time_in_a_cropped_raw(night):
    raw = as_raw([night[0]])
    found = cfc.spindle_coupling(raw)
    marks = found.to_annotations()
    raw.set_annotations(marks, emit_warning=False)
    for given in (marks, raw.annotations):
        table = cfc.spindle_coupling(raw, slow_waves=given, spindles=given).table
        assert table["n_spindles"][0] == found.table["n_spindles"][0]
        assert table["strength"][0] == pytest.approx(found.table["strength"][0], abs=0.03)
    with pytest.raises(cfc.InputError, match="several kinds"):
        cfc.spindle_coupling(raw, spindles=mne.Annotations([1, 2], 1, ["N2", "arousal"]))


def test_stages_are_read_from_digits_and_cropped_marks_but_not_from_task_markers(night):
    raw = as_raw([night[0]]).set_annotations(mne.Annotations([0, 900], [900, 300], ["N2", "N3"]))
    raw.crop(600)
    for hypnogram in (None, raw.annotations, ["2"] * 10 + ["N3"] * 10):
        table = cfc.spindle_coupling(raw, hypnogram=hypnogram).table
        np.testing.assert_allclose(table["minutes"], [5, 5], atol=0.01)
    raw.set_annotations(mne.Annotations([10, 20], 0, ["R", "S1"]))
    assert list(cfc.spindle_coupling(raw).table["stage"]) == ["all"]
    said = cfc.spindle_coupling(
        raw, spindles=cfc.spindle_coupling(raw).events, within_waves=False
    ).methods()
    assert "were the study's own" in said and "peaked in" not in said
