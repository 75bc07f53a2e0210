"""Install the peers and run the benchmarks: ``python -m tests.benchmarks [name ...]``.

Each runs in a fresh process, so that its peak memory is its own, and rewrites its rows.
"""

import importlib.util
import multiprocessing
import subprocess
import sys
import venv
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from tests.validation.tables import TABLES, write_table

from .cores import cores
from .kernels import kernels
from .measuring import quiet
from .races import HARMONI_PYTHON, RACES
from .scaling import SCALINGS


def install_peers():
    if missing := [
        name for name in ("tensorpac", "pactools") if not importlib.util.find_spec(name)
    ]:
        subprocess.run([sys.executable, "-m", "pip", "install", "-q", *missing], check=True)
    if not HARMONI_PYTHON.exists():
        venv.create(HARMONI_PYTHON.parents[1], with_pip=True)
    install = [HARMONI_PYTHON, "-m", "pip", "install", "-q", "harmoni==0.0.5", "numpy<2"]
    subprocess.run(install, check=True)


def run_apart(benchmark):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), quiet) as pool:
        rows = pool.submit(benchmark).result()
    print(pd.DataFrame(rows).to_string(index=False), flush=True)
    return rows


def main(names):
    install_peers()
    tables = {"speed": RACES, "cores": [cores], "scaling": SCALINGS, "kernels": [kernels]}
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
