"""What a search for interactions could not have seen, and why."""

import numpy as np

from ..dsp.bands import centre, format_band, width
from ..dsp.mains import line_in
from ..measures.interactions.components import Components
from ..measures.interactions.search import Outcome
from ..measures.interactions.separation import APART
from ..signals import Signals
from ..utils.messages import warn

#: Brain noise is never this much weaker beside a band than in it, unless a filter took it.
_FILTERED_OUT = 0.02
#: In cycles of the slow rhythm. With fewer, only the strongest interactions can be found.
_FEW_CYCLES = 300
_UNSEEN = {
    "phase": [
        "A fast end that lies at the place of any slow rhythm cannot be told from a harmonic.",
        "A harmonic whose fundamental is lost in the noise cannot be told from a fast source.",
    ],
    "amplitude": [
        "Local coupling whose own rhythm is lost in the noise looks like an interaction."
    ],
    "fast": ["Fast sources that follow each other with no lag cannot be told from one source."],
}


def search_obstacle(signals: Signals, data: Components) -> tuple[str, str] | None:
    """Return the name and the words of what breaks the method's assumptions, if anything does."""
    for band in (data.slow_band, data.fast_band):
        if line_in(band, signals.hum):
            return "mains", f"{format_band(band)} holds mains hum. Remove it first."
    inside = np.median(np.diag(data.covariance(data.slow_band))) / width(data.slow_band)
    for side in data.flanks(data.slow_band):
        beside = np.median(np.diag(data.covariance(side))) / width(side)
        if signals.highpass > centre(side) or (len(data) > 2 and beside < _FILTERED_OUT * inside):
            return "narrow filter", (
                f"the data hold almost nothing at {format_band(side)}, so a rhythm cannot be told "
                "from its background. Use data that are not filtered so narrowly."
            )
    return None


def state_limits(
    outcome: Outcome, data: Components, has_head: bool, obstacle: tuple[str, str] | None
) -> list[str]:
    """Warn of what hinders the search in these data, and return it with the standing limits."""
    limits = []
    for cause, text in _hindrances(outcome, data, obstacle).items():
        limits.append(text)
        # Most recordings have no fast rhythm of their own, so beside "phase" that is no surprise.
        if cause != "no fast rhythm" or len(outcome.n_rhythms) == 1:
            warn(text, code="untestable", cause=cause)
    for kind in (kind for kind, periodic in outcome.periodic.items() if periodic):
        limits.append(
            f"A rhythm at {_driving_band(data, kind)} is so periodic that time shifts cannot break "
            "its coupling. Interactions can be missed."
        )
        warn(limits[-1], code="periodic-rhythm")
    if (cycles := data.duration * centre(data.slow_band)) < _FEW_CYCLES:
        limits.append(
            f"The data hold only {cycles:.0f} slow cycles. Below {_FEW_CYCLES}, the search for "
            "interactions finds only strong ones."
        )
    if data.m > 1:
        limits.append(
            f"At {data.m}:{data.n}, the fast end is seen only if it is a clear rhythm too."
        )
    if len(data) < data.rank:
        limits.append(
            f"Only the {len(data)} strongest dimensions of the data were searched. A source that "
            "lies outside them was not seen."
        )
    for kind in outcome.n_rhythms:
        near = (
            f"within {100 * APART.get(kind, APART['phase']):g} cm"
            if has_head
            else "on the same or on many channels"
        )
        limits += [*_UNSEEN[kind], f'For "{kind}", ends {near} cannot be told from one source.']
    return limits


def _hindrances(
    outcome: Outcome, data: Components, obstacle: tuple[str, str] | None
) -> dict[str, str]:
    """Return each reason why these data cannot pass the test, by its name."""
    test, found = outcome.test, {}
    if obstacle:
        found[obstacle[0]] = f'No interaction can be "genuine": {obstacle[1]}'
    if (shortfall := test.n_kinds / test.n_independent / test.alpha) > 1:
        found["too short"] = (
            f"{data.duration:.3g} s of data cannot reach alpha={test.alpha:g}, so no interaction "
            f"could be found. That takes at least {shortfall * data.duration:.3g} s."
        )
    if outcome.n_searched < 1 + (list(outcome.n_rhythms) == ["fast"]):
        found["few channels"] = (
            f"The data give {len(data)} spatial dimension(s), and too few are left once the slow "
            "rhythms' topographies are set aside. No interaction could be found: that takes more "
            "channels than rhythms."
        )
    for kind in (kind for kind, count in outcome.n_rhythms.items() if not count):
        found["no fast rhythm" if kind == "fast" else "no slow rhythm"] = (
            f"No rhythm at {_driving_band(data, kind)} stands clear of its background"
            f"{' and of the slow rhythms' * (kind == 'fast')}, so no interaction of kind "
            f'"{kind}" could be found.'
        )
    if any(row.cause == "no head" for row in outcome.findings):
        found["no head model"] = (
            "Sources spread over many of these channels. Without a head model, the parts of such a "
            'source cannot be told from two, and are never "genuine". Search the sensors with one.'
        )
    return found


def _driving_band(data: Components, kind: str) -> str:
    return format_band(data.fast_band if kind == "fast" else data.slow_band)
