"""The shape of every cycle of a rhythm, and its bursts (Cole and Voytek 2019)."""

from typing import NamedTuple

import numpy as np

from .._core.compiled import kernel
from .._core.typing import Integers, Mask, Real

#: The rows of :func:`measure_cycles`. The first three are in samples.
FEATURES = (
    "onset",
    "peak",
    "period",
    "amplitude",
    "rise_decay",
    "peak_trough",
    "peak_sharpness",
    "trough_sharpness",
    "amplitude_consistency",
    "period_consistency",
    "monotonicity",
)
#: The features that decide whether a cycle is in a burst.
REGULARITY = FEATURES[-3:]


class BurstRules(NamedTuple):
    """What each cycle of a burst must exceed, and how many in a row must."""

    amplitude_rank: float = 0.0
    amplitude_consistency: float = 0.5
    period_consistency: float = 0.5
    monotonicity: float = 0.8
    n_cycles: int = 3


def measure_cycles(wave: Real, band: Real, lag: float) -> Real:
    """Return the (n_features, n_cycles) features of one span, each cycle from trough to trough.

    ``band`` is the filtered ``wave``. Sharpness is the drop within ``lag`` samples of an extremum.
    """
    extrema = _extrema(wave, band)
    if extrema.size < 4:
        return np.empty((len(FEATURES), 0))
    # Flanks alternate: a decay, then each cycle's rise and decay.
    middles, steady, sharpness = _flanks(wave, extrema, lag)
    heights = np.diff(wave[extrema].astype(float))
    heights[::2] *= -1
    troughs, peaks = extrema[1::2], extrema[2::2]
    periods, alike = np.diff(troughs), _likeness(heights)
    amplitude_consistency, period_consistency = np.full((2, peaks.size), np.nan)
    amplitude_consistency[1:-1] = np.min([alike[2:-2:2], alike[3:-2:2], alike[4::2]], axis=0)
    regular = _likeness(periods)
    period_consistency[1:-1] = np.minimum(regular[1:], regular[:-1])
    return np.array(
        [
            troughs[:-1],
            peaks,
            periods,
            (heights[1::2] + heights[2::2]) / 2,
            (peaks - troughs[:-1]) / periods,
            (middles[2::2] - middles[1::2]) / np.diff(middles[::2]),
            sharpness[2::2],
            -sharpness[1:-1:2],
            amplitude_consistency,
            period_consistency,
            (steady[1::2] + steady[2::2]) / 2,
        ]
    )


def _likeness(values: Real) -> Real:
    """Return the smaller of each two neighbours over the larger, or 0 if one is not positive."""
    low, high = np.minimum(values[1:], values[:-1]), np.maximum(values[1:], values[:-1])
    return np.divide(low, high, out=np.zeros(low.size), where=low > 0)


def find_bursts(features: dict[str, Real], rules: BurstRules) -> Mask:
    """Return the cycles in runs that meet the rules. A span's first and last cycle never do."""
    good = np.ones(features["amplitude"].size, bool)
    for name in REGULARITY:
        good &= features[name] > getattr(rules, name)
    if rules.amplitude_rank and good.size:
        good &= features["amplitude"] > np.quantile(features["amplitude"], rules.amplitude_rank)
    runs = np.cumsum(~good)
    return good & (np.bincount(runs[good], minlength=good.size + 1)[runs] >= rules.n_cycles)


@kernel()
def _extrema(wave: Real, band: Real) -> Integers:
    """Return the extremum between each two zero crossings, from a first peak to a last trough."""
    found, count, start = np.empty(wave.size, np.intp), 0, -1
    for time in range(wave.size - 1):
        if (band[time] > 0) == (band[time + 1] > 0):
            continue
        if start >= 0:
            sign, best = 1 - count % 2 * 2, start
            top = sign * wave[start]
            for at in range(start + 1, time):
                if sign * wave[at] > top:
                    top, best = sign * wave[at], at
            found[count] = best
            count += 1
        if start >= 0 or band[time + 1] > 0:
            start = time
    return found[: count - count % 2].copy()


@kernel()
def _flanks(wave: Real, extrema: Integers, lag: float) -> tuple[Real, Real, Real]:
    """Return each flank's midpoint and its share of steps the right way, and each sharpness."""
    middles, steady = np.empty(extrema.size - 1), np.empty(extrema.size - 1)
    crossings = np.empty(np.diff(extrema).max())
    for flank in range(middles.size):
        first, last, sign = extrema[flank], extrema[flank + 1], flank % 2 * 2 - 1
        level, count, forward = sign * (wave[first] + wave[last]) / 2, 0, 0
        for time in range(first, last):
            before, after = sign * wave[time], sign * wave[time + 1]
            forward += after > before
            if before <= level < after:
                crossings[count] = time + (level - before) / (after - before)
                count += 1
        steady[flank] = forward / (last - first)
        middles[flank] = (first + last) / 2
        if count and sign * wave[last] > sign * wave[first]:
            middles[flank] = (crossings[(count - 1) // 2] + crossings[count // 2]) / 2
    sharpness, whole, part = np.empty(extrema.size), int(lag), lag % 1
    for index, at in enumerate(extrema):
        sharpness[index] = wave[at]
        for steps, weight in ((whole, 1 - part), (whole + 1, part)):
            sharpness[index] -= (
                weight / 2 * (wave[max(at - steps, 0)] + wave[min(at + steps, wave.size - 1)])
            )
    return middles, steady, sharpness
