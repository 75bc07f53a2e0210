"""From any input to :class:`Signals`: every rule on what is left out applies here."""

from dataclasses import replace

import numpy as np

from ..utils.errors import InputError, list_names
from ..utils.messages import logger, warn
from ..utils.typing import Inst, Mask, Picks, Real
from .container import Signals
from .hazards import warn_of_overlap, warn_of_projectors, warn_of_stalls
from .inputs import Opened, open_input
from .picks import channel_types
from .spans import find_constant, read_marks, runs_of

#: Variation this small beside a channel's own offset is rounding, not signal.
_FLAT = 1e-13
#: Longer spans are read a row at a time, which copies nothing.
_LONG = 20_000


def as_signals(
    inst: Inst, sfreq: float | None = None, picks: Picks = None, *, for_source_space: bool = False
) -> Signals:
    """Return the clean spans of the good channels. :class:`Signals` pass through unchanged.

    With ``for_source_space``, an electrode that is flat because the data were re-referenced to it
    stays in, and projectors are left to the inverse operator.
    """
    if isinstance(inst, Signals):
        return inst
    opened = open_input(inst, sfreq, picks)
    signals = _cut_into_spans(opened)
    flat = _find_flat(signals)
    if for_source_space and opened.info is not None and opened.info["custom_ref_applied"]:
        flat &= ~_is_reference(signals, flat, channel_types(opened.info))
    signals = _without_flat(signals, flat)
    warn_of_stalls(signals)
    if opened.info is not None:
        if not for_source_space:
            warn_of_projectors(opened.info, signals.names)
        if opened.epoched:
            rows = [opened.names.index(name) for name in signals.names]
            warn_of_overlap(opened.epochs, opened.events, rows)
        lowpass, stated = float(opened.info["lowpass"]), opened.info["line_freq"]
        if stated and signals.hum and stated != signals.hum:
            warn(
                f"The header puts the mains at {stated:g} Hz, and the spectra have a line at "
                f'{signals.hum:g} Hz. If that is hum, correct info["line_freq"].',
                code="other-mains",
                hz=signals.hum,
            )
        signals = replace(
            signals,
            highpass=float(opened.info["highpass"]),
            lowpass=lowpass if lowpass < signals.sfreq / 2 else None,
            mains=stated or signals.hum,
        )
    if opened.channels_left_out:
        logger.info(f"Left out the bad channels {list_names(opened.channels_left_out)}.")
    for reason, seconds in signals.seconds_left_out.items():
        logger.info(f"Left out {seconds:.3g} s: {reason}.")
    return signals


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
        (len(opened.epochs), opened.epochs[0].shape[1]),
        opened.epoched,
        opened.tmin,
        picked_rows=opened.rows,
        channels_left_out=opened.channels_left_out,
        seconds_left_out=seconds,
        conditions=opened.conditions,
        events=opened.events,
    )


def _check_finite(span: Real, opened: Opened, epoch: int, start: int) -> None:
    # Unlike sum, einsum reads as fast as memory allows, and does not warn of what it finds.
    suspects = np.flatnonzero(~np.isfinite(np.einsum("ij->i", span)))
    if not suspects.size:
        return
    sample = int(np.argmax(~np.isfinite(span[suspects[0]])))
    where = f"{opened.tmin + (start + sample) / opened.sfreq:.3f} s"
    raise InputError(
        f"Channel {opened.names[suspects[0]]} holds {span[suspects[0], sample]} at {where}"
        f"{f' of epoch {epoch}' if opened.epoched else ''} ({suspects.size} channel(s) hold NaN or "
        'infinity). Cover that time with a "BAD_" annotation, or leave the channel out.'
    )


def _find_flat(signals: Signals) -> Mask:
    flat = np.ones(signals.n_signals, bool)
    # A live channel shows itself within a few samples, so most data are never read.
    for piece in (signals.spans[0][:, :64], *signals.spans):
        for row in np.flatnonzero(flat) if piece.shape[1] > _LONG else [flat.copy()]:
            flat[row] = np.ptp(values := piece[row], axis=-1) <= _FLAT * np.abs(values[..., 0])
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
