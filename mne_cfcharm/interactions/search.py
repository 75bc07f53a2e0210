"""The steps of the search, in order."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.algebra import (
    apply,
    beamformers,
    covariance,
    main_axis,
    regress,
    remove,
    standardize,
    unit,
    without,
)
from .._core.bands import width
from .._core.memory import take_rows
from .._core.parallel import by_rows
from .._core.synchrony import accelerate, inner
from .._core.typing import Band, Complex, Integers, Real
from ..screening.heartbeat import impulsive_topographies
from ..stats.pvalues import surrogates_needed
from ..stats.surrogates import are_periodic
from . import signs
from .amplitude import find_amplitude_coupling
from .components import Components, Rhythms, candidate_drivers, find_rhythms
from .driven import DrivenSearch
from .findings import End, Finding, Locator, Setting
from .locking import ShiftTest, burst_factor, line_phase, shifted_pairs
from .phase import find_fast_coupling, find_ratio_coupling

_N_SHIFTS = 2000
#: Two rows show one thing if their drivers cohere, or their artefacts' envelopes correlate, so.
_SAME_DRIVER, _SAME_EVENTS = 0.7, 0.3
#: Rows whose fast end is no part of a rhythm, and must not leak into one as its harmonic.
_ELSEWHERE = ("apart", "no dipole", "no head", "too regular", "too brief")
ROW_ORDER = ("genuine", "undetermined", "harmonic", "artefact")
_MAX_ROWS = 8
_MAX_CHANNELS = 128


class Outcome(NamedTuple):
    """The rows, and what limited the search."""

    findings: list[Finding]
    #: The clear rhythms that can drive each kind.
    n_rhythms: dict[str, int]
    #: The kinds with a driver so periodic that time shifts keep its phase.
    periodic_kinds: list[str]
    #: The dimensions of the fast band that lie at no possible slow rhythm's place.
    n_searched: int
    test: ShiftTest


def prepare(
    data: Components,
    locator: Locator,
    alpha: float,
    seed: int,
    latencies: Integers | None,
    n_families: int,
) -> Setting:
    """Find the slow rhythms, and set the test for so many searches that share ``alpha``."""
    n_shifts = max(_N_SHIFTS, 10 * surrogates_needed(max(alpha / n_families, 1e-5)))
    test = ShiftTest(alpha, n_families, data.duration * width(data.fast_band), n_shifts, seed)
    return Setting(data, find_rhythms(data, data.slow_band), locator, test, latencies)


def without_lines(setting: Setting) -> tuple[Setting, list[Finding]]:
    """Subtract each narrow line from the data, and give it a row.

    No time shift breaks a line's coupling, so it can get no p-value, and would hide other rows.
    """
    data = setting.data
    rows: list[Finding] = []
    for band in (data.slow_band, data.fast_band):
        while len(rows) < _MAX_ROWS:
            line = _find_line(setting, band)
            if line is None:
                break
            first, phase = line
            data.subtract(band, phase * data.weights)
            kind, second = "fast", first
            if band == data.slow_band:
                weights = beamformers(data.whitener(data.fast_band), first.topography)
                kind, second = "phase", End.of(data, data.fast_band, weights, first.place)
                data.subtract(data.fast_band, phase**data.n * data.weights)
            rows.append(Finding(kind, first, second, np.nan, np.nan, 1.0, "line", np.nan))
            setting = setting._replace(slow_rhythms=find_rhythms(data, data.slow_band))
    return setting, rows


def _find_line(setting: Setting, band: Band) -> tuple[End, Complex] | None:
    """Return the combination of clear rhythms with the highest spectral peak, if that is a line."""
    data = setting.data
    rhythms = setting.slow_rhythms if band == data.slow_band else find_rhythms(data, band)
    if not len(rhythms.filters):
        return None
    spectra = fft.fft(rhythms.courses, 2 * fft.next_fast_len(len(data.weights)))
    peak = spectra[:, np.argmax(np.sum(np.abs(spectra) ** 2, axis=0))]
    weights = unit(main_axis(peak)[0])
    phase = line_phase(weights @ rhythms.courses, data.lengths, data.rate)
    return None if phase is None else (setting.end(band, weights @ rhythms.filters), phase)


def fast_rhythms(setting: Setting) -> Rhythms:
    """Return the rhythms of the fast band that lie at no slow rhythm's place."""
    data = setting.data
    white = without(data.whitener(data.fast_band), setting.slow_rhythms.topographies)
    return find_rhythms(data, data.fast_band, white)


def coupled_rows(setting: Setting, fast: Rhythms, kind: str) -> list[Finding]:
    """Return the rows between two sources, of one kind."""
    if kind == "fast":
        return find_fast_coupling(setting, fast)
    if kind == "amplitude":
        return find_amplitude_coupling(setting)
    if setting.data.m > 1:
        return find_ratio_coupling(setting, fast)
    return list(DrivenSearch(setting, fast.ranked).rows(setting, fast.ranked))


def search(setting: Setting, kinds: tuple[str, ...]) -> Outcome:
    """Return the rows of all ``kinds``: genuine ones first, and the strongest first among them."""
    slow, fast = setting.slow_rhythms, fast_rhythms(setting)
    found = [row for kind in kinds for row in coupled_rows(setting, fast, kind)]
    if "phase" in kinds and setting.data.m == 1:
        elsewhere = [row for row in found if row.kind == "phase" and row.cause in _ELSEWHERE]
        found = _find_waveforms(setting, [row.second.topography for row in elsewhere]) + found
    rows: list[Finding] = []
    for row in sorted(found, key=lambda row: row.verdict != "artefact"):
        if not any(_repeats(row, earlier) for earlier in rows):
            rows.append(row)
    rows.sort(key=lambda row: (ROW_ORDER.index(row.verdict), -row.strength))
    drivers = {kind: (fast if kind == "fast" else slow).courses for kind in kinds}
    shifted = [kind for kind in kinds if kind != "amplitude" and len(drivers[kind])]
    periodic = [kind for kind in shifted if are_periodic(drivers[kind], None).any()]
    n_rhythms = {kind: len(drivers[kind]) for kind in kinds}
    return Outcome(rows, n_rhythms, periodic, len(fast.ranked), setting.test)


def _repeats(row: Finding, earlier: Finding) -> bool:
    """Tell whether a row shows an earlier row's harmonic or artefact once more."""
    verdict, before = row.verdict, earlier.verdict
    if verdict == "genuine" or before not in (verdict, "artefact") or row.cause == "own harmonic":
        return False
    if row.cause == earlier.cause == "electrode":
        return row.detail == earlier.detail
    if before == "artefact":
        if row.cause == earlier.cause == "shared response":
            return True
        power = np.abs([row.second.course, earlier.second.course]) ** 2
        first, second = standardize(power - power.mean(axis=1, keepdims=True))
        return bool(regress(first, second) > _SAME_EVENTS)
    if "amplitude" in (row.kind, earlier.kind):  # Each fast source is removed once it has its row.
        return False
    return any(
        ours.band == theirs.band and abs(regress(ours.course, theirs.course)) > _SAME_DRIVER
        for ours in (row.first, row.second)
        for theirs in (earlier.first, earlier.second)
    )


def _find_waveforms(setting: Setting, responders: list[Real]) -> list[Finding]:
    """Return a row for each topography that locks to itself. ``responders`` are left out."""
    data, test = setting.data, setting.test._replace(n_kinds=1)
    slow_white, fast_white = map(data.whitener, (data.slow_band, data.fast_band))
    candidates = _candidates(setting, fast_white)
    fast_white = without(fast_white, np.transpose(responders))
    found: list[Finding] = []
    null = None
    explained = np.empty((0, data.fast.shape[1]), complex)
    while len(found) < _MAX_ROWS and len(slow_white) and len(fast_white):
        filters = np.array([beamformers(white, candidates) for white in (slow_white, fast_white)])
        templates = accelerate(apply(filters[0], data.slow), data.n)
        fast = apply(filters[1], data.fast)
        if null is None:
            null = test.null(shifted_pairs(fast, setting.induced(templates)).max(axis=1))
            # Most candidates are far from any row, and need not be filtered again.
            plain = np.abs(inner(fast, templates) / fast.shape[1]) ** 2
            near = np.flatnonzero(plain >= min(np.median(null) / 2, plain.max()))
            candidates, filters = candidates[near], filters[:, near]
            templates, fast = (take_rows([x], near)[0] for x in (templates, fast))
        # What earlier rows explain may leak into any filter.
        remove(fast, explained)
        coherence = np.abs(inner(fast, templates)) / fast.shape[1]
        scores = coherence**2 / burst_factor(fast, templates)
        best = int(np.argmax(scores))
        p_value = test.p_value(scores[best], null)
        if p_value > test.alpha:
            break
        found.append(_describe(setting, filters[0, best], filters[1, best], p_value))
        topography = found[-1].first.topography[:, None]
        slow_white, fast_white = without(slow_white, topography), without(fast_white, topography)
        explained = np.linalg.qr(np.vstack([explained, templates[best]]).T)[0].T
    return found


def _candidates(setting: Setting, fast_white: Real) -> Real:
    """Return topographies as rows: of rhythms up to the fast band, of events, and of channels."""
    data = setting.data
    parts = []
    slower = (data.slow_band[0] / 2, data.slow_band[1] / 2)
    for signals, rhythms in (
        (data.band(slower), find_rhythms(data, slower)),
        (data.slow, setting.slow_rhythms),
        (data.fast, find_rhythms(data, data.fast_band, fast_white)),
    ):
        parts.append(candidate_drivers(rhythms, data) @ covariance(rhythms.courses, signals))
    unweighted = by_rows(lambda x: x / data.weights, apply(fast_white, data.fast))
    events = impulsive_topographies(unweighted)
    parts.append(events @ fast_white @ data.covariance(data.fast_band))
    channels = setting.locator.channels
    return np.vstack([*parts, channels[:: -(-len(channels) // _MAX_CHANNELS)]])


def _describe(setting: Setting, slow_filter: Real, fast_filter: Real, p_value: float) -> Finding:
    data = setting.data
    slow = setting.end(data.slow_band, slow_filter)
    fast = End.of(data, data.fast_band, fast_filter, slow.place)
    template = accelerate(slow.course, data.n)
    coherency = regress(fast.course, template)
    # The fast topography as it is measured, so that a reader can see that it is the slow one.
    measured = covariance(data.fast, template * coherency) / abs(coherency) ** 2
    cause = signs.artefact(setting, slow, fast, data.n) or signs.no_rhythm(setting, slow, fast)
    cause = cause or ("own harmonic", np.nan)
    fast = fast._replace(place=fast.place._replace(topography=measured))
    return Finding("phase", slow, fast, float(abs(coherency)), p_value, 1.0, *cause)
