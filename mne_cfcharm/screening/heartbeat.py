"""The heartbeat in a recording."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

from .._core.algebra import apply, covariance, total_power, unit, whitener
from .._core.analytic import FilterBank, choose_decim, span_bounds
from .._core.bands import width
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
#: The seconds of the mean beat on each side of its peak.
_BEAT_REACH = 0.3
#: So many of the most regular trains are refined.
_REFINED = 4


class Heartbeat(NamedTuple):
    """Beats a minute, and each channel's mean beat over its own standard deviation."""

    rate: float
    wave: Real
    deviation: Real


class Train(NamedTuple):
    """The share of the time that regular beats fill, their interval, and their samples by span."""

    regular: float
    interval: float
    beats: list[Integers]

    @property
    def is_heartbeat(self) -> bool:
        """Whether the beats are as regular as a heart's."""
        return self.regular >= _REGULAR


def find_heartbeat(spans: Spans, sfreq: float, top: float) -> Heartbeat | None:
    """Look for a spatial direction that holds sharp events at a heart's regular pace."""
    spans = _first_seconds(spans, sfreq)
    if not spans or top < _QRS[1] * 0.8 or sfreq < 2.2 * _QRS[1]:
        return None
    decim = choose_decim(sfreq, 4 * width(_QRS))
    band = FilterBank(spans, sfreq, width(_QRS)).analytic(butterworth_gain(_QRS, sfreq), decim)
    band /= np.maximum(np.median(np.abs(band), axis=1, keepdims=True), 1e-300)
    band = apply(whitener(covariance(band))[-max(_DIMENSIONS) :], band)
    if not len(band):
        return None
    # A few large artefacts would draw every direction to themselves.
    size = np.linalg.norm(band, axis=0)
    band *= np.minimum(2 * np.median(size) / np.maximum(size, 1e-300), 1)
    bounds = np.cumsum([-(-span.shape[1] // decim) for span in spans])[:-1]
    trains = (_most_regular(band[-count:], bounds, sfreq / decim) for count in _DIMENSIONS)
    train = max(trains, key=lambda each: each.regular)
    if not train.is_heartbeat:
        return None
    reach = round(_BEAT_REACH * sfreq)
    cuts = [
        span[:, at - reach : at + reach + 1]
        for span, peaks in zip(spans, train.beats, strict=True)
        for at in peaks * decim
        if reach <= at < span.shape[1] - reach
    ]
    cuts = signal.detrend(cuts)
    deviation = np.maximum(cuts.std(axis=(0, 2)), 1e-300)[:, None]
    return Heartbeat(60 / train.interval, cuts.mean(axis=0) / deviation, deviation)


def beats_in(spans: Spans, sfreq: float, top: float) -> list[Integers]:
    """Return each span's beats, through the spatial filter that shows the mean beat best."""
    heartbeat, searched = find_heartbeat(spans, sfreq, top), _first_seconds(spans, sfreq)
    if heartbeat is None:
        return []
    gain = butterworth_gain(_QRS, sfreq)
    white = whitener(covariance(FilterBank(searched, sfreq, width(_QRS)).analytic(gain)))
    beat = FilterBank([heartbeat.wave * heartbeat.deviation], sfreq, width(_QRS)).analytic(gain)
    weights = np.linalg.eigh(covariance(apply(white, beat)))[1][:, -1] @ white
    lead = FilterBank([weights @ span for span in spans], sfreq, width(_QRS)).analytic(gain)
    return find_beats(np.abs(lead), span_bounds(spans)[1:-1], sfreq).beats


def holds_beats(courses: Real, sfreq: float) -> list[bool]:
    """Tell of each signal whether it shows a heartbeat by itself."""
    spans = _first_seconds([courses], sfreq)
    if not spans or sfreq < 2.2 * _QRS[1]:
        return [False] * len(courses)
    band = FilterBank(spans, sfreq, width(_QRS)).analytic(butterworth_gain(_QRS, sfreq))
    return [find_beats(each, np.empty(0, int), sfreq).is_heartbeat for each in np.abs(band)]


def find_beats(envelope: Real, bounds: Integers, rate: float) -> Train:
    """Return the train of an envelope's peaks. Its spans join at the samples ``bounds``."""
    height = max(_BEAT_HEIGHT * np.median(envelope), np.quantile(envelope, 0.99) / 2)
    parts = np.split(envelope, bounds)
    distance = max(0.8 * _INTERVALS[0] * rate, 1)
    beats = [signal.find_peaks(part, height=height, distance=distance)[0] for part in parts]
    intervals = np.concatenate([np.diff(peaks) for peaks in beats]) / rate
    usual = np.median(intervals) if len(intervals) >= _FEWEST_BEATS else np.nan
    if not _INTERVALS[0] <= usual <= _INTERVALS[1]:
        return Train(0.0, np.nan, beats)
    regular = np.abs(intervals - usual) < 0.2 * usual
    # No interval is seen across the ends of a span.
    filled = intervals[regular].sum() / max(len(envelope) / rate - len(parts) * usual, usual)
    return Train(float(min(regular.mean(), filled)), float(usual), beats)


def impulsive_topographies(signals: Complex, count: int = 8, n_steps: int = 5) -> Real:
    """Return directions of high kurtosis, by the iteration of Hyvärinen (1999) from the peaks."""
    cov = covariance(signals)
    white = whitener(cov)
    signals = apply(white, signals)
    power = total_power(signals)
    parts = np.array_split(np.arange(len(power)), min(count, len(power)))
    peaks = signals[:, [part[np.argmax(power[part])] for part in parts]].T
    filters = unit((peaks * np.exp(-0.5j * np.angle(np.sum(peaks**2, axis=1)))[:, None]).real)
    for _ in range(n_steps):
        cubed = by_rows(lambda x: x * np.abs(x) ** 2, apply(filters, signals))
        filters = unit(covariance(cubed, signals) - 2 * filters)
    return filters @ white @ cov


def _most_regular(white: Complex, bounds: Integers, rate: float) -> Train:
    """Return the most regular train of events among the directions of high kurtosis."""
    cov = covariance(white)
    filters = np.linalg.lstsq(cov, impulsive_topographies(white, 12, 6).T)[0].T
    trains = [find_beats(envelope, bounds, rate) for envelope in np.abs(apply(filters, white))]
    for train in sorted(trains, key=lambda each: -each.regular)[:_REFINED]:
        at = np.concatenate([start + p for start, p in zip([0, *bounds], train.beats, strict=True)])
        if len(at) >= _FEWEST_BEATS:
            # The beats that were seen give the heart's topography, and that finds the rest.
            sharpest = linalg.eigh(covariance(white[:, at]))[1][:, -1]
            trains.append(find_beats(np.abs(apply(sharpest, white)), bounds, rate))
    return max(trains, key=lambda each: each.regular)


def _first_seconds(spans: Spans, sfreq: float) -> Spans:
    pieces = []
    wanted = round(_SEARCHED * sfreq)
    for span in spans:
        if min(wanted, span.shape[1]) >= _INTERVALS[1] * sfreq:
            pieces.append(span[:, :wanted])
            wanted -= span.shape[1]
    return pieces
