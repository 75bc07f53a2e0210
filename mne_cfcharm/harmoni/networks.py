"""Networks before and after Harmoni."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.band_pairs import (
    BandPair,
    by_role,
    choose_cascade,
    highest_band,
    multiple_of,
    one_harmonic,
)
from .._core.bands import centre, check_apart
from .._core.errors import InputError, check_integer, check_option
from .._core.filtering import band_signals, columns_of, downsampled, rhythm_decim, settled_samples
from .._core.hazards import counted_once
from .._core.memory import check_size
from .._core.messages import reporting
from .._core.parallel import map_rows
from .._core.signals import Signals
from .._core.synchrony import CROSS_METHODS, WITHIN_METHODS, synchrony
from .._core.typing import Band, Complex, Inst, Integers, Mask, Names, Picks, Real, Verbose
from ..io.convert import as_signals
from .result import NETWORKS, HarmoniNetworks
from .weights import SOLVERS, without_harmonics


def harmoni_connectivity(
    inst: Inst,
    slow: Band | str | Sequence[Band | str] = (8, 12),
    *,
    fast: Band | None = None,
    n: int | Sequence[int] = 2,
    within: str = "imcoh",
    cross: str = "coh",
    m: int = 1,
    solver: str = "exact",
    wavenumber: float | None = None,
    window: float | None = None,
    step: float | None = None,
    average: bool = True,
    harmonic_inst: Inst = None,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> HarmoniNetworks:
    """Compute the networks within and across two bands, before and after Harmoni.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband data. Each signal is a node.
    slow : tuple of float | str | list
        The slow rhythm's band in Hz. A rhythm's name (such as "theta" or "mu"; "auto" is alpha)
        finds its peak. A list, with a list as ``n``, is a cascade: the fast band is cleared of
        all, and it follows from the first. The default is the paper's band, which is the same for
        all signals and people.
    fast : tuple of float | None
        The harmonic's band. None is ``n`` times the slow band or, with a rhythm's name, a band of
        the same width at ``n`` times the peak.
    n : int | list of int
        Which harmonic to remove.
    within : "imcoh" | "wpli" | "ciplv" | "coh" | "plv" | "envelope"
        The measure within a band. "envelope" is the correlation of orthogonalised envelopes. The
        default is the paper's measure: this function does not test whether the signals are mixed.
    cross : "coh" | "plv" | "envelope"
        The measure across the bands.
    m : int
        Above 1, the cross-frequency networks join the m-th and the n-th harmonic band, such as
        20 and 30 Hz at 2:3 over 10 Hz, and both are corrected.
    solver : "exact" | "grid"
        The closed form, or the paper's grid search.
    wavenumber : float | None
        Use Morlet wavelets of this wavenumber at the band centres, in place of filters.
    window, step : float | None
        Fit and measure in sliding windows of ``window`` seconds, ``step`` (half a window) apart.
        Epochs are pooled at each time.
    average : bool
        False fits and measures each epoch on its own.
    harmonic_inst : same type as ``inst`` | None
        The same nodes and times, to take the harmonic bands from: label signals whose SVD was
        fitted to that band (see :class:`LabelExtractor`).
    sfreq : float | None
        The sampling rate of an array, in Hz.
    names : list of str | list of mne.Label | None
        The names of an array's signals. None numbers them.
    picks : str | list | slice | None
        The channels to use. Bad ones are always left out.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    networks : HarmoniNetworks

    See Also
    --------
    classify_edges : An edge that survives Harmoni is not thereby genuine. This gives a verdict.

    References
    ----------
    Idaji MJ et al. (2022). Harmoni: a method for eliminating spurious interactions due to the
    harmonic components in neuronal data. NeuroImage 252:119053.

    Examples
    --------
    >>> raw, _ = cfc.simulation.toy_scenario(1, rng=0)  # two synchronised rhythms with harmonics
    >>> networks = cfc.harmoni_connectivity(raw, slow=(8, 12))
    >>> before, after = networks.cross_before, networks.cross_after
    >>> print(after.get_data("dense")[0, 1] < before.get_data("dense")[0, 1])
    True
    """
    check_option("within", within, WITHIN_METHODS)
    check_option("cross", cross, CROSS_METHODS)
    check_option("solver", solver, SOLVERS)
    m = check_integer("m", m, 1)
    with reporting(verbose) as warnings:
        signals = fast_signals = as_signals(inst, sfreq, picks, names, keep="repeats")
        if harmonic_inst is not None:
            fast_signals = as_signals(harmonic_inst, sfreq, picks, names, keep="repeats")
            _check_same_nodes(signals, fast_signals)
        if window is None and average:
            fast_signals = counted_once(replace(fast_signals, onsets=signals.onsets))
            signals = fast_signals if harmonic_inst is None else counted_once(signals)
        if harmonic_inst is None and window is None and np.ndim(n) == 0:
            highest = highest_band([one_harmonic(slow, fast, n)])
            signals = fast_signals = downsampled(signals, highest, n_jobs)
        signals, pairs = choose_cascade(signals, slow, fast, n)
        orders = [pair.n for pair in pairs]
        slow_bands, fast_bands = [pair.slow for pair in pairs], [pairs[0].fast]
        named_bands = by_role(pairs[0])
        if m > 1:
            named_bands["slow"] = _lower_harmonic(signals, pairs[0], m)
            fast_bands.append(named_bands["slow"])
        bands = slow_bands + fast_bands
        decim = rhythm_decim(signals.sfreq, bands, orders[0])
        times, parts = _parts(signals, decim, window, step, average, centre(bands[0]))

        if harmonic_inst is None:
            analytic = band_signals(signals, bands, decim, wavenumber, n_jobs)
        else:
            spans = dict(zip(fast_signals.origins, fast_signals.spans, strict=True))
            fast_signals = replace(signals, spans=[spans[origin] for origin in signals.origins])
            analytic = band_signals(signals, slow_bands, decim, wavenumber, n_jobs)
            analytic += band_signals(fast_signals, fast_bands, decim, wavenumber, n_jobs)
        settled = settled_samples(signals, decim, bands)
        stacks = np.full((len(NETWORKS), len(parts), signals.n_signals, signals.n_signals), np.nan)
        for index, part in enumerate(parts):
            picked = [signal[:, part] for signal in analytic]
            if picked[0].size:  # A wholly bad epoch stays NaN.
                stacks[:, index] = measure_networks(
                    picked, orders, m, (within, cross), solver, settled[part], n_jobs
                )
        (fundamental,) = signals.content_of(bands[:1]).T
        harmonics = fast_signals.content_of(fast_bands).T
        content = [fundamental, harmonics[1] if m > 1 else fundamental, harmonics[0]]

    if average and times is None:
        stacks = stacks[:, 0]
    events, event_id = (None, None) if average else _events_of(inst, signals)
    return HarmoniNetworks(
        signals.names,
        named_bands,
        blank_empty_bands(dict(zip(NETWORKS, stacks, strict=True)), content),
        within,
        cross,
        (m, orders[0]),
        signals.n_epochs_used,
        times,
        warnings,
        events,
        event_id,
    )


def measure_networks(
    analytic: list[Complex],
    orders: list[int],
    m: int,
    measures: tuple[str, str],
    solver: str,
    settled: Mask,
    n_jobs: int | None,
) -> list[Real]:
    """Return the five networks from the fundamentals, the harmonic band and, at m:n, the slow."""
    fundamentals, fast = analytic[: len(orders)], analytic[len(orders)]

    def corrected(band: Complex, harmonics: list[int]) -> Complex:
        def correct(rows: slice) -> Complex:
            slower = [signal[rows] for signal in fundamentals[: len(harmonics)]]
            return without_harmonics(slower, band[rows], harmonics, solver)

        return map_rows(correct, band, n_jobs)

    def measure(first: Complex, second: Complex, method: str, m: int = 1, n: int = 1) -> Real:
        if method == "envelope" and settled.any():
            one_band = second is first
            first = columns_of(first, settled)
            second = first if one_band else columns_of(second, settled)
        return synchrony(first, second, method, m, n, n_jobs)

    within, cross = measures
    fast_after = corrected(fast, orders)
    slow = analytic[-1] if m > 1 else fundamentals[0]
    slow_after = corrected(slow, [m]) if m > 1 else slow
    return [
        *(measure(signal, signal, within) for signal in (fundamentals[0], fast, fast_after)),
        measure(slow, fast, cross, m, orders[0]),
        measure(slow_after, fast_after, cross, m, orders[0]),
    ]


def blank_empty_bands(matrices: dict[str, Real], content: Real | Sequence[Real]) -> dict[str, Real]:
    """Blank the edges of empty bands. ``content`` is of the fundamental, slow and fast band."""
    fundamental, slow, fast = content
    ends = [(fundamental, fundamental), (fast, fast), (fast, fast), (slow, fast), (slow, fast)]
    return {
        name: matrices[name] * np.outer(*both) for name, both in zip(NETWORKS, ends, strict=True)
    }


def _check_same_nodes(signals: Signals, others: Signals) -> None:
    layouts = [
        (each.names, each.sfreq, each.origins, [span.shape for span in each.spans])
        for each in (signals, others)
    ]
    if layouts[0] != layouts[1]:
        raise InputError("harmonic_inst must have the same signals, rate and clean spans as inst.")


def _lower_harmonic(signals: Signals, pair: BandPair, m: int) -> Band:
    if m >= pair.n:
        raise InputError(f"m must be below n, as in m=2, n=3; got {m} and {pair.n}.")
    band = signals.check_band(multiple_of(pair.slow, m, pair.slow_from != "given"), "m-th harmonic")
    check_apart(pair.slow, band, ("slow", "m-th harmonic"))
    check_apart(band, pair.fast, ("m-th harmonic", "fast"))
    return band


def _parts(
    signals: Signals,
    decim: int,
    window: float | None,
    step: float | None,
    average: bool,
    frequency: float,
) -> tuple[Real | None, Sequence[Integers | slice]]:
    """Return the windows' times, and the columns over which each network is computed."""
    if window is None and step is not None:
        raise InputError("step is the distance between windows. Pass window= too.")
    if window is None and average:
        return None, [slice(None)]
    if window is not None and not average:
        raise InputError("Choose windows (window=) or single epochs (average=False), not both.")
    if window is None:
        if not signals.epoched:
            raise InputError("average=False needs epochs. For continuous data, pass window=.")
        times, windows = None, signals.epoch_windows()
    else:
        windows = signals.windows(window, step)
        times = np.array([each.time for each in windows])
    windows = signals.with_enough_cycles(windows, frequency)
    check_size(
        8.0 * (len(NETWORKS) + 2) * len(windows) * signals.n_signals**2,
        f"{len(windows):,} sets of networks of {signals.n_signals:,} signals",
        "Use fewer windows, epochs or signals.",
    )
    return times, [signals.columns(each, decim) for each in windows]


def _events_of(inst: Inst, signals: Signals) -> tuple[Integers | None, dict[str, int] | None]:
    if not signals.events:
        return None, None
    events = inst.events[np.isin(inst.events[:, 0], signals.events)]
    return events, {name: int(code) for name, code in inst.event_id.items() if code in events[:, 2]}
