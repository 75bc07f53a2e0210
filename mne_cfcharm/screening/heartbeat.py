"""The heartbeat in a recording."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

from .._core.algebra import apply, covariance, total_power, unit, whitener
from .._core.analytic import FilterBank, choose_decim
from .._core.gains import butterworth_gain
from .._core.parallel import by_rows
from .._core.typing import Complex, Integers, Real, Spans

#: The band of the QRS complex, and the seconds and principal components in which it is sought.
#: Among many components a weak one stands out, and among few a strong one has no rivals.
_QRS, _SEARCHED, _DIMENSIONS = (12.0, 30.0), 120.0, (2, 8, 40)
#: The seconds from beat to beat. A heart keeps most within a fifth of their median.
_INTERVALS, _REGULAR, _FEWEST_BEATS = (0.4, 1.5), 0.75, 12
#: A beat's envelope is this many times the usual one.
_BEAT_HEIGHT = 2.5
BEAT_REACH = 0.3
_REFINED = 4
_N_EVENTS = 8


class Heartbeat(NamedTuple):
    """Beats a minute, and each channel's mean beat over its own standard deviation."""

    rate: float
    wave: Real


class _Train(NamedTuple):
    #: The share of the time that regular beats fill, their interval, and their samples by span.
    regular: float
    interval: float
    beats: list[Integers]


def find_heartbeat(spans: Spans, sfreq: float, top: float) -> Heartbeat | None:
    """Look for a spatial direction that holds sharp events at a heart's regular pace."""
    spans = _first_seconds(spans, sfreq)
    if not spans or top < _QRS[1] * 0.8 or sfreq < 2.2 * _QRS[1]:
        return None
    decim = choose_decim(sfreq, 4 * (_QRS[1] - _QRS[0]))
    band = FilterBank(spans, sfreq, _QRS[1] - _QRS[0]).analytic(
        butterworth_gain(_QRS, sfreq), decim
    )
    band /= np.maximum(np.median(np.abs(band), axis=1, keepdims=True), 1e-300)
    band = apply(whitener(covariance(band))[-max(_DIMENSIONS) :], band)
    if not len(band):
        return None
    # A few large artefacts would draw every direction to themselves.
    size = np.linalg.norm(band, axis=0)
    band *= np.minimum(2 * np.median(size) / np.maximum(size, 1e-300), 1)
    bounds = np.cumsum([-(-span.shape[1] // decim) for span in spans])[:-1]
    trains = (_most_regular(band[-count:], bounds, sfreq / decim) for count in _DIMENSIONS)
    regular, interval, beats = max(trains, key=lambda train: train.regular)
    if regular < _REGULAR:
        return None
    reach = round(BEAT_REACH * sfreq)
    cuts = [
        span[:, at - reach : at + reach + 1]
        for span, peaks in zip(spans, beats, strict=True)
        for at in peaks * decim
        if reach <= at < span.shape[1] - reach
    ]
    cuts = signal.detrend(cuts)
    return Heartbeat(
        60 / interval, cuts.mean(axis=0) / np.maximum(cuts.std(axis=(0, 2)), 1e-300)[:, None]
    )


def _most_regular(white: Complex, bounds: Integers, rate: float) -> _Train:
    """Return the most regular train of events among the directions of high kurtosis."""
    cov = covariance(white)
    filters = np.linalg.lstsq(cov, impulsive_topographies(white, 12, 6).T)[0].T
    trains = [_beats(envelope, bounds, rate) for envelope in np.abs(apply(filters, white))]
    for train in sorted(trains, key=lambda each: -each.regular)[:_REFINED]:
        at = np.concatenate([start + p for start, p in zip([0, *bounds], train.beats, strict=True)])
        if len(at) >= _FEWEST_BEATS:
            # The beats that were seen give the heart's topography, and that finds the rest.
            sharpest = linalg.eigh(covariance(white[:, at]))[1][:, -1]
            trains.append(_beats(np.abs(apply(sharpest, white)), bounds, rate))
    return max(trains, key=lambda each: each.regular)


def _first_seconds(spans: Spans, sfreq: float) -> Spans:
    kept, wanted = [], round(_SEARCHED * sfreq)
    for span in spans:
        if min(wanted, span.shape[1]) >= _INTERVALS[1] * sfreq:
            kept.append(span[:, :wanted])
            wanted -= span.shape[1]
    return kept


def _beats(envelope: Real, bounds: Integers, rate: float) -> _Train:
    height = max(_BEAT_HEIGHT * np.median(envelope), np.quantile(envelope, 0.99) / 2)
    parts = np.split(envelope, bounds)
    beats = [
        signal.find_peaks(p, height=height, distance=0.8 * _INTERVALS[0] * rate)[0] for p in parts
    ]
    intervals = np.concatenate([np.diff(peaks) for peaks in beats]) / rate
    if (
        len(intervals) < _FEWEST_BEATS
        or not _INTERVALS[0] <= (usual := np.median(intervals)) <= _INTERVALS[1]
    ):
        return _Train(0.0, np.nan, beats)
    regular = np.abs(intervals - usual) < 0.2 * usual
    # No interval is seen across the ends of a span.
    filled = intervals[regular].sum() / max(len(envelope) / rate - len(parts) * usual, usual)
    return _Train(float(min(regular.mean(), filled)), float(usual), beats)


def impulsive_topographies(signals: Complex, count: int = _N_EVENTS, n_steps: int = 5) -> Real:
    """Return directions of high kurtosis, by the iteration of Hyvärinen (1999) from the peaks."""
    white = whitener(cov := covariance(signals))
    signals = apply(white, signals)
    power = total_power(signals)
    parts = np.array_split(np.arange(len(power)), min(count, len(power)))
    peaks = signals[:, [part[np.argmax(power[part])] for part in parts]].T
    filters = unit((peaks * np.exp(-0.5j * np.angle(np.sum(peaks**2, axis=1)))[:, None]).real)
    for _ in range(n_steps):
        outputs = apply(filters, signals)
        filters = unit(
            covariance(by_rows(lambda x: x * np.abs(x) ** 2, outputs), signals) - 2 * filters
        )
    return filters @ white @ cov
