"""The cells of a comodulogram: their bands and filters, their slow phase and fast feature."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.stats import median_abs_deviation

from .._core.algebra import demeaned
from .._core.analytic import FilterBank, KnownBins, ResamplingBank, join
from .._core.bands import centre, width
from .._core.gains import Gain, fir_gain, fir_order, flank_of, hann_gain, passes_side_bands
from .._core.typing import Band, Complex, Mask, Real, Spans
from .indices import N_BINS, Index, VectorIndex, unit_vectors

KINDS = ("pac", "ppc", "aac", "pfc", "afc", "ffc")
#: Kinds whose slow phase is that of the slow rhythm's envelope or frequency.
SECOND_ORDER_KINDS = ("aac", "afc", "ffc")
#: Rounding errors of a noise-free signal repeat with its period, and would pass for coupling in a
#: band that is otherwise empty. A fixed noise of this size, 100 dB below the signal, masks them.
_DITHER = 2e-5
#: In a span with fewer of its cycles, the phase of an envelope or a frequency favours the real
#: axis, and so do chance vectors. Only a rotation by π then leaves their distribution.
_FEW_CYCLES = 4
#: A band this far below its signal is empty, and a feature that varies this little is constant.
_EMPTY, _STEADY = 1e-4, 1e-3


@dataclass(frozen=True)
class Row:
    """The cells of one phase frequency. ``fast`` leaves out the columns whose bands overlap."""

    slow: Band
    fast: dict[int, Band]


class Cells(NamedTuple):
    """One signal's map. Each array starts with the axes (n_phase, n_amp)."""

    #: The value, the tested statistic, and that of each surrogate.
    scores: Real
    #: The fast feature's mean in each bin of the slow phase.
    profiles: Real
    #: Half the width of the preferred phase's interval.
    phase_errors: Real


@dataclass(frozen=True)
class Method:
    """One way to fill a comodulogram. ``methods.METHODS`` has them all."""

    label: str
    #: From a slow and a fast signal to their map.
    fill: Callable[[Spans, Spans, "Plan"], Cells]
    #: The working memory, in bytes for each second of data.
    memory: Callable[["Plan"], float]
    #: The kinds of coupling that it tells apart. With none, it compares waveforms, not features.
    kinds: tuple[str, ...] = ()
    filters: tuple[str, ...] = ("hann",)
    #: From features (n_times, n_features) to the function that scores a slow phase against them.
    index: Callable[[Real], Index] = VectorIndex
    #: Whether the index takes the "feature" itself, its "phase", or its "deviation" from its mean.
    takes: str = "feature"
    #: Whether its value has the feature's unit.
    has_unit: bool = False
    #: Whether it fits one model to all that lies above the highest slow band, with no fast filter.
    is_model: bool = False


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    """How the cells of a map are filtered and tested. ``comodulogram`` explains each."""

    filters: str = "hann"
    trim: float | None = None
    max_m: int = 4
    null: str = "blocks"
    n_surrogates: int = 0
    correction: str = "max"
    tail: str = "empirical"
    seed: int = 0
    dar_order: int = 10


@dataclass(frozen=True)
class Plan(MapOptions):
    """What to compute for each signal."""

    sfreq: float
    rows: list[Row]
    n_columns: int
    method: Method
    kind: str = "pac"
    #: The threads that share one map's rows.
    n_jobs: int = 1
    _known: KnownBins = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def fast_bands(self) -> list[Band]:
        """The fast band of every cell."""
        return [band for row in self.rows for band in row.fast.values()]

    def filter(self, band: Band) -> tuple[Gain, Band]:
        """Return a band's gain, and the frequencies outside which that is zero."""
        if self.filters == "fir":
            return fir_gain(band, self.sfreq), (0.0, self.sfreq / 2)
        return hann_gain(band), band

    def settling_time(self, band: Band) -> float:
        """Return for how many seconds a band's filter feels the end of a span."""
        if self.filters == "fir":
            return fir_order(band, self.sfreq) / self.sfreq
        return 0.5 / flank_of(band)

    def margins(self, slow: Band, fast: list[Band], durations: Real) -> Real:
        """Return the seconds to drop from both ends of each span, in shape (n_fast, n_spans).

        An end disturbs the slow and the fast band at once, which over many epochs adds up to
        coupling. By default, half of each span and four slow cycles are kept in any case.
        """
        if self.trim is not None:
            return np.full((len(fast), len(durations)), self.trim)
        spare = np.minimum(durations / 4, durations / 2 - 2 / centre(slow))
        return np.minimum.outer([self.settling_time(band) for band in fast], np.maximum(spare, 0))

    def bank(self, spans: Spans) -> ResamplingBank:
        """Return the transforms of ``spans``, padded for the longest filter."""
        bands = {*self.fast_bands, *(row.slow for row in self.rows)}
        # Side bands take a filter for each cell, whose weights would fill the memory.
        known = None if self.method.kinds else self._known
        narrowest = 2 / max(map(self.settling_time, bands))
        return ResamplingBank(spans, self.sfreq, narrowest, np.float32, known)

    def banks(self, slow: Spans, fast: Spans) -> tuple[ResamplingBank, ResamplingBank]:
        """Return the transforms of a slow and a fast signal, scaled to unit variance."""
        first = self.bank(standardized(slow))
        return first, first if fast is slow else self.bank(standardized(fast))

    def empty_map(self) -> Cells:
        """Return a map that is NaN throughout."""
        grid = len(self.rows), self.n_columns
        scores = np.full((*grid, 2 + self.n_surrogates), np.nan)
        return Cells(scores, np.full((*grid, N_BINS), np.nan), np.full(grid, np.nan))

    def resolved(self, limit: float) -> Mask:
        """Return the cells whose fast filter passes the side bands, if the measure needs them."""
        resolved = np.zeros((len(self.rows), self.n_columns), bool)
        needless = not self.method.kinds or self.kind == "ppc"
        for index, row in enumerate(self.rows):
            modulation = modulation_frequency(self.kind, row.slow)
            for column, band in row.fast.items():
                resolved[index, column] = needless or passes_side_bands(
                    self.filter(band)[0], centre(band), modulation, limit
                )
        return resolved


def modulation_frequency(kind: str, slow: Band) -> float:
    """Return how fast the slow feature varies. An envelope does so at half the half-gain width."""
    return width(slow) / 4 if kind in SECOND_ORDER_KINDS else centre(slow)


def standardized(spans: Spans) -> list[Real]:
    """Return the spans at unit variance, with a faint fixed noise."""
    deviation = demeaned(spans)[1]
    rng = np.random.default_rng(0)
    return [span / deviation + rng.uniform(-_DITHER, _DITHER, span.shape) for span in spans]


def hilbert_filter_frequency(
    spans: Sequence[Complex], sfreq: float, carrier: float | Real, modulation: Band
) -> list[Real]:
    """Return the instantaneous frequency in Hz of each span of an analytic signal.

    The phase is differentiated only within the ``modulation`` band, so that its jumps at low
    amplitude are not amplified. ``carrier``, one frequency a row, need only lie within half the
    sampling rate of the truth.
    """
    phases, means = zip(*(_detrended_phase(span, sfreq, carrier) for span in spans), strict=True)
    bank = FilterBank(phases, sfreq, width(modulation))
    # Minus the Hilbert transform supplies the derivative's 90° phase shift.
    filtered = bank.analytic_spans(_derivative_gain(modulation))
    return [mean - change.imag for change, mean in zip(filtered, means, strict=True)]


def nearest_ratio(slow: float, fast: float, max_m: int) -> tuple[int, int]:
    """Return the m:n, with m up to ``max_m``, that is nearest to the ratio of two frequencies."""
    ratio = Fraction(fast / slow).limit_denominator(max_m)
    return ratio.denominator, ratio.numerator


def slow_phase(
    spans: Sequence[Complex], rate: float, band: Band, kind: str, slowest: float = 0.0
) -> Real:
    """Return the joined phase of the slow rhythm itself, of its envelope or of its frequency.

    Changes of the envelope or the frequency are damped below ``slowest`` Hz.
    """
    if kind not in SECOND_ORDER_KINDS:
        return np.angle(join(spans))
    return _hilbert_phase(_slow_feature(spans, rate, band, kind), rate, band, slowest)


def is_steady(spans: Sequence[Complex], rate: float, band: Band, kind: str) -> bool:
    """Tell whether the slow envelope or frequency stands still, but for ringing at the ends.

    The ends ring in both bands at once, and the phase of a constant is theirs at all times.
    """
    envelope = np.median(np.abs(join(spans)))
    feature = join(_slow_feature(spans, rate, band, kind))
    scale = width(band) if kind == "ffc" else envelope
    return bool(envelope < _EMPTY or median_abs_deviation(feature) < _STEADY * scale)


def fast_index(
    spans: Sequence[Complex], rate: float, row: Row, plan: Plan
) -> tuple[Index, Real | None]:
    """Return the index that scores a slow phase against the row's analytic fast bands.

    With it come their (n_times, n_bands) envelopes or frequencies. Phase-phase coupling has none.
    """
    carriers = np.array([centre(band) for band in row.fast.values()])
    if plan.kind == "ppc":
        m, n = np.array([nearest_ratio(centre(row.slow), f, plan.max_m) for f in carriers]).T
        return VectorIndex(unit_vectors(np.angle(join(spans)).T * -m.astype(np.float32)), n), None
    of_amplitude = plan.kind in ("pac", "aac")
    if of_amplitude:
        series = [np.abs(span) for span in spans]
    else:
        series = _frequencies(spans, rate, carriers, plan.kind, row.slow)
    features = np.ascontiguousarray(join(series).T, np.float32)
    if plan.method.takes == "feature":
        index = plan.method.index(features)
    else:
        phased = plan.method.takes == "phase"
        scored = _hilbert_phase(series, rate, row.slow) if phased else join(series)
        if not phased and not of_amplitude:
            # The carrier times any clustering of the phases would swamp the mean vector.
            scored = scored - scored.mean(axis=-1, keepdims=True)
        index = plan.method.index(scored.T.astype(np.float32, copy=False))
    seconds = np.median([span.shape[-1] for span in spans]) / rate
    few_cycles = seconds * modulation_frequency(plan.kind, row.slow) < _FEW_CYCLES
    if isinstance(index, VectorIndex) and plan.kind in SECOND_ORDER_KINDS and few_cycles:
        index = replace(index, n_steps=2)
    return index, features


def _slow_feature(spans: Sequence[Complex], rate: float, band: Band, kind: str) -> list[Real]:
    if kind == "ffc":
        return _frequencies(spans, rate, centre(band), kind, band)
    return [np.abs(span) for span in spans]


def _frequencies(
    spans: Sequence[Complex], rate: float, carrier: float | Real, kind: str, slow: Band
) -> list[Real]:
    modulation = (0.0, width(slow) / 2) if kind in SECOND_ORDER_KINDS else slow
    return hilbert_filter_frequency(spans, rate, carrier, modulation)


def _hilbert_phase(series: Spans, rate: float, slow: Band, slowest: float = 0.0) -> Real:
    def gain(freqs: Real) -> Real:
        return -np.expm1(-((freqs / slowest) ** 2)) if slowest else np.ones_like(freqs)

    return np.angle(FilterBank(series, rate, width(slow), np.float32).analytic(gain))


def _detrended_phase(span: Complex, sfreq: float, carrier: float | Real) -> tuple[Real, Real]:
    """Return the unwrapped phase less its straight line, and that line's frequency in Hz."""
    carrier = np.asarray(carrier, float)[..., np.newaxis]
    steps = np.angle(span[..., 1:] * span[..., :-1].conj() * np.exp(-2j * np.pi * carrier / sfreq))
    phase = np.zeros(span.shape)
    np.cumsum(steps, axis=-1, out=phase[..., 1:])
    times = (np.arange(span.shape[-1]) - (span.shape[-1] - 1) / 2) / sfreq
    slope = (phase @ times / (times @ times))[..., np.newaxis]
    return phase - slope * times, carrier + slope / (2 * np.pi)


def _derivative_gain(band: Band) -> Gain:
    """Return the gain of a derivative (radians to Hz) over ``band``, with Tukey's flanks."""

    def gain(freqs: Real) -> Real:
        outside = np.maximum(band[0] - freqs, freqs - band[1]) / (width(band) / 2)
        return freqs * np.cos(np.pi / 2 * np.clip(outside, 0, 1)) ** 2

    return gain
