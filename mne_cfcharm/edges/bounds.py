"""How much of an edge is left beyond each node's own harmonic, and beyond leakage.

How much of an edge is left once each node's own harmonic is as large as the data allow.

Every score is scaled so that, where harmonics do explain the edge, it varies no more than the
coherence of independent signals. One null then serves them all.

How much of an edge is left under leakage.

Mixing is instantaneous, so a harmonic reaches the nodes in the very proportions of its fundamental.
Filters that null the topography of every slow rhythm thus null every harmonic too.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import null_space

from .._core.algebra import largest_noise_ratio, position_between
from .._core.bands import centre, width
from .._core.gains import butterworth_gain
from .._core.parallel import map_rows
from .._core.spectra import aperiodic_fit
from .._core.synchrony import accelerate, cross_spectrum, norm
from .._core.typing import Band, Complex, Mask, Real

#: Filters distort a rhythm's phase a little, which weakens its template as noise does.
_FILTER_SLACK = 1.2
_MIN_FIDELITY = 0.02
_STEPS = np.linspace(0, 1, 12)
#: Below this share of the largest, a direction of the data holds rounding errors only.
_RANK_TOLERANCE = 1e-10


class Rhythms(NamedTuple):
    """Templates, fast signals, and the coherencies of all pairs. Rows are conjugated."""

    templates: Complex
    fast: Complex
    n: int
    #: Each node's fast amplitude over its slow one, before scaling.
    size: Real
    #: By how much noise in the slow band may have shrunk each node's Harmoni weight.
    shrinkage: Real
    slow_slow: Complex
    template_template: Complex
    template_fast: Complex
    fast_fast: Complex

    @classmethod
    def of(
        cls, slow: Complex, fast: Complex, n: int, share: Real, n_jobs: int | None = None
    ) -> "Rhythms":
        """Describe analytic signals, where ``share`` of each slow band's power is rhythm."""
        templates = map_rows(lambda rows: accelerate(slow[rows], n), slow, n_jobs)
        slow_norm, fast_norm = norm(slow), norm(fast)
        size, shrinkage = fast_norm / slow_norm, np.maximum(fidelity(share, n), _MIN_FIDELITY) ** -2
        matrices = (
            cross_spectrum(rows, columns, n_jobs).conj() / np.outer(*norms)
            for rows, columns, *norms in (
                (slow, slow, slow_norm, slow_norm),
                (templates, templates, slow_norm, slow_norm),
                (templates, fast, slow_norm, fast_norm),
                (fast, fast, fast_norm, fast_norm),
            )
        )
        return cls(templates, fast, n, size, shrinkage, *matrices)

    @property
    def weights(self) -> Complex:
        """Harmoni's weight of each node, whose size is the node's local coherence."""
        return np.diag(self.template_fast)

    @property
    def corrected_norm(self) -> Real:
        """The norm of each fast signal after Harmoni."""
        return np.sqrt(np.maximum(1 - np.abs(self.weights) ** 2, 1e-12))

    def networks(self, imaginary: bool) -> dict[str, Real]:
        """Return Harmoni's five networks, with the ``imaginary`` or whole coherence in a band."""
        scale = self.corrected_norm
        within = {
            "fundamental": self.slow_slow,
            "harmonic_before": self.fast_fast,
            "harmonic_after": self.fast_less(self.weights, self.weights) / np.outer(scale, scale),
        }
        hermitian = {name: (each + each.conj().T) / 2 for name, each in within.items()}
        values: dict[str, Complex | Real]
        values = {name: each.imag if imaginary else each for name, each in hermitian.items()}
        values["cross_before"] = self.template_fast
        values["cross_after"] = self.cross_less(self.weights) / scale
        return {name: np.minimum(np.abs(each), 1) for name, each in values.items()}

    def cross_less(self, weights: Complex) -> Complex:
        """Return the cross-frequency spectrum once each fast node has lost that much template."""
        return self.template_fast - weights * self.template_template

    def fast_less(self, row_weights: Complex, column_weights: Complex) -> Complex:
        """Return the fast band's cross-spectrum once both of their nodes have."""
        return (
            self.fast_fast
            - row_weights.conj()[:, None] * self.cross_less(column_weights)
            - column_weights * self.template_fast.conj().T
        )


def rhythm_share(freqs: Real, power: Real, sfreq: float, band: Band, top: float) -> Real:
    """Return the share of each signal's power in ``band`` that lies above the aperiodic part."""
    fit_range = (centre(band) / 5, min(4.5 * centre(band), 0.9 * top))
    weights = butterworth_gain(band, sfreq)(freqs) ** 2
    background = np.array([aperiodic_fit(freqs, row, fit_range) for row in power])
    return np.clip(1 - (background @ weights) / (power @ weights), 0, 1)


def fidelity(share: Real, n: int) -> Real:
    """Return the coherence of a template with its noise-free self, for Gaussian signals."""
    scale = np.exp(2 * special.gammaln((n + 3) / 2) - special.gammaln(n + 1))
    return scale * share ** (n / 2) * special.hyp2f1((n - 1) / 2, (n - 1) / 2, n + 1, share)


def cross_beyond_weights(rhythms: Rhythms) -> Real:
    """Return each cross edge's smallest score over all the weights that its fast node may have."""
    shared = np.abs(rhythms.template_template) ** 2 + np.abs(rhythms.weights) ** 2
    smallest = np.abs(rhythms.template_fast)
    for factor in _STEPS[1:, None] * _FILTER_SLACK * rhythms.shrinkage:
        left = np.abs(rhythms.cross_less(factor * rhythms.weights))
        # The weight and the templates' coherence are estimates, whose errors grow with the factor.
        smallest = np.minimum(smallest, left / np.sqrt(1 + factor**2 * shared))
    return smallest


def cross_beyond_size(rhythms: Rhythms) -> Real:
    """Return what is left of each cross edge if no harmonic is larger than its fundamental.

    This decides where the fast node has no slow rhythm to speak of, and its weight no bound.
    """
    explained = np.abs(rhythms.slow_slow) / rhythms.size
    return (np.abs(rhythms.template_fast) - explained) / np.sqrt(1 + rhythms.size**-2)


def fast_beyond_weights(rhythms: Rhythms) -> Real:
    """Return each fast edge's smallest score over all the weights that both nodes may have."""
    factors = _STEPS[:, None] * _FILTER_SLACK * rhythms.shrinkage
    powers = 1 + (factors**2 - 2 * factors) * np.abs(rhythms.weights) ** 2
    smallest = np.abs(rhythms.fast_fast)
    for row_factor, row_power in zip(factors, powers, strict=True):
        for factor, power in zip(factors, powers, strict=True):
            left = np.abs(rhythms.fast_less(row_factor * rhythms.weights, factor * rhythms.weights))
            smallest = np.minimum(
                smallest, left / np.sqrt(np.maximum(np.outer(row_power, power), 1))
            )
    return smallest


def fast_beyond_unlinked(rhythms: Rhythms, linked: Mask) -> Real:
    """Return a sharper score for fast edges whose nodes have no cross-frequency link, else zero.

    Only the two harmonics could join such nodes, and only as far as their slow rhythms agree.
    """
    scale = rhythms.corrected_norm
    after = np.abs(rhythms.fast_less(rhythms.weights, rhythms.weights)) / np.outer(scale, scale)
    missed = (rhythms.shrinkage - 1) * np.abs(rhythms.weights) / scale
    both = np.outer(missed, missed)
    by_weight = (after - both * np.abs(rhythms.template_template)) / np.sqrt(
        1 + both**2 + np.maximum.outer(missed, missed) ** 2
    )
    largest = 1 / np.outer(rhythms.size, rhythms.size)
    unseen_link = np.abs(rhythms.template_fast) / rhythms.size[:, None]
    explained = np.maximum(
        largest * np.abs(rhythms.slow_slow), np.maximum(unseen_link, unseen_link.T)
    )
    by_size = (np.abs(rhythms.fast_fast) - explained) / np.sqrt(1 + rhythms.n * largest**2)
    return np.where(linked, 0, np.maximum(by_weight, by_size))


class Background(NamedTuple):
    """The nodes' covariance just below and above the slow band, relative to that band."""

    #: Per Hz, in units in which each node's slow band has a density of 1.
    below: Real
    above: Real
    #: The weight of ``above`` when a power law is interpolated to the slow band.
    position: float
    #: The independent real samples in the slow band, and in both flanks.
    samples: tuple[float, float]


class Nulling(NamedTuple):
    """Filters on the unit-norm slow signals."""

    #: (n_nodes, n_nodes): each node without the topographies of the rhythms.
    nodes: Real
    #: (n_nodes, n_rhythms): the rhythms themselves, at unit norm.
    rhythms: Real


def describe_background(
    covariances: list[Real], sides: tuple[Band, Band], band: Band, duration: float
) -> Background:
    """Return the background from both flanks' covariances, given in units of the slow band's."""
    below, above = (
        c * width(band) / width(side) for c, side in zip(covariances, sides, strict=True)
    )
    position = position_between(band, sides)
    return Background(
        below, above, position, (2 * duration * width(band), 2 * duration * sum(map(width, sides)))
    )


def nulling_filters(rhythms: Rhythms, background: Background) -> Nulling:
    """Find each direction in which the slow band stands out, and the filters that miss them."""
    noise = np.sum([flank / np.trace(flank) for flank in background[:2]], axis=0)
    power, axes = np.linalg.eigh(noise)
    kept = power > _RANK_TOLERANCE * power[-1]
    whitener = axes[:, kept] / np.sqrt(power[kept])
    aspect_ratios = kept.sum() / np.array(background.samples)
    if aspect_ratios.max() > 0.5:  # Too few data to place any topography.
        return Nulling(np.zeros_like(noise), np.zeros((len(noise), 0)))
    slow_power, rotation = np.linalg.eigh(whitener.T @ rhythms.slow_slow.real @ whitener)
    filters = whitener @ rotation
    below, above = (np.sum(filters * (flank @ filters), axis=0) for flank in background[:2])
    expected = np.abs(below) ** (1 - background.position) * np.abs(above) ** background.position
    # Removing noise is harmless and missing a rhythm is not, so directions are removed from well
    # below chance.
    chance = largest_noise_ratio(*aspect_ratios)
    scatter = np.sqrt(2 * np.sum(1 / np.array(background.samples)))
    possible = slow_power > min(np.sqrt(chance), chance - 4 * scatter) * expected
    # A weak source that follows a strong one with a lag shows in the imaginary part.
    lagged = (rhythms.slow_slow @ filters[:, slow_power > chance * expected]).imag
    patterns = whitener.T @ np.hstack([rhythms.slow_slow.real @ filters[:, possible], lagged])
    passed = whitener @ (null_space(patterns.T) if patterns.size else np.eye(kept.sum()))
    return Nulling(noise @ passed @ passed.T, filters[:, possible] / np.sqrt(slow_power[possible]))


def cross_beyond_leakage(rhythms: Rhythms, nulling: Nulling) -> Real:
    """Return each cross edge's score once every slow rhythm is nulled at its fast node."""
    spectrum = rhythms.template_fast * rhythms.size
    # The topographies are estimates: their error lets through a little of each rhythm's harmonic.
    harmonics = np.sum(np.abs(spectrum @ nulling.rhythms) ** 2, axis=1)
    slow_left = np.sum(nulling.nodes @ rhythms.slow_slow.real * nulling.nodes, axis=1)
    variance = _nulled_fast(rhythms, nulling)[1] + np.outer(harmonics, slow_left)
    return np.abs(spectrum @ nulling.nodes.T) / np.sqrt(variance)


def fast_beyond_leakage(rhythms: Rhythms, nulling: Nulling, imaginary: bool) -> Real:
    """Return each fast edge's score once every slow rhythm is nulled at both nodes."""
    spectrum, power = _nulled_fast(rhythms, nulling)
    return np.abs(spectrum.imag if imaginary else spectrum) / np.sqrt(np.outer(power, power))


def _nulled_fast(rhythms: Rhythms, nulling: Nulling) -> tuple[np.ndarray, Real]:
    """Return the nulled fast signals' cross-spectrum, and their old or new power, if larger."""
    filters = nulling.nodes * rhythms.size
    spectrum = filters @ rhythms.fast_fast @ filters.T
    return spectrum, np.maximum(np.diag(spectrum).real, rhythms.size**2)
