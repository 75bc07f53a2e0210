"""Error and power of the verdicts, beside two baselines."""

import itertools
import os
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm.dsp.noise import pink_noise
from mne_cfcharm.measures.shifted_coherence import folded_spectra, largest_shifted_coherence
from mne_cfcharm.measures.synchrony import accelerate

from .tables import rate, write_table

N_RUNS = 200
FIRST_SEED = 100_000  # The method was designed on seeds below 1000.
NETWORKS = ("cross", "harmonic")
RULES = ("Verdicts", "Harmoni and surrogates", "Siebenhühner")
REALISTIC_BETA = (18, 22)


def verdict_matrices(edges, names):
    matrices = {}
    for network, rows in edges.groupby("network"):
        matrix = matrices[network] = np.full((len(names),) * 2, "none", "U12")
        source, target = (pd.Index(names).get_indexer(rows[end]) for end in ("source", "target"))
        matrix[target, source] = rows["verdict"]
        matrix[source, target] = rows["verdict"]
    return matrices


def significant(rows, columns, rng, edges, imaginary=False):
    """Test coherence against the largest over ``edges`` in time-shifted data."""
    values = (cfc.imaginary_coherence if imaginary else cfc.coherence)(rows, columns)
    spectra = map(folded_spectra, (rows, columns))
    null = largest_shifted_coherence(*spectra, edges, 1000, rng, imaginary)
    return edges & (values > np.quantile(null, 0.95))


def baselines(raw, harmonic, imaginary, seed):
    """Return the edges that Harmoni with a surrogate test, and Siebenhühner's rule, report."""
    rng = np.random.default_rng(seed)
    slow, fast = (cfc.analytic_signal(raw, band)[:, ::8] for band in ((8, 12), harmonic))
    templates, corrected = accelerate(slow, 2), cfc.remove_harmonic(slow, fast)
    own = np.eye(len(slow), dtype=bool)
    harmoni = {
        "cross": significant(templates, corrected, rng, ~own),
        "harmonic": significant(corrected, corrected, rng, ~own, imaginary),
    }
    # Drop an edge if local coupling at one end and synchrony to the other close a triangle.
    local = np.diag(significant(templates, fast, rng, own))
    triangle = (significant(slow, slow, rng, ~own) & local) | (
        significant(fast, fast, rng, ~own) & local[:, None]
    )
    return harmoni, {"cross": significant(templates, fast, rng, ~own) & ~triangle}


def run_once(raw, seed, harmonic=(16, 24)):
    """Return the verdicts, and for each rule the edges that it reports."""
    edges = cfc.classify_edges(raw, harmonic=harmonic, rng=seed)
    verdicts = verdict_matrices(edges, raw.ch_names)
    reported = [{network: matrix == "genuine" for network, matrix in verdicts.items()}]
    reported += baselines(raw, harmonic, edges.attrs["leakage"], seed)
    return verdicts, dict(zip(RULES, reported, strict=True))


def as_raw(data):
    return mne.io.RawArray(data, mne.create_info(len(data), 256.0, "eeg"))


def mixed_toy(seed, **options):
    data = cfc.simulation.toy_scenario(1, rng=seed, **options)[0].get_data()
    return as_raw(np.array([[1, 0.4], [0.4, 1]]) @ data)


def with_shared_artefacts(seed):
    rng = np.random.default_rng(seed)
    gain = 1 + 5 * np.repeat(rng.random(60) < 0.1, 256)
    return as_raw(pink_noise((2, 15360), rng) * gain)


def one_rhythm_each(seed):
    """Alpha at one node only, and beta locked to it at the other only."""
    rng = np.random.default_rng(seed)
    alpha = cfc.simulation.band_limited(60, 256, rng=rng)
    beta = cfc.simulation.locked_to(alpha, 256, (16, 24), n=2, rng=rng)
    parts = ([(alpha, (8, 12), 5)], [(beta, (16, 24), -5)])
    return as_raw(np.array([cfc.simulation.in_pink_noise(part, 256, rng=rng) for part in parts]))


def toy(number, **options):
    return lambda seed: cfc.simulation.toy_scenario(number, rng=seed, **options)[0]


def seeds(row, n_runs):
    return range(FIRST_SEED + 1000 * row, FIRST_SEED + 1000 * row + n_runs)


def any_edge(runs, rule, network):
    if network not in runs[0][1][rule]:
        return "n/a"
    return rate([reported[rule][network].any() for _, reported in runs])


def error_columns(runs):
    return {
        f"{rule}: {network}": any_edge(runs, rule, network)
        for rule, network in itertools.product(RULES, NETWORKS)
        if (rule, network) != (RULES[2], "harmonic")
    }


def two_node_errors(n_runs):
    cases = {}
    for snr, duration, exponent, bursting in itertools.product(
        (-5, 0, 5, 15), (60, 480), (1, 2), (False, True)
    ):
        kind = f"{'square' if exponent == 2 else 'linear'}, {'bursting' if bursting else 'steady'}"
        options = {"snr": snr, "duration": duration, "exponent": exponent, "bursting": bursting}
        cases[f"Toy 1, {snr} dB, {duration} s, {kind}"] = toy(1, **options)
    for snr in (-5, 5):
        cases[f"Toy 1, {snr} dB, 60 s, mixed"] = lambda seed, snr=snr: mixed_toy(seed, snr=snr)
    cases["Pink noise"] = lambda s: as_raw(pink_noise((2, 15360), np.random.default_rng(s)))
    cases["Pink noise, shared artefacts"] = with_shared_artefacts
    rows = []
    for index, (name, make) in enumerate(cases.items()):
        runs = [run_once(make(seed), seed) for seed in seeds(index, n_runs)]
        rows.append({"Data": name, **error_columns(runs)})
    write_table("verdict_errors", pd.DataFrame(rows))


def two_node_power(n_runs):
    cases = [
        ("Toy 4: the cross edge", True, toy(4), "cross"),
        ("One rhythm a node: the cross edge", True, one_rhythm_each, "cross"),
        ("Toy 3: the beta edge", True, toy(3), "harmonic"),
        ("Toy 2: the beta edge", True, toy(2), "harmonic"),
        ("Toy 4: the beta edge", False, toy(4), "harmonic"),
        ("Toy 4 at -5 dB: the beta edge", False, toy(4, snr=-5), "harmonic"),
        ("Toy 1: a cross edge", False, toy(1), "cross"),
        ("Toy 1: the beta edge", False, toy(1), "harmonic"),
    ]
    rows = []
    for index, (name, genuine, make, network) in enumerate(cases):
        runs = [run_once(make(seed), seed) for seed in seeds(100 + index, n_runs)]
        found = np.array([verdicts[network][0, 1] for verdicts, _ in runs])
        row = {"Edge": name, "Truth": "genuine" if genuine else "harmonic"}
        row |= {f"Called {v}": rate(found == v) for v in ("genuine", "harmonic", "undetermined")}
        for rule in RULES[1:]:
            known = network in runs[0][1][rule]
            row[rule] = rate([r[rule][network][0, 1] for _, r in runs]) if known else "n/a"
        rows.append(row)
    write_table("verdict_power", pd.DataFrame(rows))


def near_planted(truth, kind):
    """Return the edges between labels within 4 cm of a planted pair."""
    ends = [truth.positions[truth.names.index(name)] for name in truth.pairs[kind]]
    return np.outer(*(np.linalg.norm(truth.positions - end, axis=1) <= 0.04 for end in ends))


def source_space(n_runs):
    dense = {"n_noise_sources": 1000, "sensor_noise": 0.2}
    cases = [
        ("Realistic 2", 2, {}),
        ("Realistic 1", 1, {}),
        ("Realistic 2, dense noise, beta as strong as alpha", 2, dense | {"harmonic_snr": 0}),
    ]
    rows = []
    for index, ((name, number, options), genuine) in enumerate(
        itertools.product(cases, (False, True))
    ):
        network, kind = ("cross", "1:2") if number == 2 else ("harmonic", "beta")
        hits, elsewhere = {rule: [] for rule in RULES}, []
        for seed in seeds(200 + index, n_runs):
            raw, truth = cfc.simulation.realistic_scenario(
                number, genuine=genuine, rng=seed, **options
            )
            labels = cfc.LabelExtractor().fit_transform(raw)
            _, reported = run_once(labels, seed, REALISTIC_BETA)
            counted = near_planted(truth, kind) if genuine else True
            for rule, edges in reported.items():
                if network in edges:
                    hits[rule].append((edges[network] & counted).any())
            elsewhere.append(reported[RULES[0]][network].sum())
        outcome = "Planted pair found" if genuine else "Any edge, without the pair"
        row = {"Data": name, "Network": network, "Runs with": outcome}
        row |= {rule: rate(found) if found else "n/a" for rule, found in hits.items()}
        rows.append(row | {"Genuine edges (median)": int(np.median(elsewhere))})
    write_table("verdict_source_space", pd.DataFrame(rows))


def significance(n_runs):
    """How often noise alone has a significant edge, whatever its verdict."""
    rows = []
    for index, (n_signals, duration) in enumerate(itertools.product((2, 20), (5, 60))):
        hits = []
        for seed in seeds(300 + index, 5 * n_runs):
            noise = pink_noise((n_signals, 256 * duration), np.random.default_rng(seed))
            edges = cfc.classify_edges(noise, sfreq=256, rng=seed)
            hits.append((edges["verdict"] != "none").groupby(edges["network"]).any())
        found = {name: rate(column, interval=True) for name, column in pd.DataFrame(hits).items()}
        rows.append({"Signals": n_signals, "Seconds": duration, **found})
    write_table("verdict_significance", pd.DataFrame(rows))


def planted_in_real_eeg(n_runs):
    """Add the sources of realistic scenario 2, without their noise, to resting recordings."""
    if not (folder := os.environ.get("CFCHARM_TEST_DATA")):
        print("CFCHARM_TEST_DATA is not set, so the table on real EEG stays as it is.")
        return
    rows = []
    for index, path in enumerate(sorted(Path(folder, "eegmmidb").glob("*.edf"))):
        real = mne.io.read_raw(path).crop(0, 60, include_tmax=False).load_data()
        alpha_power = cfc.analytic_signal(real.set_eeg_reference(), (8, 12)).real.var()
        counts = (
            cfc.analyze(real, fundamental=(8, 12), harmonic=REALISTIC_BETA, maps=False, rng=0)
            .counts()
            .loc["cross"]
        )
        found, significant_too = [], []
        for seed in seeds(400 + index, n_runs // 10):
            options = {"sfreq": real.info["sfreq"], "ch_names": real.ch_names, "rng": seed}
            raw, truth = cfc.simulation.realistic_scenario(2, snr=80, harmonic_snr=70, **options)
            # Each of the three alpha sources is as strong as all of the recording's own alpha.
            added = raw.get_data() * np.sqrt(3 * alpha_power / raw.get_data().var())
            both = mne.io.RawArray(real.get_data() + added, real.info)
            analysis = cfc.analyze(
                both, fundamental=(8, 12), harmonic=REALISTIC_BETA, maps=False, rng=seed
            )
            near = analysis.verdicts()[near_planted(truth, "1:2")]
            found.append((near == "genuine").any())
            significant_too.append((near != "none").any())
        row = {
            "Recording": path.stem,
            "Own cross edges": ", ".join(f"{n} {v}" for v, n in counts[:3].items()),
        }
        rows.append(
            row | {"Planted pair significant": rate(significant_too), "Called genuine": rate(found)}
        )
    write_table("verdict_real_eeg", pd.DataFrame(rows))


def main(parts=(), n_runs=N_RUNS):
    with mne.use_log_level("error"):
        for part in (
            two_node_power,
            two_node_errors,
            source_space,
            significance,
            planted_in_real_eeg,
        ):
            if not parts or part.__name__ in parts:
                part(n_runs)


if __name__ == "__main__":
    main(sys.argv[1:])
