import numpy as np
import pytest
from scipy import signal, stats

from mne_cfcharm.stats.pvalues import adjust_pvalues, exceedance_pvalues, map_pvalues
from mne_cfcharm.stats.surrogates import chance_share, time_shifts


def test_exceedance_counts_ties_and_nan_against_significance():
    found = exceedance_pvalues(np.array([3.0, 9.0, np.nan]), np.array([1.0, 3.0, np.nan]))
    np.testing.assert_array_equal(found, [0.75, 0.5, np.nan])


def test_adjustments_skip_nan():
    pvalues = np.array([0.01, np.nan, 0.04, 0.5])
    np.testing.assert_allclose(adjust_pvalues(pvalues, "bonferroni"), [0.03, np.nan, 0.12, 1])
    np.testing.assert_allclose(adjust_pvalues(pvalues, "fdr"), [0.03, np.nan, 0.06, 0.5])


@pytest.mark.parametrize("correction", ["max", "max_unscaled"])
def test_maximum_statistic_is_exact_for_exchangeable_scores(correction):
    scores = np.random.default_rng(0).exponential(size=(6, 40)) * np.arange(1, 7)[:, None]
    smallest = [map_pvalues(np.roll(scores, k, axis=1), correction).min() for k in range(40)]
    np.testing.assert_allclose(np.sort(smallest), np.arange(1, 41) / 40)


def test_scaling_lets_a_quiet_cell_be_seen_beside_a_loud_one():
    scores = np.random.default_rng(0).standard_normal((2, 200)) * [[1], [100]]
    scores[0, 0] = 8
    assert map_pvalues(scores, "max")[0] == 1 / 200
    assert map_pvalues(scores, "max_unscaled")[0] > 0.2


def test_cellwise_pvalues():
    scores = np.array([[2.5, 1, 2, 3], [1.0, 1, 1, 1], [np.nan] * 4])
    np.testing.assert_allclose(map_pvalues(scores, "none"), [0.5, 1, np.nan])
    expected = stats.norm.sf(2.5, 2, np.std([1, 2, 3]))
    np.testing.assert_allclose(map_pvalues(scores, "none", "normal"), [expected, 0.5, np.nan])
    assert map_pvalues(scores, "max")[1] > 0.25


def test_time_shifts_avoid_zero_lag():
    shifts = time_shifts(1000, 5000, np.random.default_rng(0))
    assert (shifts.min(), shifts.max()) == (50, 950)


def test_chance_share_undoes_the_inflation_by_correlated_neighbours():
    white = np.random.default_rng(0).standard_normal((200, 3000, 1))
    blocks = signal.lfilter([1, 0.4], [np.hypot(1, 0.4)], white, axis=0)
    means = blocks.mean(axis=0)[:, 0] * np.sqrt(200)
    assert means.std() > 1.25
    assert (means * (1 - chance_share(blocks))).std() == pytest.approx(1, abs=0.04)
    np.testing.assert_allclose(chance_share(blocks + 50), chance_share(blocks))
