"""EEG from sources on the built-in head."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import mne
import numpy as np

from ..dsp.noise import pink_noise
from ..source.atlas import Cortex, assign_sources, load_labels
from ..source.electrodes import locate_electrodes
from ..source.head import get_head, template_forward
from ..utils.errors import InputError, check_integer, list_names
from ..utils.random import as_generator
from ..utils.typing import Band, Complex, Real, Rng
from .oscillations import band_power

__all__ = ["simulate_recording"]

_RMS_VOLTS = 15e-6


class Anatomy(NamedTuple):
    """The average-referenced (n_channels, n_sources) lead field, and the labels."""

    lead_field: Real
    #: The source nearest to each label's centre, and that centre in MRI coordinates.
    sources: dict[str, int]
    centres: dict[str, Real]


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
    names = tuple(ch_names) if ch_names is not None else default_channels()
    anatomy = builtin_anatomy(names)
    if unknown := [label for label, *_ in sources if label not in anatomy.sources]:
        raise InputError(
            f"{list_names(unknown)}: no such label. Use {list_names(anatomy.sources)}."
        )
    if len(shapes := {np.shape(source[1]) for source in sources}) != 1 or len(min(shapes)) != 1:
        raise InputError("sources must hold one or more 1-D time courses of the same length.")
    n_times = len(sources[0][1])
    vertices = generator.choice(
        anatomy.lead_field.shape[1], check_integer("n_noise_sources", n_noise_sources, 1), False
    )
    mixing = anatomy.lead_field[:, vertices]
    if sensor_noise:
        own = sensor_noise * np.linalg.norm(mixing) / np.sqrt(len(names))
        mixing = np.hstack([mixing, own * (np.eye(len(names)) - 1 / len(names))])
    # Gaussian noise is known by its covariance, so as many signals as sensors stand for any number.
    axes, strengths, _ = np.linalg.svd(mixing, full_matrices=False)
    noise = pink_noise((len(strengths), n_times), generator)
    data = (axes * strengths) @ noise
    powers = {
        band: band_power(noise, sfreq, band) @ strengths**2
        for band in {tuple(source[2]) for source in sources}
    }
    for label, course, band, snr in sources:
        pattern = anatomy.lead_field[:, anatomy.sources[label]]
        power = np.real(course).var() * pattern @ pattern
        if not power > 0:
            raise InputError(f"The time course in {label} is constant or NaN, so it has no level.")
        data += np.outer(pattern, np.real(course)) * np.sqrt(
            powers[tuple(band)] * 10 ** (snr / 10) / power
        )
    info = mne.create_info(list(names), sfreq, "eeg")
    montage = mne.channels.make_dig_montage(named_electrodes(names), coord_frame="head")
    info.set_montage(montage, verbose="error")
    return mne.io.RawArray(data * (_RMS_VOLTS / data.std()), info, verbose="error")


def default_channels() -> tuple[str, ...]:
    """Return the electrodes of BioSemi's 64-channel cap."""
    return tuple(mne.channels.make_standard_montage("biosemi64").ch_names)


@lru_cache(maxsize=2)
def builtin_anatomy(ch_names: tuple[str, ...]) -> Anatomy:
    """Return what a simulation needs of the built-in head."""
    forward = template_forward(get_head("builtin"), named_electrodes(ch_names))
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


def named_electrodes(ch_names: tuple[str, ...]) -> dict[str, Real]:
    """Return the positions of 10-05 electrodes."""
    electrodes = locate_electrodes(mne.create_info(list(ch_names), 1000.0, "eeg"))
    if unknown := [name for name in ch_names if name not in electrodes]:
        raise InputError(f"ch_names must be 10-05 electrodes, and {list_names(unknown)} are not.")
    return electrodes
