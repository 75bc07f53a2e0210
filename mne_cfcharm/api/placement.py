"""From clean spans back to arrays that are as long as the input."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..signals import Signals
from ..utils.limits import check_size
from ..utils.typing import Real, Spans


def blank_epochs(signals: Signals, *shape: int, fill: complex = np.nan) -> Any:
    """Return ``fill`` in the shape ``(n_epochs, *shape, n_times)`` of the input."""
    full = (signals.extent[0], *shape, signals.extent[1])
    check_size(
        np.array(fill).itemsize * np.prod(full, dtype=float),
        "The result",
        "Pick fewer channels, or crop.",
    )
    return np.full(full, fill)


def place_spans(epochs: Real, spans: Spans, origins: Sequence[tuple[int, int]]) -> None:
    """Write one signal's spans into (n_epochs, n_times), each at its epoch and first sample."""
    for span, (epoch, first) in zip(spans, origins, strict=True):
        epochs[epoch, first : first + len(span)] = span
