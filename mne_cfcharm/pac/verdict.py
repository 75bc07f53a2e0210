"""Whether modulated fast power is nested activity, or the sharp edge of a waveform.

A sharp event has a broad, smooth spectrum, and locks the phases of its frequencies to each other.
So coupling is nested if it has too little of that locking, or if it stands out as a narrow peak.
"""

from typing import NamedTuple

import numpy as np

from .._core.synchrony import phasor
from .._core.typing import Complex, Mask, Real, Spans
from ..comodulograms.indices import N_BINS, modulation_index
from ..stats.blocks import mean_vector_pvalues, positive_pvalues
from .moments import FastBands, Layout, Moments

#: Real events are less compact than the ideal ones, and are granted this share of their locking.
_SLACK = 0.7
#: Locking counts as present at this p-value.
_LOCKED = 0.01
#: A narrow peak has this many times its flanks' power.
_PEAK = 1.1
#: The share of its flanks' modulation by which a real event's can be off.
_LEEWAY = 0.2
_ERRORS_TO_TELL = 4.0
#: The seconds before and after an extremum by which its sharpness is measured.
_SHARP = 0.005


class Verdict(NamedTuple):
    """What one signal's coupling is, and in which window that shows best."""

    verdict: str
    cause: str
    window: int
    p_value: float
    p_genuine: float


def judge_pac(moments: Moments, alpha: float) -> Verdict:
    """Return the verdict. Both p-values are corrected over the windows and the tests."""
    coupled = np.minimum(len(moments.power) * mean_vector_pvalues(moments.modulation), 1)
    tests = np.array([too_little_locking(moments), narrow_peak(moments)])
    # Half of alpha goes to the whole band, where broad activity has its only chance.
    shares = np.full(tests.shape, 0.5 / max(np.sum(~np.isnan(tests)) - 1, 1))
    shares[0, 0] = 0.5
    nested = np.maximum(np.minimum(np.nan_to_num(tests, nan=1.0) / shares, 1), coupled)
    share = sharp_share(moments)
    test, best = np.unravel_index(np.argmin(nested), nested.shape)
    p_genuine = float(nested[test, best])
    if p_genuine <= alpha:
        cause = ("unlocked", "narrow peak")[test]
        return Verdict("genuine", cause, int(best), float(coupled.min()), p_genuine)
    best, rhythmic = np.argmin(coupled), has_peak(moments, moments.limits[:, 2])
    verdict, cause = "undetermined", "locked in part" if share[best] else "too weak"
    if coupled[best] > alpha:
        verdict, cause = "none", "none"
    elif min(share[0], share[best]) >= 1 and not (rhythmic & (coupled <= alpha)).any():
        verdict, cause = "harmonic", "locked"
    return Verdict(verdict, cause, int(best), float(coupled.min()), p_genuine)


def data_needed(moments: Moments, window: int) -> float:
    """Return by what factor the data must grow for :func:`too_little_locking` to tell."""
    third = moments.third[window, 0]
    expected = _SLACK * moments.limits[window, 0] * abs(moments.modulation[window].mean()) ** 1.5
    return float((_ERRORS_TO_TELL * third.std() / max(expected, 1e-300)) ** 2 / len(third))


def sharp_supply(moments: Moments) -> Real:
    """Return the most modulation that each window's locking allows for, or 0 without locking."""
    supplied = np.zeros(len(moments.limits))
    for blocks, least, order in (
        *((third, moments.limits[:, 0], 1.5) for third in moments.third.swapaxes(0, 1)),
        (moments.fourth, moments.limits[:, 1], 2.0),
    ):
        most = (np.abs(blocks.mean(axis=-1)) / np.maximum(_SLACK * least, 1e-300)) ** (1 / order)
        supplied = np.maximum(supplied, most * (mean_vector_pvalues(blocks) < _LOCKED / 4))
    return supplied


def sharp_share(moments: Moments) -> Real:
    """Return :func:`sharp_supply` as a share of each window's modulation, up to 1."""
    modulation = np.maximum(np.abs(moments.modulation.mean(axis=-1)), 1e-300)
    return np.minimum(sharp_supply(moments), modulation) / modulation


def too_little_locking(moments: Moments) -> Real:
    """Return each window's p-value that sharp events, by their locking, supply its modulation."""

    def missing(modulation: Complex, third: Complex) -> Real:
        expected = _SLACK * moments.limits[:, :1] * np.abs(modulation) ** 1.5
        return expected - np.abs(third).max(axis=1)

    pvalues = positive_pvalues(missing, moments.modulation, moments.third)
    return np.where(sharp_share(moments) < 1, pvalues, 1)


def narrow_peak(moments: Moments) -> Real:
    """Return each window's p-value that its modulation is like its flanks', or NaN without any."""

    def beyond(modulation: Complex, flanks: Complex) -> Real:
        # An event gives the band its flanks' phase, and at least the weaker one's size.
        mean = flanks.mean(axis=1)
        along = modulation * phasor(mean).conj()
        sizes = np.abs(flanks).min(axis=1), moments.limits[:, 2:] * np.abs(mean)
        return np.abs(along - np.clip(along.real, *sizes)) - _LEEWAY * np.abs(mean)

    has_flanks = ~np.isnan(moments.limits[:, 2])
    pvalues = positive_pvalues(beyond, moments.modulation, np.nan_to_num(moments.flank_modulation))
    return np.where(has_flanks, np.where(has_peak(moments), pvalues, 1), np.nan)


def has_peak(moments: Moments, ratio: Real | float = 1.0) -> Mask:
    """Tell which windows have more power than their flanks. A notch differs from them too."""
    return moments.power.mean(axis=-1) > _PEAK * ratio * moments.flank_power.mean(axis=(1, 2))


class Examined(NamedTuple):
    """What is known of one signal."""

    verdict: Verdict
    #: Tort's index of the whole fast band, and the slow phase of the most power in the best window.
    pac: float
    preferred_phase: float
    #: Of the fast frequencies with each other: |mean y² y*| over mean |y|³.
    bicoherence: float
    sharpness: float
    #: How many times longer the recording must be to decide coupling that is too weak.
    needed: float
    #: (2, N_BINS), from -π to π: the mean signal over its deviation, and the relative fast power.
    cycle: Real


def examine(spans: Spans, layout: Layout, alpha: float) -> Examined:
    """Judge the coupling of a signal's fast power to its own slow phase."""
    bank = layout.bank(spans)
    rhythm, bands = layout.rhythm(bank), FastBands(spans, bank, layout)
    phase = layout.phase_vectors(rhythm)
    p_value = min(len(layout.windows) * mean_vector_pvalues(bands.modulations(phase)).min(), 1.0)
    if p_value <= alpha:
        moments = bands.moments(phase, layout.windows)
        verdict = judge_pac(moments, alpha)
    else:  # Most signals have no coupling, and need only the evidence of the whole band.
        moments = bands.moments(phase, layout.windows[:1])
        verdict = Verdict("none", "none", 0, float(p_value), 1.0)
    whole, power = (bands.power(layout.windows[each].band) for each in (0, verdict.window))
    del bank, bands, phase  # A long signal needs their memory below.
    bins = ((np.angle(rhythm) + np.pi) * (N_BINS / 2 / np.pi)).astype(int) % N_BINS
    counts = np.bincount(bins, minlength=N_BINS)

    def by_phase(values: Real) -> Real:
        return np.bincount(bins, values, N_BINS) / np.where(counts, counts, np.nan)

    wave = layout.samples(spans)
    return Examined(
        verdict,
        float(modulation_index(by_phase(np.sqrt(whole)))),
        float(np.angle(moments.modulation[verdict.window].mean())),
        float(abs(moments.third[0, 0].mean()) / (moments.cubed[0].mean() or np.inf)),
        sharpness_ratio(wave, rhythm.real, max(round(_SHARP * layout.rate), 1)),
        data_needed(moments, verdict.window),
        np.array([by_phase(wave) / (wave.std() or 1), by_phase(power) / (power.mean() or 1)]),
    )


def sharpness_ratio(wave: Real, rhythm: Real, reach: int) -> float:
    """Return how many times sharper the peaks are than the troughs, or these than the peaks.

    An extremum's sharpness is its mean distance from the samples ``reach`` away (Cole et al. 2017).
    """
    starts = np.flatnonzero(np.diff(rhythm > 0, prepend=rhythm[0] <= 0))
    signed = np.where(rhythm > 0, wave, -wave)
    extremes = np.repeat(np.maximum.reduceat(signed, starts), np.diff(starts, append=len(wave)))
    at = reach + np.flatnonzero((signed == extremes)[reach:-reach])
    sharp = np.abs(wave[at] - wave[at - reach]) + np.abs(wave[at] - wave[at + reach])
    sides = [sharp[(rhythm[at] > 0) == is_peak] for is_peak in (True, False)]
    if not all(side.any() for side in sides):
        return np.nan
    return float(np.exp(abs(np.log(sides[0].mean() / sides[1].mean()))))
