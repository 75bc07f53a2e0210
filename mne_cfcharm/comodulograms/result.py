"""Maps of coupling or harmonicity over pairs of frequencies, and their figures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.errors import InputError, check_alpha, check_positive
from .._core.result import Block, ReportContext, Result
from .._core.typing import Mask, Real
from ..viz.maps import choose_one, choose_signals, mean_of_known, plot_overview, z_over_signals
from ..viz.style import BLUE, PALETTE, SEQUENTIAL, get_axes, plain
from .coupling import BIN_PHASES
from .methods import METHODS

_FEATURES = {"p": "phase", "a": "amplitude", "f": "frequency"}


@dataclass(eq=False, repr=False)
class Comodulogram(Result):
    """One map of coupling, or of the Time Locked Index, for each signal.

    Attributes
    ----------
    data : array, shape (n_signals, n_phase, n_amp)
        The measure. A cell whose two bands overlap is NaN.
    pvalues : array, shape (n_signals, n_phase, n_amp) | None
        Corrected over each signal's map, but not over signals. None without surrogates.
    resolved : array of bool, shape (n_phase, n_amp)
        False where the fast filter cannot pass the side bands. A low value there is no evidence
        against coupling. The TLI and phase-phase coupling need no side bands.
    names : list of str
        The signals, or the pairs as "slow → fast".
    phase_freqs, amp_freqs : array
        The centres of the slow and the fast bands in Hz.
    method, kind : str
        What was measured.
    phase_widths : array, shape (n_phase,)
        The width of each slow band in Hz.
    amp_widths : array, shape (n_phase, n_amp)
        The width of each cell's fast band in Hz.
    parameters : dict
        The other options, with the ``seed`` that repeats the run.
    warnings : list of str
        What limits this result.
    preferred_phase : array, shape (n_signals, n_phase, n_amp) | None
        The slow phase in radians at which the fast feature is largest: see :term:`phase`. This and
        the next two are None for the TLI and for phase-phase coupling.
    phase_error : array, shape (n_signals, n_phase, n_amp) | None
        The 95% interval is the preferred phase ± this. π means that no phase is preferred.
    amplitudes : array, shape (n_signals, n_phase, n_amp, 18) | None
        The mean of the fast feature in each of :attr:`phase_bins`. An envelope is in standard
        deviations of the unfiltered signal.
    """

    data: Real
    pvalues: Real | None
    resolved: Mask
    names: list[str]
    phase_freqs: Real
    amp_freqs: Real
    method: str
    kind: str
    phase_widths: Real
    amp_widths: Real
    parameters: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    preferred_phase: Real | None = None
    phase_error: Real | None = None
    amplitudes: Real | None = None

    @property
    def phase_bins(self) -> Real:
        """The middle of each bin of ``amplitudes``, in radians."""
        return BIN_PHASES.copy()

    def z_scores(self) -> Real:
        """Standardise each cell over the signals, as Dellavale et al. (2020) do to rank channels.

        Returns
        -------
        z : array, shape (n_signals, n_phase, n_amp)
            They are no test: some signal is always on top.
        """
        return z_over_signals(self.data)

    def plot(
        self,
        signal: str | int | None = None,
        *,
        alpha: float = 0.05,
        vlim: tuple[float | None, float | None] = (None, None),
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw a map, with significant cells outlined and unresolved ones hatched.

        Parameters
        ----------
        signal : str | int | None
            A name, or a position in ``names``. None draws the mean, which has no outline if there
            are several signals.
        alpha : float
            The significance level.
        vlim : tuple
            The ends of the colour scale. By default it runs from zero to the largest value.
        ax : Axes | None
            Where to draw.

        Returns
        -------
        figure : Figure
            The figure.
        """
        from ..viz.maps import plot_map

        chosen, title = choose_signals(self.names, signal)
        alpha = check_alpha(alpha)
        pvalues = self.pvalues if len(chosen) == 1 else None
        figure = plot_map(
            mean_of_known(self.data[chosen]),
            self.phase_freqs,
            self.amp_freqs,
            resolved=self.resolved,
            significant=None if pvalues is None else pvalues[chosen[0]] <= alpha,
            label=describe_measure(self.method, self.kind),
            title=title,
            vlim=vlim,
            ax=ax,
        )
        if not METHODS[self.method].kinds or self.kind != "pac":
            (ax or figure.axes[0]).set(xlabel="Slow frequency (Hz)", ylabel="Fast frequency (Hz)")
        return figure

    def plot_phase(
        self,
        signal: str | int | None = None,
        phase_freq: float | None = None,
        amp_freq: float | None = None,
        *,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw one cell's amplitude around the slow cycle, with its preferred phase and interval.

        Parameters
        ----------
        signal : str | int | None
            A name, or a position in ``names``. None does if there is only one.
        phase_freq, amp_freq : float | None
            The nearest cell is drawn. None is the frequency with the strongest coupling.
        ax : matplotlib.projections.polar.PolarAxes | None
            Where to draw.

        Returns
        -------
        figure : Figure
            The figure.
        """
        from ..viz.maps import plot_phases

        if self.amplitudes is None or self.preferred_phase is None or self.phase_error is None:
            raise InputError(
                "This map has no amplitudes by phase. The TLI and phase-phase coupling have none, "
                "and nor has a map that version 0.1 saved."
            )
        row = choose_one(self.names, signal)
        values = np.where(self._near(phase_freq, amp_freq), self.data[row], np.nan)
        if np.isnan(values).all():
            raise InputError("That cell has no value: its bands overlap or are empty.")
        slow, fast = np.unravel_index(np.nanargmax(values), values.shape)
        cell = row, slow, fast
        title = f"{choose_signals(self.names, row)[1]}: {_FEATURES[self.kind[1]]} at "
        title += f"{self.amp_freqs[fast]:g} Hz by phase at {self.phase_freqs[slow]:g} Hz"
        return plot_phases(
            self.amplitudes[cell], self.preferred_phase[cell], self.phase_error[cell], title, ax
        )

    def _near(self, phase_freq: float | None, amp_freq: float | None) -> Mask:
        """Return the cells that are nearest to the frequencies that are given."""
        masks = []
        for freqs, hz in ((self.phase_freqs, phase_freq), (self.amp_freqs, amp_freq)):
            nearest = (
                None if hz is None else np.abs(freqs - check_positive("A frequency", hz)).argmin()
            )
            masks.append((np.arange(freqs.size) == nearest) | (hz is None))
        return np.outer(*masks)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a table with one row for each signal and cell.

        Returns
        -------
        table : pandas.DataFrame
            With columns name, phase_freq, amp_freq, value, resolved and, where the map has them,
            p_value, preferred_phase and phase_error.
        """
        cells = pd.MultiIndex.from_product(
            [self.names, self.phase_freqs, self.amp_freqs], names=["name", "phase_freq", "amp_freq"]
        )
        table = cells.to_frame(index=False)
        resolved = np.broadcast_to(self.resolved, self.data.shape)
        table = table.assign(value=self.data.ravel(), resolved=resolved.ravel())
        optional = self.pvalues, self.preferred_phase, self.phase_error
        for name, part in zip(("p_value", "preferred_phase", "phase_error"), optional, strict=True):
            if part is not None:
                table[name] = part.ravel()
        table.attrs["warnings"] = list(self.warnings)
        return table

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        caption = "All signals, then those with the strongest local coupling."
        if not METHODS[self.method].kinds:
            caption += " Near 1, the fast rhythm repeats in every slow cycle, as a harmonic does."
        figure = plot_overview(self, context.leading_nodes)
        yield Block("Maps", describe_measure(self.method, self.kind), [figure], caption)

    def _summary(self) -> dict[str, str]:
        grids = {"Slow": self.phase_freqs, "Fast": self.amp_freqs}
        return {
            "Measure": describe_measure(self.method, self.kind),
            "Signals": str(len(self.names)),
            **{name: f"{f[0]:g} to {f[-1]:g} Hz ({f.size})" for name, f in grids.items()},
            "Surrogates": str(self.parameters.get("n_surrogates", 0)),
        }


def describe_measure(method: str, kind: str) -> str:
    """Return a label such as "PLV (phase-amplitude)"."""
    described = METHODS[method]
    if not described.kinds:
        return described.label
    unit = ", Hz" if described.has_unit and kind[1] == "f" else ""
    return f"{described.label} ({_FEATURES[kind[0]]}-{_FEATURES[kind[1]]}{unit})"


def plot_harmonicity(
    coupling: Any,
    tli: Any,
    *,
    parameter: Any = None,
    parameter_label: str = "Parameter",
    coupling_label: str = "Coupling",
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot harmonicity against coupling, with one point a signal, window, cell or simulation.

    Points at the upper right are coupling whose fast waveform repeats in each slow cycle. Points
    at the lower right are coupling between independent frequencies.

    Parameters
    ----------
    coupling, tli : array
        A measure of coupling and the Time Locked Index, in one shape.
    parameter : array | None
        A value that colours each point, such as time or a model's drive.
    parameter_label, coupling_label : str
        The labels of the colour bar and of the horizontal axis.
    title : str | None
        The title.
    ax : Axes | None
        Where to draw.

    Returns
    -------
    figure : Figure
        The figure.

    Examples
    --------
    >>> figure = cfc.viz.plot_harmonicity([0.2, 0.8], [0.9, 0.1])
    """
    arrays = [np.asarray(part, float) for part in (coupling, tli, parameter) if part is not None]
    if len(shapes := {array.shape for array in arrays}) > 1:
        raise InputError(f"coupling, tli and parameter need one shape; got {sorted(shapes)}.")
    figure, ax = get_axes(ax)
    colors: dict[str, Any] = (
        {"color": BLUE} if parameter is None else {"c": arrays[2].ravel(), "cmap": SEQUENTIAL}
    )
    points = ax.scatter(arrays[0].ravel(), arrays[1].ravel(), s=28, clip_on=False, **colors)
    if parameter is not None:
        figure.colorbar(points, ax=ax, label=plain(parameter_label))
    ax.set(xlabel=plain(coupling_label), ylabel="Time Locked Index", title=plain(title or ""))
    ax.set(xlim=(0, None), ylim=(0, max(1.05, ax.get_ylim()[1])))
    return figure


def plot_curves(
    times: Real, curves: Mapping[str, Real], step: float, title: str, ax: Axes | None
) -> Figure:
    """Draw measures over time. A line breaks where windows lie more than ``step`` apart."""
    figure, ax = get_axes(ax, figsize=(7.0, 3.6))
    gaps = np.flatnonzero(np.diff(times) > 1.25 * step) + 1
    for (label, values), color in zip(curves.items(), PALETTE, strict=False):
        x, y = (np.insert(part, gaps, np.nan) for part in (times, values))
        ax.plot(x, y, ".-", markersize=4, color=color, label=label)
    ax.set(xlabel="Time (s)", ylabel="Index", title=plain(title), ylim=(0, None))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=len(curves), frameon=False)
    return figure
