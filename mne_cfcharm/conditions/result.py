"""A comparison of two conditions in one recording."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.result import SUMMARY, Block, ReportContext, Result
from ..viz.style import BLUE, GREY, ORANGE, get_axes, plain

_LISTED = 8


@dataclass(eq=False, repr=False)
class ConditionTest(Result):
    """What :func:`compare_conditions` found.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows of :meth:`to_data_frame`.
    measure : str
        What was compared.
    first, second : str
        The conditions.
    n_trials : tuple of int
        The trials of each.
    alpha : float
        The family-wise error.
    seed : int
        Repeats the test when passed as ``rng``.
    warnings : list of str
        What limits the test.
    """

    table: pd.DataFrame
    measure: str
    first: str
    second: str
    n_trials: tuple[int, int]
    alpha: float
    seed: int
    warnings: list[str] = field(default_factory=list)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each edge, signal, cell of a map or interaction.

        Returns
        -------
        rows : pandas.DataFrame
            With these columns, and for a map ``phase_freq`` and ``amp_freq``.

            source, target
                The slow and the fast end.
            first, second, difference
                The length of the mean of the trials' coherencies, less what chance adds to it, and
                the second less the first.
            p_value
                That the conditions differ at all, corrected over the rows.
            p_controlled, survives
                That they differ by more than their changes of power and waveform can give,
                corrected likewise, and whether that reaches ``alpha``.
            source_power, target_power
                The change of each end's power in its band, in dB.
        """
        return self.table.copy()

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw each row's second condition against its first, and mark those that differ.

        Parameters
        ----------
        ax : matplotlib.axes.Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        figure, ax = get_axes(ax, (4.8, 4.4))
        first, second = self.table["first"], self.table["second"]
        differs, survives = self.table["p_value"] <= self.alpha, self.table["survives"]
        for rows, color, label in (
            (~differs, GREY, "not significant"),
            (differs & ~survives, ORANGE, "power or waveform can give it"),
            (survives, BLUE, "survives the control"),
        ):
            size = 8 if color == GREY and len(rows) > 100 else 22
            counted = f"{label} ({rows.sum()})"
            ax.scatter(first[rows], second[rows], size, color, lw=0, label=counted)
        top = 1.08 * np.nanmax([0.05, *first, *second])
        ax.plot([0, top], [0, top], color="black", lw=0.7)
        ax.set(xlim=(-0.02 * top, top), ylim=(-0.02 * top, top), title=f"Coupling: {self.measure}")
        ax.set(xlabel=plain(self.first), ylabel=plain(self.second))
        ax.legend(frameon=False, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.14))
        return figure

    def rows(self) -> dict[str, pd.DataFrame]:
        differing = self.table[self.table["p_value"] <= self.alpha]
        contrast = f"{self.second} - {self.first}"
        return {"comparisons": differing.assign(contrast=contrast, measure=self.measure)}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        section = f"Conditions: {self.second} - {self.first}"
        facts = self.summary()
        parts: list[Any] = [f"Over {facts['Trials']} trials, {facts['Differences']}."]
        if len(self.table):
            measure = self.measure.replace("_", " ").capitalize()
            yield Block(SUMMARY, section, [f"{measure}: {facts['Differences']}."])
            parts.append(self.table.sort_values(["p_controlled", "p_value"]).head(_LISTED))
        if len(self.table) > _LISTED:
            parts.append(self.plot())
        caption = "Only a difference that survives is evidence of a change in coupling."
        yield Block(section, self.measure.capitalize(), parts, caption)

    def methods(self) -> str:
        return (
            f"Coupling in {self.first} and {self.second} was compared by permuting trials, with "
            "the maximum statistic. A difference was accepted only if it exceeded a bound on "
            "what the observed changes in power and waveform could produce (mne-cfcharm's own "
            "procedure)."
        )

    def summary(self) -> dict[str, str]:
        differ = (self.table["p_value"] <= self.alpha).sum()
        return {
            "Test": f"{self.measure}: {self.second} - {self.first}",
            "Trials": "{} and {}".format(*self.n_trials),
            "Differences": f"{differ} of {len(self.table)} differ, and "
            f"{self.table['survives'].sum()} by more than power and waveform explain",
        }


@dataclass(eq=False, repr=False)
class Strengths(Result):
    """The coherence of each genuine interaction's ends, in one condition."""

    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)

    def rows(self) -> dict[str, pd.DataFrame]:
        return {"strengths": self.table}

    def summary(self) -> dict[str, str]:
        return {"Interactions": str(len(self.table))}
