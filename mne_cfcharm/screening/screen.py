"""Screening a recording for what would mislead its analysis."""

from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from .._core.analytic import band_pass, span_bounds
from .._core.errors import InputError, list_names
from .._core.evoked import without_evoked
from .._core.hazards import clipped_channels, count_stalls
from .._core.memory import check_pairs, take_rows
from .._core.messages import expecting, logger, reporting, warn
from .._core.parallel import one_blas_thread
from .._core.signals import Signals, spectra_of
from .._core.spectra import HUM_RATIO, line_ratios
from .._core.typing import Inst, Mask, Names, Picks, Real, Verbose
from ..io.convert import as_signals
from ..io.gaps import runs_of
from ..io.inputs import MEG_TYPES, as_recording, channel_types, has_sensors
from ..source.electrodes import eye_leads, is_frontal, known_electrodes
from .channels import LOUD, OFTEN, Windows, find_bridges, find_faults, loudness, score_channels
from .heartbeat import Heartbeat, beats_in, find_heartbeat
from .result import COLUMNS, LOUD_SPAN, Screening

#: More signals of one type are vertices, not sensors, and are not compared.
_MOST_COMPARED = 1024
#: Where more than this share of the channels is faulty, the rest are no standard to go by.
MOST_LEFT_OUT = 0.25
#: A channel whose bandwidth ends below this share of the others' has a filter of its own.
_NARROW = 0.6
#: An analysis removes a heartbeat of this many standard deviations, and loud spans of this share.
_STRONG_BEAT, _OFTEN_LOUD = 1.0, 1 / 3
#: A swing of the eyes in this band is so many times the median size, and so long.
_EYE_BAND, _EYE_HEIGHT, _EYE_SECONDS = (1.0, 8.0), 8.0, 0.5
_MOST_CURVES, _MOST_FREQS, _MOST_TRACES, _TRACE_SECONDS = 128, 400, 6, 5.0


class Finding(NamedTuple):
    """A row of :meth:`Screening.to_data_frame`."""

    kind: str
    value: float
    reason: str
    channel: str = ""
    bad: bool = False
    epoch: int = -1
    onset: float = np.nan
    duration: float = np.nan


def screen(
    inst: Inst,
    *,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Screening:
    """Find faulty channels, loud spans, blinks, a heartbeat, mains hum and the bandwidth.

    A channel is judged below 7 Hz and above 30 Hz, so a strong focal rhythm is no fault. See
    :doc:`/methods/screening`.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband data. Channels and spans that are marked bad already are skipped.
    sfreq, names, picks, n_jobs, verbose
        As for :func:`find_interactions`.

    Returns
    -------
    screening : Screening
        ``screening.apply(inst)`` returns a copy with the faults marked.

    References
    ----------
    Bigdely-Shamlo, Mullen, Kothe, Su and Robbins (2015). The PREP pipeline: standardized
    preprocessing for large-scale EEG analysis. Frontiers in Neuroinformatics 9, 16.

    Examples
    --------
    >>> raw, _ = cfc.simulation.interaction_scenario("phase", duration=20, rng=1)
    >>> _ = raw.apply_function(lambda x: 50 * x, picks=["Cz"])
    >>> cfc.screen(raw).bads
    ['Cz']
    """
    inst = as_recording(inst)
    with reporting(verbose) as warnings, expecting("flat-channels"):
        signals = as_signals(inst, sfreq, picks, names, for_source_space=True, keep="all")
        screening = screen_signals(inst, signals, n_jobs)
    screening.warnings = warnings
    return screening


def screen_signals(inst: Inst, signals: Signals, n_jobs: int | None) -> Screening:
    """Screen the clean spans that were read from ``inst``."""
    check_pairs(signals.n_signals)
    known = channel_types(inst.info) if has_sensors(inst) else None
    types = np.array([known[row] if known else "misc" for row in signals.rows])
    spectra = spectra_of(signals, 2.0, n_jobs)
    with one_blas_thread():
        findings = _channel_findings(signals, types)
        bads = {each.channel for each in findings if each.bad}
        sound = signals.without(dict.fromkeys(bads, "")) if {*signals.names} - bads else signals
        windows = Windows.of(sound.spans, sound.sfreq)
        heartbeat = find_heartbeat(sound.spans, sound.sfreq, signals.top)
        levels = loudness(windows, signals.top)
    limits = signals.occupancy.limits(void=True)
    bandwidth = dict(zip(signals.names, map(tuple, limits.round(2).tolist()), strict=True))
    findings += _narrow_channels(signals)
    if heartbeat:
        size = np.abs(heartbeat.wave).max()
        reason = f"{heartbeat.rate:.0f} beats a minute, of up to {size:.1f} standard deviations."
        findings.append(Finding("heartbeat", size, reason))
    if signals.hum:
        count = np.sum(line_ratios(*spectra, signals.hum) > HUM_RATIO)
        reason = f"Hum at {signals.hum:g} Hz stands out in {count} channel(s)."
        findings.append(Finding("mains", signals.hum, reason))
    electrodes = (
        known_electrodes(inst.info, [*compress(signals.names, types == "eeg")]) if known else {}
    )
    eyes = _eye_events(sound, electrodes)
    for kind, events in eyes.items():
        reason = f"{len(events)} large swing(s) at the frontal electrodes, as the eyes make them."
        findings.append(Finding(kind, len(events), reason))
    findings += _loud_spans(signals, windows, levels, eyes)
    table = pd.DataFrame(findings, columns=Finding._fields)[list(COLUMNS)].astype(COLUMNS)
    date = inst.info["meas_date"] if hasattr(inst, "first_time") else None
    bads = table.loc[table["bad"], "channel"].tolist()
    return Screening(
        table,
        bandwidth,
        signals.hum,
        heartbeat.rate if heartbeat else None,
        (signals.original or signals).sfreq,
        (signals.original or signals).extent,
        signals.epoched,
        (date.isoformat() if date else None, float(getattr(inst, "first_time", 0.0))),
        _gather_evidence(signals, types, bads, spectra, windows, levels, heartbeat),
    )


def apply_screening(screening: Screening, signals: Signals, own_inverse: bool) -> Signals:
    """Return the signals without faulty channels, a strong heartbeat and frequent loud spans."""
    table = screening.table
    faulty = table[table["bad"] & table["channel"].isin(signals.names)]
    faults = dict(zip(faulty["channel"], faulty["kind"], strict=True))
    if faults:
        listed = list_names(f"{name} ({kind})" for name, kind in faults.items())
        if own_inverse:
            raise InputError(
                f"These channels look faulty, and the inverse needs them: {listed}. Mark them as "
                "bad and make the inverse again, or keep them with screen=False (--no-screen)."
            )
        left_out = len(faults) <= MOST_LEFT_OUT * signals.n_signals
        if left_out:
            text = f"Left out faulty channels: {listed}. screen=False (--no-screen) keeps them."
            signals = signals.without(faults)
        else:
            text = f"Too many channels look faulty to leave them out: {listed}. Check them."
        warn(text, code="faulty-channels", names=list(faults), left_out=left_out)
    for row in table[table["kind"] == "heartbeat"].itertuples():
        if row.value > _STRONG_BEAT:
            signals = _without_heartbeat(signals)
            text = f"The mean heartbeat was subtracted at each beat: {row.reason}"
            warn(text, code="heartbeat", rate=screening.heart_rate)
    spans = table[table["kind"] == LOUD_SPAN]
    loud = spans["duration"].sum()
    if _OFTEN_LOUD * signals.duration < loud < signals.duration:
        text = (
            f"Left out {loud:.0f} of {signals.duration:.0f} s that are loud, as with blinks or "
            "movement. clean=True (--clean) removes blinks instead, and screen=False keeps them."
        )
        warn(text, code="loud-spans", seconds=loud)
        signals = signals.without_times(_covered(spans, signals), "loud")
    n_bads = len(screening.bads)
    logger.info(f"Screening: {n_bads} faulty channel(s), and {loud:.3g} s that are loud.")
    return signals


def _without_heartbeat(signals: Signals) -> Signals:
    """Treat the beats as stimuli, in the spans laid end to end."""
    firsts = span_bounds(signals.spans)[:-1]
    beats = beats_in(signals.spans, signals.sfreq, signals.top)
    stimuli = {"the heartbeats": np.concatenate([[], *map(np.add, firsts, beats)]) / signals.sfreq}
    origins = [(0, first) for first in firsts]
    joined = replace(signals, origins=origins, epoched=False, stimuli=stimuli)
    return replace(signals, spans=without_evoked(joined).spans)


def _covered(rows: pd.DataFrame, signals: Signals) -> list[Mask]:
    """Tell which samples of each span lie in these rows of the table."""
    covered = np.zeros(signals.extent, bool)
    for row in rows.itertuples():
        start, stop = (
            round(time * signals.sfreq) for time in (row.onset, row.onset + row.duration)
        )
        covered[max(row.epoch, 0), start:stop] = True
    spans = zip(signals.origins, signals.spans, strict=True)
    return [covered[epoch, first : first + span.shape[1]] for (epoch, first), span in spans]


def _channel_findings(signals: Signals, types: np.ndarray) -> list[Finding]:
    """Return a row for each bad channel, with its first fault, and for each bridge."""
    left_out = signals.channels_left_out.items()
    faults = {
        name: ("flat", 1.0, "It is flat for much of the time, or all.")
        for name, why in left_out
        if why == "flat"
    }
    still, total = count_stalls(signals)
    # Only a reference electrode is still among the signals and flat throughout.
    live = np.max([np.ptp(span, axis=1) for span in signals.spans], axis=0) > 0
    for row in np.flatnonzero(live & (still > OFTEN * total)):
        reason = f"It stands still for {still[row]} of {total} s."
        faults[signals.names[row]] = "flat", still[row] / total, reason
    for name in clipped_channels(signals):
        reason = "It often sits at its largest or smallest value."
        faults.setdefault(name, ("clipped", np.nan, reason))
    bridges = []
    for kind in dict.fromkeys(types):
        rows = np.flatnonzero((types == kind) & live)
        if not 0 < len(rows) <= _MOST_COMPARED:
            continue
        spans = signals.spans if len(rows) == len(types) else take_rows(signals.spans, rows)
        names = [signals.names[row] for row in rows]
        scores = score_channels(
            Windows.of(spans, signals.sfreq),
            signals.top,
            one_reference=kind not in MEG_TYPES,
            focal=kind not in ("eeg", "csd", *MEG_TYPES),
        )
        faults = find_faults(scores, names) | faults
        for group in find_bridges(scores):
            joined = [names[row] for row in group]
            if not set(joined) <= faults.keys():
                reason = (
                    f"{list_names(joined)} are almost the same at low frequencies. "
                    "That blurs places, and makes no coupling."
                )
                bridges.append(Finding("bridged", scores.distance[group].min(), reason))
    return [Finding(*fault, channel=name, bad=True) for name, fault in faults.items()] + bridges


def _narrow_channels(signals: Signals) -> list[Finding]:
    highs = signals.occupancy.limits()[:, 1]
    usual = np.median(highs)
    return [
        Finding("narrow band", high, f"It ends at {high:.3g} Hz, and most at {usual:.3g} Hz.", name)
        for name, high in zip(signals.names, highs, strict=True)
        if high < _NARROW * usual
    ]


def _eye_events(signals: Signals, electrodes: dict[str, Real]) -> dict[str, list[tuple[int, int]]]:
    """Return the span and the sample of each blink, and of each eye movement apart from those."""
    found: dict[str, list[tuple[int, int]]] = {}
    apart = max(round(_EYE_SECONDS * signals.sfreq), 1)
    taken: dict[int, list[int]] = {}
    for kind, weights in eye_leads(signals.names, electrodes).items():
        filtered = band_pass([weights @ span for span in signals.spans], signals.sfreq, _EYE_BAND)
        leads = [each.real for each in filtered]
        height = _EYE_HEIGHT * np.median(np.abs(np.concatenate(leads)))
        for index, (lead, span) in enumerate(zip(leads, signals.spans, strict=True)):
            blinks = np.array(taken.get(index, []))
            for at in find_peaks(np.abs(lead), height, distance=apart)[0].tolist():
                around = slice(max(at - apart, 0), at + apart)
                pattern = span[:, around] @ (lead[around] - lead[around].mean())
                is_new = not np.any(np.abs(blinks - at) < apart)
                if is_new and is_frontal(pattern, signals.names, electrodes):
                    found.setdefault(kind, []).append((index, at))
                    taken.setdefault(index, []).append(at)
    return found


def _loud_spans(
    signals: Signals, windows: Windows, levels: Real, eyes: dict[str, list[tuple[int, int]]]
) -> list[Finding]:
    peaks: dict[int, Real] = {}
    for (span, start), level in zip(windows.starts, levels, strict=True):
        if level > LOUD:
            if span not in peaks:
                peaks[span] = np.zeros(signals.spans[span].shape[1], np.float32)
            covered = peaks[span][start : start + windows.length]
            np.maximum(covered, level, out=covered)
    findings = []
    for span, peak in peaks.items():
        epoch, first = signals.origins[span]
        epoch = epoch if signals.epoched else -1
        for start, stop in runs_of(peak > 0):
            level = float(peak[start:stop].max())
            reason = f"At least {level:.0f} times the usual amplitude."
            for kind, events in eyes.items():
                if any(index == span and start <= at < stop for index, at in events):
                    reason += f" It holds {kind}."
            onset, duration = (first + start) / signals.sfreq, (stop - start) / signals.sfreq
            findings.append(
                Finding(LOUD_SPAN, level, reason, epoch=epoch, onset=onset, duration=duration)
            )
    return findings


def _gather_evidence(
    signals: Signals,
    types: np.ndarray,
    bads: list[str],
    spectra: tuple[Real, Real],
    windows: Windows,
    levels: Real,
    heartbeat: Heartbeat | None,
) -> dict[str, Any]:
    """Return what :meth:`Screening.plot` draws, whatever the unit and the channels' order."""
    freqs, power = spectra
    sizes = np.sqrt(power[:, 2:].sum(axis=1))
    # Types differ in their units, so each is drawn beside its own median.
    scales = np.array([np.median(sizes[types == kind]) or 1.0 for kind in types])
    order = np.argsort(signals.names)
    is_bad = np.isin(signals.names, bads)[order]
    faulty, sound = order[is_bad][:_MOST_TRACES].tolist(), order[~is_bad]
    shown = [*sound[:: max(-(-len(sound) // _MOST_CURVES), 1)], *faulty]
    bins = np.unique(np.geomspace(1, max(len(freqs) - 1, 1), _MOST_FREQS).round().astype(int))
    mean = np.add.reduceat(power[shown], bins, axis=1) / np.diff(bins, append=len(freqs))
    if faulty and sound.size:
        faulty.append(sound[np.argsort((sizes / scales)[sound])[len(sound) // 2]])
    firsts = [epoch * signals.extent[1] + first for epoch, first in signals.origins]
    starts = [firsts[span] + start for span, start in windows.starts]
    beat: Real = np.empty((0, 0))
    if heartbeat:
        beat = heartbeat.wave[np.argsort(-np.ptp(heartbeat.wave, axis=1))[:_MOST_CURVES]]
    return {
        "freqs": freqs[bins],
        "spectrum_names": [signals.names[row] for row in shown],
        "decibels": np.float32(10 * np.log10(np.maximum(mean / scales[shown, None] ** 2, 1e-12))),
        "times": (np.array(starts) + windows.length / 2) / signals.sfreq,
        "loudness": levels.astype(np.float32),
        "trace_names": [signals.names[row] for row in faulty],
        "traces": np.float32(_excerpt(signals, faulty) / scales[faulty, None]),
        "beat": np.float32(beat),
    }


def _excerpt(signals: Signals, rows: list[int]) -> Real:
    """Return the seconds of the longest span in which the first of ``rows`` is largest."""
    if not rows:
        return np.empty((0, 0))
    span = max(signals.spans, key=np.size)[rows]
    length = min(round(_TRACE_SECONDS * signals.sfreq), span.shape[1])
    pieces = span[:, : span.shape[1] // length * length].reshape(len(rows), -1, length)
    piece = pieces[:, pieces[0].std(axis=1).argmax()]
    return piece - np.median(piece, axis=1, keepdims=True)
