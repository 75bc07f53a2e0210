"""A network that describes itself, so that nothing above it needs to know its name."""

from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import viz
from .._core.bands import format_band
from .._core.errors import InputError, check_option
from .._core.result import Block, ReportContext, Result
from .._core.typing import Band, Integers, Real
from ..viz.maps import mean_of_known
from ..viz.sensors import plot_sensor_edges

if TYPE_CHECKING:
    from mne_connectivity import Connectivity

GO_BY_VERDICTS = "Harmoni weakens a spurious edge but does not remove it: go by the verdicts."
ARROWS = " Arrows run from the slow to the fast rhythm."
_METHODS = {
    "coh": "coherence",
    "imcoh": "|imaginary coherence|",
    "wpli": "wPLI",
    "ciplv": "ciPLV",
    "plv": "PLV",
    "pac": "PAC",
    "envelope": "envelope correlation",
}


@dataclass(eq=False, repr=False)
class Network(Result):
    """One measure between all pairs of nodes, before and after Harmoni, with any verdicts.

    Attributes
    ----------
    name, title : str
        What tables and what figures call it.
    before, after : array, shape ([n_windows or n_epochs,] n_nodes, n_nodes)
        The values, between 0 and 1; correlations from -1. ``after`` is None if Harmoni does not
        concern them.
    names : list of str
        The nodes.
    directed : bool
        Whether the row is a slow node and the column a fast one. Otherwise it is symmetric.
    method : str
        The measure, such as "coh".
    bands : list of tuple
        Its band, or its slow and its fast one, in Hz.
    ratio : tuple of int
        Their frequencies are as these two numbers.
    columns : dict of array, shape (n_nodes, n_nodes)
        What else is known of each edge, such as "p_value" and "verdict".
    listed : bool
        Whether an analysis lists its edges.
    if_mixed : Network | None
        The same by the measure for mixed signals, if the data chose another. A group in which any
        recording is mixed uses it, so that all are measured alike.
    n_epochs_used : int
        How many epochs held clean data; 1 for continuous data.
    times : array | None
        The centre of each window in seconds.
    events, event_id : array | dict | None
        Those of the epochs, if each has a network.
    warnings : list of str
        What limits the result.
    """

    name: str
    title: str
    before: Real
    after: Real | None = None
    _: KW_ONLY
    names: list[str]
    directed: bool
    method: str
    bands: list[Band]
    ratio: tuple[int, int] = (1, 1)
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    listed: bool = True
    if_mixed: "Network | None" = None
    n_epochs_used: int = 1
    times: Real | None = None
    events: Integers | None = None
    event_id: dict[str, int] | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def measure(self) -> str:
        """The measure in words, such as "1:2 coherence"."""
        return self._with_ratio(_METHODS.get(self.method, self.method))

    @property
    def stages(self) -> dict[str, Real]:
        """The values "before" and, if there are any, "after"."""
        if self.after is None:
            return {"before": self.before}
        return {"before": self.before, "after": self.after}

    @property
    def matrices(self) -> dict[str, Real]:
        """The stages under their full names, such as "cross_after"."""
        if self.after is None:
            return {self.name: self.before}
        return {f"{self.name}_{stage}": values for stage, values in self.stages.items()}

    def edge_cells(self) -> tuple[Integers, ...]:
        """Return where the edges are. A node with itself is none.

        Returns
        -------
        rows, columns : array of int
            Each edge once.
        """
        cells = ~np.eye(len(self.names), dtype=bool)
        return np.nonzero(cells if self.directed else np.triu(cells))

    def set_column(self, name: str, values: np.ndarray, cells: tuple[Integers, ...]) -> None:
        """Enter something that is known of each edge.

        Parameters
        ----------
        name : str
            Its heading in the table of edges.
        values : array, shape (n_edges,)
            The numbers or texts.
        cells : tuple of array
            The row and the column of each.
        """
        is_text = values.dtype.kind in "OU"
        shape = len(self.names), len(self.names)
        matrix = np.full(shape, "none", object) if is_text else np.zeros(shape, values.dtype)
        if not self.directed:
            matrix.T[cells] = values
        matrix[cells] = values
        self.columns = self.columns | {name: matrix.astype(str) if is_text else matrix}

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each edge.

        Returns
        -------
        edges : pandas.DataFrame
            ``network``, ``source``, ``target``, the stages, ``time`` or ``epoch`` where there are
            several, and the ``columns``.
        """
        rows, columns = self.edge_cells()
        nodes = np.array(self.names, dtype=object)
        table = {"source": nodes[rows], "target": nodes[columns]}
        for heading, matrix in (self.stages | self.columns).items():
            table[heading] = matrix[..., rows, columns]
        if self.times is not None:
            table["time"] = self.times[:, None]
        elif self.before.ndim == 3:
            table["epoch"] = np.arange(len(self.before))[:, None]
        flat = (part.ravel() for part in np.broadcast_arrays(*table.values()))
        return pd.DataFrame({"network": self.name, **dict(zip(table, flat, strict=True))})

    def to_connectivity(self, stage: str = "before") -> "Connectivity":
        """Return a stage as mne-connectivity's own container.

        Parameters
        ----------
        stage : "before" | "after"
            Which one.

        Returns
        -------
        connectivity : mne_connectivity.Connectivity
            A ``TemporalConnectivity`` for windows, and an ``EpochConnectivity`` for single epochs.
        """
        import mne_connectivity

        check_option("stage", stage, self.stages)
        values, n_nodes = self.stages[stage], len(self.names)
        cells = np.ones((n_nodes, n_nodes), bool)
        data = values[..., cells if self.directed else np.triu(cells)]
        # Its own `save` takes only flat attributes.
        options = {
            "n_nodes": n_nodes,
            "names": list(self.names),
            "indices": "all" if self.directed else "symmetric",
            "method": self._with_ratio(self.method),
            "n_epochs_used": self.n_epochs_used,
            "band_edges": np.ravel(self.bands).tolist(),
            "warnings": "\n".join(self.warnings) or None,
        }
        if self.times is not None:
            return mne_connectivity.TemporalConnectivity(data.T, times=self.times, **options)
        if values.ndim == 3:
            return mne_connectivity.EpochConnectivity(
                data, events=self.events, event_id=self.event_id, **options
            )
        connectivity = mne_connectivity.Connectivity(data, **options)
        if self.directed:  # Its own method draws only the lower triangle.
            connectivity.plot_circle = partial(_plot_both_directions, connectivity)
        return connectivity

    def plot(self, *, axes: Any = None) -> Figure:
        """Draw the matrix, or both stages on one scale with their difference.

        Parameters
        ----------
        axes : Axes | list of three Axes | None
            Where to draw. Windows or epochs are averaged.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        means = [mean_of_known(v) if v.ndim == 3 else v for v in self.stages.values()]
        options: dict[str, Any] = {"directed": self.directed, "label": self._label()}
        if self.after is None:
            return viz.plot_matrix(means[0], self.names, ax=axes, **options)
        return viz.plot_before_after(means[0], means[1], self.names, axes=axes, **options)

    def plot_verdicts(
        self, positions: Real | pd.DataFrame | None = None, *, ax: Axes | None = None
    ) -> Figure:
        """Draw the strongest edges of each verdict.

        Parameters
        ----------
        positions : array, shape (n_nodes, 3) | pandas.DataFrame | None
            The nodes' places on fsaverage, or an analysis's ``sensors``. None draws a circle.
        ax : Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        if "verdict" not in self.columns:
            raise InputError(f"The network {self.name} has no verdicts. Use plot().")
        verdicts = self.columns["verdict"]
        title = f"{'From' if self.directed else 'Within'} {self._bands()}"
        options: dict[str, Any] = {"directed": self.directed, "verdicts": verdicts, "ax": ax}
        strength = list(self.stages.values())[-1] * (verdicts != "none")  # As the table ranks.
        if positions is None:
            return viz.plot_circle(strength, self.names, title=title, n_edges=20, **options)
        if isinstance(positions, pd.DataFrame):
            return plot_sensor_edges(strength, self.names, positions, title, n_edges=20, **options)
        return viz.plot_cortex_edges(strength, positions, title=title, n_edges=20, **options)

    def rows(self) -> dict[str, pd.DataFrame]:
        return {"edges": self.to_data_frame()} if self.listed else {}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        if len(self.names) < 2:
            return
        advice = "" if self.after is None else GO_BY_VERDICTS
        caption = f"At {self._bands()}. {advice}"
        yield Block("Networks", f"{self.title} network", [self.plot()], caption)
        if "verdict" not in self.columns:
            return
        verdicts = self.columns["verdict"]
        figure = viz.plot_verdict_matrix(verdicts, self.names, directed=self.directed)
        yield Block("Networks", f"{self.title} verdicts", [figure], "Every edge of the network.")
        if (verdicts != "none").any():
            caption = "The strongest edges of each verdict."
            if self.directed:
                caption += ARROWS
            figure = self.plot_verdicts(context.places)
            yield Block("Verdicts", f"{self.title} edges", [figure], caption)

    def methods(self) -> str:
        if self.method != "envelope":
            return ""
        return "Envelopes were correlated after pairwise orthogonalisation (Hipp et al. 2012)."

    def _label(self) -> str:
        return self.measure

    def _bands(self) -> str:
        return " to ".join(map(format_band, self.bands))

    def _with_ratio(self, text: str) -> str:
        plain = self.ratio[0] == self.ratio[1] or self.method == "envelope"
        return text if plain else f"{self.ratio[0]}:{self.ratio[1]} {text}"

    def summary(self) -> dict[str, str]:
        return {"Nodes": str(len(self.names)), "Bands": self._bands(), "Measure": self.measure}


def _plot_both_directions(connectivity: "Connectivity", **options: Any) -> tuple[Figure, Axes]:
    """Draw mne-connectivity's circle, on which two opposite edges show as the stronger."""
    from mne_connectivity.viz import plot_connectivity_circle

    values = connectivity.get_data("dense")
    cells = np.nonzero(~np.eye(len(values), dtype=bool) & np.isfinite(values))
    return plot_connectivity_circle(values[cells], connectivity.names, cells, **options)


def edge_table(networks: Iterable[Network]) -> pd.DataFrame:
    """Return the rows of those networks that list their edges."""
    return pd.concat([each.to_data_frame() for each in networks if each.listed], ignore_index=True)
