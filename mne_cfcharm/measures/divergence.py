"""The Kullback-Leibler modulation index of a phase histogram (Tort et al. 2010)."""

import numpy as np

from ..utils.typing import Real

N_BINS = 18


def modulation_index(means: Real, axis: int = -1) -> Real:
    """Return how far the mean amplitude in each phase bin is from uniform, from 0 to 1.

    NaN marks a bin that no sample fell in. It is left out, because counting it as zero amplitude
    would report coupling in a constant. A histogram with nothing in it gives 0.
    """
    n_bins = np.sum(~np.isnan(means), axis, keepdims=True)
    heights = np.fmax(means, 0.0, dtype=np.float64)
    total = heights.sum(axis, keepdims=True)
    relative = heights * (n_bins / np.where(total > 0, total, 1.0))
    divergence = np.sum(relative * np.log(np.maximum(relative, np.finfo(float).tiny)), axis)
    n_bins = np.maximum(n_bins.squeeze(axis), 2)
    return np.maximum(divergence, 0.0) / (n_bins * np.log(n_bins))
