"""The waveform that a base and its harmonics make together, their decay, and empirical modes."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real as Number
from typing import Any

import numpy as np
import pandas as pd

from .._core.analytic import hilbert_spans
from .._core.band_pairs import either, find_slow, list_bands
from .._core.bands import centre, check_freqs
from .._core.errors import InputError, check_integer, check_positive, list_names
from .._core.messages import reporting, warn
from .._core.parallel import thread_map
from .._core.typing import Band, Inst, Picks, Real, Rng, Verbose
from ..io.convert import as_signals, blank_epochs, place_spans
from .harmonic_test import Assessment, assess
from .modes import halving_masks, masked_modes
from .result import HarmonicDecay, WaveformShape, profile_table
from .series import (
    MIN_CYCLES,
    Profile,
    fit_decay,
    frequency_profile,
    harmonic_amplitudes,
    phase_grid,
)
from .structure import (
    as_table,
    check_bands,
    check_rules,
    corrected_rules,
    of_empty_bands,
    split_modes,
)


def waveform_shape(
    inst: Inst,
    base: Band | None = None,
    harmonics: Band | Sequence[Band] | None = None,
    *,
    slow: Any = None,
    fast: Band | Sequence[Band] | None = None,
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
    base, harmonics
        Other names of ``slow`` and ``fast``.
    slow : tuple of float | str
        The base's band in Hz, or a rhythm's name.
    fast : tuple of float | list of tuple
        One band, or several that do not overlap. Those found "strong" or "weak" are added.
    method, rules, margin, alpha, n_segments, n_surrogates
        As in :func:`assess_harmonic`.
    correction : "none" | "bonferroni"
        "bonferroni" divides ``alpha`` by the number of fast bands: for every test under the default
        rules, and for that of aω < 1 alone under the paper's. The table's ``p_value`` stays
        uncorrected.
    n_phases, amplitude_percentile
        As in :func:`phase_aligned_frequency`.
    sfreq : float | None
        The sampling rate of an array, in Hz.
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
    with reporting(verbose) as kept:
        settings = check_rules(alpha, n_surrogates, rng, method, rules, margin, n_segments)
        phases = _check_profile(n_phases, amplitude_percentile)
        slow, fast = (
            either("slow", slow, "base", base),
            either("fast", fast, "harmonics", harmonics),
        )
        signals, bands = check_bands(as_signals(inst, sfreq, picks), slow, list_bands(fast), n_jobs)
        settings = corrected_rules(settings, correction, len(bands) - 1)
        data, rate = blank_epochs(signals, signals.n_signals), signals.sfreq
        held = signals.content_of(bands)

        def one_signal(index: int) -> tuple[list[Assessment], Profile, Profile]:
            spans = signals.spans_of(index)
            modes = split_modes(spans, rate, bands, method, settings, decimate=False)
            # Filters are tested at a lower rate, exactly as assess_harmonic does.
            tested = modes if method == "emd" else split_modes(spans, rate, bands, method, settings)
            rows = [
                of_empty_bands(held[index, 0], kept)
                or assess(spans, rate, tested[0], mode, settings)
                for mode, kept in zip(tested[1:], held[index, 1:], strict=True)
            ]
            total = modes[0].spans
            for mode, row in zip(modes[1:], rows, strict=True):
                if row.verdict in ("strong", "weak"):
                    total = [a + b for a, b in zip(total, mode.spans, strict=True)]
            place_spans(data[:, index], [span.real for span in total], signals.origins)
            summed, alone = (
                frequency_profile(parts, rate, phases, amplitude_percentile)
                for parts in (total, modes[0].spans)
            )
            return rows, summed, alone

        found = thread_map(one_signal, range(signals.n_signals), n_jobs, "Waveform shape")
        tests = as_table(
            [name for name in signals.names for _ in bands[1:]],
            [row for rows, _, _ in found for row in rows],
        )
        tests[["harmonic_low", "harmonic_high"]] = np.tile(bands[1:], (signals.n_signals, 1))
        summed = _stack(signals.names, [profile for _, profile, _ in found])
        alone = _stack(signals.names, [profile for _, _, profile in found])
    return WaveformShape(
        signals.names,
        data if signals.epoched else data[0],
        rate,
        phases,
        *summed,
        *alone[:2],
        tests,
        bands[0],
        method,
        settings.seed,
        list(kept),
    )


def phase_aligned_frequency(
    inst: Inst,
    *,
    n_phases: int = 48,
    amplitude_percentile: float = 50.0,
    sfreq: float | None = None,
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
    sfreq : float | None
        The sampling rate of an array, in Hz.
    picks : str | list | slice | None
        The channels. None takes the good data channels.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        MNE's log level.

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
    with reporting(verbose) as kept:
        phases = _check_profile(n_phases, amplitude_percentile)
        signals = as_signals(inst, sfreq, picks)
        signals = signals.at_least(8 / signals.sfreq, "a whole cycle")

        def one_signal(index: int) -> Profile:
            spans = hilbert_spans(signals.spans_of(index))
            return frequency_profile(spans, signals.sfreq, phases, amplitude_percentile)

        profiles = thread_map(one_signal, range(signals.n_signals), n_jobs)
        table = profile_table(signals.names, phases, *_stack(signals.names, profiles))
    table.attrs["warnings"] = list(kept)
    return table


def _check_profile(n_phases: int, amplitude_percentile: float) -> Real:
    if not isinstance(amplitude_percentile, Number) or not 0 <= float(amplitude_percentile) < 100:
        raise InputError(
            f"amplitude_percentile must be from 0 to below 100; got {amplitude_percentile!r}."
        )
    if check_integer("n_phases", n_phases, 4) > 1000:
        raise InputError(f"n_phases must be at most 1000; got {n_phases}.")
    return phase_grid(n_phases)


def _stack(names: list[str], profiles: list[Profile]) -> tuple[Any, Any, Any]:
    frequency, sem, counts = map(np.array, zip(*profiles, strict=True))
    if few := [name for name, count in zip(names, counts, strict=True) if count < 3]:
        warn(
            f"Fewer than 3 cycles of {list_names(few)} have a phase that only rises, so the "
            "profile says little. Isolate one rhythm, or use more data.",
            code="few-rising-cycles",
            names=few,
        )
    return frequency, sem, counts


def harmonic_decay(
    inst: Inst,
    base: Band | None = None,
    orders: Any = None,
    *,
    slow: Any = None,
    sfreq: float | None = None,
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
    base : tuple of float | None
        Another name of ``slow``.
    orders : sequence of int
        The harmonics to fit, with 1 for the base, such as ``range(1, 11)``. The exponent
        depends on this choice, so report it.
    slow : tuple of float | str
        The band in Hz whose highest peak is the base, or a rhythm's name.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    picks : str | list | slice | None
        The channels. None takes the good data channels.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        MNE's log level.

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
    with reporting(verbose) as kept:
        signals = as_signals(inst, sfreq, picks)
        band = find_slow(signals, either("slow", slow, "base", base))[0]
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
        if failed := [signals.names[i] for i in np.flatnonzero(np.isnan(exponent))]:
            warn(
                f"Fewer than two harmonics stand out in {list_names(failed)}: their fits are NaN.",
                code="few-harmonics",
                names=failed,
            )
    return HarmonicDecay(
        signals.names, fitted, frequency, amplitudes, exponent, exponent_r, rate, rate_r, list(kept)
    )


def mask_sift(
    inst: Inst,
    mask_freqs: Any = None,
    *,
    n_modes: int = 8,
    mask_amplitude: float = 1.0,
    sfreq: float | None = None,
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
    sfreq : float | None
        The sampling rate of an array, in Hz.
    picks : str | list | slice | None
        The channels. None takes the good data channels.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        MNE's log level.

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
        signals = as_signals(inst, sfreq, picks)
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
            for rank, mode in enumerate(masked_modes(spans, signals.sfreq, masks, mask_amplitude)):
                place_spans(
                    modes[:, picked.index(signals.rows[index]), rank], mode, signals.origins
                )

        thread_map(one_signal, range(signals.n_signals), n_jobs, "Masked sift")
    return modes if signals.epoched else modes[0]
