"""Sums of sinusoids in closed form, and their decay and cycles as measured (Fabus et al. 2022)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize
from scipy.stats import linregress

from .._core.bands import centre
from .._core.spectra import welch
from .._core.typing import Band, Complex, Integers, Real, Spans

#: Values that are zero in exact arithmetic stay below this share of the largest.
_ROUNDING = 1e-12
#: A spectrum's segment holds at least the first number of cycles, and the second if the data allow.
MIN_CYCLES, _CYCLES = 16, 32
#: A harmonic has this many times the power of the frequencies on either side of it.
_PEAK_RATIO = 1.5
#: Amplitudes below this share of the largest are the taper's leakage, or rounding.
_FLOOR = 1e-9


def joint_frequency(times: Real, freqs: Real, weights: Complex) -> Real:
    """Return the instantaneous frequency of the sum of ``weights * exp(2πi freqs t)``.

    The paper's double sum (equation 6) is the real part of one ratio of single sums.
    """
    total, weighted = np.zeros((2, *times.shape), complex)
    for frequency, weight in zip(freqs, weights, strict=True):
        term = weight * np.exp(2j * np.pi * frequency * times)
        total += term
        weighted += frequency * term
    defined = np.abs(total) > _ROUNDING * np.abs(weights).sum()
    return np.where(defined, (weighted / np.where(defined, total, 1)).real, np.nan)


def series_class(orders: Integers, weights: Complex) -> str:
    """Return the class of a harmonic series, whose base has order 1."""
    total, weighted = _one_period(orders, weights)
    # If a harmonic outweighs the base, the phase can rise throughout, but at the harmonic's rate.
    cycles = np.angle(np.roll(total, -1) * total.conj()).sum() / (2 * np.pi)
    numerator = (weighted * total.conj()).real
    if abs(cycles - 1) > 0.5 or numerator.min() < -_ROUNDING * numerator.max():
        return "not harmonic"
    return "weak" if adds_extrema(orders, weights) else "strong"


def adds_extrema(orders: Integers, weights: Complex) -> bool:
    """Tell whether a period has more than one maximum and one minimum."""
    slope = _one_period(orders, weights)[1].imag
    signs = np.sign(slope[np.abs(slope) > _ROUNDING * np.abs(slope).max()])
    return bool(np.count_nonzero(signs != np.roll(signs, 1)) > 2)


def strong_boundary(order: int) -> tuple[Real, Real]:
    """Return phases φ, and the largest a at which cos(t) + a cos(nt + φ) has no extra extrema.

    A pair of extrema is born where the first two derivatives vanish together, at some time t.
    Then a exp(i(nt + φ)) = -cos(t) / n² - i sin(t) / n.
    """
    times = np.linspace(2 * np.pi, 0, 2000 * order)
    births = -np.cos(times) / order**2 - 1j * np.sin(times) / order
    phases = np.linspace(-np.pi, np.pi, 721)
    found = np.unwrap(np.angle(births) - order * times)
    # Over a period, φ goes around n - 1 times. The smallest a of these passes comes first.
    passes = found[0] + (phases - found[0]) % (2 * np.pi) + 2 * np.pi * np.c_[: order - 1]
    return phases, np.interp(passes, found, np.abs(births)).min(axis=0)


def critical_exponent(n_harmonics: int) -> float:
    """Return the γ above which cosines of amplitude n^-γ have no negative joint frequency."""
    orders = np.arange(1, n_harmonics + 1)

    def lowest(exponent: float) -> float:
        total, weighted = _one_period(orders, orders**-exponent + 0j)
        return (weighted * total.conj()).real.min()

    return float(optimize.brentq(lowest, 0.5, 2.0, xtol=1e-10))


def _one_period(orders: Integers, weights: Complex) -> tuple[Complex, Complex]:
    """Return the analytic signal, and its derivative divided by i, on a fine grid."""
    spectra = np.zeros((2, 2 * fft.next_fast_len(max(2048, 64 * int(orders.max())))), complex)
    spectra[:, orders] = weights, orders * weights
    total, weighted = fft.ifft(spectra, norm="forward")
    return total, weighted


def harmonic_amplitudes(
    spans: Spans, sfreq: float, base: Band, orders: Integers
) -> tuple[float, Real]:
    """Return the base frequency and each harmonic's amplitude, NaN where there is no peak.

    The power is summed over half the spacing of the harmonics, since they widen with their order.
    """
    coarse = _spectrum(spans, sfreq, centre(base))
    freqs, power = _spectrum(spans, sfreq, _peak_frequency(*coarse, base))
    frequency = _peak_frequency(freqs, power, base)
    above = np.cumsum(power[::-1])[::-1] * freqs[1]
    edges = frequency * (orders[:, None] + np.array([-0.5, -0.25, 0.25, 0.5]))
    # Summing from the top keeps faint harmonics from being rounded away beside the base.
    left, peak, right = -np.diff(np.interp(edges, freqs - freqs[1] / 2, above), axis=1).T
    background = left + right
    amplitudes = np.sqrt(2 * np.maximum(peak - background, 0))
    found = (peak > _PEAK_RATIO * 2 * np.maximum(left, right)) & (edges[:, -1] <= sfreq / 2)
    found &= amplitudes > _FLOOR * np.sqrt(above[0])
    return frequency, np.where(found, amplitudes, np.nan)


def fit_decay(x: Real, amplitudes: Real) -> tuple[float, float]:
    """Return minus the slope of the log amplitudes over ``x``, and their correlation."""
    found = ~np.isnan(amplitudes)
    if found.sum() < 2:
        return np.nan, np.nan
    line = linregress(x[found], np.log(amplitudes[found]))
    return -line.slope, line.rvalue


def _spectrum(spans: Spans, sfreq: float, frequency: float) -> tuple[Real, Real]:
    """Use the Kaiser taper with the least leakage whose main lobe fits a harmonic's window."""
    cycles = min(_CYCLES, max(map(len, spans)) / sfreq * frequency)
    taper = ("kaiser", 0.7 * cycles)
    return welch(spans, sfreq, cycles / frequency, taper)


def _peak_frequency(freqs: Real, power: Real, band: Band) -> float:
    """Return the centre of mass of the band's highest peak."""
    inside = (freqs >= band[0] - freqs[1] / 2) & (freqs <= band[1] + freqs[1] / 2)
    peak = freqs[inside][power[inside].argmax()]
    near = np.abs(freqs - peak) <= peak / 4
    return float(np.average(freqs[near], weights=power[near]) if power[near].any() else peak)


class Profile(NamedTuple):
    """The mean instantaneous frequency at each phase, over the cycles that qualify."""

    frequency: Real
    sem: Real
    n_cycles: int


def frequency_profile(
    spans: Sequence[Complex], sfreq: float, phases: Real, amplitude_percentile: float
) -> Profile:
    """Average the cycles whose phase only rises, and whose mean envelope is among the largest."""
    by_span = [_rising_cycles(span, phases) for span in spans]
    steps, sizes = map(np.concatenate, zip(*by_span, strict=True))
    if sizes.size:
        steps = steps[sizes >= np.percentile(sizes, amplitude_percentile)]
    cycles = steps * sfreq / (2 * np.pi)
    missing = np.full(phases.size, np.nan)
    return Profile(
        cycles.mean(axis=0) if len(cycles) else missing,
        cycles.std(axis=0, ddof=1) / np.sqrt(len(cycles)) if len(cycles) > 1 else missing,
        len(cycles),
    )


def _rising_cycles(span: Complex, phases: Real) -> tuple[Real, Real]:
    """Return each whole cycle's phase step at ``phases``, and its mean envelope."""
    steps = np.angle(span[1:] * span[:-1].conj())
    # A step belongs halfway between its two samples. Troughs fall on multiples of 2π.
    phase = np.angle(span[0]) + np.pi + np.cumsum(steps) - steps / 2
    reached = np.maximum.accumulate(phase)
    cycles = np.arange(np.floor(reached[0] / (2 * np.pi)) + 1, np.ceil(reached[-1] / (2 * np.pi)))
    troughs = np.searchsorted(reached, 2 * np.pi * cycles)
    starts, stops = troughs[:-1], troughs[1:]
    setbacks = np.r_[0, np.cumsum((steps <= 0) | (phase < reached))]
    rising = setbacks[stops + 1] == setbacks[starts - 1]
    envelope = np.r_[0, np.cumsum(np.abs(span))]
    sizes = (envelope[stops] - envelope[starts])[rising] / (stops - starts)[rising]
    targets = 2 * np.pi * cycles[:-1][rising, None] + np.pi + phases
    return np.interp(targets, reached, steps), sizes
