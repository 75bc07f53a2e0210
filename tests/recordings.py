"""Small recordings with known contents, for tests of all layers."""

from functools import cache

import mne
import numpy as np

import mne_cfcharm as cfc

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
