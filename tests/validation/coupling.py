"""How often a comodulogram's test finds coupling, where there is none and where there is."""

import sys

import mne
import numpy as np
import pandas as pd
from scipy import signal

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise

from .tables import rate, write_table

SFREQ, N_RUNS = 512, 200
SMALL_GRID = [4, 6, 8], [37, 57, 77, 97]
HARMONIC_GRID = [4, 6, 8], [24, 36, 48, 60]
LARGE_GRID = np.arange(3, 11), np.arange(37, 128, 10)
# Once each cell is scaled, dPAC and the MVL have the same test.
METHODS = ("tort", "mvl", "plv")


def wave(frequency, seconds, phase=0.0):
    return np.cos(2 * np.pi * frequency * np.arange(seconds * SFREQ) / SFREQ + phase)


def pink(seconds, rng):
    return pink_noise(seconds * SFREQ, rng)


def rhythm(seconds, rng):
    return pink(seconds, rng) + 2 * wave(6, seconds, rng.uniform(0, 2 * np.pi))


def bursts(seconds, rng):
    return cfc.simulation.random_bursts(seconds, SFREQ, rng=rng)


def two_rhythms(seconds, rng):
    """Independent rhythms, 2 Hz wide, whose centres are harmonics."""
    total = 0.3 * pink(seconds, rng)
    for centre, height in ((6, 1), (36, 0.5)):
        sos = signal.butter(2, (centre - 1, centre + 1), "band", fs=SFREQ, output="sos")
        narrow = signal.sosfiltfilt(sos, rng.standard_normal((seconds + 4) * SFREQ))
        total += height * narrow[2 * SFREQ : -2 * SFREQ] / narrow.std()
    return total


def epochs(seconds, rng):
    return np.array([rhythm(4, rng)[np.newaxis, :SFREQ] for _ in range(seconds)])


def coupled_bursts(seconds, rng):
    return cfc.simulation.coupled_bursts(seconds, SFREQ, rng=rng)


def planted(kind, carrier):
    """Return a maker of a strictly periodic 6 Hz rhythm with that coupling to a carrier."""

    def make(seconds, rng):
        swing = wave(6 if kind[0] == "p" else 0.7, seconds)
        slow = {"p": wave(6, seconds), "f": wave(6, seconds, swing)}
        slow["a"] = (1 + 0.5 * swing) * slow["p"]
        fast = {"p": wave(carrier, seconds), "f": wave(carrier, seconds, swing)}
        fast["a"] = (1 + 0.5 * swing) * fast["p"]
        return pink(seconds, rng) + 2 * slow[kind[0]] + 0.5 * fast[kind[1]]

    return make


NO_COUPLING = {"Pink noise": pink, "Uncoupled rhythm": rhythm, "Random bursts": bursts}


def found(make, seconds, grid, n_runs=N_RUNS, carrier=None, **options):
    """Return for each run whether any cell, or any next to the planted one, is significant."""
    cells = np.ones([len(freqs) for freqs in grid], bool)
    if carrier:
        cells = np.outer(
            np.abs(np.array(grid[0]) - 6) <= 1, np.abs(np.array(grid[1]) - carrier) <= 10
        )
    hits = []
    for run in range(n_runs):
        rng = np.random.default_rng([run, seconds])
        maps = cfc.comodulogram(
            make(seconds, rng), *grid, n_surrogates=200, sfreq=SFREQ, rng=rng, **options
        )
        hits.append(np.any(maps.pvalues[0][cells] <= 0.05))
    return hits


def default_test(name, measures, seconds):
    makers = NO_COUPLING | {"Two rhythms": two_rhythms, "Epochs": epochs}
    rows = []
    for kind, method in measures:
        options = {"kind": kind, "method": method}
        errors = {key: found(make, seconds, SMALL_GRID, **options) for key, make in makers.items()}
        if kind == "ppc" or method == "tli":
            detected = found(planted("ppc", 36), seconds, HARMONIC_GRID, 50, 36, **options)
        else:
            detected = found(planted(kind, 77), seconds, SMALL_GRID, 50, 77, **options)
        rows.append(
            {"Kind": "" if method == "tli" else kind, "Method": method}
            | {key: rate(hits) for key, hits in errors.items()}
            | {"All five": rate(np.ravel(list(errors.values())), interval=True)}
            | {"Coupling found": rate(detected)}
        )
    write_table(name, pd.DataFrame(rows))


def slow_phase():
    measures = [(kind, method) for kind in ("pac", "pfc") for method in METHODS]
    default_test("coupling_errors_phase", [*measures, ("ppc", "plv"), ("pac", "tli")], 10)


def slow_envelope():
    measures = [(kind, method) for kind in ("aac", "afc", "ffc") for method in METHODS]
    default_test("coupling_errors_envelope", measures, 30)


def nulls():
    rows = []
    cases = [("blocks", LARGE_GRID, N_RUNS)]
    cases += [(null, SMALL_GRID, N_RUNS // 2) for null in ("blocks", "shift", "noise", "shuffle")]
    for null, grid, n_runs in cases:
        row = {"Null": null, "Cells": len(grid[0]) * len(grid[1]), "Runs": n_runs}
        for key, make in NO_COUPLING.items():
            row[key] = rate(found(make, 10, grid, n_runs, null=null))
        row["Coupled bursts"] = rate(found(coupled_bursts, 10, grid, n_runs, 77, null=null))
        rows.append(row)
    write_table("coupling_nulls", pd.DataFrame(rows))


def main(parts=()):
    with mne.use_log_level("error"):
        for part in (slow_phase, slow_envelope, nulls):
            if not parts or part.__name__ in parts:
                part()


if __name__ == "__main__":
    main(sys.argv[1:])
