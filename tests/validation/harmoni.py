"""The simulations of Idaji et al. (2022), at the paper's number of runs."""

import sys

import mne
import numpy as np
import pandas as pd
from scipy import stats

import mne_cfcharm as cfc

from .tables import write_table

#: For each toy scenario, what must happen to which edge.
TOY_EDGES = {
    "cross 1→2": ("cross", 0, 1),
    "cross 2→1": ("cross", 1, 0),
    "beta": ("harmonic", 0, 1),
}
TOY_CASES = [(1, 5), (1, -5), (2, 5), (3, 5), (4, 5)]


def toy_edges(number, n_runs, first_seed=0, **options):
    """Return the (n_runs, 2) coherence before and after Harmoni, for each edge."""
    runs = [
        cfc.harmoni_connectivity(
            cfc.simulation.toy_scenario(number, rng=first_seed + run, **options)[0], within="coh"
        ).matrices
        for run in range(n_runs)
    ]
    return {
        edge: np.array(
            [[run[f"{net}_{stage}"][i, j] for stage in ("before", "after")] for run in runs]
        )
        for edge, (net, i, j) in TOY_EDGES.items()
    }


def realistic_areas(number, n_runs, first_seed=0, **options):
    """Return the (n_runs, 2) ROC area of one network, and false-positive area of the other."""
    with_truth, without = ("harmonic", "cross") if number == 1 else ("cross", "harmonic")
    roc, false = [], []
    for run in range(n_runs):
        raw, truth = cfc.simulation.realistic_scenario(number, rng=first_seed + run, **options)
        labels = cfc.LabelExtractor().fit_transform(raw)
        matrices = cfc.harmoni_connectivity(labels, fast=(18, 22)).matrices
        stages = ("before", "after")
        mask = getattr(truth, with_truth)
        roc.append(
            [cfc.stats.weighted_roc(matrices[f"{with_truth}_{s}"], mask).area for s in stages]
        )
        false.append(
            [cfc.stats.false_positive_curve(matrices[f"{without}_{s}"]).area for s in stages]
        )
    names = {"cross": "cross", "harmonic": "beta"}
    return {
        f"{names[with_truth]} ROC area": np.array(roc),
        f"{names[without]} false-positive area": np.array(false),
    }


def change(values):
    before, after = values.T
    difference = after - before
    return {
        "Before": f"{before.mean():.3f}",
        "After": f"{after.mean():.3f}",
        "Kept": f"{100 * after.mean() / before.mean():.0f}%",
        "Cohen's d": f"{difference.mean() / difference.std(ddof=1):+.2f}",
        "Wilcoxon p": f"{stats.wilcoxon(difference).pvalue:.1g}",
    }


def toy():
    rows = [
        {"Scenario": f"Toy {number}, {snr} dB", "Edge": edge, **change(values)}
        for index, (number, snr) in enumerate(TOY_CASES)
        for edge, values in toy_edges(number, 50, 1000 * index, snr=snr).items()
    ]
    write_table("harmoni_toy", pd.DataFrame(rows))


def realistic():
    rows = []
    for number in (1, 2):
        for name, values in realistic_areas(number, 100, 1000 * number).items():
            # A change in percent needs an area above zero.
            tu = cfc.stats.tu_test(*values[(values > 0).all(axis=1)].T, null="normal")
            test = {"Tu's r (null)": f"{tu.r:.2f} ({tu.r_null:.2f})", "Tu's p": f"{tu.p_value:.1g}"}
            rows.append(
                {"Scenario": f"Realistic {number}", "Measure": name} | change(values) | test
            )
    write_table("harmoni_realistic", pd.DataFrame(rows))


def length():
    rows = []
    for duration in (2, 5, 10, 30, 60, 240):
        spurious = toy_edges(1, 50, duration=duration)["cross 1→2"].mean(axis=0)
        genuine = toy_edges(4, 50, duration=duration)["cross 1→2"].mean(axis=0)
        row = {"Seconds": duration}
        for name, (before, after) in (("Spurious (toy 1)", spurious), ("Genuine (toy 4)", genuine)):
            row |= {f"{name} before": f"{before:.3f}", f"{name} after": f"{after:.3f}"}
        rows.append(row)
    write_table("harmoni_length", pd.DataFrame(rows))


def main(parts=()):
    with mne.use_log_level("error"):
        for part in (toy, length, realistic):
            if not parts or part.__name__ in parts:
                part()


if __name__ == "__main__":
    main(sys.argv[1:])
