import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from mne_cfcharm._core.analytic import ResamplingBank
from mne_cfcharm._core.gains import fir_gain, hann_gain, morlet_gain, passes_side_bands


@given(st.floats(31, 49), st.floats(20, 900), st.integers(1500, 2100))
def test_a_sine_comes_back_at_any_rate(frequency, wanted, n_times):
    band = (30, 50)
    spans = [np.cos(2 * np.pi * frequency * np.arange(n) / 250 + 1) for n in (n_times, 1000)]
    bank = ResamplingBank(spans, 250, 20)
    rate = bank.fast_rate(wanted)
    assert wanted - 1e-6 <= rate < 1.3 * wanted + 6
    for span, (found,) in zip(
        spans, bank.analytic_at([(hann_gain(band), band)], rate), strict=True
    ):
        times = np.arange(found.size) / rate
        assert 0 <= (span.size - 1) / 250 - times[-1] + 1e-9 < 1 / rate
        truth = hann_gain(band)(frequency) * np.exp(1j * (2 * np.pi * frequency * times + 1))
        inner = (times > 1) & (times < times[-1] - 1)
        np.testing.assert_allclose(found[inner], truth[inner], atol=2e-3)


def test_real_output_matches_the_plain_bank():
    bank = ResamplingBank([np.random.default_rng(0).standard_normal(999)], 250, 20)
    gain = hann_gain((30, 50))
    (found,) = bank.real_at(gain, (30, 50), 500)
    np.testing.assert_allclose(found[::2], bank.analytic(gain).real, atol=1e-12)


@pytest.mark.parametrize(("band", "n_taps"), [((5.5, 6.5), 281), ((67.0, 87.0), 23)])
def test_fir_gain_is_that_of_filtering_both_ways(band, n_taps):
    x = np.random.default_rng(0).standard_normal(4000)
    edges = [0, 0.85 * band[0], *band, 1.15 * band[1], 256]
    truth = signal.filtfilt(
        signal.firls(n_taps, edges, [0, 0, 1, 1, 0, 0], fs=512), 1, x - x.mean()
    )
    found = ResamplingBank([x], 512, 1).analytic(fir_gain(band, 512)).real
    np.testing.assert_allclose(found[400:-400], truth[400:-400], atol=2e-3 * truth.std())


def test_side_bands_are_judged_by_gain():
    assert not passes_side_bands(hann_gain((53, 73)), 63, 10)  # Twice the modulation wide: nulls.
    assert passes_side_bands(hann_gain((43, 83)), 63, 10)
    assert not passes_side_bands(hann_gain((43, 83)), 63, 10, limit=70)
    assert passes_side_bands(morlet_gain(30, 5), 30, np.array([4, 10])).tolist() == [True, False]
