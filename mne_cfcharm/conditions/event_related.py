"""Event-related coupling: across trials, at each moment of an epoch."""

from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._core.bands import around, check_band, check_freqs
from .._core.bandwidth import where_empty
from .._core.errors import InputError, as_seed, check_integer, check_option, check_positive
from .._core.filtering import without_hum_in
from .._core.memory import check_size
from .._core.messages import reporting, warn
from .._core.parallel import count_jobs, thread_map
from .._core.result import Result
from .._core.signals import Signals
from .._core.typing import Band, Complex, Inst, Names, Picks, Real, Rng, Verbose
from ..comodulograms.cells import Row, nearest_ratio
from ..comodulograms.indices import information
from ..comodulograms.result import choose_map, grid_table
from ..comodulograms.steps import Pairs, cell_content, warn_if_few_surrogates
from ..io.convert import as_signals
from ..viz.maps import mean_of_known, plot_map
from .across_trials import (
    band_filter,
    cluster_test,
    fast_feature,
    scorer,
    without_response,
    without_sharp_responses,
)

_METHODS = {"circular": "Circular-linear correlation", "gc": "Information (bits)", "plv": "m:n PLV"}
_FEWEST_TRIALS = 8


@dataclass(eq=False, repr=False)
class EventRelatedCoupling(Result):
    """What :func:`event_related_pac` measured.

    Attributes
    ----------
    data : array, shape (n_signals, n_phase, n_amp, n_times)
        The coupling.
    pvalues : array, shape (n_signals, n_phase, n_amp, n_times) | None
        That of each cell's cluster, corrected over one signal's frequencies and times. It says that
        there is coupling in the cluster, and not where that starts or ends.
    times : array
        In seconds from the event.
    names : list of str
        The signals, or the pairs as "slow → fast".
    phase_freqs, amp_freqs : array
        The centres of the bands in Hz.
    method : str
        What was measured.
    parameters : dict
        The other options, with the ``seed`` that repeats the run.
    warnings : list of str
        What limits this result.
    """

    data: Real
    pvalues: Real | None
    times: Real
    names: list[str]
    phase_freqs: Real
    amp_freqs: Real
    method: str
    parameters: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def plot(
        self,
        signal: str | int | None = None,
        *,
        phase_freq: float | None = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw fast frequency against time, with significant clusters outlined.

        Parameters
        ----------
        signal : str | int | None
            A name, or a position in ``names``. None draws the mean.
        phase_freq : float | None
            The nearest phase frequency is drawn. None is that with the most coupling.
        alpha : float
            The significance level.
        ax : Axes | None
            Where to draw.

        Returns
        -------
        figure : Figure
        """
        values, significant, title = choose_map(self.names, self.data, self.pvalues, signal, alpha)
        row = self._row(values, phase_freq)
        figure = plot_map(
            values[row].T,
            self.times,
            self.amp_freqs,
            significant=None if significant is None else significant[row].T,
            label=_METHODS[self.method],
            title=f"{title}, phase at {self.phase_freqs[row]:g} Hz",
            ax=ax,
        )
        (ax or figure.axes[0]).set(xlabel="Time (s)", ylabel="Fast frequency (Hz)")
        return figure

    def to_tfr(self, phase_freq: float | None = None) -> "mne.time_frequency.AverageTFRArray":
        """Return one phase frequency as MNE's time-frequency result, with a channel a signal.

        Parameters
        ----------
        phase_freq : float | None
            As for :meth:`plot`.

        Returns
        -------
        tfr : mne.time_frequency.AverageTFRArray
        """
        info = mne.create_info(self.names, 1 / (self.times[1] - self.times[0]), "eeg")
        data = self.data[:, self._row(mean_of_known(self.data), phase_freq)].copy()
        n_trials = self.parameters["n_trials"]
        return mne.time_frequency.AverageTFRArray(
            info, data, self.times, self.amp_freqs, nave=n_trials, method=self.method
        )

    def to_data_frame(self) -> pd.DataFrame:
        """Return a table with one row for each signal, cell and time.

        Returns
        -------
        table : pandas.DataFrame
            With columns name, phase_freq, amp_freq, time, value and, if tested, p_value.
        """
        freqs = {"phase_freq": self.phase_freqs, "amp_freq": self.amp_freqs}
        axes = {"name": self.names, **freqs, "time": self.times}
        return grid_table(axes, self.warnings, value=self.data, p_value=self.pvalues)

    def _row(self, values: Real, phase_freq: float | None) -> int:
        if phase_freq is None:
            return int(np.nansum(values**2, axis=(1, 2)).argmax())
        return int(np.abs(self.phase_freqs - check_positive("phase_freq", phase_freq)).argmin())

    def summary(self) -> dict[str, str]:
        return {
            "Measure": _METHODS[self.method],
            "Signals": str(len(self.names)),
            "Trials": str(self.parameters["n_trials"]),
            "Times": "{:.3g} to {:.3g} s".format(*self.times[[0, -1]]),
        }


def event_related_pac(
    inst: Inst,
    phase_freqs: ArrayLike,
    amp_freqs: ArrayLike,
    *,
    method: str = "circular",
    n_surrogates: int = 0,
    phase_width: float = 2.0,
    amp_width: float | None = None,
    remove_evoked: bool = True,
    max_m: int = 4,
    decim: int = 1,
    pairs: Pairs = None,
    sfreq: float | None = None,
    names: Names = None,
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
        How many permutations of whole trials the cluster test takes. The default, 0, makes no test,
        since each permutation costs as much as the coupling itself.
    phase_width, amp_width : float | None
        The bands' widths in Hz, at half gain. None is 2.5 times the highest phase frequency, or for
        "plv" twice ``phase_width``.
    remove_evoked : bool
        Whether a response that the trials share is first taken from each, at its own size.
    max_m : int
        For "plv", each cell takes the nearest ratio m:n with m up to this.
    decim : int
        Keep every so many samples, after filtering.
    pairs, sfreq, names, picks, n_jobs, rng, verbose
        As for :func:`comodulogram`.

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
    check_option("method", method, _METHODS)
    n_surrogates = check_integer("n_surrogates", n_surrogates, 0)
    decim = check_integer("decim", decim, 1)
    max_m = check_integer("max_m", max_m, 1)
    phase_width = check_positive("phase_width", phase_width)
    seed = as_seed(rng)
    with reporting(verbose) as warnings:
        signals = _whole_trials(as_signals(inst, sfreq, picks, names, keep="repeats"), phase_width)
        slow = check_freqs(phase_freqs, signals.sfreq, "phase_freqs")
        fast = check_freqs(amp_freqs, signals.sfreq, "amp_freqs")
        signals = signals.with_cycles_of(slow[0])
        amp_width = _amp_width(amp_width, phase_width, slow[-1], method)
        slow_bands = _bands(slow, phase_width, signals.sfreq)
        fast_bands = _bands(fast, amp_width, signals.sfreq)
        rows = _rows(signals, slow_bands, fast_bands)
        signals = without_hum_in(signals, (fast_bands[0][0], fast_bands[-1][1]), n_jobs)
        indices, titles = signals.resolve_pairs(pairs)
        n_trials, times = len(signals.spans), signals.times(0)[::decim]
        check_size(
            8.0 * times.size * slow.size * fast.size * (2 * len(indices) + 6 * count_jobs(n_jobs))
            + 60.0 * times.size * n_trials * (slow.size + fast.size) * count_jobs(n_jobs),
            "The event-related coupling",
            "Use fewer frequencies or signals, or a larger decim.",
            {"map cells": slow.size * fast.size, "surrogates": n_surrogates},
        )
        warn_if_few_surrogates(n_surrogates)
        content = cell_content(signals, indices, rows, fast.size, nulls=False)[..., None]
        ratios = np.array([[nearest_ratio(f, a, max_m) for a in fast] for f in slow])
        in_order = np.arange(n_trials)
        orders = np.random.default_rng(seed).permuted(np.tile(in_order, (n_surrogates, 1)), axis=1)
        # At a trial's ends both filters ring with the same samples, which looks like coupling.
        margin = min(0.5 / min(phase_width, amp_width), np.ptp(times) / 4)
        inside = np.minimum(times - times[0], times[-1] - times) >= margin

        # With fewer pairs than threads, the spare threads take bands and permutations.
        spare = max(count_jobs(n_jobs) // len(indices), 1)

        def trials_of(signal: int) -> Real:
            trials = np.array(signals.spans_of(signal))
            if remove_evoked:
                return without_sharp_responses(trials, signals.sfreq, slow[-1])
            return trials

        def kept(analytic: Complex) -> Complex:
            return without_response(analytic[:, ::decim]) if remove_evoked else analytic[:, ::decim]

        def one_pair(pair: int) -> tuple[Real, Real | None]:
            trials = {signal: trials_of(signal) for signal in set(indices[pair])}
            of_slow, of_fast = (trials[signal] for signal in indices[pair])
            in_slow = band_filter(of_slow, signals.sfreq, min(phase_width, amp_width))
            in_fast = band_filter(of_fast, signals.sfreq, min(amp_width, fast_bands[0][0]))
            first = [kept(in_slow(band)) for band in slow_bands]
            second = thread_map(lambda b: fast_feature(kept(in_fast(b)), method), fast_bands, spare)
            score = scorer(method, first, second, ratios)
            squared = score(in_order[None])[0].astype(float)
            values = information(squared) if method == "gc" else np.sqrt(squared)
            if not n_surrogates:
                return values, None
            usable = (content[pair] == 1) & inside
            return values, cluster_test(squared, score, orders, usable, method == "plv", spare)

        found = thread_map(one_pair, range(len(indices)), n_jobs, "Event-related coupling")
    values, pvalues = map(np.array, zip(*found, strict=True))
    return EventRelatedCoupling(
        data=where_empty(content, values),
        pvalues=where_empty(content, pvalues, 1) if n_surrogates else None,
        times=times,
        names=titles,
        phase_freqs=slow,
        amp_freqs=fast,
        method=method,
        parameters={
            "phase_width": phase_width,
            "amp_width": amp_width,
            "remove_evoked": bool(remove_evoked),
            "n_trials": n_trials,
            "n_surrogates": n_surrogates,
            "seed": seed if n_surrogates else None,
        },
        warnings=list(warnings),
    )


def _whole_trials(signals: Signals, phase_width: float) -> Signals:
    """Return the trials without a bad span, and far enough apart to have phases of their own."""
    whole = [i for i, span in enumerate(signals.spans) if span.shape[1] == signals.extent[1]]
    if not signals.epoched or len(whole) < _FEWEST_TRIALS:
        raise InputError(
            f"Coupling across trials needs at least {_FEWEST_TRIALS} epochs without a bad span; "
            f"got {len(whole) if signals.epoched else 'continuous data'}. Cut them with mne.Epochs."
        )
    lost = signals.n_epochs_used - len(whole)
    if lost:
        warn(f"Left out {lost} epoch(s) that hold a bad span.", code="short-spans", count=lost)
    apart = signals.apart([(span, 0, 0) for span in whole], round(signals.sfreq / phase_width))
    if len(apart) < len(whole):
        text = f"Left out {len(whole) - len(apart)} epoch(s) that mostly repeat the one before."
        warn(text, code="overlapping-epochs")
    return signals.only_spans([span for span, *_ in apart])


def _amp_width(given: float | None, phase_width: float, highest_slow: float, method: str) -> float:
    if given is None:
        return 2 * phase_width if method == "plv" else 2.5 * float(highest_slow)
    amp_width = check_positive("amp_width", given)
    if method != "plv" and amp_width < 2 * highest_slow:
        warn(
            f"A fast band {amp_width:g} Hz wide cuts off the side bands of {highest_slow:g} Hz, so "
            "a low value is no evidence against coupling.",
            code="unresolved-cells",
        )
    return amp_width


def _bands(freqs: Real, width: float, sfreq: float) -> list[Band]:
    """Return the bands around ``freqs``, which narrow at the ends of the spectrum."""
    bands = [around(f, min(width, f, 1.9 * (sfreq / 2 - f))) for f in freqs]
    return [check_band(band, sfreq, "analysed") for band in bands]


def _rows(signals: Signals, slow_bands: list[Band], fast_bands: list[Band]) -> list[Row]:
    """Return the cells whose two bands lie apart."""
    rows = [Row(s, {at: f for at, f in enumerate(fast_bands) if f[0] >= s[1]}) for s in slow_bands]
    if not any(row.fast for row in rows):
        raise InputError(
            "Every fast band overlaps its slow band. Raise amp_freqs, or narrow amp_width."
        )
    signals.warn_if_distorted((fast_bands[0][0], fast_bands[-1][1]), "The range of the fast bands")
    return rows
