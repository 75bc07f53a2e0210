"""The surrogates of single recordings, and the coherence of all pairs at every time shift."""

import numpy as np
from scipy import fft, special

from .._core.memory import allocate
from .._core.parallel import map_rows, row_blocks, thread_map
from .._core.synchrony import norm, sum_over_time
from .._core.typing import Complex, Integers, Mask, Real

_MIN_SHIFTS = 1024
_BLOCK_VALUES = 2**20
#: Matrix products of fewer rows are slow.
_MIN_BLOCK_ROWS = 4
#: A rhythm this coherent with its own shifted copies, at two shifts in five, leaves no null.
_PERIODIC = 0.5


def time_shifts(n_times: int, n_surrogates: int, rng: np.random.Generator) -> Integers:
    """Draw circular shifts, in samples, that keep a twentieth of the data away from zero lag."""
    margin = max(n_times // 20, 1)
    return rng.integers(margin, n_times - margin, n_surrogates, endpoint=True)


def any_time_shifts(n_times: int, n_surrogates: int, rng: np.random.Generator) -> Integers:
    """Draw circular shifts of any size, which makes the observation one draw among equals.

    Scores that are scaled by their own surrogates need this. Kept away from zero lag, the shifts
    of a short narrow-band signal resemble each other more than they do the observation.
    """
    return rng.integers(n_times, size=n_surrogates)


def section_jitter(
    n_sections: int, n_surrogates: int, rng: np.random.Generator
) -> tuple[Real, Real]:
    """Draw the eMI's null: each section's shift, in periods, and its stretch."""
    shape = (n_surrogates, n_sections)
    return rng.uniform(-0.5, 0.5, shape), rng.uniform(0.9, 1.1, shape)


def shuffled(values: Real, rng: np.random.Generator) -> Real:
    """Return the samples in random order. This null has no autocorrelation, so it is liberal."""
    return rng.permutation(values)


def white_spans(lengths: list[int], n_surrogates: int, rng: np.random.Generator) -> list[Real]:
    """Draw white noise for each span, of shape (n_surrogates, length), to stand for a rhythm."""
    return [rng.standard_normal((n_surrogates, length), np.float32) for length in lengths]


def count_blocks(n_cycles: float) -> int:
    """Return into how many blocks to cut data that hold ``n_cycles`` of the slow rhythm.

    More blocks give more power, and longer ones are closer to independent, so both grow as the
    square root of the data. A block holds at least two cycles.
    """
    return max(int(min(3 * np.sqrt(n_cycles), n_cycles / 2)), 2)


def block_rotations(
    n_blocks: int, n_surrogates: int, n_steps: int, rng: np.random.Generator
) -> Integers:
    """Draw by how many of ``n_steps`` steps around the circle each block's phase is rotated.

    Unlike a time shift, this breaks the coupling to a strictly periodic rhythm. The shape is
    (1 + n_surrogates, n_blocks): the first row rotates nothing, and gives the observation.
    """
    rotations = rng.integers(n_steps, size=(1 + n_surrogates, n_blocks))
    rotations[0] = 0
    return rotations


def chance_share(blocks: Real | Complex) -> Real:
    """Return the share of the blocks' mean that is owed to likeness between neighbours.

    Rotating blocks one by one takes them for independent. If neighbours correlate by ρ, chance
    makes their mean larger by √(1 + 2ρ). Coupling is the same in all blocks, and leaves ρ alone.
    ``blocks`` has shape (n_blocks, ..., n_values), and the first and last axes are summed.
    """
    residuals = blocks - blocks.mean(axis=0)
    lagged = (residuals[1:] * residuals[:-1].conj()).real.sum(axis=(0, -1))
    power = (np.abs(residuals) ** 2).sum(axis=(0, -1))
    rho = lagged / np.where(power > 0, power, np.inf)
    # Removing the mean lowered the estimate by 1 / n_blocks. Half its standard error is added too,
    # since a ρ that is too low costs more false positives than one too high saves.
    rho += 1 / len(blocks) + 0.5 / np.sqrt(2 * len(blocks))
    return 1 - 1 / np.sqrt(1 + 2 * np.maximum(rho, 0))


def sign_flips(n_blocks: int, n_surrogates: int, rng: np.random.Generator) -> Real:
    """Draw a sign for each block, in the shape (n_surrogates, n_blocks)."""
    return rng.choice([-1.0, 1.0], (n_surrogates, n_blocks))


def folded_spectra(signals: Complex, n_jobs: int | None = None) -> Complex:
    """Return unit-norm spectra in the shape (frequency modulo n_shifts, signal, fold).

    The shifts are K evenly spaced ones. Summing a cross-spectrum over the frequencies that are
    equal modulo K leaves a K-point transform whose terms are those shifts.
    """
    fold = fft.prev_fast_len(max(signals.shape[1] // _MIN_SHIFTS, 1))
    n_shifts = fft.prev_fast_len(signals.shape[1] // fold)
    folded = allocate((n_shifts, len(signals), fold), np.complex64)

    def transform(rows: slice) -> None:
        whole = signals[rows, : fold * n_shifts]
        spectra = fft.fft((whole * (1 / norm(whole)[:, None])).astype(np.complex64), norm="ortho")
        folded[:, rows] = spectra.reshape(-1, fold, n_shifts).transpose(2, 0, 1)

    thread_map(transform, row_blocks(len(signals), 4 * signals.shape[1]), n_jobs)
    return folded


def largest_shifted_coherence(
    rows: Complex,
    columns: Complex,
    edges: Mask,
    n_surrogates: int,
    rng: np.random.Generator,
    imaginary: bool = False,
    n_jobs: int | None = None,
) -> Real:
    """Return the largest coherence among ``edges`` for each of some circular shifts of ``rows``.

    Rows and columns are :func:`folded_spectra`.
    """
    n_shifts = len(rows)
    transposed = columns.transpose(0, 2, 1)
    size = max(_BLOCK_VALUES // (n_shifts * len(edges.T)), _MIN_BLOCK_ROWS)

    def largest_from(start: int) -> Real:
        block = slice(start, start + size)
        # These are the coherencies' conjugates, which spares a copy of all the columns.
        spectra = rows[:, block].conj() @ transposed
        shifted = fft.ifft(spectra, axis=0, norm="forward", overwrite_x=True)
        values = np.abs(shifted.imag if imaginary else shifted)
        values *= edges[block]
        return values.max(axis=(1, 2))

    largest = np.max(thread_map(largest_from, range(0, len(edges), size), n_jobs), axis=0)
    return largest[time_shifts(n_shifts, n_surrogates, rng)].astype(float)


def mean_shifted_square(rows: Complex, columns: Complex, n_jobs: int | None = None) -> Real:
    """Return each pair's squared coherence, averaged over every circular shift.

    By Parseval's theorem, that is the overlap of the two spectra.
    """

    def shares(signals: Complex) -> Real:
        def of_rows(part: slice) -> Real:
            unit = (signals[part] / norm(signals[part])[:, None]).astype(np.complex64)
            return np.abs(fft.fft(unit, norm="ortho")) ** 2

        return map_rows(of_rows, signals, n_jobs, np.float32)

    first = shares(rows)
    second = first if columns is rows else shares(columns)
    return sum_over_time(lambda part: first[:, part] @ second[:, part].T, first, n_jobs)


def coherence_z(coherence: Real, chance_square: Real, imaginary: bool) -> Real:
    """Return z-scores that are standard normal by chance, given the coherency's mean square.

    A coherence less its mean would be skewed, and flipping its sign would be no test.
    """
    ratio = coherence**2 / np.where(chance_square > 0, chance_square, np.nan)
    log_p = np.log(2) + special.log_ndtr(-np.sqrt(2 * ratio)) if imaginary else -ratio
    return -special.ndtri_exp(np.minimum(log_p, -1e-6))


def are_periodic(signals: Complex, n_jobs: int | None = None) -> Mask:
    """Tell which rhythms repeat so exactly that time shifts cannot break their coupling."""

    def of_rows(rows: slice) -> Real:
        folded = folded_spectra(signals[rows])
        return np.quantile(np.abs(fft.fft(np.vecdot(folded, folded).real, axis=0)), 0.6, axis=0)

    blocks = row_blocks(len(signals), 4 * signals.shape[1])
    return np.concatenate(thread_map(of_rows, blocks, n_jobs)) > _PERIODIC
