"""What all searches start from and hand back, and where a topography comes from."""

from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.algebra import apply, covariance, evoked_response, unit, whitener, without
from .._core.bands import width
from .._core.typing import Band, Complex, Integers, Real
from ..stats.pvalues import block_starts
from .components import Components, Rhythms
from .locking import ShiftTest

#: The share of a topography's size by which a head model is taken to be wrong.
MODEL_ERROR = 0.15
#: Places whose misfit is within this χ² of the best are as likely (3 degrees of freedom, 90%).
_AS_LIKELY = 6.25
#: A topography with this share of its power on one sensor does not come from the brain.
_ONE_SENSOR = 0.8
#: With fewer sensors, a source in the brain can show on one alone.
_DENSE_CAP = 16
MAX_ROWS = 6
#: A block lasts this many times as long as a slow rhythm's phase holds, within these counts.
_BLOCK_LENGTH, _BLOCK_COUNTS = 3, (8, 200)
#: Each cause in words, by the verdict that follows from it. That of "genuine" is "apart".
_HARMONIC = {
    "own harmonic": "The fast activity has the slow rhythm's own topography: it is its waveform.",
    "slower rhythm": "Both bands hold harmonics of one slower, non-sinusoidal rhythm.",
    "own fundamental": (
        "The fast activity is locked to slower activity in the same place, at 1/{detail:.0f} of "
        "its frequency, so it can be a harmonic of that."
    ),
    "own edges": "The slow rhythm's own sharp edges put power into the fast band in each cycle.",
    "sharp edges": "The fast source's power comes in brief events, as a sharp wave does.",
}
_ARTEFACT = {
    "electrode": "The signal is confined to {sensor}: a broken sensor, or a muscle under it.",
    "heartbeat": "Sharp events recur about {detail:.0f} times a minute, as a heartbeat does.",
    "eyes": "It comes and goes with blinks or eye movements, and is largest beside the eyes.",
    "transients": "A train of sharp events locks all frequencies, and not only these two bands.",
    "line": "A narrow line keeps its phase for seconds, as a stimulator's or a monitor's does.",
    "shared response": "The coupling comes with a response that all epochs share.",
    "muscle": "The sources are also coupled at {detail:.0f} Hz, as muscle activity is.",
}
_UNDETERMINED = {
    "broadband": "The sources are also coupled at {detail:.0f} Hz, outside the fast band.",
    "no head": "A source spreads over {detail:.0f} channels, so it takes a head model to place it.",
    "follows slow": "A fast source is locked to a rhythm at 1/{detail:.0f} of its frequency.",
    "no rhythm": "One source's waveform couples the bands, but it has no peak in the slow one.",
    "close": "The sources {distance}, so they may be parts of one source.",
    "like muscle": "The power swings alike at all frequencies from {detail:.0f} Hz, as in muscle.",
    "undecided": "The data cannot tell whether the fast source is nested activity or sharp events.",
    "local": "The fast activity lies at the rhythm's own place, so the coupling is local.",
    "own rhythm": "The fast source's place has a slow rhythm too, so the coupling may be local.",
    "not ruled out": (
        "A locked slow rhythm as large as the fast activity cannot be ruled out at its place."
    ),
    "too regular": "The drive keeps its phase for longer than a brain rhythm, as flicker does.",
    "too brief": "The coupling comes in brief, separate episodes, as responses to stimuli do.",
    "spread": "The slow rhythm has several sources, and the fast activity may come from one.",
    "no dipole": "A single dipole explains only {detail:.0%} of one of the topographies.",
    "no place": "A source cannot be placed, so the two may be one.",
}
REASONS = _HARMONIC | _ARTEFACT | _UNDETERMINED
#: What a check returns: a cause with the number that goes with it, or None if the row passes.
Sign: TypeAlias = tuple[str, float] | None


class Head(NamedTuple):
    """A lead field as arrays."""

    #: (n_channels, n_places, n_orientations).
    gain: Real
    points: Real
    #: A number for each channel, which is the same for channels of one type.
    types: Integers
    #: What the head model alone adds to a radius, in metres.
    error: float


class Place(NamedTuple):
    """The best place for a topography."""

    #: Of a dipole, or without a head model of a channel.
    site: int
    #: In metres, and NaN without a head model.
    radius: float
    #: The share of the topography, beyond its noise, that the place explains.
    fit: float
    #: The topography, without the parts that were ascribed to others.
    topography: Real


class Locator:
    """Places topographies that are given in the space of the components."""

    def __init__(self, data: Components, head: Head | None, on_scalp: bool) -> None:
        self.head = head
        self.on_scalp = (on_scalp or head is not None) and len(data.sizes) >= _DENSE_CAP
        types = np.zeros(len(data.sizes)) if head is None else head.types
        units = np.empty(len(types))
        for kind in np.unique(types):
            units[types == kind] = np.median(data.sizes[types == kind])
        self._to_sensors = data.mixing / units[:, None]
        self._to_own_units = data.mixing / data.sizes[:, None]
        #: (n_channels, n_components): the topography of a signal on one channel alone.
        self.channels = np.linalg.pinv(self._to_sensors).T
        if head is not None:
            gain = head.gain.transpose(0, 2, 1).reshape(len(head.gain), -1)
            self._gain = data.unmixing @ gain
            self._sensor_noise = self.channels.T @ self.channels / len(units)

    def place(self, topographies: Real, noise: Real, others: Real | None = None) -> Place:
        """Return the place that best explains any combination of the columns of ``topographies``.

        ``noise`` is the covariance of their errors, and any mix of ``others`` may be added.
        """
        topographies = topographies.reshape(len(topographies), -1)
        others = topographies[:, :0] if others is None else others
        if self.head is None:
            return self._channel(topographies, others)
        size = np.sum((self._to_sensors @ topographies) ** 2) / topographies.shape[1]
        white = whitener(noise + MODEL_ERROR**2 * size * self._sensor_noise)
        rest = without(white, others)
        fields = _orthonormal((rest @ self._gain).reshape(len(rest), -1, len(self.head.points)))
        target = rest @ topographies
        total = np.sum(target**2) / target.shape[1]
        axes, back = _span(target)
        overlaps = np.einsum("kj,kod->djo", axes, fields, optimize=True)
        shares = _largest_eigenvalue(overlaps @ overlaps.transpose(0, 2, 1))
        best = int(np.argmax(shares))
        topography = topographies @ back @ np.linalg.svd(overlaps[best])[0][:, 0]
        dipole = self._gain[:, best :: len(shares)]
        # In the unit of the data: lstsq drops columns that are tiny beside the others.
        dipole = dipole * (np.linalg.norm(topography) / np.linalg.norm(dipole))
        weights = np.linalg.lstsq(white @ np.c_[others, dipole], white @ topography)[0]
        likely = total * (shares[best] - shares) <= _AS_LIKELY
        spread = np.sqrt(np.mean(self.distances(best)[likely] ** 2))
        by_chance = np.sum(rest @ noise * rest) * (1 - 3 / max(len(rest), 3))
        return Place(
            best,
            float(np.hypot(self.head.error, spread)),
            float(min(shares[best] * total / max(total - by_chance, 1e-9), 1)),
            topography - others @ weights[: others.shape[1]],
        )

    def coarser(self, data: Components, step: int) -> "Locator":
        """Return a locator that knows only every ``step``-th place."""
        if self.head is None:
            return self
        head = self.head._replace(gain=self.head.gain[:, ::step], points=self.head.points[::step])
        return Locator(data, head, self.on_scalp)

    def fields(self, index: int) -> Real:
        """Return, as columns, the topographies that a place can make."""
        if self.head is None:
            return self.channels[index][:, None]
        return self._gain[:, index :: len(self.head.points)]

    def distances(self, index: int) -> Real:
        """Return every dipole's distance from one, in metres."""
        assert self.head is not None
        return np.linalg.norm(self.head.points - self.head.points[index], axis=1)

    def power(self, topographies: Real) -> float:
        """Return the summed power of topographies at the sensors."""
        return float(np.sum((self._to_sensors @ topographies) ** 2))

    def moments(self, fields: Real, topographies: Real) -> Real:
        """Return the weights of ``fields`` that best fit topographies at the sensors."""
        return np.linalg.lstsq(self._to_sensors @ fields, self._to_sensors @ topographies, 0.02)[0]

    def extent(self, topography: Real) -> float:
        """Return on about how many channels a topography lies, apart from their reference."""
        values = self._to_sensors @ topography
        power = unit(values - np.median(values)) ** 2
        return float(1 / (np.sum(power**2) or 1.0))

    def overlap(self, first: Real, second: Real) -> float:
        """Return from 0 to 1 how far two topographies lie on the same channels."""
        maps = unit((self._to_own_units @ np.c_[first, second]).T ** 2)
        return float(maps[0] @ maps[1])

    def lone_sensor(self, topography: Real) -> int | None:
        """Return the scalp sensor that a topography is confined to, if there is one."""
        values = self._to_sensors @ topography
        power = (values - np.median(values)) ** 2
        confined = self.on_scalp and power.max() > _ONE_SENSOR * power.sum()
        return int(np.argmax(power)) if confined else None

    def _channel(self, topographies: Real, others: Real) -> Place:
        weights = np.linalg.lstsq(self._to_own_units @ others, self._to_own_units @ topographies)[0]
        rest = topographies - others @ weights
        axes, back = _span(self._to_own_units @ rest)
        best = int(np.argmax(np.sum(axes**2, axis=1)))
        return Place(best, np.nan, np.nan, rest @ back @ unit(axes[best]))


class Setting(NamedTuple):
    """The data, and what is known of them before any coupling is looked at."""

    data: Components
    slow_rhythms: Rhythms
    locator: Locator
    test: ShiftTest
    #: Each sample's number within its epoch, or None for continuous data.
    latencies: Integers | None

    @property
    def block_starts(self) -> Integers:
        """The first samples of blocks that are long enough to be independent."""
        data = self.data
        count = int(np.clip(data.duration * width(data.slow_band) / _BLOCK_LENGTH, *_BLOCK_COUNTS))
        return block_starts(len(data.weights), min(count, len(data.weights)))

    def induced(self, signals: Complex) -> Complex:
        """Return signals without what all epochs share, for the null.

        A shift by whole epochs leaves that in place, and it would then hide every other coupling.
        """
        if self.latencies is None:
            return signals
        return signals - evoked_response(signals, self.latencies)

    def error(self, band: Band, course: Complex) -> Real:
        """Return the covariance of the error of a topography that is regressed on ``course``."""
        explained = covariance(self.data.band(band), np.array([course, 1j * course]))
        rest = self.data.covariance(band) - explained @ explained.T
        return rest / (2 * self.data.duration * width(band))

    def end(
        self, band: Band, weights: Real, others: Real | None = None, precision: float = 1.0
    ) -> "End":
        """Place the source that a filter picks up. ``others`` is as for :meth:`Locator.place`."""
        signals = self.data.band(band)
        course = apply(weights, signals)
        error = self.error(band, course) / precision
        place = self.locator.place(covariance(signals, course), error, others)
        return End.of(self.data, band, weights, place)


class End(NamedTuple):
    """One end of a row. The filter gives unit power, and passes the topography with unit gain."""

    band: Band
    filter: Real
    course: Complex
    place: Place

    @classmethod
    def of(cls, data: Components, band: Band, weights: Real, place: Place) -> "End":
        """Scale a filter and a topography to each other, with the largest entry positive."""
        topography = place.topography / ((weights @ place.topography) or 1.0)
        values = data.mixing @ topography / data.sizes
        sign = np.sign(values[np.argmax(np.abs(values))]) or 1.0
        course = apply(sign * weights, data.band(band))
        return cls(band, sign * weights, course, place._replace(topography=sign * topography))

    @property
    def topography(self) -> Real:
        """The end's topography, in the space of the components."""
        return self.place.topography

    def modulation(self) -> Complex:
        """Return the end's power about its mean."""
        power = np.abs(self.course) ** 2
        return power - power.mean() + 0j


class Finding(NamedTuple):
    """One row."""

    kind: str
    first: End
    second: End
    strength: float
    p_value: float
    #: With the allowance for errors in the rhythms' topographies.
    p_beyond: float
    #: What a check found, and the number that goes with it in words.
    cause: str
    detail: float

    @property
    def verdict(self) -> str:
        """The verdict that follows from the cause."""
        if self.cause in _HARMONIC:
            return "harmonic"
        if self.cause in _ARTEFACT:
            return "artefact"
        return "genuine" if self.cause == "apart" else "undetermined"


def _span(columns: Real) -> tuple[Real, Real]:
    """Return orthonormal axes of the columns' span, and the weights that make them."""
    back = whitener(columns.T @ columns).T
    back = back if back.size else np.eye(columns.shape[1])
    return columns @ back, back


def _orthonormal(fields: Real) -> Real:
    """Orthonormalise each place's (n, n_orientations, n_places) fields, but for silent ones."""
    floor = 1e-3 * np.einsum("kod,kod->d", fields, fields) + np.finfo(float).tiny
    for index in range(fields.shape[1]):
        field = fields[:, index]
        for earlier in range(index):
            field -= fields[:, earlier] * np.einsum("kd,kd->d", fields[:, earlier], field)
        power = np.einsum("kd,kd->d", field, field)
        field *= (power > floor) / np.sqrt(power + 1e-9 * floor)
    return fields


def _largest_eigenvalue(matrices: Real) -> Real:
    """Return it for each of a stack of symmetric 1 x 1 or 2 x 2 matrices."""
    if matrices.shape[-1] == 1:
        return matrices[:, 0, 0]
    first, second, cross = matrices[:, 0, 0], matrices[:, 1, 1], matrices[:, 0, 1]
    return (first + second) / 2 + np.hypot((first - second) / 2, cross)
