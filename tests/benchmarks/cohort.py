"""A cohort of LEMON's shape on Dask, from its files to the group's contrast."""

import tempfile
from functools import partial
from pathlib import Path

from distributed import Client

import mne_cfcharm as cfc

from .measuring import measure
from .races import schaefer

N_PEOPLE, ALL_PEOPLE = 20, 200


def peak_gigabytes():
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9


def cohort_on_dask():
    rows, groups = [], []
    with tempfile.TemporaryDirectory() as folder:
        data = cfc.datasets.lemon.simulate(Path(folder, "data"), N_PEOPLE, duration=480, rng=0)
        files = sorted(data.rglob("*.set"))
        options = {"parc": schaefer(), "maps": False, "contrasts": [("task", "EO", "EC")], "rng": 0}
        for n_workers in (1, 2):
            run = partial(cfc.run_cohort, files, Path(folder, str(n_workers)), report=False)
            local = {"host": "127.0.0.1", "dashboard_address": None}
            with Client(n_workers=n_workers, threads_per_worker=1, **local) as client:
                cost = measure(partial(run, **options))
                peak = max(client.run(peak_gigabytes).values())
            groups.append(cost.result)
            rows.append(
                {
                    "Work": f"{n_workers} worker{'s' * (n_workers > 1)}",
                    "Seconds a person": f"{cost.seconds / N_PEOPLE:.1f}",
                    "Peak of a worker (GB)": f"{peak:.2f}",
                    "Peak of the caller (GB)": f"{cost.peak / 1e9:.2f}",
                    "Minutes for 200 people": round(ALL_PEOPLE * cost.seconds / N_PEOPLE / 60),
                }
            )
    assert groups[0].people["n_recordings"].tolist() == [2] * N_PEOPLE
    for first, second in zip(*(group.tests.values() for group in groups), strict=True):
        assert first.to_data_frame().equals(second.to_data_frame())
    return rows
