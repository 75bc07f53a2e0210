"""Install the peers and run the benchmarks: ``python -m tests.benchmarks [name ...]``.

Each runs in a fresh process, so that its peak memory is its own. A full run rewrites the tables.
"""

import importlib.util
import multiprocessing
import subprocess
import sys
import venv
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from tests.validation.tables import write_table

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
    for table, benchmarks in (("speed", RACES), ("scaling", SCALINGS)):
        whole = not names or table in names
        rows = [
            r for each in benchmarks if whole or each.__name__ in names for r in run_apart(each)
        ]
        if whole:
            write_table(table, pd.DataFrame(rows))


if __name__ == "__main__":
    main(sys.argv[1:])
