"""The rules of the last checks, on signals whose answer is known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_cfcharm._core.algebra import evoked_response
from mne_cfcharm.edges import verdict
from mne_cfcharm.edges.verdict import Evidence, share_through
from mne_cfcharm.interactions.locking import suspect_orders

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
    # Beside the driver's own template, the source gets no credit for a harmonic.
    shares = share_through(slow[None], fast, np.array([slow, source]), beside=1)
    assert_allclose(shares, [[1, 0.1, 0.25]], atol=0.02)
    pair = np.array([slow, 1j * slow + own])
    mixed = np.array([pair[0] + other, pair[1] + 2 * other])
    assert_allclose(share_through(mixed, mixed, pair, imaginary=True)[0, 1], 1, atol=0.03)
    assert share_through(mixed, mixed, pair, imaginary=False)[0, 1] < 0.3


def significant(shape, **fields):
    """Return edges that are all significant, and that a harmonic could explain."""
    return Evidence(np.full(shape, 0.01), np.full(shape, 0.01), np.ones(shape, bool), **fields)


def test_the_largest_share_wins_if_it_is_over_a_half():
    shares = {2: np.array([[0.49, 0.51], [0.6, 0]]), 5: np.array([[0.4, 0], [0.9, -2]])}
    both = significant((2, 2)).accounted(shares, [2, 5])
    assert both.interaction.tolist() == [[-1, 2], [5, -1]]
    assert both.verdicts(0.05).tolist() == [["harmonic", "genuine"], ["genuine", "harmonic"]]
    one = significant((2, 2)).accounted(shares, [2])
    assert one.interaction.tolist() == [[-1, 2], [-1, -1]]
    assert one.verdicts(0.05)[1, 0] == "undetermined"
    assert significant((1, 1)).accounted({}, []).interaction.tolist() == [[-1]]


def test_the_part_through_an_interaction_must_exceed_the_rest_by_more_than_chance():
    scores = np.array([[0.5, 0.5, 0.09]]), np.full(999, 0.1)
    judged = significant((1, 3), scores=scores).accounted({0: np.array([[0.59, 0.61, 2]])}, [0])
    assert judged.verdicts(0.05).tolist() == [["undetermined", "genuine", "undetermined"]]


def test_an_edge_in_an_empty_band_has_no_p_value_whatever_is_doubted():
    evidence = significant((1, 3)).blanked(np.array([[1, 0, np.nan]])).doubted(True)
    assert evidence.verdicts(0.05).tolist() == [["harmonic", "none", "none"]]
    assert_allclose(evidence.p_genuine, [[1, 1, np.nan]])


def test_the_evoked_response_is_the_mean_of_all_epochs_or_of_the_others():
    signal, latencies = np.array([1, 2j, 3, 4j, 8]), np.array([0, 1, 0, 1, 0])
    assert_allclose(evoked_response(signal, latencies), [4, 3j, 4, 3j, 4])
    others = evoked_response(signal[None], latencies, leave_out=True)
    assert_allclose(others, [[5.5, 4j, 4.5, 2j, 2]])


def test_a_node_holds_a_harmonic_of_its_own_slower_band_only():
    assert suspect_orders(3) == [2, 3, 4, 5, 6]
    slower, noise = phasors(2), phasors(2, seed=1)
    fast = 0.05 * slower[0] ** 3 + noise
    assert verdict.hold_a_harmonic(fast, slower, 3).tolist() == [True, False]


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
    found = verdict.from_transients(root, beside[None], np.ones_like(root), fast[None], 2)
    assert found.item() == doubted


@pytest.mark.parametrize(("shared", "doubted"), [(0.22, False), (0.28, True)])
def test_a_response_counts_if_it_gives_a_quarter_of_the_edge(shared, doubted):
    own, response = phasors(2)
    signal = np.sqrt(1 - shared) * own + np.sqrt(shared) * np.tile(response[:4000], 5)
    latencies = np.tile(np.arange(4000), 5)
    assert verdict.from_shared_response(signal[None], signal[None], latencies).item() == doubted
