"""An analysis holds any measures, in any pairs of bands, and so does a group."""

import pickle
from collections import Counter
from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mne_cfcharm as cfc
from mne_cfcharm._core import filtering
from mne_cfcharm.analysis import analyze as pipeline
from mne_cfcharm.analysis.collection import Key
from mne_cfcharm.analysis.measures import MEASURES, Measure
from mne_cfcharm.cli import main
from mne_cfcharm.io import convert
from tests.analysis.toy_measure import envelope_variation
from tests.recordings import eeg

pytestmark = pytest.mark.usefixtures("blank_figures")
sim = cfc.simulation
analyze = partial(cfc.analyze, parc=None, maps=False, rng=0)
QUICK = ["--parc", "none", "--no-maps", "--quiet", "--seed", "0", "--n-jobs", "1"]


def two_rhythms(seed, peak=10.5):
    """Theta at A drives B at 1:3, and alpha at C drives D at 1:2."""
    rng, rows = np.random.default_rng(seed), []
    for frequency, n in ((5.5, 3), (peak, 2)):
        slow, fast = (frequency + np.array([-1, 1]), n * frequency + np.array([-1, 1]))
        rhythm = sim.band_limited(60, 128, slow, rng=rng)
        driven = sim.locked_to(rhythm, 128, fast, n=n, rng=rng)
        rows += [
            sim.in_pink_noise([c], 128, rng=rng) for c in ((rhythm, slow, 20), (driven, fast, 8))
        ]
    return mne.io.RawArray(np.array(rows), mne.create_info(list("ABCD"), 128.0, "eeg"))


@pytest.fixture
def study(tmp_path):
    (tmp_path / "in").mkdir()
    for person in range(4):
        for task in range(2):
            raw = two_rhythms(2 * person + task, peak=10 + person / 3)
            raw.save(tmp_path / "in" / f"sub-{person}_task-{'ab'[task]}_eeg.fif")
    return tmp_path / "in"


def test_a_new_measure_reaches_the_file_the_tables_the_report_and_the_group(
    study, tmp_path, monkeypatch
):
    monkeypatch.setitem(MEASURES, "variation", Measure("variation", envelope_variation))
    out = tmp_path / "one"
    assert main(["run", str(study / "sub-0_task-a_eeg.fif"), "--out", str(out), *QUICK]) == 0
    saved = cfc.read_analysis(out / "sub-0_task-a_eeg-cfc.h5")
    # The envelope of Gaussian noise follows Rayleigh's distribution.
    assert_allclose(saved.get("variation").table["variation"], np.sqrt(4 / np.pi - 1), atol=0.08)
    assert_allclose(
        pd.read_csv(out / "labels.csv")["variation"], saved.get("variation").table["variation"]
    )
    edges = pd.read_csv(out / "edges.csv").query("network == 'following'")
    assert len(edges) == 4 * 3  # Both directions.
    found = edges.set_index(["source", "target"])["before"]["D", "A"]
    assert found == pytest.approx(saved.get("following").before[3, 0])
    page = (out / "report.html").read_text()
    assert "Variation of the envelope" in page and "Envelope network" in page

    out = tmp_path / "all"
    assert (
        main(["cohort", str(study), "--out", str(out), "--contrast", "task", "a", "b", *QUICK]) == 0
    )
    group = cfc.read_result(out / "group_cfc.h5")
    each = [cfc.read_analysis(out / name) for name in group.recordings["result"]]
    expected = np.mean([a.labels()["variation"] for a in each], axis=0)
    assert_allclose(pd.read_csv(out / "group_labels.csv")["variation"], expected, rtol=1e-5)
    expected = np.tanh(np.mean([np.arctanh(a.get("following").before) for a in each], axis=0))
    assert_allclose(group.mean["following"], expected, atol=1e-6)
    assert len(group.tests["following: task b - a"].to_data_frame()) == 4 * 4
    page = (out / "group_report.html").read_text()
    assert "Variation of the envelope" in page and "Envelope matrices" in page


def test_two_pairs_of_bands_are_each_what_they_are_alone(tmp_path):
    raw = two_rhythms(0)
    both = analyze(raw, slow=["theta", "alpha"], n=[3, 2], maps=True, verbose="error")
    assert [pair.name for pair in both.pairs] == ["theta 1:3", "alpha 1:2"]
    assert_allclose([np.mean(pair.slow) for pair in both.pairs], [5.5, 10.5], atol=0.4)
    genuine = both.edges().query("verdict == 'genuine'")
    found = set(zip(genuine["pair"], genuine["source"], genuine["target"], strict=True))
    assert found == {("theta 1:3", "A", "B"), ("alpha 1:2", "C", "D")}
    assert both.counts().loc[("alpha 1:2", "cross"), "genuine"] == 1 and len(both.labels()) == 8
    for pair, options in zip(both.pairs, [{"slow": "theta", "n": 3}, {}], strict=True):
        alone, part = analyze(raw, **options), both.select(pair.name)
        assert part.pairs == alone.pairs and part.networks == alone.networks
        values = ["network", "source", "target", "before", "after"]  # The pairs share alpha.
        assert_frame_equal(part.edge_table[values], alone.edge_table[values])
        assert part.tli is both.tli
        assert_frame_equal(analyze(raw, slow=pair).edges(), alone.edges())
    assert both.networks == both.select(0).networks != both.select(1).networks
    both.save(tmp_path / "both-cfc.h5")
    assert cfc.read_analysis(tmp_path / "both-cfc.h5") == both == pickle.loads(pickle.dumps(both))
    page = "".join(both.report().html)
    assert all(f"Cross-frequency edges ({pair.name})" in page for pair in both.pairs)
    with pytest.raises(cfc.InputError, match="There are theta 1:3, alpha 1:2"):
        both.select("beta 1:2")


def test_two_pairs_of_bands_go_through_a_cohort(study, tmp_path):
    options = {"parc": None, "maps": False, "rng": 0, "contrasts": cfc.Contrast("task", "a", "b")}
    group = cfc.run_cohort(study, tmp_path / "both", slow=["theta", "alpha"], n=[3, 2], **options)
    edges = pd.read_csv(tmp_path / "both" / "group_edges.csv")
    counts = edges.set_index(["pair", "network", "source", "target"])["n_genuine"]
    assert counts[counts == 4].index.tolist() == [
        ("theta 1:3", "cross", "A", "B"),
        ("alpha 1:2", "cross", "C", "D"),
    ]
    alone, part = cfc.run_cohort(study, tmp_path / "one", report=False, **options), group.select(1)
    assert_frame_equal(part.people, alone.people)
    assert_frame_equal(part.to_data_frame(), alone.to_data_frame())
    test = group.tests["cross_after: task b - a (alpha 1:2)"]
    assert (test.network, test.contrast) == ("cross_after", options["contrasts"])
    assert_allclose(test.t, alone.tests["cross_after: task b - a"].t)
    assert cfc.read_result(tmp_path / "both" / "group_cfc.h5") == group
    assert "Asymmetry (theta 1:3)" in (tmp_path / "both" / "group_report.html").read_text()
    files = [tmp_path / name / "sub-0/eeg/sub-0_task-a_cfc.h5" for name in ("both", "one")]
    files[1] = files[1].parents[2] / "sub-1/eeg/sub-1_task-a_cfc.h5"
    with pytest.raises(cfc.InputError, match="same pairs of bands"):
        cfc.analyze_group(files)


def test_results_of_conditions_are_kept_apart(tmp_path):
    parts = {
        name: analyze(two_rhythms(seed), slow=(9, 12)) for seed, name in enumerate(("on", "off"))
    }
    both = parts["on"].select()
    both.results = {
        key._replace(condition=name): result
        for name, part in parts.items()
        for key, result in part.results.items()
    }
    both.save(tmp_path / "both-cfc.h5")
    both = cfc.read_analysis(tmp_path / "both-cfc.h5")
    assert Key("cross", "9-12 Hz 1:2", "off") in both.results
    assert both.labels()["condition"].tolist() == ["on"] * 4 + ["off"] * 4
    assert both.networks == parts["on"].networks
    assert both.select(condition="off").networks == parts["off"].networks


def test_the_input_is_read_once_and_no_band_is_filtered_twice(monkeypatch):
    opened, filtered = [], Counter()
    open_input, run_filters = convert.open_input, filtering._filter

    def counted(signals, gains, *rest):
        filtered.update(gains)
        return run_filters(signals, gains, *rest)

    monkeypatch.setattr(
        convert, "open_input", lambda *a, **k: opened.append(a) or open_input(*a, **k)
    )
    monkeypatch.setattr(filtering, "_filter", counted)
    grid = {"phase_freqs": [10], "amp_freqs": [40], "n_surrogates": 20}
    cfc.analyze(eeg(), slow=(9, 11), fast=[(18, 20), (20, 22)], verbose="error", **grid)
    # One slow band and two fast bands, in all data, against chance, and in three stretches.
    assert len(opened) == 1 and list(filtered.values()) == [5] * 3
    public = {getattr(cfc, name) for name in cfc.__all__ if name.islower()} - {cfc.analyze}
    for module in (pipeline, __import__(Measure.__module__, fromlist=["_"])):
        assert not any(value is each for value in vars(module).values() for each in public)


def test_a_saved_analysis_keeps_the_attrs_of_its_edges_and_the_codes_of_its_warnings(tmp_path):
    raw = two_rhythms(0).apply_function(lambda x: 0 * x, ["A"])
    with pytest.warns(cfc.CfcWarning) as caught:
        analysis = analyze(raw, slow=(9, 12))
    assert [each.message.code for each in caught] == ["flat-channels"]
    analysis.save(tmp_path / "a-cfc.h5")
    loaded = cfc.read_analysis(tmp_path / "a-cfc.h5")
    expected = cfc.classify_edges(raw, slow=(9, 12), rng=0, verbose="error").attrs
    assert loaded.edges().attrs == loaded.edge_table.attrs == expected
    for warning in (loaded.warnings[0], pickle.loads(pickle.dumps(loaded.warnings[0]))):
        assert (warning.code, warning.values) == ("flat-channels", {"names": ["A"]})


def test_analyze_and_the_command_choose_the_measure_as_classify_edges_does(tmp_path):
    raw = sim.toy_scenario(3, rng=0)[0]
    tables = analyze(raw, slow=(8, 12)).edge_table, cfc.classify_edges(raw, alpha=0.025, rng=0)
    assert_frame_equal(*(table.drop(columns=["p_value", "p_genuine"]) for table in tables))
    raw.save(tmp_path / "a_raw.fif")
    command = ["run", str(tmp_path / "a_raw.fif"), "--out", str(tmp_path), "--overwrite", *QUICK]
    for flags, expected in (
        ([], ("coh", False)),
        (["--within", "imcoh"], ("imcoh", False)),
        (["--leakage", "yes", "--slow", "alpha", "--slow", "9", "11"], ("imcoh", True)),
    ):
        assert main(command + flags) == 0
        saved = cfc.read_analysis(tmp_path / "a_raw-cfc.h5")
        assert (saved.parameters["within"], saved.parameters["leakage"]) == expected
    assert [pair.name for pair in saved.pairs] == ["alpha 1:2", "9-11 Hz 1:2"]


def test_a_group_with_one_mixed_recording_uses_the_imaginary_coherence_for_all(study, tmp_path):
    raw = two_rhythms(9)
    raw.apply_function(lambda x: x + 0.5 * x[::-1], channel_wise=False)
    raw.save(study / "sub-2_task-a_eeg.fif", overwrite=True)
    run = partial(cfc.run_cohort, study, parc=None, maps=False, rng=0, report=False)
    group = run(tmp_path / "auto")
    assert [each.code for each in group.get("harmonic").warnings] == ["unlike-mixing"]
    for name, mean in run(tmp_path / "imcoh", within="imcoh").mean.items():
        assert_allclose(group.mean[name], mean)


def test_a_band_from_the_table_is_measured_as_the_others_are(study, tmp_path):
    run = partial(cfc.run_cohort, study, parc=None, maps=False, rng=0, report=False, tasks="a")
    found = run(tmp_path / "auto")
    # Each person's table entry is the very band that their peak gave.
    table = found.people[["subject", "slow_low", "slow_high"]].copy()
    table.iloc[2:, 1:] = None
    given = run(tmp_path / "table", participants=table)
    assert_allclose(given.mean["cross_before"], found.mean["cross_before"])
    assert given.people["slow_from"].tolist() == ["table", "table", "person", "person"]
    assert set(given.people["fast_from"]) == {"same width"}
    wide = table.assign(fast_low=2 * table.slow_low, fast_high=2 * table.slow_high)
    with pytest.warns(cfc.CfcWarning, match="not measured alike: 0, 1 have a wider"):
        run(tmp_path / "table", participants=wide)
