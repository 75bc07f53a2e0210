"""Whether a filter can see a modulation at all."""

import numpy as np

from ..utils.typing import Mask, Real
from .gains import Gain

#: A filter with this gain at the side bands halves the depth of the modulation.
MIN_SIDE_BAND_GAIN = 0.5


def passes_side_bands(
    gain: Gain, carrier: float, modulation: float | Real, limit: float = np.inf
) -> Mask:
    """Return whether ``carrier`` ± each ``modulation`` frequency get through a filter.

    Both side bands need half the gain of the carrier, and must lie between zero and ``limit``:
    the recording's low-pass, or its Nyquist frequency.
    """
    lower, upper = carrier - np.asarray(modulation), carrier + np.asarray(modulation)
    needed = (MIN_SIDE_BAND_GAIN - 1e-9) * gain(np.asarray(carrier))
    return (np.minimum(gain(lower), gain(upper)) >= needed) & (lower > 0) & (upper <= limit)
