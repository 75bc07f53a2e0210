"""How fast the harmonics of a measured rhythm decay."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..dsp.bands import centre
from ..measures.harmonic_decay import MIN_CYCLES, fit_decay, harmonic_amplitudes
from ..results.harmonic_structure import HarmonicDecay
from ..signals import as_signals
from ..utils.errors import InputError, list_names
from ..utils.messages import reporting, warn
from ..utils.parallel import thread_map
from ..utils.typing import Band, Inst, Picks, Verbose
from .bands import either, find_slow

__all__ = ["harmonic_decay"]


def harmonic_decay(
    inst: Inst,
    base: Band | None = None,
    orders: Any = None,
    *,
    slow: Any = None,
    sfreq: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> HarmonicDecay:
    """Fit a power law and an exponential to the amplitudes of a rhythm's harmonics.

    Harmonics that do not stand out of the spectrum, such as a square wave's even ones, are left
    out. Peaks at multiples of a rhythm need not be locked to it: see :func:`assess_harmonic`.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband signals. A span needs 16 cycles of the base.
    base : tuple of float | None
        Another name of ``slow``.
    orders : sequence of int
        The harmonics to fit, with 1 for the base, such as ``range(1, 11)``. The exponent
        depends on this choice, so report it.
    slow : tuple of float | str
        The band in Hz whose highest peak is the base, or a rhythm's name.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    picks : str | list | slice | None
        The channels. None takes the good data channels.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    decay : HarmonicDecay
        The amplitudes and both fits.

    References
    ----------
    Fabus et al. (2022), IEEE Open Journal of Signal Processing 3, 320-334, figure 6.

    Examples
    --------
    >>> wave = cfc.simulation.sawtooth_wave(20, 500, frequency=10)
    >>> wave += 0.05 * np.random.default_rng(0).standard_normal(wave.size)
    >>> decay = cfc.harmonic_decay(wave, slow=(8, 12), orders=range(1, 6), sfreq=500)
    >>> decay.to_data_frame()["exponent"].round(1).iloc[0].item()  # a sawtooth falls as 1/n
    1.0
    """
    with reporting(verbose) as kept:
        signals = as_signals(inst, sfreq, picks)
        band = find_slow(signals, either("slow", slow, "base", base))[0]
        fitted = np.unique(orders)
        if fitted.dtype.kind not in "iu" or fitted.size < 2 or fitted[0] < 1:
            raise InputError(
                f"orders must be two or more positive integers, as in range(1, 11); got {orders!r}."
            )
        top = float(fitted[-1]) * centre(band)
        if top >= signals.sfreq / 2:
            raise InputError(
                f"Harmonic {fitted[-1]} of {centre(band):g} Hz reaches the Nyquist frequency of "
                f"{signals.sfreq / 2:g} Hz. Leave the highest orders out."
            )
        # Harmonics that merge in the spectrum would look like a background that a filter ends.
        signals = replace(signals, segment_seconds=max(2.0, MIN_CYCLES / centre(band)))
        signals.warn_if_distorted((fitted[0] * centre(band), top), "The range of the harmonics")
        signals = signals.at_least(MIN_CYCLES / centre(band), f"{MIN_CYCLES} cycles of the base")
        found = thread_map(
            lambda index: harmonic_amplitudes(signals.spans_of(index), signals.sfreq, band, fitted),
            range(signals.n_signals),
            n_jobs,
        )
        frequency, amplitudes = map(np.array, zip(*found, strict=True))
        # A harmonic that a filter has weakened would steepen the decay.
        low, high = signals.occupancy.limits().T[..., None]
        at = np.outer(frequency, fitted)
        amplitudes[(at < low) | (at > high)] = np.nan
        exponent, exponent_r = np.array([fit_decay(np.log(fitted), row) for row in amplitudes]).T
        rate, rate_r = np.array([fit_decay(fitted * 1.0, row) for row in amplitudes]).T
        if failed := [signals.names[i] for i in np.flatnonzero(np.isnan(exponent))]:
            warn(
                f"Fewer than two harmonics stand out in {list_names(failed)}: their fits are NaN.",
                code="few-harmonics",
                names=failed,
            )
    return HarmonicDecay(
        signals.names, fitted, frequency, amplitudes, exponent, exponent_r, rate, rate_r, list(kept)
    )
