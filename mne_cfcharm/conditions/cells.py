"""What is compared between conditions: each measure as one complex number a trial and cell."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.band_pairs import BandPair
from .._core.bands import around, centre
from .._core.filtering import band_signals, rhythm_decim, sample_numbers
from .._core.memory import check_size
from .._core.signals import Signals, spectra_resolving
from .._core.synchrony import accelerate
from .._core.typing import Band, Complex, Integers, Mask, Real
from ..edges.bounds import rhythm_share
from ..interactions.result import Interactions
from ..io.trials import trial_starts
from .change import PowerChange, by_trial, trial_products, waveform_change

#: How steeply the coupling of a band's power rises with its share.
_POWER_EXPONENT = 1.1
#: What a comparison allows for in each row, as ``change.compare_cells`` takes it.
ALLOWED = ["up", "down", "offset"]
POWERS = ["source_power", "target_power"]


class Cells(NamedTuple):
    """The rows of a comparison."""

    #: The source and the target, and the columns of ``POWERS`` and ``ALLOWED``.
    table: pd.DataFrame
    #: (n_trials, n_cells).
    products: Complex


class End(NamedTuple):
    """The signals that a row can start or end at, and how their power changes."""

    names: list[str]
    change: PowerChange


def of_signals(
    signals: Signals, is_second: Mask, measure: str, pair: BandPair, mixed: bool, n_jobs: int | None
) -> Cells:
    """Return the rows of one pair of bands. Of ``mixed`` signals, lagged coherence alone counts."""
    is_pac = "pac" in measure
    order = 1 if is_pac else pair.n * pair.m
    decim = rhythm_decim(signals.sfreq, [pair.slow, pair.fast], order, linear=is_pac)
    trials = _Trials(signals, is_second, decim, n_jobs)
    if measure in ("fundamental", "harmonic"):
        return _within_band(trials, pair, measure == "harmonic", mixed)
    return _across_bands(trials, pair, is_pac, own=measure not in ("cross", "pac"))


def of_interactions(found: Interactions, is_second: Mask) -> Cells:
    """Return a row for each genuine interaction."""
    starts, products = strength_products(found)
    empty = pd.DataFrame(columns=["source", "target", *POWERS, *ALLOWED], dtype=float)
    empty = empty.astype({"source": str, "target": str})
    parts = [Cells(empty, np.empty((len(starts), 0), complex))]
    half = np.array([0.5])  # An end is no signal with a spectrum, and is taken to be half noise.
    genuine = found.table.query("verdict == 'genuine'")
    for row, coherencies in zip(genuine.itertuples(), products, strict=True):
        slow, fast = found.time_courses[row.Index][:, None].astype(complex)
        exponent = _POWER_EXPONENT if row.kind == "amplitude" else _exponent(row.m)
        source = PowerChange.of(slow, starts, is_second, half, _exponent(row.n))
        target = PowerChange.of(fast, starts, is_second, half, exponent)
        only = np.zeros(1, int)
        table = _table(End([row.slow_label], source), End([row.fast_label], target), only, only, 0)
        parts.append(Cells(table, coherencies))
    return stacked(parts)


def strength_products(found: Interactions) -> tuple[Integers, list[Complex]]:
    """Return where the trials start, and each genuine row's (n_trials, 1) coherencies."""
    starts = trial_starts(found.epochs)
    products = []
    for row in found.table.query("verdict == 'genuine'").itertuples():
        slow, fast = found.time_courses[row.Index][:, None].astype(complex)
        if row.kind == "amplitude":
            fast = _power_about_mean(fast, starts)
        else:
            slow, fast = accelerate(slow, row.n), accelerate(fast, row.m)
        coherencies = trial_products(slow, fast, starts, own=True)
        products.append(1j * coherencies.imag if row.kind == "fast" else coherencies)
    return starts, products


def stacked(parts: list[Cells]) -> Cells:
    """Return the rows of several parts."""
    table = pd.concat([part.table for part in parts], ignore_index=True)
    return Cells(table, np.hstack([part.products for part in parts]))


class _Trials:
    """The trials of two conditions, in any band."""

    def __init__(self, signals: Signals, is_second: Mask, decim: int, n_jobs: int | None) -> None:
        self.signals, self.is_second, self.decim, self.n_jobs = signals, is_second, decim, n_jobs
        self.starts = trial_starts(sample_numbers(signals, decim)[0])

    def band(self, band: Band) -> Complex:
        """Return the analytic signals."""
        return band_signals(self.signals, [band], self.decim, n_jobs=self.n_jobs)[0]

    def shares(self, band: Band) -> Real:
        """Return how much of each signal's band stands above its background."""
        spectra = spectra_resolving(self.signals, band, self.n_jobs)
        return rhythm_share(*spectra, self.signals.sfreq, band, self.signals.top)

    def end(self, band: Band, exponent: float) -> End:
        """Return the change of a band's power, which is NaN where the band is empty."""
        analytic, shares = self.band(band), self.shares(band)
        change = PowerChange.of(analytic, self.starts, self.is_second, shares, exponent)
        ratio = np.where(self.signals.content_of([band])[:, 0] == 1, change.ratio, np.nan)
        return End(self.signals.names, change._replace(ratio=ratio))

    def reshaped(self, slow: Band) -> Mask:
        """Tell whose rhythm changes its waveform, as its second harmonic shows."""
        harmonic = around(2 * centre(slow), slow[1] - slow[0])
        if harmonic[1] >= self.signals.sfreq / 2:
            return np.zeros(self.signals.n_signals, bool)
        doubled = accelerate(self.band(slow), 2)
        local = trial_products(doubled, self.band(harmonic), self.starts, own=True)
        return waveform_change(local, self.is_second) > 0

    def products(self, rows: Complex, columns: Complex) -> Complex:
        """Return the (n_trials, n_signals, n_signals) coherencies."""
        check_size(40.0 * len(self.starts) * len(rows) ** 2, "The comparison", "Use fewer signals.")
        return trial_products(rows, columns, self.starts)

    def through_own(self, rows: Complex, products: Complex, pair: BandPair, order: int) -> Real:
        """Return how far each edge can change because an end's coupling with itself does.

        The target's can, as far as the slow rhythms are in step. The source's can, as far as it
        leaks into the target.
        """
        local = waveform_change(np.diagonal(products, axis1=1, axis2=2), self.is_second)
        together = np.abs(self.products(rows, rows).mean(axis=0))
        share = self.shares(pair.slow) ** _exponent(order) / 2
        share = np.maximum(share, np.maximum(together**2, 0.05))
        bands = self.band(pair.slow), self.band(pair.fast)
        leaks = [np.abs(self.products(band, band).mean(axis=0).real) for band in bands]
        return local * together / share + local[:, None] * np.maximum(*leaks)


def _across_bands(trials: _Trials, pair: BandPair, is_pac: bool, own: bool) -> Cells:
    """Return the m:n coherence, or that of the slow band with the fast band's power.

    The rows lie between signals or, with ``own``, within each.
    """
    rows, columns = trials.band(pair.slow), trials.band(pair.fast)
    if is_pac:
        order, fast_exponent = 1, _POWER_EXPONENT
        columns = _power_about_mean(columns, trials.starts)
    else:
        order, fast_exponent = pair.n, _exponent(pair.m)
        rows, columns = accelerate(rows, pair.n), accelerate(columns, pair.m)
    source, target = trials.end(pair.slow, _exponent(order)), trials.end(pair.fast, fast_exponent)
    reshaped = trials.reshaped(pair.slow) if is_pac else np.zeros(len(rows), bool)
    if own:
        each = np.arange(len(rows))
        products = trial_products(rows, columns, trials.starts, own)
        return Cells(_table(source, target, each, each, reshaped), products)
    i, j = np.nonzero(~np.eye(len(rows), dtype=bool))
    products = trials.products(rows, columns)
    offset = trials.through_own(rows, products, pair, order)[i, j] + reshaped[j]
    return Cells(_table(source, target, i, j, offset), products[:, i, j])


def _within_band(trials: _Trials, pair: BandPair, is_fast: bool, mixed: bool) -> Cells:
    """Return the coherence in the slow or the fast band; its imaginary part if ``mixed``."""
    band = pair.fast if is_fast else pair.slow
    i, j = np.triu_indices(trials.signals.n_signals, 1)
    products = trials.products(trials.band(band), trials.band(band))[:, i, j]
    end = trials.end(band, _exponent(1))
    reshaped = is_fast & trials.reshaped(pair.slow)
    table = _table(end, end, i, j, reshaped[i] | reshaped[j])
    return Cells(table, 1j * products.imag if mixed else products)


def _table(source: End, target: End, i: Integers, j: Integers, offset: ArrayLike) -> pd.DataFrame:
    """Return a row for each source ``i`` with its target ``j``."""
    columns = {
        "source": np.array(source.names, object)[i],
        "target": np.array(target.names, object)[j],
        "source_power": 10 * np.log10(source.change.ratio[i]),
        "target_power": 10 * np.log10(target.change.ratio[j]),
        "up": source.change.up[i] * target.change.up[j],
        "down": source.change.down[i] * target.change.down[j],
        "offset": np.asarray(offset, float),
    }
    return pd.DataFrame(columns)


def _power_about_mean(band: Complex, starts: Integers) -> Complex:
    """Return the power of (n_signals, n_samples) analytic signals, less each trial's mean."""
    power = np.abs(band) ** 2
    lengths = np.diff(starts, append=power.shape[1])
    return power - np.repeat(by_trial(power, starts).T / lengths, lengths, axis=1) + 0j


def _exponent(order: int) -> float:
    """Return how steeply a coherence at ``order`` times a source's phase rises with its share."""
    return order / 2 + (0.3 if order > 1 else 0.1)
