"""The one decision whether fast power that follows a slow phase is nested activity or a waveform.

Nested activity has a smooth envelope, so order 1 outweighs all higher orders together. In a sharp
event they outweigh it. The rhythm's own waveform is subtracted first, or it would hide the former.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from .._core.memory import room_for
from .._core.typing import Band, Complex, Integers, Mask, Real, Spans
from ..stats.pvalues import mean_vector_pvalues
from .orders import HIGHER_ORDERS, Channels, Spectrum, Ties, without_waveform

#: Nested activity has higher orders surely below this share of order 1. A waveform's are above 1.
SMOOTH = 0.9
#: No subtraction is perfect. This share of a sharp wave's higher orders can stay behind as order 1.
RESIDUE = 0.07
#: A sharp event has a third or more of its modulation at these multiples of any frequency. A burst
#: with less is an oscillation, however brief, and its higher orders by the slow phase count for it.
_BESIDE, _BROAD = ((0.4, 0.6), (1.4, 1.8)), 1 / 3
#: Of the 14 higher orders below and above a window, the recording must hold so many.
_FEWEST_ORDERS = 4
#: From the mean of the seven higher orders to their root sum of squares, under a noisy clock.
_ALL_ORDERS = 4
_LOWEST_CHANNEL = 4
_WIDENING = 1.6
_MOST_NEEDED = 50
_BYTES_A_VALUE = 160
EMI_LABELS = {
    "genuine": "reliable",
    "harmonic": "ambiguous",
    "undetermined": "ambiguous",
    "none": "",
}
REASONS = {
    "smooth": "The power near {hz:.0f} Hz swings smoothly with the phase, as no sharp wave's does.",
    "sharp": "The power comes in sharp events, and no smoother activity shows beside them.",
    "waveform": "Subtracting the slow rhythm's own waveform removes the coupling.",
    "too weak": (
        "The data cannot tell nested activity from sharp events. That would take about "
        "{needed:.0f} times as much data."
    ),
    "between": (
        "The coupling lies between nested activity and sharp events, and may be both. To tell "
        "would take more than {needed:.0f} times as much data."
    ),
    "too narrow": (
        "The recording holds too few frequencies to tell nested activity from sharp events. That "
        "would take a higher low-pass, and not more data."
    ),
    "none": "The fast power does not follow the slow phase.",
}


class Verdict(NamedTuple):
    """What the coupling in one band is. Both p-values are corrected over all that was searched."""

    verdict: str
    reason: str
    p_value: float
    p_genuine: float
    band: Band
    #: The frequency that shows it best, and the slow phase of the most power there.
    fast_freq: float = np.nan
    preferred_phase: float = np.nan
    #: The band with its slopes, which ``band`` leaves out.
    extent: Band = (np.nan, np.nan)


class Orders(NamedTuple):
    """The ties, averaged over each of some windows of channels."""

    first: Complex
    #: The standard error of its size, and its p-value without any correction.
    error: Real
    p_value: Real
    #: The least and the most that the root of the higher orders' summed squares can be taken for.
    least_higher: Real
    most_higher: Real
    n_orders: Integers
    #: Order 1, with the higher orders of what is an oscillation.
    nested: Real

    @classmethod
    def of(cls, ties: Ties, windows: Integers) -> "Orders":
        """Average over windows, each of which is the start and the stop of its channels."""
        blocks = _window_means(ties.first, windows, 1)[0]
        first = blocks.mean(axis=-1)
        squares, n_orders = np.zeros((2, len(windows))), np.zeros(len(windows), int)
        for order, higher in zip(HIGHER_ORDERS, ties.higher, strict=True):
            for shift in (0, order - 1):  # The ties to the channels below, and to those above.
                means, counts = _window_means(higher, windows + shift, order)
                held = counts >= np.minimum(windows[:, 1] - windows[:, 0], 2)
                squares += held * (np.abs(means.mean(axis=-1)) ** 2 - _variance(means)) / 2
                n_orders += held
        own, by_phase = squares
        broad = np.clip(_breadth(ties, windows) / _BROAD, 0, 1) ** 2
        nested = np.sqrt(np.abs(first) ** 2 + np.maximum((1 - broad[1]) * by_phase, 0))
        least, most = np.maximum(own + broad * by_phase, 0)
        # Orders that the recording lacks may be as large as the others.
        most *= 2 * len(HIGHER_ORDERS) / np.maximum(n_orders, 1)
        error = np.sqrt(_variance(blocks) / 2) + 1e-30
        p_value = mean_vector_pvalues(blocks)
        return cls(first, error, p_value, least**0.5, most**0.5, n_orders, nested)

    @property
    def size(self) -> Real:
        """The size of order 1."""
        return np.abs(self.first)

    @property
    def score(self) -> Real:
        """Order 1 in standard errors."""
        return self.size / self.error


class Decision:
    """The evidence in every window, as recorded and once the waveform is subtracted."""

    def __init__(
        self, recorded: Ties, rest: Ties, events: Real, frequency: float, fast: Band, alpha: float
    ) -> None:
        self.frequency, self._fast, self.alpha = frequency, fast, alpha
        self.windows = windows = lay_out_windows(frequency, fast, len(recorded.first))
        self._ties, self._events = (recorded, rest), events
        self.n_blocks = recorded.first.shape[-1]
        self._degrees = self.n_blocks - 1
        self.recorded, self.rest = Orders.of(recorded, windows), Orders.of(rest, windows)
        self.p_value = np.minimum(len(windows) * self.recorded.p_value, 1)
        p_rest = np.minimum(len(windows) * self.rest.p_value, 1)
        self._remains: Mask = (p_rest <= alpha) & (self.rest.n_orders >= _FEWEST_ORDERS)
        residue = RESIDUE * self.recorded.least_higher[np.argmax(self.recorded.score)]
        blocks = _window_means(events, windows, 1)[0]
        sharp = _ALL_ORDERS * (blocks.mean(axis=-1) - np.sqrt(_variance(blocks)))
        higher = np.maximum(self.rest.most_higher, sharp)
        excess = SMOOTH * (self.rest.nested - residue) - higher
        self._smoothness = excess / (self.rest.error * np.hypot(1, SMOOTH))
        # Only windows with coupling can be called genuine. They share alpha by their widths.
        widths = windows[:, 1] - windows[:, 0]
        p_smooth = (widths @ self._remains) / widths * stats.t.sf(self._smoothness, self._degrees)
        self.p_genuine = np.where(self._remains, np.clip(p_smooth, p_rest, 1), 1)

    def verdict(self, channels: tuple[int, int] | None = None) -> Verdict:
        """Judge the windows that lie within some channels, or all of them."""
        start, stop = channels or self.windows[0]
        inside = (self.windows[:, 0] >= start) & (self.windows[:, 1] <= stop)
        genuine = inside & (self.p_genuine <= self.alpha)
        orders = self.rest if genuine.any() else self.recorded
        best = int(np.argmax(orders.score * (genuine if genuine.any() else inside)))
        p_genuine = float(self.p_genuine[inside].min())
        p_value = min(float(self.p_value[inside].min()), p_genuine)
        needed = self._data_needed(best, inside)
        if genuine.any():
            verdict, cause = "genuine", "smooth"
        elif p_value > self.alpha:
            verdict, cause = "none", "none"
        else:
            verdict, cause = self._without_nesting(best, inside, needed)
        profile = self._profile(best, is_genuine=bool(genuine.any()))[start:stop]
        upper_half = start + np.flatnonzero(profile >= min(profile.max() / 2, profile.max()))
        weights = np.abs(profile[upper_half - start]) ** 4 + 1e-300
        hz = float(np.average(upper_half - 0.5, weights=weights) * self.frequency)
        low, high = (upper_half[0] - 1) * self.frequency, upper_half[-1] * self.frequency
        band = max(round(low), self._fast[0]), min(round(high), self._fast[1])
        if band[1] - band[0] < self.frequency:  # At the edge, or in a very narrow band.
            band = low, high
        reason = REASONS[cause].format(hz=hz, needed=needed)
        phase = -float(np.angle(orders.first[best]))
        extent = (start - 1) * self.frequency, (stop - 1) * self.frequency
        return Verdict(verdict, reason, p_value, p_genuine, band, hz, phase, extent)

    def verdicts(self) -> list[Verdict]:
        """Judge each separate coupled band, the genuine ones first and then the clearest."""
        is_genuine = self.p_genuine <= self.alpha
        scores = np.where(is_genuine, self.rest.score, self.recorded.score)
        free = np.isin(np.arange(self.windows.max() + 1), range(*self.windows[0]))
        found = []
        for window in np.lexsort((-scores, ~is_genuine)):
            start, stop = self.windows[window]
            is_coupled = is_genuine[window] or self.p_value[window] <= self.alpha
            if is_coupled and free[start:stop].all():
                start, stop = _hill(self._profile(window, is_genuine[window]), start, stop, free)
                free[start:stop] = False
                found.append(self.verdict((start, stop)))
        return found

    def curves(self) -> Real:
        """Return the Hz, then order 1 and the higher ones as recorded, and without the waveform."""
        channels = np.arange(*self.windows[0])
        rows: list[Real] = [(channels - 0.5) * self.frequency]
        for ties in self._ties:
            orders = Orders.of(ties, np.c_[channels - 1, channels + 2])
            rows += [orders.size, orders.most_higher]
        return np.array(rows)

    def of_blocks(self, blocks: slice) -> "Decision":
        """Return the decision that a part of the recording gives."""
        recorded, rest = (ties.of_blocks(blocks) for ties in self._ties)
        events = self._events[:, blocks]
        return Decision(recorded, rest, events, self.frequency, self._fast, self.alpha)

    def _without_nesting(self, best: int, inside: Mask, needed: float) -> tuple[str, str]:
        """Return "harmonic" if there is evidence for it, and no window at the band looks nested."""
        recorded, rest = self.recorded, self.rest
        margin = stats.t.isf(self.alpha, self._degrees) * np.sqrt(2) * recorded.error[best]
        # A window that lies half within the band counts, since the band's edge can cut a peak.
        middles, edges = self.windows.mean(axis=1), self.windows[inside]
        near = (middles >= edges.min()) & (middles <= edges.max())
        if not (near & self._remains & (rest.size > SMOOTH * rest.most_higher)).any():
            if recorded.least_higher[best] - recorded.size[best] > margin:
                return "harmonic", "sharp"
            if recorded.size[best] - rest.size[best] > max(margin, rest.size[best]):
                return "harmonic", "waveform"
        if rest.n_orders[inside].max() < _FEWEST_ORDERS:
            return "undetermined", "too narrow"
        return "undetermined", "too weak" if needed < _MOST_NEEDED else "between"

    def _data_needed(self, best: int, inside: Mask) -> float:
        """Return by what factor the data must grow for the nearer verdict, at the present sizes."""
        excess = self.recorded.least_higher[best] - self.recorded.size[best]
        nearest = excess / (np.sqrt(2) * self.recorded.error[best])
        if (inside & self._remains).any():
            nearest = self._smoothness[inside & self._remains].max()
        needed = stats.t.isf(self.alpha / len(self.windows), self._degrees)
        return float(f"{np.clip((needed / max(nearest, 0.01)) ** 2, 2, _MOST_NEEDED):.1g}")

    def _profile(self, window: int, is_genuine: bool) -> Real:
        """Return order 1 by channel, a little smoothed, at the preferred phase of one window."""
        first = self._ties[int(is_genuine)].first.mean(axis=-1)
        angle = np.angle(first[slice(*self.windows[window])].mean())
        return np.convolve(first * np.exp(-1j * angle), [0.25, 0.5, 0.25], "same").real


class Examined(NamedTuple):
    """One signal's spectrum, its rhythm's frequency, and the decision if there is any coupling."""

    spectrum: Spectrum
    frequency: float
    p_value: float
    decision: Decision | None


def examine(
    slow_spans: Spans, spans: Spans, sfreq: float, slow: Band, fast: Band, top: float, alpha: float
) -> Examined:
    """Examine how the power of ``spans`` follows the phase of ``slow_spans``, often the same.

    Frequencies up to ``top`` Hz serve as evidence, also outside the ``fast`` band.
    """
    top = min(top, np.max(_BESIDE) * fast[1] + max(HIGHER_ORDERS) * slow[1])
    spectrum = Spectrum.of(spans, sfreq, slow, top)
    rhythm = spectrum if slow_spans is spans else Spectrum.of(slow_spans, sfreq, slow, top)
    frequency = rhythm.rhythm_frequency(slow)
    if not alpha:  # Only the description is wanted.
        return Examined(spectrum, frequency, 1.0, None)
    channels = Channels(spectrum, rhythm, frequency)
    windows = lay_out_windows(frequency, fast, len(channels.first))
    pvalues = mean_vector_pvalues(_window_means(channels.first, windows, 1)[0])
    p_value = min(len(windows) * float(pvalues.min()), 1.0)
    if p_value > alpha:
        return Examined(spectrum, frequency, p_value, None)
    with room_for(_BYTES_A_VALUE * len(spectrum.values)):
        harmonics = channels.harmonics()
        recorded = channels.ties(harmonics)
        del channels  # A long signal needs their memory below.
        rest = Channels(without_waveform(spectrum, rhythm, frequency), rhythm, frequency)
        decision = Decision(recorded, rest.ties(harmonics), rest.events(), frequency, fast, alpha)
    return Examined(spectrum, frequency, p_value, decision)


def lay_out_windows(frequency: float, fast: Band, n_channels: int) -> Integers:
    """Return the whole band, and then half-overlapping windows from two channels wide up."""
    stop = max(min(round(fast[1] / frequency + 0.5) + 1, n_channels), _LOWEST_CHANNEL)
    start = min(max(round(fast[0] / frequency + 0.5), _LOWEST_CHANNEL), stop - 1)
    windows, width = [(start, stop)], 2
    while width < stop - start:
        count = int(np.ceil(2 * (stop - start - width) / width)) + 1
        starts = np.unique(np.linspace(start, stop - width, count).round().astype(int))
        windows += [(first, first + width) for first in starts]
        width = int(np.ceil(_WIDENING * width))
    return np.array(windows)


def _window_means(ties: Complex | Real, windows: Integers, order: int) -> tuple[Any, Integers]:
    """Return the mean of the ties that each window holds, and their number."""
    start, stop = np.minimum(np.maximum(windows.T, order + 2), ties.shape[-2]) - 1
    sums = np.cumsum(ties, axis=-2)
    counts = stop - start
    return (sums[..., stop, :] - sums[..., start, :]) / np.maximum(counts, 1)[:, None], counts


def _variance(blocks: Complex) -> Real:
    """Return the variance of the mean over blocks."""
    return blocks.var(axis=-1, ddof=1) / blocks.shape[-1]


def _breadth(ties: Ties, windows: Integers) -> Real:
    """Return the least and the most of each window's modulation that shows an octave beside it."""
    middle = windows.mean(axis=1, keepdims=True) - 1
    sides = [np.round(middle * side + [0.5, 1.5]).astype(int) for side in _BESIDE]
    products, squares = [], []
    for order, by_phase in enumerate([ties.first, *ties.higher[:3, 1]], 1):
        (inside, _), (below, _), (above, n_above) = (
            _window_means(by_phase, each + order // 2, order) for each in (windows, *sides)
        )
        inside = inside.mean(axis=-1, keepdims=True)
        beside = np.where(n_above[:, None] > 0, (below + above) / 2, below)
        products.append((beside * inside.conj()).real)
        squares.append(np.abs(inside) ** 2)
    shares = np.sum(products, axis=0) / (np.sum(squares, axis=0) + 1e-30)
    share, error = np.abs(shares.mean(axis=-1)), np.sqrt(_variance(shares))
    has_room = sides[0][:, 1] >= _LOWEST_CHANNEL
    return np.where(has_room, [share - error, share + error], 1)


def _hill(profile: Real, start: int, stop: int, free: Mask) -> tuple[int, int]:
    """Widen a window over the free channels that are high, or on the way down from it."""
    half = profile[start:stop].max() / 2

    def belongs(channel: int, inner: int) -> bool:
        return free[channel] and (profile[channel] > half or 0 < profile[channel] < profile[inner])

    while belongs(start - 1, start):
        start -= 1
    while belongs(stop, stop - 1):
        stop += 1
    return start, stop
