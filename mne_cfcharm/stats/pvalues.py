"""P-values from surrogates, and corrections for many tests."""

import numpy as np
from scipy.stats import false_discovery_control

from ..utils.errors import check_option
from ..utils.typing import Real

__all__ = ["adjust_pvalues"]


def exceedance_pvalues(observed: Real, null: Real) -> Real:
    """Return the share of the 1-D ``null``, with the observation added, that reaches each value.

    With each surrogate's largest value as ``null``, this controls the family-wise error. A NaN
    observation gives NaN, and a NaN surrogate counts against significance.
    """
    ordered = np.sort(np.where(np.isnan(null), np.inf, null))
    reaching = ordered.size - np.searchsorted(ordered, observed, side="left")
    return np.where(np.isnan(observed), np.nan, (reaching + 1) / (ordered.size + 1))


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
    """
    check_option("correction", correction, ("bonferroni", "fdr", "none"))
    adjusted = np.array(pvalues, dtype=float)
    tested = ~np.isnan(adjusted)
    if correction == "bonferroni":
        adjusted[tested] = np.minimum(adjusted[tested] * tested.sum(), 1)
    elif correction == "fdr" and tested.any():
        adjusted[tested] = false_discovery_control(adjusted[tested])
    return adjusted
