"""The eMI's first steps: slow rhythms that stand out, and sections around their maxima."""

from functools import lru_cache

import numpy as np
from scipy import fft, interpolate, ndimage, signal

from .._core.compiled import LANES, aligned_zeros, blend, kernel
from .._core.spectra import pink_noise, welch
from .._core.typing import Integers, Mask, Real, Spans

_N_NOISES, _PERCENTILE = 200, 95
#: The spectrum's first two bins hold what is left of the mean.
_FIRST_BIN = 2
#: A hump has this many times the power beside it.
_HUMP = 2.0
_MIN_PROMINENCE = 0.05


def spectrum_seconds(phase_freqs: Real) -> float:
    """Return the length of Welch's segments: 2 s, or more for rhythms below 2 Hz."""
    return max(2.0, 4 / float(phase_freqs[0]))


def stands_out(
    spans: Spans, sfreq: float, phase_freqs: Real, thresholds: Real, broad: bool = False
) -> Mask:
    """Tell at which frequencies the spectrum rises further over its background than pink noise.

    With ``broad``, so does a hump whose own ripples the background has climbed.
    """
    freqs, power = welch(spans, sfreq, spectrum_seconds(phase_freqs), "hamming")
    narrow = np.interp(phase_freqs, freqs[_FIRST_BIN:], _over_background(power)) > thresholds
    if not broad:
        return narrow
    return narrow | np.array([_on_a_hump(freqs, power, hz) for hz in phase_freqs])


def _on_a_hump(freqs: Real, power: Real, frequency: float) -> bool:
    """Tell whether the power within 1 Hz lies far above some stretch in both octaves beside it."""
    at = round(frequency / freqs[1])
    level = ndimage.uniform_filter1d(power, 5)
    below, above = level[max(at // 2, _FIRST_BIN + 2) : at], level[at + 1 : 2 * at]
    if not (below.size and above.size):
        return False
    return bool(power[at - 2 : at + 3].min() > _HUMP * max(below.min(), above.min()))


def pink_thresholds(lengths: list[int], sfreq: float, phase_freqs: Real) -> Real:
    """Return the ratio to the background that 5% of pink noises of these lengths pass."""
    seconds = spectrum_seconds(phase_freqs)
    n_fft = round(seconds * sfreq)
    n_segments = sum(max((length - n_fft) // (n_fft - n_fft // 2) + 1, 0) for length in lengths)
    # The background is local, so the noise needs no frequencies far above the slow ones.
    n_needed = 2 * fft.next_fast_len(max(int(2 * phase_freqs[-1] * seconds), 64))
    limits = _pink_percentiles(n_segments, min(n_fft, n_needed))
    freqs = (_FIRST_BIN + np.arange(limits.size)) * sfreq / n_fft
    # A long recording's spectrum can lie below its background throughout, and that is no peak.
    return np.maximum(np.interp(phase_freqs, freqs, limits), 1 + 1e-6)


@lru_cache(maxsize=64)
def _pink_percentiles(n_segments: int, n_fft: int) -> Real:
    rng = np.random.default_rng(0)  # A table of constants, the same for every call.
    n_times = n_fft + (n_segments - 1) * (n_fft - n_fft // 2)
    n_drawn = fft.next_fast_len(n_times, real=True)
    noises = (pink_noise(n_drawn, rng)[:n_times] for _ in range(_N_NOISES))
    ratios = [_over_background(welch([noise], n_fft, 1.0, "hamming")[1]) for noise in noises]
    return np.percentile(ratios, _PERCENTILE, axis=0)


def _over_background(power: Real) -> Real:
    """Divide a spectrum by the monotone cubic through its minima and its two ends."""
    power = np.maximum(power[_FIRST_BIN:], max(power.max() * 1e-12, 1e-300))
    knots = np.r_[0, signal.find_peaks(-power)[0], power.size - 1]
    return power / interpolate.pchip_interpolate(knots, power[knots], np.arange(power.size))


def mean_periodograms(groups: list[Real], sfreq: float, freqs: Real) -> Real:
    """Return the mean Blackman-Harris periodogram of each group's rows, at ``freqs``."""
    taper = signal.windows.blackmanharris(groups[0].shape[1])[:, None]
    times = np.arange(taper.size) / sfreq
    power = []
    for part in np.array_split(freqs, -(-freqs.size // 64)):
        waves = (taper * np.exp(2j * np.pi * np.outer(times, part))).astype(np.complex64)
        spectra = ((rows @ waves.view(np.float32)).view(np.complex64) for rows in groups)
        power.append([np.mean(np.abs(each) ** 2, axis=0, dtype=float) for each in spectra])
    return np.hstack(power)


def prominent_maxima(spans: list[Real], period: float, margin: float) -> Real:
    """Return the maxima of a narrow-band rhythm, in fractional samples of the joined spans.

    Left out are those with under 5% of the median prominence, and those within ``margin`` samples
    of a span's end.
    """
    times, prominences, inside = [], [], []
    start = 0
    for slow in spans:
        # The nearest troughs set the prominence. Looking further would take quadratic time.
        peaks, found = signal.find_peaks(slow, prominence=0, wlen=max(4 * period, 3))
        before, top, after = (slow[peaks + step].astype(float) for step in (-1, 0, 1))
        vertices = peaks + (after - before) / np.maximum(2 * (2 * top - before - after), 1e-300)
        times.append(start + vertices)
        prominences.append(found["prominences"])
        inside.append((vertices >= margin) & (vertices <= slow.size - 1 - margin))
        start += slow.size
    heights = np.concatenate(prominences)
    if not heights.size:
        return np.empty(0)
    prominent = heights >= _MIN_PROMINENCE * np.median(heights)
    return np.concatenate(times)[prominent & np.concatenate(inside)]


@kernel()
def spaced(times: Real, distance: float) -> Real:
    """Keep the first time, and each that follows the last one kept by ``distance`` or more."""
    chosen = np.empty_like(times)
    count = 0
    for time in times:
        if count == 0 or time - chosen[count - 1] >= distance:
            chosen[count] = time
            count += 1
    return chosen[:count]


@kernel()
def average_at(values: Real, centres: Real, lags: Real) -> Real:
    """Return the mean of ``values`` at each lag from the centres, interpolated linearly."""
    totals = np.zeros(lags.size)
    for centre in centres:
        for i, lag in enumerate(lags):
            below = int(centre + lag)
            slope = values[below + 1] - values[below]
            totals[i] += values[below] + (centre + lag - below) * slope
    return totals / centres.size


def binned_sums(
    energy: Real,
    centres: Real,
    edges: Real,
    blocks: Integers | None = None,
    jitter: tuple[Real, Real] | None = None,
) -> Real:
    """Sum each section's mean energy in bins of time, for each block and each draw of ``jitter``.

    A sample counts in a bin by the share of it that lies there, so no bin is ever empty.

    ``energy`` is (n_times, n_freqs), contiguous and in float32. ``centres`` are in fractional
    samples, and the bins' ``edges`` in samples from a centre. ``blocks`` numbers the sum that each
    section goes to. ``jitter`` is each section's shift in samples and its stretch, both
    (n_sections, n_draws). The sums have the shape (n_blocks, n_draws, n_bins, n_freqs).
    """
    shifts, stretches = jitter or (np.zeros((centres.size, 1)), np.ones((centres.size, 1)))
    reach = int(np.abs(shifts).max() + np.abs(edges).max() / stretches.min()) + 2
    # The kernel does not check its indices.
    if centres.min() < reach or centres.max() >= len(energy) - reach:
        raise ValueError("Every section must lie inside the data.")
    blocks = np.zeros(centres.size, np.intp) if blocks is None else blocks
    totals = _sum_to_edges(energy, centres, edges, blocks, shifts, stretches, reach)
    return np.diff(totals[..., : energy.shape[1]], axis=2) / np.diff(edges)[:, np.newaxis]


@kernel(fastmath={"contract"})
def _sum_to_edges(
    energy: Real,
    centres: Real,
    edges: Real,
    blocks: Integers,
    shifts: Real,
    stretches: Real,
    reach: int,
) -> Real:
    """Sum the energy's integral up to each edge over sections, as (block, draw, edge, frequency).

    A section's integral is tabulated once, so a draw costs the same at any sampling rate. Rows
    are filled up to whole vectors, with values that mean nothing.
    """
    n_freqs, n_draws = energy.shape[1], shifts.shape[1]
    width = -(-n_freqs // LANES) * LANES
    shape = (blocks.max() + 1, n_draws, edges.size, width)
    totals = aligned_zeros(shape[0] * n_draws * edges.size * width, np.float64).reshape(shape)
    integral = aligned_zeros((2 * reach + 2) * width, np.float64).reshape(-1, width)
    for section, centre in enumerate(centres):
        start = int(centre) - reach
        for step in range(2 * reach + 1):
            first = (start + step) * n_freqs
            if first + width > energy.size:  # A whole vector would read past the end.
                for freq in range(n_freqs):
                    integral[step + 1, freq] = integral[step, freq] + energy[start + step, freq]
                continue
            for at in range(0, width, LANES):
                above = step * width + at
                blend(integral, above + width, above, energy, first + at, 0, (1.0,))
        for draw in range(n_draws):
            # A sample begins half a step before its time.
            origin = centre - start + 0.5 + shifts[section, draw]
            stretch = stretches[section, draw]
            shrink = 1 / stretch
            first = (blocks[section] * n_draws + draw) * edges.size
            for edge in range(edges.size):
                position = origin + edges[edge] * shrink
                row = int(position)
                late = stretch * (position - row)
                weights = (stretch - late, late)
                for at in range(0, width, LANES):
                    target = (first + edge) * width + at
                    blend(totals, target, target, integral, row * width + at, width, weights)
    return totals
