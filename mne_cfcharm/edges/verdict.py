"""The evidence on each edge of a network, and the one step from it to a verdict.

An edge is judged once. Between unmixed signals, it must exceed what harmonics can give, and nothing
else may explain it. Between mixed ones, the interaction that it runs through decides.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, stats

from .._core.algebra import evoked_response
from .._core.bands import centre, width
from .._core.bandwidth import where_empty
from .._core.parallel import by_rows, map_rows
from .._core.spectra import line_in, tapered_spectrum
from .._core.synchrony import accelerate, cross_spectrum, norm, phasor, sum_over_time
from .._core.typing import Band, Complex, Integers, Mask, Real, Spans
from ..interactions.locking import FILTERED_OUT, LOCKED, locking_score
from ..stats.pvalues import exceedance_pvalues
from ..stats.surrogates import folded_spectra, largest_shifted_coherence
from . import bounds
from .bounds import Rhythms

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
#: The chance of taking unmixed signals for mixed ones, which only costs power.
_MIXING_ALPHA = 0.01
_MAX_SEGMENTS = 120
#: A signal whose noise is below this share of its peak is too clean to show a filter.
_NOISE_FREE = 1e-3


class Evidence(NamedTuple):
    """What is known of the edges of one network, as (n_nodes, n_nodes) matrices."""

    p_value: Real
    #: That there is more coupling than anything but an interaction can give.
    p_genuine: Real
    #: The edges that a harmonic explains.
    explained: Mask
    #: The significant edges that rest on a few transients.
    transient: Mask = np.zeros((1, 1), bool)
    #: Each edge's score and the null's, where a part of an edge can be tested as the whole is.
    scores: tuple[Real, Real] | None = None
    #: Between mixed signals, the genuine row of the interactions that accounts for each, or -1.
    interaction: Integers | int = -1
    #: The edges whose coupling no time shift breaks.
    untested: Mask = np.zeros((1, 1), bool)

    def verdicts(self, alpha: float) -> np.ndarray:
        """Return each edge's verdict. One with an empty band is "none"."""
        return np.select(
            [self.untested, ~(self.p_value <= alpha), self.p_genuine <= alpha, self.explained],
            ["undetermined", "none", "genuine", "harmonic"],
            "undetermined",
        )

    def withheld(self, edges: Mask) -> "Evidence":
        """Return the evidence in which ``edges`` have no p-value."""
        return self._replace(
            p_value=np.where(edges, np.nan, self.p_value),
            p_genuine=np.where(edges, np.nan, self.p_genuine),
            transient=self.transient & ~edges,
            untested=edges,
        )

    def doubted(self, edges: Mask | bool) -> "Evidence":
        """Return the evidence by which none of ``edges`` is genuine."""
        return self._replace(p_genuine=np.maximum(self.p_genuine, edges))

    def accounted(self, shares: dict[int, Real], genuine_rows: list[int]) -> "Evidence":
        """Judge mixed edges by the share of each that runs through each row of the interactions.

        An edge that is owed to an artefact or to an undetermined row is no harmonic either.
        """
        candidates = np.array([np.full(self.p_value.shape, _LEAST_SHARE), *shares.values()])
        rows = np.array([-1, *shares])[candidates.argmax(axis=0)]
        is_genuine = np.isin(rows, genuine_rows)
        p_genuine = np.maximum(self.p_genuine, ~is_genuine)
        if self.scores is not None:
            # The part that runs through the interaction must exceed the rest by more than chance.
            score, null = self.scores
            excess = 2 * np.minimum(candidates.max(axis=0), 1) - 1
            p_genuine = np.maximum(p_genuine, exceedance_pvalues(excess * score, null))
        return self._replace(
            p_genuine=p_genuine,
            explained=self.explained & (rows < 0),
            interaction=np.where(is_genuine, rows, -1),
        )

    def blanked(self, content: Real) -> "Evidence":
        """Return the evidence without the edges whose bands are empty."""
        return self._replace(
            p_value=where_empty(content, self.p_value, 1),
            p_genuine=where_empty(content, self.p_genuine, 1),
            transient=self.transient & (content == 1),
        )


def harmonic_evidence(
    rhythms: Rhythms,
    periodic: Mask,
    mixed: bool,
    imaginary: bool,
    alpha: float,
    n_shifts: int,
    rng: np.random.Generator,
    n_jobs: int | None = None,
) -> dict[str, Evidence]:
    """Test the "cross" and the "harmonic" network against time shifts and the nodes' harmonics.

    Mixing carries a harmonic into other nodes than its own, where no bound for two nodes holds.
    So every significant ``mixed`` edge passes here, and is left to :meth:`Evidence.accounted`.
    The edges that a ``periodic`` slow rhythm would lock at any shift get no p-value.
    """
    untested = np.outer(periodic, np.ones_like(periodic))
    edges = ~np.eye(len(periodic), dtype=bool) & ~untested
    networks = rhythms.networks(imaginary)
    fast_spectra = folded_spectra(rhythms.fast, n_jobs)
    fast_power = power_shares(rhythms.fast, n_jobs)

    before = networks["cross_before"]
    null = largest_shifted_coherence(
        folded_spectra(rhythms.templates, n_jobs), fast_spectra, edges, n_shifts, rng, n_jobs=n_jobs
    )
    linked = exceedance_pvalues(before, null) <= alpha
    has_harmonic = np.diag(linked) & (rhythms.shrinkage < _MAX_SHRINKAGE)
    by_weights = bounds.cross_beyond_weights(rhythms)
    left = None if mixed else np.maximum(by_weights, bounds.cross_beyond_size(rhythms))
    inflation = variance_inflation(power_shares(rhythms.templates, n_jobs), fast_power, n_jobs)
    cross = _test_scores(before, left, by_weights, has_harmonic, inflation, null, alpha)

    before = networks["harmonic_before"]
    null = largest_shifted_coherence(
        fast_spectra, fast_spectra, edges | edges.T, n_shifts, rng, imaginary, n_jobs
    )
    through_harmonic = has_harmonic[:, None] & linked
    has_harmonic = through_harmonic | through_harmonic.T
    by_weights = bounds.fast_beyond_weights(rhythms)
    if not mixed:
        left = np.maximum(by_weights, bounds.fast_beyond_unlinked(rhythms, linked | linked.T))
    inflation = variance_inflation(fast_power, fast_power, n_jobs)
    within = _test_scores(before, left, by_weights, has_harmonic, inflation, null, alpha)
    return {"cross": cross.withheld(untested), "harmonic": within.withheld(untested & untested.T)}


def _test_scores(
    before: Real,
    left: Real | None,
    by_weights: Real,
    has_harmonic: Mask,
    inflation: Real,
    null: Real,
    alpha: float,
) -> Evidence:
    """Compare an edge, and what its bounds have ``left`` of it if there are any, with the null."""
    p_value = exceedance_pvalues(before / inflation, null)
    transient = (inflation > MAX_INFLATION) & (p_value <= alpha)
    # Failing to be genuine is not enough: a harmonic must be there, and leave next to nothing.
    explained = has_harmonic & (exceedance_pvalues(2 * by_weights / inflation, null) > alpha)
    if left is None:
        evidence = Evidence(p_value, p_value, explained, transient, (before / inflation, null))
        return evidence.doubted(transient | (p_value > alpha))
    scores = np.where(transient, 0, np.minimum(left, before) / inflation)
    p_genuine = exceedance_pvalues(scores, null)
    return Evidence(p_value, p_genuine, explained & (p_genuine > alpha), transient)


def power_shares(signals: Complex, n_jobs: int | None) -> Real:
    """Return the share of each signal's power that lies in each sample."""

    def share(rows: slice) -> Real:
        return (np.abs(signals[rows]) / norm(signals[rows])[:, None]) ** 2

    return map_rows(share, signals, n_jobs, np.float32)


def variance_inflation(rows: Real, columns: Real, n_jobs: int | None) -> Real:
    """Return how much wider chance coherence is because two :func:`power_shares` peak together.

    Artefacts and changes of state do that, and a time shift would lose it.
    """
    shared = sum_over_time(lambda part: rows[:, part] @ columns[:, part].T, rows, n_jobs)
    return np.sqrt(np.maximum(rows.shape[1] * shared, 1))


def share_through(
    rows: Complex, columns: Complex, ends: Complex, beside: int = 0, imaginary: bool = False
) -> Real:
    """Return the share of each edge that is owed to the part of ``columns`` that ``ends`` explain.

    The first ``beside`` ends are fitted too, but what they explain does not count.
    """
    ends = ends / norm(ends)[:, None]
    weights = cross_spectrum(columns, ends) @ np.linalg.pinv(cross_spectrum(ends, ends))
    part = cross_spectrum(rows, ends[beside:]) @ weights[:, beside:].conj().T
    whole = cross_spectrum(rows, columns)
    if imaginary:
        whole = 1j * whole.imag
    power = np.abs(whole) ** 2
    return (part * whole.conj()).real / np.where(power > 0, power, np.inf)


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
    matched = cross_spectrum(rows, columns)
    others = by_rows(lambda x: evoked_response(x, latencies, leave_out=True), columns)
    mismatched = cross_spectrum(rows, others)
    return (mismatched * matched.conj()).real > _EVOKED_SHARE * np.abs(matched) ** 2


def find_obstacle(
    bands: list[Band], hum: float | None, highpass: float, freqs: Real, power: Real
) -> tuple[str, str] | None:
    """Return what keeps every edge from being genuine, if anything does: a word, and a sentence."""
    for band in bands:
        line = line_in(band, hum)
        if line:
            return "mains", (
                f"a band holds mains hum at {line:g} Hz, which all channels share. Choose another."
            )
    slow, fast = map(centre, bands)
    below = power[:, (freqs >= 0.3 * slow) & (freqs <= 0.6 * slow)].mean(axis=1)
    noise = np.median(power[:, (freqs >= slow) & (freqs <= 2.5 * fast)], axis=1)
    filtered = (below < FILTERED_OUT * noise) & (noise > _NOISE_FREE * power.max(axis=1))
    if highpass > 0.6 * slow or filtered.mean() > 0.5:
        return "highpass", (
            "the data are high-passed near the slow band, so its share of noise is unknown. "
            f"Use data that reach down to {0.3 * slow:.2g} Hz."
        )
    return None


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
