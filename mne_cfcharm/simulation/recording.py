"""EEG from sources on a head: the built-in one, another, or concentric spheres."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import mne
import numpy as np

from .._core.errors import InputError, as_generator, check_integer, list_names
from .._core.spectra import pink_noise
from .._core.typing import Band, Complex, PathLike, Real, Rng
from ..source.atlas import Cortex, assign_sources, load_labels
from ..source.electrodes import locate_electrodes
from ..source.head import get_head, template_forward
from ..source.inverse import load_model
from ..source.lead_field import source_points
from .oscillations import band_power

_RMS_VOLTS = 15e-6
#: In metres: how far each electrode of the spherical head is from where the recording says.
_MISPLACED = 0.003
#: Brain, fluid, skull and scalp. The skull conducts 1.7 times as well as the built-in one.
_RADII, _CONDUCTIVITIES = (0.87, 0.89, 0.94, 1.0), (0.33, 1.0, 0.01, 0.33)


class Anatomy(NamedTuple):
    """The average-referenced (n_channels, n_sources) lead field, and the labels."""

    lead_field: Real
    #: The source nearest to each label's centre, and that centre in MRI coordinates.
    sources: dict[str, int]
    centres: dict[str, Real]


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


#: "builtin", "spherical", a forward model or its file.
HeadLike: TypeAlias = "PathLike | mne.Forward | Conductor"


def simulate_recording(
    sources: Sequence[tuple[str, Real | Complex, Band, float]],
    sfreq: float,
    *,
    ch_names: Sequence[str] | None = None,
    n_noise_sources: int = 50,
    sensor_noise: float = 0.0,
    rng: Rng = None,
) -> mne.io.BaseRaw:
    """Simulate EEG on the built-in head, with dipoles normal to the cortex.

    Parameters
    ----------
    sources : list of (label, array, band, snr)
        Each rhythm's Desikan-Killiany label (such as "precuneus-lh"; the dipole sits at its
        centre), its time course (the real part is taken), its band in Hz, and its mean power at
        the sensors in dB over that of the noise in this band. A label may hold several.
    sfreq : float
        The sampling rate in Hz.
    ch_names : list of str | None
        Electrodes of the 10-05 system. None is BioSemi's 64.
    n_noise_sources : int
        How many dipoles at random vertices make pink noise.
    sensor_noise : float
        The size of each electrode's own pink noise, relative to the noise from the brain.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    raw : mne.io.Raw
        In volts, against the average reference, with the template's positions.

    Examples
    --------
    >>> alpha = cfc.simulation.band_limited(20, 250, (8, 12), rng=0)
    >>> raw = cfc.simulation.simulate_recording([("cuneus-lh", alpha, (8, 12), 0)], 250, rng=0)
    >>> len(raw.ch_names)
    64
    """
    generator = as_generator(rng)
    names = channels_or_default(ch_names)
    anatomy = builtin_anatomy(names)
    unknown = [label for label, *_ in sources if label not in anatomy.sources]
    if unknown:
        known = list_names(anatomy.sources)
        raise InputError(f"{list_names(unknown)}: no such label. Use {known}.")
    shapes = {np.shape(course) for _, course, _, _ in sources}
    if len(shapes) != 1 or np.ndim(sources[0][1]) != 1:
        raise InputError("sources must hold one or more 1-D time courses of the same length.")
    n_times = len(sources[0][1])
    n_noise_sources = check_integer("n_noise_sources", n_noise_sources, 1)
    vertices = generator.choice(anatomy.lead_field.shape[1], n_noise_sources, replace=False)
    mixing = anatomy.lead_field[:, vertices]
    if sensor_noise:
        own = sensor_noise * np.linalg.norm(mixing) / np.sqrt(len(names))
        mixing = np.hstack([mixing, own * (np.eye(len(names)) - 1 / len(names))])
    # Gaussian noise is known by its covariance, so as many signals as sensors stand for any number.
    axes, strengths, _ = np.linalg.svd(mixing, full_matrices=False)
    noise = pink_noise((len(strengths), n_times), generator)
    data = (axes * strengths) @ noise
    bands = {tuple(band) for _, _, band, _ in sources}
    powers = {band: band_power(noise, sfreq, band) @ strengths**2 for band in bands}
    for label, course, band, snr in sources:
        pattern = anatomy.lead_field[:, anatomy.sources[label]]
        power = np.real(course).var() * pattern @ pattern
        if not power > 0:
            raise InputError(f"The time course in {label} is constant or NaN, so it has no level.")
        wanted = powers[tuple(band)] * 10 ** (snr / 10)
        data += np.outer(pattern, np.real(course)) * np.sqrt(wanted / power)
    info = _eeg_info(_named_electrodes(names), sfreq)
    return mne.io.RawArray(data * (_RMS_VOLTS / data.std()), info, verbose="error")


def default_channels() -> tuple[str, ...]:
    """Return the electrodes of BioSemi's 64-channel cap."""
    return tuple(mne.channels.make_standard_montage("biosemi64").ch_names)


def channels_or_default(ch_names: Sequence[str] | None) -> tuple[str, ...]:
    """Return the user's channels, or else the default ones, as a key for the cached heads."""
    return default_channels() if ch_names is None else tuple(ch_names)


@lru_cache(maxsize=2)
def builtin_anatomy(ch_names: tuple[str, ...]) -> Anatomy:
    """Return what a simulation needs of the built-in head."""
    forward = template_forward(get_head("builtin"), _named_electrodes(ch_names))
    fixed = mne.convert_forward_solution(forward, force_fixed=True, verbose="error")
    lead_field = fixed["sol"]["data"][[fixed.ch_names.index(name) for name in ch_names]]
    cortex = Cortex.from_source_space(forward["src"], forward["mri_head_t"])
    assert cortex.points is not None
    _, names, label_rows = assign_sources(load_labels("aparc", cortex, None), cortex)
    sources, centres = {}, {}
    for name, rows in zip(names, label_rows, strict=True):
        centres[name] = cortex.points[rows].mean(axis=0)
        sources[name] = rows[np.linalg.norm(cortex.points[rows] - centres[name], axis=1).argmin()]
    return Anatomy((lead_field - lead_field.mean(axis=0)).astype(float), sources, centres)


def get_conductor(head: HeadLike, ch_names: Sequence[str] | None) -> Conductor:
    """Return the "builtin" or "spherical" head, or that of a forward model."""
    if isinstance(head, Conductor):
        return head
    if isinstance(head, str) and head in ("builtin", "spherical"):
        return _template_conductor(head, channels_or_default(ch_names))
    if isinstance(head, str) and not head.endswith((".fif", ".gz", ".h5")):
        raise InputError(
            f'head must be "builtin", "spherical", a forward model or its file; got {head!r}.'
        )
    forward = load_model(head, "forward")
    names = forward.ch_names if ch_names is None else list(ch_names)
    unknown = [name for name in names if name not in forward.ch_names]
    if unknown:
        raise InputError(f"The forward model lacks {list_names(unknown)}. Correct ch_names.")
    return _from_forward(forward, names)


def average_reference(data: Real, info: mne.Info) -> Real:
    """Subtract the mean of the EEG channels from them, in place."""
    eeg = np.array(info.get_channel_types()) == "eeg"
    if eeg.any():
        data[eeg] -= data[eeg].mean(axis=0)
    return data


@lru_cache(maxsize=2)
def _template_conductor(head: str, names: tuple[str, ...]) -> Conductor:
    electrodes = _named_electrodes(names)
    template = template_forward(get_head("builtin"), electrodes)
    if head == "builtin":
        return _from_forward(template, list(names))._replace(info=_eeg_info(electrodes))
    return Conductor(*_in_spheres(template, electrodes), _eeg_info(electrodes))


def _in_spheres(template: mne.Forward, electrodes: dict[str, Real]) -> tuple[Real, Real]:
    """Put a third of the template's sources into four shells, and misplace the electrodes."""
    points = template["source_rr"][::3]
    normals = _normals(template)[::3]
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


def shell_potentials(
    sphere: mne.bem.ConductorModel, sites: Real, points: Real, moments: Real
) -> Real:
    """Return the (n_sites, n_points) potentials on a sphere around the origin (Mosher et al. 1999).

    The shells act as a few dipoles in one uniform sphere. MNE has the same sum, but compiles it
    for as long as a whole analysis takes.
    """
    radius = np.linalg.norm(sites, axis=1, keepdims=True)
    total = np.zeros((len(sites), len(points)))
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
    info = mne.pick_info(forward["info"], rows, verbose="error")
    fields = average_reference(gain[rows].astype(float), info)
    return Conductor(fields, source_points(forward), info)


def _normals(forward: mne.Forward) -> Real:
    return np.concatenate([space["nn"][space["vertno"]] for space in forward["src"]])


def _named_electrodes(ch_names: tuple[str, ...]) -> dict[str, Real]:
    """Return the positions of 10-05 electrodes."""
    electrodes = locate_electrodes(mne.create_info(list(ch_names), 1000.0, "eeg"))
    unknown = [name for name in ch_names if name not in electrodes]
    if unknown:
        raise InputError(f"ch_names must be 10-05 electrodes, and {list_names(unknown)} are not.")
    return electrodes


def _eeg_info(electrodes: dict[str, Real], sfreq: float = 1000.0) -> mne.Info:
    montage = mne.channels.make_dig_montage(electrodes, coord_frame="head")
    return mne.create_info(list(electrodes), sfreq, "eeg").set_montage(montage, verbose="error")


def _unit(vectors: Real) -> Real:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
