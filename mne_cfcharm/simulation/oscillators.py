"""The test signal and dynamical systems of Dellavale et al. (2020), Phys. Rev. E 102, 062401."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import resample_poly
from scipy.special import expit

from .._core.compiled import kernel
from .._core.errors import (
    InputError,
    as_generator,
    check_finite,
    check_nonnegative,
    check_option,
    check_positive,
)
from .._core.memory import check_size
from .._core.typing import Real, Rng
from .oscillations import check_share, time_axis

#: How steeply a transient rises and falls, per second.
_STEEPNESS = 0.5
#: The equations are integrated at this rate in Hz or faster, whatever the rate of the output.
_MIN_RATE = 20_000.0
#: Seconds simulated and dropped before the signal starts, and after it for the resampling filter.
_WARM_UP, _RUN_OUT = 2.0, 0.25
#: The network's time constant and delay, in seconds.
_TAU, _DELAY = 1e-4, 5e-3
#: The network's two weights.
_EXCITATION, _INHIBITION = 1.4, -1.0
#: How closely the softplus follows the threshold-linear transfer.
_SHARPNESS = 20.0


def modulated_signal(
    duration: float = 10.0,
    sfreq: float = 2000.0,
    *,
    phase_freq: float = 9.0,
    amp_freq: float = 63.0,
    depth: float = 1.0,
    carrier: float = 1.0,
    harmonics: Sequence[float] = (4.0,),
    tone: float = 0.0,
    tone_phase: float = 0.0,
    pulse_width: float | None = None,
    transient: bool = False,
    noise: float = 0.0,
    modulation_noise: float = 0.0,
    rng: Rng = None,
) -> Real:
    """Simulate a slow wave of height 1 that modulates the amplitude of a fast sine.

    The coupling is harmonic if ``amp_freq`` is a multiple of ``phase_freq``. With 63.9 Hz in place
    of 63 Hz it is just as strong, but not harmonic (Dellavale et al. 2020, Appendix A.1).

    Parameters
    ----------
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    phase_freq, amp_freq : float
        The slow and the fast frequency in Hz.
    depth : float
        From 0 for no modulation to 1. The paper's m is 1 - depth.
    carrier : float
        The fast sine has mean amplitude ``carrier * (2 - depth)``. With 0, only side bands remain.
    harmonics : sequence of float
        The amplitudes of added sines at 1, 2, 3, ... times the slow frequency.
    tone, tone_phase : float
        The amplitude of an added sine at ``amp_freq`` that is not modulated (the paper's z_HF), and
        its lead over the modulated one in radians.
    pulse_width : float | None
        Makes the slow wave a train of Gaussian pulses with this deviation in seconds, not a sine.
    transient : bool
        Whether the signal fades in after a third of the time, and out after two thirds.
    noise, modulation_noise : float
        The standard deviation of white noise added to the signal, and to the modulation.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.modulated_signal(2, 1000, rng=0).shape
    (2000,)
    """
    generator = as_generator(rng)
    top = check_positive("phase_freq", phase_freq) * max(len(harmonics), 1)
    times = time_axis(duration, sfreq, amp_freq=amp_freq, harmonics=top)
    angle = 2 * np.pi * phase_freq * times
    slow = np.sin(angle)
    if pulse_width is not None:
        lag = times % (1 / phase_freq) - 0.5 / phase_freq
        slow = 2 * np.exp(-0.5 * (lag / check_positive("pulse_width", pulse_width)) ** 2) - 1
    white_in_modulation, white = generator.standard_normal((2, times.size))
    modulator = slow + check_nonnegative("modulation_noise", modulation_noise) * white_in_modulation
    envelope = check_share("depth", depth) * modulator
    envelope += check_nonnegative("carrier", carrier) * (2 - depth)
    clean = slow + envelope * np.sin(2 * np.pi * amp_freq * times)
    for order, height in enumerate(harmonics, start=1):
        clean += check_nonnegative("harmonics", height) * np.sin(order * angle)
    check_finite(tone_phase=tone_phase)
    clean += check_nonnegative("tone", tone) * np.sin(2 * np.pi * amp_freq * times + tone_phase)
    if transient:
        clean *= expit(_STEEPNESS * (duration / 6 - np.abs(times - duration / 2)))
    return clean + check_nonnegative("noise", noise) * white


def van_der_pol(
    duration: float = 10.0,
    sfreq: float = 2000.0,
    *,
    mu: float = 300.0,
    frequency: float = 10.0,
    drive: float = 0.0,
    drive_freq: float = 5.4,
    drive_phase: float = 0.0,
    envelope_freq: float = 1.33,
    depth: float = 1.0,
    carrier: float = 1.0,
    sweep: float = 0.0,
    sweep_freq: float = 1.0,
    intrinsic_noise: float | tuple[float, float] = 0.0,
    multiplicative: bool = False,
    initial: tuple[float, float] | None = None,
    noise: float = 0.0,
    rng: Rng = None,
) -> Real:
    """Simulate one non-sinusoidal oscillator: x'' - μ (1 - x²) x' + ω² x = F.

    By default it runs at 5.56 Hz with odd harmonics (Dellavale et al. 2020, Appendix A.2).

    Parameters
    ----------
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    mu : float
        The nonlinearity, per second. Zero gives a sine.
    frequency : float
        The frequency in Hz when ``mu`` is zero.
    drive : float
        The size of the force F. About 5e4 gives amplitude-amplitude coupling.
    drive_freq, drive_phase : float
        The force's frequency in Hz, and its phase in radians as a cosine at the first sample.
    envelope_freq : float
        The frequency in Hz of the force's envelope.
    depth : float
        The envelope varies by ``drive * depth``, with ``depth`` from 0 to 1. The paper's m is
        1 - depth.
    carrier : float
        The envelope's mean is ``drive * carrier * (2 - depth)``. With 0, only side bands remain.
    sweep : float
        How far ``frequency`` sweeps to either side, in Hz. About 1.6 gives frequency-frequency
        coupling.
    sweep_freq : float
        The frequency of that sweep in Hz.
    intrinsic_noise : float | tuple of float
        The strength of Wiener noise in x and in x', or one value for both. The paper has 0.5.
    multiplicative : bool
        Whether that noise is multiplied by x and by x', in Stratonovich's sense.
    initial : tuple of float | None
        x and x' at the first sample; the paper has (2, 1). None starts 2 s earlier from (2, 0), so
        that the oscillator has settled.
    noise : float
        The deviation of white noise in the observation, as a share of the largest amplitude.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    signal : array, shape (n_times,)
        The position x.

    Examples
    --------
    >>> cfc.simulation.van_der_pol(2, 1000, rng=0).shape
    (2000,)
    """
    mu = check_nonnegative("mu", mu)
    fastest = max(200 * check_positive("frequency", frequency), 60 * mu)
    times, factor = _fine_times(duration, sfreq, fastest)
    detuning = check_nonnegative("sweep", sweep) * _cosine("sweep_freq", sweep_freq, times)
    check_finite(drive_phase=drive_phase)
    envelope = check_share("depth", depth) * _cosine("envelope_freq", envelope_freq, times)
    envelope += check_nonnegative("carrier", carrier) * (2 - depth)
    envelope *= check_nonnegative("drive", drive)
    force = envelope * _cosine("drive_freq", drive_freq, times, drive_phase)
    stiffness = (2 * np.pi * (frequency + detuning)) ** 2
    generator = as_generator(rng)
    step = 1 / (sfreq * factor)
    kicks = _wiener_steps(intrinsic_noise, times.size, step, generator)
    first, (x, v) = _start(initial, times)
    stiffness, force, kicks = stiffness[first:], force[first:], kicks[first:]
    position = _integrate(x, v, mu, mu, stiffness, force, kicks, step, bool(multiplicative))
    # The resampling filter reads before the start, and this mirror keeps x and x' there.
    with np.errstate(invalid="ignore", over="ignore"):
        position = np.pad(position, (first, 0), "reflect", reflect_type="odd")
    return _observe(position, duration, sfreq, factor, noise, generator)


def parametric_oscillator(
    duration: float = 10.0,
    sfreq: float = 2000.0,
    *,
    pump: float = 0.9,
    pump_freq: float = 100 / 12,
    frequency: float = 100.0,
    damping: float = 200.0,
    drive: float = 1e5,
    drive_phase: float = 0.0,
    intrinsic_noise: float | tuple[float, float] = 0.125,
    noise: float = 0.0,
    rng: Rng = None,
) -> Real:
    """Simulate a resonator whose stiffness a slow rhythm pumps: phase-frequency coupling.

    The equation is x'' + μ x' + ω² (1 + pump cos Ωt) x = drive cos(Ωt + θ) (Dellavale et al. 2020,
    Appendix A.3).

    Parameters
    ----------
    duration, sfreq, noise, rng
        As for :func:`van_der_pol`.
    pump : float
        The share by which the stiffness varies.
    pump_freq, frequency : float
        The frequency in Hz of the pump and the drive, and of the resonance.
    damping : float
        μ, per second.
    drive, drive_phase : float
        The amplitude of the slow force, and its phase θ in radians.
    intrinsic_noise : float | tuple of float
        The strength of Wiener noise in x and in x', or one value for both. It rings the resonator.

    Returns
    -------
    signal : array, shape (n_times,)
        The position x.

    Examples
    --------
    >>> cfc.simulation.parametric_oscillator(2, 1000, rng=0).shape
    (2000,)
    """
    damping = check_nonnegative("damping", damping)
    fastest = max(200 * check_positive("frequency", frequency), 10 * damping)
    times, factor = _fine_times(duration, sfreq, fastest)
    pumping = 1 + check_nonnegative("pump", pump) * _cosine("pump_freq", pump_freq, times)
    stiffness = (2 * np.pi * frequency) ** 2 * pumping
    check_finite(drive_phase=drive_phase)
    force = check_nonnegative("drive", drive) * _cosine("pump_freq", pump_freq, times, drive_phase)
    generator = as_generator(rng)
    step = 1 / (sfreq * factor)
    kicks = _wiener_steps(intrinsic_noise, times.size, step, generator)
    position = _integrate(0.0, 0.0, -damping, 0.0, stiffness, force, kicks, step, False)
    return _observe(position, duration, sfreq, factor, noise, generator)


def ei_network(
    duration: float = 10.0,
    sfreq: float = 2000.0,
    *,
    transfer: str = "linear",
    drive: float = 0.3,
    drive_freq: float = 10 / 3,
    intrinsic_noise: float = 0.015,
    noise: float = 0.0,
    rng: Rng = None,
) -> Real:
    """Simulate a 50 Hz loop of excitation and inhibition that a slow input switches on and off.

    This is true phase-amplitude coupling. With the threshold-linear transfer the fast rhythm
    restarts alike in every slow cycle, so its Time Locked Index is high all the same (Dellavale et
    al. 2020, Section 2.1). The drive goes to the excitatory population.

    Parameters
    ----------
    duration, sfreq, noise, rng
        As for :func:`van_der_pol`.
    transfer : "linear" | "softplus"
        The populations' transfer function: threshold-linear, or smooth.
    drive, drive_freq : float
        The amplitude of the slow input, and its frequency in Hz.
    intrinsic_noise : float
        The deviation of white noise in both inputs, when sampled at 20 kHz.

    Returns
    -------
    signal : array, shape (n_times,)
        The input current of the excitatory population.

    Examples
    --------
    >>> cfc.simulation.ei_network(2, 1000, rng=0).shape
    (2000,)
    """
    check_option("transfer", transfer, ("linear", "softplus"))
    times, factor = _fine_times(duration, sfreq, _MIN_RATE)
    generator = as_generator(rng)
    rate = sfreq * factor
    deviation = check_nonnegative("intrinsic_noise", intrinsic_noise) * np.sqrt(rate / _MIN_RATE)
    inputs = deviation * generator.standard_normal((times.size, 2))
    inputs[:, 0] += check_nonnegative("drive", drive) * _cosine("drive_freq", drive_freq, times)
    decay = np.exp(-1 / (rate * _TAU))
    current = _run_network(inputs, round(_DELAY * rate), decay, transfer == "softplus")
    return _observe(current, duration, sfreq, factor, noise, generator)


def _fine_times(duration: float, sfreq: float, rate: float) -> tuple[Real, int]:
    """Return the times of the integration steps, and how many of them make an output sample."""
    n_times = time_axis(duration, sfreq).size
    factor = int(np.ceil(max(rate, _MIN_RATE) / sfreq))
    first = -round(_WARM_UP * sfreq) * factor
    stop = (n_times + round(_RUN_OUT * sfreq)) * factor
    check_size(80.0 * (stop - first), "The simulation", "Shorten it.", {"samples": stop - first})
    return np.arange(first, stop) / (sfreq * factor), factor


def _cosine(name: str, frequency: float, times: Real, phase: float = 0.0) -> Real:
    return np.cos(2 * np.pi * check_positive(name, frequency) * times + phase)


def _start(initial: tuple[float, float] | None, times: Real) -> tuple[int, tuple[float, float]]:
    """Return the step at which the integration starts, and x and x' there."""
    if initial is None:
        return 0, (2.0, 0.0)
    try:
        x, v = initial
    except (TypeError, ValueError):
        raise InputError(f"initial must be two numbers, x and x'; got {initial!r}.") from None
    check_finite(**{"initial x": x, "initial x'": v})
    return int(np.searchsorted(times, 0)), (float(x), float(v))


def _wiener_steps(
    strength: float | tuple[float, float], n_steps: int, step: float, rng: np.random.Generator
) -> Real:
    """Return the noise that each step adds to x and to x'."""
    if np.shape(strength) not in ((), (2,)):
        raise InputError(f"intrinsic_noise must be one number or two; got {strength!r}.")
    parts = np.broadcast_to(strength, 2).tolist()
    strengths = [check_nonnegative("intrinsic_noise", part) for part in parts]
    return rng.standard_normal((n_steps, 2)) * strengths * np.sqrt(step)


def _observe(
    fine: Real, duration: float, sfreq: float, factor: int, noise: float, rng: np.random.Generator
) -> Real:
    """Resample the solution to ``sfreq``, drop its margins, and add white noise."""
    if not np.all(np.abs(fine) < 1e12):
        raise InputError(
            "The simulation diverged. Lower the drive, the pump, the noise or the initial state."
        )
    clean = resample_poly(fine, 1, factor)[round(_WARM_UP * sfreq) :][: round(duration * sfreq)]
    deviation = check_nonnegative("noise", noise) * np.abs(clean).max()
    return clean + deviation * rng.standard_normal(clean.size)


@kernel()
def _integrate(
    x: float,
    v: float,
    growth: float,
    limit: float,
    stiffness: Real,
    force: Real,
    kicks: Real,
    step: float,
    multiplicative: bool,
) -> Real:
    """Solve x'' = (growth - limit x²) x' - stiffness x + force, with noise, by Heun's method."""
    position = np.full(force.size, x)
    for i in range(force.size - 1):
        a = (growth - limit * x * x) * v - stiffness[i] * x + force[i]
        kick_x, kick_v = kicks[i, 0], kicks[i, 1]
        if multiplicative:
            kick_x, kick_v = kick_x * x, kick_v * v
        x_end, v_end = x + step * v + kick_x, v + step * a + kick_v
        if multiplicative:  # The mean over the step makes it Stratonovich's integral.
            kick_x, kick_v = kicks[i, 0] * (x + x_end) / 2, kicks[i, 1] * (v + v_end) / 2
        a_end = (growth - limit * x_end * x_end) * v_end - stiffness[i + 1] * x_end + force[i + 1]
        x += step * (v + v_end) / 2 + kick_x
        v += step * (a + a_end) / 2 + kick_v
        position[i + 1] = x
    return position


@kernel()
def _run_network(inputs: Real, delay: int, decay: float, smooth: bool) -> Real:
    """Solve τ m' = -m + S(I) for both populations, exactly for an input constant in each step."""
    outputs = np.zeros((delay + len(inputs) + 1, 2))  # Row i is the output a delay before step i.
    currents = inputs.copy()
    for i in range(len(inputs)):
        currents[i, 0] += _INHIBITION * outputs[i, 1]
        currents[i, 1] += _EXCITATION * outputs[i, 0]
        for cell in range(2):
            current = currents[i, cell]
            activity = max(current, 0.0)
            if smooth:
                activity += np.log1p(np.exp(-_SHARPNESS * abs(current))) / _SHARPNESS
            outputs[delay + i + 1, cell] = activity + decay * (outputs[delay + i, cell] - activity)
    return currents[:, 0].copy()
