"""The parts of a coupling analysis, one by one: phases, frequencies and indices."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.analytic import FilterBank, join
from .._core.bands import around, centre, check_band, format_band, width
from .._core.errors import InputError, check_integer, check_nonnegative, check_option
from .._core.gains import flank_of, hann_gain
from .._core.memory import check_size
from .._core.messages import reporting
from .._core.typing import Band, Complex, Inst, Names, Picks, Real, Spans, Verbose
from ..io.convert import as_signals, blank_epochs, open_band, place_spans
from .cells import hilbert_filter_frequency, nearest_ratio
from .indices import mean_resultant, phase_consistency, unit_vectors
from .methods import COUPLING_METHODS
from .steps import Pairs, as_nulls, cell_content, choose_row, map_pairs, warn_if_missing


def coupling_index(phase: ArrayLike, feature: ArrayLike, *, method: str = "tort") -> Real:
    """Score coupling in a phase and an amplitude that you extracted yourself.

    Parameters
    ----------
    phase : array, shape (..., n_times)
        The slow phase in radians.
    feature : array, shape (..., n_times)
        The fast amplitude; for "plv", the phase of that amplitude. It broadcasts with ``phase``.
    method : "tort" | "mvl" | "nmvl" | "plv" | "dpac" | "ndpac" | "glm" | "gc"
        The index. Tort's has 18 bins. The MVL has the unit of ``feature``.

    Returns
    -------
    index : array, shape (...)
        One value for each pair of time series.

    Examples
    --------
    >>> phase = np.linspace(0, 200 * np.pi, 10_000, endpoint=False)
    >>> print(cfc.coupling_index(phase, 1 + np.cos(phase), method="mvl").round(2))
    0.5
    """
    check_option("method", method, COUPLING_METHODS)
    make_index = COUPLING_METHODS[method].index
    phase, feature = _real_series("phase", phase), _real_series("feature", feature)
    try:
        fits = phase.shape[-1] == feature.shape[-1]
        phase, feature = np.broadcast_arrays(phase, feature)
    except ValueError:
        fits = False
    if not fits:
        raise InputError(
            f"phase {phase.shape} and feature {feature.shape} need the same number of times, last, "
            "and other axes that broadcast."
        )
    if method == "tort" and feature.min() < 0:
        raise InputError("Tort's index needs an amplitude, but feature has negative values.")
    values = np.empty(phase.shape[:-1])
    for at in np.ndindex(values.shape):
        values[at] = make_index(feature[at][:, np.newaxis].copy())(phase[at].copy())[0]
    return values[()]


def phase_clustering(
    inst: Inst,
    slow: Band | str,
    *,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Real:
    """Measure how unevenly a band's phase is spread around the circle.

    A band that lets harmonics through has clustered phases, which bias the MVL, the PLV and the
    Time Locked Index. Narrow the band until this is near zero.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The data.
    slow : tuple of float | str
        The band in Hz, with half gain at its edges, or a rhythm's name. It has no default, since
        it is the band that you want to check.
    sfreq, names, picks, n_jobs, verbose
        As for :func:`comodulogram`.

    Returns
    -------
    clustering : array, shape (n_signals,)
        From 0 for uniform phases to 1. It is NaN for a flat signal.

    Examples
    --------
    >>> sine = np.sin(2 * np.pi * 10 * np.arange(5000) / 500)
    >>> print(cfc.phase_clustering(sine, slow=(8, 12), sfreq=500) < 0.05)
    [ True]
    """
    with reporting(verbose):
        signals, band = open_band(inst, slow, sfreq, picks, names, None)
        signals = signals.for_coupling(centre(band))
        nulls = as_nulls(band, signals.sfreq)

        def measure(spans: Spans, _: Spans, __: list[int]) -> float:
            return mean_resultant(_phase(spans, signals.sfreq, nulls))

        values = map_pairs(measure, signals, signals.resolve_pairs(None)[0], n_jobs)
        return signals.aligned(np.array(values, float) * signals.content_of([band])[:, 0])


def pairwise_phase_consistency(
    inst: Inst,
    slow: Band | str | None = None,
    fast: Band | None = None,
    *,
    low: Band | None = None,
    high: Band | None = None,
    min_lag: float | None = None,
    max_m: int = 4,
    pairs: Pairs = None,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Real:
    """Estimate the squared m:n phase-locking value without its bias from short data.

    This is the mean cosine between the phase differences at two times, over all pairs of times.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The data.
    slow, fast, low, high
        The two bands, with no default, as for :func:`time_locked_index`. Their centres set m:n.
    min_lag : float | None
        Times that lie no more than this many seconds apart are not paired, since filtering makes
        them alike. None is the fast filter's memory; 0 pairs all samples, and keeps the bias.
    max_m : int
        The largest m of the ratio.
    pairs, sfreq, names, picks, n_jobs, verbose
        As for :func:`comodulogram`.

    Returns
    -------
    consistency : array, shape (n_signals,) or (n_pairs,)
        1 for locked phases. Without locking it scatters around 0, and may be negative.

    References
    ----------
    Vinck, van Wingerden, Womelsdorf, Fries and Pennartz (2010). NeuroImage 51, 112.

    Examples
    --------
    >>> wave = cfc.simulation.sawtooth_wave(20, 500, frequency=10)
    >>> wave += 0.05 * np.random.default_rng(0).standard_normal(wave.size)
    >>> print(cfc.pairwise_phase_consistency(wave, slow=(8, 12), fast=(18, 22), sfreq=500) > 0.9)
    [ True]
    """
    with reporting(verbose):
        signals, row = choose_row(as_signals(inst, sfreq, picks, names), (slow, fast), (low, high))
        low, high = row.slow, row.fast[0]
        m, n = nearest_ratio(centre(low), centre(high), check_integer("max_m", max_m, 1))
        lag = 0.5 / flank_of(high) if min_lag is None else check_nonnegative("min_lag", min_lag)
        if lag > signals.duration / 2:
            raise InputError(
                f"A min_lag of {lag:.3g} s leaves too few pairs in {signals.duration:.3g} s of "
                "data. Lower it, widen the fast band, or use more data."
            )
        indices, titles = signals.resolve_pairs(pairs)

        def measure(slow: Spans, fast: Spans, _: list[int]) -> float:
            angles = n * _phase(slow, signals.sfreq, low) - m * _phase(fast, signals.sfreq, high)
            return phase_consistency(unit_vectors(angles), round(lag * signals.sfreq))

        values = np.array(map_pairs(measure, signals, indices, n_jobs), float)
        warn_if_missing(values, titles)
        values *= cell_content(signals, indices, [row])[:, 0, 0]
        return signals.aligned(values) if pairs is None else values


def instantaneous_frequency(
    inst: Inst,
    fast: Band | str,
    slow: Band,
    *,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Real:
    """Estimate a rhythm's frequency at each sample, by the Hilbert-filter method.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The data.
    fast : tuple of float | str
        The rhythm's band in Hz, with half gain at its edges, or its name. It must pass the side
        bands.
    slow : tuple of float
        The band in Hz within which changes of frequency are followed, by half at its edges. One
        that starts at 0 follows the slowest changes in full. It is no rhythm, and has no default.
    sfreq, names, picks, n_jobs, verbose
        As for :func:`comodulogram`.

    Returns
    -------
    frequency : array, shape (n_signals, n_times) or (n_epochs, n_signals, n_times)
        In Hz, and NaN where data were left out.

    References
    ----------
    Dellavale, Velarde, Mato and Urdapilleta (2020). Physical Review E 102, 062401. Eq. 19.

    Examples
    --------
    >>> sine = np.sin(2 * np.pi * 10 * np.arange(5000) / 500)
    >>> hz = cfc.instantaneous_frequency(sine, fast=(8, 12), slow=(0.5, 1.5), sfreq=500)
    >>> print(np.median(hz).round(1))
    10.0
    """
    with reporting(verbose):
        signals, band = open_band(inst, fast, sfreq, picks, names, "all")
        nulls = as_nulls(band, signals.sfreq)
        followed = _followed_in_full(slow, signals.sfreq)
        if centre(followed) >= width(nulls) / 2:
            raise InputError(
                f"The band of {format_band(band)} passes no side band of a modulation at "
                f"{centre(followed):.3g} Hz. Make it at least twice that wide."
            )
        n_bytes = 24.0 * signals.n_signals * np.prod(signals.extent)
        check_size(n_bytes, "The instantaneous frequency", "Pick fewer channels.")

        def measure(spans: Spans, _: Spans, numbers: list[int]) -> Real:
            analytic = _analytic(spans, signals.sfreq, nulls)
            found = hilbert_filter_frequency(analytic, signals.sfreq, centre(nulls), followed)
            placed = blank_epochs(signals)
            place_spans(placed, found, [signals.origins[number] for number in numbers])
            return placed

        rows = map_pairs(measure, signals, signals.resolve_pairs(None)[0], n_jobs)
        blank = blank_epochs(signals)
        frequency = np.array([blank if row is None else row for row in rows])
        frequency[signals.content_of([band])[:, 0] != 1] = np.nan
        frequency = signals.aligned(frequency)
        return frequency.swapaxes(0, 1) if signals.epoched else frequency[:, 0]


def _analytic(spans: Spans, sfreq: float, band: Band) -> list[Complex]:
    return FilterBank(spans, sfreq, 4 * flank_of(band)).analytic_spans(hann_gain(band))


def _phase(spans: Spans, sfreq: float, band: Band) -> Real:
    return np.angle(join(_analytic(spans, sfreq, band)))


def _followed_in_full(slow: Band, sfreq: float) -> Band:
    """Return the flat top of a filter, whose flanks reach half gain a quarter of it further out."""
    if np.shape(slow) == (2,) and slow[0] == 0:
        return 0.0, check_band((1e-9, slow[1]), sfreq, "slow")[1] / 1.25
    slow = check_band(slow, sfreq, "slow")
    return around(centre(slow), width(slow) / 1.5)


def _real_series(name: str, values: ArrayLike) -> Real:
    array = np.asarray(values)
    if array.dtype.kind not in "fiu" or not array.ndim or not array.size:
        raise InputError(
            f"{name} must be an array of real numbers, with time last. Take numpy.angle or "
            "numpy.abs of an analytic signal."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Leave those samples out of both arrays.")
    return array.astype(float, copy=False)
