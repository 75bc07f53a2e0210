"""Two signals that are not mixed, and are coupled without any interaction."""

import mne
import numpy as np

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise

SFREQ, SECONDS = 256.0, 60
TIMES = np.arange(int(SECONDS * SFREQ)) / SFREQ


def in_noise(signals, rng, decibels):
    """Add pink noise, over which each signal has a random level at 16-24 Hz."""
    noise = pink_noise(np.shape(signals), rng)
    sizes = [cfc.analytic_signal(x, (16, 24), sfreq=SFREQ).real.std() for x in (noise, signals)]
    return noise + signals * sizes[0] / sizes[1] * 10 ** (rng.uniform(*decibels) / 20)


def as_raw(data):
    return mne.io.RawArray(data, mne.create_info(len(data), SFREQ, "eeg"))


def rhythms(band, amplitudes):
    """Two synchronised rhythms, with the harmonics that ``amplitudes`` gives for each."""

    def make(seed):
        rng = np.random.default_rng(seed)
        first = cfc.simulation.band_limited(SECONDS, SFREQ, band, rng=rng)
        both = first, cfc.simulation.locked_to(first, SFREQ, band, rng=rng)
        waves = [
            sum(a * abs(x) * np.sin(k * np.angle(x)) for k, a in enumerate(sizes, 1))
            for x, sizes in zip(both, amplitudes, strict=True)
        ]
        return as_raw(in_noise(np.array(waves), rng, (-8, 10)))

    return make


def pulses(onsets, seconds, heights=1.0):
    """Return a peak at each onset, and its derivative."""
    reach = round(8 * seconds * SFREQ)
    samples = np.round(onsets * SFREQ).astype(int)[:, None] + np.arange(-reach, reach + 1)
    lag = (samples / SFREQ - onsets[:, None]) / seconds
    shape = np.reshape(heights, (-1, 1)) * np.exp(-(lag**2))
    inside = (samples >= 0) & (samples < len(TIMES))
    return [np.bincount(samples[inside], x[inside], len(TIMES)) for x in (shape, 2 * lag * shape)]


def heartbeat(seed):
    rng = np.random.default_rng(seed)
    beats = pulses(np.cumsum(rng.normal(0.85, 0.04, 72)), 0.015)
    return as_raw(in_noise(np.array(beats), rng, (-8, 8)))


def sharp_waves(seed):
    rng = np.random.default_rng(seed)
    onsets, heights = rng.uniform(0, SECONDS, 120), rng.uniform(0.7, 1.3, 120)
    waves = [pulses(onsets + delay, 0.02, heights)[0] for delay in (0, 0.015)]
    return as_raw(in_noise(np.array(waves), rng, (-8, 8)))


def evoked(seed):
    """Epochs of 8 s, whose response rings at 10 Hz in one signal and at 20 Hz in the other."""
    rng, times = np.random.default_rng(seed), TIMES[: 8 * 256]
    ringing = np.sin(2 * np.pi * np.outer([10, 20], times) + rng.uniform(0, 6, (2, 1)))
    response = ringing * np.exp(-(((times - 2) / 0.08) ** 2)) * [[2], [1]]
    data = in_noise(np.hstack(response * rng.uniform(0.6, 1.4, (40, 1, 1))), rng, (-12, -4))
    return mne.make_fixed_length_epochs(as_raw(data), 8, preload=True)


NULLS = {
    "Two 5 Hz sawtooths": rhythms((4.5, 5.5), [1 / np.arange(1, 9)] * 2),
    "5 Hz with its 2nd harmonic in one, its 4th in the other": rhythms(
        (4.5, 5.5), [(1, 0.5), (1, 0, 0, 0.4)]
    ),
    "Two 7 Hz rhythms with third harmonics": rhythms((6.3, 7.3), [(1, 0, 0.3)] * 2),
    "A heartbeat": heartbeat,
    "Sharp waves, 15 ms apart": sharp_waves,
    "A response that all epochs share": evoked,
}
