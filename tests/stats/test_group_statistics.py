import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne_connectivity import Connectivity
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import roc_auc_score

import mne_cfcharm as cfc
from mne_cfcharm.stats import (
    asymmetry_index,
    edge_test,
    false_positive_curve,
    tu_test,
    weighted_roc,
)

OFF = ~np.eye(5, dtype=bool)


def networks(n_people, seed, n_nodes=5):
    return np.random.default_rng(seed).uniform(0.05, 0.6, (n_people, n_nodes, n_nodes))


def container(matrix, names="abcde"):
    return Connectivity(matrix.ravel(), len(matrix), names=list(names), indices="all")


def test_the_papers_test_step_by_step():
    before, after = networks(9, 0), networks(9, 1)
    z = [stats.zscore(np.arctanh(sample), axis=(1, 2)) for sample in (after, before)]
    expected = stats.ttest_rel(*z)
    test = edge_test(before, after, zscore=True, diagonal=True)
    assert_allclose(test.t, expected.statistic)
    assert_allclose(test.pvalues, np.minimum(expected.pvalue * 25, 1))
    assert_allclose(test.difference, np.mean(z[0] - z[1], axis=0))
    assert (test.df, test.correction) == (8, "bonferroni")


def test_groups_and_fdr_agree_with_scipy_and_mne():
    first, second = networks(7, 0), networks(7, 1)
    expected = stats.ttest_ind(second[:, OFF], first[:, OFF])
    test = edge_test(first, second, paired=False, fisher=False, correction="fdr")
    assert_allclose(test.t[OFF], expected.statistic)
    assert_allclose(test.pvalues[OFF], mne.stats.fdr_correction(expected.pvalue)[1])
    assert np.isnan(test.t[~OFF]).all() and not test.significant[~OFF].any()
    with pytest.warns(cfc.CfcWarning, match="Groups of 7 and 4"):
        edge_test(first, second[:4], paired=False, correction="bonferroni")


def test_paired_permutations_agree_with_mne():
    first, second = networks(8, 0), networks(8, 1)
    second[:, 0, 1] = first[:, 0, 1] + second[:, 0, 1] / 10 + 0.3
    test = edge_test(first, second, fisher=False, correction="permutation")
    _, expected, _ = mne.stats.permutation_t_test((second - first)[:, OFF], "all")
    # MNE counts a tie with the true labelling or not, as rounding has it.
    assert_allclose(test.pvalues[OFF], expected, atol=1.01 / 128)
    assert np.argwhere(test.significant).tolist() == [[0, 1]]


def test_group_permutations_agree_with_a_plain_count():
    first, second = networks(5, 0), networks(4, 1)
    null = stats.permutation_test(
        (first[:, OFF].T, second[:, OFF].T),
        lambda a, b, axis: stats.ttest_ind(b, a, axis=axis).statistic,
        axis=-1,
    )
    largest = np.abs(null.null_distribution).max(axis=1)
    expected = np.mean(largest[:, None] >= np.abs(null.statistic) - 1e-9, axis=0)
    assert_allclose(edge_test(first, second, paired=False, fisher=False).pvalues[OFF], expected)


def test_too_few_people_for_permutations_is_said():
    with pytest.warns(cfc.CfcWarning, match="no p-value can be below 0.25"):
        edge_test(networks(3, 0), networks(3, 1), correction="permutation")


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("correction", ["bonferroni", "fdr", "permutation"])
def test_family_wise_error(paired, correction):
    options = {"paired": paired, "correction": correction, "n_permutations": 99, "rng": 0}
    errors = [
        edge_test(networks(10, seed), networks(10, 1000 + seed), **options).significant.any()
        for seed in range(200)
    ]
    assert 1 <= sum(errors) <= stats.binom.ppf(0.999, 200, 0.05)


def test_a_symmetric_edge_counts_once_and_unusable_edges_not_at_all():
    first, second = (sample / 2 + sample.mT / 2 for sample in (networks(9, 0), networks(9, 1)))
    second[:, 0, 1] = second[:, 1, 0] = first[:, 0, 1] * (1 + 1e-15)
    first[3, 2, 4] = first[3, 4, 2] = np.nan
    plain, corrected = (edge_test(first, second, correction=c) for c in ("none", "bonferroni"))
    assert np.isnan(plain.t[[0, 2], [1, 4]]).all()
    assert_allclose(corrected.pvalues, np.minimum(8 * plain.pvalues, 1))
    assert_array_equal(corrected.t, corrected.t.T)
    assert not edge_test(second, second, correction="permutation").significant.any()


def test_containers_and_inputs_stay_as_they_are():
    first, second = networks(4, 0), networks(4, 1)
    test = edge_test(*([container(m) for m in s] for s in (first, second)), zscore=True)
    assert_array_equal(test.t, edge_test(first, second, zscore=True).t)
    assert_array_equal(first, networks(4, 0))
    with pytest.raises(cfc.InputError, match="order of their nodes"):
        edge_test([container(m) for m in first], [container(m, "edcba") for m in second])


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (networks(4, 0), networks(5, 0), "paired=False"),
        (networks(1, 0), networks(1, 1), "at least 2 people"),
        (networks(4, 0), networks(4, 0, 6), "same labels"),
        (networks(4, 0) * 9, networks(4, 0), "fisher=False"),
        (networks(4, 0)[0], networks(4, 0)[0], "n_people, n_nodes"),
        (networks(4, 0) * 1j, networks(4, 0), "real numbers"),
        (networks(4, 0) * np.inf, networks(4, 0), "infinity"),
        ([np.eye(2), np.eye(3)], networks(2, 0), "differ in size"),
    ],
)
def test_edge_test_refuses(first, second, message):
    with pytest.raises(cfc.InputError, match=message):
        edge_test(first, second)


def test_asymmetry_index():
    one_way = np.array([[0.0, 3.0], [0.0, 0.0]])
    stack = [one_way, one_way + one_way.T, one_way - one_way.T]
    assert_allclose(asymmetry_index(stack), [2**-0.5, 0, 1])
    local = one_way + np.diag([4.0, 0.0])
    assert asymmetry_index(local) == pytest.approx(3 / 2**0.5 / 5)
    assert asymmetry_index(local, diagonal=False) == pytest.approx(2**-0.5)
    assert np.isnan(asymmetry_index(np.zeros((2, 2))))


def test_asymmetry_index_of_fishers_z():
    network = np.tanh([[0.0, 3.0], [1.0, 0.0]])
    assert asymmetry_index(network, fisher=True) == pytest.approx(np.sqrt(2 / 10))
    assert asymmetry_index(network) < 0.15
    with pytest.raises(cfc.InputError, match="fisher=False"):
        asymmetry_index(2 * network, fisher=True)


def test_tu_test_follows_the_equation():
    rng = np.random.default_rng(0)
    before = rng.uniform(0.2, 0.5, 40)
    after = 0.5 + 0.2 * before + rng.normal(0, 0.01, 40)
    r = stats.pearsonr(before, 100 * (after - before) / before).statistic
    r_null = -np.sqrt((1 - stats.pearsonr(before, after).statistic) / 2)
    z = (np.arctanh(r) - np.arctanh(r_null)) * np.sqrt(37)
    assert_allclose(tu_test(before, after, null="normal"), (r, r_null, z, 2 * stats.norm.cdf(z)))
    assert tu_test(before, after, rng=0).p_value < 0.002


def test_tu_test_keeps_its_level_on_skewed_values_only_by_permutation():
    samples = np.random.default_rng(0).lognormal(0, 0.5, (100, 2, 81)) * [[1], [3]]
    errors = {
        null: sum(
            tu_test(*s, null=null, n_permutations=199, rng=0).p_value <= 0.05 for s in samples
        )
        for null in ("normal", "permutation")
    }
    assert errors["permutation"] <= 11 < 50 < errors["normal"]


@pytest.mark.parametrize(
    ("after", "message"),
    [([1, 2, 3], "at least 4"), ([1, 0, 3, 4], "pair 1"), ([2, 4, 6, 8], "same for everyone")],
)
def test_tu_test_refuses(after, message):
    with pytest.raises(cfc.InputError, match=message):
        tu_test([1, 2, 3, 4], after)


@given(st.integers(0, 10_000))
def test_areas_against_scikit_learn_and_the_closed_form(seed):
    network = networks(1, seed)[0].round(1) + 0.1  # With ties.
    truth = np.eye(5, k=1, dtype=bool)
    expected = roc_auc_score(truth.ravel(), network.ravel(), sample_weight=network.ravel())
    assert weighted_roc(network, truth).area == pytest.approx(expected)
    weights = network[OFF]
    curve = false_positive_curve(container(network), diagonal=False)
    assert curve.area == pytest.approx(np.sum(weights**2) / np.sum(weights))
    assert np.interp(0.35, curve.x, curve.y) == pytest.approx(
        weights[weights > 0.35].sum() / weights.sum()
    )


def test_roc_at_its_ends():
    truth = np.eye(3, k=-1)
    assert weighted_roc(truth + truth.T, truth).area == 1
    assert weighted_roc(1 - truth, truth).area == 0
    assert false_positive_curve(np.zeros((3, 3))).area == 0
    with pytest.raises(cfc.InputError, match="false_positive_curve"):
        weighted_roc(truth, np.zeros((3, 3)))
    with pytest.raises(cfc.InputError, match="negative"):
        false_positive_curve(-truth)
