"""The rows of a search for interactions: all on one brain, and a card for each."""

import textwrap
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from .._core.typing import Complex, Real
from ..viz import style
from ..viz.cortex import draw_glass_brain
from ..viz.sensors import draw_topography, flatten
from ..viz.style import DIVERGING, GREEN, PURPLE, equal_axes, get_axes, plain, shorten

if TYPE_CHECKING:
    from .result import Interactions

_COLORS = {"artefact": style.VERMILION} | style.VERDICT_COLORS
_END_COLORS, _END_MARKERS = (GREEN, PURPLE), ("o", "^")
_N_BINS, _BINS_A_CYCLE = 18, 10
_MAX_BARS = 24


def plot_overview(found: "Interactions", ax: Axes | None) -> Figure:
    """Draw every row of an ``Interactions``, in the colour of its verdict."""
    rows = found.table
    if found.head is None:
        figure, ax = get_axes(ax, (6.5, 1.6 + 0.35 * len(rows)))
        _list_rows(ax, rows)
    else:
        figure, ax = equal_axes(ax, (10, 3.9))
        # An artefact's best dipole is no place in the brain.
        placed = np.flatnonzero(rows["verdict"] != "artefact")[::-1]
        for ends in draw_glass_brain(ax, found.positions, found.cortex).values():
            for index in placed:
                _draw_row(ax, ends[index], rows["verdict"].iloc[index], str(index))
        _add_key(ax, rows)
    genuine = int(np.sum(rows["verdict"] == "genuine"))
    noun = "interactions" if genuine > 1 else "interaction"
    ax.set_title(f"{genuine or 'No'} genuine {noun}")
    return figure


def plot_card(found: "Interactions", index: int) -> Figure:
    """Draw the evidence for one row of an ``Interactions``."""
    row = found.table.iloc[index]
    names = ("Slow source", "Fast source") if row["kind"] != "fast" else ("Source 1", "Source 2")
    layout = [["slow", "fast", "cycle", "lag"]]
    if found.head is not None:
        layout.append(["brain"] * 4)
    figure, axes = plt.subplot_mosaic(
        layout,  # type: ignore[arg-type]
        figsize=(10, 0.5 + 2.8 * len(layout)),
        layout="constrained",
        width_ratios=[1, 1, 1.35, 1],
        per_subplot_kw={"lag": {"projection": "polar"}},
    )
    for side, end in enumerate(("slow", "fast")):
        _draw_topography(axes[end], found, found.topographies[index, side], _END_COLORS[side])
        title = f"{names[side]}, {row[f'{end}_freq']:.1f} Hz\n{shorten(row[f'{end}_label'])}"
        axes[end].set_title(title, size=10, color=_END_COLORS[side])
    first, second = found.time_courses[index]
    lags = row["m"] * np.angle(second) - row["n"] * np.angle(first)
    weights = None
    if row["kind"] == "amplitude":
        lags, weights = np.angle(first), np.abs(second) ** 2
        second = (np.abs(second) - np.abs(second).mean()) / np.abs(second).std()
    elif row["m"] > 1:  # Only this multiple of its phase repeats in every slow cycle.
        second = np.abs(second) * np.exp(1j * row["m"] * np.angle(second))
    _draw_cycle(axes["cycle"], np.array([first, second]), row["n"], names)
    _draw_lags(axes["lag"], lags, weights, _COLORS[row["verdict"]])
    if found.head is not None:
        _draw_places(axes["brain"], found, index, names)
    p_value = row["p_genuine" if row["verdict"] == "genuine" else "p_value"]
    heading = f"{row['verdict'].capitalize()} (strength {row['strength']:.2f}, p = {p_value:.2g})"
    figure.suptitle(plain(f"{heading}\n{textwrap.fill(row['reason'], 115)}"), size=11)
    return figure


def _draw_row(ax: Axes, ends: Real, verdict: str, number: str) -> None:
    color = _COLORS[verdict]
    if np.array_equal(ends[0], ends[1]):  # A ring: a driver's harmonic lies right under its end.
        ax.plot(*ends[0], "o", ms=13, mfc="none", mec=color, mew=2)
        ax.annotate(number, tuple(ends[0]), (-14, -14), textcoords="offset points", size=9)
        return
    ax.plot(ends[:, 0], ends[:, 1], color=color, lw=2)
    for end, marker in zip(ends, _END_MARKERS, strict=True):
        ax.plot(*end, marker, color=color, ms=9, mec="white")
    ax.annotate(number, tuple(ends.mean(axis=0)), (4, 4), textcoords="offset points", size=9)


def _add_key(ax: Axes, rows: pd.DataFrame) -> None:
    handles = []
    for verdict, count in rows["verdict"].value_counts(sort=False).items():
        label, width = (f"{verdict} (not drawn)", 0) if verdict == "artefact" else (verdict, 3)
        handles.append(Line2D([], [], color=_COLORS[verdict], lw=width, label=f"{count} {label}"))
    for marker, label in zip(_END_MARKERS, ("slow source", "fast source"), strict=True):
        handles.append(Line2D([], [], color="0.3", marker=marker, lw=0, label=label))
    handles.append(Line2D([], [], color="0.3", marker="o", mfc="none", ms=10, lw=0, label="both"))
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=7, frameon=False)


def _list_rows(ax: Axes, rows: pd.DataFrame) -> None:
    labels = []
    for index, row in enumerate(rows.itertuples()):
        ends = dict.fromkeys(shorten(name, 20) for name in (row.slow_label, row.fast_label))
        labels.append(f"{index}: {(' – ' if row.kind == 'fast' else ' → ').join(ends)}")
    colors = [_COLORS[verdict] for verdict in rows["verdict"]]
    bars = ax.barh(np.arange(len(rows)), rows["strength"], 0.6, color=colors or None)
    ax.bar_label(bars, list(rows["verdict"]), padding=3, size=9)
    ax.set_yticks(np.arange(len(rows)), labels)
    ax.set(xlim=(0, 1.25), xticks=np.linspace(0, 1, 6), xlabel="Strength")
    ax.invert_yaxis()
    ax.spines[["top", "right"]].set_visible(False)


def _draw_places(ax: Axes, found: "Interactions", index: int, names: tuple[str, str]) -> None:
    row = found.table.iloc[index]
    radii = 1000 * row[["slow_radius", "fast_radius"]].to_numpy(float)
    for view, ends in draw_glass_brain(ax, found.positions[index], found.cortex).items():
        ax.plot(ends[:, 0], ends[:, 1], color="0.3", lw=1)
        for side, (color, marker) in enumerate(zip(_END_COLORS, _END_MARKERS, strict=True)):
            ax.add_patch(Circle(tuple(ends[side]), radii[side], color=color, alpha=0.2, lw=0))
            label = f"{names[side]}, within {radii[side]:.0f} mm" if view == "top" else None
            ax.plot(*ends[side], marker, color=color, ms=8, mec="white", label=label)
    title = "Best dipoles only: an artefact\nneed not lie in the brain"
    ax.legend(
        title=title if row["verdict"] == "artefact" else None,
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize=9,
        title_fontsize=9,
    )


def _draw_topography(ax: Axes, found: "Interactions", values: Real, color: str) -> None:
    types = np.array(found.ch_types or [])
    # Planar gradiometers have no signed map.
    mapped = [kind for kind in ("mag", "eeg") if np.sum(types == kind) > 3]
    if found.sensors is None or not mapped:
        shown = np.sort(np.argsort(-np.abs(values))[:_MAX_BARS])
        ax.barh(np.arange(len(shown)), values[shown], color=color)
        labels = [shorten(found.ch_names[row], 16) for row in shown]
        ax.set_yticks(np.arange(len(shown)), labels, size=9 if len(shown) < 12 else 6)
        ax.invert_yaxis()
        ax.set_xticks([0])
        ax.set_xlabel("Size" if len(shown) == len(values) else "Size, where largest", size=9)
        return
    rows = types == mapped[0]
    limit = np.abs(values[rows]).max()
    draw_topography(ax, values[rows], flatten(found.sensors[rows]), DIVERGING, (-limit, limit))


def _draw_cycle(ax: Axes, courses: Complex, n: int, names: tuple[str, str]) -> None:
    """Average both ends over the first one's phase. What is not locked to it cancels."""
    count = _BINS_A_CYCLE * max(n, 2)
    bins = (np.angle(courses[0]) / (2 * np.pi) % 1 * count).astype(int) % count
    filled = np.flatnonzero(np.bincount(bins))
    phases = (filled + 0.5) / count * 360
    phases = np.r_[phases - 360, phases, phases + 360]
    for course, name, color in zip(courses, names, _END_COLORS, strict=True):
        mean = np.bincount(bins, course.real)[filled] / np.bincount(bins)[filled]
        ax.plot(phases, np.tile(mean, 3), color=color, label=name)
    ax.set(xlim=(-180, 360), xticks=[-180, 0, 180, 360], ylabel="Mean (standard deviations)")
    ax.set_xlabel(f"Phase of the {names[0].lower()} (°)")
    ax.set_title("Mean cycle", size=10)
    ax.spines[["top", "right"]].set_visible(False)


def _draw_lags(ax: Axes, lags: Real, power: Real | None, color: str) -> None:
    counts, edges = np.histogram(lags % (2 * np.pi), _N_BINS, (0, 2 * np.pi))
    if power is not None:
        counts = np.histogram(lags % (2 * np.pi), edges, weights=power)[0] / np.maximum(counts, 1)
    ax.bar(edges[:-1], counts, np.diff(edges), align="edge", color=color, edgecolor="white")
    ax.plot(np.linspace(0, 2 * np.pi, 90), np.full(90, counts.mean()), "--", color="0.2", lw=1)
    ax.set(yticks=[], xticks=np.arange(4) * np.pi / 2)
    ax.tick_params(labelsize=8, pad=1)
    title = "Phase lag" if power is None else "Fast power by slow phase"
    ax.set_title(f"{title}\n(dashed: no coupling)", size=10)
