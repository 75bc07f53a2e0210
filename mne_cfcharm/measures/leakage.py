"""Whether signals are mixtures of common sources."""

import numpy as np
from scipy import fft, stats

from ..dsp.bands import centre, width
from ..dsp.spectra import tapered_spectrum
from ..utils.typing import Band, Spans

#: The chance of taking unmixed signals for mixed ones, which only costs power.
_MIXING_ALPHA = 0.01
_MAX_SEGMENTS = 120


def are_mixed(spans: Spans, sfreq: float, bands: list[Band], top: float) -> bool:
    """Tell whether any two signals correlate at zero lag outside ``bands``.

    Leakage acts alike at all frequencies, and a rhythm's coupling only near its own. If the data
    are too few to tell, the answer is yes, which is the careful one.
    """
    length = min(round(sfreq), max(span.shape[1] for span in spans))
    freqs = fft.rfftfreq(length, 1 / sfreq)
    outside = (freqs > 0) & (freqs < top)
    for band in bands:
        outside &= np.abs(freqs - centre(band)) > max(width(band), 0.4 * centre(band))
    # Every second bin, since neighbours under a Hann window are not independent.
    bins = np.flatnonzero(outside)[::2]
    segments = [
        s[:, t : t + length] for s in spans for t in range(0, s.shape[1] - length + 1, length)
    ]
    segments = segments[:_MAX_SEGMENTS]
    if len(bins) * len(segments) < 100:
        return True
    spectra = [tapered_spectrum(each, "hann")[:, bins] for each in segments]
    # Phases alone, so that no frequency and no artefact outweighs the others.
    phases = np.exp(1j * np.angle(np.concatenate(spectra, axis=1)))
    n_signals, count = phases.shape
    scores = (phases @ phases.conj().T).real[np.triu_indices(n_signals, 1)] / np.sqrt(count / 2)
    return bool((np.abs(scores) > stats.norm.isf(_MIXING_ALPHA / max(2 * scores.size, 1))).any())
