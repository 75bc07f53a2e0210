"""The bands of a Harmoni analysis: found, checked and filtered in one way for all its functions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..dsp.analytic import FilterBank, KnownBins, choose_decim, count_padding
from ..dsp.bands import ALPHA, around, centre, check_apart, format_band, width
from ..dsp.convolution import convolve, short_taps
from ..dsp.gains import butterworth_gain, morlet_gain
from ..dsp.scaling import scale_near_one
from ..dsp.spectra import find_peak_band, welch
from ..signals import Signals
from ..utils.errors import InputError, check_integer, check_positive
from ..utils.limits import check_size
from ..utils.messages import logger, warn
from ..utils.parallel import row_blocks, thread_map
from ..utils.typing import Band, Complex, Real

_ALPHA_PEAKS = (7.0, 14.0)
#: Long sums are exact to about 1e-3 with this many samples a second for each Hz of bandwidth.
_OVERSAMPLING = 6


class Bands(NamedTuple):
    """The harmonic band, and each fundamental whose ``orders``-th harmonic falls in it."""

    fundamentals: list[Band]
    orders: list[int]
    harmonic: Band

    def as_dict(self) -> dict[str, Band]:
        """Return the first fundamental and the harmonic band by name."""
        return {"fundamental": self.fundamentals[0], "harmonic": self.harmonic}


def resolve_bands(
    signals: Signals,
    fundamental: Any,
    n: Any,
    harmonic: Any,
    *,
    cascade: bool = False,
    spectrum: tuple[Real, Real] | None = None,
) -> tuple[Signals, Bands]:
    """Return the spans that are long enough, and the checked bands.

    ``spectrum`` is the signals' :func:`mean_spectrum`, if the caller has it already.
    """
    several = cascade and np.ndim(n) == 1
    orders = [check_integer("n", order, 2) for order in (n if several else [n])]
    given = (
        fundamental
        if several and isinstance(fundamental, list | tuple | np.ndarray)
        else [fundamental]
    )
    if len(given) != len(orders) or not orders:
        raise InputError(
            "A cascade needs one band for each n, such as fundamental=[(8, 12), (6, 7.3)] with "
            f"n=[2, 3]; got {fundamental!r} with {n!r}."
        )
    automatic = isinstance(given[0], str) and given[0] == "auto"
    given = [find_alpha_band(signals, spectrum) if automatic else given[0], *given[1:]]
    fundamentals = [signals.check_band(band, "fundamental") for band in given]
    if harmonic is None:
        harmonic = multiple_of(fundamentals[0], orders[0], keep_width=automatic)
    harmonic = signals.check_band(harmonic, "harmonic")
    for band, order in zip(fundamentals, orders, strict=True):
        check_apart(band, harmonic, ("fundamental", "harmonic"))
        check_ratio(band, harmonic, order, ("fundamental", "harmonic"))
    slowest = min(centre(band) for band in fundamentals)
    return signals.with_cycles_of(slowest), Bands(fundamentals, orders, harmonic)


def check_ratio(slow: Band, fast: Band, ratio: float, names: tuple[str, str]) -> None:
    """Refuse bands in which no two frequencies have the ``ratio`` that is to be measured."""
    if ratio * slow[1] <= fast[0] or ratio * slow[0] >= fast[1]:
        raise InputError(
            f"{ratio:g} times the {names[0]} band is {format_band(multiple_of(slow, ratio))}, "
            f"outside the {names[1]} band of {format_band(fast)}. Correct n or the bands."
        )


def multiple_of(band: Band, n: float, keep_width: bool = False) -> Band:
    """Return the band of the ``n``-th harmonic."""
    low, high = around(n * centre(band), width(band) * (1 if keep_width else n))
    return round(low, 9), round(high, 9)


def spectra_of(signals: Signals, seconds: float, n_jobs: int | None = None) -> tuple[Real, Real]:
    """Return the frequencies, and each signal's Welch spectrum from segments of ``seconds``."""
    blocks = row_blocks(signals.n_signals, signals.n_samples)
    parts = thread_map(
        lambda rows: welch(signals.spans_of(rows), signals.sfreq, seconds), blocks, n_jobs
    )
    return parts[0][0], np.concatenate([power for _, power in parts])


def mean_spectrum(signals: Signals, n_jobs: int | None = None) -> tuple[Real, Real]:
    """Return the spectrum in which every signal counts alike, whatever its unit or size."""
    freqs, power = spectra_of(signals, 2.0, n_jobs)
    total = power[:, freqs >= 2].sum(axis=1, keepdims=True) * freqs[1]
    return freqs, (power / np.where(total > 0, total, 1)).mean(axis=0)


def find_alpha_band(signals: Signals, spectrum: tuple[Real, Real] | None = None) -> Band:
    """Return the band of the recording's alpha peak, or 8-12 Hz with a warning."""
    signals.check_band(ALPHA, "alpha")
    freqs, power = spectrum or mean_spectrum(signals)
    top = min(40.0, signals.lowpass or np.inf, 0.9 * signals.sfreq / 2)
    # A short recording has chance peaks, so its peak must stand higher.
    min_ratio = 1.3 + 4 / np.sqrt(signals.duration * min(signals.n_signals, 4))
    band = find_peak_band(freqs, power, _ALPHA_PEAKS, (2.0, max(top, 15.0)), min_ratio)
    if band is None:
        warn(
            f"The spectrum has no clear peak at {format_band(_ALPHA_PEAKS)}, so the fundamental "
            f"band falls back to {format_band(ALPHA)}."
        )
        return ALPHA
    logger.info(f"Alpha peak at {centre(band):.1f} Hz: the fundamental is {format_band(band)}.")
    return band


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
    rough: bool = False,
) -> list[Complex]:
    """Return each band's (n_signals, n_samples) analytic signals, at every ``decim``-th sample.

    The filter is the paper's Butterworth or, with a ``wavenumber``, a Morlet wavelet. ``rough``
    signals serve coherence alone: they are in single precision, and each has a scale of its own.
    """
    gains = [butterworth_gain(band, signals.sfreq) for band in bands]
    narrowest = min(map(width, bands))
    if wavenumber is not None:
        gains = [morlet_gain(centre(b), check_positive("wavenumber", wavenumber)) for b in bands]
        narrowest = 2 * min(map(centre, bands)) / wavenumber
    lengths = np.array([span.shape[1] for span in signals.spans])
    counts = -(-lengths // decim)
    shape = (signals.n_signals, int(counts.sum()))
    check_size(
        (8.0 if rough else 16.0) * np.prod(shape) * (len(bands) + 4) + 200.0 * signals.n_signals**2,
        f"The networks of {shape[0]:,} signals over {signals.duration:,.0f} s",
        "Reduce the signals to labels, pick fewer, or crop.",
    )
    analytic = [np.empty(shape, np.complex64 if rough else complex) for _ in bands]
    taps = short_taps(tuple(gains), signals.sfreq, decim) if rough else None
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
        if rough:
            for filtered in analytic:
                scale_near_one(filtered[rows])

    thread_map(filter_rows, row_blocks(signals.n_signals, signals.n_samples), n_jobs)
    # A sample stands for those nearest to it, which at a span's ends are fewer or more. The filter
    # distorts the ends, so over short epochs equal weights would bias every sum.
    ends = np.cumsum(counts)
    for filtered in analytic:
        filtered[:, ends - counts] *= np.sqrt((decim + 1) / 2 / decim)
        filtered[:, ends - 1] *= np.sqrt(((decim + 1) / 2 + (lengths - 1) % decim) / decim)
    return analytic
