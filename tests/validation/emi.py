"""Error rates and sweeps of the extended modulation index.

Run ``python -m tests.validation.emi``, or name some of the parts that ``main`` lists.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise

from .tables import rate, write_table

sim = cfc.simulation
LFP = {"sfreq": 512, "phase_freqs": np.arange(3.0, 11), "amp_freqs": np.arange(37.0, 118, 10)}
EEG = {"sfreq": 160, "phase_freqs": np.arange(6.0, 14), "amp_freqs": np.arange(20.0, 71, 10)}
SPIKES = {
    "sfreq": 1000,
    "phase_freqs": np.arange(2.0, 23),
    "amp_freqs": np.arange(30.0, 151, 5),
    "phase_width": 2,
}
#: The cell of 6 Hz with 77 Hz.
PLANTED = (0, 3, 4)
MODES = (4 * np.pi / 5, 3 * np.pi / 2, np.pi / 10)


def emi(data, setting, seed, **options):
    return cfc.extended_modulation_index(data, **setting, **options, rng=seed, verbose="error")


def reference(data, method, seed):
    """Tort's index or dPAC, with the paper's filters, surrogates and trimming."""
    paper = {"filters": "fir", "null": "noise", "correction": "max_unscaled", "phase_width": 1}
    paper |= {"method": method, "trim": 1 if method == "dpac" else 0, "n_surrogates": 200}
    return cfc.comodulogram(data, **LFP, **paper, rng=seed, verbose="error")


def runs(generate, count):
    """Yield signals, each with a seed for its surrogates that its own noise does not share."""
    return ((generate(rng=np.random.default_rng([1, seed])), seed) for seed in range(count))


def alpha_in_pink_noise(rng, n_times=3200):
    sos = signal.butter(2, (9, 11), "bandpass", fs=160, output="sos")
    return pink_noise(n_times, rng) + 8 * signal.sosfiltfilt(sos, rng.standard_normal(n_times))


def with_artifacts(rng):
    data = alpha_in_pink_noise(rng)
    for start in rng.integers(data.size - 16, size=3):
        data[start : start + 16] += 10 * rng.standard_normal(16)
    return data


def error_cases():
    slow = np.sin(2 * np.pi * 10 * np.arange(3200) / 160)
    return {
        "Pink noise": (lambda rng: pink_noise(3200, rng), EEG),
        "Alpha in pink noise": (alpha_in_pink_noise, EEG),
        "Alpha, as 10 epochs": (lambda rng: alpha_in_pink_noise(rng).reshape(10, 1, -1), EEG),
        "Alpha with 3 artifacts": (with_artifacts, EEG),
        "A sine in pink noise": (lambda rng: pink_noise(3200, rng) + 3 * slow, EEG),
        "Random bursts": (sim.random_bursts, LFP),
        "Filtered noise": (sim.filtered_noise, LFP),
    }


def errors():
    rows = []
    for name, (generate, setting) in error_cases().items():
        rows.append({"Signal": name})
        for heading, null in (("Blocks (default)", "blocks"), ("Jitter (paper)", "jitter")):
            found = [
                emi(x, setting, s, null=null).significant.any() for x, s in runs(generate, 1000)
            ]
            rows[-1][heading] = rate(found, interval=True)
    write_table("emi_errors", pd.DataFrame(rows))


def detection():
    cases = {
        "Coupled bursts": (sim.coupled_bursts, LFP),
        "Coupled bursts, carrier not locked": (partial(sim.coupled_bursts, locked=False), LFP),
        "Amplitude modulation": (sim.amplitude_modulation, LFP),
        "Three modes of variance 0.1": (sim.multimodal_coupling, LFP),
        "Three modes of variance 0.01": (partial(sim.multimodal_coupling, variance=0.01), LFP),
    }
    for name, generate in (("Periodic", sim.periodic_spikes), ("Random", sim.random_spikes)):
        for height in (2, 5):
            cases[f"{name} spikes of {height} SD"] = (partial(generate, height=height), SPIKES)
    rows = []
    for name, (generate, setting) in cases.items():
        labels = [emi(data, setting, seed).label for data, seed in runs(generate, 200)]
        rows.append(
            {
                "Signal": name,
                "Any significant cell": rate([np.any(label != "") for label in labels], True),
                "Any reliable cell": rate([np.any(label == "reliable") for label in labels], True),
            }
        )
    write_table("emi_detection", pd.DataFrame(rows))


def sweep_point(generate, count=50, with_references=True, **options):
    """Return each method's mean index in the planted cell, and how often it is significant."""
    ours = [emi(data, LFP, seed, **options) for data, seed in runs(generate, count)]
    papers = [
        emi(data, LFP, seed, **options, null="jitter") for data, seed in runs(generate, count)
    ]
    point = {
        "eMI": describe(ours, [each.significant[PLANTED] for each in ours]),
        "Reliable": f"{np.mean([each.label[PLANTED] == 'reliable' for each in ours]):.0%}",
        "eMI, jitter": describe(papers, [each.significant[PLANTED] for each in papers]),
    }
    for heading, method in (("Tort", "tort"), ("dPAC", "dpac")) if with_references else ():
        maps = [reference(data, method, seed) for data, seed in runs(generate, 10)]
        point[heading] = describe(maps, [each.pvalues[PLANTED] <= 0.05 for each in maps])
    return point


def describe(maps, found):
    return f"{np.mean(found):.0%} ({1000 * np.mean([each.data[PLANTED] for each in maps]):.1f})"


def sweep(generate, **own):
    grids = {
        "amplitude_ratio": (0.025, 0.05, 0.1, 0.2),
        "noise": (0.05, 0.15, 0.2, 0.3),
        "duration": (3, 5, 7),
    } | own
    return [
        {"Parameter": name, "Value": f"{value:g}"} | sweep_point(partial(generate, **{name: value}))
        for name, values in grids.items()
        for value in values
    ]


def bursts():
    rows = sweep(sim.coupled_bursts, filling=(0.2, 0.4, 0.6, 0.8))
    write_table("emi_sweep_bursts", pd.DataFrame(rows))


def modulation():
    rows = sweep(sim.amplitude_modulation, depth=(0.2, 0.3, 0.4, 0.6))
    write_table("emi_sweep_modulation", pd.DataFrame(rows))


def modes():
    rows = [
        {"Variance": variance, "Modes": count}
        | sweep_point(partial(sim.multimodal_coupling, phases=MODES[:count], variance=variance))
        for variance in (0.1, 0.01)
        for count in (1, 2, 3)
    ]
    write_table("emi_sweep_modes", pd.DataFrame(rows))


def settings():
    rows = [
        {"Parameter": name, "Value": value}
        | sweep_point(sim.coupled_bursts, with_references=False, **{name: value})
        for name, values in {"wavenumber": (3, 5, 7, 10), "phase_width": (2, 3)}.items()
        for value in values
    ]
    write_table("emi_sweep_settings", pd.DataFrame(rows))


def main(parts=()):
    for part in (errors, detection, bursts, modulation, modes, settings):
        if not parts or part.__name__ in parts:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
