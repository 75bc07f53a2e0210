"""How strongly signals lock, against what time shifts give."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._core.algebra import regress, standardize
from .._core.parallel import by_rows, row_blocks
from .._core.synchrony import phasor
from .._core.typing import Complex, Real
from ..stats.pvalues import block_means, block_starts, exceedance_pvalues
from ..stats.surrogates import folded_spectra, time_shifts

#: Chance reaches this score of :func:`locking_score` once in a thousand times.
LOCKED = 7.0
#: The share of a driver's mean power at which its phase is half trusted.
_HALF_TRUSTED = 0.25
#: No brain rhythm is this coherent with itself so many seconds later.
_LINE_COHERENCE, _LINE_SECONDS = 0.6, 3.0
#: Brain noise is never this much weaker beside a band than in it, unless a filter took it.
FILTERED_OUT = 0.02
#: ``(cycles, share)``: a brain rhythm's coupling keeps less than this when one end is shifted so.
REGULAR = ((8, 12), 0.45)
#: So long after a coupled moment, a rhythm is coupled at least this share of its mean.
LASTING = (((3, 5), 0.7), ((6, 8), 0.3))
_N_BLOCKS = 20


class ShiftTest(NamedTuple):
    """What the searches need to turn a score into a p-value."""

    alpha: float
    #: Every p-value is multiplied by the number of kinds that are searched.
    n_kinds: int
    #: About how many of the shifts are independent. No p-value can be below its inverse.
    n_independent: float
    n_shifts: int
    seed: int

    def null(self, shifted: Real) -> Real:
        """Draw the surrogates' scores from those at all shifts."""
        return shifted[time_shifts(len(shifted), self.n_shifts, np.random.default_rng(self.seed))]

    def p_value(self, score: float, null: Real, n_tests: int = 1) -> float:
        """Return the family-wise p-value of a score, from one of ``n_tests`` within its kind."""
        share = n_tests * float(exceedance_pvalues(np.array(score), null))
        return min(self.n_kinds * max(share, 1 / self.n_independent), 1.0)


def phase_template(driver: Complex, n: int) -> Complex:
    """Return ``n`` times the phase of a driver of unit power, fading where it is weak.

    A source that follows a rhythm has an envelope of its own, so the rhythm's is left out.
    """

    def template(rows: Complex) -> Complex:
        power = np.abs(rows) ** 2
        return standardize(phasor(rows) ** n * (power / (power + _HALF_TRUSTED)))

    return by_rows(template, driver)


def shifted_weights(signals: Complex, templates: Complex) -> Complex:
    """Return the coherency of each template with each signal, with a row for each shift."""
    rows, columns = folded_spectra(templates), folded_spectra(signals)
    spectra = np.empty((len(rows), len(templates), len(signals)), rows.dtype)
    for some in row_blocks(len(rows), rows[0].size):
        np.matmul(rows[some].conj(), columns[some].transpose(0, 2, 1), out=spectra[some])
    return fft.ifft(spectra, axis=0, norm="forward", overwrite_x=True)


def shifted_pairs(signals: Complex, templates: Complex) -> Real:
    """Return the squared coherence of each template with its own signal, a row for each shift."""
    spectra = np.vecdot(folded_spectra(templates), folded_spectra(signals))
    return np.abs(fft.ifft(spectra, axis=0, norm="forward")) ** 2


def best_real_fit(weights: Complex) -> Real:
    """Return the squared coherence of the best real combination of white signals.

    It is the largest eigenvalue of the 2 x 2 products of the weights' real and imaginary parts.
    """
    total = np.vecdot(weights, weights).real
    return (total + np.abs(np.einsum("...c,...c->...", weights, weights))) / 2


def burst_factor(signals: Complex, templates: Complex) -> Real:
    """Return by how much bursts that both share raise the variance of their coherency.

    Time shifts pull the bursts apart, so the null lacks this factor.
    """

    def factor(signals: Complex, templates: Complex) -> Real:
        weight = np.vecdot(templates, signals)[..., None] / signals.shape[-1]
        rest = np.abs(standardize(signals - weight * templates)) ** 2
        return np.maximum(np.mean(rest * np.abs(templates) ** 2, axis=-1), 1)

    return by_rows(factor, *np.broadcast_arrays(signals, templates))


def locking_score(signal: Complex, template: Complex, lagged: bool = False) -> float:
    """Return the squared coherency over its variance by chance, which is exponential by chance.

    With ``lagged`` only the imaginary part counts.
    """
    signal, template = standardize(signal), standardize(template)
    coherency = regress(signal, template)
    spectra = np.abs(fft.fft([signal, template], norm="forward")) ** 2
    chance = spectra[0] @ spectra[1] * burst_factor(signal, template)
    return float(abs(coherency.imag if lagged else coherency) ** 2 / (chance or np.inf))


def stimulus_like(first: Complex, second: Complex, cycle: float, errors: float = 0.0) -> str | None:
    """Tell whether coupling is "too regular" or "too brief" for a rhythm of ``cycle`` samples.

    Noise alone can make weak coupling look so. A sign must exceed so many standard ``errors``.
    """
    products = second * first.conj()
    # How strongly each moment is coupled, over the mean.
    coupled = (products / (products.mean() or 1.0)).real

    def later(values: Any, cycles: tuple[int, int]) -> Iterator[Any]:
        shifts = range(round(cycles[0] * cycle), round(cycles[1] * cycle) + 1)
        return (np.roll(values, -shift) for shift in shifts)

    def noise(values: Any) -> float:
        blocks = block_means(values, block_starts(len(values), min(_N_BLOCKS, len(values))))
        return errors * blocks.std() / np.sqrt(len(blocks))

    shifted = [abs(regress(each, first)) for each in later(second, REGULAR[0])]
    if np.mean(shifted) > max(REGULAR[1] * abs(products.mean()), noise(products) / np.sqrt(2)):
        return "too regular"
    for cycles, least in LASTING:
        lasting = np.mean([*later(coupled, cycles)], axis=0) * coupled
        if lasting.mean() < min(least, 1 - noise(lasting)):
            return "too brief"
    return None


def line_phase(course: Complex, lengths: list[int], rate: float) -> Complex | None:
    """Return the phase of a narrow line as unit vectors, or None if ``course`` is no such line."""
    lag = round(_LINE_SECONDS * rate)
    spans = [span for span in np.split(course, np.cumsum(lengths)[:-1]) if len(span) > 2 * lag]
    if sum(map(len, spans)) < 5 * lag:
        return None
    later, earlier = np.hstack([[span[lag:], span[:-lag]] for span in spans])
    if abs(regress(standardize(later), standardize(earlier))) < _LINE_COHERENCE:
        return None
    carrier = np.exp(1j * np.angle(regress(course[1:], course[:-1])) * np.arange(len(course)))
    return phasor(ndimage.gaussian_filter1d(course * carrier.conj(), rate / 2)) * carrier


def suspect_orders(n: int) -> list[int]:
    """Return the harmonics that a fast band at ``n`` times the slow one is checked for being."""
    return sorted({2 * n, 2, 3, 4, 5})
