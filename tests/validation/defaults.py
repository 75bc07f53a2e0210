"""What the default settings make of data that break an assumption."""

import sys
import tempfile

import mne
import numpy as np
import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise

from .interaction_runs import KINDS, SLOW, simulate
from .pac import delayed
from .resumable import N_RUNS, runs
from .studies import RATE, trials
from .tables import rate, write_table

sim = cfc.simulation


def as_raw(data, sfreq, kind="seeg"):
    return mne.io.RawArray(data, mne.create_info(len(data), sfreq, kind), verbose="error")


def overlapping(seed, share, n_signals=2):
    raw = as_raw(pink_noise((n_signals, 60 * RATE), np.random.default_rng(seed)), RATE)
    return mne.make_fixed_length_epochs(raw, 2.0, overlap=2.0 * share, verbose="error")


def overlap_fools_a_map(seed, share):
    epochs = overlapping(seed, share, 1)
    return cfc.comodulogram(epochs, [6, 10], [50], n_surrogates=100, rng=seed).pvalues.min() <= 0.05


def overlap_fools_the_edges(seed, share):
    edges = cfc.classify_edges(overlapping(seed, share), SLOW, leakage=False, rng=seed)
    return (edges["verdict"] != "none").any()


def with_hum(data, sfreq, rng, size=3.0):
    """Add 50 Hz and two multiples, whose frequency wanders as a grid's does."""
    drift = np.cumsum(rng.standard_normal(data.shape[-1])) * 0.02 / np.sqrt(data.shape[-1])
    phase = 2 * np.pi * np.cumsum(50 + drift) / sfreq
    lines = [np.cos(order * phase + rng.uniform(0, 7)) / order for order in (1, 2, 3)]
    return data + size * data.std() * np.sum(lines, axis=0)


def nested_is_found(seed, hum, header=None):
    rng = np.random.default_rng(seed)
    data = sim.pac_scenario("nested", fast_freq=rng.uniform(45, 60), snr=0, duration=30, rng=rng)
    inst = with_hum(data, 500, rng) if hum else data
    if header:
        inst = as_raw(inst[None], 500)
        inst.info["line_freq"] = header
    return cfc.classify_pac(inst, (4, 8), (35, 70), sfreq=500)["verdict"][0] == "genuine"


def with_lines(seed, world="background"):
    """Return EEG with a line in the alpha band and its multiples, as a stimulator gives."""
    raw, rng = simulate(world, seed)[0], np.random.default_rng(seed)
    data = raw.get_data()
    size = mne.filter.filter_data(data, 160, *SLOW).std() * 10 ** rng.uniform(-0.5, 0.5)
    phase = 2 * np.pi * rng.uniform(9, 11) * raw.times
    phase += rng.choice([0, 0.01]) * np.cumsum(rng.standard_normal(raw.n_times))
    pickups = rng.standard_normal((3, len(data)))[rng.choice([[0, 0, 0], [0, 1, 2]])]
    for order, pickup in enumerate(pickups, 1):
        data += np.outer(pickup, size * np.cos(order * phase + rng.uniform(0, 7)) / order**1.5)
    return mne.io.RawArray(data, raw.info)


def line_is_named(seed):
    rows = cfc.find_interactions(with_lines(seed), SLOW, kind=KINDS, rng=seed).table
    return rows["reason"].str.contains("narrow line").any() and "genuine" not in {*rows["verdict"]}


def sawtooths_are_an_artefact(seed):
    found = cfc.find_interactions(simulate("two_sawtooths", seed)[0], SLOW, kind=KINDS, rng=seed)
    return "artefact" in set(found.table["verdict"])


def stall_moves_an_edge(seed):
    """Tell whether the coherence of a locked pair changes by a tenth, if one end is often flat."""
    rng = np.random.default_rng(seed)
    slow = sim.band_limited(60, RATE, SLOW, rng=rng)
    data = np.array([slow.real, sim.locked_to(slow, RATE, SLOW, rng=rng).real])
    data += 0.5 * pink_noise(data.shape, rng)
    whole = cfc.band_connectivity(data, SLOW, method="coh", sfreq=RATE).get_data("dense").min()
    start = rng.integers(30 * RATE)
    data[0, start : start + rng.integers(3 * RATE, 30 * RATE)] = data[0, start]
    part = cfc.band_connectivity(data, SLOW, method="coh", sfreq=RATE).get_data("dense").min()
    return abs(part / whole - 1) > 0.1


def jittered(seed, jitter, world="nothing"):
    """Return trials with a sharp response whose size, width and latency vary."""
    data, rng = trials(seed, world), np.random.default_rng(seed + 1)
    shape = len(data), 1
    times = np.arange(2 * RATE) / RATE - 1 - jitter * rng.standard_normal(shape)
    times /= rng.lognormal(0, rng.uniform(0, 0.15), shape)
    sizes = rng.uniform(1.5, 6) * rng.gamma(8, 1 / 8, shape)
    for late in (times / 0.02, times / 0.005):
        data[:, 0] += sizes * (1 - late**2) * np.exp(-0.5 * late**2)
    return data


def event_related_is_significant(seed, jitter, world="nothing"):
    options = {"sfreq": RATE, "n_surrogates": 100, "decim": 8, "rng": seed}
    found = cfc.event_related_pac(jittered(seed, jitter, world), [8, 10, 12], [45, 55], **options)
    return found.pvalues.min() <= 0.05


def any_of_many_signals(seed):
    data = pink_noise((68, 20 * 250), np.random.default_rng(seed))
    return (cfc.classify_pac(data, (4, 8), sfreq=250)["verdict"] != "none").any()


def any_in_a_report(seed):
    """Tell whether an analysis of sharp waves, with nothing nested or linked, claims anything."""
    rng = np.random.default_rng(seed)
    options = {"duration": 40, "sfreq": 250, "rng": rng}
    families = ["corners", "spikes", "harmonics"] * 2
    data = [sim.pac_scenario(each, slow_freq=rng.uniform(5, 7), **options) for each in families]
    raw = as_raw(np.array(data), 250)
    raw.annotations.append(np.arange(0, 40, 2), 2, rng.permutation(["a", "b"] * 10))
    grid = {"phase_freqs": [6], "amp_freqs": [40, 70], "n_surrogates": 40}
    analysis = cfc.analyze(
        raw, slow=[(4, 8), (8, 12)], conditions=["a", "b"], parc=None, rng=seed, **grid
    )
    verdicts = [analysis.edges().query("condition == 'all'")["verdict"]]
    verdicts += [analysis.tables()["interactions"]["verdict"]]
    verdicts += [analysis.labels().query("condition == 'all'")["pac_verdict"]]
    survives = [test.table["survives"].any() for test in analysis.comparisons.values()]
    return "genuine" in {*pd.concat(verdicts)} or "reliable" in analysis.emi.label or any(survives)


def asymmetry_changes(seed):
    """Test the change by Harmoni in the asymmetry of eight people's noise."""
    rng = np.random.default_rng(seed)
    options = {"slow": SLOW, "parc": None, "maps": False, "screen": False, "sfreq": 100, "rng": 0}
    with tempfile.TemporaryDirectory() as folder:
        for person in range(8):
            analysis = cfc.analyze(pink_noise((6, 650), rng), **options)
            analysis.save(f"{folder}/sub-{person}-cfc.h5")
        return (cfc.analyze_group(folder, rng=seed).asymmetry["p_value"] <= 0.05).any()


def periodic_gets_a_p_value(seed):
    rng = np.random.default_rng(seed)
    phases = 2 * np.pi * rng.uniform(9, 11) * np.arange(30 * RATE) / RATE + rng.uniform(
        0, 7, (2, 1)
    )
    data = np.cos(phases) + 0.3 * np.cos(2 * phases) + 0.5 * pink_noise(phases.shape, rng)
    edges = cfc.classify_edges(data, SLOW, leakage=False, sfreq=RATE, rng=seed)
    return edges["p_value"].notna().any()


def delay_of(seed):
    return cfc.pac_direction(delayed(seed, 0.02), (4, 8), (35, 65), sfreq=250)["delay"][0]


#: The data, what is counted, the function that tells, and its arguments.
CASES = [
    ("Noise in epochs that overlap by half", "A significant PAC", overlap_fools_a_map, 0.5),
    ("The same, by seven eighths", "A significant PAC", overlap_fools_a_map, 0.875),
    ("The same, in two signals", "A significant edge", overlap_fools_the_edges, 0.875),
    ("Nested gamma around 50 Hz", "Genuine", nested_is_found, False),
    ("The same, as an array with hum", "Genuine", nested_is_found, True),
    ("The same, with a header that says 60 Hz", "Genuine", nested_is_found, True, 60),
    ("A stimulator's lines in EEG", "Named as an artefact", line_is_named),
    ("Two synchronised sawtooth rhythms", "Called an artefact", sawtooths_are_an_artefact),
    ("A channel is flat for 3 to 30 s of 60", "Its edge is 10% off", stall_moves_an_edge),
    ("A sharp response, 10 ms of jitter", "Event-related PAC", event_related_is_significant, 0.01),
    ("The same, 40 ms of jitter", "Event-related PAC", event_related_is_significant, 0.04),
    (
        "The same, with true PAC",
        "Event-related PAC",
        event_related_is_significant,
        0.04,
        "coupling",
    ),
    ("68 signals of noise", "Any PAC", any_of_many_signals),
    ("Sharp waves, two pairs of bands, two conditions", "Any claim of analyze", any_in_a_report),
    ("Eight people's noise", "A change of asymmetry", asymmetry_changes),
    ("Strictly periodic rhythms", "An edge has a p-value", periodic_gets_a_p_value),
]


def main(parts=()):
    counts = {event_related_is_significant: 1000}
    rows = [
        (data, counted, rate(runs(*how, count=counts.get(how[0], N_RUNS)), True))
        for data, counted, *how in CASES
    ]
    delays = 1000 * np.array(runs(delay_of))
    error = 2 * delays.std() / np.sqrt(len(delays))
    rows.append(
        ("Gamma 20 ms after theta", "The mean delay", f"{delays.mean():.1f} ± {error:.1f} ms")
    )
    write_table("defaults", pd.DataFrame(rows, columns=["Data", "Outcome", "Share of runs"]))


if __name__ == "__main__":
    main(sys.argv[1:])
