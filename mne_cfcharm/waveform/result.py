"""The decay of a rhythm's harmonics, and the shape of their sum."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._core.bands import format_band
from .._core.result import Result
from .._core.typing import Band, Integers, Real
from ..viz.maps import choose_one

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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

    def plot(self, signal: str | int = 0, *, ax: "Axes | None" = None) -> "Figure":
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
            The figure.
        """
        from .plot import plot_decay

        i = choose_one(self.names, signal)
        fits = float(self.exponent[i]), float(self.rate[i])
        return plot_decay(self.orders, self.amplitudes[i], *fits, title=self.names[i], ax=ax)

    def _summary(self) -> dict[str, str]:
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

    def plot(self, signal: str | int = 0, *, ax: "Axes | None" = None) -> "Figure":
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
            The figure.
        """
        from .plot import plot_profiles

        i = choose_one(self.names, signal)
        profiles = {"Base alone": (self.base_profile[i], self.base_sem[i])}
        if self._passed()[i].any():
            profiles["With its harmonics"] = self.frequency[i], self.sem[i]
        return plot_profiles(self.phases, profiles, title=self.names[i], ax=ax)

    def _passed(self) -> np.ndarray:
        passed = self.tests["verdict"].isin(["strong", "weak"])
        return passed.to_numpy().reshape(len(self.names), -1)

    def _summary(self) -> dict[str, str]:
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
