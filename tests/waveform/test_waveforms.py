import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.signal import argrelmax
from scipy.stats import ttest_1samp

import mne_cfcharm as cfc
from mne_cfcharm.waveform.modes import first_mode

SFREQ = 500.0
TIMES = np.arange(5000) / SFREQ
INNER = slice(500, -500)


def tone(frequency, phase=0.0):
    return np.cos(2 * np.pi * frequency * TIMES + phase)


def plain_envelope(values):
    peaks = argrelmax(values)[0]
    c, b, a = np.polynomial.polynomial.polyfit([-1, 0, 1], values[peaks + np.c_[-1:2]], 2)
    x, y = peaks - b / (2 * a), c - b**2 / (4 * a)
    x, y = np.r_[-x[1::-1], x, 2 * (values.size - 1) - x[:-3:-1]], np.r_[y[1::-1], y, y[:-3:-1]]
    return CubicSpline(x, y, bc_type="natural")(np.arange(values.size))


@given(st.integers(30, 400))
def test_the_sift_equals_scipys_splines(n_times):
    data = mode = np.random.default_rng(n_times).standard_normal(n_times)
    for _ in range(20):
        mode = mode - (plain_envelope(mode) - plain_envelope(-mode)) / 2
    assert np.allclose(first_mode(data), mode)


def test_a_mask_keeps_an_intermittent_rhythm_in_its_own_mode():
    fast = 0.3 * tone(40) * np.maximum(tone(0.5), 0) ** 2
    data = tone(7) + fast + 3
    modes = cfc.mask_sift(data, [7, 40], mask_amplitude=2, sfreq=SFREQ)[0]
    assert np.allclose(modes.sum(axis=0), data)
    assert np.abs(modes[:2] - [fast, tone(7)])[:, INNER].max() < 0.05
    assert np.abs(first_mode(data) - fast)[INNER].max() > 0.5


def test_default_masks_halve_and_leave_bad_spans_out():
    data = np.array([0 * TIMES, tone(41) + tone(9)])
    raw = mne.io.RawArray(data, mne.create_info(2, SFREQ, "eeg"))
    raw.set_annotations(mne.Annotations(0, 0.2, "BAD_"))
    with pytest.warns(cfc.CfcWarning, match="flat"):
        modes = cfc.mask_sift(raw, n_modes=4)
    assert modes.shape == (2, 5, 5000)
    assert np.isnan(modes[0]).all() and np.isnan(modes[1, :, :100]).all()
    assert np.corrcoef(modes[1, 0, INNER], tone(41)[INNER])[0, 1] > 0.99
    assert np.corrcoef(modes[1, 2, INNER], tone(9)[INNER])[0, 1] > 0.99


def exact_profile(phases, frequency, ratio, phase):
    angles = np.linspace(-np.pi, np.pi, 2000)
    joint = np.angle(np.exp(1j * angles) + ratio * np.exp(1j * (2 * angles + phase)))
    speed = cfc.joint_frequency(angles / (2 * np.pi), [1, 2], [1, ratio], phases=[0, phase])
    return frequency * np.interp(phases, joint, speed, period=2 * np.pi)


@given(st.floats(0, 0.3), st.floats(-3, 3))
def test_the_profile_follows_the_closed_form(ratio, phase):
    table = cfc.phase_aligned_frequency(tone(7.3) + ratio * tone(14.6, phase), sfreq=SFREQ)
    assert np.allclose(
        table["frequency"], exact_profile(table["phase"], 7.3, ratio, phase), atol=0.1
    )
    assert 34 <= table["n_cycles"][0] <= 37


def test_cycles_whose_phase_falls_are_left_out():
    with pytest.warns(cfc.CfcWarning, match="Fewer than 3 cycles"):
        table = cfc.phase_aligned_frequency(tone(7) + 0.75 * tone(14, 1), sfreq=SFREQ)
    assert table["n_cycles"][0] < 3


@pytest.mark.parametrize("method", ["filter", "emd"])
@pytest.mark.filterwarnings("ignore:There is nothing around 31 Hz")
def test_only_harmonics_are_summed(method, tmp_path):
    waveform = tone(10.2) + 0.2 * tone(20.4, 1)
    data = np.array([waveform + 0.1 * tone(32.3), tone(10.2) + 0.2 * tone(22.3)])
    options = {"sfreq": SFREQ, "method": method, "rng": 0}
    shape = cfc.waveform_shape(data, (8, 12), [(26, 36), (16, 24)], **options)
    assert shape.tests["verdict"][:3].tolist() == ["strong", "not harmonic", "not harmonic"]
    assert np.abs(shape.data - [waveform, tone(10.2)])[:, INNER].max() < 0.04
    assert np.allclose(shape.frequency[0], exact_profile(shape.phases, 10.2, 0.2, 1), atol=0.3)
    assert np.allclose(shape.base_profile, 10.2, atol=0.2)
    assert [len(shape.plot(i).axes[0].lines) for i in range(2)] == [2, 1]
    assert len(shape.to_data_frame()) == 96
    assert "1 of 4" in repr(shape)
    shape.save(tmp_path / "shape.h5")
    assert cfc.read_result(tmp_path / "shape.h5") == shape


def test_epochs_keep_their_shape_and_get_the_same_test():
    epochs = (tone(10.2) + 0.2 * tone(20.4)).reshape(5, 1, -1)
    shape = cfc.waveform_shape(epochs, (8, 12), (16, 24), sfreq=SFREQ, rng=0)
    assert np.abs(shape.data - epochs)[..., 300:-300].max() < 0.03
    alone = cfc.assess_harmonic(epochs, (8, 12), (16, 24), sfreq=SFREQ, rng=0)
    pd.testing.assert_frame_equal(shape.tests[alone.columns], alone)


def test_the_planes_show_each_signal_in_its_class():
    verdicts = ["weak", "strong", "undetermined"]
    for plot in (cfc.viz.plot_harmonic_plane, cfc.viz.plot_harmonic_classes):
        ax = plot([2, 3, np.nan], [0.4, 0.05, 1], verdicts).axes[0]
        points = {c.get_label(): c.get_offsets().tolist() for c in ax.collections[-2:]}
        assert np.allclose([points["weak (1)"], points["strong (1)"]], [[[2, 0.4]], [[3, 0.05]]])
        with pytest.raises(cfc.InputError, match="equally long"):
            plot([2], [0.1, 0.2])


def near_the_limit(t_value):
    """Return 20 segments whose aω lies this many standard errors below 1, and those aω."""
    times = np.arange(round(100.5 * 200)) / 200 - 0.25  # The test drops 0.25 s at each end.
    products = 1 - 0.2 * t_value / np.sqrt(19) + 0.2 * (-1) ** np.arange(20)
    heights = products[np.clip(times // 5, 0, 19).astype(int)] / 2
    angle, wobble = 2 * np.pi * 10 * times, 0.05 * np.sin(2 * np.pi * 0.07 * times)
    noise = 0.02 * np.random.default_rng(0).standard_normal(times.size)
    return np.cos(angle) + heights * np.cos(2 * angle + wobble) + noise, products


@pytest.mark.parametrize("rules", ["default", "paper"])
@pytest.mark.parametrize(("t_value", "survives"), [(2.1, False), (2.8, True)])
def test_bonferroni_divides_alpha_by_the_number_of_bands(rules, t_value, survives):
    data, products = near_the_limit(t_value)
    p_value = ttest_1samp(products, 1, alternative="less").pvalue
    assert p_value < 0.05 and (3 * p_value < 0.05) == survives
    bands, options = [(16, 24), (26, 34), (36, 44)], {"rules": rules, "sfreq": 200, "rng": 0}
    plain, corrected = (
        cfc.waveform_shape(data, (8, 12), bands, correction=name, **options).tests.verdict[0]
        for name in ("none", "bonferroni")
    )
    assert plain == "weak" and (corrected == "weak") == survives


def test_bonferroni_does_not_loosen_the_papers_test_of_the_ratio():
    times = np.arange(round(100.5 * 200)) / 200 - 0.25
    ratios = 2 + 0.01 * (2.35 / np.sqrt(19) + (-1) ** np.arange(20))
    assert 0.05 / 3 < ttest_1samp(ratios, 2).pvalue < 0.05
    angle = 2 * np.pi * 10 * np.cumsum(ratios[np.clip(times // 5, 0, 19).astype(int)]) / 200
    noise = 0.002 * np.random.default_rng(0).standard_normal(times.size)
    data = np.cos(2 * np.pi * 10 * times) + 0.2 * np.cos(angle) + noise
    bands, options = [(16, 24), (26, 34), (36, 44)], {"rules": "paper", "correction": "bonferroni"}
    shape = cfc.waveform_shape(data, (8, 12), bands, sfreq=200, **options)
    assert shape.tests.reason[0] == "the frequency ratio is no integer"


@pytest.mark.parametrize(
    ("options", "message"),
    [({"correction": "fdr"}, "correction"), ({"correction": "bonferroni"}, "at least 39")],
)
def test_a_correction_that_cannot_work_is_refused(options, message):
    data = tone(10) + 0.2 * tone(20) + 0.1 * tone(30)
    with pytest.raises(cfc.InputError, match=message):
        cfc.waveform_shape(
            data, (8, 12), [(16, 24), (26, 34)], n_surrogates=20, sfreq=SFREQ, **options
        )
