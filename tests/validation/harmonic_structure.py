"""Error rates of the harmonic test, and the paper's waves."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise
from tests.validation.tables import rate, write_table

SFREQ, BASE, HARMONIC = 128.0, (8, 12), (16, 24)


def rhythm(shape, band, rng):
    """Return band-passed noise of unit variance, as an analytic signal."""
    sos = signal.butter(2, band, "bandpass", fs=SFREQ, output="sos")
    white = rng.standard_normal((shape[0], shape[1] + 512))
    analytic = signal.hilbert(signal.sosfiltfilt(sos, white))[:, 256:-256]
    return analytic / analytic.real.std(axis=1, keepdims=True)


def line(shape, frequency, linewidth, rng):
    """Return a cosine whose phase diffuses, so that its spectral line has ``linewidth`` Hz."""
    drift = np.sqrt(2 * np.pi * linewidth / SFREQ) * rng.standard_normal(shape)
    start = rng.uniform(0, 2 * np.pi, (shape[0], 1))
    return np.sqrt(2) * np.cos(start + np.cumsum(2 * np.pi * frequency / SFREQ + drift, axis=1))


def noise(shape, snr, rng):
    """Return pink noise whose power from 8 to 12 Hz is ``snr`` decibels below 1."""
    pink = pink_noise(shape, rng)
    freqs, power = signal.periodogram(pink, SFREQ)
    inside = power[:, (freqs >= BASE[0]) & (freqs < BASE[1])].sum(axis=1).mean() * freqs[1]
    return pink * np.sqrt(10 ** (-snr / 10) / inside)


def independent(n_runs, seconds, rng, kind="rhythms"):
    """Return runs of a 10 Hz rhythm, and one at 20 Hz that is unrelated to it in phase."""
    shape = (n_runs, round(seconds * SFREQ))
    slow, fast = rhythm(shape, BASE, rng).real, rhythm(shape, (18, 22), rng).real
    if isinstance(kind, float):
        slow, fast = line(shape, 10, kind, rng), line(shape, 20, kind, rng)
    elif kind == "bursts":
        envelope = np.abs(rhythm(shape, (1, 1.3), rng)) ** 3
        slow, fast = slow * envelope, fast * envelope
    return (
        slow * (kind != "noise")
        + 0.2 * fast * (kind not in ("noise", "alone"))
        + noise(shape, 20, rng)
    )


def locked(n_runs, seconds, ratio, snr, rng, phase=0.0):
    """Return runs of the waveform cos(t) + ratio cos(2t + phase), waxing and waning in noise."""
    shape = (n_runs, round(seconds * SFREQ))
    base = rhythm(shape, BASE, rng)
    harmonic = ratio * np.exp(1j * phase) * base**2 / np.abs(base)
    return (base + harmonic).real + noise(shape, snr, rng)


def as_epochs(runs, seconds):
    """Cut runs into epochs and drop every other one, so that no epoch continues the last."""
    return runs.reshape(len(runs), -1, round(seconds * SFREQ)).swapaxes(0, 1)[::2]


def assess(runs, **options):
    """Give each run its own call, since the signals of one call share alpha."""
    options |= {"sfreq": SFREQ, "verbose": "error"}
    return pd.concat(
        cfc.assess_harmonic(runs[..., i : i + 1, :], BASE, HARMONIC, rng=i, **options)
        for i in range(runs.shape[-2])
    )


def is_harmonic(table):
    return table["verdict"].isin(["strong", "weak"])


def false_positives(n_runs=1000, n_sifted=100):
    rng = np.random.default_rng(0)
    cases = {
        "Two rhythms": (60, "rhythms", None),
        "Two rhythms, 10 s": (10, "rhythms", None),
        "Two rhythms, 1 s epochs": (120, "rhythms", 1.0),
        "Two rhythms, 0.5 s epochs": (120, "rhythms", 0.5),
        "Two rhythms that burst together": (60, "bursts", None),
        "Two lines, 0.1 Hz wide": (60, 0.1, None),
        "Two lines, 0.1 Hz wide, 1 s epochs": (120, 0.1, 1.0),
        "Two lines, 0.01 Hz wide": (60, 0.01, None),
        "Two lines, 0.003 Hz wide": (60, 0.003, None),
        "One rhythm": (60, "alone", None),
        "Pink noise": (60, "noise", None),
    }
    for name, (seconds, kind, epoch) in cases.items():
        runs = independent(n_runs, seconds, rng, kind)
        runs = as_epochs(runs, epoch) if epoch else runs
        table, few = assess(runs), runs[..., :n_sifted, :]
        yield {
            "Signal": name,
            "Phases locked": rate(table["p_value"] <= 0.05),
            "Called harmonic (95% interval)": rate(is_harmonic(table), interval=True),
            "Undetermined": rate(table["verdict"] == "undetermined"),
            "Harmonic by masked sift": rate(is_harmonic(assess(few, method="emd"))),
            "Harmonic by the paper's rules": rate(is_harmonic(assess(runs, rules="paper"))),
        }


def verdicts(n_runs=200):
    rng = np.random.default_rng(1)
    for ratio, truth in ((0.15, "strong"), (0.35, "weak"), (0.75, "not harmonic")):
        for snr in (0, 5, 10, 20):
            runs = locked(n_runs, 60, ratio, snr, rng)
            table = assess(runs)
            yield {
                "True a": f"{ratio} ({truth})",
                "SNR (dB)": snr,
                "amplitude_ratio": f"{table['amplitude_ratio'].median():.2f}",
                "fitted_ratio": f"{table['fitted_ratio'].median():.2f}",
                **{
                    verdict.capitalize(): rate(table["verdict"] == verdict)
                    for verdict in ("strong", "weak", "not harmonic", "undetermined")
                },
                "Right by the paper's rules": rate(assess(runs, rules="paper")["verdict"] == truth),
            }


def waves():
    sim = cfc.simulation
    for name, wave, sfreq, base, top, paper in (
        ("Triangle", sim.triangle_wave(), 1000, (8, 12), 20, "2"),
        ("Sawtooth", sim.sawtooth_wave(), 1000, (8, 12), 20, "1"),
        ("Square", sim.square_wave(), 1000, (8, 12), 20, "1"),
        ("FitzHugh-Nagumo", sim.fitzhugh_nagumo(), 10_000, (20, 30), 20, ""),
        ("FitzHugh-Nagumo", sim.fitzhugh_nagumo(), 10_000, (20, 30), 27, "2.083"),
        ("FitzHugh-Nagumo", sim.fitzhugh_nagumo(), 10_000, (20, 30), 28, ""),
        ("Abreu", sim.abreu_wave(), 1000, (0.8, 1.2), 9, "2.892"),
    ):
        decay = cfc.harmonic_decay(wave, base, range(1, top + 1), sfreq=sfreq)
        yield {
            "Wave": name,
            "Harmonics": f"1 to {top}",
            "γ": f"{decay.exponent[0]:.3f}",
            "r": f"{decay.exponent_r[0]:.3f}",
            "γ in the paper": paper,
        }


def theta(folder):
    lfp = np.load(Path(folder) / "lfp" / "ca1.npy")
    for rules in ("default", "paper"):
        for method in ("filter", "emd"):
            options = {"method": method, "rules": rules}
            row = cfc.assess_harmonic(lfp, (6, 10), (12, 20), sfreq=1250, rng=0, **options).iloc[0]
            numbers = ("frequency_ratio", "amplitude_ratio", "phase_correlation")
            yield (
                options | {name: f"{row[name]:.2f}" for name in numbers} | {"verdict": row.verdict}
            )


def main():
    write_table("harmonic_waves", pd.DataFrame(waves()))
    if folder := os.environ.get("CFCHARM_TEST_DATA"):
        write_table("harmonic_theta", pd.DataFrame(theta(folder)))
    write_table("harmonic_verdicts", pd.DataFrame(verdicts()))
    write_table("harmonic_false_positives", pd.DataFrame(false_positives()))


if __name__ == "__main__":
    main()
