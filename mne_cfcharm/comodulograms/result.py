"""Maps of coupling or harmonicity over pairs of frequencies, and their figures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._core.errors import InputError, check_alpha, check_positive
from .._core.result import Block, ReportContext, Result
from .._core.typing import Mask, Real
from ..viz import maps
from ..viz.style import BLUE, SEQUENTIAL, Limits, get_axes, plain
from .indices import BIN_PHASES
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
        return maps.z_over_signals(self.data)

    def plot(
        self,
        signal: str | int | None = None,
        *,
        alpha: float = 0.05,
        vlim: Limits = (None, None),
        ax: Axes | None = None,
    ) -> Figure:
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
        """
        values, significant, title = choose_map(self.names, self.data, self.pvalues, signal, alpha)
        figure = maps.plot_map(
            values,
            self.phase_freqs,
            self.amp_freqs,
            resolved=self.resolved,
            significant=significant,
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
        ax: Axes | None = None,
    ) -> Figure:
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
        """
        if self.amplitudes is None or self.preferred_phase is None or self.phase_error is None:
            raise InputError(
                "This map has no amplitudes by phase. The TLI and phase-phase coupling have none, "
                "and nor has a map that version 0.1 saved."
            )
        row = maps.choose_one(self.names, signal)
        near = np.outer(_near(self.phase_freqs, phase_freq), _near(self.amp_freqs, amp_freq))
        values = np.where(near, self.data[row], np.nan)
        if np.isnan(values).all():
            raise InputError("That cell has no value: its bands overlap or are empty.")
        slow, fast = np.unravel_index(np.nanargmax(values), values.shape)
        cell = row, slow, fast
        title = f"{maps.choose_signals(self.names, row)[1]}: {_FEATURES[self.kind[1]]} at "
        title += f"{self.amp_freqs[fast]:g} Hz by phase at {self.phase_freqs[slow]:g} Hz"
        return maps.plot_phases(
            self.amplitudes[cell], self.preferred_phase[cell], self.phase_error[cell], title, ax
        )

    def to_data_frame(self) -> pd.DataFrame:
        """Return a table with one row for each signal and cell.

        Returns
        -------
        table : pandas.DataFrame
            With columns name, phase_freq, amp_freq, value, resolved and, where the map has them,
            p_value, preferred_phase and phase_error.
        """
        return grid_table(
            {"name": self.names, "phase_freq": self.phase_freqs, "amp_freq": self.amp_freqs},
            self.warnings,
            value=self.data,
            resolved=self.resolved,
            p_value=self.pvalues,
            preferred_phase=self.preferred_phase,
            phase_error=self.phase_error,
        )

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        caption = "All signals, then those with the strongest local coupling."
        if not METHODS[self.method].kinds:
            caption += " Near 1, the fast rhythm repeats in every slow cycle, as a harmonic does."
        figure = maps.plot_overview(self, context.leading_nodes)
        yield Block("Maps", describe_measure(self.method, self.kind), [figure], caption)

    def summary(self) -> dict[str, str]:
        grids = {"Slow": self.phase_freqs, "Fast": self.amp_freqs}
        return {
            "Measure": describe_measure(self.method, self.kind),
            "Signals": str(len(self.names)),
            **{name: f"{f[0]:g} to {f[-1]:g} Hz ({f.size})" for name, f in grids.items()},
            "Surrogates": str(self.parameters.get("n_surrogates", 0)),
        }


def plot_harmonicity(
    coupling: ArrayLike,
    tli: ArrayLike,
    *,
    parameter: ArrayLike | None = None,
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

    Examples
    --------
    >>> figure = cfc.viz.plot_harmonicity([0.2, 0.8], [0.9, 0.1])
    """
    arrays = [np.asarray(part, float) for part in (coupling, tli, parameter) if part is not None]
    shapes = {array.shape for array in arrays}
    if len(shapes) > 1:
        raise InputError(f"coupling, tli and parameter need one shape; got {sorted(shapes)}.")
    figure, ax = get_axes(ax)
    x, y = arrays[:2]
    if parameter is None:
        ax.scatter(x, y, s=28, color=BLUE, clip_on=False)
    else:
        points = ax.scatter(x, y, s=28, c=arrays[2].ravel(), cmap=SEQUENTIAL, clip_on=False)
        figure.colorbar(points, ax=ax, label=plain(parameter_label))
    ax.set(xlabel=plain(coupling_label), ylabel="Time Locked Index", title=plain(title or ""))
    ax.set(xlim=(0, None), ylim=(0, max(1.05, ax.get_ylim()[1])))
    return figure


def describe_measure(method: str, kind: str) -> str:
    """Return a label such as "PLV (phase-amplitude)"."""
    described = METHODS[method]
    if not described.kinds:
        return described.label
    unit = ", Hz" if described.has_unit and kind[1] == "f" else ""
    return f"{described.label} ({_FEATURES[kind[0]]}-{_FEATURES[kind[1]]}{unit})"


def choose_map(
    names: list[str], data: Real, pvalues: Real | None, signal: str | int | None, alpha: float
) -> tuple[Real, Mask | None, str]:
    """Return a signal's map, its significant cells and a title. A mean of several has no test."""
    chosen, title = maps.choose_signals(names, signal)
    alpha = check_alpha(alpha)
    significant = None if pvalues is None or len(chosen) > 1 else pvalues[chosen[0]] <= alpha
    return maps.mean_of_known(data[chosen]), significant, title


def grid_table(
    axes: Mapping[str, Any], warnings: list[str], **columns: np.ndarray | None
) -> pd.DataFrame:
    """Return a row for each cell of the ``axes``, with those of the ``columns`` that exist."""
    cells = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    table = cells.to_frame(index=False)
    shape = [np.size(axis) for axis in axes.values()]
    for name, values in columns.items():
        if values is not None:
            table[name] = np.broadcast_to(values, shape).ravel()
    table.attrs["warnings"] = list(warnings)
    return table


def _near(freqs: Real, frequency: float | None) -> Mask:
    """Mark the nearest of ``freqs``, or all of them for None."""
    if frequency is None:
        return np.ones(freqs.size, bool)
    nearest = np.abs(freqs - check_positive("A frequency", frequency)).argmin()
    return np.arange(freqs.size) == nearest
