"""The heads that a scenario can be simulated on."""

from functools import lru_cache
from typing import Any, NamedTuple

import mne
import numpy as np

from ..source.head import get_head, template_forward
from ..source.inverse import load_model
from ..source.lead_field import source_points
from ..utils.errors import InputError, list_names
from ..utils.typing import Real
from .recording import default_channels, named_electrodes

#: In metres: how far each electrode of the spherical head is from where the recording says.
_MISPLACED = 0.003
#: Brain, fluid, skull and scalp. The skull conducts 1.7 times as well as the built-in one.
_RADII, _CONDUCTIVITIES = (0.87, 0.89, 0.94, 1.0), (0.33, 1.0, 0.01, 0.33)


class Conductor(NamedTuple):
    """What each source looks like at the sensors."""

    #: (n_channels, n_sources), normal to the cortex. EEG is against the average reference.
    fields: Real
    #: (n_sources, 3), in MRI coordinates.
    points: Real
    #: The channels, as the recording describes them.
    info: mne.Info

    def info_at(self, sfreq: float) -> mne.Info:
        """Return the description of a recording with these sensors."""
        info = mne.create_info(self.info["ch_names"], sfreq, self.info.get_channel_types())
        for ours, theirs in zip(info["chs"], self.info["chs"], strict=True):
            ours.update({key: theirs[key] for key in ("coil_type", "coord_frame")})
            ours["loc"] = theirs["loc"].copy()
        info["dev_head_t"] = self.info["dev_head_t"]
        return info


def get_conductor(head: Any, ch_names: Any) -> Conductor:
    """Return the "builtin" or "spherical" head, or that of a forward model."""
    if isinstance(head, Conductor):
        return head
    if isinstance(head, str) and head in ("builtin", "spherical"):
        sites = default_channels() if ch_names is None else tuple(ch_names)
        return _template_conductor(head, sites)
    if isinstance(head, str) and not head.endswith((".fif", ".gz", ".h5")):
        raise InputError(
            f'head must be "builtin", "spherical", a forward model or its file; got {head!r}.'
        )
    forward = load_model(head, "forward")
    names = forward.ch_names if ch_names is None else list(ch_names)
    if unknown := [name for name in names if name not in forward.ch_names]:
        raise InputError(f"The forward model lacks {list_names(unknown)}. Correct ch_names.")
    return _from_forward(forward, names)


@lru_cache(maxsize=2)
def _template_conductor(head: str, names: tuple[str, ...]) -> Conductor:
    electrodes = named_electrodes(names)
    template = template_forward(get_head("builtin"), electrodes)
    if head == "builtin":
        return _from_forward(template, list(names))._replace(info=_eeg_info(electrodes))
    return Conductor(*_in_spheres(template, electrodes), _eeg_info(electrodes))


def _in_spheres(template: mne.Forward, electrodes: dict[str, Real]) -> tuple[Real, Real]:
    """Put a third of the template's sources into four shells, and misplace the electrodes."""
    points, normals = template["source_rr"][::3], _normals(template)[::3]
    # The sphere that fits the cortex best, from |r|² = 2 r·centre + constant.
    design = np.c_[2 * points, np.ones(len(points))]
    origin = np.linalg.lstsq(design, (points**2).sum(axis=1))[0][:3]
    brain = np.quantile(np.linalg.norm(points - origin, axis=1), 0.97)
    radius = (brain + 0.003) / _RADII[0]
    inside = np.linalg.norm(points - origin, axis=1) < brain
    # In MRI coordinates too, which leaves out the lowest and hindmost third.
    places = source_points(template)[::3]
    inside &= np.linalg.norm(places - origin, axis=1) <= _RADII[0] * radius
    offsets = np.random.default_rng(0).standard_normal((len(electrodes), 3))
    sites = np.array(list(electrodes.values())) + _MISPLACED * _unit(offsets)
    sphere = mne.make_sphere_model(
        origin, radius, relative_radii=_RADII, sigmas=_CONDUCTIVITIES, verbose="error"
    )
    fields = shell_potentials(
        sphere, radius * _unit(sites - origin), points[inside] - origin, normals[inside]
    )
    return fields - fields.mean(axis=0), places[inside]


def shell_potentials(sphere: Any, sites: Real, points: Real, moments: Real) -> Real:
    """Return the (n_sites, n_points) potentials on a sphere around the origin (Mosher et al. 1999).

    The shells act as a few dipoles in one uniform sphere. MNE has the same sum, but compiles it
    for as long as a whole analysis takes.
    """
    radius, total = (
        np.linalg.norm(sites, axis=1, keepdims=True),
        np.zeros((len(sites), len(points))),
    )
    for depth, weight in zip(sphere["mu"], sphere["lambda"], strict=True):
        offsets = sites[:, None] - depth * points
        distance = np.linalg.norm(offsets, axis=2)
        along = np.einsum("spx,px->sp", offsets, moments)
        bend = radius * distance + np.einsum("spx,sx->sp", offsets, sites)
        beside = (sites @ moments.T / radius + along / distance) / bend
        total += weight * (2 * along / distance**3 + beside)
    return total / (4 * np.pi)


def _from_forward(forward: mne.Forward, names: list[str]) -> Conductor:
    rows = [forward.ch_names.index(name) for name in names]
    gain = forward["sol"]["data"]
    if gain.shape[1] > forward["nsource"]:
        axes = forward["source_nn"].reshape(-1, 3, 3)
        moments = np.einsum("dox,dx->do", axes, _normals(forward))
        gain = np.einsum("cdo,do->cd", gain.reshape(len(gain), -1, 3), moments)
    fields = gain[rows].astype(float)
    info = mne.pick_info(forward["info"], rows, verbose="error")
    if (eeg := np.array(info.get_channel_types()) == "eeg").any():
        fields[eeg] -= fields[eeg].mean(axis=0)
    return Conductor(fields, source_points(forward), info)


def _normals(forward: mne.Forward) -> Real:
    return np.concatenate([space["nn"][space["vertno"]] for space in forward["src"]])


def _eeg_info(electrodes: dict[str, Real]) -> mne.Info:
    montage = mne.channels.make_dig_montage(electrodes, coord_frame="head")
    return mne.create_info(list(electrodes), 1000.0, "eeg").set_montage(montage, verbose="error")


def _unit(vectors: Real) -> Real:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
