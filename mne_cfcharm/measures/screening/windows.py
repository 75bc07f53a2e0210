"""Short windows of a recording, and their spectra outside the range of the rhythms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...dsp.mains import MAINS
from ...dsp.spectra import tapered_spectrum
from ...utils.typing import Complex, Mask, Real, Spans

#: In Hz. Faults reach below or above this range, while a strong rhythm within it is no fault.
RHYTHMS = (7.0, 30.0)
_HIGHEST = 100.0
#: A window is loud if a tenth of the channels have this many times their usual amplitude, or any
#: one has twice that.
LOUD = 5.0
_MANY = 0.1
_BATCH_SAMPLES = 2**20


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
        starts = [
            (index, start)
            for index, span in enumerate(spans)
            if (last := span.shape[1] - length) >= 0
            for start in (*range(0, last, max(length // 2, 1)), last)
        ]
        return cls(spans, sfreq, length, starts)

    def at_most(self, count: int) -> "Windows":
        """Return windows that are spread over the recording."""
        return self._replace(starts=self.starts[:: -(-len(self.starts) // count)])

    def ranges(self, top: float) -> list[Mask]:
        """Return the frequencies below the rhythms and those above, without the mains."""
        freqs = fft.rfftfreq(self.length, 1 / self.sfreq)
        low = (np.arange(len(freqs)) >= 2) & (freqs <= max(RHYTHMS[0] - 1, 3 * freqs[1]))
        high = (freqs >= RHYTHMS[1]) & (freqs <= min(0.9 * top, _HIGHEST))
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
