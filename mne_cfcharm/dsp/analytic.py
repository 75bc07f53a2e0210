"""Band-limited analytic signals: each span is transformed once, and serves any number of bands."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, TypeAlias

import numpy as np
from scipy import fft

from ..utils.limits import check_size
from ..utils.scratch import stored
from ..utils.typing import Band, Complex, Integers, Real, Spans
from .bands import width
from .gains import Gain, analytic_weights, butterworth_gain
from .narrow_fft import Bins, narrow_ifft

#: Every transform's length is a multiple of this, so any divisor of it can decimate.
MAX_DECIM = 48
_DECIMS = tuple(step for step in range(1, MAX_DECIM + 1) if MAX_DECIM % step == 0)
#: When decimating, frequencies that the filter damps by 80 dB or more are skipped.
_NEGLIGIBLE_GAIN = 1e-4

#: The samples in a piece of a long span, and the paddings by which it overlaps each neighbour.
_PIECE, _OVERLAP = 2048 * MAX_DECIM, 4

FindBins: TypeAlias = Callable[[Gain, int], Bins]
KnownBins: TypeAlias = dict[tuple[Gain, int], Bins]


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
    known : dict | None
        Keeps each gain's weights, for banks that differ only in their data.
    """

    def __init__(
        self,
        spans: Spans,
        sfreq: float,
        bandwidth: float,
        dtype: Any = np.float64,
        known: KnownBins | None = None,
    ) -> None:
        self.sfreq, self._dtype, self._known = sfreq, dtype, known
        self.lengths = [span.shape[-1] for span in spans]
        padding = count_padding(sfreq, bandwidth)
        check_size(
            32.0 * padding * sum(span.size // span.shape[-1] for span in spans),
            f"A filter {bandwidth:.3g} Hz wide",
            "Widen the band.",
        )
        # Spans of like length, such as epochs, share one batched transform.
        members = defaultdict(list)
        self._long: dict[int, _Pieces] = {}
        for index, length in enumerate(self.lengths):
            if length > 2 * _Pieces.size_for(padding):
                self._long[index] = _Pieces(spans[index], padding, dtype)
            else:
                members[_fast_length(length + 2 * padding)].append(index)
        self._groups = [
            (n_fft, indices, fft.rfft(_mirror([spans[i] for i in indices], n_fft, padding, dtype)))
            for n_fft, indices in members.items()
        ]

    def stored(self) -> "FilterBank":
        """Return this bank, with its transforms where they can stay for long."""
        self._groups = [(n_fft, indices, stored(each)) for n_fft, indices, each in self._groups]
        for pieces in self._long.values():
            pieces.spectra = stored(pieces.spectra)
        return self

    def analytic_spans(self, gain: Gain, decim: int = 1) -> list[Complex]:
        """Return each span's filtered analytic signal, at every ``decim``-th sample."""
        return self._filter(gain, decim, real=False)

    def real_spans(self, gain: Gain, decim: int = 1) -> list[Real]:
        """Return the real part of :meth:`analytic_spans`, for half the work."""
        return self._filter(gain, decim, real=True)

    def analytic(self, gain: Gain, decim: int = 1) -> Complex:
        """Return :meth:`analytic_spans`, joined along time."""
        return join(self.analytic_spans(gain, decim))

    def _filter(self, gain: Gain, decim: int, real: bool) -> list[Any]:
        if MAX_DECIM % decim:
            raise ValueError(f"decim must divide {MAX_DECIM}; got {decim}.")
        floor = _NEGLIGIBLE_GAIN if decim > 1 else float(np.finfo(self._dtype).eps)
        filters = [(partial(self._bins_above, floor), gain)]
        return [span[..., 0, :] for span in self._invert(filters, MAX_DECIM // decim, real)]

    def _invert(
        self, filters: Sequence[tuple[FindBins, Gain]], steps: int, real: bool
    ) -> list[Any]:
        """Return each span with a row a filter, at ``steps`` samples for each ``MAX_DECIM``."""
        known = {} if self._known is None else self._known

        def invert(spectra: Complex, n_fft: int) -> Any:
            for find, gain in filters:
                if (gain, n_fft) not in known:
                    first, weights = find(gain, n_fft)
                    known[gain, n_fft] = Bins(first, weights.astype(self._dtype))
            bands = [known[gain, n_fft] for _, gain in filters]
            return narrow_ifft(spectra, bands, n_fft // MAX_DECIM * steps, real)

        filtered = {index: pieces.filtered(invert, steps) for index, pieces in self._long.items()}
        for n_fft, indices, spectra in self._groups:
            filtered.update(zip(indices, invert(spectra, n_fft), strict=True))
        return [
            filtered[index][..., : (length - 1) * steps // MAX_DECIM + 1]
            for index, length in enumerate(self.lengths)
        ]

    def _bins_above(self, floor: float, gain: Gain, n_fft: int) -> Bins:
        weights = analytic_weights(gain, n_fft, self.sfreq)
        passed = np.flatnonzero(np.abs(weights) > floor * np.abs(weights).max())
        first, stop = (passed[0], passed[-1] + 1) if passed.size else (0, 0)
        return Bins(int(first), weights[first:stop])


class _Pieces:
    """A long span as overlapping pieces, whose transforms fit the processor's cache.

    Time and memory then grow in step with the length. No sample errs by 1e-3 of its band's size.
    """

    def __init__(self, span: Real, padding: int, dtype: Any) -> None:
        self.n_fft = self.size_for(padding)
        self.margin = MAX_DECIM * -(-_OVERLAP * padding // MAX_DECIM)
        self.hop, length = self.n_fft - 2 * self.margin, span.shape[-1]
        count = -(-length // self.hop)
        mean, (inward, fade) = span.mean(-1, keepdims=True), reflection(length, padding)
        parts = [
            (-padding, ((span[..., inward] - mean) * fade)[..., ::-1] + mean),
            (0, span),
            (length, (span[..., length - 1 - inward] - mean) * fade + mean),
        ]
        outer = reflection(self.n_fft, self.margin)[1]
        shape = (count, *span.shape[:-1], self.n_fft // 2 + 1)
        self.spectra = np.empty(shape, np.result_type(dtype, np.complex64))
        for index in range(count):
            first = index * self.hop - self.margin
            piece = np.zeros((*span.shape[:-1], self.n_fft), dtype)
            for start, part in parts:
                within = part[..., max(first - start, 0) : max(first + self.n_fft - start, 0)]
                piece[..., max(start - first, 0) :][..., : within.shape[-1]] = within - mean
            piece[..., : self.margin] *= outer[::-1]
            piece[..., -self.margin :] *= outer
            self.spectra[index] = fft.rfft(piece)

    @staticmethod
    def size_for(padding: int) -> int:
        """Return the length of a piece, of which the overlap is a small part."""
        return _fast_length(max(_PIECE, 16 * _OVERLAP * padding))

    def filtered(self, invert: Callable[[Complex, int], Any], steps: int) -> Any:
        """Join the middles of the pieces, at ``steps`` samples for each ``MAX_DECIM``."""
        margin, hop = (size // MAX_DECIM * steps for size in (self.margin, self.hop))
        joined = None
        for index, spectra in enumerate(self.spectra):
            piece = invert(spectra, self.n_fft)
            if joined is None:
                joined = np.empty((*piece.shape[:-1], len(self.spectra) * hop), piece.dtype)
            joined[..., index * hop : (index + 1) * hop] = piece[..., margin : margin + hop]
        return joined


def _fast_length(at_least: int) -> int:
    return int(MAX_DECIM * fft.next_fast_len(-(-at_least // MAX_DECIM), real=True))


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


def count_padding(sfreq: float, bandwidth: float) -> int:
    """Return the samples to mirror at each end of a span, for a filter ``bandwidth`` Hz wide."""
    return int(np.ceil(4 * sfreq / bandwidth))


@lru_cache(maxsize=16)
def reflection(length: int, padding: int) -> tuple[Integers, Real]:
    """Return how far from a span's end each sample of its padding comes from, and its weight."""
    steps = np.arange(1, padding + 1)
    period = max(2 * (length - 1), 1)
    # The outer half fades out, so that a drift leaves no step where the padding ends.
    fade = np.sin(np.pi * np.minimum(1 - steps / (padding + 1), 0.5)) ** 2
    return np.minimum(steps % period, -steps % period), fade


def _mirror(spans: Spans, n_fft: int, padding: int, dtype: Any) -> Real:
    """Stack the spans. The transform is circular, so the left padding sits at the far end."""
    padded = np.zeros((len(spans), *spans[0].shape[:-1], n_fft), dtype)
    for row, span in zip(padded, spans, strict=True):
        length = span.shape[-1]
        np.subtract(span, span.mean(-1, keepdims=True), out=row[..., :length], casting="same_kind")
        inward, fade = reflection(length, padding)
        row[..., length : length + padding] = row[..., length - 1 - inward] * fade
        row[..., n_fft - padding :] = (row[..., inward] * fade)[..., ::-1]
    return padded
