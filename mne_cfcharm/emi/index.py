"""The extended modulation index of one signal (Jurkiewicz, Hunt and Żygierewicz 2020)."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from .._core.algebra import unit_variance
from .._core.analytic import KnownBins, ResamplingBank, choose_decim, join, span_bounds
from .._core.bands import around
from .._core.compiled import kernel
from .._core.gains import butterworth_gain, morlet_gain, passes_side_bands
from .._core.memory import allocate
from .._core.typing import Complex, Integers, Mask, Real, Spans
from ..comodulograms.indices import N_BINS, modulation_index, rotated_sums
from ..pac.verdict import examine
from ..stats.pvalues import exceedance_pvalues
from ..stats.surrogates import block_rotations, count_blocks, section_jitter
from .labels import Region, doubt_harmonics, judge_column, label_by_verdict, wavelet_band
from .sections import (
    average_at,
    binned_sums,
    mean_periodograms,
    prominent_maxima,
    spaced,
    spectrum_seconds,
    stands_out,
)

MIN_SECTIONS = 3
#: Sections may share half a bin. Else noise decides whether a steady rhythm loses every other one.
_ALLOWED_OVERLAP = 0.5 / N_BINS
#: The width of a wavelet's spectrum, in standard deviations.
_SUPPORT = 10
#: The FFT runs this many wavelets side by side, in vector registers.
_BATCH = 4
#: Whatever the grid, labels are judged up to this many Hz.
_HIGHEST_LABELLED = 250.0
#: A column shows any rhythm within this share of its frequency.
_RHYTHM_WIDTH = 0.4
#: The edges, in slow cycles, of the bins that describe three cycles.
_WIDE_EDGES = np.linspace(-1.5, 1.5, 3 * N_BINS + 1)


@dataclass(frozen=True)
class Design:
    """The grid and the settings of a map, and what follows from them."""

    sfreq: float
    phase_freqs: Real
    amp_freqs: Real
    phase_width: float
    wavenumber: float
    alpha: float
    null: str
    n_surrogates: int
    seed: int
    #: The highest usable frequency, or None for the paper's labels and test for a rhythm.
    top: float | None = None
    #: The maps whose labels share ``alpha``.
    n_labelled: int = 1
    known: KnownBins = field(default_factory=dict, init=False, repr=False, compare=False)

    @cached_property
    def apart(self) -> Mask:
        """The cells whose amplitude band lies above their phase band."""
        lowest = np.array([wavelet_band(f, self.wavenumber)[0] for f in self.amp_freqs])
        return self.phase_freqs[:, None] + self.phase_width / 2 <= lowest

    def resolved(self, limit: float) -> Mask:
        """Return the cells whose wavelet passes both side bands, which must not pass ``limit``."""
        passed = [
            passes_side_bands(morlet_gain(f, self.wavenumber), f, self.phase_freqs, limit)
            for f in self.amp_freqs
        ]
        return np.transpose(passed) & self.apart

    @property
    def trim(self) -> float:
        """The seconds at each end of a span that the longest wavelet distorts."""
        return self.wavenumber / self.amp_freqs[0]

    @property
    def shortest_span(self) -> float:
        """The seconds that hold Welch's segment, and a maximum with 1.5 cycles on either side."""
        return max(spectrum_seconds(self.phase_freqs), 2 * self.trim + 4 / self.phase_freqs[0])

    @cached_property
    def decim(self) -> int:
        """The step that keeps a sample for each bin, and does not alias the energy."""
        rate = max(N_BINS * self.phase_freqs[-1], _SUPPORT * self.amp_freqs[-1] / self.wavenumber)
        return choose_decim(self.sfreq, rate)

    @cached_property
    def spectrum_freqs(self) -> Real:
        """The range of amplitude frequencies, finely enough to show the slow rhythm's harmonics."""
        low, high = self.amp_freqs[[0, -1]]
        step = min(self.phase_freqs[0], low / self.wavenumber) / 4
        return np.linspace(low, high, min(int(np.ceil((high - low) / step)) + 1, 2048))

    def half_section(self, phase_freq: float) -> int:
        """Return the samples in 1.5 cycles."""
        return round(1.5 * self.sfreq / phase_freq)


@dataclass
class SignalMap:
    """One signal's map. Every array begins with the axis of phase frequencies."""

    #: Those that can be measured.
    cells: Mask
    data: Real
    pvalues: Real
    significant: Mask
    has_rhythm: Mask
    n_sections: Integers
    #: What the polar histogram and the composite figure show.
    averages: dict[str, np.ndarray]
    regions: list[Region] = field(default_factory=list)

    @property
    def label(self) -> np.ndarray:
        """Each cell's label, which is empty if it is not significant."""
        labels = np.full(self.data.shape, "", "U9")
        for region in self.regions:
            labels[region.column, region.rows] = region.label
        return labels


def emi_map(
    slow: Spans, fast: Spans, design: Design, thresholds: Real | None, content: Real
) -> SignalMap:
    """Return the eMI of ``fast`` by the phase of ``slow``, with its test and labels.

    With ``thresholds``, only the phase frequencies that pass them are analysed. So are
    only the cells whose ``content`` is 1.
    """
    found = _empty_map(design, content)
    if thresholds is not None:
        broad = design.top is not None
        found.has_rhythm = stands_out(slow, design.sfreq, design.phase_freqs, thresholds, broad)
    wanted = np.flatnonzero(found.has_rhythm & found.cells.any(1))
    if not wanted.size:
        return found
    data = _Transforms(slow, fast, design)
    rng = np.random.default_rng(design.seed)
    null = {}
    for column in wanted.tolist():
        cycles = _Cycles(data, design.phase_freqs[column])
        found.n_sections[column] = cycles.narrow.size
        if cycles.narrow.size >= MIN_SECTIONS:
            null[column] = _measure(found, column, cycles.phase_profiles(rng), design)
            for name, average in cycles.describe().items():
                found.averages[name][column] = average
    del data, cycles  # The labels of a long signal need their memory.
    if null:
        _test(found, null, design)
        columns = np.flatnonzero(found.significant.any(axis=1)).tolist()
        regions = [r for column in columns for r in _label(found, column, slow, fast, design)]
        found.regions = doubt_harmonics(regions, design.phase_freqs, design.phase_width)
    return found


def _empty_map(design: Design, content: Real) -> SignalMap:
    n_phase, n_amp = design.apart.shape
    n_times = 2 * design.half_section(design.phase_freqs[0]) + 1
    return SignalMap(
        cells=content == 1,
        data=0 * content,
        pvalues=0 * content + 1,
        significant=np.zeros((n_phase, n_amp), bool),
        has_rhythm=np.ones(n_phase, bool),
        n_sections=np.zeros(n_phase, int),
        averages={
            "profile": np.full((n_phase, n_amp, N_BINS), np.nan, np.float32),
            "profile_threshold": np.full((n_phase, n_amp), np.nan, np.float32),
            "energy": np.full((n_phase, n_amp, 3 * N_BINS), np.nan, np.float16),
            "slow": np.full((n_phase, 3 * N_BINS + 1), np.nan, np.float32),
            "signal": np.full((n_phase, n_times), np.nan, np.float32),
            "spectra": np.full((n_phase, 2, design.spectrum_freqs.size), np.nan, np.float32),
        },
    )


class _Transforms:
    """What all phase frequencies share. Both signals have unit variance."""

    def __init__(self, slow: Spans, fast: Spans, design: Design) -> None:
        def transformed(spans: Spans) -> ResamplingBank:
            narrowest = min(design.phase_width, 1 / design.trim)
            return ResamplingBank(spans, design.sfreq, narrowest, np.float32, design.known)

        self.design = design
        scaled = _unit_float32(fast)
        bank = transformed(scaled)
        self.slow_bank = bank if slow is fast else transformed(_unit_float32(slow))
        self.raw, self.raw_bounds = join(scaled), span_bounds(scaled)
        self.bounds = span_bounds([span[:: design.decim] for span in scaled])
        self.energy = allocate((self.bounds[-1], design.amp_freqs.size), np.float32)
        wavelets = [
            (morlet_gain(f, design.wavenumber), around(f, _SUPPORT * f / design.wavenumber))
            for f in design.amp_freqs
        ]
        for first in range(0, len(wavelets), _BATCH):
            spans = bank.analytic_at(wavelets[first : first + _BATCH], design.sfreq / design.decim)
            for span, start in zip(spans, self.bounds, strict=False):
                _store_energy(span, self.energy[start:], first)
            del spans, span  # Or two batches would be in memory while the next is made.

    def raw_samples(self, times: Real) -> Integers:
        """Return the samples of the raw signal that lie nearest to times in the energy."""
        span = np.searchsorted(self.bounds, times, side="right") - 1
        within = np.rint((times - self.bounds[span]) * self.design.decim).astype(np.intp)
        return self.raw_bounds[span] + within


class _Cycles:
    """The sections around the maxima of one phase frequency: narrow is one cycle, wide is three."""

    def __init__(self, data: _Transforms, frequency: float) -> None:
        design = data.design
        rate = design.sfreq / design.decim
        gain = butterworth_gain(around(frequency, design.phase_width), design.sfreq)
        spans = data.slow_bank.real_spans(gain, design.decim)
        self.data, self.frequency = data, frequency
        self.period = rate / frequency
        self.slow = np.concatenate(spans)
        margin = 1.5 * self.period + max(design.trim * rate, 3)
        maxima = prominent_maxima(spans, self.period, margin)
        self.narrow = spaced(maxima, (1 - _ALLOWED_OVERLAP) * self.period)
        self.wide = spaced(maxima, (3 - _ALLOWED_OVERLAP) * self.period)

    def phase_profiles(self, rng: np.random.Generator) -> Real:
        """Return the mean energy by (draw, phase bin, frequency). Surrogates follow draw 0."""
        design, energy = self.data.design, self.data.energy
        edges, count = self.bin_edges(), self.narrow.size
        if design.null == "jitter":
            shifts, stretches = section_jitter(count, design.n_surrogates, rng)
            shifts = np.insert(self.period * shifts, 0, 0, axis=0).T.copy()
            stretches = np.insert(stretches, 0, 1, axis=0).T.copy()
            return binned_sums(energy, self.narrow, edges, jitter=(shifts, stretches))[0] / count
        n_blocks = count_blocks(count)
        members = np.arange(count) * n_blocks // count
        blocks = binned_sums(energy, self.narrow, edges, members)[:, 0]
        rotations = block_rotations(n_blocks, design.n_surrogates, N_BINS, rng)
        return rotated_sums(blocks, rotations) / count

    def bin_edges(self) -> Real:
        """Return the phase bins' edges in samples, from the phase of the mean slow cycle."""
        lags = np.linspace(-0.5, 0.5, 2 * N_BINS + 1)
        wave = average_at(self.slow, self.narrow, lags * self.period)
        analytic = signal.hilbert(wave[:-1] - wave[:-1].mean())
        phase = np.unwrap(np.angle(np.append(analytic, analytic[0])))
        # The bins divide the phase's advance over the section, which is one cycle for a rhythm.
        advance = np.maximum.accumulate(phase) + 1e-6 * lags
        edges = np.interp(np.linspace(advance[0], advance[-1], N_BINS + 1), advance, lags)
        return edges * self.period

    def spectra(self) -> tuple[Real, Real]:
        """Return the wide sections' mean, with their mean spectrum and the mean's spectrum."""
        data, design = self.data, self.data.design
        half = design.half_section(self.frequency)
        wide = sliding_window_view(data.raw, 2 * half + 1)[data.raw_samples(self.wide) - half]
        average = wide.mean(0)
        power = mean_periodograms([wide, average[None]], design.sfreq, design.spectrum_freqs)
        return average, _shares(power)

    def describe(self) -> dict[str, Real]:
        """Return the averages over three cycles, and their two spectra."""
        data, design = self.data, self.data.design
        energy = binned_sums(data.energy, self.wide, _WIDE_EDGES * self.period)[0, 0].T
        average, spectra = self.spectra()
        padding = design.half_section(design.phase_freqs[0]) - len(average) // 2
        return {
            "energy": _shares(energy) * energy.shape[-1],
            "slow": average_at(self.slow, self.wide, _WIDE_EDGES * self.period),
            "signal": np.pad(average, padding, constant_values=np.nan),
            "spectra": spectra,
        }


def _measure(found: SignalMap, column: int, profiles: Real, design: Design) -> Real:
    """Enter a column's index, and return the largest index of each of its surrogates."""
    cells = found.cells[column]
    profiles = profiles.swapaxes(1, 2)[:, cells]
    index = modulation_index(profiles)
    index -= index[1:].mean(0)
    # Rounding errors repeat with a noise-free rhythm, and the surrogates would find them.
    level = np.maximum(profiles[0].mean(-1), 0)
    flat = np.ptp(profiles[0], axis=-1) <= 1e-6 * np.sqrt(level) + 1e-4 * level
    found.data[column, cells] = np.where(flat, np.minimum(index[0], 0), index[0])
    shares = _shares(profiles)
    threshold = np.quantile(shares[1:].max(-1), 1 - design.alpha, axis=0)
    found.averages["profile"][column, cells] = shares[0]
    found.averages["profile_threshold"][column, cells] = threshold
    found.significant[column, cells] = (shares[0].max(-1) > threshold) & ~flat
    return index[1:].max(1)


def _test(found: SignalMap, null: dict[int, Real], design: Design) -> None:
    """Keep the cells that pass the surrogates' maximum over the map too."""
    columns = list(null)
    pvalues = exceedance_pvalues(found.data[columns], np.max([*null.values()], 0))
    found.pvalues[columns] = np.where(found.cells[columns], pvalues, found.pvalues[columns])
    found.significant &= found.pvalues <= design.alpha


def _label(found: SignalMap, column: int, slow: Spans, fast: Spans, design: Design) -> list[Region]:
    """Label a column's significant cells by the verdict on PAC or, as the paper does, by peaks."""
    index, significant = found.data[column], found.significant[column]
    freqs, spectra = design.spectrum_freqs, found.averages["spectra"][column]
    runs = judge_column(
        column, index, significant, design.amp_freqs, design.wavenumber, freqs, spectra
    )
    if design.top is None:
        return runs
    frequency = design.phase_freqs[column]
    rhythm = around(frequency, max(design.phase_width, _RHYTHM_WIDTH * frequency))
    searched = 2 * frequency, min(design.top, max(_HIGHEST_LABELLED, 10 * frequency))
    level = design.alpha / design.n_labelled
    examined = examine(slow, fast, design.sfreq, rhythm, searched, design.top, level)
    return label_by_verdict(runs, index, design.amp_freqs, design.wavenumber, examined.decision)


@kernel()
def _store_energy(analytic: Complex, energy: Real, first: int) -> None:
    """Write each row's squared magnitude into a column, from ``first`` on."""
    for time in range(analytic.shape[1]):
        for row in range(len(analytic)):
            value = analytic[row, time]
            energy[time, np.uintp(first + row)] = value.real**2 + value.imag**2


def _unit_float32(spans: Spans) -> list[Real]:
    return [span.astype(np.float32) for span in unit_variance(spans)]


def _shares(values: Real) -> Real:
    """Divide by the sum along the last axis. Zeros stay zeros."""
    return values / np.maximum(values.sum(-1, keepdims=True), 1e-300)
