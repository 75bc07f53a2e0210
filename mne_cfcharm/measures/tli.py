"""The Time Locked Index (Dellavale et al. 2020, Eq. 9). :func:`locked_index` is the equation."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..dsp.analytic import join, span_bounds
from ..dsp.bands import centre
from ..dsp.gains import flank_of, hann_gain
from ..dsp.lanes import LANES
from ..dsp.resampling import ResamplingBank
from ..stats import surrogates
from ..utils.kernels import kernel
from ..utils.typing import Band, Integers, Real, Spans
from .cells import Cells, Plan
from .tli_sums import Peaks, choose_pieces, find_peaks, peak_to_peak, rising_phase_zeros, sum_pieces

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
        return cls(padded, rate, bounds, find_peaks(padded[:-LANES]))

    @property
    def signal(self) -> Real:
        """The samples."""
        return self.padded[:-LANES]

    def holding(self, signal: Real) -> "FastRhythm":
        """Return a rhythm with these spans, but other samples."""
        return FastRhythm.of([signal], self.rate, self.bounds)


class Locked(NamedTuple):
    """The TLI, which is NaN if no cycle had room for its pieces, and the sums that it compares."""

    tli: float
    on_slow_peaks: Real
    on_fast_peaks: Real


@kernel()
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
    rhythm = (*fast.peaks, fast.bounds, fast.rate, usable)
    pieces = choose_pieces(*rhythm, cycles.spans, cycles.starts, cycles.stops, half)
    return Locked(*locked_index(fast.padded, *pieces, 2 * half + 1, n_blocks))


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
