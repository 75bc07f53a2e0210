"""Values and edges of channels, on a map of the head."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

from .._core.typing import Real
from .graphs import choose_edges, draw_edges, finish_edges
from .style import BLUE, Cmap, Limits, color_scale, equal_axes, get_axes, plain, shorten

_TYPES = {"eeg": "EEG", "mag": "Magnetometers", "grad": "Gradiometers"}
_MAX_BARS = 40


def flatten(sensors: Real) -> Real:
    """Project sensors from above, at equal angles about their sphere, into the unit circle."""
    design = np.c_[2 * sensors, np.ones(len(sensors))]
    x, y, z = (sensors - np.linalg.lstsq(design, np.sum(sensors**2, axis=1))[0][:3]).T
    polar, azimuth = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    return (polar / max(polar.max(), np.pi / 2) * np.array([np.cos(azimuth), np.sin(azimuth)])).T


def draw_topography(ax: Axes, values: Real, places: Real, cmap: Cmap, limits: Limits) -> None:
    """Draw values between :func:`flatten`'s places, in the outline of a head."""
    mne.viz.plot_topomap(
        values, places, axes=ax, cmap=cmap, vlim=limits, sphere=1.0, contours=0, show=False
    )


def plot_topographies(
    values: pd.Series, sensors: pd.DataFrame, label: str, vlim: Limits, cmap: Cmap
) -> Figure:
    """Draw a Series by channel, with a map for each type. Sensors at one place are averaged."""
    known = sensors.assign(value=values.reindex(sensors["name"]).to_numpy(float)).dropna()
    types = {kind: rows for kind, rows in known.groupby("type") if len(rows) > 6}
    if not types:
        return plot_bars(values, label)
    scale = color_scale(known["value"].to_numpy(), vlim, cmap)
    figsize = (1.2 + 3.4 * len(types), 3.6)
    figure, axes = plt.subplots(1, len(types), figsize=figsize, layout="compressed")
    for ax, (kind, rows) in zip(np.ravel(axes), types.items(), strict=True):
        mean = rows.groupby(["x", "y"])["value"].mean()
        places = np.array(mean.index.tolist())
        draw_topography(ax, mean.to_numpy(), places, scale.get_cmap(), scale.get_clim())
        ax.set_title(_TYPES[kind], size=10)
    figure.colorbar(scale, ax=axes, label=plain(label), shrink=0.7)
    return figure


def plot_bars(values: pd.Series, label: str) -> Figure:
    """Draw a Series by node, or its largest values if there are many."""
    shown = values if len(values) <= _MAX_BARS else values.nlargest(_MAX_BARS)
    figure, ax = get_axes(None, (6, 1.2 + 0.2 * len(shown)))
    ax.barh(np.arange(len(shown)), shown.to_numpy(float), color=BLUE)
    ax.set_yticks(np.arange(len(shown)), [shorten(name) for name in shown.index], size=8)
    ax.set(xlabel=plain(label), ylim=(len(shown) - 0.5, -0.5))
    ax.spines[["top", "right"]].set_visible(False)
    return figure


def plot_sensor_edges(
    values: np.ndarray,
    names: list[str],
    sensors: pd.DataFrame,
    title: str,
    ax: Axes | None,
    *,
    directed: bool,
    n_edges: int,
    verdicts: ArrayLike | None = None,
    label: str = "",
    vlim: Limits = (None, None),
) -> Figure:
    """Draw edges between channels. The options are those of :func:`plot_circle`."""
    edges = choose_edges(values, n_edges, verdicts, vlim=vlim, directed=directed)
    points = sensors.set_index("name").reindex(names)[["x", "y"]].to_numpy(float, copy=True)
    # Channels of unknown position line up below the head.
    unknown = np.isnan(points[:, 0])
    points[unknown, 0] = np.linspace(-1, 1, unknown.sum() + 2)[1:-1]
    points[unknown, 1] = -1.2
    figure, ax = equal_axes(ax, (6, 6))
    ax.add_patch(Circle((0, 0), 1.06, fill=False, color="0.4"))
    ax.plot([-0.12, 0, 0.12], [1.055, 1.18, 1.055], color="0.4", lw=1)
    draw_edges(ax, edges, points, arrow=0.06 if directed else 0)
    ax.scatter(points[:, 0], points[:, 1], 9, "0.3", linewidths=0, zorder=3)
    for node in np.union1d(edges.sources, edges.targets):
        name = shorten(names[node], 12)
        ax.annotate(name, tuple(points[node]), (3, 3), textcoords="offset points", size=7)
    ax.set(xlim=(-1.25, 1.25), ylim=(-1.27, 1.25), aspect="equal")
    finish_edges(ax, edges, label, title, (1.0, 0.2, 0.03, 0.6))
    return figure
