"""Read a cohort's recording, and list the files that it is made of."""

import re
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._core.errors import InputError
from .._core.messages import warn
from ..datasets import lemon
from ..io.gaps import kind_of
from ..io.inputs import BRAIN_TYPES
from ..io.naming import LEMON_NAME, Recording
from ..io.recordings import bids_filters, read_recording, with_filters


def open_recording(recording: Recording) -> Any:
    """Read a recording. Its BIDS side files, if it has any, add to the file's own marks."""
    if LEMON_NAME.fullmatch(recording.path.name):
        return lemon.read_preprocessed(recording.path)
    plain = read_recording(recording.path)  # It knows a cut-off file, and mne-bids does not.
    if recording.bids_root is None:
        return plain
    if find_spec("mne_bids") is None:
        warn(
            f"{recording.path.name} lies in a BIDS data set, whose channel types and bad channels "
            'are not read without mne-bids: pip install "mne-cfcharm[bids]".',
            code="side-files-unread",
        )
        return plain
    add_marks = _with_channels_table if isinstance(plain, mne.BaseEpochs) else _with_side_files
    inst = add_marks(plain, recording)
    find = partial(_bids_path(recording).find_matching_sidecar, on_error="ignore")
    channels, sidecar = find("channels", ".tsv"), find(recording.datatype, ".json")
    brain = [
        n
        for n, kind in zip(inst.ch_names, inst.get_channel_types(), strict=True)
        if kind in BRAIN_TYPES
    ]
    stated = bids_filters(channels, sidecar and Path(sidecar), brain)
    return with_filters(inst, [*stated, (plain.info["highpass"], plain.info["lowpass"])])


def _with_side_files(plain: Any, recording: Recording) -> Any:
    """Read a Raw through mne-bids, and put back the file's own marks, which that drops."""
    raw = import_mne_bids().read_raw_bids(_bids_path(recording), verbose="error")
    own, known = (
        plain.annotations,
        set(zip(raw.annotations.onset, raw.annotations.description, strict=True)),
    )
    lost = [
        bool(kind_of(text)) and (onset, text) not in known
        for onset, text in zip(own.onset, own.description, strict=True)
    ]
    renamed = dict(zip(plain.ch_names, raw.ch_names, strict=False))
    for mark in own[np.flatnonzero(lost)]:
        channels = [[renamed[name] for name in mark.get("ch_names", ())]]
        raw.annotations.append(mark["onset"], mark["duration"], mark["description"], channels)
    raw.info["bads"] += [
        renamed[name] for name in plain.info["bads"] if renamed[name] not in raw.info["bads"]
    ]
    return raw


def _with_channels_table(epochs: Any, recording: Recording) -> Any:
    """Apply ``channels.tsv`` to epochs, which mne-bids reads only from some formats."""
    file = _bids_path(recording).find_matching_sidecar("channels", ".tsv", on_error="ignore")
    if file is None:
        return epochs
    table = pd.read_csv(file, sep="\t", dtype=str, keep_default_na=False)
    table = table[table["name"].isin(epochs.ch_names)].set_index("name")
    types = table["type"].str.lower()
    types = types[~types.str.startswith("meg")]  # The file itself knows its coils.
    types = types.where(types.isin(("eeg", "ecog", "seeg", "dbs")), "misc")
    bad = table.index[table.get("status", pd.Series("", table.index)).str.lower() == "bad"]
    epochs.info["bads"] = list(dict.fromkeys([*epochs.info["bads"], *bad]))
    return epochs.set_channel_types(types.to_dict(), on_unit_change="ignore")


def input_files(recording: Recording) -> list[Path]:
    """Return every file whose change would change the recording."""
    path = recording.path
    if path.is_dir():
        files = sorted(path.rglob("*"))
    else:
        files = [path, *(path.with_suffix(end) for end in (".fdt", ".eeg", ".vmrk", ".dat"))]
    if path.suffix.lower() == ".vhdr" and path.is_file():
        named = re.findall(
            r"(?m)^(?:Data|Marker)File=(.+?)\s*$", path.read_text("utf-8", "replace")
        )
        files += [path.parent / name for name in named]
    if recording.bids_root is not None and find_spec("mne_bids"):
        sidecars = [(recording.datatype, ".json"), ("coordsystem", ".json")]
        sidecars += [(suffix, ".tsv") for suffix in ("channels", "events", "electrodes")]
        found = (
            _bids_path(recording).find_matching_sidecar(*s, on_error="ignore") for s in sidecars
        )
        files += [Path(sidecar) for sidecar in found if sidecar]
    return [file for file in dict.fromkeys(files) if file.is_file()]


def import_mne_bids() -> Any:
    """Return mne-bids, which is an extra."""
    try:
        import mne_bids
    except ImportError:
        raise InputError(
            'A BIDS data set needs mne-bids: pip install "mne-cfcharm[bids]".'
        ) from None
    return mne_bids


def _bids_path(recording: Recording) -> Any:
    return import_mne_bids().get_bids_path_from_fname(recording.path, check=False)
