"""From sensors to a linear kernel, through a template head or the user's own model."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
from mne.beamformer import Beamformer, apply_lcmv, make_lcmv
from mne.minimum_norm import InverseOperator, apply_inverse, make_inverse_operator

from .._core.errors import InputError, check_option, list_names
from .._core.files import digest
from .._core.messages import warn
from .._core.typing import PathLike, Real
from ..io.inputs import MEG_TYPES
from .atlas import Cortex
from .electrodes import ADVISED_ELECTRODES, locate_electrodes
from .head import get_head, template_forward

METHODS = ("eLORETA", "sLORETA", "dSPM", "MNE", "lcmv")
#: The settings of Idaji et al. (2022).
LAMBDA2 = 0.05
_LOOSE, _DEPTH = 0.2, 0.8
#: The share of the mean power that a beamformer adds to the diagonal, as is usual in MNE.
LOADING = 0.05
#: A direction with less than this share of a channel's power holds only the rounding of a file.
_ROUNDING = 1e-6
_SAME_HEAD_POSITION = 0.005
_KINDS = {
    "forward": (mne.Forward, mne.read_forward_solution),
    "inverse": (InverseOperator | Beamformer, mne.minimum_norm.read_inverse_operator),
    "noise_cov": (mne.Covariance, mne.read_cov),
}
#: From channels' names to their covariance in the clean data.
Covariance = Callable[[list[str]], Real]


class HeadOptions(NamedTuple):
    """The user's choices on the way from sensors to sources."""

    head: str = "builtin"
    forward: mne.Forward | PathLike | None = None
    inverse: InverseOperator | Beamformer | PathLike | None = None
    subjects_dir: PathLike | None = None
    noise_cov: mne.Covariance | PathLike | None = None
    method: str = "eLORETA"

    def checked(self, parc: Any = "aparc") -> "HeadOptions":
        """Return the options with the method in its usual spelling, if they go together."""
        method = {name.lower(): name for name in METHODS}.get(str(self.method).lower(), self.method)
        check_option("method", method, METHODS)
        given = [name for name in _KINDS if getattr(self, name) is not None]
        if method != METHODS[0]:
            given.append("method")
        if parc is None and given:
            raise InputError(f"{given[0]} needs source space, which parc=None skips.")
        if self.inverse is not None and self.noise_cov is not None:
            raise InputError("An inverse holds its noise covariance. Pass noise_cov with forward.")
        return self._replace(method=method)


class Model(NamedTuple):
    """An operator, and its kernel of (n_sources, n_channels) with one orientation a source."""

    inverse: InverseOperator | Beamformer
    kernel: Real
    ch_names: list[str]
    #: "builtin", "fsaverage", "forward" or "inverse".
    origin: str
    subjects_dir: PathLike | None
    cortex: Cortex
    #: One of ``METHODS``, or "prepared" for an operator that holds its own.
    method: str


# eLORETA iterates for a second, and recordings of one study mostly share their electrodes.
_latest: dict[str, Model] = {}


def build_model(info: mne.Info, options: HeadOptions, covariance: Covariance) -> Model:
    """Return the model for the channels of ``info``, which are all good."""
    options = options.checked()
    if options.inverse is not None:
        return _from_inverse(info, options, covariance)
    if options.forward is not None:
        forward = load_model(options.forward, "forward")
        return _from_forward(info, forward, "forward", options, covariance)
    template = get_head(options.head, options.subjects_dir)
    options = options._replace(subjects_dir=template.subjects_dir or options.subjects_dir)
    electrodes = template_positions(info)
    eeg = _pick(info, list(electrodes))
    projectors = [(p["data"]["col_names"], p["data"]["data"].tobytes()) for p in eeg["projs"]]
    places = np.array(list(electrodes.values()))
    key = digest(template.key, list(electrodes), places, projectors, options.method)
    reusable = options.noise_cov is None and options.method != "lcmv"
    model = _latest.get(key) if reusable else None
    if model is None:
        forward = template_forward(template, electrodes)
        model = _from_forward(eeg, forward, options.head, options, covariance)
        if reusable:
            _latest.clear()
            _latest[key] = model
    return model._replace(inverse=model.inverse.copy(), subjects_dir=options.subjects_dir)


def load_model(model: Any, kind: str) -> Any:
    """Return the user's "forward", "inverse" or "noise_cov", from its file if need be."""
    expected, read = _KINDS[kind]
    if isinstance(model, str | Path):
        is_beamformer = kind == "inverse" and str(model).endswith("-lcmv.h5")
        try:
            with mne.use_log_level("error"):
                return (mne.beamformer.read_beamformer if is_beamformer else read)(model)
        except Exception as error:  # A damaged FIF file raises all kinds.
            raise InputError(f"Cannot read {model} as {kind} model: {error}") from error
    if not isinstance(model, expected):
        name = getattr(expected, "__name__", "InverseOperator, a Beamformer")
        raise InputError(f"{kind} must be a {name} or its file; got {type(model)}.")
    return model


def template_positions(info: mne.Info) -> dict[str, Real]:
    """Return where the EEG channels sit on the template head, which no other sensor has."""
    types = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    eeg = [name for name, kind in types.items() if kind == "eeg"]
    has_meg = bool(set(types.values()) & set(MEG_TYPES))
    if not eeg and has_meg:
        raise InputError(
            "MEG needs the position of the head in the helmet, which no template knows. Pass "
            "forward= or inverse=, or stay on the sensors with parc=None."
        )
    if not eeg:
        raise InputError(
            f"Source space needs EEG or MEG, and the channels are {list_names(set(types.values()))}"
            ". Analyse them as they are, with parc=None (--parc none for the command)."
        )
    if has_meg:
        warn(
            "Left out the MEG channels, which need forward= or inverse=. Only EEG is used.",
            code="meg-left-out",
        )
    electrodes = locate_electrodes(_pick(info, eeg))
    _warn_if_sparse(len(electrodes))
    return electrodes


def check_fit(info: mne.Info, names: list[str], modelled: mne.Info, origin: str) -> None:
    """Refuse a model of other sensors, and warn of channels that it lacks or a head that moved."""
    if len(names) < 2:
        raise InputError(
            f"The {origin} model's channels ({list_names(modelled['ch_names'], 4)}) are not the "
            f"data's ({list_names(info['ch_names'], 4)}). Compute it for this recording."
        )
    if (_pick(info, names).compensation_grade or 0) != (modelled.compensation_grade or 0):
        raise InputError(
            f"The data and the {origin} model differ in their gradient compensation. Make them "
            "agree with apply_gradient_compensation."
        )
    types = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    used = {types[name] for name in names}
    extra = [name for name, kind in types.items() if kind in used and name not in names]
    if extra:
        warn(
            f"Left out channels that the head model lacks: {list_names(extra)}.",
            code="unmodelled-channels",
            names=extra,
        )
    if used & set(MEG_TYPES) and info["dev_head_t"] and modelled["dev_head_t"]:
        moved = np.abs(info["dev_head_t"]["trans"] - modelled["dev_head_t"]["trans"])[:3]
        # A turn is measured by how far it moves the scalp.
        distance = np.linalg.norm(moved[:, 3]) + 0.07 * np.linalg.norm(moved[:, :3])
        if distance > _SAME_HEAD_POSITION:
            warn(
                f"The head model is for a head position about {100 * distance:.1f} cm from this "
                "recording's. Compute it for this recording.",
                code="head-position",
                metres=distance,
            )
    if used == {"eeg"}:
        _warn_if_sparse(len(names))


def is_prepared(inverse: InverseOperator) -> bool:
    """Tell whether an operator is ready to apply. One that was read from a file never is."""
    return "colorer" in inverse


def projector_of(info: mne.Info, names: list[str], projectors: list[mne.Projection]) -> Real:
    """Return the matrix that applies the average reference and ``projectors``."""
    types = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    vectors = [[float(types[name] == "eeg") for name in names]]
    for projector in projectors:
        for row in projector["data"]["data"]:
            weights = dict(zip(projector["data"]["col_names"], row, strict=True))
            vectors.append([weights.get(name, 0.0) for name in names])
    removed = np.array(vectors).T
    return np.eye(len(names)) - removed @ np.linalg.pinv(removed, 1e-4)


def _from_forward(
    info: mne.Info, forward: mne.Forward, origin: str, options: HeadOptions, covariance: Covariance
) -> Model:
    modelled = set(forward.ch_names) - set(forward["info"]["bads"])
    names = [name for name in info["ch_names"] if name in modelled]
    if origin == "forward":
        check_fit(info, names, forward["info"], origin)
    identity = _identity(info, names)
    noise = _noise_of(options.noise_cov, identity.info)
    if options.method == "lcmv":
        inverse = _make_beamformer(identity.info, forward, covariance(names), noise)
    else:
        inverse = _make_minimum_norm(identity.info, forward, noise)
    kernel = _kernel_of(identity, inverse, options.method, lambda: covariance(names))
    cortex = Cortex.from_source_space(forward["src"], forward["mri_head_t"])
    return Model(inverse, kernel, names, origin, options.subjects_dir, cortex, options.method)


def _noise_of(noise_cov: mne.Covariance | PathLike | None, info: mne.Info) -> mne.Covariance:
    """Return the noise of the channels, in their order. Without one, it is white in each type."""
    if noise_cov is None:
        return mne.make_ad_hoc_cov(info, verbose="error")
    noise, names = load_model(noise_cov, "noise_cov"), info["ch_names"]
    missing = [name for name in names if name not in noise.ch_names or name in noise["bads"]]
    if missing:
        raise InputError(
            f"The noise covariance lacks {list_names(missing)}, or marks them as bad. Mark them as "
            "bad in the data too, or leave them out with picks."
        )
    return mne.pick_channels_cov(noise, names, exclude=[], ordered=True, verbose="error")


def _from_inverse(info: mne.Info, options: HeadOptions, covariance: Covariance) -> Model:
    inverse = load_model(options.inverse, "inverse")
    if isinstance(inverse, Beamformer):
        anatomy = _forward_of(inverse, options)
        needed = set(inverse["ch_names"])
        method = "lcmv"
    elif options.forward is not None:
        raise InputError("Pass forward or inverse, not both: an inverse holds its forward model.")
    elif options.method == "lcmv":
        raise InputError('method="lcmv" makes its own filters. Pass forward= in place of inverse=.')
    else:
        anatomy = inverse
        needed = set(inverse["info"]["ch_names"]) & set(inverse["noise_cov"].ch_names)
        # Its owner may have chosen the method. A file keeps eLORETA's weights in the leads.
        chosen = is_prepared(inverse) or inverse["eigen_leads_weighted"]
        method = "prepared" if chosen else options.method
    missing = sorted(needed - set(info["ch_names"]))
    if missing:
        raise InputError(
            f"The inverse operator needs {list_names(missing)}, which the data lack or which are "
            "bad or flat. Make it again without them, or pass forward= instead."
        )
    names = [name for name in info["ch_names"] if name in needed]
    check_fit(info, names, anatomy["info"], "inverse")
    kernel = _kernel_of(_identity(info, names), inverse, method, lambda: covariance(names))
    vertices = list(inverse["vertices"]) if method == "lcmv" else None
    cortex = Cortex.from_source_space(anatomy["src"], anatomy["mri_head_t"], vertices)
    return Model(inverse, kernel, names, "inverse", options.subjects_dir, cortex, method)


def _forward_of(beamformer: Beamformer, options: HeadOptions) -> mne.Forward:
    if options.forward is None:
        raise InputError("A beamformer does not say where its sources are. Pass forward= too.")
    if beamformer["kind"] != "LCMV" or beamformer["is_free_ori"]:
        raise InputError(
            "The beamformer must give one signed waveform a source. Make it with make_lcmv and "
            'pick_ori="max-power" or "normal".'
        )
    return load_model(options.forward, "forward")


def _warn_if_sparse(n_electrodes: int) -> None:
    if n_electrodes < ADVISED_ELECTRODES:
        warn(
            f"Only {n_electrodes} electrodes go into source space. Below {ADVISED_ELECTRODES}, "
            "neighbouring labels have almost the same signal.",
            code="few-electrodes",
            count=n_electrodes,
        )


def _pick(info: mne.Info, names: list[str]) -> mne.Info:
    rows = mne.pick_channels(info["ch_names"], names, ordered=True)
    return mne.pick_info(info, rows, verbose="error")


def _identity(info: mne.Info, names: list[str]) -> mne.Evoked:
    """Return unit data on each channel. Its source estimate is the kernel itself."""
    identity = mne.EvokedArray(np.eye(len(names)), _pick(info, names), verbose="error")
    if "eeg" in identity:
        identity.set_eeg_reference(projection=True, ch_type="eeg", verbose="error")
    identity.data = np.eye(len(names))  # The operator applies its own projectors.
    return identity


def _make_minimum_norm(
    info: mne.Info, forward: mne.Forward, noise: mne.Covariance
) -> InverseOperator:
    """Return an operator that is loose on the cortex, and free in a volume."""
    loose = {"surface": _LOOSE, "volume": 1.0, "discrete": 1.0}
    kinds = {
        {"surf": "surface", "vol": "volume"}.get(s["type"], "discrete") for s in forward["src"]
    }
    return make_inverse_operator(
        info,
        forward,
        noise,
        loose=0.0 if _is_fixed(forward) else {kind: loose[kind] for kind in kinds},
        depth=None if _is_fixed(forward) else _DEPTH,
        rank=_rank(noise, info),
        verbose="error",
    )


def _make_beamformer(
    info: mne.Info, forward: mne.Forward, data: Real, noise: mne.Covariance
) -> Beamformer:
    """Return LCMV filters of unit noise gain, each in the orientation with the most power."""
    data_cov = mne.Covariance(data, info["ch_names"], [], noise["projs"], 1, verbose="error")
    after_sss = mne.compute_rank(data_cov, "info", info=info, proj=False, verbose="error")
    rank = {kind: min(found, after_sss[kind]) for kind, found in _rank(data_cov, info).items()}
    # MNE keeps the noise's strongest directions, so the noise must lie where the data do.
    whitener, _, colorer = mne.cov.compute_whitener(
        data_cov, info, rank=rank, return_colorer=True, verbose="error"
    )
    spanned = colorer @ whitener
    confined = spanned @ _square(noise) @ spanned.T
    noise = mne.Covariance(confined, info["ch_names"], [], noise["projs"], 1, verbose="error")
    stated = mne.compute_rank(noise, "info", info=info, verbose="error")
    rank = {kind: min(found, stated[kind]) for kind, found in _rank(noise, info).items()}
    if sum(rank.values()) < 3:
        raise InputError(
            f"A beamformer needs 3 independent signals or more, and the data and the noise share "
            f'{sum(rank.values())}. Keep more components, or use method="eLORETA".'
        )
    return make_lcmv(
        info,
        forward,
        data_cov,
        LOADING,
        noise,
        pick_ori=None if _is_fixed(forward) else "max-power",
        weight_norm="unit-noise-gain",
        rank=rank,
        # MEG hardly sees a radial dipole.
        reduce_rank=not _is_fixed(forward) and "eeg" not in info.get_channel_types(),
        verbose="error",
    )


def _rank(cov: mne.Covariance, info: mne.Info) -> dict[str, int]:
    """Return the rank of each type of sensor, after the reference and all projectors.

    MNE's own tolerance is for double precision, and takes the rounding in a file for a signal.
    """
    projector = projector_of(info, cov.ch_names, info["projs"] + cov["projs"])
    projected = projector @ _square(cov) @ projector.T
    sizes = np.sqrt(np.diag(projected))
    sizes[sizes == 0] = 1
    scaled = mne.Covariance(projected / np.outer(sizes, sizes), cov.ch_names, [], [], 1)
    units = dict.fromkeys(info.get_channel_types(), 1.0)
    return mne.compute_rank(scaled, None, units, info, _ROUNDING, proj=False, verbose="error")


def _square(cov: mne.Covariance) -> Real:
    return np.diag(cov.data) if cov["diag"] else cov.data


def _kernel_of(
    identity: mne.Evoked,
    inverse: InverseOperator | Beamformer,
    method: str,
    covariance: Callable[[], Real],
) -> Real:
    """Apply an operator to unit data.

    Sources on the cortex point along its normal. Those in a volume have none, and point where the
    data have the most power.
    """
    if method == "lcmv":
        # MNE takes the channels in the data's order, whatever the filters' is.
        ordered = identity.copy().reorder_channels(inverse["ch_names"])
        try:
            return apply_lcmv(ordered, inverse, verbose="error").data
        except ValueError as error:
            raise InputError(f"{error} Make the beamformer again, for this recording.") from error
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


def _is_fixed(model: mne.Forward | InverseOperator) -> bool:
    return bool(model["source_ori"] == mne.io.constants.FIFF.FIFFV_MNE_FIXED_ORI)
