import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mne_cfcharm as cfc
from mne_cfcharm.edges.bounds import fidelity
from mne_cfcharm.stats.surrogates import folded_spectra, largest_shifted_coherence, time_shifts


def gaussian(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def template(signal, n):
    return np.abs(signal) * np.exp(1j * n * np.angle(signal))


def plain_coherency(first, second):
    return np.sum(first * second.conj()) / np.linalg.norm(first) / np.linalg.norm(second)


@given(st.integers(0, 999), st.integers(2, 7), st.floats(-13, 6))
def test_no_coherence_is_left_and_the_planted_weight_is_found(seed, n, log_scale):
    rng = np.random.default_rng(seed)
    slow, rest = gaussian(rng, 2, 4000) * 10**log_scale
    fast = rest + (0.7 - 0.4j) * template(slow, n)
    corrected = cfc.remove_harmonic(slow, fast, n=n)
    assert abs(plain_coherency(corrected, template(slow, n))) < 1e-12
    assert np.linalg.norm(corrected - rest) < 0.06 * np.linalg.norm(rest)


def test_the_grid_solver_matches_a_plain_search():
    rng = np.random.default_rng(0)
    slow, rest = gaussian(rng, 2, 300)
    fast = 3 * rest + (2 + 1j) * template(slow, 2)
    x, y = template(slow, 2) / template(slow, 2).real.std(), fast / fast.real.std()
    candidates = [
        y - weight * np.exp(1j * phase) * x
        for weight in np.linspace(-1, 1, 201)
        for phase in np.linspace(-np.pi / 2, np.pi / 2, 11)
    ]
    best = min(candidates, key=lambda candidate: abs(plain_coherency(candidate, x)))
    ours = cfc.remove_harmonic(slow, fast, solver="grid")
    np.testing.assert_allclose(ours, best * fast.real.std())


def test_a_cascade_clears_two_fundamentals_at_once():
    first, second, rest = gaussian(np.random.default_rng(0), 3, 4000)
    fast = rest + template(first, 2) - 2j * template(second, 3)
    corrected = cfc.remove_harmonic([first, second], fast, n=[2, 3])
    assert cfc.coherence(first, corrected, n=2) < 1e-12
    assert cfc.coherence(second, corrected, n=3) < 1e-12
    assert cfc.coherence(rest, corrected) > 0.999


@given(st.integers(1, 5), st.integers(1, 7))
def test_a_locked_pair_has_synchrony_one_at_any_ratio(m, n):
    rng = np.random.default_rng(0)
    phase, envelope = np.cumsum(rng.uniform(0, 1, 3000)), rng.uniform(0.2, 1, 3000)
    m, n = np.array([m, n]) // np.gcd(m, n)
    slow, fast = envelope * np.exp(1j * m * phase), envelope * np.exp(1j * (n * phase + 1))
    assert cfc.coherence(slow, fast, m=m, n=n) == pytest.approx(1)
    assert cfc.phase_locking_value(slow, fast / envelope**3, m=2 * m, n=2 * n) == pytest.approx(1)
    assert 0 <= cfc.coherence(slow, gaussian(rng, 3000), m=m, n=n) < 0.1


def test_independent_envelopes_give_a_coherence_of_pi_over_four():
    rhythm = cfc.simulation.band_limited(600, 128, rng=0)
    locked = cfc.simulation.locked_to(rhythm, 128, (8, 12), lag=np.pi / 6, rng=1)
    assert cfc.coherence(rhythm, locked) == pytest.approx(np.pi / 4, abs=0.015)
    assert cfc.imaginary_coherence(rhythm, locked) == pytest.approx(np.pi / 8, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones(9), np.ones(9, complex)), "must be a complex analytic signal"),
        ((np.ones(9, complex), np.ones(8, complex)), r"fast one's shape, \(8,\)"),
        ((np.ones(9, complex), np.full(9, np.nan, complex)), r"NaN or infinity at index \(0,\)"),
    ],
)
def test_bad_analytic_signals_are_refused(arguments, message):
    with pytest.raises(cfc.InputError, match=message):
        cfc.remove_harmonic(*arguments)


@pytest.mark.parametrize(("share", "n"), [(0.2, 2), (0.7, 2), (0.9, 4), (1.0, 3)])
def test_fidelity_matches_a_simulation(share, n):
    clean, noise = gaussian(np.random.default_rng(0), 2, 200_000)
    noisy = np.sqrt(share) * clean + np.sqrt(1 - share) * noise
    measured = abs(plain_coherency(template(noisy, n), template(clean, n)))
    assert fidelity(np.array(share), n) == pytest.approx(measured, abs=0.006)


@pytest.mark.parametrize("imaginary", [False, True])
def test_folded_shifts_match_rolled_signals(imaginary):
    rows, columns = gaussian(np.random.default_rng(0), 2, 3, 3072)
    edges = ~np.eye(3, dtype=bool)
    spectra = map(folded_spectra, (rows, columns))
    ours = largest_shifted_coherence(*spectra, edges, 8, np.random.default_rng(1), imaginary)
    for value, shift in zip(ours, time_shifts(1024, 8, np.random.default_rng(1)), strict=True):
        rolled = np.roll(rows, 3 * shift, axis=1)
        plain = np.array([[plain_coherency(row, column) for column in columns] for row in rolled])
        assert value == pytest.approx(np.abs(plain.imag if imaginary else plain)[edges].max(), 1e-4)
