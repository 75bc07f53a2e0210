"""The coupling of sleep spindles to slow oscillations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from .._core.analytic import ResamplingBank, join
from .._core.bands import centre, check_apart, width
from .._core.errors import InputError, check_positive, list_names
from .._core.gains import hann_gain
from .._core.messages import reporting, warn
from .._core.parallel import thread_map
from .._core.signals import Signals
from .._core.typing import Band, Complex, Inst, Integers, Mask, Names, Picks, Real, Verbose
from ..comodulograms.steps import as_nulls
from ..io.convert import as_signals
from ..io.inputs import as_recording
from ..stats.pvalues import adjust_pvalues
from .events import (
    BACKGROUND,
    Events,
    covered,
    find_slow_waves,
    find_spindles,
    occupancy,
    phase_preference,
)
from .result import SpindleCoupling
from .scoring import STAGES, Hypnogram, read_events, read_hypnogram, stage_name, stage_of

#: In Hz: events are timed on a grid this fine, or on the recording's.
_RATE = 100.0
_FLANK = 0.75
_FEW_EVENTS = 10
SLEEP_BANDS = (0.3, 1.5), (12, 16)


def spindle_coupling(
    inst: Inst,
    slow: Band = SLEEP_BANDS[0],
    fast: Band = SLEEP_BANDS[1],
    *,
    hypnogram: Any = None,
    stages: str | Sequence[str] = ("N2", "N3"),
    stage_seconds: float = 30.0,
    min_amplitude: float | None = None,
    within_waves: bool = True,
    slow_waves: Any = None,
    spindles: Any = None,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> SpindleCoupling:
    """Find slow oscillations and spindles, and test at which slow phase the spindles peak.

    The sign of a signal and its reference set the phase. On scalp EEG against the mastoids, 0 is
    the up state.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband data. No event touches a bad span.
    slow, fast : tuple of float
        The bands of the slow oscillation and of the spindles, in Hz. The defaults are the bands of
        sleep research, not a peak of the spectrum.
    hypnogram : array | path-like | pandas.DataFrame | mne.Annotations | yasa.Hypnogram | None
        A stage for each ``stage_seconds``, each sample or each epoch: names such as "N2", or 0
        (wake), 1, 2, 3 and 4 (REM). Or an EDF+ file, or a table with ``stage`` and if you like
        ``onset`` and ``duration`` (:doc:`/methods/sleep`). None reads the recording's annotations
        or its epochs' names. If those hold no stage, all of it is the one stage "all".
    stages : str | list of str
        The stages to analyse, each on its own; "N2+N3" or "NREM" joins some. They share the
        thresholds of detection.
    stage_seconds : float
        How long each stage of a ``hypnogram`` lasts.
    min_amplitude : float | None
        A slow wave's least height from trough to peak, in the unit of the data: ``75e-6`` is
        the clinical rule for EEG in volts. None takes the largest quarter of each signal's waves.
    within_waves : bool
        Whether only spindles that peak during a slow wave are tested, or all of them.
    slow_waves, spindles : pandas.DataFrame | path-like | mne.Annotations | None
        Your own events, in place of those found here: YASA's results or their tables, or the
        columns ``onset`` and ``duration`` in seconds from the first sample. Without ``name`` they
        hold for every signal, and without ``peak`` that is found.
    sfreq, names, picks, n_jobs, verbose
        As for :func:`band_connectivity`.

    Returns
    -------
    coupling : SpindleCoupling

    References
    ----------
    Staresina et al. (2015). Nature Neuroscience 18, 1679-1686.

    Helfrich, Mander, Jagust, Knight and Walker (2018). Neuron 97, 221-230.

    Examples
    --------
    >>> times = np.arange(60_000) / 100
    >>> slow = np.cos(2 * np.pi * 0.8 * times)
    >>> spindles = np.exp(-(((times + 2.5) % 5 - 2.5) ** 2) / 0.3) * np.cos(2 * np.pi * 13 * times)
    >>> noise = np.random.default_rng(0).standard_normal(times.size)
    >>> night = 50e-6 * slow + 20e-6 * spindles + 3e-6 * noise
    >>> table = cfc.spindle_coupling(night, min_amplitude=75e-6, sfreq=100).table
    >>> print(abs(table["phase"].item()) < 0.2)  # at the slow peak
    True
    """
    if min_amplitude is not None:
        min_amplitude = check_positive("min_amplitude", min_amplitude)
    inst = as_recording(inst)
    with reporting(verbose) as warnings:
        signals = as_signals(inst, sfreq, picks, names)
        bands = signals.check_band(slow, "slow"), signals.check_band(fast, "fast")
        check_apart(*bands, ("slow", "fast"))
        scoring = read_hypnogram(inst, signals, hypnogram, stage_seconds)
        night = Night.of(signals, bands, scoring, stages)
        own = (
            read_events(slow_waves, "slow wave", inst, signals),
            read_events(spindles, "spindle", inst, signals),
        )
        found = couple_spindles(night, own, min_amplitude, bool(within_waves), n_jobs)
    found.warnings = warnings
    return found


@dataclass
class Night:
    """The samples on which events are timed: the spans joined, at a ``rate`` of their own."""

    signals: Signals
    bands: tuple[Band, Band]
    hypnogram: Hypnogram | None
    #: The name of each analysed stage, by its number.
    stages: dict[int, str]

    @classmethod
    def of(
        cls,
        signals: Signals,
        bands: tuple[Band, Band],
        hypnogram: Hypnogram | None,
        wanted: str | Sequence[str],
    ) -> "Night":
        """Keep the ``wanted`` stages that the recording has, and those too coarse to split."""
        names = list(wanted) if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]
        names = ["+".join(map(str, np.ravel(name))) for name in names]
        groups = list(dict.fromkeys(stage_of(name) for name in names))
        if not groups or min(groups) <= 0 or sum(groups) != np.bitwise_or.reduce(groups):
            raise InputError(
                f"stages must be some of {list_names(STAGES.values())}, each once, alone or joined "
                f'as in "N2+N3"; got {wanted!r}.'
            )
        night = cls(signals.with_cycles_of(centre(bands[0])), bands, hypnogram, {0: "all"})
        if hypnogram is None:
            return night
        present = (np.flatnonzero(np.bincount(night.scored)[1:]) + 1).tolist()
        joined = np.zeros(2 ** len(STAGES), np.int8)
        night.stages = {}
        for group, stage in product(groups, present):
            if stage & group:
                number = group if stage & group == stage else stage
                joined[stage], night.stages[number] = number, stage_name(number)
        if not night.stages:
            raise InputError(
                f"The clean data hold no {' or '.join(names)} sleep. Check when the hypnogram "
                f"starts, or choose stages= from {list_names(map(stage_name, present)) or 'it'}."
            )
        night.scored = joined[night.scored]
        return night

    @cached_property
    def rate(self) -> float:
        """The samples a second."""
        return ResamplingBank.rate_from(self.signals.sfreq, max(_RATE, 4 * self.bands[1][1]))

    @cached_property
    def bounds(self) -> Integers:
        """Where each span starts, followed by the total length."""
        ratio = self.rate / self.signals.sfreq
        lengths = [int((span.shape[1] - 1) * ratio + 1e-6) + 1 for span in self.signals.spans]
        return np.cumsum([0, *lengths])

    @cached_property
    def scored(self) -> Integers:
        """The stage of each sample."""
        if self.hypnogram is None:
            return np.zeros(self.bounds[-1], np.int8)
        spans = (self.locate(np.arange(begin, end)) for begin, end in pairwise(self.bounds))
        return join([self.hypnogram.at(epochs[0], times) for epochs, times in spans])

    @cached_property
    def usable(self) -> Mask:
        """The samples of the analysed stages, but for each span's ends."""
        usable = np.isin(self.scored, list(self.stages))
        usable[self.bounds[:-1]] = usable[self.bounds[1:] - 1] = False
        return usable

    def locate(self, samples: Integers) -> tuple[Integers, Real]:
        """Return the epoch of each sample, and its seconds."""
        spans = np.searchsorted(self.bounds, samples, "right") - 1
        epochs, firsts = np.transpose(self.signals.origins)[:, spans]
        seconds = firsts / self.signals.sfreq + (samples - self.bounds[spans]) / self.rate
        return epochs, self.signals.tmin + seconds

    def bands_of(self, row: int) -> tuple[Complex, Real, Real]:
        """Return a signal's analytic slow band, and the envelopes of the fast and a broad band."""
        sfreq = self.signals.sfreq
        slow, fast = self.bands
        low, high = BACKGROUND
        broad = min(low, fast[0]), max(min(high, 0.45 * sfreq), fast[1])
        nulls = [
            as_nulls(slow, sfreq, slow[0] * 2 / 3),
            # All of the band passes, since slow spindles lie at its very edge.
            as_nulls((fast[0] - _FLANK, min(fast[1] + _FLANK, 0.49 * sfreq)), sfreq, _FLANK),
            as_nulls(broad, sfreq, 1),
        ]
        spans = self.signals.spans_of(row)
        bank = ResamplingBank(spans, sfreq, min(slow[0], width(fast)), np.float32)
        bands = (join(bank.analytic_at([(hann_gain(n), n)], self.rate))[0] for n in nulls)
        return next(bands), np.abs(next(bands)), np.abs(next(bands))

    def place(self, table: pd.DataFrame, name: str, size: Real) -> Events:
        """Return a signal's own events that lie in one span, with a peak in the analysed stages."""
        table = table[table["name"].isin(["", name])].drop_duplicates(
            ["epoch", "onset", "duration"]
        )
        found = [np.empty((3, 0), int)]
        for span, (epoch, first) in enumerate(self.signals.origins):
            begin, end = self.bounds[span : span + 2]
            rows = table[table["epoch"] == epoch]
            times = np.array([rows["onset"], rows["peak"], rows["onset"] + rows["duration"]], float)
            in_span = times - self.signals.tmin - first / self.signals.sfreq
            at = begin + (in_span * self.rate).round()
            at = at[:, (at[0] >= begin) & (np.fmax(at[1], at[2]) < end) & ~(at[1] < begin)]
            for event in np.flatnonzero(np.isnan(at[1])):
                start, stop = int(at[0, event]), int(at[2, event])
                at[1, event] = start + size[start : stop + 1].argmax()
            found.append(at.astype(int))
        starts, peaks, stops = np.hstack(found)
        return Events(starts, peaks, stops, np.full(peaks.size, np.nan)).where(self.usable[peaks])


def couple_spindles(
    night: Night,
    own: tuple[pd.DataFrame | None, pd.DataFrame | None],
    min_amplitude: float | None,
    within_waves: bool,
    n_jobs: int | None,
) -> SpindleCoupling:
    """Return the result of checked arguments. The caller enters the warnings."""
    own_waves, own_spindles = own
    signals = night.signals
    content = signals.content_of(night.bands).prod(axis=1)

    def one_signal(row: int) -> tuple[pd.DataFrame, list[dict[str, Any]], list[Real]]:
        name = signals.names[row]
        slow, envelope, background = night.bands_of(row)
        usable = night.usable & (content[row] == 1)
        if own_waves is None:
            waves = find_slow_waves(slow.real, usable, night.rate, night.bands[0], min_amplitude)
        else:
            waves = night.place(own_waves, name, -slow.real)
        if own_spindles is None:
            spindles = find_spindles(envelope, background, usable, night.rate)
        else:
            spindles = night.place(own_spindles, name, envelope)
        in_wave = covered(waves.starts, waves.stops, slow.size)
        tested = usable & in_wave if within_waves else usable
        rows, expected = [], []
        for number, stage in night.stages.items():
            scored = night.scored == number
            moments = tested & scored
            phases = np.angle(slow[spindles.peaks[moments[spindles.peaks]]]).astype(float)
            expected.append(occupancy(np.angle(slow[moments])))
            rows.append(
                {
                    "name": name,
                    "stage": stage,
                    "n_events": phases.size,
                    **phase_preference(phases, expected[-1])._asdict(),
                    "n_spindles": int(scored[spindles.peaks].sum()),
                    "n_slow_waves": int(scored[waves.peaks].sum()),
                    "minutes": np.count_nonzero(scored) / night.rate / 60,
                }
            )
        tables = [
            _as_table(night, name, "slow wave", waves, slow, in_wave),
            _as_table(night, name, "spindle", spindles, slow, in_wave),
        ]
        return pd.concat(tables).sort_values(["epoch", "onset"]), rows, expected

    found = thread_map(one_signal, range(signals.n_signals), n_jobs, "Spindles")
    tables, rows, expected = zip(*found, strict=True)
    table = pd.DataFrame([row for of_signal in rows for row in of_signal])
    table.insert(6, "p_corrected", adjust_pvalues(table["p_value"].to_numpy(), "bonferroni"))
    most = table["n_events"].max()
    if most < _FEW_EVENTS:
        advice = "Use more sleep, or within_waves=False" if within_waves else "Use more sleep"
        warn(
            f"No signal has more than {most} spindle(s) to test in a stage, so phases are "
            f"uncertain and the test has little power. {advice}.",
            code="few-events",
            count=most,
        )
    parameters = {
        "min_amplitude": min_amplitude,
        "within_waves": within_waves,
        "own_slow_waves": own_waves is not None,
        "own_spindles": own_spindles is not None,
    }
    events = pd.concat(tables, ignore_index=True)
    return SpindleCoupling(events, table, np.vstack(expected), list(night.bands), parameters)


def _as_table(
    night: Night, name: str, kind: str, events: Events, slow: Complex, in_wave: Mask
) -> pd.DataFrame:
    epochs, onsets = night.locate(events.starts)
    stages = [night.stages[number] for number in night.scored[events.peaks].tolist()]
    columns = {
        "name": name,
        "kind": kind,
        "stage": np.array(stages, str),
        "epoch": epochs,
        "onset": onsets,
        "duration": (events.stops - events.starts) / night.rate,
        "peak": night.locate(events.peaks)[1],
        "amplitude": events.amplitudes.astype(float),
        "phase": np.angle(slow[events.peaks]).astype(float) if kind == "spindle" else np.nan,
        "in_slow_wave": in_wave[events.peaks],
    }
    return pd.DataFrame(columns)
