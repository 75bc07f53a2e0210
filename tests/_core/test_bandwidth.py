"""Bands that hold nothing, and mains hum in the default maps."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import mne_cfcharm as cfc
from mne_cfcharm._core.bandwidth import find_occupancy
from mne_cfcharm._core.spectra import subtract_hum
from tests.recordings import SFREQ, eeg, like

RATE = 500.0
TIMES = np.arange(20_000) / RATE


def coloured(exponent, seed=0, rows=1):
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal((rows, TIMES.size)))
    freqs = np.maximum(np.fft.rfftfreq(TIMES.size, 1 / RATE), 1)
    noise = np.fft.irfft(spectrum * freqs ** (-exponent / 2))
    return noise / noise.std()


def fir(x, low, high):
    return mne.filter.filter_data(x, RATE, low, high, verbose="error")


def coupled(seed=0):
    phase = 2 * np.pi * np.cumsum(6 + 0.5 * coloured(1, seed + 1)[0]) / RATE
    bursts = np.exp(4 * (np.sin(phase) - 1)) * np.sin(2 * np.pi * 70 * TIMES)
    return coloured(1, seed)[0] + 2 * np.sin(phase) + bursts


LOW_PASSES = {
    "fir": lambda x: fir(x, None, 30),
    "butterworth": lambda x: signal.sosfiltfilt(signal.butter(8, 30, fs=RATE, output="sos"), x),
    "rounded": lambda x: np.round(100 * fir(x, None, 30)),
    "upsampled": lambda x: signal.resample(signal.resample(x, 2600, axis=-1), TIMES.size, axis=-1),
    "hum left": lambda x: fir(x + 30 * np.sin(2 * np.pi * 50.02 * TIMES), None, 30),
}


@given(st.floats(0, 3), st.floats(0, 30), st.floats(0, 100), st.integers(0, 1000))
def test_no_slope_rhythm_or_hum_is_taken_for_a_filter(exponent, rhythm, hum, seed):
    noise = coloured(exponent, seed, 2)
    x = noise + rhythm * fir(noise[::-1], 9, 11) + hum * np.sin(2 * np.pi * 60 * TIMES)
    assert not find_occupancy([x], RATE, 2.0).filtered.any()


@pytest.mark.parametrize("name", LOW_PASSES)
def test_a_low_pass_is_found_whatever_made_it(name):
    x = LOW_PASSES[name](coupled())
    ((low, high),) = cfc.screen(x, sfreq=RATE).bandwidth.values()
    assert low == 0 and 30 <= high <= 39
    with pytest.warns(cfc.CfcWarning) as caught:
        emi = cfc.extended_modulation_index(x, [6], [20, 60, 70, 80, 90], sfreq=RATE, rng=0)
    assert {"above-lowpass", "empty-band"} <= {each.message.code for each in caught}
    assert np.isfinite(emi.data[0, 0, 0]) and np.isnan(emi.data[0, 0, 1:]).all()
    assert not emi.significant[..., 1:].any()


def test_each_channel_has_its_own_bandwidth():
    x = coupled()
    with pytest.warns(cfc.CfcWarning, match="nothing around 70 Hz in 1, 2. A filter"):
        maps = cfc.comodulogram(
            np.array([x, fir(x, None, 30), fir(x, 110, 40), x, x]),
            [6],
            [70],
            n_surrogates=50,
            sfreq=RATE,
            rng=0,
        )
    alone = cfc.comodulogram(x, [6], [70], n_surrogates=50, sfreq=RATE, rng=0)
    assert maps.data[0] == alone.data[0] and maps.pvalues[0] < 0.05
    assert np.isnan(maps.data[1:3]).all() and np.isnan(maps.pvalues[1:3]).all()


def test_a_pair_needs_only_the_band_that_it_takes_from_each_signal():
    x = coupled()
    parts = np.array([fir(x, None, 30), fir(x, 40, None)])
    with mne.use_log_level("error"):
        maps = cfc.comodulogram(parts, [6], [70], pairs=[(0, 1), (1, 0)], sfreq=RATE)
    assert maps.data[0] > 0.01 and np.isnan(maps.data[1])


def test_rare_bursts_fill_a_band_that_a_first_look_finds_empty():
    x = np.sin(2 * np.pi * 6 * TIMES) + np.exp(-(((TIMES - 4) / 0.1) ** 2)) * np.sin(440 * TIMES)
    found = find_occupancy([x[None]], RATE, 2.0)
    assert found.content_of((60, 80)) == 1 and found.content_of((120, 160)) == 0


def test_a_channel_with_its_own_low_pass_stays_out_of_source_space():
    raw = eeg()
    data = raw.get_data()
    data[3] = mne.filter.filter_data(data[3], SFREQ, None, 12, verbose="error")
    with pytest.warns(cfc.CfcWarning, match="nothing around 20 Hz in F3"):
        analysis = cfc.analyze(like(raw, data), slow=(8, 12), maps=False, rng=0)
    assert analysis.quality["channels_left_out"] == {"F3": "an empty band"}
    assert analysis.screening.table.query("kind == 'narrow band'")["channel"].tolist() == ["F3"]
    assert np.isfinite(analysis.edges()["before"]).all()


def test_a_group_names_who_lacks_a_band(tmp_path):
    for person in range(3):
        raw = eeg().pick(["P3", "Pz", "F4"]).crop(person, 15 + person)
        raw = raw.filter(None, 12) if person == 2 else raw
        analysis = cfc.analyze(
            raw, slow=(8, 12), parc=None, n_surrogates=20, rng=0, verbose="error"
        )
        analysis.save(tmp_path / f"sub-{person}_cfc.h5")
    assert analysis.edges()["before"].isna().all() and analysis.report().html
    group = cfc.analyze_group(tmp_path, rng=0, verbose="error")
    assert "A band is empty in recordings of 2" in " ".join(group.warnings)
    assert group.report().html


@pytest.mark.parametrize("seconds", [1, 7.3])
def test_hum_that_drifts_is_subtracted_and_the_rest_stays(seconds):
    times = TIMES[: round(seconds * RATE)]
    rest = 5 + 3 * np.sin(2 * np.pi * 10 * times) + np.sin(2 * np.pi * 70 * times)
    hum = (1 + 0.02 * times) * np.sin(2 * np.pi * 50.04 * times) + np.cos(
        2 * np.pi * 100.08 * times
    )
    np.testing.assert_allclose(
        subtract_hum((rest + hum)[None], RATE, [50, 100])[0], rest, atol=0.06
    )


def test_the_default_grid_brings_no_warning_of_its_own():
    data = np.array([coupled(0), coupled(5)])
    info = mne.create_info(2, RATE, "seeg")
    options = {"parc": None, "slow": "theta", "leakage": False, "rng": 0}
    clean = cfc.analyze(mne.io.RawArray(data, info), **options)
    raw = mne.io.RawArray(data + 2 * np.sin(2 * np.pi * 50.02 * TIMES), info)
    humming = cfc.analyze(raw, **options)
    assert humming.warnings == [] and humming.quality["hum_removed"] == [50]
    assert not humming.emi.resolved.all()
    np.testing.assert_allclose(
        humming.emi.data, clean.emi.data, atol=0.1 * np.nanmax(clean.emi.data)
    )
    with pytest.warns(cfc.CfcWarning) as caught:
        cfc.analyze(raw, amp_freqs=clean.emi.amp_freqs, **options)
    assert {each.message.code for each in caught} == {"mains-in-band", "unresolved-cells"}
