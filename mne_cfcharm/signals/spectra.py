"""The power spectra of signals."""

import numpy as np

from ..dsp.bands import centre
from ..dsp.spectra import welch
from ..utils.parallel import row_blocks, thread_map
from ..utils.typing import Band, Real
from .container import Signals


def spectra_of(signals: Signals, seconds: float, n_jobs: int | None = None) -> tuple[Real, Real]:
    """Return the frequencies, and each signal's Welch spectrum from segments of ``seconds``."""
    if (key := ("spectra", seconds)) not in signals.derived:
        blocks = row_blocks(signals.n_signals, signals.n_samples)
        parts = thread_map(
            lambda rows: welch(signals.spans_of(rows), signals.sfreq, seconds), blocks, n_jobs
        )
        signals.derived[key] = parts[0][0], np.concatenate([power for _, power in parts])
    return signals.derived[key]


def spectra_resolving(signals: Signals, band: Band, n_jobs: int | None) -> tuple[Real, Real]:
    """Return :func:`spectra_of` in segments of eight cycles of a band, or else two seconds."""
    return spectra_of(signals, max(2.0, 8 / centre(band)), n_jobs)


def mean_spectrum(
    signals: Signals, n_jobs: int | None = None, seconds: float = 2.0
) -> tuple[Real, Real]:
    """Return the spectrum in which every signal counts alike, whatever its unit or size."""
    freqs, power = spectra_of(signals, seconds, n_jobs)
    total = power[:, freqs >= 4 / seconds].sum(axis=1, keepdims=True) * freqs[1]
    return freqs, (power / np.where(total > 0, total, 1)).mean(axis=0)
