"""Calls as a user of the release wrote them. Add to them, but never change one."""

import tempfile
from functools import cache, partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_cfcharm as cfc

from .inputs import as_raw, bursts, contacts, eeg, faulty, night, recording, scalp, with_trials

THETA, ALPHA, BETA, GAMMA = (4, 8), (8, 12), (16, 24), (40, 100)
BANDS = {"slow": ALPHA, "fast": BETA}
GRID = ([9, 10], [40, 50, 60])
METHODS = ("tort", "mvl", "plv", "dpac", "nmvl", "ndpac", "glm", "gc", "dar")
CONDITIONS = {"rest": "T0", "move": ["T1", "T2"]}
GROUP = "GroupAnalysis-run_cohort-analyze_group"


@cache
def run(name):
    """Return the result of a call. Tests share it, and must not change it."""
    with mne.use_log_level("error"):
        return CALLS[name]()


def analytic():
    return [cfc.analytic_signal(recording(), band) for band in (ALPHA, BETA)]


def trials(seed=0):
    return with_trials(recording(seed), seconds=1.5)


def on_channels():
    """Return an analysis with conditions, extras, and a plain, a wide and an m:n pair of bands."""
    return cfc.analyze(
        trials(10),
        slow=["alpha", ALPHA, ALPHA],
        fast=[None, (35, 75), None],
        n=[2, 2, "2:3"],
        conditions=CONDITIONS,
        parc=None,
        phase_freqs=[10],
        amp_freqs=[40, 60],
        n_surrogates=20,
        also=["cycles", "glm"],
        rng=0,
    )


def in_source_space():
    labels = cfc.LabelExtractor().fit(eeg()).labels_[::12]
    options = {"maps": False, "vertex_map": True, "also": "envelopes"}
    return cfc.analyze(scalp("phase"), parc=labels, rng=0, **options)


def cohort():
    """Return a group with a contrast of tasks, one of conditions, and a predictor."""
    people = pd.DataFrame({"participant_id": list("01234"), "age": [23, 61, 35, 48, 29]})
    questions = {
        "participants": people,
        "contrasts": [("task", "a", "b"), ("condition", "rest", "move")],
        "predictors": ["age"],
        "n_permutations": 200,
        "rng": 0,
    }
    options = {"parc": None, "maps": False, "conditions": CONDITIONS, "report": False}
    with tempfile.TemporaryDirectory() as name:
        inputs, out = Path(name, "in"), Path(name, "out")
        inputs.mkdir()
        for number in range(10):
            trials(10 * number).save(inputs / f"sub-{number // 2}_task-{'ab'[number % 2]}_eeg.fif")
        cfc.run_cohort(inputs, out, **questions, **options)
        group = cfc.analyze_group(out, **questions)
    group.recordings["result"] = ""  # Paths differ between machines.
    return group


def group_values():
    return np.random.default_rng(0).uniform(0.1, 0.5, (2, 8, 4, 4))


def effects():
    before, after = group_values()
    age = np.linspace(20, 60, 8)
    after[:, :2] += 0.02 * age[:, None, None]
    test = partial(cfc.stats.effect_test, n_permutations=200, rng=0)
    return [
        test(after - before),
        test(after, age, covariates=np.arange(8) % 2, adjacency="grid"),
        test(after, age > 40, adjacency="network"),
    ]


def interactions(scenario, slow=ALPHA, **options):
    return cfc.find_interactions(scalp(scenario), slow, rng=0, **options)


def locked_two_to_three():
    slow = cfc.simulation.band_limited(30, 200, ALPHA, rng=0)
    fast = cfc.simulation.locked_to(slow, 200, (12, 18), m=2, n=3, rng=1)
    sources = np.array([slow.real / slow.real.std(), fast.real / fast.real.std()])
    return as_raw(
        sources + 0.3 * np.random.default_rng(2).standard_normal(sources.shape), "AB", 200
    )


def mixed_pac():
    found = run("find_interactions-amplitude")
    return cfc.pac_network(scalp("amplitude"), THETA, (35, 65), interactions=found)


def kept_bursts():
    kept = cfc.keep_bursts(contacts(), run("cycle_features"), "a").annotations
    return [kept.onset, kept.duration, np.array(kept.description.tolist())]


def event_related(method):
    data = cfc.simulation.coupled_bursts(40, 400, rng=0).reshape(20, 1, -1)
    fast = [12, 18] if method == "plv" else [60, 77]
    options = {"method": method, "n_surrogates": 20, "decim": 8, "sfreq": 400, "rng": 0}
    return cfc.event_related_pac(data, [6], fast, **options)


def coupling_map(method):
    options = {"method": method, "n_surrogates": 20, "sfreq": 400, "rng": 0}
    return cfc.comodulogram(bursts(), [5, 6], [60, 77], **options)


def compared(measure, **bands):
    options = {"measure": measure, "n_permutations": 200, "rng": 0} | (BANDS | bands)
    return cfc.compare_conditions(trials(), "T0", ["T1", "T2"], **options)


#: Their results are kept as files too. Each name starts with the result's class.
SAVED = {
    "Analysis-analyze-channels": on_channels,
    "Analysis-analyze-maps": lambda: cfc.analyze(
        recording(),
        parc=None,
        within="imcoh",
        phase_freqs=[10],
        amp_freqs=[40, 60],
        n_surrogates=20,
        rng=0,
    ),
    "Analysis-analyze-source": in_source_space,
    "Bispectrum-bispectrum": lambda: cfc.bispectrum(
        recording(), [9, 10], [10, 20], n_surrogates=20, rng=0
    ),
    "Comodulogram-comodulogram-shift": lambda: cfc.comodulogram(
        bursts(), [5, 6], [60, 77], n_surrogates=20, null="shift", sfreq=400, rng=0
    ),
    "ConditionTest-compare_conditions": lambda: compared("cross"),
    "CouplingTimeCourse-coupling_time_course": lambda: cfc.coupling_time_course(
        recording(), slow=(6, 14), fast=(15, 45), window=10
    ),
    "EMIMap-extended_modulation_index": lambda: cfc.extended_modulation_index(
        bursts(), [6], [50, 77, 110], n_surrogates=40, sfreq=400, rng=0
    ),
    "EMITimeCourse-emi_time_course": lambda: cfc.emi_time_course(
        bursts(), [6], [50, 77, 110], window=10, n_surrogates=80, sfreq=400, rng=0
    ),
    "EventRelatedCoupling-event_related_pac": lambda: event_related("circular"),
    GROUP: cohort,
    "HarmoniNetworks-harmoni_connectivity": lambda: cfc.harmoni_connectivity(
        recording(), window=10, **BANDS
    ),
    "HarmonicDecay-harmonic_decay": lambda: cfc.harmonic_decay(
        cfc.simulation.sawtooth_wave(10, 200, frequency=10), slow=ALPHA, orders=[1, 2, 3], sfreq=200
    ),
    "GroupEffects": lambda: run(GROUP).effects["age"],
    "GroupTest": lambda: run(GROUP).tests["cross_after: task b - a"],
    "Interactions-find_interactions-phase": lambda: interactions("phase"),
    "Network-pac_network-unmixed": lambda: cfc.pac_network(contacts(), THETA, GAMMA, leakage=False),
    "Screening-screen": lambda: cfc.screen(faulty()),
    "SpindleCoupling-spindle_coupling": lambda: cfc.spindle_coupling(night()),
    "WaveformShape-waveform_shape": lambda: cfc.waveform_shape(
        recording().copy().crop(0, 12), slow=ALPHA, fast=[BETA], picks=["C"], rng=0
    ),
}
CALLS = SAVED | {
    "Harmoni": lambda: cfc.Harmoni(n=2, **BANDS).fit_transform(recording()),
    "LabelExtractor": lambda: cfc.LabelExtractor().fit_transform(eeg()),
    "analytic_signal": analytic,
    "assess_harmonic": lambda: cfc.assess_harmonic(recording(), rng=0, **BANDS),
    "asymmetry_index": lambda: cfc.stats.asymmetry_index(group_values()[0]),
    "band_connectivity": lambda: cfc.band_connectivity(recording(), n=2, **BANDS),
    "bispectrum-antisymmetric": lambda: cfc.bispectrum(
        recording(), [10], [19, 20], indices=([0, 2], [1, 3]), antisymmetric=True
    ),
    "classify_edges-m-to-n": lambda: cfc.classify_edges(
        locked_two_to_three(), slow=ALPHA, n="2:3", leakage=False, rng=0
    ),
    "classify_edges-m-to-n-mixed": lambda: cfc.classify_edges(
        scalp("ratio"), slow=ALPHA, n="2:3", interactions=run("find_interactions-m-to-n"), rng=0
    ),
    "classify_edges-mixed": lambda: cfc.classify_edges(eeg(60.0), fast=(18, 22), rng=0),
    "classify_edges-unmixed": lambda: cfc.classify_edges(
        recording(), slow="auto", leakage=False, rng=0
    ),
    "classify_pac": lambda: cfc.classify_pac(contacts(), THETA, GAMMA, rng=0),
    "coherence": lambda: cfc.coherence(*analytic(), n=2),
    **{f"comodulogram-{method}": partial(coupling_map, method) for method in METHODS},
    "comodulogram-tli": lambda: cfc.comodulogram(
        recording(), *GRID, method="tli", n_surrogates=20, rng=0
    ),
    "compare_conditions-pac": lambda: compared("pac", fast=(35, 75)),
    "cycle_features": lambda: cfc.cycle_features(contacts(), THETA, lowpass=30, picks=["a", "b"]),
    "edge_test": lambda: cfc.stats.edge_test(*group_values(), paired=True, rng=0),
    "effect_test": effects,
    "event_related_pac-gc": lambda: event_related("gc"),
    "event_related_pac-plv": lambda: event_related("plv"),
    "find_interactions-amplitude": lambda: interactions(
        "amplitude", THETA, fast=(35, 65), kind="amplitude"
    ),
    "find_interactions-fast": lambda: interactions("fast", kind="fast"),
    "find_interactions-m-to-n": lambda: interactions("ratio", n="2:3"),
    "harmoni_connectivity-cascade": lambda: cfc.harmoni_connectivity(
        recording(), slow=[ALPHA, (6, 7.3)], n=[2, 3]
    ),
    "harmoni_connectivity-m-to-n": lambda: cfc.harmoni_connectivity(
        recording(), slow="auto", m=2, n=3, cross="plv"
    ),
    "instantaneous_frequency": lambda: cfc.instantaneous_frequency(
        recording(), slow=(0.5, 1.5), fast=ALPHA
    ),
    "keep_bursts": kept_bursts,
    "mask_sift": lambda: cfc.mask_sift(recording(), [20, 10], picks=["C"]),
    "pac_direction": lambda: cfc.pac_direction(contacts(), THETA, GAMMA),
    "pac_network-mixed": mixed_pac,
    "pairwise_phase_consistency": lambda: cfc.pairwise_phase_consistency(
        recording(), slow=(6, 14), fast=(15, 25)
    ),
    "phase_clustering": lambda: cfc.phase_clustering(recording(), slow=(6, 24)),
    "prevalence": lambda: [cfc.stats.prevalence(count, 20) for count in (0, 7, 20)],
    "remove_harmonic": lambda: cfc.remove_harmonic(slow=analytic()[0], fast=analytic()[1]),
    "time_locked_index": lambda: cfc.time_locked_index(recording(), slow=(6, 14), fast=(15, 25)),
    "tu_test": lambda: cfc.stats.tu_test(*group_values()[:, :, 0, 1], rng=0),
    "vertex_coherence": lambda: cfc.vertex_coherence(eeg(), **BANDS),
    # These were given at the filters' nulls. Two have taken the changelog's upgrade step.
    "coupling_time_course-nulls": lambda: cfc.coupling_time_course(
        recording(), low=(6, 14), high=(15, 45), window=10
    ),
    "instantaneous_frequency-nulls": lambda: cfc.instantaneous_frequency(
        recording(), fast=(7.5, 12.5), slow=(0, 2.5)
    ),
    "pairwise_phase_consistency-nulls": lambda: cfc.pairwise_phase_consistency(
        recording(), low=(6, 14), high=(15, 25)
    ),
    "phase_clustering-nulls": lambda: cfc.phase_clustering(recording(), slow=(10.5, 19.5)),
    "time_locked_index-nulls": lambda: cfc.time_locked_index(
        recording(), low=(6, 14), high=(15, 25)
    ),
}
