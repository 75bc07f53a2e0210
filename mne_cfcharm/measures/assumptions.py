"""What the verdicts take for granted of a recording, and whether it holds."""

import numpy as np

from ..dsp.bands import centre
from ..dsp.mains import line_in
from ..utils.typing import Band, Complex, Mask, Real
from .shifted_coherence import self_similarity

#: A rhythm this coherent with its own shifted copies leaves the null little to break.
_PERIODIC = 0.5
#: Brain noise grows toward low frequencies. Where it is this much weaker, a filter took it.
_FILTERED_OUT = 0.02
_NOISE_FREE = 1e-3


def within_measure(asked: str, mixed: bool) -> str:
    """Return the measure within a band. Leakage has zero lag, so it calls for "imcoh"."""
    return asked if asked != "auto" else "imcoh" if mixed else "coh"


def suspect_orders(n: int) -> list[int]:
    """Return the harmonics that a fast band at ``n`` times the slow one is checked for being."""
    return sorted({2 * n, 2, 3, 4, 5})


def are_periodic(slow: Complex, n_jobs: int | None) -> Mask:
    """Tell which rhythms repeat so exactly that time shifts cannot break their coupling."""
    return self_similarity(slow, n_jobs) > _PERIODIC


def find_obstacle(
    bands: list[Band], hum: float | None, highpass: float, freqs: Real, power: Real
) -> tuple[str, str] | None:
    """Return what keeps every edge from being genuine, if anything does: a word, and a sentence."""
    for line in filter(None, (line_in(band, hum) for band in bands)):
        return "mains", (
            f"a band holds mains hum at {line:g} Hz, which all channels share. Remove it first."
        )
    slow, fast = map(centre, bands)
    below = power[:, (freqs >= 0.3 * slow) & (freqs <= 0.6 * slow)].mean(axis=1)
    noise = np.median(power[:, (freqs >= slow) & (freqs <= 2.5 * fast)], axis=1)
    filtered = (below < _FILTERED_OUT * noise) & (noise > _NOISE_FREE * power.max(axis=1))
    if highpass > 0.6 * slow or filtered.mean() > 0.5:
        return "highpass", (
            "the data are high-passed near the slow band, so its share of noise is unknown. "
            f"Use data that reach down to {0.3 * slow:.2g} Hz."
        )
    return None
