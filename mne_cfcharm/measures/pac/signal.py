"""The verdict on one signal's phase-amplitude coupling, with the evidence beside it."""

from typing import NamedTuple

import numpy as np

from ...stats.blocks import mean_vector_pvalues
from ...utils.typing import Real, Spans
from ..divergence import N_BINS, modulation_index
from .moments import FastBands, Layout
from .verdict import Verdict, data_needed, judge_pac

#: The seconds before and after an extremum by which its sharpness is measured.
_SHARP = 0.005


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
    turning = layout.turning(rhythm)
    p_value = min(len(layout.windows) * mean_vector_pvalues(bands.modulations(turning)).min(), 1.0)
    # Most signals have no coupling, and need only the evidence of the whole band.
    moments = bands.moments(turning, layout.windows[: None if p_value <= alpha else 1])
    verdict = Verdict("none", "none", 0, float(p_value), 1.0, 0.0)
    verdict = judge_pac(moments, alpha) if p_value <= alpha else verdict
    whole, power = (bands.power(layout.windows[each].band) for each in (0, verdict.window))
    del bank, bands, turning  # A long signal needs their memory below.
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
