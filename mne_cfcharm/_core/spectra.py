"""Power spectra of spans: their aperiodic part, their peaks, and the lines of mains hum."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from .bands import around
from .typing import Band, Complex, Real, Spans

MAINS = (50.0, 60.0)
#: Hum has this many times the power of the frequencies beside it.
HUM_RATIO = 5.0
#: In one signal alone, it has this many.
_LONE_HUM = 20.0
#: A size's squared mean over its mean square: 1 for hum, and π/4 for a narrow brain rhythm.
#: Hum exceeds that by this much over the root of the number of segments.
_STEADY_MARGIN = 0.5
#: The seconds between the segments in which hum is sought. No rhythm stays in step with them.
_HOP = 0.618
_MOST_SEGMENTS, _MOST_SIGNALS, _MOST_CHECKED = 48, 64, 4
#: A score of locking that chance reaches once in 20,000 times, and the least power of side bands.
_LOCKED, _SIDE_BANDS = 10.0, 1e-3
#: The seconds of a window. Each gives the hum's drift one more polynomial term.
_STEADY = 2.0


def welch(
    spans: Spans, sfreq: float, seconds: float, window: str | tuple[str, float] = "hann"
) -> tuple[Real, Real]:
    """Return frequencies and Welch's power density, from half-overlapping segments of all spans.

    Segments last ``seconds``, or the longest span if that is shorter; shorter spans are skipped.
    """
    n_fft = round(seconds * sfreq)
    length = min(n_fft, max(span.shape[-1] for span in spans))
    taper = _taper(window, length)
    power = np.zeros((*spans[0].shape[:-1], n_fft // 2 + 1))
    batch = max(2**18 // (power.size * 2), 1)
    count = 0
    for segments in _segments(spans, length, batch):
        count += segments.shape[-2]
        spectrum = tapered_spectrum(segments, taper, n_fft)
        power += (spectrum.real**2 + spectrum.imag**2).sum(-2)
    power[..., 1 : (n_fft + 1) // 2] *= 2
    return fft.rfftfreq(n_fft, 1 / sfreq), power / (count * sfreq * (taper**2).sum())


def _segments(spans: Spans, length: int, batch: int) -> Iterator[Real]:
    """Yield half-overlapping segments, ``batch`` at a time. Short spans share a batch."""
    hop = length - length // 2
    waiting: list[Real] = []
    for span in spans:
        if span.shape[-1] >= min(batch, 16) * hop + length:
            segments = sliding_window_view(span, length, axis=-1)[..., ::hop, :]
            for start in range(0, segments.shape[-2], batch):
                yield segments[..., start : start + batch, :]
            continue
        waiting += [
            span[..., at : at + length] for at in range(0, span.shape[-1] - length + 1, hop)
        ]
        if len(waiting) >= batch:
            yield np.stack(waiting, axis=-2)
            waiting = []
    if waiting:
        yield np.stack(waiting, axis=-2)


def tapered_spectrum(segments: Real, taper: Real | str, n_fft: int | None = None) -> Complex:
    """Return the Fourier transform of segments, without their mean and under a taper."""
    weights = _taper(taper, segments.shape[-1]) if isinstance(taper, str) else taper
    return fft.rfft((segments - segments.mean(-1, keepdims=True)) * weights, n_fft)


@lru_cache(maxsize=8)
def _taper(window: str | tuple[str, float], length: int) -> Real:
    return signal.get_window(window, length)


def aperiodic_fit(freqs: Real, power: Real, fit_range: Band) -> Real:
    """Return the power law under the peaks of one spectrum, at all ``freqs``.

    A line is fitted in log-log coordinates, again and again without the points far above it.
    """
    log_freqs = np.log(np.maximum(freqs, freqs[1]))
    log_power = np.log(np.maximum(power, power.max() * 1e-20))
    inside = (freqs >= fit_range[0]) & (freqs <= fit_range[1])
    fitted = inside
    for _ in range(6):
        offsets = log_freqs - log_freqs[fitted].mean()
        slope = (offsets[fitted] @ log_power[fitted]) / (offsets[fitted] @ offsets[fitted])
        line = log_power[fitted].mean() + slope * offsets
        residual = log_power - line
        # Peaks only add power, so the points below the line tell the scatter.
        scatter = np.sqrt(np.mean(np.minimum(residual[fitted], 0) ** 2) * 2)
        narrower = inside & (residual <= 1.5 * scatter)
        if narrower.sum() < 4 or np.array_equal(narrower, fitted):
            break
        fitted = narrower
    return np.exp(line)


def find_peak_band(
    freqs: Real, power: Real, search: Band, fit_range: Band, min_ratio: float, scale: float = 1.0
) -> Band | None:
    """Return the band of the largest peak in ``search``, or None if no peak is clear.

    A clear peak has ``min_ratio`` times the aperiodic power, and as much over its surroundings.
    Its band is centred on it, and is as wide as the peak at half its prominence in decibels,
    kept between 2 and 4 Hz times ``scale``.
    """
    background = aperiodic_fit(freqs, power, fit_range)
    excess = np.log(np.maximum(power, power.max() * 1e-20) / background)
    peaks, shape = signal.find_peaks(
        excess, height=np.log(min_ratio), prominence=np.log(min_ratio), width=0
    )
    candidates = np.flatnonzero((freqs[peaks] >= search[0]) & (freqs[peaks] <= search[1]))
    if not candidates.size:
        return None
    best = candidates[np.argmax((power - background)[peaks[candidates]])]
    step = freqs[1] - freqs[0]
    # The top of a broad peak is noisy; its centre of mass is not.
    near = np.abs(freqs - freqs[peaks[best]]) <= 2.0 * scale
    mass = np.maximum(power - background, 0)[near]
    mass = np.where(mass >= mass.max() / 2, mass, 0)
    peak = round(float(np.average(freqs[near], weights=mass)), 1)
    bandwidth = round(float(np.clip(shape["widths"][best] * step / scale, 2.0, 4.0)) / 2, 1) * 2
    low, high = around(peak, bandwidth * scale)
    return round(low, 2), round(high, 2)


def pink_noise(shape: int | tuple[int, ...], rng: np.random.Generator) -> Real:
    """Return Gaussian noise of unit variance whose power falls as 1/f along the last axis."""
    white = rng.standard_normal(shape)
    spectrum = fft.rfft(white)
    spectrum[..., 0] = 0
    spectrum[..., 1:] /= np.sqrt(np.arange(1, spectrum.shape[-1]))
    noise = fft.irfft(spectrum, white.shape[-1])
    return noise / noise.std(-1, keepdims=True)


def line_in(band: Band, mains: float | None) -> float | None:
    """Return the lowest multiple of the mains frequency that a band holds, if it holds any."""
    if not mains:
        return None
    line = float(np.ceil(band[0] / mains) * mains)
    return line if 0 < line <= band[1] else None


def line_ratios(freqs: Real, power: Real, line: float) -> Real:
    """Return how many times each spectrum's power at ``line`` is that beside it."""
    distance = np.abs(freqs - line)
    sides = (distance > 2.5) & (distance < 4.75)
    if line + 2 > freqs[-1] or not sides.any():
        return np.zeros(len(power))
    beside = np.median(power[:, sides], axis=1)
    return power[:, distance.argmin()] / np.where(beside > 0, beside, np.inf)


def detect_mains(spans: Spans, sfreq: float) -> float | None:
    """Find 50 or 60 Hz in the first seconds, since few files record the mains frequency."""
    pieces = []
    wanted = round(8 * sfreq)
    for span in spans:
        if wanted > 0 and span.shape[1] >= sfreq / 2:
            pieces.append(span[:, :wanted])
            wanted -= span.shape[1]
    if wanted > 4 * sfreq or sfreq < 2 * min(MAINS):
        return None
    freqs, power = welch(pieces, sfreq, 1.0)
    humming = (hz for hz in MAINS if np.mean(line_ratios(freqs, power, hz) > HUM_RATIO) > 0.25)
    return next(humming, None)


def humming_mains(spans: Spans, sfreq: float) -> list[float]:
    """Return the mains frequencies whose first multiples have a steady line, tied to nothing.

    A carrier of coupling, or the harmonic of a periodic rhythm, can lie at such a frequency too.
    """
    length = min(round(sfreq), max(span.shape[1] for span in spans))
    rows = slice(None, None, -(-len(spans[0]) // _MOST_SIGNALS))
    segments = (
        span[rows, start : start + length]
        for span in spans
        for start in range(0, span.shape[1] - length + 1, round(_HOP * sfreq) or 1)
    )
    first = list(islice(segments, _MOST_SEGMENTS))
    if len(first) * length < 5 * sfreq or length < sfreq / 2 or sfreq < 2 * min(MAINS):
        return []
    freqs, power = welch(first, sfreq, 1.0)
    power += 1e-12 * power.max(axis=1, keepdims=True)  # Rounding errors have lines too.

    def is_hum(line: float) -> bool:
        ratios = line_ratios(freqs, power, line)
        if np.mean(ratios > HUM_RATIO) <= 0.25 and ratios.max() <= _LONE_HUM:
            return False
        clearest = np.argsort(-ratios)[: min(np.sum(ratios > HUM_RATIO), _MOST_CHECKED)]
        spectra = tapered_spectrum(np.stack([x[clearest] for x in first], 1), "hann", round(sfreq))
        at = round(line / freqs[1])
        size = np.abs(spectra[..., at])
        steadiness = np.mean(size.mean(axis=1) ** 2 / np.mean(size**2, axis=1))
        is_steady = steadiness > np.pi / 4 + _STEADY_MARGIN / np.sqrt(len(first))
        return is_steady and not any(_is_tied(each, at, 3 * sfreq / length) for each in spectra)

    return [hz for hz in MAINS if any(is_hum(multiple * hz) for multiple in (1, 2, 3))]


def _is_tied(spectra: Complex, line: int, nearest: float) -> bool:
    """Tell whether a bin of (n_segments, n_bins) has side bands, or is a slower one's harmonic."""
    phases, power = np.exp(1j * np.angle(spectra)), np.mean(np.abs(spectra) ** 2, axis=0)
    offsets = np.arange(round(nearest), min(31, len(power) - line))
    offsets = offsets[power[line - offsets] > _SIDE_BANDS * power[line]]
    orders = np.arange(2, line // 2)
    predicted = phases[:, np.round(line / orders).astype(int)] ** orders
    sides = phases[:, line - offsets] * phases[:, line + offsets] * phases[:, [line]].conj()
    locking = np.abs(np.mean(np.c_[predicted, sides] * phases[:, [line]].conj(), axis=0)) ** 2
    return bool(locking.max() > min(_LOCKED / len(spectra), 0.7))


def without_mains(freqs: Real, power: Real) -> Real:
    """Return spectra whose lines at the multiples of 50 and 60 Hz are cut down to their sides."""
    power = power.copy()
    reach = max(round(1.0 / freqs[1]), 2) + 1
    for line in np.concatenate([np.arange(hz, min(freqs[-1] + 1, 1000), hz) for hz in MAINS]):
        at = round(line / freqs[1])
        sides = [side for side in (at - reach, at + reach) if 0 <= side < len(freqs)]
        near = power[:, max(at - reach + 1, 0) : at + reach]
        np.minimum(near, power[:, sides].max(axis=1, keepdims=True, initial=0), out=near)
    return power


def subtract_hum(span: Real, sfreq: float, lines: list[float], out: Real | None = None) -> Real:
    """Return (n_signals, n_times) data less the sinusoids that fit in half-overlapping windows.

    Unlike a notch filter, a fit does not ring at the ends, where it would repeat in every epoch.
    """
    length = min(round(_STEADY * sfreq), span.shape[1])
    time = np.linspace(-1, 1, length)
    phases = 2 * np.pi * np.outer(lines, np.arange(length)) / sfreq
    waves = np.vstack([np.cos(phases), np.sin(phases)])
    waves = np.vstack([waves * time**power for power in range(1 + round(length / sfreq))])
    # The taper keeps slow rhythms out of the fit, and the last two rows an offset and a drift.
    taper = np.hanning(length + 2)[1:-1]
    fit = np.linalg.pinv(np.vstack([waves, time**0, time]) * taper**0.5)[:, :-2]
    fit *= taper[:, None] ** 0.5
    hum = np.empty(span.shape) if out is None else out
    hum[...] = 0
    weight = np.zeros(span.shape[1])
    windows = sliding_window_view(span, length, axis=1)
    last = windows.shape[1] - 1
    for start in [*range(0, last, max(length // 2, 1)), last]:
        hum[:, start : start + length] += windows[:, start] @ fit @ (waves * taper)
        weight[start : start + length] += taper
    hum /= weight
    return np.subtract(span, hum, out=hum)
