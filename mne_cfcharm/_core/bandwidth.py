"""Which frequencies of a signal hold anything, judged from its spectrum alone."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .bands import around, centre, width
from .parallel import row_blocks
from .spectra import welch, without_mains
from .typing import Band, Integers, Mask, Real, Spans

_BINS_AN_OCTAVE = 8
#: At low frequencies, where a bin is one of the transform's, a line covers up to this many.
_LINE_BINS = 6
#: ``(octaves, drop)``: a stretch this wide is a background, and a filter has taken what lies so far
#: below it. The narrow one can be a strong rhythm, and needs the larger drop.
_BACKGROUNDS = ((1.5, 1e-2), (0.5, 1e-4))
#: The exponents by which an unfiltered spectrum may fall, toward high and toward low frequencies.
_STEEPEST_UP, _STEEPEST_DOWN = 4.0, 1.0
#: An emptied stretch ends where the power is this many times what first showed it to be empty.
_RECOVERY = 10.0
#: A share of a signal's power, in about an octave, that the ringing at its ends outweighs.
_VOID = 3e-7
#: A first look takes this many segments. Only a signal that looks empty somewhere is read whole.
_GLANCE = 6
_FEWEST_SAMPLES = 32
#: A line at a mains frequency that leaves less than this share to the rest is the signal itself.
_LOUDEST_HUM = 1e-3


class Occupancy(NamedTuple):
    """The empty parts of each signal's spectrum, in bins of an eighth of an octave."""

    #: (n_bins + 1,), in Hz, from zero to the Nyquist frequency.
    edges: Real
    #: (n_signals, n_bins): what a filter took, and what holds no more than rounding errors.
    filtered: Mask
    void: Mask

    def limits(self, void: bool = False) -> Real:
        """Return each signal's ``(low, high)`` between its filters, or within its ``void`` too."""
        empty = self.filtered | self.void if void else self.filtered
        ends = empty.argmin(axis=1), empty.shape[1] - empty[:, ::-1].argmin(axis=1)
        return self.edges[np.column_stack(ends)]

    def content_of(self, band: Band) -> Real:
        """Return a factor for what is measured in a band of each signal.

        It is 1 if the band holds something, and 0 if a noise-free signal has nothing there. It is
        NaN if a filter took the band or all but its fringe, so that nobody knows what it held.
        """
        if not (self.filtered.any() or self.void.any()):
            return np.ones(len(self.void))
        low, high = self.limits().T
        middle = self.filtered[:, self._bins(around(centre(band), width(band) / 2))]
        taken = (centre(band) < low) | (centre(band) > high) | middle.all(axis=1)
        return np.where(taken, np.nan, ~self.void[:, self._bins(band)].all(axis=1))

    def _bins(self, band: Band) -> Mask:
        return (self.edges[1:] >= band[0]) & (self.edges[:-1] <= band[1])


def where_empty(content: Real, values: Real, nothing: float = 0.0) -> Real:
    """Return ``values`` where a band has ``content``, ``nothing`` where void, and else NaN."""
    return np.where(content == 1, values, content + nothing)


def find_occupancy(spans: Spans, sfreq: float, seconds: float) -> Occupancy:
    """Return the empty parts of (n_signals, n_times) spans, from segments of about ``seconds``."""
    lengths = [span.shape[1] for span in spans]
    length = max(min(max(round(seconds * sfreq), 128), max(lengths), sum(lengths) // 4), 4)
    starts = [(s, at) for s in spans for at in range(0, s.shape[1] - length + 1, length)]

    def judge(parts: Spans) -> Occupancy:
        freqs, power = welch(parts, sfreq, length / sfreq)
        return _judge(freqs, power)

    if length < _FEWEST_SAMPLES or sum(lengths) < seconds / 4 * sfreq:
        return Occupancy(np.array([0, sfreq / 2]), *np.zeros((2, len(spans[0]), 1), bool))
    if len(starts) <= _GLANCE:
        return judge(spans)
    chosen = (starts[i] for i in np.linspace(0, len(starts) - 1, _GLANCE).astype(int))
    found = judge([span[:, at : at + length] for span, at in chosen])
    suspects = np.flatnonzero((found.filtered | found.void).any(axis=1))
    for block in row_blocks(suspects.size, sum(lengths)):
        rows = suspects[block]
        _, found.filtered[rows], found.void[rows] = judge([span[rows] for span in spans])
    return found


def _judge(freqs: Real, power: Real) -> Occupancy:
    # The first two frequencies lost power with the segments' means.
    octaves = np.arange(1, np.log2(len(freqs) - 1) - 0.1, 1 / _BINS_AN_OCTAVE)
    starts = np.unique(np.round(2**octaves)).astype(int)
    counts = np.diff(starts, append=len(freqs))
    step = freqs[1]
    centres = (starts + (counts - 1) / 2) * step
    cleaned = without_mains(freqs, power)
    sums, humless = (np.add.reduceat(each, starts, axis=1) for each in (power, cleaned))
    background = _background(cleaned, starts, counts)
    filtered = np.zeros(sums.shape, bool)
    level = humless / counts
    for octaves_wide, drop in _BACKGROUNDS:
        below, above = _stretches(drop * background, centres, octaves_wide)
        filtered |= _beyond(level, below, centres**_STEEPEST_UP)
        downward = _beyond(level[:, ::-1], above[:, ::-1], centres[::-1] ** -_STEEPEST_DOWN)
        filtered |= downward[:, ::-1]
    total = step * np.maximum(humless.sum(axis=1), _LOUDEST_HUM * sums.sum(axis=1))
    filtered[total == 0] = False  # That is a reference electrode.
    void = sums / counts < _VOID * total[:, None] / centres + _leakage(power, starts, counts)
    return Occupancy(np.r_[0, (starts[1:] - 0.5) * step, freqs[-1]], filtered, void)


def _background(power: Real, starts: Integers, counts: Integers) -> Real:
    """Return each bin's power between its lines, or 0 if that is only the window's leakage."""
    logs = np.log(np.maximum(power, 1e-300))
    level = np.exp(np.add.reduceat(logs, starts, axis=1) / counts)
    return np.where(level > 10 * _leakage(power, starts, counts), level, 0)


def _leakage(power: Real, starts: Integers, counts: Integers) -> Real:
    """Return the power that a Hann window's side lobes can carry into each bin."""
    gaps = starts[:, None] - (starts + counts - 1)
    gaps = np.maximum(gaps, gaps.T).astype(float)
    side_lobes = np.where(gaps >= 3, 1 / (np.pi * np.maximum(gaps, 3) ** 3) ** 2, 0)
    return np.maximum.reduceat(power, starts, axis=1) @ side_lobes


def _stretches(background: Real, centres: Real, octaves: float) -> Real:
    """Return the least power of the stretch that ends at each bin, and of that which starts there.

    So no narrower peak has a say.
    """
    least = np.zeros((2, *background.shape))
    for first, last in enumerate(np.searchsorted(centres, centres * 2**octaves).tolist()):
        last = max(last, first + _LINE_BINS)
        if last < len(centres):
            least[0, :, last] = least[1, :, first] = background[:, first : last + 1].min(axis=1)
    return least


def _beyond(level: Real, floors: Real, fall: Real) -> Mask:
    """Carry ``floors`` along the bins, divided by ``fall``, and return the stretches under them."""
    floor = np.maximum.accumulate(floors * fall, axis=1) / fall
    seeds = level < floor
    if not seeds.any():
        return seeds
    # Past a filter's edge lies flat noise, which a floor that fell on would sink beneath.
    at_edge = np.maximum.accumulate(np.where(seeds, floor, 0), axis=1)
    deepest = np.minimum.accumulate(np.where(at_edge > 0, level, np.inf), axis=1)
    low = level < _RECOVERY * np.maximum(floor, np.minimum(at_edge, _RECOVERY * deepest))
    return ndimage.binary_propagation(seeds, [[0, 0, 0], [1, 1, 1], [0, 0, 0]], low)
