"""A network over many people, and what the tests of its edges and its asymmetry found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import viz
from .._core.result import Block, ReportContext, Result
from .._core.typing import Integers, Mask, Real
from ..connectivity.network import ARROWS, GO_BY_VERDICTS, Network
from ..edges.verdict import VERDICTS
from ..viz.style import BLUE, SEQUENTIAL, VERMILION
from .design import HARMONI, Contrast
from .plot import plot_change
from .studies import in_words, place_in_words

COUNTED = tuple(verdict for verdict in VERDICTS if verdict != "none")
_LISTED_EDGES = 20


@dataclass(eq=False, repr=False)
class GroupNetwork(Network):
    """A mean network. Its ``columns`` count the people who have each verdict on each edge."""

    @property
    def verdict_counts(self) -> dict[str, Integers]:
        """Those counts, by verdict."""
        return {v: self.columns[f"n_{v}"] for v in COUNTED if f"n_{v}" in self.columns}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        if self.directed and self.after is not None:
            panels = {f"{s.capitalize()} Harmoni": values for s, values in self.stages.items()}
            figure = _plot_graphs(panels, self.names, [{"label": self._label()}] * 2)
            caption = "The strongest edges. A vertical one is a node's coupling with itself."
            yield Block("Mean networks", f"{self.title} graph", [figure], caption)
        if self.listed:
            advice = [] if self.after is None else [GO_BY_VERDICTS]
            caption = " ".join([*advice, *self.warnings])
            yield Block("Mean networks", f"{self.title} matrices", [self.plot()], caption)
        if self.verdict_counts:
            yield from self._verdict_blocks(context.people, context.places)

    def _verdict_blocks(
        self, people: pd.DataFrame, places: Real | pd.DataFrame | None
    ) -> Iterator[Block]:
        from ..viz.sensors import plot_sensor_edges

        counts = self.verdict_counts
        row = {"network": self.title} | {v: (people[f"{self.name}_{v}"] > 0).sum() for v in counts}
        note = f"Of {len(people)} people, this many have at least one edge with each verdict."
        yield Block("Verdicts", "People with each verdict", [note, pd.DataFrame([row])])
        options: dict[str, Any] = {"directed": self.directed, "vlim": (0, len(people))}
        figure, axes = plt.subplots(1, 2, figsize=(12, 5.5), layout="compressed")
        for (verdict, count), ax in zip(counts.items(), axes, strict=False):
            viz.plot_matrix(
                count, self.names, label="People", title=verdict, cmap=SEQUENTIAL, ax=ax, **options
            )
        caption = "How many people have each edge with this verdict, in any of their recordings."
        yield Block("Verdicts", f"{self.title} verdicts", [figure], caption)
        genuine = self.to_data_frame().query("n_genuine > 0")
        if genuine.empty:
            return
        parts = [
            "The edges that are genuine in the most people. An edge of one person alone may be a "
            "false positive, and leakage makes neighbouring labels share an edge.",
            genuine.nlargest(_LISTED_EDGES, ["n_genuine", list(self.stages)[-1]]),
        ]
        if places is not None:
            options |= {"label": "People", "n_edges": 15}
            # Ties go to the stronger edge, as in the table.
            strength = list(self.stages.values())[-1]
            ranked = counts["genuine"].astype(float) * (1 + 1e-6 * strength)
            if isinstance(places, pd.DataFrame):
                parts.append(plot_sensor_edges(ranked, self.names, places, "", None, **options))
            else:
                parts.append(viz.plot_cortex_edges(ranked, places, **options))
        caption = "The edges that are genuine in the most people."
        if self.directed:
            caption += ARROWS
        yield Block("Verdicts", f"{self.title} genuine edges", parts, caption)

    def _label(self) -> str:
        return f"Mean {self.measure}"


@dataclass(eq=False, repr=False)
class GroupTest(Result):
    """One network, tested edge by edge across people. See :func:`~mne_cfcharm.stats.edge_test`.

    In a contrast, ``t`` is that from which :class:`GroupEffects` forms its clusters.

    Attributes
    ----------
    title : str
        The network and what was compared, such as ``"cross_after: task EC - EO"``.
    names : list of str
        The nodes.
    directed : bool
        Whether the row is a slow node and the column a fast one.
    paired, zscore : bool
        How it was tested.
    n_people : tuple of int
        The people on the first and on the second side.
    correction : str
        The correction, over the edges of this test.
    alpha : float
        The significance level.
    difference, t, pvalues : array, shape (n_nodes, n_nodes)
        The second side less the first, in Fisher's z or its z-score; the t-value; the corrected
        p-value. NaN where no test was made.
    warnings : list of str
        What limits the test.
    network : str
        The network's name, with its stage in a contrast: "cross" or "cross_after".
    contrast : Contrast
        What was compared.
    n_covariates : int
        The columns of covariates that were allowed for.
    p_controlled : array, shape (n_nodes, n_nodes) | None
        In a contrast, the corrected p-value that an edge differs by more than power can give.
    """

    title: str
    names: list[str]
    directed: bool
    paired: bool
    zscore: bool
    n_people: tuple[int, int]
    correction: str
    alpha: float
    difference: Real
    t: Real
    pvalues: Real
    warnings: list[str]
    network: str = ""
    contrast: Contrast = HARMONI
    n_covariates: int = 0
    p_controlled: Real | None = None

    @property
    def significant(self) -> Mask:
        """Where the corrected p-value is at most ``alpha``."""
        return self.pvalues <= self.alpha

    @property
    def df(self) -> int:
        """The degrees of freedom."""
        plain = self.n_people[0] - 1 if self.paired else sum(self.n_people) - 2
        return plain - self.n_covariates

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each edge that was tested.

        Returns
        -------
        edges : pandas.DataFrame
            ``source``, ``target``, ``difference``, ``t``, ``p_value`` and ``significant``. A
            contrast adds ``p_controlled``, and whether the edge ``survives`` that.
        """
        tested = ~np.isnan(self.t)
        cells = np.nonzero(tested if self.directed else np.triu(tested))
        names = np.array(self.names, dtype=object)
        edges = pd.DataFrame(
            {
                "source": names[cells[0]],
                "target": names[cells[1]],
                "difference": self.difference[cells],
                "t": self.t[cells],
                "p_value": self.pvalues[cells],
                "significant": self.significant[cells],
            }
        )
        if self.p_controlled is not None:
            edges["p_controlled"] = self.p_controlled[cells]
            edges["survives"] = edges["p_controlled"] <= self.alpha
        return edges

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw the mean difference of the significant edges. The others are grey.

        Parameters
        ----------
        ax : Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        limit = float(np.fmax.reduce(np.abs(self.difference), axis=None, initial=0)) or 1.0
        return viz.plot_matrix(
            np.where(self.significant, self.difference, np.nan),
            self.names,
            directed=self.directed,
            label=f"Significant difference ({'z-score' if self.zscore else 'Fisher z'})",
            title=f"{self.title}\n{self.summary()['Significant']}",
            vlim=(-limit, limit),
            ax=ax,
        )

    def rows(self) -> dict[str, Any]:
        edges = self.to_data_frame().query("significant").drop(columns="significant")
        return {"significant": edges.assign(test=self.title)[["test", *edges]]}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        section = "What Harmoni changes"
        if self.contrast != HARMONI:
            section = f"Contrast: {self.contrast.name}"
            top = self.to_data_frame().sort_values("t", key=np.abs, ascending=False).head(5)
            note = (
                "The five largest t-values of each network, significant or not. Harmoni leaves "
                "part of a harmonic behind. So where the waveform differs, the networks after "
                "Harmoni can differ too: check such an edge against its verdicts."
            )
            unresolved = context.parameters.get("unresolved", [])
            edges = top.pop("source") + (" → " if self.directed else " – ") + top.pop("target")
            top = top.drop(columns=["significant", "survives"], errors="ignore")
            top.insert(0, "edge", [place_in_words(edge, unresolved) for edge in edges])
            top.insert(0, "network", in_words(self.network))
            yield Block(section, "Single edges", [note, top])
        if not self.significant.any():
            return
        title, caption = in_words(self.network), "Grey edges are not significant."
        if self.p_controlled is not None:
            count = self.to_data_frame()["survives"].sum()
            caption += f" Of the others, {count} differ by more than power can explain."
        if self.zscore:
            title += ", z-scored"
            caption += (
                " After z-scoring, an edge rises when others fall, so this cannot tell whether "
                "Harmoni creates an edge."
            )
        yield Block(section, title, [self.plot()], caption)
        if self.zscore and self.directed:
            change = np.where(self.significant, self.difference, 0)
            panels = {"More prominent": np.maximum(change, 0), "Suppressed": np.maximum(-change, 0)}
            colors = [{"color": VERMILION}, {"color": BLUE}]
            caption = "The largest significant changes of the z-scored network."
            figure = _plot_graphs(panels, self.names, colors)
            yield Block(section, f"{self.network}, relative changes", [figure], caption)

    @classmethod
    def _migrate(cls, fields: dict[str, Any]) -> Self:
        network, _, compared = fields["title"].partition(": ")
        if compared.removesuffix(", z-scored") == HARMONI.name:
            return cls(**fields, network=network)
        # Only the title tells what was compared. The column is taken to be its first word.
        left, _, first = compared.rpartition(" - ")
        column, _, second = left.partition(" ")
        return cls(**fields, network=network, contrast=Contrast(column, first, second))

    def summary(self) -> dict[str, str]:
        edges = self.to_data_frame()
        up, down = (int((edges.significant & (sign * edges.t > 0)).sum()) for sign in (1, -1))
        first, second = self.n_people
        return {
            "Test": self.title,
            "People": f"{first}, paired" if self.paired else f"{first} and {second}",
            "Correction": self.correction,
            "Significant": f"{up} up and {down} down of {len(edges)} edges",
        }


@dataclass(eq=False, repr=False)
class Asymmetry(Result):
    """The tests of how Harmoni changes a directed network's asymmetry index."""

    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        if len(context.people) < 2:
            return
        figure = plot_asymmetry(context.people, False, None)
        caption = (
            "Harmonics make the cross-frequency network symmetric. Harmoni also zeroes its "
            "diagonal, which raises the index in any data, so only the one without it is tested."
        )
        note = (
            "The paired t-test of the index. Tu's test compares r, the correlation of its "
            "percentage change with its baseline, with r_null. It needs 4 people."
        )
        parts = [figure, note, as_text(self.table, ".4g")]
        yield Block("What Harmoni changes", "Asymmetry", parts, caption)

    def summary(self) -> dict[str, str]:
        return {"Index": "{before:.3g} before, {after:.3g} after".format(**self.table.iloc[1])}


def asymmetry_columns(diagonal: bool) -> list[str]:
    """Return the columns of ``GroupAnalysis.people`` that hold the index before and after."""
    ending = "" if diagonal else "_no_diagonal"
    return [f"asymmetry_{stage}{ending}" for stage in ("before", "after")]


def plot_asymmetry(people: pd.DataFrame, diagonal: bool, axes: Sequence[Axes] | None) -> Figure:
    """Draw each person's asymmetry index before and after Harmoni, and its change."""
    before, after = (people[column] for column in asymmetry_columns(diagonal))
    label = "Asymmetry index" if diagonal else "Asymmetry index, no diagonal"
    return plot_change(before, after, label=label, leave_one_out=len(before) > 3, axes=axes)


def as_text(table: pd.DataFrame, form: str) -> pd.DataFrame:
    """Return a table with its floats written in ``form``, and nothing for NaN."""
    written = table.map(lambda cell: format(cell, form) if isinstance(cell, float) else str(cell))
    return written.where(table.notna(), "")


def _plot_graphs(panels: dict[str, Real], names: list[str], styles: list[dict[str, Any]]) -> Figure:
    """Draw two directed networks as bipartite graphs, one above the other."""
    figure, axes = plt.subplots(2, 1, figsize=(12, 9), layout="constrained")
    for (title, matrix), style, ax in zip(panels.items(), styles, axes, strict=True):
        viz.plot_bipartite(matrix, names, n_edges=100, title=title, ax=ax, **style)
    return figure
