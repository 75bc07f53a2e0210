"""Whether a slow phase leads a fast amplitude, or follows it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, stats

from .._core.analytic import FilterBank
from .._core.band_pairs import request_pac_pair
from .._core.bands import centre, width
from .._core.errors import check_alpha
from .._core.gains import Nulls, hann_gain
from .._core.messages import expecting, reporting
from .._core.spectra import tapered_spectrum
from .._core.typing import Band, Complex, Inst, Names, Picks, Real, Spans, Verbose
from ..comodulograms.steps import map_pairs, warn_if_missing
from ..io.convert import as_signals
from ..stats.pvalues import block_means, block_starts, jackknife
from .classify import prepare

#: A segment resolves this many frequencies in the slow band.
_STEPS = 4
_MAX_BLOCKS = 20


def pac_direction(
    inst: Inst,
    slow: Any = "theta",
    fast: Any = None,
    *,
    pairs: Sequence[Any] | None = None,
    alpha: float = 0.05,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Tell by the phase-slope index whether the slow rhythm leads the fast amplitude or follows it.

    A delay makes the phase between the two grow with frequency, which a preferred phase alone does
    not. A lead in time is no proof of a cause: see :doc:`/methods/pac`.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband data. Each span must last 4 s over the slow band's width in Hz.
    slow, fast
        One pair of bands, with the defaults of :func:`classify_pac`.
    pairs : list of tuple | None
        ``(slow, fast)`` signals, by name or by row. None takes both bands from each signal.
    alpha : float
        The chance of any direction in data without a delay. All rows share it.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    names : list of str | list of mne.Label | None
        The names of an array's signals. None numbers them.
    picks : str | list | slice | None
        The channels to use.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    direction : pandas.DataFrame
        A row for each signal or pair: ``name``; ``psi`` and the ``delay`` in seconds, both positive
        if the slow rhythm leads; the ``coherence`` of the two; the two-sided ``p_value`` from a
        jackknife, corrected over the rows; and ``direction``, which is "slow leads", "fast leads"
        or "undetermined".

    References
    ----------
    Jiang, Bahramisharif, van Gerven and Jensen (2015). Measuring directionality between neuronal
    oscillations of different frequencies. NeuroImage 118, 359-367.

    Examples
    --------
    >>> data = cfc.simulation.pac_scenario("narrow_gamma", snr=10, rng=0)
    >>> len(cfc.pac_direction(data, (4, 8), (40, 100), sfreq=500))
    1
    """
    alpha = check_alpha(alpha)
    request = request_pac_pair(slow, fast)
    with reporting(verbose) as warnings:
        signals = as_signals(inst, sfreq, picks, names)
        with expecting("empty-band"):  # A signal may give only one of the bands.
            prepared = prepare(signals, request, n_jobs)
        signals, slow, fast = prepared[:3]
        signals = signals.at_least(
            segment_seconds(slow), "a slope of the phase within the slow band"
        )
        indices, titles = signals.resolve_pairs(pairs)
        band = prepared.passed
        passing = hann_gain(Nulls.around(band, min(centre(slow) / 2, band[0] / 4)))

        def gain(freqs: Real) -> Real:
            return passing(freqs) * np.sqrt(freqs / centre(band))  # It makes pink noise flat.

        def measure(first: Spans, second: Spans, _: Any) -> tuple[float, ...]:
            analytic = FilterBank(second, signals.sfreq, centre(slow)).analytic_spans(gain)
            return phase_slope(first, list(map(np.abs, analytic)), signals.sfreq, slow)

        found = map_pairs(measure, signals, indices, n_jobs)
        values = np.array([[np.nan] * 5 if each is None else each for each in found])
        warn_if_missing(values, titles)
        for band, used in zip((slow, fast), np.transpose(indices), strict=True):
            values[signals.content_of([band], used)[:, 0] != 1] = np.nan
    psi, error, delay, coherence, n_blocks = values.T
    p_value = 2 * stats.t.sf(np.abs(psi) / np.maximum(error, 1e-300), n_blocks - 1)
    p_value = np.minimum(len(titles) * p_value, 1)
    direction = np.select(
        [~(p_value <= alpha), psi > 0], ["undetermined", "slow leads"], "fast leads"
    )
    columns = {"psi": psi, "delay": delay, "coherence": coherence, "p_value": p_value}
    table = pd.DataFrame({"name": titles, **columns, "direction": direction})
    table.attrs["warnings"] = list(warnings)
    return table


def segment_seconds(slow: Band) -> float:
    """Return the shortest segments that show a slope within the band."""
    return max(_STEPS / width(slow), 3 / centre(slow))


def phase_slope(
    slow: Spans, envelope: Spans, rate: float, band: Band
) -> tuple[float, float, float, float, int]:
    """Return the index, its standard error, the delay in seconds, the coherence, and the blocks.

    The index and the delay are positive if the slow signal leads the envelope.
    """
    length = min(round(segment_seconds(band) * rate), *map(len, slow))
    freqs = np.fft.rfftfreq(length, 1 / rate)
    inside = np.abs(freqs - centre(band)) <= width(band) / 2 + 1e-9

    def spectra(spans: Spans) -> Complex:
        segments = [sliding_window_view(span, length)[:: length // 2] for span in spans]
        return np.concatenate([tapered_spectrum(each, "hann")[:, inside] for each in segments]).T

    first, second = spectra(slow), spectra(envelope)
    starts = block_starts(first.shape[1], min(max(first.shape[1] // 2, 1), _MAX_BLOCKS))
    if len(starts) < 4:
        return np.nan, np.nan, np.nan, np.nan, len(starts)
    sums = [
        block_means(x, starts)
        for x in (first * second.conj(), np.abs(first) ** 2, np.abs(second) ** 2)
    ]

    def phase_step(cross: Complex, first_power: Real, second_power: Real) -> Complex:
        coherency = cross / np.sqrt(np.maximum(first_power * second_power, 1e-300))
        return np.sum(coherency[:-1].conj() * coherency[1:], axis=0)

    index, error = jackknife(lambda *means: phase_step(*means).imag, *sums)
    whole = phase_step(*(each.mean(axis=-1) for each in sums))
    delay = best_delay(slow, envelope, rate, band, length // 2)
    coherence = np.sqrt(abs(whole) / (inside.sum() - 1))
    return float(index), float(error), float(delay), float(coherence), len(starts)


def best_delay(slow: Spans, envelope: Spans, rate: float, band: Band, longest: int) -> float:
    """Return the seconds by which the envelope must be moved back to cohere best with the rhythm.

    The slope between segments' frequencies would fall short, since each leaks into the next.
    """
    lags = np.arange(-longest, longest + 1)
    products = np.zeros(lags.size, complex)
    for first, second in zip(slow, envelope, strict=True):
        n_fft = fft.next_fast_len(len(first) + longest)
        inside = np.abs(fft.fftfreq(n_fft, 1 / rate) - centre(band)) <= width(band) / 2
        spectra = [fft.fft(each - each.mean(), n_fft) for each in (first, second)]
        products += fft.ifft(inside * spectra[1] * spectra[0].conj())[lags]
    overlap = sum(len(span) - np.abs(lags) for span in slow)
    return float(lags[np.argmax(np.abs(products) / overlap)] / rate)
