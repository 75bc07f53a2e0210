"""Slow waves and spindles (Staresina et al. 2015; Lacourse et al. 2019), and their phases."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._core.typing import Band, Integers, Mask, Real

#: The share of candidates that count as slow waves, if no amplitude is given.
_LARGEST_WAVES = 0.25
_SPINDLE_SECONDS = (0.5, 3.0)
#: A spindle's envelope passes the first multiple of its median, and lasts while above the second.
_CORE, _SKIRT = 3.0, 2.0
#: Of the power from ``BACKGROUND`` that must lie in the spindles' band. Slow waves have no say.
_RELATIVE_POWER = 0.4
BACKGROUND = (4.5, 30.0)
_SMOOTHING = 0.2
_N_BINS = 36


class Events(NamedTuple):
    """Events in samples. A slow wave's ``peaks`` are its negative ones."""

    starts: Integers
    peaks: Integers
    stops: Integers
    amplitudes: Real

    def where(self, mask: Mask) -> "Events":
        """Return some of the events."""
        return Events(self.starts[mask], self.peaks[mask], self.stops[mask], self.amplitudes[mask])


def find_slow_waves(
    slow: Real, usable: Mask, rate: float, band: Band, min_amplitude: float | None
) -> Events:
    """Return the large waves from one falling zero crossing to the next, with a period in band."""
    falling = np.flatnonzero((slow[:-1] > 0) & (slow[1:] <= 0)) + 1
    starts, stops = falling[:-1], falling[1:]
    troughs = _largest_within(-slow, starts, stops)
    heights = slow[_largest_within(slow, starts, stops)] - slow[troughs]
    frequencies = rate / (stops - starts)
    fits = (frequencies >= band[0]) & (frequencies <= band[1]) & _wholly(usable, starts, stops)
    waves = Events(starts, troughs, stops, heights).where(fits)
    if min_amplitude is None and fits.any():
        min_amplitude = float(np.quantile(waves.amplitudes, 1 - _LARGEST_WAVES))
    return waves.where(waves.amplitudes >= (min_amplitude or 0))


def find_spindles(envelope: Real, background: Real, usable: Mask, rate: float) -> Events:
    """Return where the envelope stands out, both from other times and from other frequencies."""
    smooth = ndimage.uniform_filter1d(envelope, round(_SMOOTHING * rate) // 2 * 2 + 1)
    typical = np.median(smooth[usable]) if usable.any() else np.inf
    edges = np.flatnonzero(np.diff(smooth > _SKIRT * typical, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    seconds = (stops - starts) / rate
    fits = (seconds >= _SPINDLE_SECONDS[0]) & (seconds <= _SPINDLE_SECONDS[1])
    starts, stops = starts[fits], stops[fits]
    peaks = _largest_within(envelope, starts, stops)
    shares = [
        np.sum(envelope[a:b] ** 2) / np.sum(background[a:b] ** 2)
        for a, b in zip(starts, stops, strict=True)
    ]
    clear = (smooth[peaks] > _CORE * typical) & (np.array(shares) >= _RELATIVE_POWER)
    spindles = Events(starts, peaks, stops, 2 * envelope[peaks])
    return spindles.where(clear & _wholly(usable, starts, stops))


def covered(starts: Integers, stops: Integers, n_samples: int) -> Mask:
    """Return the samples that lie in any of the events."""
    mask = np.zeros(n_samples, bool)
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        mask[max(start, 0) : max(stop, 0)] = True
    return mask


class Preference(NamedTuple):
    """The mean phase, the pairwise phase consistency and Rayleigh's p-value."""

    phase: float
    strength: float
    p_value: float


def occupancy(phases: Real) -> Real:
    """Return the share of ``phases`` in each of ``_N_BINS`` bins from -π to π, and none of 0."""
    bins = ((phases + np.pi) * (_N_BINS / (2 * np.pi))).astype(np.intp) % _N_BINS
    counts = np.bincount(bins, minlength=_N_BINS) + 0.5
    return counts / counts.sum()


def phase_preference(phases: Real, expected: Real) -> Preference:
    """Compare events' phases with the :func:`occupancy` of all moments that could have had one.

    Each phase is replaced by its rank among those moments, which is uniform if events ignore the
    rhythm. The consistency, unlike the mean vector's length, does not depend on their number
    (Vinck et al. 2010).
    """
    count = phases.size
    if not count:
        return Preference(np.nan, np.nan, np.nan)
    edges = np.linspace(-np.pi, np.pi, _N_BINS + 1)
    ranks = 2 * np.pi * np.interp(phases, edges, np.r_[0, np.cumsum(expected)])
    length = np.abs(np.exp(1j * ranks).sum())
    dwell = np.interp(phases, (edges[1:] + edges[:-1]) / 2, expected, period=2 * np.pi)
    mean = float(np.angle(np.sum(np.exp(1j * phases) / dwell)))
    if count < 2:
        return Preference(mean, np.nan, 1.0)
    # The approximation of Zar (1999), which holds for few events too.
    p_value = np.exp(np.sqrt(1 + 4 * count + 4 * (count**2 - length**2)) - (1 + 2 * count))
    consistency = (length**2 - count) / (count * (count - 1))
    return Preference(mean, float(consistency), min(float(p_value), 1))


def _largest_within(values: Real, starts: Integers, stops: Integers) -> Integers:
    bounds = zip(starts.tolist(), stops.tolist(), strict=True)
    return np.array([start + values[start:stop].argmax() for start, stop in bounds], int)


def _wholly(usable: Mask, starts: Integers, stops: Integers) -> Mask:
    gaps = np.flatnonzero(~usable)
    return np.searchsorted(gaps, starts) == np.searchsorted(gaps, stops)
