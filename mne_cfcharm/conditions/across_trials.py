"""Coupling across trials at each moment (Voytek et al. 2013; Ince et al. 2017)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, ndimage, signal

from .._core.analytic import FilterBank
from .._core.gains import butterworth_gain
from .._core.parallel import row_blocks, thread_map
from .._core.synchrony import phasor
from .._core.typing import Band, Complex, Integers, Mask, Real
from ..comodulograms.indices import circular_basis, unit_norm
from ..stats.pvalues import cluster_masses, exceedance_pvalues, grid_links

#: Where a mean over trials has this many times the power that chance gives it, it is a response.
_RESPONSE = 8.0
#: In slow frequencies: a band that no nested activity reaches, and where the fast part starts.
_BETWEEN, _ABOVE = (1.3, 2.3), 2.6
#: A sharp response has so many shapes, and is subtracted up to so many slow cycles from its peak.
_SHAPES, _REACH, _MOST_RESPONSES = 3, 4, 3
_STEPS, _FINER = 3, 4
#: A cell joins a cluster at this p-value.
_FORMING = 0.01
#: From orders of the fast signal's trials to the squared coupling by (order, phase, amp, time).
Score = Callable[[Integers], Real]


def band_filter(trials: Real, sfreq: float, narrowest: float) -> Callable[[Band], Complex]:
    """Return what gives the analytic signal of (n_trials, n_times) samples in any band."""
    scaled = trials / (trials.std() or 1.0)  # Single precision has no room for teslas squared.
    bank = FilterBank([scaled], sfreq, narrowest, np.float32)
    return lambda band: bank.analytic(butterworth_gain(band, sfreq))


def scorer(method: str, slow: list[Complex], fast: list[Any], ratios: Integers) -> Score:
    """Return the coupling of slow bands with each :func:`fast_feature`. ``ratios`` holds m, n."""
    slow_bands = np.stack(slow, axis=1)
    if method == "plv":
        return partial(locking, phasor(slow_bands), np.stack(fast, axis=1), ratios)
    return partial(explained, phase_basis(slow_bands, method == "gc"), np.stack(fast, axis=1))


def fast_feature(analytic: Complex, method: str) -> Any:
    """Return the phase of (n_trials, n_times), or its standardized amplitude by time and trial."""
    if method == "plv":
        return phasor(analytic)
    if method == "gc":
        return unit_norm(np.abs(analytic), copula=True).T.astype(np.float32)
    size = np.abs(analytic)
    size -= size.mean(axis=0)
    size /= np.maximum(np.sqrt(np.einsum("it,it->t", size, size)), np.float32(1e-30))
    return size.T


def cluster_test(
    observed: Real, score: Score, orders: Integers, usable: Mask, is_locking: bool, n_jobs: int
) -> Real:
    """Return the p-value of each cell's cluster, against the largest in each order of trials."""
    n_trials, links = orders.shape[1], grid_links(observed.shape)
    threshold = -np.log(_FORMING) / n_trials if is_locking else 1 - _FORMING ** (2 / (n_trials - 3))

    def masses(squared: Real) -> Real:
        return cluster_masses((squared * usable).ravel(), threshold, links)[1]

    def largest_of(some: slice) -> list[float]:
        return [masses(squared).max() for squared in score(orders[some])]

    batches = row_blocks(len(orders), len(observed) * observed.shape[2] * n_trials // 2)
    largest = np.concatenate(thread_map(largest_of, batches, n_jobs))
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


def without_sharp_responses(trials: Real, sfreq: float, slow: float) -> Real:
    """Take from (n_trials, n_times) samples each sharp response, at each trial's own latency.

    Its latency would set both the slow phase and the fast amplitude. Trials are aligned on their
    fast part (Woody 1967). That part is a sharp wave if a lower band is then aligned too.
    """
    n_trials, n_times = trials.shape
    n_fft = fft.next_fast_len(n_times, real=True)
    multiples = fft.rfftfreq(n_fft, 1 / sfreq) / slow
    between, above = (multiples > _BETWEEN[0]) & (multiples < _BETWEEN[1]), multiples > _ABOVE
    lags = np.abs(fft.fftfreq(n_fft)) * n_fft * slow / sfreq  # In slow cycles.
    if not (between.any() and above.any()):
        return trials
    taper = signal.windows.tukey(n_times, 0.2)
    for _ in range(_MOST_RESPONSES):
        spectra = fft.rfft((trials - trials.mean(axis=1, keepdims=True)) * taper, n_fft)
        white = spectra / np.sqrt(np.mean(np.abs(spectra) ** 2, axis=0) + 1e-300)
        shifts = _align(white * above, lags < 0.5)
        mean = np.abs(fft.ifft((white * between * shifts).mean(axis=0), n_fft)) ** 2
        if n_trials * mean[lags < 0.5].max() < _RESPONSE * between.sum() / n_fft**2:
            break
        shifts = _align(white * (multiples > _BETWEEN[0]), lags < 1, shifts)
        # A response varies in size and shape. Its fast part tells how, free of the slow rhythm.
        near = fft.irfft(white * (multiples > _BETWEEN[0]) * shifts, n_fft)[:, lags < 1]
        weights = np.linalg.svd(near, full_matrices=False)[0][:, :_SHAPES]
        reach = np.cos(np.pi / 2 * np.clip(lags / _REACH * 2 - 1, 0, 1)) ** 2
        shapes = fft.rfft(reach * fft.irfft(weights.T @ (spectra * shifts), n_fft))
        trials = trials - fft.irfft(weights @ shapes * shifts.conj(), n_fft)[:, :n_times]
    return trials


def _align(white: Complex, near: Mask, shifts: Complex | None = None) -> Complex:
    """Return the factors that move each trial's best match with the others to time zero."""
    n_fft = len(near)
    template: Complex = np.ones(1, complex)
    for _ in range(_STEPS):
        if shifts is not None:
            template = fft.rfft(near * fft.irfft((white * shifts).mean(axis=0), n_fft))
        matches = fft.irfft(white * np.conj(template), _FINER * n_fft)
        if shifts is None:
            matches *= np.sign(np.sum(matches**3))
        latencies = matches.argmax(axis=1) / (_FINER * n_fft)
        shifts = np.exp(2j * np.pi * np.outer(latencies, np.arange(white.shape[1])))
    assert shifts is not None
    return shifts


def phase_basis(slow: Complex, copula: bool) -> Real:
    """Turn (trial, phase, time) into (time, 2 phase, trial): orthonormal cosines and sines."""
    cosine, sine = circular_basis(phasor(slow), copula)
    return np.ascontiguousarray(np.concatenate([cosine, sine], axis=1).T, np.float32)


def explained(phases: Real, amplitudes: Real, orders: Integers) -> Real:
    """Return the explained share of the amplitude's variance, by (order, phase, amp, time)."""
    # Moving the phases back pairs the same trials, and they are fewer.
    moved = np.take(phases, np.argsort(orders), axis=2).reshape(len(phases), -1, orders.shape[1])
    weights = (moved @ amplitudes.mT).reshape(len(phases), 2, -1, len(orders), amplitudes.shape[1])
    return np.minimum(weights[:, 0] ** 2 + weights[:, 1] ** 2, 1).transpose(2, 1, 3, 0)


def locking(slow: Complex, fast: Complex, ratios: Integers, orders: Integers) -> Real:
    """Return the squared m:n locking of unit vectors over trials, at each cell's ratio."""
    values = np.empty((len(orders), *ratios.shape[:2], slow.shape[2]))
    for row, column in np.ndindex(ratios.shape[:2]):
        m, n = ratios[row, column].tolist()
        first, second = slow[:, row] ** n, fast[:, column] ** m
        # What each phase has in common over the trials is no relation between them.
        second -= second.mean(axis=0)
        values[:, row, column] = np.abs(np.einsum("oit,it->ot", second[orders], first.conj())) ** 2
    return np.minimum(values / len(slow) ** 2, 1)
