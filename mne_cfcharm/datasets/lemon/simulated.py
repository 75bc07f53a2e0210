"""A simulated cohort in LEMON's layout, with the quirks of the real files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import savemat
from scipy.signal import butter, sosfiltfilt

from ..._core.errors import InputError, as_seed, check_integer, check_positive
from ..._core.files import atomic_write, write_csv
from ..._core.messages import reporting
from ..._core.parallel import with_progress
from ..._core.typing import PathLike, Real, Rng, Verbose
from ...simulation.oscillations import band_limited, harmonic_of, locked_to
from ...simulation.recording import simulate_recording
from .readers import CHANNELS, PASS_BAND, PREPROCESSED, SIMULATED, SPELLINGS, TABLE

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
