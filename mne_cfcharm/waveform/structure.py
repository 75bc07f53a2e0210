"""Whether rhythms are one waveform: in a signal, or in closed form."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.analytic import KnownBins
from .._core.band_pairs import find_slow
from .._core.bands import centre, check_apart
from .._core.errors import (
    InputError,
    as_seed,
    check_alpha,
    check_integer,
    check_option,
    check_positive,
    list_names,
)
from .._core.filtering import without_hum_in
from .._core.memory import check_size
from .._core.messages import reporting, warn
from .._core.parallel import count_jobs, thread_map
from .._core.signals import Signals
from .._core.typing import Band, Complex, Inst, Names, Picks, Real, Rng, Verbose
from ..io.convert import as_signals
from ..stats.pvalues import surrogates_needed
from . import series
from .harmonic_test import MIN_SEGMENTS, Assessment, Rules, assess
from .modes import split_modes


def assess_harmonic(
    inst: Inst,
    slow: Band | str,
    fast: Band,
    *,
    method: str = "filter",
    rules: str = "default",
    margin: float = 0.1,
    alpha: float = 0.05,
    n_segments: int = 20,
    n_surrogates: int = 1000,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Test whether two rhythms in each signal form one harmonic structure.

    They do if their frequency ratio ω is an integer, their phases are locked, and their amplitude
    ratio a is at most 1/ω, so that their sum has one instantaneous frequency.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband signals.
    slow, fast : tuple of float
        The two bands in Hz. Centre them on their rhythms: noise pulls a band's frequency
        toward its middle. ``slow`` may be a rhythm's name.
    method : "filter" | "emd"
        Whether band-pass filters or a masked sift isolate the rhythms.
    rules : "default" | "paper"
        The paper's rules accept a ratio that is not shown to differ from an integer, and take
        samples as independent. They pass independent rhythms, and fail true harmonics.
    margin : float
        How far from an integer the frequency ratio may lie, under the default rules.
    alpha : float
        The level of each test. The default rules correct that of the phases over the signals.
    n_segments : int
        Into how many parts the data are cut to estimate errors. Short data get fewer.
    n_surrogates : int
        The number of time shifts. They cost almost nothing, so the default is higher than usual.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    names : list of str | list of mne.Label | None
        The names of an array's signals. None numbers them.
    picks : str | list | slice | None
        The channels. None takes the good data channels.
    n_jobs : int | None
        The number of threads.
    rng : int | numpy.random.Generator | None
        The seed of the time shifts.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    table : pandas.DataFrame
        A row a signal. Its ``attrs`` hold the ``warnings`` and the ``seed``. The columns are:

        ``name``
            The signal.
        ``frequency_ratio``, ``amplitude_ratio``
            The ratios of the mean instantaneous frequencies and of the mean envelopes.
        ``phase_correlation``
            The distance correlation of the two phases. A perfect 1:2 lock gives about 0.35.
        ``verdict``, ``reason``
            "strong" (one waveform, and the harmonic adds no extrema), "weak" (it adds small
            ones), "not harmonic" or "undetermined"; and what decided it.
        ``base_frequency``
            The base's mean frequency in Hz.
        ``coherence``, ``p_value``
            The 1:n coherence at the nearest integer ratio, and the p-value of the phase test.
        ``fitted_ratio``, ``fitted_phase``
            The a and φ (radians) of the waveform cos(t) + a cos(nt + φ), free of the aperiodic
            background. NaN unless the default rules find the phases locked.

    References
    ----------
    Fabus, Woolrich, Warnaby and Quinn (2022). Understanding harmonic structures through
    instantaneous frequency. IEEE Open Journal of Signal Processing 3, 320-334.

    Examples
    --------
    >>> wave = cfc.simulation.sawtooth_wave(20, 500, frequency=10)
    >>> wave += 0.05 * np.random.default_rng(0).standard_normal(wave.size)
    >>> table = cfc.assess_harmonic(wave, slow=(8, 12), fast=(18, 22), sfreq=500, rng=0)
    >>> table["frequency_ratio"].round(1).item()
    2.0
    """
    with reporting(verbose) as warnings:
        settings = check_rules(alpha, n_surrogates, rng, method, rules, margin, n_segments)
        table = assess_signals(as_signals(inst, sfreq, picks, names), slow, fast, settings, n_jobs)
    table.attrs.update(warnings=warnings, seed=settings.seed)
    return table


def assess_signals(
    signals: Signals, slow: Band | str, fast: Band, rules: Rules, n_jobs: int | None
) -> pd.DataFrame:
    """Return the table of :func:`assess_harmonic`."""
    signals, bands = check_bands(signals, slow, [fast], n_jobs)
    content = signals.content_of(bands)
    rules = replace(rules, n_signals=signals.n_signals)
    known: KnownBins = {}

    def one_signal(index: int) -> Assessment:
        spans = signals.spans_of(index)
        base, harmonic = split_modes(
            spans, signals.sfreq, bands, rules.sift, anchored=not rules.paper, known=known
        )
        return assess(spans, signals.sfreq, base, harmonic, content[index], rules)

    rows = thread_map(one_signal, range(signals.n_signals), n_jobs, "Harmonic test")
    return as_table(signals.names, rows)


def check_rules(
    alpha: float,
    n_surrogates: int,
    rng: Rng,
    method: str = "filter",
    rules: str = "default",
    margin: float = 0.1,
    n_segments: int = 20,
) -> Rules:
    """Return the test's settings, if they are valid."""
    check_option("method", method, ("filter", "emd"))
    check_option("rules", rules, ("default", "paper"))
    if check_positive("margin", margin) >= 0.5:
        raise InputError(f"margin must lie below 0.5, or any ratio is an integer; got {margin!r}.")
    alpha = check_alpha(alpha)
    n_segments = check_integer("n_segments", n_segments, MIN_SEGMENTS)
    n_surrogates = check_integer("n_surrogates", n_surrogates, 1)
    check_size(32.0 * n_surrogates, "The null", "Ask for fewer.", {"surrogates": n_surrogates})
    if n_surrogates < surrogates_needed(alpha):
        raise InputError(
            f"With {n_surrogates} surrogates no p-value can reach alpha={alpha:g}. Ask for at "
            f"least {round(1 / alpha)}."
        )
    sift, paper = method == "emd", rules == "paper"
    return Rules(sift, paper, margin, alpha, n_segments, n_surrogates, as_seed(rng))


def check_bands(
    signals: Signals, slow: Band | str, fast: Sequence[Band], n_jobs: int | None
) -> tuple[Signals, list[Band]]:
    """Return the spans that are long enough, and the bands from the base upward."""
    bands = [find_slow(signals, slow)[0]]
    for band in sorted(signals.check_band(band, "fast") for band in fast):
        check_apart(bands[-1], band, ("slow" if len(bands) == 1 else "fast", "fast"))
        bands.append(band)
    check_size(
        (200.0 + 40 * len(bands)) * signals.n_samples * min(count_jobs(n_jobs), signals.n_signals),
        "The harmonic test",
        "Resample or crop the data, or lower n_jobs.",
    )
    signals = without_hum_in(signals, (bands[1][0], bands[-1][1]), n_jobs) if fast else signals
    return signals.for_coupling(centre(bands[0])), bands


def as_table(names: Sequence[str], rows: Sequence[Assessment]) -> pd.DataFrame:
    """Return assessments as a table, with a warning if the data were too short for any."""
    if any(row.reason == Assessment.reason for row in rows):
        warn(
            f"The data are too short for the {MIN_SEGMENTS} independent segments that the harmonic "
            'test needs, so it answers "undetermined". Use more data or wider bands.',
            code="few-segments",
        )
    return pd.DataFrame(
        [{"name": name, **asdict(row)} for name, row in zip(names, rows, strict=True)]
    )


def joint_frequency(
    times: ArrayLike, freqs: ArrayLike, amplitudes: ArrayLike, *, phases: ArrayLike = 0.0
) -> Real:
    """Compute the instantaneous frequency of a sum of cosines, in closed form.

    Parameters
    ----------
    times : array
        The times in seconds.
    freqs, amplitudes : array, shape (n_cosines,)
        The frequency in Hz and the amplitude of each cosine.
    phases : float | array, shape (n_cosines,)
        The phase of each at time 0, in radians.

    Returns
    -------
    frequency : array
        In Hz, in the shape of ``times``. It is NaN where the envelope vanishes, and negative
        where the sum has a prominent extra extremum.

    References
    ----------
    Fabus et al. (2022), IEEE Open Journal of Signal Processing 3, 320-334, equation 6.

    Examples
    --------
    >>> print(cfc.joint_frequency([0.0], [10, 20], [1, 0.25]).round(1))
    [12.]
    """
    return series.joint_frequency(np.asarray(times, float), *_cosines(freqs, amplitudes, phases))


def classify_harmonics(freqs: ArrayLike, amplitudes: ArrayLike, *, phases: ArrayLike = 0.0) -> str:
    """Classify a known sum of cosines. For data, use :func:`assess_harmonic`.

    Parameters
    ----------
    freqs, amplitudes : array, shape (n_cosines,)
        The frequency and the amplitude of each cosine. The lowest frequency is the base.
    phases : float | array, shape (n_cosines,)
        The phase of each at time 0, in radians.

    Returns
    -------
    verdict : str
        "not harmonic" if a frequency is no multiple of the base, or the joint instantaneous
        frequency goes negative or follows a harmonic. Otherwise "weak" if the harmonics add
        extrema, and "strong" if they do not.

    References
    ----------
    Fabus et al. (2022), IEEE Open Journal of Signal Processing 3, 320-334, figure 5.

    Examples
    --------
    >>> cfc.classify_harmonics([10, 20], [1, 0.2])
    'strong'
    """
    freqs, weights = _cosines(freqs, amplitudes, phases)
    ratios = freqs[weights != 0] / freqs.min()
    if not np.allclose(ratios, ratios.round(), rtol=1e-9, atol=0):
        return "not harmonic"
    _check_order(ratios.max())
    return series.series_class(ratios.round().astype(int), weights[weights != 0])


def critical_exponent(n_harmonics: int) -> float:
    """Compute how fast harmonics must decay for their joint frequency never to go negative.

    Parameters
    ----------
    n_harmonics : int
        The number of cosines, base included. They are in phase, with amplitudes n^-γ.

    Returns
    -------
    exponent : float
        The smallest such γ: 1 for two cosines, and 1.0177 for three.

    References
    ----------
    Fabus et al. (2022), IEEE Open Journal of Signal Processing 3, 320-334, equation 20.

    Examples
    --------
    >>> print(round(cfc.critical_exponent(2), 2))  # one harmonic may be half as large
    1.0
    """
    _check_order(check_integer("n_harmonics", n_harmonics, 2))
    return series.critical_exponent(n_harmonics)


def _cosines(freqs: ArrayLike, amplitudes: ArrayLike, phases: ArrayLike) -> tuple[Real, Complex]:
    freqs, amplitudes, phases = (np.asarray(part, float) for part in (freqs, amplitudes, phases))
    if freqs.ndim != 1 or amplitudes.shape != freqs.shape or phases.shape not in ((), freqs.shape):
        raise InputError(
            "freqs, amplitudes and phases must have one value a cosine; got the shapes "
            f"{freqs.shape}, {amplitudes.shape} and {phases.shape}."
        )
    if not np.isfinite(np.r_[freqs, amplitudes, phases]).all() or not amplitudes.any():
        raise InputError("freqs, amplitudes and phases must be finite, and an amplitude not zero.")
    if freqs.min() <= 0 or np.unique(freqs).size < freqs.size:
        raise InputError(f"freqs must be positive and distinct; got {list_names(freqs)}.")
    return freqs, amplitudes * np.exp(1j * phases)


def _check_order(order: float) -> None:
    check_size(16e3 * order, f"A series up to harmonic {order:,.0f}", "Use fewer harmonics.")
