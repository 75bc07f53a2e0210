from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import mne_cfcharm as cfc
from mne_cfcharm._core.analytic import FilterBank
from mne_cfcharm._core.gains import hann_gain
from mne_cfcharm._core.spectra import pink_noise

NULLS = {"low": (4.5, 13.5), "high": (22.5, 103.5)}


def plain_tli(x, sfreq, low, high, margin):
    """The paper's five steps on whole samples, which is accurate only at a very high rate."""
    bank = FilterBank([x], sfreq, min(low[1] - low[0], high[1] - high[0]))
    phase, fast = np.angle(bank.analytic(hann_gain(low))), bank.analytic(hann_gain(high)).real
    slow_peaks = np.flatnonzero((phase[:-1] < 0) & (phase[1:] >= 0) & (np.diff(phase) < np.pi))
    half = round(np.median(np.diff(slow_peaks)) / 2)
    crests = signal.find_peaks(fast)[0]
    pieces = []
    for start, stop in pairwise(slow_peaks):
        inside = crests[(crests >= start) & (crests < stop)]
        peak = inside[np.argmax(fast[inside])] if inside.size else x.size
        if start - half >= margin * sfreq and peak + half < x.size - margin * sfreq:
            pieces.append([fast[at - half : at + half + 1] for at in (start, peak)])
    on_slow, on_fast = np.ptp(np.mean(pieces, axis=0), axis=1)
    return on_slow / on_fast


@given(st.integers(0, 99), st.sampled_from([18, 36, 63, 63.9]), st.sampled_from([0.3, 0.5, 0.8]))
def test_matches_the_plain_algorithm(seed, amp_freq, relative_width):
    x = cfc.simulation.modulated_signal(6, 8000, amp_freq=amp_freq, noise=3, rng=seed)
    low, width = (7.5, 10.5), relative_width * amp_freq
    high = (amp_freq - width / 2, amp_freq + width / 2)
    (found,) = cfc.time_locked_index(x, low=low, high=high, sfreq=8000)
    assert found == pytest.approx(plain_tli(x, 8000, low, high, 2 / width), abs=0.03)


@pytest.mark.parametrize("noise", [0, 0.4])
def test_harmonic_and_independent_carriers_have_the_same_pac_but_not_the_same_tli(noise):
    x = np.array(
        [cfc.simulation.modulated_signal(amp_freq=f, noise=noise, rng=0) for f in (63, 63.9)]
    )
    harmonic, independent = cfc.time_locked_index(x, **NULLS, sfreq=2000)
    assert 0.9 < harmonic < 1.05
    assert independent < 0.1
    for method in ("tort", "mvl", "plv", "dpac"):
        pac = cfc.comodulogram(x, [9], [63], method=method, sfreq=2000).data.ravel()
        assert pac[0] == pytest.approx(pac[1], rel=0.03)


@pytest.mark.parametrize("amp_freq", [18, 63, 63.9, 99])
def test_the_sampling_rate_does_not_matter(amp_freq):
    x = cfc.simulation.modulated_signal(20, amp_freq=amp_freq)
    x += 2 * pink_noise(x.size, np.random.default_rng(0))
    low, high = (7, 11), (0.75 * amp_freq, 1.25 * amp_freq)
    fine = cfc.time_locked_index(x, low=low, high=high, sfreq=2000)
    coarse = cfc.time_locked_index(signal.resample(x, x.size // 8), low=low, high=high, sfreq=250)
    assert coarse == pytest.approx(fine, abs=0.01)


def test_a_map_holds_the_index_of_its_bands():
    x = cfc.simulation.modulated_signal(5, 500, noise=2, rng=0)
    found = cfc.comodulogram(x, [6, 9], [10, 40, 64], method="tli", sfreq=500)
    single = cfc.time_locked_index(x, (8, 10), (56, 72), sfreq=500)
    assert found.data[0, 1, 2] == pytest.approx(single[0], abs=1e-3)
    assert np.argwhere(np.isnan(found.data[0])).tolist() == [[1, 0]]


def test_few_cycles_give_no_value_and_say_why():
    x = cfc.simulation.modulated_signal(1.2)
    assert cfc.time_locked_index(x, **NULLS, sfreq=2000) > 0.8
    with pytest.warns(cfc.CfcWarning, match="under 10 cycles"):
        assert np.isnan(cfc.time_locked_index(x[:720], **NULLS, sfreq=2000))
    with pytest.raises(cfc.InputError, match="3 cycles"):
        cfc.time_locked_index(x[:500], **NULLS, sfreq=2000)
    slower = np.sin(2 * np.pi * 0.6 * np.arange(2400) / 2000)  # Under one cycle of what is there.
    with pytest.warns(cfc.CfcWarning) as caught:
        assert np.isnan(
            cfc.time_locked_index(slower, low=(0.1, 17.9), high=NULLS["high"], sfreq=2000)
        )
    assert "Too few whole slow cycles" in str(caught[-1].message)


def test_two_signals_and_a_flat_one():
    angle = 2 * np.pi * 9 * np.arange(5000) / 500
    noise = 0.1 * np.random.default_rng(0).standard_normal((2, 5000))
    x = np.vstack([np.sin([angle, 7 * angle]) + noise, np.zeros(5000)])
    with pytest.warns(cfc.CfcWarning, match="flat"):
        own = cfc.time_locked_index(x, **NULLS, sfreq=500)
    assert np.all(own[:2] < 0.35)
    assert np.isnan(own[2])
    across = cfc.time_locked_index(x[:2], **NULLS, sfreq=500, pairs=[(0, 1), (1, 0)])
    assert across[0] > 0.9
    assert across[1] < 0.35


def test_hippocampal_theta_is_locked_to_its_second_harmonic(real_data):
    x = np.load(real_data / "lfp" / "ca1.npy")
    found = cfc.comodulogram(x, [8], [16, 80], method="tli", n_surrogates=200, sfreq=1250, rng=0)
    assert found.data[0, 0, 0] > 0.4
    assert found.pvalues[0, 0, 0] < 0.01
    assert found.data[0, 0, 1] < 0.15
