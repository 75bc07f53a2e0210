"""What a cohort shows as a whole."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..results.base import Result
from ..results.networks import JUDGED, edge_table
from ..utils.errors import check_option
from ..utils.typing import Integers, Mask, Real

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["GroupAnalysis", "GroupTest"]


@dataclass(eq=False, repr=False)
class GroupTest(Result):
    """One network, tested edge by edge across people. See :func:`~mne_cfcharm.stats.edge_test`.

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

    @property
    def significant(self) -> Mask:
        """Where the corrected p-value is at most ``alpha``."""
        return self.pvalues <= self.alpha

    @property
    def df(self) -> int:
        """The degrees of freedom."""
        return self.n_people[0] - 1 if self.paired else sum(self.n_people) - 2

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each edge that was tested.

        Returns
        -------
        edges : pandas.DataFrame
            ``source``, ``target``, ``difference``, ``t``, ``p_value`` and ``significant``.
        """
        tested = ~np.isnan(self.t)
        cells = np.nonzero(tested if self.directed else np.triu(tested))
        names = np.array(self.names, dtype=object)
        return pd.DataFrame(
            {
                "source": names[cells[0]],
                "target": names[cells[1]],
                "difference": self.difference[cells],
                "t": self.t[cells],
                "p_value": self.pvalues[cells],
                "significant": self.significant[cells],
            }
        )

    def plot(self, *, ax: Any = None) -> "Figure":
        """Draw the mean difference of the significant edges. The others are grey.

        Parameters
        ----------
        ax : Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        from ..viz import plot_matrix

        limit = float(np.nanmax(np.abs(self.difference), initial=0)) or 1.0
        return plot_matrix(
            np.where(self.significant, self.difference, np.nan),
            self.names,
            directed=self.directed,
            label=f"Significant difference ({'z-score' if self.zscore else 'Fisher z'})",
            title=f"{self.title}\n{self._summary()['Significant']}",
            vlim=(-limit, limit),
            ax=ax,
        )

    def _summary(self) -> dict[str, str]:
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
class GroupAnalysis(Result):
    """The outcome of :func:`run_cohort` or :func:`analyze_group`.

    A person counts once: their recordings are averaged first, in Fisher's z.

    Attributes
    ----------
    names : list of str
        The labels or channels that every recording has.
    recordings : pandas.DataFrame
        A row a recording: ``name``, its entities, ``status``, ``result`` and ``message``.
    people : pandas.DataFrame
        A row a person: their bands, the asymmetry index of their cross-frequency network before
        and after Harmoni, and how many of their edges have each verdict.
    label_table : pandas.DataFrame
        A row a node: the means of ``local_before`` and ``tli`` of :meth:`Analysis.labels`, and the
        number of people with each harmonic class in any recording.
    mean : dict of array, shape (n_nodes, n_nodes)
        The five networks of :class:`HarmoniNetworks`, averaged over people in Fisher's z and
        turned back.
    verdict_counts : dict
        ``verdict_counts["cross"]["genuine"]`` is the number of people in whom each edge has that
        verdict in any recording. The other network is "harmonic".
    tests : dict of GroupTest
        By title: ``"cross: after - before"``, ``"cross: after - before, z-scored"``, the same for
        "harmonic", and each network of each contrast, as in ``"cross_after: task EC - EO"``.
    asymmetry : pandas.DataFrame
        The paired t-test of the asymmetry index and Tu's test, with and without the diagonal.
    vertex_coherence : array, shape (n_vertices,) | None
        The values of :attr:`vertex_map`.
    vertices : list of array | None
        Its vertices.
    vertex_labels, positions : array | None
        As in :class:`Analysis`, for figures.
    parameters : dict
        The settings of the group step, with its seed.
    warnings : list of str
        What limits the group result. Those of each recording are in ``recordings``.
    comparison : pandas.DataFrame | None
        From :func:`reanalyze_lemon`: this group's figures beside the published ones.
    """

    names: list[str]
    recordings: pd.DataFrame
    people: pd.DataFrame
    label_table: pd.DataFrame
    mean: dict[str, Real]
    verdict_counts: dict[str, dict[str, Integers]]
    tests: dict[str, GroupTest]
    asymmetry: pd.DataFrame
    vertex_coherence: Real | None
    vertices: list[Integers] | None
    vertex_labels: Integers | None
    positions: Real | None
    parameters: dict[str, Any]
    warnings: list[str]
    comparison: pd.DataFrame | None = None

    @property
    def vertex_map(self) -> Any:
        """The mean 1:n coherence of each vertex with itself as a SourceEstimate, or None."""
        import mne

        if self.vertex_coherence is None:
            return None
        subject = self.parameters.get("source_subject")
        return mne.SourceEstimate(self.vertex_coherence[:, None], self.vertices, 0, 1, subject)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each edge of the "cross" and the "harmonic" network.

        Returns
        -------
        edges : pandas.DataFrame
            ``network``, ``source``, ``target``, the means ``before`` and ``after``, and the people
            with each verdict: ``n_genuine``, ``n_harmonic`` and ``n_undetermined``.
        """
        return edge_table(
            self.names,
            {
                network: {stage: self.mean[f"{network}_{stage}"] for stage in ("before", "after")}
                | {f"n_{verdict}": count for verdict, count in counts.items()}
                for network, counts in self.verdict_counts.items()
            },
        )

    def labels(self) -> pd.DataFrame:
        """Return a copy of ``label_table``.

        Returns
        -------
        labels : pandas.DataFrame
        """
        return self.label_table.copy()

    def plot(self, network: str = "cross", *, axes: Any = None) -> "Figure":
        """Draw a mean network before and after Harmoni on one scale, and the difference.

        Parameters
        ----------
        network : "cross" | "harmonic"
            Which one.
        axes : list of three Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        from ..viz import plot_before_after

        check_option("network", network, JUDGED)
        return plot_before_after(
            self.mean[f"{network}_before"],
            self.mean[f"{network}_after"],
            self.names,
            directed=network == "cross",
            label=f"Mean {self.parameters['measures'][network]}",
            axes=axes,
        )

    def plot_asymmetry(self, *, diagonal: bool = True, axes: Any = None) -> "Figure":
        """Draw each person's asymmetry index before and after Harmoni, and its change.

        Parameters
        ----------
        diagonal : bool
            Whether the index includes the diagonal, as in the Harmoni paper.
        axes : list of two Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        from ..viz import plot_change

        before, after = (self.people[column] for column in asymmetry_columns(diagonal))
        label = "Asymmetry index" if diagonal else "Asymmetry index, no diagonal"
        return plot_change(before, after, label=label, axes=axes)

    def report(self, *, title: str | None = None) -> Any:
        """Return the group report.

        Parameters
        ----------
        title : str | None
            Its heading. None gives the size of the cohort.

        Returns
        -------
        report : mne.Report
        """
        from ..report.group import group_report

        return group_report(self, title)

    def _summary(self) -> dict[str, str]:
        failed = int((self.recordings.status == "failed").sum())
        return {
            "People": str(len(self.people)),
            "Recordings": f"{len(self.recordings) - failed} analysed, {failed} failed",
            "Nodes": str(len(self.names)),
            "Tests": str(len(self.tests)),
        }


def asymmetry_columns(diagonal: bool) -> list[str]:
    """Return the columns of ``GroupAnalysis.people`` that hold the index before and after."""
    ending = "" if diagonal else "_no_diagonal"
    return [f"asymmetry_{stage}{ending}" for stage in ("before", "after")]
