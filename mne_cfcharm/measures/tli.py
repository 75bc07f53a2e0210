"""The Time Locked Index (Dellavale et al. 2020, Eq. 9)."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from ..dsp.analytic import join, span_bounds
from ..dsp.bands import centre, width
from ..dsp.gains import hann_gain
from ..dsp.resampling import ResamplingBank
from ..stats import surrogates
from ..utils.typing import Band, Integers, Real, Spans
from .cells import Plan

#: Samples in the fastest cycle that a band passes at half gain. Interpolation errs by about 1%.
SAMPLES_A_CYCLE = 6


@dataclass(frozen=True)
class Cycles:
    """Slow cycles from peak to peak: each one's span, and its ends in seconds within that span."""

    spans: Integers
    starts: Real
    stops: Real
    period: float


@dataclass(frozen=True)
class FastRhythm:
    """The joined spans of a fast band, with the position in samples and the height of its peaks."""

    signal: Real
    rate: float
    bounds: Integers
    peaks: Real
    heights: Real

    def holding(self, signal: Real) -> "FastRhythm":
        """Return a rhythm with these spans, but other samples."""
        return FastRhythm(signal, self.rate, self.bounds, *_find_peaks(signal))


def find_cycles(bank: ResamplingBank, band: Band) -> Cycles:
    """Find the slow peaks where the Hilbert phase rises through zero."""
    rate = _rate_for(bank, band)
    peaks = []
    for (span,) in bank.analytic_at([(hann_gain(band), band)], rate):
        rising = np.flatnonzero((span.imag[:-1] < 0) & (span.imag[1:] >= 0))
        before, after = np.angle(span[rising]), np.angle(span[rising + 1])
        forward = after - before < np.pi  # Otherwise the phase slips backward through ±π.
        peaks.append((rising + before / (before - after))[forward] / rate)
    starts, stops = join([times[:-1] for times in peaks]), join([times[1:] for times in peaks])
    spans = np.repeat(np.arange(len(peaks)), [max(times.size - 1, 0) for times in peaks])
    period = float(np.median(stops - starts)) if starts.size else 1 / centre(band)
    return Cycles(spans, starts, stops, period)


def fast_rhythm(bank: ResamplingBank, band: Band) -> FastRhythm:
    """Filter a fast band, at a rate that does not depend on the recording's."""
    rate = _rate_for(bank, band)
    spans = bank.real_at(hann_gain(band), band, rate)
    signal = np.ascontiguousarray(join(spans), np.float32)
    return FastRhythm(signal, rate, span_bounds(spans), *_find_peaks(signal))


def locked_sums(
    cycles: Cycles, fast: FastRhythm, usable: Real, n_blocks: int = 1
) -> tuple[Real, Real]:
    """Sum period-long pieces of the fast rhythm around the slow peaks, and around its own peaks.

    ``usable`` holds, for each span, the first and last second that a piece may touch. The first
    sum is kept apart for ``n_blocks`` runs of cycles.
    """
    limits = fast.bounds[:-1, np.newaxis] + usable * fast.rate
    return _locked_sums(
        fast.signal,
        fast.peaks,
        fast.heights,
        fast.bounds,
        limits,
        cycles.spans,
        cycles.starts * fast.rate,
        cycles.stops * fast.rate,
        max(round(cycles.period * fast.rate / 2), 1),
        n_blocks,
    )


def time_locked_ratio(on_slow_peaks: Real, on_fast_peaks: Real) -> float:
    """Return the TLI from :func:`locked_sums`, or NaN if no cycle had room for its pieces."""
    reference = _peak_to_peak(on_fast_peaks)
    return _peak_to_peak(on_slow_peaks.sum(axis=0)) / reference if reference else np.nan


def tli_map(slow: Spans, fast: Spans, plan: Plan) -> Real:
    """Return each cell's TLI, followed by its tested statistic and that of each surrogate."""
    slow_bank, fast_bank = plan.banks(slow, fast)
    durations = np.array(slow_bank.lengths) / plan.sfreq
    cycles = [find_cycles(slow_bank, row.slow) for row in plan.rows]
    cells = defaultdict(list)  # Rows mostly share their fast bands, which are filtered once.
    for index, row in enumerate(plan.rows):
        for column, band in row.fast.items():
            cells[band].append((index, column))
    scores = plan.empty_map()
    for band, members in cells.items():
        rhythm = fast_rhythm(fast_bank, band)
        for index, column in members:
            slow_band = plan.rows[index].slow
            margin = plan.margin(slow_band, band, durations)
            usable = np.column_stack([margin, durations - margin])
            n_blocks = surrogates.count_blocks(np.diff(usable).sum() * centre(slow_band))
            on_slow, on_fast = locked_sums(cycles[index], rhythm, usable, n_blocks)
            cell = scores[index, column]
            cell[:2] = time_locked_ratio(on_slow, on_fast)
            if not plan.n_surrogates or np.isnan(cell[0]):
                continue
            rng = np.random.default_rng(plan.seed)
            if plan.null == "blocks":
                cell[1:] = _flipped_ranges(on_slow, plan.n_surrogates, rng) / np.ptp(on_fast)
            else:
                draws = _surrogates(cycles[index], rhythm, slow_band, slow_bank.lengths, plan, rng)
                cell[2:] = [time_locked_ratio(*locked_sums(*draw, usable)) for draw in draws]
    return scores


def _rate_for(bank: ResamplingBank, band: Band) -> float:
    return bank.fast_rate(SAMPLES_A_CYCLE * (centre(band) + width(band) / 4))


def _flipped_ranges(blocks: Real, n_surrogates: int, rng: np.random.Generator) -> Real:
    """Turn the fast phase of each block by half a cycle or not at all."""
    blocks = blocks - surrogates.chance_share(blocks) * blocks.mean(axis=0)
    signs = 1.0 - 2 * surrogates.block_turns(len(blocks), n_surrogates, 2, rng)
    return np.ptp(signs @ blocks, axis=1)


def _surrogates(
    cycles: Cycles,
    fast: FastRhythm,
    slow_band: Band,
    lengths: list[int],
    plan: Plan,
    rng: np.random.Generator,
) -> Iterator[tuple[Cycles, FastRhythm]]:
    if plan.null == "shift":
        for shift in surrogates.any_time_shifts(sum(lengths), plan.n_surrogates, rng):
            yield (
                cycles,
                fast.holding(np.roll(fast.signal, shift * fast.signal.size // sum(lengths))),
            )
        return
    for _ in range(plan.n_surrogates):
        if plan.null == "shuffle":
            yield cycles, fast.holding(surrogates.shuffled(fast.signal, rng))
        else:
            noise = plan.bank([span[0] for span in surrogates.white_spans(lengths, 1, rng)])
            yield replace(find_cycles(noise, slow_band), period=cycles.period), fast


@njit(cache=True, nogil=True)
def _vertex(before: float, at: float, after: float) -> tuple[float, float]:
    """Return the offset and the height of the parabola through a peak and its neighbours."""
    curvature = 2 * at - before - after
    offset = 0.5 * (after - before) / curvature if curvature else 0.0
    return offset, at + 0.25 * (after - before) * offset


@njit(cache=True, nogil=True)
def _peak_to_peak(wave: Real) -> float:
    extent = 0.0
    for sign, i in ((1.0, np.argmax(wave)), (-1.0, np.argmin(wave))):
        inside = 0 < i < wave.size - 1
        extent += sign * (_vertex(wave[i - 1], wave[i], wave[i + 1])[1] if inside else wave[i])
    return extent


@njit(cache=True, nogil=True)
def _find_peaks(signal: Real) -> tuple[Real, Real]:
    found = np.empty(signal.size // 2 + 2, np.int64)
    count = 0
    for i in range(1, signal.size - 1):  # Written without a branch, which would be mispredicted.
        found[count] = i
        count += (signal[i] > signal[i - 1]) & (signal[i] >= signal[i + 1])
    positions, heights = np.empty(count), np.empty(count)
    for k, i in enumerate(found[:count]):
        offset, heights[k] = _vertex(float(signal[i - 1]), float(signal[i]), float(signal[i + 1]))
        positions[k] = i + offset
    return positions, heights


@njit(cache=True, nogil=True, fastmath={"contract"}, inline="always")
def _add_piece(total: Real, signal: Real, start: float) -> None:
    """Add the piece that begins at a fractional sample, by cubic interpolation."""
    x = np.float32(start - int(start))
    one, two, six = np.float32(1), np.float32(2), np.float32(6)
    a, b = x * (x - one) * (two - x) / six, (x + one) * (x - one) * (x - two) / two
    c, d = x * (x + one) * (two - x) / two, x * (x + one) * (x - one) / six
    piece = signal[int(start) - 1 :]
    for j in range(total.size):
        total[j] += a * piece[j] + b * piece[j + 1] + c * piece[j + 2] + d * piece[j + 3]


@njit(cache=True, nogil=True, fastmath={"contract"})
def _locked_sums(
    signal: Real,
    peaks: Real,
    heights: Real,
    bounds: Integers,
    limits: Real,
    spans: Integers,
    starts: Real,
    stops: Real,
    half: int,
    n_blocks: int,
) -> tuple[Real, Real]:
    on_slow = np.zeros((n_blocks, 2 * half + 1), np.float32)
    on_fast = np.zeros((n_blocks, 2 * half + 1), np.float32)
    k = 0
    for cycle, span in enumerate(spans):
        slow_peak, stop = bounds[span] + starts[cycle], bounds[span] + stops[cycle]
        while k < peaks.size and peaks[k] < slow_peak:
            k += 1
        best, height = -1, -np.inf
        while k < peaks.size and peaks[k] < stop:
            best = k if heights[k] > height else best
            height = max(height, heights[k])
            k += 1
        # The interpolation reads one sample before a piece, and two after it.
        first = max(limits[span, 0], bounds[span] + 1.0)
        last = min(limits[span, 1], bounds[span + 1] - 3.0)
        if best >= 0 and slow_peak - half >= first and peaks[best] + half <= last:
            block = cycle * n_blocks // spans.size
            _add_piece(on_slow[block], signal, slow_peak - half)
            _add_piece(on_fast[block], signal, peaks[best] - half)
    return on_slow.astype(np.float64), on_fast.astype(np.float64).sum(axis=0)
