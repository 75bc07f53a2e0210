"""What is compared between conditions: each measure as one complex number a trial and cell."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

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


class Cells(NamedTuple):
    """The rows of a comparison."""

    #: Its source, target and their changes of power.
    places: pd.DataFrame
    #: (n_trials, n_cells).
    products: Complex
    #: The factors by which power can raise and lower each cell, and what waveform can add.
    allowed: tuple[Real, Real, Real]


class Trials:
    """The trials of two conditions, in any band."""

    def __init__(self, signals: Signals, second: str, decim: int, n_jobs: int | None) -> None:
        self.signals, self.decim, self.n_jobs = signals, decim, n_jobs
        epochs = sample_numbers(signals, decim)[0]
        self.starts = trial_starts(epochs)
        self.is_second: Mask = np.array(signals.conditions)[epochs[self.starts]] == second

    def band(self, band: Band) -> Complex:
        """Return the analytic signals."""
        return band_signals(self.signals, [band], self.decim, n_jobs=self.n_jobs)[0]

    def shares(self, band: Band) -> Real:
        """Return how much of each signal's band stands above its background."""
        spectra = spectra_resolving(self.signals, band, self.n_jobs)
        return rhythm_share(*spectra, self.signals.sfreq, band, self.signals.top)

    def power(self, band: Band, exponent: float) -> PowerChange:
        """Return the change of a band's power, which is NaN where the band is empty."""
        change = PowerChange.of(
            self.band(band), self.starts, self.is_second, self.shares(band), exponent
        )
        return change._replace(
            ratio=np.where(self.signals.content_of([band])[:, 0] == 1, change.ratio, np.nan)
        )

    def swing(self, band: Band) -> Complex:
        """Return a band's power about each trial's mean."""
        return swing_within(np.abs(self.band(band)) ** 2, self.starts)

    def reshaped(self, slow: Band) -> Mask:
        """Tell whose rhythm changes its waveform, as its second harmonic shows."""
        harmonic = around(2 * centre(slow), slow[1] - slow[0])
        if harmonic[1] >= self.signals.sfreq / 2:
            return np.zeros(self.signals.n_signals, bool)
        local = trial_products(
            accelerate(self.band(slow), 2), self.band(harmonic), self.starts, own=True
        )
        return waveform_change(local, self.is_second) > 0

    def products(self, rows: Complex, columns: Complex) -> Complex:
        """Return the (n_trials, n_signals, n_signals) coherencies."""
        check_size(40.0 * len(self.starts) * len(rows) ** 2, "The comparison", "Use fewer signals.")
        return trial_products(rows, columns, self.starts)

    def through_own(
        self, rows: Complex, products: Complex, bands: tuple[Band, Band], exponent: float
    ) -> Real:
        """Return how far each edge can change because an end's coupling with itself does.

        The target's can, as far as the slow rhythms are in step. The source's can, as far as it
        leaks into the target.
        """
        local = waveform_change(np.diagonal(products, axis1=1, axis2=2), self.is_second)
        together = np.abs(self.products(rows, rows).mean(axis=0))
        share = np.maximum(self.shares(bands[0]) ** exponent / 2, np.maximum(together**2, 0.05))
        leaks = [np.abs(self.products(x, x).mean(axis=0).real) for x in map(self.band, bands)]
        return local * together / share + local[:, None] * np.maximum(*leaks)


def swing_within(power: Real, starts: Integers) -> Complex:
    """Return (n_signals, n_samples) values less each trial's mean."""
    lengths = np.diff(starts, append=power.shape[1])
    return power - np.repeat(by_trial(power, starts).T / lengths, lengths, axis=1) + 0j


def _exponent(order: int) -> float:
    """Return how steeply a coherence at ``order`` times a source's phase rises with its share."""
    return order / 2 + (0.3 if order > 1 else 0.1)


def _cells(
    names: tuple[Any, Any],
    at: tuple[Any, Any],
    products: Complex,
    changes: tuple[PowerChange, PowerChange],
    offset: Any = 0.0,
) -> Cells:
    (first, second), (rows, columns) = changes, at
    places = {
        "source": np.array(names[0], object)[rows],
        "target": np.array(names[1], object)[columns],
    }
    places |= {
        "source_power": 10 * np.log10(first.ratio[rows]),
        "target_power": 10 * np.log10(second.ratio[columns]),
    }
    up, down = first.up[rows] * second.up[columns], first.down[rows] * second.down[columns]
    return Cells(pd.DataFrame(places), products, (up, down, offset + np.zeros(len(up))))


def stacked(parts: list[Cells]) -> Cells:
    """Return the rows of several parts."""
    up, down, offset = map(np.concatenate, zip(*(part.allowed for part in parts), strict=True))
    places = pd.concat([part.places for part in parts], ignore_index=True)
    return Cells(places, np.hstack([part.products for part in parts]), (up, down, offset))


def _of_pair(signals: Signals, second: str, pair: BandPair, n_jobs: int | None) -> Trials:
    return Trials(
        signals,
        second,
        rhythm_decim(signals.sfreq, [pair.slow, pair.fast], pair.n * pair.m),
        n_jobs,
    )


def across_bands(
    signals: Signals, second: str, pair: BandPair, n_jobs: int | None, own: bool
) -> Cells:
    """Return the m:n coherence between signals, or of each with its ``own`` fast band."""
    trials, names = _of_pair(signals, second, pair, n_jobs), (signals.names, signals.names)
    rows, columns = (
        accelerate(trials.band(pair.slow), pair.n),
        accelerate(trials.band(pair.fast), pair.m),
    )
    changes = trials.power(pair.slow, _exponent(pair.n)), trials.power(pair.fast, _exponent(pair.m))
    if own:
        return _cells(
            names,
            (slice(None), slice(None)),
            trial_products(rows, columns, trials.starts, own),
            changes,
        )
    products, (i, j) = trials.products(rows, columns), np.nonzero(~np.eye(len(rows), dtype=bool))
    offset = trials.through_own(rows, products, (pair.slow, pair.fast), _exponent(pair.n))
    return _cells(names, (i, j), products[:, i, j], changes, offset[i, j])


def within_band(
    signals: Signals, second: str, pair: BandPair, n_jobs: int | None, fast: bool, mixed: bool
) -> Cells:
    """Return the coherence in the slow or the ``fast`` band; its imaginary part if ``mixed``."""
    trials, band = _of_pair(signals, second, pair, n_jobs), pair.fast if fast else pair.slow
    i, j = np.triu_indices(signals.n_signals, 1)
    products = trials.products(trials.band(band), trials.band(band))[:, i, j]
    change, reshaped = trials.power(band, _exponent(1)), fast & trials.reshaped(pair.slow)
    offset = 1.0 * (reshaped[i] | reshaped[j])
    return _cells(
        (signals.names, signals.names),
        (i, j),
        1j * products.imag if mixed else products,
        (change, change),
        offset,
    )


def phase_amplitude(
    signals: Signals, second: str, slow: Band, fast: Band, n_jobs: int | None, own: bool
) -> Cells:
    """Return the coherence of a slow band with a fast band's power, between signals or in each."""
    trials = Trials(
        signals, second, rhythm_decim(signals.sfreq, [slow, fast], 1, linear=True), n_jobs
    )
    rows, columns = trials.band(slow), trials.swing(fast)
    changes, names = (
        (trials.power(slow, _exponent(1)), trials.power(fast, _POWER_EXPONENT)),
        (signals.names, signals.names),
    )
    reshaped = 1.0 * trials.reshaped(slow)
    if own:
        return _cells(
            names,
            (slice(None), slice(None)),
            trial_products(rows, columns, trials.starts, own),
            changes,
            reshaped,
        )
    products, (i, j) = trials.products(rows, columns), np.nonzero(~np.eye(len(rows), dtype=bool))
    offset = trials.through_own(rows, products, (slow, fast), _exponent(1))
    return _cells(names, (i, j), products[:, i, j], changes, offset[i, j] + reshaped[j])


def strength_products(found: Interactions) -> tuple[Integers, list[Complex]]:
    """Return where the trials start, and each genuine row's (n_trials, 1) coherencies."""
    starts, products = trial_starts(found.epochs), []
    for row in found.table.query("verdict == 'genuine'").itertuples():
        first, last = found.time_courses[row.Index][:, None].astype(complex)
        ends = accelerate(first, row.n), accelerate(last, row.m)
        ends = (first, swing_within(np.abs(last) ** 2, starts)) if row.kind == "amplitude" else ends
        each = trial_products(*ends, starts, own=True)
        products.append(1j * each.imag if row.kind == "fast" else each)
    return starts, products


def of_interactions(found: Interactions, conditions: list[str], second: str) -> tuple[Cells, Mask]:
    """Return the genuine rows' ends, and which trials are of the second condition."""
    starts, products = strength_products(found)
    is_second = np.array(conditions)[found.epochs[starts]] == second
    empty = pd.DataFrame({"source": [], "target": [], "source_power": [], "target_power": []})
    none = np.empty(0), np.empty(0), np.empty(0)
    parts = [
        Cells(
            empty.astype({"source": str, "target": str}), np.empty((len(starts), 0), complex), none
        )
    ]
    for row, each in zip(
        found.table.query("verdict == 'genuine'").itertuples(), products, strict=True
    ):
        exponents = (
            _exponent(row.n),
            _POWER_EXPONENT if row.kind == "amplitude" else _exponent(row.m),
        )
        # An end is no signal with a spectrum, and is taken to be half noise.
        first, last = (
            PowerChange.of(end[None].astype(complex), starts, is_second, np.array([0.5]), exponent)
            for end, exponent in zip(found.time_courses[row.Index], exponents, strict=True)
        )
        parts.append(_cells(([row.slow_label], [row.fast_label]), ([0], [0]), each, (first, last)))
    return stacked(parts), is_second
