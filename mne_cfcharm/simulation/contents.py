"""A recording under construction, and what each scenario adds to its background."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.bands import ALPHA
from .._core.errors import InputError
from .._core.gains import butterworth_gain
from .._core.typing import Band, Complex, Integers, Real
from .oscillations import BETA, NARROW_BETA, band_limited, harmonic_of, locked_to
from .pac import Cycles, sawtooth
from .recording import Conductor

#: In metres: the least distance between sources that are planted apart.
_APART = 0.06
#: In metres: the width of the patch that a travelling wave crosses.
_PATCH = 0.07
_ENVELOPE_BAND = (4.0, 6.0)
EPOCH_SECONDS = 2.0
THETA, GAMMA = (4.0, 8.0), (35.0, 65.0)


class Planted(NamedTuple):
    """An interaction between two sources."""

    kind: str
    sources: tuple[int, int]
    lag: float


class Scene:
    """Sensor data to which sources are added.

    A level is a source's power at the sensors over the background's, in dB within a band. Each
    type of sensor counts in units of its own background.
    """

    def __init__(
        self, head: Conductor, background: Real, sfreq: float, rng: np.random.Generator
    ) -> None:
        self.head = head
        self.sfreq = sfreq
        self.rng = rng
        self.data = background.copy()
        self.times = np.arange(background.shape[1]) / sfreq
        self.duration = background.shape[1] / sfreq
        self.units = type_sizes(head, background)
        self.planted: list[Planted] = []
        self.sensors = np.array([channel["loc"][:3] for channel in head.info["chs"]])
        spectra = fft.rfft(background / self.units[:, None])
        self._spectrum = np.mean(spectra.real**2 + spectra.imag**2, axis=0)
        strength = np.linalg.norm(head.fields / self.units[:, None], axis=0)
        # A level at the sensors would make a source that they hardly see absurdly strong.
        self._visible = strength > np.quantile(strength, 0.25)

    def add(self, fields: Real, courses: Real | Complex, band: Band, level: float) -> None:
        """Add (n_channels[, n]) fields times the real part of ([n,] n_times) courses."""
        fields = fields.reshape(len(fields), -1)
        courses = np.atleast_2d(np.real(courses))
        gain = butterworth_gain(band, self.sfreq)(fft.rfftfreq(len(self.times), 1 / self.sfreq))
        scaled = fields / self.units[:, None]
        spectra = fft.rfft(courses) * gain
        power = np.sum((scaled.T @ scaled) * (spectra @ spectra.conj().T).real) / len(fields)
        if power == 0:
            raise InputError(f"None of the events falls within {self.duration:g} s. Lengthen it.")
        wanted = self._spectrum @ gain**2 * 10 ** (level / 10)
        self.data += (fields * np.sqrt(wanted / power)) @ courses

    def add_rhythm(self, source: int, rhythm: Complex, level: float, harmonic: float) -> None:
        """Add an alpha rhythm, and its own second harmonic at the level ``harmonic``."""
        self.add(self.field(source), rhythm, ALPHA, level)
        self.add(self.field(source), harmonic_of(rhythm, lag=self.angle(), rng=0), BETA, harmonic)

    def field(self, sources: int | Integers) -> Real:
        """Return the topography of one source, or a column for each of several."""
        return self.head.fields[:, sources]

    def places(self, count: int) -> list[int]:
        """Draw sources that lie at least 6 cm from each other."""
        for _ in range(100):
            free = self._visible.copy()
            chosen: list[int] = []
            while free.any() and len(chosen) < count:
                chosen.append(int(self.rng.choice(np.flatnonzero(free))))
                free &= self.distances(chosen[-1]) >= _APART
            if len(chosen) == count:
                return chosen
        raise InputError(f"The head has no {count} sources 6 cm apart. Use a whole source space.")

    def distances(self, source: int) -> Real:
        """Return every source's distance from one."""
        return np.linalg.norm(self.head.points - self.head.points[source], axis=1)

    def mirrored(self, source: int) -> int:
        """Return the source at the same place in the other hemisphere."""
        place = self.head.points[source] * [-1, 1, 1]
        return int(np.argmin(np.linalg.norm(self.head.points - place, axis=1)))

    def patch(self) -> tuple[Integers, Real]:
        """Draw the sources of a patch 7 cm wide, with their places along its longest axis."""
        (middle,) = self.places(1)
        sources = np.flatnonzero(self.distances(middle) < _PATCH / 2)
        offsets = self.head.points[sources] - self.head.points[middle]
        return sources, offsets @ np.linalg.svd(offsets, full_matrices=False)[2][0]

    def rhythm(self, band: Band = ALPHA) -> Complex:
        """Draw a rhythm, which is steady or comes in bursts with equal chance."""
        bursting = bool(self.rng.integers(2))
        return band_limited(self.duration, self.sfreq, band, bursting=bursting, rng=self.rng)

    def follower(self, rhythm: Complex, band: Band, n: int, lag: float) -> Complex:
        """Draw a rhythm with ``n`` times the phase of another, and an envelope of its own."""
        return locked_to(rhythm, self.sfreq, band, n=n, lag=lag, rng=self.rng)

    def angle(self) -> float:
        """Draw a phase from the whole circle."""
        return float(self.rng.uniform(-np.pi, np.pi))

    def wandering_phase(self, frequency: float, spread: float) -> Real:
        """Draw the phase of an oscillator whose frequency wanders by ``spread`` Hz."""
        wander = band_limited(self.duration, self.sfreq, (0.1, 1.0), rng=self.rng).real
        return self.angle() + 2 * np.pi * np.cumsum(frequency + spread * wander) / self.sfreq

    def onsets(self, interval: float, spread: float) -> Real:
        """Draw event times whose intervals have this mean, and this share of it as deviation."""
        count = int(2 * self.duration / interval) + 10
        onsets = np.cumsum(self.rng.gamma(spread**-2, interval * spread**2, count))
        onsets -= self.rng.uniform(0.1, 0.9) * onsets[0]
        return onsets[: max(int(np.searchsorted(onsets, self.duration)), 1)]

    def pulses(self, onsets: Real, width: float, sizes: Real | float = 1.0) -> Real:
        """Return Gaussian pulses with a deviation of ``width`` seconds."""
        reach = np.arange(-np.ceil(5 * width * self.sfreq), np.ceil(5 * width * self.sfreq) + 1)
        samples = (np.round(onsets * self.sfreq)[:, None] + reach).astype(int)
        shapes = np.exp(-0.5 * ((samples / self.sfreq - onsets[:, None]) / width) ** 2)
        inside = (samples >= 0) & (samples < len(self.times))
        values = shapes * np.reshape(sizes, (-1, 1))
        return np.bincount(samples[inside], values[inside], len(self.times)).astype(float)

    def outside_field(self, direction: Real, reach: float) -> Real:
        """Return a field that falls off over ``reach`` metres from the sensor furthest that way."""
        furthest = self.sensors[np.argmax(self.sensors @ direction)]
        distances = np.linalg.norm(self.sensors - furthest, axis=1)
        return np.exp(-distances / reach) * self.units


def type_sizes(head: Conductor, values: Real) -> Real:
    """Return for each channel the root mean square of ``values`` over its type of sensor."""
    types, power = np.array(head.info.get_channel_types()), np.mean(values**2, axis=1)
    return np.sqrt([power[types == kind].mean() for kind in types])


def _phase_pairs(scene: Scene, level: float, count: int = 1) -> None:
    """Let alpha rhythms, each with its own harmonic, drive beta sources elsewhere."""
    places = scene.places(2 * count)
    for slow, fast in zip(places[::2], places[1::2], strict=True):
        alpha, lag = scene.rhythm(), scene.angle()
        scene.add_rhythm(slow, alpha, 0, -10)
        scene.add(scene.field(fast), scene.follower(alpha, BETA, 2, lag), BETA, level)
        scene.planted.append(Planted("phase", (slow, fast), lag))


def _own_alpha(scene: Scene, level: float) -> None:
    """Give the fast source of a pair an independent alpha rhythm, with a harmonic or without."""
    _phase_pairs(scene, level)
    harmonic = scene.rng.choice([-10, -np.inf])
    scene.add_rhythm(scene.planted[-1].sources[1], scene.rhythm(), 0, harmonic)


def _now_and_then(scene: Scene, level: float) -> None:
    """Lock a pair for a third of the time, in stretches of some seconds."""
    slow, fast = scene.places(2)
    alpha, lag = scene.rhythm(), scene.angle()
    gate = band_limited(scene.duration, scene.sfreq, (0.03, 0.3), rng=scene.rng).real
    locked, free = (scene.follower(each, BETA, 2, lag) for each in (alpha, scene.rhythm()))
    scene.add_rhythm(slow, alpha, 0, -10)
    scene.add(
        scene.field(fast), np.where(gate > np.quantile(gate, 2 / 3), locked, free), BETA, level
    )
    scene.planted.append(Planted("phase", (slow, fast), lag))


def _fast_pair(scene: Scene, level: float) -> None:
    """Synchronise two beta rhythms."""
    first, second = scene.places(2)
    beta, lag = scene.rhythm(NARROW_BETA), scene.angle()
    scene.add(scene.field(first), beta, BETA, level)
    scene.add(scene.field(second), scene.follower(beta, NARROW_BETA, 1, lag), BETA, level)
    scene.planted.append(Planted("fast", (first, second), lag))


def _ratio_pair(scene: Scene, level: float) -> None:
    """Lock a 15 Hz rhythm to an alpha rhythm elsewhere, at 2:3."""
    slow, fast = scene.places(2)
    base, lag = scene.rhythm((4.5, 5.5)), scene.angle()
    scene.add(scene.field(slow), scene.follower(base, (9.0, 11.0), 2, 0), ALPHA, 0)
    follower = scene.follower(base, (13.5, 16.5), 3, lag / 2)
    scene.add(scene.field(fast), follower, (13.0, 17.0), level)
    scene.planted.append(Planted("phase", (slow, fast), lag))


def _amplitude_pair(scene: Scene, level: float) -> None:
    """Let a theta rhythm modulate a gamma source elsewhere."""
    slow, fast = scene.places(2)
    cycles, lag = _theta(scene), scene.angle()
    scene.add(scene.field(slow), cycles.shaped(np.cos), THETA, 0)
    scene.add(scene.field(fast), cycles.nested(GAMMA, lag), GAMMA, level)
    scene.planted.append(Planted("amplitude", (slow, fast), lag))


def _synchronized(
    scene: Scene,
    levels: tuple[float, float] = (0, -5),
    first_levels: tuple[float, float] = (0, -5),
    lag: float | None = None,
) -> None:
    first, second = scene.places(2)
    alpha = scene.rhythm()
    scene.add_rhythm(first, alpha, *first_levels)
    lag = scene.angle() if lag is None else lag
    scene.add_rhythm(second, scene.follower(alpha, ALPHA, 1, lag), *levels)


def _faint_fundamental(scene: Scene) -> None:
    level = scene.rng.uniform(-20, -5)
    _synchronized(scene, (level, level))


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
    patch, along = scene.patch()
    # Between a quarter and a half of a cycle fits across the patch.
    delays = along / _PATCH * scene.rng.uniform(0.5, 1) * np.pi
    if beta:
        parts = [(1, scene.rhythm(NARROW_BETA), BETA, 0)]
    else:
        alpha = scene.rhythm()
        parts = [(1, alpha, ALPHA, 3), (2, harmonic_of(alpha, lag=1), BETA, -3)]
    for n, wave, band, level in parts:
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
    # With one time course for both sides, the sensors see one rhythm, and its harmonic elsewhere.
    alpha = scene.rhythm()
    scene.add_rhythm(first, alpha, 0, -5)
    scene.add(scene.field(scene.mirrored(first)), alpha, ALPHA, 0)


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
    biphasic = scene.pulses(beats - 0.015, 0.01) - scene.pulses(beats + 0.02, 0.012)
    # A far source is a gradient across the head.
    fields = (scene.sensors - scene.sensors.mean(axis=0)) @ scene.rng.standard_normal((3, 2))
    scene.add(fields * scene.units[:, None], np.array([peak, biphasic]), BETA, 0)


def _sharp_waves(scene: Scene, on_rhythm: bool = False) -> None:
    places = scene.places(2)
    onsets = scene.onsets(0.8, 0.6)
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


def _ringing(scene: Scene) -> None:
    """Let stimuli that nobody marked evoke a 10 Hz tail, and elsewhere a 20 Hz burst."""
    onsets = scene.onsets(scene.rng.uniform(0.8, 1.5), scene.rng.uniform(0.05, 0.3))
    since = np.arange(0, 1.5, 1 / scene.sfreq)
    tail = since * np.exp(-since / scene.rng.uniform(0.08, 0.25))
    burst = np.exp(-0.5 * ((since - 0.2) / scene.rng.uniform(0.04, 0.1)) ** 2)
    train = scene.pulses(onsets, 0.004, scene.rng.lognormal(0, 0.3, len(onsets)))
    parts = (tail, 10, ALPHA, 0), (burst, 20, BETA, -8)
    for source, (envelope, frequency, band, level) in zip(scene.places(2), parts, strict=True):
        response = envelope * np.cos(2 * np.pi * frequency * since + scene.angle())
        scene.add(scene.field(source), np.convolve(train, response)[: len(train)], band, level)


def _flicker(scene: Scene) -> None:
    """Let unmarked trials of 4 s drive one place at 10 Hz, and another at 20 Hz."""
    onsets = np.r_[0, np.cumsum(scene.rng.uniform(4.5, 7, int(scene.duration / 4)))]
    since = scene.times - onsets[np.searchsorted(onsets, scene.times, "right") - 1]
    parts = (10, ALPHA, -3), (20, BETA, -8)
    for source, (frequency, band, level) in zip(scene.places(2), parts, strict=True):
        response = (since < 4) * np.cos(2 * np.pi * frequency * since + scene.angle())
        scene.add(scene.field(source), response, band, level)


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


def _theta(scene: Scene) -> Cycles:
    return Cycles(len(scene.times), scene.sfreq, 6.0, scene.rng)


def _later(scene: Scene, cycles: Cycles, lag: float | None = None) -> Cycles:
    """Return a rhythm that is synchronised with another, and has a size of its own."""
    other = copy.copy(cycles)
    other.phase = cycles.phase + (scene.angle() if lag is None else lag)
    other.size = _theta(scene).size
    return other


def _spiky(cycles: Cycles) -> Real:
    spikes = cycles.spikes(0.004, 0.02)
    return cycles.shaped(np.cos) + 0.5 * spikes / spikes.std()


def _add_nested(
    scene: Scene, source: int, cycles: Cycles, slow: float = 3, fast: float = 0
) -> None:
    scene.add(scene.field(source), cycles.shaped(np.cos), THETA, slow)
    scene.add(scene.field(source), cycles.nested(GAMMA), GAMMA, fast)


def _plain_theta(scene: Scene) -> None:
    scene.add(scene.field(scene.places(1)[0]), _theta(scene).shaped(np.cos), THETA, 3)


def _two_waves(scene: Scene, wave: Callable[[Cycles], Real]) -> None:
    cycles = _theta(scene)
    for source, own in zip(scene.places(2), (cycles, _later(scene, cycles)), strict=True):
        scene.add(scene.field(source), wave(own), THETA, 3)


def _two_nested(scene: Scene, second_level: float = 3) -> None:
    first, second = scene.places(2)
    cycles = _theta(scene)
    _add_nested(scene, first, cycles)
    _add_nested(scene, second, _later(scene, cycles), second_level)


def _bilateral_pac(scene: Scene) -> None:
    (source,) = scene.places(1)
    cycles = _theta(scene)
    _add_nested(scene, source, cycles)
    scene.add(scene.field(scene.mirrored(source)), cycles.shaped(np.cos), THETA, 3)


def _spikes_elsewhere(scene: Scene) -> None:
    first, second = scene.places(2)
    cycles = _theta(scene)
    scene.add(scene.field(first), _spiky(cycles), THETA, 3)
    scene.add(scene.field(second), _later(scene, cycles, -0.5).spikes(0.004, 0.02, 1), GAMMA, -5)


def _travelling_pac(scene: Scene) -> None:
    patch, along = scene.patch()
    cycles = _theta(scene)
    parts = np.array_split(patch[np.argsort(along)], 4)
    fields = np.transpose([scene.field(part).sum(axis=1) for part in parts])
    stages = [_later(scene, cycles, lag) for lag in np.linspace(0, 2, 4)]
    scene.add(fields, np.array([cycles.size * np.cos(s.phase) for s in stages]), THETA, 3)
    scene.add(fields, np.array([stage.nested(GAMMA, 0.0) for stage in stages]), GAMMA, 0)


def _tremor(scene: Scene) -> None:
    cycles = _theta(scene)
    scene.add(scene.field(scene.places(1)[0]), cycles.shaped(np.cos), THETA, 0)
    field = scene.outside_field(np.array([scene.rng.choice([-1, 1]), 0.3, -0.3]), 0.025)
    scene.add(field, cycles.nested((20.0, 0.45 * scene.sfreq)), GAMMA, 0)


WITH_INTERACTION: dict[str, Callable[[Scene, float], None]] = {
    "phase": _phase_pairs,
    "two_pairs": lambda scene, level: _phase_pairs(scene, level, 2),
    "own_alpha": _own_alpha,
    "now_and_then": _now_and_then,
    "fast": _fast_pair,
    "ratio": _ratio_pair,
    "amplitude": _amplitude_pair,
}
WITHOUT_INTERACTION: dict[str, Callable[[Scene], None]] = {
    "background": lambda scene: None,
    "synchronized": _synchronized,
    "strong_harmonic": lambda scene: _synchronized(scene, (-12, 0)),
    "hidden_fundamental": lambda scene: _synchronized(scene, (-20, -10)),
    "faint_fundamental": _faint_fundamental,
    "zero_lag": lambda scene: _synchronized(scene, lag=0),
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
    "ringing": _ringing,
    "flicker": _flicker,
    "muscle": _muscle,
    "motor_unit": _motor_unit,
    "blinks": _blinks,
    "mains": _mains,
}
WITHOUT_PAC: dict[str, Callable[[Scene], None]] = {
    "theta": _plain_theta,
    "local_pac": lambda scene: _add_nested(scene, scene.places(1)[0], _theta(scene), 3, 5),
    "two_local_pac": _two_nested,
    "weak_local_pac": lambda scene: _two_nested(scene, -12),
    "bilateral_pac": _bilateral_pac,
    "travelling_pac": _travelling_pac,
    "two_spiky": lambda scene: _two_waves(scene, _spiky),
    "two_theta_sawtooths": lambda scene: _two_waves(scene, lambda cycles: cycles.shaped(sawtooth)),
    "spikes_elsewhere": _spikes_elsewhere,
    "tremor": _tremor,
}
