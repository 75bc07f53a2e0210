"""The level and the size of one signal that comes in spans."""

import numpy as np

from ..utils.typing import Real, Spans


def demeaned(spans: Spans) -> tuple[list[Real], float]:
    """Return each span less its own mean, and the standard deviation of them all."""
    centred = [span - span.mean() for span in spans]
    return centred, float(np.sqrt(sum(span @ span for span in centred) / sum(map(len, spans))))
