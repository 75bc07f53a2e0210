import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from mne_cfcharm._core.analytic import FilterBank
from mne_cfcharm._core.gains import butterworth_gain, hann_gain, morlet_gain

SFREQ = 256.0
ALPHA = butterworth_gain((8, 12), SFREQ)


@pytest.mark.parametrize("n_times", [4096, 4099, 5000])
def test_matches_filtfilt_and_hilbert(n_times):
    data = np.random.default_rng(0).standard_normal((2, n_times))
    filtered = signal.sosfiltfilt(signal.butter(2, (8, 12), "band", fs=SFREQ, output="sos"), data)
    ours = FilterBank([data], SFREQ, 4).analytic(ALPHA)
    inner = slice(600, -600)
    np.testing.assert_allclose(ours.real[:, inner], filtered[:, inner], atol=1e-8)
    np.testing.assert_allclose(ours[:, inner], signal.hilbert(filtered)[:, inner], atol=2e-3)


@pytest.mark.parametrize(
    ("gain", "expected"), [(hann_gain((6, 22)), 0.5), (morlet_gain(12.5, 5), np.exp(-0.5))]
)
def test_a_cosine_comes_out_scaled_by_the_gain(gain, expected):
    phase = 2 * np.pi * 10 * np.arange(2560) / SFREQ + 0.3
    ours = FilterBank([np.cos(phase)], SFREQ, 4).analytic(gain)
    np.testing.assert_allclose(ours[500:-500], expected * np.exp(1j * phase[500:-500]), atol=1e-3)


@given(st.lists(st.integers(2, 900), min_size=1, max_size=4), st.sampled_from([1, 2, 3, 8, 48]))
def test_spans_are_independent_and_decimation_only_skips_samples(lengths, decim):
    rng = np.random.default_rng(0)
    spans = [rng.standard_normal((2, length)) + 5 for length in lengths]
    together = FilterBank(spans, SFREQ, 4).analytic_spans(ALPHA, decim)
    for span, ours in zip(spans, together, strict=True):
        alone = FilterBank([span], SFREQ, 4).analytic(ALPHA)
        np.testing.assert_allclose(ours, alone[:, ::decim], atol=3e-4)
