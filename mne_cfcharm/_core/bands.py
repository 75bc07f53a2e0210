"""Frequency bands and grids, and what makes them invalid."""

from typing import Any

import numpy as np

from .errors import InputError
from .typing import Band, Real

ALPHA = (8.0, 12.0)


def check_band(band: Any, sfreq: float, name: str) -> Band:
    """Return ``band`` as two floats, if it lies between zero and the Nyquist frequency."""
    try:
        low, high = (float(edge) for edge in ([] if isinstance(band, str) else band))
    except (TypeError, ValueError):
        raise InputError(
            f"The {name} band must be (low, high) in Hz, such as (8, 12); got {band!r}."
        ) from None
    if not 0 < low < high:
        raise InputError(
            f"The {name} band is {format_band((low, high))}, but its low edge must lie above "
            "0 Hz and below its high edge."
        )
    if high >= sfreq / 2:
        raise InputError(
            f"The {name} band, {format_band((low, high))}, reaches the Nyquist frequency of "
            f"{sfreq / 2:g} Hz. Choose a lower band, or use data with a higher sampling rate."
        )
    return low, high


def check_apart(slow: Band, fast: Band, names: tuple[str, str]) -> None:
    """Refuse a fast band that does not lie wholly above the slow one."""
    if fast[0] < slow[1]:
        raise InputError(
            f"The {names[1]} band, {format_band(fast)}, overlaps or lies below the {names[0]} "
            f"band, {format_band(slow)}. Let it start at {slow[1]:g} Hz or above."
        )


def check_freqs(freqs: Any, sfreq: float, name: str) -> Real:
    """Return a grid of centre frequencies, if it rises from above zero to below Nyquist."""
    try:
        grid = np.array(freqs, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        grid = np.empty(0)
    if grid.ndim != 1 or grid.size == 0 or not (grid[0] > 0 and np.all(np.diff(grid) > 0)):
        raise InputError(
            f"{name} must be centre frequencies in Hz, above 0 and in rising order, such as "
            f"[4, 6, 8]; got {freqs!r}."
        )
    if grid[-1] >= sfreq / 2:
        raise InputError(
            f"{name} go up to {grid[-1]:g} Hz, which reaches the Nyquist frequency of "
            f"{sfreq / 2:g} Hz. Leave the highest frequencies out."
        )
    return grid


def centre(band: Band) -> float:
    """Return the middle of a band."""
    return (band[0] + band[1]) / 2


def width(band: Band) -> float:
    """Return the width of a band."""
    return band[1] - band[0]


def around(frequency: float, bandwidth: float) -> Band:
    """Return the band of the given full width that is centred on ``frequency``."""
    return float(frequency - bandwidth / 2), float(frequency + bandwidth / 2)


def format_band(band: Band) -> str:
    """Return a band as text, such as ``8-12 Hz``."""
    return f"{band[0]:.4g}-{band[1]:.4g} Hz"


def holds_side_bands(slow: Band, fast: Band) -> bool:
    """Tell whether a fast band is high and wide enough for a slow one to modulate it."""
    return centre(fast) >= 4 * centre(slow) and width(fast) >= 2 * centre(slow)


def flanks(band: Band, sfreq: float, slower: Band | None = None) -> tuple[Band, Band]:
    """Return the bands below and above one, which show its background.

    Those of a fast band lie closer to it, and keep clear of the ``slower`` band.
    """
    middle = centre(band)
    gap = max(0.625 * width(band), (0.2 if slower else 0.28) * middle)
    size = 0.22 * middle
    top, bottom = max(middle - gap, 0.6 * band[0]), middle + gap
    floor = min(slower[1], 0.9 * top) if slower else 0.0
    end = min(bottom + size, 0.499 * sfreq)
    return (max(top - size, top / 2, floor), top), (min(bottom, 0.95 * end), end)
