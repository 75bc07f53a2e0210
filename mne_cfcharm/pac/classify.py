"""A verdict on the phase-amplitude coupling within each signal."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from .._core.analytic import Bins, narrow_ifft
from .._core.band_pairs import (
    BandRequest,
    choose_pair,
    for_every_rhythm,
    gamma_band,
    highest_band,
    request_pairs,
)
from .._core.bands import around, centre, format_band, width
from .._core.errors import as_seed, check_alpha
from .._core.filtering import downsampled
from .._core.memory import check_size
from .._core.messages import expecting, reporting, unreported, warn
from .._core.parallel import count_jobs, thread_map
from .._core.signals import Signals
from .._core.typing import Band, Inst, Names, Picks, Real, Rng, Verbose
from ..comodulograms.cells import Row
from ..comodulograms.indices import N_BINS, modulation_index
from ..comodulograms.maps import measure_tli
from ..comodulograms.steps import nulls_of
from ..io.convert import as_signals
from .result import Judged, evidence_keys
from .verdict import EMI_LABELS, REASONS, Examined, Verdict, examine

#: In Hz: how far the search for coupled bands goes.
_HIGHEST_SEARCHED = 250.0
#: In slow frequencies: the narrowest band that passes side bands.
_NARROWEST = 3.0
#: The seconds before and after an extremum by which its sharpness is measured.
_SHARP = 0.005
_P_VALUES = ("p_value", "p_genuine")
_COLUMNS = {
    "name": str,
    **dict.fromkeys(("slow_low", "slow_high", "fast_low", "fast_high"), float),
    **dict.fromkeys(("pac", *_P_VALUES), float),
    **dict.fromkeys(("verdict", "reason"), str),
    **dict.fromkeys(("preferred_phase", "fast_freq", "bicoherence", "sharpness", "tli"), float),
    "emi_label": str,
}


class Prepared(NamedTuple):
    """Signals without hum, their bands, and :meth:`Signals.content_of` of both in two columns."""

    signals: Signals
    slow: Band
    fast: Band
    content: Real
    #: The fast band if the user gave it, or else all that the recording holds.
    searched: Band

    @property
    def passed(self) -> Band:
        """The fast band, widened if it would cut off the side bands."""
        least = _NARROWEST * centre(self.slow)
        return self.fast if width(self.fast) >= least else around(centre(self.fast), least)

    @property
    def top(self) -> float:
        """The highest frequency that serves as evidence."""
        return max(self.signals.top, centre(self.fast) + centre(self.slow))

    def examine(self, source: int, target: int, alpha: float) -> Examined:
        """Examine one signal's power under the phase of another, or of itself."""
        spans = self.signals.spans_of(target)
        slow_spans = spans if source == target else self.signals.spans_of(source)
        sfreq = self.signals.sfreq
        return examine(slow_spans, spans, sfreq, self.slow, self.searched, self.top, alpha)


def classify_pac(
    inst: Inst,
    slow: Any = "theta",
    fast: Any = None,
    *,
    alpha: float = 0.05,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Say of each signal whether its phase-amplitude coupling is nested activity or its waveform.

    It is this package's own method: see :doc:`/methods/pac`. :func:`mne_cfcharm.viz.plot_pac_cycle`
    draws a row's evidence.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband data. Frequencies below and above the fast band serve as evidence.
    slow : tuple of float | str | list
        The slow band in Hz, or a rhythm's name. "all" is every rhythm that the spectrum shows.
        The default is theta, whose coupling with gamma is the classic one.
    fast : tuple of float | list | None
        The band whose amplitude follows it, which gets one row. None searches from 30 Hz, or higher
        for beta, to 250 Hz or as far as the recording reaches. Each coupled band then gets a row.
    alpha : float
        The chance of any genuine row in data without nested activity. All signals and pairs of
        bands share it, and the p-values are corrected for them.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    names : list of str | list of mne.Label | None
        The names of an array's signals. None numbers them.
    picks : str | list | slice | None
        The channels to use.
    n_jobs : int | None
        The number of threads.
    rng : int | numpy.random.Generator | None
        The verdict draws nothing at random, so the seed is only noted.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    verdicts : pandas.DataFrame
        A row for each signal and band, a signal's genuine rows first. A signal without coupling has
        one row. The ``attrs`` hold the "warnings", and the figure's "cycles" and "curves".

        name, slow_low, slow_high, fast_low, fast_high
            The signal, and the bands in Hz. A band that was found ends at half its top's coupling.
        pac
            Tort's index of the fast band, with the spectrum made flat.
        p_value, p_genuine
            That there is any coupling, and that it is smoother than a sharp wave's.
        verdict, reason
            "genuine" (nested activity), "harmonic" (the slow wave's own shape, or sharp events),
            "undetermined" or "none" (no coupling), and why.
        preferred_phase, fast_freq
            The slow phase of the most power, in radians from the slow peak, and the frequency in Hz
            that shows it best.
        tli, emi_label
            The Time Locked Index, and the label that this verdict gives the cells of an eMI map.
        bicoherence
            How far the fast frequencies lock to each other, from 0 to 1.
        sharpness
            How many times sharper the peaks are than the troughs, or the other way round.

    Examples
    --------
    >>> data = cfc.simulation.pac_scenario("nested", rng=0)
    >>> cfc.classify_pac(data, (4, 8), sfreq=500)["verdict"].item()
    'genuine'
    """
    alpha, seed = check_alpha(alpha), as_seed(rng)
    requests = request_pairs(slow, fast, for_pac=True)
    with reporting(verbose) as warnings:
        # A rate with room for bands up to 200 Hz still holds all that is searched.
        highest = max(highest_band(requests), 200 * any(not each.fast for each in requests))
        signals = downsampled(as_signals(inst, sfreq, picks, names), highest, n_jobs)
        requests = for_every_rhythm(signals, requests, n_jobs)
        n_tests = len(requests) * signals.n_signals
        rows, all_judged = [], []
        for request in requests:
            prepared = prepare(signals, request, n_jobs)
            level, by_band = alpha / n_tests, request.fast is None
            judged = judge_signals(prepared, level, n_jobs, by_band, with_shape=True)
            rows += _as_rows(prepared, judged, n_tests, n_jobs)
            all_judged += judged
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    # By what names a row, since sorting and filtering keep attrs and can renumber the rows.
    by_row = dict(zip(evidence_keys(table), all_judged, strict=True))
    table.attrs = {"warnings": list(warnings), "seed": seed}
    table.attrs["cycles"] = {key: each.cycle.tolist() for key, each in by_row.items()}
    table.attrs["curves"] = {key: each.curves.tolist() for key, each in by_row.items()}
    return table


def prepare(signals: Signals, request: BandRequest, n_jobs: int | None) -> Prepared:
    """Choose and check the bands, and subtract the hum."""
    with expecting("empty-band"):  # One warning below names both bands.
        signals, pair = choose_pair(signals, request, n_jobs)
    slow, fast = pair.slow, pair.fast
    searched = request.fast or gamma_band(signals, slow, _HIGHEST_SEARCHED) or fast
    signals.warn_if_distorted(fast, "The fast band")
    check_size(
        120.0 * signals.n_samples * min(count_jobs(n_jobs), signals.n_signals),
        "Judging the coupling",
        "Resample or crop the data, or lower n_jobs.",
    )
    prepared = Prepared(signals, slow, fast, signals.content_of([slow, fast]), searched)
    if prepared.passed == fast:
        return prepared
    warn(
        f"The fast band of {format_band(fast)} cuts off the side bands of {format_band(slow)}, "
        f"so it is widened to {format_band(prepared.passed)}.",
        code="widened-band",
        band=prepared.passed,
    )
    return prepared._replace(searched=prepared.passed)


def judge_signals(
    prepared: Prepared,
    alpha: float,
    n_jobs: int | None,
    by_band: bool = False,
    with_shape: bool = False,
) -> list[Judged]:
    """Judge each signal as a whole or, ``by_band``, each of its coupled bands."""

    def one_signal(index: int) -> list[Judged]:
        content = prepared.content[index].prod()
        if content != 1:  # No coupling in a noise-free band, and no value in a filtered one.
            p_value, reason = content + 1, "A band holds nothing."
            verdict = Verdict("none", reason, p_value, p_value, prepared.searched)
            return [Judged(index, prepared.fast, verdict, content, np.full((2, N_BINS), np.nan))]
        examined = prepared.examine(index, index, alpha)
        decision = examined.decision
        if decision is None:
            verdicts = [Verdict("none", REASONS["none"], examined.p_value, 1.0, prepared.searched)]
        else:
            verdicts = decision.verdicts() if by_band else [decision.verdict()]
        found = []
        for verdict in verdicts:
            named, passed = prepared.fast, prepared.passed
            if by_band:
                named = passed = verdict.band
            judged = Judged(index, named, verdict, *by_phase(examined, passed, verdict))
            if decision is not None:
                judged = judged._replace(curves=decision.curves())
            if with_shape:
                bicoherence, sharpness = wave_shape(examined, passed, prepared.signals.sfreq)
                judged = judged._replace(bicoherence=bicoherence, sharpness=sharpness)
            found.append(judged)
        return found

    found = thread_map(one_signal, range(prepared.signals.n_signals), n_jobs, "PAC verdicts")
    return [each for rows in found for each in rows]


def by_phase(examined: Examined, band: Band, verdict: Verdict) -> tuple[float, Real]:
    """Return a band's Tort index, and the signal and the clearest band's power by phase bin."""
    spectrum, frequency = examined.spectrum, examined.frequency
    shown = band if verdict.verdict == "none" else verdict.band
    rate = max(1.6 * max(width(band), width(shown)), 1.1 * N_BINS * frequency)
    n_samples = fft.next_fast_len(int(rate / spectrum.step) + 2)
    phase = np.angle(spectrum.rhythm(frequency, n_samples))
    bins = ((phase + np.pi) * (N_BINS / 2 / np.pi)).astype(int) % N_BINS
    counts = np.bincount(bins, minlength=N_BINS)

    def mean_by_bin(values: Real) -> Real:
        return np.bincount(bins, values, N_BINS) / np.where(counts, counts, np.nan)

    white = spectrum.whitened(frequency)
    envelopes = {each: np.abs(white.band(each, n_samples)) for each in {band, shown}}
    everything = Bins(0, np.ones(min(n_samples, len(spectrum.values)), np.float32))
    wave = narrow_ifft(spectrum.values, [everything], n_samples)[0].real
    power = envelopes[shown] ** 2
    cycle = mean_by_bin(wave) / (wave.std() or 1), mean_by_bin(power) / (power.mean() or 1)
    return float(modulation_index(mean_by_bin(envelopes[band]))), np.array(cycle)


def wave_shape(examined: Examined, band: Band, sfreq: float) -> tuple[float, float]:
    """Return the bicoherence and the sharpness: signs of a sharp wave that no verdict uses."""
    spectrum, frequency = examined.spectrum, examined.frequency
    n_samples = round(sfreq / spectrum.step)
    wide = band[0] / 2, min(1.4 * band[1], sfreq / 2)
    fast = spectrum.whitened(frequency).band(wide, n_samples).astype(complex)
    bicoherence = abs(np.mean(fast * np.abs(fast) ** 2)) / (np.mean(np.abs(fast) ** 3) or np.inf)
    wave, rhythm = fft.irfft(spectrum.values, n_samples), spectrum.rhythm(frequency, n_samples)
    return bicoherence, sharpness_ratio(wave, rhythm.real, max(round(_SHARP * sfreq), 1))


def sharpness_ratio(wave: Real, rhythm: Real, reach: int) -> float:
    """Return how many times sharper the peaks are than the troughs, or these than the peaks.

    An extremum's sharpness is its mean distance from the samples ``reach`` away (Cole et al. 2017).
    """
    starts = np.flatnonzero(np.diff(rhythm > 0, prepend=rhythm[0] <= 0))
    signed = np.where(rhythm > 0, wave, -wave)
    extremes = np.repeat(np.maximum.reduceat(signed, starts), np.diff(starts, append=len(wave)))
    at = reach + np.flatnonzero((signed == extremes)[reach:-reach])
    sharp = np.abs(wave[at] - wave[at - reach]) + np.abs(wave[at] - wave[at + reach])
    sides = [sharp[(rhythm[at] > 0) == is_peak] for is_peak in (True, False)]
    if not all(side.any() for side in sides):
        return np.nan
    return float(np.exp(abs(np.log(sides[0].mean() / sides[1].mean()))))


def _as_rows(
    prepared: Prepared, judged: list[Judged], n_tests: int, n_jobs: int | None
) -> list[dict[str, Any]]:
    """Return the table's rows, with p-values that are corrected for ``n_tests``."""
    signals, slow = prepared.signals, prepared.slow
    rows = []
    for each in judged:
        low, high = nulls_of(slow, each.fast, signals.sfreq)
        with unreported():  # Its warnings concern no verdict.
            one = signals.select(slice(each.signal, each.signal + 1))
            (tli,) = measure_tli(one, Row(low, {0: high}), None, n_jobs)
        row = each._asdict() | each.verdict._asdict()
        row |= {"name": one.names[0], "tli": tli, "emi_label": EMI_LABELS[row["verdict"]]}
        row["slow_low"], row["slow_high"] = slow
        row["fast_low"], row["fast_high"] = each.fast
        rows.append(row | {key: np.minimum(n_tests * row[key], 1) for key in _P_VALUES})
    return rows
