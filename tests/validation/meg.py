"""A planted pair on real MEG sensors, through each kind of inverse."""

import mne
import numpy as np
import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm.source.anatomy import FSAVERAGE5_VERTICES
from mne_cfcharm.source.atlas import Cortex, load_labels

from .heads import data_folder, meg_forwards
from .resumable import runs
from .tables import rate, write_table

#: In metres: from an end of the pair to its row's end, and to its label's nearest source.
NEAR = 0.025


def one_recording(seed, method, foreign_noise, world, picks=None):
    """Tell whether there is a genuine row, a genuine edge, and the strongest edge at the pair."""
    true, assumed = meg_forwards()
    raw, truth = cfc.simulation.interaction_scenario(world, head=true, snr=-5, rng=seed)
    noise = None
    if foreign_noise:
        noise = mne.read_cov(data_folder() / "meg/sample_audvis_trunc-cov.fif")
        raw.info["bads"] = [name for name in noise["bads"] if name in raw.ch_names]
    labels = load_labels("aparc", Cortex("fsaverage", [np.arange(FSAVERAGE5_VERTICES)] * 2), None)
    labels = [mne.Label(each.vertices, hemi=each.hemi, name=each.name) for each in labels]
    options = {"forward": assumed, "noise_cov": noise, "method": method, "maps": False}
    analysis = cfc.analyze(raw, slow=(8, 12), parc=labels, picks=picks, **options, rng=seed)
    found = analysis.interactions
    genuine = found.positions[found.table["verdict"] == "genuine"]
    edges = analysis.edges().query("verdict == 'genuine' and network == 'cross'")
    if not truth.kinds:
        return {"row": len(genuine) > 0, "edge": len(edges) > 0}
    head_to_mri = mne.transforms.invert_transform(assumed["mri_head_t"])

    def distance(name, place):
        label = next(each for each in labels if each.name == name)
        points = assumed["src"][label.hemi == "rh"]["rr"][label.vertices]
        return np.linalg.norm(mne.transforms.apply_trans(head_to_mri, points) - place, axis=1).min()

    ends = edges[["source", "target"]].to_numpy()[:1]
    return {
        "row": bool(
            (np.linalg.norm(genuine - truth.positions[0], axis=2).max(axis=1) < NEAR).any()
        ),
        "edge": len(edges) > 0,
        "near": any(max(map(distance, each, truth.positions[0])) < NEAR for each in ends),
    }


def main():
    rows = []
    for method, foreign in (("eLORETA", True), ("lcmv", False), ("lcmv", True)):
        pair, none = (
            pd.DataFrame(runs(one_recording, method, foreign, world, count=10))
            for world in ("phase", "synchronized")
        )
        rates = map(rate, (pair["row"], pair["edge"], pair["near"], none["edge"]))
        rows.append([method, "another recording's" if foreign else "white", *rates])
    columns = ["Inverse", "Noise", "Its row", "A genuine edge", "The strongest is at the pair"]
    write_table("meg_methods", pd.DataFrame(rows, columns=[*columns, "False genuine edge"]))
