"""What is compared between conditions: each measure as one complex number a trial and cell."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.band_pairs import BandPair
from .._core.bands import around, centre, width
from .._core.filtering import band_signals, rhythm_decim, sample_numbers
from .._core.memory import check_size
from .._core.signals import Signals, spectra_resolving
from .._core.synchrony import accelerate
from .._core.typing import Band, Complex, Integers, Mask, Real
from ..edges.bounds import fidelity, rhythm_share
from ..interactions.result import Interactions
from ..io.trials import trial_starts
from .change import (
    POWER_EXPONENT,
    PowerChange,
    by_trial,
    clear_coupling,
    phase_exponent,
    trial_products,
    waveform_change,
)

#: A signal has a rhythm of its own from this share of its band on, and not just a neighbour's leak.
_OWN_RHYTHM = 1 / 3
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
        exponent = POWER_EXPONENT if row.kind == "amplitude" else phase_exponent(row.m)
        source = PowerChange.of(slow, starts, is_second, half, phase_exponent(row.n))
        target = PowerChange.of(fast, starts, is_second, half, exponent)
        only = np.zeros(1, int)
        table = _table(End([row.slow_label], source), End([row.fast_label], target), only, only, 0)
        parts.append(Cells(table, coherencies))
    return stacked(parts)


def samples_within(found: Interactions, signals: Signals) -> Mask:
    """Tell which samples of the interactions' time courses lie in these signals' spans."""
    within = np.zeros(len(found.epochs), bool)
    for span, (epoch, _) in enumerate(signals.origins):
        first, last = signals.times(span)[[0, -1]]
        in_span = (found.times >= first - 1e-9) & (found.times <= last + 1e-9)
        within |= in_span & (found.epochs == epoch)
    return within


def strength_products(found: Interactions) -> tuple[Integers, list[Complex]]:
    """Return where the trials start, and each genuine row's (n_trials, 1) coherencies."""
    starts = trial_starts(found.epochs)
    products = []
    for row in found.table.query("verdict == 'genuine'").itertuples():
        slow, fast = found.time_courses[row.Index][:, None].astype(complex)
        if row.kind == "amplitude":
            fast = _about_mean(np.abs(fast) ** 2, starts)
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

    def end(self, band: Band, exponent: float, leaky: bool = False) -> End:
        """Return the change of a band's power, which is NaN where the band is empty."""
        analytic, shares = self.band(band), self.shares(band)
        leaks = None
        if leaky:
            leaks = self.products(analytic, analytic)[~self.is_second].mean(axis=0).real ** 2
        change = PowerChange.of(analytic, self.starts, self.is_second, shares, exponent, leaks)
        ratio = np.where(self.signals.content_of([band])[:, 0] == 1, change.ratio, np.nan)
        return End(self.signals.names, change._replace(ratio=ratio))

    def doubled(self, slow: Band) -> tuple[Complex, Complex]:
        """Return a rhythm at twice its phase, and the band of its second harmonic or else zeros."""
        doubled = accelerate(self.band(slow), 2)
        harmonic = around(2 * centre(slow), slow[1] - slow[0])
        fits = harmonic[1] < self.signals.sfreq / 2
        return doubled, self.band(harmonic) if fits else 0 * doubled

    def reshaped(self, slow: Band) -> Mask:
        """Tell whose rhythm changes its waveform, as its second harmonic shows."""
        local = trial_products(*self.doubled(slow), self.starts, own=True)
        return waveform_change(local, self.is_second) > 0

    def harmonics(self, pair: BandPair, own: bool) -> tuple[Mask, Real]:
        """Tell where the target has a harmonic of the source, and how much PAC that can change.

        It can be any amount if the harmonics change. If not, it is the share of the fast band that
        they hold, since a wave can sharpen before any one of them shows it.
        """
        order = int(np.ceil(pair.fast[0] / centre(pair.slow) + 0.5))
        in_fast_band = accelerate(self.band(pair.slow), order), self.band(pair.fast)
        second = trial_products(*self.doubled(pair.slow), self.starts, own)
        higher = trial_products(*in_fast_band, self.starts, own)
        locked = clear_coupling(second, self.is_second) > 0
        change = waveform_change(second, self.is_second) + waveform_change(higher, self.is_second)
        seen = np.maximum(fidelity(self.shares(pair.slow), order), 1e-3)
        one = (clear_coupling(higher, self.is_second).T / seen).T ** 2
        share = one * width(pair.fast) / centre(pair.slow)
        return locked, np.where(locked, np.where(change > 0, 1.0, share), 0.0)

    def products(self, rows: Complex, columns: Complex) -> Complex:
        """Return the (n_trials, n_signals, n_signals) coherencies."""
        check_size(40.0 * len(self.starts) * len(rows) ** 2, "The comparison", "Use fewer signals.")
        return trial_products(rows, columns, self.starts)

    def through_own(
        self, rows: Complex, products: Complex, pair: BandPair, order: int
    ) -> tuple[Real, Real]:
        """Return how far each edge can change because each end's coupling with itself does.

        The target's can, as far as the slow rhythms are in step. The source's can, as far as it
        leaks into the target.
        """
        local = waveform_change(np.diagonal(products, axis1=1, axis2=2), self.is_second)
        together = np.abs(self.products(rows, rows).mean(axis=0))
        share = self.shares(pair.slow) ** phase_exponent(order) / 2
        share = np.maximum(share, np.maximum(together**2, 0.05))
        bands = self.band(pair.slow), self.band(pair.fast)
        leaks = [np.abs(self.products(band, band).mean(axis=0).real) for band in bands]
        return local * together / share, local[:, None] * np.maximum(*leaks)


def _across_bands(trials: _Trials, pair: BandPair, is_pac: bool, own: bool) -> Cells:
    """Return the m:n coherence, or that of the slow band with the fast band's amplitude.

    The rows lie between signals or, with ``own``, within each.
    """
    rows, columns = trials.band(pair.slow), trials.band(pair.fast)
    if is_pac:
        # The slow band enters linearly, so the coupling goes exactly as the root of its share.
        order, exponents = 1, (0.5, POWER_EXPONENT)
        columns = _about_mean(np.abs(columns), trials.starts)
    else:
        order, exponents = pair.n, (phase_exponent(pair.n), phase_exponent(pair.m))
        rows, columns = accelerate(rows, pair.n), accelerate(columns, pair.m)
    source = trials.end(pair.slow, exponents[0], leaky=is_pac and not own)
    target = trials.end(pair.fast, exponents[1])
    if own:
        each = np.arange(len(rows))
        products = trial_products(rows, columns, trials.starts, own)
        reshaped = trials.harmonics(pair, own)[1] if is_pac else 0
        return Cells(_table(source, target, each, each, reshaped), products)
    i, j = np.nonzero(~np.eye(len(rows), dtype=bool))
    products = trials.products(rows, columns)
    of_target, of_source = trials.through_own(rows, products, pair, order)
    if is_pac:
        # A target's own wave shows in its spectrum or, if it is sharp, by its harmonic.
        locked, reshaped = trials.harmonics(pair, own)
        has_wave = locked | (trials.shares(pair.slow) > _OWN_RHYTHM)
        of_target = has_wave * of_target + reshaped
    return Cells(_table(source, target, i, j, (of_target + of_source)[i, j]), products[:, i, j])


def _within_band(trials: _Trials, pair: BandPair, is_fast: bool, mixed: bool) -> Cells:
    """Return the coherence in the slow or the fast band; its imaginary part if ``mixed``."""
    band = pair.fast if is_fast else pair.slow
    i, j = np.triu_indices(trials.signals.n_signals, 1)
    products = trials.products(trials.band(band), trials.band(band))[:, i, j]
    end = trials.end(band, phase_exponent(1))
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


def _about_mean(sizes: Real, starts: Integers) -> Complex:
    """Return (n_signals, n_samples) amplitudes or powers, less each trial's mean."""
    lengths = np.diff(starts, append=sizes.shape[1])
    return sizes - np.repeat(by_trial(sizes, starts).T / lengths, lengths, axis=1) + 0j
