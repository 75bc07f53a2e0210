"""What a study finds across people: effects, recurring interactions, and every person's values."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.result import SUMMARY, Block, ReportContext, Result
from .._core.typing import Real
from ..interactions.result import count_in_words, short_table
from ..viz.style import BLUE, GREY, ORANGE, get_axes, plain, shorten
from .networks import Contrast

_LISTED, _FIRST = 16, 3


@dataclass(eq=False, repr=False)
class GroupEffects(Result):
    """One contrast or predictor, tested in everything that was measured.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows of :meth:`to_data_frame`.
    contrast : Contrast
        What was compared. A predictor has only its ``column``.
    covariates : list of str
        What was allowed for.
    n_people : int
        Those in the test.
    alpha : float
        The family-wise error within each measure.
    warnings : list of str
        What limits the tests.
    """

    table: pd.DataFrame
    contrast: Contrast
    covariates: list[str]
    n_people: int
    alpha: float
    warnings: list[str] = field(default_factory=list)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each label, region and significant cluster, and each network's largest.

        Returns
        -------
        effects : pandas.DataFrame
            With these columns.

            measure, place
                Such as "tli" and a label, or "cross_after" and a set of edges.
            test
                "labels" (clusters of neighbours, or the largest t on channels), "network" (the
                network-based statistic), "regions" (those named in advance) or "people".
            difference, low, high, effect_size, t
                As in :func:`~mne_cfcharm.stats.effect_test`; networks are in Fisher's z. Those of a
                cluster are of its mean, and flatter it, since the same data chose it.
            p_value
                Corrected within the measure and test.
            power_differs
                Whether the slow or the fast power differs there too, at an uncorrected ``alpha``. A
                difference in coupling is then no evidence of a changed interaction.
            members
                The edges of a cluster, as "source → target", joined by semicolons.
        """
        return self.table.copy()

    def leading(self) -> pd.DataFrame:
        """Return the clearest row of each measure and test, the smallest p-value first.

        Returns
        -------
        effects : pandas.DataFrame
        """
        ranked = self.table.dropna(subset="t").sort_values("t", key=lambda t: -t.abs())
        return ranked.sort_values("p_value", kind="stable").drop_duplicates(["measure", "test"])

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw :meth:`leading`: significant effects in blue, or in orange if power differs too.

        A place that the data chose is left out unless it is significant.

        Parameters
        ----------
        ax : matplotlib.axes.Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        return plot_effects(self._drawn(), self.alpha, self.contrast.name, ax)

    def _drawn(self) -> pd.DataFrame:
        leading = self.leading()
        named = leading["test"].isin(["regions", "people"])
        return leading[named | (leading["p_value"] <= self.alpha)].head(_LISTED)

    def rows(self) -> dict[str, Any]:
        return {"effects": self.table.assign(contrast=self.contrast.name)}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        leading = self.leading()
        found = leading[leading["p_value"] <= self.alpha]
        allowing = f", allowing for {', '.join(self.covariates)}" * bool(self.covariates)
        answer = (
            f"In {self.n_people} people{allowing}, {len(found)} of {len(leading)} tests are "
            f"significant, {found['power_differs'].sum()} of them where power differs too. Each is "
            "corrected over its own places, and not for the other tests."
        )
        shown = found[["measure", "place", "effect_size", "p_value", "power_differs"]].head(_FIRST)
        yield Block(
            SUMMARY, f"Contrast: {self.contrast.name}", [answer, shown if len(shown) else ""]
        )
        caption = (
            "The clearest place of each test, which flatters its size. Blue is significant; "
            "orange is too, but power differs there, which alone changes coupling."
        )
        figures = [self.plot()] if len(self._drawn()) else []
        parts = [answer, *figures, *([leading.drop(columns="members")] if len(leading) else [])]
        yield Block(f"Contrast: {self.contrast.name}", "Effects", parts, caption)

    def methods(self) -> str:
        allowing = f", allowing for {', '.join(self.covariates)}," * bool(self.covariates)
        return (
            f"The effect of {self.contrast.name} was tested in {self.n_people} people{allowing} by "
            "permuting residuals (Freedman and Lane 1983). Each measure was corrected over its own "
            "places, by the mass of clusters formed at p < 0.01 where places have neighbours, and "
            "else by the maximum statistic. Nothing was corrected across measures."
        )

    def _summary(self) -> dict[str, str]:
        leading = self.leading()
        significant = f"{(leading['p_value'] <= self.alpha).sum()} of {len(leading)} tests"
        return {
            "Contrast": self.contrast.name,
            "People": str(self.n_people),
            "Significant": significant,
        }


@dataclass(eq=False, repr=False)
class Recurring(Result):
    """The genuine interactions that people share, with their prevalence."""

    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)

    def rows(self) -> dict[str, Any]:
        return {"recurring": self.table}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        note = (
            "Rows of one kind count as one if both ends lie within 3 cm or, off the template, in "
            "the same labels. The prevalence is the share of people who have it, beyond chance, "
            "with its 95% interval. Interactions that the search missed make it too low."
        )
        if len(self.table):
            shown = self.table.drop(columns=self.table.filter(regex="_[xyz]$").columns)
            yield Block("Interactions", "Across people", [note, shown.head(_LISTED)])

    def _summary(self) -> dict[str, str]:
        return {"Interactions": str(len(self.table))}


@dataclass(eq=False, repr=False)
class GroupComparisons(Result):
    """How many rows differ between conditions in each recording, and how many survive."""

    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)

    def rows(self) -> dict[str, Any]:
        return {"comparisons": self.table}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        note = (
            "Each recording's own trials, permuted. Only a row that survives the control for power "
            "and waveform is evidence of a change in coupling. The last columns give the lowest "
            "and the highest change of slow power, and their places."
        )
        section = f"Contrast: condition {self.table['contrast'][0]}"
        yield Block(
            section, "Within each person", [note, self.table.drop(columns="contrast").head(200)]
        )

    def _summary(self) -> dict[str, str]:
        return {"Recordings": str(len(self.table))}


@dataclass(eq=False, repr=False)
class LongTable(Result):
    """Every recording's values, kept as arrays until they are asked for."""

    #: A row a recording, with its entities.
    recordings: pd.DataFrame
    #: Each has a "measure", "condition" and "pair", its "places", and (n_recordings, n_places)
    #: "values".
    parts: list[dict[str, Any]]
    warnings: list[str] = field(default_factory=list)

    def rows(self) -> dict[str, Any]:
        tables = []
        for part in self.parts:
            values: Real = part["values"]
            table = self.recordings.iloc[np.repeat(np.arange(len(values)), values.shape[1])]
            tags = {key: part[key] for key in ("pair", "condition", "measure")}
            tables.append(
                table.assign(
                    **tags, place=np.tile(part["places"], len(values)), value=values.ravel()
                )
            )
        return {"long": pd.concat(tables, ignore_index=True)}

    def _summary(self) -> dict[str, str]:
        return {"Values": str(sum(part["values"].size for part in self.parts))}


@dataclass(eq=False, repr=False)
class GroupInteractions(Result):
    """The rows of every recording of a group, each with its ``subject`` and ``recording``."""

    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)

    def rows(self) -> dict[str, Any]:
        return {"interactions": self.table}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        genuine = self.table.query("verdict == 'genuine'")
        answer = (
            f"{genuine['subject'].nunique()} of {len(context.people)} people have a genuine "
            f"interaction. By chance, up to {100 * context.parameters['alpha']:g}% of recordings "
            f"have one. The rows of all recordings: {count_in_words(self.table)}."
        )
        if context.parameters["parc"] or len(genuine):  # Channels alone rarely show one.
            yield Block(SUMMARY, "Interactions", [answer])
        listed = genuine[["recording"]].join(short_table(genuine).drop(columns="verdict"))
        yield Block(
            "Interactions", "In each recording", [answer, listed[:200] if len(listed) else ""]
        )

    def _summary(self) -> dict[str, str]:
        return {"Rows": count_in_words(self.table)}


def plot_effects(table: Any, alpha: float, title: str, ax: Axes | None) -> Figure:
    """Draw each row's standardised effect with its interval."""
    figure, ax = get_axes(ax, (7.5, 1.3 + 0.3 * len(table)))
    for index, row in enumerate(table.itertuples()):
        color = GREY if not row.p_value <= alpha else ORANGE if row.power_differs else BLUE
        scale = row.effect_size / row.difference if row.difference else 0.0
        ax.plot([row.low * scale, row.high * scale], [index] * 2, color=color)
        ax.plot(row.effect_size, index, "o", color=color)
    labels = [
        f"{measure}: {shorten(place, 44)}"
        for measure, place in zip(table["measure"], table["place"], strict=True)
    ]
    ax.set_yticks(np.arange(len(table)), labels, size=8)
    ax.axvline(0, color="black", lw=0.7)
    ax.set(
        xlabel="Effect size (standard deviations)",
        title=plain(title),
        ylim=(max(len(table), 1) - 0.5, -0.5),
    )
    ax.spines[["top", "right"]].set_visible(False)
    return figure
