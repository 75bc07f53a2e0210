"""Requests for other rhythms and ratios than alpha at 1:2."""

from functools import cache

import mne
import numpy as np
import pytest

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise
from mne_cfcharm.cli import main
from mne_cfcharm.edges.judge import rows_for
from mne_cfcharm.io.convert import as_signals

sim = cfc.simulation
QUICK = {"parc": None, "maps": False, "rng": 0, "verbose": "error"}


@cache
def rhythms():
    """Return Oz with delta and a strong alpha, C3 with mu, and Fz with theta and beta."""
    rng = np.random.default_rng(0)
    data = pink_noise((3, 200 * 120), rng)
    for row, hz, size in [(0, 2.2, 1), (0, 9.5, 2), (1, 12, 0.5), (2, 5.5, 1), (2, 24, 0.5)]:
        data[row] += size * sim.band_limited(120, 200, (0.94 * hz, 1.06 * hz), rng=rng).real
    return mne.io.RawArray(data, mne.create_info(["Oz", "C3", "Fz"], 200, "eeg"))


@pytest.mark.parametrize(
    ("name", "peak"), [("delta", 2.2), ("theta", 5.5), ("alpha", 9.5), ("mu", 12), ("beta", 24)]
)
def test_each_rhythm_finds_its_peak(name, peak):
    (pair,) = cfc.analyze(rhythms(), slow=name, **QUICK).pairs
    assert pair.slow_from == "peak" and np.mean(pair.slow) == pytest.approx(peak, rel=0.05)


def test_all_takes_every_rhythm_and_shares_alpha():
    analysis = cfc.analyze(rhythms(), slow="all", **QUICK)
    assert [pair.name for pair in analysis.pairs] == [
        f"{name} 1:2" for name in ("delta", "theta", "alpha", "beta")
    ]
    pvalues = analysis.edges()["p_value"]
    assert pvalues.min() >= 4 * 2 * 2 / 1001  # Pairs, the search's half, and two networks.
    assert len(cfc.classify_pac(rhythms(), "all")) == 3 * 3  # Beta has no room for gamma.
    with pytest.raises(cfc.InputError, match="Name a rhythm here"):
        cfc.harmoni_connectivity(rhythms(), slow="all")
    with pytest.raises(cfc.InputError, match="Name a rhythm here"):
        cfc.run_cohort("nowhere", "nowhere", slow="all")


def test_several_pairs_share_one_search_and_its_alpha():
    raw = sim.interaction_scenario("phase", rng=1)[0]
    alone = cfc.find_interactions(raw, (8, 12), rng=0).table.iloc[0]
    found = cfc.find_interactions(raw, (8, 12), n=[2, 3], rng=0)
    assert [pair.n for pair in found.other_pairs] == [3]
    row = found.table.iloc[0]
    assert (row["verdict"], row["fast_label"]) == ("genuine", alone["fast_label"])
    assert row["p_value"] == pytest.approx(2 * alone["p_value"])


def test_a_wide_band_is_narrowed_to_its_peak_with_a_word():
    with pytest.warns(cfc.CfcWarning, match="13-30 Hz overlaps 2 times itself, so it is narrowed"):
        bands = cfc.harmoni_connectivity(rhythms(), slow=(13, 30)).bands
    assert np.mean(bands["fundamental"]) == pytest.approx(24, abs=1)
    assert np.mean(bands["harmonic"]) == pytest.approx(48, abs=2)


@pytest.mark.parametrize(
    ("flags", "found"),
    [
        ("--slow 0.5 1.25 --fast 12 16", [(1, 16, True)]),
        ("--n 2,3", [(1, 2, False), (1, 3, False)]),
        ("--n 2:3", [(2, 3, False)]),
        ("--slow mu --slow 13 30", [(1, 2, False)] * 2),
    ],
)
def test_the_command_takes_them(tmp_path, monkeypatch, flags, found):
    monkeypatch.setattr(cfc.Analysis, "report", lambda self, title: mne.Report())
    file = tmp_path / "a_raw.fif"
    rhythms().copy().crop(0, 40).save(file)
    words = ["run", str(file), "--out", str(tmp_path), "--parc", "none", "--no-maps"]
    assert main([*words, *flags.split()]) == 0
    pairs = cfc.read_analysis(tmp_path / "a_raw-cfc.h5").pairs
    assert [(pair.m, pair.n, pair.is_wide) for pair in pairs] == found


def test_a_pair_at_two_to_three_is_found_and_placed():
    raw, truth = sim.interaction_scenario("ratio", snr=-5, rng=2)
    analysis = cfc.analyze(raw, slow=(9, 11), n="2:3", maps=False, rng=0, verbose="error")
    found = analysis.interactions
    assert found.table[["verdict", "m", "n"]].to_numpy().tolist() == [["genuine", 2, 3]]
    assert np.linalg.norm(found.positions - truth.positions, axis=2).max() < 0.025
    assert (
        analysis.get("cross").measure == "2:3 coherence" and analysis.counts()["genuine"]["cross"]
    )
    assert found.plot_card().axes


@pytest.mark.parametrize(("with_base", "verdict"), [(False, "genuine"), (True, "harmonic")])
def test_two_to_three_between_contacts_can_be_two_harmonics(with_base, verdict):
    rng = np.random.default_rng(0)
    base, data = sim.band_limited(60, 160, (4.5, 5.5), rng=rng), pink_noise((3, 9600), rng)
    for row, n in ((0, 2), (1, 3)):
        data[row] += with_base * base.real + 0.5 * sim.harmonic_of(base, n=n, rng=rng).real
    edges = cfc.classify_edges(data, slow=(9, 11), n=1.5, leakage=False, sfreq=160, rng=0)
    cross = edges.query("network == 'cross' and verdict != 'none'")
    assert cross[["source", "target", "verdict"]].to_numpy().tolist() == [["0", "1", verdict]]


@pytest.mark.parametrize("n", ["3:2", "5:7", 1.37, "x"])
def test_a_ratio_that_is_none_is_refused(n):
    with pytest.raises(cfc.InputError, match=r"n must be an integer|needs n above m"):
        cfc.analyze(rhythms(), n=n, **QUICK)


@pytest.mark.parametrize(("hum", "verdict"), [(0, "genuine"), (0.3, "undetermined")])
def test_hum_in_a_band_keeps_an_edge_at_two_to_three_from_being_genuine(hum, verdict):
    phase = np.unwrap(np.angle(sim.band_limited(60, 250, (17, 19), rng=0)))
    data = np.cos([2 * phase, 3 * phase]) + np.random.default_rng(0).normal(0, 0.5, (2, 15_000))
    data += hum * np.cos(2 * np.pi * 60 * np.arange(15_000) / 250 + np.c_[[0, 1]])
    options = {"slow": (33, 39), "fast": (50.5, 61), "n": "2:3", "leakage": False, "sfreq": 250}
    edges = cfc.classify_edges(data, **options, rng=0, verbose="error")
    assert edges.query("network == 'cross' and source == '0'")["verdict"].item() == verdict


def test_a_multiple_of_the_hum_keeps_edges_from_being_genuine():
    data = np.random.default_rng(0).normal(size=(2, 10_000))
    data += np.cos(2 * np.pi * 50 * np.arange(10_000) / 500)
    with pytest.warns(cfc.CfcWarning, match="mains hum at 100 Hz"):
        cfc.classify_edges(data, slow=(41, 47), fast=(84, 102), leakage=False, sfreq=500)


def test_each_row_of_several_searches_knows_its_bands():
    alpha = sim.band_limited(40, 250, (9, 11), rng=0)
    beta = sim.harmonic_of(alpha, rng=0).real
    data = np.random.default_rng(0).normal(0, 0.5, (4, alpha.size))
    data[[0, 2]] += alpha.real / abs(alpha).std(), 0.5 * beta / beta.std()
    options = {"parc": None, "sfreq": 250, "rng": 0, "verbose": "error"}
    once = cfc.find_interactions(data, ["all", "alpha"], **options).table
    assert (once["verdict"] == "genuine").sum() == 1
    found = cfc.find_interactions(data, [(5, 7), (8, 12)], kind=("phase", "amplitude"), **options)
    pairs = [found.pair, *found.other_pairs]
    assert pairs[found.row_pairs[0]].slow == (8, 12) and "8-12 Hz" in found.methods()
    assert np.ravel(found.to_connectivity("amplitude").attrs["band_edges"])[-1] == 100
    given = {"interactions": found, "leakage": True, "sfreq": 250, "verbose": "error"}
    assert cfc.pac_network(data, (5, 7), **given).bands[0] == (5, 7)
    edges = cfc.classify_edges(data, slow=(8, 12), **given, rng=0)
    assert set(edges["interaction"]) <= {-1, 0}
    assert len(rows_for(as_signals(data, 250, None), pairs[0], found, "phase")) == 0
