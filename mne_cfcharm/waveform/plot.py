"""The figures of harmonic structures (Fabus et al. 2022), and of a wave's cycles."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from .._core.errors import InputError, check_integer, list_names
from .._core.typing import Integers, Real
from ..viz.style import BLUE, GREEN, GREY, ORANGE, SKY, VERMILION, get_axes, plain
from .series import strong_boundary

_CLASSES = {
    "strong": (GREEN, "o"),
    "weak": (ORANGE, "s"),
    "not harmonic": (BLUE, "^"),
    "undetermined": (GREY, "D"),
}


def plot_harmonic_plane(
    frequency_ratio: Any = (),
    amplitude_ratio: Any = (),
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
        The figure.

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
    phase: Any = (),
    amplitude_ratio: Any = (),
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
    verdicts : list of str | None
        The class of each point.
    n : int
        The frequency ratio.
    title : str | None
        The title.
    ax : matplotlib.axes.Axes | None
        Where to draw.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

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


def plot_decay(
    orders: Integers, amplitudes: Real, exponent: float, rate: float, *, title: str, ax: Axes | None
) -> Figure:
    """Draw the amplitudes of harmonics, with a power law and an exponential."""
    figure, ax = get_axes(ax)
    found = ~np.isnan(amplitudes)
    ax.plot(orders[found], amplitudes[found], "o", color="0.15", ms=4, zorder=3)
    ax.set(xlabel="Harmonic n", ylabel="Amplitude (unit of the data)", title=plain(title))
    if np.isnan(exponent):
        ax.text(0.5, 0.8, "Fewer than two harmonics", transform=ax.transAxes, ha="center")
        return figure
    grid = np.geomspace(orders[found].min(), orders[found].max(), 100)
    fits: list[tuple[Any, float, str, str]] = [
        (np.log, exponent, BLUE, f"Power law, γ = {exponent:.2f}"),
        (np.asarray, rate, ORANGE, f"Exponential, λ = {rate:.2f}"),
    ]
    for scale, decay, color, label in fits:
        offset = np.mean(np.log(amplitudes[found]) + decay * scale(orders[found]))
        ax.loglog(grid, np.exp(offset - decay * scale(grid)), color=color, label=label)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.legend(fontsize=8)
    return figure


def plot_profiles(
    phases: Real, profiles: dict[str, tuple[Real, Real]], *, title: str, ax: Axes | None
) -> Figure:
    """Draw mean instantaneous frequencies over the cycle, each with its standard error."""
    figure, ax = get_axes(ax)
    for (label, (mean, sem)), color in zip(profiles.items(), (GREY, BLUE), strict=False):
        ax.fill_between(phases, mean - sem, mean + sem, color=color, alpha=0.3, lw=0)
        ax.plot(phases, mean, color=color, label=label)
    ax.set_xticks(np.pi * np.linspace(-1, 1, 5), ["trough", "rise", "peak", "fall", "trough"])
    ax.set(xlabel="Phase of the cycle", ylabel="Instantaneous frequency (Hz)", title=plain(title))
    ax.legend(fontsize=8)
    return figure


def _points(x: Any, y: Any, verdicts: Sequence[str] | None) -> tuple[Real, Real, np.ndarray]:
    """Return the points that have both coordinates."""
    x, y = np.array(x, float, ndmin=1), np.array(y, float, ndmin=1)
    classes = np.full(x.shape, "") if verdicts is None else np.array(verdicts, str, ndmin=1)
    if not x.shape == y.shape == classes.shape:
        raise InputError(
            f"The coordinates and verdicts must be equally long; got {x.size}, {y.size} and "
            f"{classes.size}."
        )
    if unknown := set(classes.tolist()) - {"", *_CLASSES}:
        raise InputError(f"A verdict must be one of {', '.join(_CLASSES)}; got {min(unknown)!r}.")
    known = np.isfinite(x + y)
    return x[known], y[known], classes[known]


def _scatter(ax: Axes, x: Real, y: Real, classes: np.ndarray) -> None:
    for verdict, (color, marker) in [*reversed(_CLASSES.items()), ("", ("0.15", "o"))]:
        if (chosen := classes == verdict).any():
            label = f"{verdict} ({chosen.sum()})" if verdict else None
            style: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.4, "zorder": 3}
            ax.scatter(x[chosen], y[chosen], 30, color, marker=marker, label=label, **style)


def plot_cycles(
    cycles: Any,
    inst: Any,
    name: str | None = None,
    *,
    epoch: int = 0,
    tmin: float | None = None,
    tmax: float | None = None,
    sfreq: float | None = None,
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
    from ..io.inputs import open_input

    names = cycles["name"].astype(str)
    name = next(iter(names), "") if name is None else str(name)
    own = cycles[names == name]
    shown = own[own["epoch"] == epoch]
    if not len(shown):
        raise InputError(
            f"{name!r} has no cycle in epoch {epoch}. The signals are {list_names(names.unique())}."
        )
    opened = open_input(inst, sfreq, [name])
    wave = shown["sign"].iloc[0] * opened.epochs[epoch][0]
    times = opened.tmin + np.arange(wave.size) / opened.sfreq
    tmin = shown["onset"].min() if tmin is None else tmin
    tmax = min(tmin + 25 * own["period"].median(), times[-1]) if tmax is None else tmax
    if axes is None:
        axes = plt.subplots(1, 2, figsize=(11, 3.2), width_ratios=[3, 1], layout="constrained")[1]
    _draw_wave(axes[0], times, wave, shown[shown["peak"].between(tmin, tmax)], (tmin, tmax))
    axes[0].set_title(plain(name + ", turned over" * int(shown["sign"].iloc[0] < 0)))
    for rows, color in ((own[~own["in_burst"]], GREY), (own[own["in_burst"]], BLUE)):
        axes[1].plot(rows["rise_decay"], rows["peak_trough"], ".", color=color, ms=3, alpha=0.5)
    axes[1].axhline(0.5, color="0.2", lw=0.7)
    axes[1].axvline(0.5, color="0.2", lw=0.7)
    axes[1].set(
        xlim=(0, 1), ylim=(0, 1), xlabel="Rise-decay symmetry", ylabel="Peak-trough symmetry"
    )
    axes[1].set_title(f"{own['in_burst'].mean():.0%} of {len(own)} in bursts (blue)", size=10)
    return axes[0].get_figure(root=True)


def _draw_wave(ax: Any, times: Real, wave: Real, cycles: Any, limits: tuple[float, float]) -> None:
    inside = (times >= limits[0]) & (times <= limits[1])
    ax.plot(times[inside], wave[inside], color="0.15", lw=0.9)
    for column, marker, color in (("peak", "^", ORANGE), ("onset", "v", BLUE)):
        ax.plot(cycles[column], np.interp(cycles[column], times, wave), marker, color=color, ms=5)
    for cycle in cycles[cycles["in_burst"]].itertuples():
        ax.axvspan(cycle.onset, cycle.onset + cycle.period, color=SKY, alpha=0.25, lw=0)
    ax.set(xlim=limits, xlabel="Time (s); bursts are shaded", ylabel="Signal")
    ax.spines[["top", "right"]].set_visible(False)
