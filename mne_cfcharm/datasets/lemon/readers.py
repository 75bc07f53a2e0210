"""Where LEMON keeps its files, and how its preprocessed and raw recordings are read."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from pymatreader import read_mat

from ..._core.errors import InputError, check_option
from ..._core.messages import reporting, warn
from ..._core.typing import PathLike, Verbose

URL = "https://ftp.gwdg.de/pub/misc/MPI-Leipzig_Mind-Brain-Body-LEMON/"
PREPROCESSED = "EEG_MPILMBB_LEMON/EEG_Preprocessed_BIDS_ID/EEG_Preprocessed"
RAW = "EEG_MPILMBB_LEMON/EEG_Raw_BIDS_ID"
TABLE = (
    "Behavioural_Data_MPILMBB_LEMON/META_File_IDs_Age_Gender_Education_Drug_Smoke_SKID_LEMON.csv"
)
#: The column by which the participants table of a simulated cohort says so.
SIMULATED = "Simulated"
#: The pass band of the preprocessed files, which their headers do not state.
PASS_BAND = (1.0, 45.0)
#: How each condition is spelled in file names. One file has a zero for the O.
SPELLINGS = {"EC": ("EC",), "EO": ("EO", "E0")}
#: The raw files' markers. Two people have S208 for S210.
_MARKERS = {"EO": ("S200",), "EC": ("S210", "S208")}
#: A block repeats its marker at this interval.
_MARKER_SECONDS = 2.0
CHANNELS = (  # noqa: SIM905
    "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 AFz P7 P3 Pz P4 P8 PO9 "
    "O1 Oz O2 PO10 AF7 AF3 AF4 AF8 F5 F1 F2 F6 FT7 FC3 FC4 FT8 C5 C1 C2 C6 TP7 CP3 CPz CP4 TP8 P5 "
    "P1 P2 P6 PO7 PO3 POz PO4 PO8"
).split()
_MAINS = 50.0


def read_preprocessed(fname: PathLike) -> mne.io.BaseRaw:
    """Read a preprocessed recording.

    Parameters
    ----------
    fname : path-like
        The ``.set`` file, with its ``.fdt`` beside it.

    Returns
    -------
    raw : Raw
        It knows its pass band of 1 to 45 Hz, and keeps the ``boundary`` annotations at which
        blocks were spliced. It has no positions, so the electrodes are placed by name.

    Examples
    --------
    >>> folder = cfc.datasets.lemon.simulate("lemon", 1, duration=16, rng=0)
    >>> file = cfc.datasets.lemon.fetch("sub-010229", path=folder, download=False)
    >>> cfc.datasets.lemon.read_preprocessed(file).info["sfreq"]
    250.0
    """
    path = _existing(fname)
    header = read_set_header(path)
    if isinstance(header["data"], str):
        named = path.with_name(Path(header["data"]).name)
        check_fdt(header, _existing(named if named.exists() else path.with_suffix(".fdt")))
    # MNE warns of the boundaries and of a renamed .fdt. Both are usual here.
    read = mne.io.read_raw_eeglab(path, preload=True, verbose="error").set_montage(None)
    highpass, lowpass = PASS_BAND
    info = mne.Info({**read.info, "highpass": highpass, "lowpass": lowpass, "line_freq": _MAINS})
    return mne.io.RawArray(read.get_data(), info, verbose="error").set_annotations(read.annotations)


def read_raw(
    fname: PathLike, condition: str | None = None, *, verbose: Verbose = None
) -> mne.io.BaseRaw:
    """Read a raw recording. It is not cleaned of artefacts.

    Parameters
    ----------
    fname : path-like
        The ``.vhdr`` file. The files beside it are used, whatever names the header holds.
    condition : "EC" | "EO" | None
        If given, everything but the blocks of that condition is annotated as bad, so that an
        analysis sees those blocks only.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    raw : Raw
        Not preloaded. VEOG is an EOG channel, and each block is annotated "EC" or "EO".

    Examples
    --------
    A stand-in for ``fetch(subject, "raw")``, with one marker of closed eyes:

    >>> import mne
    >>> raw = mne.io.RawArray(np.zeros((2, 5000)), mne.create_info(["Cz", "VEOG"], 2500, "eeg"))
    >>> raw.set_annotations(mne.Annotations(0, 0, "Stimulus/S210")).export("sub-1.vhdr")
    >>> "EC" in cfc.datasets.lemon.read_raw("sub-1.vhdr").annotations.description
    True
    """
    check_option("condition", condition, ("EC", "EO", None))
    path = _existing(fname)
    markers = path.with_suffix(".vmrk")
    files = {
        "data_fname": _existing(path.with_suffix(".eeg")).name,
        "marker_fname": markers.name if markers.exists() else False,
    }
    with reporting(verbose):
        raw = mne.io.read_raw_brainvision(path, eog=["VEOG"], overrides=files, verbose="error")
        raw.info["line_freq"] = _MAINS
        end = raw.n_times / raw.info["sfreq"]
        blocks = _blocks(raw.annotations, end)
        for start, stop, name in blocks:
            raw.annotations.append(start, stop - start, name)
        if condition is None:
            if not blocks:
                text = f"{path.name} has no marker of eyes open or closed."
                warn(text, code="reader", file=path.name)
            return raw
    edges = [time for start, stop, name in blocks if name == condition for time in (start, stop)]
    if not edges:
        raise InputError(f"{path} has no marker of {condition}. Leave this person out.")
    for start, stop in np.reshape([0.0, *edges, end], (-1, 2)):
        if stop > start:
            raw.annotations.append(start, stop - start, f"BAD_not_{condition}")
    return raw


def read_set_header(path: Path) -> dict[str, Any]:
    """Return the fields of an EEGLAB file."""
    try:
        with path.open("rb") as file:
            if file.read(6) != b"MATLAB":
                raise ValueError("it does not start as one")
        fields = read_mat(path)
        fields = fields.get("EEG", fields)
        return {key: fields[key] for key in ("nbchan", "pnts", "data")}
    except PermissionError:
        raise
    except Exception as error:  # A cut-off MATLAB file fails in many ways.
        raise InputError(
            f"{path} is cut off or no EEGLAB file ({error}). Delete it and fetch it again."
        ) from error


def check_fdt(header: dict[str, Any], path: Path) -> None:
    """Refuse a file of samples that is not as long as its header says."""
    expected = 4 * int(header["nbchan"]) * int(header["pnts"])
    size = path.stat().st_size
    if size != expected:
        raise InputError(
            f"{path} has {size:,} bytes where its header needs {expected:,}. Delete it and fetch "
            "it again."
        )


def _existing(fname: PathLike) -> Path:
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path, or fetch it again.")
    return path


def _blocks(annotations: mne.Annotations, end: float) -> list[tuple[float, float, str]]:
    """Join each condition's repeated markers into ``(start, stop, condition)``."""
    conditions = {code: name for name, codes in _MARKERS.items() for code in codes}
    blocks: list[tuple[float, float, str]] = []
    for onset, text in zip(annotations.onset, annotations.description, strict=True):
        name = conditions.get(text.rpartition("/")[2])
        if name is None:
            continue
        start = onset
        if blocks:
            began, ended, previous = blocks.pop()
            if previous == name and onset < ended + _MARKER_SECONDS / 2:
                start = began
            else:
                blocks.append((began, min(ended, onset), previous))
        blocks.append((start, min(onset + _MARKER_SECONDS, end), name))
    return blocks
