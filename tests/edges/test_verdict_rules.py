"""A case on each side of every rule of the verdicts.

``python -m tests.validation.verdict_rules`` breaks each rule in turn, and expects a failure here.
"""

from functools import cache

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import mne_cfcharm as cfc
from mne_cfcharm._core.bands import flanks
from mne_cfcharm._core.spectra import pink_noise
from mne_cfcharm.edges import bounds as bound
from mne_cfcharm.edges import verdict as verdicts
from mne_cfcharm.edges.bounds import Rhythms
from mne_cfcharm.edges.verdict import are_mixed

N_SAMPLES = 4096


def decide(before, left, by_weights, has_harmonic, inflation, n_shifts=999):
    """Judge one edge against a null whose threshold is 0.1."""
    values = (np.array([[v]]) for v in (before, left, by_weights, has_harmonic, inflation))
    return verdicts._test_scores(*values, np.full(n_shifts, 0.1), 0.05)


@pytest.mark.parametrize(
    ("scores", "verdict"),
    [
        ((0.09, 0.09, 0.0, True, 1), "none"),
        ((0.5, 0.11, 0.0, True, 1), "genuine"),
        ((0.5, 0.09, 0.049, True, 1), "harmonic"),
        ((0.5, 0.09, 0.051, True, 1), "undetermined"),
        ((0.5, 0.09, 0.0, False, 1), "undetermined"),
        ((0.14, 0.14, 0.14, False, 1.5), "none"),
        ((0.5, 0.14, 0.14, False, 1.5), "undetermined"),
        ((0.5, 0.09, 0.07, True, 1.5), "harmonic"),
        ((0.9, 0.9, 0.9, False, 1.95), "genuine"),
        ((0.9, 0.9, 0.9, False, 2.05), "undetermined"),
        ((0.5, 0.5, 0.5, False, 1, 19), "genuine"),
    ],
)
def test_from_scores_to_a_verdict(scores, verdict):
    assert decide(*scores).verdicts(0.05).item() == verdict


def test_an_edge_that_is_not_significant_is_neither_genuine_nor_a_transient():
    assert decide(0.09, 0.5, 0.5, False, 1).p_genuine.item() == 1
    assert not decide(0.15, 0.15, 0.15, False, 3).transient.item()
    assert decide(0.9, 0.9, 0.9, False, 3).transient.item()


def white(seed=0, n_nodes=2):
    return np.random.default_rng(seed).standard_normal((n_nodes, 2 * N_SAMPLES)).view(complex)


@cache
def noise():
    return Rhythms.of(white(0), white(1), 2, np.ones(2))


def pair(cross=0, back=0, local=(0, 0), slow=0, fast=0, size=0.3, shrinkage=1):
    """Return two nodes with the given coherencies. Their null's threshold is about 0.03."""
    return noise()._replace(
        template_fast=np.array([[local[0], cross], [back, local[1]]], complex),
        template_template=np.array([[1, slow], [slow, 1]], complex),
        slow_slow=np.array([[1, slow], [slow, 1]], complex),
        fast_fast=np.array([[1, fast], [np.conj(fast), 1]], complex),
        size=np.full(2, size, float),
        shrinkage=np.full(2, shrinkage, float),
    )


def judge(rhythms, network, mixed=False, imaginary=False):
    rng = np.random.default_rng(0)
    periodic = np.zeros(len(rhythms.fast), bool)
    return verdicts.harmonic_evidence(rhythms, periodic, mixed, imaginary, 0.05, 2000, rng)[network]


@pytest.mark.parametrize(
    ("edge", "verdict"),
    [
        # The edge is the slow coherence times the fast node's own harmonic.
        ({"cross": 0.2, "slow": 0.5, "local": (0, 0.4)}, "harmonic"),
        # The filters may hide a fifth of the harmonic, and no more.
        ({"cross": 0.648, "slow": 0.9, "local": (0, 0.6)}, "harmonic"),
        ({"cross": 0.73, "slow": 0.9, "local": (0, 0.6)}, "genuine"),
        # Noise may hide more of it.
        ({"cross": 0.36, "slow": 0.3, "local": (0, 0.4), "shrinkage": 3}, "harmonic"),
        ({"cross": 0.36, "slow": 0.3, "local": (0, 0.4)}, "genuine"),
        # Harmoni may also remove too much.
        ({"cross": 0.118, "slow": 0.9, "local": (0, 0.6)}, "harmonic"),
        # A harmonic that is not significant, or whose size is a guess, explains nothing.
        ({"cross": 0.1, "slow": 0.9, "local": (0.5, 0.02), "shrinkage": 20}, "undetermined"),
        ({"cross": 0.545, "slow": 0.2, "local": (0, 0.2), "shrinkage": 24}, "harmonic"),
        ({"cross": 0.545, "slow": 0.2, "local": (0, 0.2), "shrinkage": 26}, "undetermined"),
        # Without a slow rhythm at the fast node, only the sizes can decide.
        ({"cross": 0.5, "slow": 0.01, "local": (0, 0.03), "shrinkage": 2500, "size": 1}, "genuine"),
        (
            {"cross": 0.5, "slow": 0.01, "local": (0, 0.03), "shrinkage": 2500, "size": 0.02},
            "undetermined",
        ),
    ],
)
def test_cross_edges(edge, verdict):
    assert judge(pair(**edge), "cross").verdicts(0.05)[0, 1] == verdict


UNBOUNDED = {"fast": 0.3, "local": (0.02, 0.02), "shrinkage": 2500, "size": 1}


@pytest.mark.parametrize(
    ("edge", "verdict"),
    [
        (
            {"fast": 0.324, "cross": 0.54, "back": 0.54, "slow": 0.9, "local": (0.6, 0.6)},
            "harmonic",
        ),
        # One node's harmonic meets a fast rhythm that its fundamental drives, from either end.
        ({"fast": 0.3, "back": 0.5, "local": (0, 0.6)}, "harmonic"),
        ({"fast": 0.3, "cross": 0.5, "local": (0.6, 0)}, "harmonic"),
        ({"fast": 0.36, "cross": 0.5, "local": (0.6, 0)}, "harmonic"),
        ({"fast": 0.42, "cross": 0.5, "local": (0.6, 0)}, "genuine"),
        # It takes both a significant harmonic and a significant link.
        ({"fast": 0.1, "cross": 0.5, "local": (0.02, 0), "shrinkage": 10}, "undetermined"),
        ({"fast": 0.04, "cross": 0.02, "local": (0.3, 0), "shrinkage": 6}, "undetermined"),
        # Nodes without a cross-frequency link get the sharper bound.
        (UNBOUNDED, "genuine"),
        (UNBOUNDED | {"cross": 0.1}, "undetermined"),
        (UNBOUNDED | {"back": 0.1}, "undetermined"),
    ],
)
def test_edges_in_the_fast_band(edge, verdict):
    assert judge(pair(**edge), "harmonic").verdicts(0.05)[0, 1] == verdict


def test_the_null_is_that_of_the_measure_and_of_the_edges_alone():
    # White noise: |coherence|² is exponential, and its imaginary part is normal.
    one_edge, two_edges, four_cells = np.sqrt(np.log([20, 40, 80]) / N_SAMPLES)
    between = (2.24 / np.sqrt(2 * N_SAMPLES) + two_edges) / 2
    assert judge(pair(fast=between * 1j), "harmonic", imaginary=True).p_value[0, 1] <= 0.05
    assert judge(pair(fast=between * 1j), "harmonic").p_value[0, 1] > 0.05
    assert judge(pair(cross=(two_edges + four_cells) / 2), "cross").p_value[0, 1] <= 0.05
    assert judge(pair(cross=(one_edge + two_edges) / 2), "cross").p_value[0, 1] > 0.05


@pytest.mark.parametrize(("share", "transient"), [(1 / 3, False), (1 / 5, True)])
def test_an_edge_that_rests_on_under_a_quarter_of_the_data_is_a_transient(share, transient):
    burst = white(n_nodes=1)[[0, 0]] * (np.arange(N_SAMPLES) < share * N_SAMPLES)
    burst = np.exp(1j * np.angle(burst)) * (burst != 0)
    steady = np.exp(1j * np.angle(white(2)))
    both = Rhythms.of(burst, burst**2, 2, np.ones(2))
    assert judge(both, "cross").transient[0, 1] == transient
    only_fast = Rhythms.of(steady, burst**2, 2, np.ones(2))
    assert judge(only_fast, "harmonic").transient[0, 1] == transient
    steady[:, burst[0] != 0] = burst[:, burst[0] != 0]
    assert not judge(Rhythms.of(steady, burst**2, 2, np.ones(2)), "cross").transient.any()


def test_bursts_that_avoid_each_other_do_not_sharpen_the_test():
    powers = np.kron(np.eye(2), np.full(50, 1 / 50))
    assert_allclose(verdicts.variance_inflation(powers, powers, None), [[2**0.5, 1], [1, 2**0.5]])


def test_the_weight_may_have_shrunk_by_the_templates_squared_fidelity():
    rhythms = Rhythms.of(white(0, 3), white(1, 3) / 4, 2, np.array([1, 0.5, 0]))
    assert_allclose(rhythms.shrinkage, [1, bound.fidelity(0.5, 2) ** -2, 2500])
    assert_allclose(rhythms.size, 0.25, rtol=0.05)


def test_the_share_of_rhythm_ignores_what_lies_far_below_and_above():
    freqs = np.arange(0, 128, 0.5)
    pink = 1 / np.maximum(freqs, 0.5)
    power = pink * np.where(abs(freqs - 10) <= 3, 4, 1)
    for top, kept in ((128, (freqs >= 2) & (freqs <= 45)), (30, (freqs >= 2) & (freqs <= 27))):
        filtered = np.where(kept, power, 1e-3 * power)
        assert_allclose(bound.rhythm_share(freqs, filtered[None], 256, (8, 12), top), 0.75, 0.01)


def test_the_bounds_allow_for_the_errors_of_their_estimates():
    edge = pair(cross=0.9, slow=0.5, local=(0, 0.5))
    assert_allclose(bound.cross_beyond_weights(edge)[0, 1], 0.6 / np.sqrt(1 + 1.44 * 0.5))
    assert_allclose(
        bound.cross_beyond_size(pair(cross=0.9, slow=0.1, size=0.5))[0, 1], 0.7 / 5**0.5
    )
    # At the largest factor, 3, each corrected signal has the power 1 + (9 - 6) / 4.
    edge = pair(fast=0.7, local=(0.5, 0.5), shrinkage=2.5)
    assert_allclose(bound.fast_beyond_weights(edge)[0, 1], 0.7 / 1.75)
    # A signal that the correction weakens does not count for more.
    edge = pair(fast=0.7, cross=0.25, back=0.25, slow=0.5, local=(0.5, 0.5))
    assert_allclose(bound.fast_beyond_weights(edge)[0, 1], 0.7 - 1.2 * 0.5 * 0.25)


@pytest.mark.parametrize(
    ("edge", "expected"),
    [
        # By the weights: each node's missed harmonic is 0.75 of what Harmoni leaves.
        (
            {"fast": 0.6, "slow": 0.1, "local": (0.6, 0.6), "shrinkage": 2, "size": 0.01},
            (0.636 / 0.64 - 0.1 * 0.75**2) / np.sqrt(1 + 0.75**4 + 0.75**2),
        ),
        # By the sizes: two harmonics as large as their fundamentals, or one and a weak link.
        (UNBOUNDED | {"slow": 0.02, "size": 0.5}, (0.3 - 0.08) / np.sqrt(33)),
        (UNBOUNDED | {"cross": 0.025, "size": 0.5}, (0.3 - 0.05) / np.sqrt(33)),
        (UNBOUNDED | {"back": 0.025, "size": 0.5}, (0.3 - 0.05) / np.sqrt(33)),
    ],
)
def test_the_bound_of_unlinked_nodes(edge, expected):
    found = bound.fast_beyond_unlinked(pair(**edge), np.zeros((2, 2), bool))
    assert_allclose(found[0, 1], expected)


def test_the_flanks_lie_beside_a_band_and_clear_of_a_slower_one():
    assert_allclose(flanks((8, 12), 256), ((5, 7.2), (12.8, 15)))
    assert_allclose(flanks((9.5, 10.5), 256), ((5, 7.2), (12.8, 15)))
    assert_allclose(flanks((16, 24), 256, slower=(8, 12)), ((12, 15), (25, 29.4)))


def test_a_mixed_edge_is_left_to_the_interactions_unless_it_is_a_transient():
    edge = pair(cross=0.2, slow=0.5, local=(0, 0.4))
    evidence = judge(edge, "cross", mixed=True)
    assert evidence.p_genuine[0, 1] == evidence.p_value[0, 1] <= 0.05
    assert evidence.accounted({}, []).verdicts(0.05)[0, 1] == "harmonic"
    scores = np.array([[0.9]]), None, np.zeros((1, 1)), False, np.array([[3]])
    assert verdicts._test_scores(*scores, np.full(999, 0.1), 0.05).p_genuine.item() == 1


def mixed(data, top=128):
    return are_mixed([data], 256, [(8, 12), (16, 24)], top)


def test_unmixed_signals_are_taken_for_mixed_once_in_a_hundred():
    rng = np.random.default_rng(0)
    assert 3 <= sum(mixed(rng.standard_normal((4, 1024))) for _ in range(1000)) <= 19


def test_mixing_is_judged_outside_the_bands_and_assumed_in_short_data():
    own, shared = np.random.default_rng(0).standard_normal((2, 2, 256 * 240))
    assert mixed(own + 0.3 * shared[0]) and not mixed(own)

    def within(band):
        return 30 * signal.sosfilt(signal.butter(12, band, "band", fs=256, output="sos"), shared[0])

    assert not mixed(own + within((14.5, 25.5))) and not mixed(own + within((70, 90)), top=60)
    assert mixed(own[:, :256]) and not mixed(own[:, :512])
    # Two minutes tell, and what follows is not read.
    for start, expected in ((100, True), (120, False)):
        assert mixed(own + shared[0] * (np.arange(256 * 240) >= 256 * start)) == expected


def genuine_pair(edit=lambda data: data, highpass=0.0, **options):
    """Return the verdict of a plain interaction, and the warnings, after a change to its data."""
    data = cfc.simulation.toy_scenario(4, rng=1, snr=10, harmonic_snr=0)[0].get_data()
    info = mne.Info({**mne.create_info(2, 256.0, "eeg"), "highpass": highpass})
    edges = cfc.classify_edges(mne.io.RawArray(edit(data), info), rng=0, verbose="error", **options)
    return edges["verdict"][0], edges["p_genuine"][0], " ".join(edges.attrs["warnings"])


def below_seven_hz(gain, rows=slice(None)):
    def edit(data):
        spectra = np.fft.rfft(data)
        spectra[rows, : 7 * 60] *= gain
        return np.fft.irfft(spectra)

    return edit


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"highpass": 5.9}, ""),
        ({"highpass": 6.1}, "high-passed"),
        ({"edit": below_seven_hz(0.075)}, ""),
        ({"edit": below_seven_hz(0.04)}, "high-passed"),
        ({"edit": below_seven_hz(0.01, rows=0)}, ""),
    ],
)
def test_a_high_pass_near_the_slow_band_leaves_no_edge_genuine(options, cause):
    verdict, p_genuine, warned = genuine_pair(**options)
    assert (verdict, p_genuine == 1) == (("undetermined", True) if cause else ("genuine", False))
    assert cause in warned and bool(warned) == bool(cause)


@pytest.mark.parametrize(("level", "warns"), [(0.15, False), (0.5, True)])
def test_a_noise_free_rhythm_is_not_taken_for_a_filtered_one(level, warns):
    rng = np.random.default_rng(0)
    rhythm = cfc.simulation.band_limited(60, 256, (9, 11), rng=rng).real
    data = below_seven_hz(0.01)(rhythm / rhythm.std() + level * rng.standard_normal((2, 15360)))
    edges = cfc.classify_edges(data, sfreq=256, rng=0, verbose="error")
    assert any("high-passed" in text for text in edges.attrs["warnings"]) == warns


def test_mains_hum_in_a_band_leaves_no_edge_genuine():
    def hum(data):
        return data + data.std() * np.sin(2 * np.pi * 50 * np.arange(data.shape[1]) / 256)

    assert genuine_pair(hum)[::2] == ("genuine", "")
    _, p_genuine, warned = genuine_pair(hum, fast=(16, 52))
    assert p_genuine == 1 and 'No edge can be "genuine": a band holds mains hum' in warned


@pytest.mark.parametrize(("share", "warns"), [(0.43, False), (0.57, True)])
def test_a_rhythm_that_is_mostly_periodic_gets_a_warning(share, warns):
    data = pink_noise((2, 15360), np.random.default_rng(0))
    power = cfc.analytic_signal(data[0], (8, 12), sfreq=256).real.var() * share / (1 - share)
    data[0] += np.sqrt(2 * power) * np.sin(2 * np.pi * 10 * np.arange(15360) / 256)
    edges = cfc.classify_edges(data, sfreq=256, rng=0, verbose="error")
    assert any("periodic" in text for text in edges.attrs["warnings"]) == warns


def test_mixed_signals_get_the_imaginary_coherence_or_a_warning():
    data = np.array([[1, 0.4], [0.4, 1]]) @ pink_noise((2, 15360), np.random.default_rng(0))
    edges = cfc.classify_edges(data, sfreq=256, rng=0, verbose="error")
    assert (edges.attrs["leakage"], edges.attrs["within"]) == (True, "imcoh")
    assert edges["verdict"][2] == "none"
    edges = cfc.classify_edges(data, sfreq=256, within="coh", rng=0, verbose="error")
    assert edges["verdict"][2] != "none"
    assert 'leakage, which within="coh" takes for coupling' in edges.attrs["warnings"][0]
