"""The user's own scoring: the stage of sleep at each time, and tables of events."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from .._core.errors import InputError, check_positive, list_names
from .._core.messages import logger
from .._core.signals import Signals
from .._core.typing import Inst, Integers, Mask, Real

STAGES = ("W", "N1", "N2", "N3", "REM")
#: YASA's numbers. The fourth stage of Rechtschaffen and Kales is part of N3.
_NUMBERS = {0: "W", 1: "N1", 2: "N2", 3: "N3", 4: "REM", -1: "", -2: ""}
_WORDS = {"w": "W", "wake": "W", "awake": "W", "r": "REM", "rem": "REM", "sws": "N3"}
_WORDS |= {
    f"{prefix}{number}": f"N{min(number, 3)}"
    for prefix in ("n", "s", "nrem", "stage", "stagen")
    for number in (1, 2, 3, 4)
}
_WORDS |= {"stagew": "W", "stager": "REM", "stagerem": "REM", "stagewake": "W", "stage3/4": "N3"}
_YASA = {"Channel": "name", "Start": "onset", "Duration": "duration", "Peak": "peak"}
_YASA |= {"NegPeak": "peak", "Epoch": "epoch"}
_NAMES = {"spindle": "spindle", "slow wave": r"slow[ _-]?(wave|osc)|^s[wo]$"}


class Hypnogram(NamedTuple):
    """From which second each stage holds. In epochs, each has one stage and no ``starts``."""

    starts: Real | None
    #: Positions in ``STAGES``, or -1 where nothing is scored.
    stages: Integers

    def at(self, epoch: int, times: Real) -> Integers:
        """Return the stage at each of some times."""
        if self.starts is None:
            return np.full(times.size, self.stages[epoch], np.int8)
        return np.r_[-1, self.stages].astype(np.int8)[np.searchsorted(self.starts, times, "right")]


def stage_of(word: object) -> int:
    """Return the position in ``STAGES`` of a name such as "Sleep stage 2" or "NREM2", or -1."""
    plain = re.sub(r"^sleep|[\s_-]", "", str(word).strip().lower())
    return STAGES.index(_WORDS[plain]) if plain in _WORDS else -1


def read_hypnogram(inst: Inst, signals: Signals, given: Any, seconds: float) -> Hypnogram | None:
    """Return the stages that are ``given``, or else those of the recording, if it has any."""
    if hasattr(given, "hypno"):  # YASA's Hypnogram.
        given, seconds = given.hypno.astype(str), 1 / given.sampling_frequency
    if given is None and signals.conditions:
        found = Hypnogram(None, _stages_of(signals.conditions, True))
    elif given is None and isinstance(inst, mne.io.BaseRaw):
        starts, stops = inst.get_annotation_spans()
        found = _from_spans(starts, stops, inst.annotations.description)
    elif given is None:
        return None
    elif isinstance(given, mne.Annotations) and not signals.epoched:
        onsets = _onsets_of(given, inst)
        found = _from_spans(onsets, onsets + given.duration, given.description)
    else:
        found = _from_list(given, signals, check_positive("stage_seconds", seconds))
    if (found.stages >= 0).any():
        return found
    if given is not None:
        raise InputError(
            f"The hypnogram names no stage of sleep. Use {list_names(STAGES)}, or 0 to 4."
        )
    return None


def _onsets_of(marks: mne.Annotations, inst: Inst) -> Real:
    """Return the seconds from the first sample. A Raw's own marks count from before its crop."""
    if not isinstance(inst, mne.io.BaseRaw):
        return marks.onset
    if marks.orig_time and inst.info["meas_date"]:
        late = (marks.orig_time - inst.info["meas_date"]).total_seconds()
        return marks.onset + late - inst.first_time
    are_its_own = np.isin(marks.onset, inst.annotations.onset).all()
    return marks.onset - inst.first_time if are_its_own else marks.onset


def _stages_of(words: Collection[str], are_brief: Mask | bool) -> Integers:
    """Return the stages. A brief "S1" or "R" is a task's marker, unless others are stages."""
    stages = np.array([stage_of(word) for word in words], int)
    stimulus, letter = (
        np.array([bool(re.fullmatch(pattern, word)) for word in words], bool) & are_brief
        for pattern in (r"[Ss]\s*\d", r"[RrWw]")
    )
    stages[stimulus] = -1
    return stages if (stages[~letter] >= 0).any() else np.full_like(stages, -1)


def _from_spans(starts: Real, stops: Real, descriptions: Collection[str]) -> Hypnogram:
    stages = _stages_of(descriptions, stops - starts < 1)
    order = np.flatnonzero(stages >= 0)[np.argsort(starts[stages >= 0], kind="stable")]
    starts, stops, stages = starts[order], stops[order], stages[order]
    # A stage with no duration lasts until the next.
    following = np.r_[starts, np.inf][1:]
    stops = np.where(stops > starts, np.minimum(stops, following), following)
    return Hypnogram(np.c_[starts, stops].ravel(), np.c_[stages, np.full_like(stages, -1)].ravel())


def _from_list(given: Any, signals: Signals, seconds: float) -> Hypnogram:
    if np.ndim(given) != 1 or isinstance(given, mne.Annotations):
        raise InputError(
            "hypnogram must be a list of stages, or for continuous data mne.Annotations; got "
            f"{type(given).__name__}."
        )
    values, codes = np.unique(np.asarray(given), return_inverse=True)
    if values.dtype.kind in "iuf":
        unknown = [value for value in values.tolist() if value not in _NUMBERS]
        if unknown:
            raise InputError(
                f"The hypnogram holds {list_names(unknown)}. Its numbers must be 0 (wake), 1, 2, "
                "3, 4 (REM), or -1 or -2 (not scored). For any other code, pass the stages' names."
            )
        values = np.array([_NUMBERS[value] for value in values.tolist()])
    digits = {str(number): name for number, name in _NUMBERS.items()}
    stages = np.array([stage_of(digits.get(str(value), value)) for value in values], int)
    unscored = [value for value in values[stages < 0].tolist() if value]
    if unscored:
        logger.info(f"The hypnogram's {list_names(unscored)} count as not scored.")
    stages = stages[codes]
    n_epochs, n_times = signals.extent
    if signals.epoched:
        if len(stages) != n_epochs:
            raise InputError(
                f"The hypnogram has {len(stages)} stages for {n_epochs} epochs. Give one each."
            )
        return Hypnogram(None, stages)
    step = 1 / signals.sfreq if len(stages) == n_times else seconds
    duration = n_times / signals.sfreq
    if abs(len(stages) * step - duration) > max(step, 0.01 * duration):
        raise InputError(
            f"The hypnogram's {len(stages)} stages of {step:g} s last {len(stages) * step:g} s, "
            f"and the recording {duration:g} s. Set stage_seconds, or give a stage for each sample."
        )
    changes = np.flatnonzero(np.diff(stages, prepend=-2))
    return Hypnogram(signals.tmin + np.r_[changes, len(stages)] * step, np.r_[stages[changes], -1])


def read_events(given: Any, kind: str, inst: Inst, signals: Signals) -> pd.DataFrame | None:
    """Return name (None for every signal), epoch, onset, duration and peak (NaN if unknown)."""
    if given is None:
        return None
    given = given.summary() if hasattr(given, "summary") else given  # YASA's results.
    if isinstance(given, mne.Annotations):
        given = _from_annotations(given, kind, inst)
    table = given.rename(columns=_YASA) if isinstance(given, pd.DataFrame) else pd.DataFrame()
    if "kind" in table:
        table = table[table["kind"] == kind]
    if "End" in table and "onset" in table:
        table = table.assign(duration=table["End"] - table["onset"])
    if "onset" not in table or "duration" not in table:
        raise InputError(
            f"Your {kind}s must be mne.Annotations, a table of YASA, or a DataFrame with onset and "
            "duration in seconds, and if you like name and peak."
        )
    missing = {"name": None, "epoch": 0, "peak": np.nan}
    table = table.assign(**{key: value for key, value in missing.items() if key not in table})
    table = table.assign(name=[_name_of(name, signals) for name in table["name"]])
    _check_fit(table, kind, signals)
    return table[["name", "epoch", "onset", "duration", "peak"]]


def _from_annotations(marks: mne.Annotations, kind: str, inst: Inst) -> pd.DataFrame:
    """Return the marks that name this kind of event, or all if they are of one kind."""
    words = sorted(set(marks.description))
    named = [word for word in words if re.search(_NAMES[kind], word, re.IGNORECASE)]
    if not named and len(words) > 1:
        raise InputError(
            f"Your {kind}s are annotations of several kinds ({list_names(words)}). Pass only "
            f'those that are {kind}s, or call them "{kind}".'
        )
    rows = [
        (name, onset, mark["duration"])
        for mark, onset in zip(marks, _onsets_of(marks, inst), strict=True)
        if mark["description"] in (named or words)
        for name in mark.get("ch_names") or [None]
    ]
    return pd.DataFrame(rows, columns=["name", "onset", "duration"])


def _name_of(name: Any, signals: Signals) -> str | None:
    if name is None:
        return None
    # YASA's name for a row of an array.
    is_row = str(name) not in signals.names and str(name)[:4] == "CHAN" and name[4:].isdigit()
    return str(int(name[4:])) if is_row else str(name)


def _check_fit(table: pd.DataFrame, kind: str, signals: Signals) -> None:
    names = set(table["name"].dropna())
    if names and not names & set(signals.names):
        raise InputError(
            f"Your {kind}s are on {list_names(sorted(names))}, but the signals are "
            f"{list_names(signals.names)}. Rename them alike."
        )
    end = signals.tmin + signals.extent[1] / signals.sfreq
    if not (table["onset"].between(signals.tmin - 1, end) & (table["duration"] >= 0)).all():
        raise InputError(
            f"Some of your {kind}s lie outside the data, which end at {end:g} s. Give their times "
            "in seconds from the first sample."
        )
