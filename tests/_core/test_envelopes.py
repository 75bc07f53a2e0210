import mne_connectivity
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mne_cfcharm as cfc
from mne_cfcharm._core.synchrony import envelope_correlation


def analytic(seed, shape):
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    return noise * rng.uniform(0.2, 2, shape[1]) * 10.0 ** rng.uniform(-13, 2, (shape[0], 1))


@given(st.integers(0, 99), st.integers(2, 6), st.integers(50, 3000))
def test_one_band_matches_mne_connectivity(seed, n_signals, n_times):
    signals = analytic(seed, (n_signals, n_times))
    theirs = mne_connectivity.envelope_correlation(signals[None], absolute=False)
    ours = envelope_correlation(signals, signals)
    np.testing.assert_allclose(ours, theirs.get_data("dense").squeeze(), atol=2e-5)


@given(st.integers(0, 99))
def test_two_bands_match_numpy(seed):
    slow, fast = np.split(analytic(seed, (6, 1500)), 2)

    def one_way(seeds, targets, i, j):
        part = np.abs((targets[j] * targets[i].conj()).imag / np.abs(targets[i]))
        return np.corrcoef(np.abs(seeds[i]), np.abs(targets[j]) if i == j else part)[0, 1]

    expected = [
        (one_way(slow, fast, i, j) + one_way(fast, slow, j, i)) / 2 for i, j in np.ndindex(3, 3)
    ]
    np.testing.assert_allclose(envelope_correlation(slow, fast).ravel(), expected, atol=2e-5)


def test_leakage_gives_none_and_harmoni_removes_what_a_harmonic_gives():
    rng = np.random.default_rng(0)
    rhythms = [cfc.simulation.band_limited(300, 128, (9, 11), rng=rng) for _ in range(2)]
    mixed = np.real([rhythms[0] + 0.5 * rhythms[1], rhythms[1] + 0.5 * rhythms[0]])
    leaked = cfc.band_connectivity(mixed, (8, 12), method="envelope", sfreq=128, verbose="error")
    assert abs(leaked.get_data("dense")[0, 1]) < 0.06
    # Two rhythms share an envelope, and so do their harmonics.
    shared = np.exp(0.7 * np.sin(2 * np.pi * 0.2 * np.arange(300 * 128) / 128))
    waves = [shared * (np.cos(np.angle(r)) + 0.5 * np.cos(2 * np.angle(r))) for r in rhythms]
    data = waves + 0.2 * rng.standard_normal((2, shared.size))
    found = cfc.harmoni_connectivity(data, within="envelope", cross="envelope", sfreq=128)
    for name in ("harmonic", "cross"):
        before, after = (found.matrices[f"{name}_{stage}"][0, 1] for stage in ("before", "after"))
        assert before > 0.45 and after == pytest.approx(0, abs=before / 2)
