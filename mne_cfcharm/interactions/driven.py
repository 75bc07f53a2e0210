"""Fast sources whose phase follows n times that of a slow rhythm."""

from typing import NamedTuple

import numpy as np

from .._core import algebra
from .._core.algebra import apply, covariance, main_axis, products, regress, unit, whitener, without
from .._core.bands import width
from .._core.synchrony import accelerate, phasor
from .._core.typing import Complex, Real
from ..stats.blocks import block_means, block_starts
from ..stats.surrogates import sign_flips
from .components import candidate_drivers
from .findings import End, Finding, Setting
from .locking import best_real_fit, burst_factor, phase_template, shifted_weights
from .phase import MAX_ROWS

_N_FOLDS = 10
_LEADING = 4
HOOK = None


class Candidate(NamedTuple):
    """The best pair of one test."""

    p_value: float
    p_beyond: float
    driver: int
    #: Orthonormal filters within which the fast end is sought.
    filters: Real
    test: str


class PhaseSearch:
    def __init__(self, setting: Setting) -> None:
        self.setting = setting._replace(test=setting.test._replace(n_kinds=3 * setting.test.n_kinds))
        data, rhythms = setting.data, setting.slow_rhythms
        self.drivers = candidate_drivers(rhythms, data)
        self.courses = apply(self.drivers, rhythms.courses)
        self.templates = phase_template(self.courses, data.n)
        white = data.whitener(data.slow_band)
        # Filters that adapt to the fast band would cancel a strong harmonic, and so underrate it.
        self.unmix = np.linalg.pinv(white @ rhythms.topographies, 1e-6) @ white

    def rows(self, outside: Real) -> list[Finding]:
        setting = self.setting
        data, test = setting.data, setting.test
        if not len(self.drivers):
            return []
        found: list[Finding] = []
        fast = apply(outside, data.fast)
        shifted = shifted_weights(fast, setting.induced(self.templates))
        nulls = [test.null(best_real_fit(shifted[..., :k]).max(axis=1)) for k in (None, _LEADING)]
        del shifted
        leading = outside[:_LEADING]
        explained = np.empty((0, data.fast.shape[1]), complex)
        while len(found) < MAX_ROWS and len(outside):
            both = [self._elsewhere(f, null, explained) for f, null in zip((outside, leading), nulls, strict=True) if len(f)]
            if min(each.p_beyond for each in both) > test.alpha:
                break
            best = both[0] if both[0].p_beyond <= 0.2 * test.alpha or both[0].p_beyond <= both[-1].p_beyond else both[-1]
            others = [setting.slow_rhythms.topographies, *(row.second.topography for row in found)]
            found.append(self._describe(best, np.column_stack(others), explained))
            topography = found[-1].second.topography[:, None]
            outside, leading = without(outside, topography), without(leading, topography)
            if found[-1].cause != "apart":  # Whatever else follows this driver is as doubtful.
                template = phase_template(found[-1].first.course, data.n)
                explained = np.linalg.qr(np.vstack([explained, template]).T)[0].T
        inside = whitener(self.unmix @ data.covariance(data.fast_band) @ self.unmix.T) @ self.unmix
        for _ in range(1 * (len(inside) > 1)):
            drivers = np.reshape([row.first.course for row in found], (-1, explained.shape[1]))
            explained = np.linalg.qr(np.vstack([phase_template(drivers, data.n), accelerate(drivers, data.n), drivers**data.n]).T)[0].T if found else explained
            free = np.max(np.abs(products(drivers, self.courses)), axis=0, initial=0) < 0.5 if found else np.ones(len(self.courses), bool)
            best = self._at_rhythms(inside, explained, free)
            if best.p_value > test.alpha:
                break
            found.append(self._describe(best, np.empty((len(data), 0)), explained))
        return found

    def _elsewhere(self, filters: Real, null: Real, explained: Complex) -> Candidate:
        data, test = self.setting.data, self.setting.test
        fast = apply(filters, data.fast)
        algebra.remove(fast, explained)
        weights = products(self.templates, fast)
        responders = unit(np.array([main_axis(row)[0] for row in weights]))
        scores = best_real_fit(weights) / burst_factor(apply(responders, fast), self.templates)
        beyond = scores / self._leak_factor(responders @ filters)
        best = int(np.argmax(beyond))
        p_values = test.p_value(scores[best], null), test.p_value(beyond[best], null)
        return Candidate(*p_values, best, filters, "lead" if len(filters) <= _LEADING else "all")

    def _leak_factor(self, filters: Real) -> Real:
        """Return by how much errors in the rhythms' topographies raise each filter's variance.

        The errors are slow noise, and they let the harmonics through in proportion to their size.
        """
        data = self.setting.data
        harmonics = np.sum(np.abs(products(self.templates, apply(self.unmix, data.fast))) ** 2, axis=1)
        slow_noise = np.sum(filters @ data.covariance(data.slow_band) * filters, axis=1)
        return 1 + harmonics * slow_noise * width(data.fast_band) / width(data.slow_band)

    def _at_rhythms(self, filters: Real, explained: Complex, free) -> Candidate:
        setting = self.setting
        data, test = setting.data, setting.test
        starts = block_starts(len(data.weights), int(np.clip(data.duration * width(data.slow_band) / 3, 8, 200)))
        fast, slow = apply(filters, data.fast), apply(filters, data.slow)
        harmonics = apply(self.drivers @ setting.slow_rhythms.filters, data.fast)
        algebra.remove(fast, explained)
        algebra.remove(harmonics, explained)
        blocks, whites = [], []
        for driver, harmonic in zip(self.courses, harmonics, strict=True):
            rest = driver.conj() ** (data.n - 1)
            terms = (fast * driver.conj() - slow.conj() * harmonic) * rest
            white = np.zeros((len(filters),) * 2)
            w = whitener(covariance(terms))
            white[: len(w)] = w
            whites.append(white)
            blocks.append(white @ block_means(terms, starts))
        blocks = np.array(blocks)
        scores = best_real_fit(blocks.mean(axis=-1)) * free
        flips = sign_flips(len(starts), 1000, np.random.default_rng(test.seed))
        null = best_real_fit(np.tensordot(flips / len(starts), blocks, (1, 2))).max(axis=1)
        best = int(np.argmax(scores))
        responder = main_axis(blocks[best].mean(axis=-1))[0] @ whites[best] @ filters
        own = self.drivers[best] @ setting.slow_rhythms.filters
        responder -= own * (responder @ data.covariance(data.slow_band) @ own)
        responder /= np.sqrt(responder @ data.covariance(data.fast_band) @ responder)
        p_value = test.p_value(scores[best], null)
        return Candidate(p_value, p_value, best, responder[None], "in")

    def _describe(self, best: Candidate, others: Real, explained: Complex) -> Finding:
        setting = self.setting
        data, rhythms, locator = setting.data, setting.slow_rhythms, setting.locator
        fast = apply(best.filters, data.fast)
        algebra.remove(fast, explained)
        driver = self.drivers[best.driver]
        if best.test == "in":
            for _ in range(2):
                own = driver @ rhythms.filters
                f = best.filters[0] - own * (best.filters[0] @ data.covariance(data.slow_band) @ own)
                f /= np.sqrt(f @ data.covariance(data.fast_band) @ f)
                fast = apply(f[None], data.fast)
                algebra.remove(fast, explained)
                algebra.remove(fast, unit(accelerate(apply(f[None], data.slow), data.n)))
                driver = _refine(driver, rhythms.courses, fast, data.n)
            best = best._replace(filters=f[None])
        else:
            driver = _refine(driver, rhythms.courses, fast, data.n)
        slow = setting.end(data.slow_band, driver @ rhythms.filters)
        template = phase_template(slow.course, data.n)
        coupling = regress(fast, template)
        responder = unit(main_axis(coupling)[0])
        locked = template * phasor(np.array([responder @ coupling]))
        weights = responder @ best.filters
        if best.test == "in":
            others = np.c_[others, slow.topography]
            locked = locked[None].copy()
            algebra.remove(locked, explained)
            locked = algebra.standardize(locked[0])
        course = apply(weights, data.fast) if best.test == "lead" else locked
        place = locator.place(covariance(data.fast, course), setting.error(data.fast_band, course), others)
        if best.test == "in":
            weights = algebra.beamformers(without(data.whitener(data.fast_band), others), place.topography)
        end = End.of(data, data.fast_band, weights, place)
        cause = HOOK(setting, slow, end, best, others) or ("apart", np.nan)
        strength = _held_out_coherence(fast, locked)
        return Finding("phase", slow, end, strength, best.p_value, best.p_beyond, *cause)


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
        if step < 0.02:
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
