"""Maps of the extended modulation index."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.bands import format_band
from .._core.errors import InputError, list_names
from .._core.result import Block, ReportContext, Result
from .._core.typing import Integers, Mask, Real
from ..comodulograms.result import grid_table
from ..viz.maps import choose_one, plot_overview
from . import plot
from .labels import wavelet_band
from .plot import Grid


@dataclass(eq=False, repr=False)
class _LabelledMaps(Result):
    """What both results hold. The first axis of each array runs over signals."""

    data: Real
    pvalues: Real
    significant: Mask
    label: np.ndarray
    resolved: Mask
    names: list[str]
    phase_freqs: Real
    amp_freqs: Real
    parameters: dict[str, Any]
    warnings: list[str]

    def summary(self) -> dict[str, str]:
        labels = self.label.reshape(len(self.names), -1)
        return {
            "Signals": str(len(self.names)),
            "Phase": "{:g}-{:g} Hz".format(*self.phase_freqs[[0, -1]]),
            "Amplitude": "{:g}-{:g} Hz".format(*self.amp_freqs[[0, -1]]),
            "With reliable coupling": str(np.any(labels == "reliable", axis=1).sum()),
            "With ambiguous coupling": str(np.any(labels == "ambiguous", axis=1).sum()),
        }

    def _table(self, **inner: Real) -> pd.DataFrame:
        axes = {"phase_freq": self.phase_freqs, "amp_freq": self.amp_freqs}
        return grid_table(
            {"name": self.names, **inner, **axes},
            self.warnings,
            emi=self.data,
            p_value=self.pvalues,
            significant=self.significant,
            label=self.label,
            resolved=self.resolved,
        )


@dataclass(eq=False, repr=False)
class EMIMap(_LabelledMaps):
    """The extended modulation index of each signal, with its test and its labels.

    Attributes
    ----------
    data : array, shape (n_signals, n_phase, n_amp)
        The modulation index less its mean over the surrogates, so it can fall below zero. It is 0
        at a phase frequency that was not analysed, and NaN where the two bands overlap.
    pvalues : array, shape (n_signals, n_phase, n_amp)
        Corrected over each signal's map. They are 1 at a phase frequency that was not analysed.
    significant : array of bool, shape (n_signals, n_phase, n_amp)
        The cells whose p-value is ``alpha`` or less, and whose fullest phase bin stands out too.
    label : array of str, shape (n_signals, n_phase, n_amp)
        "reliable", "ambiguous", or "" where nothing is significant.
    resolved : array of bool, shape (n_phase, n_amp)
        Where the wavelet passes the side bands. Elsewhere, finding nothing is no evidence.
    has_rhythm : array of bool, shape (n_signals, n_phase)
        Where the spectrum stands out. All True if no rhythm was required.
    n_sections : array of int, shape (n_signals, n_phase)
        The slow cycles that were averaged. With fewer than 3, the frequency was not analysed.
    regions : pandas.DataFrame
        A row for each run of significant cells at one phase frequency: the signal's ``row`` and
        ``name``, ``phase_freq``, the run's ``amp_low`` and ``amp_high``, its largest
        ``emi`` with that cell's ``amp_freq`` and ``p_value``, the ``spectral_peak`` in Hz, the
        ``label``, the ``reason`` for an ambiguous one, and its ``stability``: the share of four
        halves of the cycles (early, late, even and odd) that give the same label.
    averages : dict of array
        What the figures draw, by signal and phase frequency. ``"profile"`` is the share of each
        amplitude frequency's energy in 18 phase bins from -π to π, with the slow peak at 0, and
        ``"profile_threshold"`` is the share that stands out. ``"energy"``, ``"slow"`` and
        ``"signal"`` are means over three cycles. ``"spectra"`` holds the mean spectrum and the
        spectrum of the mean, at ``"freqs"``.
    names : list of str
        The signals, or pairs of signals.
    phase_freqs, amp_freqs : array
        The frequencies in Hz.
    parameters : dict
        The settings, with the ``seed`` that repeats the run.
    warnings : list of str
        What limits the result.
    """

    has_rhythm: Mask
    n_sections: Integers
    regions: pd.DataFrame
    averages: dict[str, np.ndarray]

    def to_data_frame(self) -> pd.DataFrame:
        """Return a table with a row for each signal and cell.

        Returns
        -------
        table : pandas.DataFrame
            With the columns name, phase_freq, amp_freq, emi, p_value, significant, label and
            resolved.
        """
        return self._table()

    def plot(self, signal: str | int | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw the labelled map: reliable coupling in blue, and ambiguous coupling in grey.

        Parameters
        ----------
        signal : str | int | None
            A name or an index. With several signals, None counts those with coupling in each cell.
        ax : Axes | None
            Where to draw.

        Returns
        -------
        figure : Figure
        """
        if signal is None and len(self.names) > 1:
            return plot.plot_label_counts(self.data, self.label, self._grid, ax)
        row = choose_one(self.names, signal)
        title = f"eMI: {self.names[row]}"
        return plot.plot_labelled_map(
            self.data[row], self.label[row], self._analysed(row), self._grid, title, ax
        )

    def plot_phase_histogram(
        self, signal: str | int | None = None, *, ax: Axes | None = None
    ) -> Figure:
        """Draw the slow phases at which energy is raised, for each area that :meth:`plot` outlines.

        Parameters
        ----------
        signal : str | int | None
            A name or an index. None will do if there is only one signal.
        ax : Axes | None
            Polar axes to draw in.

        Returns
        -------
        figure : Figure
        """
        row = choose_one(self.names, signal)
        title = f"Phases of coupling: {self.names[row]}"
        return plot.plot_phase_histogram(self._raised(row), self.label[row], self._grid, title, ax)

    def plot_composite(
        self, signal: str | int | None = None, *, phase_freq: float | None = None
    ) -> Figure:
        """Draw the averages over three cycles, to check a label by eye.

        A fast rhythm shows as a patch of energy, with a spectral peak in the shaded band. A sharp
        waveform shows as a stripe over all frequencies, an edge in the mean signal, and a comb of
        harmonics in its spectrum.

        Parameters
        ----------
        signal : str | int | None
            A name or an index. None will do if there is only one signal.
        phase_freq : float | None
            An analysed phase frequency. None takes the one with the strongest coupling.

        Returns
        -------
        figure : Figure
        """
        row = choose_one(self.names, signal)
        column = self._column(row, phase_freq)
        frequency = self.phase_freqs[column]
        regions = list(self.regions.query("row == @row and phase_freq == @frequency").itertuples())
        wavenumber, sfreq = self.parameters["wavenumber"], self.parameters["sfreq"]
        peaks = [(wavelet_band(r.amp_freq, wavenumber), r.spectral_peak, r.label) for r in regions]
        averages = {k: v if k == "freqs" else v[row, column] for k, v in self.averages.items()}
        reasons = [f"{r.label} ({r.reason})" if r.reason else r.label for r in regions]
        outcome = "; ".join(dict.fromkeys(reasons)) or "not significant"
        title = f"{self.names[row]} at {frequency:g} Hz: {outcome}"
        raised = self._raised(row)[column]
        return plot.plot_composite(averages, raised, peaks, frequency, self.amp_freqs, sfreq, title)

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        caption = (
            "All signals, then those with the strongest local coupling. Hatched cells cannot pass "
            "the side bands of the slow rhythm: an empty map there is no evidence against "
            "coupling. Each map is corrected over its own cells only, so some signals show "
            "coupling by chance."
        )
        yield Block("Maps", "eMI", [plot_overview(self, context.leading_nodes)], caption)

    def methods(self) -> str:
        slow, fast = (format_band((f[0], f[-1])) for f in (self.phase_freqs, self.amp_freqs))
        jitter = self.parameters["null"] == "jitter"
        moves = "move and stretch each cycle" if jitter else "rotate the phase in blocks of cycles"
        return (
            "Phase-amplitude coupling was mapped with the extended modulation index (Jurkiewicz et "
            f"al. 2020) for phases at {slow} and amplitudes at {fast} (Morlet wavenumber "
            f"{self.parameters['wavenumber']:g}, {self.parameters['n_surrogates']} surrogates that "
            f"{moves}, corrected over each map but not over signals)."
        )

    @property
    def _grid(self) -> Grid:
        return Grid(self.phase_freqs, self.amp_freqs, self.resolved)

    def _analysed(self, row: int) -> Mask:
        return ~np.isnan(self.averages["slow"][row, :, 0])

    def _raised(self, row: int) -> Mask:
        """Return the phase bins of significant cells in which the energy stands out."""
        above = self.averages["profile"][row] > self.averages["profile_threshold"][row, ..., None]
        return above & self.significant[row, ..., None]

    def _column(self, row: int, phase_freq: float | None) -> int:
        columns = np.flatnonzero(self._analysed(row))
        if not columns.size:
            raise InputError(
                f"No phase frequency of {self.names[row]} was analysed, since none stands out or "
                "has enough cycles. Compute the eMI with require_rhythm=False, or on longer data."
            )
        if phase_freq is None:
            # The index is at most 1, so significant cells come first.
            ranking = self.data[row, columns] + 2 * self.significant[row, columns]
            return int(columns[np.argmax(np.nanmax(ranking, axis=1))])
        matches = columns[np.isclose(self.phase_freqs[columns], phase_freq)]
        if not matches.size:
            listed = list_names(f"{f:g}" for f in self.phase_freqs[columns])
            raise InputError(f"phase_freq must be an analysed one ({listed}); got {phase_freq!r}.")
        return int(matches[0])


@dataclass(eq=False, repr=False)
class EMITimeCourse(_LabelledMaps):
    """The extended modulation index of each signal in sliding windows.

    Attributes
    ----------
    data : array, shape (n_signals, n_windows, n_phase, n_amp)
        The index, as in :class:`EMIMap`.
    pvalues : array, shape (n_signals, n_windows, n_phase, n_amp)
        Corrected over each window's map, but not over windows.
    window_pvalues : array, shape (n_signals, n_windows)
        Each window's smallest p-value, corrected over the windows of its signal.
    significant : array of bool, shape (n_signals, n_windows, n_phase, n_amp)
        The cells that survive both corrections.
    label : array of str, shape (n_signals, n_windows, n_phase, n_amp)
        "reliable", "ambiguous", or "" where nothing is significant.
    times : array, shape (n_windows,)
        The windows' centres in seconds.
    resolved, names, phase_freqs, amp_freqs, parameters, warnings
        As in :class:`EMIMap`.
    """

    window_pvalues: Real
    times: Real

    def summary(self) -> dict[str, str]:
        windows = f"{self.times.size} of {self.parameters['window']:g} s"
        return {"Windows": windows} | super().summary()

    def to_data_frame(self) -> pd.DataFrame:
        """Return a table with a row for each signal, window and cell.

        Returns
        -------
        table : pandas.DataFrame
            With the columns of :meth:`EMIMap.to_data_frame`, and time.
        """
        return self._table(time=self.times)

    def plot(self, signal: str | int | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw the strongest significant coupling of each amplitude frequency over time.

        Parameters
        ----------
        signal : str | int | None
            A name or an index. None will do if there is only one signal.
        ax : Axes | None
            Where to draw.

        Returns
        -------
        figure : Figure
            The figure. Reliable coupling is blue, and is drawn over ambiguous coupling in grey.
        """
        row = choose_one(self.names, signal)
        step, title = self.parameters["step"], f"eMI: {self.names[row]}"
        return plot.plot_time_course(
            self.data[row], self.label[row], self.times, step, self.amp_freqs, title, ax
        )
