"""Error, power and location of ``find_interactions``, beside two baselines.

Every run is kept in the cache folder, under a key of the code that made it. So the command resumes
where it stopped, and several copies of it share the work.
"""

import ast
import json
import os
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

import mne_cfcharm as cfc
from mne_cfcharm._core.files import cache_folder, digest
from mne_cfcharm.io.recordings import read_recording

from .heads import data_folder
from .interaction_baselines import BASELINES, run_baselines
from .interaction_runs import (
    BEYOND,
    KINDS,
    NULLS,
    SLOW,
    driven_by_real_alpha,
    match,
    real_eeg,
    recordings,
    run,
    simulate,
)
from .resumable import runs as resumed
from .tables import rate, write_table

N_RUNS = 200
FIRST_SEED = 500_000  # The method was designed on seeds below 1000.
NEAR = 0.03
PACKAGE, HERE = Path(cfc.__file__).parent, Path(__file__).parent
SIMULATION = [
    *(PACKAGE / f"simulation/{name}.py" for name in ("contents", "interactions", "recording")),
    PACKAGE / "simulation/oscillations.py",
    HERE / "heads.py",
    HERE / "interaction_runs.py",
]
SOURCES = {
    run: [
        *sorted(PACKAGE.glob("interactions/*.py")),
        PACKAGE / "source/lead_field.py",
        PACKAGE / "screening/heartbeat.py",
        PACKAGE / "_core/algebra.py",
        PACKAGE / "_core/bands.py",
        *SIMULATION,
    ],
    run_baselines: [HERE / "interaction_baselines.py", *SIMULATION],
}


class Case(NamedTuple):
    """A row of a table. Each has seeds of its own."""

    title: str
    world: str
    options: dict[str, Any] = {}  # noqa: RUF012
    n_runs: int = N_RUNS

    def seeds(self):
        first = FIRST_SEED + 1000 * int(digest(self.world, sorted(self.options.items()))[:5], 16)
        return range(first, first + self.n_runs)


def pooled(title, each, **options):
    return Case(title, "any", options, each * len(NULLS))


#: The worlds that come nearest to an interaction are tried in real EEG too.
HARD = ["faint_fundamental", "zero_lag", "ringing", "flicker", "travelling", "combined"]
WORLDS = [Case(world, world) for world in [*HARD, "strong_harmonic", BEYOND]]
WORLDS += [Case(f"{world}, in real EEG", world, {"real": True}) for world in HARD]
WORLDS += [Case(w, w) for w in NULLS if w not in [case.world for case in WORLDS]]
SETTINGS = [
    pooled("In real EEG", 8, real=True),
    pooled("20 s", 8, duration=20),
    Case("Real EEG, its ICA components shifted", "shifted_components", n_runs=100),
    Case("Six contacts, no head model", "contacts", {"coupled": False}),
    pooled("32 electrodes", 4, sensors="32"),
    pooled('slow="auto"', 4, slow="auto"),
    pooled("Epochs of 1 s", 2, epochs=1.0),
    pooled("EEG, no head model", 2, no_head=True),
    pooled("MEG", 1, sensors="meg"),
    pooled("8 minutes", 1, duration=480),
]
PLANTED = [
    Case("One pair, -10 dB", "phase"),
    Case("One pair, -20 dB", "phase", {"snr": -20}, 100),
    Case("One pair, in real EEG", "phase", {"real": True}),
    Case("The fast source has its own alpha", "own_alpha"),
    Case("The same, in real EEG", "own_alpha", {"real": True}),
    Case("Driven by a person's own alpha", "real_driver"),
    Case("Locked for a third of the time", "now_and_then"),
    Case("The same, in real EEG too", "now_and_then", {"real": True}),
    Case("Two pairs", "two_pairs", n_runs=50),
    Case("One pair, 32 electrodes", "phase", {"sensors": "32"}, 50),
    Case("One pair, MEG", "phase", {"sensors": "meg"}, 25),
    Case("Fast pair", "fast", n_runs=100),
    Case("Fast pair, in real EEG", "fast", {"real": True}, 50),
]
CONTACTS = Case("One pair, -5 dB on one of six contacts", "contacts", {"coupled": True})
#: The baselines get the first of the same recordings.
BESIDE = [case._replace(n_runs=25) for case in PLANTED[:3]]


def code_key(function):
    """Return a key of the code that a kind of run depends on, apart from its comments."""
    trees = []
    for source in SOURCES[function]:
        tree = ast.parse(source.read_text("utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = None
        trees.append(ast.dump(tree))
    return digest(trees)


FOLDERS = {each: cache_folder() / "validation" / code_key(each) for each in SOURCES}


def outcomes(case, function=run, wait=True):
    """Return a case's runs. Without ``wait``, leave it to another process that has begun it."""
    path = FOLDERS[function] / f"{case.seeds()[0]}.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(path.with_suffix(".lock"), timeout=-1 if wait else 0):
            # A line without its end is from a run that was killed.
            lines = path.read_text().split("\n")[:-1] if path.exists() else []
            with path.open("a") as file:
                file.truncate(sum(len(line) + 1 for line in lines))
                for seed in case.seeds()[len(lines) :]:
                    lines.append(json.dumps(function(case.world, seed, **case.options)))
                    print(lines[-1], file=file, flush=True)
    except Timeout:
        return None
    return [json.loads(line) for line in lines[: case.n_runs]]


def count(outcome, verdict="genuine", kind=None):
    return sum(row[1] == verdict and kind in (None, row[0]) for row in outcome["rows"])


def errors_by_world():
    rows = []
    for case in WORLDS:
        runs = outcomes(case)
        row = {"Scenario": case.title, "Runs": len(runs)}
        row["Any genuine row"] = rate(list(map(count, runs)), True)
        row["One artefact row"] = rate([count(each, "artefact") == 1 for each in runs])
        rows.append(row)
    write_table("interaction_errors", pd.DataFrame(rows))


def errors_by_setting():
    rows = []
    for case in SETTINGS:
        runs = outcomes(case)
        row = {"Data": case.title, "Runs": len(runs)}
        row["Any genuine row"] = rate(list(map(count, runs)), True)
        worst = Counter(each["world"] for each in runs if count(each)).most_common(1)
        named = [f"{world}, {hits} of {len(runs) // len(NULLS)}" for world, hits in worst]
        rows.append(row | {"Worst scenario": named[0] if named and case.world == "any" else "none"})
    write_table("interaction_settings", pd.DataFrame(rows))


def is_located(pair):
    return max(pair.get("errors", [np.inf])) <= NEAR


def power_row(title, runs):
    pairs = [pair for each in runs for pair in each["pairs"]]
    return {
        "Data": title,
        "Runs": len(runs),
        "Pairs found": rate(["errors" in pair for pair in pairs], True),
        "Found, and placed within 30 mm": rate(list(map(is_located, pairs))),
        "Exactly one row a pair": rate(
            [
                count(each) == sum("errors" in pair for pair in each["pairs"]) == len(each["pairs"])
                for each in runs
            ]
        ),
    }


def power():
    rows = []
    for case in PLANTED:
        rows.append(power_row(case.title, runs := outcomes(case)))
        if case.title == "Fast pair":
            lagged = [each for each in runs if abs(np.sin(each["pairs"][0]["lag"])) > 0.5]
            rows.append(power_row("Those of them that lag by 30° to 150°", lagged))
    runs = outcomes(CONTACTS)
    # Both rhythms are locked to the fast source, so either contact is a right answer.
    named = [["phase", "genuine", driver, "4"] for driver in "01"]
    found = [any(row in named for row in each["rows"]) for each in runs]
    alone = [hit and count(each) == 1 for hit, each in zip(found, runs, strict=True)]
    values = CONTACTS.title, len(runs), rate(found, True), "n/a", rate(alone)
    rows.append(dict(zip(rows[0], values, strict=True)))
    write_table("interaction_power", pd.DataFrame(rows))


def location():
    rows = []
    for case in PLANTED:
        found = [pair for each in outcomes(case) for pair in each["pairs"] if "errors" in pair]
        errors, radii, best = (
            1000 * np.array([pair[key] for pair in found]) for key in ("errors", "radii", "best")
        )
        rows.append(
            {
                "Data": case.title,
                "Median error, slow / fast (mm)": "{:.1f} / {:.1f}".format(*np.median(errors, 0)),
                "Noise-free fit (mm)": "{:.1f} / {:.1f}".format(*np.median(best, 0)),
                "Median radius (mm)": f"{np.median(radii):.0f}",
                "Sources within their radius": rate((errors <= radii).ravel()),
            }
        )
    write_table("interaction_location", pd.DataFrame(rows))


def baselines():
    rows = []
    for case in BESIDE:
        others = outcomes(case, run_baselines)
        # A baseline is judged by its strongest edge, and the search only if it gives one row.
        ours = [
            (count(each), count(each) == 1 and is_located(each["pairs"][0]))
            for each in outcomes(case)
        ]
        found = {"find_interactions": ours} | {
            name: [(each[name]["edges"], each[name]["error"] <= NEAR) for each in others]
            for name in BASELINES
        }
        for name, runs in found.items():
            counts, near = np.transpose(runs)
            rows.append(
                {
                    "Data": case.title,
                    "Method": name,
                    "Reports anything": rate(counts),
                    "Rows or edges (median)": int(np.median(counts)),
                    "Placed within 30 mm": rate(near * counts),
                }
            )
    write_table("interaction_baselines", pd.DataFrame(rows))


def real_recordings():
    """Search each recording and its first half, and test that half's genuine rows on the second."""
    folder, rows = data_folder(), []
    paths = recordings("eegmmidb", "motor", "faulty", "arithmetic")
    for path in [*paths, folder / "rest_30_channels.edf", folder / "eeglab/test_raw.set"]:
        raw = read_recording(path)
        options = {"parc": "aparc" if path.suffix == ".edf" else None, "rng": 0}
        table = cfc.find_interactions(raw, kind=KINDS, **options).table
        power = cfc.detection_power(raw, n_trials=15, levels=range(-25, 1, 5), **options)
        counts = ", ".join(f"{n} {verdict}" for verdict, n in Counter(table["verdict"]).items())
        threshold = f"{power.threshold:.0f} dB" if np.isfinite(power.threshold) else "Not reached"
        rows.append((path.stem, counts or "none", threshold if power.n_trials else "No rhythm"))
        if "genuine" in set(table["verdict"]):
            middle = raw.times[-1] / 2
            half = cfc.find_interactions(raw.copy().crop(0, middle), kind=KINDS, **options)
            again = half.apply(raw.copy().crop(middle)).join(half.table["verdict"])
            print(table.query("verdict == 'genuine'").T, again, sep="\n")
    write_table(
        "interaction_real", pd.DataFrame(rows, columns=["Recording", "Rows", "80% found at"])
    )


def planted_at(seed, name, level):
    raw, truth = driven_by_real_alpha(data_folder() / name, seed, level)
    found = cfc.find_interactions(raw, SLOW, rng=seed)
    return match(found, truth, raw.ch_names)[0].get("errors", [1, 1])[1] < 0.04


def calibration():
    """Plant pairs on another head and by other code, at the level that detection_power states."""
    rows = []
    for path in recordings("eegmmidb"):
        level = cfc.detection_power(real_eeg(path), SLOW, rng=0).threshold
        if np.isfinite(level):
            hits = resumed(planted_at, f"eegmmidb/{path.name}", round(level, 1), count=40)
            rows.append((path.stem, f"{level:.0f} dB", rate(hits, True)))
    write_table(
        "interaction_calibration", pd.DataFrame(rows, columns=["Recording", "Level", "Found"])
    )


def speed():
    names = mne.channels.make_standard_montage("biosemi64").ch_names[:61]
    raw = simulate("two_pairs", FIRST_SEED, duration=480, sfreq=250)[0].pick(names)
    seconds = []
    for _ in range(5):
        start = time.perf_counter()
        cfc.find_interactions(raw, SLOW, kind=KINDS, rng=0)
        seconds.append(time.perf_counter() - start)
    start = time.perf_counter()
    cfc.detection_power(raw, SLOW, rng=0)
    rows = {"find_interactions": np.median(seconds), "detection_power": time.perf_counter() - start}
    table = {"8 minutes, 61 channels, 250 Hz": list(rows), "Seconds": np.round([*rows.values()], 1)}
    write_table("interaction_speed", pd.DataFrame(table))


def main(parts=()):
    if not os.environ.get("CFCHARM_TEST_DATA"):
        print("CFCHARM_TEST_DATA is not set, so the tables on interactions stay as they are.")
        return
    tables = (
        power,
        location,
        errors_by_setting,
        errors_by_world,
        baselines,
        real_recordings,
        calibration,
        speed,
    )
    with mne.use_log_level("error"):
        if not parts:
            for case in [*PLANTED, CONTACTS, *WORLDS, *SETTINGS]:
                outcomes(case, wait=False)
            for case in BESIDE:
                outcomes(case, run_baselines, wait=False)
        for part in tables:
            if not parts or part.__name__ in parts:
                part()


if __name__ == "__main__":
    main(sys.argv[1:])
