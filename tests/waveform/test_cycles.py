from itertools import pairwise

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import mne_cfcharm as cfc
from mne_cfcharm.waveform.cycle_shapes import _extrema, _flanks

SFREQ, BAND = 1000, (7, 13)
PHASE = 2 * np.pi * 10 * np.arange(5 * SFREQ) / SFREQ
ARCH = np.abs(np.cos(PHASE / 2))


def inner(cycles):
    return cycles.iloc[2:-2]


@pytest.mark.parametrize("rise", [0.2, 0.5, 0.7])
def test_a_triangle_has_its_own_period_height_and_symmetry(rise):
    cycles = inner(cfc.cycle_features(3 * signal.sawtooth(PHASE, rise), BAND, sfreq=SFREQ))
    expected = {"period": 0.1, "amplitude": 6, "rise_decay": rise, "peak_trough": 0.5}
    expected |= {"monotonicity": 1, "peak_sharpness": 0.3 / rise + 0.3 / (1 - rise)}
    for column, value in expected.items():
        np.testing.assert_allclose(cycles[column], value, atol=1e-6)
    assert cycles["in_burst"].all() and len(cycles) > 40


def test_the_sign_is_kept_for_sensors_and_fixed_for_labels():
    # An arch is above half its height for two thirds of the time.
    for sign, share in ((1, 2 / 3), (-1, 1 / 3)):
        for kind, expected in (("eeg", share), ("misc", 1 / 3)):
            raw = mne.io.RawArray([sign * ARCH], mne.create_info(1, SFREQ, kind))
            cycles = inner(cfc.cycle_features(raw, BAND))
            np.testing.assert_allclose(cycles["peak_trough"], expected, atol=0.005)
            assert set(cycles["sign"]) == {1 if expected == share else -1}


@given(st.integers(0, 1000))
def test_the_kernels_match_numpy(seed):
    wave = np.cos(PHASE[:900]) + 0.2 * np.random.default_rng(seed).standard_normal(900)
    band = np.cos(PHASE[:900] + 0.01)
    crossings = np.flatnonzero(np.diff(band > 0))[1:]
    expected = [
        a + np.argmax((-1) ** k * wave[a:b]) for k, (a, b) in enumerate(pairwise(crossings))
    ]
    extrema = _extrema(wave, band)
    np.testing.assert_array_equal(extrema, expected[: len(expected) // 2 * 2])
    middles, steady, sharpness = _flanks(wave, extrema, 3.0)
    for k, (a, b) in enumerate(pairwise(extrema)):
        flank = (-1) ** (k + 1) * (wave[a : b + 1] - (wave[a] + wave[b]) / 2)
        up = np.flatnonzero((flank[:-1] <= 0) & (flank[1:] > 0))
        assert middles[k] == pytest.approx(a + np.median(up - flank[up] / np.diff(flank)[up]))
        assert steady[k] == pytest.approx(np.mean(np.diff(flank) > 0))
    around = (wave[extrema - 3] + wave[extrema + 3]) / 2
    np.testing.assert_allclose(sharpness, wave[extrema] - around)


def bursting():
    """Return 10 Hz during the odd seconds, in smooth noise."""
    noise = cfc.simulation.band_limited(20, 250, (2, 40), rng=0).real
    times = np.arange(noise.size) / 250
    return 0.15 * noise / noise.std() + (times % 2 > 1) * np.sin(2 * np.pi * 10 * times)


@pytest.mark.parametrize("epoched", [False, True])
def test_measures_can_be_limited_to_the_bursts(epoched):
    inst = mne.io.RawArray([bursting()], mne.create_info(["Oz"], 250, "eeg"), 777)
    inst = mne.make_fixed_length_epochs(inst, 4, preload=True) if epoched else inst
    cycles = cfc.cycle_features(inst, BAND)
    during = cycles["peak"] % 2 > 1
    assert cycles["in_burst"][during].mean() > 0.75 and cycles["in_burst"][~during].mean() < 0.1
    analytic = cfc.analytic_signal(cfc.keep_bursts(inst, cycles), BAND, verbose="error")
    used = np.nan_to_num(analytic).reshape(10, 2, 250) != 0
    assert used[:, 1].mean() > 0.75 and used[:, 0].mean() < 0.1
    assert not inst.annotations
    assert len(cfc.viz.plot_cycles(cycles, inst).axes) == 2


@pytest.mark.parametrize("polarity", ["recorded", "narrow_peaks"])
def test_gamma_on_a_steady_rhythm_does_not_end_its_burst(polarity):
    data = ARCH + 0.1 * np.sin(12.3 * PHASE)
    cycles = cfc.cycle_features(data, BAND, polarity=polarity, sfreq=SFREQ)
    assert inner(cycles)["in_burst"].all()


@pytest.mark.parametrize("sfreq", [125, 1250])
@pytest.mark.parametrize("exponent", [0, 1, 2])
def test_noise_is_seldom_in_a_burst(exponent, sfreq):
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(60 * sfreq))
    noise = np.fft.irfft(spectrum / np.maximum(np.arange(spectrum.size), 30) ** (exponent / 2))
    assert cfc.cycle_features(noise, (4, 10), sfreq=sfreq)["in_burst"].mean() < 0.04


@pytest.mark.parametrize("down", [1, 5, 10])
def test_real_theta_is_in_bursts_as_in_bycycle_at_any_sampling_rate(real_data, down):
    data = signal.resample_poly(np.load(real_data / "lfp/ca1.npy").astype(float), 1, down)
    cycles = cfc.cycle_features(data, (4, 10), sfreq=1250 / down)
    # bycycle 1.2 gives 0.65 after MNE's low-pass at 40 Hz.
    assert cycles["in_burst"].mean() == pytest.approx(0.65, abs=0.05)


def test_mistakes_are_named():
    options = {"sfreq": SFREQ}
    for wrong, match in (
        ({"lowpass": 10}, "lowpass must lie"),
        ({"burst_rules": {"monotony": 0.5}}, "monotonicity"),
        ({"burst_rules": {"monotonicity": 2}}, "below 1"),
    ):
        with pytest.raises(cfc.InputError, match=match):
            cfc.cycle_features(ARCH, BAND, **options, **wrong)
    cycles = cfc.cycle_features([ARCH, -ARCH], BAND, **options)
    with pytest.raises(cfc.InputError, match="Name one of"):
        cfc.keep_bursts(ARCH, cycles, **options)
    with pytest.raises(cfc.InputError, match="outside the data"):
        cfc.keep_bursts(ARCH[:2000], cycles, "0", **options)
