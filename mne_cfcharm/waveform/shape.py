"""The waveform that a base and its harmonics make together, their decay, and empirical modes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Real as Number

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.analytic import hilbert_spans
from .._core.band_pairs import find_slow, list_bands
from .._core.bands import centre, check_freqs
from .._core.errors import InputError, check_integer, check_option, check_positive, list_names
from .._core.filtering import without_hum_in
from .._core.messages import reporting, warn
from .._core.parallel import thread_map
from .._core.typing import Band, Inst, Integers, Names, Picks, Real, Rng, Verbose
from ..io.convert import as_signals, blank_epochs, place_spans
from ..stats.pvalues import surrogates_needed
from .harmonic_test import Assessment, Rules, assess
from .modes import halving_masks, masked_modes, split_modes
from .result import HarmonicDecay, WaveformShape, profile_table
from .series import MIN_CYCLES, Profile, fit_decay, frequency_profile, harmonic_amplitudes
from .structure import as_table, check_bands, check_rules


def waveform_shape(
    inst: Inst,
    slow: Band | str,
    fast: Band | Sequence[Band],
    *,
    method: str = "filter",
    rules: str = "default",
    margin: float = 0.1,
    alpha: float = 0.05,
    correction: str = "none",
    n_segments: int = 20,
    n_surrogates: int = 1000,
    n_phases: int = 48,
    amplitude_percentile: float = 50.0,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> WaveformShape:
    """Add to a base rhythm the harmonics that pass the test, and describe the sum's shape.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband signals.
    slow : tuple of float | str
        The base's band in Hz, or a rhythm's name.
    fast : tuple of float | list of tuple
        One band, or several that do not overlap. Those found "strong" or "weak" are added.
    method, rules, margin, alpha, n_segments, n_surrogates
        As for :func:`assess_harmonic`, with its defaults.
    correction : "none" | "bonferroni"
        "bonferroni" divides ``alpha`` by the number of fast bands: for every test under the default
        rules, and for that of aω < 1 alone under the paper's. The table's ``p_value`` stays
        uncorrected.
    n_phases, amplitude_percentile
        As for :func:`phase_aligned_frequency`.
    sfreq, names, picks, n_jobs, rng, verbose
        As for :func:`assess_harmonic`.

    Returns
    -------
    shape : WaveformShape
        The summed signals, their phase-aligned instantaneous frequency, and the tests.

    References
    ----------
    Fabus et al. (2022), IEEE Open Journal of Signal Processing 3, 320-334, figure 7.

    Examples
    --------
    >>> wave = cfc.simulation.sawtooth_wave(20, 500, frequency=10)
    >>> wave += 0.05 * np.random.default_rng(0).standard_normal(wave.size)
    >>> shape = cfc.waveform_shape(wave, slow=(8, 12), fast=[(18, 22)], sfreq=500, rng=0)
    >>> figure = shape.plot()
    """
    with reporting(verbose) as warnings:
        settings = check_rules(alpha, n_surrogates, rng, method, rules, margin, n_segments)
        phases = _phase_grid(n_phases, amplitude_percentile)
        signals, bands = check_bands(
            as_signals(inst, sfreq, picks, names), slow, list_bands(fast), n_jobs
        )
        settings = _corrected(settings, correction, len(bands) - 1)
        data = blank_epochs(signals, signals.n_signals)
        content = signals.content_of(bands)
        rate = signals.sfreq

        def one_signal(index: int) -> tuple[list[Assessment], Profile, Profile]:
            spans = signals.spans_of(index)
            split = partial(split_modes, spans, rate, bands, settings.sift)
            modes = split(anchored=not settings.paper, decimate=False)
            # Filters are tested at a lower rate, exactly as assess_harmonic does.
            tested = modes if settings.sift else split()
            rows, total = [], modes[0].spans
            for k in range(1, len(bands)):
                row = assess(spans, rate, tested[0], tested[k], content[index, [0, k]], settings)
                rows.append(row)
                if row.verdict in ("strong", "weak"):
                    total = [a + b for a, b in zip(total, modes[k].spans, strict=True)]
            place_spans(data[:, index], [span.real for span in total], signals.origins)
            summed = frequency_profile(total, rate, phases, amplitude_percentile)
            alone = frequency_profile(modes[0].spans, rate, phases, amplitude_percentile)
            return rows, summed, alone

        found = thread_map(one_signal, range(signals.n_signals), n_jobs, "Waveform shape")
        rows, summed, alone = zip(*found, strict=True)
        tested = [name for name in signals.names for _ in bands[1:]]
        tests = as_table(tested, [row for of_signal in rows for row in of_signal])
        tests[["harmonic_low", "harmonic_high"]] = np.tile(bands[1:], (signals.n_signals, 1))
        frequency, sem, n_cycles = _stack(signals.names, summed)
        base_profile, base_sem, _ = _stack(signals.names, alone)
    return WaveformShape(
        signals.names,
        data if signals.epoched else data[0],
        rate,
        phases,
        frequency,
        sem,
        n_cycles,
        base_profile,
        base_sem,
        tests,
        bands[0],
        method,
        settings.seed,
        warnings,
    )


def phase_aligned_frequency(
    inst: Inst,
    *,
    n_phases: int = 48,
    amplitude_percentile: float = 50.0,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Describe an isolated rhythm's shape by its mean instantaneous frequency at each phase.

    A sinusoid's profile is flat. Sharp parts of a waveform have a high frequency.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        One rhythm a signal, such as a sum of modes. Nothing is filtered here; for broadband
        data, use :func:`waveform_shape`.
    n_phases : int
        The number of phases in a cycle.
    amplitude_percentile : float
        Cycles whose mean envelope is below this percentile are left out, as are those whose
        phase does not rise throughout.
    sfreq, names, picks, n_jobs, verbose
        As for :func:`assess_harmonic`.

    Returns
    -------
    table : pandas.DataFrame
        A row for each signal and phase: ``name``, ``phase`` (radians, 0 at the peak and ±π at
        the trough), ``frequency`` and its ``sem`` over cycles (Hz), and ``n_cycles``.

    References
    ----------
    Quinn et al. (2021), Journal of Neurophysiology 126, 1190-1208, as used by Fabus et al. (2022).

    Examples
    --------
    >>> sine = np.sin(2 * np.pi * 10 * np.arange(5000) / 500)
    >>> table = cfc.phase_aligned_frequency(sine, sfreq=500)
    >>> print(table["frequency"].mean().round(1))
    10.0
    """
    with reporting(verbose) as warnings:
        phases = _phase_grid(n_phases, amplitude_percentile)
        signals = as_signals(inst, sfreq, picks, names)
        signals = signals.at_least(8 / signals.sfreq, "a whole cycle")

        def one_signal(index: int) -> Profile:
            spans = hilbert_spans(signals.spans_of(index))
            return frequency_profile(spans, signals.sfreq, phases, amplitude_percentile)

        profiles = thread_map(one_signal, range(signals.n_signals), n_jobs)
        table = profile_table(signals.names, phases, *_stack(signals.names, profiles))
    table.attrs["warnings"] = warnings
    return table


def harmonic_decay(
    inst: Inst,
    slow: Band | str,
    orders: Sequence[int],
    *,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> HarmonicDecay:
    """Fit a power law and an exponential to the amplitudes of a rhythm's harmonics.

    Harmonics that do not stand out of the spectrum, such as a square wave's even ones, are left
    out. Peaks at multiples of a rhythm need not be locked to it: see :func:`assess_harmonic`.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband signals. A span needs 16 cycles of the base.
    slow : tuple of float | str
        The band in Hz whose highest peak is the base, or a rhythm's name.
    orders : sequence of int
        The harmonics to fit, with 1 for the base, such as ``range(1, 11)``. The exponent
        depends on this choice, so report it.
    sfreq, names, picks, n_jobs, verbose
        As for :func:`assess_harmonic`.

    Returns
    -------
    decay : HarmonicDecay
        The amplitudes and both fits.

    References
    ----------
    Fabus et al. (2022), IEEE Open Journal of Signal Processing 3, 320-334, figure 6.

    Examples
    --------
    >>> wave = cfc.simulation.sawtooth_wave(20, 500, frequency=10)
    >>> wave += 0.05 * np.random.default_rng(0).standard_normal(wave.size)
    >>> decay = cfc.harmonic_decay(wave, slow=(8, 12), orders=range(1, 6), sfreq=500)
    >>> decay.to_data_frame()["exponent"].round(1).iloc[0].item()  # a sawtooth falls as 1/n
    1.0
    """
    with reporting(verbose) as warnings:
        signals = as_signals(inst, sfreq, picks, names)
        band = find_slow(signals, slow)[0]
        fitted = np.unique(orders)
        if fitted.dtype.kind not in "iu" or fitted.size < 2 or fitted[0] < 1:
            raise InputError(
                f"orders must be two or more positive integers, as in range(1, 11); got {orders!r}."
            )
        top = float(fitted[-1]) * centre(band)
        if top >= signals.sfreq / 2:
            raise InputError(
                f"Harmonic {fitted[-1]} of {centre(band):g} Hz reaches the Nyquist frequency of "
                f"{signals.sfreq / 2:g} Hz. Leave the highest orders out."
            )
        signals = without_hum_in(signals, (band[0], top))
        # Harmonics that merge in the spectrum would look like a background that a filter ends.
        signals = replace(signals, segment_seconds=max(2.0, MIN_CYCLES / centre(band)))
        signals.warn_if_distorted((fitted[0] * centre(band), top), "The range of the harmonics")
        signals = signals.at_least(MIN_CYCLES / centre(band), f"{MIN_CYCLES} cycles of the base")
        found = thread_map(
            lambda index: harmonic_amplitudes(signals.spans_of(index), signals.sfreq, band, fitted),
            range(signals.n_signals),
            n_jobs,
        )
        frequency, amplitudes = map(np.array, zip(*found, strict=True))
        # A harmonic that a filter has weakened would steepen the decay.
        low, high = signals.occupancy.limits().T[..., None]
        at = np.outer(frequency, fitted)
        amplitudes[(at < low) | (at > high)] = np.nan
        exponent, exponent_r = np.array([fit_decay(np.log(fitted), row) for row in amplitudes]).T
        rate, rate_r = np.array([fit_decay(fitted * 1.0, row) for row in amplitudes]).T
        failed = [signals.names[i] for i in np.flatnonzero(np.isnan(exponent))]
        if failed:
            warn(
                f"Fewer than two harmonics stand out in {list_names(failed)}: their fits are NaN.",
                code="few-harmonics",
                names=failed,
            )
    return HarmonicDecay(
        signals.names, fitted, frequency, amplitudes, exponent, exponent_r, rate, rate_r, warnings
    )


def mask_sift(
    inst: Inst,
    mask_freqs: ArrayLike | None = None,
    *,
    n_modes: int = 8,
    mask_amplitude: float = 1.0,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Real:
    """Split signals into empirical modes, with a masking signal for each.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband signals.
    mask_freqs : array | None
        The masks' frequencies in Hz, in any order. A mask takes what is left above about 0.7 of
        its frequency. None starts at each signal's own zero-crossing rate, and halves it.
    n_modes : int
        The number of masks, if ``mask_freqs`` is None.
    mask_amplitude : float
        The masks' amplitude, in standard deviations of the signal.
    sfreq, names, picks, n_jobs, verbose
        As for :func:`assess_harmonic`.

    Returns
    -------
    modes : array, shape ([n_epochs,] n_signals, n_modes + 1, n_times)
        The modes from fast to slow, and last what remains. They sum to the signal. Bad spans and
        flat signals are NaN.

    References
    ----------
    Deering and Kaiser (2005), IEEE ICASSP 4, 485-488, as used by Fabus et al. (2022).

    Examples
    --------
    >>> wave = cfc.simulation.sawtooth_wave(20, 500, frequency=10)
    >>> wave += 0.05 * np.random.default_rng(0).standard_normal(wave.size)
    >>> cfc.mask_sift(wave, n_modes=3, sfreq=500).shape[-1]
    10000
    """
    with reporting(verbose):
        signals = as_signals(inst, sfreq, picks, names, keep="all")
        check_positive("mask_amplitude", mask_amplitude)
        given = None
        if mask_freqs is not None:
            given = check_freqs(np.unique(mask_freqs), signals.sfreq, "mask_freqs")[::-1].tolist()
        count = len(given) if given else check_integer("n_modes", n_modes, 1)
        picked = signals.picked_rows or signals.rows
        modes = blank_epochs(signals, len(picked), count + 1)

        def one_signal(index: int) -> None:
            spans = signals.spans_of(index)
            masks = given or halving_masks(spans, signals.sfreq, count)
            row = picked.index(signals.rows[index])
            for rank, mode in enumerate(masked_modes(spans, signals.sfreq, masks, mask_amplitude)):
                place_spans(modes[:, row, rank], mode, signals.origins)

        thread_map(one_signal, range(signals.n_signals), n_jobs, "Masked sift")
    return modes if signals.epoched else modes[0]


def _corrected(rules: Rules, correction: str, n_modes: int) -> Rules:
    """Return the settings that test ``n_modes`` fast bands against one base."""
    check_option("correction", correction, ("none", "bonferroni"))
    if correction == "none":
        return rules
    if rules.paper:  # A lower level would let more ratios pass for integers.
        return replace(rules, n_modes=n_modes)
    needed = surrogates_needed(rules.alpha / n_modes)
    if rules.n_surrogates < needed:
        raise InputError(
            f"With {rules.n_surrogates} surrogates no p-value can reach alpha={rules.alpha:g} "
            f"after Bonferroni's correction for {n_modes} bands. Ask for at least {needed}."
        )
    return replace(rules, alpha=rules.alpha / n_modes)


def _phase_grid(n_phases: int, amplitude_percentile: float) -> Real:
    """Check the options, and return the middles of equal steps from trough to trough."""
    if not isinstance(amplitude_percentile, Number) or not 0 <= float(amplitude_percentile) < 100:
        raise InputError(
            f"amplitude_percentile must be from 0 to below 100; got {amplitude_percentile!r}."
        )
    if check_integer("n_phases", n_phases, 4) > 1000:
        raise InputError(f"n_phases must be at most 1000; got {n_phases}.")
    return 2 * np.pi * ((np.arange(n_phases) + 0.5) / n_phases - 0.5)


def _stack(names: list[str], profiles: Sequence[Profile]) -> tuple[Real, Real, Integers]:
    frequency, sem, counts = map(np.array, zip(*profiles, strict=True))
    few = [name for name, count in zip(names, counts, strict=True) if count < 3]
    if few:
        warn(
            f"Fewer than 3 cycles of {list_names(few)} have a phase that only rises, so the "
            "profile says little. Isolate one rhythm, or use more data.",
            code="few-rising-cycles",
            names=few,
        )
    return frequency, sem, counts
