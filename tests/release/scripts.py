"""Find the scripts of the README and the manual, and run one on the inputs that it assumes."""

import ast
import contextlib
import inspect
import io
import os
import re
import shlex
import textwrap
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.cli import main

from .describe import brief, is_pinned, written
from .inputs import HEAD
from .script_inputs import ON_REAL_DATA, ON_SIMULATIONS

ROOT = Path(__file__).parents[2]
RELEASED = {
    path.stem: path.read_text("utf-8")
    for path in sorted(Path(__file__).with_name("0.2.0").glob("scripts/*.txt"))
}
#: These take many seconds each, mostly to draw a report.
HEAVY = re.compile(r"paths-[23457]|command|cohorts")
_BLOCK = re.compile(r"^( *)\.\. code-block:: (\w+)\n((?:\n|\1   .*\n)+)", re.MULTILINE)
#: These need a cluster or a download.
_CANNOT_RUN = re.compile(r"SLURMCluster|lemon\.fetch|mne-cfcharm lemon")


def in_the_manual():
    """Return today's scripts by page and number, such as "paths-2" and "command-sh-1"."""
    readme = (ROOT / "README.md").read_text("utf-8")
    found = {"README": re.findall(r"```python\n(.*?)```", readme, re.DOTALL)}
    for page in sorted([*ROOT.glob("doc/*.rst"), *ROOT.glob("doc/methods/*.rst")]):
        for _, language, block in _BLOCK.findall(page.read_text("utf-8")):
            text = textwrap.dedent(block).strip() + "\n"
            if language == "python":
                found.setdefault(page.stem, []).append(text)
            else:
                commands = re.findall(r"^(?:\$ )?(mne-cfcharm (?:.*\\\n)*.*\n)", text, re.MULTILINE)
                found.setdefault(f"{page.stem}-sh", []).extend(commands)
    return {
        f"{page}-{number}": text
        for page, texts in found.items()
        for number, text in enumerate(texts, 1)
        if not _CANNOT_RUN.search(text) and not _only_imports(text)
    }


def _only_imports(text):
    return all(line.startswith("import ") for line in text.splitlines() if line)


def as_parameters(names):
    return [pytest.param(n, marks=[pytest.mark.release] if HEAVY.match(n) else []) for n in names]


def run_script(name, text, folder, real_data):
    """Return the values and files that a script leaves. ``real_data()`` gives that folder."""
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
        mock.patch.dict(os.environ),
        mne.use_log_level("error"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", cfc.CfcWarning)
        variables = _lay_out(name, real_data) or {}
        given = set(folder.rglob("*"))
        values = _command(text) if text.startswith("mne-cfcharm") else _python(text, variables)
        plt.close("all")
        files = written(set(folder.rglob("*")) - given, folder)
    if text.startswith("mne-cfcharm demo"):  # It simulates on the spherical head: see HEAD.
        tables = {name: table for name, table in files.items() if name.endswith(".csv")}
        files |= {name: {"columns": table["columns"]} for name, table in tables.items()}
    return {"values": values, "files": files}


def _lay_out(name, real_data):
    if name in ON_REAL_DATA:
        return ON_REAL_DATA[name](real_data())
    page = name.rpartition("-")[0]
    return ON_SIMULATIONS.get(name, ON_SIMULATIONS.get(page, dict))()


def _command(text):
    arguments = shlex.split(text.replace("\\\n", " "), comments=True)[1:]
    if arguments[0] != "demo":
        arguments += ["--seed", "0", "--n-jobs", "1"]
    assert not main(arguments)
    return {}


def _python(text, variables):
    """Run it statement by statement, to see also the values that it gives no name."""
    text = text.rpartition("# mne-cfcharm\n")[2]  # What comes before is another package's way.
    values, printed = {}, []
    scope = {"cfc": cfc, "mne": mne, "np": np, "print": lambda *shown: printed.extend(shown)}
    scope |= variables
    scenario = partial(cfc.simulation.interaction_scenario, head=HEAD)
    with (
        _seeded(cfc),
        _seeded(cfc.stats),
        mock.patch.object(cfc.simulation, "interaction_scenario", scenario),
    ):
        for statement in ast.parse(text).body:
            before, source = dict(scope), ast.unparse(statement)
            if isinstance(statement, ast.Expr):
                value = eval(source, scope)
                # Printed values and written files are described apart. A saved report gives a path.
                if is_pinned(source) and not isinstance(value, str | None):
                    values[source] = brief(value)
                continue
            exec(source, scope)
            for name, value in scope.items():
                # A recording is an input, and no sample of a real one may be kept.
                is_result = name not in ("raw", "__builtins__") and not inspect.ismodule(value)
                if is_result and value is not before.get(name):
                    values[name] = brief(value)
    return values | {"printed": [brief(each) for each in printed if not isinstance(each, str)]}


def _seeded(module):
    """Give a seed to the calls that name none, so that their numbers repeat."""
    functions = {name: getattr(module, name) for name in module.__all__}
    seeded = {
        name: partial(function, rng=0)
        for name, function in functions.items()
        if inspect.isfunction(function) and "rng" in inspect.signature(function).parameters
    }
    return mock.patch.multiple(module, **seeded)
