"""How much of an edge is left under leakage.

Mixing is instantaneous, so a harmonic reaches the nodes in the very proportions of its fundamental.
Filters that null the topography of every slow rhythm thus null every harmonic too.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ..dsp.bands import centre, width
from ..utils.typing import Band, Real
from .harmonic_bound import Rhythms

#: Below this share of the largest, a direction of the data holds rounding errors only.
_RANK_TOLERANCE = 1e-10


class Background(NamedTuple):
    """The nodes' covariance just below and above the slow band, relative to that band."""

    #: Per Hz, in units in which each node's slow band has a density of 1.
    below: Real
    above: Real
    #: The weight of ``above`` when a power law is interpolated to the slow band.
    position: float
    #: The independent real samples in the slow band, and in both flanks.
    samples: tuple[float, float]


class Nulling(NamedTuple):
    """Filters on the unit-norm slow signals."""

    #: (n_nodes, n_nodes): each node without the topographies of the rhythms.
    nodes: Real
    #: (n_nodes, n_rhythms): the rhythms themselves, at unit norm.
    rhythms: Real


def flanks(band: Band, sfreq: float) -> tuple[Band, Band]:
    """Return the bands below and above a rhythm that show its background."""
    top = min(0.7 * centre(band), 0.875 * band[0])
    bottom = max(1.3 * centre(band), band[1] + 0.1 * centre(band))
    end = min(bottom + 0.3 * centre(band), 0.499 * sfreq)
    return (top * 4 / 7, top), (min(bottom, 0.9 * end), end)


def position_between(band: Band, sides: tuple[Band, Band]) -> float:
    """Return how far a band lies from the lower flank to the upper one, in log frequency."""
    low, high = map(centre, sides)
    return float(np.log(centre(band) / low) / np.log(high / low))


def largest_noise_ratio(in_band: float, in_flanks: float) -> float:
    """Return the largest ratio of variances in noise, from dimensions a sample (Wachter 1980)."""
    return ((1 + np.sqrt(in_band + in_flanks - in_band * in_flanks)) / (1 - in_flanks)) ** 2


def describe_background(
    covariances: list[Real], sides: tuple[Band, Band], band: Band, duration: float
) -> Background:
    """Return the background from both flanks' covariances, given in units of the slow band's."""
    below, above = (
        c * width(band) / width(side) for c, side in zip(covariances, sides, strict=True)
    )
    position = position_between(band, sides)
    return Background(
        below, above, position, (2 * duration * width(band), 2 * duration * sum(map(width, sides)))
    )


def nulling_filters(rhythms: Rhythms, background: Background) -> Nulling:
    """Find each direction in which the slow band stands out, and the filters that miss them."""
    noise = np.sum([flank / np.trace(flank) for flank in background[:2]], axis=0)
    power, axes = np.linalg.eigh(noise)
    kept = power > _RANK_TOLERANCE * power[-1]
    whitener = axes[:, kept] / np.sqrt(power[kept])
    aspect_ratios = kept.sum() / np.array(background.samples)
    if aspect_ratios.max() > 0.5:  # Too few data to place any topography.
        return Nulling(np.zeros_like(noise), np.zeros((len(noise), 0)))
    slow_power, rotation = np.linalg.eigh(whitener.T @ rhythms.slow_slow.real @ whitener)
    filters = whitener @ rotation
    below, above = (np.sum(filters * (flank @ filters), axis=0) for flank in background[:2])
    expected = np.abs(below) ** (1 - background.position) * np.abs(above) ** background.position
    # Removing noise is harmless and missing a rhythm is not, so directions are removed from well
    # below chance.
    chance = largest_noise_ratio(*aspect_ratios)
    scatter = np.sqrt(2 * np.sum(1 / np.array(background.samples)))
    possible = slow_power > min(np.sqrt(chance), chance - 4 * scatter) * expected
    # A weak source that follows a strong one with a lag shows in the imaginary part.
    lagged = (rhythms.slow_slow @ filters[:, slow_power > chance * expected]).imag
    patterns = whitener.T @ np.hstack([rhythms.slow_slow.real @ filters[:, possible], lagged])
    passed = whitener @ (null_space(patterns.T) if patterns.size else np.eye(kept.sum()))
    return Nulling(noise @ passed @ passed.T, filters[:, possible] / np.sqrt(slow_power[possible]))


def cross_beyond_leakage(rhythms: Rhythms, nulling: Nulling) -> Real:
    """Return each cross edge's score once every slow rhythm is nulled at its fast node."""
    spectrum = rhythms.template_fast * rhythms.size
    # The topographies are estimates: their error lets through a little of each rhythm's harmonic.
    harmonics = np.sum(np.abs(spectrum @ nulling.rhythms) ** 2, axis=1)
    slow_left = np.sum(nulling.nodes @ rhythms.slow_slow.real * nulling.nodes, axis=1)
    variance = _nulled_fast(rhythms, nulling)[1] + np.outer(harmonics, slow_left)
    return np.abs(spectrum @ nulling.nodes.T) / np.sqrt(variance)


def fast_beyond_leakage(rhythms: Rhythms, nulling: Nulling, imaginary: bool) -> Real:
    """Return each fast edge's score once every slow rhythm is nulled at both nodes."""
    spectrum, power = _nulled_fast(rhythms, nulling)
    return np.abs(spectrum.imag if imaginary else spectrum) / np.sqrt(np.outer(power, power))


def _nulled_fast(rhythms: Rhythms, nulling: Nulling) -> tuple[np.ndarray, Real]:
    """Return the nulled fast signals' cross-spectrum, and their old or new power, if larger."""
    filters = nulling.nodes * rhythms.size
    spectrum = filters @ rhythms.fast_fast @ filters.T
    return spectrum, np.maximum(np.diag(spectrum).real, rhythms.size**2)
