"""From an edge's scores to its verdict."""

from typing import NamedTuple

import numpy as np

from ..dsp.bandwidth import where_empty
from ..dsp.cross_spectra import sum_over_time
from ..stats.pvalues import exceedance_pvalues
from ..utils.parallel import map_rows
from ..utils.typing import Complex, Mask, Real
from . import harmonic_bound as bound
from .harmonic_bound import Rhythms
from .shifted_coherence import folded_spectra, largest_shifted_coherence
from .synchrony import norm
from .topographies import Nulling, cross_beyond_leakage, fast_beyond_leakage

VERDICTS = ("genuine", "harmonic", "undetermined", "none")

#: A weight this uncertain would explain any edge, so its doing so is no evidence.
_MAX_SHRINKAGE = 25.0
#: Past this, an edge rests on under a quarter of the data. A blink is a non-sinusoidal source too,
#: but has no spectral peak by which its harmonics could be bounded.
MAX_INFLATION = 2.0


class Judgement(NamedTuple):
    """One network, as (n_nodes, n_nodes) matrices."""

    before: Real
    after: Real
    p_value: Real
    p_genuine: Real
    verdict: np.ndarray
    #: The significant edges that rest on a few transients.
    transient: Mask

    def blanked(self, held: Real) -> "Judgement":
        """Return the judgement without the edges whose bands are not ``held``."""
        return self._replace(
            p_value=where_empty(held, self.p_value, 1),
            p_genuine=where_empty(held, self.p_genuine, 1),
            verdict=np.where(held == 1, self.verdict, "none"),
            transient=self.transient & (held == 1),
        )

    def doubted(self, edges: Mask | bool) -> "Judgement":
        """Return the judgement in which none of ``edges`` is genuine."""
        verdict = np.where(edges & (self.verdict == "genuine"), "undetermined", self.verdict)
        return self._replace(p_genuine=np.where(edges, 1.0, self.p_genuine), verdict=verdict)


def judge_networks(
    rhythms: Rhythms,
    nulling: Nulling | None,
    imaginary: bool,
    alpha: float,
    n_surrogates: int,
    rng: np.random.Generator,
    n_jobs: int | None = None,
) -> dict[str, Judgement]:
    """Judge the "cross" and the "harmonic" network. ``nulling`` is None if nothing leaks."""
    edges = ~np.eye(len(rhythms.fast), dtype=bool)
    networks = rhythms.networks(imaginary)
    fast_spectra, fast_power = folded_spectra(rhythms.fast, n_jobs), _power(rhythms.fast, n_jobs)
    shifting = (fast_spectra, edges, n_surrogates, rng)

    null = largest_shifted_coherence(
        folded_spectra(rhythms.templates, n_jobs), *shifting, n_jobs=n_jobs
    )
    by_weights = bound.cross_beyond_weights(rhythms)
    if nulling is None:
        left = np.maximum(by_weights, bound.cross_beyond_size(rhythms))
    else:
        left = cross_beyond_leakage(rhythms, nulling)
    before, after = networks["cross_before"], networks["cross_after"]
    linked = exceedance_pvalues(before, null) <= alpha
    has_harmonic = np.diag(linked) & (rhythms.shrinkage < _MAX_SHRINKAGE)
    inflation = _inflation(_power(rhythms.templates, n_jobs), fast_power, n_jobs)
    cross = _judge(before, after, left, by_weights, has_harmonic, inflation, null, alpha)

    null = largest_shifted_coherence(fast_spectra, *shifting, imaginary, n_jobs)
    by_weights = bound.fast_beyond_weights(rhythms)
    if nulling is None:
        left = np.maximum(by_weights, bound.fast_beyond_unlinked(rhythms, linked | linked.T))
    else:
        left = fast_beyond_leakage(rhythms, nulling, imaginary)
    before, after = networks["harmonic_before"], networks["harmonic_after"]
    through_harmonic = has_harmonic[:, None] & linked
    inflation = _inflation(fast_power, fast_power, n_jobs)
    evidence = through_harmonic | through_harmonic.T
    return {
        "cross": cross,
        "harmonic": _judge(before, after, left, by_weights, evidence, inflation, null, alpha),
    }


def _judge(
    before: Real,
    after: Real,
    left: Real,
    by_weights: Real,
    evidence: Mask,
    inflation: Real,
    null: Real,
    alpha: float,
) -> Judgement:
    p_value = exceedance_pvalues(before / inflation, null)
    transient = (inflation > MAX_INFLATION) & (p_value <= alpha)
    p_genuine = exceedance_pvalues(
        np.where(transient, 0, np.minimum(left, before) / inflation), null
    )
    # Failing to be genuine is not enough: a harmonic must be there, and leave next to nothing.
    explained = evidence & (exceedance_pvalues(2 * by_weights / inflation, null) > alpha)
    verdict = np.select(
        [p_value > alpha, p_genuine <= alpha, explained],
        ["none", "genuine", "harmonic"],
        "undetermined",
    )
    return Judgement(before, after, p_value, p_genuine, verdict, transient)


def _power(signals: Complex, n_jobs: int | None) -> Real:
    def share(rows: slice) -> Real:
        return (np.abs(signals[rows]) / norm(signals[rows])[:, None]) ** 2

    return map_rows(share, signals, n_jobs, np.float32)


def _inflation(rows: Real, columns: Real, n_jobs: int | None) -> Real:
    """Return how much wider chance coherence is because two powers are large at the same times.

    Artefacts and changes of state do that, and a time shift would lose it.
    """
    shared = sum_over_time(lambda part: rows[:, part] @ columns[:, part].T, rows, n_jobs)
    return np.sqrt(np.maximum(rows.shape[1] * shared, 1))
