"""The verdicts on phase-amplitude coupling in an analysis, and the figure of their evidence."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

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
from .verdict import SMOOTH, Verdict

_VERDICTS = ["genuine", "harmonic", "undetermined"]
_NO_CURVES = np.empty((5, 0))


class Judged(NamedTuple):
    """A verdict on one signal's fast band, with what describes it."""

    signal: int
    fast: Band
    verdict: Verdict
    pac: float
    #: (2, N_BINS), from -π to π: the mean signal over its deviation, and the relative fast power.
    cycle: Real
    #: See ``Decision.curves``.
    curves: Real = _NO_CURVES
    bicoherence: float = np.nan
    sharpness: float = np.nan


@dataclass(eq=False, repr=False)
class PacTable(NodeTable):
    """Each node's coupling with itself, and its evidence."""

    _: KW_ONLY
    bands: list[Band]
    cycles: Real
    alpha: float
    #: (n_nodes, 5, n_channels), padded with NaN. None where an earlier rule gave the verdicts.
    curves: Real | None = None
    #: Each node's p-value before it is corrected over the nodes. None where ``alpha`` was each's.
    uncorrected: Real | None = None

    @classmethod
    def of(
        cls, names: list[str], judged: list[Judged], bands: list[Band], alpha: float, n_tests: int
    ) -> "PacTable":
        """Collect one verdict for each node, with p-values that are corrected for ``n_tests``."""
        verdicts = pd.DataFrame([each.verdict for each in judged])
        uncorrected = verdicts["p_value"].to_numpy(copy=True)
        verdicts[["p_value", "p_genuine"]] = (n_tests * verdicts[["p_value", "p_genuine"]]).clip(
            0, 1
        )
        table = pd.DataFrame({"name": names, "pac": [each.pac for each in judged]})
        table["pac_phase"], table["pac_freq"] = verdicts["preferred_phase"], verdicts["fast_freq"]
        for column in ("p_value", "p_genuine", "verdict", "reason"):
            table[f"pac_{column}"] = verdicts[column]
        curves = np.full((len(names), 5, max(each.curves.shape[1] for each in judged)), np.nan)
        for padded, each in zip(curves, judged, strict=True):
            padded[:, : each.curves.shape[1]] = each.curves
        return cls(
            "Phase-amplitude coupling",
            table,
            "Tort index",
            pooling={"pac": "mean", "pac_verdict": _VERDICTS},
            bands=bands,
            cycles=np.array([each.cycle for each in judged]),
            alpha=alpha,
            curves=curves,
            uncorrected=uncorrected,
        )

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        rank = self.table["pac_verdict"].map({v: at for at, v in enumerate(_VERDICTS)}).dropna()
        coupled = self.table.assign(rank=rank).loc[rank.index].sort_values(["rank", "pac_p_value"])
        counts = ", ".join(f"{(coupled['pac_verdict'] == v).sum()} {v}" for v in _VERDICTS)
        answer = (
            f"Power within {format_band(self.bands[1])} follows the phase at "
            f"{format_band(self.bands[0])} in {len(coupled) or 'none'} of {len(self.table)} signals"
        )
        answer += f": {counts}." if len(coupled) else "."
        yield Block(SUMMARY, "Phase-amplitude coupling within signals", [answer])
        parts: list[Any] = [
            f"{answer} Genuine is nested activity, and harmonic is a waveform or sharp events "
            f"({self._level()})."
        ]
        for index, row in coupled.groupby("rank").head(1).iterrows():
            curves = _NO_CURVES if self.curves is None else self.curves[index]
            title = f"{readable_names([row['name']])[0]}: {row.pac_verdict}. {row.pac_reason}"
            parts.append(draw(self.cycles[index], curves, row.pac_verdict, title, row.pac_freq))
        if len(coupled):
            parts.append(coupled.drop(columns="rank"))
        yield Block(self.title, "Within each signal", parts, "The clearest of each verdict.")

    def methods(self) -> str:
        rule = (
            "if, once the rhythm's harmonics were subtracted, its modulation at 2 to 8 times the "
            f"slow frequency was together significantly below {SMOOTH:g} of that at the slow "
            "frequency itself"
        )
        if self.curves is None:
            rule = (
                "if it was narrower in frequency, or had less third-order phase locking, than "
                "sharp events allow"
            )
        return (
            f"Within each signal, coupling of the power within {format_band(self.bands[1])} to the "
            f"phase at {format_band(self.bands[0])} was called genuine {rule} (mne-cfcharm's own "
            f"procedure; {self._level()})."
        )

    def _level(self) -> str:
        scope = "for each signal" if self.uncorrected is None else "over all signals"
        return f"α = {self.alpha:g} {scope}"


def evidence_keys(verdicts: pd.DataFrame) -> list[str]:
    """Return each row's signal and bands as one text."""
    columns = verdicts[["name", "slow_low", "slow_high", "fast_low", "fast_high"]]
    return [" ".join(map(str, row)) for row in columns.itertuples(index=False)]


def plot_pac_cycle(
    verdicts: Any, row: str | int | None = None, *, ax: Axes | Sequence[Axes] | None = None
) -> Figure:
    """Draw the evidence for a verdict on phase-amplitude coupling.

    The first panel has the signal's mean over the slow phase, and its fast power. The second shows
    at each frequency how much the power swings once a cycle, and how much more abruptly. Nested
    activity has the first above the second, and a sharp wave the second above the first.

    Parameters
    ----------
    verdicts : pandas.DataFrame
        From :func:`~mne_cfcharm.classify_pac`, or some of its rows.
    row : str | int | None
        A signal's name, or a row's index. None is the row with the strongest coupling.
    ax : matplotlib.axes.Axes | list of Axes | None
        Where to draw. A single one gets the first panel.

    Returns
    -------
    figure : matplotlib.figure.Figure

    Examples
    --------
    >>> data = cfc.simulation.pac_scenario("nested", rng=0)
    >>> figure = cfc.viz.plot_pac_cycle(cfc.classify_pac(data, (4, 8), sfreq=500))
    """
    if "curves" not in getattr(verdicts, "attrs", {}):
        raise InputError(
            "verdicts must be the table of classify_pac itself. A CSV file has no cycles."
        )
    chosen = verdicts["name"] == row if isinstance(row, str) else verdicts.index == row
    rows = verdicts if row is None else verdicts[chosen]
    if not len(rows):
        raise InputError(f"No row is {row!r}. The signals are {list_names(verdicts['name'])}.")
    index = rows["pac"].fillna(0).argmax()
    key = evidence_keys(rows)[index]
    cycle, curves = (np.array(verdicts.attrs[name][key]) for name in ("cycles", "curves"))
    name, verdict, reason, hz = rows.iloc[index][["name", "verdict", "reason", "fast_freq"]]
    return draw(cycle, curves, verdict, f"{name}: {verdict}. {reason}", hz, ax)


def draw(cycle: Real, curves: Real, verdict: str, title: str, hz: float, ax: Any = None) -> Figure:
    """Draw the cycle and, if there are curves and room for them, the orders."""
    if ax is None and curves.size:
        ax = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")[1]
    first, *others = np.atleast_1d(ax)
    figure, first = get_axes(first, (6.0, 3.6))
    color = VERDICT_COLORS.get(verdict, GREY)
    _draw_cycle(cycle, hz, color, first)
    first.set_title(plain(textwrap.fill(title, 62)), size=9)
    if others:
        _draw_orders(curves, hz, color, others[0])
    return figure


def _draw_cycle(cycle: Real, hz: float, color: str, ax: Axes) -> None:
    step = 360 / cycle.shape[1]
    phases = np.arange(2 * cycle.shape[1]) * step + step / 2 - 180
    wave, power = np.tile(cycle, 2)
    ax.bar(phases, power - 1, step, bottom=1, color=color, alpha=0.6, lw=0)
    reach = 1.1 * np.fmax.reduce(np.abs(power - 1), initial=0.05)
    ax.set(xlim=(-180, 540), xticks=np.arange(-180, 541, 180), ylim=(1 - reach, 1 + reach))
    ax.set_xlabel("Slow phase (°)")
    power_name = "Fast power" if np.isnan(hz) else f"Power near {hz:.0f} Hz"
    ax.set_ylabel(f"{power_name} over its mean", color=color)
    twin = ax.twinx()
    twin.plot(phases, wave, color="black")
    reach = 1.1 * np.fmax.reduce(np.abs(wave), initial=0.05)
    twin.set(ylim=(-reach, reach), ylabel="Mean signal (standard deviations)")


def _draw_orders(curves: Real, hz: float, color: str, ax: Axes) -> None:
    freqs, recorded, recorded_higher, rest, rest_higher = curves
    ax.plot(freqs, recorded, color=color, lw=1, label="Once a cycle, as recorded")
    ax.plot(freqs, recorded_higher, "k--", lw=1, label="More abruptly, as recorded")
    ax.plot(freqs, rest, color=color, lw=3, alpha=0.7, label="Once a cycle, without the waveform")
    ax.plot(freqs, rest_higher, "k:", lw=2, label="More abruptly, without the waveform")
    ax.axvline(hz, color=GREY, lw=0.5)
    ax.set(xlabel="Fast frequency (Hz)", ylabel="Modulation of the power", ylim=(0, None))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize=7, frameon=False)
