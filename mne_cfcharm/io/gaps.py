"""Where a recording is cut: its marks, its constant stretches, and the pauses of EDF+ and BDF+."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from .._core.messages import warn
from .._core.typing import Mask, Real

#: A constant run is padding if it ends the data, and a dropout if it lasts long enough. One or
#: two signals may stand still by nature, as a square wave does; more do not.
_MIN_PADDING_SAMPLES = 8
_MIN_DROPOUT_SECONDS, _MIN_SHARED_DROPOUT_SECONDS = 1.0, 0.02
#: MNE's own filters stop at a mark that starts so, too.
PAUSE = "EDGE pause"
_GDF_NEW_SEGMENT = "32766"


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
    is_cut = text.startswith(("boundary", "edge", "new segment")) or text == _GDF_NEW_SEGMENT
    return "cut" if is_cut else None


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


class Records(NamedTuple):
    """The second at which each data record was taken, counted from the first, and their length."""

    onsets: Real
    seconds: float

    def pauses(self, sfreq: float) -> Real:
        """Return where, in the spliced data, a record does not follow the one before."""
        late = np.abs(np.diff(self.onsets) - self.seconds) > 0.5 / sfreq
        return (np.flatnonzero(late) + 1) * self.seconds

    def spliced(self, times: Real) -> Real:
        """Return the place in the spliced data of times on the clock. A pause takes no time."""
        record = np.maximum(np.searchsorted(self.onsets, times, "right") - 1, 0)
        return record * self.seconds + np.minimum(times - self.onsets[record], self.seconds)


def read_records(path: Path) -> Records | None:
    """Return the records of a file that calls itself discontinuous, or else None."""
    if path.suffix.lower() not in (".edf", ".bdf") or not path.is_file():
        return None
    with path.open("rb") as file:
        header = file.read(256)
        if header[192:197] not in (b"EDF+D", b"BDF+D"):
            return None
        count = int(header[252:256])
        fields = file.read(256 * count)
    labels = [fields[16 * k : 16 * k + 15] for k in range(count)]
    samples = [int(fields[216 * count + 8 * k :][:8]) for k in range(count)]
    bounds = np.cumsum([0, *samples]) * (3 if header[0] == 255 else 2)
    clock = next((k for k, label in enumerate(labels) if label.endswith(b"DF Annotations")), None)
    if clock is None:
        return None
    data = np.memmap(path, np.uint8, "r", 256 * (count + 1))
    texts = data[: data.size // bounds[-1] * bounds[-1]].reshape(-1, bounds[-1])
    # Each record's annotations start with its own time.
    stamps = (
        re.match(rb"[+-][\d.]+", text.tobytes()) for text in texts[:, bounds[clock] :][:, :32]
    )
    onsets = np.array([float(stamp[0]) if stamp else np.nan for stamp in stamps])
    known = np.flatnonzero(~np.isnan(onsets))
    if not known.size:
        return None
    seconds, steps = float(header[244:252]), np.arange(onsets.size)
    before = known[np.maximum(np.searchsorted(known, steps, "right") - 1, 0)]
    onsets = onsets[before] + (steps - before) * seconds  # One without a time follows on.
    return Records(onsets - onsets[0], seconds)


def mark_pauses(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Mark the pauses of a file that was just read, and move its annotations to their data."""
    path = Path(raw.filenames[0])
    records = read_records(path)
    if records is None:
        return raw
    marks = mne.read_annotations(path)
    starts, stops = records.spliced(marks.onset), records.spliced(marks.onset + marks.duration)
    moved = mne.Annotations(starts, stops - starts, marks.description)
    moved.append(records.pauses(raw.info["sfreq"]), 0, PAUSE)
    return raw.set_annotations(moved, verbose="error")


def unmarked_pauses(raw: mne.io.BaseRaw) -> list[float]:
    """Return the seconds from a Raw's first sample at which its file pauses without a mark."""
    files = [Path(name) for name in raw.filenames if name]
    unmarked = len(files) == 1 and PAUSE not in raw.annotations.description
    records = read_records(files[0]) if unmarked else None
    if records is None:
        return []
    pauses = records.pauses(raw.info["sfreq"])
    marks = mne.read_annotations(files[0])
    bad = np.array([text.lower().startswith("bad") for text in marks.description], bool)
    if pauses.size and (marks.onset[bad] > pauses[0]).any():
        warn(
            f"{files[0].name} was paused, and MNE puts the bad spans that follow a pause too late. "
            "Move them, or analyse the file with the command, which does.",
            code="paused-recording",
        )
    return (pauses - raw.first_time).tolist()
