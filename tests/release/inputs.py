"""The pin's simulated recordings. It shares none with other tests, which may change theirs."""

from functools import cache
from unittest import mock

import mne
import numpy as np

import mne_cfcharm as cfc
from mne_cfcharm.simulation.pac import Cycles

_CAP = (
    "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 P7 P3 Pz P4 P8 PO3 PO4 "
    "O1 Oz O2 AF3 AF4 FCz CPz"
)
ELECTRODES = _CAP.split()
#: With the default, spherical head, one seed gives other sources on another processor.
HEAD = "builtin"
PLANTED = (
    "caudalmiddlefrontal-rh",
    "inferiorparietal-lh",
    "caudalmiddlefrontal-lh",
    "inferiorparietal-rh",
)


class ReleasedCycles(Cycles):
    """The rhythm that the release drew, so that the measures get the very same recordings."""

    def __init__(self, n_times, sfreq, frequency, rng, wander=0.06):
        self.n_times, self.sfreq, self.frequency, self.rng = n_times, sfreq, frequency, rng
        drift = frequency / 60, frequency / 6
        pace, size = (
            cfc.simulation.band_limited(n_times / sfreq, sfreq, drift, rng=rng).real
            for _ in range(2)
        )
        start = rng.uniform(0, 2 * np.pi)
        self.phase = start + 2 * np.pi * frequency * np.cumsum(1 + wander * pace) / sfreq
        self.size = np.exp(0.25 * size)


def as_raw(data, names, sfreq, kind="eeg"):
    return mne.io.RawArray(data, mne.create_info(list(names), float(sfreq), kind))


def with_trials(raw, names=("T0", "T1", "T0", "T2"), seconds=4):
    """Return a copy that is annotated with trials, back to back."""
    onsets = np.arange(0, raw.times[-1] - seconds, seconds)
    return raw.copy().set_annotations(
        mne.Annotations(onsets, seconds, np.resize(names, len(onsets)))
    )


@cache
def recording(seed=0):
    """Return a genuine 1:2 pair, and a pair of synchronised non-sinusoidal rhythms."""
    options = {"duration": 30, "sfreq": 200, "snr": 12, "harmonic_snr": 3}
    parts = [cfc.simulation.toy_scenario(k, rng=seed + k, **options)[0].get_data() for k in (4, 1)]
    return as_raw(np.vstack(parts), "ABCD", 200)


@cache
def eeg(duration=20.0):
    """Return EEG with a non-sinusoidal pair and a genuine 1:2 pair, at the labels of PLANTED."""
    options = {"sfreq": 160.0, "harmonic_snr": -5, "labels": PLANTED, "sensor_noise": 0.1}
    return cfc.simulation.realistic_scenario(
        2, duration=duration, ch_names=ELECTRODES, rng=0, **options
    )[0]


@cache
@mock.patch("mne_cfcharm.simulation.contents.Cycles", ReleasedCycles)
def scalp(name, duration=30, sfreq=160, seed=0):
    """Return EEG with one strong interaction of the kind ``name``."""
    return cfc.simulation.interaction_scenario(
        name, head=HEAD, snr=0, duration=duration, sfreq=sfreq, ch_names=ELECTRODES, rng=seed
    )[0]


@cache
def faulty():
    """Return EEG with a flat channel, a noisy one, mains hum and a loud second."""
    data, rng = eeg().get_data(), np.random.default_rng(0)
    size = data.std()
    data += size * np.sin(2 * np.pi * 50 * eeg().times)
    data[:, 1600:1760] *= 30
    data[3] = 0
    data[7] = 20 * size * rng.standard_normal(data.shape[1])
    return mne.io.RawArray(data, eeg().info)


def bursts():
    return cfc.simulation.coupled_bursts(20, 400, rng=0)


@cache
@mock.patch("mne_cfcharm.simulation.pac.Cycles", ReleasedCycles)
def contacts(names=("a", "b", "c"), duration=30):
    """Return gamma nested in theta, a sawtooth, and the first contact's gamma without its theta."""
    options = {"snr": 10, "duration": duration, "sfreq": 500}
    nested = cfc.simulation.pac_scenario("narrow_gamma", rng=0, **options)
    sawtooth = cfc.simulation.pac_scenario("sawtooth", rng=1, **options)
    gamma = mne.filter.filter_data(nested, 500, 40, None)
    noise = gamma.std() * np.random.default_rng(2).standard_normal(gamma.size)
    return as_raw(1e-5 * np.array([nested, sawtooth, gamma + noise]), names, 500, "seeg")


@cache
def night(names=("Cz", "Fz"), seconds=240):
    """Return N2 and then N3, with a spindle at a slow wave's peak every 5 s."""
    rng, times = np.random.default_rng(0), np.arange(100 * seconds) / 100
    rows = []
    for _ in names:
        slow = cfc.simulation.band_limited(seconds, 100, (0.5, 1.1), rng=rng).real
        row = 30 * slow / slow.std() + 4 * rng.standard_normal(times.size)
        for first in range(300, times.size - 300, 500):
            since = times - times[first + slow[first : first + 130].argmax()]
            row += 20 * np.exp(-(since**2) / 0.125) * np.cos(2 * np.pi * 13 * since + first)
        rows.append(1e-6 * row)
    stages = mne.Annotations([0, seconds / 2], seconds / 2, ["Sleep stage 2", "Sleep stage 3"])
    return as_raw(np.array(rows), names, 100).set_annotations(stages)
