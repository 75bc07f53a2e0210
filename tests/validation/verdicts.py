"""Error and power of the verdicts between two signals, beside two baselines."""

import itertools
import sys

import mne
import numpy as np
import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise
from mne_cfcharm._core.synchrony import accelerate
from mne_cfcharm.stats.surrogates import folded_spectra, largest_shifted_coherence

from .tables import rate, write_table
from .unmixed import NULLS, as_raw

N_RUNS = 200
FIRST_SEED = 100_000  # The method was designed on seeds below 1000.
NETWORKS = ("cross", "harmonic")
RULES = ("Verdicts", "Harmoni and surrogates", "Siebenhühner")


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


def joined(signals):
    return np.hstack(signals) if signals.ndim == 3 else signals


def baselines(raw, harmonic, imaginary, seed):
    """Return the edges that Harmoni with a surrogate test, and Siebenhühner's rule, report."""
    rng = np.random.default_rng(seed)
    slow, fast = (joined(cfc.analytic_signal(raw, band))[:, ::8] for band in ((8, 12), harmonic))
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


def run_once(raw, seed, fast=(16, 24)):
    """Return the verdicts, and for each rule the edges that it reports."""
    edges = cfc.classify_edges(raw, fast=fast, rng=seed)
    verdicts = verdict_matrices(edges, raw.ch_names)
    reported = [{network: matrix == "genuine" for network, matrix in verdicts.items()}]
    reported += baselines(raw, fast, edges.attrs["leakage"], seed)
    return verdicts, dict(zip(RULES, reported, strict=True))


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
    cases |= NULLS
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


def main(parts=(), n_runs=N_RUNS):
    with mne.use_log_level("error"):
        for part in (two_node_power, two_node_errors, significance):
            if not parts or part.__name__ in parts:
                part(n_runs)


if __name__ == "__main__":
    main(sys.argv[1:])
