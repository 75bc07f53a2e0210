"""The recording in a few dimensions, band by band, and the directions of its rhythms.

A rhythm is a direction in which a band stands out from the bands beside it. This is spatio-spectral
decomposition (Nikulin et al. 2011), with a threshold from the largest eigenvalue that noise gives.
"""

import copy
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from .._core.algebra import RANK_TOLERANCE, apply, covariance, remove, total_power, unit, whitener
from .._core.analytic import FilterBank, KnownBins, choose_decim
from .._core.bands import centre, flanks, width
from .._core.gains import butterworth_gain
from .._core.memory import allocate, allocate_spans
from .._core.parallel import by_rows, row_blocks, thread_map
from .._core.synchrony import inner
from .._core.typing import Band, Complex, Real, Spans

#: Steep, so that a rhythm does not spill into the bands that show its background.
POLE_PAIRS = 4
#: Samples a second for each Hz of bandwidth, which keeps sums of two signals free of aliasing.
_OVERSAMPLING = 2.5
#: A covariance needs this many independent samples for each dimension.
_SAMPLES_PER_DIMENSION = 5
_MAX_DIMENSIONS = 96
#: Moments with more than this many times the median power are turned down to it.
_LOUDEST = 2.0
#: Multiples of the largest ratio that noise gives. Taking noise for a possible rhythm costs a
#: little power and missing a rhythm costs errors, so that threshold lies below 1.
_CLEAR, _POSSIBLE = 1.3, 0.85
#: However long the recording, a spectrum can bend this much without a rhythm.
_LEAST_CLEAR, _LEAST_POSSIBLE = 2.0, 1.3
_LAGGED_ALPHA = 0.01
_MAX_DRIVERS = 48
#: Candidates that correlate more than this are one.
_ALIKE = 0.94


def least_rate(slow: Band, fast: Band, ratio: tuple[int, int]) -> float:
    """Return the samples a second that a search of two bands needs."""
    return _OVERSAMPLING * max(ratio[1] * width(slow), ratio[0] * width(fast))


class _Planted(NamedTuple):
    """One more source, and the components without it."""

    base: "Components"
    topography: Real
    spans: Spans
    #: Its :meth:`Components.filtered` course in the only bands that it changes.
    courses: dict[Band, Complex]


class Components:
    """The leading principal components of the slow and the fast band together.

    The bands' frequencies are as ``ratio``. Any ``projector`` is applied to the channels first.
    ``rate`` is the samples a second to keep, and at least :func:`least_rate`.
    """

    def __init__(
        self,
        spans: Spans,
        sfreq: float,
        top: float,
        slow: Band,
        fast: Band,
        ratio: tuple[int, int],
        projector: Real | None,
        n_jobs: int | None,
        rate: float,
    ) -> None:
        self.slow_band, self.fast_band = slow, fast
        self.m, self.n = ratio
        self.sfreq, self.top, self._spans = sfreq, top, spans
        self.decim = choose_decim(sfreq, rate)
        self.rate = sfreq / self.decim
        self.duration = sum(span.shape[1] for span in spans) / sfreq
        #: The number of samples of each span, once decimated.
        self.lengths = [-(-span.shape[1] // self.decim) for span in spans]
        both = self._filter_channels(spans, n_jobs)
        if projector is not None:
            both = [apply(projector, band) for band in both]
        #: Each channel's size in the two bands. In these units, all types of sensor count alike.
        self.sizes = _sizes(both)
        for band in both:
            band /= self.sizes[:, None]
        samples = 2 * self.duration * min(width(slow), width(fast))
        most = int(np.clip(samples / _SAMPLES_PER_DIMENSION, 2, _MAX_DIMENSIONS))
        axes, self.rank = _principal_axes(both, most)
        #: (n_components, n_channels), and back.
        self.unmixing, self.mixing = axes.T / self.sizes, axes * self.sizes[:, None]
        if projector is not None:
            self.unmixing = self.unmixing @ projector
        both = [apply(axes.T, band) for band in both]
        #: What each sample counts for.
        self.weights = _limit_bursts(both) * self._fade_ends()
        for band in both:
            band *= self.weights
        self.slow, self.fast = both
        self._n_jobs = n_jobs
        self._banks = self._transform(spans)
        self._bands = {slow: self.slow, fast: self.fast}
        self._covariances: dict[Band, Real] = {}
        self._whiteners: dict[Band, Real] = {}
        self._planted: _Planted | None = None

    def __len__(self) -> int:
        return len(self.unmixing)

    def band(self, band: Band) -> Complex:
        """Return the components' weighted analytic signals in any band."""
        if self._planted is not None and band not in self._bands:
            base, topography, _, courses = self._planted
            plain = base.band(band)
            return np.outer(topography, courses[band]) + plain if band in courses else plain
        if band not in self._bands:
            gain = butterworth_gain(band, self.sfreq, POLE_PAIRS)
            filtered = allocate(self.slow.shape, complex)

            def fill(block: tuple[slice, FilterBank]) -> None:
                rows, bank = block
                np.multiply(bank.analytic(gain, self.decim), self.weights, out=filtered[rows])

            thread_map(fill, self._banks, self._n_jobs)
            self._bands[band] = filtered
        return self._bands[band]

    def broadband(self, weights: Real) -> Spans:
        """Return the output of a filter at the recording's own rate."""
        outputs = [weights @ self.unmixing @ span for span in self._spans]
        if self._planted is None:
            return outputs
        _, topography, spans, _ = self._planted
        return [
            each + weights @ topography * span for each, span in zip(outputs, spans, strict=True)
        ]

    def filtered(self, spans: Spans, bands: list[Band]) -> dict[Band, Complex]:
        """Return another signal in some bands, as :meth:`band` gives the components."""
        bank = FilterBank(spans, self.sfreq, min(map(width, bands)))
        gains = {band: butterworth_gain(band, self.sfreq, POLE_PAIRS) for band in bands}
        return {band: bank.analytic(gains[band], self.decim) * self.weights for band in bands}

    def with_source(
        self, topography: Real, spans: Spans, courses: dict[Band, Complex]
    ) -> "Components":
        """Return the components with one more source, whose spans are also :meth:`filtered`."""
        planted = copy.copy(self)
        planted._planted = _Planted(self, topography, spans, courses)
        planted._bands, planted._covariances, planted._whiteners = {}, {}, {}
        # The flanks serve only for their covariance, and are not kept.
        planted.fast = planted._bands[self.fast_band] = planted.band(self.fast_band)
        return planted

    def subtract(self, band: Band, course: Complex) -> None:
        """Take from the slow or the fast band all that follows ``course``."""
        remove(self._bands[band], course[None] / np.linalg.norm(course))
        self._covariances.pop(band, None)
        self._whiteners.pop(band, None)

    def _holder_of(self, band: Band) -> "Components":
        """Return the components that keep a band. A planted source changes only a few."""
        planted = self._planted
        return self if planted is None or band in planted.courses else planted.base

    def covariance(self, band: Band) -> Real:
        """Return the covariance of :meth:`band`."""
        known = self._holder_of(band)._covariances
        if band not in known:
            known[band] = covariance(self.band(band))
        return known[band]

    def whitener(self, band: Band) -> Real:
        """Return the filters that whiten :meth:`band`."""
        known = self._holder_of(band)._whiteners
        if band not in known:
            known[band] = whitener(self.covariance(band))
        return known[band]

    def flanks(self, band: Band) -> tuple[Band, Band]:
        """Return the bands below and above one, which show its background."""
        return flanks(band, self.sfreq, self.slow_band if band == self.fast_band else None)

    def _filter_channels(self, spans: Spans, n_jobs: int | None) -> list[Complex]:
        bands = (self.slow_band, self.fast_band)
        gains = [butterworth_gain(band, self.sfreq, POLE_PAIRS) for band in bands]
        filtered = [allocate((len(spans[0]), sum(self.lengths)), complex) for _ in bands]
        known: KnownBins = {}

        def fill(rows: slice) -> None:
            some = [span[rows] for span in spans]
            bank = FilterBank(some, self.sfreq, min(map(width, bands)), known=known)
            for band, gain in zip(filtered, gains, strict=True):
                band[rows] = bank.analytic(gain, self.decim)

        thread_map(fill, row_blocks(len(spans[0]), round(self.duration * self.sfreq)), n_jobs)
        return filtered

    def _transform(self, spans: Spans) -> list[tuple[slice, FilterBank]]:
        """Return the components' transforms, a few rows at a time."""
        reduced = allocate_spans(len(self), [span.shape[1] for span in spans])
        for span, part in zip(spans, reduced, strict=True):
            np.matmul(self.unmixing, span, out=part)
        known: KnownBins = {}

        def transform(rows: slice) -> tuple[slice, FilterBank]:
            some = [part[rows] for part in reduced]
            bank = FilterBank(some, self.sfreq, 0.2 * centre(self.slow_band), known=known)
            return rows, bank.stored()

        blocks = row_blocks(len(self), round(self.duration * self.sfreq))
        return thread_map(transform, blocks, self._n_jobs)

    def _fade_ends(self) -> Real:
        """Turn down the ends of each span, where the filters give all signals a common phase."""
        reach = self.rate / width(self.slow_band)
        inward = [np.minimum(np.arange(n), np.arange(n)[::-1]) + 1 for n in self.lengths]
        return np.sin(np.pi / 2 * np.minimum(np.concatenate(inward) / reach, 1))


class Rhythms(NamedTuple):
    """The rhythms of one band."""

    #: (n_clear, n_components): filters for the clear ones, with uncorrelated outputs of unit power.
    filters: Real
    #: Those outputs.
    courses: Complex
    #: (n_components, n_possible): the topographies of all that may be a rhythm.
    topographies: Real
    #: Filters that whiten all that was searched, ordered by how far it stands out.
    ranked: Real


def find_rhythms(data: Components, band: Band, white: Real | None = None) -> Rhythms:
    """Return a band's rhythms, or those within the space of some filters that whiten it."""
    signals = data.band(band)
    white = data.whitener(band) if white is None else white
    if not len(white):
        return Rhythms(white, signals[:0], white.T, white)
    level, axes = np.linalg.eigh(_background(data, band, white))
    filters, ratios = axes.T @ white, 1 / np.maximum(level, RANK_TOLERANCE)
    chance = _largest_by_chance(data, band, ratios)
    clear = ratios > max(_CLEAR * chance, _LEAST_CLEAR)
    possible = clear | (ratios > max(_POSSIBLE * chance, _LEAST_POSSIBLE))
    courses = apply(filters[clear], signals)
    later = covariance(signals, by_rows(lambda rows: 1j * rows, courses))
    lagged = later @ _followed(filters[~possible] @ later, data, band).T
    own = data.covariance(band) @ filters[possible].T
    return Rhythms(filters[clear], courses, np.hstack([own, lagged]), filters)


def candidate_drivers(rhythms: Rhythms, data: Components) -> Real:
    """Return unit combinations of the clear rhythms, of which one lies near any source.

    They are the rhythms themselves, each channel's share of them, and their sums and differences.
    """
    count = len(rhythms.filters)
    own = np.eye(count)
    if count < 2:
        return own
    shares = data.mixing @ rhythms.topographies[:, :count] / data.sizes[:, None]
    loudest = np.argsort(-np.linalg.norm(shares, axis=1))[: 4 * _MAX_DRIVERS]
    pairs = sorted(combinations(range(count), 2), key=max)
    sums = [own[i] + sign * own[j] for i, j in pairs for sign in (1, -1)]
    candidates = unit(np.vstack([own, sums, shares[loudest]]))
    chosen, likeness = list(range(count)), np.abs(candidates).max(axis=1)
    while len(chosen) < _MAX_DRIVERS and likeness.min() < _ALIKE:
        chosen.append(int(np.argmax(likeness <= likeness.min() + 1e-9)))
        likeness = np.maximum(likeness, np.abs(candidates @ candidates[chosen[-1]]))
    return candidates[chosen]


def _sizes(bands: list[Complex]) -> Real:
    sizes = np.sqrt(sum(inner(band, band).real for band in bands) / bands[0].shape[1])
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def _principal_axes(bands: list[Complex], most: int) -> tuple[Real, int]:
    """Return up to ``most`` axes as columns, and how many were there to choose from."""
    weights = [1 / (inner(band, band).real.sum() or 1.0) for band in bands]
    basis = None
    if len(bands[0]) > 5 * _MAX_DIMENSIONS:
        # Subspace iteration spares a covariance of all vertices.
        step = max(2 * bands[0].shape[1] // _MAX_DIMENSIONS, 1)
        basis = np.hstack([band.view(float)[:, ::step] for band in bands])
        for _ in range(2):
            images = [covariance(band, apply(basis.T, band)) for band in bands]
            basis = np.linalg.qr(np.average(images, axis=0, weights=weights))[0]
        bands = [apply(basis.T, band) for band in bands]
    power, axes = np.linalg.eigh(np.average([*map(covariance, bands)], axis=0, weights=weights))
    rank = max(int(np.sum(power > RANK_TOLERANCE * power[-1])), 1)
    leading = axes[:, ::-1][:, : min(rank, most)]
    return leading if basis is None else basis @ leading, rank


def _limit_bursts(bands: list[Complex]) -> Real:
    """Return weights under which no artefact of a few moments outweighs the rest.

    They depend on amplitudes alone, so they neither make nor break a relation of phases.
    """
    power = np.sum([total_power(apply(whitener(covariance(band)), band)) for band in bands], axis=0)
    # Few dimensions have peaks by chance, and bursts of a rhythm are to be kept.
    limit = np.median(power) * (_LOUDEST + 10 / len(bands[0]))
    return np.sqrt(limit / np.maximum(power, limit)) if limit > 0 else np.ones_like(power)


def _background(data: Components, band: Band, white: Real) -> Real:
    """Return the covariance that the band would have with a power law in every direction."""
    sides = data.flanks(band)
    below, above = (
        white @ data.covariance(side) @ white.T * width(band) / width(side)
        + RANK_TOLERANCE * np.eye(len(white))
        for side in sides
    )
    both = whitener(below + above)
    share, axes = np.linalg.eigh(both @ below @ both.T)
    share = np.clip(share, RANK_TOLERANCE, 1 - RANK_TOLERANCE)
    low, high = map(centre, sides)
    position = np.log(centre(band) / low) / np.log(high / low)
    patterns = (below + above) @ both.T @ axes
    return (patterns * share ** (1 - position) * (1 - share) ** position) @ patterns.T


def _largest_by_chance(data: Components, band: Band, ratios: Real) -> float:
    """Return the largest ratio of a band to its background that noise gives (Wachter 1980)."""
    widths = np.array([width(band), sum(map(width, data.flanks(band)))])
    # The dimensions for each sample, in the band and in its flanks.
    a, b = np.minimum(len(ratios) / (2 * data.duration * widths), 0.8)
    # Among many directions, the typical one shows how far the spectrum is from a power law.
    typical = np.clip(np.median(ratios), 1, 3) if len(ratios) >= 12 else 1.0
    return float(typical * ((1 + np.sqrt(a + b - a * b)) / (1 - b)) ** 2)


def _followed(lagged: Real, data: Components, band: Band) -> Real:
    """Return the combinations of clear rhythms that something weaker follows by a quarter cycle.

    ``lagged`` is the covariance of the weaker directions (rows) with the delayed rhythms.
    """
    n_weaker, n_clear = lagged.shape
    if not lagged.size:
        return np.empty((0, n_clear))
    _, sizes, axes = np.linalg.svd(lagged, full_matrices=False)
    samples = 2 * data.duration * width(band)
    chance = np.sqrt(chi2.isf(_LAGGED_ALPHA, n_weaker)) + np.sqrt(n_clear) - 1
    return axes[sizes > chance / np.sqrt(samples)]
