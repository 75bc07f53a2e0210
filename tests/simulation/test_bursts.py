import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import mne_cfcharm as cfc
from mne_cfcharm.simulation import bursts

TIMES = np.arange(5120) / 512
SLOW = np.sin(2 * np.pi * 6 * TIMES)


def envelope(generate, **options):
    return np.abs(signal.hilbert(generate(noise=0, rng=0, **options) - SLOW))


def phases_of_peaks(heights):
    """Return the slow phase, with 0 at the sine's peak, of each peak of an envelope."""
    peaks = signal.find_peaks(heights, prominence=0.04)[0]
    return np.exp(1j * (2 * np.pi * 6 * TIMES[peaks] - np.pi / 2))


GENERATORS = [
    name
    for name in cfc.simulation.__all__
    if getattr(cfc.simulation, name).__module__ == bursts.__name__
]


@pytest.mark.parametrize("name", GENERATORS)
def test_a_seed_repeats_the_signal(name):
    generate = getattr(cfc.simulation, name)
    assert generate(3, 400, rng=1).shape == (1200,)
    assert_array_equal(generate(3, rng=1), generate(3, rng=1))
    assert not np.allclose(generate(3, rng=1), generate(3, rng=2))


@pytest.mark.parametrize("locked", [True, False])
def test_bursts_have_the_phase_height_and_filling_asked_for(locked):
    heights = envelope(bursts.coupled_bursts, phase=1.0, filling=0.5, locked=locked)
    phases = phases_of_peaks(heights)
    assert phases.size == 30
    assert_allclose(np.angle(phases), 1.0, atol=0.05)
    assert heights.max() == pytest.approx(0.1, rel=0.01)


def test_random_bursts_prefer_no_phase():
    assert np.abs(phases_of_peaks(envelope(bursts.random_bursts)).mean()) < 0.3


def test_modulation_follows_the_papers_equation():
    chi = 0.3
    expected = 0.1 * ((1 - chi) * SLOW + 1 + chi) / 2
    assert_allclose(envelope(bursts.amplitude_modulation, depth=1 - chi), expected, atol=1e-9)


def test_modes_lie_at_their_phases():
    angles = np.angle(phases_of_peaks(envelope(bursts.multimodal_coupling, variance=0.01)))
    assert set(np.round(angles * 10 / np.pi)) == {8, -5, 1}


def test_filtered_noise_is_narrow():
    fast = bursts.filtered_noise(noise=0, rng=0) - SLOW
    freqs, power = signal.periodogram(fast, 512)
    assert np.abs(fast).max() == pytest.approx(0.1)
    assert power[np.abs(freqs - 77) < 2].sum() > 0.9 * power.sum()


def test_spike_trains_have_the_papers_intervals():
    def intervals(generate):
        return np.diff(signal.find_peaks(generate(height=1000, rng=0), prominence=500)[0])

    regular = intervals(bursts.periodic_spikes)
    assert 79 <= regular.min() < 85 and 115 < regular.max() <= 121
    assert intervals(bursts.random_spikes).std() > 60


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sfreq": 100}, "Nyquist"),
        ({"filling": 2}, "filling"),
        ({"noise": -1}, "noise"),
        ({"duration": 1e-4}, "two samples"),
        ({"duration": 1e12}, "limit"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(cfc.InputError, match=message):
        bursts.coupled_bursts(**options)
