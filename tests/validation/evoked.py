"""How often marked stimuli pass for an interaction or hide one, and the test of a baseline."""

import mne
import numpy as np
import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise

from .resumable import runs
from .tables import rate, write_table

SFREQ, SECONDS = 200, 100
#: The seconds between stimuli, their kinds, the spread of log size, and that of latency in s.
DESIGNS = {
    "One kind": ((1.2, 1.8), 1, 0, 0),
    "Three kinds that overlap": ((0.2, 0.6), 3, 0, 0),
    "At a fixed pace": ((0.7, 0.7), 1, 0, 0),
    "Sizes vary by 50%": ((1.2, 1.8), 2, 0.5, 0),
    "Latencies vary by 5 ms": ((1.2, 1.8), 1, 0, 0.005),
    "Latencies vary by 15 ms": ((1.2, 1.8), 1, 0, 0.015),
}


def stimulated(seed, design, coupled=False):
    """Return two drifting signals, the same with responses at 10 and 20 Hz, and the events."""
    rng = np.random.default_rng(seed)
    gaps, n_kinds, size_spread, jitter = DESIGNS[design]
    quiet = pink_noise((2, SFREQ * SECONDS), rng)
    if coupled:
        slow = cfc.simulation.band_limited(SECONDS, SFREQ, (9, 11), rng=rng)
        slow /= np.abs(slow).std()
        quiet += [0.5 * slow.real, 0.2 * np.cos(2 * np.angle(slow) + rng.uniform(0, 7))]
    quiet += np.linspace(20, 50, quiet.shape[1])
    onsets = 1 + np.cumsum(rng.uniform(*gaps, 500))
    samples = np.round(onsets[onsets < SECONDS - 3] * SFREQ).astype(int)
    codes = rng.integers(n_kinds, size=samples.size)
    times = np.arange(round(rng.uniform(0.5, 1.2) * SFREQ)) / SFREQ
    phases = rng.uniform(0, 7, (n_kinds, 2, 1))
    sizes = rng.uniform(1, 4) * np.array([[1], [0.5]]) * np.hanning(times.size)
    data = quiet.copy()
    for sample, code in zip(samples, codes, strict=True):
        waves = np.cos(2 * np.pi * np.outer([10, 20], times - rng.normal(0, jitter)) + phases[code])
        data[:, sample : sample + times.size] += rng.lognormal(0, size_spread) * sizes * waves
    return quiet, data, np.c_[samples, 0 * codes, codes + 1]


def as_raw(data, events):
    raw = mne.io.RawArray(1e-5 * data, mne.create_info(["A", "B"], SFREQ, "seeg"))
    return raw.set_annotations(mne.annotations_from_events(events, SFREQ))


def is_genuine(raw):
    """Tell whether the search, and whether the edges, call anything genuine."""
    rows = cfc.find_interactions(raw, (8, 12), parc=None, rng=0).table
    edges = cfc.classify_edges(raw, (8, 12), leakage=False, n_surrogates=200, rng=0)
    return ["genuine" in set(each["verdict"]) for each in (rows, edges)]


def one_run(seed, design, coupled):
    return is_genuine(as_raw(*stimulated(seed, design, coupled)[1:]))


def task_epochs(seed, change):
    """Return 40 epochs from -2 to 2 s of a rhythm in A and of one twice as fast in B."""
    rng = np.random.default_rng(seed)
    slow, other = (cfc.simulation.band_limited(160, SFREQ, (9, 11), rng=rng) for _ in range(2))
    after = np.arange(slow.size) % (4 * SFREQ) >= 2 * SFREQ
    coupled = after if change == "Coupling starts" else "coupled" in change
    fast = np.cos(2 * np.angle(np.where(coupled, slow, other)))
    size = np.where(after & ("power" in change), 0.5, 1) / slow.real.std()
    data = np.array([size * slow.real, 0.3 * fast]) + pink_noise((2, slow.size), rng)
    info = mne.create_info(["A", "B"], SFREQ, "seeg")
    return mne.EpochsArray(np.split(data, 40, axis=1), info, tmin=-2, event_id={"go": 1})


def differs_from_baseline(seed, change):
    options = {"slow": (8, 12), "tmin": 0.2, "baseline": (-1.2, -0.2), "rng": seed}
    test = cfc.compare_conditions(task_epochs(seed, change), "baseline", "go", **options)
    return test.table["survives"].any()


def main():
    changes = ["Nothing", "Nothing, in a coupled pair", "A coupled rhythm loses 3/4 of its power"]
    changes.append("Coupling starts")
    shares = [rate(runs(differs_from_baseline, change), True) for change in changes]
    write_table(
        "baseline", pd.DataFrame({"At the event": changes, "A difference survives": shares})
    )
    rows = []
    for design in DESIGNS:
        null, coupled = (np.transpose(runs(one_run, design, each)) for each in (False, True))
        rows.append((design, *map(rate, null), *map(rate, coupled)))
    columns = ["Stimuli", "False, search", "False, edges", "Found, search", "Found, edges"]
    write_table("evoked", pd.DataFrame(rows, columns=columns))
