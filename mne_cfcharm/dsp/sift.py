"""Empirical mode decomposition with masking signals (Deering and Kaiser 2005)."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from ..utils.typing import Real, Spans

_MASK_PHASES = np.pi / 2 * np.arange(4)
#: Sifting ends when the local mean holds under this share of the mode's energy.
_TOLERANCE = 0.01
_MAX_SIFTS = 20
#: How many extrema are mirrored about each end.
_MIRRORED = 2


def masked_modes(spans: Spans, sfreq: float, mask_freqs: Sequence[float]) -> Iterator[list[Real]]:
    """Yield each mode of one signal's spans, fastest first, and then what remains.

    A mask carries along whatever is faster than about 0.7 of its frequency. Each mask is as large
    as the signal's standard deviation, and is added at four phases so that it cancels.
    """
    rest, amplitude = _centred(spans)
    for frequency in mask_freqs:
        mode = [_masked_mode(span, frequency / sfreq, amplitude) for span in rest]
        rest = [span - part for span, part in zip(rest, mode, strict=True)]
        yield mode
    yield [part + span.mean() for part, span in zip(rest, spans, strict=True)]


def halving_masks(spans: Spans, sfreq: float, n_modes: int) -> list[float]:
    """Return masks that start at the zero-crossing rate of the first unmasked mode, and halve."""
    firsts = [_sift(span) for span in _centred(spans)[0]]
    crossings = sum(np.count_nonzero(np.diff(mode > 0)) for mode in firsts)
    frequency = max(crossings, 1) / 2 * sfreq / sum(map(len, spans))
    return [frequency / 2**index for index in range(n_modes)]


def _centred(spans: Spans) -> tuple[list[Real], float]:
    centred = [span - span.mean() for span in spans]
    return centred, float(np.sqrt(sum(span @ span for span in centred) / sum(map(len, spans))))


def _masked_mode(span: Real, cycles_per_sample: float, amplitude: float) -> Real:
    if not np.ptp(span):
        return np.zeros_like(span)
    angles = 2 * np.pi * cycles_per_sample * np.arange(span.size)
    modes = [_sift(span + amplitude * np.cos(angles + phase)) for phase in _MASK_PHASES]
    return np.mean(modes, axis=0)


def _sift(signal: Real) -> Real:
    """Subtract the mean of the two envelopes until little of it is left."""
    mode = signal
    for count in range(_MAX_SIFTS):
        upper, lower = _envelope(mode), _envelope(-mode)
        if upper is None or lower is None:
            return mode if count else np.zeros_like(signal)
        mean = (upper - lower) / 2
        mode = mode - mean
        if mean @ mean <= _TOLERANCE * (mode @ mode):
            break
    return mode


def _envelope(signal: Real) -> Real | None:
    """Return the spline through the maxima, each placed between samples by a parabola."""
    peaks = 1 + np.flatnonzero((signal[1:-1] > signal[:-2]) & (signal[1:-1] >= signal[2:]))
    if peaks.size < 2:
        return None
    rise, fall = signal[peaks] - signal[peaks - 1], signal[peaks] - signal[peaks + 1]
    offsets = (rise - fall) / (2 * (rise + fall))
    places, heights = peaks + offsets, signal[peaks] + (rise - fall) * offsets / 4
    first, last = slice(_MIRRORED - 1, None, -1), slice(None, -_MIRRORED - 1, -1)
    places = np.r_[-places[first], places, 2 * (signal.size - 1) - places[last]]
    return CubicSpline(places, np.r_[heights[first], heights, heights[last]])(
        np.arange(signal.size)
    )
