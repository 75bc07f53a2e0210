"""The cells of a comodulogram: their bands, their filters, and the data that they can use."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..dsp.analytic import KnownBins
from ..dsp.bands import around, centre, width
from ..dsp.fir import fir_gain, fir_order
from ..dsp.gains import Gain, flank_of, hann_gain
from ..dsp.resampling import ResamplingBank
from ..dsp.scaling import demeaned
from ..dsp.sidebands import passes_side_bands
from ..utils.typing import Band, Mask, Real, Spans
from .divergence import N_BINS

#: Null to null, so 2 Hz at half gain.
DEFAULT_PHASE_WIDTH = 4.0
#: Kinds whose slow phase is that of the slow rhythm's envelope or frequency.
SECOND_ORDER_KINDS = ("aac", "afc", "ffc")
#: Rounding errors of a noise-free signal repeat with its period, and would pass for coupling in a
#: band that is otherwise empty. A fixed noise of this size, 100 dB below the signal, masks them.
_DITHER = 2e-5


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
    #: The default width of a fast band, from the kind, the slow band and the fast frequency.
    amp_width: Callable[[str, Band, float], float]
    #: The kinds of coupling that it tells apart. With none, it compares waveforms, not features.
    kinds: tuple[str, ...] = ()
    filters: tuple[str, ...] = ("hann",)
    #: From features (n_times, n_features) to the function that scores a slow phase against them.
    index: Callable[[Real], Any] | None = None
    #: Whether the index takes a feature's phase, its swing about its mean, or the feature itself.
    takes: str = "feature"
    #: Whether its value has the feature's unit.
    has_unit: bool = False
    #: Whether it fits one model to all that lies above the highest slow band, with no fast filter.
    is_model: bool = False


@dataclass(frozen=True)
class Plan:
    """What to compute for each signal."""

    sfreq: float
    rows: list[Row]
    n_columns: int
    method: Method
    kind: str = "pac"
    filters: str = "hann"
    trim: float | None = None
    max_m: int = 4
    null: str = "blocks"
    n_surrogates: int = 0
    seed: int = 0
    dar_order: int = 10
    #: Whether all rows are cut into the same blocks, which keeps their surrogates as alike as they.
    same_blocks: bool = False
    #: The threads that share one map's rows.
    n_jobs: int = 1
    _known: KnownBins = field(default_factory=dict, init=False, repr=False, compare=False)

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
        bands = {band for row in self.rows for band in (row.slow, *row.fast.values())}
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
        lasts = (2 + self.n_surrogates,), (N_BINS,), ()
        return Cells(*(np.full((len(self.rows), self.n_columns, *last), np.nan) for last in lasts))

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


def lay_out_row(
    phase_freq: float,
    amp_freqs: Real,
    widths: tuple[float | None, float | None],
    method: Method,
    kind: str,
    sfreq: float,
) -> Row:
    """Return the bands of one row, for the given or default ``widths``."""
    narrowest = min(DEFAULT_PHASE_WIDTH, phase_freq)
    slow = around(phase_freq, widths[0] or narrowest)
    fast = {}
    for column, amp_freq in enumerate(amp_freqs):
        # A default width gives way to the slow band and to Nyquist; a user's width never does.
        wanted = method.amp_width(kind, slow, amp_freq)
        fitted = min(wanted, max(2 * (amp_freq - slow[1]), narrowest), 2 * (sfreq / 2 - amp_freq))
        band = around(amp_freq, widths[1] or fitted)
        if band[0] >= slow[1] - 1e-9:
            fast[column] = band
    return Row(slow, fast)


def varying_spans(slow: Spans, fast: Spans) -> list[int]:
    """Return the spans in which neither signal is constant, since a constant has no phase."""
    return [i for i, pair in enumerate(zip(slow, fast, strict=True)) if all(map(np.ptp, pair))]


def standardized(spans: Spans) -> list[Real]:
    """Return the spans at unit variance, with a faint fixed noise."""
    deviation = demeaned(spans)[1]
    rng = np.random.default_rng(0)
    return [span / deviation + rng.uniform(-_DITHER, _DITHER, span.shape) for span in spans]
