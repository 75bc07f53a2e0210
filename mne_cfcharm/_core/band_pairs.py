"""From what a user asks for to a checked pair of bands, in one way for all functions."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from .bands import around, centre, check_apart, check_band, format_band, holds_side_bands, width
from .errors import InputError, check_integer, list_names
from .filtering import without_hum, without_hum_in
from .messages import logger, warn
from .peaks import RHYTHMS, find_peak, showing, shown_rhythms
from .result import Stored
from .signals import Signals
from .typing import Band

_MAX_M = 4
#: In place of n: whichever order puts a harmonic in the middle of the fast band.
_ANY_ORDER = 0


@dataclass(frozen=True)
class BandPair(Stored):
    """A slow and a fast band, their ratio, and how they were chosen.

    Attributes
    ----------
    slow, fast : tuple of float
        In Hz. At its edges, a band's filter has half its gain.
    n, m : int
        The slow and the fast frequency are as ``m`` to ``n``.
    name : str
        What was asked for, such as "alpha 1:2". It is the same for all people of a study.
    slow_from : "given" | "peak" | "fallback" | "narrowed" | "person" | "table"
        Whether the slow band is the caller's, lies around the spectrum's peak, is the rhythm's
        usual band for want of a peak, is a part of the caller's, lies around the peak of all the
        person's recordings, or is from the participants table.
    fast_from : "given" | "same width" | "scaled"
        Whether the fast band is the caller's, is as wide as the slow band, or is ``n`` times it.
    """

    slow: Band
    fast: Band
    n: int = 2
    name: str = ""
    slow_from: str = "given"
    fast_from: str = "given"
    m: int = 1

    def __post_init__(self) -> None:
        if not self.name:
            object.__setattr__(self, "name", f"{format_band(self.slow)} {self.m}:{self.n}")

    @property
    def is_wide(self) -> bool:
        """Whether the fast band was given as one for phase-amplitude coupling."""
        return self.fast_from == "given" and holds_side_bands(self.slow, self.fast)

    def __str__(self) -> str:
        return f"{format_band(self.slow)} and {format_band(self.fast)}"


class BandRequest(NamedTuple):
    """A pair of bands as it is asked for, before the data are seen."""

    slow: str | Band
    fast: Band | None
    n: int
    name: str
    #: A person's own slow band. The fast band still follows the rule that ``slow`` sets for all.
    own: Band | None = None
    m: int = 1
    own_from: str = "table"
    #: Whether only the fast band's amplitude counts. The usual fast band is then gamma.
    for_pac: bool = False


def by_role(pair: BandPair) -> dict[str, Band]:
    """Return the bands under Harmoni's names for them."""
    return {"fundamental": pair.slow, "harmonic": pair.fast}


def request_pairs(slow: Any, fast: Any, n: Any = 2, for_pac: bool = False) -> list[BandRequest]:
    """Read a request in which any of the three may be a list, with an entry for each pair."""
    lists = [list_bands(slow), list_bands(fast), list(n) if np.ndim(n) == 1 else [n]]
    count = max(map(len, lists))
    if any(len(each) not in (1, count) for each in lists):
        raise InputError(
            f"slow, fast and n have {list_names(map(len, lists))} entries. Give each one entry, or "
            "one for every pair of bands."
        )
    slows, fasts, ratios = (each * (count // len(each)) for each in lists)
    if for_pac:
        requests = list(map(request_pac_pair, slows, fasts))
    else:
        requests = list(map(request_pair, slows, fasts, ratios))
    names = [request.name for request in requests]
    requests = [
        each._replace(name=f"{each.name} at {format_band(each.fast)}")
        if each.fast and names.count(each.name) > 1
        else each
        for each in requests
    ]
    if len({request.name for request in requests}) < count:
        raise InputError(f"A pair of bands is asked for twice: {list_names(names)}. Drop one.")
    return requests


def request_pair(slow: Any, fast: Any, n: Any) -> BandRequest:
    """Read one request: a rhythm's name, "auto", numbers, or a pair that was chosen before."""
    if isinstance(slow, BandRequest):
        return slow
    if isinstance(slow, BandPair):
        if fast is not None:
            raise InputError("A BandPair holds its fast band already. Leave fast out.")
        return request_pair(slow.slow, slow.fast, f"{slow.m}:{slow.n}")._replace(name=slow.name)
    m, n = read_ratio(n)
    if not (isinstance(slow, str) and slow == "all"):
        slow = check_slow(slow)
    fast = None if fast is None else check_band(fast, np.inf, "fast")
    usual = RHYTHMS.get(slow, RHYTHMS["alpha"]).usual if isinstance(slow, str) else slow
    if fast and (m, n) == (1, 2) and holds_side_bands(usual, fast) and 2 * usual[1] <= fast[0]:
        # Such a band is for phase-amplitude coupling, whose harmonics are of a higher order.
        return BandRequest(slow, fast, _ANY_ORDER, _pac_name(slow, fast))
    return BandRequest(slow, fast, n, f"{_describe(slow)} {m}:{n}", m=m)


def request_pac_pair(slow: Any, fast: Any) -> BandRequest:
    """Read a request for phase-amplitude coupling. A BandPair's narrow fast band cannot serve."""
    if isinstance(slow, BandPair):
        if fast is None and holds_side_bands(slow.slow, slow.fast):
            fast = slow.fast
        slow = slow.slow
    request = request_pair(slow, fast, 2)
    return request._replace(name=_pac_name(request.slow, request.fast), for_pac=True)


def one_harmonic(slow: Any, fast: Any, n: Any) -> BandRequest:
    """Read a request for a function that concerns a rhythm's own harmonic."""
    request = request_pair(slow, fast, n)
    if request.m > 1:
        raise InputError(f"n must be an integer here, the order of a harmonic; got {n!r}.")
    return request._replace(n=request.n or 2)


def list_bands(bands: Any) -> list[Any]:
    """Return one band or several as a list. Anything else is left for the check of bands."""
    listed = isinstance(bands, list | tuple | np.ndarray) and not isinstance(bands, BandRequest)
    if not listed or not len(bands) or isinstance(bands[0], Number) or str(bands[0])[:1].isdigit():
        return [bands]
    return list(bands)


def read_ratio(n: Any) -> tuple[int, int]:
    """Return ``(m, n)`` from a whole number, a text such as "2:3", or a number such as 1.5."""
    parts = re.fullmatch(r"(?:([1-9]\d*):)?(\d+)", n) if isinstance(n, str) else None
    if parts:
        n = Fraction(int(parts[2]), int(parts[1] or 1))
    elif isinstance(n, float) and np.isfinite(n) and n % 1:
        simple = Fraction(n).limit_denominator(_MAX_M)
        n = simple if abs(simple - n) < 0.005 else n
    if not isinstance(n, Fraction) or n.denominator == 1:
        return 1, check_integer("n", int(n) if isinstance(n, Fraction) else n, 2)
    if n < 1 or n.denominator > _MAX_M:
        raise InputError(
            f'A ratio m:n needs n above m, and m up to {_MAX_M}, as in "2:3"; got '
            f"{n.denominator}:{n.numerator}."
        )
    return n.denominator, n.numerator


def check_slow(slow: Any) -> str | Band:
    """Return a known rhythm's name, or a band."""
    if not isinstance(slow, str):
        return check_band(slow, np.inf, "slow")
    if slow == "all":
        raise InputError(
            'slow="all" is for analyze, find_interactions and classify_pac of one recording. Name '
            f"a rhythm here ({list_names(RHYTHMS)})."
        )
    if slow != "auto" and slow not in RHYTHMS:
        raise InputError(
            f'The slow band must be (low, high) in Hz, "auto" or a rhythm ({list_names(RHYTHMS)}); '
            f"got {slow!r}."
        )
    return "alpha" if slow == "auto" else slow


def check_length(signals: Signals, request: BandRequest) -> None:
    """Refuse spans that are too short for whichever band the request may lead to."""
    slow = _fastest_slow(request)
    signals.check_cycles_of(RHYTHMS[slow].search[1] if isinstance(slow, str) else centre(slow))


def highest_band(requests: list[BandRequest], gamma: bool = False) -> float:
    """Return the highest Hz that requests can lead to, with ``gamma`` in the usual band too."""
    tops = []
    for request in requests:
        slow = _fastest_slow(request)
        top = RHYTHMS[slow].search[1] if isinstance(slow, str) else slow[1]
        tops.append(request.fast[1] if request.fast else top * request.n / request.m)
        if (gamma or request.for_pac) and not request.fast:
            # Alpha's usual gamma hardly passes 100 Hz, and must not double the rate.
            tops.append(7 * top)
    return max(tops)


def for_every_rhythm(
    signals: Signals, requests: list[BandRequest], n_jobs: int | None
) -> list[BandRequest]:
    """Replace ``slow="all"`` by the rhythms that the spectrum shows, and have room for a pair."""
    listed = []
    for request in requests:
        if request.slow != "all":
            listed.append(request)
            continue
        peaks = shown_rhythms(signals, n_jobs)
        names = [name for name, slow in peaks.items() if _has_room(signals, slow, request)]
        logger.info(f"The spectrum shows these rhythms: {list_names(names) or 'none'}.")
        listed += [
            request._replace(slow=name, name=request.name.replace("all", name, 1))
            for name in names or ["theta" if request.for_pac else "alpha"]
        ]
    # A rhythm that was named too counts once.
    return list({request.name: request for request in listed}.values())


def choose_pair(
    signals: Signals, request: BandRequest, n_jobs: int | None = None
) -> tuple[Signals, BandPair]:
    """Return the spans that are long enough, free of hum in the bands, and the checked bands."""
    slow, slow_from = find_slow(signals, request.own or request.slow, n_jobs)
    if request.for_pac:
        pair = _pac_pair(signals, slow, slow_from, request)
        signals = without_hum(signals, n_jobs)  # Frequencies beside the band are evidence too.
    else:
        pair = _phase_pair(signals, slow, slow_from, request, n_jobs)
        signals = without_hum_in(signals, pair.fast, n_jobs)
    if request.own:
        pair = replace(pair, slow_from=request.own_from)
    return signals.for_coupling(centre(pair.slow)), pair


def choose_cascade(
    signals: Signals, slow: Any, fast: Any, n: Any
) -> tuple[Signals, list[BandPair]]:
    """Return a pair for each slow band, all with the fast band of the first."""
    slows, orders = (list_bands(slow), list(n)) if np.ndim(n) == 1 else ([slow], [n])
    if len(slows) != len(orders):
        raise InputError(
            "A cascade needs one band for each n, such as slow=[(8, 12), (6, 7.3)] with "
            f"n=[2, 3]; got {slow!r} with {n!r}."
        )
    pairs: list[BandPair] = []
    for band, order in zip(slows, orders, strict=True):
        request = one_harmonic(band, pairs[0].fast if pairs else fast, order)
        signals, pair = choose_pair(signals, request)
        pairs.append(pair)
    return signals, pairs


def find_slow(signals: Signals, slow: Any, n_jobs: int | None = None) -> tuple[Band, str]:
    """Return the checked band that numbers or a rhythm's name stand for, and where it is from."""
    slow = check_slow(slow)
    if not isinstance(slow, str):
        return signals.check_band(slow, "slow"), "given"
    search, usual = RHYTHMS[slow]
    check_band(usual, signals.sfreq, slow)
    signals.check_cycles_of(search[1])
    band = find_peak(showing(signals, slow), search, n_jobs)
    if band is None:
        warn(
            f"The spectrum has no clear peak at {format_band(search)}, so the slow band falls back "
            f"to {format_band(usual)}.",
            code="no-peak",
            rhythm=slow,
        )
        return signals.check_band(usual, "slow"), "fallback"
    logger.info(f"The {slow} peak is at {centre(band):.1f} Hz: its band is {format_band(band)}.")
    return signals.check_band(band, "slow"), "peak"


def gamma_band(signals: Signals, slow: Band, highest: float = 100.0) -> Band | None:
    """Return a rhythm's usual band for phase-amplitude coupling, if the recording has room."""
    frequency = centre(slow)
    room = min(0.9 * signals.top, signals.top - frequency / 2)
    high = np.floor(min(max(highest, 8 * frequency), room))
    low = np.floor(min(max(30.0, 3 * frequency), high - 3 * frequency))
    band = float(low), float(high)
    return band if holds_side_bands(slow, band) and high >= 45 else None


def multiple_of(band: Band, n: float, keep_width: bool = False) -> Band:
    """Return the band of the ``n``-th harmonic."""
    low, high = around(n * centre(band), width(band) * (1 if keep_width else n))
    return round(low, 9), round(high, 9)


def check_ratio(slow: Band, fast: Band, ratio: float) -> None:
    """Refuse bands in which no two frequencies have the ``ratio`` that is to be measured."""
    if ratio * slow[1] <= fast[0] or ratio * slow[0] >= fast[1]:
        raise InputError(
            f"{ratio:g} times the slow band is {format_band(multiple_of(slow, ratio))}, "
            f"outside the fast band of {format_band(fast)}. Correct n or the bands."
        )


def without_empty(signals: Signals, pair: BandPair) -> Signals:
    """Leave out the few channels that lack a band, before the channels are combined.

    With them, a rhythm and its harmonic would have different topographies.
    """
    empty = np.isnan(signals.content_of([pair.slow, pair.fast])).any(axis=1)
    if 2 * empty.sum() >= signals.n_signals:
        return signals
    return signals.without(dict.fromkeys(np.array(signals.names)[empty].tolist(), "an empty band"))


def _phase_pair(
    signals: Signals, slow: Band, slow_from: str, request: BandRequest, n_jobs: int | None
) -> BandPair:
    """Return the slow band with the one at m:n of it."""
    m, n, fast, fast_from = request.m, request.n, request.fast, "given"
    if fast is None:
        same_width = isinstance(request.slow, str)
        if multiple_of(slow, n / m, same_width)[0] < slow[1]:
            slow = _narrowed(signals, slow, n / m, n_jobs)
            slow_from, same_width = "narrowed", True
        fast = multiple_of(slow, n / m, same_width)
        fast_from = "same width" if same_width else "scaled"
    elif n == _ANY_ORDER:
        n = round(centre(fast) / centre(slow))
        logger.info(f"The fast band is wide, so its phase is compared at the nearest ratio, 1:{n}.")
    fast = signals.check_band(fast, "fast")
    check_apart(slow, fast, ("slow", "fast"))
    check_ratio(slow, fast, n / m)
    return BandPair(slow, fast, n, request.name, slow_from, fast_from, m)


def _pac_pair(signals: Signals, slow: Band, slow_from: str, request: BandRequest) -> BandPair:
    """Return the slow band with one whose amplitude can follow it."""
    fast = request.fast or gamma_band(signals, slow)
    if fast is None:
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
    order = round(centre(fast) / centre(slow))
    return BandPair(slow, fast, order, _pac_name(request.slow, fast), slow_from)


def _has_room(signals: Signals, slow: Band, request: BandRequest) -> bool:
    """Tell whether the recording has room for the request's fast band above a rhythm."""
    if request.for_pac and request.fast is None:
        return gamma_band(signals, slow) is not None
    fast = request.fast or multiple_of(slow, request.n / request.m, keep_width=True)
    if request.for_pac:
        return centre(fast) >= 3 * centre(slow)
    if request.n == _ANY_ORDER and not holds_side_bands(slow, fast):
        return False
    return slow[1] <= fast[0] and fast[1] < signals.top


def _narrowed(signals: Signals, slow: Band, ratio: float, n_jobs: int | None) -> Band:
    """Return the part of a slow band, around its peak, that is clear of its own harmonic."""
    peak = find_peak(signals, slow, n_jobs)
    middle = centre(peak or slow)
    low, high = around(middle, min(width(peak or slow), 0.4 * middle, 0.8 * (ratio - 1) * middle))
    band = round(low, 2), round(high, 2)
    warn(
        f"The slow band of {format_band(slow)} overlaps {ratio:g} times itself, so it is narrowed "
        f"to {format_band(band)}, around its {'peak' if peak else 'middle, for want of a peak'}.",
        code="narrowed-band",
        band=band,
    )
    return band


def _fastest_slow(request: BandRequest) -> str | Band:
    return request.own or ("beta" if request.slow == "all" else request.slow)


def _describe(slow: str | Band) -> str:
    return slow if isinstance(slow, str) else format_band(slow)


def _pac_name(slow: str | Band, fast: Band | None) -> str:
    return f"{_describe(slow)} with {format_band(fast) if fast else 'gamma'}"
