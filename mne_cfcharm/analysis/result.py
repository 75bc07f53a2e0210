"""Everything that ``analyze`` found in one recording."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._core.band_pairs import BandPair, by_role
from .._core.errors import InputError
from .._core.result import read_result
from .._core.typing import Band, Integers, PathLike, Real
from ..comodulograms.result import Comodulogram
from ..conditions.result import ConditionTest
from ..connectivity.network import Network, edge_table
from ..connectivity.nodes import VertexMap, waveform_table
from ..edges.verdict import VERDICTS
from ..emi.result import EMIMap
from ..harmoni.result import HarmoniNetworks, joined
from ..interactions.result import Interactions, count_in_words
from ..screening.result import Screening
from .collection import Collection, View

if TYPE_CHECKING:
    import mne
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BAND_COLUMNS = ["fundamental_low", "fundamental_high", "harmonic_low", "harmonic_high"]


def harmoni_networks(analysis: Any) -> HarmoniNetworks:
    """Return ``Analysis.networks``."""
    return joined(*map(analysis.get, ("cross", "harmonic", "fundamental")))


def with_attrs(edges: pd.DataFrame, analysis: Any) -> pd.DataFrame:
    """Give a table of edges the ``attrs`` of :func:`classify_edges`."""
    networks = analysis._of_type(Network).values()
    pair = analysis.pairs[0]
    edges.attrs = {"bands": by_role(pair), "ratio": (pair.m, pair.n)}
    edges.attrs |= {name: analysis.parameters[name] for name in ("leakage", "within", "seed")}
    edges.attrs["warnings"] = list(dict.fromkeys(w for each in networks for w in each.warnings))
    return edges


def first_edges(analysis: Any) -> pd.DataFrame:
    """Return ``Analysis.edge_table``."""
    return with_attrs(edge_table(analysis._of_type(Network).values()), analysis)


def vertex_values(analysis: Any) -> dict[str, Any] | None:
    """Return ``Analysis.vertex_values``."""
    if (found := analysis.get("vertex_map")) is None:
        return None
    left, right = found.vertices
    return {"lh": left, "rh": right, "coherence": found.values, "subject": found.subject}


def adopt_recording(
    analysis: Any,
    bands: dict[str, Any],
    networks: HarmoniNetworks,
    tli: Any,
    emi: Any,
    edge_table: pd.DataFrame,
    label_table: pd.DataFrame,
    vertex_values: dict[str, Any] | None,
) -> None:
    """Give an Analysis the results that these attributes show."""
    slow, fast = bands["fundamental"], bands["harmonic"]
    first = analysis.pairs[0] if analysis.pairs else BandPair(slow, fast, networks.ratio[1])
    analysis.pairs = [replace(first, slow=slow, fast=fast), *analysis.pairs[1:]]
    results: dict[str, Any] = networks.split()
    for name, network in results.items():
        if network.listed:
            rows = edge_table[edge_table["network"] == name]
            cells = tuple(
                pd.Index(network.names).get_indexer(rows[e]) for e in ("source", "target")
            )
            for column in rows.columns.drop(["network", "source", "target", *network.stages]):
                network.set_column(column, rows[column].to_numpy(), cells)
            network.warnings = edge_table.attrs.get("warnings", analysis.warnings)
        network.if_mixed = getattr(analysis.get(name), "if_mixed", None)
    coupling = results["cross"].measure
    results |= {"waveform": waveform_table(label_table, coupling), "vertex_map": None}
    if (saved := vertex_values) is not None:
        results["vertex_map"] = VertexMap(
            saved["coherence"], [saved["lh"], saved["rh"]], saved["subject"], f"local {coupling}"
        )
    analysis._put(results, first.name)
    analysis._put({"tli": tli, "emi": emi}, None)


def pair_of_format_one(fields: dict[str, Any]) -> BandPair:
    """Return the bands of a saved analysis, with what can be told of how they were chosen."""
    slow, fast, n = (
        fields["bands"]["fundamental"],
        fields["bands"]["harmonic"],
        fields["parameters"]["n"],
    )
    automatic = fields["parameters"]["fundamental"] == "auto"
    fell_back = any("no clear peak" in text for text in fields["warnings"])
    slow_from = "fallback" if fell_back else "peak" if automatic else "given"
    usual = np.add(slow, (n - 1) * np.mean(slow)) if automatic else np.multiply(slow, n)
    fast_from = "given" if not np.allclose(fast, usual) else "same width" if automatic else "scaled"
    return BandPair(slow, fast, n, f"alpha 1:{n}" * automatic, slow_from, fast_from)


@dataclass(eq=False, repr=False)
class Analysis(Collection):
    """The interactions, networks, verdicts and maps of one recording, from :func:`analyze`.

    It is a collection of ``results``. With several ``pairs`` of bands, the attributes from
    ``bands`` to ``label_table`` and the figures show the first, and :meth:`select` gives another.

    Attributes
    ----------
    names : list of str
        The labels, or the channels with ``parc=None``.
    pairs : list of BandPair
        The bands, and how they were chosen.
    results : dict
        Each result, by ``(measure, name of the pair, condition)``. The maps serve all pairs, and
        have None there.
    bands : dict
        The "fundamental" and "harmonic" bands in Hz.
    networks : HarmoniNetworks
        The networks before and after Harmoni.
    tli : Comodulogram | None
        The TLI map of every label.
    emi : EMIMap | None
        The eMI map of every label. None if it was left out; a warning then says why.
    edge_table, label_table : pandas.DataFrame
        The rows of :meth:`edges`, in the order of the nodes, and of :meth:`labels`.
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
    vertex_values : dict | None
        The arrays behind :attr:`vertex_map`.
    sensors : pandas.DataFrame | None
        With ``parc=None``, the ``name``, ``type``, ``x`` and ``y`` of EEG and MEG sensors on a map.
    """

    names: list[str]
    bands: View[dict[str, Band]] = View(lambda self: by_role(self.pairs[0]))
    networks: View[HarmoniNetworks] = View(harmoni_networks)
    tli: View[Comodulogram | None] = View(lambda self: self.get("tli"))
    emi: View[EMIMap | None] = View(lambda self: self.get("emi"))
    edge_table: View[pd.DataFrame] = View(first_edges)
    label_table: View[pd.DataFrame] = View(lambda self: self.get("waveform").table)
    spectrum: dict[str, Real] = field(default_factory=dict)
    quality: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    positions: Real | None = None
    vertex_labels: Integers | None = None
    vertex_values: View[dict[str, Any] | None] = View(vertex_values)
    sensors: pd.DataFrame | None = None

    _adopt = adopt_recording

    @classmethod
    def _migrate(cls, fields: dict[str, Any]) -> Self:
        return cls(**fields, pairs=[pair_of_format_one(fields)])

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
        return found.to_estimate() if (found := self.get("vertex_map")) else None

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
        return with_attrs(edges.iloc[order].reset_index(drop=True), self)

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
                tags = {name: tag for name, tag in self._tags(key).items() if name == "pair"}
                counts[*tags.values(), key.measure] = [np.sum(found == v) for v in VERDICTS]
        index = pd.MultiIndex.from_tuples(counts, names=[*tags, "network"])
        index = index if tags else index.get_level_values(0)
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

    def _summary(self) -> dict[str, str]:
        counts = self.counts().drop(columns="none").groupby("network", sort=False).sum()
        found = [each.table for each in self.results.values() if isinstance(each, Interactions)]
        return {
            **({"Interactions": count_in_words(pd.concat(found))} if found else {}),
            **{
                f"{network.capitalize().replace('Pac', 'PAC')} edges": ", ".join(
                    f"{n} {name}" for name, n in row.items()
                )
                for network, row in counts.iterrows()
            },
            "Labels" if self.parameters["parc"] else "Channels": str(len(self.names)),
            "Bands": "; ".join(map(str, self.pairs)),
            "Clean data": f"{self.quality['seconds']:.1f} s",
        }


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
