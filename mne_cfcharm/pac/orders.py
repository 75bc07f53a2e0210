"""How the fast frequencies of a signal are tied to each other by a slow rhythm.

The spectrum is cut into channels that lie one slow frequency apart. Power that swings once in each
slow cycle ties each channel to the next: that is order 1. An event that is narrow in time also ties
it to the channels two, three and more steps away, which are the higher orders.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._core.algebra import unit_variance
from .._core.analytic import Bins, narrow_ifft
from .._core.bands import centre, width
from .._core.parallel import row_blocks
from .._core.synchrony import phasor
from .._core.typing import Band, Complex, Real, Spans
from ..stats.surrogates import count_blocks

HIGHER_ORDERS = range(2, 9)
#: Errors of the slow phase grow with the order, and leave little of it above the fifth.
_HIGHEST_BY_PHASE = 5
#: In slow frequencies: from a filter's centre to its nulls. Channels overlap, so that a rhythm
#: whose frequency wanders keeps its ties.
_SLOW_REACH, _HARMONIC_REACH, _CHANNEL_REACH = 0.6, 0.75, 1.25
#: In slow frequencies: below this, the spectrum holds the rhythm itself.
_LOWEST = 1.4
_SAMPLES_PER_CYCLE = 6
#: A block with more than this many times the median power is turned down to that.
_LOUDEST = 2.0
#: A harmonic is present from this score, which chance reaches once in a hundred times. A waveform's
#: harmonics follow each other, so it ends where so many in a row are absent.
_PRESENT, _ABSENT_IN_A_ROW = 4.6, 3


class Spectrum(NamedTuple):
    """The Fourier transform of one signal's spans, joined, up to the highest usable frequency."""

    values: Complex
    #: The Hz from one value to the next.
    step: float

    @classmethod
    def of(cls, spans: Spans, sfreq: float, slow: Band, top: float, decim: int = 1) -> "Spectrum":
        """Transform the spans. Each fades over two slow cycles, or its ends would be edges.

        Each is padded to a multiple of ``decim`` samples, and so is the whole.
        """
        faded = []
        for span in unit_variance(spans):
            fade = min(2 * sfreq / centre(slow) / len(span), 0.25) * (len(span) - 1)
            ramp = np.sin(np.pi / 2 * np.arange(fade) / fade) ** 2
            span[: len(ramp)] *= ramp
            span[::-1][: len(ramp)] *= ramp
            faded += [span, np.zeros(-len(span) % decim)]
        joined = np.concatenate(faded, dtype=np.float32)
        n_fft = decim * fft.next_fast_len(len(joined) // decim)
        step = sfreq / n_fft
        return cls(fft.rfft(joined, n_fft)[: int(top / step) + 1], step)

    @property
    def freqs(self) -> Real:
        """The frequency of each value."""
        return np.arange(len(self.values), dtype=np.float32) * self.step

    def rhythm_frequency(self, slow: Band) -> float:
        """Return the mean frequency of what stands out in a band."""
        bins = np.arange(int(slow[0] / self.step), int(slow[1] / self.step)) + 1
        freqs = bins * self.step
        weights = (np.abs(self.values[bins]) ** 2 * freqs) ** 2
        return float(freqs @ weights / weights.sum()) if weights.any() else centre(slow)

    def level(self, frequency: float) -> Real:
        """Return the size of the values, smoothed over the spacing of a rhythm's harmonics."""
        power = np.abs(self.values).astype(float) ** 2
        size = max(int(frequency / self.step), 1)
        smooth = ndimage.uniform_filter1d(ndimage.uniform_filter1d(power, size), size)
        return np.sqrt(np.maximum(smooth, 1e-16 * power.max() + 1e-30)).astype(np.float32)

    def whitened(self, frequency: float) -> "Spectrum":
        """Return the flat spectrum of all that lies above a rhythm."""
        above = np.clip(2 * (self.freqs / frequency - _LOWEST), 0, 1)
        return Spectrum(self.values * (above / self.level(frequency)), self.step)

    def channels(self, centres: Real, reach: float, n_samples: int, power: int = 1) -> Complex:
        """Return analytic signals through filters that are a ``power`` of a cosine."""
        half = int(reach / self.step)
        offsets = np.arange(-half, half + 1, dtype=np.float32)
        gain = np.cos(offsets * np.float32(np.pi / 2 * self.step / reach)) ** power
        firsts = [round(middle / self.step) - half for middle in centres]
        bands = [
            Bins(max(first, 1), gain[max(1 - first, 0) : max(len(self.values) - first, 0)])
            for first in firsts
        ]
        return narrow_ifft(self.values.astype(np.complex64, copy=False), bands, n_samples)

    def band(self, band: Band, n_samples: int) -> Complex:
        """Return one band's analytic signal. It needs 1.5 samples a second for each Hz."""
        return self.channels(np.array([centre(band)]), 0.75 * width(band), n_samples)[0]

    def rhythm(self, frequency: float, n_samples: int) -> Complex:
        """Return the slow rhythm, through a filter wide enough to follow each cycle."""
        return self.channels(np.array([frequency]), _SLOW_REACH * frequency, n_samples, 2)[0]


class Ties(NamedTuple):
    """The coherence of pairs of channels under a clock, block by block (the last axis).

    Channel ``k`` lies at ``k`` times the slow frequency. A tie has its upper channel's number.
    """

    #: (n_channels, n_blocks), under the slow phase. The angle is minus that of the most power.
    first: Complex
    #: (n_orders, 2, n_channels, n_blocks). The first clock is the signal's own harmonic, which
    #: follows an event that jitters. The second is a multiple of the slow phase, which also sees
    #: events that point up and down at random.
    higher: Complex

    def of_blocks(self, blocks: slice) -> "Ties":
        """Return the ties of some blocks."""
        return Ties(self.first[..., blocks], self.higher[..., blocks])


class Channels:
    """A signal's channels at unit power, with its loud blocks turned down."""

    def __init__(self, fast: Spectrum, slow: Spectrum, frequency: float) -> None:
        n_cycles = frequency / fast.step
        n_blocks = fft.prev_fast_len(count_blocks(n_cycles))  # It is a factor of the FFT's length.
        n_samples = n_blocks * fft.next_fast_len(int(_SAMPLES_PER_CYCLE * n_cycles / n_blocks) + 1)
        self._white = fast.whitened(frequency)
        self._frequency = frequency
        centres = np.arange(int(fast.freqs[-1] / frequency) + 1) * frequency
        channels = self._white.channels(centres, _CHANNEL_REACH * frequency, n_samples)
        channels = channels.reshape(len(centres), n_blocks, -1)
        channels[:2] = 0
        power = np.vecdot(channels, channels).real
        totals = np.maximum(power.mean(axis=1, keepdims=True), 1e-30)
        channels *= np.sqrt(quieting(np.sum(power / totals, axis=0)) / totals)[..., None]
        self._channels = channels
        self._phase = phasor(slow.rhythm(frequency, n_samples)).reshape(n_blocks, -1)
        #: As :attr:`Ties.first`. A signal without coupling needs no more.
        self.first = self._tie(1, self._phase[None])[0]

    def harmonics(self) -> Complex:
        """Return the phase of the signal's own harmonic of each higher order."""
        centres = np.array(HIGHER_ORDERS) * self._frequency
        reach = _HARMONIC_REACH * self._frequency
        return phasor(self._white.channels(centres, reach, self._phase.size, 2))

    def ties(self, harmonics: Complex) -> Ties:
        """Return the ties of all orders. :meth:`harmonics` are the first clock."""
        higher = []
        for order, own in zip(HIGHER_ORDERS, harmonics, strict=True):
            by_phase = self._phase**order * (order <= _HIGHEST_BY_PHASE)
            higher.append(self._tie(order, np.array([own.reshape(by_phase.shape), by_phase])))
        return Ties(self.first, np.array(higher))

    def events(self) -> Real:
        """Return the mean higher order under a clock that follows any sharp event, as ``first``.

        An event makes many pairs of channels beat in step, whatever its sign and its time. So each
        pair's clock is the beat of the others, from the lowest to half an octave above it.
        """
        sums, counts = np.zeros((2, *self.first.shape))
        groups = row_blocks(sums.shape[1], self._channels[:, 0].size)
        for order, blocks in product(HIGHER_ORDERS, groups):
            beats = self._channels[order + 2 :, blocks] * self._channels[2:-order, blocks].conj()
            so_far = np.cumsum(beats, axis=0)
            for pair, beat in enumerate(beats):
                # The two next pairs on either side overlap with this one.
                top, above = np.minimum([(3 * pair + order) // 2 + 4, pair + 2], len(beats) - 1)
                others = so_far[top] - so_far[above] + (so_far[pair - 3] if pair >= 3 else 0)
                middle = pair + 3 + order // 2
                sums[middle, blocks] += np.vecdot(phasor(others), beat).real
                counts[middle, blocks] += 1
        return sums / np.maximum(counts, 1)

    def _tie(self, order: int, clocks: Complex) -> Complex:
        # Phases that are unevenly spread within a block are no coupling.
        clocks = clocks - clocks.mean(axis=-1, keepdims=True)
        ties = np.zeros((len(clocks), *self._channels.shape[:2]), complex)
        for upper in range(order + 2, len(self._channels)):
            beat = self._channels[upper] * self._channels[upper - order].conj()
            ties[:, upper] = np.vecdot(clocks, beat)
        return ties


def quieting(power: Real) -> Real:
    """Return the factor that turns the power of each loud block down."""
    limit = _LOUDEST * np.median(power) or 1.0
    return limit / np.maximum(power, limit)


def without_waveform(fast: Spectrum, slow: Spectrum, frequency: float) -> Spectrum:
    """Subtract the harmonics of a rhythm from the lowest up, as Harmoni does one.

    Each harmonic sharpens the estimate of the rhythm's phase and size for the next. So a harmonic
    is predicted from lower frequencies alone, and activity of its own is never fitted away.
    """
    n_samples = fft.next_fast_len(len(fast.values) + int(2 * frequency / fast.step))
    level = fast.level(frequency)
    rest = fft.ifft(fast.whitened(frequency).values, n_samples)
    rhythm = slow.rhythm(frequency, n_samples)
    phase = np.angle(rhythm)
    size = np.abs(rhythm) / np.sqrt(np.mean(np.abs(rhythm) ** 2) + 1e-30)
    offsets = fft.fftfreq(n_samples, 1 / n_samples) * fast.step / (_HARMONIC_REACH * frequency)
    low_pass = (np.cos(np.pi / 2 * np.clip(offsets, -1, 1)) ** 2).astype(np.float32)
    n_independent = np.sum(low_pass**2)
    waveform = np.zeros_like(rest)
    # The inverse variances of both estimates. They start as for a modest rhythm.
    phase_precision = size_precision = 3.0
    last_present = 1
    for order in range(2, int(fast.freqs[-1] / frequency) + 2):
        carrier = np.cos(order * phase) + 1j * np.sin(order * phase)
        measured = fft.ifft(fft.fft((rest - waveform) * carrier.conj()) * low_pass)
        weight = np.mean(measured * size) / (np.mean(size**2) + 1e-30)
        error = measured - weight * size
        variance = np.mean(np.abs(error) ** 2) + 1e-30
        strength = abs(weight) ** 2 / variance
        if strength * n_independent < _PRESENT:
            if order - last_present == _ABSENT_IN_A_ROW:
                break
            continue
        last_present = order
        waveform += weight * size * carrier
        phase_precision += order**2 * strength
        size_precision += strength
        correction = error * weight.conj() / variance
        phase += order * correction.imag / phase_precision
        size += correction.real / size_precision
    return Spectrum(fast.values - fft.fft(waveform)[: len(level)] * level, fast.step)
