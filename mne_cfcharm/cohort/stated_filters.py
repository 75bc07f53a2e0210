"""The filters that a file records and MNE's readers drop: EEGLAB's history, and BIDS side files."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
import pandas as pd
from pymatreader import read_mat
from scipy.io import loadmat

#: A high-pass and a low-pass frequency in Hz. Zero is none.
Limits = tuple[float, float]

_NUMBER = r"\d*\.?\d+(?:e[+-]?\d+)?"
_CALL = re.compile(
    r"(?m)^[^%\n]*?pop_(eegfiltnew|eegfilt|iirfilt|firws|firpm|basicfilter)\s*\((.*)\)"
)
_ARGUMENT = re.compile(r"\[[^\]]*\]|'[^']*'|[^,\s][^,]*")


def with_filters(inst: Any, filters: list[Limits]) -> Any:
    """Narrow the pass band in the info of a recording that was just read."""
    highpass = max([inst.info["highpass"], *(low for low, _ in filters)])
    lowpass = min([inst.info["lowpass"], *(high for _, high in filters if high)])
    if highpass < lowpass and (highpass, lowpass) != (inst.info["highpass"], inst.info["lowpass"]):
        inst.info = mne.Info({**inst.info, "highpass": highpass, "lowpass": lowpass})
    return inst


def eeglab_filters(path: Path) -> list[Limits]:
    """Return the filters in the history of a ``.set`` file."""
    names = ["history", "EEG"]
    try:
        content = loadmat(path, variable_names=names, simplify_cells=True)
    except NotImplementedError:  # MATLAB's HDF5 format.
        content = read_mat(path, variable_names=names)
    history = content.get("EEG", content).get("history", "")
    return filters_in_history(history if isinstance(history, str) else "\n".join(map(str, history)))


def filters_in_history(history: str) -> list[Limits]:
    """Return the pass band of each filter call. Notches, and calls on some channels, have none."""
    filters = []
    for function, text in _CALL.findall(history.replace(";", ";\n")):
        words = [word.strip().lower() for word in _ARGUMENT.findall(text)[1:]]
        first = next((at for at, word in enumerate(words) if word.startswith("'")), len(words))
        named = {
            k.strip("'"): v for k, v in zip(words[first::2], words[first + 1 :: 2], strict=False)
        }
        if function in ("firws", "firpm", "basicfilter"):
            edges = _numbers(named.get("fcutoff") or named.get("cutoff", ""))
            kind = (named.get("ftype") or named.get("filter", "")).strip("'")
            edges = {"highpass": [*edges, 0], "lowpass": [0, *edges], "bandpass": edges}.get(
                kind, []
            )
            if len(edges) == 2:
                filters.append((edges[0], edges[1]))
            continue
        named = (
            dict(zip(("locutoff", "hicutoff", "order", "revfilt"), words[:first], strict=False))
            | named
        )
        low, high, notch = (
            sum(_numbers(named.get(key, ""))) for key in ("locutoff", "hicutoff", "revfilt")
        )
        if not (notch or named.get("revfilt") == "true" or named.keys() & {"channels", "chantype"}):
            filters.append((low, high))
    return filters


def bids_filters(channels: Path | None, sidecar: Path | None, names: list[str]) -> list[Limits]:
    """Return what ``channels.tsv`` says of most of ``names``, and what the JSON file says."""
    filters = []
    if channels:
        table = pd.read_csv(channels, sep="\t", dtype=str, keep_default_na=False)
        table = table[table["name"].isin(names)].reindex(columns=["low_cutoff", "high_cutoff"])
        low, high = table.apply(pd.to_numeric, errors="coerce").fillna(0).median().fillna(0)
        # Early versions of the standard had the two the other way round for iEEG.
        filters.append((high, low) if low > high > 0 else (low, high))
    if sidecar:
        with suppress(ValueError, AttributeError):
            described = json.loads(sidecar.read_text("utf-8-sig"))
            for key in ("HardwareFilters", "SoftwareFilters"):
                filters += _described(described.get(key), "")
    return filters


def _described(value: Any, path: str) -> Iterator[Limits]:
    """Find cut-offs in a free description, such as ``{"Lowpass": {"cutoff (Hz)": 30}}``."""
    if isinstance(value, dict):
        kinds = "".join(
            part for key, part in value.items() if isinstance(part, str) and "type" in key.lower()
        )
        for key, part in value.items():
            yield from _described(part, f"{path}{kinds}/{key}")
        return
    path = re.sub(r"[^a-z/]", "", path.lower())
    last, numbers = path.rpartition("/")[2], _numbers(str(value))
    if not re.search("cutoff|freq|hz|pass$", last) or re.search(
        "transition|width|sampl|order", last
    ):
        return
    if "bandpass" in path and len(numbers) == 2:
        yield numbers[0], numbers[1]
    elif len(numbers) == 1 and ("lowpass" in path) != ("highpass" in path):
        yield (0.0, numbers[0]) if "lowpass" in path else (numbers[0], 0.0)


def _numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(_NUMBER, text)]
