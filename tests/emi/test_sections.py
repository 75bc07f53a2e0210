import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_cfcharm.emi.sections import average_at, binned_sums, prominent_maxima, spaced


def plain_bin_means(energy, edges):
    """Weigh each sample by its overlap with each bin."""
    samples = np.arange(energy.shape[1])[:, None]
    overlap = np.minimum(samples + 0.5, edges[1:]) - np.maximum(samples - 0.5, edges[:-1])
    return energy @ np.maximum(overlap, 0) / np.diff(edges)


@given(seed=st.integers(0, 1000), period=st.floats(3, 60), n_freqs=st.integers(1, 30))
def test_binned_sums_match_their_plain_twin(seed, period, n_freqs):
    rng = np.random.default_rng(seed)
    energy = rng.exponential(size=(n_freqs, 400)).astype(np.float32)
    centres, blocks = rng.uniform(80, 320, 7), np.array([0, 0, 1, 1, 1, 2, 2])
    edges = period * (np.linspace(-0.5, 0.5, 19) + rng.uniform(-0.02, 0.02, 19))
    shifts, stretches = period * rng.uniform(-0.5, 0.5, (7, 3)), rng.uniform(0.9, 1.1, (7, 3))
    expected = np.zeros((3, 3, n_freqs, 18))
    for (section, draw), shift in np.ndenumerate(shifts):
        moved = centres[section] + shift + edges / stretches[section, draw]
        expected[blocks[section], draw] += plain_bin_means(energy, moved)
    found = binned_sums(energy.T.copy(), centres, edges, blocks, (shifts, stretches))
    assert_allclose(found.swapaxes(2, 3), expected, 1e-6)
    unmoved = sum(plain_bin_means(energy, centre + edges) for centre in centres)
    assert_allclose(binned_sums(energy.T.copy(), centres, edges)[0, 0].T, unmoved, 1e-6)


def test_a_section_may_end_with_the_data():
    energy = np.random.default_rng(0).exponential(size=(100, 3)).astype(np.float32)
    edges = np.linspace(-5, 5, 19)
    found = binned_sums(energy, np.array([92.9]), edges)[0, 0]
    assert_allclose(found.T, plain_bin_means(energy.T, 92.9 + edges), 1e-6)


@pytest.mark.parametrize("centre", [4.0, 96.0])
def test_a_section_outside_the_data_is_refused(centre):
    with pytest.raises(ValueError, match="inside the data"):
        binned_sums(np.ones((100, 1), np.float32), np.array([centre]), np.linspace(-5, 5, 19))


def test_average_at_matches_its_plain_twin():
    rng = np.random.default_rng(0)
    values = rng.standard_normal(200).astype(np.float32)
    centres, lags = rng.uniform(20, 180, 9), np.linspace(-10, 10, 7)
    expected = np.interp(centres[:, None] + lags, np.arange(200), values).mean(0)
    assert_allclose(average_at(values, centres, lags), expected, atol=1e-6)


def test_maxima_lie_between_samples_and_away_from_each_span_end():
    wave = np.cos(2 * np.pi * np.arange(100) / 12.3)
    inside = 12.3 * np.arange(2, 7)
    assert_allclose(
        prominent_maxima([wave, wave], 12.3, 20), np.r_[inside, 100 + inside], atol=0.02
    )


def test_faint_maxima_are_left_out():
    times = np.arange(400)
    wave = np.sin(2 * np.pi * times / 20) * np.where((times >= 100) & (times < 200), 0.01, 1)
    expected = np.r_[25:100:20, 205:390:20]
    assert_allclose(prominent_maxima([wave], 20, 10), expected, atol=1e-6)
    assert not prominent_maxima([np.zeros(50)], 20, 10).size


def test_spaced_counts_from_the_last_time_kept():
    assert_array_equal(spaced(np.array([0.0, 6, 12, 18, 22, 40]), 10.0), [0, 12, 22, 40])
