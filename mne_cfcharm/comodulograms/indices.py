"""How strongly a fast feature follows a slow phase: Tort's index, and the mean-vector indices."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special, stats

from .._core.compiled import LANES, aligned_zeros, blend, kernel
from .._core.typing import Complex, Integers, Real
from ..stats import surrogates

N_BINS = 18
#: The middle of each bin. 0 is the slow rhythm's peak, and -π/2 its rising flank.
BIN_PHASES = 2 * np.pi * ((np.arange(N_BINS) + 0.5) / N_BINS - 0.5)
#: This many samples stay in the nearest cache while every shift reads them.
_RUN = 256


@dataclass(frozen=True)
class HistogramIndex:
    """Tort's index of ``features``, which have shape (n_times, n_features)."""

    features: Real

    def __call__(self, phase: Real) -> Real:
        """Return the index of each feature."""
        sums, counts = _bin_sums(_phase_bins(phase), self.features, N_BINS)
        return _index_of_sums(sums, counts)

    def shifted(self, phase: Real, shifts: Integers) -> Real:
        """Return the index after the phase is rolled by each of ``shifts``."""
        bins, n_features = _phase_bins(phase), self.features.shape[1]
        sums = _shifted_bin_sums(bins, self.features, shifts)[..., :n_features]
        return _index_of_sums(sums, np.bincount(bins, minlength=N_BINS)[:, None])

    def rotated(
        self, phase: Real, n_blocks: int, n_rotations: int, rng: np.random.Generator
    ) -> Real:
        """Return the index as observed, and after each rotation of the blocks' phases."""
        sums, counts = block_histograms(phase, self.features, n_blocks)
        mean = sums.sum(axis=(0, 1)) / phase.size
        excess = sums - counts * mean
        vectors = unit_vectors(2 * np.pi * np.arange(N_BINS) / N_BINS) @ excess
        profile = excess.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
        sums = sums - surrogates.chance_share(vectors[..., np.newaxis]) * counts * profile
        rotations = surrogates.block_rotations(n_blocks, n_rotations, N_BINS, rng)
        totals = rotated_sums(np.concatenate([sums, counts], axis=-1), rotations)
        return _index_of_sums(totals[..., :-1], totals[..., -1:])


@dataclass(frozen=True)
class VectorIndex:
    """The length of the mean of weight × exp(i n phase), for weights (n_times, n_features).

    Amplitudes as weights give the MVL, and unit vectors the PLV. ``multiples`` holds each n.
    """

    weights: Real | Complex
    multiples: Integers | None = None
    #: How many angles a block's phase can be rotated by.
    n_steps: int = 360

    def __call__(self, phase: Real) -> Real:
        """Return the index of each feature."""
        return np.abs(self._sum(self.weights, phase)) / phase.size

    def shifted(self, phase: Real, shifts: Integers) -> Real:
        """Return the index after the phase is rolled by each of ``shifts``."""
        return np.array([self(np.roll(phase, shift)) for shift in shifts])

    def rotated(
        self, phase: Real, n_blocks: int, n_rotations: int, rng: np.random.Generator
    ) -> Real:
        """Return the index as observed, and after each rotation of the blocks' phases.

        The weights lose their mean, which would pass for coupling if the phases cluster.
        """
        centred = self.weights - self.weights.mean(axis=0, dtype=complex).astype(np.complex64)
        weights, phases = np.array_split(centred, n_blocks), np.array_split(phase, n_blocks)
        blocks = np.array(list(map(self._sum, weights, phases)), complex)
        blocks -= surrogates.chance_share(blocks[..., np.newaxis]) * blocks.mean(axis=0)
        rotations = surrogates.block_rotations(n_blocks, n_rotations, self.n_steps, rng)
        return np.abs(unit_vectors(2 * np.pi * rotations / self.n_steps) @ blocks) / phase.size

    def _sum(self, weights: Real | Complex, phase: Real) -> Complex:
        if self.multiples is None:
            return np.cos(phase) @ weights + 1j * (np.sin(phase) @ weights)
        angles = np.multiply.outer(phase, self.multiples.astype(phase.dtype))
        return np.sum(weights * unit_vectors(angles), axis=0, dtype=complex)


@dataclass(frozen=True)
class RegressionIndex(VectorIndex):
    """The share of each z-scored weight's variance that the phase's cosine and sine explain.

    With ``copula`` those are made Gaussian first, and the share is given as information in bits.
    Rotated blocks are still scored by their mean vector, with which both grow.
    """

    copula: bool = False

    def __call__(self, phase: Real) -> Real:
        """Return the index of each feature."""
        return self.shifted(phase, np.zeros(1, int))[0]

    def shifted(self, phase: Real, shifts: Integers) -> Real:
        """Return the index after the phase is rolled by each of ``shifts``."""
        basis = np.array(circular_basis(unit_vectors(phase), self.copula), self.weights.dtype)
        fits = np.array([np.roll(basis, shift, axis=1) @ self.weights for shift in shifts], float)
        shares = np.sum(fits**2, axis=1) / (phase.size - 1)
        return information(shares) if self.copula else shares


Index: TypeAlias = HistogramIndex | VectorIndex


def modulation_index(means: Real, axis: int = -1) -> Real:
    """Return how far the mean amplitude in each phase bin is from uniform, from 0 to 1.

    NaN marks a bin that no sample fell in. It is left out, because counting it as zero amplitude
    would report coupling in a constant. A histogram with nothing in it gives 0.
    """
    n_bins = np.sum(~np.isnan(means), axis, keepdims=True)
    heights = np.fmax(means, 0.0, dtype=np.float64)
    total = heights.sum(axis, keepdims=True)
    relative = heights * (n_bins / np.where(total > 0, total, 1.0))
    divergence = np.sum(relative * np.log(np.maximum(relative, np.finfo(float).tiny)), axis)
    n_bins = np.maximum(n_bins.squeeze(axis), 2)
    return np.maximum(divergence, 0.0) / (n_bins * np.log(n_bins))


def unit_norm(values: Real, copula: bool = False) -> Real:
    """Centre and scale along the first axis, after making the values Gaussian if asked."""
    if copula:
        values = special.ndtri(stats.rankdata(values, axis=0) / (len(values) + 1))
    values = values - values.mean(axis=0, dtype=float)
    values *= 1 / np.maximum(np.sqrt(np.einsum("i...,i...->...", values, values)), 1e-300)
    return values


def circular_basis(vectors: Complex, copula: bool) -> tuple[Real, Real]:
    """Return the cosine and the sine of unit vectors, made orthonormal along the first axis."""
    cosine, sine = (unit_norm(part, copula) for part in (vectors.real, vectors.imag))
    return cosine, unit_norm(sine - cosine * np.sum(sine * cosine, axis=0))


def information(share: Real) -> Real:
    """Return the bits that Gaussian variables have in common, from the explained variance."""
    return -0.5 * np.log2(np.maximum(1 - share, 1e-12))


def unit_vectors(angles: Real) -> Complex:
    """Return exp(i angles), in the precision of the angles."""
    unit = np.empty(angles.shape, np.result_type(angles, np.complex64))
    unit.real, unit.imag = np.cos(angles), np.sin(angles)
    return unit


def mean_resultant(phases: Real) -> float:
    """Return the length of the mean unit vector: 0 for phases spread evenly, 1 for equal ones."""
    return float(np.abs(unit_vectors(phases).mean(dtype=complex)))


def block_histograms(phase: Real, features: Real, n_blocks: int) -> tuple[Real, Real]:
    """Return the features' sums and the samples' count, by block and by bin of the phase."""
    slots = _phase_bins(phase) + N_BINS * (np.arange(phase.size) * n_blocks // phase.size)
    sums, counts = _bin_sums(slots, features, n_blocks * N_BINS)
    return sums.reshape(n_blocks, N_BINS, -1), counts.reshape(n_blocks, N_BINS, 1)


def phase_consistency(phasors: Complex, gap: int) -> float:
    """Return the mean cosine between all pairs of unit vectors that lie over ``gap`` samples apart.

    A running sum gives every pair in linear time. NaN if there is no such pair.
    """
    count = phasors.size - gap - 1
    if count < 1:
        return np.nan
    earlier = np.cumsum(phasors[:count], dtype=complex)
    return float(np.vdot(earlier, phasors[gap + 1 :]).real / (count * (count + 1) / 2))


def _phase_bins(phase: Real) -> Integers:
    bins = np.floor((phase + np.pi) * (N_BINS / (2 * np.pi))).astype(np.int32)
    return bins - bins // N_BINS * N_BINS  # NumPy vectorises a division, but not a remainder.


def _index_of_sums(sums: Real, counts: Real | Integers) -> Real:
    return modulation_index(sums / np.where(counts > 0, counts, np.nan), axis=-2)


@kernel()
def _bin_sums(slots: Integers, features: Real, n_slots: int) -> tuple[Real, Real]:
    sums, counts = np.zeros((n_slots, features.shape[1])), np.zeros((n_slots, 1))
    for time, slot in enumerate(slots):
        counts[slot, 0] += 1
        total, values = sums[slot], features[time]
        for feature in range(values.size):
            total[feature] += values[feature]
    return sums, counts


@kernel()
def _shifted_bin_sums(bins: Integers, features: Real, shifts: Integers) -> Real:
    """Return (n_shifts, n_bins, width) sums. Columns past the features' own are zero."""
    n_times, n_features = features.shape
    width = -(-n_features // LANES) * LANES
    totals = aligned_zeros(shifts.size * N_BINS * width, np.float64)
    run, sums = aligned_zeros(_RUN * width, np.float32), aligned_zeros(N_BINS * width, np.float32)
    slots = np.concatenate((bins, bins)) * np.int32(width)
    for first in range(0, n_times, _RUN):
        length = min(_RUN, n_times - first)
        for time in range(length):
            for feature in range(n_features):
                run[time * width + feature] = features[first + time, feature]
        for row, shift in enumerate(shifts):
            rolled = slots[(first - shift) % n_times :]
            for at in range(0, width, LANES):
                for time in range(length):
                    slot = rolled[time] + at
                    blend(sums, slot, slot, run, time * width + at, 0, (1.0,))
            total = totals[row * sums.size :]
            for i in range(sums.size):
                total[i] += sums[i]
                sums[i] = 0
    return totals.reshape(shifts.size, N_BINS, width)


@kernel()
def rotated_sums(blocks: Real, rotations: Integers) -> Real:
    """Sum the blocks' histograms, each rolled by its rotation, for every row of ``rotations``."""
    n_blocks, n_bins, n_values = blocks.shape
    # Laid twice end to end, a rolled histogram is one contiguous run.
    doubled = np.concatenate((blocks, blocks), axis=1).reshape(n_blocks, -1)
    totals = np.zeros((len(rotations), n_bins * n_values))
    # A few totals and one block stay in the nearest cache.
    for first in range(0, len(rotations), 8):
        for block in range(n_blocks):
            for row in range(first, min(first + 8, len(rotations))):
                total, rolled = totals[row], doubled[block, rotations[row, block] * n_values :]
                for i in range(total.size):
                    total[i] += rolled[i]
    return totals.reshape(len(rotations), n_bins, n_values)
