"""The one way from signals to their analytic bands."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..dsp.analytic import FilterBank, KnownBins, choose_decim, count_padding
from ..dsp.bands import centre, width
from ..dsp.convolution import convolve, short_taps
from ..dsp.gains import Gain, butterworth_gain, morlet_gain
from ..dsp.scaling import scale_near_one
from ..utils.errors import check_positive
from ..utils.limits import check_size
from ..utils.parallel import jobs_within_memory, map_rows, row_blocks, thread_map
from ..utils.scratch import allocate
from ..utils.typing import Band, Complex, Integers, Mask
from .container import Signals

#: Long sums are exact to about 1e-3 with this many samples a second for each Hz of bandwidth.
_OVERSAMPLING = 6


def rhythm_decim(sfreq: float, bands: Sequence[Band], order: int, linear: bool = False) -> int:
    """Return the step between the samples that sums over these bands need.

    Half as many do for ``linear`` measures, which take no phase and so widen no band.
    """
    widest = max(order * width(bands[0]), *map(width, bands))
    return choose_decim(sfreq, _OVERSAMPLING * widest / (2 if linear else 1))


def band_signals(
    signals: Signals,
    bands: Sequence[Band],
    decim: int,
    wavenumber: float | None = None,
    n_jobs: int | None = None,
    single_precision: bool = False,
) -> list[Complex]:
    """Return each band's (n_signals, n_samples) analytic signals, at every ``decim``-th sample.

    The filter is the paper's Butterworth or, with a ``wavenumber``, a Morlet wavelet. ``signals``
    keeps each band for the next caller, so they are read-only. In ``single_precision``, which
    serves plain coherence, each signal has a scale of its own, and is convolved if that is faster.
    """
    gains = [butterworth_gain(band, signals.sfreq) for band in bands]
    narrowest = min(map(width, bands))
    if wavenumber is not None:
        gains = [morlet_gain(centre(b), check_positive("wavenumber", wavenumber)) for b in bands]
        narrowest = 2 * min(map(centre, bands)) / wavenumber
    keys = [(band, wavenumber, decim, narrowest, single_precision) for band in bands]
    if new := {k: gain for k, gain in zip(keys, gains, strict=True) if k not in signals.derived}:
        analytic = _filter(signals, tuple(new.values()), narrowest, decim, single_precision, n_jobs)
        signals.derived.update(zip(new, analytic, strict=True))
    return [signals.derived[key] for key in keys]


def sample_numbers(signals: Signals, decim: int) -> tuple[Integers, Integers]:
    """Return the epoch of each sample of :func:`band_signals`, and its number within that."""
    spans = zip(signals.origins, signals.spans, strict=True)
    numbers = [np.arange(first, first + span.shape[1], decim) for (_, first), span in spans]
    epochs = np.repeat([epoch for epoch, _ in signals.origins], list(map(len, numbers)))
    return epochs, np.concatenate(numbers)


def settled_samples(signals: Signals, decim: int, bands: Sequence[Band]) -> Mask:
    """Return the samples of :func:`band_signals` that the ends of their span hardly disturb.

    An end dips all envelopes at once. Half of each span is kept in any case.
    """
    margin, masks = np.ceil(signals.sfreq / decim / min(map(width, bands))), []
    for span in signals.spans:
        steps = np.arange(-(-span.shape[1] // decim))
        masks.append(np.minimum(steps, steps[::-1]) >= min(margin, steps.size // 4))
    return np.concatenate(masks)


def columns_of(analytic: Complex, kept: Mask | Integers) -> Complex:
    """Return the ``kept`` samples, in rising order. If they are one run, they are not copied."""
    columns: Any = np.flatnonzero(kept) if kept.dtype == bool else kept
    if columns.size and np.ptp(columns) < columns.size:
        return analytic[:, columns[0] : columns[-1] + 1]
    return map_rows(lambda rows: analytic[rows][:, columns], analytic[:, : columns.size], None)


def _filter(
    signals: Signals,
    gains: tuple[Gain, ...],
    narrowest: float,
    decim: int,
    single: bool,
    n_jobs: int | None,
) -> list[Complex]:
    lengths = np.array([span.shape[1] for span in signals.spans])
    counts = -(-lengths // decim)
    shape = (signals.n_signals, int(counts.sum()))
    check_size(
        200.0 * signals.n_signals**2 + 40.0 * signals.n_samples,
        f"The networks of {shape[0]:,} signals over {signals.duration:,.0f} s",
        "Reduce the signals to labels, pick fewer, or crop.",
    )
    analytic = [allocate(shape, np.complex64 if single else complex) for _ in gains]
    taps = short_taps(gains, signals.sfreq, decim) if single else None
    known: KnownBins = {}

    def filter_rows(rows: slice) -> None:
        spans = signals.spans_of(rows)
        if taps:
            for filtered, response in zip(analytic, taps, strict=True):
                padding = count_padding(signals.sfreq, narrowest)
                convolve(spans, response, decim, padding, filtered[rows])
        else:
            bank = FilterBank(spans, signals.sfreq, narrowest, analytic[0].real.dtype, known)
            for filtered, gain in zip(analytic, gains, strict=True):
                filtered[rows] = bank.analytic(gain, decim)
        if single:
            for filtered in analytic:
                scale_near_one(filtered[rows])

    blocks = row_blocks(signals.n_signals, signals.n_samples)
    thread_map(filter_rows, blocks, jobs_within_memory(n_jobs, signals.n_samples))
    # A sample stands for those nearest to it, which at a span's ends are fewer or more. The filter
    # distorts the ends, so over short epochs equal weights would bias every sum.
    ends = np.cumsum(counts)
    for filtered in analytic:
        filtered[:, ends - counts] *= np.sqrt((decim + 1) / 2 / decim)
        filtered[:, ends - 1] *= np.sqrt(((decim + 1) / 2 + (lengths - 1) % decim) / decim)
        filtered.flags.writeable = False
    return analytic
