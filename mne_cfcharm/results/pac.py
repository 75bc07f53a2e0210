"""The verdicts on phase-amplitude coupling in an analysis."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd

from ..dsp.bands import format_band
from ..utils.typing import Band, Real
from .base import SUMMARY, Block
from .nodes import NodeTable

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

    def blocks(self, analysis: Any) -> Iterator[Block]:
        import matplotlib.pyplot as plt

        from ..viz import readable_names
        from ..viz.pac import draw_cycle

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
