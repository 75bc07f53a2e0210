"""All that a new measure needs, but for its entry in ``MEASURES``."""

import numpy as np
import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm._core.filtering import band_signals


def envelope_variation(work, pair):
    """Measure how far each slow envelope varies, and how far each fast one follows it."""
    slow, fast = map(np.abs, band_signals(work.signals, [pair.slow, pair.fast], 4))
    names = work.signals.names
    table = pd.DataFrame({"name": names, "variation": slow.std(axis=1) / slow.mean(axis=1)})
    following = np.corrcoef(slow, fast)[: len(names), len(names) :]
    described = {"directed": True, "method": "correlation", "bands": [pair.slow, pair.fast]}
    return {
        "variation": cfc.NodeTable("Variation of the envelope", table),
        "following": cfc.Network("following", "Envelope", following, names=names, **described),
    }
