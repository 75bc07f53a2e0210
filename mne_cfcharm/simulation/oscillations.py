"""Band-limited, coupled and non-sinusoidal rhythms, as Idaji et al. (2022) built them."""

import numbers

import numpy as np

from .._core.analytic import band_pass
from .._core.bands import ALPHA, check_band, check_freqs
from .._core.errors import InputError, as_generator, check_finite, check_integer, check_positive
from .._core.memory import check_size
from .._core.spectra import pink_noise
from .._core.typing import Band, Complex, Real, Rng

BETA = (16.0, 24.0)
NARROW_BETA = (18.0, 22.0)
_BURST_BAND = (0.2, 1.0)


def band_limited(
    duration: float, sfreq: float, band: Band = ALPHA, *, bursting: bool = False, rng: Rng = None
) -> Complex:
    """Simulate a rhythm as band-passed white noise.

    Parameters
    ----------
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    band : tuple of float
        The rhythm's band in Hz.
    bursting : bool
        Let the rhythm come in bursts of about half a second, for about a third of the time.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    rhythm : complex array, shape (n_times,)
        The analytic signal. Its real part, of unit variance, is the rhythm.

    Examples
    --------
    >>> alpha = cfc.simulation.band_limited(20, 250, (8, 12), rng=0)
    >>> alpha.shape, alpha.dtype.name
    ((5000,), 'complex128')
    """
    generator = as_generator(rng)
    band = check_band(band, check_positive("sfreq", sfreq), "rhythm's")
    white = generator.standard_normal(time_axis(duration, sfreq).size)
    rhythm = band_pass([white], sfreq, band)[0]
    if bursting:
        drive = band_limited(duration, sfreq, _BURST_BAND, rng=generator).real
        rhythm = rhythm / (1 + np.exp(-5 * (drive - 0.5)))
    return _unit(rhythm)


def locked_to(
    rhythm: Complex,
    sfreq: float,
    band: Band,
    *,
    m: int = 1,
    n: int = 1,
    lag: float | None = None,
    bursting: bool = False,
    rng: Rng = None,
) -> Complex:
    """Simulate a second rhythm that is genuinely coupled: it shares the phase, not the envelope.

    Parameters
    ----------
    rhythm : complex array, shape (n_times,)
        The analytic signal to lock to.
    sfreq : float
        The sampling rate in Hz.
    band : tuple of float
        The band of the noise whose envelope the new rhythm takes.
    m, n : int
        The frequencies of ``rhythm`` and of the new one are as ``m`` to ``n``.
    lag : float | None
        The phase offset in radians. None draws it between -π/2 and π/2.
    bursting : bool
        Let the new envelope come in bursts.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    locked : complex array, shape (n_times,)
        The analytic signal, whose real part has unit variance.

    Examples
    --------
    >>> alpha = cfc.simulation.band_limited(20, 250, (8, 12), rng=0)
    >>> beta = cfc.simulation.locked_to(alpha, 250, (16, 24), n=2, rng=0)
    >>> print(cfc.phase_locking_value(alpha, beta, n=2) > 0.9)
    True
    """
    generator = as_generator(rng)
    noise = band_limited(len(rhythm) / sfreq, sfreq, band, bursting=bursting, rng=generator)
    ratio = check_integer("n", n, 1) / check_integer("m", m, 1)
    return _with_phase(np.abs(noise), ratio * _phase(rhythm), lag, generator)


def harmonic_of(
    rhythm: Complex, *, n: int = 2, exponent: float = 1.0, lag: float | None = None, rng: Rng = None
) -> Complex:
    """Simulate a rhythm's own harmonic, which shares both its phase and its envelope.

    Parameters
    ----------
    rhythm : complex array, shape (n_times,)
        The analytic signal of the fundamental.
    n : int
        Which harmonic.
    exponent : float
        The harmonic's amplitude goes as the fundamental's to this power.
    lag, rng
        As for :func:`locked_to`.

    Returns
    -------
    harmonic : complex array, shape (n_times,)
        The analytic signal, whose real part has unit variance.

    Examples
    --------
    >>> alpha = cfc.simulation.band_limited(20, 250, (8, 12), rng=0)
    >>> print(round(cfc.coherence(alpha, cfc.simulation.harmonic_of(alpha, rng=0), n=2), 2))
    1.0
    """
    phase = check_integer("n", n, 2) * _phase(rhythm)
    return _with_phase(np.abs(rhythm) ** exponent, phase, lag, as_generator(rng))


def nonsinusoidal_sources(
    duration: float,
    sfreq: float,
    band: Band = ALPHA,
    *,
    n_sources: int = 2,
    synchronized: bool = True,
    n: int = 2,
    exponent: float = 1.0,
    bursting: bool = False,
    rng: Rng = None,
) -> tuple[Real, Real]:
    """Simulate rhythms that are not sine waves.

    Parameters
    ----------
    duration, sfreq, band, bursting, rng
        As for :func:`band_limited`.
    n_sources : int
        How many.
    synchronized : bool
        Lock their phases, each with an envelope of its own. False leaves them independent.
    n, exponent
        As for :func:`harmonic_of`.

    Returns
    -------
    fundamentals, harmonics : array, shape (n_sources, n_times)
        The two parts of each source, of unit variance. Scale and add them.

    Examples
    --------
    >>> alpha, harmonic = cfc.simulation.nonsinusoidal_sources(10, 250, rng=0)
    >>> (alpha + 0.3 * harmonic).shape
    (2, 2500)
    """
    generator = as_generator(rng)
    rhythms = [band_limited(duration, sfreq, band, bursting=bursting, rng=generator)]
    for _ in range(check_integer("n_sources", n_sources, 1) - 1):
        if synchronized:
            rhythms.append(locked_to(rhythms[0], sfreq, band, bursting=bursting, rng=generator))
        else:
            rhythms.append(band_limited(duration, sfreq, band, bursting=bursting, rng=generator))
    harmonics = [harmonic_of(rhythm, n=n, exponent=exponent, rng=generator) for rhythm in rhythms]
    return np.real(rhythms), np.real(harmonics)


def in_pink_noise(
    components: list[tuple[Real | Complex, Band, float]], sfreq: float, *, rng: Rng = None
) -> Real:
    """Add rhythms to pink noise, each at its own signal-to-noise ratio.

    Parameters
    ----------
    components : list of (array, band, snr)
        Each rhythm (its real part is taken), its band in Hz, and its power in dB over that of the
        noise in this band. Arrays have the shape ([n_signals,] n_times).
    sfreq : float
        The sampling rate in Hz.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    data : array, shape ([n_signals,] n_times)
        Each signal has noise of its own, of unit variance.

    Examples
    --------
    >>> alpha = cfc.simulation.band_limited(20, 250, (8, 12), rng=0)
    >>> cfc.simulation.in_pink_noise([(alpha, (8, 12), 10)], 250, rng=0).shape
    (5000,)
    """
    if len({np.shape(rhythm) for rhythm, _, _ in components}) != 1:
        raise InputError("components must hold one or more (array, band, snr) of the same shape.")
    noise = pink_noise(np.shape(components[0][0]), as_generator(rng))
    bands = {tuple(band) for _, band, _ in components}
    powers = {band: band_power(noise, sfreq, band) for band in bands}
    data = noise.copy()
    for rhythm, band, snr in components:
        check_finite(snr=snr)
        power = powers[tuple(band)] * 10 ** (snr / 10)
        variance = np.real(rhythm).var(axis=-1)
        data += np.real(rhythm) * np.sqrt(power / np.where(variance > 0, variance, 1))[..., None]
    return data


def band_power(data: Real, sfreq: float, band: tuple[float, ...]) -> Real:
    """Return each signal's variance after the band-pass filter."""
    return band_pass([data], sfreq, check_band(band, sfreq, "rhythm's"))[0].real.var(axis=-1)


def time_axis(duration: float, sfreq: float, **freqs: float) -> Real:
    """Return the time of each sample, if the signal fits in memory and ``freqs`` below Nyquist."""
    n_times = round(check_positive("duration", duration) * check_positive("sfreq", sfreq))
    check_size(64.0 * n_times, "The simulation", "Shorten it.", {"samples": n_times})
    if n_times < 2:
        raise InputError(f"{duration:g} s at {sfreq:g} Hz are under two samples. Lengthen it.")
    for name, frequency in freqs.items():
        check_freqs(check_positive(name, frequency), sfreq, name)
    return np.arange(n_times) / sfreq


def check_share(name: str, value: float) -> float:
    """Return ``value``, if it lies from 0 to 1."""
    if not isinstance(value, numbers.Real) or not 0 <= value <= 1:
        raise InputError(f"{name} must lie between 0 and 1; got {value!r}.")
    return value


def _phase(rhythm: Complex) -> Real:
    if not np.iscomplexobj(rhythm):
        raise InputError("rhythm must be a complex analytic signal, as band_limited returns it.")
    return np.unwrap(np.angle(rhythm))


def _with_phase(
    envelope: Real, phase: Real, lag: float | None, rng: np.random.Generator
) -> Complex:
    offset = rng.uniform(-np.pi / 2, np.pi / 2) if lag is None else lag
    return _unit(np.asarray(envelope * np.exp(1j * (phase + offset)), complex))


def _unit(rhythm: Complex) -> Complex:
    return rhythm / rhythm.real.std()
