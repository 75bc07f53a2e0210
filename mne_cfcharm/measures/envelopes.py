"""Correlations of orthogonalised envelopes (Hipp et al. 2012)."""

import numpy as np

from ..dsp.cross_spectra import sum_over_time
from ..utils.kernels import kernel
from ..utils.typing import Complex, Real


def envelope_correlation(slow: Complex, fast: Complex, n_jobs: int | None = None) -> Real:
    """Return the (n_slow, n_fast) correlations of the same nodes' envelopes, in one band or two.

    Each is the mean of both ways round: one node's envelope as it is, and the other's after it has
    lost, at every moment, the part that is in phase with the first node in its own band. A node
    with itself is the plain correlation across two bands, and 0 within one.
    """
    forward = _one_way(slow, fast, n_jobs)
    if fast is slow:
        np.fill_diagonal(forward, 0)
        return (forward + forward.T) / 2
    return (forward + _one_way(fast, slow, n_jobs).T) / 2


def _one_way(seeds: Complex, targets: Complex, n_jobs: int | None) -> Real:
    """Correlate each seed's envelope with that of each target, at right angles to the seed's."""
    # Near 1, squares neither underflow nor lose the variance beside the mean.
    sizes = [
        sum_over_time(lambda part, x=x: np.abs(x[:, part]).sum(axis=1), x, n_jobs) / x.shape[1]  # type: ignore[misc]
        for x in (seeds, targets)[: 1 + (seeds is not targets)]
    ]
    scales = [1 / np.where(size > 0, size, 1)[:, None] for size in sizes]

    def of_piece(part: slice) -> Real:
        envelopes = (np.abs(seeds[:, part]) * scales[0] - 1).astype(np.float32)
        scaled = targets[:, part] * scales[-1]
        return _moments(envelopes, scaled.real.astype(np.float32), scaled.imag.astype(np.float32))

    mean, square, product, seed_square = sum_over_time(of_piece, seeds, n_jobs) / seeds.shape[1]
    variance = square - mean**2
    # Of a mere copy, only rounding errors are at right angles.
    spread = np.sqrt(
        np.where(variance > 1e-9, variance, 0) * np.where(seed_square > 1e-12, seed_square, 0)
    )
    return np.clip(np.divide(product, spread, out=np.zeros_like(spread), where=spread > 0), -1, 1)


@kernel(fastmath={"reassoc", "contract"})
def _moments(envelopes: Real, real: Real, imag: Real) -> Real:
    """Sum the orthogonal part, its square, its product with the envelope, and that one's square."""
    n_signals, n_times = real.shape
    sums = np.zeros((4, n_signals, n_signals))
    for seed in range(n_signals):
        size = np.maximum(np.sqrt(real[seed] ** 2 + imag[seed] ** 2), np.float32(1e-20))
        cosine, sine, envelope = real[seed] / size, imag[seed] / size, envelopes[seed]
        sums[3, seed] = np.sum(envelope**2)
        for target in range(n_signals):
            if target == seed:  # A quarter turn puts all of it at right angles.
                x, y = -imag[seed], real[seed]
            else:
                x, y = real[target], imag[target]
            total = square = product = np.float32(0)
            for time in range(n_times):
                part = abs(y[time] * cosine[time] - x[time] * sine[time])
                total += part
                square += part * part
                product += part * envelope[time]
            sums[0, seed, target], sums[1, seed, target] = total, square
            sums[2, seed, target] = product
    return sums
