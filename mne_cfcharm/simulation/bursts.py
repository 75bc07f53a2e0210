"""The seven test signals of Jurkiewicz, Hunt and Żygierewicz (2020), Neuroinformatics 19, 319."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from .._core.bands import around, check_band
from .._core.errors import as_generator, check_finite, check_nonnegative, check_positive
from .._core.spectra import pink_noise
from .._core.typing import Real, Rng
from .oscillations import check_share, time_axis

#: Standard deviations in seconds. A spike is 15 ms wide at half its height.
_BURST_SIGMA = 0.01
_SPIKE_SIGMA = 0.015 / np.sqrt(8 * np.log(2))


def coupled_bursts(
    duration: float = 10.0,
    sfreq: float = 512.0,
    *,
    phase_freq: float = 6.0,
    amp_freq: float = 77.0,
    amplitude_ratio: float = 0.1,
    noise: float = 0.1,
    filling: float = 1.0,
    phase: float = -np.pi / 4,
    locked: bool = True,
    rng: Rng = None,
) -> Real:
    """Simulate a slow sine with a fast burst at one phase of its cycles.

    A burst is a Gabor atom with a standard deviation of 10 ms (Jurkiewicz et al. 2020).

    Parameters
    ----------
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    phase_freq, amp_freq : float
        The slow and the fast frequency in Hz.
    amplitude_ratio : float
        The fast rhythm's largest amplitude. The slow sine has amplitude 1.
    noise : float
        The standard deviation of added white noise.
    filling : float
        The share of cycles that hold a burst.
    phase : float
        The slow phase of the bursts in radians, with 0 at the sine's peak.
    locked : bool
        If True, as in the paper, all bursts have one waveform. Their spectrum then consists of
        harmonics of the slow rhythm. If False, each burst's carrier starts at a random phase.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.coupled_bursts(2, 1000, rng=0).shape
    (2000,)
    """
    generator = as_generator(rng)
    times = time_axis(duration, sfreq, phase_freq=phase_freq, amp_freq=amp_freq)
    cycles = np.arange(np.ceil(duration * phase_freq))
    cycles = generator.permutation(cycles)[: round(check_share("filling", filling) * cycles.size)]
    check_finite(phase=phase)
    centres = (cycles + (0.25 + phase / (2 * np.pi)) % 1) / phase_freq
    starts = np.zeros(cycles.size) if locked else generator.uniform(0, 2 * np.pi, cycles.size)
    fast = _atoms(times, centres, _BURST_SIGMA, amp_freq, starts)
    return _mix(times, phase_freq, fast, amplitude_ratio, noise, generator)


def amplitude_modulation(
    duration: float = 10.0,
    sfreq: float = 512.0,
    *,
    phase_freq: float = 6.0,
    amp_freq: float = 77.0,
    amplitude_ratio: float = 0.1,
    noise: float = 0.1,
    depth: float = 0.9,
    rng: Rng = None,
) -> Real:
    """Simulate a slow sine, and a fast sine whose amplitude follows it.

    This is the model of Tort et al. (2010), as used by Jurkiewicz et al. (2020).

    Parameters
    ----------
    duration, sfreq, phase_freq, amp_freq, amplitude_ratio, noise, rng
        As for :func:`coupled_bursts`.
    depth : float
        The share of the fast amplitude that is modulated: the paper's 1 - χ.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.amplitude_modulation(2, 1000, rng=0).shape
    (2000,)
    """
    times = time_axis(duration, sfreq, phase_freq=phase_freq, amp_freq=amp_freq)
    envelope = 1 + check_share("depth", depth) * (np.sin(2 * np.pi * phase_freq * times) - 1) / 2
    fast = envelope * np.sin(2 * np.pi * amp_freq * times)
    return _mix(times, phase_freq, fast, amplitude_ratio, noise, as_generator(rng))


def multimodal_coupling(
    duration: float = 10.0,
    sfreq: float = 512.0,
    *,
    phase_freq: float = 6.0,
    amp_freq: float = 77.0,
    amplitude_ratio: float = 0.1,
    noise: float = 0.1,
    depth: float = 0.9,
    phases: Sequence[float] = (4 * np.pi / 5, 3 * np.pi / 2, np.pi / 10),
    variance: float = 0.1,
    rng: Rng = None,
) -> Real:
    """Simulate a slow sine, and a fast sine that swells at several of its phases.

    Each mode is a Gaussian over a cycle that runs from -1 to 1 (Jurkiewicz et al. 2020).

    Parameters
    ----------
    duration, sfreq, phase_freq, amp_freq, amplitude_ratio, noise, rng
        As for :func:`coupled_bursts`.
    depth : float
        The share of the fast amplitude that is modulated.
    phases : sequence of float
        The slow phase of each mode in radians, with 0 at the sine's peak. The paper takes the
        first one, two or three of the defaults.
    variance : float
        The variance of each mode. At the paper's stated 0.1, three modes merge into an almost
        constant envelope. At 0.01 they stay apart.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.multimodal_coupling(2, 1000, rng=0).shape
    (2000,)
    """
    times = time_axis(duration, sfreq, phase_freq=phase_freq, amp_freq=amp_freq)
    lags = 2 * np.pi * phase_freq * times - np.pi / 2 - np.reshape(phases, (-1, 1))
    sawtooth = (lags / np.pi + 1) % 2 - 1
    lowest = np.exp(-1 / (2 * check_positive("variance", variance)))
    modes = (np.exp(-(sawtooth**2) / (2 * variance)) - lowest) / (1 - lowest)
    envelope = 1 + check_share("depth", depth) * (modes.sum(0) - 1)
    fast = envelope * np.sin(2 * np.pi * amp_freq * times)
    return _mix(times, phase_freq, fast, amplitude_ratio, noise, as_generator(rng))


def random_bursts(
    duration: float = 10.0,
    sfreq: float = 512.0,
    *,
    phase_freq: float = 6.0,
    amp_freq: float = 77.0,
    amplitude_ratio: float = 0.1,
    noise: float = 0.1,
    rng: Rng = None,
) -> Real:
    """Simulate a slow sine with a fast burst at a random phase of each cycle: no coupling.

    The counterpart of :func:`coupled_bursts` (Jurkiewicz et al. 2020).

    Parameters
    ----------
    duration, sfreq, phase_freq, amp_freq, amplitude_ratio, noise, rng
        As for :func:`coupled_bursts`.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.random_bursts(2, 1000, rng=0).shape
    (2000,)
    """
    generator = as_generator(rng)
    times = time_axis(duration, sfreq, phase_freq=phase_freq, amp_freq=amp_freq)
    cycles = np.arange(np.ceil(duration * phase_freq))
    centres = (cycles + generator.random(cycles.size)) / phase_freq
    fast = _atoms(times, centres, _BURST_SIGMA, amp_freq, np.zeros(cycles.size))
    return _mix(times, phase_freq, fast, amplitude_ratio, noise, generator)


def filtered_noise(
    duration: float = 10.0,
    sfreq: float = 512.0,
    *,
    phase_freq: float = 6.0,
    amp_freq: float = 77.0,
    amplitude_ratio: float = 0.1,
    noise: float = 0.1,
    rng: Rng = None,
) -> Real:
    """Simulate a slow sine, and noise in a fast band 2 Hz wide: no coupling.

    The counterpart of :func:`amplitude_modulation` (Jurkiewicz et al. 2020).

    Parameters
    ----------
    duration, sfreq, phase_freq, amp_freq, amplitude_ratio, noise, rng
        As for :func:`coupled_bursts`.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.filtered_noise(2, 1000, rng=0).shape
    (2000,)
    """
    generator = as_generator(rng)
    times = time_axis(duration, sfreq, phase_freq=phase_freq, amp_freq=amp_freq)
    band = check_band(around(amp_freq, 2.0), sfreq, "fast")
    sos = signal.butter(2, band, "bandpass", fs=sfreq, output="sos")
    settling = round(2 * sfreq)
    fast = signal.sosfilt(sos, generator.standard_normal(settling + times.size))[settling:]
    return _mix(times, phase_freq, fast / np.abs(fast).max(), amplitude_ratio, noise, generator)


def periodic_spikes(
    duration: float = 10.0,
    sfreq: float = 1000.0,
    *,
    rate: float = 10.0,
    height: float = 5.0,
    rng: Rng = None,
) -> Real:
    """Simulate a nearly regular train of spikes in pink noise: coupling from waveform alone.

    Spikes are Gaussians, 15 ms wide at half height, and their intervals vary by up to 20%. The
    sum is filtered to 1-250 Hz (Gerber et al. 2016; Jurkiewicz et al. 2020, who added the spikes
    to EEG).

    Parameters
    ----------
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    rate : float
        The mean number of spikes a second.
    height : float
        The height of a spike, in standard deviations of the pink background.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.periodic_spikes(2, 1000, rng=0).shape
    (2000,)
    """
    generator = as_generator(rng)
    times = time_axis(duration, sfreq, rate=rate)
    intervals = generator.uniform(0.8, 1.2, int(duration * rate / 0.8) + 2) / rate
    centres = np.cumsum(intervals) - generator.random() * intervals[0]
    return _spikes_in_noise(times, sfreq, centres, height, generator)


def random_spikes(
    duration: float = 10.0,
    sfreq: float = 1000.0,
    *,
    rate: float = 10.0,
    height: float = 5.0,
    rng: Rng = None,
) -> Real:
    """Simulate spikes at random times in pink noise: coupling from waveform, with no rhythm.

    Parameters
    ----------
    duration, sfreq, rate, height, rng
        As for :func:`periodic_spikes`.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.random_spikes(2, 1000, rng=0).shape
    (2000,)
    """
    generator = as_generator(rng)
    times = time_axis(duration, sfreq, rate=rate)
    centres = generator.uniform(0, duration, round(duration * rate))
    return _spikes_in_noise(times, sfreq, centres, height, generator)


def _atoms(times: Real, centres: Real, sigma: float, frequency: float, starts: Real) -> Real:
    """Sum Gabor atoms of height 1."""
    total = np.zeros(times.size)
    for centre, start in zip(centres, starts, strict=True):
        near = slice(*np.searchsorted(times, [centre - 8 * sigma, centre + 8 * sigma]))
        lag = times[near] - centre
        carrier = np.cos(2 * np.pi * frequency * lag + start)
        total[near] += np.exp(-0.5 * (lag / sigma) ** 2) * carrier
    return total


def _mix(
    times: Real, phase_freq: float, fast: Real, ratio: float, noise: float, rng: np.random.Generator
) -> Real:
    """Add a slow sine, the fast activity and white noise."""
    slow = np.sin(2 * np.pi * phase_freq * times)
    white = check_nonnegative("noise", noise) * rng.standard_normal(times.size)
    return slow + check_nonnegative("amplitude_ratio", ratio) * fast + white


def _spikes_in_noise(
    times: Real, sfreq: float, centres: Real, height: float, rng: np.random.Generator
) -> Real:
    spikes = _atoms(times, centres, _SPIKE_SIGMA, 0.0, np.zeros(centres.size))
    total = pink_noise(times.size, rng) + check_nonnegative("height", height) * spikes
    sos = signal.butter(2, 1.0, "highpass", fs=sfreq, output="sos")
    if sfreq > 500:
        sos = np.vstack([sos, signal.butter(2, 250.0, fs=sfreq, output="sos")])
    return signal.sosfiltfilt(sos, total, padtype="even", padlen=min(round(sfreq), times.size - 1))
