"""Pauses in a recording, and epochs that share their samples."""

import json
import struct

import edfio
import mne
import numpy as np
import pytest
from mne_bids import BIDSPath, read_raw_bids, write_raw_bids
from numpy.testing import assert_allclose
from scipy.io import loadmat, savemat

import mne_cfcharm as cfc
from mne_cfcharm.cohort.recordings import open_recording
from mne_cfcharm.io.convert import as_signals
from mne_cfcharm.io.naming import name_recording
from mne_cfcharm.io.recordings import read_recording
from mne_cfcharm.io.trials import in_trials
from tests.recordings import SFREQ, eeg


def paused(path, marks=(), pause=30):
    """Write 20 s whose clock jumps by ``pause`` after the tenth second."""
    raw = eeg().set_annotations(mne.Annotations([m[0] for m in marks], 1, [m[1] for m in marks]))
    raw.export(path, overwrite=True, verbose="error")
    content = path.read_bytes().replace(b"DF+C", b"DF+D", 1)
    for second in range(19, 9, -1):
        for end in (b"\x14\x14", b"\x15"):
            content = content.replace(b"+%d" % second + end, b"+%d" % (second + pause) + end)
    path.write_bytes(content)
    return path


def seconds(inst):
    signals = as_signals(inst)
    return [
        (signals.times(i)[0], span.shape[1] / signals.sfreq) for i, span in enumerate(signals.spans)
    ]


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_a_pause_is_a_cut_however_the_file_is_read(tmp_path, suffix):
    path = paused(tmp_path / f"rest.{suffix}")
    raw = mne.io.read_raw(path, preload=True)
    for inst in (read_recording(path), raw, cfc.LabelExtractor().fit_transform(raw)):
        assert_allclose(seconds(inst), [(0, 10), (10, 10)])
    assert_allclose(seconds(raw.copy().crop(4).resample(100)), [(0, 6), (6, 10)])


def events(raw):
    """Return where the trials of "go" lie, found by their samples."""
    trials = in_trials(raw, as_signals(raw), {"go": ["go"]}, (0, 0.5))
    row = raw.get_data([0])[0]
    pieces = np.lib.stride_tricks.sliding_window_view(row, 20)
    return [np.abs(pieces - span[0, :20]).sum(1).argmin() / SFREQ for span in trials.spans]


@pytest.mark.parametrize("name", ["rest.edf", "REST.EDF", "REST.BDF"])
@pytest.mark.parametrize("pause", [3, 30])
def test_marks_after_a_pause_stay_on_their_data(tmp_path, name, pause):
    marks = [(2, "BAD_a"), (5, "go"), (12, "go"), (14, "BAD_b"), (18, "go")]
    path = paused(tmp_path / name.lower(), marks, pause).rename(tmp_path / name)
    for raw in (read_recording(path), mne.io.read_raw(path, verbose="error")):
        before = raw.annotations.copy()
        assert_allclose(seconds(raw), [(0, 2), (3, 7), (10, 4), (15, 5)])
        assert events(raw) == [5, 12, 18] and raw.annotations == before
        assert events(raw.copy().crop(11)) == [1, 7]
        assert events(raw.copy().crop(0, 13)) == [5, 12]
        assert events(mne.concatenate_raws([raw.copy().crop(11), raw.copy().crop(0, 9)]))[:2] == [
            1,
            7,
        ]


def test_what_the_user_did_to_the_marks_of_a_paused_file_holds(tmp_path):
    path = paused(tmp_path / "a.edf", [(2, "BAD_a"), (5, "T1"), (12, "T1"), (18, "T1")], 3)
    raw = mne.io.read_raw(path, verbose="error")
    raw.annotations.rename({"T1": "go"}).append(16, 1, "BAD_mine").delete(0)
    assert events(raw) == [5, 12, 18]
    assert_allclose(seconds(raw), [(0, 10), (10, 6), (17, 3)])
    assert events(raw.set_annotations(mne.Annotations(13, 1, "go"))) == [13]


def test_latin_1_marks_a_mark_on_one_channel_and_samples_that_look_like_marks(tmp_path):
    path = paused(tmp_path / "a.edf", [(12, "ger#usch"), (14, "BAD_pop@@Cz")])
    content = bytearray(path.read_bytes().replace(b"ger#usch", "geräusch".encode("latin1")))
    content[20_000:20_010] = b"+1\x14bad\xff\xfe\x14\x00"
    path.write_bytes(content)
    raw = read_recording(path)
    assert list(raw.annotations.description) == ["EDGE pause", "geräusch", "BAD_pop"]
    for inst in (raw, mne.io.read_raw(path, encoding="latin1", verbose="error")):
        assert [len(as_signals(inst, picks=name).spans) for name in ("Cz", "Pz")] == [3, 2]


def in_bids(root, **described):
    path = BIDSPath(subject="01", task="x", datatype="eeg", root=root)
    path = write_raw_bids(eeg(), path, allow_preload=True, format="EDF", verbose="error")
    sidecar = path.fpath.with_suffix(".json")
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | described))
    return path, path.fpath.with_name("sub-01_task-x_events.tsv")


def opened(path):
    return open_recording(name_recording(path.fpath, path.fpath))


def test_the_events_of_bids_are_on_the_clock_too(tmp_path):
    path, table = in_bids(tmp_path)
    paused(path.fpath, [(14, "BAD_own"), (19, "#")], 3)
    path.fpath.write_bytes(path.fpath.read_bytes().replace(b"\x14#\x14", b"\x14\xe4\x14"))
    rows = "".join(f"{onset}\t0\tgo\n" for onset in (5, 11, 15, 21))  # One is within the pause.
    table.write_text("onset\tduration\ttrial_type\n" + rows)
    assert_allclose(seconds(opened(path)), [(0, 10), (10, 4), (15, 5)])
    for raw in (opened(path), read_raw_bids(path, {"encoding": "latin1"}, verbose="error")):
        assert events(raw) == [5, 12, 18]


@pytest.mark.parametrize("length", [4, 4 - 1 / SFREQ])
def test_the_trials_of_an_epoched_recording_are_not_spliced(tmp_path, length):
    path, table = in_bids(tmp_path, RecordingType="epoched", EpochLength=length)
    table.write_text("onset\tduration\ttrial_type\n1\t0\tgo\n9\t0\tgo\n")
    assert_allclose(seconds(opened(path)), [(start, 4) for start in range(0, 20, 4)])
    assert events(opened(path)) == [1, 9]
    path.fpath.with_suffix(".json").write_text('{"RecordingType": "epoched"}')
    with pytest.raises(cfc.InputError, match="EpochLength"):
        opened(path)


def test_biosemi_raises_a_bit_at_each_start(tmp_path):
    def write(status, **scale):
        cz = edfio.BdfSignal(eeg().get_data("Cz")[0] * 1e6, SFREQ, label="Cz")
        status = edfio.BdfSignal(status, SFREQ, label="Status", **scale)
        edfio.Bdf([cz, status]).write(tmp_path / "a.bdf")
        return tmp_path / "a.bdf"

    triggers = np.repeat(np.arange(20.0) % 7, SFREQ)
    starts = np.repeat(np.isin(np.arange(40), (0, 15)), SFREQ / 2)
    # The top bits say that the amplifier is a Mk2, and that its reference is in range.
    path = write(triggers + 2**16 * starts + 2**20 - 2**23, physical_range=(-(2**23), 2**23 - 1))
    for raw in (read_recording(path), mne.io.read_raw(path).pick("Cz").resample(100)):
        assert_allclose(seconds(raw), [(0, 7.5), (7.5, 12.5)])
    assert_allclose(seconds(read_recording(write(triggers))), [(0, 20)])


@pytest.mark.parametrize("code", [-99, -99.0])
def test_eeglab_may_give_its_boundary_as_a_number(tmp_path, code):
    eeg().set_montage(None).export(path := tmp_path / "a.set")
    content = {key: value for key, value in loadmat(path).items() if not key.startswith("__")}
    event = [(code, 800.5, 300.0), (7, 1000.0, 0.0)]
    content["event"] = np.array(event, [(key, object) for key in ("type", "latency", "duration")])
    savemat(path, content)
    assert_allclose(seconds(read_recording(path)), [(0, 5), (5, 15)])


def test_persyst_lists_the_time_of_the_sample_after_a_pause(tmp_path):
    np.random.default_rng(0).integers(-99, 99, 2000, "<i2").tofile(tmp_path / "a.dat")
    lines = ["[FileInfo]", "File=a.dat", "FileType=Interleaved", "SamplingRate=100"]
    lines += ["Calibration=1", "WaveformCount=1", "DataType=0", "[ChannelMap]", "Cz=1"]
    lines += ["[Patient]", "Sex=m", "Hand=r", "BirthDate=-", "TestDate=01/02/2020"]
    lines += ["TestTime=10:00:00", "[SampleTimes]", "0=36000", "500=36005.001", "1200=36100"]
    (tmp_path / "a.lay").write_text("\n".join(lines) + "\n")
    assert_allclose(seconds(read_recording(tmp_path / "a.lay")), [(0, 12), (12, 8)])


def test_neuroscan_flags_a_pause_in_its_table_of_events(tmp_path):
    header = bytearray(900 + 2 * 75)
    end = len(header) + 2000 * 4
    for place, kind, value in ((370, "H", 2), (376, "H", 100), (864, "i", 2000), (886, "i", end)):
        struct.pack_into("<" + kind, header, place, value)
    for k in range(2):
        struct.pack_into("<10s9xff32xf8xf", header, 900 + 75 * k, b"C%d" % k, k, 1 - k, 1, 1)
    data = np.random.default_rng(0).integers(-99, 99, 4000, "<i2").tobytes()
    table = struct.pack("<Bll", 1, 16, 0) + struct.pack("<HBBl", 7, 0, 0, len(header) + 400)
    table += struct.pack("<HBBl", 0, 0, 0xE0, len(header) + 1200 * 4)
    (tmp_path / "a.cnt").write_bytes(header + data + table)
    raw = mne.io.read_raw_cnt(tmp_path / "a.cnt", data_format="int16", verbose="error")
    assert_allclose(seconds(raw), [(0, 12), (12, 8)])


@pytest.mark.parametrize(("before", "spans"), [(0, [(0, 12)]), (50, [(0, 4), (4, 4), (8, 4)])])
def test_the_trials_of_ctf_are_apart_if_they_were_triggered(tmp_path, before, spans):
    folder = tmp_path / "a.ds"
    folder.mkdir()
    header = bytearray(1846 + 32 + 1328 + 2)
    struct.pack_into(">8s770x255s255sih2xddh2xi", header, 0, b"MEG41RS", b"10:00", b"01/02/2020",
                     400, 1, 100, 12, 3, before)  # fmt: skip
    struct.pack_into(">32sh6xddd", header, 1846, b"Cz", 9, 1, 1e6, 1)
    (folder / "a.res4").write_bytes(header)
    data = np.random.default_rng(0).integers(-99, 99, 1200).astype(">i4")
    (folder / "a.meg4").write_bytes(b"MEG41CP\0" + data.tobytes())
    assert_allclose(seconds(mne.io.read_raw_ctf(folder, verbose="error")), spans)


def test_the_epochs_that_the_header_of_4d_lists_are_apart(tmp_path):
    eeg().save(tmp_path / "a_raw.fif")
    raw = mne.io.read_raw(tmp_path / "a_raw.fif")
    raw._raw_extras[0]["epochs"] = [{"pts_in_epoch": n * SFREQ} for n in (8, 12)]
    assert_allclose(seconds(raw.crop(2)), [(0, 6), (6, 12)])


CHANGES = {
    "none": lambda epochs: epochs,
    "resampled": lambda epochs: epochs.resample(128),
    "filtered": lambda epochs: epochs.filter(1, 40, verbose="error"),
    "narrow": lambda epochs: epochs.filter(8, 12),
    "baseline": lambda epochs: epochs.apply_baseline((None, None)),
    "shuffled": lambda epochs: epochs[np.random.default_rng(0).permutation(len(epochs))],
    "one channel": lambda epochs: epochs.pick([0]).resample(100),
}


@pytest.mark.parametrize("change", CHANGES)
def test_overlap_is_noticed_after_any_change_and_only_where_it_is(change):
    def epochs(overlap):
        cut = mne.make_fixed_length_epochs(eeg(60.0), 4, overlap=overlap, preload=True)
        return CHANGES[change](cut)

    for overlap in (1, 3):
        with pytest.warns(cfc.CfcWarning, match="The epochs overlap"):
            as_signals(epochs(overlap))
    as_signals(epochs(0))


def test_a_periodic_signal_or_a_strong_response_is_no_overlap():
    rng, info = np.random.default_rng(0), mne.create_info(1, 200.0, "eeg")
    sine = np.sin(2 * np.pi * 10.3 * np.arange(4000) / 200).reshape(10, 1, 400)
    for data in (sine, rng.standard_normal(400) + 0.05 * rng.standard_normal(sine.shape)):
        assert len(as_signals(mne.EpochsArray(data, info)).spans) == 10
