"""Fast sources that follow the phase of a slow rhythm somewhere else.

A harmonic reaches the sensors with the topography of its fundamental. So the fast band is searched
only with filters that pass no topography of any possible slow rhythm.
"""

import numpy as np

from ...dsp.bands import width
from ...utils.typing import Complex, Real
from ..synchrony import accelerate, phasor
from . import signs
from .algebra import (
    apply,
    covariance,
    main_axis,
    products,
    regress,
    remove,
    standardize,
    unit,
    whitener,
    without,
)
from .findings import End, Finding, Setting
from .locking import best_real_fit, burst_factor, phase_template, shifted_weights
from .rhythms import candidate_drivers
from .separation import not_apart

MAX_ROWS = 6
_N_FOLDS = 10


def find_phase_coupling(setting: Setting) -> list[Finding]:
    """Return a row for each fast source that locks to a clear rhythm, the strongest first."""
    data, rhythms, test = setting.data, setting.slow_rhythms, setting.test
    white = without(data.whitener(data.fast_band), rhythms.topographies)
    if not len(rhythms.filters) or not len(white):
        return []
    drivers = candidate_drivers(rhythms, data)
    templates = phase_template(apply(drivers, rhythms.courses), data.n)
    fast = apply(white, data.fast)
    null = test.null(best_real_fit(shifted_weights(fast, setting.induced(templates))).max(axis=1))
    found: list[Finding] = []
    while len(found) < MAX_ROWS and len(white):
        weights = products(templates, fast)
        responders = unit(np.array([main_axis(row)[0] for row in weights]))
        scores = best_real_fit(weights) / burst_factor(apply(responders, fast), templates)
        beyond = scores / _leak_factor(setting, templates, responders @ white)
        best = int(np.argmax(beyond))
        p_values = test.p_value(scores[best], null), test.p_value(beyond[best], null)
        if p_values[1] > test.alpha:
            break
        driver = _refine(drivers[best], rhythms.courses, fast, data.n)
        found.append(_describe(setting, driver, white, fast, p_values, found))
        rest = without(np.eye(len(white)), white @ found[-1].second.topography[:, None])
        white, fast = rest @ white, apply(rest, fast)
        if found[-1].cause != "apart":  # Whatever else follows this driver is as doubtful.
            template = phase_template(found[-1].first.course, data.n)
            remove(fast, unit(template)[None])
    return found


def _leak_factor(setting: Setting, templates: Complex, filters: Real) -> Real:
    """Return by how much errors in the rhythms' topographies raise each filter's variance.

    The errors are slow noise, and they let the harmonics through in proportion to their size.
    """
    data, white = setting.data, setting.data.whitener(setting.data.slow_band)
    # Filters that adapt to the fast band would cancel a strong harmonic, and so underrate it.
    unmix = np.linalg.pinv(white @ setting.slow_rhythms.topographies, 1e-6) @ white
    harmonics = np.sum(np.abs(products(templates, apply(unmix, data.fast))) ** 2, axis=1)
    slow_noise = np.sum(filters @ data.covariance(data.slow_band) * filters, axis=1)
    return 1 + harmonics * slow_noise * width(data.fast_band) / width(data.slow_band)


def _refine(driver: Real, rhythms: Complex, fast: Complex, n: int) -> Real:
    """Climb from a candidate to the combination of rhythms that the fast band follows best."""

    def fit(weights: Real) -> tuple[float, Complex, Complex]:
        course = apply(weights, rhythms)
        coupling = regress(fast, accelerate(course, n))
        return float(best_real_fit(coupling)), course, coupling

    (score, course, coupling), step = fit(driver), 0.5
    for _ in range(20 * (len(driver) > 1)):
        responder, phase = unit(main_axis(coupling)[0]), phasor(course)
        locked = apply(responder, fast).conj() * phase**n * phasor(np.array([responder @ coupling]))
        slope = covariance(rhythms, phase * (locked.real - 1j * n * locked.imag)) / np.sqrt(score)
        trial = unit(driver + step * (slope - driver * (driver @ slope)))
        if (tried := fit(trial))[0] > score:
            driver, (score, course, coupling) = trial, tried
        elif (step := step / 2) < 0.02:
            break
    return driver


def _describe(
    setting: Setting,
    driver: Real,
    white: Real,
    fast: Complex,
    p_values: tuple[float, float],
    earlier: list[Finding],
) -> Finding:
    data, rhythms, locator = setting.data, setting.slow_rhythms, setting.locator
    course = apply(driver, rhythms.courses)
    place = locator.place(covariance(data.slow, course), setting.error(data.slow_band, course))
    slow = End.of(data, data.slow_band, driver @ rhythms.filters, place)
    template = phase_template(slow.course, data.n)
    coupling = regress(fast, template)
    responder = unit(main_axis(coupling)[0])
    locked = template * phasor(np.array([responder @ coupling]))
    others = np.column_stack([rhythms.topographies, *(row.second.topography for row in earlier)])
    error = setting.error(data.fast_band, locked)
    place = locator.place(covariance(data.fast, locked), error, others)
    end = End.of(data, data.fast_band, responder @ white, place)
    cause = (
        signs.artefact(setting, slow, end, data.n)
        or signs.own_fundamental(setting, end, slow)
        or not_apart(setting, slow, end, covariance(data.slow, 1j * slow.course))
        or signs.follows_slow(setting, [end], but=data.n)
        or ("apart", np.nan)
    )
    return Finding("phase", slow, end, held_out_coherence(fast, locked), *p_values, *cause)


def held_out_coherence(signals: Complex, template: Complex) -> float:
    """Return the coherence of a filter's output on data that the filter was not fitted to."""
    folds = np.array_split(np.arange(len(template)), _N_FOLDS)
    sums = np.array([covariance(np.vstack([signals[:, f], template[f]])) * len(f) for f in folds])
    outputs = []
    for fold, rest in zip(folds, sums.sum(axis=0) - sums, strict=True):
        white = whitener(rest[:-1, :-1])
        outputs.append(apply(white.T @ white @ rest[:-1, -1], signals[:, fold]))
    return max(float(regress(standardize(np.concatenate(outputs)), template).real), 0.0)
