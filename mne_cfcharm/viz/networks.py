"""The matrices, verdicts and names that the network figures take."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..utils.errors import InputError, list_names
from ..utils.typing import Real
from .style import VERDICT_COLORS


def read_matrix(matrix: Any, names: Sequence[str] | None) -> tuple[Real, list[str]]:
    """Return a square array, with NaN for what is not finite, and a name for each node."""
    if hasattr(matrix, "get_data"):
        names = matrix.names if names is None else names
        matrix = matrix.get_data("dense")
    values = np.asarray(matrix)
    if values.ndim == 3 and values.shape[2] == 1:  # One band of a spectral result.
        values = values[..., 0]
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"The matrix must hold real numbers; got {values.dtype}. Take the absolute value or "
            "the imaginary part of a complex one."
        )
    names = check_names(values.shape, names)
    return np.where(np.isfinite(values), values, np.nan), names


def read_verdicts(verdicts: Any) -> np.ndarray:
    """Return an array of verdicts, if each is known. An empty text counts as "none"."""
    texts = np.asarray(verdicts).astype(str)
    if unknown := set(np.unique(texts)) - {*VERDICT_COLORS, "none", ""}:
        raise InputError(
            f"A verdict must be {', '.join(VERDICT_COLORS)} or none; got "
            f"{list_names(sorted(unknown))}."
        )
    return np.where(texts == "", "none", texts)


def check_names(shape: tuple[int, ...], names: Sequence[str] | None) -> list[str]:
    """Return the names of a square matrix's nodes, which are numbers by default."""
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise InputError(
            f"The matrix must have the shape (n_nodes, n_nodes); got {shape}. Choose or average "
            "any epochs, times or frequencies first."
        )
    if names is not None and len(names) != shape[0]:
        raise InputError(f"The matrix has {shape[0]} nodes, but there are {len(names)} names.")
    return [str(name) for name in (range(shape[0]) if names is None else names)]
