"""Each kind of input, opened into one common form. Nothing is cleaned here."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import PurePath
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InputError, check_positive, list_names
from .._core.memory import allocate, check_size
from .._core.messages import logger
from .._core.parallel import row_blocks, time_blocks
from .._core.typing import Inst, Mask, Names, Picks, Real
from .gaps import Mark, placed_annotations, stimuli_among, trigger_marks

_SIGNED = (mne.SourceEstimate, mne.VolSourceEstimate, mne.MixedSourceEstimate)
_VECTOR = (mne.VectorSourceEstimate, mne.VolVectorSourceEstimate, mne.MixedVectorSourceEstimate)
_READ_AT_ONCE = 2**26
_USE_NORMAL = (
    'Apply the inverse with pick_ori="normal": taking a magnitude rectifies each rhythm, which '
    "manufactures its second harmonic."
)
MEG_TYPES = ("mag", "grad")
BRAIN_TYPES = (*MEG_TYPES, "eeg", "csd", "seeg", "ecog", "dbs")
#: EDF+ puts a signal's type before its name, and MNE calls every one EEG. The last row is not of
#: the standard, but of sleep laboratories and BioSemi.
_LABEL_TYPES = {kind: kind for kind in ("eog", "ecg", "emg", "resp", "seeg", "ecog", "dbs", "bio")}
_LABEL_TYPES |= {"temp": "temperature", "sao2": "bio", "event": "stim", "stim": "stim"}
_LABEL_TYPES |= dict.fromkeys(("erg", "meg", "mcg", "ep", "light", "sound", "misc"), "misc")
_LABEL_TYPES |= dict.fromkeys(
    ("spo2", "pleth", "plet", "pulse", "snore", "airflow", "gsr1", "gsr2", "erg1", "erg2"), "bio"
)


@dataclass
class Opened:
    """The picked rows of an input, as one (n_signals, n_times) array for each epoch."""

    epochs: list[Real]
    sfreq: float
    names: list[str]
    rows: list[int]
    epoched: bool
    tmin: float = 0.0
    marks: list[list[Mark]] | None = None
    info: mne.Info | None = None
    channels_left_out: dict[str, str] = field(default_factory=dict)
    conditions: list[str] = field(default_factory=list)
    events: list[int] = field(default_factory=list)
    stimuli: dict[str, Real] = field(default_factory=dict)


def is_source_estimate(inst: Inst) -> bool:
    """Tell whether ``inst`` is a source estimate or a list of them."""
    first = inst[0] if isinstance(inst, list | tuple) and len(inst) else inst
    return not isinstance(first, np.ndarray) and isinstance(first, _SIGNED + _VECTOR)


def has_sensors(inst: Inst) -> bool:
    """Tell whether ``inst`` is Raw or Epochs."""
    return not isinstance(inst, np.ndarray) and isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs)


def as_recording(inst: Inst) -> Inst:
    """Return a generator's epochs in a list, and a list of runs as one Raw with cuts between them.

    A function that looks at its input more than once calls this first.
    """
    if isinstance(inst, Iterator) and not has_sensors(inst):  # Epochs iterate too.
        inst = list(inst)
        if not inst:
            raise InputError("The generator is used up. Make it anew, or keep it in a list.")
    if isinstance(inst, list | tuple) and any(map(has_sensors, inst)):
        return _join_runs(inst)
    return inst


def _join_runs(runs: Sequence[Inst]) -> mne.io.BaseRaw:
    if not all(isinstance(run, mne.io.BaseRaw) for run in runs):
        raise InputError(
            "A list of runs must hold only Raw objects. Join Epochs with mne.concatenate_epochs."
        )
    if len(set(map(id, runs))) < len(runs):
        raise InputError("A run is in the list twice, and would count as new evidence. Drop one.")
    channels = [set(run.ch_names) for run in runs]
    unshared = sorted(set.union(*channels) - set.intersection(*channels))
    if unshared:
        raise InputError(f"Only some runs have {list_names(unshared)}. Drop those channels.")
    rates = sorted({run.info["sfreq"] for run in runs})
    if len(rates) > 1:
        listed = list_names(f"{rate:g}" for rate in rates)
        raise InputError(f"The runs have rates of {listed} Hz. Resample them to one.")
    bads = list(dict.fromkeys(name for run in runs for name in run.info["bads"]))
    with mne.use_log_level("error"):
        # MNE can leave runs on the disk only if one reader has opened them all.
        alike = len({(type(run), run.preload) for run in runs}) == 1
        copies = [run.copy() if alike else _in_memory(run) for run in runs]
        for copy in copies:
            copy.reorder_channels(runs[0].ch_names).info["bads"] = bads
        try:
            return mne.concatenate_raws(copies)
        except ValueError as error:
            raise InputError(f"The runs cannot be pooled, so analyse each alone: {error}") from None


def _in_memory(raw: mne.io.BaseRaw) -> mne.io.RawArray:
    copy = mne.io.RawArray(raw.get_data(), raw.info, raw.first_samp)
    return copy.set_annotations(placed_annotations(raw))


def open_input(
    inst: Inst, sfreq: float | None, picks: Picks, names: Names = None, project: bool = False
) -> Opened:
    """Read the picked channels that are not marked bad and, to ``project``, apply projectors."""
    inst = as_recording(inst)
    if not has_sensors(inst) and not is_source_estimate(inst):
        return _open_array(inst, sfreq, picks, names)
    if names is not None:
        raise InputError("names= is for arrays, and these data have their own. Leave it out.")
    if has_sensors(inst):
        opened = _open_sensors(inst, picks, project)
    else:
        opened = _open_estimates(inst, picks)
    if sfreq is not None and not np.isclose(check_positive("sfreq", sfreq), opened.sfreq):
        raise InputError(
            f"sfreq={sfreq:g} contradicts the data's own rate of {opened.sfreq:g} Hz. Leave it out."
        )
    return opened


def _open_sensors(inst: mne.io.BaseRaw | mne.BaseEpochs, picks: Picks, project: bool) -> Opened:
    picked = _resolve_picks(picks, inst.ch_names, labelled_types(inst.info))
    bads = set(inst.info["bads"])
    rows = [row for row in picked if inst.ch_names[row] not in bads]
    if not rows:
        raise InputError('Every picked channel is in info["bads"]. At least one must be good.')
    names = [inst.ch_names[row] for row in rows]
    read = _open_epochs if isinstance(inst, mne.BaseEpochs) else _open_raw
    left_out = {inst.ch_names[row]: "marked bad" for row in picked if inst.ch_names[row] in bads}
    waiting = [each for each in inst.info["projs"] if project and not each["active"]]
    involved = {name for each in waiting for name in each["data"]["col_names"]} - bads
    if involved.isdisjoint(names):
        return replace(read(inst, rows, names), info=inst.info, channels_left_out=left_out)
    logger.info(f"Applying the projectors {list_names(each['desc'] for each in waiting)}.")
    needed = sorted({*rows, *(row for row, name in enumerate(inst.ch_names) if name in involved)})
    info = mne.pick_info(inst.info, needed, verbose="error")
    identity = mne.EvokedArray(np.eye(len(needed)), info, verbose="error")
    projector = identity.apply_proj(verbose="error").data[np.searchsorted(needed, rows)]
    opened = read(inst, needed, info.ch_names)
    with np.errstate(invalid="ignore", over="ignore"):  # Bad spans may hold anything.
        epochs = [
            np.matmul(projector, x, out=allocate((len(rows), x.shape[1]))) for x in opened.epochs
        ]
    return replace(
        opened, epochs=epochs, names=names, rows=rows, info=inst.info, channels_left_out=left_out
    )


def _open_raw(raw: mne.io.BaseRaw, rows: list[int], names: list[str]) -> Opened:
    _check_fits(len(rows), raw.n_times, copied=False)
    marks = raw_marks(raw, names) + trigger_marks(raw)
    data = _as_real(_read_samples(raw, rows))
    sfreq, stimuli = float(raw.info["sfreq"]), stimuli_among(marks)
    return Opened([data], sfreq, names, rows, epoched=False, marks=[marks], stimuli=stimuli)


def raw_marks(raw: mne.io.BaseRaw, names: list[str]) -> list[Mark]:
    """Return the annotations that concern any of these channels, and the file's pauses."""
    placed = placed_annotations(raw)
    marks = map(Mark, placed.onset, placed.onset + placed.duration, placed.description.tolist())
    return list(compress(marks, _concern(placed, names)))


def _read_samples(raw: mne.io.BaseRaw, rows: list[int]) -> Real:
    """Read in pieces, so that a long recording is never in memory as a whole."""
    shape = len(rows), raw.n_times
    if 8 * shape[0] * shape[1] <= _READ_AT_ONCE:
        return raw.get_data(rows, verbose="error")
    data = allocate(shape)
    if not raw.preload and _has_several_rates(raw, rows):
        for some in row_blocks(shape[0], shape[1] // 16):
            data[some] = _as_real(raw.get_data(rows[some], verbose="error"))
        return data
    for piece in time_blocks(max(shape[0] // 4, 1), shape[1]):
        stop = min(piece.stop, shape[1])
        data[:, piece] = _as_real(raw.get_data(rows, piece.start, stop, verbose="error"))
    return data


def _has_several_rates(raw: mne.io.BaseRaw, rows: list[int]) -> bool:
    """Tell an EDF file whose slower channels MNE would resample piece by piece, with seams."""
    return any(
        np.any(file["n_samps"][file["sel"][picks[rows]]] != file["max_samp"])
        for file, picks in zip(raw._raw_extras, raw._read_picks, strict=True)
        if {"n_samps", "sel", "max_samp"} <= file.keys()
    )


def _open_epochs(epochs: mne.BaseEpochs, rows: list[int], names: list[str]) -> Opened:
    _check_fits(len(rows), len(epochs.times) * len(epochs.events), copied=True)
    if not epochs.preload:
        epochs = epochs.copy()  # Reading drops bad epochs in place.
    data = _as_real(epochs.get_data(rows, verbose="error"))
    if not len(data):
        raise InputError("Every epoch was dropped. At least one is needed: see epochs.drop_log.")
    conditions = {code: name for name, code in epochs.event_id.items()}
    return Opened(
        list(data),
        float(epochs.info["sfreq"]),
        names,
        rows,
        epoched=True,
        tmin=float(epochs.tmin),
        marks=epoch_marks(without_other_channels(epochs, names)),
        conditions=[conditions.get(code, str(code)) for code in epochs.events[:, 2].tolist()],
        events=epochs.events[:, 0].tolist(),
    )


def epoch_marks(epochs: mne.BaseEpochs) -> list[list[Mark]]:
    """Return the annotations of each epoch."""
    if not epochs.annotations:
        return [[] for _ in epochs.events]
    return [
        [
            Mark(onset - epochs.tmin, onset + duration - epochs.tmin, str(text))
            for onset, duration, text, *_ in found
        ]
        for found in epochs.get_annotations_per_epoch()
    ]


def without_other_channels(epochs: mne.BaseEpochs, names: list[str]) -> mne.BaseEpochs:
    """Return epochs without the annotations that concern unused channels only."""
    if epochs.annotations is None or _concern(epochs.annotations, names).all():
        return epochs
    epochs = epochs.copy()
    epochs.annotations.delete(np.flatnonzero(~_concern(epochs.annotations, names)))
    return epochs


def _concern(annotations: mne.Annotations, names: list[str]) -> Mask:
    """Tell which annotations concern any of these channels. One that names none concerns all."""
    used = set(names)
    return np.array(
        [not len(own) or not used.isdisjoint(own) for own in annotations.ch_names], bool
    )


def _open_estimates(inst: Inst, picks: Picks) -> Opened:
    estimates = list(inst) if isinstance(inst, list | tuple) else [inst]
    first = estimates[0]
    for estimate in estimates:
        if isinstance(estimate, _VECTOR):
            raise InputError(f"A vector source estimate has no single waveform. {_USE_NORMAL}")
        if not (
            isinstance(estimate, _SIGNED)
            and estimate.shape == first.shape
            and np.isclose(estimate.tstep, first.tstep)
            and all(map(np.array_equal, estimate.vertices, first.vertices))
        ):
            raise InputError(
                "Source estimates in a list are epochs, and must share their vertices, rate and "
                "length. Morph and crop them alike."
            )
    parts = ["lh", "rh"] if isinstance(first, mne.SourceEstimate) else range(len(first.vertices))
    names = [
        f"{v}-{part}" for part, found in zip(parts, first.vertices, strict=True) for v in found
    ]
    rows = _resolve_picks(picks, names, ["misc"] * len(names))
    _check_fits(len(rows), first.shape[1] * len(estimates), picks is not None)
    epochs = [_as_real(e.data if picks is None else e.data[rows]) for e in estimates]
    if all(epoch.min() >= 0 for epoch in epochs) and any(epoch.any() for epoch in epochs):
        raise InputError(f"The source estimate holds magnitudes: none is negative. {_USE_NORMAL}")
    picked, epoched = [names[row] for row in rows], isinstance(inst, list | tuple)
    return Opened(epochs, float(first.sfreq), picked, rows, epoched, float(first.tmin))


def _open_array(inst: Inst, sfreq: float | None, picks: Picks, given: Names) -> Opened:
    if isinstance(inst, str | PurePath):
        raise InputError(f"Got the path {inst}, not data. Read it first, with mne.io.read_raw.")
    try:
        data = np.ma.filled(inst.astype(float), np.nan) if np.ma.is_masked(inst) else inst
        data = np.asarray(data)
    except ValueError:
        data = np.empty(0, object)
    if data.dtype.kind not in "iufc":
        raise InputError(
            "The data must be Raw, Epochs, a SourceEstimate, a list of Raw or of SourceEstimates, "
            f"or a rectangular array of numbers; got {type(inst).__name__}."
        )
    if not 1 <= data.ndim <= 3 or not data.size:
        raise InputError(
            "An array must have the shape (n_times,), (n_signals, n_times) or "
            f"(n_epochs, n_signals, n_times); got {data.shape}."
        )
    if sfreq is None:
        raise InputError("An array has no sampling rate of its own. Pass sfreq=, in Hz.")
    sfreq = check_positive("sfreq", sfreq)
    stacked = data.reshape((1,) * (3 - data.ndim) + data.shape)
    n_epochs, n_signals, n_times = stacked.shape
    if n_signals > n_epochs * n_times and n_times < sfreq:
        raise InputError(
            f"An array of shape {data.shape} holds {n_signals} signals of {n_times} samples. "
            "Time must be the last axis: transpose it."
        )
    names = _name_rows(given, n_signals)
    rows = _resolve_picks(picks, names, ["misc"] * n_signals)
    _check_fits(len(rows), n_epochs * n_times, picks is not None or data.dtype != np.float64)
    epochs = list(_as_real(stacked if picks is None else stacked[:, rows]))
    return Opened(epochs, sfreq, [names[row] for row in rows], rows, epoched=data.ndim == 3)


def _name_rows(given: Names, n_signals: int) -> list[str]:
    if given is None:
        return [str(row) for row in range(n_signals)]
    listed = given if np.iterable(given) and not isinstance(given, str) else [given]
    names = [str(getattr(each, "name", each)) for each in listed]
    if len(names) != n_signals:
        raise InputError(
            f"names has {len(names)} entries for {n_signals} signals. Give one for each row."
        )
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"names holds {list_names(repeated)} more than once. Make them differ.")
    return names


def _as_real(data: ArrayLike) -> Real:
    if np.iscomplexobj(data):
        raise InputError("The data are complex. Pass the real, broadband signals.")
    return np.asarray(data, dtype=np.float64)


def _check_fits(n_signals: int, n_samples: int, copied: bool) -> None:
    check_size(
        8.0 * n_signals * n_samples if copied else 0.0,
        f"Reading {n_signals:,} signals of {n_samples:,} samples",
        "Pick fewer channels, crop or resample.",
        {"signals": n_signals, "samples": n_samples},
    )


def channel_types(info: mne.Info) -> list[str]:
    """Return the type of each channel."""
    return list(info.get_channel_types())


def labelled_types(info: mne.Info) -> list[str]:
    """Return the type of each channel, or for EEG that which the first word of its name states."""
    words = (re.split(r"[\W_]", name.lower())[0] for name in info.ch_names)
    return [
        _LABEL_TYPES.get(word, kind) if kind == "eeg" else kind
        for word, kind in zip(words, channel_types(info), strict=True)
    ]


def _resolve_picks(picks: Picks, names: list[str], types: list[str]) -> list[int]:
    """Return the rows that ``picks`` selects: names, types, indices, a mask or a slice.

    The default is the brain channels or, without any, the "misc" ones, as label signals are.
    """
    if picks is None:
        rows = _of_type("data", types) or _of_type("misc", types)
        if not rows:
            raise InputError(
                f"There is no brain channel, only {list_names(sorted(set(types)))}. Choose "
                "channels with picks=, or correct their types with set_channel_types."
            )
        return rows
    if isinstance(picks, slice):
        rows = list(range(len(names)))[picks]
    elif np.asarray(picks).dtype == bool and np.size(picks) == len(names):
        rows = np.flatnonzero(picks).tolist()
    else:
        entries = np.atleast_1d(np.asarray(picks, dtype=object)).tolist()
        rows = [row for entry in entries for row in _rows_of(entry, names, types)]
    if not rows:
        raise InputError(f"picks={picks!r} selects no channel. There are {list_names(names)}.")
    return list(dict.fromkeys(rows))


def _rows_of(pick: Any, names: list[str], types: list[str]) -> list[int]:
    if isinstance(pick, str) and pick in names:
        return [names.index(pick)]
    if isinstance(pick, str) and _of_type(pick, types):
        return _of_type(pick, types)
    is_index = isinstance(pick, int | np.integer) and not isinstance(pick, bool)
    if is_index and -len(names) <= pick < len(names):
        return [int(pick) % len(names)]
    raise InputError(
        f"picks holds {pick!r}, which is no name, type or index of the {len(names)} channels "
        f"({list_names(names)})."
    )


def _of_type(kind: str, types: list[str]) -> list[int]:
    wanted = {"data": BRAIN_TYPES, "meg": MEG_TYPES, "all": tuple(set(types))}.get(kind, (kind,))
    return [row for row, found in enumerate(types) if found in wanted]
