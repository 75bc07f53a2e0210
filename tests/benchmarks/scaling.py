"""How the cost of the product grows, and what a first run adds."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import mne
from sklearn.cluster import KMeans

import mne_cfcharm as cfc

from .measuring import measure
from .races import analyze, resting_eeg


def row(work, cost):
    memory = "" if cost.peak is None else f"{cost.peak / 1e9:.2f}"
    return {"Work": work, "Seconds": f"{cost.seconds:.1f}", "Peak (GB)": memory}


def warm_analyze(duration, parc, n_jobs):
    raw = resting_eeg(duration)
    analyze(raw.copy().crop(0, 20).pick(slice(1, None)), "aparc")  # Loads the kernels.
    return measure(lambda: analyze(raw, parc, n_jobs))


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


def vertex_map():
    raw = resting_eeg(480)
    return [row("Vertex map, 8 min", measure(lambda: cfc.vertex_coherence(raw, n_jobs=2)))]


def first_run():
    """Time the demo with nothing cached, and then again."""
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {
            "NUMBA_CACHE_DIR": f"{folder}/numba",
            "CFCHARM_CACHE": f"{folder}/cache",
        }
        command = [sys.executable, "-m", "mne_cfcharm", "demo"]
        run = partial(subprocess.run, command, env=env, cwd=folder, check=True, capture_output=True)
        cold, warm = (measure(run)._replace(peak=None) for _ in range(2))
    return [row("The demo with its report, first run", cold), row("The same, later", warm)]


SCALINGS = (many_labels, vertex_map, first_run)
