import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_cfcharm._core.analytic import FilterBank, convolve, count_padding, short_taps
from mne_cfcharm._core.gains import butterworth_gain, morlet_gain

SFREQ = 250.0
ALPHA = butterworth_gain((8, 12), SFREQ)


def convolved(spans, gain, decim, padding):
    (taps,) = short_taps((gain,), SFREQ, decim)
    n_out = sum(-(-span.shape[1] // decim) for span in spans)
    out = np.full((len(spans[0]), n_out), np.nan, np.complex64)
    convolve(spans, taps, decim, padding, out)
    return out


@given(st.lists(st.integers(2, 5000), min_size=1, max_size=3), st.sampled_from([6, 8, 16, 48]))
def test_matches_numpy(lengths, decim):
    rng = np.random.default_rng(0)
    spans = [rng.standard_normal((length, 2)).T + 5 for length in lengths]
    (taps,) = short_taps((ALPHA,), SFREQ, decim)
    response = np.r_[taps[:0:-1].conj(), taps]
    expected = [
        [
            np.convolve(row - row.mean(), response)[taps.size - 1 :][: row.size : decim]
            for row in span
        ]
        for span in spans
    ]
    np.testing.assert_allclose(convolved(spans, ALPHA, decim, 0), np.hstack(expected), atol=2e-6)


@pytest.mark.parametrize(
    ("gain", "bandwidth", "decim"),
    [(ALPHA, 4, 16), (butterworth_gain((13, 30), SFREQ), 17, 4), (morlet_gain(10, 5), 4, 16)],
)
def test_matches_the_filter_bank_up_to_the_ends(gain, bandwidth, decim):
    rng = np.random.default_rng(0)
    spans = [rng.standard_normal((3, length)) for length in (3001, 400, 90)]
    expected = FilterBank(spans, SFREQ, bandwidth).analytic(gain, decim)
    found = convolved(spans, gain, decim, count_padding(SFREQ, bandwidth))
    np.testing.assert_allclose(found, expected, atol=1e-3 * expected.std())


def test_an_offset_a_drift_and_mains_hum_stay_out():
    times = np.arange(5000) / SFREQ
    rhythm = np.exp(2j * np.pi * np.sqrt(96) * times)
    drift, hum = 300 * np.cos(2 * np.pi * 0.1 * times), 30 * np.cos(2 * np.pi * 50 * times)
    (found,) = convolved([(rhythm.real + 1e9 + drift + hum)[None]], ALPHA, 16, 250)
    np.testing.assert_allclose(found[25:-25], rhythm[::16][25:-25], atol=3e-3)


def test_long_filters_are_left_to_the_fft():
    assert short_taps((ALPHA,), SFREQ, 1) is None
    assert short_taps((butterworth_gain((0.1, 40), SFREQ),), SFREQ, 2) is None
