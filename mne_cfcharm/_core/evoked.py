"""What the marked events of a continuous recording evoke, and the signals without it.

Responses can overlap, so all are fitted together, with one weight for each kind of event and each
lag (Smith and Kutas, 2015, Psychophysiology 52, 169-181).
"""

from dataclasses import replace

import numpy as np
from scipy import fft, signal, sparse
from scipy.sparse.linalg import cg

from .errors import list_names
from .memory import allocate_spans
from .messages import logger
from .signals import Signals
from .typing import Integers, Real

#: A mean of fewer events holds too much of each one's own activity.
_FEWEST_EVENTS = 10
#: No more events of a kind are needed to see whether it has a response.
_MOST_TESTED = 300
#: The chance that marks which evoke nothing are taken for stimuli.
_ALPHA = 0.01
#: A response is looked for up to this many seconds after its event.
_LONGEST = 10.0
#: Below this frequency in Hz the response stays, so that its end leaves no step.
_SLOWEST = 0.05


def without_evoked(signals: Signals) -> Signals:
    """Subtract each kind's mean response. Without any response, return ``signals`` itself."""
    if not signals.stimuli or (signals.epoched and not signals.whole):
        return signals
    if signals.whole:
        whole = without_evoked(signals.whole)
        return signals if whole is signals.whole else signals.cut_alike(whole)
    if "without evoked" not in signals.derived:
        kinds = _kinds_of_event(signals)
        lags = _responding(signals, kinds)
        induced = None
        if lags:
            logger.info(f"Subtracting the responses to {list_names(lags)}.")
            design = sparse.hstack([_design(signals, kinds[k], lags[k]) for k in lags], "csr")
            induced = replace(signals, spans=_residuals(signals, design), stimuli={})
        signals.derived["without evoked"] = induced
    return signals.derived["without evoked"] or signals


def evoking_events(signals: Signals) -> list[str]:
    """Return the kinds of event whose responses :func:`without_evoked` subtracts."""
    whole = signals.whole or signals
    return list(_responding(whole, _kinds_of_event(whole)))


def _kinds_of_event(signals: Signals) -> dict[str, Integers]:
    """Return the samples of each kind. Rare ones, such as single words, count as one kind."""
    kinds: dict[str, list[float]] = {}
    for name, onsets in signals.stimuli.items():
        kind = name if len(onsets) >= _FEWEST_EVENTS else "rare events"
        kinds.setdefault(kind, []).extend(onsets * signals.sfreq)
    samples = {kind: np.unique(np.round(each)).astype(int) for kind, each in kinds.items()}
    return {kind: each for kind, each in samples.items() if len(each) >= _FEWEST_EVENTS}


def _responding(signals: Signals, kinds: dict[str, Integers]) -> dict[str, Integers]:
    """Return the lags of each kind that has a response, alone or with the other weak ones."""
    lags = {kind: _response_lags(signals, events) for kind, events in kinds.items()}
    weak = [kind for kind in kinds if not lags[kind].size]
    if len(weak) > 1:
        together = np.unique(np.concatenate([kinds[kind] for kind in weak]))
        lags |= dict.fromkeys(weak, _response_lags(signals, together))
    return {kind: each for kind, each in lags.items() if each.size}


def _response_lags(signals: Signals, events: Integers) -> Integers:
    """Return the lags from the first to the last window whose mean over events is above chance.

    For n independent Fourier coefficients with the share s of their power in their mean, the
    chance is (1 - s) ** (n - 1).
    """
    longest = max(span.shape[1] for span in signals.spans)
    length = 2 * max(min(round(signals.sfreq / 2), longest // 4), 4)
    taper = signal.windows.hann(length, sym=False)
    # Most of the next event's response is fitted by that event.
    reach = np.clip(np.median(np.diff(events)), length, _LONGEST * signals.sfreq)
    starts = np.arange(-length, int(reach) - length // 2, length // 2)
    tested = events[:: -(-len(events) // _MOST_TESTED)]
    total = np.zeros((len(starts), signals.n_signals, length // 2 - 2), complex)
    power, count = np.zeros(total.shape), np.zeros((len(starts), 1, 1))
    for (_, first), span in zip(signals.origins, signals.spans, strict=True):
        for index, start in enumerate(starts):
            at = tested + start - first
            for sample in at[(at >= 0) & (at + length < span.shape[1])]:
                steps = np.diff(span[:, sample : sample + length + 1])
                # A drift lies in the first two coefficients, and the last one is real.
                spectrum = fft.rfft(steps * taper)[:, 2:-1]
                total[index] += spectrum
                power[index] += np.abs(spectrum) ** 2
                count[index] += 1
    share = np.abs(total) ** 2 / np.where(power > 0, count * power, np.inf)
    chance = np.maximum(1 - share, 0) ** np.maximum(count - 1, 0)
    found = starts[chance.min(axis=(1, 2)) < _ALPHA / chance.size]
    return np.arange(found[0], found[-1] + length) if found.size else found


def _design(signals: Signals, events: Integers, lags: Integers) -> sparse.csr_array:
    """Return (n_samples, n_lags), with a one where a sample lies that lag after an event."""
    blocks = []
    for (_, first), span in zip(signals.origins, signals.spans, strict=True):
        at = events - first
        samples = at[(at + lags[-1] >= 0) & (at + lags[0] < span.shape[1]), None] + lags
        inside = (samples > 0) & (samples < span.shape[1])  # The first sample has no step.
        cells = samples[inside], np.nonzero(inside)[1]
        blocks.append(sparse.csr_array((np.ones(inside.sum()), cells), (span.shape[1], lags.size)))
    design = sparse.vstack(blocks, "csr")
    return design[:, design.sum(axis=0) >= _FEWEST_EVENTS / 2]


def _residuals(signals: Signals, design: sparse.csr_array) -> list[Real]:
    """Fit the steps from sample to sample, in which offsets and drifts are small, and subtract."""
    gram = (design.T @ design).tocsr()
    scaling = sparse.diags_array(1 / gram.diagonal())
    lengths = [span.shape[1] for span in signals.spans]
    residuals = allocate_spans(signals.n_signals, lengths)
    leak = np.exp(-2 * np.pi * _SLOWEST / signals.sfreq)
    for row in range(signals.n_signals):
        spans = signals.spans_of(row)
        steps = np.concatenate([np.diff(span, prepend=span[0]) for span in spans])
        weights = cg(gram, design.T @ steps, rtol=1e-4, maxiter=200, M=scaling)[0]
        fitted = np.split(design @ weights, np.cumsum(lengths)[:-1])
        for span, part, residual in zip(spans, fitted, residuals, strict=True):
            residual[row] = span - signal.lfilter([1], [1, -leak], part)
    return residuals
