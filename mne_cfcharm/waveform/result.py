"""The decay of a rhythm's harmonics, and the shape of their sum."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from .._core.bands import format_band
from .._core.result import Result
from .._core.typing import Band, Integers, Mask, Real
from ..viz.maps import choose_one
from ..viz.style import BLUE, GREY, ORANGE, get_axes, plain


@dataclass(eq=False, repr=False)
class HarmonicDecay(Result):
    """The amplitudes of a rhythm's harmonics, from :func:`harmonic_decay`.

    Attributes
    ----------
    names : list of str
        The signals.
    orders : array of int, shape (n_orders,)
        The harmonics that were asked for, with 1 for the base.
    base_frequency : array, shape (n_signals,)
        In Hz.
    amplitudes : array, shape (n_signals, n_orders)
        In the data's unit. NaN where no peak stands out.
    exponent, exponent_r : array, shape (n_signals,)
        The γ of the power law n^-γ, and the correlation of log amplitude with log n. By the
        paper's rule a harmonic structure is strong if γ > 2.
    rate, rate_r : array, shape (n_signals,)
        The λ of the exponential exp(-λn), and the correlation of log amplitude with n.
    warnings : list of str
        What limits the result.
    """

    names: list[str]
    orders: Integers
    base_frequency: Real
    amplitudes: Real
    exponent: Real
    exponent_r: Real
    rate: Real
    rate_r: Real
    warnings: list[str]

    def to_data_frame(self) -> pd.DataFrame:
        """Return the fits as a table.

        Returns
        -------
        table : pandas.DataFrame
            A row a signal. ``n_harmonics`` counts the peaks that were fitted.
        """
        fits = ("base_frequency", "exponent", "exponent_r", "rate", "rate_r")
        return pd.DataFrame(
            {
                "name": self.names,
                **{column: getattr(self, column) for column in fits},
                "n_harmonics": np.isfinite(self.amplitudes).sum(axis=1),
            }
        )

    def plot(self, signal: str | int = 0, *, ax: Axes | None = None) -> Figure:
        """Draw one signal's amplitudes with both fits.

        Parameters
        ----------
        signal : str | int
            The signal's name or position.
        ax : matplotlib.axes.Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        i = choose_one(self.names, signal)
        found = ~np.isnan(self.amplitudes[i])
        orders, amplitudes = self.orders[found], self.amplitudes[i, found]
        figure, ax = get_axes(ax)
        ax.plot(orders, amplitudes, "o", color="0.15", ms=4, zorder=3)
        ax.set(xlabel="Harmonic n", ylabel="Amplitude (unit of the data)")
        ax.set_title(plain(self.names[i]))
        if np.isnan(self.exponent[i]):
            ax.text(0.5, 0.8, "Fewer than two harmonics", transform=ax.transAxes, ha="center")
            return figure
        grid = np.geomspace(orders.min(), orders.max(), 100)
        for label, decay, x, color in (
            ("Power law, γ", self.exponent[i], np.log(grid) - np.log(orders).mean(), BLUE),
            ("Exponential, λ", self.rate[i], grid - orders.mean(), ORANGE),
        ):
            fit = np.exp(np.log(amplitudes).mean() - decay * x)
            ax.loglog(grid, fit, color=color, label=f"{label} = {decay:.2f}")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.legend(fontsize=8)
        return figure

    def summary(self) -> dict[str, str]:
        fitted = self.exponent[np.isfinite(self.exponent)]
        return {
            "Signals": str(len(self.names)),
            "Harmonics": f"{self.orders[0]} to {self.orders[-1]}",
            "Median γ": f"{np.median(fitted):.3g}" if fitted.size else "no fit",
        }


@dataclass(eq=False, repr=False)
class WaveformShape(Result):
    """A base rhythm with its harmonics added, from :func:`waveform_shape`.

    Attributes
    ----------
    names : list of str
        The signals.
    data : array, shape ([n_epochs,] n_signals, n_times)
        The base plus the harmonics that passed. Spans that were left out are NaN.
    sfreq : float
        The sampling rate in Hz.
    phases : array, shape (n_phases,)
        In radians, with 0 at the peak and ±π at the trough.
    frequency, sem : array, shape (n_signals, n_phases)
        The sum's mean instantaneous frequency and its standard error over cycles, in Hz.
    n_cycles : array of int, shape (n_signals,)
        How many cycles of the sum were averaged.
    base_profile, base_sem : array, shape (n_signals, n_phases)
        The same mean and error for the base alone.
    tests : pandas.DataFrame
        The table of :func:`assess_harmonic`, with a row for each signal and harmonic band
        (``harmonic_low``, ``harmonic_high``).
    base : tuple of float
        The base's band in Hz.
    method : str
        How the rhythms were isolated.
    seed : int
        Repeats the result when passed as ``rng``.
    warnings : list of str
        What limits the result.
    """

    names: list[str]
    data: Real
    sfreq: float
    phases: Real
    frequency: Real
    sem: Real
    n_cycles: Integers
    base_profile: Real
    base_sem: Real
    tests: pd.DataFrame
    base: Band
    method: str
    seed: int
    warnings: list[str]

    def to_data_frame(self) -> pd.DataFrame:
        """Return the profiles as a table.

        Returns
        -------
        table : pandas.DataFrame
            A row for each signal and phase.
        """
        table = profile_table(self.names, self.phases, self.frequency, self.sem, self.n_cycles)
        return table.assign(base_profile=self.base_profile.ravel(), base_sem=self.base_sem.ravel())

    def plot(self, signal: str | int = 0, *, ax: Axes | None = None) -> Figure:
        """Draw one signal's instantaneous frequency over the cycle, with and without harmonics.

        Parameters
        ----------
        signal : str | int
            The signal's name or position.
        ax : matplotlib.axes.Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        i = choose_one(self.names, signal)
        profiles = [("Base alone", self.base_profile[i], self.base_sem[i], GREY)]
        if self._passed()[i].any():
            profiles.append(("With its harmonics", self.frequency[i], self.sem[i], BLUE))
        figure, ax = get_axes(ax)
        for label, mean, sem, color in profiles:
            ax.fill_between(self.phases, mean - sem, mean + sem, color=color, alpha=0.3, lw=0)
            ax.plot(self.phases, mean, color=color, label=label)
        ax.set_xticks(np.pi * np.linspace(-1, 1, 5), ["trough", "rise", "peak", "fall", "trough"])
        ax.set(xlabel="Phase of the cycle", ylabel="Instantaneous frequency (Hz)")
        ax.set_title(plain(self.names[i]))
        ax.legend(fontsize=8)
        return figure

    def _passed(self) -> Mask:
        passed = self.tests["verdict"].isin(["strong", "weak"])
        return passed.to_numpy().reshape(len(self.names), -1)

    def summary(self) -> dict[str, str]:
        passed = self._passed()
        return {
            "Signals": str(len(self.names)),
            "Base": format_band(self.base),
            "Harmonics added": f"{passed.sum()} of {passed.size}",
        }


def profile_table(
    names: list[str], phases: Real, frequency: Real, sem: Real, n_cycles: Integers
) -> pd.DataFrame:
    """Return phase-aligned frequencies with a row for each signal and phase."""
    return pd.DataFrame(
        {
            "name": np.repeat(names, phases.size),
            "phase": np.tile(phases, len(names)),
            "frequency": frequency.ravel(),
            "sem": sem.ravel(),
            "n_cycles": np.repeat(n_cycles, phases.size),
        }
    )
