import mne
import numpy as np
import pytest

import mne_cfcharm as cfc

TIMES = np.arange(5000) / 500


def test_instantaneous_frequency_follows_a_known_modulation():
    x = np.cos(2 * np.pi * 101 * TIMES + 0.5 * np.sin(2 * np.pi * 4 * TIMES))
    truth = 101 + 2 * np.cos(2 * np.pi * 4 * TIMES)
    for slow in [(1, 7), (0, 6.25)]:
        (found,) = cfc.instantaneous_frequency(1e-12 * x, (55, 145), slow, sfreq=500)
        np.testing.assert_allclose(found[500:-500], truth[500:-500], atol=0.03)
    (blind,) = cfc.instantaneous_frequency(x, (55, 145), (9, 15), sfreq=500)
    np.testing.assert_allclose(blind[500:-500], 101, atol=0.03)
    with pytest.raises(cfc.InputError, match="no side band"):
        cfc.instantaneous_frequency(x, (99.5, 102.5), (1, 7), sfreq=500)


def test_instantaneous_frequency_keeps_the_layout_of_the_input():
    x = np.cos(2 * np.pi * np.array([[38], [42]]) * TIMES)
    raw = mne.io.RawArray(x, mne.create_info(2, 500, "eeg"))
    raw.set_annotations(mne.Annotations(4, 1, "BAD_gap"))
    found = cfc.instantaneous_frequency(raw, (35.5, 44.5), (0, 5))
    assert np.flatnonzero(np.isnan(found[0])).tolist() == list(range(2000, 2500))
    np.testing.assert_allclose(found[:, 3500], [38, 42], atol=0.01)
    epoched = cfc.instantaneous_frequency(
        np.array([x, x[::-1], x]), (35.5, 44.5), (0, 5), sfreq=500
    )
    np.testing.assert_allclose(epoched[..., 2500], [[38, 42], [42, 38], [38, 42]], atol=0.01)


def test_phases_cluster_when_the_band_lets_a_harmonic_through():
    angle = 2 * np.pi * 3 * TIMES
    x = np.cos(angle) + 0.5 * np.cos(2 * angle)
    assert cfc.phase_clustering(x, (2.5, 3.5), sfreq=500) < 0.01
    analytic = np.exp(1j * angle) + 0.5 * np.exp(2j * angle)  # The band has one gain at both.
    truth = np.abs(np.mean(analytic / np.abs(analytic)))
    assert cfc.phase_clustering(x, (2.5, 6.5), sfreq=500) == pytest.approx(truth, abs=0.01)


def test_pairwise_phase_consistency_has_no_bias():
    noise = np.random.default_rng(0).standard_normal((300, 400))
    bands = {"low": (8, 12), "high": (16, 24), "sfreq": 100}
    assert cfc.pairwise_phase_consistency(noise, **bands).mean() == pytest.approx(0, abs=0.01)
    assert cfc.pairwise_phase_consistency(noise, **bands, min_lag=0).mean() > 0.03
    locked = np.cos(2 * np.pi * np.array([[10], [25]]) * TIMES)
    found = cfc.pairwise_phase_consistency(locked, (9, 11), (23, 27), pairs=[(0, 1)], sfreq=500)
    assert found == pytest.approx([1], abs=0.02)
    with pytest.raises(cfc.InputError, match="too few pairs"):
        cfc.pairwise_phase_consistency(noise, **bands, min_lag=3)


@pytest.mark.parametrize("measure", [cfc.time_locked_index, cfc.pairwise_phase_consistency])
def test_bands_by_position_have_half_gain_at_their_edges(measure):
    x = cfc.simulation.modulated_signal(5, 500, amp_freq=18, noise=2, rng=0)
    by_nulls = measure(x, low=(7, 11), high=(14, 22), sfreq=500)
    np.testing.assert_allclose(measure(x, (8, 10), (16, 20), sfreq=500), by_nulls)
    with pytest.raises(cfc.InputError, match="no mix of them"):
        measure(x, (8, 10), high=(14, 22), sfreq=500)
