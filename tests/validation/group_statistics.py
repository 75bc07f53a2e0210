"""How often the group tests report a difference where there is none."""

import warnings

import numpy as np
import pandas as pd

import mne_cfcharm as cfc

from .tables import rate, write_table

N_RUNS, N_NODES, N_SAMPLES = 1000, 32, 60
DESIGNS = [(True, 12, 12), (True, 81, 81), (False, 12, 12), (False, 8, 24)]


def coherence_networks(mixing, rng):
    """Return one network a person: the coherence of two unrelated sets of mixed signals."""
    noise = rng.standard_normal((2, len(mixing), N_NODES, 2 * N_SAMPLES), dtype=np.float32)
    mixed = (mixing @ noise).view(np.complex64)
    slow, fast = mixed / np.linalg.norm(mixed, axis=-1, keepdims=True)
    return np.abs(slow @ fast.conj().mT)


def two_samples(paired, n_first, n_second, rng):
    """Each person has a leakage of their own between neighbouring nodes."""
    distance = np.abs(np.subtract.outer(np.arange(N_NODES), np.arange(N_NODES)))
    first, second = (
        (rng.uniform(0.1, 0.6, (n, 1, 1)) ** distance).astype(np.float32)
        for n in (n_first, n_second)
    )
    return coherence_networks(first, rng), coherence_networks(first if paired else second, rng)


def edge_errors(paired, n_first, n_second):
    rng = np.random.default_rng([paired, n_first, n_second])
    errors = {(z, c): [] for z in (False, True) for c in ("bonferroni", "fdr", "permutation")}
    for run in range(N_RUNS):
        samples = two_samples(paired, n_first, n_second, rng)
        for (zscore, correction), found in errors.items():
            options = {"zscore": zscore, "correction": correction, "n_permutations": 199}
            test = cfc.stats.edge_test(*samples, paired=paired, rng=run, **options)
            found.append(test.significant.any())
    design = f"{n_first} people, paired" if paired else f"Groups of {n_first} and {n_second}"
    return [
        {"Design": design, "z-score": "yes" if zscore else "no"}
        | {f"``{c}``": rate(found, True) for (z, c), found in errors.items() if z == zscore}
        for zscore in (False, True)
    ]


def tu_errors(n_people, spread, correlation):
    rng = np.random.default_rng([n_people, round(100 * spread), round(100 * correlation)])
    shared, own = (rng.standard_normal((N_RUNS, k, n_people)) for k in (1, 2))
    logs = spread * (correlation**0.5 * shared + (1 - correlation) ** 0.5 * own)
    row = {"People": n_people, "SD of the logarithm": spread, "Correlation": correlation}
    for null in ("normal", "permutation"):
        tests = [
            cfc.stats.tu_test(before, 1.5 * after, null=null, n_permutations=199, rng=run)
            for run, (before, after) in enumerate(np.exp(logs))
        ]
        row[f"``{null}``"] = rate([test.p_value <= 0.05 for test in tests], True)
    return row


def main():
    settings = [(n, s, c) for n in (12, 81) for s in (0.1, 0.5) for c in (0, 0.5, 0.9)]
    write_table("tu_test_errors", pd.DataFrame([tu_errors(*setting) for setting in settings]))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Groups of", cfc.CfcWarning)
        rows = [row for design in DESIGNS for row in edge_errors(*design)]
    write_table("edge_test_errors", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
