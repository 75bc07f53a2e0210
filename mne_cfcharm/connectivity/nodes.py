"""Values of each label, channel or vertex."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import viz
from .._core.result import Block, ReportContext, Result
from .._core.typing import Integers, Real
from ..source.anatomy import FSAVERAGE5_VERTICES
from ..viz.sensors import plot_bars, plot_topographies

ESTIMATES = {
    "surface": "SourceEstimate",
    "volume": "VolSourceEstimate",
    "mixed": "MixedSourceEstimate",
}
#: Shares of a cycle, which say little on a scale from zero: 0.5 is symmetric.
_SYMMETRIES = ("peak_trough", "rise_decay")


@dataclass(eq=False, repr=False)
class NodeTable(Result):
    """Measures of each label or channel: columns of :meth:`Analysis.labels`.

    Attributes
    ----------
    title : str
        The heading of its section in the report.
    table : pandas.DataFrame
        A row a node: its ``name``, and the measures. The first of those ranks the nodes.
    measure : str
        That first measure in words, for a map of it on the cortex.
    note : str
        How to read the table.
    pooling : dict | None
        The columns that a group gets, and how: their "mean", their mean in Fisher's z ("fisher"),
        or the people with each of a list of classes. None is the mean of every number.
    warnings : list of str
        What limits the result.
    sentence : str
        What it adds to the methods paragraph.
    """

    title: str
    table: pd.DataFrame
    measure: str = ""
    note: str = ""
    pooling: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)
    sentence: str = ""

    def ranked(self) -> pd.DataFrame:
        """Return the table, with the largest value of the first measure on top.

        Returns
        -------
        table : pandas.DataFrame
        """
        return self.table.sort_values(self.table.columns[1], ascending=False)

    def rows(self) -> dict[str, pd.DataFrame]:
        return {"labels": self.table}

    def methods(self) -> str:
        return self.sentence

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        if self.measure and (context.vertex_labels is not None or context.sensors is not None):
            node = "label" if context.sensors is None else "channel"
            figure = plot_nodes(context, self.table.set_index("name").iloc[:, 0], self.measure)
            caption = f"The {self.measure} of each {node}."
            yield Block(self.title, f"In each {node}", [figure], caption)
        yield Block(self.title, "Strongest first", [self.note, self.ranked()])

    def summary(self) -> dict[str, str]:
        return {"Nodes": str(len(self.table)), "Measures": ", ".join(self.table.columns[1:])}


@dataclass(eq=False, repr=False)
class VertexMap(Result):
    """The 1:n coherence of each vertex with itself."""

    values: Real
    vertices: list[Integers]
    subject: str | None
    measure: str
    warnings: list[str] = field(default_factory=list)
    #: That of the source space: a key of ``ESTIMATES``.
    kind: str = "surface"

    def to_estimate(self) -> mne.SourceEstimate:
        """Return it as a SourceEstimate of one sample."""
        estimate = getattr(mne, ESTIMATES[self.kind])
        return estimate(self.values[:, None].copy(), list(self.vertices), 0, 1, self.subject)

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        last = max(hemi.max(initial=0) for hemi in self.vertices)
        if context.vertex_labels is not None and last < FSAVERAGE5_VERTICES:
            figure = viz.plot_cortex(self.to_estimate(), label=self.measure)
            caption = "Where this is high, the rhythm is not a sine wave."
            yield Block("Waveform", "In each vertex", [figure], caption)

    def summary(self) -> dict[str, str]:
        return {"Vertices": str(self.values.size), "Measure": self.measure}


@dataclass(eq=False, repr=False)
class AboveChance(Result):
    """How far each measure lies above its surrogates, for a group's test of any coupling."""

    names: list[str]
    #: By measure, the z-score of each node or the matrix of each edge's.
    scores: dict[str, Real]
    warnings: list[str] = field(default_factory=list)

    def summary(self) -> dict[str, str]:
        return {"Measures": ", ".join(self.scores)}


def plot_nodes(context: ReportContext, values: pd.Series, label: str) -> Figure:
    """Draw a value of each node on the cortex, on the scalp, or else as a bar."""
    numbers = values.to_numpy(float)
    scale: dict[str, Any] = {"vlim": (None, None), "cmap": None}
    if values.name in _SYMMETRIES:
        reach = np.fmax.reduce(np.abs(numbers - 0.5), initial=0.01)
        scale = {"vlim": (0.5 - reach, 0.5 + reach), "cmap": "RdBu_r"}
    if context.vertex_labels is not None:
        return viz.plot_cortex(numbers, context.vertex_labels, label=label, **scale)
    if context.sensors is not None:
        return plot_topographies(values, context.sensors, label, **scale)
    return plot_bars(values, label)


def waveform_table(table: pd.DataFrame, coupling: str) -> NodeTable:
    """Describe what each method makes of each node's own rhythm."""
    note = (
        "Each signal's coupling with itself. Where that is high, the rhythm is not a sine wave. A "
        "TLI near 1 and a strong or weak harmonic class say that its two bands are one rhythm."
    )
    classes = ["strong", "weak", "not harmonic", "undetermined"]
    pooling = {"local_before": "fisher", "tli": "mean", "harmonic_class": classes}
    return NodeTable("Waveform", table, f"local {coupling}", note, pooling)
