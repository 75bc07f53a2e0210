"""Coupling across trials at each moment (Voytek et al. 2013; Ince et al. 2017)."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from scipy import ndimage

from .._core.analytic import FilterBank
from .._core.gains import butterworth_gain
from .._core.memory import stacked
from .._core.synchrony import phasor
from .._core.typing import Band, Complex, Integers, Mask, Real
from ..comodulograms.indices import circular_basis, unit_norm
from ..stats.pvalues import cluster_masses, exceedance_pvalues, grid_links

#: Where a mean over trials has this many times the power that chance gives it, it is a response.
_RESPONSE = 8.0
#: A cell joins a cluster at this p-value.
_FORMING = 0.01
#: From an order of the fast signal's trials to the squared coupling by (phase, amp, time).
Score = Callable[[Integers], Real]
#: One signal's analytic bands, each (n_trials, n_times).
Bands = Iterable[Complex]


def analytic_trials(trials: Real, sfreq: float, bands: list[Band], narrowest: float) -> Bands:
    """Filter (n_trials, n_times) samples, one band at a time."""
    scaled = trials / (trials.std() or 1.0)  # Single precision has no room for teslas squared.
    bank = FilterBank([scaled], sfreq, narrowest, np.float32)
    return (bank.analytic(butterworth_gain(band, sfreq)) for band in bands)


def scorer(method: str, slow: Bands, fast: Bands, ratios: Integers) -> Score:
    """Return the coupling of two signals' bands. ``ratios`` holds each cell's m and n."""
    slow_bands = np.stack(list(slow), axis=1)
    if method == "plv":
        return partial(locking, phasor(slow_bands), phasor(np.stack(list(fast), axis=1)), ratios)
    copula = method == "gc"
    amplitudes = amplitude_basis(fast, ratios.shape[1], copula)
    return partial(explained, phase_basis(slow_bands, copula), amplitudes)


def cluster_test(
    observed: Real, score: Score, orders: Integers, usable: Mask, is_locking: bool
) -> Real:
    """Return the p-value of each cell's cluster, against the largest in each order of trials."""
    n_trials, links = orders.shape[1], grid_links(observed.shape)
    threshold = -np.log(_FORMING) / n_trials if is_locking else 1 - _FORMING ** (2 / (n_trials - 3))

    def masses(squared: Real) -> Real:
        return cluster_masses((squared * usable).ravel(), threshold, links)[1]

    largest = np.array([masses(score(order)).max() for order in orders])
    return exceedance_pvalues(masses(observed) * (1 - 1e-6), largest).reshape(observed.shape)


def without_response(analytic: Complex) -> Complex:
    """Take from (n_trials, n_times) signals what they share, at each one's size and phase."""
    mean = analytic.mean(axis=0)
    chance = np.var(analytic, axis=0) / len(analytic)
    clear = np.abs(mean) ** 2 > _RESPONSE * chance
    if not clear.any():
        return analytic
    # A response starts and ends below the threshold.
    response = mean * ndimage.binary_propagation(clear, mask=np.abs(mean) ** 2 > chance)
    sizes = analytic @ response.conj() / np.vdot(response, response)
    return analytic - np.outer(sizes, response)


def phase_basis(slow: Complex, copula: bool) -> Real:
    """Turn (trial, phase, time) into (time, 2 phase, trial): orthonormal cosines and sines."""
    cosine, sine = circular_basis(phasor(slow), copula)
    return np.ascontiguousarray(np.concatenate([cosine, sine], axis=1).T, np.float32)


def amplitude_basis(bands: Bands, count: int, copula: bool) -> Real:
    """Return the (n_amp, n_times, n_trials) standardized amplitudes of bands of (trial, time)."""
    sizes = (np.abs(band) for band in bands)
    return stacked((unit_norm(size, copula).T.astype(np.float32) for size in sizes), count)


def explained(phases: Real, amplitudes: Real, order: Integers) -> Real:
    """Return the share of the amplitude's variance that is explained, by (phase, amp, time)."""
    # Moving the phases back pairs the same trials, and they are fewer.
    weights = phases[..., np.argsort(order)] @ amplitudes.transpose(1, 2, 0)
    cosine, sine = np.split(weights**2, 2, axis=1)
    return np.minimum(cosine + sine, 1).transpose(1, 2, 0)


def locking(slow: Complex, fast: Complex, ratios: Integers, order: Integers) -> Real:
    """Return the squared m:n locking of unit vectors over trials, at each cell's ratio."""
    values = np.empty((*ratios.shape[:2], slow.shape[2]))
    fast = fast[order]
    for row, column in np.ndindex(ratios.shape[:2]):
        m, n = ratios[row, column].tolist()
        first, second = slow[:, row] ** n, fast[:, column] ** m
        # What each phase has in common over the trials is no relation between them.
        values[row, column] = np.abs(np.vecdot((second - second.mean(axis=0)).T, first.T)) ** 2
    return np.minimum(values / len(slow) ** 2, 1)
