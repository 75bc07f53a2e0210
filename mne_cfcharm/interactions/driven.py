"""Fast sources whose phase follows n times that of a slow rhythm.

The null is any number of rhythms, each with its own waveform. Their harmonics have the rhythms' own
topographies. So filters that pass no rhythm see none of them, and among the rhythms' places they
cancel in the antisymmetric bispectrum (Chella et al. 2014).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core import algebra
from .._core.algebra import apply, covariance, main_axis, products, regress, unit, whitener, without
from .._core.bands import width
from .._core.synchrony import accelerate, phasor
from .._core.typing import Complex, Real
from ..stats.pvalues import block_means
from ..stats.surrogates import sign_flips
from . import signs
from .components import candidate_drivers
from .findings import MAX_ROWS, End, Finding, Setting
from .locking import best_real_fit, burst_factor, phase_template, shifted_weights

#: A source adds power, so the few directions that stand out most get a test of their own.
_LEADING = 4
#: Those, all that lies beside the rhythms, and the rhythms' places.
_N_TESTS = 3
_N_FOLDS = 10
_SMALLEST_STEP = 0.02


class _Best(NamedTuple):
    """The best pair of one test."""

    p_value: float
    #: With the allowance for errors in the rhythms' topographies.
    p_beyond: float
    driver: int
    #: White filters, among whose combinations the fast end is sought.
    filters: Real


class DrivenSearch:
    """The candidate drivers, and what chance gives with them."""

    def __init__(self, setting: Setting, beside: Real) -> None:
        data, rhythms = setting.data, setting.slow_rhythms
        self._test = setting.test
        self._drivers = candidate_drivers(rhythms, data)
        self._courses = apply(self._drivers, rhythms.courses)
        self._templates = phase_template(self._courses, data.n)
        # Filters that adapt to the fast band would cancel a strong harmonic, and so underrate it.
        white = data.whitener(data.slow_band)
        self._unmixing = np.linalg.pinv(white @ rhythms.topographies, 1e-6) @ white
        self._flipped: Real | None = None
        self._nulls = []
        if len(self._drivers) and len(beside):
            shifted = shifted_weights(apply(beside, data.fast), setting.induced(self._templates))
            for some in (shifted, shifted[..., :_LEADING]):
                self._nulls.append(self._test.null(best_real_fit(some).max(axis=1)))

    def rows(self, setting: Setting, beside: Real) -> Iterator[Finding]:
        """Yield a row for each fast source that locks to a clear rhythm.

        The filters ``beside`` whiten the fast band and pass no slow rhythm. Those that stand out
        most come first.
        """
        data, alpha = setting.data, self._test.alpha
        found: list[Finding] = []
        spaces = [beside, beside[:_LEADING]]
        explained = np.empty((0, data.fast.shape[1]), complex)
        while self._nulls and len(found) < MAX_ROWS and len(spaces[0]):
            tests = zip(spaces, self._nulls, strict=True)
            both = (
                self._beside_rhythms(setting, *each, explained) for each in tests if len(each[0])
            )
            best = next((each for each in both if each.p_beyond <= alpha), None)
            if best is None:
                break
            known = [setting.slow_rhythms.topographies, *(row.second.topography for row in found)]
            is_leading = best.filters is not spaces[0]
            found.append(
                self._row_beside(setting, best, np.column_stack(known), explained, is_leading)
            )
            yield found[-1]
            spaces = [without(each, found[-1].second.topography[:, None]) for each in spaces]
            if found[-1].cause != "apart":  # Whatever else follows this driver is as doubtful.
                template = phase_template(found[-1].first.course, data.n)
                explained = _orthonormal(np.vstack([explained, template]))
        if len(self._drivers) and len(self._unmixing) > 1:
            yield from self._at_rhythms(setting, [row.first.course for row in found])

    def _beside_rhythms(
        self, setting: Setting, filters: Real, null: Real, explained: Complex
    ) -> _Best:
        """Score each driver by its coherence with the best real combination of the filters."""
        data, templates = setting.data, self._templates
        fast = apply(filters, data.fast)
        algebra.remove(fast, explained)
        weights = products(templates, fast)
        responders = unit(np.array([main_axis(row)[0] for row in weights]))
        scores = best_real_fit(weights) / burst_factor(apply(responders, fast), templates)
        # Slow noise puts errors into the topographies, which let the harmonics through.
        harmonics = np.abs(products(templates, apply(self._unmixing, data.fast))) ** 2
        responders = responders @ filters
        slow_noise = np.vecdot(responders @ data.covariance(data.slow_band), responders)
        leaked = harmonics.sum(axis=1) * slow_noise * width(data.fast_band) / width(data.slow_band)
        beyond = scores / (1 + leaked)
        best = int(np.argmax(beyond))
        p_value, p_beyond = (
            self._test.p_value(each[best], null, _N_TESTS) for each in (scores, beyond)
        )
        return _Best(p_value, p_beyond, best, filters)

    def _row_beside(
        self, setting: Setting, best: _Best, known: Real, explained: Complex, is_leading: bool
    ) -> Finding:
        data, rhythms = setting.data, setting.slow_rhythms
        fast = apply(best.filters, data.fast)
        algebra.remove(fast, explained)
        driver = _refine(self._drivers[best.driver], rhythms.courses, fast, data.n)
        slow = setting.end(data.slow_band, driver @ rhythms.filters)
        responder, locked = _locked_part(fast, phase_template(slow.course, data.n))
        weights = responder @ best.filters
        if is_leading:  # Its power shows where it lies better than its weak locking does.
            return _row(setting, slow, setting.end(data.fast_band, weights, known), best, fast)
        error = setting.error(data.fast_band, locked)
        place = setting.locator.place(covariance(data.fast, locked), error, known)
        return _row(setting, slow, End.of(data, data.fast_band, weights, place), best, fast)

    def _at_rhythms(self, setting: Setting, earlier: list[Complex]) -> Iterator[Finding]:
        """Yield the best row whose fast end lies at another rhythm's place, if there is one."""
        data, test = setting.data, self._test
        drivers = np.reshape(earlier, (-1, data.fast.shape[1])).astype(complex)
        forms = [phase_template(drivers, data.n), accelerate(drivers, data.n), drivers**data.n]
        explained = _orthonormal(np.vstack(forms)) if earlier else drivers
        slow, fast = (apply(self._unmixing, band) for band in (data.slow, data.fast))
        driver_filters = self._drivers @ setting.slow_rhythms.filters
        harmonics = apply(driver_filters, data.fast)
        for signals in (fast, harmonics):
            algebra.remove(signals, explained)
        starts = setting.block_starts
        whiteners = np.zeros((len(harmonics), len(slow), len(slow)))
        blocks = np.zeros((len(harmonics), len(slow), len(starts)), complex)
        for index, (driver, harmonic) in enumerate(zip(self._courses, harmonics, strict=True)):
            # Each filter serves both bands, so an independent source gives both terms alike.
            terms = (fast * driver.conj() - slow.conj() * harmonic) * driver.conj() ** (data.n - 1)
            white = whitener(covariance(terms))
            whiteners[index, : len(white)] = white
            blocks[index] = whiteners[index] @ block_means(terms, starts)
        if self._flipped is None:
            flips = sign_flips(len(starts), test.n_shifts // 2, np.random.default_rng(test.seed))
            means = np.tensordot(flips.astype(complex) / len(starts), blocks, (1, 2))
            self._flipped = best_real_fit(means).max(axis=1)
        is_new = np.abs(drivers @ self._courses.conj().T).max(axis=0, initial=0) < len(fast.T) / 2
        scores = best_real_fit(blocks.mean(axis=-1)) * is_new
        best = int(np.argmax(scores))
        p_value = test.p_value(scores[best], self._flipped, _N_TESTS)
        if p_value <= test.alpha:
            responder = main_axis(blocks[best].mean(axis=-1))[0] @ whiteners[best] @ self._unmixing
            yield self._row_at_rhythm(setting, _Best(p_value, p_value, best, responder), explained)

    def _row_at_rhythm(self, setting: Setting, best: _Best, explained: Complex) -> Finding:
        data, rhythms = setting.data, setting.slow_rhythms
        driver = self._drivers[best.driver]
        for _ in range(2):
            own = driver @ rhythms.filters
            responder = best.filters - own * (best.filters @ data.covariance(data.slow_band) @ own)
            fast = algebra.standardize(apply(responder[None], data.fast))
            algebra.remove(fast, explained)
            # As Harmoni does, take out the harmonic of the rhythm there. It would draw the driver.
            algebra.remove(fast, unit(accelerate(apply(responder[None], data.slow), data.n)))
            driver = _refine(driver, rhythms.courses, fast, data.n)
        slow = setting.end(data.slow_band, driver @ rhythms.filters)
        locked = _locked_part(fast, phase_template(slow.course, data.n))[1][None]
        algebra.remove(locked, explained)
        locked = algebra.standardize(locked[0])
        known = slow.topography[:, None]
        error = setting.error(data.fast_band, locked)
        place = setting.locator.place(covariance(data.fast, locked), error, known)
        white = without(data.whitener(data.fast_band), known)
        end = End.of(data, data.fast_band, algebra.beamformers(white, place.topography), place)
        return _row(setting, slow, end, best, end.course[None], unmixing=responder)


def _row(
    setting: Setting,
    slow: End,
    fast: End,
    best: _Best,
    searched: Complex,
    unmixing: Real | None = None,
) -> Finding:
    """Judge a pair. Its strength is that of a filter on the ``searched`` signals."""
    n = setting.data.n
    cause = (
        signs.artefact(setting, slow, fast, n)
        or signs.locked_rhythm(setting, slow, fast, unmixing)
        or signs.own_fundamental(setting, fast, above=n)
        or signs.not_apart(setting, slow, fast)
        or signs.outside_drive(setting, phase_template(slow.course, n), fast.course)
        or ("apart", np.nan)
    )
    locked = _locked_part(searched, phase_template(slow.course, n))[1]
    strength = _held_out_coherence(searched, locked)
    return Finding("phase", slow, fast, strength, best.p_value, best.p_beyond, *cause)


def _orthonormal(courses: Complex) -> Complex:
    return np.linalg.qr(courses.T)[0].T


def _locked_part(signals: Complex, template: Complex) -> tuple[Real, Complex]:
    """Return the combination that follows a template best, and the template at its lag."""
    coupling = regress(signals, template)
    responder = unit(main_axis(coupling)[0])
    return responder, template * phasor(np.array([responder @ coupling]))


def _refine(driver: Real, rhythms: Complex, fast: Complex, n: int) -> Real:
    """Climb from a candidate to the combination of rhythms that the fast band follows best."""

    def fit(weights: Real) -> tuple[float, Complex, Complex]:
        course = apply(weights, rhythms)
        coupling = regress(fast, accelerate(course, n))
        return float(best_real_fit(coupling)), course, coupling

    if len(driver) == 1:
        return driver
    score, course, coupling = fit(driver)
    step = 0.5
    for _ in range(20):
        responder, phase = unit(main_axis(coupling)[0]), phasor(course)
        locked = apply(responder, fast).conj() * phase**n * phasor(np.array([responder @ coupling]))
        slope = covariance(rhythms, phase * (locked.real - 1j * n * locked.imag)) / np.sqrt(score)
        trial = unit(driver + step * (slope - driver * (driver @ slope)))
        tried = fit(trial)
        if tried[0] > score:
            driver = trial
            score, course, coupling = tried
        else:
            step /= 2
        if step < _SMALLEST_STEP:
            break
    return driver


def _held_out_coherence(signals: Complex, template: Complex) -> float:
    """Return the coherence of a filter's output on data that the filter was not fitted to."""
    folds = np.array_split(np.arange(len(template)), _N_FOLDS)
    sums = np.array([covariance(np.vstack([signals[:, f], template[f]])) * len(f) for f in folds])
    outputs = []
    for fold, rest in zip(folds, sums.sum(axis=0) - sums, strict=True):
        white = algebra.whitener(rest[:-1, :-1])
        outputs.append(apply(white.T @ white @ rest[:-1, -1], signals[:, fold]))
    return max(float(regress(algebra.standardize(np.concatenate(outputs)), template).real), 0.0)
