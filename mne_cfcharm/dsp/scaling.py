"""The level and the size of signals."""

import numpy as np

from ..utils.kernels import kernel
from ..utils.typing import Complex, Real, Spans


def demeaned(spans: Spans) -> tuple[list[Real], float]:
    """Return each span less its own mean, and the standard deviation of them all."""
    centred = [span - span.mean() for span in spans]
    return centred, float(np.sqrt(sum(span @ span for span in centred) / sum(map(len, spans))))


def unit_variance(spans: Spans) -> list[Real]:
    """Return the demeaned spans over their standard deviation. A constant becomes zeros."""
    centred, deviation = demeaned(spans)
    return [span / (deviation or 1.0) for span in centred]


@kernel(fastmath={"reassoc"})
def scale_near_one(signals: Complex) -> None:
    """Scale each complex64 row in place, since the squares of tiny units would underflow."""
    for row in range(len(signals)):
        parts, total = signals[row].view(np.float32), 0.0
        for i in range(parts.size):
            total += abs(parts[i])
        factor = parts.size / total if total else 0.0
        for i in range(parts.size):
            parts[i] *= factor
