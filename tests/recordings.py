"""Small recordings with known contents, for tests of all layers."""

from functools import cache

import mne
import numpy as np

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise

SFREQ = 160.0
#: Without their neighbours' 10-10 sites, these are too sparse for source space without a warning.
ELECTRODES = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "FC5",
    "FC1",
    "FC2",
    "FC6",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "CP5",
    "CP1",
    "CP2",
    "CP6",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "PO3",
    "PO4",
    "O1",
    "Oz",
    "O2",
    "AF3",
    "AF4",
    "FCz",
    "CPz",
]
PLANTED = (
    "caudalmiddlefrontal-rh",
    "inferiorparietal-lh",
    "caudalmiddlefrontal-lh",
    "inferiorparietal-rh",
)


@cache
def _eeg(duration):
    return cfc.simulation.realistic_scenario(
        2,
        duration=duration,
        sfreq=SFREQ,
        harmonic_snr=-5,
        labels=PLANTED,
        ch_names=ELECTRODES,
        sensor_noise=0.1,
        rng=0,
    )[0]


def eeg(duration=20.0):
    """Return EEG with a non-sinusoidal pair and a genuine 1:2 pair, at the labels of PLANTED."""
    return _eeg(duration).copy()


def like(raw, data, first_samp=0):
    """Return other data with the channels of ``raw``."""
    return mne.io.RawArray(data, raw.info, first_samp, verbose="error")


def arrays_in(result):
    """Return every number of a result, as a flat list of arrays."""
    if hasattr(result, "select_dtypes"):
        return [result.select_dtypes("number").to_numpy(float)]
    if isinstance(result, np.ndarray):
        return [result] if result.dtype.kind in "fcb" else []
    if hasattr(result, "get_data"):
        return [result.get_data()]
    if isinstance(result, mne.SourceEstimate):
        return [result.data]
    if isinstance(result, dict):
        return [array for part in result.values() for array in arrays_in(part)]
    return arrays_in(vars(result)) if hasattr(result, "save") else []


def sleep(rng, minutes=10, phase=None, skewed=False, spread=0.5, sfreq=100):
    """Return slow waves with 6 spindles a minute, around ``phase`` or at any, and their peaks."""
    n_times = int(60 * minutes * sfreq)
    slow = cfc.simulation.band_limited(60 * minutes, sfreq, (0.5, 1.1), rng=rng)
    slow /= slow.real.std()
    wave = slow.real - skewed * 0.4 * np.abs(slow) * np.cos(2 * np.angle(slow) + 1)
    data = 30 * wave + 12 * pink_noise(n_times, rng)
    peaks = np.arange(5, 60 * minutes - 5, 10) + rng.uniform(-3, 3, 6 * minutes - 1)
    peaks = (peaks * sfreq).astype(int)
    if phase is not None:
        for index, first in enumerate(peaks):
            miss = slow[first : first + 130] * np.exp(-1j * rng.normal(phase, spread))
            peaks[index] += np.abs(np.angle(miss)).argmin()
    times = np.arange(-sfreq, sfreq) / sfreq
    for peak in peaks:
        carrier = np.cos(2 * np.pi * rng.uniform(12.5, 14.5) * times + rng.uniform(0, 7))
        data[peak - sfreq : peak + sfreq] += 20 * np.exp(-(times**2) / 0.125) * carrier
    return data, peaks / sfreq


def nested(rng, seconds, sfreq, phase=0.0, depth=0.5, skewed=False):
    """Return a 6 Hz rhythm, and 60 Hz activity whose size peaks at its ``phase``, both in noise."""
    slow = cfc.simulation.band_limited(seconds, sfreq, (5, 7), rng=rng)
    fast = cfc.simulation.band_limited(seconds, sfreq, (55, 65), rng=rng).real
    wave = slow.real + skewed * 0.4 * np.abs(slow) * np.cos(2 * np.angle(slow))
    nest = (1 + depth * np.cos(np.angle(slow) - phase)) * fast / fast.std()
    return np.array([2 * wave / wave.std(), 0.5 * nest]) + pink_noise((2, fast.size), rng)
