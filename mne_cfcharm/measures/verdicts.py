"""Whether an edge is stronger than any harmonic that the data allow."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..stats.pvalues import exceedance_pvalues
from ..utils.typing import Complex, Mask, Real
from .shifted_coherence import largest_shifted_coherence
from .synchrony import accelerate, norm

VERDICTS = ("genuine", "harmonic", "undetermined", "none")


class Rhythms(NamedTuple):
    slow: Complex
    templates: Complex
    fast: Complex
    cross: Complex
    shared: Complex
    stretch: Real

    @classmethod
    def of(cls, slow: Complex, fast: Complex, n: int, share: Real) -> "Rhythms":
        slow, fast = slow / norm(slow)[:, None], fast / norm(fast)[:, None]
        t = accelerate(slow, n)
        rho = special.gamma((n + 3) / 2) ** 2 / special.gamma(n + 1) * share ** (n / 2) * special.hyp2f1((n - 1) / 2, (n - 1) / 2, n + 1, share)
        return cls(slow, t, fast, t.conj() @ fast.T, t.conj() @ t.T, 1 / np.maximum(rho, 0.05) ** 2)


class Judgement(NamedTuple):
    before: Real
    after: Real
    p_value: Real
    p_genuine: Real
    verdict: np.ndarray


def _judge(before: Real, after: Real, left: Real, null: Real, alpha: float) -> Judgement:
    p, q = exceedance_pvalues(before, null), exceedance_pvalues(np.minimum(left, before), null)
    return Judgement(before, after, p, q, np.select([p > alpha, q <= alpha], ["none", "genuine"], "harmonic"))


def judge_cross(r: Rhythms, mixed: bool, alpha: float, n_surrogates: int, rng: np.random.Generator) -> Judgement:
    edges: Mask = ~np.eye(len(r.fast), dtype=bool)
    local = np.diag(r.cross)
    after = np.abs(r.cross - local * r.shared) / np.sqrt(1 - np.abs(local) ** 2)
    left = np.abs(r.cross) - r.stretch * np.abs(local * r.shared)
    return _judge(np.abs(r.cross), after, left, largest_shifted_coherence(r.templates, r.fast, edges, n_surrogates, rng), alpha)


def judge_harmonic_band(r: Rhythms, mixed: bool, imaginary: bool, alpha: float, n_surrogates: int, rng: np.random.Generator) -> Judgement:
    edges: Mask = ~np.eye(len(r.fast), dtype=bool)
    local = np.diag(r.cross)
    rest = r.fast - local[:, None] * r.templates
    rest /= norm(rest)[:, None]
    before, after = (np.abs((y @ y.conj().T).imag if imaginary else y @ y.conj().T) for y in (r.fast, rest))
    explained = (r.stretch * np.abs(local))[:, None] * np.abs(r.cross)
    return _judge(before, after, before - np.maximum(explained, explained.T), largest_shifted_coherence(r.fast, r.fast, edges, n_surrogates, rng, imaginary), alpha)
