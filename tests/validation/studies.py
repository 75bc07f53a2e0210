"""Error and power of the tests between conditions, over a trial and across people."""

import os
import sys
from functools import cache, partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm._core.files import cache_folder
from mne_cfcharm._core.spectra import pink_noise
from mne_cfcharm.cohort.folder import find_results
from mne_cfcharm.group.control import POWERS
from mne_cfcharm.group.design import Contrast, Design, Side
from mne_cfcharm.group.effects import Settings, run_design
from mne_cfcharm.group.pools import gather
from mne_cfcharm.simulation.interactions import _as_recording, _simulated_scene

from .heads import N_CAPS
from .interaction_runs import FAST, SLOW, conductor
from .resumable import CODE, FIRST_SEED, runs
from .tables import rate, write_table

sim = cfc.simulation
RATE, GAMMA = 200, (40, 70)
USUAL = {"power": 1.0, "harmonic": 0.4, "coupling": 0.4, "trials": 60}
#: What differs in the second condition.
CHANGES = {
    "Nothing": {},
    "Slow power, twice": {"power": 2},
    "Slow power, four times": {"power": 4},
    "Waveform": {"harmonic": 0.8},
    "A quarter of the trials": {"trials": 15},
    "Coupling, 0.4 to 0.8": {"coupling": 0.8},
    "That, and twice the slow power": {"coupling": 0.8, "power": 2},
}
MEASURES = ("cross", "fundamental", "harmonic", "interactions")


def condition(rng, lags, power, harmonic, coupling, trials):
    """Return trials of six contacts: an alpha rhythm, and four sources that partly follow it."""
    seconds = 2 * trials

    def rhythm(band):
        return sim.band_limited(seconds, RATE, band, rng=rng)

    def follower(leader, band, n, lag):
        locked = sim.locked_to(leader, RATE, band, n=n, lag=lag, rng=rng)
        return (coupling * locked + np.sqrt(1 - coupling**2) * rhythm(band)).real

    alpha, beta = rhythm(SLOW), rhythm(FAST)
    modulation = (1 + coupling * np.cos(np.angle(alpha) + lags[2])) / np.sqrt(1 + coupling**2 / 2)
    sources = [
        np.sqrt(power)
        * (alpha.real + harmonic * sim.harmonic_of(alpha, lag=lags[3], rng=rng).real),
        0.4 * follower(alpha, FAST, 2, lags[0]),
        follower(alpha, SLOW, 1, np.pi / 2 + lags[1] / 8),
        0.4 * modulation * rhythm(GAMMA).real,
        0.4 * beta.real,
        0.4 * follower(beta, FAST, 1, np.pi / 2 + lags[1] / 8),
    ]
    data = np.array(sources) + 1.2 * pink_noise((6, seconds * RATE), rng)
    data = (np.eye(6) + 0.1 * (np.eye(6, k=1) + np.eye(6, k=-1))) @ data
    return data.reshape(6, trials, -1).swapaxes(0, 1)


def two_conditions(seed, seconds=None, **change):
    """Return epochs named "first" and "second" in a random order, or trials of ``seconds``."""
    rng = np.random.default_rng(seed)
    lags = rng.uniform(-np.pi, np.pi, 4)
    parts = condition(rng, lags, **USUAL), condition(rng, lags, **USUAL | change)
    if seconds:
        return as_trials([np.hstack(part) for part in parts], seconds)
    codes = np.repeat([1, 2], [len(part) for part in parts])
    order = rng.permutation(len(codes))
    events = np.c_[3 * RATE * np.arange(len(codes)), 0 * codes, codes[order]]
    info, names = mne.create_info(6, RATE, "seeg"), {"first": 1, "second": 2}
    data = 1e-5 * np.concatenate(parts)[order]
    return mne.EpochsArray(data, info, events, event_id=names, verbose="error")


def compared(seed, change):
    epochs, found = two_conditions(seed, **change), []
    for measure in MEASURES:
        options = {"measure": measure, "fast": FAST, "rng": seed}
        test = cfc.compare_conditions(
            epochs, "first", "second", slow=SLOW, n_permutations=200, **options
        )
        found.append([(test.table["p_value"] <= 0.05).any(), test.table["survives"].any()])
    return found


def conditions():
    found = {title: np.array(runs(compared, change)) for title, change in CHANGES.items()}
    for index, name in enumerate(("plain", "controlled")):
        rows = [[title, *map(rate, hits[..., index].T)] for title, hits in found.items()]
        columns = ["What differs", *map(str.capitalize, MEASURES)]
        write_table(f"conditions_{name}", pd.DataFrame(rows, columns=columns))


def nested(rng, lag, power=1.0, coupling=0.4, others=0.0, pulses=0.0, sharpness=4.0):
    """Return 120 s of an alpha source, beside ``others``, and a contact whose gamma follows it.

    That contact can also hold ``pulses``, one in each cycle.
    """
    alpha, other, gamma = (sim.band_limited(120, RATE, b, rng=rng) for b in (SLOW, SLOW, GAMMA))
    wave = np.cos(np.angle(alpha) + lag)
    modulation = (1 + coupling * wave) / np.sqrt(1 + coupling**2 / 2)
    pulse = np.exp(sharpness * (wave - 1))
    source = np.sqrt(power) * alpha.real + others * other.real
    data = np.array([source, 0.4 * modulation * gamma.real + pulses * pulse / pulse.std()])
    return [[1, 0.1], [0.1, 1]] @ (data + 1.2 * pink_noise(data.shape, rng))


def as_trials(parts, seconds=(2, 2)):
    """Return a recording of two parts, whose trials "first" and "second" last so many seconds."""
    info = mne.create_info(len(parts[0]), RATE, "seeg")
    raw, start = mne.io.RawArray(1e-5 * np.hstack(parts), info, verbose="error"), 0
    for name, part, length in zip(("first", "second"), parts, seconds, strict=True):
        stop = start + part.shape[1] / RATE
        raw.annotations.append(np.arange(start, stop, length), length, name)
        start = stop
    return raw


def two_contacts(seed, both, change):
    rng = np.random.default_rng(seed)
    lag = rng.uniform(-np.pi, np.pi)
    return as_trials([nested(rng, lag, **options) for options in (both, both | change)])


def compared_pac(seed, both, change):
    data = two_conditions(seed, **change) if both is None else two_contacts(seed, both, change)
    options = {"slow": SLOW, "fast": GAMMA, "n_permutations": 200, "rng": seed}
    table = cfc.compare_conditions(data, "first", "second", measure="pac", **options).table
    return (table["p_value"] <= 0.05).any(), table["survives"].any()


def pac_conditions():
    titles = ("Nothing", "Slow power, four times", "Waveform", "A quarter of the trials")
    changes = {title: CHANGES[title] for title in titles}
    changes["Trials of 1 s and of 6 s"] = {"seconds": (1, 6)}
    changes["Coupling, 0.4 to 0.8, and twice the slow power"] = {"coupling": 0.8, "power": 2}
    worlds = {("Six", title): (None, change) for title, change in changes.items()}
    pulses = {"coupling": 0, "pulses": 0.2}
    worlds |= {
        ("Two", "Slow power, four times, beside as much other alpha"): (
            {"others": 1},
            {"power": 4},
        ),
        ("Two", "Other alpha, which makes four times the power"): (
            {"others": 1},
            {"others": 7**0.5},
        ),
        ("Two", "Pulses grow to twice the size"): (pulses | {"sharpness": 15}, {"pulses": 0.4}),
        ("Two", "Blunt pulses sharpen"): (pulses, {"sharpness": 30}),
        ("Two", "Sharp pulses sharpen"): (
            pulses | {"sharpness": 10, "pulses": 0.3},
            {"sharpness": 40},
        ),
        ("Two", "Coupling, 0.4 to 0.8"): ({}, {"coupling": 0.8}),
        ("Two", "That, and twice the slow power"): (
            {},
            {"coupling": 0.8, "power": 2},
        ),
    }
    rows = [[*key, *map(rate, np.transpose(runs(compared_pac, *w)))] for key, w in worlds.items()]
    columns = ["Contacts", "What differs", "Any difference", "Survives"]
    write_table("conditions_pac", pd.DataFrame(rows, columns=columns))


def trials(seed, world, n_trials=80):
    """Return 2 s trials with alpha and gamma, and what ``world`` adds around the middle."""
    rng, times = np.random.default_rng(seed), np.arange(2 * RATE) / RATE - 1
    window = np.exp(-0.5 * (times / 0.15) ** 2)
    alpha, gamma, beta = (
        sim.band_limited(2 * n_trials, RATE, band, rng=rng) for band in ((9, 11), GAMMA, (19, 21))
    )
    locked = sim.locked_to(alpha, RATE, (19, 21), n=2, rng=rng).reshape(n_trials, -1)
    alpha, gamma, beta = (each.reshape(n_trials, -1) for each in (alpha, gamma, beta))
    if world == "coupling":
        gamma = gamma * (1 + 0.9 * window * np.cos(np.angle(alpha)))
        beta = beta * (1 - window) + locked * window
    data = alpha.real + 0.4 * (gamma + beta).real + pink_noise((n_trials, len(times)), rng)
    sizes = rng.gamma(4, 0.25, (n_trials, 1)) if "size" in world else 1.0
    delays = 0.01 * rng.standard_normal((n_trials, 1)) if "latency" in world else 0.0
    if "response" in world:
        for late in ((times - delays) / width for width in (0.02, 0.005)):
            data += 3 * sizes * (1 - late**2) * np.exp(-0.5 * late**2)
    if world == "a burst of gamma":
        data += window * gamma.real
    return data[:, None]


def over_a_trial(seed, world):
    data, options = trials(seed, world), {"sfreq": RATE, "n_surrogates": 100, "decim": 8}
    return [
        cfc.event_related_pac(
            data, [8, 10, 12], fast, method=method, rng=seed, **options
        ).pvalues.min()
        <= 0.05
        for method, fast in {"circular": [45, 55], "gc": [45, 55], "plv": [20, 24]}.items()
    ]


def event_related():
    worlds = ["nothing", "a burst of gamma", "a response", "a response of varying size"]
    worlds += ["a response of varying latency", "coupling"]
    rows = [[w.capitalize(), *map(rate, np.transpose(runs(over_a_trial, w)))] for w in worlds]
    columns = ["The trials hold", "Circular", "Gaussian copula", "m:n"]
    write_table("event_related", pd.DataFrame(rows, columns=columns))


def person(seed, coupled):
    """Analyse someone with an alpha and a beta source, each within 1 cm of a fixed place."""
    rng, head = np.random.default_rng(seed), conductor("64", seed % N_CAPS)
    scene = _simulated_scene(head, 60, 160, None, rng.uniform(0.05, 0.3), rng)
    visible = np.flatnonzero(scene._visible)
    slow, fast = (
        rng.choice(np.flatnonzero(scene._visible & (scene.distances(centre) <= 0.01)))
        for place in ((-0.03, -0.04, 0.1), (0.04, 0.05, 0.1))
        for centre in [visible[np.linalg.norm(head.points[visible] - place, axis=1).argmin()]]
    )
    band = rng.uniform(9, 11) + np.array([-1.5, 1.5])
    alpha, other = scene.rhythm(tuple(band)), scene.rhythm(tuple(band))
    scene.add_rhythm(slow, alpha, rng.uniform(0, 6), -10)
    beta = scene.follower(alpha if coupled else other, tuple(2 * band), 2, scene.angle())
    scene.add(scene.field(fast), beta, FAST, rng.uniform(-13, -7))
    analysis = cfc.analyze(_as_recording(scene, True, False), maps=False, rng=seed)
    network = analysis.networks.cross_after.get_data("dense").squeeze()
    genuine = analysis.interactions.table.query("verdict == 'genuine'")
    return np.arctanh(network).round(4).tolist(), max(genuine["strength"], default=0.0)


def groups():
    (controls, weak), (patients, strong) = (
        map(np.array, zip(*runs(person, coupled, count=100), strict=True))
        for coupled in (False, True)
    )
    everyone = np.concatenate([controls, patients]), np.r_[weak, strong]

    def study(seed, design):
        rng = np.random.default_rng(seed)
        group, age = np.arange(20) % 2, rng.standard_normal(20)
        people = rng.choice(100, 20, replace=False) + 100 * group * (design == "planted")
        values, predictor, covariates = [each[people] for each in everyone], group, None
        if design == "predictor":
            predictor = age
        elif design == "unequal":
            predictor = np.arange(20) < 5
        elif design == "paired":
            others = rng.choice(np.setdiff1d(np.arange(100), people), 20, replace=False)
            values, predictor = [each[people] - each[others] for each in everyone], None
        elif design.startswith("confounded"):
            age = age + 1.5 * group
            values = [v + v.std(axis=0) * age.reshape(-1, *[1] * (v.ndim - 1)) for v in values]
            covariates = age if design.endswith("allowed") else None
        tests = (values[0], "network"), (values[0], None), (values[1], None)
        options = {"covariates": covariates, "n_permutations": 200, "rng": seed}
        found = (cfc.stats.effect_test(v, predictor, adjacency=a, **options) for v, a in tests)
        return [(effect.pvalues <= 0.05).any() for effect in found]

    designs = {
        "Two groups of 10, no effect": "groups",
        "Groups of 5 and 15, no effect": "unequal",
        "Paired, no effect": "paired",
        "A predictor with no effect": "predictor",
        "Only age acts, and is a covariate": "confounded, allowed",
        "Only age acts, and is ignored": "confounded",
        "One group has the interaction": "planted",
    }
    rows = [
        [title, *(rate(hits, True) for hits in np.transpose(runs(study, design)))]
        for title, design in designs.items()
    ]
    columns = ["Study", "Network-based (default)", "Largest t", "Strongest interaction"]
    write_table("study_effects", pd.DataFrame(rows, columns=columns))


#: The recordings of each simulated person, by their seconds and what differs from the usual.
SESSIONS = {
    "usual": (30, {}),
    "again": (30, {}),
    "power": (30, {"power": 4}),
    "coupling": (30, {"coupling": 0.8}),
    "both": (30, {"coupling": 0.8, "power": 2}),
    "long": (120, {}),
    "short": (20, {}),
}
N_PEOPLE = 60


def analysed(name, raw, **options):
    """Return a recording's saved analysis, which is made once."""
    path = cache_folder() / "validation" / CODE / f"{name}_cfc.h5"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        quick = {"parc": None, "maps": False, "screen": False, "rng": 0, "verbose": "error"}
        cfc.analyze(raw(), **quick | options).save(path)
    return path


def simulated_session(person, session):
    """Return a recording of :func:`condition`. People differ in lags, waveform and slow power."""
    own = np.random.default_rng([FIRST_SEED, person])
    lags, power = own.uniform(-np.pi, np.pi, 4), 10 ** own.normal(-0.5, 0.2)
    seconds, change = SESSIONS[session]
    # The noise has unit variance over all its frequencies, so a short one is cut from a long one.
    made = 120 if session == "short" else seconds
    options = USUAL | {"harmonic": own.uniform(0.2, 0.5), "trials": made // 2} | change
    options["power"] *= power
    rng = np.random.default_rng([FIRST_SEED, person, list(SESSIONS).index(session) + 1])
    data = np.hstack(condition(rng, lags, **options))[:, : seconds * RATE]
    return mne.io.RawArray(1e-5 * data, mne.create_info(6, RATE, "seeg"), verbose="error")


@cache
def pool(kind):
    """Return the gathered recordings of one kind, and the place of each person's session."""
    if kind == "real":
        folder = Path(os.environ["CFCHARM_TEST_DATA"]) / "arithmetic"
        keys = [(person, session) for person in range(10) for session in "12"]
        read = partial(mne.io.read_raw_edf, exclude=["EEG A2-A1", "ECG ECG"], verbose="error")
        raws = [partial(read, folder / "Subject0{}_{}.edf".format(*key)) for key in keys]
    else:
        sessions = list(SESSIONS)[5:] if kind == "lengths" else list(SESSIONS)[:5]
        keys = [(person, session) for person in range(N_PEOPLE) for session in sessions]
        raws = [partial(simulated_session, *key) for key in keys]
    paths = [
        analysed(f"sub-{kind}{person:02}_ses-{session}", raw, slow=SLOW)
        for (person, session), raw in zip(keys, raws, strict=True)
    ]
    with mne.use_log_level("error"):
        return gather(find_results(paths)), {key: place for place, key in enumerate(keys)}


def cohort(seed, kind, groups):
    """Test ``groups``, each a number of people and their sessions. Real ones are shuffled.

    Return the smallest p-values, plain and controlled: over all measures, and then of each.
    """
    rng, (gathered, places) = np.random.default_rng(seed), pool(kind)
    people, sides = list(rng.permutation(len(gathered.everyone))), []
    for count, sessions in groups:
        own = {people.pop(): list(sessions) for _ in range(count)}
        for each in own.values() if kind == "real" else ():
            rng.shuffle(each)
        for level in range(len(sessions)):
            sides.append(Side("", {str(p): [places[p, each[level]]] for p, each in own.items()}))
    within, between = ((n,) if n > 1 else () for n in (len(groups[0][1]), len(groups)))
    predictor = np.repeat([0.0, 1.0], [count for count, _ in groups]) if between else None
    design = Design(Contrast("", "a", "b"), sides, within, between, predictor=predictor)
    settings = Settings("auto", False, 0.05, 199, seed)
    table = run_design(design, gathered, next(iter(gathered.pairs)), {}, settings)[0].table
    table = table[~table["measure"].isin(POWERS)].fillna(1)
    by_measure = table.groupby("measure")[["p_value", "p_controlled"]].min()
    overall = table[["p_overall", "p_overall_controlled"]].min().tolist()
    return {"all": overall} | dict(zip(by_measure.index, by_measure.values.tolist(), strict=True))


def cohorts():
    studies = {
        "Paired, 20 s against 120 s": ("lengths", [(20, ["long", "short"])]),
        "15 people of 120 s and 5 of 20 s": ("lengths", [(15, ["long"]), (5, ["short"])]),
        "Paired, four times the slow power": ("equal", [(20, ["usual", "power"])]),
        "Two groups, four times the slow power": ("equal", [(10, ["usual"]), (10, ["power"])]),
        "Three sessions, one with that power": ("equal", [(20, ["usual", "again", "power"])]),
        "Group by session, one with that power": (
            "equal",
            [(10, ["usual", "again"]), (10, ["usual", "power"])],
        ),
        "Ten real people, sessions shuffled": ("real", [(10, ["1", "2"])]),
        "Paired, coupling 0.4 to 0.8": ("equal", [(20, ["usual", "coupling"])]),
        "That, and twice the slow power": ("equal", [(20, ["usual", "both"])]),
        "Two groups, coupling 0.4 and 0.8": ("equal", [(10, ["usual"]), (10, ["coupling"])]),
    }
    rows = []
    for title, study in studies.items():
        found = runs(cohort, *study)
        hits = {
            measure: np.array([each.get(measure, [1, 1]) for each in found]) <= 0.05
            for measure in {measure for each in found for measure in each}
        }
        print(title, {measure: each.mean(axis=0).tolist() for measure, each in hits.items()})
        plain, controlled = hits.pop("all").T
        most = max((each[:, 1] for each in hits.values()), key=sum)
        rows.append([title, *map(rate, (plain, controlled, hits["cross_after"][:, 1], most))])
    columns = [
        "Study",
        "Any effect",
        "Any beyond power",
        "That in cross_after",
        "That in the most affected measure",
    ]
    write_table("cohort_errors", pd.DataFrame(rows, columns=columns))


def main(parts=()):
    for part in (conditions, pac_conditions, event_related, groups, cohorts):
        if not parts or part.__name__ in parts:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
