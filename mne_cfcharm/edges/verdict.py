"""From an edge's scores to its verdict.

What couples two unmixed signals without an interaction, other than the slow rhythm's harmonic.

Each function returns the edges that it casts doubt on. A doubt can only take "genuine" away.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, stats

from .._core.bands import centre, width
from .._core.bandwidth import where_empty
from .._core.parallel import by_rows, map_rows
from .._core.spectra import tapered_spectrum
from .._core.synchrony import accelerate, cross_spectrum, norm, phasor, sum_over_time
from .._core.typing import Band, Complex, Integers, Mask, Real, Spans
from ..interactions.locking import locking_score, suspect_orders
from ..interactions.signs import LOCKED
from ..stats.blocks import vector_pvalues
from ..stats.pvalues import exceedance_pvalues
from ..stats.surrogates import folded_spectra, largest_shifted_coherence
from . import bounds as bound
from .bounds import Nulling, Rhythms, cross_beyond_leakage, fast_beyond_leakage

VERDICTS = ("genuine", "harmonic", "undetermined", "none")
#: A weight this uncertain would explain any edge, so its doing so is no evidence.
_MAX_SHRINKAGE = 25.0
#: Past this, an edge rests on under a quarter of the data. A blink is a non-sinusoidal source too,
#: but has no spectral peak by which its harmonics could be bounded.
MAX_INFLATION = 2.0
#: In standard errors. It takes "genuine" from one true edge in fifty at most.
_RIDGE_ERRORS = 2.0
#: The share of an edge that a rhythm's flanks, or a mismatch of epochs, leaves at most.
_RIDGE_SHARE, _EVOKED_SHARE = 0.2, 0.25
#: An interaction accounts for an edge if it gives this share of it.
_LEAST_SHARE = 0.5
#: In standard errors: by how much an edge must exceed what local coupling gives.
_ERRORS = 3.0
#: A weak rhythm's phase hides more coupling than its share says, which is uncertain too.
_HIDDEN = 1.3
#: Two slow bands count as synchronised at this p-value.
_SYNCHRONISED = 0.01
#: The chance of taking unmixed signals for mixed ones, which only costs power.
_MIXING_ALPHA = 0.01
_MAX_SEGMENTS = 120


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


def share_through(rows: Complex, columns: Complex, ends: Complex, imaginary: bool) -> Real:
    """Return the share of each edge that is owed to the part of ``columns`` that ``ends`` explain.

    With one end, that is a cross edge's fast source. With two, they are both ends of a fast edge.
    """
    ends = ends / norm(ends)[:, None]
    weights = cross_spectrum(columns, ends) @ np.linalg.pinv(cross_spectrum(ends, ends))
    whole = cross_spectrum(rows, columns)
    part = cross_spectrum(rows, ends) @ weights.conj().T
    whole = 1j * whole.imag if imaginary else whole
    power = np.abs(whole) ** 2
    return (part * whole.conj()).real / np.where(power > 0, power, np.inf)


def best_account(shares: dict[int, Real], n_nodes: int) -> Integers:
    """Return, for each edge, the key whose share is largest, or -1 if none accounts for it."""
    floor = np.full((n_nodes, n_nodes), _LEAST_SHARE)
    return np.array([-1, *shares])[np.argmax([floor, *shares.values()], axis=0)]


class BlockProducts(NamedTuple):
    """The mean over blocks of each row times each column, and its mean square."""

    mean: Complex
    square: Real
    n_blocks: int

    @classmethod
    def of(cls, rows: Complex, columns: Complex | Real, starts: np.ndarray) -> "BlockProducts":
        """Multiply (n_signals, n_samples) arrays, block by block."""
        square = np.zeros((len(rows), len(columns)))
        total = square.astype(np.complex128)
        for first, second in zip(
            *(np.split(x, starts[1:], axis=1) for x in (rows, columns)), strict=True
        ):
            block = first @ second.conj().T / first.shape[1]
            total += block
            square += np.abs(block) ** 2
        return cls(total / len(starts), square / len(starts), len(starts))

    @property
    def pvalues(self) -> Real:
        """The chance of each mean, without any correction."""
        return vector_pvalues(self.mean, self.square, self.n_blocks)

    @property
    def error(self) -> Real:
        """The standard error of each mean's length."""
        return np.sqrt(
            np.maximum(self.square - np.abs(self.mean) ** 2, 0) / (2 * self.n_blocks - 2)
        )


def can_be_local(
    coupling: BlockProducts, rhythms: Complex, shares: Real, starts: np.ndarray
) -> Mask:
    """Tell which edges the target's coupling to its own rhythm can give, if the two are in step.

    ``shares`` says how much of each slow band is rhythm. Noise hides that much of the local
    coupling.
    """
    unit = rhythms / norm(rhythms)[:, None] * np.sqrt(rhythms.shape[1])
    together = BlockProducts.of(unit, unit, starts)
    coherence = np.abs(together.mean)
    local = _HIDDEN * np.abs(np.diag(coupling.mean)) + np.diag(coupling.error)
    most = local * coherence / np.maximum(np.maximum(shares, coherence**2), 1e-12)
    beyond = np.abs(coupling.mean) - _ERRORS * coupling.error > most
    return (together.pvalues < _SYNCHRONISED) & ~beyond


def are_mixed(spans: Spans, sfreq: float, bands: list[Band], top: float) -> bool:
    """Tell whether any two signals correlate at zero lag outside ``bands``.

    Leakage acts alike at all frequencies, and a rhythm's coupling only near its own. If the data
    are too few to tell, the answer is yes, which is the careful one.
    """
    length = min(round(sfreq), max(span.shape[1] for span in spans))
    freqs = fft.rfftfreq(length, 1 / sfreq)
    outside = (freqs > 0) & (freqs < top)
    for band in bands:
        outside &= np.abs(freqs - centre(band)) > max(width(band), 0.4 * centre(band))
    # Every second bin, since neighbours under a Hann window are not independent.
    bins = np.flatnonzero(outside)[::2]
    segments = [
        s[:, t : t + length] for s in spans for t in range(0, s.shape[1] - length + 1, length)
    ]
    segments = segments[:_MAX_SEGMENTS]
    if len(bins) * len(segments) < 100:
        return True
    spectra = [tapered_spectrum(each, "hann")[:, bins] for each in segments]
    # Phases alone, so that no frequency and no artefact outweighs the others.
    phases = np.exp(1j * np.angle(np.concatenate(spectra, axis=1)))
    n_signals, count = phases.shape
    scores = (phases @ phases.conj().T).real[np.triu_indices(n_signals, 1)] / np.sqrt(count / 2)
    return bool((np.abs(scores) > stats.norm.isf(_MIXING_ALPHA / max(2 * scores.size, 1))).any())
