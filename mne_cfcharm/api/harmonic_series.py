"""Harmonic series: their closed forms, and how fast a measured one decays."""

from typing import Any

import numpy as np

from ..dsp.bands import centre
from ..measures import harmonic_series as series
from ..measures.harmonic_decay import MIN_CYCLES, fit_decay, harmonic_amplitudes
from ..results.harmonic_structure import HarmonicDecay
from ..signals import as_signals
from ..utils.errors import InputError, check_integer, list_names
from ..utils.limits import check_size
from ..utils.messages import reporting, warn
from ..utils.parallel import thread_map
from ..utils.typing import Band, Complex, Inst, Picks, Real, Verbose

__all__ = ["classify_harmonics", "critical_exponent", "harmonic_decay", "joint_frequency"]


def joint_frequency(times: Any, freqs: Any, amplitudes: Any, *, phases: Any = 0.0) -> Real:
    """Compute the instantaneous frequency of a sum of cosines, in closed form.

    Parameters
    ----------
    times : array
        The times in seconds.
    freqs, amplitudes : array, shape (n_cosines,)
        The frequency in Hz and the amplitude of each cosine.
    phases : float | array, shape (n_cosines,)
        The phase of each at time 0, in radians.

    Returns
    -------
    frequency : array
        In Hz, in the shape of ``times``. It is NaN where the envelope vanishes, and negative
        where the sum has a prominent extra extremum.

    References
    ----------
    Fabus et al. (2022), IEEE Open Journal of Signal Processing 3, 320-334, equation 6.
    """
    return series.joint_frequency(np.asarray(times, float), *_cosines(freqs, amplitudes, phases))


def classify_harmonics(freqs: Any, amplitudes: Any, *, phases: Any = 0.0) -> str:
    """Classify a known sum of cosines. For data, use :func:`assess_harmonic`.

    Parameters
    ----------
    freqs, amplitudes : array, shape (n_cosines,)
        The frequency and the amplitude of each cosine. The lowest frequency is the base.
    phases : float | array, shape (n_cosines,)
        The phase of each at time 0, in radians.

    Returns
    -------
    verdict : str
        "not harmonic" if a frequency is no multiple of the base, or the joint instantaneous
        frequency goes negative or follows a harmonic. Otherwise "weak" if the harmonics add
        extrema, and "strong" if they do not.

    References
    ----------
    Fabus et al. (2022), IEEE Open Journal of Signal Processing 3, 320-334, figure 5.
    """
    freqs, weights = _cosines(freqs, amplitudes, phases)
    ratios = freqs[weights != 0] / freqs.min()
    if not np.allclose(ratios, ratios.round(), rtol=1e-9, atol=0):
        return "not harmonic"
    _check_order(ratios.max())
    return series.series_class(ratios.round().astype(int), weights[weights != 0])


def critical_exponent(n_harmonics: int) -> float:
    """Compute how fast harmonics must decay for their joint frequency never to go negative.

    Parameters
    ----------
    n_harmonics : int
        The number of cosines, base included. They are in phase, with amplitudes n^-γ.

    Returns
    -------
    exponent : float
        The smallest such γ: 1 for two cosines, and 1.0177 for three.

    References
    ----------
    Fabus et al. (2022), IEEE Open Journal of Signal Processing 3, 320-334, equation 20.
    """
    _check_order(check_integer("n_harmonics", n_harmonics, 2))
    return series.critical_exponent(n_harmonics)


def harmonic_decay(
    inst: Inst,
    base: Band,
    orders: Any,
    *,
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
    base : tuple of float
        The band in Hz whose highest peak is the base.
    orders : sequence of int
        The harmonics to fit, with 1 for the base, such as ``range(1, 11)``. The exponent
        depends on this choice, so report it.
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
    """
    with reporting(verbose) as kept:
        signals = as_signals(inst, sfreq, picks)
        base = signals.check_band(base, "base")
        fitted = np.unique(orders)
        if fitted.dtype.kind not in "iu" or fitted.size < 2 or fitted[0] < 1:
            raise InputError(
                f"orders must be two or more positive integers, as in range(1, 11); got {orders!r}."
            )
        top = float(fitted[-1]) * centre(base)
        if top >= signals.sfreq / 2:
            raise InputError(
                f"Harmonic {fitted[-1]} of {centre(base):g} Hz reaches the Nyquist frequency of "
                f"{signals.sfreq / 2:g} Hz. Leave the highest orders out."
            )
        signals.warn_if_distorted((fitted[0] * centre(base), top), "The range of the harmonics")
        signals = signals.at_least(MIN_CYCLES / centre(base), f"{MIN_CYCLES} cycles of the base")
        found = thread_map(
            lambda index: harmonic_amplitudes(signals.spans_of(index), signals.sfreq, base, fitted),
            range(signals.n_signals),
            n_jobs,
        )
        frequency, amplitudes = map(np.array, zip(*found, strict=True))
        exponent, exponent_r = np.array([fit_decay(np.log(fitted), row) for row in amplitudes]).T
        rate, rate_r = np.array([fit_decay(fitted * 1.0, row) for row in amplitudes]).T
        if failed := [signals.names[i] for i in np.flatnonzero(np.isnan(exponent))]:
            warn(f"Fewer than two harmonics stand out in {list_names(failed)}: their fits are NaN.")
    return HarmonicDecay(
        signals.names, fitted, frequency, amplitudes, exponent, exponent_r, rate, rate_r, list(kept)
    )


def _cosines(freqs: Any, amplitudes: Any, phases: Any) -> tuple[Real, Complex]:
    freqs, amplitudes, phases = (np.asarray(part, float) for part in (freqs, amplitudes, phases))
    if freqs.ndim != 1 or amplitudes.shape != freqs.shape or phases.shape not in ((), freqs.shape):
        raise InputError(
            "freqs, amplitudes and phases must have one value a cosine; got the shapes "
            f"{freqs.shape}, {amplitudes.shape} and {phases.shape}."
        )
    if not np.isfinite(np.r_[freqs, amplitudes, phases]).all() or not amplitudes.any():
        raise InputError("freqs, amplitudes and phases must be finite, and an amplitude not zero.")
    if freqs.min() <= 0 or np.unique(freqs).size < freqs.size:
        raise InputError(f"freqs must be positive and distinct; got {list_names(freqs)}.")
    return freqs, amplitudes * np.exp(1j * phases)


def _check_order(order: float) -> None:
    check_size(16e3 * order, f"A series up to harmonic {order:,.0f}", "Use fewer harmonics.")
