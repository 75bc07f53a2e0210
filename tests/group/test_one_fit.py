"""A contrast of a network is fitted once, so its edges and its clusters agree."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_cfcharm as cfc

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
