"""Tests on means over blocks of a recording, which are nearly independent of each other."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from .._core.typing import Complex, Integers, Real


def block_starts(n_samples: int, n_blocks: int) -> Integers:
    """Return the first sample of each of ``n_blocks`` equal blocks."""
    return np.arange(n_blocks) * n_samples // n_blocks


def block_means(values: np.ndarray, starts: Integers) -> np.ndarray:
    """Return the mean of each block along the last axis."""
    return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1])


def mean_vector_pvalues(blocks: Complex) -> Real:
    """Return the chance of so long a mean of complex blocks (last axis) whose true mean is zero."""
    square = np.mean(np.abs(blocks) ** 2, axis=-1)
    return vector_pvalues(blocks.mean(axis=-1), square, blocks.shape[-1])


def vector_pvalues(mean: Complex, square: Real | np.floating, count: float) -> Real:
    """Test the mean of ``count`` blocks by their mean square, as Victor and Mast (1991) do."""
    share = np.abs(mean) ** 2 / np.where(square > 0, square, np.inf)
    return np.maximum(1 - share, 0) ** (count - 1)


def jackknife(statistic: Callable[..., Real], *blocks: Real | Complex) -> tuple[Real, Real]:
    """Return a statistic of means over blocks (last axis), and its standard error."""
    count = blocks[0].shape[-1]
    totals = [each.sum(axis=-1, keepdims=True) for each in blocks]
    of_all = statistic(*(total / count for total in totals))
    rests = [(total - each) / (count - 1) for total, each in zip(totals, blocks, strict=True)]
    return of_all[..., 0], np.sqrt(count - 1) * statistic(*rests).std(axis=-1)


def positive_pvalues(statistic: Callable[..., Real], *blocks: Real | Complex) -> Real:
    """Return the one-sided p-value that a statistic of means over blocks is above zero."""
    value, error = jackknife(statistic, *blocks)
    return stats.t.sf(value / np.maximum(error, 1e-300), blocks[0].shape[-1] - 1)
