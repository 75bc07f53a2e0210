"""The sweeps and the models of the TLI paper: the TLI against the 1:7 PLV, and against coupling."""

import mne
import numpy as np
import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm import simulation

from .tables import write_table

SFREQ, N_RUNS = 2000, 100
LOW = (4.5, 13.5)


def coupling(x, low, high, kind, method):
    widths = {"phase_width": low[1] - low[0], "amp_width": high[1] - high[0]}
    found = cfc.comodulogram(
        x, np.mean(low), np.mean(high), kind=kind, method=method, sfreq=SFREQ, **widths
    )
    return found.data.ravel()


def spread(values, digits=2):
    return f"{np.nanmean(values):.{digits}f} ± {np.nanstd(values):.{digits}f}"


def sweep(name, heading, settings):
    """Score a 9 Hz sine of amplitude 1, with a second rhythm, in white noise."""
    rows = []
    for value, (noise, cycles, width) in settings.items():
        times = np.arange(round(cycles / 9 * SFREQ)) / SFREQ
        slow, high = np.sin(2 * np.pi * 9 * times), (63 - width / 2, 63 + width / 2)
        fast = {
            "harmonic": np.sin(2 * np.pi * 63 * times),
            "modulated": (1 + slow) * np.sin(2 * np.pi * 63 * times),
            "independent": np.sin(2 * np.pi * 64.8 * times),
        }
        white = noise * np.random.default_rng(0).standard_normal((N_RUNS, times.size))
        row = {heading: value}
        for case, rhythm in fast.items():
            x = slow + 0.5 * rhythm + white
            row[f"TLI, {case}"] = spread(cfc.time_locked_index(x, low=LOW, high=high, sfreq=SFREQ))
            row[f"PLV, {case}"] = spread(coupling(x, LOW, high, "ppc", "plv"))
        rows.append(row)
    write_table(name, pd.DataFrame(rows))


def models():
    van_der_pol, modulated = simulation.van_der_pol, simulation.modulated_signal
    wide = ((1, 13), (15, 98), "pac")
    cases = [
        ("Modulated", modulated, (LOW, (22.5, 103.5), "pac"), {"amp_freq": f}) for f in (63, 63.9)
    ]
    cases += [("Van der Pol", van_der_pol, wide, {"mu": mu}) for mu in (1, 50, 300)]
    cases += [
        ("Van der Pol", van_der_pol, wide, {"intrinsic_noise": 0.5}),
        ("Van der Pol", van_der_pol, ((0.25, 10.55), (18, 36), "aac"), {"drive": 0}),
        ("Van der Pol", van_der_pol, ((0.25, 10.55), (18, 36), "aac"), {"drive": 50000}),
        ("Van der Pol", van_der_pol, ((0.25, 10.55), (11, 22), "ffc"), {"sweep": 0}),
        ("Van der Pol", van_der_pol, ((0.25, 10.55), (11, 22), "ffc"), {"sweep": 1.6}),
    ]
    pumped, gamma = ((6.25, 10.4), (10.5, 189.5), "pfc"), ((5 / 3, 5), (28.4, 71.6), "pac")
    cases += [
        ("Parametric", simulation.parametric_oscillator, pumped, {"pump": pump})
        for pump in (0, 0.3, 0.6, 0.9)
    ]
    cases += [
        ("E-I network", simulation.ei_network, gamma, {"transfer": name})
        for name in ("linear", "softplus")
    ]
    noise = {"Modulated": 0.1, "Van der Pol": 0.1, "Parametric": 0.05, "E-I network": 0}
    rows = []
    for model, generate, (low, high, kind), options in cases:
        x = np.array([generate(noise=noise[model], rng=seed, **options) for seed in range(20)])
        rows.append(
            {
                "Model": model,
                "Setting": ", ".join(f"{key}={value}" for key, value in options.items()),
                "Kind": kind,
                "Tort's index": spread(coupling(x, low, high, kind, "tort"), 4),
                "PLV": spread(coupling(x, low, high, kind, "plv")),
                "TLI": spread(cfc.time_locked_index(x, low=low, high=high, sfreq=SFREQ)),
            }
        )
    write_table("tli_models", pd.DataFrame(rows))


def main():
    with mne.use_log_level("error"):
        sweep("tli_noise", "Noise", {n: (n, 45, 99) for n in (0, 0.5, 1, 2, 4)})
        sweep("tli_length", "Cycles", {c: (1, c, 99) for c in (4, 6, 10, 20, 45, 100)})
        sweep("tli_bandwidth", "Width (Hz)", {w: (1, 45, w) for w in (9, 18, 36, 63, 99)})
        models()


if __name__ == "__main__":
    main()
