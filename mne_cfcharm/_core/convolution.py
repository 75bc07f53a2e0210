"""Narrow bands by direct convolution, which computes only the samples that decimation keeps."""

from functools import lru_cache

import numpy as np
from scipy import fft

from .analytic import reflection
from .compiled import LANES, aligned_zeros, kernel
from .gains import Gain, analytic_weights
from .typing import Complex, Integers, Real, Spans

#: From this many taps for each sample of the input on, the FFT is as fast.
_MAX_WORK = 64
#: The most by which cutting the impulse response short may change any gain.
_TOLERANCE = 2e-4
#: The compiled loop takes two vectors at a time, and is slow on what is left over.
_TAP_MULTIPLE = 2 * LANES
#: Outputs whose samples stay in the nearest cache. A multiple of four.
_RUN = 128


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
