"""Band-limited analytic signals: from one transform of each span, or by direct convolution."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import fft

from .bands import width
from .compiled import LANES, aligned_zeros, kernel
from .gains import Gain, analytic_weights, butterworth_gain
from .memory import check_size, stored
from .typing import Band, Complex, Integers, Real, Spans

#: Every transform's length is a multiple of this, so any divisor of it can decimate.
MAX_DECIM = 48
_DECIMS = tuple(step for step in range(1, MAX_DECIM + 1) if MAX_DECIM % step == 0)
#: When decimating, frequencies that the filter damps by 80 dB or more are skipped.
_NEGLIGIBLE_GAIN = 1e-4
#: The samples in a piece of a long span, and the paddings by which it overlaps each neighbour.
_PIECE, _OVERLAP = 2048 * MAX_DECIM, 4
#: How many transforms to run side by side, the best first. A register holds four.
_SIDE_BY_SIDE = (4, 9, 5, 6)
#: From this many taps for each sample of the input on, the FFT is as fast.
_MAX_WORK = 64
#: The most by which cutting the impulse response short may change any gain.
_TOLERANCE = 2e-4
#: The compiled loop takes two vectors at a time, and is slow on what is left over.
_TAP_MULTIPLE = 2 * LANES
#: Outputs whose samples stay in the nearest cache. A multiple of four.
_RUN = 128


class Bins(NamedTuple):
    """A filter's weights on a run of bins."""

    first: int
    weights: Real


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
        self.sfreq = sfreq
        self._dtype = dtype
        self._known = known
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


class ResamplingBank(FilterBank):
    """A filter bank whose output has any rate, and that reads only the bins inside a filter.

    Resampling is exact: it changes the length of the inverse transform. Each span's first sample
    keeps its time.
    """

    @staticmethod
    def rate_from(sfreq: float, at_least: float) -> float:
        """Return the lowest rate from ``at_least`` Hz up that has fast transforms."""
        steps = int(np.ceil(MAX_DECIM * at_least / sfreq - 1e-9))
        return sfreq * fft.next_fast_len(max(steps, 1), real=True) / MAX_DECIM

    def fast_rate(self, at_least: float) -> float:
        """Return :meth:`rate_from` for this bank."""
        return self.rate_from(self.sfreq, at_least)

    def analytic_at(self, filters: Sequence[tuple[Gain, Band]], rate: float) -> list[Complex]:
        """Return each span's analytic signals, with one row for each ``(gain, support)``.

        A gain must be zero outside its support, and ``rate`` at least as large as that is wide.
        """
        return self._resample(filters, rate, real=False)

    def real_at(self, gain: Gain, support: Band, rate: float) -> list[Real]:
        """Return each span's filtered signal, at a ``rate`` above twice the support's top."""
        return [span[..., 0, :] for span in self._resample([(gain, support)], rate, real=True)]

    def _resample(self, filters: Sequence[tuple[Gain, Band]], rate: float, real: bool) -> list[Any]:
        finders = [(partial(self._bins_within, support), gain) for gain, support in filters]
        return self._invert(finders, round(MAX_DECIM * rate / self.sfreq), real)

    def _bins_within(self, support: Band, gain: Gain, n_fft: int) -> Bins:
        spacing = self.sfreq / n_fft
        first = max(int(support[0] / spacing) + 1, 1)
        stop = min(int(np.ceil(support[1] / spacing)), n_fft // 2)
        freqs = (np.arange(first, stop) * spacing).astype(self._dtype)
        return Bins(first, gain(freqs) * (2 / n_fft))


def band_pass(spans: Spans, sfreq: float, band: Band) -> list[Complex]:
    """Return each span's analytic signal in one band, through the usual Butterworth filter."""
    return FilterBank(spans, sfreq, width(band)).analytic_spans(butterworth_gain(band, sfreq))


def hilbert_spans(spans: Spans) -> list[Complex]:
    """Return each span's unfiltered analytic signal, padded by a quarter of the longest span."""
    return FilterBank(spans, 1.0, 16 / max(map(len, spans))).analytic_spans(np.ones_like)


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


class _Pieces:
    """A long span as overlapping pieces, whose transforms fit the processor's cache.

    Time and memory then grow in step with the length. No sample errs by 1e-3 of its band's size.
    """

    def __init__(self, span: Real, padding: int, dtype: Any) -> None:
        self.n_fft = self.size_for(padding)
        self.margin = MAX_DECIM * -(-_OVERLAP * padding // MAX_DECIM)
        self.hop = self.n_fft - 2 * self.margin
        length = span.shape[-1]
        count = -(-length // self.hop)
        mean = span.mean(-1, keepdims=True)
        inward, fade = reflection(length, padding)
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


def narrow_ifft(spectra: Complex, bands: Sequence[Bins], n_out: int, real: bool = False) -> Any:
    """Return Σ weights[k] spectra[..., first + k] exp(2πi (first + k) t / n_out), or its real part.

    The shape is (..., n_bands, n_out). Bins beyond ``n_out`` wrap around, as sampling makes them.

    SciPy fills its vector registers only with several transforms at once, so a lone one runs at a
    third of the speed. Every P-th sample of a signal is the transform of its spectrum wrapped onto
    a P-th of the bins, and a twiddle factor moves those samples on by one. That makes P out of one.
    """
    if real and n_out % 2:
        return narrow_ifft(spectra, bands, n_out).real
    rows = spectra.reshape(-1, spectra.shape[-1])
    # Two real samples travel as one complex number.
    length = n_out // 2 if real else n_out
    lone = len(rows) * len(bands) < _SIDE_BY_SIDE[0]
    count = next((count for count in _SIDE_BY_SIDE if lone and length % count == 0), 1)
    wrapped = np.zeros((len(rows), len(bands), length // count, count), spectra.dtype)
    for band, (first, weights) in enumerate(bands):
        _wrap(rows, first, weights, real, wrapped, band)
    samples = fft.ifft(wrapped, axis=2, norm="forward", overwrite_x=True)
    samples = samples.reshape(*spectra.shape[:-1], len(bands), length)
    return samples.view(spectra.real.dtype) if real else samples


@kernel(fastmath={"contract"})
def _wrap(
    spectra: Complex, first: int, weights: Real, real: bool, wrapped: Complex, band: int
) -> None:
    _, _, length, count = wrapped.shape
    angle = 2 * np.pi / (length * count * (2 if real else 1))
    step = np.exp(1j * angle)
    for row in range(len(spectra)):
        passed, out = spectra[row, first:], wrapped[row, band]
        at, twiddle = first % length, 0j
        for k in range(weights.size):
            value = np.complex128(complex(passed[k].real * weights[k], passed[k].imag * weights[k]))
            if real or count > 1:
                # Starting afresh now and then keeps the rounding errors from growing.
                twiddle = twiddle * step if k % 256 else np.exp(1j * angle * (first + k))
            if real:
                mirror = length - at if at else 0
                value *= 0.5
                for column in range(count):
                    odd = value * twiddle
                    out[at, column] += complex(value.real - odd.imag, value.imag + odd.real)
                    out[mirror, column] += complex(value.real + odd.imag, odd.real - value.imag)
                    value = odd * twiddle
            else:
                for column in range(count):
                    out[at, column] += value
                    value *= twiddle
            at = at + 1 if at + 1 < length else 0


@lru_cache(maxsize=16)
def short_taps(gains: tuple[Gain, ...], sfreq: float, decim: int) -> list[Complex] | None:
    """Return each gain's analytic impulse response from lag 0 on, or None if the FFT is faster."""
    n_fft = fft.next_fast_len(4 * _MAX_WORK * decim, real=True)
    responses = []
    for gain in gains:
        weights = analytic_weights(gain, n_fft, sfreq)
        response = fft.ifft(weights, n_fft, norm="forward")[: n_fft // 2]
        reach = np.count_nonzero(np.cumsum(np.abs(response[::-1])) > _TOLERANCE)
        length = -(-(reach + reach // 8) // _TAP_MULTIPLE) * _TAP_MULTIPLE
        if not 0 < length < response.size:
            return None
        # An abrupt end would let through frequencies far from the band, such as a large drift.
        response[reach:length] *= np.cos(np.linspace(0, np.pi / 2, length - reach, False)) ** 2
        responses.append(response[:length].astype(np.complex64))
    return responses if sum(map(len, responses)) <= _MAX_WORK * decim else None


def convolve(spans: Spans, taps: Complex, decim: int, padding: int, out: Complex) -> None:
    """Write every ``decim``-th analytic sample of the joined spans to ``out``, in complex64.

    The spans have shape (n_signals, n_times), and are centred and mirrored as in a ``FilterBank``.
    """
    start = 0
    for span in spans:
        rows = np.ascontiguousarray(span).view()
        rows.flags.writeable = False  # So that all spans share one compiled kernel.
        _convolve_rows(rows, taps, decim, *reflection(rows.shape[1], padding), out, start)
        start += -(-rows.shape[1] // decim)


@kernel(fastmath={"reassoc", "contract"})
def _convolve_rows(
    rows: Real, taps: Complex, decim: int, inward: Integers, fade: Real, out: Complex, start: int
) -> None:
    length, reach, n_out = rows.shape[1], taps.size, -(-rows.shape[1] // decim)
    real, imag = aligned_zeros(reach, np.float32), aligned_zeros(reach, np.float32)
    for lag in range(reach):
        real[lag], imag[lag] = taps[lag].real, taps[lag].imag
    real[0] /= 2  # Lag 0 is met from both sides.
    padded = aligned_zeros((n_out + 4) * decim + 2 * reach, np.float32)
    forward, backward = padded[reach:], aligned_zeros(_RUN * decim + reach, np.float32)
    for row in range(len(rows)):
        # One sample stands in for the mean, which saves a pass. The outputs lose what is left.
        samples, offset, total = rows[row], rows[row, length // 2], 0.0
        for t in range(length):
            total += samples[t] - offset
            forward[t] = samples[t] - offset
        mean = total / length
        level = np.float32(2 * mean * real.sum())
        padded[:reach], forward[length:] = mean, mean
        for step in range(min(reach, fade.size)):
            padded[reach - 1 - step] += (forward[inward[step]] - mean) * fade[step]
            forward[length + step] += (forward[length - 1 - inward[step]] - mean) * fade[step]
        for begin in range(0, n_out, _RUN):
            end = min(begin + _RUN, -(-n_out // 4) * 4)
            for t in range((end - begin) * decim + reach):
                backward[t] = padded[np.uintp(reach + end * decim - t)]
            for first in range(begin, end, 4):
                later, earlier = forward[first * decim :], backward[(end - first - 3) * decim :]
                for index, value in enumerate(_four_outputs(later, earlier, decim, real, imag)):
                    if first + index < n_out:
                        out[row, start + first + index] = value - level


@kernel(fastmath={"reassoc", "contract"}, inline="always")
def _four_outputs(
    later: Real, earlier: Real, decim: int, real: Real, imag: Real
) -> tuple[complex, ...]:
    """Return four outputs, from the samples after the first and those before the last, reversed.

    The real part of the taps is even and the imaginary part odd, so two samples share a product.
    """
    a, b, c, d = later, later[decim:], later[2 * decim :], later[3 * decim :]
    z, y, x, w = earlier, earlier[decim:], earlier[2 * decim :], earlier[3 * decim :]
    a_re = a_im = b_re = b_im = c_re = c_im = d_re = d_im = np.float32(0)
    for k in range(real.size):
        a_re, a_im = a_re + (w[k] + a[k]) * real[k], a_im + (w[k] - a[k]) * imag[k]
        b_re, b_im = b_re + (x[k] + b[k]) * real[k], b_im + (x[k] - b[k]) * imag[k]
        c_re, c_im = c_re + (y[k] + c[k]) * real[k], c_im + (y[k] - c[k]) * imag[k]
        d_re, d_im = d_re + (z[k] + d[k]) * real[k], d_im + (z[k] - d[k]) * imag[k]
    return complex(a_re, a_im), complex(b_re, b_im), complex(c_re, c_im), complex(d_re, d_im)
