"""How closely the measures agree with other packages, on the real recordings."""

import mne
import numpy as np
import pandas as pd
from mne_connectivity import envelope_correlation

import mne_cfcharm as cfc
from tests.benchmarks.peers import by_peer

from .heads import data_folder
from .tables import write_table

LFP = {"ca1": (1250, (4, 10)), "m1": (1000, (13, 30))}
SLEEP = {"n2_200hz": 200, "n3_100hz": 100}
FEATURES = {"amplitude": "volt_amp", "rise_decay": "time_rdsym", "peak_trough": "time_ptsym"}


def lfp(name, lowpass=None):
    data = np.load(data_folder() / f"lfp/{name}.npy").astype(float)
    return mne.filter.filter_data(data, LFP[name][0], None, lowpass) if lowpass else data


def cycles():
    for name, (sfreq, band) in LFP.items():
        data = lfp(name, 4 * band[1])
        theirs = pd.DataFrame(by_peer("cycles", data, sfreq, band).result)
        ours = cfc.cycle_features(data, band, sfreq=sfreq)
        ours["sample_peak"] = (ours["peak"] * sfreq).round().astype(int)
        both = ours.merge(theirs, on="sample_peak", suffixes=("", "_peer"))
        errors = {key: np.abs(both[key] - both[other]) for key, other in FEATURES.items()}
        same = (both["period"] * sfreq).round() == both["period_peer"]
        yield (
            f"Cycles of {name}",
            "bycycle",
            f"{len(both)} of its {len(theirs)} peaks at the same sample. Of these, "
            f"{np.mean(same & (errors['rise_decay'] < 1e-9) & (errors['amplitude'] < 1e-6)):.1%} "
            "have the same period, amplitude and rise-decay symmetry, and "
            f"{np.mean(both['in_burst'] == both['is_burst']):.1%} the same burst label. "
            f"Peak-trough symmetry is within {errors['peak_trough'].quantile(0.95):.3f} in 95%",
        )


def sleep():
    for name, sfreq in SLEEP.items():
        data = np.loadtxt(data_folder() / f"sleep/{name}.txt")
        events = cfc.spindle_coupling(data, min_amplitude=75, sfreq=sfreq).events
        found = by_peer("sleep_events", data, sfreq).result
        for kind, theirs in zip(("spindle", "slow wave"), found, strict=True):
            ours = events[events["kind"] == kind]
            spans = [zip(ours["onset"], ours["onset"] + ours["duration"], strict=True), theirs]
            texts = [", ".join(f"{a:.2f}-{b:.2f} s" for a, b in each) or "none" for each in spans]
            yield (
                f"{kind.capitalize()}s in {name[:2].upper()}",
                "YASA",
                "{} against {}".format(*texts),
            )


def maps():
    data, slow, fast = lfp("ca1"), np.arange(4.0, 13), np.arange(40.0, 161, 10)
    for method, peer, call, theirs in (
        ("dar", "pactools", "pactools_map", "duprelatour"),
        ("glm", "pactools", "pactools_map", "penny"),
        ("ndpac", "tensorpac", "tensorpac_map", 4),
        ("gc", "tensorpac", "tensorpac_map", 6),
    ):
        other = by_peer(call, data, 1250, slow, fast, theirs).result
        options = {} if method == "dar" else {"amp_width": 48}
        ours = cfc.comodulogram(data, slow, fast, method=method, sfreq=1250, **options).data[0]
        known = np.isfinite(ours)
        peaks = [np.unravel_index(np.nanargmax(each), each.shape) for each in (ours, other)]
        where = " and ".join(f"{slow[p]:g}/{fast[a]:g}" for p, a in peaks)
        yield (
            f'Map of ca1 by "{method}"',
            peer,
            f"r = {np.corrcoef(ours[known], other[known])[0, 1]:.2f}; "
            f"peaks of {np.nanmax(ours):.3g} and {other.max():.3g} at {where} Hz",
        )


def envelopes():
    raw = mne.io.read_raw(data_folder() / "eegmmidb/S001R02.edf").crop(0, 59)
    ours = cfc.band_connectivity(raw, (8, 12), method="envelope").get_data("dense")
    analytic = cfc.analytic_signal(raw, (8, 12))[None, :, 40:-40]
    theirs = envelope_correlation(analytic, absolute=False).get_data("dense").squeeze()
    error = np.abs(ours - theirs)[np.triu_indices(len(ours), 1)].max()
    yield "Envelopes of 64 EEG channels", "mne-connectivity", f"largest difference {error:.4f}"


def main():
    with mne.use_log_level("error"):
        rows = [row for part in (cycles, sleep, maps, envelopes) for row in part()]
    write_table("peer_agreement", pd.DataFrame(rows, columns=["Work", "Peer", "Agreement"]))
