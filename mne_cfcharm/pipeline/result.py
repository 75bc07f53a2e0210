"""Everything that ``analyze`` found in one recording."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..dsp.bands import format_band
from ..measures.verdicts import VERDICTS
from ..results.base import Result, read_result
from ..results.comodulogram import Comodulogram
from ..results.emi import EMIMap
from ..results.networks import JUDGED, HarmoniNetworks, edge_indices
from ..utils.errors import InputError, check_option
from ..utils.typing import Band, Integers, PathLike, Real

if TYPE_CHECKING:
    import mne
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["Analysis", "read_analysis"]


@dataclass(eq=False, repr=False)
class Analysis(Result):
    """The networks, verdicts and maps of one recording, from :func:`analyze`.

    Attributes
    ----------
    names : list of str
        The labels, or the channels with ``parc=None``.
    bands : dict
        The "fundamental" and "harmonic" bands in Hz.
    networks : HarmoniNetworks
        The networks before and after Harmoni.
    tli : Comodulogram | None
        The TLI map of every label.
    emi : EMIMap | None
        The eMI map of every label. None if it was left out; a warning then says why.
    edge_table, label_table : pandas.DataFrame
        What :meth:`edges` and :meth:`labels` return copies of.
    spectrum : dict of array
        The "freqs" and the "power" of the recording, with every channel scaled alike.
    quality : dict
        The rate, the channels and seconds that were used, and those left out, with the reasons.
    parameters : dict
        The settings, with the "seed" that repeats the analysis when passed as ``rng``.
    versions : dict
        The versions of the packages that computed it.
    warnings : list of str
        Every warning of the analysis.
    positions : array, shape (n_labels, 3) | None
        The labels' centres on fsaverage, in metres.
    vertex_labels : array of int, shape (2, 10242) | None
        The label of each vertex of fsaverage5, or -1.
    vertex_values : dict | None
        The arrays behind :attr:`vertex_map`.
    """

    names: list[str]
    bands: dict[str, Band]
    networks: HarmoniNetworks
    tli: Comodulogram | None
    emi: EMIMap | None
    edge_table: pd.DataFrame
    label_table: pd.DataFrame
    spectrum: dict[str, Real]
    quality: dict[str, Any]
    parameters: dict[str, Any]
    versions: dict[str, str]
    warnings: list[str]
    positions: Real | None = None
    vertex_labels: Integers | None = None
    vertex_values: dict[str, Any] | None = None

    @property
    def vertex_map(self) -> "mne.SourceEstimate | None":
        """The local 1:n coherence of each vertex, if ``vertex_map=True`` asked for it."""
        import mne

        if (saved := self.vertex_values) is None:
            return None
        values, vertices = saved["coherence"][:, None].copy(), [saved["lh"], saved["rh"]]
        return mne.SourceEstimate(values, vertices, 0, 1, saved["subject"])

    def edges(self) -> pd.DataFrame:
        """Return every edge with its verdict: the genuine first, and the strongest of each first.

        Returns
        -------
        edges : pandas.DataFrame
            The columns of :func:`classify_edges`.
        """
        rank = self.edge_table["verdict"].map(VERDICTS.index)
        order = np.lexsort((-self.edge_table["after"], rank))
        return self.edge_table.iloc[order].reset_index(drop=True)

    def labels(self) -> pd.DataFrame:
        """Return what each method makes of each label's own rhythm.

        Returns
        -------
        labels : pandas.DataFrame
            A row a label: ``name``; ``local_before`` and ``local_after``, its 1:n coherence with
            itself; ``tli`` between the two bands; ``emi_label``, the best one at the fundamental's
            frequencies; and ``harmonic_class``, ``frequency_ratio`` and ``amplitude_ratio`` from
            :func:`assess_harmonic`.
        """
        return self.label_table.copy()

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
        check_option("network", network, JUDGED)
        found = self.edge_table["verdict"][self.edge_table["network"] == network].to_numpy(str)
        matrix = np.full((len(self.names),) * 2, "none", "U12")
        rows, columns = edge_indices(len(self.names), network == "cross")
        matrix[columns, rows] = found
        matrix[rows, columns] = found
        return matrix

    def counts(self) -> pd.DataFrame:
        """Count the edges of each verdict.

        Returns
        -------
        counts : pandas.DataFrame
            A row for the "cross" and the "harmonic" network, and a column for each verdict.
        """
        counts = pd.crosstab(self.edge_table["network"], self.edge_table["verdict"])
        return counts.reindex(index=list(JUDGED), columns=list(VERDICTS), fill_value=0)

    def plot(self, network: str = "cross", *, ax: "Axes | None" = None) -> "Figure":
        """Draw the strongest edges of each verdict: on the brain, or on a circle of channels.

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
        from ..viz import plot_circle, plot_cortex_edges

        verdicts = self.verdicts(network)
        strength = self.networks.matrices[f"{network}_before"] * (verdicts != "none")
        slow, fast = map(format_band, self.bands.values())
        options: dict[str, Any] = {
            "directed": network == "cross",
            "verdicts": verdicts,
            "title": f"From {slow} to {fast}" if network == "cross" else f"Within {fast}",
            "n_edges": 20,
            "ax": ax,
        }
        if self.positions is None:
            return plot_circle(strength, self.names, **options)
        return plot_cortex_edges(strength, self.positions, **options)

    def report(self, *, title: str = "Cross-frequency coupling and harmonics") -> "mne.Report":
        """Build the report: the verdicts, data quality, the evidence and a methods paragraph.

        Parameters
        ----------
        title : str
            Its heading.

        Returns
        -------
        report : mne.Report
            Write it with ``report.save("report.html")``.
        """
        from ..report.recording import build_report

        return build_report(self, title)

    def _summary(self) -> dict[str, str]:
        counts = self.counts().drop(columns="none")
        return {
            **{
                f"{network.capitalize()} edges": ", ".join(f"{n} {name}" for name, n in row.items())
                for network, row in counts.iterrows()
            },
            "Labels" if self.parameters["parc"] else "Channels": str(len(self.names)),
            "Bands": " and ".join(map(format_band, self.bands.values())),
            "Clean data": f"{self.quality['seconds']:.1f} s",
        }


def read_analysis(fname: PathLike) -> Analysis:
    """Read an analysis that :meth:`Analysis.save` or the command wrote.

    Parameters
    ----------
    fname : path-like
        The HDF5 file.

    Returns
    -------
    analysis : Analysis
    """
    result = read_result(fname)
    if not isinstance(result, Analysis):
        kind = type(result).__name__
        raise InputError(f"{fname} holds a {kind}, not an Analysis. Open it with read_result.")
    return result
