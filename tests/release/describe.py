"""Any result as plain JSON, and what a later release lacks of it.

Numbers, columns and verdicts are described. Prose is not, because it may be reworded.
"""

import dataclasses
import re

import numpy as np
import pandas as pd

import mne_cfcharm as cfc

#: Single precision sums differ by this much between processors.
TOLERANCE = 1e-4
#: Methods without arguments, whose values count as a result's own.
_READERS = ("to_data_frame", "edges", "labels", "counts", "verdicts", "summary", "tables")
_PROSE = re.compile(r"(.*[_.])?(reasons?|message|note|sentence|limits|methods)")
#: These change with the machine.
_LOCAL = ("versions", "input", "result", "forward", "noise_cov", "subjects_dir")
#: A longer table may hold near ties, which another processor sorts the other way.
_SURELY_ORDERED = 200


def content(value):
    """Return all that a user can read off a result. Of an array, a sample and two sums stand."""
    if isinstance(value, pd.Series):
        value = value.to_frame()
    if isinstance(value, pd.DataFrame):
        return _table(value)
    if isinstance(value, np.ndarray):
        return _array(value)
    if isinstance(value, dict):
        return {_name(key): _part(key, part) for key, part in value.items() if is_pinned(key)}
    if hasattr(value, "_asdict"):
        return content(value._asdict())
    if isinstance(value, list | tuple):
        return [content(part) for part in value]
    if type(value).__module__.startswith("mne_cfcharm") and not isinstance(value, str):
        return content(_attributes(value))
    if hasattr(value, "xarray"):
        return content({"data": value.get_data(), "method": value.method, "names": value.names})
    if hasattr(value, "get_data") or hasattr(value, "vertices"):
        return _array(value.get_data() if hasattr(value, "get_data") else value.data)
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, str | int | float | None):
        return "Figure" if hasattr(value, "savefig") else type(value).__name__
    return None if value != value else value


def brief(value):
    """Return a result's content, but of an analysis or a group only the tables and the maps."""
    if not isinstance(value, cfc.Analysis | cfc.GroupAnalysis):
        return content(value)
    parts = {"pairs": value.pairs, "warnings": value.warnings, "summary": value.summary()}
    maps = {name: value.get(name).data for name in ("tli", "emi") if value.get(name)}
    return content(parts | maps | {"tables": value.tables()})


def is_pinned(key):
    return key not in _LOCAL and not _PROSE.fullmatch(str(key))


def _name(key):
    return " | ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _part(key, part):
    if key == "warnings":
        return sorted({getattr(warning, "code", "") for warning in part})
    if key == "parameters":  # The pairs of bands say the same, whatever the arguments' names.
        return content(
            {name: part[name] for name in part if name not in ("fundamental", "harmonic")}
        )
    if key == "biphase":  # Rounding decides between -π and π.
        return content(np.exp(1j * part))
    if key == "summary":
        return {heading: _numbers_in(text) for heading, text in part.items()}
    return content(part)


def _numbers_in(text):
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)]


def _attributes(result):
    if hasattr(result, "fit"):  # An estimator shows in what it returns.
        return {}
    if not any(hasattr(module, type(result).__name__) for module in (cfc, cfc.simulation)):
        # Of a class without a public name, only what a file stores is promised.
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    names = [name for name in dir(result) if not name.startswith("_")]
    parts = {name: getattr(result, name) for name in names} | former_attributes(result)
    parts |= {name: parts[name]() for name in _READERS if callable(parts.get(name))}
    return {name: part for name, part in parts.items() if not callable(part)}


def former_attributes(result):
    """Return the attributes that were removed, from where the changelog sends their users."""
    if not isinstance(result, cfc.Analysis | cfc.GroupAnalysis):
        return {}
    estimate = result.vertex_map
    values = vertices = arrays = None
    if estimate is not None:
        values, vertices = estimate.data[:, 0], estimate.vertices
        arrays = {
            "lh": vertices[0],
            "rh": vertices[1],
            "coherence": values,
            "subject": estimate.subject,
        }
    if isinstance(result, cfc.GroupAnalysis):
        return {"vertex_coherence": values, "vertices": vertices}
    pair = result.pairs[0]
    return {"bands": {"fundamental": pair.slow, "harmonic": pair.fast}, "vertex_values": arrays}


def _table(table):
    values = {}
    for name, column in table.items():
        if name == "local_after":  # Zero, but for rounding errors that differ between processors.
            column = column.mask(column.abs() < TOLERANCE, 0)
        timed = name == "seconds" and "status" in table
        if is_pinned(name) and name != "warnings" and not timed:
            values[str(name)] = _array(column.to_numpy(), len(table) <= _SURELY_ORDERED)
    return {"columns": list(map(str, table)), "values": values, "attrs": content(table.attrs)}


def _array(array, ordered=True):
    flat = array.ravel()
    sample = flat[np.unique(np.linspace(0, flat.size - 1, min(flat.size, 8)).astype(int))]
    described = {"shape": list(array.shape)}
    if flat.dtype.kind in "fciub":
        finite = np.isfinite(flat)
        known = np.abs(flat[finite] * 1.0)
        scale = float(known.max(initial=0)) or 1.0
        numbers = [known.sum() / max(known.size, 1), *(sample * 1.0).real]
        described["log scale"] = _rounded(np.log(scale))
        described["numbers"] = [_rounded(number / scale) for number in numbers]
        scaled = np.where(finite, flat, 0) / scale
        scaled = scaled.real + scaled.imag
    else:
        texts, scaled, counts = np.unique(flat.astype(str), return_inverse=True, return_counts=True)
        described["sample"] = sample.astype(str).tolist()
        described["counts"] = dict(zip(texts[:8].tolist(), counts.tolist(), strict=False))
    if ordered and flat.size > len(sample):
        # This sum notices values that change places, or change between those of the sample.
        weights = np.cos(np.arange(flat.size)) / np.sqrt(flat.size)
        described["weighted"] = _rounded(scaled @ weights)
    return described


def _rounded(number):
    return content(float(f"{number:.8g}"))


def differences(released, now, tolerance=TOLERANCE, path=""):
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
        now = now[: len(released)] if path.endswith("/columns") else now
        if len(released) == len(now):
            return differences(dict(enumerate(released)), dict(enumerate(now)), tolerance, path)
    if isinstance(released, float) and isinstance(now, float | int):
        same = released == now or abs(released - now) <= tolerance * max(abs(released), 1)
    else:
        same = released == now
    return [] if same else [f"{path}: {released!r} is now {now!r}"]


def written(paths, folder):
    """Return the files by name: each table's content, and of any other that it is not empty."""
    return {
        path.relative_to(folder).as_posix(): (
            content(pd.read_csv(path)) if path.suffix == ".csv" else path.stat().st_size > 0
        )
        for path in sorted(paths)
        if path.is_file() and not path.name.startswith(".")
    }
