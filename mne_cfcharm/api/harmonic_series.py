"""Harmonic series in closed form."""

from typing import Any

import numpy as np

from ..measures import harmonic_series as series
from ..utils.errors import InputError, check_integer, list_names
from ..utils.limits import check_size
from ..utils.typing import Complex, Real

__all__ = ["classify_harmonics", "critical_exponent", "joint_frequency"]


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

    Examples
    --------
    >>> print(cfc.joint_frequency([0.0], [10, 20], [1, 0.25]).round(1))
    [12.]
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

    Examples
    --------
    >>> cfc.classify_harmonics([10, 20], [1, 0.2])
    'strong'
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

    Examples
    --------
    >>> print(round(cfc.critical_exponent(2), 2))  # one harmonic may be half as large
    1.0
    """
    _check_order(check_integer("n_harmonics", n_harmonics, 2))
    return series.critical_exponent(n_harmonics)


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
