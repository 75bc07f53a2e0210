"""Signals filtered: into analytic bands, down to a lower rate, or free of mains hum."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .algebra import scale_near_one
from .analytic import FilterBank, KnownBins, choose_decim, convolve, count_padding, short_taps
from .bands import around, centre, width
from .errors import check_positive, list_names
from .gains import PASSED, Gain, butterworth_gain, decimate, lowpass_taps, morlet_gain
from .hazards import clipped_channels
from .memory import allocate, allocate_spans, check_size
from .messages import logger, warn
from .parallel import jobs_within_memory, map_rows, row_blocks, thread_map
from .signals import Original, Signals, spectra_of
from .spectra import HUM_RATIO, line_in, line_ratios, subtract_hum
from .typing import Band, Complex, Integers, Mask

#: Long sums are exact to about 1e-3 with this many samples a second for each Hz of bandwidth.
_OVERSAMPLING = 6
#: The lowest rate that is chosen. Others are its doublings, so that like requests get one rate.
_LEAST_RATE = 500.0
#: The verdicts look at up to twice the fast band.
_HEADROOM = 2
#: Halving saves too little to be worth a filter.
_LEAST_STEP = 3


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
    new = {key: gain for key, gain in zip(keys, gains, strict=True) if key not in signals.derived}
    if new:
        analytic = _filter(signals, tuple(new.values()), narrowest, decim, single_precision, n_jobs)
        signals.derived.update(zip(new, analytic, strict=True))
    return [signals.derived[key] for key in keys]


def _filter(
    signals: Signals,
    gains: tuple[Gain, ...],
    narrowest: float,
    decim: int,
    single: bool,
    n_jobs: int | None,
) -> list[Complex]:
    if signals.windowed and signals.whole:
        spans, own = signals.with_margins(count_padding(signals.sfreq, narrowest), decim)
        wider = replace(signals, spans=spans, cut_from=None)
        bands = _filter(wider, gains, narrowest, decim, single, n_jobs)
        return [columns_of(band, own) for band in bands]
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
    margin = np.ceil(signals.sfreq / decim / min(map(width, bands)))
    masks = []
    for span in signals.spans:
        steps = np.arange(-(-span.shape[1] // decim))
        masks.append(np.minimum(steps, steps[::-1]) >= min(margin, steps.size // 4))
    return np.concatenate(masks)


def columns_of(analytic: Complex, chosen: Mask | Integers) -> Complex:
    """Return the ``chosen`` samples, in rising order. If they are one run, they are not copied."""
    columns: Any = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
    if columns.size and np.ptp(columns) < columns.size:
        return analytic[:, columns[0] : columns[-1] + 1]
    return map_rows(lambda rows: analytic[rows][:, columns], analytic[:, : columns.size], None)


def downsampled(signals: Signals, highest: float, n_jobs: int | None) -> Signals:
    """Return the signals at a rate that serves bands up to ``highest`` Hz."""
    doublings = np.ceil(np.log2(max(_HEADROOM * highest / PASSED / _LEAST_RATE, 1)) - 1e-9)
    step = int(signals.sfreq / (_LEAST_RATE * 2**doublings) + 1e-9)
    return decimated(signals, step, n_jobs) if step >= _LEAST_STEP else signals


def decimated(signals: Signals, step: int, n_jobs: int | None) -> Signals:
    """Return every ``step``-th sample of each epoch, without aliases."""
    parts = [
        (span, epoch, first, -first % step)
        for span, (epoch, first) in zip(signals.spans, signals.origins, strict=True)
        if span.shape[1] > -first % step
    ]
    if step <= 1 or not parts:
        return signals
    sfreq = signals.sfreq / step
    taps = lowpass_taps(step)
    logger.info(f"The bands allow it, so the data are analysed at {sfreq:g} Hz.")
    lengths = [-(-(span.shape[1] - skipped) // step) for span, _, _, skipped in parts]
    spans = allocate_spans(signals.n_signals, lengths)

    def fill(rows: slice) -> list[str]:
        for (old, _, _, skipped), new in zip(parts, spans, strict=True):
            for samples, out in zip(old[rows], new[rows], strict=True):
                decimate(samples, taps, step, skipped, out)
        return clipped_channels(signals.select(rows))  # The filter rounds off what shows clipping.

    clipped = thread_map(fill, row_blocks(signals.n_signals, signals.n_samples), n_jobs)
    return replace(
        signals,
        spans=spans,
        sfreq=sfreq,
        origins=[(epoch, (first + skipped) // step) for _, epoch, first, skipped in parts],
        extent=(signals.extent[0], -(-signals.extent[1] // step)),
        lowpass=min(signals.lowpass or np.inf, PASSED * sfreq),
        original=Original(signals.sfreq, signals.extent, {n for some in clipped for n in some}),
    )


def without_hum(signals: Signals, n_jobs: int | None) -> Signals:
    """Subtract the multiples of the mains frequency that the spectra show."""
    if not signals.mains:
        return signals
    if signals.whole:
        return signals.cut_alike(without_hum(signals.whole, n_jobs))
    if "without hum" not in signals.derived:
        freqs, power = spectra_of(signals, 2.0, n_jobs)
        multiples = {hz for mains in signals.mains for hz in np.arange(mains, freqs[-1], mains)}
        lines = sorted(
            float(hz) for hz in multiples if line_ratios(freqs, power, hz).max() > HUM_RATIO / 2
        )
        spans = signals.spans
        if lines:
            logger.info(f"Subtracting mains hum at {list_names(f'{hz:g}' for hz in lines)} Hz.")
            spans = allocate_spans(signals.n_signals, [span.shape[1] for span in spans])

            def clean(index: int) -> None:
                subtract_hum(signals.spans[index], signals.sfreq, lines, out=spans[index])

            thread_map(clean, range(len(spans)), n_jobs)
        cleaned = replace(signals, spans=spans, mains=(), hum_removed=tuple(lines))
        signals.derived["without hum"] = cleaned
    return signals.derived["without hum"]


def without_hum_in(signals: Signals, band: Band, n_jobs: int | None = None) -> Signals:
    """Return :func:`without_hum`, with a warning, if a line lies in a band or on its slopes."""
    low, high = around(centre(band), width(band) + min(width(band) / 2, 10))
    if not any(line_in((max(low, 1), high), mains) for mains in signals.mains):
        return signals
    cleaned = without_hum(signals, n_jobs)
    inside = [hz for hz in cleaned.hum_removed if low <= hz <= high]
    if inside:
        warn(
            f"The mains hum at {list_names(f'{hz:g}' for hz in inside)} Hz lies in the analysed "
            "frequencies, and was subtracted.",
            code="mains-in-band",
            band=band,
            hz=inside[0],
        )
    return cleaned
