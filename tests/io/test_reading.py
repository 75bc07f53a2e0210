"""Formats that MNE reads only when asked by name, and the filters that its readers drop."""

import struct

import mne
import numpy as np
import pytest
from mne_bids import BIDSPath, write_raw_bids

import mne_cfcharm as cfc
from mne_cfcharm.cohort.recordings import open_recording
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
    assert read_recording(path.fpath).info["lowpass"] == 80
    info = open_recording(name_recording(path.fpath, path.fpath.relative_to(tmp_path))).info
    assert (info["highpass"], info["lowpass"]) == (1, 45)
