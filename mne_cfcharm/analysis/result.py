"""Everything that ``analyze`` found in one recording."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._core.band_pairs import BandPair, by_role
from .._core.errors import InputError
from .._core.result import read_result
from .._core.typing import Integers, PathLike, Real
from ..comodulograms.result import Comodulogram
from ..conditions.compare import ConditionTest
from ..connectivity.network import Network, edge_table
from ..connectivity.nodes import VertexMap, waveform_table
from ..edges.verdict import VERDICTS
from ..emi.result import EMIMap
from ..harmoni.result import HarmoniNetworks, joined
from ..interactions.result import Interactions, count_in_words
from ..screening.result import Screening
from .collection import Collection, Key

if TYPE_CHECKING:
    import mne
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class Analysis(Collection):
    """The interactions, networks, verdicts and maps of one recording, from :func:`analyze`.

    It is a collection of ``results``. With several ``pairs`` of bands, the properties and the
    figures show the first, and :meth:`select` gives another.

    Attributes
    ----------
    names : list of str
        The labels, or the channels with ``parc=None``.
    pairs : list of BandPair
        The bands, and how they were chosen.
    results : dict
        Each result, by ``(measure, name of the pair, condition)``. The maps serve all pairs, and
        have None there.
    spectrum : dict of array
        The "freqs" and the "power" of the recording, with every channel scaled alike.
    quality : dict
        The rate, the channels and seconds that were used, and those left out, with the reasons.
    parameters : dict
        The settings, with the "seed" that repeats the analysis when passed as ``rng``.
    versions : dict
        The versions of the packages that computed it.
    warnings : list of str
        Every warning of the analysis, each a :class:`WarningText`.
    positions : array, shape (n_labels, 3) | None
        The labels' centres on fsaverage, in metres.
    vertex_labels : array of int, shape (2, 10242) | None
        The label of each vertex of fsaverage5, or -1.
    sensors : pandas.DataFrame | None
        With ``parc=None``, the ``name``, ``type``, ``x`` and ``y`` of EEG and MEG sensors on a map.
    stretches : dict
        Under the keys of ``results``, their numbers in the first clean "seconds" of several
        lengths, a row each. With them, a group measures all recordings on equal amounts of data.
    """

    names: list[str]
    spectrum: dict[str, Real] = field(default_factory=dict)
    quality: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    positions: Real | None = None
    vertex_labels: Integers | None = None
    sensors: pd.DataFrame | None = None
    stretches: dict[Key, dict[str, Real]] = field(default_factory=dict)

    @classmethod
    def _migrate(cls, fields: dict[str, Any]) -> Self:
        pair = _pair_of_format_one(fields)
        results = _results_of_format_one(fields, pair)
        return cls(**fields, pairs=[pair], results=results)

    @property
    def networks(self) -> HarmoniNetworks:
        """The networks before and after Harmoni."""
        return joined(self.get("cross"), self.get("harmonic"), self.get("fundamental"))

    @property
    def tli(self) -> Comodulogram | None:
        """The TLI map of every label. None with ``maps=False``."""
        return self.get("tli")

    @property
    def emi(self) -> EMIMap | None:
        """The eMI map of every label. None if it was left out; a warning then says why."""
        return self.get("emi")

    @property
    def edge_table(self) -> pd.DataFrame:
        """The edges in the order of the nodes, as :func:`classify_edges` returns them."""
        return self._with_attrs(edge_table(self._of_type(Network).values()))

    @property
    def label_table(self) -> pd.DataFrame:
        """The columns of :meth:`labels` that describe each label's waveform."""
        return self.get("waveform").table

    @property
    def interactions(self) -> Interactions | None:
        """The interactions, harmonics and artefacts, a row each. None in a file of format 1."""
        return self.get("interactions")

    @property
    def comparisons(self) -> dict[str, ConditionTest]:
        """The tests of each condition against the first, by titles such as "cross: move - rest"."""
        return self._of_type(ConditionTest)

    @property
    def screening(self) -> Screening | None:
        """The faults that were found in the recording. None if it was not screened."""
        return self.get("screening")

    @property
    def vertex_map(self) -> "mne.SourceEstimate | None":
        """The local 1:n coherence of each vertex, if ``vertex_map=True`` asked for it."""
        found = self.get("vertex_map")
        return None if found is None else found.to_estimate()

    def edges(self) -> pd.DataFrame:
        """Return every edge with its verdict: the genuine first, and the strongest of each first.

        Returns
        -------
        edges : pandas.DataFrame
            The columns of :func:`classify_edges` and, with several pairs of bands or
            conditions, ``pair`` or ``condition``.
        """
        edges = self.tables()["edges"]
        rank = edges["verdict"].map({verdict: rank for rank, verdict in enumerate(VERDICTS)})
        order = np.lexsort((-edges["after"].fillna(edges["before"]), rank))
        return self._with_attrs(edges.iloc[order].reset_index(drop=True))

    def labels(self) -> pd.DataFrame:
        """Return what each method makes of each label's own rhythm.

        Returns
        -------
        labels : pandas.DataFrame
            A row a label: ``name``; ``local_before`` and ``local_after``, its 1:n coherence with
            itself; ``tli`` between the two bands; ``emi_label``, that of the strongest coupling
            to the slow band;
            and ``harmonic_class``, ``frequency_ratio`` and ``amplitude_ratio`` from
            :func:`assess_harmonic`. If the recording has room for gamma, the columns that start
            with ``pac`` are from :func:`classify_pac`.
        """
        return self.tables()["labels"]

    def to_data_frame(self) -> pd.DataFrame:
        """Return :meth:`edges`.

        Returns
        -------
        edges : pandas.DataFrame
        """
        return self.edges()

    def verdicts(self, network: str = "cross") -> np.ndarray:
        """Return a network's verdicts as a matrix.

        Parameters
        ----------
        network : "cross" | "harmonic"
            Which one.

        Returns
        -------
        verdicts : array of str, shape (n_labels, n_labels)
            In the order of :attr:`names`. The diagonal is "none".
        """
        return self._network(network, _is_judged).columns["verdict"].astype("U12")

    def counts(self) -> pd.DataFrame:
        """Count the edges of each verdict.

        Returns
        -------
        counts : pandas.DataFrame
            A row for each network with verdicts (and each pair of bands, if there are several),
            and a column for each verdict.
        """
        counts = {}
        for key, each in self._pooled().items():
            if isinstance(each, Network) and _is_judged(each):
                found = each.columns["verdict"][each.edge_cells()]
                counts[key.pair, key.measure] = [np.sum(found == v) for v in VERDICTS]
        index = pd.MultiIndex.from_tuples(counts, names=["pair", "network"])
        if len(self.pairs) == 1:
            index = index.droplevel("pair")
        return pd.DataFrame(counts.values(), index, pd.Index(VERDICTS, name="verdict"))

    def plot(self, network: str = "cross", *, ax: "Axes | None" = None) -> "Figure":
        """Draw the strongest edges of each verdict: on the brain, the scalp or a circle.

        Parameters
        ----------
        network : "cross" | "harmonic"
            Which one.
        ax : matplotlib.axes.Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        return self._network(network, _is_judged).plot_verdicts(self._context().places, ax=ax)

    def report(self, *, title: str = "Cross-frequency coupling and harmonics") -> "mne.Report":
        """Build the report: the interactions, data quality, the evidence and a methods paragraph.

        Parameters
        ----------
        title : str
            Its heading.

        Returns
        -------
        report : mne.Report
            Write it with ``report.save("report.html")``.
        """
        from .report import recording_report

        return recording_report(self, title)

    def figures(self) -> dict[str, "Figure"]:
        """Draw every figure of the report, to save as SVG or PDF.

        Returns
        -------
        figures : dict
            Matplotlib figures, by names that suit a file.
        """
        from .pages import collect_figures
        from .report import recording_blocks

        return collect_figures(recording_blocks(self))

    def methods(self) -> str:
        """Return the report's methods paragraph, followed by its references."""
        from .methods import methods_text

        text, references = methods_text(self)
        return "\n".join([text, "", *references])

    def _with_attrs(self, edges: pd.DataFrame) -> pd.DataFrame:
        """Give a table of edges the ``attrs`` of :func:`classify_edges`."""
        pair = self.pairs[0]
        warnings = [text for each in self._of_type(Network).values() for text in each.warnings]
        edges.attrs = {"bands": by_role(pair), "ratio": (pair.m, pair.n)}
        edges.attrs |= {name: self.parameters[name] for name in ("leakage", "within", "seed")}
        edges.attrs["warnings"] = list(dict.fromkeys(warnings))
        return edges

    def summary(self) -> dict[str, str]:
        facts = {}
        found = [each.table for each in self.results.values() if isinstance(each, Interactions)]
        if found:
            facts["Interactions"] = count_in_words(pd.concat(found))
        # Between mixed signals, one interaction spreads over any number of edges.
        if not (found and self.parameters["leakage"]):
            counts = self.counts().drop(columns="none").groupby("network", sort=False).sum()
            for network, row in counts.iterrows():
                title = "PAC" if network == "pac" else network.capitalize()
                facts[f"{title} edges"] = ", ".join(f"{n} {verdict}" for verdict, n in row.items())
        facts["Labels" if self.parameters["parc"] else "Channels"] = str(len(self.names))
        facts["Bands"] = "; ".join(map(str, self.pairs))
        facts["Clean data"] = f"{self.quality['seconds']:.1f} s"
        return facts


def _is_judged(network: Network) -> bool:
    return "verdict" in network.columns


def read_analysis(fname: PathLike) -> Analysis:
    """Read an analysis that :meth:`Analysis.save` or the command wrote.

    Parameters
    ----------
    fname : path-like
        The HDF5 file.

    Returns
    -------
    analysis : Analysis

    Examples
    --------
    >>> raw, _ = cfc.simulation.toy_scenario(1, rng=0)  # two synchronised rhythms with harmonics
    >>> cfc.analyze(raw, parc=None, maps=False, rng=0).save("toy-cfc.h5")
    >>> cfc.read_analysis("toy-cfc.h5").names == raw.ch_names
    True
    """
    result = read_result(fname)
    if not isinstance(result, Analysis):
        kind = type(result).__name__
        raise InputError(f"{fname} holds a {kind}, not an Analysis. Open it with read_result.")
    return result


def _pair_of_format_one(fields: dict[str, Any]) -> BandPair:
    """Take the bands out of a file's fields, with what can be told of how they were chosen."""
    bands, n = fields.pop("bands"), fields["parameters"]["n"]
    slow, fast = bands["fundamental"], bands["harmonic"]
    if fields["parameters"]["fundamental"] != "auto":
        is_scaled = np.allclose(fast, np.multiply(slow, n))
        return BandPair(slow, fast, n, fast_from="scaled" if is_scaled else "given")
    fell_back = any("no clear peak" in text for text in fields["warnings"])
    same_width = np.allclose(fast, np.add(slow, (n - 1) * np.mean(slow)))
    slow_from = "fallback" if fell_back else "peak"
    return BandPair(
        slow, fast, n, f"alpha 1:{n}", slow_from, "same width" if same_width else "given"
    )


def _results_of_format_one(fields: dict[str, Any], pair: BandPair) -> dict[Key, Any]:
    """Take the results out of a file's fields, where each had a name of its own."""
    results = fields.pop("networks").split()
    edges = fields.pop("edge_table")
    for name, network in results.items():
        if network.listed:
            rows, nodes = edges[edges["network"] == name], pd.Index(network.names)
            cells = nodes.get_indexer(rows["source"]), nodes.get_indexer(rows["target"])
            for column in rows.columns.drop(["network", "source", "target", *network.stages]):
                network.set_column(column, rows[column].to_numpy(), cells)
            network.warnings = fields["warnings"]
    coupling = results["cross"].measure
    results["waveform"] = waveform_table(fields.pop("label_table"), coupling)
    saved = fields.pop("vertex_values")
    if saved is not None:
        results["vertex_map"] = VertexMap(
            saved["coherence"], [saved["lh"], saved["rh"]], saved["subject"], f"local {coupling}"
        )
    maps = {Key(name): fields.pop(name) for name in ("tli", "emi")}
    keyed = {Key(name, pair.name): each for name, each in results.items()} | maps
    return {key: each for key, each in keyed.items() if each is not None}
