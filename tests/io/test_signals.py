import logging
import tracemalloc

import mne
import numpy as np
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.io.convert import as_signals
from tests.recordings import SFREQ, eeg, like


def layout(signals):
    return [
        (*origin, span.shape[1])
        for origin, span in zip(signals.origins, signals.spans, strict=True)
    ]


@pytest.mark.parametrize("meas_date", [None, 1e9])
def test_spans_follow_the_annotations_after_a_crop(meas_date):
    raw = eeg().set_meas_date(meas_date).crop(2)
    texts = ["BAD_blink", "boundary", "stimulus", "bad too"]
    signals = as_signals(raw.set_annotations(mne.Annotations([1, 5, 6, 1.5], [1, 2, 1, 1], texts)))
    assert layout(signals) == [(0, 0, 160), (0, 400, 400), (0, 800, 2080)]
    assert signals.seconds_left_out == {"marked bad": 1.5}
    np.testing.assert_array_equal(signals.spans[1], raw.get_data(start=400, stop=800))


def test_concatenated_recordings_are_cut_at_the_seam():
    assert layout(as_signals(mne.concatenate_raws([eeg(5.0), eeg(5.0)]))) == [
        (0, 0, 800),
        (0, 800, 800),
    ]


def test_epochs_keep_their_cuts_and_bad_spans_through_source_space():
    raw = eeg().set_annotations(mne.Annotations([5, 13], [0, 1], ["boundary", "BAD_x"]))
    events = mne.make_fixed_length_events(raw, start=1, stop=17, duration=4)
    epochs = mne.Epochs(raw, events, None, -1, 3 - 1 / SFREQ, None, reject_by_annotation=False)
    expected = [(0, 0, 640), (1, 0, 160), (1, 160, 480), (2, 0, 640), (3, 0, 160), (3, 320, 320)]
    assert layout(as_signals(epochs)) == expected
    assert layout(as_signals(cfc.LabelExtractor().fit_transform(epochs))) == expected
    assert not epochs.preload


def test_an_annotation_on_an_unused_channel_costs_no_data():
    raw = eeg().set_annotations(mne.Annotations([1], [1], ["BAD_pop"], ch_names=[["Oz"]]))
    assert (
        as_signals(raw).duration
        == as_signals(cfc.LabelExtractor().fit_transform(raw)).duration
        == 19
    )
    raw.info["bads"] = ["Oz"]
    assert (
        as_signals(raw).duration
        == as_signals(cfc.LabelExtractor().fit_transform(raw)).duration
        == 20
    )


def test_padding_and_dropouts_are_left_out_and_logged(caplog, monkeypatch):
    data = eeg().get_data()
    data[:, :20] = data[:, 800:1000] = data[:, -20:] = 1e-6
    monkeypatch.setattr(logging.getLogger("mne"), "propagate", True)
    with mne.use_log_level("info"):
        assert layout(as_signals(data, SFREQ)) == [(0, 20, 780), (0, 1000, 2180)]
    assert "Left out 1.5 s: constant in every channel" in caplog.text


@pytest.mark.parametrize("mains", [None, 50, 60])
def test_mains_is_found_where_the_file_does_not_name_it(mains):
    raw = eeg()
    hum = 1e-5 * np.sin(2 * np.pi * (mains or 0) * raw.times)
    assert as_signals(like(raw, raw.get_data() + hum)).mains == ((mains,) if mains else ())


@pytest.mark.parametrize(
    ("picks", "names"),
    [("Pz", ["Pz"]), ([1, -1], ["Fp2", "CPz"]), (slice(2), ["Fp1", "Fp2"]), (["Oz", "Oz"], ["Oz"])],
)
def test_picks(picks, names):
    assert as_signals(eeg(), picks=picks).names == names


@pytest.mark.parametrize(
    ("inst", "options", "message"),
    [
        (np.ones((2, 500)), {}, "Pass sfreq="),
        (np.ones((500, 2)), {"sfreq": 100}, "transpose it"),
        (np.ones(500, complex), {"sfreq": 100}, "complex"),
        (np.ones((1, 1, 1, 9)), {"sfreq": 100}, r"got \(1, 1, 1, 9\)"),
        ([[1, 2], [3]], {"sfreq": 100}, "rectangular"),
        ("rest.edf", {}, "mne.io.read_raw"),
        (np.eye(2, 500), {"sfreq": -1}, "positive number"),
        (np.eye(2, 500), {"sfreq": 100, "picks": "Cz"}, "'Cz', which is no name"),
        (np.ma.masked_greater(np.arange(500), 498), {"sfreq": 100}, r"nan at 4\.990 s"),
        (np.zeros((2, 500)), {"sfreq": 100}, "All the data are constant"),
    ],
)
def test_bad_arrays_are_refused(inst, options, message):
    with pytest.raises(cfc.InputError, match=message):
        as_signals(inst, **options)


def test_overlapping_epochs_are_seen_in_spite_of_their_baselines():
    with pytest.warns(cfc.CfcWarning, match="epochs overlap"):
        as_signals(mne.make_fixed_length_epochs(eeg(), 2, overlap=1).apply_baseline((0, 1)))


@pytest.mark.filterwarnings("ignore:There is nothing around 10 Hz")
def test_without_the_fundamental_nothing_is_genuine():
    raw = cfc.simulation.toy_scenario(1, harmonic_snr=0, rng=0)[0].filter(13, None)
    with pytest.warns(cfc.CfcWarning, match="below the recording's high-pass of 13 Hz"):
        cfc.harmoni_connectivity(raw)
    with pytest.warns(cfc.CfcWarning, match="high-pass"):
        edges = cfc.classify_edges(raw.get_data(), sfreq=256, rng=0)
    assert edges["verdict"].tolist() == ["none", "none", "undetermined"]


def test_mains_hum_is_never_genuine():
    rng = np.random.default_rng(0)
    phase = 2 * np.pi * 50 * np.arange(15360) / 256 + np.cumsum(rng.normal(0, 0.02, 15360))
    data = rng.standard_normal((3, 15360)) + np.sin(phase + np.arange(3)[:, None])
    edges = cfc.classify_edges(data, (20, 30), sfreq=256, rng=0, verbose="error")
    assert set(edges.query("network == 'harmonic'")["verdict"]) <= {"none", "undetermined"}
    assert "mains hum at 50 Hz" in edges.attrs["warnings"][-1]


def test_memory_follows_the_data_and_not_the_pairs():
    data = np.random.default_rng(0).standard_normal((450, 10_000))
    tracemalloc.start()
    networks = cfc.harmoni_connectivity(data, sfreq=250)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert networks.matrices["cross_after"].shape == (450, 450)
    assert peak < 10 * data.nbytes  # Pairs times samples would be 450 times.


def test_a_missing_peak_gets_a_warning_that_the_result_keeps():
    noise = np.random.default_rng(0).standard_normal((2, 9600))
    networks = cfc.harmoni_connectivity(noise, "auto", sfreq=SFREQ, verbose="error")
    assert networks.bands["fundamental"] == (8, 12) and "no clear peak" in networks.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slow": (12, 8)}, "12-8 Hz, but its low edge"),
        ({"slow": (4, 12), "fast": (8, 24)}, "8-24 Hz, overlaps .* start at 12 Hz"),
        ({"fast": (30, 40)}, "16-24 Hz, outside the fast band"),
        ({"slow": 10}, r"must be \(low, high\)"),
        ({"n": 1}, "at least 2"),
    ],
)
def test_bad_bands_are_refused(options, message):
    with pytest.raises(cfc.InputError, match=message):
        cfc.harmoni_connectivity(eeg(), **options)
