"""The non-sinusoidal waves of Fabus et al. (2022), IEEE Open J. Signal Process. 3, 320."""

import numpy as np

from .._core.compiled import kernel
from .._core.errors import InputError, check_finite, check_integer, check_positive
from .._core.typing import Real
from .oscillations import time_axis

#: The longest step of the integrator, in the model's own time, which runs in milliseconds.
_MAX_STEP = 0.05


def triangle_wave(
    duration: float = 10.0,
    sfreq: float = 1000.0,
    *,
    frequency: float = 10.0,
    max_order: int | None = None,
) -> Real:
    """Simulate a triangle wave from -1 to 1: odd harmonics that fall as 1/n².

    Parameters
    ----------
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    frequency : float
        The base frequency in Hz.
    max_order : int | None
        The highest harmonic. Those at or above the Nyquist frequency are always left out.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.triangle_wave(2, 1000).shape
    (2000,)
    """
    phase, orders = _series(duration, sfreq, frequency, max_order)
    return 8 / np.pi**2 * np.asarray(sum(np.cos(n * phase) / n**2 for n in orders[::2]))


def sawtooth_wave(
    duration: float = 10.0,
    sfreq: float = 1000.0,
    *,
    frequency: float = 10.0,
    max_order: int | None = None,
) -> Real:
    """Simulate a sawtooth that falls from 1 to -1: all harmonics, which fall as 1/n.

    Parameters
    ----------
    duration, sfreq, frequency, max_order
        As for :func:`triangle_wave`.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.sawtooth_wave(2, 1000).shape
    (2000,)
    """
    phase, orders = _series(duration, sfreq, frequency, max_order)
    return 2 / np.pi * np.asarray(sum(np.sin(n * phase) / n for n in orders))


def square_wave(
    duration: float = 10.0,
    sfreq: float = 1000.0,
    *,
    frequency: float = 10.0,
    max_order: int | None = None,
) -> Real:
    """Simulate a square wave that starts at 1 and turns to -1: odd harmonics that fall as 1/n.

    Parameters
    ----------
    duration, sfreq, frequency, max_order
        As for :func:`triangle_wave`.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.square_wave(2, 1000).shape
    (2000,)
    """
    phase, orders = _series(duration, sfreq, frequency, max_order)
    return 4 / np.pi * np.asarray(sum(np.sin(n * phase) / n for n in orders[::2]))


def abreu_wave(
    duration: float = 100.0,
    sfreq: float = 1000.0,
    *,
    frequency: float = 1.0,
    nonlinearity: float = 0.75,
    phase: float = -np.pi / 4,
) -> Real:
    """Simulate the velocity of a wave in shallow water, whose harmonics fall exponentially.

    This is the model of Abreu et al. (2010), with the defaults of Fabus et al. (2022).

    Parameters
    ----------
    duration, sfreq, frequency
        As for :func:`triangle_wave`.
    nonlinearity : float
        The model's r, between -1 and 1. At 0 the wave is a sine.
    phase : float
        The model's φ in radians. 0 gives a steep rise, and -π/2 a sharp peak.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.abreu_wave(2, 1000).shape
    (2000,)
    """
    angle = 2 * np.pi * frequency * time_axis(duration, sfreq, frequency=frequency)
    check_finite(nonlinearity=nonlinearity, phase=phase)
    if abs(nonlinearity) >= 1:
        raise InputError(f"nonlinearity must lie between -1 and 1; got {nonlinearity!r}.")
    root = np.sqrt(1 - nonlinearity**2)
    offset = nonlinearity * np.sin(phase) / (1 + root)
    return root * (np.sin(angle) + offset) / (1 - nonlinearity * np.cos(angle + phase))


def fitzhugh_nagumo(
    duration: float = 10.0,
    sfreq: float = 10_000.0,
    *,
    current: float = 0.475,
    a: float = 0.7,
    b: float = 0.8,
    tau: float = 12.5,
) -> Real:
    """Simulate the membrane potential of a FitzHugh-Nagumo neuron.

    The model is V' = V - V³/3 - W + I and τW' = V + a - bW, with time in milliseconds, from V = 0
    and W = -0.4. With the defaults of Fabus et al. (2022) it spikes about 25 times a second.

    Parameters
    ----------
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz. Below about 4000 Hz the higher harmonics alias.
    current : float
        The stimulating current I.
    a, b : float
        The offset and the leak of the recovery variable.
    tau : float
        The time constant of recovery, in milliseconds.

    Returns
    -------
    signal : array, shape (n_times,)

    Examples
    --------
    >>> cfc.simulation.fitzhugh_nagumo(2, 1000).shape
    (2000,)
    """
    n_times = time_axis(duration, sfreq).size
    check_finite(current=current, a=a, b=b)
    n_steps = int(np.ceil(1000 / sfreq / _MAX_STEP))
    model = float(current), float(a), float(b), check_positive("tau", tau)
    potential = _integrate(n_times, n_steps, 1000 / sfreq / n_steps, model)
    if not np.isfinite(potential).all():
        raise InputError("The neuron diverges with these parameters. Stay nearer the defaults.")
    return potential


def _series(
    duration: float, sfreq: float, frequency: float, max_order: int | None
) -> tuple[Real, range]:
    """Return the base's phase, and the harmonics that do not alias."""
    times = time_axis(duration, sfreq, frequency=frequency)
    top = int(np.ceil(sfreq / 2 / frequency)) - 1
    if max_order is not None:
        top = min(top, check_integer("max_order", max_order, 1))
    return 2 * np.pi * frequency * times, range(1, top + 1)


@kernel()
def _integrate(n_times: int, n_steps: int, step: float, model: tuple[float, ...]) -> Real:
    """Run the classical Runge-Kutta method. The state is one complex number, V + iW."""
    current, a, b, tau = model

    def flow(state: complex) -> complex:
        v, w = state.real, state.imag
        return complex(v - v**3 / 3 - w + current, (v + a - b * w) / tau)

    potential, state = np.empty(n_times), -0.4j
    for sample in range(n_times):
        potential[sample] = state.real
        for _ in range(n_steps):
            k1 = flow(state)
            k2 = flow(state + step / 2 * k1)
            k3 = flow(state + step / 2 * k2)
            state += step / 6 * (k1 + 2 * k2 + 2 * k3 + flow(state + step * k3))
    return potential
