"""What stays in the data, but can mislead a measure."""

from itertools import compress, pairwise
from typing import TYPE_CHECKING

import numpy as np
from scipy import signal

from .errors import list_names
from .messages import warn
from .parallel import row_blocks
from .signals import Signals
from .typing import Integers, Real

if TYPE_CHECKING:
    import mne

_CLIPPED_SHARE, _CLIPPED_SAMPLES = 0.005, 20
_MATCHED_SAMPLES, _MATCHED_ROWS = 16, 4
#: Shared samples differ by less than this after filtering, and by a tenth of what others do.
_MISMATCH = 0.05


def count_stalls(signals: Signals) -> tuple[Integers, int]:
    """Return the whole seconds for which each channel stands still, and all that there are."""
    length = max(round(signals.sfreq), 16)
    still, total = np.zeros(signals.n_signals, int), 0
    for span in signals.spans:
        if span.shape[1] < length:
            continue
        seconds = span[:, : span.shape[1] // length * length].reshape(len(span), -1, length)
        rows, times = np.nonzero(seconds[..., 0] == seconds[..., -1])  # Only these are read whole.
        for some in row_blocks(len(rows), length):
            np.add.at(still, rows[some], np.ptp(seconds[rows[some], times[some]], axis=1) == 0)
        total += seconds.shape[1]
    return still, total


def warn_of_stalls(signals: Signals) -> None:
    """Warn of channels that stand still for whole seconds, and vary at other times."""
    still, total = count_stalls(signals)
    stalled = np.flatnonzero((still > 0) & (still < total))
    if stalled.size:
        listed = list_names(f"{signals.names[row]} ({still[row]} s)" for row in stalled)
        warn(
            f"Flat for part of the time: {listed}. Mark those channels or times as bad.",
            code="stalled-channels",
            names=[signals.names[row] for row in stalled],
        )


def clipped_channels(signals: Signals) -> list[str]:
    """Return the channels that are often exactly at their largest or smallest value."""
    if signals.original:
        return [name for name in signals.names if name in signals.original.clipped]
    counts = np.zeros(signals.n_signals, int)
    for rows in row_blocks(signals.n_signals, max(span.shape[1] for span in signals.spans)):
        spans = signals.spans_of(rows)
        for extreme in (np.max, np.min):
            limit = extreme([extreme(span, axis=1) for span in spans], axis=0)[:, None]
            counts[rows] += sum(np.count_nonzero(span == limit, axis=1) for span in spans)
    least = max(_CLIPPED_SHARE * signals.n_samples, _CLIPPED_SAMPLES)
    # A reference electrode is at its one value all the time.
    return list(compress(signals.names, (least < counts) & (counts <= signals.n_samples)))


def warn_of_projectors(info: "mne.Info", names: list[str]) -> None:
    """Warn of projectors that concern these channels and are not applied."""
    waiting = [
        projector["desc"]
        for projector in info["projs"]
        if not projector["active"] and set(projector["data"]["col_names"]) & set(names)
    ]
    if waiting:
        warn(
            f"These projectors are not applied: {list_names(waiting)}. Call apply_proj() first.",
            code="unapplied-projectors",
            names=waiting,
        )


def warn_of_overlap(epochs: list[Real], events: list[int], rows: list[int]) -> None:
    """Look for each epoch in the one before. Events give only the order: their rate is unknown."""
    ordered = [epochs[index][rows[:_MATCHED_ROWS]] for index in np.argsort(events)[:21]]
    if len(ordered) < 2 or epochs[0].shape[1] < 3 * _MATCHED_SAMPLES:
        return
    if np.mean([_shared_part(*pair) for pair in pairwise(ordered)]) > 0.1:
        warn(
            "The epochs overlap. Their shared samples count more than once, which makes every test "
            "too liberal. Use epochs that do not overlap, or the continuous recording.",
            code="overlapping-epochs",
        )


def _shared_part(earlier: Real, later: Real) -> float:
    """Return the share of an epoch that repeats the end of the one before, or 0."""
    # Differences lose each epoch's own baseline, and filters distort its very ends.
    ends = earlier.shape[1] // 40
    first, second = (np.diff(x[:, ends : x.shape[1] - ends]) for x in (earlier, later))
    if not np.isfinite(first + second).all():
        return 0.0
    sizes = np.linalg.norm(first, axis=1, keepdims=True)
    first, second = (x / np.where(sizes > 0, sizes, 1) for x in (first, second))
    length = first.shape[1]
    shared = signal.fftconvolve(first, second[:, ::-1], axes=1).sum(axis=0)[length - 1 :]
    power = np.cumsum((first[:, ::-1] ** 2 + second**2).sum(axis=0))[::-1] / 2
    lags = length - max(_MATCHED_SAMPLES, length // 20)
    likeness = shared[:lags] / np.where(power[:lags] > 0, power[:lags], np.inf)
    mismatch = np.maximum(1 - likeness, 1e-9)
    dips = signal.find_peaks(np.r_[-np.inf, -mismatch])[0] - 1
    if dips.size < 2:
        return 0.0
    lag, rival = dips[np.argsort(mismatch[dips])[:2]]
    # A periodic signal matches at many lags, and a strong response at none but zero.
    same = mismatch[lag] < min(_MISMATCH if lag else 1e-6, mismatch[rival] / 10)
    same &= mismatch[rival] > _MISMATCH / 10
    return float(1 - lag / earlier.shape[1]) if same else 0.0
