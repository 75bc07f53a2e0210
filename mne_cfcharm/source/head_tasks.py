"""The slow steps of a head model, each in a process of its own.

On a new machine MNE spends three times as long compiling its numba kernels as these steps take
without them. They run once, so a child process runs them with numba switched off.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .surfaces import write_builtin_subject

_CONDUCTIVITY = (0.3, 0.006, 0.3)


def run_task(task: str, path: Path, *arguments: Any) -> None:
    """Have a child process write the "cortex", "bem" or "forward" file."""
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=json.dumps([task, path, *arguments], default=str),
        env={**os.environ, "MNE_USE_NUMBA": "false", "PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
        check=False,
    )
    if child.returncode:
        cause = child.stderr.strip().rpartition("\n")[2] or f"exit status {child.returncode}"
        raise OSError(f"The head model could not be written to {path.parent}: {cause}")


def _write_cortex(path: str, subjects_dir: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as builtin:
        if subjects_dir is None:
            write_builtin_subject(Path(builtin), bem=False)
        src = mne.setup_source_space(
            "fsaverage", "oct6", subjects_dir=subjects_dir or builtin, add_dist=False
        )
    mne.write_source_spaces(path, src)


def _write_bem(path: str) -> None:
    with tempfile.TemporaryDirectory() as builtin:
        write_builtin_subject(Path(builtin), bem=True)
        model = mne.make_bem_model("fsaverage", None, _CONDUCTIVITY, builtin)
    mne.write_bem_solution(path, mne.make_bem_solution(model))


def _write_forward(path: str, src: str, bem: str, sites: list[list[float]]) -> None:
    positions = {f"site {row}": np.array(site) for row, site in enumerate(sites)}
    info = mne.create_info(list(positions), 1000.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    mne.write_forward_solution(
        path, mne.make_forward_solution(info, "fsaverage", src, bem, meg=False)
    )


if __name__ == "__main__":
    tasks: dict[str, Any] = {"cortex": _write_cortex, "bem": _write_bem, "forward": _write_forward}
    name, *given = json.load(sys.stdin)
    tasks[name](*given)
