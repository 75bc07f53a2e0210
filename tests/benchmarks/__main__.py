"""Run the benchmarks: ``python -m tests.benchmarks [name ...]``.

Each runs in a fresh process, so that its peak memory is its own, and rewrites its rows.
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from tests.validation.tables import TABLES, write_table

from .cohort import cohort_on_dask
from .cores import cores
from .further_races import FURTHER_RACES
from .kernels import kernels
from .lengths import LENGTHS
from .measuring import quiet
from .races import RACES
from .scaling import SCALINGS


def run_apart(benchmark):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), quiet) as pool:
        rows = pool.submit(benchmark).result()
    print(pd.DataFrame(rows).to_string(index=False), flush=True)
    return rows


def main(names):
    tables = {
        "speed": [*RACES, *FURTHER_RACES],
        "cores": [cores],
        "scaling": [*LENGTHS, *SCALINGS],
        "cohort_on_dask": [cohort_on_dask],
        "kernels": [kernels],
    }
    for table, benchmarks in tables.items():
        chosen = [each for each in benchmarks if not names or each.__name__ in names]
        if not chosen:
            continue
        path = TABLES / f"{table}.csv"
        partial = len(chosen) < len(benchmarks)
        old = (
            pd.read_csv(path, dtype=str, keep_default_na=False).to_dict("records")
            if partial
            else []
        )
        new = [row for benchmark in chosen for row in run_apart(benchmark)]
        write_table(table, pd.DataFrame({row["Work"]: row for row in old + new}.values()))


if __name__ == "__main__":
    main(sys.argv[1:])
