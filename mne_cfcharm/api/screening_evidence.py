"""The small excerpts by which a reader can check a screening."""

from typing import Any

import numpy as np

from ..measures.screening.heartbeat import Heartbeat
from ..measures.screening.windows import Windows
from ..signals import Signals
from ..utils.typing import Real

_MOST_CURVES, _MOST_FREQS, _MOST_TRACES, _TRACE_SECONDS = 128, 400, 6, 5.0


def gather_evidence(
    signals: Signals,
    types: Any,
    bads: list[str],
    spectra: tuple[Real, Real],
    windows: Windows,
    levels: Real,
    heartbeat: Heartbeat | None,
) -> dict[str, Any]:
    """Return what ``plot_screening`` draws, free of the data's unit and the channels' order."""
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
    starts = [
        signals.origins[i][0] * signals.extent[1] + signals.origins[i][1] + at
        for i, at in windows.starts
    ]
    beat = heartbeat.wave if heartbeat else np.empty((0, 0))
    return {
        "freqs": freqs[bins],
        "spectrum_names": [signals.names[row] for row in shown],
        "decibels": np.float32(10 * np.log10(np.maximum(mean / scales[shown, None] ** 2, 1e-12))),
        "times": (np.array(starts) + windows.length / 2) / signals.sfreq,
        "loudness": levels.astype(np.float32),
        "trace_names": [signals.names[row] for row in faulty],
        "traces": np.float32(_excerpt(signals, faulty) / scales[faulty, None]),
        "beat": np.float32(
            beat[np.argsort(-np.ptp(beat, axis=1))[:_MOST_CURVES]] if heartbeat else beat
        ),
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
