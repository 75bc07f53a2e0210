"""The toy and the realistic scenarios of Idaji et al. (2022), with their ground truth."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mne
import numpy as np

from .._core.bands import ALPHA
from .._core.errors import InputError, as_generator, check_option
from .._core.typing import Mask, Real, Rng
from .oscillations import (
    BETA,
    NARROW_BETA,
    band_limited,
    harmonic_of,
    in_pink_noise,
    locked_to,
    nonsinusoidal_sources,
)
from .recording import builtin_anatomy, channels_or_default, simulate_recording

#: Desikan-Killiany regions on the brain's outer surface.
_OUTER = [
    "caudalmiddlefrontal",
    "inferiorparietal",
    "inferiortemporal",
    "lateraloccipital",
    "middletemporal",
    "parsopercularis",
    "parstriangularis",
    "postcentral",
    "precentral",
    "rostralmiddlefrontal",
    "superiorfrontal",
    "superiorparietal",
    "superiortemporal",
    "supramarginal",
]
#: In metres: the least distance between labels that are drawn at random.
_MIN_DISTANCE = 0.05
#: For each pair of sinusoidal sources: the leader's band, the follower's, and their ratio.
_LOCKED_PAIRS = {
    "alpha": (ALPHA, ALPHA, 1),
    "beta": (NARROW_BETA, NARROW_BETA, 1),
    "1:2": (ALPHA, NARROW_BETA, 2),
}


class GroundTruth(NamedTuple):
    """The genuine edges of a simulation, as masks over ``names``, and what was planted where."""

    #: The nodes.
    names: list[str]
    #: Genuine synchrony in the alpha band.
    fundamental: Mask
    #: Genuine synchrony in the beta band.
    harmonic: Mask
    #: Genuine 1:2 coupling, from the row's alpha to the column's beta.
    cross: Mask
    #: The two nodes of each pair of sources, by its kind.
    pairs: dict[str, tuple[str, str]]
    #: Each label's centre in MRI coordinates, in metres; None for a toy scenario.
    positions: Real | None = None


def toy_scenario(
    number: int,
    *,
    duration: float = 60.0,
    sfreq: float = 256.0,
    snr: float = 5.0,
    harmonic_snr: float = -5.0,
    exponent: float = 1.0,
    bursting: bool = False,
    rng: Rng = None,
) -> tuple[mne.io.BaseRaw, GroundTruth]:
    """Simulate two unmixed signals, each with a non-sinusoidal alpha rhythm in pink noise.

    Parameters
    ----------
    number : 1 | 2 | 3 | 4
        1: the alpha rhythms are synchronised. 2: so is a further pair of beta rhythms. 3: only the
        beta pair is. 4: a beta rhythm at the second node is locked 1:2 to the first node's alpha,
        and the first has an independent one.
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    snr, harmonic_snr : float
        The power in dB over the noise of alpha (8-12 Hz) and of each beta component (16-24 Hz).
    exponent : float
        A harmonic's amplitude goes as its fundamental's to this power.
    bursting : bool
        Let the alpha rhythms come in bursts.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    raw : mne.io.Raw
        The channels "0" and "1".
    truth : GroundTruth

    Examples
    --------
    >>> raw, truth = cfc.simulation.toy_scenario(1, duration=10, rng=0)
    >>> raw.get_data().shape
    (2, 2560)
    """
    check_option("number", number, (1, 2, 3, 4))
    generator = as_generator(rng)
    first = band_limited(duration, sfreq, ALPHA, bursting=bursting, rng=generator)
    if number <= 2:
        second = locked_to(first, sfreq, ALPHA, bursting=bursting, rng=generator)
    else:
        second = band_limited(duration, sfreq, ALPHA, bursting=bursting, rng=generator)
    harmonics = [harmonic_of(each, exponent=exponent, rng=generator) for each in (first, second)]
    components = [
        (np.array([first, second]), ALPHA, snr),
        (np.array(harmonics), BETA, harmonic_snr),
    ]
    pairs = {"non-sinusoidal": ("0", "1")} if number <= 2 else {}
    if number > 1:
        beta = band_limited(duration, sfreq, BETA, rng=generator)
        leader, n, kind = (first, 2, "1:2") if number == 4 else (beta, 1, "beta")
        follower = locked_to(leader, sfreq, BETA, n=n, rng=generator)
        components.append((np.array([beta, follower]), BETA, harmonic_snr))
        pairs[kind] = ("0", "1")
    data = in_pink_noise(components, sfreq, rng=generator)
    raw = mne.io.RawArray(data, mne.create_info(["0", "1"], sfreq, "eeg"), verbose="error")
    return raw, _truth(raw.ch_names, pairs)


def realistic_scenario(
    number: int,
    *,
    duration: float = 60.0,
    sfreq: float = 256.0,
    snr: float = 0.0,
    harmonic_snr: float = -10.0,
    genuine: bool = True,
    labels: Sequence[str] | None = None,
    rng: Rng = None,
    **recording: Any,
) -> tuple[mne.io.BaseRaw, GroundTruth]:
    """Simulate 64-channel EEG that holds a synchronised pair of non-sinusoidal alpha sources.

    The paper analyses these recordings in the bands 8-12 and 18-22 Hz.

    Parameters
    ----------
    number : 1 | 2
        1 adds a synchronised beta pair and a sinusoidal alpha pair. 2 adds a genuine 1:2 pair.
    duration, sfreq, rng
        As for :func:`toy_scenario`.
    snr, harmonic_snr : float
        The mean sensor power in dB over the noise of each alpha (8-12 Hz) and beta (18-22 Hz) part.
    genuine : bool
        False leaves out the beta pair of scenario 1, or the 1:2 pair of scenario 2.
    labels : list of str | None
        The Desikan-Killiany label of each source, pair after pair in the order above. None draws
        them from the outer surface, at least 5 cm apart.
    **recording
        ``ch_names``, ``n_noise_sources`` and ``sensor_noise`` of :func:`simulate_recording`.

    Returns
    -------
    raw : mne.io.Raw
    truth : GroundTruth
        Over the 68 labels, in the order of :class:`~mne_cfcharm.LabelExtractor`.

    Examples
    --------
    >>> raw, truth = cfc.simulation.realistic_scenario(2, duration=10, rng=0)
    >>> list(truth.pairs)
    ['non-sinusoidal', '1:2']
    """
    check_option("number", number, (1, 2))
    generator = as_generator(rng)
    kinds = ["non-sinusoidal", "beta", "alpha"] if number == 1 else ["non-sinusoidal", "1:2"]
    centres = builtin_anatomy(channels_or_default(recording.get("ch_names"))).centres
    places = _distant_labels(centres, 2 * len(kinds), generator) if labels is None else labels
    if len(places) != 2 * len(kinds):
        raise InputError(f"Scenario {number} needs {2 * len(kinds)} labels; got {len(places)}.")
    pairs = {kind: (places[2 * i], places[2 * i + 1]) for i, kind in enumerate(kinds)}
    if not genuine:
        del pairs[kinds[1]]
    levels = {ALPHA: snr, NARROW_BETA: harmonic_snr}
    sources = []
    for kind, pair in pairs.items():
        if kind == "non-sinusoidal":
            alphas, harmonics = nonsinusoidal_sources(duration, sfreq, rng=generator)
            for band, courses in ((ALPHA, alphas), (NARROW_BETA, harmonics)):
                sources += [(pair[end], courses[end], band, levels[band]) for end in range(2)]
        else:
            leader_band, band, n = _LOCKED_PAIRS[kind]
            leader = band_limited(duration, sfreq, leader_band, rng=generator)
            follower = locked_to(leader, sfreq, band, n=n, rng=generator)
            sources.append((pair[0], leader.real, leader_band, levels[leader_band]))
            sources.append((pair[1], follower.real, band, levels[band]))
    raw = simulate_recording(sources, sfreq, rng=generator, **recording)
    return raw, _truth(list(centres), pairs)._replace(positions=np.array(list(centres.values())))


def _distant_labels(centres: dict[str, Real], count: int, rng: np.random.Generator) -> list[str]:
    outer = [name for name in centres if name[:-3] in _OUTER]
    chosen: list[str] = []
    while len(chosen) < count:
        chosen = []
        for name in rng.permutation(outer):
            if all(np.linalg.norm(centres[name] - centres[c]) >= _MIN_DISTANCE for c in chosen):
                chosen.append(str(name))
    return chosen[:count]


def _truth(names: list[str], pairs: dict[str, tuple[str, str]]) -> GroundTruth:
    alpha, beta, cross = np.zeros((3, len(names), len(names)), bool)
    for kind, (first, second) in pairs.items():
        network = {"beta": beta, "1:2": cross}.get(kind, alpha)
        network[names.index(first), names.index(second)] = True
    return GroundTruth(list(names), alpha | alpha.T, beta | beta.T, cross, pairs)
