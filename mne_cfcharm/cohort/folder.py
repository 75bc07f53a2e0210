"""The output folder, which is a BIDS derivative, and the records by which a rerun resumes."""

import json
import os
import sys
import sysconfig
from collections.abc import Callable
from functools import lru_cache, partial
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib
import mne
import numpy as np
import pandas as pd

from .._core.errors import InputError, as_seed, list_names
from .._core.files import atomic_write, check_writable, checksum, digest
from .._core.typing import PathLike, Rng
from ..io.naming import SUFFIX, Recording, name_recording
from .recordings import Inputs, as_paths

DESCRIPTION = "dataset_description.json"
RECORDINGS = "recordings.csv"
FAILED = "recordings_failed.csv"
GROUP = f"group_{SUFFIX}.h5"
REPORT = "group_report.html"
COMPARISON = "lemon_comparison.csv"
_TABLES = (
    *("people", "edges", "labels", "significant", "interactions"),
    *("comparisons", "effects", "long", "recurring", "bounds"),
)
#: What each run writes anew.
SUMMARIES = (RECORDINGS, FAILED, GROUP, REPORT, COMPARISON, *(f"group_{t}.csv" for t in _TABLES))
_PROGRAM = "mne-cfcharm"


def claim_folder(out: Path, rng: Rng, overwrite: bool) -> int:
    """Mark ``out`` as a cohort's folder, and return its seed. None keeps that of the last run."""
    description = read_json(out / DESCRIPTION)
    made_by = (description.get("GeneratedBy") or [{}])[0]
    ours = isinstance(made_by, dict) and made_by.get("Name") == _PROGRAM
    if (out / DESCRIPTION).exists() and not ours:
        raise InputError(
            f"{out} holds another BIDS data set. Choose a folder of its own, such as "
            f"{out / 'derivatives' / _PROGRAM}."
        )
    for name in SUMMARIES:
        check_writable(out / name, overwrite or ours)
    seed = as_seed(made_by.get("Seed") if rng is None else rng)
    defaults = {"Name": f"{_PROGRAM} results", "BIDSVersion": "1.9.0", "DatasetType": "derivative"}
    made_by = made_by | {"Name": _PROGRAM, "Version": version(_PROGRAM), "Seed": seed}
    write_json(out / DESCRIPTION, defaults | description | {"GeneratedBy": [made_by]})
    return seed


def find_results(inputs: Inputs) -> list[Recording]:
    """Return saved analyses. Of a cohort's folder, only those that its last run stands by."""
    paths = as_paths(inputs)
    found = []
    for path in paths:
        if not path.is_dir():
            found.append(name_recording(path, Path(path.name)))
            continue
        if (path / RECORDINGS).is_file() and (path / DESCRIPTION).is_file():
            table = pd.read_csv(path / RECORDINGS, dtype=str, keep_default_na=False)
            files = [path / name for name in table.result if name]
        else:
            files = [f for f in path.rglob(f"[!.]*[_-]{SUFFIX}.h5") if f.name != GROUP]
        found += [name_recording(file, file.relative_to(path)) for file in files]
    if not found:
        raise InputError(
            f"Found no result in {list_names(paths) or 'an empty list'}. A folder is searched for "
            f"files that end in _{SUFFIX}.h5 or -{SUFFIX}.h5."
        )
    return found


def read_json(path: Path) -> dict[str, Any]:
    """Return a file's object, or an empty one if it is missing or damaged."""
    try:
        content = json.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Replace a file whole."""
    with atomic_write(path, overwrite=True) as draft:
        text = json.dumps(content, indent=2, ensure_ascii=False)
        draft.write_text(text + "\n", "utf-8", "backslashreplace")  # A path may hold any bytes.


def describe_files(files: list[Path], folder: Path) -> dict[str, dict[str, Any]]:
    """Describe files by their path from ``folder``, so that a cohort can be moved."""
    return {
        _relative(file, folder): {
            "size": file.stat().st_size,
            "modified": file.stat().st_mtime_ns,
            "sha256": _checksum_once(file, file.stat().st_ctime_ns),
        }
        for file in files
    }


@lru_cache(maxsize=256)
def _checksum_once(file: Path, changed: int) -> str:
    """Spare each of a person's recordings from reading all the others again."""
    return checksum(file)


def are_unchanged(described: dict[str, dict[str, Any]], files: list[Path], folder: Path) -> bool:
    """Tell whether ``files`` are all described, and all that are described hold the same bytes.

    A file with its old size and time is not read again.
    """
    if not {_relative(file, folder) for file in files} <= described.keys():
        return False
    for name, then in described.items():
        file = folder / name
        if not file.is_file() or file.stat().st_size != then["size"]:
            return False
        if file.stat().st_mtime_ns != then["modified"] and checksum(file) != then["sha256"]:
            return False
    return True


def describe_option(value: Any) -> Any:
    """Return an argument as JSON that is equal whenever the argument means the same."""
    if isinstance(value, np.ndarray | np.generic):
        return describe_option(value.tolist())
    if isinstance(value, dict):
        return [[str(key), describe_option(part)] for key, part in value.items()]
    if isinstance(value, list | tuple | range):
        return [describe_option(part) for part in value]
    if isinstance(value, str | os.PathLike):
        return _describe_path(value) if os.sep in str(value) else str(value)
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, mne.BiHemiLabel):
        return [value.name, *describe_option([value.lh, value.rh])]
    if isinstance(value, mne.Label):
        return f"{value.name} {value.hemi} {digest(value.vertices.tolist())}"
    return repr(value)


def describe_function(function: Callable[..., Any]) -> str:
    """Return a function's name, and a key that changes with its code and whatever that uses."""
    name = getattr(function, "__name__", type(function).__name__)
    return f"{name} {digest(mne.__version__, _contents(function, set()))}"


def _contents(value: Any, seen: set[int]) -> Any:
    """Return what decides a value's effect, without addresses, file names or line numbers."""
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _contents(value.co_consts, seen)
    if isinstance(value, list | tuple):
        return [_contents(part, seen) for part in value]
    if isinstance(value, dict):
        return _contents(list(value.items()), seen)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, partial):
        return _contents([value.func, value.args, value.keywords], seen)
    if isinstance(value, MethodType):
        return _contents([value.__func__, value.__self__], seen)
    if isinstance(value, ModuleType):
        return checksum(Path(value.__file__ or "")) if _is_own(value) else value.__name__
    if isinstance(value, FunctionType | type):
        if id(value) in seen or not _is_own(sys.modules.get(value.__module__)):
            return value.__qualname__
        seen.add(id(value))
        return _contents(_used_by(value), seen)
    if hasattr(value, "__wrapped__"):
        return _contents(value.__wrapped__, seen)
    if _is_own(sys.modules.get(type(value).__module__)) and id(value) not in seen:
        seen.add(id(value))
        return _contents([type(value), getattr(value, "__dict__", {})], seen)
    try:
        return joblib.hash(value)
    except Exception:  # Such as an open file.
        return type(value).__name__


def _used_by(value: FunctionType | type) -> list[Any]:
    if isinstance(value, type):
        return [
            *value.__bases__,
            *(v for k, v in vars(value).items() if callable(v) or "__" not in k),
        ]
    names: list[str] = []
    codes = [value.__code__]
    for code in codes:
        names += code.co_names
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
    used = [value.__globals__.get(name) for name in names]
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]


def _is_own(module: ModuleType | None) -> bool:
    """Tell code that the user can edit, in a script, a notebook or a module, from a library."""
    file = getattr(module, "__file__", None)
    if file is None:
        return module is None or module.__name__ == "__main__"
    return not file.startswith(sysconfig.get_path("stdlib")) and "-packages" not in file


def _describe_path(value: PathLike) -> str:
    path = Path(value)
    if not path.is_file():
        return str(path)
    files = [path]
    if path.suffix == ".annot":  # One hemisphere's file stands for the pair.
        files = [path.with_name(f"{side}{path.name[2:]}") for side in ("lh", "rh")]
    return " ".join([path.name, *(checksum(file) for file in files if file.is_file())])


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        return file.absolute().as_posix()
