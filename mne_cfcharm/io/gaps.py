"""Where a recording is cut: its marks, its constant stretches, and the pauses that files state."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
from numpy.typing import NDArray

from .._core.typing import Mask, Real
from .naming import find_side_file, is_neuralynx

#: A constant run is padding if it ends the data, and a dropout if it lasts long enough. One or
#: two signals may stand still by nature, as a square wave does; more do not.
_MIN_PADDING_SAMPLES = 8
_MIN_DROPOUT_SECONDS, _MIN_SHARED_DROPOUT_SECONDS = 1.0, 0.02
#: MNE's own filters stop at a mark that starts so, too.
PAUSE = "EDGE pause"
_CUT_WORDS = ("boundary", "edge", "new segment", "dc correction")
#: EEGLAB's boundary as a word and as a number, and GDF's new segment. BIDS may put a type before.
_CUT_CODES = ("boundary", "-99", "-99.0", "32766")
#: These mark the brain's own activity, which no stimulus has caused.
_BRAIN_EVENT = re.compile(
    r"spindle|ripple|slow.?(wave|osc)|k.?complex|(alpha|eta|gamma).?burst", re.I
)
_SAME_TIME = 1e-5
_PLACED = "cfcharm_placed"
#: The onset, duration, description and channels of an annotation.
_Row = tuple[float, float, str, tuple[str, ...]]


class Mark(NamedTuple):
    """An annotation, in seconds from the first sample of its recording or epoch."""

    start: float
    stop: float
    description: str


def kind_of(description: str) -> str | None:
    """Tell whether an annotation marks a "bad" span or a "cut"."""
    text = description.strip().lower().removeprefix("comment/")  # BrainVision's free text.
    if text.startswith("bad"):
        return "bad"
    is_cut = text.startswith(_CUT_WORDS) or text.rpartition("/")[2] in _CUT_CODES
    return "cut" if is_cut else None


def trigger_marks(raw: mne.io.BaseRaw) -> list[Mark]:
    """Return the events of the stimulus channel, named by their codes, as ``mne.find_events`` does.

    Codes that annotations repeat are left to those.
    """
    types = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    channels = [name for name, kind in types if kind == "stim" and name not in raw.info["bads"]]
    # Neuromag has a channel for each bit too.
    sums = [name for name in ("STI101", "STI 014") if name in channels]
    marks = []
    for name in sums[:1] or channels:
        values = np.nan_to_num(raw.get_data([name], verbose="error")[0], posinf=0, neginf=0)
        codes = np.abs(values).round().astype(int)
        if name.lower() == "status":  # BioSemi's higher bits tell the amplifier's state.
            codes %= 2**16
        rises = np.diff(codes, prepend=codes[0], append=0) > 0
        # The bits of one code can arrive a sample apart.
        for sample in np.flatnonzero(rises[:-1] & ~rises[1:]).tolist():
            time = sample / raw.info["sfreq"]
            marks.append(Mark(time, time, str(codes[sample])))
    annotated = set(raw.annotations.description)
    return [mark for mark in marks if mark.description not in annotated]


def stimuli_among(marks: Iterable[Mark]) -> dict[str, Real]:
    """Return by name the onsets of all marks that can be of something outside the brain."""
    onsets: dict[str, list[float]] = {}
    for mark in marks:
        if kind_of(mark.description) is None and not _BRAIN_EVENT.search(mark.description):
            onsets.setdefault(mark.description, []).append(mark.start)
    return {name: np.array(times) for name, times in onsets.items()}


def read_marks(marks: Iterable[Mark], n_times: int, sfreq: float) -> tuple[Mask, set[int]]:
    """Return the samples that ``BAD_*`` annotations cover, and the samples that follow a cut."""
    bad = np.zeros(n_times, bool)
    cuts = set()
    for mark in marks:
        start, stop = (int(np.clip(round(t * sfreq), 0, n_times)) for t in mark[:2])
        kind = kind_of(mark.description)
        if kind == "bad":
            bad[start:stop] = True
            cuts.add(start)
        elif kind == "cut":
            # The duration of EEGLAB's boundary is that of data already removed. Its onset lies
            # halfway between two samples, and the cut comes before the later one.
            cuts.add(int(np.clip(np.floor(mark.start * sfreq + 0.75), 0, n_times)))
    return bad, cuts


def find_constant(data: Real, bad: Mask, sfreq: float) -> Mask:
    """Return the samples at which every signal stands still: padding at the end, or a dropout."""
    constant = np.zeros(data.shape[1], bool)
    # Only the columns that are still in doubt are read, so clean data cost one row.
    still = np.flatnonzero((data[0, 1:] == data[0, :-1]) & ~bad[1:] & ~bad[:-1])
    for row in data[1:]:
        if still.size < _MIN_PADDING_SAMPLES - 1:
            return constant
        still = still[row[still + 1] == row[still]]
    repeats = np.zeros(data.shape[1] - 1, bool)
    repeats[still] = True
    starts, stops = np.array(runs_of(repeats), int).reshape(-1, 2).T
    lengths = stops + 1 - starts
    dropout = _MIN_DROPOUT_SECONDS if len(data) < 3 else _MIN_SHARED_DROPOUT_SECONDS
    unusable = (lengths >= _MIN_PADDING_SAMPLES) & (
        (stops == repeats.size) | (lengths >= dropout * sfreq)
    )
    for start, stop in zip(starts[unusable], stops[unusable], strict=True):
        constant[start : stop + 1] = True
    return constant


def runs_of(mask: Mask, cuts: Iterable[int] = ()) -> list[tuple[int, int]]:
    """Return ``(start, stop)`` of each run of True, split at ``cuts``."""
    changes = (np.flatnonzero(mask[1:] != mask[:-1]) + 1).tolist()
    edges = sorted({0, mask.size, *changes, *cuts})
    return [(start, stop) for start, stop in pairwise(edges) if mask[start]]


class Edf:
    """What an EDF or BDF file says and MNE does not pass on. Any other file has no signals."""

    def __init__(self, path: Path) -> None:
        #: Each signal's unit, and the records of those with annotations, as (n_records, n_bytes).
        self.units: dict[str, str] = {}
        self.texts: list[NDArray[np.uint8]] = []
        self.status = np.zeros((0, 3), np.uint8)
        self.discontinuous, self.states_length, self.seconds = False, True, 1.0
        width = {".edf": 2, ".bdf": 3}.get(path.suffix.lower())
        if width is None or not path.is_file():
            return
        content = np.memmap(path, np.uint8, "r")

        def text(start: int, size: int = 8) -> str:
            return bytes(content[start : start + size]).decode("latin1").split("\0")[0].strip()

        def number(start: int, size: int = 8) -> float:
            return float(text(start, size).replace(",", "."))

        self.discontinuous, self.states_length = text(193, 4) == "DF+D", number(236) != -1
        self.seconds, count = number(244) or 1.0, int(number(252, 4))
        sizes = [width * int(number(256 + 216 * count + 8 * k)) for k in range(count)]
        data = content[256 * (count + 1) :]
        records = data[: data.size // sum(sizes) * sum(sizes)].reshape(-1, sum(sizes))
        for k, own in enumerate(np.hsplit(records, np.cumsum(sizes)[:-1])):
            unit, low, high = (256 + field * count + 8 * k for field in (96, 104, 112))
            label = text(256 + 16 * k, 16)
            self.units[label] = text(unit).lower()
            if label.endswith("DF Annotations"):
                self.texts.append(own)
            # A narrower range shows triggers that a converter has spread over all 24 bits.
            elif label.lower() == "status" and width == 3 and number(high) - number(low) >= 2**17:
                self.status = own

    def reader_options(self) -> dict[str, str]:
        """Return the encoding of the marks, unless it is UTF-8, as the format demands."""
        try:
            b"".join(records.tobytes() for records in self.texts).decode()
        except UnicodeDecodeError:
            return {"encoding": "latin1"}
        return {}

    def clock(self) -> Real:
        """Return the second at which each record was taken, if the file is discontinuous."""
        onsets: list[float] = []
        for record in self.texts[0] if self.discontinuous and self.texts else ():
            stamp = re.match(rb"[+-][\d.]+", record.tobytes())
            following = onsets[-1] + self.seconds if onsets else 0.0
            onsets.append(float(stamp[0]) if stamp else following)
        return np.array(onsets)

    def restarts(self) -> Real:
        """Return the seconds at which BioSemi raises bit 16 of its status, after a pause."""
        high = self.status[:, 2::3] % 2 == 1
        rises = np.flatnonzero(high.ravel()[1:] > high.ravel()[:-1]) + 1
        return rises * self.seconds / high.shape[1]

    def marks(self, start: float) -> mne.Annotations:
        """Return all marks on a clock that counts from ``start``. MNE drops the last ones."""
        content = b"".join(records.tobytes() for records in self.texts)
        text = content.decode(**self.reader_options())
        lists = re.findall(r"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)", text)
        found: dict[tuple[float, float, str], list[str]] = {}
        for onset, duration, texts in lists:
            for entry in filter(None, texts.split("\x14")):
                name, _, channel = entry.partition("@@")
                name, channels = (name, [channel]) if channel in self.units else (entry, [])
                key = float(onset) - start, float(duration or 0), name
                found.setdefault(key, []).extend(channels)
        return _as_annotations([(*key, tuple(channels)) for key, channels in found.items()])


def placed_annotations(raw: mne.io.BaseRaw) -> mne.Annotations:
    """Return a Raw's annotations on their data, and its pauses, from its first sample on."""
    own, sfreq = raw.annotations, raw.info["sfreq"]
    marks = mne.Annotations(
        raw.get_annotation_spans()[0], own.duration, own.description, ch_names=own.ch_names
    )
    stop = 0.0
    # A cropped or concatenated Raw holds a part of each of its files.
    parts = zip(raw.filenames, raw._first_samps, raw._last_samps, raw._raw_extras, strict=False)
    for name, first, last, extras in parts:
        start, stop = stop, stop + (last + 1 - first) / sfreq
        if name is None or _PLACED in extras:
            continue
        path, shift = Path(name), start - first / sfreq
        edf = Edf(path)
        clock = edf.clock()
        jumps = np.flatnonzero(np.abs(np.diff(clock) - edf.seconds) > 0.5 / sfreq) + 1
        if jumps.size:
            listed = edf.marks(clock[0]) + bids_events(path)
            listed.onset += shift
            rows = _complete(marks, listed, (start, stop), raw.ch_names)
            marks += _spliced(rows, clock - clock[0] + shift, edf.seconds).crop(start, stop)
        pauses = np.r_[jumps * edf.seconds, edf.restarts(), _persyst_pauses(path)] + shift
        pauses = np.r_[pauses, _meg_trial_ends(path, extras) / sfreq + shift]
        if path.suffix.lower() == ".cnt":
            # Neuroscan's pauses and DC resets have no code, and MNE puts events a sample early.
            pauses = marks.onset[marks.description == "0"] + 1 / sfreq
        if is_neuralynx(path):  # MNE's marks miss the last of the zeros that fill a gap.
            skips = (marks.description == "BAD_ACQ_SKIP") & (marks.onset >= start)
            marks.duration[skips & (marks.onset < stop)] += 1 / sfreq
            pauses = marks.onset[skips]
        marks.append(pauses[(pauses > start) & (pauses < stop)], 0, PAUSE)
    return marks


def mark_pauses(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Mark the pauses of a file that was just read, and move its annotations to their data."""
    placed = placed_annotations(raw)
    if PAUSE in placed.description:
        raw.set_annotations(placed, verbose="error")
        raw._raw_extras[0][_PLACED] = True  # It outlasts a crop, so that nothing moves twice.
    return raw


def bids_events(path: Path) -> mne.Annotations:
    """Return what the ``events.tsv`` of a recording lists, if it has one."""
    try:
        file = find_side_file(path, "events.tsv")
    except KeyError:  # Its name has a part that BIDS does not know.
        file = None
    if file is None:
        return _as_annotations([])
    from mne_bids import events_file_to_annotation_kwargs

    with mne.use_log_level("error"):
        events = events_file_to_annotation_kwargs(file)
    return mne.Annotations(events["onset"], events["duration"], events["description"])


def _complete(
    marks: mne.Annotations, listed: mne.Annotations, part: tuple[float, float], names: list[str]
) -> list[_Row]:
    """Take a file's marks out of ``marks``, and return them with those that MNE cropped away.

    What the user added stays in ``marks``, and what they renamed or deleted stays so.
    """
    ends = listed.onset + listed.duration
    shown = (listed.onset <= part[1]) & (ends >= part[0])
    starts, stops = np.clip([listed.onset, ends], *part)
    foreign = ~np.isin(marks.description, listed.description)
    taken, rows = [], []
    called: dict[str, str] = {}
    for k in np.flatnonzero(shown):
        there = np.abs(marks.onset - starts[k]) < _SAME_TIME
        as_long = np.abs(marks.onset + marks.duration - stops[k]) < _SAME_TIME
        same = there & (marks.description == listed.description[k])
        for i in np.flatnonzero(same if same.any() else there & as_long & foreign):
            whole = part[0] <= listed.onset[k] and ends[k] < part[1]
            duration = marks.duration[i] if whole else listed.duration[k]
            rows.append((listed.onset[k], duration, marks.description[i], marks.ch_names[i]))
            called[listed.description[k]] = marks.description[i]
            taken.append(i)
    marks.delete(np.array(taken, int))
    deleted = set(listed.description[shown] if taken or not shown.any() else listed.description)
    for k in np.flatnonzero(~shown):
        text, channels = listed.description[k], listed.ch_names[k]
        if text in called or text not in deleted:
            # The channel may have been renamed, so a mark on an unknown one concerns all.
            known = tuple(name for name in channels if name in names)
            rows.append((listed.onset[k], listed.duration[k], called.get(text, text), known))
    return rows


def _spliced(rows: list[_Row], clock: Real, seconds: float) -> mne.Annotations:
    """Move marks from the clock to data in which a pause takes no time. Those within one go."""
    moved = []
    latest: dict[tuple[str, tuple[str, ...]], Real] = {}
    for onset, duration, text, channels in sorted(rows):
        times = np.array([onset, onset + duration])
        # The file and its events.tsv may list the same mark, rounded to a sample.
        repeated = np.abs(times - latest.get((text, channels), np.inf)).max() < 0.005
        latest[text, channels] = times
        record = np.maximum(np.searchsorted(clock, times + _SAME_TIME, "right") - 1, 0)
        into = times - clock[record]
        start, stop = clock[0] + record * seconds + np.minimum(into, seconds)
        if not repeated and (into[0] < seconds or stop > start + _SAME_TIME):
            moved.append((start, max(stop - start, 0), text, channels))
    return _as_annotations(moved)


def _as_annotations(rows: list[_Row]) -> mne.Annotations:
    onsets, durations, texts, channels = ([row[k] for row in rows] for k in range(4))
    return mne.Annotations(onsets, durations, texts, ch_names=channels)


def _meg_trial_ends(path: Path, extras: dict[str, Any]) -> Real:
    """Return the samples that follow each trial of an epoched 4D or CTF recording."""
    lengths = [epoch["pts_in_epoch"] for epoch in extras.get("epochs", ())]
    # CTF stores continuous data in trials too. Only triggered ones begin before their trigger.
    header = path.with_suffix(".res4")
    if "res4_nsamp" in extras and header.is_file() and np.fromfile(header, ">i4", 330)[-1] > 0:
        lengths = [extras["res4_nsamp"]] * (extras["n_samp"] // extras["res4_nsamp"])
    return np.cumsum(lengths)


def _persyst_pauses(path: Path) -> Real:
    """Return the seconds at which the times of a layout's samples jump."""
    if path.suffix.lower() != ".dat" or not path.with_suffix(".lay").is_file():
        return np.empty(0)
    layout = path.with_suffix(".lay").read_text("latin1").lower()
    section = layout.partition("[sampletimes]")[2].partition("[")[0]
    samples, times = np.array(re.findall(r"(\d+)=([\d.]+)", section), float).reshape(-1, 2).T
    sfreq = float(re.findall(r"samplingrate=([\d.]+)", layout)[0])
    return samples[1:][np.abs(np.diff(times * sfreq - samples)) > 1.5] / sfreq
