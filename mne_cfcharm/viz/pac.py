"""The mean slow cycle, with the fast power on it."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..measures.pac.naming import cycle_keys
from ..utils.errors import InputError, list_names
from ..utils.typing import Real
from .style import GREY, VERDICT_COLORS, get_axes, plain

__all__ = ["plot_pac_cycle"]


def plot_pac_cycle(
    verdicts: Any, row: str | int | None = None, *, ax: Axes | None = None
) -> Figure:
    """Draw a signal's mean over the slow phase, and its fast power in the colour of its verdict.

    Parameters
    ----------
    verdicts : pandas.DataFrame
        From :func:`~mne_cfcharm.classify_pac`, or some of its rows.
    row : str | int | None
        A signal's name, or a row's index. None is the row with the strongest coupling.
    ax : matplotlib.axes.Axes | None
        Where to draw.

    Returns
    -------
    figure : matplotlib.figure.Figure

    Examples
    --------
    >>> data = cfc.simulation.pac_scenario("narrow_gamma", snr=10, rng=0)
    >>> figure = cfc.viz.plot_pac_cycle(cfc.classify_pac(data, (4, 8), (40, 100), sfreq=500))
    """
    if "cycles" not in getattr(verdicts, "attrs", {}):
        raise InputError(
            "verdicts must be the table of classify_pac itself. A CSV file has no cycles."
        )
    chosen = verdicts["name"] == row if isinstance(row, str) else verdicts.index == row
    rows = verdicts if row is None else verdicts[chosen]
    if not len(rows):
        raise InputError(f"No row is {row!r}. The signals are {list_names(verdicts['name'])}.")
    index = rows["pac"].fillna(0).argmax()
    cycle = np.array(verdicts.attrs["cycles"][cycle_keys(rows)[index]])
    name, verdict, reason, hz = rows.iloc[index][["name", "verdict", "reason", "fast_freq"]]
    return draw_cycle(cycle, name, verdict, reason, hz, ax)


def draw_cycle(
    cycle: Real, name: str, verdict: str, reason: str, hz: float, ax: Axes | None
) -> Figure:
    """Draw two periods of a (2, n_bins) mean signal and relative fast power."""
    figure, ax = get_axes(ax, (6.0, 3.6))
    step = 360 / cycle.shape[1]
    phases = np.arange(2 * cycle.shape[1]) * step + step / 2 - 180
    (wave, power), color = np.tile(cycle, 2), VERDICT_COLORS.get(verdict, GREY)
    ax.bar(phases, power - 1, step, bottom=1, color=color, alpha=0.6, lw=0)
    reach = 1.1 * np.fmax.reduce(np.abs(power - 1), initial=0.05)
    ax.set(xlim=(-180, 540), xticks=np.arange(-180, 541, 180), ylim=(1 - reach, 1 + reach))
    ax.set_xlabel("Slow phase (°)")
    ax.set_ylabel(f"Power near {hz:.0f} Hz over its mean", color=color)
    twin = ax.twinx()
    twin.plot(phases, wave, color="black")
    reach = 1.1 * np.fmax.reduce(np.abs(wave), initial=0.05)
    twin.set(ylim=(-reach, reach), ylabel="Mean signal (standard deviations)")
    ax.set_title(plain(f"{name}: {verdict}\n{textwrap.fill(reason, 62)}"), size=9)
    return figure
