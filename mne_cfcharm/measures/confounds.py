"""What couples two unmixed signals without an interaction, other than the slow rhythm's harmonic.

Each function returns the edges that it casts doubt on. A doubt can only take "genuine" away.
"""

import numpy as np
from scipy import fft

from ..dsp.cross_spectra import cross_spectrum
from ..utils.parallel import by_rows
from ..utils.typing import Band, Complex, Integers, Mask
from .assumptions import suspect_orders
from .interactions.locking import locking_score
from .interactions.signs import LOCKED
from .synchrony import accelerate, norm, phasor

#: In standard errors. It takes "genuine" from one true edge in fifty at most.
_RIDGE_ERRORS = 2.0
#: The share of an edge that a rhythm's flanks, or a mismatch of epochs, leaves at most.
_RIDGE_SHARE, _EVOKED_SHARE = 0.2, 0.25


def other_fundamentals(fast: Band, n: int) -> dict[int, Band]:
    """Return the bands, other than the slow one, that have a harmonic in ``fast``, by its order."""
    return {k: (fast[0] / k, fast[1] / k) for k in suspect_orders(n) if k != n}


def hold_a_harmonic(fast: Complex, slower: Complex, order: int) -> Mask:
    """Tell which nodes' fast signal is locked to their own ``slower`` one."""
    pairs = zip(fast, slower, strict=True)
    return np.array([locking_score(own, accelerate(base, order)) > LOCKED for own, base in pairs])


def from_transients(slow: Complex, below: Complex, above: Complex, fast: Complex, n: int) -> Mask:
    """Tell which cross edges hold for the flanks too: f - d and f + d lock as f and f do.

    A rhythm's bispectrum has a peak at (f, f), and a sharp event's a ridge through it. The three
    slow bands are given as densities.
    """
    beside = by_rows(
        lambda x, a, b: a * b * x ** (n - 2) / norm(x)[:, None] ** n, slow, below, above
    )
    within = by_rows(lambda x: (x / norm(x)[:, None]) ** n, slow)
    fast = by_rows(lambda x: x / norm(x)[:, None], fast)
    peak, ridge = (cross_spectrum(each, fast) for each in (within, beside))
    along = (ridge * phasor(peak).conj()).real
    spectra = [by_rows(lambda x: np.abs(fft.fft(x, norm="ortho")) ** 2, x) for x in (beside, fast)]
    error = np.sqrt(spectra[0] @ spectra[1].T / 2)
    return (along > _RIDGE_SHARE * np.abs(peak)) & (along > _RIDGE_ERRORS * error)


def from_shared_response(rows: Complex, columns: Complex, latencies: Integers) -> Mask:
    """Tell which edges remain when each epoch of one node meets the other epochs of the other."""
    counts = np.bincount(latencies)
    weights = 1 / np.maximum(counts - 1, 1)

    def summed(signals: Complex) -> Complex:
        totals = np.zeros((len(counts), len(signals)), complex)
        np.add.at(totals, latencies, signals.T)
        return np.ascontiguousarray(totals.T)

    matched = cross_spectrum(rows, columns)
    mismatched = cross_spectrum(summed(rows) * weights, summed(columns))
    mismatched -= cross_spectrum(rows * weights[latencies], columns)
    return (mismatched * matched.conj()).real > _EVOKED_SHARE * np.abs(matched) ** 2
