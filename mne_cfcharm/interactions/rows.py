"""From the findings of the search to its result: the table, the arrays and the limits."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.algebra import apply, regress
from .._core.bands import centre, format_band, width
from .._core.messages import warn
from .._core.signals import Signals
from .._core.spectra import line_in
from .._core.synchrony import accelerate
from .._core.typing import Real
from ..source.electrodes import eye_leads, is_frontal
from ..source.lead_field import LeadField
from .components import Components
from .findings import REASONS, End, Finding
from .locking import FILTERED_OUT
from .result import COLUMNS, ENDS
from .search import Outcome

_GENUINE = {
    "phase": "A fast source {distance} follows the slow rhythm, and no harmonic explains it.",
    "amplitude": "The power of a fast source {distance} follows the slow rhythm's phase.",
    "fast": "One fast source follows another {distance} with a lag, and neither is a harmonic.",
}
#: In cycles of the slow rhythm. With fewer, only the strongest interactions can be found.
_FEW_CYCLES = 300
#: An artefact is the eyes' if its envelope correlates so with theirs in this band.
_WITH_THE_EYES, _EYE_BAND = 0.3, (1.0, 4.0)
#: The eyes are slow: they have this many times the density there as in the slow band.
_SLOWER = 10.0


def as_table(
    findings: list[Finding],
    data: Components,
    names: list[str],
    lead: LeadField | None,
    obstacle: tuple[str, str] | None,
) -> pd.DataFrame:
    """Return a row for each finding. With an ``obstacle``, none is genuine."""
    rows = []
    for found in findings:
        m, n = (data.m, data.n) if found.kind == "phase" else (1, 1)
        row: dict[str, Any] = {"kind": found.kind, "n": n, "m": m, "strength": found.strength}
        for prefix, end in zip(ENDS, (found.first, found.second), strict=True):
            described = _describe_end(end, data, names, lead)
            row |= {f"{prefix}_{key}": value for key, value in described.items()}
        verdict, reason = found.verdict, _reason(found, names, lead)
        if verdict == "genuine" and obstacle:
            verdict, reason = "undetermined", f"It passes every check, but {obstacle[1]}"
        if found.cause == "electrode":
            row |= {f"{prefix}_label": names[int(found.detail)] for prefix in ENDS}
        first, second = accelerate(found.first.course, n), accelerate(found.second.course, m)
        if found.kind == "amplitude":
            row["lag"] = np.angle(first @ found.second.modulation())
        else:
            row["lag"] = np.angle(regress(second, first))
        row["p_genuine"] = found.p_beyond if verdict == "genuine" else 1.0
        rows.append(row | {"p_value": found.p_value, "verdict": verdict, "reason": reason})
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def name_the_eyes(
    findings: list[Finding], data: Components, names: list[str], electrodes: dict[str, Real]
) -> list[Finding]:
    """Return the rows, with the artefacts that blinks or eye movements make named as such."""
    leads = eye_leads(names, electrodes) if electrodes else {}
    if not leads or not any(row.verdict == "artefact" for row in findings):
        return findings
    eyes = np.abs(apply(np.array([*leads.values()]) @ data.mixing, data.band(_EYE_BAND)))

    def is_ocular(end: End) -> bool:
        envelopes = np.vstack([np.abs(end.course), eyes]) / data.weights
        low, own = (
            np.mean(np.abs(apply(end.topography, data.band(band)) / data.weights) ** 2)
            / width(band)
            for band in (_EYE_BAND, end.band)
        )
        follows = np.corrcoef(envelopes)[0, 1:].max() > _WITH_THE_EYES and low > _SLOWER * own
        return bool(follows and is_frontal(data.mixing @ end.topography, names, electrodes))

    return [
        row._replace(cause="eyes") if row.verdict == "artefact" and is_ocular(row.first) else row
        for row in findings
    ]


def as_arrays(findings: list[Finding], data: Components) -> dict[str, Any]:
    """Return each end's topography, filter and time course, whose real part has unit variance."""
    ends = [end for found in findings for end in (found.first, found.second)]
    courses = np.reshape([end.course for end in ends], (-1, 2, len(data.weights))) / data.weights
    sizes = np.sqrt(np.mean(np.abs(courses) ** 2, axis=-1, keepdims=True) / 2)
    sizes[sizes == 0] = 1
    shape = (-1, 2, len(data))
    return {
        "topographies": np.reshape([end.topography for end in ends], shape) @ data.mixing.T * sizes,
        "filters": np.reshape([end.filter for end in ends], shape) @ data.unmixing / sizes,
        "time_courses": (courses / sizes).astype(np.complex64),
    }


def _describe_end(
    end: End, data: Components, names: list[str], lead: LeadField | None
) -> dict[str, Any]:
    # The phase advances by more than a cycle a sample, so it is measured against the band's centre.
    expected = np.exp(2j * np.pi * centre(end.band) / data.rate)
    advance = np.angle(regress(end.course[1:], end.course[:-1] * expected))
    described = {"freq": centre(end.band) + advance * data.rate / (2 * np.pi)}
    index = end.place.site
    if lead is None:
        return described | {"label": names[index]}
    label = lead.label_names[lead.labels[index]] if lead.labels[index] >= 0 else "unlabelled"
    place = dict(zip("xyz", lead.points[index], strict=True))
    return described | place | {"label": label, "radius": end.place.radius}


def _reason(found: Finding, names: list[str], lead: LeadField | None) -> str:
    if found.cause == "apart":
        if lead is None:
            return _GENUINE[found.kind].format(distance="on other channels")
        offset = lead.points[found.first.place.site] - lead.points[found.second.place.site]
        return _GENUINE[found.kind].format(distance=f"{100 * np.linalg.norm(offset):.1f} cm away")
    return REASONS[found.cause].format(
        detail=found.detail,
        sensor=names[int(found.detail)] if found.cause == "electrode" else "",
        distance=f"lie {100 * found.detail:.1f} cm apart" if lead else "lie on the same channels",
    )


def search_obstacle(
    signals: Signals, data: Components, hum: float | None
) -> tuple[str, str] | None:
    """Return the name and the words of what breaks the method's assumptions, if anything does."""
    for band in (data.slow_band, data.fast_band):
        if line_in(band, hum):
            return "mains", f"{format_band(band)} holds mains hum. Choose another band."
    inside = np.median(np.diag(data.covariance(data.slow_band))) / width(data.slow_band)
    for side in data.flanks(data.slow_band):
        beside = np.median(np.diag(data.covariance(side))) / width(side)
        if signals.highpass > centre(side) or (len(data) > 2 and beside < FILTERED_OUT * inside):
            return "narrow filter", (
                f"the data hold almost nothing at {format_band(side)}, so a rhythm cannot be told "
                "from its background. Use data that are not filtered so narrowly."
            )
    return None


def state_limits(outcome: Outcome, data: Components, obstacle: tuple[str, str] | None) -> list[str]:
    """Warn of what hinders the search in these data, and return it."""
    limits = []
    for cause, text in _hindrances(outcome, data, obstacle).items():
        limits.append(text)
        # Most recordings have no fast rhythm of their own, so beside "phase" that is no surprise.
        if cause != "no fast rhythm" or len(outcome.n_rhythms) == 1:
            warn(text, code="untestable", cause=cause)
    for kind in outcome.periodic_kinds:
        limits.append(
            f"A rhythm at {_driving_band(data, kind)} is so periodic that time shifts cannot break "
            f'its coupling, so no interaction of kind "{kind}" could be found.'
        )
        warn(limits[-1], code="periodic-rhythm")
    cycles = data.duration * centre(data.slow_band)
    if cycles < _FEW_CYCLES:
        limits.append(
            f"The data hold only {cycles:.0f} slow cycles. Below {_FEW_CYCLES}, the search for "
            "interactions finds only strong ones."
        )
    if data.m > 1:
        ratio = f"{data.m}:{data.n}"
        limits.append(f"At {ratio}, the fast source is seen only if it is a clear rhythm too.")
    if len(data) < data.rank:
        limits.append(
            f"Only the {len(data)} strongest dimensions of the data were searched. A source that "
            "lies outside them was not seen."
        )
    return limits


def _hindrances(
    outcome: Outcome, data: Components, obstacle: tuple[str, str] | None
) -> dict[str, str]:
    """Return each reason why these data cannot pass the test, by its name."""
    test = outcome.test
    found = {}
    if obstacle:
        found[obstacle[0]] = f'No interaction can be "genuine": {obstacle[1]}'
    shortfall = test.n_kinds / test.n_independent / test.alpha
    if shortfall > 1:
        found["too short"] = (
            f"{data.duration:.3g} s of data cannot reach alpha={test.alpha:g}, so no interaction "
            f"could be found. That takes at least {shortfall * data.duration:.3g} s."
        )
    if len(data) < 2 or (list(outcome.n_rhythms) == ["fast"] and outcome.n_searched < 2):
        found["few channels"] = (
            f"The data give {len(data)} spatial dimension(s), and too few are left once the slow "
            "rhythms' topographies are set aside. No interaction could be found."
        )
    for kind, count in outcome.n_rhythms.items():
        if not count:
            beside = (
                "its background and of the slow rhythms" if kind == "fast" else "its background"
            )
            found["no fast rhythm" if kind == "fast" else "no slow rhythm"] = (
                f"No rhythm at {_driving_band(data, kind)} stands clear of {beside}, so no "
                f'interaction of kind "{kind}" could be found.'
            )
    if any(row.cause == "no head" for row in outcome.findings):
        found["no head model"] = (
            "Sources spread over many of these channels. Without a head model, the parts of such a "
            'source cannot be told from two, and are never "genuine". Search the sensors with one.'
        )
    return found


def _driving_band(data: Components, kind: str) -> str:
    return format_band(data.fast_band if kind == "fast" else data.slow_band)
