"""One signal whose fast power follows a slow phase: by nested activity, or by its waveform."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from .._core.bands import around
from .._core.errors import InputError, as_generator, check_finite, check_option, check_positive
from .._core.spectra import pink_noise
from .._core.typing import Band, Real, Rng
from .oscillations import band_limited, time_axis

#: Waveforms are drawn at this multiple of the rate, so that their edges do not alias.
_FINER = 8
#: The deviation of the slow frequency, as a share of its mean.
_WANDER = 0.06
_SHARP_WAVES = ("corners", "spikes", "harmonics")
FAMILIES = (*_SHARP_WAVES, "nested", "nested_in_sharp_wave")
#: In Hz: the band within which a family's fast part has its level.
_FAST_PART = (30.0, 120.0)
#: The slow waveform, the width of the fast band as a share of its centre, and if that is nested.
_WITH_GAMMA = {
    "narrow_gamma": ("sine", 0.2, True),
    "broadband_gamma": ("sine", 0.9, True),
    "gamma_beside_sawtooth": ("sawtooth", 0.2, False),
}
#: Each makes a waveform from the cycles and the width of a spike.
_WAVES: dict[str, Callable[["Cycles", float], Real]] = {
    "sine": lambda cycles, _: cycles.shaped(np.cos),
    "sawtooth": lambda cycles, _: cycles.shaped(sawtooth),
    "arch": lambda cycles, _: cycles.shaped(lambda phase: np.abs(np.sin(phase / 2))),
    "sharp": lambda cycles, _: cycles.shaped(_sharp),
    "square": lambda cycles, _: cycles.shaped(lambda phase: 1.0 * (np.abs(phase) < 1)),
    "biphasic_spikes": lambda cycles, width: cycles.spikes(width, 0.03, 1),
    "triphasic_spikes": lambda cycles, width: cycles.spikes(width, 0.03, 2),
    "two_signed_spikes": lambda cycles, width: cycles.spikes(width, 0.03, signs=True),
}


def pac_scenario(
    name: str,
    *,
    slow_freq: float = 6.0,
    fast_freq: float = 70.0,
    snr: float = 0.0,
    slow_snr: float = 10.0,
    duration: float = 60.0,
    sfreq: float = 500.0,
    background: Real | None = None,
    rng: Rng = None,
) -> Real:
    """Simulate phase-amplitude coupling, or a waveform that looks like it, in noise.

    The slow rhythm wanders in frequency and size. A level is a power over the noise's, in dB.

    Parameters
    ----------
    name : str
        A family, whose shape is drawn anew for each seed, in noise that falls as f^-0.8 to f^-2.2:

        - "corners": straight lines through 2 to 4 points a cycle.
        - "spikes": 1 to 3 a cycle, of either sign and 2 to 12 ms wide, with up to 4% of jitter.
        - "harmonics": 4 to 14 of them, with random phases.
        - "nested": noise 16 to 50 Hz wide at 55 to 90 Hz, modulated by 50 to 90%, on a wave with a
          second harmonic.
        - "nested_in_sharp_wave": that noise, at -6 to 0 dB, on one of the first three.

        One shape, in pink noise:

        - "narrow_gamma", "broadband_gamma": nested noise that is 20% or 90% of ``fast_freq`` wide.
        - "gamma_beside_sawtooth": narrow gamma that does not follow the sawtooth.
        - "sine", "sawtooth", "square": the last is high for a third of its cycle.
        - "arch": round on one side and pointed on the other, as the mu rhythm is.
        - "sharp": pointed peaks that rise faster than they fall, as beta in Parkinson's disease.
        - "biphasic_spikes", "triphasic_spikes", "two_signed_spikes": one in each cycle of a sine,
          of a random width that reaches ``fast_freq``. The last point up or down at random.
    slow_freq, fast_freq : float
        The frequencies in Hz. A family draws its own fast one.
    snr : float
        The level of a family's fast part at 30-120 Hz, of other gamma within its band, or of
        another waveform over all frequencies.
    slow_snr : float
        The level of the rhythm that carries the rest, within a quarter of its frequency.
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    background : array | None
        A recording at ``sfreq``. From a random time on, it replaces the noise above 24 Hz.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.pac_scenario("corners", duration=10, rng=0).shape
    (5000,)
    """
    check_option("name", name, (*FAMILIES, *_WITH_GAMMA, *_WAVES))
    check_finite(snr=snr, slow_snr=slow_snr)
    if 3 * check_positive("slow_freq", slow_freq) > check_positive("fast_freq", fast_freq):
        raise InputError(f"fast_freq must be at least 3 times slow_freq; got {fast_freq:g}.")
    n_times = time_axis(duration, sfreq, fast_freq=fast_freq).size
    if 1.45 * fast_freq >= sfreq / 2:
        raise InputError(
            f"The fast activity reaches 1.45 times fast_freq, so sfreq must be above "
            f"{2.9 * fast_freq:g} Hz; got {sfreq:g}."
        )
    generator = as_generator(rng)
    wander, slope = _WANDER, 1.0
    if name in FAMILIES:
        wander, slope = generator.uniform((0.03, 0.8), (0.1, 2.2))
    cycles = Cycles(n_times, sfreq, slow_freq, generator, wander)
    noise = _noise(n_times, sfreq, slope, background, generator)
    freqs = fft.rfftfreq(n_times, 1 / sfreq)

    def at_level(part: Real, band: Band, level: float) -> Real:
        inside = (freqs >= band[0]) & (freqs <= band[1])
        ours, theirs = (np.sum(np.abs(fft.rfft(x)[inside]) ** 2) for x in (part, noise))
        return part * np.sqrt(10 ** (level / 10) * theirs / ours)

    slow_band = (0.75 * slow_freq, 1.25 * slow_freq)
    if name in FAMILIES:
        parts = [(cycles.shaped(np.cos), slow_band, slow_snr), *_draw_parts(name, cycles, snr)]
        return noise + sum(at_level(*part) for part in parts)
    if name in _WAVES:
        width = 2 ** generator.uniform(-1.3, 1) / (2 * np.pi * fast_freq) * 1.5
        signal = noise + at_level(_WAVES[name](cycles, width), (1e-9, sfreq), snr)
        if name.endswith("spikes"):
            signal += at_level(cycles.shaped(np.cos), slow_band, slow_snr)
        return signal
    shape, share, is_nested = _WITH_GAMMA[name]
    band = fast_freq * (1 - share / 2), fast_freq * (1 + share / 2)
    if is_nested:
        gamma = cycles.nested(band)
    else:
        gamma = band_limited(duration, sfreq, band, rng=generator).real
    slow = at_level(_WAVES[shape](cycles, 0), slow_band, slow_snr)
    return noise + slow + at_level(gamma, band, snr)


def _noise(
    n_times: int, sfreq: float, slope: float, background: Real | None, rng: np.random.Generator
) -> Real:
    """Return noise that falls as f^-slope. Its fast part may be a recording's."""
    freqs = fft.rfftfreq(n_times, 1 / sfreq)
    spectrum = fft.rfft(pink_noise(n_times, rng)) * np.maximum(freqs, 1) ** ((1 - slope) / 2)
    if background is not None:
        recorded = np.asarray(background, float)
        if recorded.ndim != 1 or not np.isfinite(recorded).all() or not np.ptp(recorded):
            raise InputError("background must be one signal that varies, and has no NaN.")
        start = rng.integers(len(recorded))
        theirs = fft.rfft(np.pad(recorded, (0, n_times), "reflect")[start : start + n_times])
        seam = (freqs > 20) & (freqs < 28)
        theirs *= np.linalg.norm(spectrum[seam]) / np.linalg.norm(theirs[seam])
        share = np.clip((freqs - 20) / 8, 0, 1)
        spectrum = np.sqrt(1 - share) * spectrum + np.sqrt(share) * theirs
    return fft.irfft(spectrum, n_times)


def _draw_parts(family: str, cycles: "Cycles", level: float) -> list[tuple[Real, Band, float]]:
    """Draw what a family adds to a sine: each part, the band of its level, and that level."""
    rng, frequency = cycles.rng, cycles.frequency
    if family == "corners":
        at, heights = rng.uniform(-np.pi, np.pi, (2, rng.integers(2, 5)))
        wave = cycles.shaped(lambda phase: np.interp(phase, at, heights, period=2 * np.pi))
        return [(wave, _FAST_PART, level)]
    if family == "spikes":
        jitter, trains = rng.uniform(0, 0.04), []
        for _ in range(rng.integers(1, 4)):
            width = rng.uniform(0.002, 0.012) / np.sqrt(8 * np.log(2))
            height = rng.choice([-1, 1]) * rng.uniform(0.5, 1)
            trains.append(height * width * cycles.spikes(width, jitter, delay=rng.random()))
        return [(np.sum(trains, axis=0), _FAST_PART, level)]
    if family == "harmonics":
        orders = np.arange(2, rng.integers(4, 15) + 2)
        sizes = orders ** -rng.uniform(0.3, 2) * (orders * frequency < 0.4 * cycles.sfreq)
        lags = rng.uniform(0, 2 * np.pi, (len(orders), 1))
        wave = cycles.size * (sizes @ np.cos(orders[:, None] * cycles.phase + lags))
        # A few harmonics of a slow rhythm end below the fast part.
        return [(wave, (min(_FAST_PART[0], 0.7 * orders[-1] * frequency), _FAST_PART[1]), level)]
    band = around(rng.uniform(55, 90), rng.uniform(16, 50))
    gamma = cycles.nested(band, depth=rng.uniform(0.5, 0.9))
    if family == "nested":
        harmonic = cycles.size * np.cos(2 * cycles.phase + rng.uniform(0, 2 * np.pi))
        harmonic_band = 1.5 * frequency, 2.5 * frequency
        return [(gamma, _FAST_PART, level), (harmonic, harmonic_band, rng.uniform(-3, 6))]
    wave_parts = _draw_parts(rng.choice(_SHARP_WAVES), cycles, level)
    return [(gamma, _FAST_PART, rng.uniform(-6, 0)), *wave_parts]


class Cycles:
    """A slow rhythm whose frequency and size wander, from which waveforms are made."""

    def __init__(
        self,
        n_times: int,
        sfreq: float,
        frequency: float,
        rng: np.random.Generator,
        wander: float = _WANDER,
    ) -> None:
        self.n_times = n_times
        self.sfreq = sfreq
        self.frequency = frequency
        self.rng = rng
        # The pace changes at the slowest frequencies too, or two rhythms would never part.
        gain = np.exp(-((6 * fft.rfftfreq(n_times, 1 / sfreq) / frequency) ** 2))
        drifts = fft.irfft(fft.rfft(rng.standard_normal((2, n_times))) * gain, n_times)
        pace, size = drifts / np.sqrt(np.mean(drifts**2, axis=1, keepdims=True))
        start = rng.uniform(0, 2 * np.pi)
        self.phase = start + 2 * np.pi * frequency * np.cumsum(1 + wander * pace) / sfreq
        self.size = np.exp(0.25 * size)

    def shaped(self, shape: Callable[[Real], Real]) -> Real:
        """Return a function of the phase, in (-π, π), at the rhythm's size."""
        fine_samples = np.arange(_FINER * self.n_times) / _FINER
        phase = np.interp(fine_samples, np.arange(self.n_times), self.phase)
        wave = shape((phase + np.pi) % (2 * np.pi) - np.pi)
        return self.size * self._coarse(wave - wave.mean())

    def spikes(
        self,
        width: float,
        jitter: float = 0.0,
        order: int = 0,
        signs: bool = False,
        delay: float = 0.0,
    ) -> Real:
        """Return the ``order``-th derivative of a Gaussian of ``width`` seconds in each cycle.

        They come ``delay`` ± ``jitter`` cycles after its peak. With ``signs``, half point down.
        """
        counts = np.arange(np.ceil(self.phase[0] / 2 / np.pi), self.phase[-1] / 2 / np.pi)
        counts = counts[:-1] + delay + jitter * self.rng.standard_normal(counts.size - 1)
        at = np.interp(2 * np.pi * counts, self.phase, np.arange(self.n_times))
        sizes = self.rng.lognormal(0, 0.2, at.size)
        # Signs are drawn in either case, so that a seed gives the same later draws.
        sizes *= self.rng.choice([1, -1 if signs else 1], at.size)
        train = np.bincount((_FINER * at).astype(int), sizes, _FINER * self.n_times)
        omega = 2 * np.pi * width * fft.rfftfreq(self.n_times, 1 / self.sfreq)
        return self._coarse(train * 1.0, (1j * omega) ** order * np.exp(-(omega**2) / 2))

    def nested(self, band: Band, preferred: float | None = None, depth: float = 0.9) -> Real:
        """Return noise of a band, whose amplitude goes from 1 - depth to 1 + depth each cycle."""
        preferred = self.rng.uniform(-np.pi, np.pi) if preferred is None else preferred
        carrier = band_limited(self.n_times / self.sfreq, self.sfreq, band, rng=self.rng).real
        return carrier * (1 + depth * np.cos(self.phase - preferred))

    def _coarse(self, fine: Real, gain: np.ndarray | float = 1.0) -> Real:
        return fft.irfft(fft.rfft(fine)[: self.n_times // 2 + 1] * gain, self.n_times) / _FINER


def sawtooth(phase: Real) -> Real:
    """Return a ramp that falls at once."""
    return phase / np.pi


def _sharp(phase: Real) -> Real:
    return np.exp(-np.where(phase > 0, 1.2, 2.5) * np.abs(phase))
