"""Networks as matrices: which cells are edges, Fisher's z and the asymmetry index."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..utils.errors import InputError
from ..utils.typing import Mask, Real

__all__ = ["asymmetry_index"]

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
        Whether the diagonal enters ``‖A‖``, as in the paper. Harmoni sets it to zero, which raises
        the index whatever the data: pass False to see the change between nodes alone.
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
    left_out = np.isnan(matrix + matrix.mT) | (
        np.eye(matrix.shape[-1], dtype=bool) & (not diagonal)
    )
    matrix = np.where(left_out, 0.0, matrix)
    if fisher:
        matrix = fisher_z(matrix)
    with np.errstate(invalid="ignore"):
        return np.linalg.matrix_norm(matrix - matrix.mT) / 2 / np.linalg.matrix_norm(matrix)


def fisher_z(values: Real) -> Real:
    """Return ``arctanh`` of values that lie between -1 and 1."""
    if (largest := np.fmax.reduce(np.abs(np.asarray(values)), axis=None, initial=0.0)) > 1 + 1e-6:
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


def is_container(network: Any) -> bool:
    """Tell a connectivity container from an array."""
    return hasattr(network, "get_data")


def _dense(networks: Any) -> Any:
    if is_container(networks):
        return _whole(networks)
    if isinstance(networks, list | tuple) and any(map(is_container, networks)):
        check_same_nodes(networks)
        return [_dense(network) for network in networks]
    return networks


def _whole(container: Any) -> Any:
    """Mirror mne-connectivity's undirected results, which fill only the lower triangle."""
    values = container.get_data("dense")
    if (
        getattr(container, "method", None) in _UNDIRECTED
        and not isinstance(container.indices, tuple)
        and hasattr(container, "freqs")
        and values.ndim == 3
        and not np.nan_to_num(values[upper := np.triu_indices(len(values), 1)]).any()
    ):
        values = values.copy()
        values[upper] = values.swapaxes(0, 1)[upper]
    return values
