"""The figures of the extended modulation index. Its results draw them through their methods."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox
from scipy import ndimage

from .._core.typing import Band, Mask, Real
from ..viz import style
from ..viz.maps import cell_edges, outline_cells, plot_map
from ..viz.style import BLUE, GREEN, GREY, SEQUENTIAL, VERMILION, get_axes, plain, polar_axes

_COLOURS = {
    "reliable": ListedColormap(colormaps["Blues"](np.linspace(0.35, 1, 128))),
    "ambiguous": ListedColormap(colormaps["Greys"](np.linspace(0.35, 0.9, 128))),
}
_NO_RHYTHM, _NOTHING_FOUND = "white", "#FBF3D5"
_OUTLINES = (VERMILION, GREEN, style.ORANGE, style.PURPLE, style.SKY)
_NOT_SIGNIFICANT = Patch(fc=_NOTHING_FOUND, ec=GREY, label="Not significant")
_NOT_ANALYSED = Patch(fc=_NO_RHYTHM, ec=GREY, label="Not analysed")
_NOT_RESOLVED = Patch(fc="none", ec=GREY, hatch="///", label="Not resolved")


class Grid(NamedTuple):
    """The frequencies of a map, and the cells that are resolved."""

    phase_freqs: Real
    amp_freqs: Real
    resolved: Mask


def plot_labelled_map(
    values: Real, label: np.ndarray, analysed: Mask, grid: Grid, title: str, ax: Axes | None
) -> Figure:
    """Draw reliable coupling in blue and ambiguous coupling in grey, with each area outlined."""
    figure, ax = get_axes(ax, (6.0, 4.5))
    draw = partial(plot_map, **grid._asdict(), ax=ax)
    ground = np.where(np.isnan(values), np.nan, analysed[:, None])
    grounds = ListedColormap([_NO_RHYTHM, _NOTHING_FOUND])
    draw(values=ground, label=None, title=title, cmap=grounds, vlim=(0, 1))
    top = values[label != ""].max(initial=0.0)
    kinds = [kind for kind in _COLOURS if np.any(label == kind)]
    for kind in kinds:
        shown = np.where(label == kind, values, np.nan)
        draw(values=shown, label=f"eMI, {kind}", cmap=_COLOURS[kind], vlim=(0, top))
    if len(kinds) > 1:  # The two bars have one scale, and its numbers take room from the map.
        figure.axes[-1].set_yticks([])
    for cells, color in _areas(label):
        outline_cells(ax, cells, grid.phase_freqs, grid.amp_freqs, color)
    _legend_below(ax, [_NOT_SIGNIFICANT, _NOT_ANALYSED, _NOT_RESOLVED])
    return figure


def plot_label_counts(values: Real, label: np.ndarray, grid: Grid, ax: Axes | None) -> Figure:
    """Draw how many signals have significant coupling in each cell, and outline reliable cells."""
    figure, ax = get_axes(ax, (6.0, 4.5))
    counts = np.where(np.isfinite(values).any(axis=0), np.sum(label != "", axis=0), np.nan)
    reliable = label == "reliable"
    title = (
        f"eMI: coupling in {np.any(label != '', axis=(1, 2)).sum()} of {len(label)} signals, "
        f"reliable in {reliable.any((1, 2)).sum()}"
    )
    plot_map(counts, **grid._asdict(), significant=reliable.any(0), label=None, title=title, ax=ax)
    bar = figure.colorbar(ax.collections[0], ax=ax, ticks=MaxNLocator(integer=True))
    bar.set_label("Signals with significant coupling")
    outline = Patch(fc="none", ec=VERMILION, lw=1.8, label="Reliable in some signal")
    _legend_below(ax, [outline, _NOT_RESOLVED])
    return figure


def plot_phase_histogram(
    raised: Mask, label: np.ndarray, grid: Grid, title: str, ax: Axes | None
) -> Figure:
    """Draw, for each area of the map, the share of its cells with raised energy in each bin."""
    figure, ax = polar_axes(ax, (5.0, 5.0))
    edges = np.linspace(-np.pi, np.pi, raised.shape[-1] + 1)
    arcs = np.linspace(edges[:-1], edges[1:], 8).T.ravel()
    areas = _areas(label)
    for cells, color in areas:
        radii = np.repeat(raised[cells].mean(0), 8)
        slow, fast = _range(grid.phase_freqs[cells.any(1)]), _range(grid.amp_freqs[cells.any(0)])
        name = f"{slow} with {fast}, {label[cells][0]}"
        ax.fill(arcs, radii, fc=(color, 0.2), ec=color, lw=1.8, label=name)
    landmarks = ["0\npeak", "90°, falling", "180°\ntrough", "-90°, rising"]
    ax.set_xticks(np.arange(4) * np.pi / 2, landmarks)
    ax.set_yticks([0.5, 1], ["50%", "100%\nof cells"], ha="center", va="center", size="small")
    ax.set(ylim=(0, 1.15), title=style.wrapped(title))
    ax.tick_params(axis="x", pad=8)
    if areas:
        _legend_below(ax, ax.patches[: len(_OUTLINES)], columns=1)
    else:
        ax.text(0, 0, "No significant coupling", ha="center", backgroundcolor="white")
    return figure


def plot_composite(
    averages: dict[str, Real],
    raised: Mask,
    peaks: Sequence[tuple[Band, float, str]],
    phase_freq: float,
    amp_freqs: Real,
    sfreq: float,
    title: str,
) -> Figure:
    """Draw the mean energy over three cycles, with the mean signals below and spectra beside it."""
    figure, axes = plt.subplot_mosaic(
        [["bar", "."], ["energy", "spectra"], ["signal", "key"]],
        figsize=(7.5, 6.0),
        width_ratios=(3, 1.2),
        height_ratios=(0.12, 3, 1.3),
        layout="constrained",
    )
    figure.suptitle(plain(title), wrap=True)
    edges = np.linspace(-1500, 1500, averages["slow"].size) / phase_freq
    energy = averages["energy"].astype(float)
    mesh = axes["energy"].pcolormesh(edges, cell_edges(amp_freqs), energy, cmap=SEQUENTIAL)
    bar = figure.colorbar(mesh, cax=axes["bar"], location="top")
    bar.set_label("Energy over its mean at each frequency")
    middle = np.pad(raised.T, ((raised.shape[1],) * 2, (0, 0)))
    outline_cells(axes["energy"], middle, (edges[1:] + edges[:-1]) / 2, amp_freqs, "black")
    axes["energy"].set(ylabel="Amplitude frequency (Hz)")
    axes["energy"].tick_params(labelbottom=False)

    times = 1000 * (np.arange(averages["signal"].size) - averages["signal"].size // 2) / sfreq
    axes["signal"].plot(times, averages["signal"], color=GREEN, label="Mean signal")
    axes["signal"].plot(edges, averages["slow"], color="black", lw=1, label="Mean slow rhythm")
    axes["signal"].sharex(axes["energy"])
    axes["signal"].set_xlim(edges[0], edges[-1])
    axes["signal"].set(xlabel="Time from the slow maximum (ms)", ylabel="Amplitude (SD)")

    _draw_spectra(axes["spectra"], averages["freqs"], averages["spectra"], peaks)
    axes["spectra"].sharey(axes["energy"])
    axes["energy"].set_ylim(*cell_edges(amp_freqs)[[0, -1]])
    entries = {
        text: handle
        for name in ("spectra", "signal")
        for handle, text in zip(*axes[name].get_legend_handles_labels(), strict=True)
    }
    axes["key"].legend(entries.values(), entries, loc="center", fontsize="x-small", frameon=False)
    axes["key"].set_axis_off()
    return figure


def plot_time_course(
    values: Real,
    label: np.ndarray,
    times: Real,
    step: float,
    amp_freqs: Real,
    title: str,
    ax: Axes | None,
) -> Figure:
    """Draw the largest significant index over phase frequencies, for each window and frequency."""
    figure, ax = get_axes(ax, (7.5, 3.5))
    # Windows are missing where the data are bad, and those times stay blank.
    slots = np.rint((times - times[0]) / step).astype(int)
    edges = times[0] + step * (np.arange(slots[-1] + 2) - 0.5)

    def draw(by_window: Real, cmap: Colormap, top: float) -> QuadMesh:
        image = np.full((amp_freqs.size, slots[-1] + 1), np.nan)
        image[:, slots] = by_window.T
        return ax.pcolormesh(edges, cell_edges(amp_freqs), image, cmap=cmap, vmin=0, vmax=top)

    draw(np.zeros((times.size, amp_freqs.size)), ListedColormap([_NOTHING_FOUND]), 1)
    for kind, cmap in reversed(_COLOURS.items()):
        if np.any(label == kind):
            largest = np.fmax.reduce(np.where(label == kind, values, np.nan), axis=1)
            mesh = draw(largest, cmap, values[label != ""].max())
            figure.colorbar(mesh, ax=ax, label=f"eMI, {kind}")
    ax.set(xlabel="Time (s)", ylabel="Amplitude frequency (Hz)", title=style.wrapped(title))
    _legend_below(ax, [_NOT_SIGNIFICANT])
    return figure


def _draw_spectra(
    ax: Axes, freqs: Real, spectra: Real, peaks: Sequence[tuple[Band, float, str]]
) -> None:
    ax.plot(100 * spectra[0], freqs, color="black", lw=1, label="Mean spectrum")
    ax.plot(100 * spectra[1], freqs, color=GREEN, label="Spectrum of the mean")
    for band, peak, label in peaks:
        color = BLUE if label == "reliable" else GREY
        ax.axhspan(*band, color=color, alpha=0.2, lw=0, label=f"Expected peak: {label}")
        height = 100 * max(np.interp(peak, freqs, spectrum) for spectrum in spectra)
        ax.plot(height, peak, "o", mfc="none", mec=VERMILION, mew=1.8, label="Highest point")
    ax.set(xlabel="Share of power (%)")
    ax.tick_params(labelleft=False)


def _areas(label: np.ndarray) -> list[tuple[Mask, str]]:
    """Return each connected area of one label, largest first, with the colour of its outline."""
    areas = []
    for kind in _COLOURS:
        numbers, count = ndimage.label(label == kind)
        areas += [numbers == number for number in range(1, count + 1)]
    areas.sort(key=np.sum, reverse=True)
    return [(cells, _OUTLINES[i] if i < len(_OUTLINES) else GREY) for i, cells in enumerate(areas)]


def _range(freqs: Real) -> str:
    return f"{freqs[0]:.3g} Hz" if freqs.size == 1 else f"{freqs[0]:.3g}-{freqs[-1]:.3g} Hz"


def _legend_below(ax: Axes, handles: Sequence[Artist], columns: int = 2) -> None:
    legend = ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.2,
        ncols=columns,
        fontsize="small",
        frameon=False,
        columnspacing=1,
    )
    if ax.figure.get_layout_engine() is None:  # Nothing else makes room in a user's plain figure.
        box = ax.get_position()
        below = legend.get_window_extent().transformed(ax.figure.transSubfigure.inverted())
        ax.set_position(Bbox.from_extents(box.x0, box.y0 - min(below.y0, 0), box.x1, box.y1))
        ax.set_in_layout(True)
