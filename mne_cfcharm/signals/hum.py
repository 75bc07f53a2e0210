"""Signals without their mains hum."""

from dataclasses import replace

import numpy as np

from ..dsp.mains import HUM_RATIO, line_ratios, subtract_hum
from ..utils.errors import list_names
from ..utils.messages import logger
from ..utils.parallel import thread_map
from ..utils.scratch import allocate_spans
from .container import Signals
from .spectra import spectra_of


def without_hum(signals: Signals, top: float, n_jobs: int | None) -> tuple[Signals, list[float]]:
    """Subtract the hum up to ``top`` Hz, and return the frequencies at which there was some."""
    if (key := ("without hum", top)) not in signals.derived:
        lines = []
        if signals.mains:
            spectra = spectra_of(signals, 2.0, n_jobs)
            multiples = np.arange(signals.mains, top, signals.mains).tolist()
            lines = [hz for hz in multiples if line_ratios(*spectra, hz).max() > HUM_RATIO / 2]
        spans = signals.spans
        if lines:
            logger.info(f"Subtracting mains hum at {list_names(f'{hz:g}' for hz in lines)} Hz.")
            spans = allocate_spans(signals.n_signals, [span.shape[1] for span in spans])
            pairs = list(zip(signals.spans, spans, strict=True))
            thread_map(
                lambda pair: subtract_hum(pair[0], signals.sfreq, lines, pair[1]), pairs, n_jobs
            )
        signals.derived[key] = (
            (replace(signals, spans=spans, mains=None) if signals.mains else None),
            lines,
        )
    cleaned, lines = signals.derived[key]
    return cleaned or signals, lines
