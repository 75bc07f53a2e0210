"""What a cohort shows as a whole."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from .._core.band_pairs import BandPair, by_role
from .._core.typing import Integers, Real
from ..analysis.collection import Collection, Key
from ..connectivity.network import Network
from ..connectivity.nodes import VertexMap, waveform_table
from ..harmoni.result import HarmoniNetworks
from .networks import Asymmetry, GroupNetwork, GroupTest, plot_asymmetry
from .studies import GroupEffects

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class GroupAnalysis(Collection):
    """The outcome of :func:`run_cohort` or :func:`analyze_group`.

    A person counts once: their recordings are averaged first, in Fisher's z. As in
    :class:`Analysis`, the properties and the figures show the first of several ``pairs`` of bands,
    and :meth:`select` gives another. ``tests`` has them all.

    Attributes
    ----------
    names : list of str
        The labels or channels that every recording has.
    pairs : list of BandPair
        The people's mean bands.
    results : dict
        Each mean, table and test, by ``(measure, name of the pair, condition)``.
    recordings : pandas.DataFrame
        A row a recording: ``name``, its entities, ``status``, ``result`` and ``message``.
    people : pandas.DataFrame
        A row a person (and ``pair``, if there are several): their bands, the asymmetry index of
        their cross-frequency network before and after Harmoni, how many of their edges have each
        verdict, and how their bands were chosen (``slow_from``, ``fast_from``).
    vertex_labels, positions : array | None
        As in :class:`Analysis`, for figures.
    parameters : dict
        The settings of the group step, with its seed.
    warnings : list of str
        What limits the group result. Those of each recording are in ``recordings``.
    comparison : pandas.DataFrame | None
        From :func:`reanalyze_lemon`: this group's figures beside the published ones.
    sensors : pandas.DataFrame | None
        As in :class:`Analysis`, for figures.
    """

    names: list[str]
    recordings: pd.DataFrame
    people: pd.DataFrame
    vertex_labels: Integers | None = None
    positions: Real | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    comparison: pd.DataFrame | None = None
    sensors: pd.DataFrame | None = None

    @classmethod
    def _migrate(cls, fields: dict[str, Any]) -> Self:
        comparison = fields.get("comparison")
        if comparison is not None:
            fields["parameters"]["simulated"] = "simulated" in comparison.columns[1]
        pair, results = _results_of_format_one(fields)
        return cls(**fields, pairs=[pair], results=results)

    @property
    def label_table(self) -> pd.DataFrame:
        """A row a node: its mean ``local_before`` and ``tli``, and the people with each class."""
        return self.get("waveform").table

    @property
    def mean(self) -> dict[str, Real]:
        """The networks of :class:`HarmoniNetworks`, averaged over people by way of Fisher's z."""
        networks = reversed(self._of_type(Network).values())
        return {name: values for each in networks for name, values in each.matrices.items()}

    @property
    def verdict_counts(self) -> dict[str, dict[str, Integers]]:
        """By network and verdict, the people in whom each edge has it in any recording."""
        networks = self._of_type(GroupNetwork).items()
        return {name: each.verdict_counts for name, each in networks if each.verdict_counts}

    @property
    def tests(self) -> dict[str, GroupTest]:
        """The tests of each edge, by title.

        They are ``"cross: after - before"``, ``"cross: after - before, z-scored"``, the same for
        "harmonic", and each network of each contrast, as in ``"cross_after: task EC - EO"``.
        With several pairs of bands, a title ends in the pair's name, in brackets.
        """
        return {each.title: each for each in self.results.values() if isinstance(each, GroupTest)}

    @property
    def asymmetry(self) -> pd.DataFrame:
        """The asymmetry index's paired t-test and Tu's test, with and without the diagonal."""
        return self.get("asymmetry").table

    @property
    def vertex_map(self) -> Any:
        """The mean 1:n coherence of each vertex with itself as a SourceEstimate, or None."""
        return found.to_estimate() if (found := self.get("vertex_map")) else None

    @property
    def effects(self) -> dict[str, GroupEffects]:
        """Each contrast and predictor in every measure, by names such as "task EC - EO"."""
        return {each.contrast.name: each for each in self._of_type(GroupEffects).values()}

    def long(self) -> pd.DataFrame:
        """Return a tidy row for each recording, condition, measure and place.

        Returns
        -------
        values : pandas.DataFrame
            ``subject`` and the other entities, ``pair``, ``condition``, ``measure``, ``place`` and
            ``value``. A group with over about two million edges in all has only its labels here.
        """
        return self.results[Key("long")].rows()["long"]

    def select(
        self, pair: str | int | BandPair | None = None, condition: str | None = None
    ) -> Self:
        narrowed = super().select(pair, condition)
        if pair is not None and "pair" in self.people:
            own = self.people[self.people["pair"] == narrowed.pairs[0].name]
            narrowed.people = own.drop(columns="pair").reset_index(drop=True)
        return narrowed

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each edge of the "cross" and the "harmonic" network.

        Returns
        -------
        edges : pandas.DataFrame
            ``network``, ``source``, ``target``, the means ``before`` and ``after``, and the people
            with each verdict: ``n_genuine``, ``n_harmonic`` and ``n_undetermined``.
        """
        return self._without_long().tables()["edges"]

    def labels(self) -> pd.DataFrame:
        """Return a row for each node: ``label_table``, and the means of any other measure.

        Returns
        -------
        labels : pandas.DataFrame
        """
        return self._without_long().tables()["labels"]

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
        return self._network(network, lambda each: each.listed).plot(axes=axes)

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
        return plot_asymmetry(self.select(0).people, diagonal, axes)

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
        from .report import group_report

        return group_report(self, title)

    def figures(self) -> dict[str, "Figure"]:
        """Draw every figure of the report, to save as SVG or PDF.

        Returns
        -------
        figures : dict
            Matplotlib figures, by names that suit a file.
        """
        from ..analysis.pages import collect_figures
        from .report import group_blocks

        return collect_figures(group_blocks(self))

    def methods(self) -> str:
        """Return the report's methods paragraph, followed by its references."""
        from .report import group_methods_text

        text, references = group_methods_text(self)
        return "\n".join([text, "", *references])

    def _without_long(self) -> Self:
        narrowed = self.select()
        narrowed.results.pop(Key("long"), None)
        return narrowed

    def _summary(self) -> dict[str, str]:
        failed = int((self.recordings.status == "failed").sum())
        return {
            "People": str(self.people["subject"].nunique()),
            "Recordings": f"{len(self.recordings) - failed} analysed, {failed} failed",
            "Nodes": str(len(self.names)),
            "Tests": str(len(self.tests)),
        }


def _results_of_format_one(fields: dict[str, Any]) -> tuple[BandPair, dict[Key, Any]]:
    """Take the results out of a file's fields, where each had a name of its own."""
    parameters, people = fields["parameters"], fields["people"]
    coupling, within = parameters["measures"]["cross"], parameters["measures"]["harmonic"]
    slow, fast = (
        (float(people[f"{band}_low"].mean()), float(people[f"{band}_high"].mean()))
        for band in ("fundamental", "harmonic")
    )
    pair = BandPair(slow, fast, n=int(coupling.split()[0].partition(":")[2]))
    networks = HarmoniNetworks(
        fields["names"], by_role(pair), fields.pop("mean"), within, "coh", (1, pair.n), 1, None, []
    )
    results: dict[str, Any] = {}
    verdict_counts = fields.pop("verdict_counts")
    for name, network in networks.split().items():
        network.columns = {f"n_{v}": count for v, count in verdict_counts.get(name, {}).items()}
        results[name] = GroupNetwork(**vars(network))
    results["waveform"] = waveform_table(fields.pop("label_table"), coupling)
    coherence, vertices = fields.pop("vertex_coherence"), fields.pop("vertices")
    if coherence is not None:
        subject = parameters.get("source_subject")
        results["vertex_map"] = VertexMap(coherence, vertices, subject, f"local {coupling}")
    results["asymmetry"] = Asymmetry(fields.pop("asymmetry"))
    results |= fields.pop("tests")
    return pair, {Key(name, pair.name): each for name, each in results.items()}
