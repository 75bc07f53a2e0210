"""Recordings with known interactions, and with what is easily taken for one."""

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np

from .._core.errors import InputError, as_generator, check_finite, check_nonnegative, check_option
from .._core.memory import check_size
from .._core.spectra import pink_noise
from .._core.typing import Real, Rng
from ..io.convert import as_signals
from .contents import (
    EPOCH_SECONDS,
    WITH_INTERACTION,
    WITHOUT_INTERACTION,
    WITHOUT_PAC,
    Scene,
    type_sizes,
)
from .oscillations import time_axis
from .recording import Conductor, HeadLike, average_reference, get_conductor

#: The root mean square of the background, in each type's SI unit.
_SIZES = {"eeg": 10e-6, "grad": 4e-12, "mag": 2e-13}
_N_NOISE_SOURCES = 300
#: In Hz: how high the scenarios reach that go beyond the beta band.
_TOP_FREQS = {"mains": 60, "amplitude": 70} | dict.fromkeys(WITHOUT_PAC, 70)


class InteractionTruth(NamedTuple):
    """The interactions that a simulation holds. Of the two ends, the slow one comes first."""

    #: "phase", "amplitude" or "fast", for each.
    kinds: list[str]
    #: (n_interactions, 2, 3): both ends in the head's MRI coordinates, in metres.
    positions: Real
    #: (n_interactions, 2, n_channels): both ends' noise-free topographies, at any scale.
    topographies: Real
    #: The second end's phase, less n times the first's, in radians.
    lags: Real


def interaction_scenario(
    name: str,
    *,
    head: HeadLike = "spherical",
    snr: float = -10.0,
    duration: float = 60.0,
    sfreq: float = 160.0,
    ch_names: Sequence[str] | None = None,
    sensor_noise: float = 0.1,
    background: mne.io.BaseRaw | None = None,
    rng: Rng = None,
) -> tuple[mne.io.BaseRaw | mne.BaseEpochs, InteractionTruth]:
    """Simulate a recording with an interaction, or with something that looks like one.

    The slow band is 8-12 Hz and the fast band 16-24 Hz. The background is 300 pink dipoles, sensor
    noise and two independent alpha rhythms at 0 dB, each with a harmonic at -10 dB. A level is a
    source's power at the sensors over the noise's, within its band. Places, lags and whether a
    rhythm comes in bursts are drawn anew for each seed.

    Parameters
    ----------
    name : str
        With interactions, whose ends are at least 6 cm apart:

        - "phase": an alpha rhythm at 0 dB, with its own harmonic, drives a beta source.
        - "two_pairs": two such pairs.
        - "own_alpha": one pair, whose beta source also has an independent alpha rhythm at 0 dB.
        - "now_and_then": one pair that is locked for a third of the time.
        - "fast": two synchronised beta rhythms, at any lag.
        - "ratio": an alpha rhythm and a 15 Hz rhythm, at 2:3.
        - "amplitude": a 6 Hz rhythm at 0 dB modulates a source at 35-65 Hz.

        Without any:

        - "background": nothing more.
        - "synchronized": two synchronised alpha rhythms, each with its own harmonic.
        - "strong_harmonic": the same, with the second at -12 dB and its harmonic at 0 dB.
        - "hidden_fundamental": the same, with the second at -20 dB and its harmonic at -10 dB.
        - "faint_fundamental": the same, with the second and its harmonic alike, at -20 to -5 dB.
        - "zero_lag": two rhythms with harmonics that share their phase, but not their envelope.
        - "loud_synchronized": the same, with both at 20 dB and their harmonics at 10 dB.
        - "bilateral": one alpha time course at mirrored places, with a harmonic at one only.
        - "two_dipoles": an alpha source of two dipoles within 2 cm that differ in waveform.
        - "travelling": a non-sinusoidal alpha wave that crosses a patch 7 cm wide.
        - "travelling_beta": a beta wave that does so.
        - "third_harmonics": two synchronised 7 Hz rhythms, each with its third harmonic.
        - "sawtooth", "two_sawtooths": one 5 Hz sawtooth, or two that are synchronised.
        - "independent_beta": three unrelated beta rhythms.
        - "heartbeat": with two topographies of different waveform.
        - "sharp_waves": they reach a second place 15 ms later.
        - "sharp_waves_on_alpha": the same, and their first place has an alpha rhythm.
        - "broken_electrode": one channel with a lopsided square wave near 3 Hz.
        - "evoked": epochs with a response that rings at 10 Hz and, elsewhere, at 20 Hz.
        - "ringing": such a response about once a second, in a continuous recording without marks.
        - "flicker": unmarked trials of 4 s, with 10 Hz in one place and 20 Hz in another.
        - "muscle": bursts at both temples, during which an alpha rhythm grows.
        - "motor_unit": a muscle fibre at a temple that fires 20 times a second.
        - "blinks": each with a twitch of another topography.
        - "mains": 50 Hz with the side bands of a 10 Hz load, which also leaks in at 10 and 20 Hz.

        With a 6 Hz rhythm, and no coupling of 35-65 Hz *between* places in the brain:

        - "theta": nothing more.
        - "local_pac": the rhythm has nested gamma of its own.
        - "two_local_pac", "weak_local_pac": so has a second, synchronised one, at 3 or -12 dB.
        - "bilateral_pac": one time course at mirrored places, with nested gamma at one only.
        - "travelling_pac": a wave with nested gamma that crosses a patch 7 cm wide.
        - "two_spiky", "two_theta_sawtooths": two synchronised rhythms with sharp edges.
        - "spikes_elsewhere": a rhythm's spikes reach a second place, without the rhythm.
        - "tremor": a muscle at a temple contracts in each cycle.
    head : "spherical" | "builtin" | mne.Forward | path-like
        "builtin" is the head that analyses use by default, so it flatters them. "spherical" puts
        its cortex, without the lowest third and the occipital pole, into four spherical shells and
        misplaces each electrode by 3 mm. Your own forward model, for EEG or MEG, has its sources
        along the normals of its source space.
    snr : float
        The level of each interaction's fast sources, in dB.
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    ch_names : list of str | None
        The channels. None is BioSemi's 64, or all of a forward model's.
    sensor_noise : float
        The size of each sensor's own pink noise, relative to the noise from the brain.
    background : mne.io.Raw | None
        A recording to add the sources to, in place of the whole simulated background. Its longest
        clean span gives ``duration`` and ``sfreq``, and its good channels give ``ch_names``.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs
        Epochs of 2 s for "evoked". EEG is against the average reference.
    truth : InteractionTruth
        The interactions that were planted.

    Examples
    --------
    >>> raw, truth = cfc.simulation.interaction_scenario("phase", duration=10, rng=0)
    >>> len(raw.ch_names), list(truth.kinds)
    (64, ['phase'])
    """
    check_option("name", name, (*WITH_INTERACTION, *WITHOUT_INTERACTION, *WITHOUT_PAC))
    check_finite(snr=snr)
    generator = as_generator(rng)
    if background is None:
        scene = _simulated_scene(head, duration, sfreq, ch_names, sensor_noise, generator)
    else:
        scene = _recorded_scene(head, background, ch_names, generator)
    top = _TOP_FREQS.get(name, 0)
    if scene.sfreq <= 2 * top + 5:
        raise InputError(
            f'"{name}" reaches {top} Hz, too much for sfreq={scene.sfreq:g}. Raise it.'
        )
    if name in WITH_INTERACTION:
        WITH_INTERACTION[name](scene, snr)
    else:
        (WITHOUT_INTERACTION | WITHOUT_PAC)[name](scene)
    ends = np.array([pair.sources for pair in scene.planted], int).reshape(-1, 2)
    truth = InteractionTruth(
        [pair.kind for pair in scene.planted],
        scene.head.points[ends],
        scene.head.fields.T[ends],
        np.array([pair.lag for pair in scene.planted]),
    )
    return _as_recording(scene, rescale=background is None, epoched=name == "evoked"), truth


def _simulated_scene(
    head: HeadLike,
    duration: float,
    sfreq: float,
    ch_names: Sequence[str] | None,
    sensor_noise: float,
    rng: np.random.Generator,
) -> Scene:
    n_times = time_axis(duration, sfreq, beta=24.0).size
    if duration < 2 * EPOCH_SECONDS:
        raise InputError(f"duration must be at least {2 * EPOCH_SECONDS:g} s; got {duration:g}.")
    conductor = get_conductor(head, ch_names)
    check_size(40.0 * n_times * len(conductor.fields), "The simulation", "Shorten it.")
    sensor_noise = check_nonnegative("sensor_noise", sensor_noise)
    noise = _pink_background(conductor, n_times, sensor_noise, rng)
    scene = Scene(conductor, noise, sfreq, rng)
    for source in scene.places(2):
        scene.add_rhythm(source, scene.rhythm(), 0, -10)
    return scene


def _pink_background(
    head: Conductor, n_times: int, sensor_noise: float, rng: np.random.Generator
) -> Real:
    """Return the pink noise of 300 dipoles, and of each sensor itself."""
    mixing = head.fields[:, rng.integers(head.fields.shape[1], size=_N_NOISE_SOURCES)]
    units = type_sizes(head, mixing)[:, None] * np.sqrt(_N_NOISE_SOURCES)
    covariance = (mixing / units) @ (mixing / units).T + sensor_noise**2 * np.eye(len(mixing))
    # Gaussian noise is known by its covariance, so as many signals as sensors stand for any number.
    power, axes = np.linalg.eigh(covariance)
    return units * (axes * np.sqrt(np.abs(power))) @ pink_noise((len(mixing), n_times), rng)


def _recorded_scene(
    head: HeadLike,
    background: mne.io.BaseRaw,
    ch_names: Sequence[str] | None,
    rng: np.random.Generator,
) -> Scene:
    if not isinstance(background, mne.io.BaseRaw):
        raise InputError(f"background must be a Raw or None; got {type(background).__name__}.")
    signals = as_signals(background, picks=ch_names, keep="all")
    conductor = get_conductor(head, signals.names)
    data = max(signals.spans, key=np.size)
    data = average_reference(data - data.mean(axis=1, keepdims=True), conductor.info)
    return Scene(conductor, data, signals.sfreq, rng)


def _as_recording(scene: Scene, rescale: bool, epoched: bool) -> mne.io.BaseRaw | mne.BaseEpochs:
    info = scene.head.info_at(scene.sfreq)
    data = average_reference(scene.data, info)
    if rescale:  # One factor for all types, which keeps the data true to the forward model.
        data *= _SIZES.get(info.get_channel_types()[0], 1.0) / scene.units[0]
    if not epoched:
        return mne.io.RawArray(data, info, verbose="error")
    starts = np.round(np.arange(0, scene.duration, EPOCH_SECONDS) * scene.sfreq).astype(int)
    length = int(EPOCH_SECONDS * scene.sfreq)
    epochs = [data[:, start : start + length] for start in starts[starts + length <= len(data.T)]]
    return mne.EpochsArray(np.array(epochs), info, tmin=-0.5, verbose="error")
