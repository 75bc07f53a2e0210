"""The user's own scoring: the stage of sleep at each time, and tables of events."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import mne
import numpy as np
import pandas as pd

from .._core.errors import InputError, check_positive, list_names
from .._core.messages import warn
from .._core.signals import Signals
from .._core.typing import Inst, Integers, Mask, Real
from ..io.gaps import PAUSE, Edf, Mark
from ..io.inputs import raw_marks
from ..io.tables import as_numbers, fold, read_columns

#: A stage is a set of bits, so that stages can be joined. 0 is not scored.
W, N1, N2, N3, REM = 1, 2, 4, 8, 16
STAGES = {W: "W", N1: "N1", N2: "N2", N3: "N3", REM: "REM"}
_UNKNOWN = -1
#: YASA's numbers.
_NUMBERS = {"0": W, "1": N1, "2": N2, "3": N3, "4": REM, "-1": 0, "-2": 0}
_PROFUSION = {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "5": "REM"}
_SPELLINGS = {
    W: "w|wk|a?wake|wakefulness|wach|[ns]?0",
    N1: "(n|s|nrem)?1|i",
    N2: "(n|s|nrem)?2|ii",
    N3: "(n|s|nrem)?[34]|n3n4|iii|iv|sws|deep|slowwavesleep",  # Stage 4 is part of N3.
    REM: "r|rem",
    N1 | N2: "light",
    N1 | N2 | N3: "nrem|nonrem",
    N1 | N2 | N3 | REM: "sleep",
    0: r"\?|u|uns|(un|not)(scored|staged)|unknown|m|mt|movement(time)?|art([ei]fact)?",
}
#: In seconds. A mark that is shorter than any scorer's page is an event.
_PAGE = 20
_DAY = 86400
_TIMES = {
    "onset": ["onset", "start", "starttime", "onsettime", "begin", "time", "clocktime"],
    "duration": ["duration", "dur"],
    "end": ["end", "endtime", "stop", "stoptime"],
    "epoch": ["epoch", "epochnumber"],
}
_STAGE_HEADINGS = ["stage", "sleepstage", "stages", "hypnogram", "description", "trialtype"]
_EVENT_HEADINGS = _TIMES | {
    "name": ["channel", "channels", "chan", "ch", "chname", "channelname", "electrode", "name"],
    "peak": ["peak", "negpeak", "peaktime"],
    "kind": ["kind", "description", "trialtype", "type"],
}
_NAMES = {"spindle": "spindle", "slow wave": r"slow[ _-]?(wave|osc)|^s[wo]$"}


class Hypnogram(NamedTuple):
    """From which second each stage holds. In epochs, each has one stage and no ``starts``."""

    starts: Real | None
    stages: Integers

    def at(self, epoch: int, times: Real) -> Integers:
        """Return the stage at each of some times."""
        if self.starts is None:
            return np.full(times.size, self.stages[epoch], np.int8)
        return np.r_[0, self.stages].astype(np.int8)[np.searchsorted(self.starts, times, "right")]


def stage_of(word: object) -> int:
    """Return the stage of a name such as "Stage 2 sleep|2", "Comment/N2" or "N2+N3", or -1."""
    plain = re.sub(r"\|\d+$|[\s_:()-]", "", str(word).casefold())
    plain = re.sub(r"(?<=[a-z]\d)([/+])(?=\d)", r"\1n", plain)  # As in "Stage 3/4".
    stages = []
    for part in re.split("[/+]", plain):
        found = [
            stage
            for stage, pattern in _SPELLINGS.items()
            if re.fullmatch(f"(sleep)?(stage)?({pattern})(sleep)?", part) and not part.isdigit()
        ]
        is_tag = part.isalpha() and "+" not in plain
        stages += found or ([] if is_tag else [_UNKNOWN])
    return int(np.bitwise_or.reduce(stages)) if stages else _UNKNOWN


def stage_name(stage: int) -> str:
    """Return a name such as "N2", "N2+N3" or "NREM"."""
    name = "+".join(name for bit, name in STAGES.items() if stage & bit)
    return name.replace("N1+N2+N3", "NREM")


def read_hypnogram(inst: Inst, signals: Signals, given: Any, seconds: float) -> Hypnogram | None:
    """Return the stages that are ``given``, or else those of the recording, if it has any."""
    seconds = check_positive("stage_seconds", seconds)
    if hasattr(given, "hypno"):  # YASA's Hypnogram.
        given, seconds = given.hypno.astype(str), 1 / given.sampling_frequency
    given = _as_annotations(given, inst)
    if given is None and signals.conditions:
        is_scored = _are_stages(signals.conditions, np.zeros(len(signals.conditions))).any()
        return Hypnogram(None, _stages_of(signals.conditions)) if is_scored else None
    if isinstance(inst, mne.io.BaseRaw) and (given is None or given is inst.annotations):
        found = _from_marks(raw_marks(inst, inst.ch_names))
    elif given is None:
        return None
    elif isinstance(given, mne.Annotations) and not signals.epoched:
        onsets = _onsets_of(given, inst)
        found = _from_marks(list(map(Mark, onsets, onsets + given.duration, given.description)))
    elif isinstance(given, str | PathLike | pd.DataFrame):
        found = _from_table(given, inst, signals, seconds)
    else:
        found = _from_list(given, signals, seconds)
    if found.stages.any():
        return found
    if given is not None:
        raise InputError(f"The hypnogram names no stage. Use {list_names(STAGES.values())}.")
    return None


def _as_annotations(given: Any, inst: Inst) -> Any:
    """Read a file of annotations with its start time, and return all else as it is."""
    if not isinstance(given, str | PathLike) or not Path(given).expanduser().is_file():
        return given
    path = Path(given).expanduser()
    own = raw_marks(inst, inst.ch_names) if isinstance(inst, mne.io.BaseRaw) else []
    if any(mark[2] == PAUSE for mark in own):
        raise InputError(
            f"The recording was paused, so the times of {path.name} may run ahead of its data. "
            "Pass mne.Annotations or a DataFrame, in seconds of the data without the pauses."
        )
    if path.suffix == ".fif":
        return mne.read_annotations(path)
    if path.suffix.lower() == ".xml":
        return _from_xml(path)
    # read_annotations loses the start time of EDF+, and of MNE's text if it is a whole second.
    stamp = re.search(rb"^# orig_time : (.+)", path.read_bytes()[:200], re.MULTILINE)
    if path.suffix.lower() == ".edf":
        start = mne.io.read_raw_edf(path, encoding="latin1", verbose="error").info["meas_date"]
        marks = Edf(path).marks(0)
    elif stamp and path.suffix == ".txt":
        start = pd.to_datetime(stamp[1].decode().strip(), utc=True).timestamp()
        marks = mne.read_annotations(path)
    else:
        return path
    return mne.Annotations(marks.onset, marks.duration, marks.description, start)


def _from_xml(path: Path) -> mne.Annotations:
    """Return the stages of a file of Profusion, or the events of one of the NSRR's."""
    try:
        root = ElementTree.parse(path)
        # Profusion numbers its stages as Rechtschaffen and Kales did.
        words = [_PROFUSION.get(each.text or "", "?") for each in root.iter("SleepStage")]
        seconds = float(root.findtext("EpochLength") or 30)
        rows = [(k * seconds, seconds, word) for k, word in enumerate(words)] or [
            (float(each.findtext("Start", "")), float(each.findtext("Duration", "")), concept)
            for each in root.iter("ScoredEvent")
            if (concept := each.findtext("EventConcept", "")) != "Recording Start Time"
        ]
        return mne.Annotations(*zip(*rows, strict=True))
    except (ElementTree.ParseError, TypeError, ValueError) as error:
        raise InputError(
            f"{path.name} is not the XML of Profusion or of the National Sleep Research Resource. "
            "Export the scoring as a table with the columns onset and stage."
        ) from error


def _onsets_of(marks: mne.Annotations, inst: Inst) -> Real:
    """Return the seconds from the first sample. A Raw's own marks count from before its crop."""
    if not isinstance(inst, mne.io.BaseRaw):
        return marks.onset
    if marks.orig_time and inst.info["meas_date"]:
        late = (marks.orig_time - inst.info["meas_date"]).total_seconds()
        return marks.onset + late - inst.first_time
    are_its_own = np.isin(marks.onset, inst.annotations.onset).all()
    return marks.onset - inst.first_time if are_its_own else marks.onset


def _stages_of(words: Any) -> Integers:
    """Return the stages of names and numbers, all of which must be known."""
    codes, values = pd.factorize(pd.Series(words), use_na_sentinel=False)
    texts = [
        "" if pd.isna(value) else re.sub(r"[.,]0+$", "", str(value).strip()) for value in values
    ]
    stages = {text: 0 if fold(text) in ("", "na", "nan") else stage_of(text) for text in texts}
    numbers = dict(_NUMBERS)
    if max(stages.values(), default=0) > 0:  # Beside names, 4 is stage 4 if REM has its own.
        numbers["4"] = N3 if REM in stages.values() else _UNKNOWN
    stages |= numbers
    _refuse([text for text in texts if stages[text] == _UNKNOWN])
    return np.array([stages[text] for text in texts], int)[codes]


def _refuse(unknown: Sequence[str]) -> None:
    if len(unknown):
        raise InputError(
            f"Cannot tell which stage of sleep is meant by {list_names(dict.fromkeys(unknown))}. "
            f"Write {list_names(STAGES.values())} or ? (not scored), or only the numbers 0 (wake), "
            '1, 2, 3, 4 (REM) and -1. Remove what is no stage. In a table, head the column "stage".'
        )


def _are_stages(words: Sequence[str], durations: Real) -> Mask:
    """Tell a scorer's marks from other events, some of which are spelled like stages."""
    texts = pd.Series(words, dtype=str).str.strip().str.casefold()
    stages = texts.map({text: _NUMBERS.get(text, stage_of(text)) for text in set(texts)}).to_numpy()
    is_brief = durations < _PAGE

    def named(pattern: str) -> Mask:
        return texts.str.fullmatch(f"([a-z ]*/)?({pattern})(/.*)?").to_numpy(bool)

    is_event = is_brief & named(r"s\s+\d|-\d|m|u|movement|art.*|unknown")
    is_known = (stages != _UNKNOWN) & ~is_event
    is_doubtful = named("sleep|light") | (is_brief & named(r"s?\d"))
    is_letter = is_brief & named("[rw]")
    sure = stages[is_known & ~is_doubtful & ~is_letter]
    # "S1" is a stimulus where the scorer writes "N1", and where nothing else is a stage.
    if np.isin(sure, (N1, N2)).any() or not (sure.any() or named("w").any()):
        is_known &= ~is_doubtful
    return is_known & stages[is_known & ~is_letter].any()


def _from_marks(marks: list[Mark]) -> Hypnogram:
    """Return the stages among annotations. One that only a stage can be must be known."""
    starts, stops = np.reshape([mark[:2] for mark in marks], (-1, 2)).T
    words, durations = np.array([mark[2] for mark in marks], str), (stops - starts).round(6)
    keep = _are_stages(words.tolist(), durations)
    found = _from_spans(starts[keep], durations[keep], _stages_of(words[keep]))
    others = pd.Series(words, dtype=str).where(~keep, "bad").str.casefold()
    is_named_so = others.str.fullmatch(r"(.*/)?(sleep.?)?(stage\W*\w+( sleep.*)?|n\d)|sleep-s\d")
    # Whole pages that adjoin other marks, where no stage is scored.
    first, last, is_long = starts.round(2), stops.round(2), durations >= _PAGE
    adjoins = np.isin(first, last[is_long]) | np.isin(last, first[is_long])
    is_page = is_long & adjoins & (durations.round(2) % 10 == 0) & ~np.isin(first, first[keep])
    is_page &= found.at(0, starts + _PAGE / 2) == 0
    _refuse(words[(is_named_so | is_page) & ~others.str.startswith("bad")].tolist())
    return found


def _from_spans(starts: Real, durations: Real, stages: Integers) -> Hypnogram:
    """Lay each mark over those that began before it, so a stage goes on after an arousal."""
    stops = starts + durations
    is_open = durations < 1  # Some formats give a mark one sample.
    ends = np.unique(starts[is_open | (durations >= _PAGE)])
    steps = np.diff(ends).round(2)
    has_every_page = steps.size > 1 and steps.min() == steps.max() <= 30
    ends = np.r_[ends, ends[-1] + steps[0] if has_every_page else np.inf]
    for mark in np.flatnonzero(is_open):
        # An instant within a stage that has a duration is a remark.
        is_remark = (~is_open & (starts <= starts[mark]) & (stops > starts[mark] + 1)).any()
        following = ends[np.searchsorted(ends, starts[mark], "right")]
        stops[mark] = starts[mark] if is_remark else following
    edges = np.unique([starts, stops])
    scored = np.zeros(edges.size, int)
    for mark in np.lexsort((-stops, starts)):
        first, last = np.searchsorted(edges, [starts[mark], stops[mark]])
        scored[first:last] = stages[mark]
    return Hypnogram(edges, scored)


def _from_table(given: Any, inst: Inst, signals: Signals, seconds: float) -> Hypnogram:
    table = read_columns(given, "hypnogram", {"stage": _STAGE_HEADINGS} | _TIMES)
    if isinstance(given, pd.DataFrame) and list(table) == ["stage"]:  # Its empty rows are epochs.
        table = table.reindex(range(2, len(given) + 2), fill_value="")
    stages = _stages_of(table["stage"])
    if "onset" in table and not signals.epoched:
        starts, durations = _times_of(table, "hypnogram", inst, signals)
        steps = np.diff(np.unique(starts))
        if steps.size and np.median(steps) < min(seconds, 4):
            raise InputError("The hypnogram's times are too close together. Give them in seconds.")
        return _from_spans(starts, np.nan_to_num(durations), stages)
    order = as_numbers(table["epoch"], "hypnogram") if "epoch" in table else table.index
    skips = np.flatnonzero(np.diff(order) != 1)
    if skips.size and not signals.epoched:
        raise InputError(
            f"A row is empty, missing or out of order after line {table.index[skips[0]]} of the "
            "hypnogram. Give a row for each epoch, with ? if it is not scored, or a column onset."
        )
    return _from_list(table["stage"], signals, seconds)


def _from_list(given: Any, signals: Signals, seconds: float) -> Hypnogram:
    if np.ndim(given) != 1 or isinstance(given, mne.Annotations):
        raise InputError(
            "hypnogram must be a list of stages, a table or its file, or for continuous data "
            f"mne.Annotations; got {type(given).__name__}."
        )
    stages = _stages_of(given)
    n_epochs, n_times = signals.extent
    if signals.epoched:
        if len(stages) != n_epochs:
            raise InputError(
                f"The hypnogram has {len(stages)} stages for {n_epochs} epochs. Give one each."
            )
        return Hypnogram(None, stages)
    step = 1 / signals.sfreq if len(stages) == n_times else seconds
    duration = n_times / signals.sfreq
    # With a stage too many or too few, a header may have shifted them all.
    if abs(len(stages) * step - duration) > step - 0.5 / signals.sfreq:
        raise InputError(
            f"The hypnogram's {len(stages)} stages of {step:g} s last {len(stages) * step:g} s, "
            f"and the recording {duration:g} s. Check its first line, set stage_seconds, add ? "
            "for what is not scored, or give a table with the columns onset and stage."
        )
    changes = np.flatnonzero(np.diff(stages, prepend=_UNKNOWN))
    return Hypnogram(signals.tmin + np.r_[changes, len(stages)] * step, np.r_[stages[changes], 0])


def _times_of(table: pd.DataFrame, what: str, inst: Inst, signals: Signals) -> tuple[Real, Real]:
    """Return the onsets in seconds from the first sample, and the durations or NaN."""
    end = signals.tmin + signals.extent[1] / signals.sfreq
    cells = table["onset"]
    is_clock = len(cells) and cells.str.contains(r":\d\d:").all()
    if is_clock:
        starts = _from_clock(_time_of_day(cells, what), what, inst, end)
    else:
        starts = as_numbers(cells, what).to_numpy()
        _check_rows(
            table,
            (starts < signals.tmin - 1) | (starts > end),
            what,
            "lies outside the "
            f"data, which end at {end:g} s. Give times in seconds from the first sample",
        )
    if "end" in table and is_clock:
        durations = (_time_of_day(table["end"], what) - _time_of_day(cells, what)) % _DAY
    elif "end" in table:
        durations = as_numbers(table["end"], what).to_numpy() - starts
    elif "duration" in table:
        durations = as_numbers(table["duration"], what, True).to_numpy()
    else:
        durations = np.full(starts.size, np.nan)
    _check_rows(table, durations < 0, what, "ends before it starts. Check its times")
    return starts, durations


def _time_of_day(cells: pd.Series, what: str) -> Real:
    times = pd.to_datetime(cells, format="mixed", utc=True, errors="coerce")
    _check_rows(cells, times.isna().to_numpy(), what, "has no valid time. Write it as 23:59:30")
    return (times - times.dt.normalize()).dt.total_seconds().to_numpy()


def _from_clock(times: Real, what: str, inst: Inst, end: float) -> Real:
    """Return the seconds from the first sample. Times that start at 00:00:00 are just that."""
    if times[0] == 0:
        return times
    date = inst.info["meas_date"] if isinstance(inst, mne.io.BaseRaw) else None
    if date is None or times.max() < end:
        raise InputError(
            f"The times of the {what} may be the clock's or the recording's, or the recording has "
            "no start time. Give them in seconds from the first sample."
        )
    # The hours outside the recording count as before it or after it, whichever is nearer.
    early = (_DAY - end) / 2
    return (times - date.timestamp() - inst.first_time + early) % _DAY - early


def _check_rows(table: pd.DataFrame | pd.Series, wrong: Mask, what: str, fault: str) -> None:
    if wrong.any():
        raise InputError(f"Line {table.index[wrong][0]} of the {what} {fault}.")


def read_events(given: Any, kind: str, inst: Inst, signals: Signals) -> pd.DataFrame | None:
    """Return name ("" for every signal), epoch, onset, duration and peak (NaN if unknown)."""
    if given is None:
        return None
    what = f"table of {kind}s"
    given = given.summary() if hasattr(given, "summary") else given  # YASA's results.
    given = _as_annotations(given, inst)
    are_marks = isinstance(given, mne.Annotations)
    if are_marks:
        rows = [
            (name, onset, mark["duration"], mark["description"])
            for mark, onset in zip(given, _onsets_of(given, inst), strict=True)
            for name in mark.get("ch_names") or [""]
        ]
        given = pd.DataFrame(rows, columns=["name", "onset", "duration", "kind"])
    is_table = isinstance(given, str | PathLike | pd.DataFrame)
    table = read_columns(given, what, _EVENT_HEADINGS) if is_table else pd.DataFrame()
    if "onset" not in table or not {"duration", "end"} & set(table):
        raise InputError(
            f"Your {kind}s must be mne.Annotations, YASA's results, or a table or its file with "
            "onset and duration in seconds, and if you like name and peak."
        )
    defaults = {"name": "", "epoch": "0", "peak": "", "kind": kind}
    table = table.assign(**{key: value for key, value in defaults.items() if key not in table})
    table = table[_are_of_kind(table["kind"], kind)].astype(str)
    onsets, durations = _times_of(table, what, inst, signals)
    epochs, peaks = as_numbers(table["epoch"], what), as_numbers(table["peak"], what, True)
    is_unnamed = table["name"] == ""
    faults = {
        "has no duration in seconds. Give one of at most 60": ~(durations <= 60),
        "peaks outside its event. Count the peak as the onset is, or remove that column": (
            np.abs(peaks - onsets - durations / 2) > durations / 2 + 0.1
        ),
        "is in an epoch that the data lack. Count from 0, or remove that column": (
            ~epochs.isin(range(signals.extent[0]))
        ),
        "names no channel. Fill it in": is_unnamed & (not are_marks and not is_unnamed.all()),
    }
    for fault, wrong in faults.items():
        _check_rows(table, np.asarray(wrong), what, fault)
    names = table["name"].map(_match_names(set(table["name"]), kind, inst, signals))
    columns = {"name": names, "epoch": epochs, "onset": onsets, "duration": durations}
    return pd.DataFrame(columns | {"peak": peaks})


def _are_of_kind(kinds: pd.Series, kind: str) -> pd.Series:
    """Tell which rows name this kind of event. All do if they have one name of their own."""
    words = sorted(set(kinds))
    named = [word for word in words if re.search(_NAMES[kind], word, re.IGNORECASE)]
    if not named and len(words) > 1:
        raise InputError(
            f"Your {kind}s are events of several kinds ({list_names(words)}). Pass only "
            f'those that are {kind}s, or call them "{kind}".'
        )
    return kinds.isin(named or set(words) - set(_NAMES))


def _match_names(names: set[str], kind: str, inst: Inst, signals: Signals) -> dict[str, str]:
    """Return the channel of each name, whatever its case. YASA calls an array's rows CHAN000."""
    channels = getattr(inst, "ch_names", signals.names)
    matched = {}
    for name in names - {""}:
        spellings = fold(name), re.sub(r"^chan0*(?=\d)", "", fold(name))
        alike = [channel for channel in channels if fold(channel) in spellings]
        matched[name] = alike[0] if len(alike) == 1 and name not in channels else name
    if matched and not set(matched.values()) & set(signals.names):
        raise InputError(
            f"Your {kind}s are on {list_names(sorted(matched))}, but the signals are "
            f"{list_names(signals.names)}. Rename them alike."
        )
    unknown = sorted(set(matched.values()) - set(channels))
    if unknown:
        warn(
            f"Your {kind}s on {list_names(unknown)} were left out, since no channel has that name.",
            code="near-miss",
        )
    return matched | {"": ""}
