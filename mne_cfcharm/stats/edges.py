"""Tests of networks across people: edge by edge, and Tu's test of change against baseline."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._core.errors import InputError, as_seed, check_alpha, check_integer, check_option
from .._core.memory import stacked
from .._core.messages import warn
from .._core.typing import Mask, Real, Rng
from .effects import ROUNDING, Fit
from .networks import as_networks, check_same_nodes, edge_mask, fisher_z, put_back
from .pvalues import adjust_pvalues

CORRECTIONS = ("auto", "bonferroni", "fdr", "permutation", "none")


class EdgeTest(NamedTuple):
    """The outcome of :func:`edge_test`. Each matrix is NaN where no test was made."""

    #: The mean of ``second - first``, on the scale that was tested.
    difference: Real
    #: The t-value: positive where ``second`` is larger.
    t: Real
    #: Two-sided p-values, after the correction.
    pvalues: Real
    #: Where ``pvalues`` is at most ``alpha``.
    significant: Mask
    #: The degrees of freedom.
    df: int
    #: The correction that was applied.
    correction: str


def edge_test(
    first: Any,
    second: Any,
    *,
    paired: bool = True,
    fisher: bool = True,
    zscore: bool = False,
    diagonal: bool = False,
    correction: str = "auto",
    alpha: float = 0.05,
    n_permutations: int = 2000,
    rng: Rng = None,
) -> EdgeTest:
    """Test each edge for a difference between two conditions or two groups.

    The test of Idaji et al. (2022) is ``edge_test(before, after, zscore=True, diagonal=True)``.

    Parameters
    ----------
    first, second : array, shape (n_people, n_nodes, n_nodes) | list of Connectivity
        One network a person. If all are symmetric, each edge counts once. An edge that is NaN in
        anyone, or does not vary at all, is not tested.
    paired : bool
        Whether both hold the same people in the same order. If not, they are independent groups,
        compared by Student's t.
    fisher : bool
        Whether to apply Fisher's z, ``arctanh``, first. It suits coherence and PLV.
    zscore : bool
        Whether to z-score each network over its edges. The test then asks which edges gain or
        lose relative to the others, so an edge that did not change can be significant.
    diagonal : bool
        Whether a node's coupling with itself is tested, and enters the z-score. Harmoni sets it
        to zero in the cross-frequency network, whatever the data.
    correction : "auto" | "bonferroni" | "fdr" | "permutation" | "none"
        "permutation" compares each edge with the largest absolute t-value of each relabelling of
        the people. "auto" is "bonferroni" for paired tests and "permutation" for groups, where
        skewed values make the far tail of the t distribution unreliable.
    alpha : float
        The significance level.
    n_permutations : int
        The relabellings to draw. If there are no more than this, all are used.
    rng : None | int | Generator
        The source of the relabellings.

    Returns
    -------
    test : EdgeTest
        The matrices ``difference``, ``t``, ``pvalues`` and ``significant``.

    References
    ----------
    Idaji et al. (2022), NeuroImage, doi:10.1016/j.neuroimage.2022.119053.

    Examples
    --------
    >>> first, second = 0.3 * np.random.default_rng(0).random((2, 20, 4, 4))
    >>> second[:, 0, 1] += 0.3
    >>> np.argwhere(cfc.stats.edge_test(first, second).significant).tolist()
    [[0, 1]]
    """
    check_option("correction", correction, CORRECTIONS)
    alpha = check_alpha(alpha)
    n_permutations = check_integer("n_permutations", n_permutations, 1)
    first, second = _check_samples(first, second, paired)
    edges, symmetric = edge_mask([first, second], diagonal)
    sizes = len(first), len(second)

    def edge_values(network: Real) -> Real:
        values = network[edges].astype(float)
        values = fisher_z(values) if fisher else values
        return z_scores(values) if zscore else values

    if paired:
        changes = map(_change, map(edge_values, first), map(edge_values, second))
        fit = Fit(stacked(changes, len(first)))
    else:
        everyone = stacked(map(edge_values, [*first, *second]), sum(sizes))
        fit = Fit(everyone, predictor=np.repeat([0, 1], sizes))
    pvalues, correction = edge_pvalues(fit, sizes, correction, alpha, n_permutations, as_seed(rng))
    difference, t, pvalues = (
        put_back(each, edges, edges.shape, symmetric) for each in (fit.difference, fit.t, pvalues)
    )
    return EdgeTest(difference, t, pvalues, pvalues <= alpha, fit.df, correction)


def edge_pvalues(
    fit: Fit, sizes: tuple[int, int], correction: str, alpha: float, n_permutations: int, seed: int
) -> tuple[Real, str]:
    """Return each edge's corrected p-value and the correction, for two sides of these ``sizes``."""
    if correction == "auto":
        correction = "bonferroni" if fit.is_mean else "permutation"
    if correction != "permutation":
        if correction != "none" and sizes[0] != sizes[1]:
            warn(
                f"Groups of {sizes[0]} and {sizes[1]} people with skewed edge values can exceed "
                f'the error rate of correction="{correction}". "permutation" keeps it.',
                code="unequal-groups",
            )
        return adjust_pvalues(fit.uncorrected_pvalues(), correction), correction
    test = fit.permutation_test(n_permutations, seed)
    if test.smallest > alpha:
        warn(
            f"With {len(test.null) + 1} relabellings no p-value can be below {test.smallest:.2g}, "
            "so no edge can be significant. More people, or more permutations, are needed.",
            code="few-permutations",
            smallest=test.smallest,
        )
    return test.pvalues, correction


def z_scores(edges: Real) -> Real:
    """Standardise the edges of one network."""
    spread = edges.std(dtype=float)
    if spread <= ROUNDING * abs(edges[0]):
        raise InputError("A network whose edges are all equal has no z-score: zscore=False.")
    return (edges - edges.mean(dtype=float)) / spread


def _change(first: Real, second: Real) -> Real:
    """Return the difference without mere rounding, which a t-value would blow up."""
    change = second - first
    return np.where(np.abs(change) > ROUNDING * np.abs(first), change, 0)


def _check_samples(first: Any, second: Any, paired: bool) -> tuple[Real, Real]:
    check_same_nodes(first, second)
    first, second = as_networks(first, "first", 3), as_networks(second, "second", 3)
    if first.shape[1] != second.shape[1]:
        raise InputError(
            f"first has {first.shape[1]} nodes and second {second.shape[1]}. Use the same labels."
        )
    if paired and len(first) != len(second):
        raise InputError(
            f"A paired test needs the same people twice; got {len(first)} and {len(second)}. "
            "Pass paired=False for two groups."
        )
    if min(len(first), len(second)) < 2:
        raise InputError(
            f"A t-test needs at least 2 people on each side; got {len(first)} and {len(second)}."
        )
    return first, second


class TuTest(NamedTuple):
    """The outcome of :func:`tu_test`."""

    #: The correlation of the baseline with the percentage change.
    r: float
    #: The correlation that arises from the arithmetic alone.
    r_null: float
    #: The distance of ``r`` from ``r_null``, in Fisher's z over its standard error.
    z: float
    #: The two-sided p-value.
    p_value: float


def tu_test(
    before: ArrayLike,
    after: ArrayLike,
    *,
    null: str = "permutation",
    n_permutations: int = 2000,
    rng: Rng = None,
) -> TuTest:
    """Test whether the percentage change of a value depends on its baseline.

    ``(after - before) / before`` holds ``before``, so the two correlate even in random numbers.
    Their correlation is therefore compared with ``-√((1 - r) / 2)``, where r is the correlation
    of ``before`` with ``after``, and not with zero.

    Parameters
    ----------
    before, after : array, shape (n_people,)
        Positive values of at least 4 people or runs.
    null : "permutation" | "normal"
        "normal" reads the p-value of z from the normal distribution, as Tu does. That holds while
        the values vary little beside their mean. "permutation" scales both samples to the same
        geometric mean and swaps them within people, which holds for skewed values too.
    n_permutations : int
        The swaps to draw. No p-value lies below ``2 / (n_permutations + 1)``.
    rng : None | int | Generator
        The source of the swaps.

    Returns
    -------
    test : TuTest
        ``r``, ``r_null``, ``z`` and ``p_value``.

    References
    ----------
    Tu (2016), Scientific Reports 6, 23247, doi:10.1038/srep23247, as used by Idaji et al. (2022).

    Examples
    --------
    >>> before, after = np.random.default_rng(0).uniform(1, 2, (2, 30))
    >>> test = cfc.stats.tu_test(before, after, rng=0)
    >>> print(test.r < -0.5, test.p_value > 0.05)  # arithmetic alone
    True True
    """
    check_option("null", null, ("permutation", "normal"))
    n_permutations = check_integer("n_permutations", n_permutations, 1)
    seed = as_seed(rng)
    x, y = _check_pairs(before, after)
    r, r_null, z = map(float, _tu_statistics(x, y))
    if null == "normal":
        return TuTest(r, r_null, z, float(2 * stats.norm.sf(abs(z))))
    swapped = stats.permutation_test(
        (x / stats.gmean(x), y / stats.gmean(y)),
        lambda x, y, axis: _tu_statistics(x, y)[2],
        permutation_type="samples",
        vectorized=True,
        n_resamples=n_permutations,
        batch=max(1_000_000 // x.size, 1),
        rng=np.random.default_rng(seed),
    )
    return TuTest(r, r_null, z, float(swapped.pvalue))


def _tu_statistics(x: Real, y: Real) -> tuple[Real, Real, Real]:
    r = _correlation(x, y / x)
    r_null = -np.sqrt((1 - _correlation(x, y)) / 2)
    return r, r_null, (np.arctanh(r) - np.arctanh(r_null)) * np.sqrt(x.shape[-1] - 3)


def _correlation(x: Real, y: Real) -> Real:
    x, y = x - x.mean(axis=-1, keepdims=True), y - y.mean(axis=-1, keepdims=True)
    norms = np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))
    return np.clip(np.vecdot(x, y) / np.maximum(norms, 1e-300), -1 + 1e-15, 1 - 1e-15)


def _check_pairs(before: ArrayLike, after: ArrayLike) -> tuple[Real, Real]:
    x, y = np.asarray(before, dtype=float), np.asarray(after, dtype=float)
    if x.ndim != 1 or x.shape != y.shape or x.size < 4:
        raise InputError(
            "before and after must each hold one value a person, for at least 4 people; got the "
            f"shapes {x.shape} and {y.shape}."
        )
    unusable = np.flatnonzero(~(np.isfinite(x + y) & (x > 0) & (y > 0)))
    if unusable.size:
        raise InputError(
            f"A percentage change needs positive, finite values, but pair {unusable[0]} is "
            f"({x[unusable[0]]:g}, {y[unusable[0]]:g}). Leave such pairs out."
        )
    for name, values in (("before", x), ("after", y), ("The percentage change", y / x)):
        if np.ptp(values) <= 1e-12 * values.max():
            raise InputError(f"{name} is the same for everyone, so it has no correlation to test.")
    return x, y
