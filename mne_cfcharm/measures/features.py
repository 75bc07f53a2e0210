"""The slow phase and the fast feature of each kind of coupling (Dellavale et al. 2020, A.4)."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..dsp.analytic import FilterBank, join
from ..dsp.bands import centre, width
from ..dsp.hilbert_filter import analytic_frequency
from ..utils.typing import Band, Complex, Real
from .cells import SECOND_ORDER_KINDS, Plan, Row, modulation_frequency
from .indices import HistogramIndex, VectorIndex, make_index, phasor

KINDS = ("pac", "ppc", "aac", "pfc", "afc", "ffc")
#: In a span with fewer of its cycles, the phase of an envelope or a frequency favours the real
#: axis, and so do chance vectors. Only a half turn then leaves their distribution as it is.
_FEW_CYCLES = 4


def nearest_ratio(slow: float, fast: float, max_m: int) -> tuple[int, int]:
    """Return the m:n, with m up to ``max_m``, that is nearest to the ratio of two frequencies."""
    ratio = Fraction(fast / slow).limit_denominator(max_m)
    return ratio.denominator, ratio.numerator


def slow_phase(spans: Sequence[Complex], rate: float, band: Band, kind: str) -> Real:
    """Return the joined phase of the slow rhythm itself, of its envelope or of its frequency."""
    if kind == "ffc":
        frequency = analytic_frequency(spans, rate, centre(band), _modulation_band(kind, band))
        return _phase_of_swing(frequency)
    if kind in SECOND_ORDER_KINDS:
        return _envelope_phase(spans, rate, band)
    return np.angle(join(spans))


def fast_index(
    spans: Sequence[Complex], rate: float, row: Row, plan: Plan
) -> HistogramIndex | VectorIndex:
    """Return the index that scores a slow phase against the row's analytic fast bands."""
    index = _index_of_features(spans, rate, row, plan)
    cycles = np.median([span.shape[-1] for span in spans]) / rate
    cycles *= modulation_frequency(plan.kind, row.slow)
    if isinstance(index, VectorIndex) and plan.kind in SECOND_ORDER_KINDS and cycles < _FEW_CYCLES:
        return replace(index, n_steps=2)
    return index


def _index_of_features(
    spans: Sequence[Complex], rate: float, row: Row, plan: Plan
) -> HistogramIndex | VectorIndex:
    carriers = np.array([centre(band) for band in row.fast.values()])
    if plan.kind == "ppc":
        m, n = np.array([nearest_ratio(centre(row.slow), f, plan.max_m) for f in carriers]).T
        return VectorIndex(phasor(np.angle(join(spans)).T * -m.astype(np.float32)), n)
    if plan.kind in ("pac", "aac"):
        locking = plan.method == "plv"
        features = _envelope_phase(spans, rate, row.slow) if locking else np.abs(join(spans))
        return make_index(plan.method, features.T)
    frequency = analytic_frequency(spans, rate, carriers, _modulation_band(plan.kind, row.slow))
    if plan.method == "plv":
        return make_index("plv", _phase_of_swing(frequency).T)
    features = join(frequency).real
    if (
        plan.method != "tort"
    ):  # The carrier times any clustering of the phases would swamp a vector.
        features = features - features.mean(axis=-1, keepdims=True)
    return make_index(plan.method, features.T.astype(np.float32))


def _modulation_band(kind: str, slow: Band) -> Band:
    return (0.0, width(slow) / 2) if kind in SECOND_ORDER_KINDS else slow


def _envelope_phase(spans: Sequence[Complex], rate: float, slow: Band) -> Real:
    bank = FilterBank([np.abs(span) for span in spans], rate, width(slow), np.float32)
    return np.angle(bank.analytic(np.ones_like))


def _phase_of_swing(spans: Sequence[Complex]) -> Real:
    swings = [span - span.real.mean(axis=-1, keepdims=True) for span in spans]
    return np.angle(join(swings).astype(np.complex64))
