"""A comodulogram of any kind of coupling, with its surrogates and preferred phases."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._core.analytic import ResamplingBank
from .._core.bands import centre, width
from .._core.parallel import thread_map
from .._core.typing import Band, Complex, Integers, Real, Spans
from ..stats import surrogates
from .cells import (
    SECOND_ORDER_KINDS,
    Cells,
    Plan,
    Row,
    fast_index,
    is_steady,
    modulation_frequency,
    slow_phase,
)
from .indices import BIN_PHASES, N_BINS, Index, block_histograms

#: Noise surrogates are filtered this many samples at a time.
_NOISE_BATCH = 2**20
_CONFIDENCE = 0.95
_DIRECTIONS = np.exp(1j * BIN_PHASES)


class Sampling(NamedTuple):
    """The samples on which a row is measured: their rate, and how many each span's ends lose."""

    plan: Plan
    row: Row
    rate: float
    margins: Integers

    def filtered(self, bank: ResamplingBank, bands: Sequence[Band]) -> list[Complex]:
        """Return each span's analytic bands."""
        spans = bank.analytic_at([self.plan.filter(band) for band in bands], self.rate)
        return [s[..., m : s.shape[-1] - m] for s, m in zip(spans, self.margins, strict=True)]

    def slow_band(self, bank: ResamplingBank) -> list[Complex]:
        """Return each span's analytic slow band."""
        return [span[..., 0, :] for span in self.filtered(bank, [self.row.slow])]

    def phase(self, bank: ResamplingBank, slowest: float = 0.0) -> Real:
        """Return the joined slow phase."""
        return slow_phase(self.slow_band(bank), self.rate, self.row.slow, self.plan.kind, slowest)

    def count_blocks(self, n_samples: int) -> int:
        """Return the blocks that this row is cut into."""
        frequency = modulation_frequency(self.plan.kind, self.row.slow)
        return surrogates.count_blocks(frequency * n_samples / self.rate)


def coupling_map(slow: Spans, fast: Spans, plan: Plan) -> Cells:
    """Return the map of an index of filtered bands."""
    return fill_rows(*plan.banks(slow, fast), plan)


def fill_rows(slow_bank: ResamplingBank, fast_bank: ResamplingBank, plan: Plan) -> Cells:
    """Return :func:`coupling_map` from the two signals' transforms."""
    cells = plan.empty_map()
    durations = np.array(slow_bank.lengths) / plan.sfreq

    def fill(at: int) -> None:
        row = plan.rows[at]
        rate = slow_bank.fast_rate(working_rate(row, plan))
        bands, columns = list(row.fast.values()), list(row.fast)
        # An m:n ratio multiplies the slow phase's errors at the ends, so there its filter counts.
        disturbed = [row.slow, *bands] if plan.kind == "ppc" else bands
        margins = (plan.margins(row.slow, disturbed, durations).max(axis=0) * rate).round()
        sampling = Sampling(plan, row, rate, margins.astype(int))
        phase = sampling.phase(slow_bank)
        index, features = fast_index(sampling.filtered(fast_bank, bands), rate, row, plan)
        cells.scores[at, columns] = score_row(index, phase, slow_bank, sampling).T
        if features is not None:
            cells.profiles[at, columns], cells.phase_errors[at, columns] = phase_profiles(
                phase, features, sampling.count_blocks(phase.size)
            )

    thread_map(fill, [at for at, row in enumerate(plan.rows) if row.fast], plan.n_jobs)
    return cells


def working_rate(row: Row, plan: Plan) -> float:
    """Return the rate that fills every phase bin in a slow cycle, and holds each envelope."""
    if plan.filters == "fir":
        return plan.sfreq
    return max((N_BINS + 1) * centre(row.slow), *(2 * width(band) for band in row.fast.values()))


def score_row(index: Index, phase: Real, slow: ResamplingBank, sampling: Sampling) -> Real:
    """Return the index, then its tested statistic, then that of each surrogate."""
    plan, row, rate, _ = sampling
    value = index(phase)
    if not plan.n_surrogates:
        return np.array([value, value])
    rng = np.random.default_rng(plan.seed)
    n_samples = sum(slow.lengths)
    second_order = plan.kind in SECOND_ORDER_KINDS
    if second_order and is_steady(sampling.slow_band(slow), rate, row.slow, plan.kind):
        return np.tile(value, (2 + plan.n_surrogates, 1))  # No surrogate is any weaker.
    if plan.null == "blocks":
        n_blocks = sampling.count_blocks(phase.size)
        if plan.correction == "cluster":
            # The same blocks in all rows keep neighbouring surrogates as alike as the data.
            untrimmed = round(n_samples * rate / plan.sfreq)
            n_blocks = sampling._replace(row=plan.rows[0]).count_blocks(untrimmed)
        if second_order:  # A drift that outlasts a block ties blocks together.
            phase = sampling.phase(slow, slowest=0.5 * rate * n_blocks / phase.size)
        return np.vstack([value, index.rotated(phase, n_blocks, plan.n_surrogates, rng)])
    if plan.null == "shift":
        # Drawn in the recording's samples, so that every row is shifted by the same time.
        shifts = np.r_[0, surrogates.any_time_shifts(n_samples, plan.n_surrogates, rng)]
        return np.vstack([value, index.shifted(phase, shifts * phase.size // n_samples)])
    if plan.null == "noise":
        phases = (p for bank in _noise_banks(slow.lengths, plan, rng) for p in sampling.phase(bank))
    else:
        phases = (surrogates.shuffled(phase, rng) for _ in range(plan.n_surrogates))
    return np.array([value, value, *map(index, phases)])


def preferred_phase(profiles: Real) -> Real:
    """Return the angle of the mean vector of the bins (last axis).

    Every bin counts alike, however long the slow rhythm dwells in it.
    """
    known = ~np.isnan(profiles)
    level = np.nansum(profiles, -1, keepdims=True) / np.maximum(known.sum(-1, keepdims=True), 1)
    vectors = np.where(known, profiles - level, 0) @ _DIRECTIONS
    return np.where(known.any(axis=-1), np.angle(vectors), np.nan)


def phase_profiles(phase: Real, features: Real, n_blocks: int) -> tuple[Real, Real]:
    """Return each feature's mean in each bin, and half the width of its preferred phase's interval.

    The interval holds the directions from which the mean vector departs by no more than the
    scatter of the blocks explains. It is the whole circle if the vector is too short to tell.
    """
    sums, counts = block_histograms(phase, features, n_blocks)
    total = np.maximum(counts.sum(axis=0), 1)
    means = sums.sum(axis=0) / total
    residuals = _DIRECTIONS @ ((sums - counts * means) / total)
    profiles = np.where(counts.any(axis=0), means, np.nan).T
    direction = np.exp(-1j * preferred_phase(profiles))
    length = np.abs(_DIRECTIONS @ np.nan_to_num(profiles.T - np.nanmean(profiles, axis=1)))
    error = np.sqrt(np.sum((residuals * direction).imag ** 2, axis=0) * n_blocks / (n_blocks - 1))
    shared = surrogates.chance_share(residuals[..., None])
    error *= stdtrit(n_blocks - 1, (1 + _CONFIDENCE) / 2) / (1 - shared)
    sine = np.divide(error, length, out=np.ones_like(error), where=error < length)
    return profiles, np.where(sine < 1, np.arcsin(sine), np.pi)


def _noise_banks(
    lengths: list[int], plan: Plan, rng: np.random.Generator
) -> Iterator[ResamplingBank]:
    batch = max(_NOISE_BATCH // sum(lengths), 1)
    for done in range(0, plan.n_surrogates, batch):
        yield plan.bank(surrogates.white_spans(lengths, min(batch, plan.n_surrogates - done), rng))
