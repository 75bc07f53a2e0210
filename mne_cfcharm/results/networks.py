"""The five networks of a Harmoni analysis, as mne-connectivity's own containers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..dsp.bands import format_band
from ..utils.errors import check_option
from ..utils.typing import Band, Integers, Real
from .base import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["HarmoniNetworks"]

NETWORKS = ("fundamental", "harmonic_before", "harmonic_after", "cross_before", "cross_after")
#: The networks that Harmoni changes, and whose edges get a verdict.
JUDGED = ("cross", "harmonic")


def as_connectivity(
    values: Real,
    names: Sequence[str],
    directed: bool,
    *,
    method: str,
    n_epochs_used: int,
    bands: Sequence[Band],
    warnings: Sequence[str],
    times: Real | None = None,
) -> Any:
    """Wrap an (n, n) matrix, or a stack of them: one for each of ``times``, or else each epoch."""
    import mne_connectivity

    n_nodes = len(names)
    rows, columns = np.triu_indices(n_nodes)
    data = values.reshape(*values.shape[:-2], -1) if directed else values[..., rows, columns]
    # Its own `save` takes only flat attributes.
    options = {
        "n_nodes": n_nodes,
        "names": list(names),
        "indices": "all" if directed else "symmetric",
        "method": method,
        "n_epochs_used": n_epochs_used,
        "band_edges": np.ravel(bands).tolist(),
        "warnings": "\n".join(warnings) or None,
    }
    if times is not None:
        return mne_connectivity.TemporalConnectivity(data.T, times=times, **options)
    if values.ndim == 3:
        return mne_connectivity.EpochConnectivity(data, **options)
    return mne_connectivity.Connectivity(data, **options)


def edge_indices(n_nodes: int, directed: bool) -> tuple[Integers, ...]:
    """Return the rows and columns of a network's edges. A node with itself is not an edge."""
    return np.nonzero(~np.eye(n_nodes, dtype=bool)) if directed else np.triu_indices(n_nodes, 1)


def edge_table(names: Sequence[str], networks: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """Return a row for each edge of each network, from its (..., n, n) matrix for each column."""
    nodes, tables = np.array(names, dtype=object), []
    for network, matrices in networks.items():
        rows, columns = edge_indices(len(nodes), network == "cross")
        values = {key: matrix[..., rows, columns] for key, matrix in matrices.items()}
        shape = next(iter(values.values())).shape
        ends = {"source": nodes[rows], "target": nodes[columns]}
        table = {key: np.broadcast_to(part, shape).ravel() for key, part in (ends | values).items()}
        tables.append(pd.DataFrame({"network": network, **table}))
    return pd.concat(tables, ignore_index=True)


@dataclass(eq=False, repr=False)
class HarmoniNetworks(Result):
    """Networks before and after Harmoni.

    The five networks are ``mne_connectivity.Connectivity`` objects (``TemporalConnectivity`` for
    windows, ``EpochConnectivity`` for single epochs). ``get_data("dense")`` gives the full matrix.

    Attributes
    ----------
    names : list of str
        The nodes.
    bands : dict
        The "fundamental" and "harmonic" bands in Hz, and the "slow" one of an m:n pair.
    matrices : dict of array, shape ([n_windows or n_epochs,] n_nodes, n_nodes)
        The five networks as plain arrays, by name.
    within, cross : str
        The measures within a band and across the two.
    ratio : tuple of int
        The frequency ratio of the cross-frequency networks.
    n_epochs_used : int
        How many epochs held clean data; 1 for continuous data.
    times : array | None
        The centre of each window in seconds.
    warnings : list of str
        What limits the result.
    """

    names: list[str]
    bands: dict[str, Band]
    matrices: dict[str, Real]
    within: str
    cross: str
    ratio: tuple[int, int]
    n_epochs_used: int
    times: Real | None
    warnings: list[str]

    @property
    def fundamental(self) -> Any:
        """Synchrony within the fundamental band, which Harmoni does not change. Symmetric."""
        return self._connectivity("fundamental")

    @property
    def harmonic_before(self) -> Any:
        """Synchrony within the harmonic band. Symmetric."""
        return self._connectivity("harmonic_before")

    @property
    def harmonic_after(self) -> Any:
        """Synchrony within the harmonic band, after Harmoni. Symmetric."""
        return self._connectivity("harmonic_after")

    @property
    def cross_before(self) -> Any:
        """Synchrony across the bands. The row is the slow node, the column the fast one."""
        return self._connectivity("cross_before")

    @property
    def cross_after(self) -> Any:
        """Synchrony across the bands, after Harmoni. Its diagonal is zero by construction."""
        return self._connectivity("cross_after")

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each edge of the "cross" and the "harmonic" network.

        Returns
        -------
        edges : pandas.DataFrame
            ``network``, ``source``, ``target``, ``before`` and ``after``, and ``time`` or
            ``epoch`` where there are several.
        """
        values = {
            network: {stage: self.matrices[f"{network}_{stage}"] for stage in ("before", "after")}
            for network in JUDGED
        }
        if (shape := self.matrices["fundamental"].shape)[:-2]:
            key, steps = (
                ("epoch", np.arange(shape[0])) if self.times is None else ("time", self.times)
            )
            for columns in values.values():
                columns[key] = np.broadcast_to(steps[:, None, None], shape)
        return edge_table(self.names, values)

    def plot(self, network: str = "cross", *, axes: Any = None) -> "Figure":
        """Draw a network before and after Harmoni on one scale, and the difference.

        Parameters
        ----------
        network : "cross" | "harmonic"
            Which one. Windows or epochs are averaged.
        axes : list of three Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        from ..viz import plot_before_after

        check_option("network", network, JUDGED)
        before, after = (
            np.nanmean(self.matrices[f"{network}_{stage}"].reshape(-1, *[len(self.names)] * 2), 0)
            for stage in ("before", "after")
        )
        return plot_before_after(
            before,
            after,
            self.names,
            directed=network == "cross",
            label=self.measure(network),
            axes=axes,
        )

    def measure(self, network: str) -> str:
        """Name the measure of a network, for an axis or a caption.

        Parameters
        ----------
        network : "cross" | "harmonic" | "fundamental"
            Which one.

        Returns
        -------
        name : str
        """
        words = {"coh": "coherence", "imcoh": "|imaginary coherence|", "plv": "PLV"}
        if network == "cross":
            return f"{self.ratio[0]}:{self.ratio[1]} {words[self.cross]}"
        return words[self.within]

    def _connectivity(self, name: str) -> Any:
        network = name.split("_")[0]
        directed = network == "cross"
        slow = self.bands.get("slow", self.bands["fundamental"])
        return as_connectivity(
            self.matrices[name].copy(),
            self.names,
            directed,
            method=f"{self.ratio[0]}:{self.ratio[1]} {self.cross}" if directed else self.within,
            n_epochs_used=self.n_epochs_used,
            bands=[slow, self.bands["harmonic"]] if directed else [self.bands[network]],
            warnings=self.warnings,
            times=self.times,
        )

    def _summary(self) -> dict[str, str]:
        facts = {
            "Nodes": str(len(self.names)),
            **{name.capitalize(): format_band(band) for name, band in self.bands.items()},
            "Measures": f"{self.measure('harmonic')}, {self.measure('cross')}",
        }
        if self.matrices["fundamental"].ndim == 3:
            facts["Epochs" if self.times is None else "Windows"] = str(
                len(self.matrices["fundamental"])
            )
        return facts
