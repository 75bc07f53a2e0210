"""Pauses in a recording, and epochs that share their samples."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_cfcharm as cfc
from mne_cfcharm.io.convert import as_signals
from mne_cfcharm.io.recordings import read_recording
from tests.recordings import eeg


def paused(path, marks=()):
    """Write 20 s whose clock jumps by 30 s after the tenth second."""
    raw = eeg().set_annotations(mne.Annotations([m[0] for m in marks], 1, [m[1] for m in marks]))
    raw.export(path, verbose="error")
    content = path.read_bytes().replace(b"DF+C", b"DF+D", 1)
    for second in range(19, 9, -1):
        for end in (b"\x14\x14", b"\x15"):
            content = content.replace(b"+%d" % second + end, b"+%d" % (second + 30) + end)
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


def test_bad_spans_after_a_pause_stay_on_their_data(tmp_path):
    path = paused(tmp_path / "rest.edf", [(2, "BAD_first"), (14, "BAD_second")])
    assert_allclose(seconds(read_recording(path)), [(0, 2), (3, 7), (10, 4), (15, 5)])
    with pytest.warns(cfc.CfcWarning, match="puts the bad spans that follow a pause too late"):
        as_signals(mne.io.read_raw(path, verbose="error"))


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
