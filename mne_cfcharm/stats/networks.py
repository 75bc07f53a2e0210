"""Networks as matrices: their edges, Fisher's z, the asymmetry index, and ROC curves."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import InputError
from .._core.typing import Integers, Mask, Real

#: Keeps the Fisher z of a perfect coherence finite.
_NEARLY_ONE = 1 - 1e-12
_UNDIRECTED = ("coh", "plv", "ciplv", "ppc", "pli", "pli2_unbiased", "wpli", "wpli2_debiased")


def asymmetry_index(network: Any, *, diagonal: bool = True, fisher: bool = False) -> Any:
    """Return ``‖(A - Aᵀ) / 2‖ / ‖A‖``, in the Frobenius norm.

    Harmonics couple two nodes in both directions, so removing them raises the index. It is 0 for
    a symmetric network, and at most ``1 / √2`` if no edge is negative.

    Parameters
    ----------
    network : array, shape ([n_people, ]n_nodes, n_nodes) | Connectivity | list of Connectivity
        Directed networks. A pair of nodes with a NaN in either direction is left out.
    diagonal : bool
        Whether the diagonal enters ``‖A‖``. The default is the paper's. Harmoni sets it to zero,
        which raises the index whatever the data: pass False to see the change between nodes alone.
    fisher : bool
        Whether to take Fisher's z of every edge first, as the paper and
        :func:`~mne_cfcharm.analyze_group` do.

    Returns
    -------
    index : float | array, shape (n_people,)
        NaN for a network of zeros.

    References
    ----------
    Idaji et al. (2022), NeuroImage, doi:10.1016/j.neuroimage.2022.119053.

    Examples
    --------
    >>> print(round(cfc.stats.asymmetry_index([[0, 1], [0, 0]]), 3))
    0.707
    """
    matrix = as_networks(network, "network", 2, 3)
    left_out = np.isnan(matrix + matrix.mT)
    if not diagonal:
        left_out |= np.eye(matrix.shape[-1], dtype=bool)
    matrix = np.where(left_out, 0.0, matrix)
    if fisher:
        matrix = fisher_z(matrix)
    with np.errstate(invalid="ignore"):
        return np.linalg.matrix_norm(matrix - matrix.mT) / 2 / np.linalg.matrix_norm(matrix)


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
        Whether a node's coupling with itself counts as an edge. The default is the paper's.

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
    weights = matrix[edges]
    true = (known + known.T if symmetric else known)[edges] > 0
    if true.all() or not true.any():
        raise InputError(
            "A ROC curve needs both true and false edges. If none is true, use "
            "false_positive_curve."
        )
    thresholds = np.unique(weights)[::-1]
    x = np.r_[0.0, _share_from(weights[~true], thresholds), 1.0]
    found = _share_from(weights[true], thresholds)
    y = np.r_[0.0, found, found[-1]]  # True edges without weight are never found.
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
        Whether a node's coupling with itself counts as an edge. The default is the paper's.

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


def fisher_z(values: Real) -> Real:
    """Return ``arctanh`` of values that lie between -1 and 1."""
    largest = np.fmax.reduce(np.abs(np.asarray(values)), axis=None, initial=0.0)
    if largest > 1 + 1e-6:
        raise InputError(
            f"Fisher's z needs values between -1 and 1, but the networks reach {largest:.3g}. "
            "Pass fisher=False."
        )
    return np.arctanh(np.clip(values, -_NEARLY_ONE, _NEARLY_ONE))


def as_networks(networks: Any, name: str, *dimensions: int) -> Real:
    """Return arrays or connectivity containers as one array of square matrices."""
    try:
        array = np.asarray(_dense(networks))
    except InputError:
        raise
    except ValueError:
        raise InputError(f"The networks of {name} differ in size. Use the same labels.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, such as the absolute coherence.")
    if array.ndim > 2 and array.shape[-1] == 1 < array.shape[-2] == array.shape[-3]:
        array = array[..., 0]  # One band of mne-connectivity's spectral results.
    if array.ndim not in dimensions or array.shape[-1] != array.shape[-2] or not array.size:
        shapes = {2: "(n_nodes, n_nodes)", 3: "(n_people, n_nodes, n_nodes)"}
        wanted = " or ".join(shapes[count] for count in dimensions)
        raise InputError(f"{name} must have the shape {wanted}; got {array.shape}.")
    if np.isinf(array).any():
        raise InputError(f"{name} holds infinity. Use NaN for an edge that has no value.")
    return array if array.dtype.kind == "f" else array.astype(float)


def check_same_nodes(*samples: Any) -> None:
    """Refuse connectivity containers whose nodes differ, in name or in order."""
    networks = [n for s in samples for n in (s if isinstance(s, list | tuple) else [s])]
    if len({tuple(n.names) for n in networks if getattr(n, "names", None) is not None}) > 1:
        raise InputError(
            "The networks differ in the names or the order of their nodes. Compute all of them "
            "on the same labels or channels."
        )


def edge_mask(samples: Sequence[Real], diagonal: bool) -> tuple[Mask, bool]:
    """Return the cells that are edges, each once, and whether all the networks are symmetric."""
    n_nodes = samples[0].shape[-1]
    matrices = [matrix for sample in samples for matrix in sample.reshape(-1, n_nodes, n_nodes)]
    symmetric = all(np.allclose(m, m.T, rtol=1e-6, atol=0, equal_nan=True) for m in matrices)
    edges = np.ones((n_nodes, n_nodes), bool)
    edges = np.triu(edges) if symmetric else edges
    np.fill_diagonal(edges, diagonal)
    for matrix in matrices:
        edges &= ~np.isnan(matrix)
    if not edges.any():
        raise InputError("The networks have no edge with a value. At least two nodes are needed.")
    return edges, symmetric


def put_back(
    values: np.ndarray, cells: Mask | tuple[Integers, ...], shape: tuple[int, ...], symmetric: bool
) -> np.ndarray:
    """Return an array with the values of some cells. The others are NaN, or -1 among integers."""
    whole = np.full(shape, np.nan if values.dtype.kind == "f" else -1)
    whole[cells] = values
    if symmetric:
        whole.T[cells] = values
    return whole


def has_containers(networks: Any) -> bool:
    """Tell a list with connectivity containers from an array."""
    return isinstance(networks, list | tuple) and any(hasattr(n, "get_data") for n in networks)


def _dense(networks: Any) -> Any:
    """Return the matrices of any containers. mne-connectivity's lower triangles are mirrored."""
    if has_containers(networks):
        check_same_nodes(networks)
        return [_dense(network) for network in networks]
    if not hasattr(networks, "get_data"):
        return networks
    values = networks.get_data("dense")
    upper = np.triu_indices(len(values), 1)
    if (
        getattr(networks, "method", None) in _UNDIRECTED
        and not isinstance(networks.indices, tuple)
        and hasattr(networks, "freqs")
        and values.ndim == 3
        and not np.nan_to_num(values[upper]).any()
    ):
        values = values.copy()
        values[upper] = values.swapaxes(0, 1)[upper]
    return values
