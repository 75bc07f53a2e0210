"""The verdicts on phase-amplitude coupling in an analysis, and the figure of the mean cycle."""

import textwrap
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.bands import format_band
from .._core.errors import InputError, list_names
from .._core.result import SUMMARY, Block, ReportContext
from .._core.typing import Band, Real
from ..connectivity.nodes import NodeTable
from ..viz.names import readable_names
from ..viz.style import GREY, VERDICT_COLORS, get_axes, plain

_VERDICTS = ["genuine", "harmonic", "undetermined"]
_COLUMNS = {"name": "name", "pac": "pac", "preferred_phase": "pac_phase", "fast_freq": "pac_freq"}
_COLUMNS |= {key: f"pac_{key}" for key in ("p_value", "p_genuine", "verdict", "reason")}


@dataclass(eq=False, repr=False)
class PacTable(NodeTable):
    """Each node's coupling with itself, and its mean cycle."""

    _: KW_ONLY
    bands: list[Band]
    cycles: Real
    alpha: float

    @classmethod
    def of(
        cls, verdicts: pd.DataFrame, cycles: Real, bands: list[Band], alpha: float
    ) -> "PacTable":
        """Take the columns of ``classify_pac`` that an analysis does not have already."""
        table = verdicts[list(_COLUMNS)].rename(columns=_COLUMNS)
        pooling = {"pac": "mean", "pac_verdict": _VERDICTS}
        title, measure = "Phase-amplitude coupling", "Tort index"
        return cls(title, table, measure, pooling=pooling, bands=bands, cycles=cycles, alpha=alpha)

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        rank = self.table["pac_verdict"].map({v: at for at, v in enumerate(_VERDICTS)}).dropna()
        coupled = self.table.assign(rank=rank).loc[rank.index].sort_values(["rank", "pac_p_value"])
        counts = ", ".join(f"{(coupled['pac_verdict'] == v).sum()} {v}" for v in _VERDICTS)
        parts: list[Any] = [
            f"The power at {format_band(self.bands[1])} follows the phase at "
            f"{format_band(self.bands[0])} in {len(coupled)} of {len(self.table)} signals: "
            f"{counts}. Each signal is tested by itself, so {100 * self.alpha:g}% show coupling "
            "by chance. Genuine is nested activity, and harmonic is what sharp events can supply."
        ]
        yield Block(SUMMARY, "Phase-amplitude coupling within signals", parts[:1])
        if len(coupled):
            shown = coupled.groupby("rank").head(2).head(4)
            n_rows = (len(shown) + 1) // 2
            figure, axes = plt.subplots(n_rows, 2, figsize=(11, 3.4 * n_rows), layout="constrained")
            for (index, row), ax in zip(shown.iterrows(), axes.flat, strict=False):
                name = readable_names([row["name"]])[0]
                draw_cycle(
                    self.cycles[index], name, row.pac_verdict, row.pac_reason, row.pac_freq, ax
                )
            for ax in axes.flat[len(shown) :]:
                ax.remove()
            parts += [figure, coupled.drop(columns="rank")]
        yield Block(self.title, "Within each signal", parts, "The clearest of each verdict.")

    def methods(self) -> str:
        return (
            f"Within each signal, coupling of the power at {format_band(self.bands[1])} to the "
            f"phase at {format_band(self.bands[0])} was called genuine if it was narrower in "
            "frequency, or had less third-order phase locking, than sharp events allow "
            f"(mne-cfcharm's own procedure; α = {self.alpha:g} for each signal)."
        )


def cycle_keys(verdicts: pd.DataFrame) -> list[str]:
    """Return each row's signal and bands as one text."""
    columns = verdicts[["name", "slow_low", "slow_high", "fast_low", "fast_high"]]
    return [" ".join(map(str, row)) for row in columns.itertuples(index=False)]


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
