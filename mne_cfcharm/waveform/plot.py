"""The figures of harmonic structures (Fabus et al. 2022), and of a wave's cycles."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike

from .._core.errors import InputError, check_integer, list_names
from .._core.typing import Inst, Names, Real
from ..io.inputs import open_input
from ..viz.style import BLUE, GREEN, GREY, ORANGE, SKY, VERMILION, get_axes, plain
from .series import strong_boundary

_CLASSES = {
    "strong": (GREEN, "o"),
    "weak": (ORANGE, "s"),
    "not harmonic": (BLUE, "^"),
    "undetermined": (GREY, "D"),
}


def plot_harmonic_plane(
    frequency_ratio: ArrayLike = (),
    amplitude_ratio: ArrayLike = (),
    verdicts: Sequence[str] | None = None,
    *,
    margin: float = 0.1,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw pairs of rhythms in the plane of frequency ratio ω and amplitude ratio a.

    Harmonics lie at integer ω and below aω = 1. Below aω² = 1 they add no extrema at any phase.

    Parameters
    ----------
    frequency_ratio, amplitude_ratio : array, shape (n_signals,)
        Such as the columns of :func:`~mne_cfcharm.assess_harmonic`. Noise raises a measured a,
        so a harmonic can lie above its line.
    verdicts : list of str | None
        The class of each point.
    margin : float
        How far from an integer the shading reaches.
    title : str | None
        The title.
    ax : matplotlib.axes.Axes | None
        Where to draw.

    Returns
    -------
    figure : matplotlib.figure.Figure

    References
    ----------
    Fabus et al. (2022), IEEE Open Journal of Signal Processing 3, 320-334, figure 2.

    Examples
    --------
    >>> figure = cfc.viz.plot_harmonic_plane([2.0, 2.6], [0.2, 0.7])
    """
    x, y, classes = _points(frequency_ratio, amplitude_ratio, verdicts)
    figure, ax = get_axes(ax)
    right = max(np.ceil(x.max(initial=0)), 3 if x.size else 5) + 0.5
    bottom = min(0.8 / right**2, 0.7 * y[y > 0].min(initial=1))
    for order in range(2, int(right) + 1):
        strip = order + margin * np.linspace(-1, 1, 5)
        ax.fill_between(strip, bottom, strip**-2, color=GREEN, alpha=0.2, lw=0)
        ax.fill_between(strip, strip**-2, 1 / strip, color=ORANGE, alpha=0.25, lw=0)
    ratios = np.linspace(1, right, 200)
    ax.plot(ratios, 1 / ratios, color=VERMILION, label="aω = 1")
    ax.plot(ratios, ratios**-2, color=VERMILION, ls="--", label="aω² = 1")
    _scatter(ax, x, y, classes)
    ax.set(
        yscale="log",
        xlim=(min(1, x.min(initial=2) - 0.1), right),
        ylim=(bottom, max(1.5, 1.3 * y.max(initial=0))),
        xlabel="Frequency ratio ω",
        ylabel="Amplitude ratio a",
        title=plain(title or ""),
    )
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if bottom > 1e-3 else (1,)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.legend(loc="upper right", fontsize=8)
    return figure


def plot_harmonic_classes(
    phase: ArrayLike = (),
    amplitude_ratio: ArrayLike = (),
    verdicts: Sequence[str] | None = None,
    *,
    n: int = 2,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the class of cos(t) + a cos(nt + φ) for each phase φ and amplitude ratio a.

    Parameters
    ----------
    phase, amplitude_ratio : array, shape (n_signals,)
        Points to add, such as ``fitted_phase`` and ``fitted_ratio`` of
        :func:`~mne_cfcharm.assess_harmonic`.
    n : int
        The frequency ratio.
    verdicts, title, ax
        As for :func:`plot_harmonic_plane`.

    Returns
    -------
    figure : matplotlib.figure.Figure

    References
    ----------
    Fabus et al. (2022), IEEE Open Journal of Signal Processing 3, 320-334, figure 4D.

    Examples
    --------
    >>> figure = cfc.viz.plot_harmonic_classes([0.5], [0.2])
    """
    x, y, classes = _points(phase, amplitude_ratio, verdicts)
    n = check_integer("n", n, 2)
    figure, ax = get_axes(ax)
    phases, boundary = strong_boundary(n)
    top = max(1.5 / n, 1.25 * y.max(initial=0))
    for verdict, low, high in (
        ("strong", 0, boundary),
        ("weak", boundary, 1 / n),
        ("not harmonic", 1 / n, top),
    ):
        color = _CLASSES[verdict][0]
        ax.fill_between(phases, low, high, color=color, alpha=0.22, lw=0, label=verdict)
    ax.legend(loc="upper right", fontsize=8, ncols=3)
    _scatter(ax, np.angle(np.exp(1j * x)), y, classes)
    ax.set_xticks(np.pi * np.linspace(-1, 1, 5), ["−π", "−π/2", "0", "π/2", "π"])
    ax.set(xlim=(-np.pi, np.pi), ylim=(0, top), title=plain(title or ""))
    ax.set(xlabel="Phase φ of the harmonic (rad)", ylabel="Amplitude ratio a")
    return figure


def plot_cycles(
    cycles: pd.DataFrame,
    inst: Inst,
    name: str | None = None,
    *,
    epoch: int = 0,
    tmin: float | None = None,
    tmax: float | None = None,
    sfreq: float | None = None,
    names: Names = None,
    axes: Any = None,
) -> Figure:
    """Draw a stretch of one signal with its extrema and bursts, and the symmetry of all its cycles.

    Parameters
    ----------
    cycles : pandas.DataFrame
        From :func:`~mne_cfcharm.cycle_features`.
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The data that they were found in.
    name : str | None
        The signal. None is the first.
    epoch : int
        The epoch to draw.
    tmin, tmax : float | None
        The stretch in seconds. None starts at the first cycle, and shows about 25.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    names : list of str | list of mne.Label | None
        The names of an array's signals. None numbers them.
    axes : list of two Axes | None
        Where to draw.

    Returns
    -------
    figure : matplotlib.figure.Figure

    Examples
    --------
    >>> sine = np.sin(2 * np.pi * 10 * np.arange(5000) / 500)
    >>> cycles = cfc.cycle_features(sine, (8, 12), sfreq=500)
    >>> figure = cfc.viz.plot_cycles(cycles, sine, sfreq=500)
    """
    owners = cycles["name"].astype(str)
    name = next(iter(owners), "") if name is None else str(name)
    own = cycles[owners == name]
    shown = own[own["epoch"] == epoch]
    if not len(shown):
        listed = list_names(owners.unique())
        raise InputError(f"{name!r} has no cycle in epoch {epoch}. The signals are {listed}.")
    opened = open_input(inst, sfreq, [name], names)
    sign = shown["sign"].iloc[0]
    wave = sign * opened.epochs[epoch][0]
    times = opened.tmin + np.arange(wave.size) / opened.sfreq
    tmin = shown["onset"].min() if tmin is None else tmin
    tmax = min(tmin + 25 * own["period"].median(), times[-1]) if tmax is None else tmax
    if axes is None:
        axes = plt.subplots(1, 2, figsize=(11, 3.2), width_ratios=[3, 1], layout="constrained")[1]
    left, right = axes
    _draw_wave(left, times, wave, shown[shown["peak"].between(tmin, tmax)], (tmin, tmax))
    left.set_title(plain(name if sign > 0 else f"{name}, turned over"))
    for rows, color in ((own[~own["in_burst"]], GREY), (own[own["in_burst"]], BLUE)):
        right.plot(rows["rise_decay"], rows["peak_trough"], ".", color=color, ms=3, alpha=0.5)
    right.axhline(0.5, color="0.2", lw=0.7)
    right.axvline(0.5, color="0.2", lw=0.7)
    right.set(xlim=(0, 1), ylim=(0, 1), xlabel="Rise-decay symmetry", ylabel="Peak-trough symmetry")
    right.set_title(f"{own['in_burst'].mean():.0%} of {len(own)} in bursts (blue)", size=10)
    return left.get_figure(root=True)


def _points(
    x: ArrayLike, y: ArrayLike, verdicts: Sequence[str] | None
) -> tuple[Real, Real, np.ndarray]:
    """Return the points that have both coordinates."""
    x, y = np.array(x, float, ndmin=1), np.array(y, float, ndmin=1)
    classes = np.full(x.shape, "") if verdicts is None else np.array(verdicts, str, ndmin=1)
    if not x.shape == y.shape == classes.shape:
        raise InputError(
            f"The coordinates and verdicts must be equally long; got {x.size}, {y.size} and "
            f"{classes.size}."
        )
    unknown = set(classes.tolist()) - {"", *_CLASSES}
    if unknown:
        raise InputError(f"A verdict must be one of {', '.join(_CLASSES)}; got {min(unknown)!r}.")
    known = np.isfinite(x + y)
    return x[known], y[known], classes[known]


def _scatter(ax: Axes, x: Real, y: Real, classes: np.ndarray) -> None:
    for verdict, (color, marker) in [*reversed(_CLASSES.items()), ("", ("0.15", "o"))]:
        chosen = classes == verdict
        if chosen.any():
            label = f"{verdict} ({chosen.sum()})" if verdict else None
            style: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.4, "zorder": 3}
            ax.scatter(x[chosen], y[chosen], 30, color, marker=marker, label=label, **style)


def _draw_wave(
    ax: Axes, times: Real, wave: Real, cycles: pd.DataFrame, limits: tuple[float, float]
) -> None:
    inside = (times >= limits[0]) & (times <= limits[1])
    ax.plot(times[inside], wave[inside], color="0.15", lw=0.9)
    for column, marker, color in (("peak", "^", ORANGE), ("onset", "v", BLUE)):
        ax.plot(cycles[column], np.interp(cycles[column], times, wave), marker, color=color, ms=5)
    for cycle in cycles[cycles["in_burst"]].itertuples():
        ax.axvspan(cycle.onset, cycle.onset + cycle.period, color=SKY, alpha=0.25, lw=0)
    ax.set(xlim=limits, xlabel="Time (s); bursts are shaded", ylabel="Signal")
    ax.spines[["top", "right"]].set_visible(False)
