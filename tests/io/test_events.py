"""Events in annotations or a stimulus channel, what they evoke, and runs that are pooled."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_cfcharm as cfc
from mne_cfcharm._core.evoked import evoking_events, without_evoked
from mne_cfcharm._core.filtering import band_signals
from mne_cfcharm.io.convert import as_signals
from mne_cfcharm.io.gaps import trigger_marks
from mne_cfcharm.io.trials import in_trials, read_conditions
from tests.recordings import eeg
from tests.validation.evoked import SFREQ, as_raw, is_genuine, stimulated, task_epochs


def with_triggers(raw, events, name="STI 014"):
    stim = mne.io.RawArray(np.zeros((1, raw.n_times)), mne.create_info([name], SFREQ, "stim"))
    raw = raw.copy().set_annotations(None).add_channels([stim])
    raw.add_events(events, name)
    return raw


def left_of_response(signals, quiet, data):
    """Return the largest share of a response's power in the bands that is still in the signals."""
    left = 1e5 * np.hstack(without_evoked(signals).spans) - quiet
    bands = mne.filter.filter_data(np.array([left, data - quiet]), SFREQ, 8, 24)
    return np.max(np.divide(*bands.var(axis=-1)))


@pytest.mark.parametrize("design", ["Three kinds that overlap", "At a fixed pace"])
def test_overlapping_responses_are_subtracted(design):
    quiet, data, events = stimulated(0, design)
    assert left_of_response(as_signals(as_raw(data, events)), quiet, data) < 0.08


def test_responses_are_found_in_runs_in_trials_and_under_many_names():
    quiet, data, events = stimulated(0, "One kind")
    raw = as_raw(data, events)
    runs = [raw.copy().crop(0, 40, include_tmax=False), with_triggers(raw, events).crop(40)]
    runs[0].add_channels([runs[1].copy().pick("stim").crop(0, 40, include_tmax=False)])
    runs[0].apply_function(lambda codes: 0 * codes, "stim").annotations.rename({"1": "tone"})
    assert left_of_response(as_signals(runs), quiet, data) < 0.08
    events[:, 2] = np.arange(len(events))
    assert left_of_response(as_signals(as_raw(data, events)), quiet, data) < 0.04
    raw.annotations.append([10.3, 50.3], 40, "block")
    blocks = in_trials(raw, as_signals(raw), {"block": ["block"]})
    assert left_of_response(blocks, quiet[:, 2060:18060], data[:, 2060:18060]) < 0.05


def test_marks_that_are_no_stimuli_change_nothing():
    quiet, data, events = stimulated(1, "Three kinds that overlap", coupled=True)
    signals = as_signals(as_raw(quiet, events))
    assert len(signals.stimuli) == 3 and without_evoked(signals) is signals
    raw = as_raw(data, events)
    raw.annotations.rename({"1": "Spindle", "2": "slow wave", "3": "tone burst"})
    assert evoking_events(as_signals(raw)) == ["tone burst"]


@pytest.mark.filterwarnings("ignore:No rhythm")
def test_a_response_is_no_interaction_and_hides_none():
    _, data, events = stimulated(0, "One kind")
    assert is_genuine(as_raw(data, events)) == [False, False]
    assert is_genuine(with_triggers(as_raw(data, events), events)) == [False, False]
    assert is_genuine(as_raw(*stimulated(0, "One kind", coupled=True)[1:])) == [True, True]


def test_a_response_is_no_phase_amplitude_coupling():
    rng = np.random.default_rng(0)
    quiet, _, events = stimulated(0, "One kind")
    wave = np.hanning(SFREQ) * np.cos(2 * np.pi * 6 * np.arange(SFREQ) / SFREQ)
    for start in events[:, 0]:
        gamma = np.cos(2 * np.pi * 55 * np.arange(SFREQ) / SFREQ + rng.uniform(0, 7))
        quiet[:, start : start + SFREQ] += [3 * wave, np.maximum(wave, 0) * gamma]
    raw = as_raw(quiet, events)
    marked, unmarked = (
        cfc.pac_network(each, (4, 8), (40, 70), leakage=False)
        for each in (raw, raw.copy().set_annotations(None))
    )
    assert_allclose(marked.before, unmarked.before)
    assert unmarked.columns["p_value"][0, 1] < 1e-6 and marked.columns["verdict"][0, 1] == "none"


def test_a_stimulus_channel_gives_the_events_of_mne_and_the_trials_of_annotations():
    _, data, events = stimulated(0, "Sizes vary by 50%")
    annotated = as_raw(data, events)
    raw = with_triggers(annotated, events).crop(7)
    found = [(round(each.start * SFREQ), int(each.description)) for each in trigger_marks(raw)]
    assert_allclose(found, (mne.find_events(raw) - [raw.first_samp, 0, 0])[:, ::2])
    conditions = read_conditions({"rest": 1, "move": ["2"]})
    ours, expected = (
        in_trials(each, as_signals(each), conditions, (0.1, 1)) for each in (raw, annotated.crop(7))
    )
    assert ours.conditions == expected.conditions
    assert_allclose(ours.spans, expected.spans)
    biosemi = with_triggers(annotated, mne.find_events(raw), "Status")
    biosemi.apply_function(lambda codes: codes + 2**16 * (np.arange(codes.size) > 99), "stim")
    assert trigger_marks(biosemi) == trigger_marks(raw)


def test_runs_share_their_bad_channels_wherever_they_are_kept(tmp_path):
    first, second = eeg().crop(0, 8), eeg().crop(9)
    second.info["bads"] = ["Cz"]
    second.set_annotations(mne.Annotations(2, 1, "BAD_x")).save(tmp_path / "raw.fif", fmt="double")
    signals = as_signals([first, mne.io.read_raw(tmp_path / "raw.fif")])
    assert "Cz" not in signals.names and not first.info["bads"]
    expected = [*as_signals(first, picks=signals.names).spans, *as_signals(second).spans]
    for span, theirs in zip(signals.spans, expected, strict=True):
        assert_allclose(span, theirs)


def test_a_generator_of_arrays_is_epochs_that_can_be_picked_by_name():
    data = np.random.default_rng(0).standard_normal((3, 2, 100))
    signals = as_signals((each for each in data), 100, "b", ["a", "b"])
    assert signals.epoched and signals.names == ["b"]
    assert_allclose(signals.spans, data[:, 1:])


def test_runs_and_names_that_do_not_fit_are_refused():
    raw, used_up = eeg(), iter([])
    for inst, names, message in [
        ([raw, raw], None, "twice"),
        ([raw, eeg().drop_channels("Cz")], None, "Only some runs have Cz"),
        ([raw, eeg().resample(80)], None, "80.* 160 Hz"),
        ([mne.make_fixed_length_epochs(raw)], None, "concatenate_epochs"),
        (used_up, None, "used up"),
        (raw, ["a"], "for arrays"),
        (raw.get_data([0, 1]), "ab", "1 entries for 2 signals"),
        (raw.get_data([0, 1]), ["a", "a"], "a more than once"),
    ]:
        with pytest.raises(cfc.InputError, match=message):
            as_signals(inst, raw.info["sfreq"], names=names)


@pytest.mark.parametrize("decim", [1, 6])
def test_a_window_is_filtered_whole_and_then_cut(decim):
    epochs = task_epochs(0, "Nothing")
    expected = cfc.analytic_signal(epochs, (8, 12))[:, ::-1]
    conditions = read_conditions("go", (-1, -0.5))
    trials = in_trials(epochs, as_signals(epochs), conditions, (0.25, None), (-1, -0.5))
    trials = trials.mixed(np.eye(2)[::-1], ["B", "A"]).without({"A": ""}).only_spans([3, 47])
    assert [trials.times(span)[0] for span in (0, 1)] == [0.25, -1]
    assert [trials.conditions[trial] for trial, _ in trials.origins] == ["go", "baseline"]
    pieces = np.r_[expected[3, 0, 450:550:decim], expected[7, 0, 200:300:decim]]
    assert_allclose(band_signals(trials, [(8, 12)], decim)[0][0], pieces, atol=0.01 * pieces.std())
    # Other samples in the trials' place must not be exchanged for the recording's.
    silenced = replace(trials, spans=[0 * span for span in trials.spans])
    assert not band_signals(silenced, [(8, 12)], decim)[0].any()


@pytest.mark.filterwarnings("ignore::mne_cfcharm.CfcWarning")
def test_coupling_that_starts_at_the_event_differs_from_the_baseline():
    epochs, options = task_epochs(0, "Coupling starts"), {"slow": (8, 12), "rng": 0}
    for tmin, differs in [(0.2, True), (-0.9, False)]:
        test = cfc.compare_conditions(
            epochs, "baseline", "go", tmin=tmin, baseline=(-1.7, -1), **options
        )
        assert test.table["survives"].tolist() == [differs, False]
    options |= {"parc": None, "maps": False, "screen": False}
    both = cfc.analyze(epochs, conditions="go", baseline=(-1.5, 0), **options)
    assert both.conditions == ["baseline", "go"]
    edges = both.edges().query("network == 'cross' and source == 'A'").set_index("condition")
    assert edges.loc["baseline", "before"] < 0.2 < 0.4 < edges.loc["go", "before"]
    alone = cfc.analyze(epochs, tmin=0, tmax=1.5, **options).edges()
    value = alone.query("network == 'cross' and source == 'A'")["before"].item()
    assert value == pytest.approx(edges.loc["go", "before"])


def test_a_baseline_that_cannot_be_compared_is_refused():
    epochs = task_epochs(0, "Nothing")
    for options, message in [
        ({"baseline": (-1, 0), "tmax": 2}, "Make them equal"),
        ({"baseline": (-0.5, 0.5)}, "overlaps"),
        ({"baseline": (-3, -2)}, "within the epochs"),
        ({"baseline": (None, 0)}, r"\(start, stop\)"),
    ]:
        with pytest.raises(cfc.InputError, match=message):
            cfc.compare_conditions(epochs, "baseline", "go", **options)
