"""What would mislead a measure: stalled or clipped channels, and samples that are there twice."""

from itertools import compress, pairwise

import numpy as np
from scipy import signal

from .errors import InputError, list_names
from .messages import warn
from .parallel import row_blocks
from .signals import Signals
from .typing import Integers, Mask, Real

#: Stalls may cost this share of the time, or as much data as so many channels hold.
_MOST_STALLED, _CHANNELS_WORTH = 0.25, 3
_CLIPPED_SHARE, _CLIPPED_SAMPLES = 0.005, 20
_MATCHED_SAMPLES, _MATCHED_ROWS, _PROBED_PAIRS = 16, 4, 8
#: Shared samples differ by less than this after filtering, and by a tenth of what others do.
_MISMATCH = 0.05


def count_stalls(signals: Signals) -> tuple[Integers, int]:
    """Return the whole seconds for which each channel stands still, and all that there are."""
    length = _stall_length(signals)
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


def without_stalls(signals: Signals) -> Signals:
    """Leave out the times at which a channel stands still or, if those are many, the channel."""
    still, total = count_stalls(signals)
    stalled = np.flatnonzero((still > 0) & (still < total))
    if not stalled.size:
        return signals
    length = _stall_length(signals)
    most = np.clip(_CHANNELS_WORTH / signals.n_signals, _MOST_STALLED, 1 - _MOST_STALLED)
    lost = [np.zeros(span.shape[1], bool) for span in signals.spans]
    dropped = []
    for row in stalled[np.argsort(still[stalled])]:
        own = (_constant_runs(span, length) for span in signals.spans_of(row))
        joined = list(map(np.logical_or, lost, own))
        if sum(map(np.sum, joined)) <= most * signals.n_samples:
            lost = joined
        else:
            dropped.append(signals.names[row])
    names = [signals.names[row] for row in stalled]
    left_out = list(dropped)
    if len(dropped) < len(names):
        left_out.append(f"{sum(map(np.sum, lost)) / signals.sfreq:.3g} s of all channels")
    warn(
        f"Flat for part of the time: {list_names(names)}. Left out {list_names(left_out)}.",
        code="stalled-channels",
        names=names,
    )
    if len(dropped) == signals.n_signals:
        raise InputError("Every channel is flat for much of the time. Mark those times as bad.")
    return signals.without(dict.fromkeys(dropped, "flat")).without_times(lost, "a channel is flat")


def _stall_length(signals: Signals) -> int:
    """Return the samples of a second, or of a shorter epoch."""
    return max(min(round(signals.sfreq), signals.extent[1]), 16)


def _constant_runs(samples: Real, length: int) -> Mask:
    """Tell which samples lie in a constant run of at least ``length``."""
    runs = np.cumsum(np.diff(samples, prepend=samples[0]) != 0)
    return np.bincount(runs)[runs] >= length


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


def epoch_onsets(epochs: list[Real], events: list[int], sfreq: float) -> list[float]:
    """Return the second at which each epoch starts on a common clock, if any two overlap.

    Each is looked for in the one before. Events give only the order: their rate is unknown.
    """
    length = epochs[0].shape[1]
    if len(epochs) < 2 or length < 3 * _MATCHED_SAMPLES:
        return []
    samples = np.array(events or range(len(epochs)))
    order = np.argsort(samples, kind="stable")
    varying = np.flatnonzero(np.ptp(epochs[0][:, :64], axis=1) > 0)[:_MATCHED_ROWS]
    pairs = list(pairwise(order))

    def step(pair: tuple[int, int]) -> int:
        return _lag_of_repeat(*(epochs[index][varying] for index in pair))

    closest = np.argsort(np.diff(samples[order]), kind="stable")[:_PROBED_PAIRS]
    if not varying.size or all(step(pairs[index]) == length for index in closest):
        return []
    onsets = np.empty(len(epochs))
    onsets[order] = np.cumsum([0, *map(step, pairs)]) / sfreq
    return onsets.tolist()


def counted_once(signals: Signals) -> Signals:
    """Cut from each span what an earlier one holds, and leave it out if that is half or more."""
    if not signals.onsets:
        return signals
    starts = [signals.position(index) for index in range(len(signals.spans))]
    repeated = [np.zeros(span.shape[1], bool) for span in signals.spans]
    reached = min(starts)
    for index in np.argsort(starts, kind="stable"):
        mask, count = repeated[index], max(reached - starts[index], 0)
        if 2 * count >= len(mask):
            mask[:] = True
        else:
            mask[:count], reached = True, starts[index] + len(mask)
    if sum(map(np.sum, repeated)) > len(repeated):  # Trials often share one sample at their ends.
        text = "The epochs overlap. What is repeated is left out, so that each sample counts once."
        warn(text, code="overlapping-epochs")
    return signals.without_times(repeated, "repeated by overlapping epochs")


def _lag_of_repeat(earlier: Real, later: Real) -> int:
    """Return the sample of one epoch from which the next repeats it, or else its length."""
    # Differences lose each epoch's own baseline, and filters distort its very ends.
    ends = earlier.shape[1] // 40
    first, second = (np.diff(x[:, ends : x.shape[1] - ends]) for x in (earlier, later))
    if not np.isfinite(first + second).all():
        return earlier.shape[1]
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
        return earlier.shape[1]
    lag, rival = dips[np.argsort(mismatch[dips])[:2]]
    # A periodic signal matches at many lags, and a strong response at none but zero.
    same = mismatch[lag] < min(_MISMATCH if lag else 1e-6, mismatch[rival] / 10)
    same &= mismatch[rival] > _MISMATCH / 10
    return int(lag) if same else earlier.shape[1]
