"""Errors of the further methods of maps, of preferred phases, spindles, bursts and envelopes."""

import sys

import numpy as np
import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise
from tests.recordings import nested, sleep

from .resumable import runs
from .tables import rate, write_table

RATE = 400
GRID = [4, 6, 8], [40, 60, 80, 100]
BROAD_GRID = np.arange(4, 13), np.arange(40, 121, 10)


def shared_loudness(rng, seconds, sfreq):
    """Return a gain that is 4 in every tenth second, as movements make it."""
    return np.repeat(np.where(rng.random(seconds) < 0.1, 4.0, 1.0), sfreq)


def recording(seed, world):
    """Return a slow and a fast signal of 20 s."""
    rng = np.random.default_rng(seed)
    if world == "Pink noise":
        return pink_noise((2, 20 * RATE), rng)
    if world == "Random bursts":
        return np.tile(cfc.simulation.random_bursts(20, RATE, rng=rng), (2, 1))
    depth = 0.2 * (world == "Weak coupling")
    data = nested(rng, 20, RATE, depth=depth, skewed=world == "Skewed slow wave")
    return data * shared_loudness(rng, 20, RATE) if world == "Loud seconds" else data


WORLDS = ["Pink noise", "Random bursts", "Skewed slow wave", "Loud seconds", "Weak coupling"]


def any_cell(seed, world, method, correction):
    options = {"n_surrogates": 200, "correction": correction, "sfreq": RATE, "rng": seed}
    data = recording(seed, world)
    if method == "bispectrum":
        maps = cfc.bispectrum(data, *BROAD_GRID, indices=([0], [1]), **options)
    else:
        grid = BROAD_GRID if method == "tort" else GRID
        maps = cfc.comodulogram(data, *grid, method=method, pairs=[(0, 1)], **options)
    return np.nanmin(maps.pvalues) <= 0.05


def methods():
    cases = [(method, "max") for method in ("nmvl", "ndpac", "glm", "gc", "dar")]
    cases += [(m, correction) for m in ("tort", "bispectrum") for correction in ("max", "cluster")]
    rows = [[*case, *(rate(runs(any_cell, w, *case, count=400)) for w in WORLDS)] for case in cases]
    write_table("further_errors", pd.DataFrame(rows, columns=["Method", "Correction", *WORLDS]))


def phase_error(seed, seconds, depth, skewed):
    rng = np.random.default_rng(seed)
    phase = rng.uniform(-np.pi, np.pi)
    data = nested(rng, seconds, RATE, phase, depth, skewed)
    maps = cfc.comodulogram(data, [6], [60], pairs=[(0, 1)], sfreq=RATE)
    miss = np.angle(np.exp(1j * (maps.preferred_phase.item() - phase)))
    return abs(miss) <= maps.phase_error.item(), maps.phase_error.item()


def phases():
    rows = []
    for case in [(10, 0.5, False), (60, 0.5, False), (60, 0.5, True), (60, 0.15, False)]:
        covered, errors = np.transpose(runs(phase_error, *case, count=500))
        shape = "skewed" if case[2] else "sine"
        rows.append([*case[:2], shape, rate(covered, True), f"±{np.median(errors):.2f}"])
    columns = ["Seconds", "Depth", "Slow wave", "Holds the planted phase", "Median (rad)"]
    write_table("phase_coverage", pd.DataFrame(rows, columns=columns))


NIGHTS = {
    "Spindles at any time": {},
    "The same, skewed slow waves": {"skewed": True},
    "Spindles around one phase": {"phase": 0.0, "spread": 1.0},
}


def spindle_test(seed, night):
    data = sleep(np.random.default_rng(seed), 20, **NIGHTS[night])[0]
    rows = [
        cfc.spindle_coupling(data, within_waves=within, sfreq=100).table.iloc[0]
        for within in (True, False)
    ]
    return [row["p_value"] <= 0.05 for row in rows] + [rows[0]["strength"]]


def spindles():
    rows = []
    for night in NIGHTS:
        within, anywhere, strength = np.transpose(runs(spindle_test, night, count=500))
        rows.append([night, rate(within, True), rate(anywhere, True), f"{strength.mean():.3f}"])
    columns = ["20 minutes with", "In slow waves", "All spindles", "Mean strength"]
    write_table("spindle_errors", pd.DataFrame(rows, columns=columns))


def in_bursts(seed, depth, own):
    """Test for coupling in the bursts of the slow signal, or of one that holds the fast one too."""
    data = nested(np.random.default_rng(seed), 60, RATE, depth=depth)
    data = np.tile(data.sum(axis=0), (2, 1)) if own else data
    cycles = cfc.cycle_features(data[0], (4, 8), lowpass=32, sfreq=RATE)
    bursts = cfc.keep_bursts(data, cycles, sfreq=RATE)
    maps = cfc.comodulogram(bursts, [6], GRID[1], pairs=[(0, 1)], n_surrogates=200, rng=seed)
    return np.nanmin(maps.pvalues) <= 0.05


def bursts():
    rows = [
        [name, *(rate(runs(in_bursts, depth, own, count=400), True) for depth in (0, 0.5))]
        for name, own in (("One signal", True), ("Two signals", False))
    ]
    write_table("burst_errors", pd.DataFrame(rows, columns=["", "No coupling", "Coupling"]))


def leaked_envelopes(seed, leak):
    rng = np.random.default_rng(seed)
    sources = [cfc.simulation.band_limited(120, 128, (8, 12), rng=rng).real for _ in range(2)]
    data = np.array([[1, leak], [leak, 1]]) @ (sources / np.std(sources))
    data += 0.5 * pink_noise(data.shape, rng)
    plain = np.corrcoef(np.abs(cfc.analytic_signal(data, (8, 12), sfreq=128)))[0, 1]
    found = cfc.band_connectivity(data, (8, 12), method="envelope", sfreq=128)
    return plain, found.get_data("dense")[0, 1]


def envelopes():
    rows = [
        [leak, *(f"{r.mean():.3f} ± {r.std():.3f}" for r in np.transpose(found))]
        for leak in (0, 0.3, 0.6)
        for found in [runs(leaked_envelopes, leak)]
    ]
    columns = ["Leakage", "Plain correlation", "Orthogonalised"]
    write_table("envelope_leakage", pd.DataFrame(rows, columns=columns))


def main(parts=()):
    for part in (phases, spindles, bursts, envelopes, methods):
        if not parts or part.__name__ in parts:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
