"""The public interface and any result as plain JSON, and what a later release lacks of it."""

import dataclasses
import inspect

import numpy as np
import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm.cli import build_parser

MODULES = (cfc, cfc.stats, cfc.viz, cfc.simulation, cfc.datasets.lemon)
#: Methods without arguments, whose values count as a result's own.
_READERS = ("to_data_frame", "edges", "labels", "counts", "verdicts", "summary")
#: These change with the machine.
_UNPINNED = ("versions",)


def interface():
    """Return every public name with its arguments and members, and every command's flags."""
    names = {
        f"{module.__name__}.{name}": _callable(getattr(module, name))
        for module in MODULES
        for name in module.__all__
        if callable(getattr(module, name))
    }
    (commands,) = (action.choices for action in build_parser()._actions if action.dest == "command")
    for command, parser in commands.items():
        names[f"mne-cfcharm {command}"] = {
            flag: {"values": str(action.nargs), "choices": dict.fromkeys(action.choices or ())}
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
    return names


def _callable(thing):
    if not inspect.isclass(thing):
        return _arguments(thing)
    if issubclass(thing, BaseException):
        return {"bases": dict.fromkeys(base.__name__ for base in thing.__mro__)}
    members = {
        name: _arguments(member) if inspect.isfunction(member) else {}
        for base in thing.__mro__[::-1]
        if base.__module__.startswith("mne_cfcharm")
        for name, member in vars(base).items()
        if not name.startswith(("_", "set_"))
    }
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    return {"()": _arguments(thing)} | {field.name: {} for field in fields} | members


def _arguments(function):
    described = {}
    for place, (name, argument) in enumerate(inspect.signature(function).parameters.items()):
        facts = described[name] = {}
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            facts["position"] = place
        if argument.default is not argument.empty:
            facts["default"] = repr(argument.default)
    return described


def content(value):
    """Return all that a user can read off a result. Of an array, a sample and its mean stand."""
    if isinstance(value, pd.DataFrame):
        columns = {str(name): content(column.to_numpy()) for name, column in value.items()}
        return {"columns": list(columns), "values": columns, "attrs": content(value.attrs)}
    if isinstance(value, np.ndarray):
        return _array(value)
    if isinstance(value, dict):
        return {key: content(part) for key, part in value.items() if key not in _UNPINNED}
    if hasattr(value, "_asdict"):
        return content(value._asdict())
    if isinstance(value, list | tuple):
        return [content(part) for part in value]
    if type(value).__module__.startswith("mne_cfcharm") and not isinstance(value, str):
        names = [name for name in dir(value) if not name.startswith("_")]
        parts = {name: getattr(value, name) for name in names}
        parts |= {name: parts[name]() for name in _READERS if name in parts}
        return content({name: part for name, part in parts.items() if not callable(part)})
    if hasattr(value, "xarray"):
        return content({"data": value.get_data(), "method": value.method, "names": value.names})
    if hasattr(value, "get_data") or hasattr(value, "vertices"):
        return _array(value.get_data() if hasattr(value, "get_data") else value.data)
    value = value.item() if isinstance(value, np.generic) else value
    return None if value != value else value


def _array(array):
    flat = array.ravel()
    sample = flat[np.unique(np.linspace(0, flat.size - 1, min(flat.size, 8)).astype(int))]
    described = {"shape": list(array.shape)}
    if flat.dtype.kind not in "fciub":
        texts, counts = np.unique(flat.astype(str), return_counts=True)
        common = dict(zip(texts[:8].tolist(), counts.tolist(), strict=False))
        return described | {"sample": sample.astype(str).tolist(), "counts": common}
    known = np.abs(flat[np.isfinite(flat)] * 1.0)
    scale = float(known.max(initial=0)) or 1.0
    numbers = [known.sum() / max(known.size, 1), *(sample * 1.0).real]
    return described | {
        "log scale": float(np.log(scale)),
        "numbers": [content(float(f"{number / scale:.8g}")) for number in numbers],
    }


def differences(released, now, tolerance=0.0, path=""):
    """List what ``now`` lacks or has changed. It may have more keys, and more columns."""
    if isinstance(released, dict) and isinstance(now, dict):
        return [
            line
            for key, part in released.items()
            for line in (
                differences(part, now[key], tolerance, f"{path}/{key}")
                if key in now
                else [f"{path}/{key} is gone"]
            )
        ]
    if isinstance(released, list) and isinstance(now, list):
        now = now[: len(released)] if path.endswith(("/columns", ".csv")) else now
        if len(released) == len(now):
            return differences(dict(enumerate(released)), dict(enumerate(now)), tolerance, path)
    if isinstance(released, float) and isinstance(now, float | int):
        same = abs(released - now) <= tolerance * max(abs(released), 1)
    else:
        same = released == now
    return [] if same else [f"{path}: {released!r} is now {now!r}"]
