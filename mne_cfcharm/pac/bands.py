"""The bands and signals that every function on phase-amplitude coupling starts from."""

from typing import Any, NamedTuple

import numpy as np

from .._core.band_pairs import BandPair, find_slow, highest_band, list_bands, request_pair
from .._core.bands import centre, check_apart, check_band, format_band, holds_side_bands
from .._core.errors import InputError
from .._core.filtering import without_hum
from .._core.memory import check_size
from .._core.messages import expecting, warn
from .._core.parallel import count_jobs
from .._core.signals import Signals
from .._core.typing import Band, Real
from .moments import Layout


class Prepared(NamedTuple):
    """Signals without hum, their bands, and :meth:`Signals.content_of` of both in two columns."""

    signals: Signals
    slow: Band
    fast: Band
    held: Real
    layout: Layout


def highest_gamma(slow: Any, fast: Any) -> float:
    """Return the highest Hz that one or several rhythms and fast bands, or a pair, can lead to."""
    tops = []
    for rhythm in list_bands(slow):
        given = [rhythm.slow, rhythm.fast] if isinstance(rhythm, BandPair) else [rhythm, None]
        for band in list_bands(fast):
            asked = [request_pair(given[0], each, 2) for each in (band, given[1] or band)]
            tops.append(highest_band(asked, gamma=True))
    return max(tops)


def gamma_band(signals: Signals, slow: Band) -> Band | None:
    """Return the usual fast band of a rhythm, if the recording has room for it."""
    frequency = centre(slow)
    high = np.floor(min(max(100.0, 8 * frequency), 0.9 * signals.top, signals.top - frequency / 2))
    band = float(np.floor(min(max(30.0, 3 * frequency), high - 3 * frequency))), float(high)
    return band if holds_side_bands(slow, band) and high >= 45 else None


def choose_gamma(signals: Signals, slow: Band, fast: Any) -> Band:
    """Return a checked fast band whose amplitude can follow ``slow``."""
    if fast is None and (fast := gamma_band(signals, slow)) is None:
        raise InputError(
            f"The data end at {signals.top:.3g} Hz, which leaves no room for gamma activity that "
            f"follows {format_band(slow)}. Name a fast band, or use data with a higher low-pass."
        )
    fast = check_band(fast, signals.sfreq, "fast")
    check_apart(slow, fast, ("slow", "fast"))
    if centre(fast) < 2.5 * centre(slow):
        raise InputError(
            f"The amplitude of {format_band(fast)} cannot follow {format_band(slow)}: its side "
            f"bands would reach the slow band. Centre it at {2.5 * centre(slow):.3g} Hz or above."
        )
    return fast


def unpack_pair(slow: Any, fast: Any) -> tuple[Any, Any]:
    """Return a BandPair's slow band, and its fast one if that has room for side bands."""
    if not isinstance(slow, BandPair):
        return slow, fast
    return slow.slow, slow.fast if fast is None and holds_side_bands(slow.slow, slow.fast) else fast


def prepare(signals: Signals, slow: Any, fast: Any, n_jobs: int | None) -> Prepared:
    """Choose and check the bands, and lay out the windows and blocks."""
    slow, fast = unpack_pair(slow, fast)
    with expecting("empty-band"):
        slow = find_slow(signals, slow, n_jobs)[0]
    fast = choose_gamma(signals, slow, fast)
    signals = without_hum(signals.with_cycles_of(centre(slow)), 1.5 * fast[1], n_jobs)[0]
    signals.warn_if_distorted(fast, "The fast band")
    check_size(
        120.0 * signals.n_samples * min(count_jobs(n_jobs), signals.n_signals),
        "Judging the coupling",
        "Resample or crop the data, or lower n_jobs.",
    )
    lengths = [span.shape[1] for span in signals.spans]
    top = max(signals.top - centre(slow) / 2, centre(fast) + centre(slow))
    layout = Layout(lengths, signals.sfreq, slow, fast, top)
    if layout.windows[0].band[0] < fast[0] or layout.windows[0].band[1] > fast[1]:
        warn(
            f"The fast band of {format_band(fast)} cuts off the side bands of {format_band(slow)}, "
            f"so it is widened to {format_band(layout.windows[0].band)}.",
            code="widened-band",
            band=layout.windows[0].band,
        )
    return Prepared(signals, slow, fast, signals.content_of([slow, fast]), layout)
