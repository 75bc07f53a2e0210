import subprocess
import sys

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
