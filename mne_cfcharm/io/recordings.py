"""A recording from its file, and what BIDS side files add to it."""

import re
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd

from .._core.errors import InputError
from .._core.messages import warn
from .._core.typing import PathLike
from .gaps import kind_of, mark_pauses, read_records
from .inputs import BRAIN_TYPES
from .naming import Recording

RawOrEpochs: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
INSTALL_MNE_BIDS = 'pip install "mne-cfcharm[bids]"'
#: Many formats call every channel EEG. These words in a name say that it is not.
_OTHER_TYPES = {"eog": "eog", "ecg": "ecg", "ekg": "ecg", "emg": "emg", "resp": "resp"}
_OTHER_TYPES |= dict.fromkeys(("marker", "trigger", "status", "event"), "stim")
#: How MNE says that a file holds less than its header promises.
_CUT_OFF = ("does not match the file size", "invalid tag with only")
#: What MNE's readers say that concerns no number of ours, or that `as_signals` deals with.
_HARMLESS = ("naming conventions", "boundary", "will be preloaded", "expanding outside")
_MISSING_PACKAGE = re.compile(r"(?:the module|No module named|pip install) ['\"]?([\w.-]+)", re.I)


def read_recording(fname: PathLike) -> RawOrEpochs:
    """Return the Raw or Epochs in a file of any format that MNE reads."""
    path = Path(fname).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            recording = _with_types_from_names(_open(path))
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


def _open(path: Path) -> RawOrEpochs:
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
    if name.endswith(".nwb"):
        raise InputError(f"MNE has no reader for {path}. Read it with pynwb, and save it as FIF.")
    # A 4D recording is a file such as "c,rfDC" with its "config", or their folder.
    data = min(path.glob("*,rf*"), default=path) if path.is_dir() else path
    config, shape = data.parent / "config", data.parent / "hs_file"
    if ",rf" in data.name.lower() and config.is_file():
        return mne.io.read_raw_bti(data, config, shape if shape.is_file() else None)
    return mne.io.read_raw(path)


def _states_no_length(path: Path) -> bool:
    """Tell an EDF or BDF file that counts -1 records, as the format allows for "unknown"."""
    if path.suffix.lower() not in (".edf", ".bdf"):
        return False
    with path.open("rb") as file:
        return file.read(244)[236:].strip() == b"-1"


def _why_unread(path: Path, error: Exception) -> str:
    cause = " ".join(str(error).split())[:300] or type(error).__name__
    named = _MISSING_PACKAGE.search(cause)
    if named or isinstance(error, ImportError):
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


def _with_types_from_names(inst: RawOrEpochs) -> RawOrEpochs:
    """Correct the types of channels whose names show that they are no EEG."""
    types = {
        name: kind
        for name, found in zip(inst.ch_names, inst.get_channel_types(), strict=True)
        for word, kind in _OTHER_TYPES.items()
        if found == "eeg" and word in name.lower()
    }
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
    if not isinstance(inst, mne.BaseEpochs):
        inst = _read_through_mne_bids(inst, recording.path)
    file = find_side_file(recording.path, "channels.tsv")
    if file is None:
        return inst
    channels = pd.read_csv(file, sep="\t", dtype=str, keep_default_na=False)
    channels = channels[channels["name"].isin(inst.ch_names)].set_index("name")
    if isinstance(inst, mne.BaseEpochs):  # mne-bids reads them from some formats only.
        _set_types_and_bads(inst, channels)
    _narrow_pass_band(inst, channels)
    return inst


def find_side_file(path: Path, ending: str) -> Path | None:
    """Return the BIDS file, such as "events.tsv", that applies to a recording."""
    from mne_bids import get_bids_path_from_fname

    bids_path = get_bids_path_from_fname(path, check=False)
    found = bids_path.find_matching_sidecar(
        Path(ending).stem, Path(ending).suffix, on_error="ignore"
    )
    return Path(found) if found else None


def _read_through_mne_bids(plain: mne.io.BaseRaw, path: Path) -> mne.io.BaseRaw:
    """Read a Raw again with its side files, and put back the file's own marks, which that drops."""
    from mne_bids import get_bids_path_from_fname, read_raw_bids

    raw = read_raw_bids(get_bids_path_from_fname(path, check=False), verbose="error")
    known = set(zip(raw.annotations.onset, raw.annotations.description, strict=True))
    renamed = dict(zip(plain.ch_names, raw.ch_names, strict=False))
    for mark in plain.annotations:
        if kind_of(mark["description"]) and (mark["onset"], mark["description"]) not in known:
            channels = [[renamed[name] for name in mark.get("ch_names", ())]]
            raw.annotations.append(mark["onset"], mark["duration"], mark["description"], channels)
    bads = [*raw.info["bads"], *(renamed[name] for name in plain.info["bads"])]
    raw.info["bads"] = list(dict.fromkeys(bads))
    return raw


def _set_types_and_bads(epochs: mne.BaseEpochs, channels: pd.DataFrame) -> None:
    types = channels["type"].str.lower()
    types = types[~types.str.startswith("meg")]  # The file itself knows its coils.
    types = types.where(types.isin(("eeg", "ecog", "seeg", "dbs")), "misc")
    epochs.set_channel_types(types.to_dict(), on_unit_change="ignore")
    if "status" in channels:
        bads = channels.index[channels["status"].str.lower() == "bad"]
        epochs.info["bads"] = list(dict.fromkeys([*epochs.info["bads"], *bads]))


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
