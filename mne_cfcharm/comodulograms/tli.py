"""The Time Locked Index (Dellavale et al. 2020, Eq. 9). :func:`locked_index` is the equation."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.analytic import ResamplingBank, join, span_bounds
from .._core.bands import centre
from .._core.compiled import LANES, aligned_zeros, blend, kernel
from .._core.gains import flank_of, hann_gain
from .._core.typing import Band, Complex, Integers, Real, Spans
from ..stats import surrogates
from .cells import Cells, Plan

#: The highest peak is tabulated for runs of 1, 2, 4 and 8 peaks.
_LEVELS = 4
#: Samples in the fastest cycle that a band passes at half gain. Interpolation errs by about 1%.
SAMPLES_A_CYCLE = 6


class Peaks(NamedTuple):
    """A signal's local maxima, with tables that find the highest of any stretch at once."""

    #: In fractional samples, followed by infinity.
    positions: Real
    #: For each sample, the number of peaks on earlier ones.
    earlier: Integers
    #: Row L holds the largest key of each 2**L peaks. A key orders peaks by height, then by time.
    keys: Integers


@dataclass(frozen=True)
class Cycles:
    """Slow cycles from peak to peak: each one's span, and its ends in seconds within that span."""

    spans: Integers
    starts: Real
    stops: Real
    period: float


@dataclass(frozen=True)
class FastRhythm:
    """The joined spans of a fast band, and its peaks."""

    #: The samples, followed by zeros that the vector loop may read.
    padded: Real
    rate: float
    bounds: Integers
    peaks: Peaks

    @classmethod
    def of(cls, spans: Spans, rate: float, bounds: Integers) -> "FastRhythm":
        """Join the spans, and find their peaks."""
        padded = np.concatenate([*spans, np.zeros(LANES, np.float32)], dtype=np.float32)
        # NumPy asks for huge pages and numba does not, which a night's tables would pay for.
        most = padded.size // 2
        earlier = np.empty(padded.size - LANES + 2, np.uint32)
        peaks = Peaks(np.empty(most), earlier, np.empty((_LEVELS, most), np.int64))
        _find_peaks(padded[:-LANES], *peaks)
        return cls(padded, rate, bounds, peaks)


class Locked(NamedTuple):
    """The TLI, which is NaN if no cycle had room for its pieces, and the sums that it compares."""

    tli: float
    on_slow_peaks: Real
    on_fast_peaks: Real


def tli_map(slow: Spans, fast: Spans, plan: Plan) -> Cells:
    """Return the map of the TLI, which has no amplitudes by phase."""
    slow_bank, fast_bank = plan.banks(slow, fast)
    durations = np.array(slow_bank.lengths) / plan.sfreq
    cells = defaultdict(list)  # Rows mostly share their fast bands, which are filtered once.
    for index, row in enumerate(plan.rows):
        cycles = find_cycles(slow_bank, row.slow)
        margins = plan.margins(row.slow, list(row.fast.values()), durations)
        limits = np.stack([margins, durations - margins], axis=-1)
        n_cycles = np.diff(limits).sum(axis=(1, 2)) * centre(row.slow)
        for (column, band), usable, count in zip(row.fast.items(), limits, n_cycles, strict=True):
            cells[band].append((index, column, cycles, usable, surrogates.count_blocks(count)))
    filled = plan.empty_map()
    for band, members in cells.items():
        rhythm = fast_rhythm(fast_bank, band)
        for index, column, cycles, usable, n_blocks in members:
            tli, on_slow, on_fast = locked_sums(cycles, rhythm, usable, n_blocks)
            cell = filled.scores[index, column]
            cell[:2] = tli
            if not plan.n_surrogates or np.isnan(tli):
                continue
            rng = np.random.default_rng(plan.seed)
            if plan.null == "blocks":
                cell[1:] = _flipped_ranges(on_slow, plan.n_surrogates, rng) / np.ptp(on_fast)
            else:
                slow_band = plan.rows[index].slow
                draws = _surrogates(cycles, rhythm, slow_band, slow_bank.lengths, plan, rng)
                cell[2:] = [locked_sums(*draw, usable).tli for draw in draws]
        del rhythm  # Or two would be in memory while the next is made.
    return filled


def find_cycles(bank: ResamplingBank, band: Band) -> Cycles:
    """Find the slow peaks where the Hilbert phase rises through zero."""
    rate = _rate_for(bank, band)
    spans = bank.analytic_at([(hann_gain(band), band)], rate)
    peaks = [rising_phase_zeros(span, rate) for (span,) in spans]
    starts, stops = join([times[:-1] for times in peaks]), join([times[1:] for times in peaks])
    owners = np.repeat(np.arange(len(peaks)), [max(times.size - 1, 0) for times in peaks])
    period = float(np.median(stops - starts)) if starts.size else 1 / centre(band)
    return Cycles(owners, starts, stops, period)


def fast_rhythm(bank: ResamplingBank, band: Band) -> FastRhythm:
    """Filter a fast band, at a rate that does not depend on the recording's."""
    rate = _rate_for(bank, band)
    spans = bank.real_at(hann_gain(band), band, rate)
    return FastRhythm.of(spans, rate, span_bounds(spans))


def locked_sums(cycles: Cycles, fast: FastRhythm, usable: Real, n_blocks: int = 1) -> Locked:
    """Sum period-long pieces of the fast rhythm around the slow peaks, and around its own peaks.

    ``usable`` holds, for each span, the first and last second that a piece may touch. The first
    sum is kept apart for ``n_blocks`` runs of cycles.
    """
    half = max(round(cycles.period * fast.rate / 2), 1)
    at_slow, at_fast = choose_pieces(
        *fast.peaks, fast.bounds, fast.rate, usable, cycles.spans, cycles.starts, cycles.stops, half
    )
    return Locked(*locked_index(fast.padded, at_slow, at_fast, 2 * half + 1, n_blocks))


def locked_index(
    fast: Real, at_slow_peaks: Real, at_fast_peaks: Real, length: int, n_blocks: int
) -> tuple[float, Real, Real]:
    """Return the TLI, and the two sums of period-long pieces of ``fast`` that it compares.

    A harmonic repeats in every slow cycle, so pieces around the slow peaks add up as well as those
    around its own peaks do, and the index is 1. An independent rhythm cancels in the first sum.
    """
    on_slow_peaks, on_fast_peaks = sum_pieces(fast, at_slow_peaks, at_fast_peaks, length, n_blocks)
    locked, aligned = peak_to_peak(on_slow_peaks.sum(axis=0)), peak_to_peak(on_fast_peaks)
    return locked / aligned if aligned else np.nan, on_slow_peaks, on_fast_peaks


def _rate_for(bank: ResamplingBank, band: Band) -> float:
    return bank.fast_rate(SAMPLES_A_CYCLE * (band[1] - flank_of(band)))


def _flipped_ranges(blocks: Real, n_surrogates: int, rng: np.random.Generator) -> Real:
    """Rotate the fast phase of each block by half a cycle or not at all."""
    blocks = blocks - surrogates.chance_share(blocks) * blocks.mean(axis=0)
    signs = 1.0 - 2 * surrogates.block_rotations(len(blocks), n_surrogates, 2, rng)
    return np.ptp(signs @ blocks, axis=1)


def _surrogates(
    cycles: Cycles,
    fast: FastRhythm,
    slow_band: Band,
    lengths: list[int],
    plan: Plan,
    rng: np.random.Generator,
) -> Iterator[tuple[Cycles, FastRhythm]]:
    signal, n_samples = fast.padded[:-LANES], sum(lengths)
    if plan.null == "shift":
        for shift in surrogates.any_time_shifts(n_samples, plan.n_surrogates, rng):
            shifted = np.roll(signal, shift * signal.size // n_samples)
            yield cycles, FastRhythm.of([shifted], fast.rate, fast.bounds)
        return
    for _ in range(plan.n_surrogates):
        if plan.null == "shuffle":
            yield cycles, FastRhythm.of([surrogates.shuffled(signal, rng)], fast.rate, fast.bounds)
        else:
            noise = plan.bank([span[0] for span in surrogates.white_spans(lengths, 1, rng)])
            yield replace(find_cycles(noise, slow_band), period=cycles.period), fast


@kernel()
def rising_phase_zeros(analytic: Complex, rate: float) -> Real:
    """Return the seconds at which an analytic signal's phase rises through zero."""
    times, count = np.empty(analytic.size // 2), 0
    for i in range(analytic.size - 1):
        if analytic[i].imag < 0 <= analytic[i + 1].imag:
            before, after = np.angle(analytic[i]), np.angle(analytic[i + 1])
            if 0 < after - before < np.pi:  # Otherwise the phase slips backward through ±π.
                times[count] = (i + before / (before - after)) / rate
                count += 1
    return times[:count].copy()


@kernel(error_model="numpy")
def _vertex(before: float, at: float, after: float) -> tuple[float, float]:
    """Return the offset and the height of the parabola through a peak and its neighbours."""
    curvature = 2 * at - before - after
    offset = 0.5 * (after - before) / curvature if curvature else 0.0
    return offset, at + 0.25 * (after - before) * offset


@kernel()
def peak_to_peak(wave: Real) -> float:
    """Return the range of a wave, whose extremes may lie between its samples."""
    top = bottom = 0
    for i in range(wave.size):
        top = i if wave[i] > wave[top] else top
        bottom = i if wave[i] < wave[bottom] else bottom
    extent = 0.0
    for sign, i in ((1.0, top), (-1.0, bottom)):
        inside = 0 < i < wave.size - 1
        extent += sign * (_vertex(wave[i - 1], wave[i], wave[i + 1])[1] if inside else wave[i])
    return extent


@kernel()
def _find_peaks(signal: Real, positions: Real, earlier: Integers, keys: Integers) -> None:
    """Fill the :class:`Peaks` of a float32 signal, placed between samples by a parabola."""
    found = keys[1]  # Free until the peaks are placed.
    earlier[0] = count = 0
    before, at, after = signal, signal[1:], signal[2:]
    for i in range(after.size):  # Written without a branch, which would be mispredicted.
        found[np.uintp(count)], earlier[i + 1] = i, count
        count += (at[i] > before[i]) & (at[i] >= after[i])
    earlier[after.size + 1 :] = count
    positions[count] = np.inf
    for k in range(count):
        peak = np.uintp(found[k])
        offset, height = _vertex(float(before[peak]), float(at[peak]), float(after[peak]))
        positions[k], bits = found[k] + 1 + offset, np.float32(height).view(np.int32)
        # As integers, the bits of negative floats run backward.
        keys[0, k] = (np.int64(bits ^ (bits >> 31 & 0x7FFFFFFF)) << 32) | (0xFFFFFFFF - k)
    for level in range(1, _LEVELS):
        left, right, both = keys[level - 1], keys[level - 1, 1 << level - 1 :], keys[level]
        for k in range(count + 1 - (1 << level)):
            both[k] = max(left[k], right[k])


@kernel(inline="always")
def _count_before(positions: Real, earlier: Integers, time: float) -> int:
    # A peak lies within half a sample of its own, so only that on the nearest sample is in doubt.
    count = earlier[np.uintp(min(time + 0.5, earlier.size - 1.0))]
    return np.intp(count) + (positions[count] < time)


@kernel(inline="always")
def _highest(keys: Integers, first: int, stop: int) -> int:
    level = np.intp(stop - first >= 2) + np.intp(stop - first >= 4) + np.intp(stop - first >= 8)
    run = 1 << level
    key = max(keys[level, np.uintp(first)], keys[level, np.uintp(stop - run)])
    for k in range(first + run, stop - run, run):
        key = max(key, keys[level, k])
    return 0xFFFFFFFF - (key & 0xFFFFFFFF)


@kernel(fastmath={"contract"}, inline="always")
def _cubic_weights(position: float) -> tuple[np.float32, ...]:
    """Return the weights of the sample before a fractional position's own, and the next three."""
    x = np.float32(position - int(position))
    one, two, half, sixth = np.float32(1), np.float32(2), np.float32(1 / 2), np.float32(1 / 6)
    inner, outer = x * (x - one) * sixth, (x + one) * (two - x) * half
    return inner * (two - x), outer * (one - x), outer * x, inner * (x + one)


@kernel(fastmath={"contract"})
def choose_pieces(
    positions: Real,
    earlier: Integers,
    keys: Integers,
    bounds: Integers,
    rate: float,
    usable: Real,
    spans: Integers,
    starts: Real,
    stops: Real,
    half: int,
) -> tuple[Real, Real]:
    """Return where each cycle's pieces start: around its slow peak, and its highest fast one.

    The first is 0 if either piece does not fit.
    """
    slow_starts, fast_starts = np.empty(spans.size), np.empty(spans.size)
    for cycle, span in enumerate(spans):
        begin, end = bounds[np.uintp(span)], bounds[np.uintp(span + 1)]
        slow_peak = begin + starts[cycle] * rate
        low = _count_before(positions, earlier, slow_peak)
        high = _count_before(positions, earlier, begin + stops[cycle] * rate)
        fast_peak = positions[np.uintp(_highest(keys, low, high))] if high > low else np.inf
        # The interpolation reads one sample before a piece, and two after it.
        first = begin + max(usable[np.uintp(span), 0] * rate, 1.0)
        last = min(begin + usable[np.uintp(span), 1] * rate, end - 3.0)
        fits = slow_peak - half >= first and fast_peak + half <= last
        slow_starts[cycle], fast_starts[cycle] = slow_peak - half if fits else 0.0, fast_peak - half
    return slow_starts, fast_starts


@kernel(fastmath={"contract"})
def sum_pieces(
    signal: Real, slow_starts: Real, fast_starts: Real, length: int, n_blocks: int
) -> tuple[Real, Real]:
    """Return each block's sum of the pieces around slow peaks, and the sum around fast ones.

    ``signal`` must go on for ``LANES`` samples after its last span.
    """
    width, count = -(-length // LANES) * LANES, slow_starts.size
    sums = aligned_zeros(2 * width, np.float32)
    on_slow, on_fast = np.empty((n_blocks, length)), np.zeros(length)
    for block in range(n_blocks):
        for cycle in range(-(-block * count // n_blocks), -(-(block + 1) * count // n_blocks)):
            slow, fast = slow_starts[np.uintp(cycle)], fast_starts[np.uintp(cycle)]
            if slow:
                slow_weights, fast_weights = _cubic_weights(slow), _cubic_weights(fast)
                for at in range(0, width, LANES):
                    blend(sums, at, at, signal, int(slow) - 1 + at, 1, slow_weights)
                    blend(sums, width + at, width + at, signal, int(fast) - 1 + at, 1, fast_weights)
        for at in range(length):
            on_slow[block, at] = sums[at]
            on_fast[at] += sums[width + at]
        sums.fill(0)
    return on_slow, on_fast
