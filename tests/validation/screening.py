"""How often a screening finds planted faults, and flags what is sound."""

from functools import cache

import mne
import numpy as np
import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm.simulation.contents import WITHOUT_INTERACTION
from tests.screening.test_screening import FAULTS

from .heads import N_CAPS, eeg_forward
from .interaction_runs import real_eeg, recordings
from .tables import rate, write_table

N_RUNS, FIRST_SEED = 200, 50_000
SOUND = [name for name in WITHOUT_INTERACTION if name not in ("broken_electrode", "heartbeat")]


def simulated(world, seed):
    forward = eeg_forward(seed % N_CAPS)
    return cfc.simulation.interaction_scenario(world, head=forward, rng=FIRST_SEED + seed)[0]


@cache
def without_bads(path):
    raw = real_eeg(path).copy()
    return raw.drop_channels(cfc.screen(raw).bads)


def planted(fault, seed):
    """Tell whether a fault on a random channel of real EEG is found, and any other with it."""
    paths = recordings("eegmmidb", "motor")
    raw = without_bads(paths[seed % len(paths)]).copy()
    raw.reorder_channels(list(np.random.default_rng(seed).permutation(raw.ch_names)))
    data = raw.get_data()
    data[10] = FAULTS[fault][1](data)
    bads = set(cfc.screen(mne.io.RawArray(data, raw.info)).bads)
    return raw.ch_names[10] in bads, bool(bads - {raw.ch_names[10]})


def transplanted(seed, size, share, n_channels):
    """Tell whether a real broken electrode's trace is found, once added to another cap's EEG."""
    raw = real_eeg(recordings("arithmetic")[seed]).copy().pick(range(19))
    broken = real_eeg(recordings("faulty")[0]).copy().pick("FT8")
    fault = broken.resample(raw.info["sfreq"]).get_data()[0]
    data, stop = raw.get_data(), round(share * raw.n_times)
    rows = np.random.default_rng(seed).choice(len(data), n_channels, replace=False)
    data[rows, :stop] += size * np.median(data.std(axis=1)) * fault[:stop] / fault.std()
    return raw.ch_names[rows[0]] in cfc.screen(mne.io.RawArray(data, raw.info)).bads


def simulated_rows():
    sound = [cfc.screen(simulated(SOUND[seed % len(SOUND)], seed)) for seed in range(N_RUNS)]
    rows = [
        ("Simulated, no faulty channel", "Any bad channel", [each.bads for each in sound]),
        ("Simulated, no heartbeat", "A heartbeat", [each.heart_rate for each in sound]),
    ]
    for world, words, look in [
        ("heartbeat", "A heartbeat", lambda each: each.heart_rate),
        ("broken_electrode", "One bad channel", lambda each: len(each.bads) == 1),
    ]:
        found = [look(cfc.screen(simulated(world, seed))) for seed in range(N_RUNS // 4)]
        rows.append((f"Simulated {world.replace('_', ' ')}", words, found))
    return rows


def planted_rows():
    rows, others = [], []
    for fault in FAULTS:
        found, other = zip(*(planted(fault, seed) for seed in range(45)), strict=True)
        rows.append((f"Real EEG, one channel: {fault}", "That channel", found))
        others += other
    rows.append(("Real EEG, all of those", "Another channel too", others))
    return rows


def transplanted_rows():
    rows = []
    for words, *fault in [
        ("as large as the EEG", 1, 1, 1),
        ("twice as large", 2, 1, 1),
        ("4 times, for a third of the time", 4, 1 / 3, 1),
        ("4 times, for 15% of the time", 4, 0.15, 1),
        ("4 times, in two channels alike", 4, 1, 2),
    ]:
        found = [transplanted(seed, *fault) for seed in range(len(recordings("arithmetic")))]
        rows.append((f"19 channels, a real fault added: {words}", "That channel", found))
    return rows


def main():
    mne.set_log_level("error")
    rows = simulated_rows() + planted_rows() + transplanted_rows()
    table = [(data, words, len(hits), rate(hits, True)) for data, words, hits in rows]
    write_table("screening", pd.DataFrame(table, columns=["Data", "Found", "Runs", "Share"]))


if __name__ == "__main__":
    main()
