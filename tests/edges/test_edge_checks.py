"""The rules of the last checks, on signals whose answer is known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_cfcharm.edges import verdict as confounds
from mne_cfcharm.edges.verdict import best_account, share_through

N_SAMPLES = 20_000


def phasors(count, seed=0):
    return np.exp(2j * np.pi * np.random.default_rng(seed).random((count, N_SAMPLES)))


def test_an_interaction_accounts_for_the_part_of_an_edge_that_runs_through_it():
    slow, other, own = phasors(3)
    source = slow + own
    fast = np.array([source, source + 3 * slow * 1j, source + 3 * (slow + other)])
    # The second and third nodes have a harmonic too, of which the source explains one half.
    shares = share_through(slow[None], fast, source[None], imaginary=False)
    assert_allclose(shares, [[1, 0.55, 0.625]], atol=0.02)
    pair = np.array([slow, 1j * slow + own])
    mixed = np.array([pair[0] + other, pair[1] + 2 * other])
    assert_allclose(share_through(mixed, mixed, pair, imaginary=True)[0, 1], 1, atol=0.03)
    assert share_through(mixed, mixed, pair, imaginary=False)[0, 1] < 0.3


def test_the_largest_share_wins_if_it_is_over_a_half():
    shares = {2: np.array([[0.49, 0.51], [0.6, 0]]), 5: np.array([[0.4, 0], [0.9, -2]])}
    assert best_account(shares, 2).tolist() == [[-1, 2], [5, -1]]
    assert best_account({}, 1).tolist() == [[-1]]


def test_a_node_holds_a_harmonic_of_its_own_slower_band_only():
    assert confounds.other_fundamentals((24, 36), 3) == {
        2: (12, 18),
        4: (6, 9),
        5: (4.8, 7.2),
        6: (4, 6),
    }
    slower, noise = phasors(2), phasors(2, seed=1)
    fast = 0.05 * slower[0] ** 3 + noise
    assert confounds.hold_a_harmonic(fast, slower, 3).tolist() == [True, False]


@pytest.mark.parametrize(
    ("peak", "ridge", "doubted"),
    [
        (1, 0.18, False),
        (1, 0.22, True),
        (1, -0.5, False),
        (0.02, 0.0075, False),
        (0.02, 0.0125, True),
    ],
)
def test_a_ridge_counts_if_it_is_large_sure_and_in_phase(peak, ridge, doubted):
    # They are orthogonal, so nothing couples by chance. The error is 1 / √40,000.
    slow, beside, noise = np.linalg.qr(phasors(3).T)[0].T * np.sqrt(N_SAMPLES)
    fast = peak * slow + ridge * beside + noise
    root = np.sqrt(slow)[None]
    found = confounds.from_transients(root, beside[None], np.ones_like(root), fast[None], 2)
    assert found.item() == doubted


@pytest.mark.parametrize(("shared", "doubted"), [(0.22, False), (0.28, True)])
def test_a_response_counts_if_it_gives_a_quarter_of_the_edge(shared, doubted):
    own, response = phasors(2)
    signal = np.sqrt(1 - shared) * own + np.sqrt(shared) * np.tile(response[:4000], 5)
    latencies = np.tile(np.arange(4000), 5)
    assert confounds.from_shared_response(signal[None], signal[None], latencies).item() == doubted
