"""How the cost of the product grows, and what a first run adds."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import mne
import numpy as np
from sklearn.cluster import KMeans

import mne_cfcharm as cfc

from .measuring import measure
from .races import analyze, resting_eeg, schaefer


def row(work, cost):
    memory = "" if cost.peak is None else f"{cost.peak / 1e9:.2f}"
    return {"Work": work, "Seconds": f"{cost.seconds:.1f}", "Peak (GB)": memory}


def warm_analyze(duration, parc, n_jobs):
    raw = resting_eeg(duration)
    analyze(raw.copy().crop(0, 20).pick(slice(1, None)), "aparc")  # Loads the kernels.
    return measure(lambda: analyze(raw, parc, n_jobs))


def short():
    return [row("analyze, 2 min", warm_analyze(120, schaefer(), 2))]


def medium():
    return [row("analyze, 8 min", warm_analyze(480, schaefer(), 2))]


def long():
    return [row("analyze, 20 min", warm_analyze(1200, schaefer(), 2))]


def many_labels():
    labels = []
    for hemi, src in zip(
        ("lh", "rh"), cfc.LabelExtractor().fit(resting_eeg(5)).inverse_["src"], strict=True
    ):
        parcel = KMeans(200, n_init=1, random_state=0).fit_predict(src["rr"][src["vertno"]])
        labels += [
            mne.Label(src["vertno"][parcel == k], hemi=hemi, name=f"{k}-{hemi}") for k in range(200)
        ]
    return [row("analyze, 8 min, 400 labels", warm_analyze(480, labels, 2))]


def hour_of_450_signals():
    data = np.random.default_rng(0).standard_normal((450, 3600 * 250))
    cost = measure(lambda: cfc.harmoni_connectivity(data, sfreq=250))
    return [row("Networks of 450 signals, 1 h (3.2 GB of data)", cost)]


def vertex_map():
    raw = resting_eeg(480)
    return [row("Vertex map, 8 min", measure(lambda: cfc.vertex_coherence(raw, n_jobs=2)))]


def first_run():
    """Time the demo with nothing cached, then with the kernels, then with the head too."""
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for head in ("first", "second", "second"):
            env = os.environ | {
                "NUMBA_CACHE_DIR": f"{folder}/numba",
                "CFCHARM_CACHE": f"{folder}/{head}",
            }
            command = [sys.executable, "-m", "mne_cfcharm", "demo"]
            run = partial(
                subprocess.run, command, env=env, cwd=folder, check=True, capture_output=True
            )
            costs.append(measure(run)._replace(peak=None))
    cold, compiled, warm = (cost.seconds for cost in costs)
    return [
        row("The demo, with its report", costs[2]),
        row("First run only: the head model", costs[1]._replace(seconds=compiled - warm)),
        row("First run only: compiling", costs[0]._replace(seconds=cold - compiled)),
    ]


SCALINGS = (short, medium, long, many_labels, hour_of_450_signals, vertex_map, first_run)
