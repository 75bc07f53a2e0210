"""How much of a group's effect a change of power can give, by the bound of single recordings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.band_pairs import BandPair
from .._core.typing import Integers, Real
from ..conditions.change import NOTICED, POWER_EXPONENT, phase_exponent, power_factors
from ..connectivity.network import Network
from ..stats.effects import Fit
from .design import Design

#: These are power themselves, and need no control.
POWERS = ("slow_power", "fast_power", "amplitude_ratio")
#: These only serve the control. They show a rhythm that grows until it raises the 0 dB of power.
PEAKS = ("slow_peak", "fast_peak")
#: The indices of phase-amplitude coupling, by the power of a coherence that they go as.
_PAC_DEGREES = dict.fromkeys(("mvl", "nmvl", "plv", "dpac", "ndpac"), 1)
_PAC_DEGREES |= dict.fromkeys(("pac", "tort", "glm", "gc", "dar", "mean_emi"), 2)
#: No effect survives this factor.
_UNBOUNDED = 1e6


@dataclass
class Control:
    """The changes of power that go with a design."""

    design: Design
    pair: BandPair
    #: By measure, in dB: the values that the design is fitted to, and each node's mean.
    values: dict[str, Real]
    levels: dict[str, Real]

    def differs(self, nodes: Integers | None, alpha: float) -> bool:
        """Tell whether either band's mean power over some nodes, or over all, shows the effect."""
        at = slice(None) if nodes is None else nodes
        means = [self.values[name][..., at].mean(axis=-1) for name in POWERS[:2]]
        return bool(np.any(self.design.fit(np.stack(means, axis=-1)).uncorrected_pvalues() < alpha))

    def bounds(
        self, measure: str, network: Network | None, nodes: Integers | None, level: Real
    ) -> Real:
        """Return the factors by which power can raise and lower each place, over its ``level``."""
        ends = self._ends(measure, network)
        if ends and nodes is not None:
            each = [self._factors(band, steep)[:, nodes[:, end]] for band, end, steep in ends]
            return np.vstack([np.prod(each, axis=0), level])
        # Nothing bounds this measure, so it survives only where power stays.
        changed = np.any([self._changes[band].any(axis=0) for band in ("slow", "fast")], axis=0)
        if nodes is None:
            changed = np.array([self.differs(None, 0.05)])
        else:
            changed = changed[nodes].any(axis=1)
        factor = np.where(changed, _UNBOUNDED, 1)
        return np.array([factor, factor, level])

    def share_beyond(self, difference: Real, bounds: Real) -> Real:
        """Return the share of each t-value that is left once the bound is taken off."""
        up, down, level = bounds
        factor = np.where(difference > 0, up, down) if self._has_sign else np.maximum(up, down)
        change = np.maximum(np.abs(difference) * self._span, 1e-30)
        lower = np.maximum(np.abs(level) - change / 2, 0)
        # The lower side's own error grows by the factor too.
        return np.maximum(1 - (factor - 1) * lower / change, 0) / np.sqrt((1 + factor**2) / 2)

    def _ends(self, measure: str, network: Network | None) -> list[tuple[str, int, float]]:
        """Return each band that a measure rests on, at which end of it, and how steeply."""
        across = phase_exponent(self.pair.n), phase_exponent(self.pair.m)
        if network is None:
            if measure in _PAC_DEGREES:
                across = tuple(_PAC_DEGREES[measure] * np.array([0.5, POWER_EXPONENT]))
            elif measure not in ("local_before", "tli"):
                return []
            return [("slow", 0, across[0]), ("fast", 0, across[1])]
        within = phase_exponent(1)
        if network.method == "envelope":
            within, across = POWER_EXPONENT, (POWER_EXPONENT, POWER_EXPONENT)
        elif network.method == "pac":
            across = within, POWER_EXPONENT
        if network.directed:
            ends = [("slow", 0, across[0]), ("fast", 1, across[1])]
        else:
            band = "slow" if network.after is None else "fast"
            ends = [(band, 0, within), (band, 1, within)]
        if measure.endswith("_after"):  # Harmoni removes more where the slow rhythm is clearer.
            ends += [("slow", end, within) for band, end, _ in ends if band == "fast"]
        return ends

    def _factors(self, band: str, exponent: float) -> Real:
        """Return the (2, n_nodes) factors up and down, by whichever change allows more."""
        peaks = np.nan_to_num(self.levels.get(f"{band}_peak", 0.0))
        shares = 1 - 10 ** (-peaks / 10)
        return np.max(power_factors(self._changes[band], shares, exponent), axis=1)

    @cached_property
    def _changes(self) -> dict[str, Real]:
        """By band, rows of each node's change of log power, which is 0 where it may be chance."""
        changes: dict[str, list[Real]] = {"slow": [], "fast": []}
        for name in self.values.keys() - {"amplitude_ratio"}:
            fits = [self.design.fit(self.values[name])]
            if self.design.within and self.design.between:
                # The same change of power does more to the group that has more coupling.
                fits.append(Fit(self.values[name]))
            for fit in fits:
                change = fit.difference * self._span * np.log(10) / 10
                changes[name[:4]].append(np.where(np.abs(fit.t) > NOTICED, change, 0))
        return {band: np.array(rows) for band, rows in changes.items()}

    @property
    def _has_sign(self) -> bool:
        """Whether the effect runs from one side to another, as that of power then does."""
        return len(self.design.sides) <= 2

    @property
    def _span(self) -> float:
        """How far the highest side lies from the lowest, for each unit of a fit's difference."""
        if len(self.design.sides) == 1:  # A predictor's sides are one standard deviation each way.
            return 2 * float(np.std(self.design.predictor))  # type: ignore[arg-type]
        return 2.0 if max(self.design.within + self.design.between) > 2 else 1.0
