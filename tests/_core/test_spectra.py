import numpy as np
import pytest
from scipy import signal

from mne_cfcharm._core.spectra import aperiodic_fit, find_peak_band, pink_noise, welch

FREQS = np.arange(0, 60, 0.25)


def power_law_with_peak(peak, height):
    return np.maximum(FREQS, 0.25) ** -1.5 * (1 + height * np.exp(-0.5 * (FREQS - peak) ** 2))


@pytest.mark.parametrize("sfreq", [200.0, 127.5])
def test_welch_matches_scipy(sfreq):
    data = np.random.default_rng(0).standard_normal((3, 5000))
    expected = signal.welch(data, sfreq, "hamming", round(2 * sfreq))
    for ours, theirs in zip(welch([data], sfreq, 2, "hamming"), expected, strict=True):
        np.testing.assert_allclose(ours, theirs)


def test_pink_noise_falls_as_one_over_f():
    freqs, power = welch([pink_noise(200_000, np.random.default_rng(0))], 200, 2)
    assert np.polyfit(np.log(freqs[4:-1]), np.log(power[4:-1]), 1)[0] == pytest.approx(-1, abs=0.02)


def test_aperiodic_fit_ignores_a_peak():
    fit = aperiodic_fit(FREQS, power_law_with_peak(10, 20), (2, 40))
    np.testing.assert_allclose(fit[8:], FREQS[8:] ** -1.5, rtol=0.03)


def test_the_peak_band_is_centred_on_the_peak():
    low, high = find_peak_band(FREQS, power_law_with_peak(9.3, 6), (7, 14), (2, 40), 1.5)
    assert (low + high) / 2 == pytest.approx(9.3, abs=0.21)
    assert find_peak_band(FREQS, power_law_with_peak(9.3, 0.2), (7, 14), (2, 40), 1.5) is None
