import subprocess
import sys
import tracemalloc

import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm.connectivity.nodes import NodeTable

SCRIPT = """
import contextlib, importlib, pkgutil
import mne_cfcharm
from mne_cfcharm._core.result import NewerFileError, Stored, _build

with contextlib.suppress(NewerFileError):
    _build("Unknown", {}, 2)
known = set(Stored._kinds)
for module in pkgutil.walk_packages(mne_cfcharm.__path__, "mne_cfcharm."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
print(sorted(set(Stored._kinds) - known), "PacTable" in known)
"""


def test_a_fresh_process_can_read_every_kind_of_result():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[] True"


def test_one_long_text_does_not_pad_the_other_cells(tmp_path):
    table = pd.DataFrame({"name": ["a → b; " * 20_000, *map(str, range(500))], "value": 1.0})
    result = NodeTable("Edges", table)
    tracemalloc.start()
    result.save(tmp_path / "table.h5")
    again = cfc.read_result(tmp_path / "table.h5")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    pd.testing.assert_frame_equal(again.table, table)
    assert again == result
    assert peak < 10e6
