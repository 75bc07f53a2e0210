"""The modulated test signal of Dellavale et al. (2020), Physical Review E 102, 062401."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from ..utils.errors import check_finite, check_nonnegative, check_positive
from ..utils.random import as_generator
from ..utils.typing import Real, Rng
from .arguments import check_share, time_axis

__all__ = ["modulated_signal"]

#: How steeply a transient rises and falls, per second.
_STEEPNESS = 0.5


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
        The simulated signal.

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
    inner, outer = generator.standard_normal((2, times.size))
    envelope = check_share("depth", depth) * (
        slow + check_nonnegative("modulation_noise", modulation_noise) * inner
    )
    envelope += check_nonnegative("carrier", carrier) * (2 - depth)
    clean = slow + envelope * np.sin(2 * np.pi * amp_freq * times)
    for order, height in enumerate(harmonics, start=1):
        clean += check_nonnegative("harmonics", height) * np.sin(order * angle)
    check_finite(tone_phase=tone_phase)
    clean += check_nonnegative("tone", tone) * np.sin(2 * np.pi * amp_freq * times + tone_phase)
    if transient:
        clean *= expit(_STEEPNESS * (duration / 6 - np.abs(times - duration / 2)))
    return clean + check_nonnegative("noise", noise) * outer
