"""What a dipole at each place looks like at the sensors, for placing topographies."""

from typing import Any, NamedTuple

import mne
import numpy as np
from mne.minimum_norm import InverseOperator, prepare_inverse_operator
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._core.files import digest
from .._core.typing import Integers, PathLike, Real
from .atlas import Cortex, assign_sources, load_labels
from .head import get_head, template_forward
from .inverse import (
    HeadOptions,
    check_fit,
    is_prepared,
    load_model,
    projector_of,
    template_positions,
)

#: In metres: one source is kept in each cube of this size. Head models err by more.
_GRID = 0.006
#: In metres: a place outside all labels, as on the medial wall, takes one that is this near.
_NEAR_LABEL = 0.015
#: In metres: what the head model alone adds to a place's radius.
_TEMPLATE_ERROR, _OWN_ERROR = 0.022, 0.015
#: In metres: a label is resolved if most of its signal comes from this near to it.
_RESOLUTION = 0.03


class LeadField(NamedTuple):
    """Dipoles of free orientation on a grid, with their labels, and the sensors that see them."""

    ch_names: list[str]
    ch_types: list[str]
    #: (n_channels, 3), in metres.
    sensors: Real
    #: (n_channels, n_places, n_orientations), before ``projector``.
    gain: Real
    #: (n_channels, n_channels): the average reference and the recording's projectors.
    projector: Real
    #: (n_places, 3), in MRI coordinates.
    points: Real
    #: The labels' names, and each place's index among them, or -1.
    label_names: list[str]
    labels: Integers
    #: "builtin", "fsaverage", "forward" or "inverse".
    origin: str
    on_fsaverage: bool

    @property
    def error(self) -> float:
        """How far the head model alone may put a source from its place, in metres."""
        own = self.origin in ("forward", "inverse") and not self.on_fsaverage
        return _OWN_ERROR if own else _TEMPLATE_ERROR

    def unresolved(self, filters: Real, ch_names: list[str]) -> list[str]:
        """Return the labels whose (n_labels, n_channels) filters hear mostly distant sources.

        This is their cross-talk, with all places equally active.
        """
        columns = [ch_names.index(name) for name in self.ch_names if name in ch_names]
        weights = filters[:, columns] @ self.projector[np.isin(self.ch_names, ch_names)]
        sample = slice(None, None, 3)  # Cross-talk is smooth.
        heard = np.sum(np.tensordot(weights, self.gain[:, sample], 1) ** 2, axis=2)
        found = []
        for index, (name, power) in enumerate(zip(self.label_names, heard, strict=True)):
            distances = cdist(self.points[self.labels == index], self.points[sample])
            if power[(distances <= _RESOLUTION).any(axis=0)].sum() < power.sum() / 2:
                found.append(name)
        return found


# Recordings of one study mostly share their electrodes and their atlas.
_latest: dict[str, LeadField] = {}


def build_lead_field(info: mne.Info, parc: Any, options: HeadOptions) -> LeadField:
    """Return the lead field of the channels of ``info``, which are all good."""
    for kind, given in (("forward", options.forward), ("inverse", options.inverse)):
        if given is not None:
            return _from_model(info, load_model(given, kind), parc, kind, options.subjects_dir)
    template = get_head(options.head, options.subjects_dir)
    electrodes = template_positions(info)
    sensors = np.array(list(electrodes.values()))
    key = digest(template.key, list(electrodes), sensors)
    reusable = isinstance(parc, str) and parc == "aparc"
    lead = _latest.get(key) if reusable else None
    if lead is None:
        forward = template_forward(template, electrodes)
        subjects_dir = template.subjects_dir or options.subjects_dir
        lead = _from_model(info, forward, parc, options.head, subjects_dir)
        if reusable:
            _latest.clear()
            _latest[key] = lead
    return lead._replace(
        sensors=sensors, projector=projector_of(info, lead.ch_names, info["projs"])
    )


def source_points(model: mne.Forward | InverseOperator) -> Real:
    """Return the sources of a forward or inverse model, in MRI coordinates."""
    points = Cortex.from_source_space(model["src"], model["mri_head_t"]).points
    assert points is not None
    return points


def _from_model(
    info: mne.Info,
    model: mne.Forward | InverseOperator,
    parc: Any,
    origin: str,
    subjects_dir: PathLike | None,
) -> LeadField:
    if origin == "inverse":
        modelled, gain = _gain_of_inverse(model)
    else:
        modelled, gain = list(model["sol"]["row_names"]), model["sol"]["data"]
    usable = set(modelled) - set(model["info"]["bads"])
    names = [name for name in info["ch_names"] if name in usable]
    if origin in ("forward", "inverse"):
        check_fit(info, names, model["info"], origin)
    cortex = Cortex.from_source_space(model["src"], model["mri_head_t"])
    _, label_names, label_rows = assign_sources(load_labels(parc, cortex, subjects_dir), cortex)
    points = source_points(model)
    places = np.sort(np.unique(np.floor(points / _GRID), axis=0, return_index=True)[1])
    labels = np.full(len(points), -1)
    for index, rows in enumerate(label_rows):
        labels[rows] = index
    distances, nearest = KDTree(points[labels >= 0]).query(points[places])
    labels = np.where(distances <= _NEAR_LABEL, labels[labels >= 0][nearest], -1)
    gain = gain.reshape(len(gain), len(points), -1)[:, places]
    picked = [info["ch_names"].index(name) for name in names]
    projected = model if origin == "inverse" else info
    return LeadField(
        names,
        info.get_channel_types(picked),
        np.array([info["chs"][row]["loc"][:3] for row in picked]),
        gain[[modelled.index(name) for name in names]].astype(float),
        projector_of(info, names, projected["projs"]),
        points[places],
        label_names,
        labels,
        origin,
        cortex.is_fsaverage,
    )


def _gain_of_inverse(inverse: InverseOperator) -> tuple[list[str], Real]:
    """Multiply out the operator's decomposition of its whitened, weighted gain.

    The weights only scale each dipole, which a fit of free orientation undoes.
    """
    if not is_prepared(inverse):
        inverse = prepare_inverse_operator(inverse, 1, 1.0, "MNE", verbose="error")
    fields, leads = inverse["eigen_fields"]["data"], inverse["eigen_leads"]["data"]
    whitened = (fields.T * inverse["sing"]) @ leads.T
    gain = inverse["colorer"] @ whitened
    gain /= np.maximum(np.linalg.norm(whitened, axis=0), np.finfo(float).tiny)
    return list(inverse["noise_cov"].ch_names), gain
