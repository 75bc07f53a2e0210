"""One signal whose fast power follows a slow phase: by nested activity, or by its waveform."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from .._core.errors import InputError, as_generator, check_finite, check_option, check_positive
from .._core.spectra import pink_noise
from .._core.typing import Band, Real, Rng
from .oscillations import band_limited, time_axis

#: Waveforms are drawn at this multiple of the rate, so that their edges do not alias.
_FINER = 8
#: The deviation of the slow frequency, as a share of its mean.
_WANDER = 0.06
#: The slow waveform, the width of the fast band as a share of its centre, and if that is nested.
_WITH_GAMMA = {
    "narrow_gamma": ("sine", 0.2, True),
    "broadband_gamma": ("sine", 0.9, True),
    "gamma_on_sawtooth": ("sawtooth", 0.2, True),
    "gamma_beside_sawtooth": ("sawtooth", 0.2, False),
}
#: Each makes a waveform from the cycles and the width of a spike.
_WAVES: dict[str, Callable[["Cycles", float], Real]] = {
    "sine": lambda cycles, _: cycles.shaped(np.cos),
    "sawtooth": lambda cycles, _: cycles.shaped(sawtooth),
    "arch": lambda cycles, _: cycles.shaped(lambda phase: np.abs(np.sin(phase / 2))),
    "sharp": lambda cycles, _: cycles.shaped(_sharp),
    "square": lambda cycles, _: cycles.shaped(lambda phase: 1.0 * (np.abs(phase) < 1)),
    "periodic_spikes": lambda cycles, width: cycles.spikes(width),
    "jittered_spikes": lambda cycles, width: cycles.spikes(width, 0.08),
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
    rng: Rng = None,
) -> Real:
    """Simulate phase-amplitude coupling, or a waveform that looks like it, in pink noise.

    The slow rhythm wanders in frequency and size. A level is a power over the noise's, in dB.

    Parameters
    ----------
    name : str
        With nested activity, at a random phase:

        - "narrow_gamma", "broadband_gamma": noise that is 20% or 90% of ``fast_freq`` wide.
        - "gamma_on_sawtooth": the narrow one, on a sawtooth.

        Without any:

        - "sine", "sawtooth", "square": the last is high for a third of its cycle.
        - "arch": round on one side and pointed on the other, as the mu rhythm is.
        - "sharp": pointed peaks that rise faster than they fall, as beta in Parkinson's disease.
        - "periodic_spikes", "jittered_spikes", "biphasic_spikes", "triphasic_spikes",
          "two_signed_spikes": one in each cycle of a sine, of a random width that reaches
          ``fast_freq``. The last point up or down at random.
        - "gamma_beside_sawtooth": narrow gamma that does not follow the sawtooth.
    slow_freq, fast_freq : float
        The frequencies in Hz.
    snr : float
        The level of the gamma within its band, or of a waveform or spikes over all frequencies.
    slow_snr : float
        The level of the rhythm that carries gamma or spikes, within a quarter of its frequency.
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.pac_scenario("narrow_gamma", duration=10, rng=0).shape
    (5000,)
    """
    check_option("name", name, (*_WITH_GAMMA, *_WAVES))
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
    wander = 0.0 if name == "periodic_spikes" else _WANDER
    cycles = Cycles(n_times, sfreq, slow_freq, generator, wander)
    noise = pink_noise(n_times, generator)
    freqs = fft.rfftfreq(n_times, 1 / sfreq)

    def at_level(part: Real, band: Band, level: float) -> Real:
        inside = (freqs >= band[0]) & (freqs <= band[1])
        ours, theirs = (np.sum(np.abs(fft.rfft(x)[inside]) ** 2) for x in (part, noise))
        return part * np.sqrt(10 ** (level / 10) * theirs / ours)

    slow_band = (0.75 * slow_freq, 1.25 * slow_freq)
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
        self.rng = rng
        drift = (frequency / 60, frequency / 6)
        pace, size = (band_limited(n_times / sfreq, sfreq, drift, rng=rng).real for _ in range(2))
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
        self, width: float, jitter: float = 0.0, order: int = 0, signs: bool = False
    ) -> Real:
        """Return the ``order``-th derivative of a Gaussian of ``width`` seconds in each cycle.

        Their times scatter by ``jitter`` cycles, and with ``signs`` half of them point down.
        """
        counts = np.arange(np.ceil(self.phase[0] / 2 / np.pi), self.phase[-1] / 2 / np.pi)
        counts = counts + jitter * self.rng.standard_normal(counts.size)
        at = np.interp(2 * np.pi * counts, self.phase, np.arange(self.n_times))
        sizes = self.rng.lognormal(0, 0.2, at.size)
        # Signs are drawn in either case, so that a seed gives the same later draws.
        sizes *= self.rng.choice([1, -1 if signs else 1], at.size)
        train = np.bincount((_FINER * at).astype(int), sizes, _FINER * self.n_times)
        omega = 2 * np.pi * width * fft.rfftfreq(self.n_times, 1 / self.sfreq)
        return self._coarse(train * 1.0, (1j * omega) ** order * np.exp(-(omega**2) / 2))

    def nested(self, band: Band, preferred: float | None = None) -> Real:
        """Return noise of a band, whose amplitude goes from 0.1 to 1.9 in each cycle."""
        preferred = self.rng.uniform(-np.pi, np.pi) if preferred is None else preferred
        carrier = band_limited(self.n_times / self.sfreq, self.sfreq, band, rng=self.rng).real
        return carrier * (1 + 0.9 * np.cos(self.phase - preferred))

    def _coarse(self, fine: Real, gain: np.ndarray | float = 1.0) -> Real:
        return fft.irfft(fft.rfft(fine)[: self.n_times // 2 + 1] * gain, self.n_times) / _FINER


def sawtooth(phase: Real) -> Real:
    """Return a ramp that falls at once."""
    return phase / np.pi


def _sharp(phase: Real) -> Real:
    return np.exp(-np.where(phase > 0, 1.2, 2.5) * np.abs(phase))
