"""Long and finely sampled recordings, from their files."""

import mne
import numpy as np

import mne_cfcharm as cfc
from mne_cfcharm.utils.files import cache_folder

PART = 360
PLACES = ["lateraloccipital-lh", "superiorparietal-rh", "precentral-lh", "rostralmiddlefrontal-rh"]


def long_file(hours, sfreq=256):
    """Return a file of 64 channels with one interaction. No stretch of it repeats another."""
    path = cache_folder() / "benchmarks" / f"{hours:g}h_{sfreq}_raw.fif"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        data = None
        for part in range(count := round(hours * 3600 / PART)):
            raw = cfc.simulation.realistic_scenario(
                2, duration=PART, sfreq=sfreq, labels=PLACES, sensor_noise=0.1, rng=part
            )[0]
            if data is None:
                data = np.empty((len(raw.ch_names), count, raw.n_times))
            data[:, part] = raw.get_data()
        mne.io.RawArray(data.reshape(len(data), -1), raw.info).save(path)
    return path
