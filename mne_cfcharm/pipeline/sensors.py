"""Where the channels of an analysis are on a map of the head."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ..signals import Signals
from ..signals.inputs import has_sensors
from ..source.electrodes import MIN_ELECTRODES, match_names, template_electrodes
from ..utils.errors import InputError
from ..utils.typing import Inst


def map_sensors(inst: Inst, signals: Signals) -> pd.DataFrame | None:
    """Return name, type, x and y of the EEG and MEG channels, if most have a known place."""
    from ..viz.sensors import flatten

    if not has_sensors(inst):
        return None
    types, tables = np.array(inst.get_channel_types(signals.rows)), []
    for kind in ("eeg", "mag", "grad"):
        rows = np.array(signals.rows)[types == kind]
        own = {inst.ch_names[row]: inst.info["chs"][row]["loc"][:3] for row in rows}
        places = {name: at for name, at in own.items() if np.isfinite(at).all() and at.any()}
        if kind == "eeg" and 2 * len(places) <= len(own):
            with suppress(InputError):  # A bipolar montage names a site twice.
                sites = match_names(list(own))
                places = {name: template_electrodes()[site] for name, site in sites.items()}
        if len(np.unique(list(places.values()), axis=0)) >= MIN_ELECTRODES:
            x, y = flatten(np.array(list(places.values()))).round(4).T
            tables.append(pd.DataFrame({"name": list(places), "type": kind, "x": x, "y": y}))
    enough = 2 * sum(map(len, tables)) > signals.n_signals
    return pd.concat(tables, ignore_index=True) if enough else None
