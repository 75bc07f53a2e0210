"""How strongly signals lock, against what time shifts give."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.algebra import regress, standardize
from .._core.bands import centre
from .._core.parallel import by_rows, row_blocks
from .._core.spectra import line_in
from .._core.synchrony import phasor
from .._core.typing import Band, Complex, Mask, Real
from ..stats.pvalues import exceedance_pvalues
from ..stats.surrogates import folded_spectra, self_similarity, time_shifts

#: The share of a driver's mean power at which its phase is half trusted.
_HALF_TRUSTED = 0.25
#: A rhythm this coherent with its own shifted copies leaves the null little to break.
_PERIODIC = 0.5
#: Brain noise grows toward low frequencies. Where it is this much weaker, a filter took it.
_FILTERED_OUT = 0.02
_NOISE_FREE = 1e-3


class Test(NamedTuple):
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

    def p_value(self, score: float, null: Real) -> float:
        """Return the family-wise p-value of a score."""
        share = float(exceedance_pvalues(np.array(score), null))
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
    return by_rows(_burst_factor, *np.broadcast_arrays(signals, templates))


def _burst_factor(signals: Complex, templates: Complex) -> Real:
    weight = np.vecdot(templates, signals)[..., None] / signals.shape[-1]
    rest = np.abs(standardize(signals - weight * templates)) ** 2
    return np.maximum(np.mean(rest * np.abs(templates) ** 2, axis=-1), 1)


def locking_score(signal: Complex, template: Complex, lagged: bool = False) -> float:
    """Return the squared coherency over its variance by chance, which is exponential by chance.

    With ``lagged`` only the imaginary part counts.
    """
    signal, template = standardize(signal), standardize(template)
    coherency = regress(signal, template)
    spectra = np.abs(fft.fft([signal, template], norm="forward")) ** 2
    chance = spectra[0] @ spectra[1] * burst_factor(signal, template)
    return float(abs(coherency.imag if lagged else coherency) ** 2 / (chance or np.inf))


def within_measure(asked: str, mixed: bool) -> str:
    """Return the measure within a band. Leakage has zero lag, so it calls for "imcoh"."""
    return asked if asked != "auto" else "imcoh" if mixed else "coh"


def suspect_orders(n: int) -> list[int]:
    """Return the harmonics that a fast band at ``n`` times the slow one is checked for being."""
    return sorted({2 * n, 2, 3, 4, 5})


def are_periodic(slow: Complex, n_jobs: int | None) -> Mask:
    """Tell which rhythms repeat so exactly that time shifts cannot break their coupling."""
    return self_similarity(slow, n_jobs) > _PERIODIC


def find_obstacle(
    bands: list[Band], hum: float | None, highpass: float, freqs: Real, power: Real
) -> tuple[str, str] | None:
    """Return what keeps every edge from being genuine, if anything does: a word, and a sentence."""
    for line in filter(None, (line_in(band, hum) for band in bands)):
        return "mains", (
            f"a band holds mains hum at {line:g} Hz, which all channels share. Remove it first."
        )
    slow, fast = map(centre, bands)
    below = power[:, (freqs >= 0.3 * slow) & (freqs <= 0.6 * slow)].mean(axis=1)
    noise = np.median(power[:, (freqs >= slow) & (freqs <= 2.5 * fast)], axis=1)
    filtered = (below < _FILTERED_OUT * noise) & (noise > _NOISE_FREE * power.max(axis=1))
    if highpass > 0.6 * slow or filtered.mean() > 0.5:
        return "highpass", (
            "the data are high-passed near the slow band, so its share of noise is unknown. "
            f"Use data that reach down to {0.3 * slow:.2g} Hz."
        )
    return None
