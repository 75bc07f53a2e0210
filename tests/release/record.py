"""Pin a release, from its own checkout: ``python -m tests.release.record FOLDER [PATTERN]``.

A pattern records only the calls and scripts whose names match it, and keeps the others.
"""

import gzip
import json
import os
import re
import sys
import tempfile
from pathlib import Path

from .describe import content
from .scripts import in_the_manual, run_script
from .workload import CALLS, SAVED, run


def write_numbers(path, described):
    lines = [
        f"{json.dumps(name)}:{json.dumps(part, separators=(',', ':'))}"
        for name, part in sorted(described.items())
    ]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record_call(name, out, scratch):
    if name in SAVED:
        run(name).save(scratch / "result.h5")
        zipped = gzip.compress((scratch / "result.h5").read_bytes(), mtime=0)
        (out / f"{name}.h5.gz").write_bytes(zipped)
    return content(run(name))


def record_script(name, out, scratch):
    text = in_the_manual()[name]
    (out / "scripts" / f"{name}.txt").write_text(text, "utf-8")
    return run_script(name, text, scratch, lambda: Path(os.environ["CFCHARM_TEST_DATA"]))


def record(out, pattern=""):
    out = Path(out).resolve()
    (out / "scripts").mkdir(parents=True, exist_ok=True)
    path = out / "numbers.json"
    numbers = json.loads(path.read_text()) if pattern and path.exists() else {}
    for name in filter(re.compile(pattern).search, [*CALLS, *in_the_manual()]):
        with tempfile.TemporaryDirectory() as scratch:
            recorder = record_call if name in CALLS else record_script
            numbers[name] = recorder(name, out, Path(scratch))
        write_numbers(path, numbers)


if __name__ == "__main__":
    record(*sys.argv[1:])
