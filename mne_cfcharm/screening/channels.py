"""Faulty channels, judged beside the others of their type, after Bigdely-Shamlo et al. (2015)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.sparse.csgraph import connected_components

from .._core.algebra import apply, covariance
from .._core.spectra import MAINS, tapered_spectrum
from .._core.typing import Complex, Mask, Real, Spans

#: In Hz. Faults reach below or above this range, while a strong rhythm within it is no fault.
_RHYTHMS = (7.0, 30.0)
_HIGHEST = 100.0
#: A window is loud if a tenth of the channels have this many times their usual amplitude, or any
#: one has twice that.
LOUD = 5.0
_MANY = 0.1
_BATCH_SAMPLES = 2**20
_MAX_WINDOWS = 160
#: A fault must be there in this share of the time. A rarer one makes loud spans instead.
OFTEN = 0.25
#: With fewer channels there is no typical one, and none can be predicted from the others.
_FEWEST, _FEWEST_TO_PREDICT = 4, 8
_RIDGE = 0.01
#: The amplitude of what no other channel shares, over a typical channel's whole amplitude.
_BROKEN, _NOISY = 3.0, 4.0
#: A channel whose best correlation is below the first is cut off, if most reach the second.
_UNRELATED, _RELATED = 0.25, 0.7
#: The power of the difference to the nearest channel, over that of a typical channel.
_BRIDGED, _COPY = 0.03, 0.001


class Windows(NamedTuple):
    """Half-overlapping windows of a second, or of the longest span."""

    spans: Spans
    sfreq: float
    length: int
    #: Each window's span, and its first sample there.
    starts: list[tuple[int, int]]

    @classmethod
    def of(cls, spans: Spans, sfreq: float) -> "Windows":
        """Cover all spans that are long enough, to their very ends."""
        length = min(max(round(sfreq), 16), max(span.shape[1] for span in spans))
        starts = []
        for index, span in enumerate(spans):
            last = span.shape[1] - length
            if last >= 0:
                starts += [(index, at) for at in (*range(0, last, max(length // 2, 1)), last)]
        return cls(spans, sfreq, length, starts)

    def at_most(self, count: int) -> "Windows":
        """Return windows that are spread over the recording."""
        return self._replace(starts=self.starts[:: -(-len(self.starts) // count)])

    def ranges(self, top: float) -> list[Mask]:
        """Return the frequencies below the rhythms and those above, without the mains."""
        freqs = fft.rfftfreq(self.length, 1 / self.sfreq)
        low = (np.arange(len(freqs)) >= 2) & (freqs <= max(_RHYTHMS[0] - 1, 3 * freqs[1]))
        high = (freqs >= _RHYTHMS[1]) & (freqs <= min(0.9 * top, _HIGHEST))
        for line in (*MAINS, 2 * MAINS[0]):
            high &= np.abs(freqs - line) > 2.5 * freqs[1]
        return [low, high]

    def spectra(self, bins: Mask) -> Iterator[Complex]:
        """Yield the Fourier coefficients in batches of shape (n_signals, n_windows, n_bins)."""
        size = max(_BATCH_SAMPLES // (self.length * len(self.spans[0])), 1)
        for first in range(0, len(self.starts), size):
            batch = self.starts[first : first + size]
            cut: Real = np.stack([self.spans[i][:, at : at + self.length] for i, at in batch], 1)
            yield tapered_spectrum(cut, "hann")[..., bins]


def loudness(windows: Windows, top: float) -> Real:
    """Return each window's amplitude over the usual one, scaled so that :data:`LOUD` is loud."""
    ranges = [bins for bins in windows.ranges(top) if bins.any()]
    if not ranges:
        return np.ones(len(windows.starts))
    used = np.any(ranges, axis=0)
    weights = np.transpose(ranges)[used].astype(float)
    power = np.concatenate([np.abs(part) ** 2 @ weights for part in windows.spectra(used)], axis=1)
    usual = np.median(power, axis=1, keepdims=True)
    ratios = np.sqrt(power / np.where(usual > 0, usual, np.inf)).max(axis=2)
    return np.maximum(np.quantile(ratios, 1 - _MANY, axis=0, method="lower"), ratios.max(0) / 2)


class Scores(NamedTuple):
    """How each channel stands beside the others. NaN is not judged."""

    #: What it shares with no other, below and above the rhythms, over a typical amplitude.
    slow_excess: Real
    fast_excess: Real
    #: Its largest absolute correlation with another.
    correlation: Real
    #: The channel that differs least from it at low frequencies, and that difference beside the
    #: typical one. At high frequencies it is amplifier noise, which a low-pass filter removes.
    nearest: Real
    distance: Real


def score_channels(windows: Windows, top: float, one_reference: bool, focal: bool) -> Scores:
    """Compare the channels of one type.

    With ``one_reference`` their common part is removed first. Those that are ``focal``, as in the
    brain, differ in size and share little by nature.
    """
    n_channels = len(windows.spans[0])
    scores = Scores(*np.full((5, n_channels), np.nan))
    low, high = windows.ranges(top)
    if n_channels < _FEWEST or not low.any():
        return scores
    windows = windows.at_most(_MAX_WINDOWS)
    spectra = np.concatenate(list(windows.spectra(low | high)), axis=1)
    slow, fast = np.split(spectra, [low.sum()], axis=2)
    if one_reference:
        scores.nearest[:], scores.distance[:] = _nearest(_evened(slow))
    if focal or n_channels < _FEWEST_TO_PREDICT:
        if fast.size:
            tilt = _typical_amplitude(fast) / np.maximum(_typical_amplitude(slow), 1e-300)
            scores.fast_excess[:] = np.minimum(_excess(fast, fast), tilt / np.median(tilt))
        return scores
    for excess, part in ((scores.slow_excess, slow), (scores.fast_excess, fast)):
        if not part.size:
            continue
        if one_reference:
            # Unlike the mean, the median takes up no fault that it would hand to all channels.
            part = part - np.median(part.real, axis=0) - 1j * np.median(part.imag, axis=0)
        excess[:] = _excess(_unshared(part), part)
    scores.correlation[:] = np.maximum(*map(_best_correlation, (slow, spectra)))
    return scores


def find_faults(scores: Scores, names: list[str]) -> dict[str, tuple[str, float, str]]:
    """Return the kind, the score and the words of each channel's fault."""
    faults = {}
    related = np.median(scores.correlation) > _RELATED
    times = "Its own {} activity is {:.1f} times a typical channel's."
    for name, own in zip(names, np.transpose(scores), strict=True):
        slow, fast, correlation, nearest, distance = own
        if slow > _BROKEN:
            faults[name] = "broken", slow, times.format("slow", slow)
        elif related and correlation < _UNRELATED:
            words = f"It correlates with no other channel (at most {correlation:.2f})."
            faults[name] = "broken", correlation, words
        elif fast > _NOISY:
            faults[name] = "noisy", fast, times.format("fast", fast)
        elif distance < _COPY:
            faults[name] = "bridged", distance, f"It is a copy of {names[int(nearest)]}."
    return faults


def find_bridges(scores: Scores) -> list[list[int]]:
    """Return the groups of electrodes that gel or sweat has joined."""
    joined = np.flatnonzero(scores.distance < _BRIDGED)
    links = np.zeros((len(scores.nearest),) * 2, bool)
    links[joined, scores.nearest[joined].astype(int)] = True
    groups = connected_components(links, directed=False)[1]
    return [np.flatnonzero(groups == group).tolist() for group in np.unique(groups[joined])]


def _evened(spectra: Complex) -> Complex:
    """Return (n_channels, n_samples) coefficients in which no window or frequency outweighs."""
    size = np.sqrt(np.median(np.abs(spectra - spectra.mean(axis=0)) ** 2, axis=0))
    for axis in (0, 1):
        typical = np.median(size, axis=axis, keepdims=True)
        typical[typical == 0] = np.inf
        size, spectra = size / typical, spectra / typical
    return spectra.reshape(len(spectra), -1)


def _correlation(samples: Complex) -> tuple[Real, Real]:
    cov = covariance(samples)
    size = np.sqrt(np.diag(cov))
    size = np.where(size > 0, size, 1)
    return cov / np.outer(size, size), size


def _best_correlation(spectra: Complex) -> Real:
    correlation = _correlation(_evened(spectra))[0]
    np.fill_diagonal(correlation, 0)
    return np.abs(correlation).max(axis=1)


def _unshared(spectra: Complex) -> Complex:
    """Return what is left of each channel once the others have predicted it."""
    correlation, size = _correlation(_evened(spectra))
    precision = np.linalg.inv(correlation + _RIDGE * np.eye(len(size)))
    filters = precision / np.diag(precision)[:, None] * size[:, None] / size
    return apply(filters, spectra.reshape(len(size), -1)).reshape(spectra.shape)


def _typical_amplitude(spectra: Complex) -> Real:
    return np.sqrt(np.median(np.mean(np.abs(spectra) ** 2, axis=2), axis=1))


def _excess(own: Complex, whole: Complex) -> Real:
    """Return each channel's ``own`` amplitude in its worst times, over the typical ``whole``.

    The median over frequencies leaves no say to a spectral peak.
    """
    typical = np.median(np.quantile(np.abs(whole), 1 - OFTEN, axis=1), axis=0)
    ratios = np.quantile(np.abs(own), 1 - OFTEN, axis=1) / np.where(typical > 0, typical, np.inf)
    return np.median(ratios, axis=1)


def _nearest(samples: Complex) -> tuple[Real, Real]:
    """Return the electrical distances of Tenke and Kayser (2001), over their median."""
    cov = covariance(samples - samples.mean(axis=0))
    distances = np.diag(cov)[:, None] + np.diag(cov) - 2 * cov
    np.fill_diagonal(distances, np.inf)
    least = np.maximum(distances.min(axis=1), 0)
    return distances.argmin(axis=1), least / (np.median(least) or np.inf)
