"""Error and power of the verdicts on PAC, its direction, m:n ratios and the bispectrum."""

import os
import sys

import numpy as np
import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise
from mne_cfcharm.simulation.contents import WITHOUT_PAC
from mne_cfcharm.simulation.pac import Cycles

from .heads import data_folder
from .interaction_runs import NULLS, match, shifted_components, simulate
from .resumable import runs
from .tables import rate, write_table

sim = cfc.simulation
WAVES = ["sawtooth", "arch", "sharp", "square", "gamma_beside_sawtooth", "sine"]
WAVES += [
    f"{kind}_spikes" for kind in ("periodic", "jittered", "biphasic", "triphasic", "two_signed")
]
#: By slow frequency: that of the gamma, and the band that is analysed.
FAST = {6: (70, (30, 120)), 10: (60, (30, 90)), 20: (110, (50, 150))}
THETA, GAMMA, RATE = (4, 8), (35, 65), 250


def one_signal(seed, world, slow_freq=6, fast=None, **options):
    x = sim.pac_scenario(
        world, slow_freq=slow_freq, rng=seed, **{"fast_freq": FAST[slow_freq][0]} | options
    )
    slow = 0.7 * slow_freq, 1.3 * slow_freq
    return cfc.classify_pac(x, slow, fast or FAST[slow_freq][1], sfreq=500, rng=seed).iloc[0]


def any_level(seed, world):
    """Draw the slow frequency, a level from -5 to 20 dB, and a length from 10 s to 5 minutes."""
    rng = np.random.default_rng(seed)
    options = {"snr": rng.uniform(-5, 20), "duration": round(10 * 30 ** rng.uniform())}
    return one_signal(seed, world, int(rng.choice(list(FAST))), **options)[
        ["verdict", "emi_label"]
    ].tolist()


def planted(seed, world, options):
    return one_signal(seed, world, **options)[["verdict", "emi_label"]].tolist()


def shares(title, found):
    verdicts, labels = np.transpose(found)
    row = {"Signal": title, "Genuine": rate(verdicts == "genuine", True)}
    row |= {
        name.capitalize(): rate(verdicts == name) for name in ("harmonic", "undetermined", "none")
    }
    return row | {"eMI reliable": rate(labels == "reliable")}


def within():
    write_table(
        "pac_errors", pd.DataFrame(shares(world, runs(any_level, world)) for world in WAVES)
    )
    cases = [
        (world, world, {}) for world in ("narrow_gamma", "broadband_gamma", "gamma_on_sawtooth")
    ]
    for words, options in {"20 s": {"duration": 20}, "-6 dB": {"snr": -6}}.items():
        cases += [(f"{world}, {words}", world, options) for _, world, _ in cases[:3]]
    cases.append(("gamma_on_sawtooth, sawtooth at 20 dB", "gamma_on_sawtooth", {"slow_snr": 20}))
    write_table(
        "pac_power", pd.DataFrame(shares(title, runs(planted, *rest)) for title, *rest in cases)
    )


def searched(seed, world, ratio=False, real=False):
    world, truth = NULLS[seed % len(NULLS)] if world == "any" else world, None
    if world == "shifted":
        inst = shifted_components(seed)
    else:
        inst, truth, _ = simulate(world, seed, real=real)
    if ratio:
        found = cfc.find_interactions(inst, (9, 11), fast=(13, 17), n="2:3", rng=seed)
    else:
        slow = THETA if world in (*WITHOUT_PAC, "amplitude") else (8, 12)
        found = cfc.find_interactions(inst, slow, fast=GAMMA, kind="amplitude", rng=seed)
    pairs = match(found, truth, inst.ch_names) if truth else []
    return (found.table["verdict"] == "genuine").any(), any(
        max(p.get("errors", [1])) <= 0.025 for p in pairs
    )


def between():
    cases = [(world, world) for world in WITHOUT_PAC]
    cases += [
        ("The 21 worlds of the search in turn, with alpha", "any"),
        ("Real EEG, its ICA components shifted, with alpha", "shifted"),
    ]
    cases += [
        ("At 2:3: the 21 worlds in turn", "any", True),
        ("At 2:3: two_sawtooths", "two_sawtooths", True),
    ]
    n_nulls = len(cases)
    cases += [
        ("A PAC pair at -10 dB", "amplitude"),
        ("The same in real EEG", "amplitude", False, True),
        ("A 2:3 pair at -10 dB", "ratio", True),
    ]
    rows = []
    for index, (title, *arguments) in enumerate(cases):
        genuine, located = np.transpose(runs(searched, *arguments))
        rows.append((title, rate(genuine, True), rate(located) if index >= n_nulls else "n/a"))
    write_table(
        "pac_between",
        pd.DataFrame(rows, columns=["World", "Any genuine row", "Both ends within 25 mm"]),
    )


def contacts(seed, world, duration=60):
    """Return six contacts. The first has a theta rhythm, and the second what ``world`` says."""
    rng = np.random.default_rng(seed)
    cycles, data = Cycles(duration * RATE, RATE, 6.0, rng), pink_noise((6, duration * RATE), rng)
    own, gamma = np.cos(cycles.phase + rng.uniform(0, 7)), 0.25 * cycles.nested(GAMMA)
    data[0] += cycles.shaped(np.cos)
    if world == "loud seconds":
        data *= np.repeat(1 + 9 * (rng.random(duration) < 0.1), RATE)
    elif world == "shared spikes":
        data[:2] += 0.5 * (spikes := cycles.spikes(0.003, 0.02)) / spikes.std()
    elif world == "mixed local PAC":
        data[0] += 3 * gamma
        data = (np.eye(6) + 0.2 * (np.eye(6, k=1) + np.eye(6, k=-1))) @ data
    elif world == "local PAC in step":
        data[1] += 10 ** rng.uniform(-0.7, 0) * own + gamma
    elif world == "driven":
        data[1] += gamma
    return data


def of_contacts(seed, world):
    verdicts = cfc.pac_network(contacts(seed, world), THETA, GAMMA, sfreq=RATE).columns["verdict"]
    return (verdicts == "genuine").any(), verdicts[0, 1] == "genuine"


def network():
    worlds = [
        "nothing",
        "loud seconds",
        "shared spikes",
        "mixed local PAC",
        "local PAC in step",
        "driven",
    ]
    rows = [(w, rate(np.array(runs(of_contacts, w))[:, int(w == "driven")], True)) for w in worlds]
    write_table("pac_network", pd.DataFrame(rows, columns=["The second contact", "Genuine"]))


def delayed(seed, delay, duration=60):
    """Return a theta rhythm, with gamma that follows it by ``delay`` seconds at a random phase."""
    rng = np.random.default_rng(seed)
    theta = sim.band_limited(duration, RATE, THETA, rng=rng)
    swing = (np.roll(theta, round((delay or 0) * RATE)) * np.exp(2j * np.pi * rng.random())).real
    gamma = sim.band_limited(duration, RATE, GAMMA, rng=rng).real * np.maximum(
        1 + 0.6 * swing * (delay is not None), 0
    )
    return pink_noise(duration * RATE, rng) + theta.real + 0.3 * gamma


def direction_of(seed, delay):
    x = (
        sim.pac_scenario("sawtooth", snr=10, sfreq=RATE, rng=seed)
        if delay == "sawtooth"
        else delayed(seed, delay)
    )
    return cfc.pac_direction(x, THETA, GAMMA, sfreq=RATE)["direction"][0]


def direction():
    cases = {
        "No coupling": None,
        "No delay": 0,
        "A sawtooth": "sawtooth",
        "Gamma 20 ms later": 0.02,
        "Gamma 20 ms earlier": -0.02,
    }
    found = {title: np.array(runs(direction_of, delay)) for title, delay in cases.items()}
    rows = [
        (title, rate(each == "slow leads"), rate(each == "fast leads"))
        for title, each in found.items()
    ]
    write_table("pac_direction", pd.DataFrame(rows, columns=["Signal", "Slow leads", "Fast leads"]))


def bispectral(seed, world):
    rng = np.random.default_rng(seed)
    data = (
        contacts(seed, world)[:2]
        if world in ("loud seconds", "driven")
        else pink_noise((2, 60 * RATE), rng)
    )
    if world.startswith("mixed"):
        names = "sawtooth", "gamma_on_sawtooth", "jittered_spikes"
        options = {"sfreq": RATE, "fast_freq": 50, "snr": 10, "rng": rng}
        sources = [
            sim.pac_scenario(name, slow_freq=hz, **options)
            for name, hz in zip(names, (5.3, 6, 7.1), strict=True)
        ]
        data += rng.standard_normal((2, 3)) @ sources
    if world == "mixed, with loud seconds":
        data *= np.repeat(1 + 9 * (rng.random(60) < 0.1), RATE)
    options = {"indices": ([0], [1]), "n_surrogates": 200, "sfreq": RATE, "rng": seed}
    grid = np.arange(4, 9), np.arange(10, 66, 2)
    return [
        cfc.bispectrum(data, *grid, antisymmetric=each, **options).pvalues.min() <= 0.05
        for each in (False, True)
    ]


def bispectrum():
    worlds = ["noise", "loud seconds", "mixed waveforms", "mixed, with loud seconds", "driven"]
    rows = [
        (w, *(rate(hits, True) for hits in np.transpose(runs(bispectral, w, count=1000))))
        for w in worlds
    ]
    write_table(
        "bispectrum_errors", pd.DataFrame(rows, columns=["Two signals", "Plain", "Antisymmetric"])
    )


def real():
    rows = []
    for name, sfreq, slow, fast in (
        ("ca1", 1250, "theta", (30, 100)),
        ("m1", 1000, (13, 30), (50, 200)),
    ):
        data = np.load(data_folder() / "lfp" / f"{name}.npy")
        row = cfc.classify_pac(data, slow, fast, sfreq=sfreq, rng=0).iloc[0]
        numbers = {key: f"{row[key]:.2g}" for key in ("p_value", "bicoherence", "sharpness")}
        rows.append(
            {"Recording": name.upper(), **row[["verdict", "reason", "emi_label"]], **numbers}
        )
    write_table("pac_real", pd.DataFrame(rows))


def main(parts=()):
    with_data = [real, between] * bool(os.environ.get("CFCHARM_TEST_DATA"))
    for part in (within, network, direction, bispectrum, *with_data):
        if not parts or part.__name__ in parts:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
