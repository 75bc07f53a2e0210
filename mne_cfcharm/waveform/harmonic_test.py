"""Do two modes form one harmonic structure? (Fabus et al. 2022, figure 5 and section III-B)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import fft, special

from .._core.analytic import join
from .._core.synchrony import accelerate
from .._core.typing import Complex, Integers, Real, Spans
from ..stats.pvalues import exceedance_pvalues, jackknife, vector_pvalues
from ..stats.surrogates import time_shifts
from .modes import Mode, background_power, edge_ratio, settling_time
from .series import adds_extrema

MIN_SEGMENTS = 4
#: A segment lasts this many correlation times (1 / bandwidth), to be free of its neighbours.
_SEGMENT_LENGTH = 2.0
#: Below this coherence, under 4% of the band's power follows the base.
_NEGLIGIBLE_COHERENCE = 0.2
#: A locked part below this share of the base's amplitude does not visibly change the waveform.
_NEGLIGIBLE_RATIO = 0.05
#: From this agreement of the segments' phases on, the phase counts as constant.
_CONSTANT_PHASE = 0.9
_PHASE_BINS = 64
#: The limit on aω: 1, and the 1% to which filters measure it. A sawtooth lies on the limit.
_LIMIT = 1.01


@dataclass(frozen=True)
class Rules:
    """The settings of the test."""

    sift: bool
    paper: bool
    margin: float
    alpha: float
    n_segments: int
    n_surrogates: int
    seed: int
    #: The paper corrects its test of aω, and no other, for this many modes.
    n_modes: int = 1
    #: The default rules correct the test of the phases for this many signals.
    n_signals: int = 1


@dataclass
class Assessment:
    """A row of the table that :func:`~mne_cfcharm.assess_harmonic` describes."""

    frequency_ratio: float = np.nan
    amplitude_ratio: float = np.nan
    phase_correlation: float = np.nan
    verdict: str = "undetermined"
    reason: str = "too little data"
    base_frequency: float = np.nan
    coherence: float = np.nan
    p_value: float = np.nan
    fitted_ratio: float = np.nan
    fitted_phase: float = np.nan


class Estimate(NamedTuple):
    """A value from all segments, with its standard error and degrees of freedom."""

    value: float
    error: float
    df: int

    @classmethod
    def of(cls, ratio: Callable[..., Real], *sums: Real | Complex) -> Self:
        """Return a ratio of sums over segments, with the error that leaving each out reveals."""
        value, error = jackknife(ratio, *sums)
        return cls(float(value), float(error), len(sums[0]) - 1)

    def bounds(self, alpha: float) -> tuple[float, float]:
        """Return the lower and the upper confidence bound, each one-sided at ``alpha``."""
        reach = special.stdtrit(self.df, 1 - alpha) * self.error
        return self.value - reach, self.value + reach


def assess(
    spans: Spans, sfreq: float, base: Mode, harmonic: Mode, content: Real, rules: Rules
) -> Assessment:
    """Test the paper's three conditions on two modes of the signal in ``spans``.

    ``content`` is that of their two bands, from :meth:`Signals.content_of`.
    """
    if content[0] == 1 and content[1] == 0:
        return Assessment(amplitude_ratio=0.0, verdict="not harmonic", reason="empty band")
    if not (content == 1).all():
        return Assessment(reason="empty band")
    bands = base.band, harmonic.band
    settling = settling_time(bands)
    base, harmonic = base.trimmed(settling), harmonic.trimmed(settling)
    x, y = join(base.spans), join(harmonic.spans)
    size_x, size_y = np.abs(x), np.abs(y)
    if not (size_x.any() and size_y.any()):
        return Assessment()
    n_segments = min(rules.n_segments, int(x.size / base.sfreq / (_SEGMENT_LENGTH * settling)))
    starts = np.linspace(0, x.size, max(n_segments, 1), endpoint=False).astype(int)
    sums = partial(np.add.reduceat, indices=starts)

    slow, fast = (_frequency_sums(mode, starts, not rules.paper) for mode in (base, harmonic))
    row = Assessment(
        frequency_ratio=_frequency_ratio(*slow.sum(axis=1), *fast.sum(axis=1)),
        amplitude_ratio=size_y.sum() / size_x.sum(),
        base_frequency=_divide(*slow.sum(axis=1)),
    )
    if rules.n_segments > 1:  # A caller that asks for one segment wants only the ratios.
        row.phase_correlation = distance_correlation(np.angle(x), np.angle(y))
    if n_segments < MIN_SEGMENTS:
        return row

    ratio = Estimate.of(_frequency_ratio, *slow, *fast)
    order = int(np.clip(round(ratio.value), 2, np.ceil(harmonic.band[1] / base.band[0])))
    template = accelerate(x, order)
    cross, power_x, power_y = sums(y * template.conj()), sums(size_x**2), sums(size_y**2)
    coherence = Estimate.of(_coherence, cross, power_x, power_y)
    row.coherence = coherence.value
    if rules.sift and not _lie_in_their_bands(base, harmonic, row):
        row.reason = "no empirical mode lies in one of the bands"
        return row
    if rules.paper:
        amplitude = Estimate.of(_divide, sums(size_y), sums(size_x))
        row.p_value = _correlation_pvalue(row.phase_correlation, x.size)
        row.verdict, row.reason = _as_in_the_paper(ratio, amplitude, order, row.p_value, rules)
        return row

    p_value, periodic = locking_pvalue(template, y, cross, rules)
    row.p_value = min(rules.n_signals * p_value, 1.0)
    background = background_power(spans, sfreq, (base, harmonic))
    noise_x, noise_y = np.outer(background, np.diff(starts, append=x.size))
    locked = Estimate.of(_locked_ratio, cross, power_x)
    if row.p_value > rules.alpha:
        buried = noise_y.sum() > power_y.sum() / 2
        row.verdict, row.reason = _unlocked(ratio, coherence, locked, buried, order, rules)
    elif locked.value <= edge_ratio(tuple(map(len, spans)), sfreq, bands, rules.sift):
        row.reason = "locked, but no more than the ends of the spans can cause"
    else:
        fitted = Estimate.of(_fitted_ratio, cross, power_x, power_y, noise_x, noise_y)
        row.fitted_ratio, row.fitted_phase = fitted.value, float(np.angle(cross.sum()))
        row.verdict, row.reason = _locked(ratio, locked, fitted, row.fitted_phase, order, rules)
        if periodic:
            row.reason += " (strictly periodic)"
    return row


def distance_correlation(first: Real, second: Real) -> float:
    """Return the distance correlation of two phases from -π to π, in time linear in their length.

    In one dimension the squared distance covariance is the integral of (F₁₂ - F₁F₂)² over the
    distribution functions, so a histogram serves in place of all pairs of samples.
    """
    rows, columns = (
        np.minimum((phase / (2 * np.pi) + 0.5) * _PHASE_BINS, _PHASE_BINS - 1).astype(int)
        for phase in (first, second)
    )
    counts = np.bincount(rows * _PHASE_BINS + columns, minlength=_PHASE_BINS**2)
    joint = counts.reshape(_PHASE_BINS, -1).cumsum(0).cumsum(1) / rows.size
    margins = joint[:, -1], joint[-1]
    variances = [((np.minimum.outer(m, m) - np.outer(m, m)) ** 2).sum() for m in margins]
    covariance = ((joint - np.outer(*margins)) ** 2).sum()
    return float(np.sqrt(_divide(covariance, np.sqrt(np.prod(variances)))))


def locking_pvalue(
    template: Complex, harmonic: Complex, cross: Complex, rules: Rules
) -> tuple[float, bool]:
    """Return the larger p-value of two nulls, and whether the rhythm is strictly periodic.

    Time shifts keep slow drifts of the phase, which make segments alike. Segments that each have
    a phase of their own (Hotelling's circular test) keep shared bursts and the ends of epochs.
    No shift changes a strictly periodic rhythm, so there only the segments count.
    """
    square = np.mean(np.abs(cross) ** 2)
    by_segment = float(vector_pvalues(cross.mean(), square, _count_independent(cross)))
    n_times = fft.prev_fast_len(template.size)
    lagged = np.abs(fft.ifft(fft.fft(harmonic, n_times) * fft.fft(template, n_times).conj()))
    null = lagged[time_shifts(n_times, rules.n_surrogates, np.random.default_rng(rules.seed))]
    constant = np.abs(np.exp(1j * np.angle(cross)).mean()) >= _CONSTANT_PHASE
    if constant and np.median(null) > lagged[0] / 2:
        return by_segment, True
    by_shift = exceedance_pvalues(lagged[:1], null)[0]
    if lagged[0] > null.max():  # Beyond all shifts, Rayleigh's distribution gives the tail.
        by_shift = min(by_shift, np.exp(-(lagged[0] ** 2) / np.mean(null**2)))
    return float(max(by_segment, by_shift)), False


def _count_independent(cross: Complex) -> float:
    """Return how many independent segments these are worth, if their phase drifts slowly.

    Only the part across the mean phase counts: a true harmonic may wax and wane along it.
    """
    across = (cross * np.exp(-1j * np.angle(cross.sum()))).imag
    likeness = max(float(_divide(across[1:] @ across[:-1], across @ across)), 0.0)
    return max(cross.size * (1 - likeness) / (1 + likeness), 2.0)


def _divide(numerator: Any, denominator: Any) -> Any:
    """Return the ratio, or 0 where a silent stretch leaves nothing to divide by."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def _frequency_sums(mode: Mode, starts: Integers, weighted: bool) -> Real:
    """Return the numerator and the denominator of each segment's mean frequency.

    Weighing by power mutes phase slips between bursts.
    """
    steps = mode.steps()
    weights = np.abs(steps) if weighted else (steps != 0).astype(float)
    return np.add.reduceat([weights * mode.frequency(steps), weights], starts, axis=1)


def _frequency_ratio(slow: Real, slow_weight: Real, fast: Real, fast_weight: Real) -> Any:
    return _divide(_divide(fast, fast_weight), _divide(slow, slow_weight))


def _coherence(cross: Complex, power_x: Real, power_y: Real) -> Real:
    return _divide(np.abs(cross), np.sqrt(power_x) * np.sqrt(power_y))


def _locked_ratio(cross: Complex, power_x: Real) -> Real:
    return _divide(np.abs(cross), power_x)


def _fitted_ratio(
    cross: Complex, power_x: Real, power_y: Real, noise_x: Real, noise_y: Real
) -> Real:
    """Return the amplitude ratio above the background, which is at least the locked part."""
    above = _divide(np.maximum(power_y - noise_y, 0), np.maximum(power_x - noise_x, power_x / 100))
    return np.maximum(np.sqrt(above), _locked_ratio(cross, power_x))


def _lie_in_their_bands(base: Mode, harmonic: Mode, row: Assessment) -> bool:
    fast = row.base_frequency * row.frequency_ratio
    base_fits = base.band[0] <= row.base_frequency <= base.band[1]
    return base_fits and harmonic.band[0] <= fast <= harmonic.band[1]


def _unlocked(
    ratio: Estimate, coherence: Estimate, locked: Estimate, buried: bool, order: int, rules: Rules
) -> tuple[str, str]:
    """Deny a harmonic only if the data could have shown one."""
    if buried and locked.bounds(rules.alpha)[1] > _NEGLIGIBLE_RATIO:
        return "undetermined", "the background could hide a harmonic"
    low, high = ratio.bounds(rules.alpha)
    if low > order + rules.margin or high < order - rules.margin:
        return "not harmonic", "the frequency ratio is no integer"
    if coherence.bounds(rules.alpha)[1] < _NEGLIGIBLE_COHERENCE:
        return "not harmonic", "the phases are not locked"
    return "undetermined", "phase locking is neither shown nor ruled out"


def _locked(
    ratio: Estimate, locked: Estimate, fitted: Estimate, phase: float, order: int, rules: Rules
) -> tuple[str, str]:
    """Noise shrinks the locked ratio and other rhythms swell the fitted one: a lies between."""
    if locked.bounds(rules.alpha)[0] * order > _LIMIT:
        return "not harmonic", "locked, but too large for one waveform"
    low, high = ratio.bounds(rules.alpha)
    if low < order - rules.margin or high > order + rules.margin:
        return "undetermined", "locked, but the frequency ratio is not shown to be an integer"
    if fitted.bounds(rules.alpha)[1] * order > _LIMIT:
        return "undetermined", "locked, but perhaps too large for one waveform"
    if adds_extrema(np.array([1, order]), np.array([1, fitted.value * np.exp(1j * phase)])):
        return "weak", "the harmonic adds extrema"
    return "strong", "the harmonic adds no extrema"


def _correlation_pvalue(correlation: float, n_samples: int) -> float:
    """Return the p-value of Student's test, which takes every sample as independent."""
    t = correlation * np.sqrt((n_samples - 2) / max(1 - correlation**2, 1e-16))
    return float(special.stdtr(n_samples - 2, -t))


def _as_in_the_paper(
    ratio: Estimate, amplitude: Estimate, order: int, p_value: float, rules: Rules
) -> tuple[str, str]:
    low, high = ratio.bounds(rules.alpha / 2)
    if not low <= order <= high:
        return "not harmonic", "the frequency ratio is no integer"
    if p_value > rules.alpha:
        return "not harmonic", "the phases are not locked"
    if amplitude.bounds(rules.alpha / rules.n_modes)[1] * ratio.value >= 1:
        return "not harmonic", "aω is not below 1"
    if amplitude.bounds(rules.alpha)[0] * ratio.value**2 > 1:
        return "weak", "aω² is above 1"
    return "strong", "aω² is not above 1"
