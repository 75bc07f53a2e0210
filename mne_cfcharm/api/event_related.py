"""Event-related coupling."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..dsp.analytic import FilterBank
from ..dsp.bands import around, check_band, check_freqs
from ..dsp.bandwidth import where_empty
from ..dsp.gains import butterworth_gain
from ..measures import event_related as steps
from ..measures.cells import Row
from ..measures.features import nearest_ratio
from ..measures.synchrony import phasor
from ..results.event_related import EventRelatedCoupling
from ..signals import Signals, as_signals
from ..stats.clusters import cluster_masses, grid_links
from ..stats.pvalues import exceedance_pvalues, surrogates_needed
from ..utils.errors import InputError, check_integer, check_option, check_positive
from ..utils.limits import check_size
from ..utils.messages import reporting, warn
from ..utils.parallel import count_jobs, thread_map
from ..utils.random import as_seed
from ..utils.typing import Band, Complex, Inst, Picks, Real, Rng, Verbose
from .coupling_steps import held_cells

__all__ = ["event_related_pac"]

_FEWEST_TRIALS = 8


def event_related_pac(
    inst: Inst,
    phase_freqs: Any,
    amp_freqs: Any,
    *,
    method: str = "circular",
    n_surrogates: int = 0,
    phase_width: float = 2.0,
    amp_width: float | None = None,
    remove_evoked: bool = True,
    max_m: int = 4,
    decim: int = 1,
    pairs: Sequence[Any] | None = None,
    sfreq: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> EventRelatedCoupling:
    """Measure coupling across trials, at each moment of an epoch.

    Parameters
    ----------
    inst : Epochs | list of SourceEstimate | array, shape (n_epochs, n_signals, n_times)
        At least 8 trials. Those with a bad span are left out.
    phase_freqs, amp_freqs : array
        The centres of the slow and the fast bands in Hz, in rising order.
    method : "circular" | "gc" | "plv"
        The circular-linear correlation of slow phase and fast amplitude; their Gaussian-copula
        information in bits; or the m:n locking of the slow and the fast *phase*.
    n_surrogates : int
        How many permutations of whole trials the cluster test takes. With 0 there is no test.
    phase_width, amp_width : float | None
        The bands' widths in Hz, at half gain. None is 2.5 times the highest phase frequency, or for
        "plv" twice ``phase_width``.
    remove_evoked : bool
        Whether a response that the trials share is first taken from each, at its own size.
    max_m : int
        For "plv", each cell takes the nearest ratio m:n with m up to this.
    decim : int
        Keep every so many samples, after filtering.
    pairs : list of tuple | None
        ``(slow, fast)`` signals, by name or by row. None takes both bands from each signal.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    picks : str | list | slice | None
        The channels to use.
    n_jobs : int | None
        The number of threads.
    rng : int | numpy.random.Generator | None
        The seed of the permutations.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    erpac : EventRelatedCoupling
        A cell whose two bands overlap is NaN.

    References
    ----------
    Voytek, D'Esposito, Crone and Knight (2013). NeuroImage 64, 416-424.

    Ince, Giordano, Kayser, Rousselet, Gross and Schyns (2017). Human Brain Mapping 38, 1541-1573.

    Examples
    --------
    >>> trials = cfc.simulation.coupled_bursts(82, 500, rng=0).reshape(40, 1, -1)
    >>> cfc.event_related_pac(trials, [6], [60, 77], sfreq=500).data.shape
    (1, 1, 2, 1025)
    """
    check_option("method", method, ("circular", "gc", "plv"))
    n_surrogates, decim = (
        check_integer("n_surrogates", n_surrogates, 0),
        check_integer("decim", decim, 1),
    )
    max_m, seed = check_integer("max_m", max_m, 1), as_seed(rng)
    with reporting(verbose) as kept:
        signals = _whole_trials(as_signals(inst, sfreq, picks))
        slow = check_freqs(phase_freqs, signals.sfreq, "phase_freqs")
        fast = check_freqs(amp_freqs, signals.sfreq, "amp_freqs")
        signals = signals.with_cycles_of(slow[0])
        widths = _widths(phase_width, amp_width, slow, method)
        slow_bands, fast_bands, rows = _lay_out(signals, slow, fast, widths)
        indices, names = signals.resolve_pairs(pairs)
        n_trials, times = len(signals.spans), signals.times(0)[::decim]
        check_size(
            8.0 * times.size * slow.size * fast.size * (2 * len(indices) + 6 * count_jobs(n_jobs))
            + 60.0 * times.size * n_trials * (slow.size + fast.size) * count_jobs(n_jobs),
            "The event-related coupling",
            "Use fewer frequencies or signals, or a larger decim.",
            {"map cells": slow.size * fast.size, "surrogates": n_surrogates},
        )
        if 0 < n_surrogates < (needed := surrogates_needed(0.05)):
            text = (
                f"With {n_surrogates} surrogates no p-value can reach 0.05. Use at least {needed}."
            )
            warn(text, code="few-surrogates", needed=needed)
        apart = np.array([[column in row.fast for column in range(fast.size)] for row in rows])
        held = np.where(apart, held_cells(signals, indices, rows, fast.size, nulls=False), np.nan)[
            ..., None
        ]
        ratios = np.array([[nearest_ratio(f, a, max_m) for a in fast] for f in slow])
        orders = np.random.default_rng(seed).permuted(
            np.tile(np.arange(n_trials), (n_surrogates, 1)), axis=1
        )
        threshold = steps.forming_threshold(n_trials, method == "plv")
        # At a trial's ends both filters ring with the same samples, which looks like coupling.
        margin = min(0.5 / min(widths), np.ptp(times) / 4)
        inside = np.minimum(times - times[0], times[-1] - times) >= margin

        links = grid_links((slow.size, fast.size, times.size)) if n_surrogates else np.empty(0, int)

        def masses(scores: Real) -> Real:
            return cluster_masses(scores.ravel(), threshold, links)[1].reshape(scores.shape)

        def filtered(signal: int, bands: list[Band], spread: float) -> Iterator[Complex]:
            trials = np.array(signals.spans_of(signal))
            trials /= trials.std() or 1.0  # Single precision has no room for teslas squared.
            bank = FilterBank([trials], signals.sfreq, spread, np.float32)
            for band in bands:
                analytic = bank.analytic(butterworth_gain(band, signals.sfreq))[:, ::decim]
                yield steps.without_response(analytic) if remove_evoked else analytic

        def one_pair(index: int) -> tuple[Real, Real]:
            first = np.stack([*filtered(indices[index][0], slow_bands, min(widths))], axis=1)
            second = filtered(indices[index][1], fast_bands, min(widths[1], fast_bands[0][0]))
            if method == "plv":
                fast_phases = phasor(np.stack([*second], axis=1))
                score = partial(steps.locking, phasor(first), fast_phases, ratios)
            else:
                score = partial(
                    steps.explained,
                    steps.phase_basis(first, method == "gc"),
                    steps.amplitude_basis(second, fast.size, method == "gc"),
                )
            usable, squared = (held[index] == 1) & inside, score(np.arange(n_trials)).astype(float)
            values = (
                -0.5 * np.log2(np.maximum(1 - squared, 1e-12))
                if method == "gc"
                else np.sqrt(squared)
            )
            if not n_surrogates:
                return values, values
            largest = [masses(score(order) * usable).max() for order in orders]
            return values, exceedance_pvalues(
                masses(squared * usable) * (1 - 1e-6), np.array(largest)
            )

        data, pvalues = map(
            np.array,
            zip(
                *thread_map(one_pair, range(len(indices)), n_jobs, "Event-related coupling"),
                strict=True,
            ),
        )
    parameters: dict[str, Any] = {
        "phase_width": widths[0],
        "amp_width": widths[1],
        "remove_evoked": bool(remove_evoked),
    }
    parameters |= {
        "n_trials": n_trials,
        "n_surrogates": n_surrogates,
        "seed": seed if n_surrogates else None,
    }
    tested = where_empty(held, pvalues, 1) if n_surrogates else None
    return EventRelatedCoupling(
        where_empty(held, data), tested, times, names, slow, fast, method, parameters, list(kept)
    )


def _whole_trials(signals: Signals) -> Signals:
    whole = [i for i, span in enumerate(signals.spans) if span.shape[1] == signals.extent[1]]
    if not signals.epoched or len(whole) < _FEWEST_TRIALS:
        raise InputError(
            f"Coupling across trials needs at least {_FEWEST_TRIALS} epochs without a bad span; "
            f"got {len(whole) if signals.epoched else 'continuous data'}. Cut them with mne.Epochs."
        )
    if lost := signals.n_epochs_used - len(whole):
        warn(f"Left out {lost} epoch(s) that hold a bad span.", code="short-spans", count=lost)
    return replace(
        signals,
        spans=[signals.spans[i] for i in whole],
        origins=[signals.origins[i] for i in whole],
    )


def _widths(
    phase_width: float, amp_width: float | None, slow: Real, method: str
) -> tuple[float, float]:
    phase_width = check_positive("phase_width", phase_width)
    usual = 2 * phase_width if method == "plv" else 2.5 * float(slow[-1])
    if (
        amp_width is not None
        and method != "plv"
        and check_positive("amp_width", amp_width) < 2 * slow[-1]
    ):
        warn(
            f"A fast band {amp_width:g} Hz wide cuts off the side bands of {slow[-1]:g} Hz, so a "
            "low value is no evidence against coupling.",
            code="unresolved-cells",
        )
    return phase_width, usual if amp_width is None else check_positive("amp_width", amp_width)


def _lay_out(
    signals: Signals, slow: Real, fast: Real, widths: tuple[float, float]
) -> tuple[list[Band], list[Band], list[Row]]:
    """Return the bands, which narrow at the ends of the spectrum, and the cells that lie apart."""
    room = signals.sfreq / 2
    slow_bands, fast_bands = (
        [
            check_band(around(f, min(width, f, 1.9 * (room - f))), signals.sfreq, "analysed")
            for f in freqs
        ]
        for freqs, width in zip((slow, fast), widths, strict=True)
    )
    rows = [Row(s, {at: f for at, f in enumerate(fast_bands) if f[0] >= s[1]}) for s in slow_bands]
    if not any(row.fast for row in rows):
        raise InputError(
            "Every fast band overlaps its slow band. Raise amp_freqs, or narrow amp_width."
        )
    signals.warn_if_distorted((fast_bands[0][0], fast_bands[-1][1]), "The range of the fast bands")
    return slow_bands, fast_bands, rows
