"""Formats that MNE reads only when asked by name, and the filters that its readers drop."""

import json
import struct

import mne
import numpy as np
import pytest
from mne_bids import BIDSPath, write_raw_bids
from scipy.io import loadmat, savemat

import mne_cfcharm as cfc
from mne_cfcharm.cohort.opening import open_recording
from mne_cfcharm.io.naming import name_recording
from mne_cfcharm.io.recordings import filters_in_history, read_recording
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


@pytest.mark.parametrize(
    ("call", "filters"),
    [
        ("pop_eegfiltnew(EEG, 'locutoff',1,'hicutoff',30,'plotfreqz',1)", [(1, 30)]),
        ("pop_eegfiltnew(EEG, [],40,166,0,[],1)", [(0, 40)]),
        ("pop_eegfiltnew(EEG, 'locutoff',48,'hicutoff',52,'revfilt',1)", []),
        ("pop_eegfiltnew(EEG, 48, 52, 826, 1, [], 0)", []),
        ("pop_eegfiltnew(EEG, 'hicutoff',10,'channels',{'EOG'})", []),
        ("pop_eegfilt( EEG, 0.5, 0, [], [0])", [(0.5, 0)]),
        ("pop_firws(EEG, 'fcutoff', 35, 'ftype', 'lowpass', 'forder', 80)", [(0, 35)]),
        ("pop_basicfilter( EEG,  1:32 , 'Cutoff', [ 0.1 30], 'Filter', 'bandpass' )", [(0.1, 30)]),
        ("1; % pop_eegfiltnew(EEG, 1, 30)", []),
    ],
)
def test_eeglabs_history(call, filters):
    assert filters_in_history(f"EEG = eeg_checkset( EEG );\nEEG = {call};") == filters


def test_a_set_file_brings_its_filters(tmp_path):
    eeg().set_montage(None).export(file := tmp_path / "a.set")
    content = {key: part for key, part in loadmat(file).items() if not key.startswith("__")}
    savemat(
        file,
        content
        | {"history": "EEG = pop_eegfiltnew(EEG, 1, 45);\nEEG = pop_eegfiltnew(EEG, [], 30);"},
    )
    info = read_recording(file).info
    assert (info["highpass"], info["lowpass"]) == (1, 30)


@pytest.mark.parametrize(
    ("software", "lowpass"),
    [
        ("n/a", 45),
        (
            {"Anti-aliasing lowpass": {"half-amplitude cutoff (Hz)": 30, "Roll-off": "6dB/Octave"}},
            30,
        ),
        ({"FIR": {"type": "band-pass", "cutoff": [1, 35], "order": 12}}, 35),
        ({"Notch": {"frequency": 20}, "LowPass": {"TransitionBandwidthHz": 5}}, 45),
    ],
)
def test_bids_side_files_bring_their_filters(tmp_path, software, lowpass):
    path = BIDSPath(subject="01", task="rest", datatype="eeg", root=tmp_path)
    path = write_raw_bids(
        eeg().filter(1, 45), path, allow_preload=True, format="BrainVision", verbose="error"
    )
    sidecar = path.find_matching_sidecar("eeg", ".json")
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | {"SoftwareFilters": software}))
    assert read_recording(path.fpath).info["lowpass"] == 80
    info = open_recording(name_recording(path.fpath, path.fpath.relative_to(tmp_path))).info
    assert (info["highpass"], info["lowpass"]) == (1, lowpass)
