"""Signals at a lower rate, where the recording's is far above what the bands need."""

from dataclasses import replace

import numpy as np

from ..dsp.decimation import PASSED, decimate, lowpass_taps
from ..utils.messages import logger
from ..utils.parallel import row_blocks, thread_map
from ..utils.scratch import allocate_spans
from .container import Original, Signals
from .hazards import clipped_channels

#: The lowest rate that is chosen. Others are its doublings, so that like requests get one rate.
_LEAST_RATE = 500.0
#: The verdicts look at up to twice the fast band.
_HEADROOM = 2
#: Halving saves too little to be worth a filter.
_LEAST_STEP = 3


def slowed(signals: Signals, highest: float, n_jobs: int | None) -> Signals:
    """Return the signals at a rate that serves bands up to ``highest`` Hz."""
    doublings = np.ceil(np.log2(max(_HEADROOM * highest / PASSED / _LEAST_RATE, 1)) - 1e-9)
    step = int(signals.sfreq / (_LEAST_RATE * 2**doublings) + 1e-9)
    return at_step(signals, step, n_jobs) if step >= _LEAST_STEP else signals


def at_step(signals: Signals, step: int, n_jobs: int | None) -> Signals:
    """Return every ``step``-th sample of each epoch, without aliases."""
    parts = [
        (span, epoch, first, -first % step)
        for span, (epoch, first) in zip(signals.spans, signals.origins, strict=True)
        if span.shape[1] > -first % step
    ]
    if step <= 1 or not parts:
        return signals
    sfreq, taps = signals.sfreq / step, lowpass_taps(step)
    logger.info(f"The bands allow it, so the data are analysed at {sfreq:g} Hz.")
    lengths = [-(-(span.shape[1] - skipped) // step) for span, _, _, skipped in parts]
    spans = allocate_spans(signals.n_signals, lengths)

    def fill(rows: slice) -> list[str]:
        for (old, _, _, skipped), new in zip(parts, spans, strict=True):
            for samples, out in zip(old[rows], new[rows], strict=True):
                decimate(samples, taps, step, skipped, out)
        return clipped_channels(signals.select(rows))  # The filter rounds off what shows clipping.

    clipped = thread_map(fill, row_blocks(signals.n_signals, signals.n_samples), n_jobs)
    return replace(
        signals,
        spans=spans,
        sfreq=sfreq,
        origins=[(epoch, (first + skipped) // step) for _, epoch, first, skipped in parts],
        extent=(signals.extent[0], -(-signals.extent[1] // step)),
        lowpass=min(signals.lowpass or np.inf, PASSED * sfreq),
        original=Original(signals.sfreq, signals.extent, {n for some in clipped for n in some}),
    )
