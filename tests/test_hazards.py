"""Data that break an assumption get the right value, no value, or a refusal."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import humming_mains, pink_noise
from mne_cfcharm.io.convert import as_signals
from mne_cfcharm.screening.heartbeat import find_heartbeat
from mne_cfcharm.screening.screen import apply_screening
from tests.validation import defaults as cases
from tests.validation.defaults import RATE, as_raw

QUICK = {"slow": (8, 12), "parc": None, "maps": False, "rng": 0}


def noise(seed, n_signals, seconds, sfreq=RATE):
    return pink_noise((n_signals, seconds * sfreq), np.random.default_rng(seed))


def count(function, *arguments, n_runs=10):
    with mne.use_log_level("error"):
        return sum(bool(function(seed, *arguments)) for seed in range(n_runs))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.integers(20, 500), min_size=3, max_size=12), st.booleans())
def test_each_sample_of_overlapping_epochs_counts_once(steps, as_array):
    steps = [step if not 350 < step < 401 else 450 for step in steps]  # Too little to be seen.
    data, starts = noise(0, 2, 40), np.cumsum([0, 200, *steps])
    events = np.c_[starts, 0 * starts, 0 * starts + 1]
    with mne.use_log_level("error"):
        epochs = mne.Epochs(as_raw(data, RATE), events, tmin=0, tmax=2, baseline=None)
        signals = as_signals(epochs.get_data() if as_array else epochs, RATE)
    kept = np.concatenate([span[0] for span in signals.spans])
    assert len(set(kept)) == len(kept)
    assert len(kept) >= len(set(epochs.get_data(verbose="error")[:, 0].ravel())) / 2


def test_epochs_that_overlap_by_half_give_the_value_of_those_that_do_not():
    apart, overlapping = (cases.overlapping(0, share) for share in (0, 0.5))
    with pytest.warns(cfc.CfcWarning, match="each sample counts once"):
        found = cfc.comodulogram(overlapping, [6], [50], n_surrogates=50, rng=0)
    expected = cfc.comodulogram(apart, [6], [50], n_surrogates=50, rng=0)
    np.testing.assert_allclose([found.data, found.pvalues], [expected.data, expected.pvalues])


def test_windows_of_overlapping_epochs_keep_every_trial_if_they_lie_apart():
    epochs = cases.overlapping(0, 0.5)
    analysis = cfc.analyze(epochs, tmin=0.5, tmax=1.5, **QUICK)
    assert analysis.quality["seconds"] == len(epochs.drop_bad(verbose="error"))
    cleaned = cfc.Harmoni().fit(cases.overlapping(0, 0)).transform(epochs)
    assert np.all(cleaned.get_data().std(axis=2) != epochs.get_data().std(axis=2))


@pytest.mark.parametrize("picks", [None, ["1", "2"]])
def test_projectors_are_applied_on_a_copy(picks):
    data = noise(0, 5, 10)
    raw = as_raw(data + 5 * noise(1, 1, 10), RATE, "eeg")
    raw.info["bads"] = ["4"]
    raw.set_eeg_reference(projection=True, verbose="error")
    expected = data[:4] - data[:4].mean(axis=0)
    raw.apply_function(lambda x: x * np.nan, picks="4", verbose="error")
    found = as_signals(raw, picks=picks).spans[0]
    np.testing.assert_allclose(found, expected[[1, 2]] if picks else expected, atol=1e-12)
    assert not raw.info["projs"][0]["active"]


@pytest.mark.parametrize("header", [None, 60])
def test_hum_is_subtracted_whatever_the_header_says(header):
    data = cfc.simulation.pac_scenario("nested", fast_freq=55, snr=0, duration=30, rng=0)
    inst = cases.with_hum(data, 500, np.random.default_rng(0))
    if header:
        inst = as_raw(inst[None], 500)
        inst.info["line_freq"] = header
    with pytest.warns(cfc.CfcWarning, match="hum at 50 Hz"):
        found = cfc.comodulogram(inst, [6], [55], sfreq=500).data
    assert found == pytest.approx(cfc.comodulogram(data, [6], [55], sfreq=500).data, rel=0.15)
    assert cfc.classify_pac(inst, (4, 8), (35, 75), sfreq=500)["verdict"].item() == "genuine"


@pytest.mark.parametrize("carrier", [50, 60, 100])
@pytest.mark.parametrize("seconds", [6, 30])
def test_a_carrier_or_a_harmonic_at_a_mains_frequency_is_no_hum(carrier, seconds):
    times = np.arange(seconds * 500) / 500
    tone, background = np.cos(2 * np.pi * carrier * times), 0.3 * noise(0, 1, seconds, 500)
    theta = cfc.simulation.band_limited(seconds, 500, (5, 7), rng=0).real
    periodic = np.cos(2 * np.pi * 10 * times)
    assert humming_mains([background + theta + tone * (1 + 0.5 * theta)], 500) == []
    assert humming_mains([background + periodic + 0.3 * tone], 500) == []
    gamma = cfc.simulation.band_limited(seconds, 500, (carrier - 3, carrier + 3), rng=0).real
    assert humming_mains([background + gamma], 500) == []
    assert humming_mains([background + theta + tone], 500) == [60 if carrier == 60 else 50]


def test_a_stall_is_left_out_like_a_bad_span():
    data = noise(0, 3, 30)
    marked = as_raw(data.copy(), RATE).set_annotations(mne.Annotations(10.25, 5, "BAD_"))
    data[1, 2050:3050] = 1.0
    with pytest.warns(cfc.CfcWarning, match="Left out 5 s of all channels"):
        found = cfc.band_connectivity(data, (8, 12), sfreq=RATE)
    np.testing.assert_allclose(found.get_data(), cfc.band_connectivity(marked, (8, 12)).get_data())


def test_one_of_many_channels_that_is_often_flat_is_left_out_itself():
    data = noise(0, 16, 30)
    data[3, : 12 * RATE] = 0
    with pytest.warns(cfc.CfcWarning, match="Left out 3"):
        signals = as_signals(data, RATE)
    assert (signals.n_signals, signals.duration) == (15, 30)


def test_too_few_cycles_give_no_value():
    data = noise(0, 2, 3)
    with pytest.warns(cfc.CfcWarning, match="under 10 cycles of 2 Hz"):
        values = cfc.comodulogram(data, [2, 6], [50], sfreq=RATE).data
    assert np.isnan(values[:, 0]).all() and np.isfinite(values[:, 1]).all()
    with pytest.raises(cfc.InputError, match="coupling needs 10"):
        cfc.band_connectivity(data, (2, 4), sfreq=RATE)
    with pytest.raises(cfc.InputError, match="at least 1 s long"):
        cfc.harmoni_connectivity(data, (8, 12), window=0.5, sfreq=RATE)


def test_a_periodic_rhythm_gets_no_p_value_from_time_shifts():
    assert count(cases.periodic_gets_a_p_value) == 0
    wave = np.cos(2 * np.pi * 6 * np.arange(20 * RATE) / RATE) + 0.3 * noise(0, 1, 20)
    with pytest.warns(cfc.CfcWarning, match="no p-value"):
        maps = cfc.comodulogram(wave, [6, 12], [50], n_surrogates=20, null="shift", sfreq=RATE)
    assert np.isnan(maps.pvalues).ravel().tolist() == [True, False]


@pytest.mark.parametrize("world", ["background", "phase"])
def test_a_narrow_line_is_an_artefact_and_hides_no_interaction(real_data, world):
    with mne.use_log_level("error"):
        rows = cfc.find_interactions(cases.with_lines(1, world), (8, 12), rng=0).table
    (line,) = rows[rows["reason"].str.contains("narrow line")].itertuples()
    assert line.verdict == "artefact" and np.isnan(line.p_value)
    assert np.sum(rows["verdict"] == "genuine") == (world == "phase")


def test_two_sawtooths_are_harmonic(real_data):
    assert count(cases.sawtooths_are_an_artefact, n_runs=16) == 0


def test_a_sharp_response_of_varying_latency_is_no_event_related_pac():
    assert count(cases.event_related_is_significant, 0.04, n_runs=20) <= 3
    assert count(cases.event_related_is_significant, 0.04, "coupling") >= 8


def test_alpha_holds_over_the_signals_of_a_call():
    assert count(cases.any_of_many_signals, n_runs=6) <= 1
    data = np.array([cfc.simulation.pac_scenario("nested", snr=-6, duration=20, rng=0)] * 4)
    one, four = (cfc.classify_pac(x, (4, 8), (30, 120), sfreq=500) for x in (data[0], data))
    assert four["p_value"].tolist() == pytest.approx([4 * one["p_value"].item()] * 4)


def test_the_claims_of_an_analysis_share_alpha():
    raw = cfc.simulation.toy_scenario(4, rng=1)[0]
    alone = cfc.classify_edges(raw, (8, 12), rng=0)
    edges = cfc.analyze(raw, **QUICK).edge_table
    # The search takes half of alpha.
    np.testing.assert_allclose(edges["p_genuine"], np.minimum(2 * alone["p_genuine"], 1))


def test_the_asymmetry_of_noise_does_not_change():
    assert count(cases.asymmetry_changes, n_runs=3) <= 1


def test_the_delay_of_gamma_is_not_shortened():
    assert np.mean([cases.delay_of(seed) for seed in range(30)]) == pytest.approx(0.02, abs=0.003)


def test_a_strong_heartbeat_is_subtracted():
    rng, data = np.random.default_rng(0), noise(0, 8, 60)
    beats = np.zeros(data.shape[1])
    beats[np.cumsum(rng.integers(160, 180, 68))] = 1
    lags = np.arange(-20, 21) / 2.5
    heart = np.convolve(beats, (1 - lags**2) * np.exp(-(lags**2) / 2), "same")
    raw = as_raw(data + np.outer(rng.uniform(3, 6, 8), heart), RATE)
    with pytest.warns(cfc.CfcWarning, match="heartbeat was subtracted"):
        spans = apply_screening(cfc.screen(raw), as_signals(raw), False).spans
    assert find_heartbeat(spans, RATE, RATE / 2) is None
    left = (spans[0] - data) @ heart / ((raw.get_data() - data) @ heart)
    assert np.abs(left).max() < 0.2


def test_frequent_loud_spans_are_left_out():
    data = noise(0, 8, 60)
    data[:, : 22 * RATE] *= 10
    with pytest.warns(cfc.CfcWarning, match="that are loud"):
        analysis = cfc.analyze(data, sfreq=RATE, **QUICK)
    assert analysis.quality["seconds"] == pytest.approx(38, abs=1)
