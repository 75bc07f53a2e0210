"""``slow`` and ``fast`` mean the same in every function."""

import inspect
from functools import partial

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import mne_cfcharm as cfc
from mne_cfcharm._core.gains import butterworth_gain, hann_gain
from mne_cfcharm.comodulograms.steps import choose_row
from mne_cfcharm.io.convert import as_signals
from tests.recordings import SFREQ, arrays_in, eeg

SLOW, FAST = (9, 11), (18, 22)
NULLS = {"low": (8, 12), "high": (16, 24)}


def test_every_function_takes_its_bands_as_slow_and_fast_only():
    other_names = {"band", "fast_band", "base", "fundamental", "harmonic", "harmonics"}
    # The one band of these two is neither slow nor fast.
    for name in set(cfc.__all__) - {"LabelExtractor", "analytic_signal"}:
        thing = getattr(cfc, name)
        if inspect.isfunction(thing) or hasattr(thing, "fit"):
            arguments = inspect.signature(thing).parameters
            assert not other_names & set(arguments), name
            for nulls in {"low", "high"} & set(arguments):
                assert arguments[nulls].kind is inspect.Parameter.KEYWORD_ONLY, name


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (cfc.coupling_time_course, {"window": 5}),
        (cfc.pairwise_phase_consistency, {}),
        (cfc.time_locked_index, {}),
    ],
)
def test_nulls_lie_twice_as_far_apart_as_slow_and_fast(function, options):
    measure = partial(function, eeg(), picks=["P3", "F4"], verbose="error", **options)
    expected = arrays_in(measure(**NULLS))
    assert expected
    for first, second in zip(arrays_in(measure(SLOW, FAST)), expected, strict=True):
        assert_allclose(first * 1.0, second * 1.0, rtol=1e-9)
    with pytest.raises(cfc.InputError, match="no mix of them"):
        measure(SLOW, FAST, **NULLS)


@given(st.floats(0.3, 12), st.floats(0.5, 8), st.floats(0, 30), st.floats(1, 60))
def test_every_filter_has_half_its_gain_at_the_edges(low, slow_width, gap, fast_width):
    slow = low, low + slow_width
    fast = slow[1] + gap, slow[1] + gap + fast_width
    signals = as_signals(np.random.default_rng(0).standard_normal(10_000), 250)
    row = choose_row(signals, (slow, fast), (None, None))[1]
    for band, nulls in ((slow, row.slow), (fast, row.fast[0])):
        for gain in (hann_gain(nulls), butterworth_gain(band, 250)):
            assert_allclose(gain(np.array(band)), 0.5)
        assert_allclose(hann_gain(nulls)(np.array([*nulls, np.mean(band)])), [0, 0, 1], atol=1e-9)
    assert row.slow[0] >= 0 and row.fast[0][0] > np.mean(slow)


def test_a_wide_fast_band_does_not_reach_the_slow_rhythm():
    times = np.arange(10_000) / 500
    theta = np.cos(2 * np.pi * 6.1 * times)
    noise = 0.01 * np.random.default_rng(0).standard_normal(times.size)
    signals = theta + noise + 0.1 * np.cos(2 * np.pi * np.outer([9 * 6.1, 52], times))
    tli = cfc.time_locked_index(signals, slow=(4, 8), fast=(30, 80), sfreq=500)
    assert_allclose(tli, [1, 0], atol=0.07)


def test_a_swing_of_frequency_at_the_edge_of_the_slow_band_is_followed_by_half():
    times = np.arange(10_000) / 250
    for rate, gain in ((2, 0.5), (3.5, 1), (5, 0.5)):
        signal = np.cos(2 * np.pi * 60 * times + 0.2 / rate * np.sin(2 * np.pi * rate * times))
        found = cfc.instantaneous_frequency(signal, slow=(2, 5), fast=(30, 90), sfreq=250)
        assert np.ptp(found[0, 2500:-2500]) / 2 == pytest.approx(0.2 * gain, rel=0.05)


@pytest.mark.parametrize(("rhythm", "peak"), [("theta", 6), ("alpha", 11), ("beta", 19)])
def test_a_rhythms_name_finds_its_peak_or_falls_back(rhythm, peak):
    sim, band = cfc.simulation, (peak - 0.7, peak + 0.7)
    wave = sim.band_limited(120, 256, band, rng=0)
    options = {"slow": rhythm, "parc": None, "maps": False, "sfreq": 256}
    (pair,) = cfc.analyze(sim.in_pink_noise([(wave, band, 10)], 256, rng=1), **options).pairs
    assert_allclose([np.mean(pair.slow), np.mean(pair.fast) / 2], peak, atol=0.3)
    assert (pair.slow_from, pair.fast_from) == ("peak", "same width")
    with pytest.warns(cfc.CfcWarning, match="no clear peak"):
        found = cfc.analyze(sim.in_pink_noise([(wave, band, -40)], 256, rng=1), **options)
    assert found.pairs[0].slow_from == "fallback"
    assert "spectral peak" not in "".join(found.report().html)


def test_theta_in_the_hippocampus(real_data):
    lfp = np.load(real_data / "lfp" / "ca1.npy")
    (pair,) = cfc.analyze(lfp, slow="theta", sfreq=1250, parc=None, maps=False).pairs
    assert pair.slow_from == "peak" and 7 < np.mean(pair.slow) < 9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slow": "gamma"}, "theta, alpha, mu, beta"),
        ({"slow": [SLOW, (5, 7)], "n": [2, 3, 4]}, "have 2, 1, 3 entries"),
        ({"slow": ["auto", "alpha"]}, "asked for twice"),
        ({"slow": cfc.BandPair(SLOW, FAST), "fast": FAST}, "holds its fast band"),
        ({"slow": []}, "must be .low, high"),
    ],
)
def test_a_request_that_makes_no_sense_says_why(options, message):
    with pytest.raises(cfc.InputError, match=message):
        cfc.analyze(eeg(), **options)


def test_harmoni_works_on_arrays_in_a_pipeline():
    data = eeg().get_data(["P3", "F4"])
    expected = cfc.Harmoni(SLOW, fast=FAST).fit_transform(data, sfreq=SFREQ)
    steps = clone(make_pipeline(cfc.Harmoni(slow=SLOW, fast=FAST, sfreq=SFREQ)))
    assert_allclose(steps.fit_transform(data), expected)
    assert_allclose(steps.fit(data).transform(data.tolist()), expected)
    slow, fast = (cfc.analytic_signal(data, band, sfreq=SFREQ) for band in (SLOW, FAST))
    assert_allclose(cfc.remove_harmonic(slow=slow, fast=fast), cfc.remove_harmonic(slow, fast))


def test_signals_know_each_epochs_condition_and_times():
    raw = eeg().set_annotations(mne.Annotations([5.2, 9.5], [0.1, 0.5], ["BAD_x", "BAD_y"]))
    events = np.c_[160 * np.array([2, 5, 9, 13, 19.9]), np.zeros(5), [1, 2, 2, 1, 1]].astype(int)
    options = {"tmin": -0.5, "tmax": 1.5, "baseline": None}
    for reject, expected in ((True, ["rest", "rest"]), (False, ["rest", "move", "move", "rest"])):
        epochs = mne.Epochs(
            raw, events, {"rest": 1, "move": 2}, reject_by_annotation=reject, **options
        )
        signals = as_signals(epochs)
        assert signals.conditions == expected and signals.events[-1] == 13 * 160
    assert signals.count_conditions() == {"rest": 2, "move": 2}
    assert_allclose(signals.times(0), epochs.times)
    assert_allclose([signals.times(1)[-1], signals.times(2)[0]], [0.2 - 1 / 160, 0.3])
    assert as_signals(raw).conditions == []
