"""How much of an edge is left once each node's own harmonic is as large as the data allow.

Every score is scaled so that, where harmonics do explain the edge, it varies no more than the
coherence of independent signals. One null then serves them all.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._core.bands import centre
from .._core.gains import butterworth_gain
from .._core.parallel import map_rows
from .._core.spectra import aperiodic_fit
from .._core.synchrony import accelerate, cross_spectrum, norm
from .._core.typing import Band, Complex, Mask, Real

#: Filters distort a rhythm's phase a little, which weakens its template as noise does.
_FILTER_SLACK = 1.2
_MIN_FIDELITY = 0.02
_STEPS = np.linspace(0, 1, 12)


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

        def coherency(rows: Complex, columns: Complex, norms: Real) -> Complex:
            return cross_spectrum(rows, columns, n_jobs).conj() / norms

        return cls(
            templates,
            fast,
            n,
            size=fast_norm / slow_norm,
            shrinkage=np.maximum(fidelity(share, n), _MIN_FIDELITY) ** -2,
            slow_slow=coherency(slow, slow, np.outer(slow_norm, slow_norm)),
            template_template=coherency(templates, templates, np.outer(slow_norm, slow_norm)),
            template_fast=coherency(templates, fast, np.outer(slow_norm, fast_norm)),
            fast_fast=coherency(fast, fast, np.outer(fast_norm, fast_norm)),
        )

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
            scale = np.sqrt(np.maximum(np.outer(row_power, power), 1))
            smallest = np.minimum(smallest, left / scale)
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
