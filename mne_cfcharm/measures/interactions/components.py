"""The recording in a few dimensions, band by band."""

import numpy as np

from ...dsp.analytic import FilterBank, KnownBins, choose_decim
from ...dsp.bands import centre, width
from ...dsp.gains import butterworth_gain
from ...utils.parallel import row_blocks, thread_map
from ...utils.scratch import allocate, allocate_spans
from ...utils.typing import Band, Complex, Real, Spans
from ..synchrony import inner
from .algebra import RANK_TOLERANCE, apply, covariance, total_power, whitener

#: Steep, so that a rhythm does not spill into the bands that show its background.
_POLE_PAIRS = 4
#: Samples a second for each Hz of bandwidth, which keeps sums of two signals free of aliasing.
_OVERSAMPLING = 2.5
#: A covariance needs this many independent samples for each dimension.
_SAMPLES_PER_DIMENSION = 5
MAX_DIMENSIONS = 96
#: Moments with more than this many times the median power are turned down to it.
_LOUDEST = 2.0


def least_rate(slow: Band, fast: Band, ratio: tuple[int, int]) -> float:
    """Return the samples a second that a search of two bands needs."""
    return _OVERSAMPLING * max(ratio[1] * width(slow), ratio[0] * width(fast))


class Components:
    """The leading principal components of the slow and the fast band together.

    Parameters
    ----------
    spans : list of array, shape (n_channels, n_times)
        The clean data.
    sfreq : float
        The sampling rate in Hz.
    slow, fast : tuple of float
        The bands.
    ratio : tuple of int
        Their frequencies are as these, m and n.
    projector : array, shape (n_channels, n_channels) | None
        What to apply to the data first.
    n_jobs : int | None
        The number of threads.
    rate : float
        The samples a second to keep: at least :func:`least_rate`.
    """

    def __init__(
        self,
        spans: Spans,
        sfreq: float,
        slow: Band,
        fast: Band,
        ratio: tuple[int, int],
        projector: Real | None,
        n_jobs: int | None,
        rate: float,
    ) -> None:
        self.slow_band, self.fast_band, (self.m, self.n) = slow, fast, ratio
        self.sfreq = sfreq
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
        most = int(np.clip(samples / _SAMPLES_PER_DIMENSION, 2, MAX_DIMENSIONS))
        axes, self.rank = _principal_axes(both, most)
        #: (n_components, n_channels), and back.
        self.unmixing = (
            axes.T / self.sizes if projector is None else axes.T / self.sizes @ projector
        )
        self.mixing = axes * self.sizes[:, None]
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

    def __len__(self) -> int:
        return len(self.unmixing)

    def band(self, band: Band) -> Complex:
        """Return the components' weighted analytic signals in any band."""
        if band not in self._bands:
            gain = butterworth_gain(band, self.sfreq, _POLE_PAIRS)
            filtered = self._bands[band] = allocate(self.slow.shape, complex)

            def fill(block: tuple[slice, FilterBank]) -> None:
                rows, bank = block
                np.multiply(bank.analytic(gain, self.decim), self.weights, out=filtered[rows])

            thread_map(fill, self._banks, self._n_jobs)
        return self._bands[band]

    def covariance(self, band: Band) -> Real:
        """Return the covariance of :meth:`band`."""
        if band not in self._covariances:
            self._covariances[band] = covariance(self.band(band))
        return self._covariances[band]

    def whitener(self, band: Band) -> Real:
        """Return the filters that whiten :meth:`band`."""
        if band not in self._whiteners:
            self._whiteners[band] = whitener(self.covariance(band))
        return self._whiteners[band]

    def flanks(self, band: Band) -> tuple[Band, Band]:
        """Return the bands below and above one, which show its background."""
        middle = centre(band)
        reach = max(0.625 * width(band), (0.2 if band == self.fast_band else 0.28) * middle)
        top, bottom = max(middle - reach, 0.6 * band[0]), middle + reach
        floor = min(self.slow_band[1], 0.9 * top) if band == self.fast_band else 0.0
        end = min(bottom + 0.22 * middle, 0.499 * self.sfreq)
        return (max(top - 0.22 * middle, top / 2, floor), top), (min(bottom, 0.95 * end), end)

    def _filter_channels(self, spans: Spans, n_jobs: int | None) -> list[Complex]:
        bands = (self.slow_band, self.fast_band)
        gains = [butterworth_gain(band, self.sfreq, _POLE_PAIRS) for band in bands]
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
            some, narrowest = [part[rows] for part in reduced], 0.2 * centre(self.slow_band)
            return rows, FilterBank(some, self.sfreq, narrowest, known=known).stored()

        blocks = row_blocks(len(self), round(self.duration * self.sfreq))
        return thread_map(transform, blocks, self._n_jobs)

    def _fade_ends(self) -> Real:
        """Turn down the ends of each span, where the filters give all signals a common phase."""
        reach = self.rate / width(self.slow_band)
        inward = [np.minimum(np.arange(n), np.arange(n)[::-1]) + 1 for n in self.lengths]
        return np.sin(np.pi / 2 * np.minimum(np.concatenate(inward) / reach, 1))


def _sizes(bands: list[Complex]) -> Real:
    sizes = np.sqrt(sum(inner(band, band).real for band in bands) / bands[0].shape[1])
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def _principal_axes(bands: list[Complex], most: int) -> tuple[Real, int]:
    """Return up to ``most`` axes as columns, and how many were there to choose from."""
    weights = [1 / (inner(band, band).real.sum() or 1.0) for band in bands]
    basis = None
    if (
        len(bands[0]) > 5 * MAX_DIMENSIONS
    ):  # Subspace iteration spares a covariance of all vertices.
        step = max(2 * bands[0].shape[1] // MAX_DIMENSIONS, 1)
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
