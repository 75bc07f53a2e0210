"""Tu's test of the percentage change against the baseline."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..utils.errors import InputError, check_integer, check_option
from ..utils.random import as_seed
from ..utils.typing import Real, Rng

__all__ = ["TuTest", "tu_test"]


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
