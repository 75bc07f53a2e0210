"""A network over many people."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..measures.verdicts import VERDICTS
from ..utils.typing import Integers, Real
from .base import Block, Result
from .networks import ARROWS, GO_BY_VERDICTS, Network, places_of

COUNTED = tuple(verdict for verdict in VERDICTS if verdict != "none")
_LISTED_EDGES = 20


@dataclass(eq=False, repr=False)
class GroupNetwork(Network):
    """A mean network. Its ``columns`` count the people who have each verdict on each edge."""

    @property
    def verdict_counts(self) -> dict[str, Integers]:
        """Those counts, by verdict."""
        return {v: self.columns[f"n_{v}"] for v in COUNTED if f"n_{v}" in self.columns}

    def blocks(self, analysis: Any) -> Iterator[Block]:
        if self.directed and self.after is not None:
            panels = {f"{s.capitalize()} Harmoni": values for s, values in self.stages.items()}
            figure = plot_panels(panels, self.names, [{"label": self._label()}] * 2)
            caption = "The strongest edges. A vertical one is a node's coupling with itself."
            yield Block("Mean networks", f"{self.title} graph", [figure], caption)
        if self.listed:
            caption = " ".join([GO_BY_VERDICTS * (self.after is not None), *self.warnings])
            yield Block("Mean networks", f"{self.title} matrices", [self.plot()], caption)
        if self.verdict_counts:
            yield from self._verdict_blocks(analysis.people, places_of(analysis))

    def _verdict_blocks(self, people: pd.DataFrame, positions: Any) -> Iterator[Block]:
        import matplotlib.pyplot as plt

        from .. import viz
        from ..viz.sensors import plot_sensor_edges
        from ..viz.style import SEQUENTIAL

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
        if not len(genuine := self.to_data_frame().query("n_genuine > 0")):
            return
        parts = [
            "The edges that are genuine in the most people. An edge of one person alone may be a "
            "false positive, and leakage makes neighbouring labels share an edge.",
            genuine.nlargest(_LISTED_EDGES, ["n_genuine", list(self.stages)[-1]]),
        ]
        if positions is not None:
            options |= {"label": "People", "n_edges": 15}
            # Ties go to the stronger edge, as in the table.
            ranked = counts["genuine"] * (1 + 1e-6 * list(self.stages.values())[-1])
            parts.append(
                plot_sensor_edges(ranked, self.names, positions, "", None, **options)
                if isinstance(positions, pd.DataFrame)
                else viz.plot_cortex_edges(ranked, positions, **options)
            )
        caption = "The edges that are genuine in the most people." + ARROWS * self.directed
        yield Block("Verdicts", f"{self.title} genuine edges", parts, caption)

    def _label(self) -> str:
        return f"Mean {self.measure}"


@dataclass(eq=False, repr=False)
class Asymmetry(Result):
    """The tests of how Harmoni changes a directed network's asymmetry index."""

    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)

    def blocks(self, analysis: Any) -> Iterator[Block]:
        import matplotlib.pyplot as plt

        if len(analysis.people) < 2:
            return
        figure, axes = plt.subplots(2, 2, figsize=(8, 6.4), layout="constrained")
        for diagonal, row in zip((True, False), axes, strict=True):
            analysis.plot_asymmetry(diagonal=diagonal, axes=row)
        caption = (
            "Harmonics make the cross-frequency network symmetric. Harmoni also zeroes its "
            "diagonal, which raises the upper index whatever the data."
        )
        note = (
            "The paired t-test of the index. Tu's test compares r, the correlation of its "
            "percentage change with its baseline, with r_null. It needs 4 people."
        )
        parts = [figure, note, as_text(self.table, ".4g")]
        yield Block("What Harmoni changes", "Asymmetry", parts, caption)

    def _summary(self) -> dict[str, str]:
        return {"Index": "{before:.3g} before, {after:.3g} after".format(**self.table.iloc[0])}


def asymmetry_columns(diagonal: bool) -> list[str]:
    """Return the columns of ``GroupAnalysis.people`` that hold the index before and after."""
    ending = "" if diagonal else "_no_diagonal"
    return [f"asymmetry_{stage}{ending}" for stage in ("before", "after")]


def as_text(table: pd.DataFrame, form: str) -> pd.DataFrame:
    """Return a table with its floats written in ``form``, and nothing for NaN."""

    def written(cell: Any) -> str:
        if not isinstance(cell, float):
            return str(cell)
        return "" if np.isnan(cell) else format(cell, form)

    return table.map(written)


def plot_panels(panels: dict[str, Real], names: list[str], styles: list[dict[str, Any]]) -> Any:
    """Draw two directed networks as bipartite graphs, one above the other."""
    import matplotlib.pyplot as plt

    from ..viz import plot_bipartite

    figure, axes = plt.subplots(2, 1, figsize=(12, 9), layout="constrained")
    for (title, matrix), style, ax in zip(panels.items(), styles, axes, strict=True):
        plot_bipartite(matrix, names, n_edges=100, title=title, ax=ax, **style)
    return figure
