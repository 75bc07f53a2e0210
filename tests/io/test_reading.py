"""Formats that MNE reads only when asked by name, and the filters that its readers drop."""

import struct

import edfio
import mne
import numpy as np
import pytest
from mne_bids import BIDSPath, write_raw_bids
from scipy.io import savemat

import mne_cfcharm as cfc
from mne_cfcharm.cohort.recordings import find_recordings, open_recording
from mne_cfcharm.io.convert import as_signals
from mne_cfcharm.io.naming import name_recording
from mne_cfcharm.io.recordings import read_recording
from tests.recordings import eeg

COUNTS = np.random.default_rng(0).integers(-999, 999, (500, 3))


def test_egi(tmp_path):
    header = struct.pack(">i6hi5hih", 4, 2020, 1, 1, 0, 0, 0, 0, 250, 3, 1, 0, 0, 500, 0)
    (file := tmp_path / "a.RAW").write_bytes(header + COUNTS.astype(">f4").tobytes())
    np.testing.assert_allclose(read_recording(file).get_data(), 1e-6 * COUNTS.T)


def test_maxshield(tmp_path):
    raw = eeg()
    raw.info = mne.Info({**raw.info, "maxshield": True})
    raw.save(file := tmp_path / "a_raw.fif")
    with pytest.raises(ValueError, match="Internal Active Shielding"):
        mne.io.read_raw(file)
    with pytest.warns(cfc.CfcWarning, match="Internal Active Shielding"):
        assert read_recording(file).n_times == raw.n_times


@pytest.mark.parametrize(
    ("reader", "files", "opened"),
    [
        ("read_raw_cnt", ["a.cnt"], "a.cnt"),
        ("read_raw_bti", ["run/c,rfDC", "run/config"], "run"),
        ("read_raw_bti", ["run/c,rfhp0.1Hz", "run/config", "run/hs_file"], "run/c,rfhp0.1Hz"),
    ],
)
def test_formats_that_nothing_writes_reach_their_readers(
    tmp_path, monkeypatch, reader, files, opened
):
    (tmp_path / "run").mkdir()
    for name in files:
        (tmp_path / name).write_bytes(b"Version 3.0")
    eeg().save(tmp_path / "a_raw.fif")
    calls = []
    monkeypatch.setattr(
        mne.io, reader, lambda *a: calls.append(a) or mne.io.read_raw(tmp_path / "a_raw.fif")
    )
    assert read_recording(tmp_path / opened).n_times == eeg().n_times
    assert [path for path in calls[0] if path] == [tmp_path / name for name in files]


def test_the_spectrum_shows_the_filters_that_a_set_file_does_not_state(tmp_path):
    eeg().set_montage(None).filter(1, 30).export(tmp_path / "a.set")
    raw = read_recording(tmp_path / "a.set")
    assert raw.info["lowpass"] == 80
    signals = as_signals(raw)
    assert 30 < signals.top < 37.5  # The filter's transition band.
    assert signals.check_band((16, 24), "fast") == (16, 24)
    with pytest.warns(cfc.CfcWarning) as caught:
        signals.check_band((38, 46), "fast")
    assert [each.message.code for each in caught] == ["above-lowpass", "empty-band"]


def test_the_channels_table_of_bids_brings_its_filters(tmp_path):
    path = BIDSPath(subject="01", task="rest", datatype="eeg", root=tmp_path)
    path = write_raw_bids(
        eeg().filter(1, 45), path, allow_preload=True, format="BrainVision", verbose="error"
    )
    table = path.find_matching_sidecar("channels", ".tsv")
    table.write_bytes(table.read_text("utf-8-sig").replace("\tV\t", "\tµV\t").encode("latin1"))
    assert b"\xb5V" in table.read_bytes() and read_recording(path.fpath).info["lowpass"] == 80
    info = open_recording(name_recording(path.fpath, path.fpath.relative_to(tmp_path))).info
    assert (info["highpass"], info["lowpass"]) == (1, 45)


def test_edf_states_a_type_before_the_name_or_by_the_unit(tmp_path):
    brain = ["EEG Fpz-Cz", "Temporal 1", "TEMP2", "ECoG G1"]
    others = ["Temp rectal", "SaO2 finger", "Light", "Sound mic", "ERG left", "EMG chin", "SpO2"]
    units = dict.fromkeys(brain + others, "uV") | {"Belt": "mmHg"}
    signals = [
        edfio.EdfSignal(COUNTS[:, 0] * 1.0, 250, label=label, physical_dimension=unit)
        for label, unit in units.items()
    ]
    edfio.Edf(signals).write(file := tmp_path / "a.edf")
    assert as_signals(read_recording(file)).names == brain
    raw = mne.io.read_raw(file, exclude=["Belt"])
    assert as_signals(raw).names == brain and set(raw.get_channel_types()) == {"eeg"}
    assert as_signals(raw, picks="Light").names == ["Light"]


def fieldtrip(path, lengths):
    trials, times = np.empty((2, 1, len(lengths)), object)
    for k, length in enumerate(lengths):
        trials[0, k], times[0, k] = COUNTS[100 * k :][:length].T * 1.0, np.arange(length) / 250
    labels = np.array(["Cz", "Pz", "HEOG"], object)
    savemat(path, {"clean": {"trial": trials, "time": times, "label": labels, "fsample": 250.0}})
    return path


def test_fieldtrip(tmp_path):
    for lengths in ([500], [100] * 5):
        signals = as_signals(read_recording(fieldtrip(tmp_path / "a.mat", lengths)))
        assert (signals.names, signals.sfreq) == (["Cz", "Pz"], 250)
        assert [span.shape[1] for span in signals.spans] == lengths
        np.testing.assert_array_equal(np.hstack(signals.spans), COUNTS.T[:2])
    savemat(tmp_path / "scores.mat", {"scores": COUNTS})
    assert [each.subject for each in find_recordings([tmp_path], None, tmp_path / "out")] == ["a"]
    with pytest.raises(cfc.InputError, match="one FieldTrip structure"):
        read_recording(tmp_path / "scores.mat")
    with pytest.raises(cfc.InputError, match="ft_redefinetrial"):
        read_recording(fieldtrip(tmp_path / "a.mat", [100, 50]))


def test_a_neuralynx_folder_is_one_recording(tmp_path, monkeypatch):
    (folder := tmp_path / "rat1").mkdir()
    for name in ("CSC1.ncs", "CSC2.ncs"):
        (folder / name).touch()
    for given in (tmp_path, folder):
        (found,) = find_recordings([given], None, tmp_path / "out")
        assert (found.path, found.subject, found.datatype) == (folder, "rat1", "ieeg")
    # As MNE gives a gap of 100 samples. The reader itself needs neo.
    raw = mne.io.RawArray(COUNTS.T, mne.create_info(3, 100.0, "seeg"))
    raw.set_annotations(mne.Annotations(2, 0.99, "BAD_ACQ_SKIP")).filenames = [folder]
    monkeypatch.setattr(mne.io, "read_raw_neuralynx", lambda _: raw.copy())
    for inst in (raw, read_recording(folder)):
        assert as_signals(inst).origins == [(0, 0), (0, 300)]
