"""The five networks of a Harmoni analysis, as mne-connectivity's own containers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.bands import format_band
from .._core.errors import check_option
from .._core.result import Result
from .._core.typing import Band, Integers, Real
from ..connectivity.network import Network, edge_table

if TYPE_CHECKING:
    from mne_connectivity import Connectivity

NETWORKS = ("fundamental", "harmonic_before", "harmonic_after", "cross_before", "cross_after")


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
    events: Integers | None = None
    event_id: dict[str, int] | None = None

    @property
    def fundamental(self) -> "Connectivity":
        """Synchrony within the fundamental band, which Harmoni does not change. Symmetric."""
        return self.split()["fundamental"].to_connectivity()

    @property
    def harmonic_before(self) -> "Connectivity":
        """Synchrony within the harmonic band. Symmetric."""
        return self.split()["harmonic"].to_connectivity("before")

    @property
    def harmonic_after(self) -> "Connectivity":
        """Synchrony within the harmonic band, after Harmoni. Symmetric."""
        return self.split()["harmonic"].to_connectivity("after")

    @property
    def cross_before(self) -> "Connectivity":
        """Synchrony across the bands. The row is the slow node, the column the fast one."""
        return self.split()["cross"].to_connectivity("before")

    @property
    def cross_after(self) -> "Connectivity":
        """Synchrony across the bands, after Harmoni. Its diagonal is zero by construction."""
        return self.split()["cross"].to_connectivity("after")

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each edge of the "cross" and the "harmonic" network.

        Returns
        -------
        edges : pandas.DataFrame
            ``network``, ``source``, ``target``, ``before`` and ``after``, and ``time`` or
            ``epoch`` where there are several.
        """
        return edge_table(self.split().values())

    def plot(self, network: str = "cross", *, axes: Sequence[Axes] | None = None) -> Figure:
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
        check_option("network", network, ("cross", "harmonic"))
        return self.split()[network].plot(axes=axes)

    def split(self) -> dict[str, Network]:
        """Return each network with its two stages. They share this result's matrices.

        Returns
        -------
        networks : dict of Network
            "cross", "harmonic" and "fundamental".
        """
        slow, fast = self.bands["fundamental"], self.bands["harmonic"]

        def network(name: str, title: str, **own: Any) -> Network:
            stages = [self.matrices[key] for key in NETWORKS if key.startswith(name)]
            return Network(
                name,
                title,
                *stages,
                names=self.names,
                n_epochs_used=self.n_epochs_used,
                times=self.times,
                events=self.events,
                event_id=self.event_id,
                warnings=self.warnings,
                **own,
            )

        across = partial(network, directed=True, method=self.cross, ratio=self.ratio)
        within = partial(network, directed=False, method=self.within)
        return {
            "cross": across("cross", "Cross-frequency", bands=[self.bands.get("slow", slow), fast]),
            "harmonic": within("harmonic", "Fast-band", bands=[fast]),
            "fundamental": within("fundamental", "Slow-band", bands=[slow], listed=False),
        }

    def summary(self) -> dict[str, str]:
        networks = self.split()
        facts = {
            "Nodes": str(len(self.names)),
            **{name.capitalize(): format_band(band) for name, band in self.bands.items()},
            "Measures": f"{networks['harmonic'].measure}, {networks['cross'].measure}",
        }
        values = self.matrices["fundamental"]
        if values.ndim == 3:
            facts["Epochs" if self.times is None else "Windows"] = str(len(values))
        return facts


def joined(cross: Network, harmonic: Network, fundamental: Network) -> HarmoniNetworks:
    """Undo :meth:`HarmoniNetworks.split` for an analysis, which has no windows or single epochs."""
    bands = {"fundamental": fundamental.bands[0], "harmonic": harmonic.bands[0]}
    if cross.ratio[0] > 1:
        bands["slow"] = cross.bands[0]
    return HarmoniNetworks(
        cross.names,
        bands,
        fundamental.matrices | harmonic.matrices | cross.matrices,
        harmonic.method,
        cross.method,
        cross.ratio,
        cross.n_epochs_used,
        None,
        fundamental.warnings,
    )
