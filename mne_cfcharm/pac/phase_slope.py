"""The phase-slope index between a signal and a fast envelope (Jiang et al. 2015)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.bands import centre, width
from .._core.spectra import tapered_spectrum
from .._core.typing import Band, Complex, Real, Spans
from ..stats.blocks import block_means, block_starts, jackknife

#: A segment resolves this many frequencies in the slow band.
_STEPS = 4
_MAX_BLOCKS = 20


def segment_seconds(slow: Band) -> float:
    """Return the shortest segments that show a slope within the band."""
    return max(_STEPS / width(slow), 3 / centre(slow))


def phase_slope(
    slow: Spans, envelope: Spans, rate: float, band: Band
) -> tuple[float, float, float, float, int]:
    """Return the index, its standard error, the delay in seconds, the coherence, and the blocks.

    The index and the delay are positive if the slow signal leads the envelope.
    """
    length = min(round(segment_seconds(band) * rate), *map(len, slow))
    freqs = np.fft.rfftfreq(length, 1 / rate)
    inside = np.abs(freqs - centre(band)) <= width(band) / 2 + 1e-9

    def spectra(spans: Spans) -> Complex:
        segments = [sliding_window_view(span, length)[:: length // 2] for span in spans]
        return np.concatenate([tapered_spectrum(each, "hann")[:, inside] for each in segments]).T

    first, second = spectra(slow), spectra(envelope)
    starts = block_starts(first.shape[1], min(max(first.shape[1] // 2, 1), _MAX_BLOCKS))
    if len(starts) < 4:
        return np.nan, np.nan, np.nan, np.nan, len(starts)
    sums = [
        block_means(x, starts)
        for x in (first * second.conj(), np.abs(first) ** 2, np.abs(second) ** 2)
    ]

    def phase_step(cross: Complex, first_power: Real, second_power: Real) -> Complex:
        coherency = cross / np.sqrt(np.maximum(first_power * second_power, 1e-300))
        return np.sum(coherency[:-1].conj() * coherency[1:], axis=0)

    index, error = jackknife(lambda *means: phase_step(*means).imag, *sums)
    whole = phase_step(*(each.mean(axis=-1) for each in sums))
    delay = np.angle(whole) / (2 * np.pi * freqs[1])
    coherence = np.sqrt(abs(whole) / (inside.sum() - 1))
    return float(index), float(error), float(delay), float(coherence), len(starts)
