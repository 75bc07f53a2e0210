from itertools import product

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats

import mne_cfcharm as cfc
from mne_cfcharm.stats import effect_test, prevalence
from mne_cfcharm.stats.effects import Fit, correct_together, prevalence_bound
from mne_cfcharm.stats.pvalues import cluster_masses, grid_links


def test_means_groups_and_slopes_match_scipy():
    rng = np.random.default_rng(0)
    values, group, age = rng.normal(0.4, 1, (14, 3)), np.arange(14) < 6, rng.uniform(20, 70, 14)
    for effect, expected in (
        (effect_test(values), stats.ttest_1samp(values, 0)),
        (effect_test(values, group), stats.ttest_ind(values[group], values[~group])),
    ):
        assert_allclose(effect.t, expected.statistic)
        assert_allclose([effect.low, effect.high], expected.confidence_interval())
    assert_allclose(effect_test(values).effect_size, values.mean(0) / values.std(0, ddof=1))
    line, effect = stats.linregress(age, values[:, 0]), effect_test(values[:, 0], age, rng=0)
    assert_allclose([effect.difference[0], effect.t[0]], [line.slope, line.slope / line.stderr])
    assert effect.pvalues[0] == pytest.approx(line.pvalue, abs=0.04)


def test_few_people_are_tested_with_every_relabelling():
    values = np.random.default_rng(0).normal(3, 0.5, (8, 2))
    assert_array_equal(effect_test(values[:6], rng=0).pvalues, 2 / 64)
    group = np.array([0, 1, 0, 0, 1, 0, 1, 0])
    exact = stats.permutation_test(
        (values[group == 1, 0], values[group == 0, 0]),
        lambda a, b, axis: np.abs(a.mean(axis) - b.mean(axis)),
        alternative="greater",
    )
    assert effect_test(values[:, 0], group, rng=0).pvalues == pytest.approx(exact.pvalue)


@pytest.mark.parametrize("paired", [True, False])
def test_the_test_of_edges_is_the_same_test(paired):
    first, second = np.random.default_rng(0).normal(size=(2, 14, 4, 4))
    options = {"fisher": False, "diagonal": True, "correction": "permutation", "rng": 0}
    edges = cfc.stats.edge_test(first, second, paired=paired, **options)
    if paired:
        effect = effect_test(second - first, rng=0)
    else:
        effect = effect_test(np.r_[first, second], np.arange(28) >= 14, rng=0)
    assert_allclose(edges.t, effect.t)
    assert_array_equal(edges.pvalues, effect.pvalues)


def test_a_constant_covariate_changes_nothing():
    values, age = np.random.default_rng(0).normal(size=(2, 7))
    allowed = effect_test(values, age, covariates=np.full(7, 0.1), rng=0)
    assert_allclose(allowed.t, effect_test(values, age, rng=0).t)


def test_a_covariate_takes_away_what_it_explains():
    rng, group = np.random.default_rng(0), np.arange(30) % 2
    age = 2 * group + rng.standard_normal(30)
    values = age[:, None] + 0.3 * rng.standard_normal((30, 400))
    allowed = effect_test(values, group, covariates=age, rng=0)
    assert (effect_test(values, group, rng=0).pvalues < 0.05).mean() > 0.9
    assert 0.02 < (allowed.low * allowed.high > 0).mean() < 0.08
    fitted = np.linalg.lstsq(np.c_[group, age, np.ones(30)], values)[0]
    assert_allclose(allowed.difference, fitted[0])


def test_clusters_of_a_map_match_mne():
    values = np.random.default_rng(0).standard_normal((12, 8, 9))
    values[:, 2:4, 3:6] += 0.9
    effect = effect_test(values, adjacency="grid", n_permutations=4000, rng=0)
    t, clusters, pvalues, _ = mne.stats.permutation_cluster_1samp_test(
        values, stats.t.isf(0.005, 11), n_permutations=4096, out_type="mask", verbose=False
    )
    assert_allclose(effect.t, t)
    assert_array_equal(effect.clusters == 0, clusters[pvalues.argmin()])
    for cluster, pvalue in zip(clusters, pvalues, strict=True):
        assert_allclose(effect.pvalues[cluster], pvalue, atol=0.03)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 6), min_size=1, max_size=3), st.floats(0, 1.5))
def test_the_kernel_matches_labelled_images(shape, threshold):
    scores = np.random.default_rng(0).standard_normal(shape)
    labels = ndimage.label(scores > threshold)[0].ravel()
    expected = np.bincount(labels, scores.ravel())[labels] * (labels > 0)
    assert_allclose(cluster_masses(scores.ravel(), threshold, grid_links(shape))[1], expected)


def test_edges_that_share_a_node_are_found_together():
    values = np.random.default_rng(1).standard_normal((20, 30, 30))
    values[:, 0, 1:13] += 0.8
    effect = effect_test(values, adjacency="network", rng=0)
    assert (
        (effect.pvalues[0] <= 0.05).sum() >= 8 > (effect_test(values, rng=0).pvalues <= 0.05).sum()
    )
    assert np.isnan(np.diag(effect.pvalues)).all()


def test_prevalence_leaves_out_what_chance_gives():
    assert prevalence(1, 20)[:2] == pytest.approx((0, 0))
    assert prevalence(10, 20) == pytest.approx((9 / 19, 0.2336, 0.7137), abs=1e-3)


@pytest.mark.parametrize(("n_found", "power"), [(0, 1), (0, 0.8), (3, 0.6), (0, 0.1), (18, 1)])
def test_the_bound_at_equal_power_is_the_binomial_one_over_that_power(n_found, power):
    exact = stats.binomtest(n_found, 18, alternative="less").proportion_ci().high
    with_blind_people = np.r_[np.full(18, power), 0, 0]
    assert prevalence_bound(n_found, with_blind_people) == pytest.approx(min(exact / power, 1))


def test_the_bound_covers_the_prevalence_when_power_is_estimated():
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        share, powers = rng.uniform(0.1, 0.9), rng.beta(1, 1, 18)
        n_found = np.sum(rng.random(18) < share * powers)
        covered.append(prevalence_bound(n_found, rng.binomial(8, powers) / 9) >= share)
    assert np.mean(covered) >= 0.95


@pytest.mark.parametrize(
    ("predictor", "words"),
    [([1] * 4, "constant"), ([1, 2], "each of 4"), ([1, 2, 3, np.nan], "NaN")],
)
def test_a_design_that_cannot_be_tested_is_refused(predictor, words):
    with pytest.raises(cfc.InputError, match=words):
        effect_test([1.0, 3, 2, 5], predictor)


def test_covariates_in_rows_are_refused_and_not_dealt_to_other_people():
    rng = np.random.default_rng(0)
    age, sex = rng.normal(size=30), np.arange(30) % 2
    values, score = age + 0.1 * rng.normal(size=30), age + rng.normal(size=30)
    assert effect_test(values, score, covariates=np.c_[age, sex], rng=0).pvalues > 0.05
    with pytest.raises(cfc.InputError, match="as columns"):
        effect_test(values, score, covariates=[age, sex])
    with pytest.raises(cfc.InputError, match="threshold must"):
        effect_test(values, threshold=2.5)
    with pytest.raises(cfc.InputError, match="between 0 and 1"):
        cfc.stats.adjust_pvalues([-1, 3], "bonferroni")


def test_the_lower_triangles_of_mne_connectivity_are_undirected_networks():
    from mne_connectivity import spectral_connectivity_epochs

    options = {"method": "coh", "sfreq": 100, "fmin": 8, "fmax": 12, "faverage": True}
    people = [
        spectral_connectivity_epochs(data, **options, verbose="error")
        for data in np.random.default_rng(0).normal(size=(6, 5, 3, 200))
    ]
    assert cfc.stats.asymmetry_index(people[0]) == 0
    means = effect_test(people, rng=0).difference
    lower = np.mean([each.get_data("dense")[..., 0] for each in people], axis=0)
    assert_allclose(np.nan_to_num(means), lower + lower.T)


@pytest.mark.parametrize(
    ("predictor", "covariates", "count"),
    [
        (None, None, 2**10),  # Eleven pairs have more changes of sign than are drawn.
        (None, [3, 1, 4, 1, 5], 2**4),
        ([1, 2, 4, 9], None, 24),
        ([1, 2, 3, 4, 5], None, 60),  # The reverse order gives the same test.
        ([0, 0, 1, 1, 1], [3, 1, 4, 2, 9], 120),
        (np.eye(3)[[0, 0, 1, 1, 2, 2], 1:], None, 15),
    ],
)
def test_the_smallest_p_value_is_what_the_design_allows(predictor, covariates, count):
    tested = np.ones(len(covariates or range(11))) if predictor is None else np.array(predictor)
    signal = tested @ [1, 3] if tested.ndim == 2 else tested
    values = signal + np.random.default_rng(0).normal(0, 0.001, len(signal))
    for seed in range(3):
        effect = effect_test(values, predictor, covariates=covariates, rng=seed)
        assert effect.pvalues == pytest.approx(1 / count)


def test_three_groups_match_scipy_and_their_interval_covers_the_truth():
    groups = np.arange(21) % 3
    means = np.array([0, 0.5, 1.5])[groups]
    values = means[:, None] + np.random.default_rng(0).standard_normal((21, 1000))
    effect = effect_test(values, np.eye(3)[groups, 1:], n_permutations=20, rng=0)
    assert_allclose(effect.t**2, stats.f_oneway(*(values[groups == k] for k in range(3)))[0])
    low, high = np.array([effect.low, effect.high]) * effect.effect_size / effect.difference
    assert 0.93 < np.mean((low <= means.std()) & (means.std() <= high)) < 0.97


@pytest.mark.parametrize("size", [0, 1, 4])
def test_the_interval_of_cohens_d_covers_the_truth(size):
    values = size + np.random.default_rng(0).standard_normal((10, 4000))
    low, high = Fit(values).size_interval(0.05)
    assert 0.935 < np.mean((low <= size) & (size <= high)) < 0.965


def test_what_could_be_found_is_cohens_table():
    noise = np.random.default_rng(0).standard_normal((156, 1))
    assert Fit(noise[:34]).detectable(0.05) == pytest.approx(0.5, abs=0.01)
    assert Fit(noise[:128], np.arange(128) % 2).detectable(0.05) == pytest.approx(0.5, abs=0.01)
    three = Fit(noise, np.eye(3)[np.arange(156) % 3, 1:])
    assert three.detectable(0.05) == pytest.approx(0.25, abs=0.005)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 99))
def test_one_correction_is_exact_over_all_changes_of_sign(seed):
    """Whatever the data, at most alpha of their relabellings can be called significant."""
    values = np.random.default_rng(seed).standard_normal((5, 8))
    smallest = []
    for signs in product((1, -1), repeat=4):
        flipped = values * np.c_[[1, *signs]]
        tests = [Fit(flipped[:, :6]).permutation_test(20, 0, grid_links((6,)), 0.3)]
        tests += [Fit(flipped[:, [at]]).permutation_test(20, 0) for at in (6, 7)]
        overall, _ = correct_together(tests, 0.05)
        assert all((p >= test.pvalues).all() for p, test in zip(overall, tests, strict=True))
        smallest.append(min(map(np.min, overall)))
    assert smallest.count(1 / 16) == 1 and (np.sort(smallest) >= np.arange(1, 17) / 16).all()
