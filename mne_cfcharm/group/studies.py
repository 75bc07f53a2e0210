"""What a study finds across people: effects, recurring interactions, and every person's values."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.result import SUMMARY, Block, ReportContext, Result
from ..interactions.result import count_in_words, short_table
from ..stats.effects import prevalence
from .design import Contrast, Sample
from .plot import plot_effects

#: The rows that a report shows of a table of effects, and of one with a row for each recording.
_LISTED_EFFECTS = 16
_LISTED_ROWS = 200
#: In metres: rows whose ends both lie this near are one interaction.
_NEAR = 0.03
#: More candidates for the centre of an interaction add nothing but time.
_MAX_CENTRES = 300
_LABELS = ["slow_label", "fast_label"]
_POSITIONS = [f"{end}_{axis}" for end in ("slow", "fast") for axis in "xyz"]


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

    def plot(self, *, ax: Axes | None = None) -> Figure:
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
        return leading[named | (leading["p_value"] <= self.alpha)].head(_LISTED_EFFECTS)

    def rows(self) -> dict[str, Any]:
        return {"effects": self.table.assign(contrast=self.contrast.name)}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        leading = self.leading()
        found = leading[leading["p_value"] <= self.alpha]
        allowing = f", allowing for {', '.join(self.covariates)}" if self.covariates else ""
        answer = (
            f"In {self.n_people} people{allowing}, {len(found)} of {len(leading)} tests are "
            f"significant, {found['power_differs'].sum()} of them where power differs too. Each is "
            "corrected over its own places, and not for the other tests."
        )
        shown = found[["measure", "place", "effect_size", "p_value", "power_differs"]].head(3)
        title = f"Contrast: {self.contrast.name}"
        yield Block(SUMMARY, title, [answer, shown if len(shown) else ""])
        caption = (
            "The clearest place of each test, which flatters its size. Blue is significant; "
            "orange is too, but power differs there, which alone changes coupling."
        )
        figure = self.plot() if len(self._drawn()) else ""
        table = leading.drop(columns="members") if len(leading) else ""
        yield Block(title, "Effects", [answer, figure, table], caption)

    def methods(self) -> str:
        allowing = f", allowing for {', '.join(self.covariates)}," if self.covariates else ""
        return (
            f"The effect of {self.contrast.name} was tested in {self.n_people} people{allowing} by "
            "permuting residuals (Freedman and Lane 1983). Each measure was corrected over its own "
            "places, by the mass of clusters formed at p < 0.01 where places have neighbours, and "
            "else by the maximum statistic. Nothing was corrected across measures."
        )

    def summary(self) -> dict[str, str]:
        leading = self.leading()
        return {
            "Contrast": self.contrast.name,
            "People": str(self.n_people),
            "Significant": f"{(leading['p_value'] <= self.alpha).sum()} of {len(leading)} tests",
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
            shown = self.table.drop(columns=_POSITIONS).head(_LISTED_EFFECTS)
            yield Block("Interactions", "Across people", [note, shown])

    def summary(self) -> dict[str, str]:
        return {"Interactions": str(len(self.table))}


def find_recurring(
    rows: pd.DataFrame, everyone: Sample, alpha: float, on_template: bool
) -> Recurring:
    """Group the genuine rows around those that the most people share."""
    # Someone with several recordings has several chances of a false row.
    chance = float(np.mean([1 - (1 - alpha) ** len(places) for places in everyone.values()]))
    found = []
    for kind, left in rows.query("verdict == 'genuine'").groupby("kind"):
        while len(left):
            people = pd.factorize(left["subject"])[0]
            near = _near(left, either_way=kind == "fast", on_template=on_template)
            members = near[np.argmax([len(set(people[each])) for each in near])]
            alike, left = left[members], left[~members]
            labels = list(alike[_LABELS].value_counts().index[0])
            positions = alike.loc[(alike[_LABELS] == labels).all(axis=1), _POSITIONS].mean()
            count = alike["subject"].nunique()
            share = prevalence(count, len(everyone), chance)
            found.append([kind, *labels, count, *share, alike["strength"].mean(), *positions])
    types: dict[str, type] = dict.fromkeys(["kind", *_LABELS], str)
    types["n_people"] = int
    types |= dict.fromkeys(["prevalence", "low", "high", "strength", *_POSITIONS], float)
    table = pd.DataFrame(found, columns=list(types)).astype(types)
    table = table.sort_values("n_people", ascending=False, kind="stable", ignore_index=True)
    return Recurring(table)


def _near(rows: pd.DataFrame, either_way: bool, on_template: bool) -> np.ndarray:
    """Return which rows lie at the place of each of the first."""
    ends = rows[_POSITIONS].to_numpy(float).reshape(-1, 2, 3)
    if not (on_template and np.isfinite(ends).all()):  # Then any other label lies a metre away.
        ends = pd.factorize(rows[_LABELS].to_numpy().ravel())[0].reshape(-1, 2, 1)
    centres = ends[:_MAX_CENTRES, None]
    orders = [ends, ends[:, ::-1]] if either_way else [ends]
    distances = [np.linalg.norm(centres - each, axis=3).max(axis=2) for each in orders]
    return np.min(distances, axis=0) <= _NEAR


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
        listed = self.table.drop(columns="contrast").head(_LISTED_ROWS)
        yield Block(section, "Within each person", [note, listed])

    def summary(self) -> dict[str, str]:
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
            n_recordings, n_places = part["values"].shape
            table = self.recordings.iloc[np.repeat(np.arange(n_recordings), n_places)]
            tags = {key: part[key] for key in ("pair", "condition", "measure")}
            places = np.tile(part["places"], n_recordings)
            tables.append(table.assign(**tags, place=places, value=part["values"].ravel()))
        return {"long": pd.concat(tables, ignore_index=True)}

    def summary(self) -> dict[str, str]:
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
        table = listed.head(_LISTED_ROWS) if len(listed) else ""
        yield Block("Interactions", "In each recording", [answer, table])

    def summary(self) -> dict[str, str]:
        return {"Rows": count_in_words(self.table)}
