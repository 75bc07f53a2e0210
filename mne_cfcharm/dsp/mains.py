"""Mains hum: finding its lines, and taking them out of spectra and signals."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..utils.typing import Band, Real, Spans
from .spectra import welch

MAINS = (50.0, 60.0)
#: Hum has this many times the power of the frequencies beside it.
HUM_RATIO = 5.0
#: The seconds of a window. Each gives the hum's drift one more polynomial term.
_STEADY = 2.0


def line_in(band: Band, mains: float | None) -> float | None:
    """Return the lowest multiple of the mains frequency that a band holds, if it holds any."""
    line = mains and float(np.ceil(band[0] / mains) * mains)
    return line if line and line <= band[1] else None


def line_ratios(freqs: Real, power: Real, line: float) -> Real:
    """Return how many times each spectrum's power at ``line`` is that beside it."""
    distance = np.abs(freqs - line)
    sides = (distance > 2.5) & (distance < 7.5)
    if line + 2 > freqs[-1] or not sides.any():
        return np.zeros(len(power))
    beside = np.median(power[:, sides], axis=1)
    return power[:, distance.argmin()] / np.where(beside > 0, beside, np.inf)


def detect_mains(spans: Spans, sfreq: float) -> float | None:
    """Find 50 or 60 Hz in the first seconds, since few files record the mains frequency."""
    pieces, wanted = [], round(8 * sfreq)
    for span in spans:
        if wanted > 0 and span.shape[1] >= sfreq / 2:
            pieces.append(span[:, :wanted])
            wanted -= span.shape[1]
    if wanted > 4 * sfreq or sfreq < 2 * min(MAINS):
        return None
    spectra = welch(pieces, sfreq, 1.0)
    return next((hz for hz in MAINS if np.mean(line_ratios(*spectra, hz) > HUM_RATIO) > 0.25), None)


def without_mains(freqs: Real, power: Real) -> Real:
    """Return spectra whose lines at the multiples of 50 and 60 Hz are cut down to their sides."""
    power, reach = power.copy(), max(round(1.0 / freqs[1]), 2) + 1
    for line in np.concatenate([np.arange(hz, min(freqs[-1] + 1, 1000), hz) for hz in MAINS]):
        at = round(line / freqs[1])
        sides = [side for side in (at - reach, at + reach) if 0 <= side < len(freqs)]
        near = power[:, max(at - reach + 1, 0) : at + reach]
        np.minimum(near, power[:, sides].max(axis=1, keepdims=True, initial=0), out=near)
    return power


def subtract_hum(span: Real, sfreq: float, lines: list[float], out: Real | None = None) -> Real:
    """Return (n_signals, n_times) data less the sinusoids that fit in half-overlapping windows.

    Unlike a notch filter, a fit does not ring at the ends, where it would repeat in every epoch.
    """
    length = min(round(_STEADY * sfreq), span.shape[1])
    time = np.linspace(-1, 1, length)
    phases = 2 * np.pi * np.outer(lines, np.arange(length)) / sfreq
    waves = np.vstack([np.cos(phases), np.sin(phases)])
    waves = np.vstack([waves * time**power for power in range(1 + round(length / sfreq))])
    # The taper keeps slow rhythms out of the fit, and the last two rows an offset and a drift.
    taper = np.hanning(length + 2)[1:-1]
    fit = np.linalg.pinv(np.vstack([waves, time**0, time]) * taper**0.5)[:, :-2]
    fit *= taper[:, None] ** 0.5
    hum, weight = np.empty(span.shape) if out is None else out, np.zeros(span.shape[1])
    hum[...] = 0
    windows = sliding_window_view(span, length, axis=1)
    last = windows.shape[1] - 1
    for start in [*range(0, last, max(length // 2, 1)), last]:
        hum[:, start : start + length] += windows[:, start] @ fit @ (waves * taper)
        weight[start : start + length] += taper
    hum /= weight
    return np.subtract(span, hum, out=hum)
