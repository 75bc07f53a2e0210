"""MNE's inverse operators and beamformers, each as one matrix with a signed waveform a source."""

from collections.abc import Callable
from typing import Any

import mne
import numpy as np
from mne.beamformer import Beamformer, apply_lcmv, make_lcmv
from mne.minimum_norm import InverseOperator, apply_inverse, make_inverse_operator

from ..utils.errors import InputError
from ..utils.typing import Real

#: The settings of Idaji et al. (2022).
LAMBDA2 = 0.05
_LOOSE, _DEPTH = 0.2, 0.8
#: The share of the mean power that a beamformer adds to the diagonal, as is usual in MNE.
LOADING = 0.05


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
