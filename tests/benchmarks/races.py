"""The product beside its peers, on the same data and cores. Each race checks that they agree."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import mne
import numpy as np
from mne.minimum_norm import apply_inverse_raw, make_inverse_operator, prepare_inverse_operator

import mne_cfcharm as cfc
from mne_cfcharm.datasets.lemon.readers import CHANNELS
from mne_cfcharm.source.head import get_head, template_forward
from mne_cfcharm.source.inverse import template_positions

from .measuring import measure
from .peers import by_peer, python_of

PHASE_FREQS = np.arange(4.0, 14.0)


def row(work, peer, ours, theirs, agreement):
    return {
        "Work": work,
        "Peer": peer,
        "Ours (s)": f"{ours.seconds:.3g}",
        "Peer (s)": f"{theirs.seconds:.3g}",
        "Ratio": f"{ratio:,.0f}"
        if (ratio := theirs.seconds / ours.seconds) >= 10
        else f"{ratio:.1f}",
        "Ours (MB)": round(ours.added / 1e6),
        "Peer (MB)": "" if theirs.added is None else round(theirs.added / 1e6),
        "Agreement": agreement,
    }


def schaefer():
    folder = os.environ.get("CFCHARM_TEST_DATA")
    name = "atlas/lh.Schaefer2018_100Parcels_7Networks_order.annot"
    return Path(folder) / name if folder else "schaefer100"


def resting_eeg(duration):
    return cfc.simulation.realistic_scenario(
        2, duration=duration, sfreq=250, ch_names=CHANNELS, sensor_noise=0.1, rng=0
    )[0].set_eeg_reference(projection=True)


def analyze(raw, parc, n_jobs=-1):
    fast = np.linspace(20, 96, 20)
    return cfc.analyze(
        raw, parc=parc, phase_freqs=PHASE_FREQS, amp_freqs=fast, n_jobs=n_jobs, rng=0
    )


def by_mne(raw, labels, prepared):
    estimate = apply_inverse_raw(raw, prepared, 0.05, "eLORETA", pick_ori="normal", prepared=True)
    return mne.extract_label_time_course(estimate, labels, prepared["src"], "pca_flip")


def harmoni():
    recordings = [cfc.simulation.toy_scenario(1, rng=seed)[0] for seed in range(5)]
    slow, fast = (
        np.concatenate([cfc.analytic_signal(raw, band) for raw in recordings])
        for band in ((8, 12), (16, 24))
    )
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / name for name in ("in.npz", "out.npz")]
        np.savez(files[0], slow=slow, fast=fast)
        script = Path(__file__).with_name("harmoni_peer.py")
        subprocess.run([python_of("harmoni"), script, *files], check=True, stdout=sys.stderr)
        peer = dict(np.load(files[1]))
    ours = measure(lambda: cfc.remove_harmonic(slow[0], fast[0]), 50)
    corrected = cfc.remove_harmonic(slow, fast)
    likeness = np.diag(cfc.coherence(corrected, peer["outputs"]))
    left = [np.diag(cfc.coherence(slow, each, n=2)) for each in (corrected, peer["outputs"])]
    assert likeness.min() > 0.99 and (left[0] <= left[1]).all()
    theirs = ours._replace(seconds=peer["seconds"].min(), added=None)
    agreement = (
        f"outputs cohere at {likeness.min():.3f} or more in 10 signals; coupling left: "
        f"{left[0].max():.0e} against {left[1].min():.3f}-{left[1].max():.3f}"
    )
    return [row("Harmoni, one signal", "harmoni 0.0.5", ours, theirs, agreement)]


def labels():
    raw = cfc.simulation.realistic_scenario(2, duration=240, sfreq=250, rng=0)[0]
    first = cfc.LabelExtractor().fit(raw.set_eeg_reference(projection=True))
    prepared = prepare_inverse_operator(first.inverse_, 1, 0.05, "eLORETA")
    ours = measure(
        lambda: cfc.LabelExtractor(first.labels_, inverse=prepared).fit_transform(raw), 5
    )
    theirs = measure(lambda: by_mne(raw, first.labels_, prepared))
    error = np.abs(ours.result.get_data() - theirs.result).max() / np.abs(theirs.result).max()
    assert error < 1e-9
    return [row("68 label signals", "MNE", ours, theirs, f"largest error {error:.0e}")]


def labels_with_set_up():
    raw, options = resting_eeg(60), {"loose": 0.2, "depth": 0.8}
    first = cfc.LabelExtractor().fit(raw)
    forward = template_forward(get_head("builtin"), template_positions(raw.info))

    def by_them():
        inverse = make_inverse_operator(raw.info, forward, mne.make_ad_hoc_cov(raw.info), **options)
        return by_mne(raw, first.labels_, prepare_inverse_operator(inverse, 1, 0.05, "eLORETA"))

    ours = measure(lambda: cfc.LabelExtractor(first.labels_, forward=forward).fit_transform(raw), 3)
    theirs = measure(by_them, 2)
    error = np.abs(ours.result.get_data() - theirs.result).max() / np.abs(theirs.result).max()
    assert error < 1e-6, error
    return [row("Labels with the set-up", "MNE", ours, theirs, f"largest error {error:.0e}")]


def comodulograms():
    data = cfc.simulation.coupled_bursts(60, 500, rng=0)
    slow, fast = PHASE_FREQS, np.linspace(50, 145, 20)

    peers = {
        "tensorpac": by_peer("tensorpac_map", data, 500, slow, fast, 2, 200, -1, repeats=2),
        "pactools": by_peer("pactools_map", data, 500, slow, fast, "tort", 200, -1, repeats=2),
    }
    name = min(peers, key=lambda peer: peers[peer].seconds)
    options = {"n_surrogates": 200, "sfreq": 500, "n_jobs": -1, "rng": 0}
    call = partial(cfc.comodulogram, data, slow, fast, null="shift", **options)
    call()
    ours = measure(call, 5)
    maps = ours.result.data[0], peers[name].result
    peaks = [np.unravel_index(np.nanargmax(each), each.shape) for each in maps]
    # The filters differ, so the maps are compared by where they peak: at 6 and 77 Hz.
    assert all(abs(slow[p] - 6) <= 1 and abs(fast[a] - 77) <= 20 for p, a in peaks), peaks
    where = " and ".join(f"{slow[p]:g}/{fast[a]:g}" for p, a in peaks)
    return [row("Tort comodulogram", name, ours, peers[name], f"peaks at {where} Hz")]


def imaginary_coherence():
    from mne_connectivity import spectral_connectivity_epochs

    rng = np.random.default_rng(0)
    rhythm = cfc.simulation.band_limited(480, 250, (9, 11), rng=rng)
    lags = np.exp(1j * rng.uniform(0, np.pi, (100, 1)))
    data = (lags * rhythm).real + 3 * rng.standard_normal((100, len(rhythm)))

    def by_them(seconds):
        epochs = data.reshape(100, -1, 250 * seconds).swapaxes(0, 1)
        options = {"sfreq": 250, "mode": "fourier", "fmin": 8, "fmax": 12, "faverage": True}
        return spectral_connectivity_epochs(epochs, method="imcoh", **options)

    def by_us():
        return cfc.band_connectivity(data, (8, 12), method="imcoh", sfreq=250, n_jobs=-1)

    def fastest(costs):
        return min(costs, key=lambda cost: cost.seconds)

    by_us()
    lengths = {s: measure(partial(by_them, s), 3).seconds for s in (1, 2, 4, 8, 16, 30, 60)}
    print("The peer's seconds by epoch length:", lengths)
    seconds = min(lengths, key=lengths.get)
    # In turns, because a shared machine's speed drifts.
    rounds = [(measure(by_us, 5), measure(partial(by_them, seconds), 5)) for _ in range(10)]
    ours, theirs = map(fastest, zip(*rounds, strict=True))
    ours, theirs = (
        ours._replace(added=rounds[0][0].added),
        theirs._replace(added=rounds[0][1].added),
    )
    lower = np.tril_indices(100, -1)
    both = (
        ours.result.get_data("dense")[lower],
        np.abs(theirs.result.get_data("dense")[..., 0][lower]),
    )
    likeness = np.corrcoef(*both)[0, 1]
    assert likeness > 0.99
    peer = f"mne-connectivity, {seconds} s epochs"
    return [row("Imaginary coherence", peer, ours, theirs, f"r = {likeness:.4f}")]


def whole_analysis():
    raw = resting_eeg(480)
    analyze(raw.copy().crop(0, 20).pick(slice(1, None)), schaefer())  # Loads the kernels.
    ours = measure(lambda: analyze(raw, schaefer()))
    extractor = cfc.LabelExtractor(schaefer()).fit(raw)
    prepared = prepare_inverse_operator(extractor.inverse_, 1, 0.05, "eLORETA")
    quarter = raw.copy().crop(0, 120, include_tmax=False)
    theirs = measure(lambda: by_mne(quarter, extractor.labels_, prepared))
    theirs = theirs._replace(seconds=4 * theirs.seconds, added=4 * theirs.added)
    note = f"the whole process peaks at {ours.peak / 1e9:.2f} GB"
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        report = measure(lambda: ours.result.report().save(page, open_browser=False))
    return [
        row("All of analyze", "MNE's labels alone (a quarter, times 4)", ours, theirs, note),
        row("Its report", "The analysis itself", report, ours._replace(added=None), ""),
    ]


RACES = (harmoni, labels, labels_with_set_up, comodulograms, imaginary_coherence, whole_analysis)
