"""Clean spans with their rate and names, their spectra, and the checks that need them."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from .analytic import span_bounds
from .bands import centre, check_band, format_band
from .bandwidth import Occupancy, find_occupancy
from .errors import InputError, TooShortError, check_positive, list_names
from .memory import allocate_spans, check_size, take_rows
from .messages import warn
from .parallel import row_blocks, thread_map
from .spectra import detect_mains, welch
from .typing import Band, Integers, Mask, Real

MIN_CYCLES = 3
#: With fewer in all, chance alone gives any measure of coupling a large value.
COUPLING_CYCLES = 10
_PIECE = 8192


class Window(NamedTuple):
    """A sliding window: its centre in seconds, and its ``(span, start, stop)`` pieces."""

    time: float
    pieces: list[tuple[int, int, int]]


class Original(NamedTuple):
    """What a recording was before its rate was lowered, and the channels that were clipped."""

    sfreq: float
    extent: tuple[int, int]
    clipped: set[str]


@dataclass(frozen=True)
class Signals:
    """The usable part of a recording. Spans may be views of the user's data, and are read-only."""

    #: Each of shape (n_signals, n_times), float64 and finite. The mean is not removed.
    spans: list[Real]
    sfreq: float
    names: list[str]
    #: For each span, the epoch it lies in (0 for continuous data) and its first sample there.
    origins: list[tuple[int, int]]
    #: For each signal, its row in the input.
    rows: list[int]
    #: The number of epochs and of samples in each, in the input.
    extent: tuple[int, int]
    epoched: bool = False
    tmin: float = 0.0
    #: The filters that the recording states.
    highpass: float = 0.0
    lowpass: float | None = None
    #: The mains frequencies that it states or shows, until their lines are subtracted.
    mains: tuple[float, ...] = ()
    hum_removed: tuple[float, ...] = ()
    #: If epochs overlap, the second at which each starts on a common clock.
    onsets: list[float] = field(default_factory=list)
    #: The rows that the user picked and that are not marked bad, flat ones included.
    picked_rows: list[int] = field(default_factory=list)
    #: Why each channel was left out, and how many seconds were left out for each reason.
    channels_left_out: dict[str, str] = field(default_factory=dict)
    seconds_left_out: dict[str, float] = field(default_factory=dict)
    #: For each epoch of the input, the name and the sample of its event. Only Epochs have them.
    conditions: list[str] = field(default_factory=list)
    events: list[int] = field(default_factory=list)
    #: The seconds of a Raw's events, by their name.
    stimuli: dict[str, Real] = field(default_factory=dict)
    #: What trials were cut from, and for each its epoch there and the sample that it counts from.
    cut_from: "Signals | None" = field(default=None, repr=False, compare=False)
    cut_at: list[tuple[int, int]] = field(default_factory=list)
    #: Whether the trials are windows, which are filtered before they are cut.
    windowed: bool = False
    #: The length of the spectra by which the bandwidth is judged.
    segment_seconds: float = 2.0
    #: None at the recording's own rate.
    original: Original | None = None
    #: The bands and spectra that were computed from these spans. A changed copy starts without.
    derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def n_signals(self) -> int:
        """The number of signals."""
        return len(self.names)

    @property
    def n_samples(self) -> int:
        """The number of clean samples in a signal."""
        return sum(span.shape[1] for span in self.spans)

    @property
    def n_epochs_used(self) -> int:
        """The number of epochs that hold clean data; 1 for continuous data."""
        return len({epoch for epoch, _ in self.origins})

    @property
    def duration(self) -> float:
        """The clean seconds in a signal."""
        return self.n_samples / self.sfreq

    @cached_property
    def occupancy(self) -> Occupancy:
        """The empty parts of each signal's spectrum, whatever the recording states."""
        return find_occupancy(self.spans, self.sfreq, self.segment_seconds)

    @cached_property
    def hum(self) -> float | None:
        """The mains frequency, if the signals show it."""
        return detect_mains(self.spans, self.sfreq)

    @property
    def past_hum(self) -> float | None:
        """The frequency of the hum that is there, or that was. No subtraction of it is perfect."""
        return self.hum or min(self.hum_removed, default=None)

    @property
    def top(self) -> float:
        """The highest usable frequency of most signals, by their spectra or the stated low-pass."""
        return min(self.lowpass or self.sfreq / 2, float(np.median(self.occupancy.limits()[:, 1])))

    def times(self, span: int) -> Real:
        """Return the seconds of a span's samples, from its event or the recording's start."""
        first = self.origins[span][1]
        return self.tmin + np.arange(first, first + self.spans[span].shape[1]) / self.sfreq

    def position(self, span: int) -> int:
        """Return a span's first sample on the common clock of overlapping epochs."""
        epoch, first = self.origins[span]
        return round(self.onsets[epoch] * self.sfreq) + first

    def count_conditions(self) -> dict[str, int]:
        """Return how many epochs of each condition hold clean data."""
        used = sorted({epoch for epoch, _ in self.origins}) if self.conditions else []
        return dict(Counter(self.conditions[epoch] for epoch in used))

    def spans_of(self, index: int | slice) -> list[Real]:
        """Return the spans of one signal (1-D) or of a slice of signals."""
        return [span[index] for span in self.spans]

    @cached_property
    def whole(self) -> "Signals | None":
        """What these trials are parts of. Spans that were given other samples are no parts."""
        if self.cut_from is None or self.cut_from.sfreq != self.sfreq:
            return None
        first = self.cut_from.spans[self._places[0][0]]
        return self.cut_from if np.may_share_memory(self.spans[0], first) else None

    @cached_property
    def _places(self) -> list[tuple[int, int, int]]:
        """For each span, the one that it was cut from, and its start and stop there."""
        assert self.cut_from is not None
        places = []
        for span, (trial, first) in zip(self.spans, self.origins, strict=True):
            epoch, zero = self.cut_at[trial]
            index = bisect_right(self.cut_from.origins, (epoch, zero + first)) - 1
            start = zero + first - self.cut_from.origins[index][1]
            places.append((index, start, start + span.shape[1]))
        return places

    def cut_alike(self, whole: "Signals") -> "Signals":
        """Return the same trials of a changed :attr:`whole`."""
        spans = [whole.spans[index][:, start:stop] for index, start, stop in self._places]
        shared = ["names", "rows", "picked_rows", "channels_left_out", "stimuli"]
        facts = {name: getattr(whole, name) for name in [*shared, "mains", "hum_removed"]}
        return replace(self, spans=spans, cut_from=whole, **facts)

    def with_margins(self, margin: int, decim: int) -> tuple[list[Real], Integers]:
        """Return the trials with up to ``margin`` samples of their :attr:`whole` at each end.

        With them comes where their own samples are, once all are decimated and joined.
        """
        assert self.whole is not None
        spans: list[Real] = []
        own, total = [], 0
        for index, start, stop in self._places:
            before = min(margin, start) // decim
            spans.append(self.whole.spans[index][:, start - before * decim : stop + margin])
            own.append(total + before + np.arange(-(-(stop - start) // decim)))
            total += -(-spans[-1].shape[1] // decim)
        return spans, np.concatenate(own)

    def select(self, rows: slice) -> "Signals":
        """Return a slice of the signals."""
        if self.whole:
            return self.cut_alike(self.whole.select(rows))
        picked = self.rows[rows]
        spans, names = self.spans_of(rows), self.names[rows]
        return replace(self, spans=spans, names=names, rows=picked, picked_rows=picked)

    def only_spans(self, numbers: list[int]) -> "Signals":
        """Return the signals with these spans alone."""
        spans = [self.spans[i] for i in numbers]
        return replace(self, spans=spans, origins=[self.origins[i] for i in numbers])

    def without_times(self, lost: Sequence[Mask], reason: str) -> "Signals":
        """Leave out the samples of each span that its mask marks, and note why."""
        seconds = float(sum(map(np.sum, lost)) / self.sfreq)
        if not seconds:
            return self
        spans, origins = [], []
        for span, (epoch, first), mask in zip(self.spans, self.origins, lost, strict=True):
            for (part,) in ndimage.find_objects(ndimage.label(~mask)[0]):
                spans.append(span[:, part])
                origins.append((epoch, first + part.start))
        left_out = self.seconds_left_out | {reason: self.seconds_left_out.get(reason, 0) + seconds}
        return replace(self, spans=spans, origins=origins, seconds_left_out=left_out)

    def first(self, seconds: float) -> "Signals":
        """Return the first clean ``seconds``, to which each condition gives its share."""
        kinds = [self.conditions[epoch] if self.conditions else "" for epoch, _ in self.origins]
        wanted: dict[str, float] = defaultdict(float)
        for kind, span in zip(kinds, self.spans, strict=True):
            wanted[kind] += span.shape[1] * seconds / self.duration
        spans: list[Real] = []
        origins = []
        for kind, span, origin in zip(kinds, self.spans, self.origins, strict=True):
            part = span[:, : max(round(wanted[kind]), 0)]
            wanted[kind] -= span.shape[1]
            # A stub would be all filter edge.
            if part.shape[1] >= min(span.shape[1], self.sfreq) or not spans:
                spans.append(part)
                origins.append(origin)
        stretch = replace(self, spans=spans, origins=origins)
        vars(stretch)["occupancy"] = self.occupancy  # The bandwidth is the recording's.
        return stretch

    def without(self, reasons: dict[str, str]) -> "Signals":
        """Return the other signals, and note why each of these is left out."""
        if not reasons:
            return self
        if self.whole:
            return self.cut_alike(self.whole.without(reasons))
        others = [index for index, name in enumerate(self.names) if name not in reasons]
        return replace(
            self,
            spans=take_rows(self.spans, others),
            names=[self.names[index] for index in others],
            rows=[self.rows[index] for index in others],
            channels_left_out=self.channels_left_out | reasons,
        )

    def mixed(self, filters: Real, names: list[str], n_jobs: int | None = None) -> "Signals":
        """Return the signals that (n_new, n_signals) spatial filters make of these."""
        if self.whole:
            return self.cut_alike(self.whole.mixed(filters, names, n_jobs))
        rows = list(range(len(names)))
        spans = allocate_spans(len(names), [span.shape[1] for span in self.spans])
        pieces = [
            (old[:, start : start + _PIECE], new[:, start : start + _PIECE])
            for old, new in zip(self.spans, spans, strict=True)
            for start in range(0, old.shape[1], _PIECE)
        ]
        thread_map(lambda piece: np.matmul(filters, piece[0], out=piece[1]), pieces, n_jobs)
        return replace(self, spans=spans, names=list(names), rows=rows, picked_rows=rows)

    def check_band(self, band: Any, name: str) -> Band:
        """Return a valid band, with a warning if the recording distorts it."""
        checked = check_band(band, self.sfreq, name)
        self.warn_if_distorted(checked, f"The {name} band")
        self.content_of([checked])
        return checked

    def content_of(self, bands: Sequence[Band], used: Any = slice(None)) -> Real:
        """Return :meth:`Occupancy.content_of` by signal and band, and warn of empty bands."""
        known = {band: self.occupancy.content_of(band)[used] for band in set(bands)}
        content = np.column_stack([known[band] for band in bands])
        filtered = "A filter has limited the bandwidth, so that gets no value or verdict"
        void = "That happens in noise-free signals, and counts as no coupling"
        for empty, meaning in ((np.isnan(content), filtered), (content == 0, void)):
            if empty.any():
                names = [*dict.fromkeys(np.array(self.names)[used][empty.any(axis=1)].tolist())]
                empty_bands = compress(bands, empty.any(axis=0))
                freqs = sorted({round(centre(band), 2) for band in empty_bands})
                where = "the data" if len(names) == self.n_signals else list_names(names)
                listed = list_names((f"{hz:g}" for hz in freqs), 6)
                text = f"There is nothing around {listed} Hz in {where}. {meaning}."
                warn(text, code="empty-band", names=names, freqs=freqs)
        return content

    def warn_if_distorted(self, band: Band, subject: str) -> None:
        """Warn if the recording's filters cut into ``band``."""
        described = f"{subject} ({format_band(band)})"
        highpass = max(self.highpass, float(np.median(self.occupancy.limits()[:, 0])))
        if centre(band) < highpass:
            warn(
                f"{described} lies below the recording's high-pass of {highpass:.3g} Hz, which "
                "leaves most of it out.",
                code="below-highpass",
                band=band,
            )
        if band[1] > self.top and self.top < 0.99 * self.sfreq / 2:
            evidence = "" if self.top == self.lowpass else ", as its spectrum shows"
            warn(
                f"{described} goes above the recording's low-pass of {self.top:.3g} Hz{evidence}, "
                "which leaves that part out.",
                code="above-lowpass",
                band=band,
            )

    def with_cycles_of(self, frequency: float) -> "Signals":
        """Keep the spans that hold 3 cycles of the slowest rhythm."""
        return self.at_least(MIN_CYCLES / frequency, f"{MIN_CYCLES} cycles of {frequency:.3g} Hz")

    def for_coupling(self, frequency: float) -> "Signals":
        """Return :meth:`with_cycles_of`, if that leaves enough cycles to measure coupling."""
        long = self.with_cycles_of(frequency)
        if long.duration * frequency < COUPLING_CYCLES - 1e-9:
            raise TooShortError(
                f"The data hold only {long.duration * frequency:.1f} cycles of {frequency:.3g} Hz, "
                f"and coupling needs {COUPLING_CYCLES}. Use more data or higher frequencies."
            )
        return long

    def check_cycles_of(self, frequency: float) -> None:
        """Refuse at once if no span holds 3 cycles."""
        if max(span.shape[1] for span in self.spans) + 1 < MIN_CYCLES / frequency * self.sfreq:
            self.with_cycles_of(frequency)

    def at_least(self, seconds: float, need: str) -> "Signals":
        """Keep the spans that last ``seconds``. ``need`` says what takes that long."""
        lengths = np.diff(span_bounds(self.spans))
        enough = lengths >= np.floor(seconds * self.sfreq + 1e-9)
        if enough.all():
            return self
        if not enough.any():
            what = "epoch" if self.epoched else "clean span"
            raise TooShortError(
                f"The longest {what} lasts {lengths.max() / self.sfreq:.3g} s, but {seconds:.3g} s "
                f"are needed for {need}. Use longer {what}s or higher frequencies."
            )
        lost = float(lengths[~enough].sum() / self.sfreq)
        warn(
            f"Left out {(~enough).sum()} span(s), {lost:.3g} s in all, that are too short for "
            f"{need} ({seconds:.3g} s).",
            code="short-spans",
            seconds=lost,
        )
        return self.without_times(list(map(np.full, lengths, ~enough)), "too short")

    def windows(self, duration: float, step: float | None = None) -> list[Window]:
        """Return the windows that lie wholly in a span, ``step`` (half a window) apart.

        Epochs are pooled: a window has one piece from each epoch that is clean at its time, unless
        another piece holds some of its samples.
        """
        length = max(round(check_positive("window", duration) * self.sfreq), 1)
        hop = self.window_hop(duration, step)
        fitting = sum(max((span.shape[1] - length) // hop + 1, 0) for span in self.spans)
        check_size(
            200.0 * fitting,
            f"Windows that are {hop / self.sfreq:.3g} s apart",
            "Use a larger step.",
            {"windows": fitting // self.n_epochs_used, "samples in all windows": fitting * length},
        )
        pieces: dict[int, list[tuple[int, int, int]]] = {}
        for index, (span, (_, first)) in enumerate(zip(self.spans, self.origins, strict=True)):
            for start in range(-first % hop, span.shape[1] - length + 1, hop):
                pieces.setdefault(first + start, []).append((index, start, start + length))
        if not pieces:
            raise InputError(f"No window of {duration:g} s fits in a clean span. Shorten it.")
        return [
            Window(self.tmin + (start + length / 2) / self.sfreq, self.apart(pieces[start], length))
            for start in sorted(pieces)
        ]

    def apart(self, pieces: list[tuple[int, int, int]], gap: int) -> list[tuple[int, int, int]]:
        """Return the ``(span, start, stop)`` that start ``gap`` samples after the last one kept."""
        if not self.onsets:
            return pieces
        kept, reached = [], -np.inf
        for start, piece in sorted((self.position(each[0]) + each[1], each) for each in pieces):
            if start >= reached:
                kept.append(piece)
                reached = start + gap
        return sorted(kept)

    def window_hop(self, duration: float, step: float | None) -> int:
        """Return the samples from one window to the next."""
        if step is None:
            return max(round(round(duration * self.sfreq) / 2), 1)
        hop = round(check_positive("step", step) * self.sfreq)
        if not hop:
            raise InputError(
                f"A step of {step:g} s is less than one sample of {1 / self.sfreq:.3g} s. "
                "Use a larger step."
            )
        return hop

    def epoch_windows(self) -> list[Window]:
        """Return one window for each epoch of the input. A wholly bad epoch has no piece."""
        windows = [Window(self.tmin, []) for _ in range(self.extent[0])]
        for index, (span, (epoch, _)) in enumerate(zip(self.spans, self.origins, strict=True)):
            windows[epoch].pieces.append((index, 0, span.shape[1]))
        return windows

    def with_enough_cycles(
        self, windows: list[Window], frequency: float, needed: float = COUPLING_CYCLES
    ) -> list[Window]:
        """Empty the windows with too few cycles of the slowest rhythm. Refuse if all have."""
        lengths = [sum(stop - start for _, start, stop in each.pieces) for each in windows]
        cycles = np.array(lengths) / self.sfreq * frequency
        few = cycles < needed - 0.05
        if few.all():
            raise TooShortError(
                f"A window or epoch holds only {cycles.max():.1f} cycles of {frequency:.3g} Hz, "
                f"and coupling needs {needed:g}. Make it at least {needed / frequency:.3g} s long."
            )
        if cycles[few].any():
            warn(
                f"{np.count_nonzero(cycles[few])} window(s) or epoch(s) hold under {needed:.0f} "
                f"clean cycles of {frequency:.3g} Hz, and get no value.",
                code="few-cycles",
                cycles=cycles[cycles > 0].min(),
            )
        return [Window(w.time, []) if lacks else w for w, lacks in zip(windows, few, strict=True)]

    def columns(self, window: Window, decim: int = 1) -> Integers:
        """Return a window's samples as indices into the joined spans, decimated by ``decim``."""
        bounds = np.cumsum([0, *(-(-span.shape[1] // decim) for span in self.spans)])
        pieces = [
            bounds[i] + np.arange(-(-a // decim), -(-b // decim)) for i, a, b in window.pieces
        ]
        return np.concatenate([np.empty(0, int), *pieces])

    def resolve_pairs(self, pairs: Sequence[Any] | None) -> tuple[list[tuple[int, int]], list[str]]:
        """Return the indices and names of ``(slow, fast)`` pairs; None pairs a signal with itself.

        A signal is given by its name, or by its row in the input.
        """
        if pairs is None:
            return [(i, i) for i in range(self.n_signals)], list(self.names)
        if not len(pairs) or any(np.shape(pair) != (2,) for pair in pairs):
            raise InputError(f"pairs must be a list of (slow, fast) signals; got {pairs!r}.")
        indices = [(self._index_of(slow), self._index_of(fast)) for slow, fast in pairs]
        return indices, [f"{self.names[slow]} → {self.names[fast]}" for slow, fast in indices]

    def _index_of(self, signal: str | int) -> int:
        """Return the position of a signal that is given by name or by its row in the input."""
        known: list[Any] = self.rows if isinstance(signal, Integral) else self.names
        if signal not in known:
            raise InputError(f"No usable signal is {signal!r}. There are {list_names(self.names)}.")
        return known.index(signal)

    def aligned(self, values: Real) -> Real:
        """Return one row of ``values`` a picked signal, NaN for a flat one.

        Bare arrays carry no names, so a row must not move because a neighbour was flat.
        """
        picked = self.picked_rows or self.rows
        full = np.full((len(picked), *values.shape[1:]), np.nan)
        full[np.isin(picked, self.rows)] = values
        return full


def spectra_of(signals: Signals, seconds: float, n_jobs: int | None = None) -> tuple[Real, Real]:
    """Return the frequencies, and each signal's Welch spectrum from segments of ``seconds``."""
    key = ("spectra", seconds)
    if key not in signals.derived:
        blocks = row_blocks(signals.n_signals, signals.n_samples)
        parts = thread_map(
            lambda rows: welch(signals.spans_of(rows), signals.sfreq, seconds), blocks, n_jobs
        )
        signals.derived[key] = parts[0][0], np.concatenate([power for _, power in parts])
    return signals.derived[key]


def spectra_resolving(signals: Signals, band: Band, n_jobs: int | None) -> tuple[Real, Real]:
    """Return :func:`spectra_of` in segments of eight cycles of a band, or else two seconds."""
    return spectra_of(signals, max(2.0, 8 / centre(band)), n_jobs)


def mean_spectrum(
    signals: Signals, n_jobs: int | None = None, seconds: float = 2.0
) -> tuple[Real, Real]:
    """Return the spectrum in which every signal counts alike, whatever its unit or size."""
    freqs, power = spectra_of(signals, seconds, n_jobs)
    total = power[:, freqs >= 4 / seconds].sum(axis=1, keepdims=True) * freqs[1]
    return freqs, (power / np.where(total > 0, total, 1)).mean(axis=0)
