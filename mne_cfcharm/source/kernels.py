"""Spatial filters: an inverse or a beamformer as one matrix, and one SVD filter a label."""

from collections.abc import Callable
from typing import Any

import mne
import numpy as np
from mne.beamformer import Beamformer, apply_lcmv, make_lcmv
from mne.minimum_norm import InverseOperator, apply_inverse, make_inverse_operator
from scipy.linalg import eigh

from .._core.errors import InputError
from .._core.parallel import thread_map
from .._core.typing import Integers, Real, Spans

#: The settings of Idaji et al. (2022).
LAMBDA2 = 0.05
_LOOSE, _DEPTH = 0.2, 0.8
#: The share of the mean power that a beamformer adds to the diagonal, as is usual in MNE.
LOADING = 0.05
#: With this share of the variance in the offsets, the first SVD component would be an offset.
_LARGE_OFFSET = 0.5


def make_minimum_norm(info: mne.Info, forward: mne.Forward, noise: Any) -> InverseOperator:
    """Return an operator that is loose on the cortex, and free in a volume."""
    loose = {"surface": _LOOSE, "volume": 1.0, "discrete": 1.0}
    kinds = {
        {"surf": "surface", "vol": "volume"}.get(s["type"], "discrete") for s in forward["src"]
    }
    return make_inverse_operator(
        info,
        forward,
        _noise_or_white(info, noise),
        loose=0.0 if _is_fixed(forward) else {kind: loose[kind] for kind in kinds},
        depth=None if _is_fixed(forward) else _DEPTH,
        verbose="error",
    )


def make_beamformer(info: mne.Info, forward: mne.Forward, data: Real, noise: Any) -> Beamformer:
    """Return LCMV filters of unit noise gain, each in the orientation with the most power."""
    return make_lcmv(
        info,
        forward,
        mne.Covariance(data, info["ch_names"], [], info["projs"], 1, verbose="error"),
        LOADING,
        _noise_or_white(info, noise),
        pick_ori=None if _is_fixed(forward) else "max-power",
        weight_norm="unit-noise-gain",
        # White noise has no main directions to keep, and MEG hardly sees a radial dipole.
        rank="full" if noise is None else "info",
        reduce_rank=not _is_fixed(forward) and "eeg" not in info.get_channel_types(),
        verbose="error",
    )


def is_prepared(inverse: InverseOperator) -> bool:
    """Tell whether an operator is ready to apply. One that was read from a file never is."""
    return "colorer" in inverse


def holds_method(inverse: InverseOperator) -> bool:
    """Tell whether its owner has chosen the method. A file keeps eLORETA's weights in the leads."""
    return is_prepared(inverse) or bool(inverse["eigen_leads_weighted"])


def kernel_of(
    identity: mne.Evoked, inverse: Any, method: str, covariance: Callable[[], Real]
) -> Real:
    """Apply an operator to unit data.

    Sources on the cortex point along its normal. Those in a volume have none, and point where the
    data have the most power.
    """
    if method == "lcmv":
        return apply_lcmv(identity, inverse, verbose="error").data
    if method == "prepared":  # The name then says only whether to divide by the noise.
        method = "dSPM" if is_prepared(inverse) and len(inverse["noisenorm"]) else "MNE"
    on_cortex = sum(part["nuse"] for part in inverse["src"] if part["type"] == "surf")
    pick_ori = "normal" if on_cortex == inverse["nsource"] else "vector"
    try:
        kernel = apply_inverse(
            identity,
            inverse,
            LAMBDA2,
            method,
            pick_ori=None if _is_fixed(inverse) else pick_ori,
            prepared=is_prepared(inverse),
            verbose="error",
        ).data
    except ValueError as error:
        raise InputError(
            f"The inverse operator gives no signed activity normal to the cortex ({error}). Make "
            "it with loose=0.2 or fixed=True."
        ) from error
    if kernel.ndim == 2:
        return kernel
    directions = inverse["source_nn"].reshape(-1, 3, 3)[:, 2].astype(float)
    free = kernel[on_cortex:]
    directions[on_cortex:] = np.linalg.eigh(free @ covariance() @ free.swapaxes(1, 2))[1][..., -1]
    return np.einsum("so,soc->sc", directions, kernel)


def _noise_or_white(info: mne.Info, noise: Any) -> mne.Covariance:
    """Without a covariance, each type of sensor gets a multiple of the identity."""
    return mne.make_ad_hoc_cov(info, verbose="error") if noise is None else noise


def _is_fixed(model: Any) -> bool:
    return bool(model["source_ori"] == mne.io.constants.FIFF.FIFFV_MNE_FIXED_ORI)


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
