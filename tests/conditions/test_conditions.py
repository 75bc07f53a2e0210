import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_cfcharm as cfc
from mne_cfcharm._core.result import ReportContext
from mne_cfcharm.conditions import across_trials
from mne_cfcharm.io.convert import as_signals
from mne_cfcharm.io.trials import equal_parts, in_trials
from tests.validation.studies import FAST, GAMMA, RATE, SLOW, trials, two_conditions, two_contacts


def compare(epochs, measure="cross", first="first", second="second", **options):
    options = {"slow": SLOW, "fast": GAMMA if "pac" in measure else FAST, "rng": 0} | options
    return cfc.compare_conditions(epochs, first, second, measure=measure, **options)


def surviving(test):
    return test.table.query("survives")[["source", "target"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("measure", "edge"),
    [
        ("cross", "01"),
        ("fundamental", "02"),
        ("harmonic", "45"),
        ("pac", "03"),
        ("interactions", "01"),
    ],
)
def test_a_change_of_coupling_survives(measure, edge):
    assert list(edge) in surviving(compare(two_conditions(0, coupling=0.8), measure))


@pytest.mark.parametrize(("seed", "change"), [(0, {"power": 4}), (28, {"harmonic": 0.8})])
def test_power_or_waveform_fools_only_the_plain_test(seed, change):
    test = compare(two_conditions(seed, **change))
    assert test.table["p_value"].min() <= 0.05 and surviving(test) == []


def test_the_number_of_trials_biases_nothing():
    table = compare(two_conditions(1, trials=12)).table
    assert abs(table["difference"].mean()) < 0.02 and table["p_value"].min() > 0.05


def test_more_pac_survives_more_power_and_a_sharper_wave_does_not():
    stronger = two_contacts(1, {}, {"coupling": 0.9, "power": 2})
    assert surviving(compare(stronger, "pac")) == [["0", "1"]]
    pulses = {"coupling": 0, "pulses": 0.3, "sharpness": 10}
    for seed in range(3):
        test = compare(two_contacts(seed, pulses, {"sharpness": 40}), "pac")
        assert test.table["difference"][0] > 0.01 and surviving(test) == []


def test_trials_of_unlike_length_are_cut_alike():
    raw = two_conditions(0, seconds=(1, 6))
    with pytest.warns(cfc.CfcWarning, match="only the first 1 s"):
        test = compare(raw)
    cut = raw.copy()
    cut.annotations.duration[:] = 1
    assert test.table.equals(compare(cut).table)
    both = in_trials(raw, as_signals(raw, None, None), {"first": ["first"], "second": ["second"]})
    for part in equal_parts(both, ["first", "second"]).values():
        assert [span.shape[1] for span in part.spans] == [RATE] * 120


def test_a_map_shows_the_frequencies_that_change():
    grid = {"phase_freqs": [5, 10], "amp_freqs": [30, 55], "picks": ["0", "3"]}
    epochs = two_conditions(0, coupling=0.9)
    epochs.apply_function(lambda x: x + x[:, ::-1], picks=["0", "3"], channel_wise=False)
    best = compare(epochs, "pac_map", **grid).table.sort_values("difference").iloc[-1]
    assert (best["phase_freq"], best["amp_freq"]) == (10, 55) and best["p_value"] <= 0.05


@pytest.mark.filterwarnings("ignore:The epochs overlap")
@pytest.mark.parametrize("preload", [True, False])
def test_a_repeated_trial_counts_once(preload):
    made = two_conditions(0, trials=12)
    raw = mne.io.RawArray(np.hstack(made.get_data()), made.info)
    names = np.array(["first", "second"])[made.events[:, 2] - 1]
    onsets, count = 2.0 * np.arange(len(names)), len(names)
    events = np.c_[onsets * RATE, made.events[:, 1:]].astype(int)
    raw.set_annotations(mne.Annotations(2.5, 0.1, "bad"))  # Reading drops the second epoch.
    options = {"baseline": None, "metadata": pd.DataFrame({"name": names}), "preload": preload}
    epochs = mne.Epochs(raw, events, made.event_id, 0, 2 - 1 / RATE, **options)
    expected = compare(epochs)
    assert sum(expected.n_trials) == count - 1
    repeated = epochs[[*range(len(epochs.events)), 0, 1, 4, 4]]
    assert compare(repeated).table.equals(expected.table)
    by_query = compare(repeated, "cross", "name == 'first'", "name == 'second'")
    assert by_query.table.equals(expected.table)
    raw.set_annotations(mne.Annotations(onsets, 2.0, names))
    expected = compare(raw)
    raw.annotations.append(onsets[:3], 2.0, names[:3])
    assert compare(raw).table.equals(expected.table)


@pytest.mark.filterwarnings("ignore:The epochs overlap")
def test_the_data_tell_a_repeat_and_not_the_events():
    epochs = two_conditions(0, trials=12)
    expected = compare(epochs).table
    assert compare(mne.concatenate_epochs([epochs, epochs])).table.equals(expected)
    epochs.events[:, 0] %= 4 * epochs.events[1, 0]  # As when each run counts from zero.
    assert compare(epochs).table.equals(expected)


def test_names_queries_and_annotations_give_one_answer(tmp_path):
    epochs = two_conditions(0, coupling=0.9)
    before, named = epochs.get_data(), compare(epochs)
    epochs.metadata = pd.DataFrame({"load": epochs.events[:, 2]})
    assert compare(epochs, "cross", "load < 2", "load == 2").table.equals(named.table)
    raw = mne.io.RawArray(np.hstack(before), epochs.info)
    names = np.array(["first", "second"])[epochs.events[:, 2] - 1]
    raw.set_annotations(mne.Annotations(2.0 * np.arange(len(names)), 2.0, names))
    assert_allclose(compare(raw).table["difference"], named.table["difference"], atol=0.01)
    assert (epochs.get_data() == before).all()
    named.save(tmp_path / "test.h5")
    pd.testing.assert_frame_equal(cfc.read_result(tmp_path / "test.h5").table, named.table)
    with pytest.raises(cfc.InputError, match="frist"):
        compare(epochs, first="frist")


def test_analyze_says_that_it_pools_and_can_keep_conditions_apart(tmp_path):
    epochs = two_conditions(0, coupling=0.9, trials=40)
    options = {"slow": SLOW, "parc": None, "maps": False, "rng": 0, "verbose": "error"}
    assert "pooled-conditions" in [w.code for w in cfc.analyze(epochs, **options).warnings]
    cfc.analyze(epochs, conditions=["first", "second"], **options).save(tmp_path / "a.h5")
    analysis = cfc.read_analysis(tmp_path / "a.h5")
    assert "pooled-conditions" not in [w.code for w in analysis.warnings]
    first, second = (
        analysis.select(condition=name).networks.cross_after.get_data("dense")[0, 1]
        for name in ("first", "second")
    )
    assert second > first + 0.15


def test_a_comparison_has_a_section_of_its_own_in_a_report():
    blocks = compare(two_conditions(0, coupling=0.9, trials=12)).blocks(ReportContext())
    assert [block.section for block in blocks] == ["Summary", "Conditions: second - first"]


@pytest.mark.release
def test_the_report_of_an_analysis_holds_its_comparisons():
    epochs = two_conditions(0, coupling=0.9, trials=40)
    options = {"slow": SLOW, "parc": None, "maps": False, "rng": 0, "verbose": "error"}
    analysis = cfc.analyze(epochs, conditions=["first", "second"], **options)
    assert "Conditions: second - first" in " ".join(analysis.report().html)


@pytest.mark.parametrize(
    ("copula", "of_tensorpac"),
    [(False, [0.75234205, 0.78423185, 0.72108046]), (True, [0.58635334, 0.54242478, 0.45408162])],
)
def test_event_related_pac_matches_tensorpac(copula, of_tensorpac):
    rng = np.random.default_rng(0)
    phase = rng.uniform(-np.pi, np.pi, (1, 40, 3)).swapaxes(0, 1)
    amplitude = np.exp(0.5 * np.cos(phase) + 0.3 * rng.standard_normal((40, 1, 3)))
    squared = across_trials.explained(
        across_trials.phase_basis(np.exp(1j * phase), copula),
        across_trials.fast_feature(amplitude[:, 0], "gc" if copula else "circular")[:, None],
        np.arange(40)[None],
    ).ravel()
    ours = -0.5 * np.log2(1 - squared) if copula else np.sqrt(squared)
    assert_allclose(ours, of_tensorpac, rtol=1e-5)


def over_time(world, method="circular", **options):
    options = {"sfreq": RATE, "n_surrogates": 100, "decim": 4, "rng": 0} | options
    fast = [20, 24] if method == "plv" else [45, 55]
    return cfc.event_related_pac(trials(3, world, 200), [8, 10, 12], fast, method=method, **options)


@pytest.mark.parametrize("method", ["circular", "gc", "plv"])
def test_coupling_is_found_at_its_time_and_a_response_is_not(method, tmp_path):
    over_time("coupling", method).save(tmp_path / "erpac.h5")
    found = cfc.read_result(tmp_path / "erpac.h5")
    peak = found.to_data_frame().sort_values("value").iloc[-1]
    assert abs(peak["time"] - 1) < 0.15 and peak["p_value"] <= 0.05
    assert (
        found.to_tfr().data.shape == (1, 2, 100) and found.plot().axes[0].get_xlabel() == "Time (s)"
    )
    assert over_time("a response of varying size", method).pvalues.min() > 0.05


def test_a_response_of_varying_latency_must_be_removed():
    kept, removed = (
        over_time("a response of varying latency", "plv", remove_evoked=remove).pvalues.min()
        for remove in (False, True)
    )
    assert kept <= 0.05 < removed


def test_coupling_over_a_trial_needs_trials():
    with pytest.raises(cfc.InputError, match="at least 8 epochs"):
        cfc.event_related_pac(trials(0, "nothing")[:5], [10], [50], sfreq=RATE)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tmin": -200, "tmax": 500}, "within the epochs"),
        ({"tmin": np.nan}, "finite"),
        ({"amp_freqs": [40]}, "pac_map"),
    ],
)
def test_a_window_in_milliseconds_or_an_unused_grid_is_refused(options, words):
    with pytest.raises(cfc.InputError, match=words):
        compare(two_conditions(0, trials=10), **options)
