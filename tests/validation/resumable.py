"""Runs that are kept in the cache folder, so that a command goes on where it stopped."""

import json
from pathlib import Path

import mne

import mne_cfcharm as cfc
from mne_cfcharm._core.files import cache_folder, digest

N_RUNS = 200
#: Every method was designed on seeds below 1000.
FIRST_SEED = 700_000
PACKAGE = Path(cfc.__file__).parent
CODE = digest([path.read_text("utf-8") for path in sorted(PACKAGE.rglob("*.py"))])


def runs(function, *arguments, count=N_RUNS):
    """Return ``function(seed, *arguments)`` for seeds of its own. Changed code starts anew."""
    key = digest(function.__name__, arguments)
    source = Path(function.__code__.co_filename).read_text("utf-8")
    path = cache_folder() / "validation" / digest(CODE, source) / f"{key}.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    # A line without its end is from a run that was killed.
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    first = FIRST_SEED + 1000 * int(key[:5], 16)
    with path.open("a") as file, mne.use_log_level("error"):
        file.truncate(sum(len(line) + 1 for line in lines))
        for seed in range(first + len(lines), first + count):
            lines.append(json.dumps(function(seed, *arguments), default=lambda value: value.item()))
            print(lines[-1], file=file, flush=True)
    return [json.loads(line) for line in lines[:count]]
