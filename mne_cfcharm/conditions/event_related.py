"""Event-related coupling."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from .._core.analytic import FilterBank
from .._core.bands import around, check_band, check_freqs
from .._core.bandwidth import where_empty
from .._core.errors import (
    InputError,
    as_seed,
    check_alpha,
    check_integer,
    check_option,
    check_positive,
)
from .._core.gains import butterworth_gain
from .._core.memory import check_size
from .._core.messages import reporting, warn
from .._core.parallel import count_jobs, thread_map
from .._core.result import Result
from .._core.signals import Signals
from .._core.synchrony import phasor
from .._core.typing import Band, Complex, Inst, Picks, Real, Rng, Verbose
from ..comodulograms.cells import Row, nearest_ratio
from ..comodulograms.steps import cell_content
from ..io.convert import as_signals
from ..stats.pvalues import cluster_masses, exceedance_pvalues, grid_links, surrogates_needed
from ..viz.maps import choose_signals, mean_of_known
from . import across_trials as steps

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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
        ax: "Axes | None" = None,
    ) -> "Figure":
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
        from ..viz.maps import plot_map

        chosen, title = choose_signals(self.names, signal)
        values = mean_of_known(self.data[chosen])
        row = self._row(values, phase_freq)
        pvalues = self.pvalues if len(chosen) == 1 else None
        figure = plot_map(
            values[row].T,
            self.times,
            self.amp_freqs,
            significant=None
            if pvalues is None
            else (pvalues[chosen[0], row] <= check_alpha(alpha)).T,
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
        return mne.time_frequency.AverageTFRArray(
            info,
            data,
            self.times,
            self.amp_freqs,
            nave=self.parameters["n_trials"],
            method=self.method,
        )

    def to_data_frame(self) -> pd.DataFrame:
        """Return a table with one row for each signal, cell and time.

        Returns
        -------
        table : pandas.DataFrame
            With columns name, phase_freq, amp_freq, time, value and, if tested, p_value.
        """
        axes = {
            "name": self.names,
            "phase_freq": self.phase_freqs,
            "amp_freq": self.amp_freqs,
            "time": self.times,
        }
        table = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(
            index=False
        )
        table["value"] = self.data.ravel()
        return table if self.pvalues is None else table.assign(p_value=self.pvalues.ravel())

    def _row(self, values: Real, phase_freq: float | None) -> int:
        if phase_freq is None:
            return int(np.nansum(values**2, axis=(1, 2)).argmax())
        return int(np.abs(self.phase_freqs - check_positive("phase_freq", phase_freq)).argmin())

    def _summary(self) -> dict[str, str]:
        return {
            "Measure": _METHODS[self.method],
            "Signals": str(len(self.names)),
            "Trials": str(self.parameters["n_trials"]),
            "Times": "{:.3g} to {:.3g} s".format(*self.times[[0, -1]]),
        }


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
        held = np.where(
            apart, cell_content(signals, indices, rows, fast.size, nulls=False), np.nan
        )[..., None]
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
