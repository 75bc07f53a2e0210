"""P-values from surrogates or from blocks of time, and their correction for many tests."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from .._core.compiled import kernel
from .._core.errors import InputError, check_option
from .._core.typing import Complex, Integers, Mask, Real

MAP_CORRECTIONS = ("max", "max_unscaled", "cluster", "fdr", "bonferroni", "none")
#: A cell joins a cluster at this z-score, which chance passes about once in 20 times.
_FORMING = 1.8


def adjust_pvalues(pvalues: Real, correction: str) -> Real:
    """Correct p-values for the number of tests.

    Parameters
    ----------
    pvalues : array
        One family of p-values, in any shape. NaN stays NaN and is not counted as a test.
    correction : "bonferroni" | "fdr" | "none"
        "fdr" is Benjamini and Hochberg's procedure.

    Returns
    -------
    adjusted : array
        In the shape of ``pvalues``.

    Examples
    --------
    >>> print(cfc.stats.adjust_pvalues([0.01, 0.2], "bonferroni"))
    [0.02 0.4 ]
    """
    check_option("correction", correction, ("bonferroni", "fdr", "none"))
    adjusted = np.array(pvalues, dtype=float)
    if ((adjusted < 0) | (adjusted > 1)).any():
        raise InputError("pvalues must lie between 0 and 1. Use NaN for what was not tested.")
    tested = ~np.isnan(adjusted)
    if correction == "bonferroni":
        adjusted[tested] = np.minimum(adjusted[tested] * tested.sum(), 1)
    elif correction == "fdr" and tested.any():
        adjusted[tested] = false_discovery_control(adjusted[tested])
    return adjusted


def exceedance_pvalues(observed: Real, null: Real) -> Real:
    """Return the share of the 1-D ``null``, with the observation added, that reaches each value.

    With each surrogate's largest value as ``null``, this controls the family-wise error. A NaN
    observation gives NaN, and a NaN surrogate counts against significance.
    """
    ordered = np.sort(np.where(np.isnan(null), np.inf, null))
    reaching = ordered.size - np.searchsorted(ordered, observed, side="left")
    return np.where(np.isnan(observed), np.nan, (reaching + 1) / (ordered.size + 1))


def surrogates_needed(alpha: float) -> int:
    """Return the fewest surrogates with which :func:`exceedance_pvalues` can reach ``alpha``."""
    return int(np.ceil(1 / alpha - 1e-9)) - 1


def map_pvalues(scores: Real, correction: str, tail: str = "empirical") -> Real:
    """Return the p-values of one map, corrected over its cells. NaN cells are not tested.

    ``scores`` has the observation first on its last axis, and then the surrogates. "max" compares
    each cell with the largest score of each surrogate map, once all cells have one mean and spread;
    "max_unscaled" gives them one mean only. "cluster" compares the summed scores of
    neighbouring cells. ``tail="normal"`` fits a Gaussian to the surrogates.
    """
    pvalues = np.full(scores.shape[:-1], np.nan)
    tested = ~np.isnan(scores[..., 0])
    if not tested.any():
        return pvalues
    cells = scores[tested]
    if correction == "cluster":
        scaled = np.zeros(scores.shape)
        scaled[tested] = (cells - cells.mean(axis=1, keepdims=True)) / _spread(cells)
        return np.where(tested, cluster_pvalues(scaled), np.nan)
    if correction.startswith("max"):
        # The observation counts in the mean and spread, so it stays exchangeable with the rest.
        centred = cells - cells.mean(axis=1, keepdims=True)
        scaled = centred / _spread(cells) if correction == "max" else centred
        pvalues[tested] = exceedance_pvalues(scaled[:, 0], scaled[:, 1:].max(axis=0))
        return pvalues
    observed, null = cells[:, :1], cells[:, 1:]
    if tail == "normal":
        pvalues[tested] = ndtr((null.mean(axis=1, keepdims=True) - observed) / _spread(null))[:, 0]
    else:
        pvalues[tested] = (1 + np.sum(~(null < observed), axis=1)) / cells.shape[1]
    return adjust_pvalues(pvalues, correction)


def _spread(cells: Real) -> Real:
    """Return each row's standard deviation, or infinity if it is constant but for rounding."""
    spread = cells.std(axis=1, keepdims=True)
    return np.where(spread > 1e-12 * np.abs(cells[:, :1]), spread, np.inf)


def cluster_pvalues(scaled: Real, threshold: float = _FORMING) -> Real:
    """Return the p-value of each cell's cluster. The last axis has the map, then its surrogates."""
    links = grid_links(scaled.shape[:-1])
    maps = scaled.reshape(-1, scaled.shape[-1]).T
    masses = np.array([cluster_masses(each, threshold, links)[1] for each in maps])
    return exceedance_pvalues(masses[0], masses[1:].max(axis=1)).reshape(scaled.shape[:-1])


def cluster_masses(scores: Real, threshold: float, links: Integers) -> tuple[Integers, Real]:
    """Return each cell's cluster and that cluster's sum of scores, or -1 and 0 under ``threshold``.

    A link's second end may be a point beyond the cells, which joins all that are linked to it.
    """
    above = scores > threshold
    clusters = _join(above, links, max(len(scores), int(links.max(initial=0)) + 1))
    masses = np.bincount(clusters, np.where(above, scores, 0))[clusters]
    return np.where(above, clusters, -1), np.where(above, masses, 0)


def grid_links(shape: tuple[int, ...]) -> Integers:
    """Return the (n_links, 2) cells of a flattened grid that are neighbours along an axis."""
    cells = np.arange(int(np.prod(shape))).reshape(shape)
    along = [np.moveaxis(cells, axis, 0) for axis in range(len(shape))]
    return np.concatenate([np.c_[each[:-1].ravel(), each[1:].ravel()] for each in along])


def edge_links(sources: Integers, targets: Integers, directed: bool) -> Integers:
    """Link each edge to its two nodes, which are numbered on from the last edge.

    A node's slow and its fast band are two nodes of a ``directed`` network.
    """
    n_nodes = max(sources.max(initial=0), targets.max(initial=0)) + 1
    ends = len(sources) + np.r_[sources, targets + n_nodes if directed else targets]
    return np.c_[np.tile(np.arange(len(sources)), 2), ends]


@kernel()
def _join(above: Mask, links: Integers, n_points: int) -> Integers:
    parents, n_cells = np.arange(n_points), len(above)
    for link in range(len(links)):
        first, second = links[link, 0], links[link, 1]
        if above[first] and (second >= n_cells or above[second]):
            parents[_root(parents, second)] = _root(parents, first)
    for cell in range(n_cells):
        parents[cell] = _root(parents, cell)
    return parents[:n_cells]


@kernel()
def _root(parents: Integers, cell: int) -> int:
    while parents[cell] != cell:
        parents[cell] = parents[parents[cell]]
        cell = parents[cell]
    return cell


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
