"""From arrays back to the kind of object that came in."""

from collections.abc import Iterable
from typing import Any

import mne
import numpy as np

from ..utils.errors import InputError
from ..utils.typing import Inst, Mask, Real
from .container import Signals
from .inputs import has_sensors, is_source_estimate, open_input, without_other_channels
from .pauses import PAUSE, unmarked_pauses
from .spans import runs_of

_RECORDING_FACTS = ("highpass", "lowpass", "line_freq", "meas_date")


def subtracted(inst: Inst, signals: Signals, spans: list[Real]) -> Inst:
    """Return a copy of ``inst`` less ``spans``. What ``signals`` left out stays as it was."""

    def subtract(epochs: Any) -> Any:
        for span, (epoch, start) in zip(spans, signals.origins, strict=True):
            epochs[epoch][signals.rows, start : start + span.shape[1]] -= span
        return epochs

    if has_sensors(inst):
        with mne.use_log_level("error"):
            copy = inst.copy().load_data()
            return copy.apply_function(
                lambda data: subtract(data) if signals.epoched else subtract([data])[0],
                picks=np.arange(len(copy.ch_names)),
                channel_wise=False,
            )
    if is_source_estimate(inst):
        copies = [estimate.copy() for estimate in (inst if signals.epoched else [inst])]
        subtract([estimate.data for estimate in copies])
        return copies if signals.epoched else copies[0]
    data = np.array(inst, dtype=float, order="C")
    subtract(data.reshape((1,) * (3 - data.ndim) + data.shape))
    return data


def with_new_channels(inst: Inst, epochs: list[Real], names: list[str], used: list[str]) -> Inst:
    """Return Raw or Epochs of new "misc" channels, with the timing and annotations of ``inst``.

    An annotation on any of the ``used`` channels then concerns all the new ones.
    """
    with mne.use_log_level("error"):
        if is_source_estimate(inst):
            first = inst[0] if isinstance(inst, list | tuple) else inst
            info = mne.create_info(names, first.sfreq, "misc")
            if first is inst:
                return mne.io.RawArray(epochs[0], info, round(first.tmin * first.sfreq))
            return mne.EpochsArray(np.array(epochs), info, tmin=first.tmin)
        if isinstance(inst, mne.BaseEpochs):
            return _new_epochs(inst, np.array(epochs), names, used)
        return _new_raw(inst, epochs[0], names, used)


def with_only_spans(
    inst: Inst, sfreq: float | None, spans: Iterable[tuple[int, float, float]], description: str
) -> Inst:
    """Return a Raw or Epochs copy that is annotated outside ``(epoch, start, stop)`` in seconds."""
    if has_sensors(inst):
        marked, tmin = inst.copy(), getattr(inst, "tmin", 0.0)
    else:
        opened = open_input(inst, sfreq, None)
        info, tmin = mne.create_info(opened.names, opened.sfreq), opened.tmin
        marked = (
            mne.EpochsArray(np.array(opened.epochs), info, tmin=tmin, verbose="error")
            if opened.epoched
            else mne.io.RawArray(opened.epochs[0].copy(), info, verbose="error")
        )
    rate, epoched = marked.info["sfreq"], isinstance(marked, mne.BaseEpochs)
    if epoched:
        marked.drop_bad(verbose="error")
    bad = np.ones((len(marked) if epoched else 1, len(marked.times)), bool)
    for epoch, *seconds in spans:
        start, stop = (round((time - tmin) * rate) for time in seconds)
        if epoch >= len(bad) or start < 0 or stop >= bad.shape[1]:
            raise InputError("Some cycles lie outside the data. Pass the data that they are from.")
        bad[epoch, start : stop + 1] = False
    if epoched:
        return _with_epochs_marked(marked, bad, description)
    starts, stops = np.array(runs_of(bad[0])).reshape(-1, 2).T / rate
    marked.annotations.append(starts + marked.first_time, stops - starts, description)
    return marked


def _with_epochs_marked(epochs: Any, bad: Mask, description: str) -> Any:
    """Annotate each epoch's own samples. MNE's annotations run in the recording's time."""
    rate, n_times = epochs.info["sfreq"], bad.shape[1]
    old = epochs.get_annotations_per_epoch() if epochs.annotations else [[] for _ in bad]
    # Laid apart, overlapping epochs cannot share an annotation.
    events = epochs.events.copy()
    events[:, 0] = 2 * (n_times + abs(round(epochs.tmin * rate))) * np.arange(1, len(events) + 1)
    marks = mne.Annotations([], [], [])
    for sample, mask, found in zip(events[:, 0], bad, old, strict=True):
        first = sample / rate + epochs.tmin
        for onset, duration, text, *_ in found:
            start, stop = np.clip(onset - epochs.tmin + np.array([0, duration]), 0, n_times / rate)
            marks.append(first + start, stop - start, text)
        starts, stops = np.array(runs_of(mask)).reshape(-1, 2).T / rate
        marks.append(first + starts, stops - starts, description)
    data, options = epochs.get_data(verbose="error"), {"metadata": epochs.metadata, "proj": False}
    event_id = {name: code for name, code in epochs.event_id.items() if code in events[:, 2]}
    marked = mne.EpochsArray(
        data, epochs.info, events, epochs.tmin, event_id, **options, verbose="error"
    )
    return marked.set_annotations(marks, verbose="error")


def _new_raw(raw: Any, data: Real, names: list[str], used: list[str]) -> Any:
    kept_info = {key: raw.info[key] for key in _RECORDING_FACTS}
    info = mne.Info({**mne.create_info(names, raw.info["sfreq"]), **kept_info})
    result = mne.io.RawArray(data, info, raw.first_samp)
    marks = raw.annotations
    kept = np.array([not len(on) or bool(set(on) & set(used)) for on in marks.ch_names], bool)
    onsets = raw.get_annotation_spans()[0]
    copied = mne.Annotations(onsets[kept], marks.duration[kept], marks.description[kept])
    for time in unmarked_pauses(raw):
        copied.append(time, 0, PAUSE)
    return result.set_annotations(copied)


def _new_epochs(epochs: Any, data: Real, names: list[str], used: list[str]) -> Any:
    # Only a copy keeps the rate that its events count in, which annotations need.
    shell = without_other_channels(epochs, used).copy().load_data().pick([0])
    shell.reject = shell.flat = None
    if shell.annotations is not None:
        shell.annotations.ch_names.fill(())
    # The old channel is not renamed: a copy shares its projectors' names with the user's object.
    old = shell.ch_names[0]
    interim = {f"{old} {index}": name for index, name in enumerate(names)}
    new = mne.EpochsArray(
        data, mne.create_info(list(interim), shell.info["sfreq"]), tmin=shell.tmin
    )
    shell.add_channels([new], force_update_info=True).drop_channels(old)
    return shell.rename_channels(interim)
