"""Tests of networks across people: edge by edge, and Tu's test of change against baseline."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from .._core.errors import InputError, as_seed, check_alpha, check_integer, check_option
from .._core.memory import allocate
from .._core.messages import warn
from .._core.parallel import by_rows, row_blocks
from .._core.typing import Mask, Real, Rng
from .networks import as_networks, check_same_nodes, edge_mask, fisher_z
from .pvalues import adjust_pvalues

CORRECTIONS = ("auto", "bonferroni", "fdr", "permutation", "none")
#: Values that differ by less than this share of their size differ by rounding only.
_ROUNDING = 1e-10
#: The t-values that are held at once while permuting.
_BATCH_VALUES = 1_000_000
TValues = Callable[..., Real]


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
    alpha, seed = check_alpha(alpha), as_seed(rng)
    n_permutations = check_integer("n_permutations", n_permutations, 1)
    if correction == "auto":
        correction = "bonferroni" if paired else "permutation"
    first, second = _check_samples(first, second, paired)
    edges, symmetric = edge_mask([first, second], diagonal)
    of_edges = partial(_edge_values, edges=edges.ravel(), fisher=fisher, zscore=zscore)
    a, b = (by_rows(of_edges, sample.reshape(len(sample), -1)) for sample in (first, second))
    varying = _varies(a, b, paired)
    edges[edges] = varying
    if not varying.all():
        a, b = (by_rows(lambda rows: rows[:, varying], sample) for sample in (a, b))

    difference = b.mean(axis=0) - a.mean(axis=0)
    t_values, labels, df = _paired(a, b) if paired else _independent(a, b)
    t = t_values(*labels)
    if correction == "permutation":
        pvalues = _max_t_pvalues(t_values, labels, n_permutations, seed, alpha)
    else:
        pvalues = adjust_pvalues(2 * stats.t.sf(np.abs(t), df), correction)
        if not paired and correction != "none" and len(a) != len(b):
            warn(
                f"Groups of {len(a)} and {len(b)} people with skewed edge values can exceed the "
                f'error rate of correction="{correction}". "permutation" keeps it.',
                code="unequal-groups",
            )
    difference, t, pvalues = (_as_matrix(v, edges, symmetric) for v in (difference, t, pvalues))
    return EdgeTest(difference, t, pvalues, pvalues <= alpha, df, correction)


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


def _edge_values(networks: Real, edges: Mask, fisher: bool, zscore: bool) -> Real:
    values = networks[:, edges].astype(float, copy=False)
    values = fisher_z(values) if fisher else values
    if zscore and values.size:
        spread = values.std(axis=1, keepdims=True)
        if np.any(spread <= _ROUNDING * np.abs(values[:, :1])):
            raise InputError("A network whose edges are all equal has no z-score: zscore=False.")
        values -= values.mean(axis=1, keepdims=True)
        values /= spread
    return values


def _varies(a: Real, b: Real, paired: bool) -> Mask:
    """Tell which edges differ anywhere: a t-value would blow up mere rounding."""
    low, high = np.minimum(a.min(axis=0), b.min(axis=0)), np.maximum(a.max(axis=0), b.max(axis=0))
    blocks = row_blocks(len(a), a.shape[1])
    change = np.max([np.abs(b[r] - a[r]).max(axis=0) for r in blocks], 0) if paired else high - low
    return change > _ROUNDING * np.maximum(-low, high)


def _paired(a: Real, b: Real) -> tuple[TValues, tuple[Real, ...], int]:
    """Return t as a function of each person's sign, the true signs, and the degrees of freedom."""
    changes, n = np.subtract(b, a, out=allocate(a.shape)), len(a)
    squares = np.einsum("ij,ij->j", changes, changes)

    def t_values(signs: Real) -> Real:
        return _t_from_share((signs @ changes) / np.sqrt(n * squares), n - 1)

    return t_values, (np.ones(n),), n - 1


def _independent(a: Real, b: Real) -> tuple[TValues, tuple[Real, ...], int]:
    """Return t as a function of each group's rows, the true rows, and the degrees of freedom."""
    n = len(a) + len(b)
    pooled = np.concatenate([a, b], out=allocate((n, a.shape[1])))
    pooled -= pooled.mean(axis=0)
    scale = np.sqrt(np.einsum("ij,ij->j", pooled, pooled) * len(a) * len(b) / n)

    def t_values(_: Real, rows_of_b: Real) -> Real:
        in_b = np.zeros((*rows_of_b.shape[:-1], n))
        np.put_along_axis(in_b, rows_of_b.astype(int), 1.0, axis=-1)
        return _t_from_share((in_b @ pooled) / scale, n - 2)

    rows = np.arange(n, dtype=float)
    return t_values, (rows[: len(a)], rows[len(a) :]), n - 2


def _t_from_share(r: Real, df: int) -> Real:
    """Turn the correlation of the data with the labels into t. One matrix product gives all r."""
    return r * np.sqrt(df / np.maximum(1 - r * r, np.finfo(float).eps))


def _max_t_pvalues(
    t_values: TValues, labels: tuple[Real, ...], n_permutations: int, seed: int, alpha: float
) -> Real:
    observed = np.abs(t_values(*labels))
    null = stats.permutation_test(
        labels,
        lambda *drawn, axis: np.abs(t_values(*drawn)).max(axis=-1, initial=0.0),
        permutation_type="samples" if len(labels) == 1 else "independent",
        vectorized=True,
        n_resamples=n_permutations,
        batch=max(_BATCH_VALUES // max(observed.size, 1), 1),
        rng=np.random.default_rng(seed),
    ).null_distribution
    # Random draws lack the true labelling, and a complete set holds it already.
    if null.size == n_permutations:
        null = np.append(null, observed.max(initial=0.0))
    reaching = null.size - np.searchsorted(np.sort(null), observed * (1 - 1e-9))
    # Reversing every label leaves |t| as it is, so the largest value comes twice.
    mirrored = len(labels) == 1 or len(labels[0]) == len(labels[1])
    smallest = (1 + (mirrored and null.size < n_permutations)) / null.size
    if smallest > alpha:
        warn(
            f"With {null.size} relabellings no p-value can be below {smallest:.2g}, so no edge can "
            "be significant. More people, or more permutations, are needed.",
            code="few-permutations",
            smallest=smallest,
        )
    return np.maximum(reaching, 1) / null.size


def _as_matrix(values: Real, edges: Mask, symmetric: bool) -> Real:
    matrix = np.full(edges.shape, np.nan)
    matrix[edges] = values
    if symmetric:
        matrix.T[edges] = values
    return matrix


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
    before: Any,
    after: Any,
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
    n_permutations, seed = check_integer("n_permutations", n_permutations, 1), as_seed(rng)
    x, y = _check_pairs(before, after)
    r, r_null, z = map(float, _statistics(x, y))
    if null == "normal":
        return TuTest(r, r_null, z, float(2 * stats.norm.sf(abs(z))))
    swapped = stats.permutation_test(
        (x / stats.gmean(x), y / stats.gmean(y)),
        lambda x, y, axis: _statistics(x, y)[2],
        permutation_type="samples",
        vectorized=True,
        n_resamples=n_permutations,
        batch=max(1_000_000 // x.size, 1),
        rng=np.random.default_rng(seed),
    )
    return TuTest(r, r_null, z, float(swapped.pvalue))


def _statistics(x: Real, y: Real) -> tuple[Real, Real, Real]:
    r, r_null = _correlation(x, y / x), -np.sqrt((1 - _correlation(x, y)) / 2)
    return r, r_null, (np.arctanh(r) - np.arctanh(r_null)) * np.sqrt(x.shape[-1] - 3)


def _correlation(x: Real, y: Real) -> Real:
    x, y = x - x.mean(axis=-1, keepdims=True), y - y.mean(axis=-1, keepdims=True)
    norms = np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))
    return np.clip(np.vecdot(x, y) / np.maximum(norms, 1e-300), -1 + 1e-15, 1 - 1e-15)


def _check_pairs(before: Any, after: Any) -> tuple[Real, Real]:
    x, y = np.asarray(before, dtype=float), np.asarray(after, dtype=float)
    if x.ndim != 1 or x.shape != y.shape or x.size < 4:
        raise InputError(
            "before and after must each hold one value a person, for at least 4 people; got the "
            f"shapes {x.shape} and {y.shape}."
        )
    if (unusable := np.flatnonzero(~(np.isfinite(x + y) & (x > 0) & (y > 0)))).size:
        raise InputError(
            f"A percentage change needs positive, finite values, but pair {unusable[0]} is "
            f"({x[unusable[0]]:g}, {y[unusable[0]]:g}). Leave such pairs out."
        )
    for name, values in (("before", x), ("after", y), ("The percentage change", y / x)):
        if np.ptp(values) <= 1e-12 * values.max():
            raise InputError(f"{name} is the same for everyone, so it has no correlation to test.")
    return x, y
