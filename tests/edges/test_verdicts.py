from dataclasses import replace
from functools import partial

import mne
import numpy as np
import pytest
from scipy import signal

import mne_cfcharm as cfc
from tests.recordings import PLANTED, eeg
from tests.validation import verdicts as cases
from tests.validation.unmixed import NULLS

N_RUNS = 30
KINDS = ("phase", "fast")


def verdicts_of(make):
    """Return, for each run, the verdicts of both cross edges and of the beta edge."""
    with mne.use_log_level("error"):
        return np.array([cfc.classify_edges(make(s), rng=s)["verdict"] for s in range(N_RUNS)])


@pytest.mark.parametrize(
    "make",
    [
        cases.toy(1, snr=-5),
        cases.toy(1, snr=0),
        cases.toy(1, snr=15, exponent=2),
        cases.toy(1, bursting=True),
        cases.mixed_toy,
        cases.with_shared_artefacts,
        *NULLS.values(),
    ],
)
def test_harmonics_and_artefacts_are_not_called_genuine(make):
    assert (verdicts_of(make) == "genuine").any(axis=1).sum() <= 3


def test_plain_harmonics_are_called_harmonic():
    verdicts = verdicts_of(cases.toy(1))
    assert np.mean(verdicts[verdicts != "none"] == "harmonic") > 0.8


@pytest.mark.parametrize(
    ("make", "edge", "power"),
    [(cases.toy(4), 0, 0.9), (cases.toy(3), 2, 0.75), (cases.one_rhythm_each, 0, 0.75)],
)
def test_genuine_edges_are_found(make, edge, power):
    assert np.mean(verdicts_of(make)[:, edge] == "genuine") >= power


def test_the_table_agrees_with_the_networks_and_with_its_p_values():
    raw = cfc.simulation.toy_scenario(4, rng=1)[0]
    edges = cfc.classify_edges(raw, rng=0)
    expected = cfc.harmoni_connectivity(raw, within="coh").to_data_frame()
    assert (edges.attrs["leakage"], edges.attrs["within"]) == (False, "coh")
    assert edges.iloc[:, :3].equals(expected.iloc[:, :3])
    np.testing.assert_allclose(edges[["before", "after"]], expected[["before", "after"]])
    assert list(edges["verdict"] == "none") == list(edges["p_value"] > 0.05)
    assert list(edges["verdict"] == "genuine") == list(edges["p_genuine"] <= 0.05)


@pytest.fixture(scope="module")
def planted():
    """Label signals with a genuine pair and a harmonic one, and the sensors' interactions."""
    found = cfc.find_interactions(eeg(60.0), (8, 12), fast=(18, 22), kind=KINDS, rng=0)
    return cfc.LabelExtractor().fit_transform(eeg(60.0)), found


def test_under_leakage_only_the_planted_pair_is_genuine(planted):
    labels, found = planted
    edges = cfc.classify_edges(labels, slow=found.pair, interactions=found, rng=0)
    assert (edges.attrs["leakage"], edges.attrs["within"]) == (True, "imcoh")
    assert list(edges["interaction"] >= 0) == list(edges["verdict"] == "genuine")
    edges = edges.set_index(["network", "source", "target"]).sort_index()
    assert edges["verdict"]["cross", *PLANTED[2:]] == "genuine"
    assert found.table["verdict"][edges["interaction"]["cross", *PLANTED[2:]]] == "genuine"
    assert edges["verdict"]["cross", *PLANTED[:2]] in ("harmonic", "undetermined")
    assert not (edges["verdict"]["harmonic"] == "genuine").any()


def test_no_mixed_edge_is_genuine_without_a_genuine_interaction(planted):
    labels, found = planted
    doubted = replace(found, table=found.table.assign(verdict="undetermined"))
    edges = cfc.classify_edges(labels, slow=found.pair, interactions=doubted, rng=0)
    assert "genuine" not in set(edges["verdict"]) and (edges["p_genuine"] == 1).all()
    with pytest.warns(cfc.CfcWarning, match="without a head model.*interactions=find_interactions"):
        edges = cfc.classify_edges(labels, slow=found.pair, rng=0)
    assert "genuine" not in set(edges["verdict"])


def test_interactions_of_other_bands_or_times_are_refused(planted):
    labels, found = planted
    with pytest.raises(cfc.InputError, match=r"Pass slow=interactions\.pair"):
        cfc.classify_edges(labels, interactions=found)
    for other in (labels.copy().crop(0, 40), mne.make_fixed_length_epochs(labels, 10)):
        with pytest.raises(cfc.InputError, match="found at other times"):
            cfc.classify_edges(other, slow=found.pair, interactions=found)


def test_an_interaction_does_not_vouch_for_the_edges_of_a_broken_electrode():
    # The electrode drowns most labels, so only a strong source still shows in an edge.
    raw, _ = cfc.simulation.interaction_scenario("phase", snr=-5, rng=0)
    analyze = partial(cfc.analyze, slow=(8, 12), maps=False, screen=False, rng=0, verbose="error")
    clean = analyze(raw)
    square = signal.square(np.cumsum(np.random.default_rng(0).normal(0.13, 0.2, raw.n_times)), 0.3)
    broken = analyze(raw.copy().apply_function(lambda x: x + 3e-4 * square, ["T7"]))
    assert {"genuine", "artefact"} <= set(broken.interactions.table["verdict"])
    after, rise = broken.verdicts(), broken.get("cross").before - clean.get("cross").before
    added = (rise > 0.05) & (after != "none")
    assert added.sum() > 20 and not (after[added] == "genuine").any()
    assert (after == "genuine").any()


@pytest.mark.parametrize(("world", "network"), [("two_pairs", "cross"), ("fast", "harmonic")])
def test_each_edge_names_the_interaction_that_lies_nearest(world, network):
    raw, truth = cfc.simulation.interaction_scenario(world, snr=-5, rng=1)
    analysis = cfc.analyze(raw, slow=(8, 12), maps=False, rng=0, verbose="error")
    edges = analysis.edges().query("verdict == 'genuine'")
    assert set(edges["network"]) == {network}
    strongest = edges.groupby("interaction").head(1)
    assert len(strongest) == len(truth.kinds)
    for edge in strongest.itertuples():
        ends = analysis.positions[[analysis.names.index(n) for n in (edge.source, edge.target)]]
        rows = analysis.interactions.positions[sorted(strongest["interaction"])]
        distances = np.linalg.norm(rows - ends, axis=2).sum(axis=1)
        assert sorted(strongest["interaction"])[distances.argmin()] == edge.interaction


def test_a_broken_electrode_gives_no_genuine_edge(real_data):
    raw = mne.io.read_raw(real_data / "faulty" / "S004R01.edf")
    analysis = cfc.analyze(raw, slow=(8, 12), maps=False, screen=False, rng=0, verbose="error")
    counts = analysis.counts().loc["cross"]
    assert counts["genuine"] == 0 and counts["undetermined"] > 800


def test_two_mixed_signals_that_both_hold_a_rhythm_are_judged_unless_too_short():
    data = np.array([[1, 0.05], [0.05, 1]]) @ cfc.simulation.toy_scenario(4, rng=1)[0].get_data()
    for leakage in (True, False):
        assert (
            cfc.classify_edges(data, sfreq=256, leakage=leakage, rng=0)["verdict"][0] == "genuine"
        )
    with pytest.warns(cfc.CfcWarning, match="too few or too short.*leakage=False"):
        edges = cfc.classify_edges(data, alpha=0.004, leakage=True, sfreq=256, rng=0)
    assert edges["verdict"][0] == "undetermined"


def test_blinks_are_not_genuine():
    data = np.random.default_rng(0).standard_normal((2, 15360))
    data[:, np.random.default_rng(1).choice(15360, 25)] += [[150], [100]]
    with pytest.warns(cfc.CfcWarning, match="rest on a few transients"):
        edges = cfc.classify_edges(data, sfreq=256, leakage=False, rng=0)
    assert (edges["p_value"] < 0.05).any() and not (edges["verdict"] == "genuine").any()


def test_a_strictly_periodic_rhythm_is_undetermined():
    wave = cfc.simulation.sawtooth_wave(20, 256, frequency=10)
    with pytest.warns(cfc.CfcWarning) as caught:
        edges = cfc.classify_edges([wave, np.roll(wave, 5)], sfreq=256, rng=0)
    assert "time shifts cannot break" in str(caught[0].message)
    assert np.isfinite(edges[["before", "after"]]).all(axis=None)
    assert edges["p_value"].isna().all() and set(edges["verdict"]) == {"undetermined"}


def test_too_few_surrogates_for_alpha_are_refused():
    with pytest.raises(cfc.InputError, match="Use at least 99"):
        cfc.classify_edges(eeg(), alpha=0.01, n_surrogates=50)


def test_clipped_channels_leave_nothing_genuine_and_are_named():
    raw, _ = cfc.simulation.interaction_scenario("phase", rng=0)
    assert cfc.find_interactions(raw, rng=0).table["verdict"][0] == "genuine"
    raw.apply_function(lambda x: np.minimum(x, np.quantile(x, 0.99)), ["O1", "Oz"])
    with pytest.warns(cfc.CfcWarning, match="O1, Oz are clipped"):
        assert "genuine" not in set(cfc.find_interactions(raw, rng=0).table["verdict"])
    raw.info["bads"] = ["O1", "Oz"]
    assert cfc.find_interactions(raw, rng=0).table["verdict"][0] == "genuine"
