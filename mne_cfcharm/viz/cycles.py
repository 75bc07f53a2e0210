"""A wave with its cycles, and their symmetries."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from ..utils.errors import InputError, list_names
from ..utils.typing import Real
from .style import BLUE, GREY, ORANGE, SKY, plain

__all__ = ["plot_cycles"]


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
    from ..signals.inputs import open_input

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
