"""Driven autoregressive models (Dupré la Tour et al. 2017).

The fast signal y follows y(t) + Σ a_i(t) y(t - i) = ε(t). Each a_i, and the logarithm of the size
of ε, is linear in 1 and in the real and the imaginary part of the slow band, which drives them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz

from .._core.analytic import ResamplingBank, join
from .._core.bands import centre
from .._core.parallel import thread_map
from .._core.spectra import welch
from .._core.typing import Complex, Integers, Real, Spans
from .cells import Cells, Plan, standardized
from .coupling import Sampling, fill_rows, score_row
from .indices import BIN_PHASES, N_BINS, VectorIndex, modulation_index

#: In Hz above the highest slow band: where the noise that fills its hole has faded out.
CROSSOVER = 2.0
#: pactools spreads the divergence over 256 phases, and its numbers are the ones that people know.
_SCALE = np.log(N_BINS) / np.log(256)
#: Single precision leaves this much doubt in a sum of products.
_RIDGE = 1e-6
#: The samples whose products are in memory at once.
_PIECE = 2048
_SAMPLES_A_WEIGHT = 10


def dar_map(slow: Spans, fast: Spans, plan: Plan) -> Cells:
    """Return how much the model's spectrum changes with the phase of each slow band.

    A model gives every column at once, so cells whose bands overlap are filled too.
    """
    scaled = standardized(fast)
    fast_bank = plan.bank(scaled)
    slow_bank = fast_bank if slow is fast else plan.bank(standardized(slow))
    rate = min(slow_bank.fast_rate(model_rate(plan)), plan.sfreq)
    spans = whitened_fast(scaled, fast_bank, plan, rate)
    # The whitening filter is as long as the model, and feels the ends too.
    margin = max(round((plan.trim or 0) * rate), 2 * plan.dar_order)
    lags = lagged(spans, plan.dar_order, margin)
    if lags.shape[1] < _SAMPLES_A_WEIGHT * 3 * plan.dar_order:
        return plan.empty_map()
    # The model predicts from the past, which makes its own phase late. The envelopes' is not.
    of_envelopes = fill_rows(slow_bank, fast_bank, replace(plan, n_surrogates=0))
    cells = of_envelopes._replace(scores=plan.empty_map().scores)
    carriers = {at: centre(band) / rate for row in plan.rows for at, band in row.fast.items()}
    columns, cycles = list(carriers), np.array(list(carriers.values()))
    index = VectorIndex(influences(lags, cycles)) if plan.n_surrogates else None

    def fill(at: int) -> None:
        sampling = Sampling(plan, plan.rows[at], rate, np.full(len(spans), margin))
        driver = join(sampling.slow_band(slow_bank))
        driver /= np.sqrt(np.vdot(driver, driver).real / driver.size)
        model = fit(lags, _drive(driver))
        profiles = model.amplitudes(float(np.median(np.abs(driver.real))), cycles)
        if index:
            phase = np.angle(driver)
            cells.scores[at, columns] = score_row(index, phase, slow_bank, sampling).T
        cells.scores[at, columns, 0] = _SCALE * modulation_index(profiles)

    thread_map(fill, range(len(plan.rows)), plan.n_jobs)
    return cells


def model_rate(plan: Plan) -> float:
    """Return the model's rate. A higher one would spend its poles above the map."""
    return min(plan.sfreq, 4 * max(map(centre, plan.fast_bands)))


def whitened_fast(spans: Spans, bank: ResamplingBank, plan: Plan, rate: float) -> list[Real]:
    """Return the signal with noise in the place of the slow bands, and a level spectrum.

    A hole or a slope would use up the model's few poles.
    """
    floor = plan.rows[-1].slow[1]
    freqs, power = welch([span.astype(np.float32) for span in spans], plan.sfreq, 1.0)
    level = np.median(power[np.abs(freqs - floor - 2 * CROSSOVER) <= CROSSOVER + freqs[1] / 2])

    def passed(hz: Real) -> Real:
        return np.sin(np.pi / 2 * np.clip((hz - floor) / CROSSOVER, 0, 1)) ** 2

    grid = np.linspace(0, rate / 2, 1025)
    filled = np.interp(grid, freqs, power) * passed(grid) + level * (1 - passed(grid))
    moments = np.fft.irfft(filled)[: plan.dar_order + 1]
    moments[0] *= 1 + _RIDGE
    weights = solve_toeplitz(moments[:-1], moments[1:])
    flattening = np.abs(np.fft.rfft(np.r_[1, -weights], 2 * (grid.size - 1)))
    flattening /= np.sqrt(moments[0] - weights @ moments[1:]) * np.sqrt(rate / 2)
    noise = plan.bank([np.random.default_rng(1).standard_normal(s.size, np.float32) for s in spans])
    of_signal = flattening * np.sqrt(passed(grid))
    of_noise = flattening * np.sqrt((1 - passed(grid)) * level * plan.sfreq / 2)
    above = bank.real_at(lambda hz: np.interp(hz, grid, of_signal), (floor, rate / 2), rate)
    below = noise.real_at(lambda hz: np.interp(hz, grid, of_noise), (0, floor + CROSSOVER), rate)
    return [first + second for first, second in zip(above, below, strict=True)]


class Model(NamedTuple):
    """The weights of 1, the driver's real part and its imaginary part."""

    #: (3, order) and (3,).
    coefficients: Real
    log_gain: Real

    def amplitudes(self, radius: float, cycles_a_sample: Real) -> Real:
        """Return the (n_freqs, n_bins) amplitude spectrum, as the driver goes round a circle."""
        drive = _drive(radius * np.exp(1j * BIN_PHASES))
        delays = _delays(cycles_a_sample, self.coefficients.shape[1])
        return np.exp(self.log_gain @ drive) / np.abs(1 + delays @ self.coefficients.T @ drive)


def lagged(spans: Spans, order: int, margin: int) -> Real:
    """Return y(t - i) for i from 0 to ``order``, without a ``margin`` at least that long."""
    parts = []
    for y in spans:
        length = max(y.size - 2 * margin, 0)
        parts.append(np.array([y[margin - i :][:length] for i in range(order + 1)]))
    return join(parts)


def fit(lags: Real, drive: Real) -> Model:
    """Fit the coefficients by least squares, and then the gain by its likelihood.

    ``drive`` has the rows 1, the driver's real part and its imaginary part.
    """
    size = 3 * len(lags)
    gram = np.zeros((size, size))
    for start in range(0, lags.shape[1], _PIECE):
        piece = slice(start, start + _PIECE)
        products = (drive[:, None, piece] * lags[:, piece]).reshape(size, -1)
        gram += products @ products.T
    past = np.flatnonzero(np.arange(size) % len(lags))
    coefficients = _regress(gram, past).reshape(3, -1)
    residual = lags[0] + np.einsum("kt,kt->t", coefficients.astype(lags.dtype) @ lags[1:], drive)
    return Model(coefficients, _fit_gain(residual**2, drive))


def influences(lags: Real, cycles_a_sample: Real) -> Real:
    """Return how far each sample moves the log amplitude spectrum of a model with no driver.

    The shape is (n_times, n_freqs). To first order, a driven model's coupling is how these follow
    the driver. So they stand in for an envelope in the test, and no surrogate needs a fit.
    """
    gram = (lags @ lags.T).astype(float) / lags.shape[1]
    coefficients = _regress(gram, np.arange(1, len(lags)))
    residual = np.r_[1, coefficients].astype(lags.dtype) @ lags
    delays = _delays(cycles_a_sample, len(coefficients))
    slopes = (delays / (1 + delays @ coefficients)[:, None]).real
    square = gram[1:, 1:] + _RIDGE * np.diag(np.diag(gram)[1:])
    mixing = np.vstack(
        [np.full(len(delays), 0.5 / np.mean(residual**2)), np.linalg.solve(square, slopes.T)]
    )
    scores = lags * residual
    scores[0] = residual**2 - np.mean(residual**2)
    return scores.T @ mixing.astype(lags.dtype)


def _regress(gram: Real, past: Integers) -> Real:
    """Return the weights of the ``past`` rows that leave least of row 0."""
    square = gram[np.ix_(past, past)]
    return -np.linalg.solve(square + _RIDGE * np.diag(np.diag(square)), gram[past, 0])


def _fit_gain(energy: Real, drive: Real) -> Real:
    """Take Newton's steps, each halved until the likelihood grows. It has one maximum."""
    weights = np.array([np.log(energy.mean(dtype=float)) / 2, 0, 0])
    total = drive.sum(axis=1, dtype=float)

    def loss_of(trial: Real) -> tuple[float, Real]:
        relative = energy * np.exp(np.minimum(-2 * trial.astype(drive.dtype) @ drive, 60))
        return trial @ total + relative.sum(dtype=float) / 2, relative

    loss, relative = loss_of(weights)
    for _ in range(30):
        weighted = drive * relative
        curvature = 2 * (weighted @ drive.T).astype(float)
        step = np.linalg.lstsq(curvature, curvature[0] / 2 - total)[0]
        for _ in range(40):
            if step @ curvature @ step <= 1e-5 * energy.size:  # What it leaves is far smaller.
                return weights + step
            new_loss, relative = loss_of(weights + step)
            if new_loss <= loss:
                break
            step /= 2
        weights, loss = weights + step, new_loss
    return weights


def _delays(cycles_a_sample: Real, order: int) -> Complex:
    return np.exp(-2j * np.pi * np.outer(cycles_a_sample, np.arange(1, order + 1)))


def _drive(driver: Complex) -> Real:
    return np.array([np.ones_like(driver.real), driver.real, driver.imag])
