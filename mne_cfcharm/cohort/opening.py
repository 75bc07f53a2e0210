"""Read a cohort's recording, and list the files that it is made of."""

import re
from pathlib import Path
from typing import Any

from ..datasets import lemon
from ..datasets.lemon.layout import PREPROCESSED_NAME
from ..pipeline.reading import read_recording
from ..utils.errors import InputError
from .naming import Recording


def open_recording(recording: Recording) -> Any:
    """Read a recording, with its BIDS side files if it has them."""
    if PREPROCESSED_NAME.fullmatch(recording.path.name):
        return lemon.read_preprocessed(recording.path)
    if recording.bids_root is None:
        return read_recording(recording.path)
    read_recording(recording.path)  # It knows a cut-off file, and mne-bids does not.
    return import_mne_bids().read_raw_bids(_bids_path(recording), verbose="error")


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
    if recording.bids_root is not None:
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
