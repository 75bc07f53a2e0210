"""Band-limited analytic signals: each span is transformed once, and serves any number of bands."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft

from ..utils.typing import Band, Complex, Integers, Real, Spans
from .bands import width
from .gains import Gain, butterworth_gain

#: Every transform's length is a multiple of this, so any divisor of it can decimate.
MAX_DECIM = 48
_DECIMS = tuple(step for step in range(1, MAX_DECIM + 1) if MAX_DECIM % step == 0)
#: When decimating, frequencies that the filter damps by 80 dB or more are skipped.
_NEGLIGIBLE_GAIN = 1e-4


class FilterBank:
    """The Fourier transforms of some spans, ready to be filtered.

    Each span loses its mean and is mirrored at both ends, so nothing crosses a gap or a cut.

    Parameters
    ----------
    spans : list of array, shape (..., n_times)
        The data.
    sfreq : float
        The sampling rate in Hz.
    bandwidth : float
        The width in Hz of the narrowest filter to come. It sets the length of the padding.
    dtype : dtype
        ``float32`` halves time and memory. Scale the data near 1 before squaring such output.
    """

    def __init__(
        self, spans: Spans, sfreq: float, bandwidth: float, dtype: Any = np.float64
    ) -> None:
        self.sfreq = sfreq
        self.lengths = [span.shape[-1] for span in spans]
        padding = int(np.ceil(4 * sfreq / bandwidth))
        # Spans of like length, such as epochs, share one batched transform.
        members = defaultdict(list)
        for index, length in enumerate(self.lengths):
            blocks = -(-(length + 2 * padding) // MAX_DECIM)
            members[MAX_DECIM * fft.next_fast_len(blocks, real=True)].append(index)
        self._groups = [
            (n_fft, indices, fft.rfft(_mirror([spans[i] for i in indices], n_fft, padding, dtype)))
            for n_fft, indices in members.items()
        ]

    def analytic_spans(self, gain: Gain, decim: int = 1) -> list[Complex]:
        """Return each span's filtered analytic signal, at every ``decim``-th sample."""
        if MAX_DECIM % decim:
            raise ValueError(f"decim must divide {MAX_DECIM}; got {decim}.")
        filtered = {}
        for n_fft, indices, spectra in self._groups:
            weights = 2 * gain(fft.rfftfreq(n_fft, 1 / self.sfreq)) / decim
            weights[[0, -1]] /= 2
            folded = _fold(spectra, weights.astype(spectra.real.dtype), n_fft // decim, decim)
            for index, signal in zip(indices, fft.ifft(folded, overwrite_x=True), strict=True):
                filtered[index] = signal[..., : -(-self.lengths[index] // decim)]
        return [filtered[index] for index in range(len(self.lengths))]

    def analytic(self, gain: Gain, decim: int = 1) -> Complex:
        """Return :meth:`analytic_spans`, joined along time."""
        return join(self.analytic_spans(gain, decim))


def band_pass(spans: Spans, sfreq: float, band: Band) -> list[Complex]:
    """Return each span's analytic signal in one band, through the usual Butterworth filter."""
    return FilterBank(spans, sfreq, width(band)).analytic_spans(butterworth_gain(band, sfreq))


def choose_decim(sfreq: float, rate: float) -> int:
    """Return the largest step that a :class:`FilterBank` takes and that keeps ``rate`` Hz."""
    return max(step for step in _DECIMS if step == 1 or sfreq / step >= rate)


def join(spans: Sequence[Any]) -> Any:
    """Return spans joined along time. A single span is not copied."""
    return spans[0] if len(spans) == 1 else np.concatenate(spans, axis=-1)


def split(joined: Any, spans: Sequence[Any]) -> list[Any]:
    """Undo :func:`join`: return views of ``joined`` that are as long as ``spans``."""
    return np.split(joined, span_bounds(spans)[1:-1], axis=-1)


def span_bounds(spans: Sequence[Any]) -> Integers:
    """Return where each span starts once joined, followed by the total length."""
    return np.cumsum([0, *(span.shape[-1] for span in spans)])


def _mirror(spans: Spans, n_fft: int, padding: int, dtype: Any) -> Real:
    """Stack the spans. The transform is circular, so the left padding sits at the far end."""
    padded = np.zeros((len(spans), *spans[0].shape[:-1], n_fft), dtype)
    steps = np.arange(1, padding + 1)
    # The outer half fades out, so that a drift leaves no step where the two paddings meet.
    fade = np.sin(np.pi * np.minimum(1 - steps / (padding + 1), 0.5)) ** 2
    for row, span in zip(padded, spans, strict=True):
        length = span.shape[-1]
        np.subtract(span, span.mean(-1, keepdims=True), out=row[..., :length], casting="same_kind")
        period = max(2 * (length - 1), 1)
        inward = np.minimum(steps % period, -steps % period)
        row[..., length : length + padding] = row[..., length - 1 - inward] * fade
        row[..., n_fft - padding :] = (row[..., inward] * fade)[..., ::-1]
    return padded


def _fold(spectra: Complex, weights: Real, n_out: int, decim: int) -> Complex:
    """Weigh a spectrum and wrap it onto ``n_out`` bins, which decimates its signal."""
    folded = np.zeros((*spectra.shape[:-1], n_out), spectra.dtype)
    floor = _NEGLIGIBLE_GAIN * np.abs(weights).max() if decim > 1 else 0.0
    passed = np.flatnonzero(np.abs(weights) > floor)
    start, end = (passed[0], passed[-1] + 1) if passed.size else (0, 0)
    while start < end:
        offset = start % n_out
        stop = min(end, start - offset + n_out)
        folded[..., offset : offset + stop - start] += (
            spectra[..., start:stop] * weights[start:stop]
        )
        start = stop
    return folded
