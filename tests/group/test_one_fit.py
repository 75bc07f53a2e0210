"""A contrast of a network is fitted once, so its edges and its clusters agree."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_cfcharm as cfc
from mne_cfcharm._core.errors import WarningText

AGES = [21, 64, 35, 50, 28, 59, 44, 70]


@pytest.fixture(scope="module")
def group(tmp_path_factory):
    """Two groups that differ in one edge, which also grows with age. One person has no age."""
    folder, rng = tmp_path_factory.mktemp("results"), np.random.default_rng(0)
    raw = cfc.simulation.toy_scenario(1, duration=20, rng=0)[0]
    analysis = cfc.analyze(raw, slow=(8, 12), parc=None, maps=False, rng=0)
    for person, age in enumerate([*AGES, 40]):
        network = analysis.get("cross")
        network.after = rng.uniform(0.1, 0.11, network.after.shape)
        network.after[0, 1] += 0.2 * (person % 2) + age / 200
        analysis.save(folder / f"sub-{person}_cfc.h5")
    table = pd.DataFrame({"id": range(9), "kind": [*"ababababa"], "age": [*AGES, None]})
    options = {"contrasts": ("kind", "a", "b"), "covariates": "age", "rng": 0, "verbose": "error"}
    return cfc.analyze_group(folder, participants=table, **options)


def test_single_edges_allow_for_the_covariates(group):
    values = group.long().query("measure == 'cross_after' and place == '0 → 1'")["value"]
    model = np.c_[np.arange(8) % 2, AGES, np.ones(8)]
    expected = np.linalg.lstsq(model, np.arctanh(values[:8].to_numpy(float)))[0][0]
    test = group.tests["cross_after: kind b - a"]
    assert_allclose(test.difference[0, 1], expected, rtol=1e-5)
    assert (test.n_people, test.df) == ((4, 4), 5)
    assert "The tests of contrasts allow for the covariates" in group.methods()


def test_a_cluster_of_one_edge_is_that_edge(group):
    cluster = group.effects["kind b - a"].table.query("measure == 'cross_after'").iloc[0]
    test = group.tests["cross_after: kind b - a"]
    assert cluster["members"] == "0 → 1"
    assert_allclose([test.t[0, 1], test.difference[0, 1]], [cluster["t"], cluster["difference"]])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("23 31 35-39 40-44 52 55-59 65-69 71 90+", r"'35-39' \(2\).*Give a range as its middle"),
        ("990 1,020 1,150 870 910 940 800 750 980", "'1,150'.*no mark between thousands"),
    ],
)
def test_a_covariate_that_is_not_plain_numbers_is_not_misread(group, cells, message):
    table = pd.DataFrame({"id": range(9), "kind": [*"ababababa"], "age": cells.split()})
    with pytest.raises(cfc.InputError, match=message):
        cfc.analyze_group(
            list(group.recordings["result"]),
            participants=table,
            contrasts=("kind", "a", "b"),
            covariates="age",
        )


def test_prevalence_allows_for_power_and_for_people_who_were_not_searched(group, tmp_path):
    analysis = cfc.read_analysis(group.recordings["result"][0])
    found = analysis.interactions
    found.table = found.table.iloc[:0]
    blind = [WarningText("No rhythm.", code="untestable")]
    # Each recording's finds at -12 dB and its tries, or None for an unknown power.
    people = {"a": [(8, 8), (4, 8), (0, 0)], "b": [(8, 8)], "c": [None], "e": [None]}
    for person, recordings in people.items():
        for run, tried in enumerate(recordings):
            found.warnings, found.power = blind if person == "e" else [], None
            if tried:
                counts = np.array([0, *tried])
                found.power = cfc.DetectionPower("phase", np.r_[-18, -12, 0], counts, tried[1], [])
            analysis.save(tmp_path / f"sub-{person}_run-{run}_cfc.h5")
    nothing = cfc.analyze_group(tmp_path, rng=0, verbose="error")
    bounds = nothing.tables()["bounds"].set_index("level")
    high = bounds["high"][-12]
    assert (1 - high * 6 / 9) * (1 - high * 8 / 9) == pytest.approx(0.05)
    assert bounds["high"][-18] == 1
    assert nothing.get("interactions").answer(4, 0.05) == (
        "No interaction was found in 3 people. With 95% confidence, fewer than 97% of people have "
        "phase coupling of -12 dB or more. This rests on the 2 in whom the search's power is "
        "known. 1 more could not be searched."
    )
    assert "upper 95% bound" in nothing.methods() and "upper 95% bound" not in group.methods()
