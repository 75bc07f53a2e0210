"""A recording from its file, and what BIDS side files add to it."""

import io
import json
import re
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import mne
import numpy as np
import pandas as pd

from .._core.errors import InputError, list_names
from .._core.messages import warn
from .._core.typing import PathLike
from .gaps import PAUSE, Edf, bids_events, kind_of, mark_pauses
from .inputs import BRAIN_TYPES, labelled_types
from .naming import Recording, find_side_file, is_neuralynx
from .tables import decode

RawOrEpochs: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
INSTALL_MNE_BIDS = 'pip install "mne-cfcharm[bids]"'
#: Many formats call every channel EEG. These words in a name say that it is not.
_OTHER_TYPES = {"eog": "eog", "ecg": "ecg", "ekg": "ecg", "emg": "emg", "resp": "resp"}
_OTHER_TYPES |= dict.fromkeys(("marker", "trigger", "status", "event"), "stim")
#: How MNE says that a file holds less than its header promises.
_CUT_OFF = ("does not match the file size", "invalid tag with only")
#: What MNE's readers say that concerns no number of ours, or that `as_signals` deals with.
_HARMLESS = (
    *("naming conventions", "boundary", "will be preloaded", "expanding outside"),
    *("Importing FieldTrip", "an elec or grad field", "Cannot guess the correct type"),
)
_MISSING_PACKAGE = re.compile(r"(?:the module|No module named|pip install) ['\"]?([\w.-]+)", re.I)


def read_recording(fname: PathLike) -> RawOrEpochs:
    """Return the Raw or Epochs in a file of any format that MNE reads."""
    path = Path(fname).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            recording = _with_types_from_names(_open(path), path)
        except (InputError, MemoryError, PermissionError):
            raise
        except Exception as error:  # Each reader fails in its own way on a damaged file.
            raise InputError(_why_unread(path, error)) from error
    for warning in caught:
        text = " ".join(str(warning.message).split())
        if any(sign in text.lower() for sign in _CUT_OFF):
            if not Edf(path).states_length:  # The format allows -1 records, for "unknown".
                continue
            raise InputError(
                f"{path} is cut off: it holds less than its header says. Copy it again or, if the "
                "recording really ended so, read it with MNE and save it as FIF."
            )
        if "outside data range" in text and Edf(path).discontinuous:
            continue  # They lay beyond the end only because of the pauses.
        if warning.category is RuntimeWarning and not any(sign in text for sign in _HARMLESS):
            warn(f"Reading {path.name}: {text}", code="reader", file=path.name)
    return recording


def _open(path: Path) -> RawOrEpochs:
    if path.name.endswith((".fif", ".fif.gz")) and mne.what(path) == "epochs":
        return mne.read_epochs(path)
    if path.suffix.lower() == ".mat":
        return _open_fieldtrip(path)
    try:
        raw = _open_raw(path)
    except TypeError as error:
        if path.suffix.lower() == ".set" and "trials" in str(error):
            return mne.read_epochs_eeglab(path)
        raise
    if isinstance(raw, mne.BaseEpochs):  # Curry's reader returns either.
        return raw
    raw.get_data(start=raw.n_times - 1)  # A file that is cut off fails here, not after long work.
    return mark_pauses(raw)


def fieldtrip_data(path: Path) -> dict[str, dict[str, Any]]:
    """Return the variables of a MATLAB file that are FieldTrip's raw data, by name."""
    from pymatreader import read_mat

    with warnings.catch_warnings(action="ignore"):  # Of other variables, which it cannot convert.
        variables = read_mat(path, ignore_fields=["cfg"])
    return {
        name: value
        for name, value in variables.items()
        if isinstance(value, dict) and {"trial", "time", "label"} <= value.keys()
    }


def _open_fieldtrip(path: Path) -> RawOrEpochs:
    times = {name: data["time"] for name, data in fieldtrip_data(path).items()}
    if len(times) != 1:
        raise InputError(
            f"{path} must hold one FieldTrip structure with trial, time and label, and holds "
            f"{list_names(times) or 'none'}. Save the result of ft_preprocessing on its own."
        )
    name, axes = times.popitem()
    if np.ndim(axes[0]) == 0:
        inst = mne.io.read_raw_fieldtrip(path, None, name)
    elif len({(len(axis), axis[0]) for axis in axes}) == 1:
        inst = mne.read_epochs_fieldtrip(path, None, name)
    else:
        raise InputError(
            f"The trials of {path} differ in length or in their time axes, which MNE cannot read. "
            "Give them one time axis with ft_redefinetrial, or save the continuous data."
        )
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    if set(types.values()).isdisjoint(BRAIN_TYPES):  # MNE knows electrodes only by their positions.
        unknown = [name for name, kind in types.items() if kind == "misc"]
        inst.set_channel_types(dict.fromkeys(unknown, "eeg"), on_unit_change="ignore")
    return inst


def _open_raw(path: Path) -> mne.io.BaseRaw:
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
    if is_neuralynx(path):
        return mne.io.read_raw_neuralynx(path)
    if name.endswith(".ncs"):
        raise InputError(f"{path} is one channel of a Neuralynx recording. Pass its folder.")
    if name.endswith(".nwb"):
        raise InputError(f"MNE has no reader for {path}. Read it with pynwb, and save it as FIF.")
    # A 4D recording is a file such as "c,rfDC" with its "config", or their folder.
    data = min(path.glob("*,rf*"), default=path) if path.is_dir() else path
    config, shape = data.parent / "config", data.parent / "hs_file"
    if ",rf" in data.name.lower() and config.is_file():
        return mne.io.read_raw_bti(data, config, shape if shape.is_file() else None)
    return mne.io.read_raw(path, **Edf(path).reader_options())


def _why_unread(path: Path, error: Exception) -> str:
    cause = " ".join(str(error).split())[:300] or type(error).__name__
    named = _MISSING_PACKAGE.search(cause)
    if named or isinstance(error, ImportError):
        package = named[1] if named else getattr(error, "name", None) or "that it names"
        return (
            f"Reading {path} needs the package {package}, which is missing ({cause}). Install it."
        )
    if "timestamp gaps" in cause:
        return f'{path} has pauses, which MNE cannot read with this neo. Install "neo==0.14.3".'
    if "data_format" in cause:
        return (
            f"{path} does not say how its samples are stored ({cause}). Read it with "
            "mne.io.read_raw_cnt and your recorder's data_format, and save it as FIF."
        )
    return (
        f"{path} is cut off, damaged or no recording that MNE can read ({cause}). Copy it again, "
        "with the files that belong to it."
    )


def _with_types_from_names(inst: RawOrEpochs, path: Path) -> RawOrEpochs:
    """Correct the types of channels whose names or units show that they are no EEG."""
    units = Edf(path).units
    has_volts = any("v" in unit for unit in units.values())
    types = {}
    for name, found, kind in zip(
        inst.ch_names, inst.get_channel_types(), labelled_types(inst.info), strict=True
    ):
        unit = units.get(name, "")
        if kind == "eeg":
            measures_else = has_volts and unit not in ("", "n/a") and "v" not in unit
            named = (other for word, other in _OTHER_TYPES.items() if word in name.lower())
            kind = next(named, "misc" if measures_else else kind)
        if kind != found:
            types[name] = kind
    return inst.set_channel_types(types, on_unit_change="ignore") if types else inst


def with_side_files(inst: RawOrEpochs, recording: Recording) -> RawOrEpochs:
    """Add what a BIDS data set says of a recording that was just read to the file's own marks."""
    if find_spec("mne_bids") is None:
        warn(
            f"{recording.path.name} lies in a BIDS data set, whose channel types and bad channels "
            f"are not read without mne-bids: {INSTALL_MNE_BIDS}.",
            code="side-files-unread",
        )
        return inst
    sidecar = find_side_file(recording.path, f"{recording.datatype}.json")
    described = json.loads(sidecar.read_bytes()) if sidecar else {}
    epoched = isinstance(inst, mne.BaseEpochs) or described.get("RecordingType") == "epoched"
    if isinstance(inst, mne.io.BaseRaw):
        inst = _read_again(inst, recording.path, epoched)
        if epoched:
            _cut_between_trials(inst, recording.path, described.get("EpochLength"))
    file = find_side_file(recording.path, "channels.tsv")
    if file is None:
        return _with_types_from_names(inst, recording.path)
    text, _ = decode(file.read_bytes(), file)
    channels = pd.read_csv(io.StringIO(text), sep="\t", dtype=str, keep_default_na=False)
    channels = channels[channels["name"].isin(inst.ch_names)].set_index("name")
    if epoched:
        _set_types_and_bads(inst, channels)
    _narrow_pass_band(inst, channels)
    return inst


def _cut_between_trials(raw: mne.io.BaseRaw, path: Path, seconds: object) -> None:
    sfreq = raw.info["sfreq"]
    if isinstance(seconds, int | float) and seconds > 0:
        length = round(seconds * sfreq)
        if raw.n_times % length and not raw.n_times % (length + 1):
            length += 1  # Some programs count from the first sample to the last.
        seams = np.arange(length, raw.n_times, length) / sfreq
        raw.annotations.append(seams + raw.first_time, 0, PAUSE)
    elif "cut" not in map(kind_of, raw.annotations.description):
        raise InputError(
            f'{path.name} is "epoched", but nothing says where its trials end. Give their '
            'seconds as "EpochLength" in its JSON file.'
        )


def _read_again(plain: mne.io.BaseRaw, path: Path, epoched: bool) -> mne.io.BaseRaw:
    """Read a Raw again with its side files, and put back the file's own marks, which that drops."""
    from mne_bids import get_bids_path_from_fname, read_raw_bids

    if epoched:  # mne-bids would take every event for the start of a trial.
        with mne.use_log_level("error"):
            raw = _open_raw(path)
            raw.set_annotations(bids_events(path) or raw.annotations)
    else:
        bids_path = get_bids_path_from_fname(path, check=False)
        raw = read_raw_bids(bids_path, Edf(path).reader_options(), verbose="error")
    mark_pauses(raw)
    known = set(zip(raw.annotations.onset, raw.annotations.description, strict=True))
    renamed = dict(zip(plain.ch_names, raw.ch_names, strict=False))
    for mark in plain.annotations:
        if kind_of(mark["description"]) and (mark["onset"], mark["description"]) not in known:
            channels = [[renamed[name] for name in mark.get("ch_names", ())]]
            raw.annotations.append(mark["onset"], mark["duration"], mark["description"], channels)
    bads = [*raw.info["bads"], *(renamed[name] for name in plain.info["bads"])]
    raw.info["bads"] = list(dict.fromkeys(bads))
    return raw


def _set_types_and_bads(inst: RawOrEpochs, channels: pd.DataFrame) -> None:
    types = channels["type"].str.lower()
    types = types[~types.str.startswith("meg")]  # The file itself knows its coils.
    types = types.where(types.isin(("eeg", "ecog", "seeg", "dbs")), "misc")
    inst.set_channel_types(types.to_dict(), on_unit_change="ignore")
    if "status" in channels:
        bads = channels.index[channels["status"].str.lower() == "bad"]
        inst.info["bads"] = list(dict.fromkeys([*inst.info["bads"], *bads]))


def _narrow_pass_band(inst: RawOrEpochs, channels: pd.DataFrame) -> None:
    """Take over the cut-offs that most brain channels have in ``channels.tsv``."""
    brain = np.array(inst.ch_names)[np.isin(inst.get_channel_types(), BRAIN_TYPES)]
    cutoffs = channels[channels.index.isin(brain)].reindex(columns=["low_cutoff", "high_cutoff"])
    low, high = cutoffs.apply(pd.to_numeric, errors="coerce").fillna(0).median().fillna(0)
    if low > high > 0:  # Early versions of the standard had the two the other way round for iEEG.
        low, high = high, low
    highpass, lowpass = max(inst.info["highpass"], low), min(inst.info["lowpass"], high or np.inf)
    if highpass < lowpass:
        inst.info = mne.Info({**inst.info, "highpass": highpass, "lowpass": lowpass})
