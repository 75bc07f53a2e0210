"""The bands and signals that every function on phase-amplitude coupling starts from."""

from typing import Any, NamedTuple

from .._core.band_pairs import BandRequest, _pac_pair, choose_pair, highest_band, request_pac_pair
from .._core.band_pairs import gamma_band as gamma_band
from .._core.bands import centre, format_band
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
    content: Real
    layout: Layout


def highest_gamma(slow: Any, fast: Any) -> float:
    """Return the highest Hz that a pair of bands can lead to."""
    return highest_band([request_pac_pair(slow, fast)])


def choose_gamma(signals: Signals, slow: Band, fast: Any) -> Band:
    """Return a checked fast band whose amplitude can follow ``slow``."""
    return _pac_pair(signals, slow, "given", request_pac_pair(slow, fast)).fast


def unpack_pair(slow: Any, fast: Any) -> tuple[Any, Any]:
    """Return a BandPair's slow band, and its fast one if that has room for side bands."""
    return request_pac_pair(slow, fast)[:2]


def prepare(signals: Signals, slow: Any, fast: Any, n_jobs: int | None) -> Prepared:
    """Choose and check the bands, and lay out the windows and blocks."""
    return prepare_request(signals, request_pac_pair(slow, fast), n_jobs)


def prepare_request(signals: Signals, request: BandRequest, n_jobs: int | None) -> Prepared:
    """Choose and check the bands, and lay out the windows and blocks."""
    with expecting("empty-band"):  # One warning below names both bands.
        signals, pair = choose_pair(signals, request, n_jobs)
    slow, fast = pair.slow, pair.fast
    signals = without_hum(signals, 1.5 * fast[1], n_jobs)[0]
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
