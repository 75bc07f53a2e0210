import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

import mne_cfcharm as cfc
from mne_cfcharm.waveform.harmonic_test import distance_correlation
from tests.validation import harmonic_structure as study

SFREQ, BANDS = 128.0, ((8, 12), (16, 24))
TIMES = np.arange(20 * 128) / SFREQ
NUMBERS = ["frequency_ratio", "amplitude_ratio", "phase_correlation", "coherence", "fitted_ratio"]


def tones(ratio, amplitude, phase=0.0, base=10.1):
    angle = 2 * np.pi * base * TIMES
    return np.cos(angle) + amplitude * np.cos(ratio * angle + phase)


def assess(data, bands=BANDS, **options):
    return cfc.assess_harmonic(data, *bands, sfreq=SFREQ, rng=0, **options)


@pytest.fixture(scope="module")
def noisy():
    return study.locked(3, 40, 0.2, 10, np.random.default_rng(0))


@pytest.mark.parametrize("method", ["filter", "emd"])
@pytest.mark.parametrize(
    ("ratio", "amplitude", "phase", "verdict"),
    [
        (2, 0.2, 0, "strong"),
        (2, 0.35, 0, "weak"),
        (2, 0.35, np.pi / 2, "strong"),
        (2, 0.75, 0, "not harmonic"),
        (2.2, 0.2, 0, "not harmonic"),
        (2.01, 0.2, 0, "not harmonic"),
        (3, 0.08, 0, "strong"),
        (3, 0.25, np.pi, "weak"),
        (3, 0.45, 0, "not harmonic"),
    ],
)
def test_two_tones(method, ratio, amplitude, phase, verdict):
    bands = (8, 12), (10 * round(ratio) - 4, 10 * round(ratio) + 4)
    row = assess(tones(ratio, amplitude, phase), bands, method=method).iloc[0]
    assert row["verdict"] == verdict
    assert row["frequency_ratio"] == pytest.approx(ratio, abs=0.02)
    assert row["amplitude_ratio"] == pytest.approx(amplitude, rel=0.05)
    if verdict != "not harmonic":
        assert np.exp(1j * row["fitted_phase"]) == pytest.approx(np.exp(1j * phase), abs=0.02)


@pytest.mark.parametrize("base", [10.0, 8.7, 11.31])
def test_a_sine_has_no_harmonic(base):
    with pytest.warns(cfc.CfcWarning, match="nothing around 20 Hz"):
        assert assess(tones(2, 0, base=base))["verdict"].item() == "not harmonic"


@pytest.mark.parametrize("method", ["filter", "emd"])
@pytest.mark.parametrize("n_times", [40, 64, 128])
@pytest.mark.filterwarnings("ignore:There is nothing around")
def test_the_ends_of_phase_locked_epochs_make_no_harmonic(n_times, method):
    angles = 2 * np.pi * 10.2 * TIMES[:n_times] + np.c_[0:6:0.75]
    epochs = np.cos(angles) + np.random.default_rng(0).normal(0, 0.02, (60, *angles.shape))
    assert not study.is_harmonic(assess(epochs, ((9, 11), (19, 21)), method=method)).any()


def test_a_sawtooth_lies_on_the_limit_and_passes():
    assert study.is_harmonic(assess(cfc.simulation.sawtooth_wave(20, SFREQ))).item()


@pytest.mark.parametrize(("kind", "epoch"), [("rhythms", None), ("rhythms", 1.0), (0.1, None)])
def test_independent_rhythms_are_seldom_harmonic(kind, epoch):
    runs = study.independent(200, 40, np.random.default_rng(0), kind)
    table = study.assess(study.as_epochs(runs, epoch) if epoch else runs)
    assert (table["p_value"] <= 0.05).sum() <= 16  # The 97.5th percentile at a true rate of 5%.


def test_the_papers_rules_pass_many_independent_rhythms():
    runs = study.independent(100, 40, np.random.default_rng(0))
    assert study.is_harmonic(study.assess(runs, rules="paper")).mean() > 0.15


@pytest.mark.parametrize(("ratio", "verdict"), [(0.15, "strong"), (0.35, "weak")])
def test_the_background_is_taken_out_of_the_fitted_ratio(ratio, verdict):
    table = study.assess(study.locked(20, 60, ratio, 10, np.random.default_rng(0)))
    assert (table["verdict"] == verdict).mean() >= 0.9
    assert table["fitted_ratio"].median() == pytest.approx(ratio, abs=0.03)
    assert table["amplitude_ratio"].median() > ratio + 0.08


def test_a_buried_harmonic_is_not_denied():
    table = study.assess(study.locked(40, 60, 0.15, 0, np.random.default_rng(0)))
    assert (table["verdict"] == "not harmonic").mean() <= 0.15


@pytest.mark.parametrize("method", ["filter", "emd"])
def test_hippocampal_theta_is_one_structure(real_data, method):
    lfp = np.load(real_data / "lfp" / "ca1.npy")
    row = cfc.assess_harmonic(lfp, (6, 10), (12, 20), sfreq=1250, method=method, rng=0).iloc[0]
    assert row["verdict"] == "strong"
    assert row["frequency_ratio"] == pytest.approx(2, abs=0.05)


@given(st.integers(-13, 6), st.floats(-1000, 1000))
def test_scale_offset_order_and_threads_do_not_matter(noisy, exponent, offset):
    other = assess(10.0**exponent * (noisy[::-1] + offset), n_jobs=2)[::-1]
    columns = [*NUMBERS, "p_value"]
    assert np.allclose(other[columns], assess(noisy)[columns], rtol=1e-4)


def test_bad_spans_are_never_read(noisy):
    raw = mne.io.RawArray(noisy.copy(), mne.create_info(["a", "b", "c"], SFREQ, "eeg"))
    raw.set_annotations(mne.Annotations(np.arange(1.5, 39, 2), 0.5, "BAD_"))
    clean = cfc.assess_harmonic(raw, *BANDS, rng=0)
    raw[:, 200:240] = np.nan
    pd.testing.assert_frame_equal(cfc.assess_harmonic(raw, *BANDS, rng=0), clean)
    assert clean["name"].tolist() == ["a", "b", "c"]
    assert study.is_harmonic(clean).all()


@pytest.mark.parametrize("method", ["filter", "emd"])
@pytest.mark.filterwarnings("ignore:Flat for part of the time")
def test_epochs_in_which_a_channel_is_constant(noisy, method):
    epochs = noisy[:2].reshape(2, 20, -1).swapaxes(0, 1).copy()
    epochs[:3, 0] = 5.0
    table = assess(epochs, method=method)
    assert (table["p_value"] < 0.01).all()
    assert np.isfinite(table[NUMBERS]).all(axis=None)


@pytest.mark.parametrize("options", [{}, {"method": "emd"}, {"method": "emd", "rules": "paper"}])
def test_too_little_data_is_undetermined(options):
    with pytest.warns(cfc.CfcWarning, match="too short"):
        table = assess(tones(2, 0.2)[:200], **options)
    assert table["verdict"].item() == "undetermined"
    assert len(table.attrs["warnings"]) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": ((8, 12), (11, 24))}, "overlaps"),
        ({"bands": ((8, 12), (60, 70))}, "Nyquist"),
        ({"margin": 0.5}, "margin"),
        ({"n_segments": 2}, "n_segments"),
        ({"n_surrogates": 10}, "no p-value can reach"),
        ({"method": "wavelet"}, "method"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(cfc.InputError, match=message):
        assess(tones(2, 0.2), **options)


@given(st.integers(1, 3), st.floats(0, 3))
def test_distance_correlation_equals_its_definition(order, jitter):
    rng = np.random.default_rng(order)
    slow = rng.uniform(-np.pi, np.pi, 600)
    fast = np.angle(np.exp(1j * (order * slow + jitter * rng.standard_normal(600))))
    a, b = (squareform(pdist(phase[:, None])) for phase in (slow, fast))
    a, b = (d - d.mean(0) - d.mean(1, keepdims=True) + d.mean() for d in (a, b))
    expected = np.sqrt((a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum()))
    assert distance_correlation(slow, fast) == pytest.approx(expected, abs=0.003)
