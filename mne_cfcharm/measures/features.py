"""The slow phase and the fast feature of each kind of coupling (Dellavale et al. 2020, A.4)."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.stats import median_abs_deviation

from ..dsp.analytic import FilterBank, join
from ..dsp.bands import centre, width
from ..dsp.hilbert_filter import hilbert_filter_frequency
from ..utils.typing import Band, Complex, Real, Spans
from .cells import SECOND_ORDER_KINDS, Plan, Row, modulation_frequency
from .indices import HistogramIndex, VectorIndex, unit_vectors

KINDS = ("pac", "ppc", "aac", "pfc", "afc", "ffc")
#: In a span with fewer of its cycles, the phase of an envelope or a frequency favours the real
#: axis, and so do chance vectors. Only a rotation by π then leaves their distribution.
_FEW_CYCLES = 4
#: A band this far below its signal is empty, and a feature that varies this little is constant.
_EMPTY, _STEADY = 1e-4, 1e-3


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
    envelope, feature = np.median(np.abs(join(spans))), join(_slow_feature(spans, rate, band, kind))
    scale = width(band) if kind == "ffc" else envelope
    return bool(envelope < _EMPTY or median_abs_deviation(feature) < _STEADY * scale)


def _slow_feature(spans: Sequence[Complex], rate: float, band: Band, kind: str) -> list[Real]:
    if kind == "ffc":
        return _frequencies(spans, rate, centre(band), kind, band)
    return [np.abs(span) for span in spans]


def fast_index(
    spans: Sequence[Complex], rate: float, row: Row, plan: Plan
) -> tuple[HistogramIndex | VectorIndex, Real | None]:
    """Return the index that scores a slow phase against the row's analytic fast bands.

    With it come their (n_times, n_bands) envelopes or frequencies. Phase-phase coupling has none.
    """
    index, series = _index_of_features(spans, rate, row, plan)
    cycles = np.median([span.shape[-1] for span in spans]) / rate
    cycles *= modulation_frequency(plan.kind, row.slow)
    if isinstance(index, VectorIndex) and plan.kind in SECOND_ORDER_KINDS and cycles < _FEW_CYCLES:
        return replace(index, n_steps=2), series
    return index, series


def _index_of_features(
    spans: Sequence[Complex], rate: float, row: Row, plan: Plan
) -> tuple[HistogramIndex | VectorIndex, Real | None]:
    carriers = np.array([centre(band) for band in row.fast.values()])
    if plan.kind == "ppc":
        m, n = np.array([nearest_ratio(centre(row.slow), f, plan.max_m) for f in carriers]).T
        return VectorIndex(unit_vectors(np.angle(join(spans)).T * -m.astype(np.float32)), n), None
    of_amplitude = plan.kind in ("pac", "aac")
    if of_amplitude:
        series = [np.abs(span) for span in spans]
    else:
        series = _frequencies(spans, rate, carriers, plan.kind, row.slow)
    takes, make_index = plan.method.takes, plan.method.index
    assert make_index is not None
    by_time = np.ascontiguousarray(join(series).T, np.float32)
    if takes == "feature":
        return make_index(by_time), by_time
    features = _hilbert_phase(series, rate, row.slow) if takes == "phase" else join(series)
    if not of_amplitude and takes == "swing":
        # The carrier times any clustering of the phases would swamp the mean vector.
        features = features - features.mean(axis=-1, keepdims=True)
    return make_index(features.T.astype(np.float32, copy=False)), by_time


def _frequencies(
    spans: Sequence[Complex], rate: float, carrier: float | Real, kind: str, slow: Band
) -> list[Real]:
    modulation = (0.0, width(slow) / 2) if kind in SECOND_ORDER_KINDS else slow
    return hilbert_filter_frequency(spans, rate, carrier, modulation)


def _hilbert_phase(series: Spans, rate: float, slow: Band, slowest: float = 0.0) -> Real:
    def gain(freqs: Real) -> Real:
        return -np.expm1(-((freqs / slowest) ** 2)) if slowest else np.ones_like(freqs)

    return np.angle(FilterBank(series, rate, width(slow), np.float32).analytic(gain))
