"""LEMON's file formats: reading them, and writing a simulated data set in them."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from pymatreader import read_mat
from scipy.io import savemat
from scipy.signal import butter, sosfiltfilt

from ..._core.errors import InputError, as_seed, check_integer, check_option, check_positive
from ..._core.files import atomic_write, write_csv
from ..._core.messages import reporting, warn
from ..._core.parallel import with_progress
from ..._core.typing import PathLike, Real, Rng, Verbose
from ...simulation.oscillations import band_limited, harmonic_of, locked_to
from ...simulation.recording import simulate_recording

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
_SFREQ = 250.0
_BLOCKS = 4
_MISNAMED = 10229
_NONSINUSOIDAL = ("lateraloccipital-lh", "lateraloccipital-rh")
_GENUINE = ("postcentral-lh", "rostralmiddlefrontal-rh")
#: The occipital alpha's power over the noise in dB. Its harmonic is 8 dB weaker.
_OCCIPITAL_SNR = {"EC": 6.0, "EO": -6.0}
#: People whom the Harmoni cohort must pass over: gender, age and handedness.
_WITHOUT_FILES = [
    (2, "20-25", "right"),
    (1, "20-25", "right"),
    (2, "65-70", "right"),
    (2, "25-30", "left"),
]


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


def simulate(
    path: PathLike,
    n_people: int = 12,
    *,
    duration: float = 60.0,
    rng: Rng = None,
    verbose: Verbose = None,
) -> Path:
    """Write a simulated cohort as LEMON's preprocessed files, to try a pipeline on.

    Everyone has an alpha peak of their own, between 9 and 11 Hz, and two planted effects:

    - A synchronised, non-sinusoidal alpha rhythm in both lateral occipital labels, 12 dB stronger
      with eyes closed.
    - Genuine 1:2 coupling from alpha in "postcentral-lh" to beta in "rostralmiddlefrontal-rh".

    As in LEMON, each person lacks a few channels, blocks are spliced at ``boundary`` events, one
    file is misnamed ``sub-010229_E0``, and the table lists people who have no files. Its column
    ``Simulated`` marks the cohort as simulated.

    Parameters
    ----------
    path : path-like
        A new or empty folder.
    n_people : int
        How many people have recordings. All are right-handed men aged 20 to 35.
    duration : float
        The seconds of each recording, at least 8.
    rng : None | int | Generator
        The seed.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    path : Path
        The folder, for the other functions' ``path``.

    Examples
    --------
    >>> folder = cfc.datasets.lemon.simulate("lemon", 1, duration=16, rng=0)
    >>> folder.is_dir()
    True
    """
    root = Path(path).expanduser()
    seed = as_seed(rng)
    if check_integer("n_people", n_people, 1) > 700 or check_positive("duration", duration) < 8:
        raise InputError(f"At most 700 people of at least 8 s fit; got {n_people} of {duration} s.")
    if root.exists() and any(root.iterdir()):
        raise FileExistsError(f"{root} is not empty. Simulated files must not mix with others.")
    numbers = range(_MISNAMED, _MISNAMED + n_people)
    with reporting(verbose):
        for number in with_progress(numbers, n_people, "Simulating people"):
            _write_person(root, number, duration, np.random.default_rng([seed, number]))
    ages = ("20-25", "25-30", "30-35")
    rows = [*_WITHOUT_FILES, *((2, ages[number % 3], "right") for number in numbers)]
    table = pd.DataFrame(rows, columns=["Gender_ 1=female_2=male", "Age", "Handedness"])
    first = _MISNAMED - len(_WITHOUT_FILES)
    table.insert(0, "ID", [f"sub-{first + row:06d}" for row in range(len(rows))])
    write_csv(table.assign(**{SIMULATED: "yes"}), root / TABLE, overwrite=False)
    return root


def _write_person(root: Path, number: int, duration: float, rng: np.random.Generator) -> None:
    peak = rng.uniform(9, 11)
    lacking = rng.choice(CHANNELS, rng.integers(1, 5), replace=False)
    rows = [index for index, name in enumerate(CHANNELS) if name not in lacking]
    for condition, snr in _OCCIPITAL_SNR.items():
        spelling = SPELLINGS[condition][-1 if number == _MISNAMED else 0]
        data = _resting_eeg(peak, snr + rng.normal(), duration, rng)[rows]
        # In reverse order, no block continues the one before it.
        blocks = np.array_split(data, _BLOCKS, axis=1)[::-1]
        header = root / PREPROCESSED / f"sub-{number:06d}_{spelling}.set"
        _write_eeglab(header, blocks, [CHANNELS[index] for index in rows])


def _resting_eeg(peak: float, snr: float, duration: float, rng: np.random.Generator) -> Real:
    alpha, beta = (peak - 1, peak + 1), (2 * peak - 2, 2 * peak + 2)
    left, central = (band_limited(duration, _SFREQ, alpha, rng=rng) for _ in range(2))
    sources = [
        (_GENUINE[0], central, alpha, 3.0),
        (_GENUINE[1], locked_to(central, _SFREQ, beta, n=2, rng=rng), beta, -5.0),
    ]
    occipital = (left, locked_to(left, _SFREQ, alpha, rng=rng))
    for label, rhythm in zip(_NONSINUSOIDAL, occipital, strict=True):
        sources += [
            (label, rhythm, alpha, snr),
            (label, harmonic_of(rhythm, rng=rng), beta, snr - 8),
        ]
    raw = simulate_recording(
        sources, _SFREQ, ch_names=CHANNELS, n_noise_sources=300, sensor_noise=0.1, rng=rng
    )
    return sosfiltfilt(butter(4, PASS_BAND, "bandpass", fs=_SFREQ, output="sos"), raw.get_data())


def _write_eeglab(header: Path, blocks: list[Real], names: list[str]) -> None:
    microvolts = 1e6 * np.concatenate(blocks, axis=1)
    # EEGLAB counts from 1, and puts a boundary halfway between two samples.
    cuts = np.cumsum([block.shape[1] for block in blocks[:-1]]) + 0.5
    events = [("boundary", cut, 60 * _SFREQ) for cut in cuts]
    fields: dict[str, Any] = {
        "setname": "Simulated by mne-cfcharm",
        "data": header.with_suffix(".fdt").name,
        "nbchan": float(len(names)),
        "pnts": float(microvolts.shape[1]),
        "trials": 1.0,
        "srate": _SFREQ,
        "xmin": 0.0,
        "chanlocs": np.array([(name,) for name in names], [("labels", object)]),
        "event": np.array(events, [("type", object), ("latency", object), ("duration", object)]),
    }
    with atomic_write(header.with_suffix(".fdt"), overwrite=False) as draft:
        draft.write_bytes(microvolts.T.astype("<f4").tobytes())
    with atomic_write(header, overwrite=False) as draft:
        savemat(draft, {"EEG": fields}, appendmat=False)
