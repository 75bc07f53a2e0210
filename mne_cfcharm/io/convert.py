"""From any input to :class:`Signals`, by every rule on what is left out, and back again."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import mne
import numpy as np
from numpy.typing import NDArray

from .._core.band_pairs import find_slow
from .._core.bands import centre
from .._core.errors import InputError, list_names
from .._core.hazards import counted_once, epoch_onsets, without_stalls
from .._core.memory import check_size
from .._core.messages import logger, warn
from .._core.signals import Signals
from .._core.spectra import humming_mains
from .._core.typing import Band, Inst, Mask, Names, Picks, Real, Spans
from .gaps import find_constant, read_marks, runs_of, trigger_marks
from .inputs import (
    Opened,
    epoch_marks,
    has_sensors,
    is_source_estimate,
    open_input,
    raw_marks,
    without_other_channels,
)

#: Variation this small beside a channel's own offset is rounding, not signal.
_FLAT = 1e-13
#: Longer spans are read a row at a time, which copies nothing.
_LONG = 20_000
_RECORDING_FACTS = ("highpass", "lowpass", "line_freq", "meas_date")
#: "repeats" keeps the samples that epochs share, for a caller that goes by their time course.
#: "all" also keeps the times at which a channel is flat, for one that returns every sample.
Keep: TypeAlias = Literal["repeats", "all"] | None


def as_signals(
    inst: Inst,
    sfreq: float | None = None,
    picks: Picks = None,
    names: Names = None,
    *,
    for_source_space: bool = False,
    keep: Keep = None,
) -> Signals:
    """Return the clean spans of the good channels. :class:`Signals` pass through unchanged.

    With ``for_source_space``, an electrode that is flat because the data were re-referenced to it
    stays in, and projectors are left to the inverse operator.
    """
    if isinstance(inst, Signals):
        return inst
    opened = open_input(inst, sfreq, picks, names, project=not for_source_space)
    signals = _cut_into_spans(opened)
    flat = _find_flat(signals)
    if for_source_space and opened.info is not None and opened.info["custom_ref_applied"]:
        flat &= ~_is_reference(signals, flat, opened.info.get_channel_types())
    signals = _without_flat(signals, flat)
    if keep != "all":
        signals = without_stalls(signals)
        signals = replace(signals, onsets=epoch_onsets(opened.epochs, opened.events, opened.sfreq))
    signals = _with_header(signals if keep else counted_once(signals), opened.info)
    if opened.channels_left_out:
        logger.info(f"Left out the bad channels {list_names(opened.channels_left_out)}.")
    for reason, seconds in signals.seconds_left_out.items():
        logger.info(f"Left out {seconds:.3g} s: {reason}.")
    return signals


def open_band(
    inst: Inst, band: str | Band, sfreq: float | None, picks: Picks, names: Names, keep: Keep
) -> tuple[Signals, Band]:
    """Return the signals that are long enough for one band, and that band."""
    signals = as_signals(inst, sfreq, picks, names, keep=keep)
    named = isinstance(band, str)
    edges = find_slow(signals, band)[0] if named else signals.check_band(band, "analysed")
    return signals.with_cycles_of(centre(edges)), edges


def _cut_into_spans(opened: Opened) -> Signals:
    spans, origins = [], []
    lost = {"marked bad": 0, "constant in every channel (padding or dropout)": 0}
    for index, data in enumerate(opened.epochs):
        marks = opened.marks[index] if opened.marks else []
        bad, cuts = read_marks(marks, data.shape[1], opened.sfreq)
        constant = find_constant(data, bad, opened.sfreq)
        for reason, mask in zip(lost, (bad, constant), strict=True):
            lost[reason] += int(mask.sum())
        for start, stop in runs_of(~(bad | constant), cuts):
            span = data[:, start:stop]
            span.flags.writeable = False
            _check_finite(span, opened, index, start)
            spans.append(span)
            origins.append((index, start))
    seconds = {reason: count / opened.sfreq for reason, count in lost.items() if count}
    if not spans:
        raise InputError(
            f"All the data are {' or '.join(seconds)}. Some clean, varying data are needed."
        )
    return Signals(
        spans,
        opened.sfreq,
        opened.names,
        origins,
        opened.rows,
        extent=(len(opened.epochs), opened.epochs[0].shape[1]),
        epoched=opened.epoched,
        tmin=opened.tmin,
        picked_rows=opened.rows,
        channels_left_out=opened.channels_left_out,
        seconds_left_out=seconds,
        conditions=opened.conditions,
        events=opened.events,
        stimuli=opened.stimuli,
    )


def _check_finite(span: Real, opened: Opened, epoch: int, start: int) -> None:
    # Unlike sum, einsum reads as fast as memory allows, and does not warn of what it finds.
    suspects = np.flatnonzero(~np.isfinite(np.einsum("ij->i", span)))
    if not suspects.size:
        return
    sample = int(np.argmax(~np.isfinite(span[suspects[0]])))
    where = f"{opened.tmin + (start + sample) / opened.sfreq:.3f} s"
    if opened.epoched:
        where += f" of epoch {epoch}"
    raise InputError(
        f"Channel {opened.names[suspects[0]]} holds {span[suspects[0], sample]} at {where} "
        f'({suspects.size} channel(s) hold NaN or infinity). Cover that time with a "BAD_" '
        "annotation, or leave the channel out."
    )


def _find_flat(signals: Signals) -> Mask:
    flat = np.ones(signals.n_signals, bool)
    # A live channel shows itself within a few samples, so most data are never read.
    for piece in (signals.spans[0][:, :64], *signals.spans):
        for row in np.flatnonzero(flat) if piece.shape[1] > _LONG else [flat.copy()]:
            values = piece[row]
            flat[row] = np.ptp(values, axis=-1) <= _FLAT * np.abs(values[..., 0])
    return flat


def _is_reference(signals: Signals, flat: Mask, types: list[str]) -> Mask:
    """Tell a reference from a dead electrode: the others share what was subtracted from them."""
    eeg = np.array([types[row] == "eeg" for row in signals.rows])
    if (flat & eeg).sum() != 1 or eeg.sum() < 2:
        return np.zeros_like(flat)
    others = max(signals.spans, key=np.size)[eeg & ~flat, :20_000]
    shared = others.mean(axis=0).std() > 0.2 * np.median(others.std(axis=1))
    return flat & eeg & shared


def _without_flat(signals: Signals, flat: Mask) -> Signals:
    if not flat.any():
        return signals
    names = [signals.names[i] for i in np.flatnonzero(flat)]
    if flat.all():
        raise InputError(f"Every channel is flat ({list_names(names)}). Varying data are needed.")
    warn(f"Left out flat channels: {list_names(names)}.", code="flat-channels", names=names)
    return signals.without(dict.fromkeys(names, "flat"))


def _with_header(signals: Signals, info: mne.Info | None) -> Signals:
    """Note the filters that the recording states, and the mains that it states or shows."""
    mains = humming_mains(signals.spans, signals.sfreq)
    if info is None:
        return replace(signals, mains=tuple(mains))
    lowpass = float(info["lowpass"])
    return replace(
        signals,
        highpass=float(info["highpass"]),
        lowpass=lowpass if lowpass < signals.sfreq / 2 else None,
        mains=tuple({*mains, info["line_freq"]} - {None}),
    )


def subtracted(inst: Inst, signals: Signals, spans: list[Real]) -> Inst:
    """Return a copy of ``inst`` less ``spans``. What ``signals`` left out stays as it was."""

    def subtract(epochs: Spans | Real) -> None:
        for span, (epoch, start) in zip(spans, signals.origins, strict=True):
            epochs[epoch][signals.rows, start : start + span.shape[1]] -= span

    def from_array(data: Real) -> Real:
        subtract(data.reshape((1,) * (3 - data.ndim) + data.shape))
        return data

    if has_sensors(inst):
        with mne.use_log_level("error"):
            copy = inst.copy().load_data()
            if not all(projector["active"] for projector in copy.info["projs"]):
                copy.apply_proj()
            return copy.apply_function(
                from_array, np.arange(len(copy.ch_names)), channel_wise=False
            )
    if is_source_estimate(inst):
        copies = [estimate.copy() for estimate in (inst if signals.epoched else [inst])]
        subtract([estimate.data for estimate in copies])
        return copies if signals.epoched else copies[0]
    return from_array(np.array(inst, dtype=float, order="C"))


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


def _new_raw(raw: mne.io.BaseRaw, data: Real, names: list[str], used: list[str]) -> mne.io.BaseRaw:
    facts = {key: raw.info[key] for key in _RECORDING_FACTS}
    info = mne.Info({**mne.create_info(names, raw.info["sfreq"]), **facts})
    marks = raw_marks(raw, used) + trigger_marks(raw)
    annotations = mne.Annotations(
        [mark.start for mark in marks],
        [mark.stop - mark.start for mark in marks],
        [mark.description for mark in marks],
    )
    return mne.io.RawArray(data, info, raw.first_samp).set_annotations(annotations)


def _new_epochs(
    epochs: mne.BaseEpochs, data: Real, names: list[str], used: list[str]
) -> mne.BaseEpochs:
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


def with_only_spans(
    inst: Inst,
    sfreq: float | None,
    names: Names,
    spans: Iterable[tuple[int, float, float]],
    description: str,
) -> Inst:
    """Return a Raw or Epochs copy that is annotated outside ``(epoch, start, stop)`` in seconds."""
    if has_sensors(inst):
        marked, tmin = inst.copy(), getattr(inst, "tmin", 0.0)
    else:
        opened = open_input(inst, sfreq, None, names)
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


def _with_epochs_marked(epochs: mne.BaseEpochs, bad: Mask, description: str) -> mne.BaseEpochs:
    """Annotate each epoch's own samples. MNE's annotations run in the recording's time."""
    rate, n_times = epochs.info["sfreq"], bad.shape[1]
    # Laid apart, overlapping epochs cannot share an annotation.
    events = epochs.events.copy()
    events[:, 0] = 2 * (n_times + abs(round(epochs.tmin * rate))) * np.arange(1, len(events) + 1)
    marks = mne.Annotations([], [], [])
    for sample, mask, earlier in zip(events[:, 0], bad, epoch_marks(epochs), strict=True):
        first = sample / rate + epochs.tmin
        for mark in earlier:
            start, stop = np.clip([mark.start, mark.stop], 0, n_times / rate)
            marks.append(first + start, stop - start, mark.description)
        starts, stops = np.array(runs_of(mask)).reshape(-1, 2).T / rate
        marks.append(first + starts, stops - starts, description)
    event_id = {name: code for name, code in epochs.event_id.items() if code in events[:, 2]}
    with mne.use_log_level("error"):
        data, metadata = epochs.get_data(), epochs.metadata
        marked = mne.EpochsArray(
            data, epochs.info, events, epochs.tmin, event_id, metadata=metadata, proj=False
        )
        return marked.set_annotations(marks)


def blank_epochs(signals: Signals, *shape: int, fill: complex = np.nan) -> NDArray[Any]:
    """Return ``fill`` in the shape ``(n_epochs, *shape, n_times)`` of the input."""
    full = (signals.extent[0], *shape, signals.extent[1])
    size = np.array(fill).itemsize * np.prod(full, dtype=float)
    check_size(size, "The result", "Pick fewer channels, or crop.")
    return np.full(full, fill)


def place_spans(epochs: Real, spans: Spans, origins: Sequence[tuple[int, int]]) -> None:
    """Write one signal's spans into (n_epochs, n_times), each at its epoch and first sample."""
    for span, (epoch, first) in zip(spans, origins, strict=True):
        epochs[epoch, first : first + len(span)] = span
