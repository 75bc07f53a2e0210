"""The trials of each condition, from the events of Epochs or of a Raw."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import joblib
import mne
import numpy as np

from .._core.errors import InputError, check_finite, list_names
from .._core.hazards import counted_once
from .._core.messages import logger, warn
from .._core.signals import Signals
from .._core.typing import Band, Inst, Integers
from .gaps import kind_of, trigger_marks
from .inputs import raw_marks

TrialWindow = tuple[float | None, float | None]
_UNLIKE_TRIALS = 1.25
BASELINE = "baseline"


class _Trial(NamedTuple):
    condition: str
    epoch: int
    start: int
    stop: int


def read_conditions(conditions: Any, baseline: Any = None) -> dict[str, list[str]]:
    """Return each condition's event names or queries, from one, a list of them, or a dict.

    A ``baseline`` is the first condition, and has no events of its own.
    """
    listed = [conditions] if isinstance(conditions, str) else conditions
    try:
        named = listed if isinstance(listed, Mapping) else {str(each): each for each in listed}
        keys = {str(name): _as_keys(key) for name, key in named.items()}
    except TypeError:
        keys = {}
    all_text = all(isinstance(key, str) for each in keys.values() for key in each)
    if not keys or "all" in keys or not all_text:
        raise InputError(
            'Conditions are event names or queries, in a list or as in {"move": ["T1", "T2"], '
            f'"rest": "T0"}}, and none is called "all"; got {conditions!r}.'
        )
    if baseline is None:
        return keys
    if keys.pop(BASELINE, [BASELINE]) != [BASELINE] or not keys:
        raise InputError('With baseline=, "baseline" is that window. Name other conditions too.')
    return {BASELINE: []} | keys


def _as_keys(given: Any) -> list[Any]:
    listed = [given] if isinstance(given, str | Integral) else given
    return [str(key) if isinstance(key, Integral) else key for key in listed]


def in_trials(
    inst: Inst,
    signals: Signals,
    conditions: dict[str, list[str]],
    window: TrialWindow = (None, None),
    baseline: Any = None,
) -> Signals:
    """Return only the trials of these conditions, each as an epoch that knows its condition.

    ``window`` is in seconds from each event. Without it, a trial is its epoch or its annotation.
    Each also gives one of the ``baseline``. Without conditions, every epoch is a trial.
    """
    check_finite(tmin=window[0] or 0, tmax=window[1] or 0)
    if baseline is not None:
        baseline, window = _check_baseline(baseline, window, signals.sfreq)
    if signals.epoched and not conditions:
        start, stop = _samples_of(window, signals)
        kinds = signals.conditions or ["all"] * signals.extent[0]
        trials = [_Trial(kind, epoch, start, stop) for epoch, kind in enumerate(kinds)]
    elif not conditions:
        raise InputError("tmin and tmax count from events. Name those too (conditions, --events).")
    elif isinstance(inst, mne.BaseEpochs):
        trials = _of_epochs(inst, signals, conditions, window)
    elif isinstance(inst, mne.io.BaseRaw):
        trials = _of_marks(inst, signals, conditions, window)
    else:
        raise InputError(
            f"Conditions need Epochs, or a Raw with events; got {type(inst).__name__}. Wrap "
            "arrays or label signals in mne.EpochsArray, with their events."
        )
    by_epoch: dict[int, list[int]] = {}
    for index, (epoch, _) in enumerate(signals.origins):
        by_epoch.setdefault(epoch, []).append(index)
    trials = _without_repeats(trials, signals, by_epoch)
    # For each trial, the samples from the start of the earliest window to its own.
    delays = [0] * len(trials)
    tmin = (signals.tmin if signals.epoched else 0.0) if window[0] is None else window[0]
    if baseline is not None:
        if signals.epoched:
            _samples_of(baseline, signals)
        lead = round((tmin - baseline[0]) * signals.sfreq)
        delays = [max(lead, 0)] * len(trials) + [max(-lead, 0)] * len(trials)
        tmin = min(tmin, baseline[0])
        trials += [_Trial(BASELINE, t.epoch, t.start - lead, t.stop - lead) for t in trials]
    spans, origins = [], []
    for number, (trial, delay) in enumerate(zip(trials, delays, strict=True)):
        for index in by_epoch.get(trial.epoch, []):
            first, span = signals.origins[index][1], signals.spans[index]
            part = span[:, max(trial.start - first, 0) : max(trial.stop - first, 0)]
            if part.size:
                spans.append(part)
                origins.append((number, delay + max(first - trial.start, 0)))
    cut_at = [(t.epoch, t.start - delay) for t, delay in zip(trials, delays, strict=True)]
    clock = signals.onsets if signals.epoched else [0.0]
    cut = replace(
        signals,
        spans=spans,
        origins=origins,
        extent=(len(trials), max(delays) + max(trial.stop - trial.start for trial in trials)),
        epoched=True,
        tmin=tmin,
        conditions=[trial.condition for trial in trials],
        events=[],
        windowed=window != (None, None),
        cut_from=signals,
        cut_at=cut_at,
        onsets=[clock[epoch] + zero / signals.sfreq for epoch, zero in cut_at] if clock else [],
    )
    cut = counted_once(cut) if spans else cut
    lacking = set(conditions) - set(cut.count_conditions())
    if lacking:
        raise InputError(
            f"No trial of {list_names(sorted(lacking))} holds clean data that no earlier trial has."
        )
    return cut


def common_trial_length(trials: Signals, names: list[str]) -> int | None:
    """Return the samples in the shortest condition's usual trial, if others' are much longer.

    Coherence depends on it, through the filters' edges.
    """
    lengths = Counter[int]()
    for (epoch, _), span in zip(trials.origins, trials.spans, strict=True):
        lengths[epoch] += span.shape[1]
    usual = [
        np.median([length for epoch, length in lengths.items() if trials.conditions[epoch] == name])
        for name in set(names) & set(trials.count_conditions())
    ]
    return int(min(usual)) if max(usual) > _UNLIKE_TRIALS * min(usual) else None


def in_pieces(trials: Signals, length: int) -> Signals:
    """Cut each trial after every ``length`` samples, and leave out the stubs that this makes."""
    spans, origins = [], []
    for (epoch, first), span in zip(trials.origins, trials.spans, strict=True):
        for start in range(0, max(span.shape[1] - length // 2, 1), length):
            spans.append(span[:, start : start + length])
            origins.append((epoch, first + start))
    return replace(trials, spans=spans, origins=origins)


def equal_parts(trials: Signals, names: list[str]) -> dict[str, Signals]:
    """Return each condition with the same amount of data, since less data mean more coherence."""
    length = common_trial_length(trials, names)
    if length:
        trials = in_pieces(trials, length)
    members: dict[str, list[int]] = {name: [] for name in names}
    for index, (epoch, _) in enumerate(trials.origins):
        members[trials.conditions[epoch]].append(index)
    lengths = np.array([span.shape[1] for span in trials.spans])
    totals = {name: int(lengths[spans].sum()) for name, spans in members.items()}
    least = min(totals.values())
    if not least:
        raise InputError(
            f"No trial of {min(totals, key=totals.__getitem__)} is long enough for these bands."
        )
    parts = {}
    for name, spans in members.items():
        # Trials are dropped evenly over the recording, and the others shortened alike.
        for count in range(len(spans) * least // totals[name] or 1, len(spans) + 1):
            chosen = np.array(spans)[np.linspace(0, len(spans) - 1, count).round().astype(int)]
            if lengths[chosen].sum() >= least:
                break
        share = min(least / lengths[chosen].sum(), 1.0)
        cut = [trials.spans[i][:, : round(share * lengths[i])] for i in chosen]
        parts[name] = replace(trials, spans=cut, origins=[trials.origins[i] for i in chosen])
    logger.info(f"Each condition is measured on {least / trials.sfreq:.3g} s.")
    return parts


def trial_starts(epochs: Integers) -> Integers:
    """Return where each trial begins among samples that are numbered by their epoch."""
    return np.flatnonzero(np.diff(epochs, prepend=-1))


def warn_of_pooling(signals: Signals) -> None:
    """Say that epochs of several conditions are analysed as one."""
    counts = signals.count_conditions()
    if len(counts) > 1:
        listed = list_names(f"{name} ({count})" for name, count in counts.items())
        warn(
            f"The epochs of these conditions are pooled: {listed}. Pass conditions= to compare "
            "them.",
            code="pooled-conditions",
            names=list(counts),
        )


def _without_repeats(
    trials: list[_Trial], signals: Signals, by_epoch: dict[int, list[int]]
) -> list[_Trial]:
    """Keep the first of a condition's equal trials: a test would take copies for more evidence."""
    distinct: dict[tuple[str, str, int, int], _Trial] = {}
    for trial in trials:
        spans = [signals.spans[index] for index in by_epoch.get(trial.epoch, [])]
        data = joblib.hash(spans) if signals.epoched and spans else str(trial.epoch)
        distinct.setdefault((trial.condition, data, trial.start, trial.stop), trial)
    if len(distinct) < len(trials):
        logger.info(f"Left out {len(trials) - len(distinct)} trials that repeat earlier ones.")
    return list(distinct.values())


def _of_epochs(
    epochs: mne.BaseEpochs, signals: Signals, conditions: dict[str, list[str]], window: TrialWindow
) -> list[_Trial]:
    # Epochs go by their number, since several can share a sample. Reading may have dropped some.
    read = np.flatnonzero(np.isin(epochs.events[:, 0], signals.events))
    places = {number: index for index, number in enumerate(read.tolist())}
    # Selecting from a copy without data leaves the user's epochs alone, and costs no memory.
    stand_in = mne.EpochsArray(
        np.zeros((len(epochs.events), 1, 1)),
        mne.create_info(1, 1.0, "eeg"),
        np.c_[np.arange(len(epochs.events)), epochs.events[:, 1:]],
        event_id=epochs.event_id,
        metadata=epochs.metadata,
        on_missing="ignore",
        verbose="error",
    )
    chosen: dict[int, str] = {}
    for name, keys in conditions.items():
        for key in keys:
            try:
                numbers = stand_in[key].events[:, 0].tolist()
            except (KeyError, ValueError):
                columns = [] if epochs.metadata is None else list(epochs.metadata)
                raise InputError(
                    f"{key!r} is no event of these epochs ({list_names(epochs.event_id)}), and no "
                    f"query of their metadata ({list_names(columns) or 'they have none'})."
                ) from None
            for index in (places[number] for number in numbers if number in places):
                if chosen.setdefault(index, name) != name:
                    raise InputError(
                        f"Epoch {index} belongs to both {chosen[index]} and {name}. Make the "
                        "conditions exclusive."
                    )
    start, stop = _samples_of(window, signals)
    return [_Trial(name, index, start, stop) for index, name in sorted(chosen.items())]


def _samples_of(window: TrialWindow, signals: Signals) -> tuple[int, int]:
    """Return the start and the stop of a window within the epochs."""
    start, stop = (
        end if time is None else round((time - signals.tmin) * signals.sfreq)
        for time, end in zip(window, (0, signals.extent[1]), strict=True)
    )
    _check_window(start, stop)
    if start < -1 or stop > signals.extent[1] + 1:
        last = signals.tmin + (signals.extent[1] - 1) / signals.sfreq
        raise InputError(
            f"A window must lie within the epochs, from {signals.tmin:g} to {last:g} s; got "
            f"{window[0]} to {window[1]}."
        )
    return start, stop


def _of_marks(
    raw: mne.io.BaseRaw, signals: Signals, conditions: dict[str, list[str]], window: TrialWindow
) -> list[_Trial]:
    marks = sorted(raw_marks(raw, raw.ch_names) + trigger_marks(raw))
    known = sorted({mark.description for mark in marks if kind_of(mark.description) is None})
    for key in (key for keys in conditions.values() for key in keys):
        if not any(_is_tagged(text, key) for text in known):
            raise InputError(
                f"No annotation or code of a stimulus channel is {key!r}. There are: "
                f"{list_names(known) or 'none'}."
            )
    trials = []
    for onset, end, text in marks:
        names = [
            name for name, keys in conditions.items() if any(_is_tagged(text, k) for k in keys)
        ]
        if len(names) > 1:
            raise InputError(
                f"{text!r} belongs to both {list_names(names)}. Make the conditions exclusive."
            )
        if names:
            first = window[0] or 0.0
            last = end - onset if window[1] is None else window[1]
            start = round((onset + first) * signals.sfreq)
            stop = start + round((last - first) * signals.sfreq)
            _check_window(start, stop)
            trials.append(_Trial(names[0], 0, start, stop))
    return trials


def _check_baseline(baseline: Any, window: TrialWindow, sfreq: float) -> tuple[Band, Band]:
    """Return the baseline and the window, which by default starts at the event and is as long."""
    try:
        first, last = map(float, baseline)
    except (TypeError, ValueError):
        first = last = np.nan
    if not -np.inf < first < last < np.inf:
        raise InputError(f"baseline must be (start, stop) in s from the event; got {baseline!r}.")
    start = window[0] or 0.0
    stop = start + last - first if window[1] is None else window[1]
    if abs(stop - start - last + first) > 1 / sfreq:
        raise InputError(
            f"The baseline lasts {last - first:g} s and the window {stop - start:g} s. Make them "
            "equal, since coupling is higher in a shorter window."
        )
    if min(stop, last) - max(start, first) > 0.5 / sfreq:
        raise InputError(f"The baseline overlaps the window of {start:g} to {stop:g} s. Move it.")
    return (first, last), (start, stop)


def _is_tagged(text: str, key: str) -> bool:
    return set(key.split("/")) <= set(text.split("/"))


def _check_window(start: int, stop: int) -> None:
    if stop <= start:
        raise InputError(
            "A trial has no length. Give tmin and a later tmax, in seconds from its event."
        )
