"""The analytic signal of a rhythm that is isolated already."""

import numpy as np

from ..utils.typing import Complex, Spans
from .analytic import FilterBank


def hilbert_spans(spans: Spans) -> list[Complex]:
    """Return each span's unfiltered analytic signal, padded by a quarter of the longest span."""
    return FilterBank(spans, 1.0, 16 / max(map(len, spans))).analytic_spans(np.ones_like)
