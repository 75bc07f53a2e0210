"""A recording from its file, with the filters that BIDS side files state."""

import json
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
import pandas as pd
from pymatreader import read_mat
from scipy.io import loadmat

from .._core.errors import InputError
from .._core.messages import warn
from .._core.typing import PathLike
from .gaps import mark_pauses, read_records

#: A high-pass and a low-pass frequency in Hz. Zero is none.
Limits = tuple[float, float]
_NUMBER = r"\d*\.?\d+(?:e[+-]?\d+)?"
_CALL = re.compile(
    r"(?m)^[^%\n]*?pop_(eegfiltnew|eegfilt|iirfilt|firws|firpm|basicfilter)\s*\((.*)\)"
)
_ARGUMENT = re.compile(r"\[[^\]]*\]|'[^']*'|[^,\s][^,]*")
#: Many formats call every channel EEG. These words in a name say that it is not.
_OTHER_TYPES = {"eog": "eog", "ecg": "ecg", "ekg": "ecg", "emg": "emg", "resp": "resp"}
_OTHER_TYPES |= dict.fromkeys(("marker", "trigger", "status", "event"), "stim")
#: How MNE says that a file holds less than its header promises.
_CUT_OFF = ("does not match the file size", "invalid tag with only")
#: What MNE's readers say that concerns no number of ours, or that `signals` deals with.
_HARMLESS = ("naming conventions", "boundary", "will be preloaded", "expanding outside")
_MISSING_PACKAGE = re.compile(r"(?:the module|No module named|pip install) ['\"]?([\w.-]+)", re.I)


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


def read_recording(fname: PathLike) -> Any:
    """Return the Raw or Epochs in a file of any format that MNE reads."""
    path = Path(fname).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            recording = _with_types_from_names(_open(path))
            if path.suffix.lower() == ".set":
                recording = with_filters(recording, eeglab_filters(path))
        except (InputError, MemoryError, PermissionError):
            raise
        except Exception as error:  # Each reader fails in its own way on a damaged file.
            raise InputError(_why_unread(path, error)) from error
    for warning in caught:
        text = " ".join(str(warning.message).split())
        if any(sign in text.lower() for sign in _CUT_OFF):
            if _states_no_length(path):
                continue
            raise InputError(
                f"{path} is cut off: it holds less than its header says. Copy it again or, if the "
                "recording really ended so, read it with MNE and save it as FIF."
            )
        if "outside data range" in text and read_records(path):
            continue  # They lay beyond the end only because of the pauses.
        if warning.category is RuntimeWarning and not any(sign in text for sign in _HARMLESS):
            warn(f"Reading {path.name}: {text}", code="reader", file=path.name)
    return recording


def _open(path: Path) -> Any:
    if path.name.endswith((".fif", ".fif.gz")) and mne.what(path) == "epochs":
        return mne.read_epochs(path)
    try:
        raw = _open_raw(path)
    except TypeError as error:
        if path.suffix.lower() == ".set" and "trials" in str(error):
            return mne.read_epochs_eeglab(path)
        raise
    raw.get_data(start=raw.n_times - 1)  # A file that is cut off fails here, not after long work.
    return mark_pauses(raw)


def _open_raw(path: Path) -> Any:
    """Read a Raw, also where ``mne.io.read_raw`` knows no reader or hides why it failed."""
    name = path.name.lower()
    if name.endswith((".fif", ".fif.gz")):
        return mne.io.read_raw_fif(path, allow_maxshield=True)  # It warns of such data.
    if name.endswith(".raw"):
        return mne.io.read_raw_egi(path)
    if name.endswith(".cnt"):
        with path.open("rb") as file:
            from_ant = file.read(4) in (b"RIFF", b"RF64")
        return (mne.io.read_raw_ant if from_ant else mne.io.read_raw_cnt)(path)
    if name.endswith(".nwb"):
        raise InputError(f"MNE has no reader for {path}. Read it with pynwb, and save it as FIF.")
    data = sorted(path.glob("*,rf*")) if path.is_dir() else [path] * (",rf" in name)
    if data and (config := data[0].with_name("config")).is_file():
        shape = config.with_name("hs_file")
        return mne.io.read_raw_bti(data[0], config, shape if shape.is_file() else None)
    return mne.io.read_raw(path)


def _states_no_length(path: Path) -> bool:
    """Tell an EDF or BDF file that counts -1 records, as the format allows for "unknown"."""
    if path.suffix.lower() not in (".edf", ".bdf"):
        return False
    with path.open("rb") as file:
        return file.read(244)[236:].strip() == b"-1"


def _why_unread(path: Path, error: Exception) -> str:
    cause = " ".join(str(error).split())[:300] or type(error).__name__
    if (named := _MISSING_PACKAGE.search(cause)) or isinstance(error, ImportError):
        package = named[1] if named else getattr(error, "name", None) or "that it names"
        return (
            f"Reading {path} needs the package {package}, which is missing ({cause}). Install it."
        )
    if "data_format" in cause:
        return (
            f"{path} does not say how its samples are stored ({cause}). Read it with "
            "mne.io.read_raw_cnt and your recorder's data_format, and save it as FIF."
        )
    return (
        f"{path} is cut off, damaged or no recording that MNE can read ({cause}). Copy it again, "
        "with the files that belong to it."
    )


def _with_types_from_names(raw: Any) -> Any:
    """Correct the types of channels whose names show that they are no EEG."""
    types = {
        name: kind
        for name, found in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        for word, kind in _OTHER_TYPES.items()
        if found == "eeg" and word in name.lower()
    }
    return raw.set_channel_types(types, on_unit_change="ignore") if types else raw
