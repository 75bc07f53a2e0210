"""Long and finely sampled recordings, from their files."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import mne
import numpy as np

import mne_cfcharm as cfc
from mne_cfcharm._core.files import cache_folder

from .measuring import measure, quiet
from .scaling import row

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


def wide_file():
    path = cache_folder() / "benchmarks" / "450_signals_raw.fif"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        data = np.random.default_rng(0).standard_normal((450, 3600 * 250))
        mne.io.RawArray(data, mne.create_info(450, 250, "seeg")).save(path)
    return path


def fine_file():
    """Return six minutes at 500 Hz, resampled to 5 kHz with noise up to its Nyquist frequency."""
    path = cache_folder() / "benchmarks" / "5kHz_raw.fif"
    if not path.exists():
        raw = mne.io.read_raw(long_file(0.1, 500), preload=True).resample(5000)
        rng = np.random.default_rng(0)
        raw.apply_function(lambda x: x + 0.1 * x.std() * rng.standard_normal(x.size)).save(path)
    return path


def opened(make, *arguments):
    """Make a file in another process, whose memory does not count."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), quiet) as pool:
        return mne.io.read_raw(pool.submit(make, *arguments).result())


def analysed(raw):
    cfc.analyze(raw.copy().crop(0, 20), n_jobs=-1, rng=0)  # Loads the kernels and the head.
    return measure(lambda: cfc.analyze(raw, n_jobs=-1, rng=0))


def tenth_of_a_night():
    return [row("analyze, 48 min", analysed(opened(long_file, 0.8)))]


def night():
    return [row("analyze, 8 h", analysed(opened(long_file, 8)))]


def night_of_spindles():
    raw = opened(long_file, 8).pick(slice(32))
    return [
        row("Spindles, 8 h of 32 channels", measure(lambda: cfc.spindle_coupling(raw, n_jobs=-1)))
    ]


def hour_of_450_signals():
    raw = opened(wide_file)
    cost = measure(lambda: cfc.harmoni_connectivity(raw, n_jobs=-1))
    return [row("Networks of 450 signals, 1 h", cost)]


def high_rate():
    fine = opened(fine_file)
    return [
        row("analyze, 6 min at 500 Hz", analysed(opened(long_file, 0.1, 500))),
        row("The same at 5 kHz", analysed(fine)),
        row("Only reading that file, with MNE", measure(fine.get_data)),
    ]


def pac_verdict():
    data = cfc.simulation.pac_scenario("nested_in_sharp_wave", sfreq=1000, rng=0)
    cfc.classify_pac(data, sfreq=1000)
    return [row("classify_pac, 60 s at 1 kHz", measure(lambda: cfc.classify_pac(data, sfreq=1000)))]


LENGTHS = (pac_verdict, tenth_of_a_night, night, night_of_spindles, hour_of_450_signals, high_rate)
