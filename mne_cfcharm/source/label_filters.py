"""One spatial filter a label: the first SVD component, without any vertex time course."""

import numpy as np
from scipy.linalg import eigh

from ..utils.parallel import thread_map
from ..utils.typing import Integers, Real, Spans

#: With this share of the variance in the offsets, the first SVD component would be an offset.
_LARGE_OFFSET = 0.5


def scatter(spans: Spans, rows: Integers | slice = slice(None)) -> tuple[Real, Real]:
    """Return the rows' summed outer product: about each span's mean, and of those means."""
    varying = offsets = 0.0
    for span in spans:
        picked = span[rows]
        mean = picked.mean(axis=1, keepdims=True)
        offsets = offsets + picked.shape[1] * mean @ mean.T
        for start in range(0, picked.shape[1], 2048):  # Blocks stay in the cache.
            block = picked[:, start : start + 2048] - mean
            varying = varying + block @ block.T
    return np.asarray(varying), np.asarray(offsets)


def centered(parts: tuple[Real, Real], center: bool | str, metric: Real | None = None) -> Real:
    """Return the scatter with or without the offsets. ``metric`` weighs it as the sources do."""
    varying, offsets = parts
    if center == "auto":
        weights = np.eye(len(varying)) if metric is None else metric
        center = bool(np.vdot(weights, offsets) > _LARGE_OFFSET * np.vdot(weights, varying))
    return varying if center else varying + offsets


def sensor_filters(
    kernel: Real, sensor_scatter: Real, label_rows: list[Integers], normals: Real | None
) -> Real:
    """Return the (n_labels, n_channels) filters that give MNE's ``pca_flip`` time courses."""
    # Magnetometers and electrodes differ by many orders of magnitude.
    scale = np.sqrt(np.diag(sensor_scatter))
    scale[scale == 0] = 1
    power, axes = np.linalg.eigh(sensor_scatter / np.outer(scale, scale))
    root = scale[:, None] * axes * np.sqrt(np.maximum(power, 0))

    def one_filter(rows: Integers) -> Real:
        activity = kernel[rows] @ root  # It has the singular values of the vertex time courses.
        top = activity @ _top_eigenvector(activity.T @ activity)
        strength = np.linalg.norm(top)
        weights = _pca_flip(top / strength, np.linalg.norm(activity) / strength, normals, rows)
        return weights @ kernel[rows]

    # These matrices are too small for BLAS's own threads, which thread_map switches off.
    return np.array(thread_map(one_filter, label_rows))


def vertex_filters(
    spans: Spans, label_rows: list[Integers], normals: Real | None, center: bool | str
) -> Real:
    """Return the (n_labels, n_vertices) filters for data that are already in source space."""
    filters = np.zeros((len(label_rows), spans[0].shape[0]))
    for weights, rows in zip(filters, label_rows, strict=True):
        gram = centered(scatter(spans, rows), center)
        top = _top_eigenvector(gram)
        weights[rows] = _pca_flip(top, np.sqrt(np.trace(gram) / (top @ gram @ top)), normals, rows)
    return filters


def _top_eigenvector(matrix: Real) -> Real:
    last = len(matrix) - 1
    return eigh(matrix / np.trace(matrix), subset_by_index=(last, last))[1][:, 0]


def _pca_flip(top: Real, gain: float | np.floating, normals: Real | None, rows: Integers) -> Real:
    """Scale the component to the label's mean power, and sign it by the dominant normal."""
    flips = np.ones(len(rows))
    if normals is not None:
        along = normals[rows] @ np.linalg.svd(normals[rows], full_matrices=False)[2][0]
        flips = np.sign(along if along.mean() >= 0 else -along)
    return np.copysign(gain / np.sqrt(len(rows)), top @ flips) * top
