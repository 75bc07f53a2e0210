"""What each scenario adds to the background. Levels are in dB, as :class:`Scene` defines them."""

from collections.abc import Callable

import numpy as np

from ..utils.typing import Real
from .oscillations import ALPHA, BETA, band_limited, harmonic_of
from .scene import Planted, Scene

_ENVELOPE_BAND = (4.0, 6.0)
NARROW_BETA = (18.0, 22.0)
EPOCH_SECONDS = 2.0


def phase_pairs(scene: Scene, level: float, count: int = 1) -> None:
    """Let alpha rhythms, each with its own harmonic, drive beta sources elsewhere."""
    places = scene.places(2 * count)
    for slow, fast in zip(places[::2], places[1::2], strict=True):
        alpha, lag = scene.rhythm(), scene.angle()
        scene.add_rhythm(slow, alpha, 0, -10)
        scene.add(scene.field(fast), scene.follower(alpha, BETA, 2, lag), BETA, level)
        scene.planted.append(Planted("phase", (slow, fast), lag))


def fast_pair(scene: Scene, level: float) -> None:
    """Synchronise two beta rhythms."""
    first, second = scene.places(2)
    beta, lag = scene.rhythm(NARROW_BETA), scene.angle()
    scene.add(scene.field(first), beta, BETA, level)
    scene.add(scene.field(second), scene.follower(beta, NARROW_BETA, 1, lag), BETA, level)
    scene.planted.append(Planted("fast", (first, second), lag))


def _synchronized(
    scene: Scene, levels: tuple[float, float] = (0, -5), first_levels: tuple[float, float] = (0, -5)
) -> None:
    first, second = scene.places(2)
    alpha = scene.rhythm()
    scene.add_rhythm(first, alpha, *first_levels)
    scene.add_rhythm(second, scene.follower(alpha, ALPHA, 1, scene.angle()), *levels)


def _independent_beta(scene: Scene) -> None:
    for source in scene.places(3):
        scene.add(scene.field(source), scene.rhythm(NARROW_BETA), BETA, -5)


def _sawtooth(scene: Scene, count: int = 1) -> None:
    phase = scene.wandering_phase(5.0, 0.25)
    orders = np.arange(1, int(0.45 * scene.sfreq / 5))[:, None]
    for source in scene.places(count):
        wave = np.sum(np.sin(orders * (phase + scene.angle())) / orders, axis=0)
        envelope = np.abs(band_limited(scene.duration, scene.sfreq, _ENVELOPE_BAND, rng=scene.rng))
        scene.add(scene.field(source), wave * (1 + envelope), ALPHA, 0)


def _travelling(scene: Scene, beta: bool = False) -> None:
    (middle,) = scene.places(1)
    patch = np.flatnonzero(scene.distances(middle) < 0.035)
    offsets = scene.head.points[patch] - scene.head.points[middle]
    along = offsets @ np.linalg.svd(offsets, full_matrices=False)[2][0] / 0.07
    # Between a quarter and a half of a cycle fits across the patch.
    delays = along * scene.rng.uniform(0.5, 1) * np.pi
    rhythm = scene.rhythm(NARROW_BETA if beta else ALPHA)
    parts = [(1, rhythm, ALPHA, 3), (2, harmonic_of(rhythm, lag=1), BETA, -3)]
    for n, wave, band, level in [(1, rhythm, BETA, 0)] if beta else parts:
        field = scene.field(patch) @ np.exp(-1j * n * delays)
        scene.add(np.c_[field.real, -field.imag], np.array([wave.real, wave.imag]), band, level)


def _third_harmonics(scene: Scene) -> None:
    band = (6.0, 7.5)
    first = scene.rhythm(band)
    rhythms = first, scene.follower(first, band, 1, scene.angle())
    for source, rhythm in zip(scene.places(2), rhythms, strict=True):
        scene.add(scene.field(source), rhythm, band, 3)
        scene.add(scene.field(source), harmonic_of(rhythm, n=3, lag=scene.angle()), BETA, -5)


def _two_dipoles(scene: Scene) -> None:
    (first,) = scene.places(1)
    distances = scene.distances(first)
    second = int(scene.rng.choice(np.flatnonzero((distances > 0) & (distances < 0.02))))
    alpha = scene.rhythm()
    # One generator whose parts differ in waveform: the harmonic's topography is not the rhythm's.
    both = scene.field(np.array([first, second]))
    scene.add(both @ [1, 0.5], alpha, ALPHA, 3)
    scene.add(both @ [0.2, 1], harmonic_of(alpha, lag=scene.angle()), BETA, -5)


def _bilateral(scene: Scene) -> None:
    (first,) = scene.places(1)
    mirrored = scene.head.points[first] * [-1, 1, 1]
    second = np.argmin(np.linalg.norm(scene.head.points - mirrored, axis=1))
    # With one time course for both sides, the sensors see one rhythm, and its harmonic elsewhere.
    alpha = scene.rhythm()
    scene.add_rhythm(first, alpha, 0, -5)
    scene.add(scene.field(int(second)), alpha, ALPHA, 0)


def _motor_unit(scene: Scene) -> None:
    firings = scene.onsets(1 / 20, 0.12)
    side = scene.rng.choice([-1, 1])
    # Its potential runs along the fibres, and so reaches a second site later.
    fields = [scene.outside_field(np.array([side, y, -0.3]), 0.025) for y in (0.5, -0.3)]
    spikes = [scene.pulses(firings + delay, 0.004) for delay in (0, 0.008)]
    scene.add(np.transpose(fields), np.array(spikes), BETA, -3)


def _heartbeat(scene: Scene) -> None:
    beats = scene.onsets(scene.rng.uniform(0.7, 1.1), 0.04)
    peak = scene.pulses(beats, 0.012) + 0.25 * scene.pulses(beats + 0.25, 0.05)
    swing = scene.pulses(beats - 0.015, 0.01) - scene.pulses(beats + 0.02, 0.012)
    sensors = np.array([channel["loc"][:3] for channel in scene.head.info["chs"]])
    # A far source is a gradient across the head.
    fields = (sensors - sensors.mean(axis=0)) @ scene.rng.standard_normal((3, 2))
    scene.add(fields * scene.units[:, None], np.array([peak, swing]), BETA, 0)


def _sharp_waves(scene: Scene, on_rhythm: bool = False) -> None:
    places, onsets = scene.places(2), scene.onsets(0.8, 0.6)
    sizes = scene.rng.lognormal(0, 0.3, len(onsets))
    for source, delay in zip(places, (0, 0.015), strict=True):
        spike = scene.pulses(onsets + delay, 0.012, sizes)
        wave = spike - 0.5 * scene.pulses(onsets + delay + 0.04, 0.025, sizes)
        scene.add(scene.field(source), wave, BETA, 0)
    if on_rhythm:
        scene.add(scene.field(places[0]), scene.rhythm(), ALPHA, 5)


def _broken_electrode(scene: Scene) -> None:
    high = np.sin(scene.wandering_phase(scene.rng.uniform(2.5, 3.5), 0.3))
    field = np.zeros(len(scene.units))
    field[scene.rng.integers(len(field))] = 1
    scene.add(field * scene.units, np.tanh(12 * (high - 0.4)), ALPHA, 5)


def _evoked(scene: Scene) -> None:
    onsets = np.arange(0.6, scene.duration, EPOCH_SECONDS)
    onsets = onsets + 0.008 * scene.rng.standard_normal(len(onsets))
    sizes = scene.rng.lognormal(0, 0.3, len(onsets))
    since = scene.times - onsets[(scene.times // EPOCH_SECONDS).astype(int).clip(0, len(sizes) - 1)]
    # The response rings at 10 Hz in one place and at 20 Hz in another, as a true pair would.
    for source, frequency, band in zip(scene.places(2), (10, 20), (ALPHA, BETA), strict=True):
        ringing = np.cos(2 * np.pi * frequency * since + scene.angle())
        scene.add(scene.field(source), ringing * scene.pulses(onsets, 0.1, sizes), band, -3)


def _muscle(scene: Scene) -> None:
    tension = scene.pulses(scene.onsets(5.0, 0.7), 0.3)
    for side in (-1, 1):
        noise = np.diff(scene.rng.standard_normal(len(scene.times) + 2))
        # The potentials run along the fibres, so a neighbouring site sees them a little later.
        fields = [scene.outside_field(np.array([side, y, -0.3]), 0.025) for y in (0.5, -0.1)]
        scene.add(np.transpose(fields), tension * np.array([noise[1:], noise[:-1]]), BETA, 3)
    # Arousal raises an alpha rhythm at the same moments.
    scene.add_rhythm(scene.places(1)[0], scene.rhythm() * (0.3 + tension), 0, -10)


def _blinks(scene: Scene) -> None:
    onsets = scene.onsets(3.0, 0.6)
    lid = scene.pulses(onsets, 0.035) + 0.7 * scene.pulses(onsets + 0.08, 0.08)
    scene.add(scene.outside_field(np.array([0, 1, -0.2]), 0.05), lid, ALPHA, 0)
    twitch = scene.pulses(onsets - 0.03, 0.008)
    scene.add(scene.outside_field(np.array([0.5, 1, -0.5]), 0.03), twitch, BETA, -5)


def _mains(scene: Scene) -> None:
    hum, load = scene.wandering_phase(50.0, 0.02), scene.wandering_phase(10.0, 0.3)

    def pickup() -> Real:  # Each lead picks up each frequency in its own measure.
        return scene.rng.standard_normal(len(scene.units)) * scene.units

    scene.add(pickup(), np.cos(hum) * (1 + 0.5 * np.cos(load)), (45.0, 55.0), 10)
    scene.add(pickup(), np.cos(load), ALPHA, -5)
    scene.add(pickup(), np.cos(2 * load + scene.angle()), BETA, -10)


def ratio_pair(scene: Scene, level: float) -> None:
    """Lock a 15 Hz rhythm to an alpha rhythm elsewhere, at 2:3."""
    slow, fast = scene.places(2)
    base, lag = scene.rhythm((4.5, 5.5)), scene.angle()
    scene.add(scene.field(slow), scene.follower(base, (9.0, 11.0), 2, 0), ALPHA, 0)
    scene.add(
        scene.field(fast), scene.follower(base, (13.5, 16.5), 3, lag / 2), (13.0, 17.0), level
    )
    scene.planted.append(Planted("phase", (slow, fast), lag))


WITHOUT_INTERACTION: dict[str, Callable[[Scene], None]] = {
    "background": lambda scene: None,
    "synchronized": _synchronized,
    "strong_harmonic": lambda scene: _synchronized(scene, (-12, 0)),
    "hidden_fundamental": lambda scene: _synchronized(scene, (-20, -10)),
    "loud_synchronized": lambda scene: _synchronized(scene, (20, 10), (20, 10)),
    "two_dipoles": _two_dipoles,
    "bilateral": _bilateral,
    "travelling": _travelling,
    "travelling_beta": lambda scene: _travelling(scene, beta=True),
    "third_harmonics": _third_harmonics,
    "sawtooth": _sawtooth,
    "two_sawtooths": lambda scene: _sawtooth(scene, 2),
    "independent_beta": _independent_beta,
    "heartbeat": _heartbeat,
    "sharp_waves": _sharp_waves,
    "sharp_waves_on_alpha": lambda scene: _sharp_waves(scene, on_rhythm=True),
    "broken_electrode": _broken_electrode,
    "evoked": _evoked,
    "muscle": _muscle,
    "motor_unit": _motor_unit,
    "blinks": _blinks,
    "mains": _mains,
}
WITH_INTERACTION: dict[str, Callable[[Scene, float], None]] = {
    "phase": phase_pairs,
    "two_pairs": lambda scene, level: phase_pairs(scene, level, 2),
    "fast": fast_pair,
    "ratio": ratio_pair,
}
