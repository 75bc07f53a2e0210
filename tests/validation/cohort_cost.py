"""What a recording of LEMON's size costs, and what the group step does."""

import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

import mne_cfcharm as cfc

from .tables import write_table

SETTINGS = {
    "``--no-maps``": {"maps": False},
    "``--no-maps --vertex-map``, as ``lemon``": {"maps": False, "vertex_map": True},
    "With maps (the default) and ``--vertex-map``": {"vertex_map": True},
}
GROUP_SIZES = (81, 10_000)


def schaefer():
    if folder := os.environ.get("CFCHARM_TEST_DATA"):
        return next(Path(folder, "atlas").glob("lh.Schaefer*"))
    return "schaefer100"


def measured(function, *args, **options):
    """Return the CPU seconds of a call, and the process's peak memory in GB."""
    started = time.process_time()
    function(*args, verbose="error", **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - started, peak / (1e9 if sys.platform == "darwin" else 1e6)


def recording_cost(short, long, out, options):
    options = {"parc": schaefer(), "report": False, "rng": 0, **options}
    measured(cfc.run_cohort, short, out / "short", **options)  # A worker imports and compiles once.
    return measured(cfc.run_cohort, long, out / "long", **options)


def group_cost(results, count, folder):
    folder.mkdir()
    for number in range(count):
        (folder / f"sub-{number}_cfc.h5").symlink_to(results[number // 2 % len(results)])
    people = {f"sub-{k}": {"group": "ab"[k % 2]} for k in range(count)}
    table = pd.DataFrame(people).T.reset_index(names="participant_id")
    return measured(cfc.analyze_group, folder, participants=table, contrasts=[("group", "a", "b")])


def simulated(folder, duration):
    cfc.datasets.lemon.simulate(folder, 1, duration=duration, rng=0, verbose="error")
    return cfc.datasets.lemon.fetch("sub-010229", path=folder, download=False)


def in_new_process(function, *args):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def main():
    with tempfile.TemporaryDirectory() as scratch:
        root, recordings, groups = Path(scratch), [], []
        # A new process starts with its parent's peak memory, so this one stays small.
        short, long = (in_new_process(simulated, root / f"{s} s", s) for s in (16, 480))
        for number, (name, options) in enumerate(SETTINGS.items()):
            out = root / str(number)
            seconds, peak = in_new_process(recording_cost, short, long, out, options)
            results = sorted(out.rglob("sub-*_cfc.h5"))
            megabytes = results[0].stat().st_size / 1e6
            recordings.append(
                {
                    "Settings": name,
                    "CPU time": f"{seconds:.1f} s",
                    "Peak memory": f"{peak:.2f} GB",
                    "Result": f"{megabytes:.1f} MB",
                    "81 recordings": f"{81 * seconds / 60:.0f} CPU-minutes",
                    "10,000 recordings": f"{seconds / 0.36:.0f} CPU-hours, {10 * megabytes:.0f} GB",
                }
            )
        write_table("cohort_cost", pd.DataFrame(recordings))
        costs = [in_new_process(group_cost, results, n, root / f"of {n}") for n in GROUP_SIZES]
    for size, (seconds, peak) in zip(GROUP_SIZES, costs, strict=True):
        groups.append(
            {
                "Results": f"{size:,}",
                "CPU time": f"{seconds:,.0f} s",
                "Peak memory": f"{peak:.2f} GB",
            }
        )
    write_table("group_cost", pd.DataFrame(groups))


if __name__ == "__main__":
    main()
