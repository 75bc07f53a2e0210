"""Sources whose own waveform couples the two bands: harmonics, and artefacts."""

import numpy as np

from ...utils.parallel import by_rows
from ...utils.scratch import take_rows
from ...utils.typing import Complex, Real
from ..synchrony import accelerate, inner
from . import signs
from .algebra import (
    apply,
    beamformers,
    covariance,
    regress,
    remove,
    total_power,
    unit,
    whitener,
    without,
)
from .findings import End, Finding, Setting
from .locking import burst_factor, shifted_pairs
from .rhythms import candidate_drivers, find_rhythms

_MAX_ROWS = 8
_MAX_CHANNELS = 128
_N_EVENTS = 8


def find_waveforms(setting: Setting, responders: list[Real]) -> list[Finding]:
    """Return a row for each topography that locks to itself. ``responders`` are left out."""
    data, test = setting.data, setting.test._replace(n_kinds=1)
    slow_white, fast_white = map(data.whitener, (data.slow_band, data.fast_band))
    candidates = _candidates(setting, fast_white)
    fast_white = without(fast_white, np.transpose(responders))
    found: list[Finding] = []
    null, explained = None, np.empty((0, data.fast.shape[1]), complex)
    while len(found) < _MAX_ROWS and len(slow_white) and len(fast_white):
        filters = np.array([beamformers(white, candidates) for white in (slow_white, fast_white)])
        templates = accelerate(apply(filters[0], data.slow), data.n)
        fast = apply(filters[1], data.fast)
        if null is None:
            null = test.null(shifted_pairs(fast, setting.induced(templates)).max(axis=1))
            # Most candidates are far from any row, and need not be filtered again.
            plain = np.abs(inner(fast, templates) / fast.shape[1]) ** 2
            kept = plain >= min(np.median(null) / 2, plain.max())
            candidates, filters = candidates[kept], filters[:, kept]
            templates, fast = (take_rows([x], np.flatnonzero(kept))[0] for x in (templates, fast))
        # What earlier rows explain may leak into any filter.
        remove(fast, explained)
        coherence = np.abs(inner(fast, templates)) / fast.shape[1]
        scores = coherence**2 / burst_factor(fast, templates)
        best = int(np.argmax(scores))
        if (p_value := test.p_value(scores[best], null)) > test.alpha:
            break
        found.append(_describe(setting, filters[0, best], filters[1, best], p_value))
        slow_white, fast_white = (
            without(white, found[-1].first.topography[:, None])
            for white in (slow_white, fast_white)
        )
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
    events = impulsive_topographies(
        by_rows(lambda x: x / data.weights, apply(fast_white, data.fast))
    )
    parts.append(events @ fast_white @ data.covariance(data.fast_band))
    channels = setting.locator.channels
    return np.vstack([*parts, channels[:: -(-len(channels) // _MAX_CHANNELS)]])


def impulsive_topographies(signals: Complex, count: int = _N_EVENTS, n_steps: int = 5) -> Real:
    """Return directions of high kurtosis, by the iteration of Hyvärinen (1999) from the peaks."""
    white = whitener(cov := covariance(signals))
    signals = apply(white, signals)
    power = total_power(signals)
    parts = np.array_split(np.arange(len(power)), min(count, len(power)))
    peaks = signals[:, [part[np.argmax(power[part])] for part in parts]].T
    filters = unit((peaks * np.exp(-0.5j * np.angle(np.sum(peaks**2, axis=1)))[:, None]).real)
    for _ in range(n_steps):
        outputs = apply(filters, signals)
        filters = unit(
            covariance(by_rows(lambda x: x * np.abs(x) ** 2, outputs), signals) - 2 * filters
        )
    return filters @ white @ cov


def _describe(setting: Setting, slow_filter: Real, fast_filter: Real, p_value: float) -> Finding:
    data = setting.data
    course = apply(slow_filter, data.slow)
    place = setting.locator.place(
        covariance(data.slow, course), setting.error(data.slow_band, course)
    )
    slow = End.of(data, data.slow_band, slow_filter, place)
    fast = End.of(data, data.fast_band, fast_filter, place)
    template = accelerate(slow.course, data.n)
    strength = abs(coherency := regress(fast.course, template))
    # The fast topography as it is measured, so that a reader can see that it is the slow one.
    measured = covariance(data.fast, template * coherency) / strength**2
    cause = signs.artefact(setting, slow, fast, data.n) or signs.no_rhythm(setting, slow, fast)
    cause = cause or ("own harmonic", np.nan)
    fast = fast._replace(place=place._replace(topography=measured))
    return Finding("phase", slow, fast, float(strength), p_value, 1.0, *cause)
