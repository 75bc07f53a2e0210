"""Error and power of the verdicts on PAC, its direction, m:n ratios and the bispectrum."""

import os
import sys
from functools import cache

import mne
import numpy as np
import pandas as pd
from scipy import signal

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise
from mne_cfcharm.simulation.contents import WITHOUT_PAC, Scene
from mne_cfcharm.simulation.pac import Cycles

from .heads import N_CAPS, data_folder
from .interaction_runs import NULLS, conductor, match, shifted_components, simulate
from .resumable import runs
from .tables import rate, write_table

sim = cfc.simulation
SHARP_FAMILIES = ["corners", "spikes", "harmonics"]
WAVES = ["sawtooth", "arch", "sharp", "square", "gamma_beside_sawtooth"]
WAVES += [f"{kind}_spikes" for kind in ("biphasic", "triphasic", "two_signed")]
THETA, GAMMA, RATE = (4, 8), (35, 65), 250
N_RUNS = 400
#: The file, its rate, its rhythm, and what is known of it.
KNOWN = {
    "Rat CA1, 300 s": ("lfp/theta_high_gamma", 1000, "theta", "Nested, at 60-100 Hz"),
    "Rat CA1, 60 s": ("lfp/ca1", 1250, "theta", "Nested gamma"),
    "Rat hippocampus, 150 s": ("lfp/ca1_150s", 1000, "theta", "Nested gamma"),
    "Rat after ketamine, 20 s": ("lfp/ketamine", 465, "theta", "Nested, near 150 Hz"),
    "Human M1, 10 s": ("lfp/m1", 1000, "beta", "The shape of the beta wave"),
    "An ECG lead, 20 s": ("ecg/lead", 1000, "theta", "A heartbeat"),
}


@cache
def recorded(title, sfreq=None):
    name, own_rate = KNOWN[title][:2]
    data = np.load(data_folder() / f"{name}.npy").astype(float)
    return signal.resample_poly(data, sfreq or own_rate, own_rate)


def drawn(seed, world, levels=(-6, 12), real=False):
    """Draw the rhythm's frequency, the level and the length. Return the signal and a slow band."""
    rng = np.random.default_rng(seed)
    frequency = rng.uniform(4, 12)
    options = {"snr": rng.uniform(*levels), "duration": rng.choice([20, 60, 120]), "rng": rng}
    if real:
        options["background"] = recorded(list(KNOWN)[seed % 3], 500)
    world = WAVES[seed % len(WAVES)] if world == "any shape" else world
    return sim.pac_scenario(world, slow_freq=frequency, **options), (
        0.7 * frequency,
        1.3 * frequency,
    )


def spikes_of_random_sign(seed, levels):
    """Return a sine with 1 to 3 spikes a cycle, each of which points up or down at random."""
    rng = np.random.default_rng(seed)
    frequency, n_times = rng.uniform(4, 12), 500 * rng.choice([20, 60, 120])
    cycles, noise = Cycles(n_times, 500, frequency, rng), pink_noise(n_times, rng)
    width, jitter = rng.uniform((0.001, 0), (0.005, 0.04))
    delays = rng.random(rng.integers(1, 4))
    spikes = sum(cycles.spikes(width, jitter, signs=True, delay=delay) for delay in delays)
    theirs, ours = (mne.filter.filter_data(x, 500, 30, 120, verbose=0) for x in (noise, spikes))
    spikes *= 10 ** (rng.uniform(*levels) / 20) * theirs.std() / ours.std()
    return noise + cycles.shaped(np.cos) + spikes, (0.7 * frequency, 1.3 * frequency)


def first_verdict(seed, world, levels):
    """Return "genuine" if any band is, and else the clearest band's verdict."""
    if world == "random signs":
        data, slow = spikes_of_random_sign(seed, levels)
    else:
        data, slow = drawn(seed, world, levels, real=bool(seed % 2))
    try:
        return cfc.classify_pac(data, slow, sfreq=500)["verdict"][0]
    except cfc.InputError:  # Strong harmonics that end at once can pass for a low-pass filter.
        return "undetermined"


def within():
    cases = [(family, family, (-6, 12)) for family in SHARP_FAMILIES]
    cases += [
        ("The eight named waveforms in turn, at 0 to 20 dB", "any shape", (0, 20)),
        ("1 to 3 spikes a cycle, each of a random sign", "random signs", (-6, 12)),
        ("nested", "nested", (-6, 0)),
        ("nested, at -12 to -6 dB", "nested", (-12, -6)),
        ("nested_in_sharp_wave", "nested_in_sharp_wave", (-6, 12)),
    ]
    rows = []
    for title, *arguments in cases:
        verdicts = np.array(runs(first_verdict, *arguments, count=N_RUNS))
        rows.append({"Signal": title, "Genuine": rate(verdicts == "genuine", True)})
        for name in ("harmonic", "undetermined", "none"):
            rows[-1][name.capitalize()] = rate(verdicts == name)
    write_table("pac_families", pd.DataFrame(rows))


def independent_thetas(seed):
    """Return EEG with two independent, nearly periodic rhythms, each with nested gamma."""
    raw, rng = simulate("background", seed)[0], np.random.default_rng(seed)
    scene = Scene(conductor("64", seed % N_CAPS), raw.get_data(), 160, rng)
    wander = 10 ** rng.uniform(-3, -1.5)
    for place in scene.places(2):
        cycles = Cycles(raw.n_times, 160, 6.0, rng, wander)
        scene.add(scene.field(place), cycles.shaped(np.cos), THETA, 3)
        scene.add(scene.field(place), cycles.nested(GAMMA), GAMMA, 0)
    return mne.io.RawArray(scene.data, raw.info)


def searched(seed, world, ratio=False, real=False):
    world, truth = NULLS[seed % len(NULLS)] if world == "any" else world, None
    if world == "shifted":
        inst = shifted_components(seed)
    elif world == "nearly periodic":
        inst = independent_thetas(seed)
    else:
        inst, truth, _ = simulate(world, seed, real=real)
    if ratio:
        found = cfc.find_interactions(inst, (9, 11), fast=(13, 17), n="2:3", rng=seed)
    else:
        slow = THETA if world in (*WITHOUT_PAC, "amplitude", "nearly periodic") else (8, 12)
        found = cfc.find_interactions(inst, slow, fast=GAMMA, kind="amplitude", rng=seed)
    pairs = match(found, truth, inst.ch_names) if truth else []
    return (found.table["verdict"] == "genuine").any(), any(
        max(p.get("errors", [1])) <= 0.025 for p in pairs
    )


def between():
    cases = [(world, world) for world in [*WITHOUT_PAC, "nearly periodic"]]
    cases += [
        ("The scenarios of the search in turn, with alpha", "any"),
        ("Real EEG, its ICA components shifted, with alpha", "shifted"),
    ]
    cases += [
        ("At 2:3: the scenarios in turn", "any", True),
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
        genuine, located = np.transpose(runs(searched, *arguments, count=N_RUNS))
        rows.append((title, rate(genuine, True), rate(located) if index >= n_nulls else "n/a"))
    write_table(
        "pac_between",
        pd.DataFrame(rows, columns=["Scenario", "Any genuine row", "Placed within 25 mm"]),
    )


def contacts(seed, world, duration=60):
    """Return six contacts. The first has a theta rhythm, and the second what ``world`` says."""
    rng = np.random.default_rng(seed)
    if world == "CA1, shifted in time":
        lfp = recorded("Rat CA1, 300 s", RATE)
        starts = rng.integers(len(lfp)) + np.cumsum(rng.uniform(10, 50, 6) * RATE).astype(int)
        return np.array([np.roll(lfp, -start)[: duration * RATE] for start in starts])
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
    elif world == "nearly periodic":
        data[0] = pink_noise(duration * RATE, rng)
        wander = 10 ** rng.uniform(-3, -1.5)
        for contact in data:
            alone = Cycles(duration * RATE, RATE, 6.0, rng, wander)
            contact += alone.shaped(np.cos) + 0.25 * alone.nested(GAMMA)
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
        "nearly periodic",
        "CA1, shifted in time",
        "driven",
    ]
    rows = []
    for world in worlds:
        any_edge, planted = np.transpose(runs(of_contacts, world, count=N_RUNS))
        rows.append((world, rate(planted if world == "driven" else any_edge, True)))
    write_table("pac_network", pd.DataFrame(rows, columns=["Contacts", "Genuine"]))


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
        names = "sawtooth", "narrow_gamma", "biphasic_spikes"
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
    for title, (_, sfreq, slow, known) in KNOWN.items():
        table = cfc.classify_pac(recorded(title), slow, sfreq=sfreq, verbose="error")
        bands = [f"{r.fast_low:.0f}-{r.fast_high:.0f} Hz: {r.verdict}" for r in table.itertuples()]
        rows.append((title, known, "; ".join(bands)))
    write_table("pac_real", pd.DataFrame(rows, columns=["Recording", "Known", "Verdicts"]))


def main(parts=()):
    with_data = [real, within, network, between] if os.environ.get("CFCHARM_TEST_DATA") else []
    for part in (*with_data, direction, bispectrum):
        if not parts or part.__name__ in parts:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
