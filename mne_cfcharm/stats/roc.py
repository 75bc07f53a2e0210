"""How well a weighted network matches a known one."""

from typing import Any, NamedTuple

import numpy as np

from ..utils.errors import InputError
from ..utils.typing import Real
from .networks import as_networks, edge_mask

__all__ = ["Curve", "false_positive_curve", "weighted_roc"]


class Curve(NamedTuple):
    """A curve with its area. Plot ``y`` against ``x``."""

    #: The false-positive ratio of a ROC curve, or the threshold of a false-positive curve.
    x: Real
    #: The true-positive ratio of a ROC curve, or the ratio of a false-positive curve.
    y: Real
    #: The area under the curve, between 0 and 1.
    area: float


def weighted_roc(network: Any, truth: Any, *, diagonal: bool = True) -> Curve:
    """Return the ROC curve in which each edge counts by its weight.

    At each threshold, the true-positive ratio is the share of the true edges' weight that lies
    above it, and the false-positive ratio is the same for all other edges. Every distinct weight
    serves as a threshold, so the area depends on no grid.

    Parameters
    ----------
    network : array, shape (n_nodes, n_nodes) | Connectivity
        Weights of at least zero. NaN is left out.
    truth : array of bool, shape (n_nodes, n_nodes)
        The true edges. For a symmetric network, marking one direction is enough.
    diagonal : bool
        Whether a node's coupling with itself counts as an edge, as in the paper.

    Returns
    -------
    curve : Curve
        ``x`` is the false-positive ratio, ``y`` the true-positive ratio. ``area`` is 1 if every
        true edge is stronger than every other, and 0 if the true edges have no weight.

    References
    ----------
    Idaji et al. (2022), NeuroImage, doi:10.1016/j.neuroimage.2022.119053.

    Examples
    --------
    >>> matrix = np.random.default_rng(0).random((6, 6))
    >>> print(round(cfc.stats.weighted_roc(matrix, matrix > 0.8).area, 2))
    1.0
    """
    matrix, known = _as_weights(network), as_networks(truth, "truth", 2)
    if known.shape != matrix.shape or not np.isin(known, (0, 1)).all():
        raise InputError(f"truth must hold True and False, in the network's shape {matrix.shape}.")
    edges, symmetric = edge_mask([matrix], diagonal)
    weights, true = matrix[edges], (known + known.T if symmetric else known)[edges] > 0
    if true.all() or not true.any():
        raise InputError(
            "A ROC curve needs both true and false edges. If none is true, use "
            "false_positive_curve."
        )
    thresholds = np.unique(weights)[::-1]
    x, y = (np.r_[0.0, _share_from(weights[kind], thresholds), 1.0] for kind in (~true, true))
    y[-1] = y[-2]  # True edges without weight are never found.
    return Curve(x, y, float(np.trapezoid(y, x)))


def false_positive_curve(network: Any, *, diagonal: bool = True) -> Curve:
    """Return the share of a network's weight that lies above each threshold from 0 to 1.

    It scores a network that should have no edge. The area equals ``Σ w² / Σ w``: the mean weight,
    with each edge counted by its weight.

    Parameters
    ----------
    network : array, shape (n_nodes, n_nodes) | Connectivity
        Weights between 0 and 1. NaN is left out.
    diagonal : bool
        Whether a node's coupling with itself counts as an edge, as in the paper.

    Returns
    -------
    curve : Curve
        ``x`` is the threshold and ``y`` the false-positive ratio, with both corners of each step.

    References
    ----------
    Idaji et al. (2022), NeuroImage, doi:10.1016/j.neuroimage.2022.119053.

    Examples
    --------
    >>> matrix = np.random.default_rng(0).random((6, 6))
    >>> curve = cfc.stats.false_positive_curve(matrix)
    >>> print(0 < curve.area < 1)
    True
    """
    matrix = _as_weights(network)
    weights = matrix[edge_mask([matrix], diagonal)[0]]
    if weights.max() > 1 + 1e-6:
        raise InputError(
            f"The thresholds run from 0 to 1, but the network reaches {weights.max():.3g}. Pass "
            "coherence or PLV."
        )
    steps = np.unique(weights)
    x = np.r_[0.0, np.repeat(np.minimum(steps, 1), 2), 1.0]
    y = np.repeat(np.r_[_share_from(weights, steps), 0.0], 2)
    return Curve(x, y, float(np.trapezoid(y, x)))


def _as_weights(network: Any) -> Real:
    matrix = as_networks(network, "network", 2).astype(float)
    if np.any(matrix < 0):
        raise InputError("The network has negative weights. Pass their absolute values.")
    return matrix


def _share_from(weights: Real, thresholds: Real) -> Real:
    """Return the share of the summed weight that lies at or above each threshold."""
    ordered = np.sort(weights)
    remaining = np.r_[np.cumsum(ordered[::-1])[::-1], 0.0]
    return remaining[np.searchsorted(ordered, thresholds)] / (remaining[0] or 1.0)
