"""Fast sources whose power follows the phase of a slow rhythm.

A source is fitted on every other block of the recording and tested on the rest, both ways round.
So the test needs no surrogates, and holds for a strictly periodic rhythm too.
"""

import numpy as np
from scipy import linalg, stats

from .._core.algebra import apply, beamformers, covariance, main_axis, regress, unit, without
from .._core.bands import centre, width
from .._core.typing import Complex, Integers, Real
from ..pac.verdict import examine
from ..stats.pvalues import block_means, block_starts, mean_vector_pvalues
from ..stats.surrogates import count_blocks
from . import signs
from .findings import MAX_ROWS, End, Finding, Setting, Sign
from .locking import phase_template

#: Only so many of the clearest rhythms can drive.
_MAX_RHYTHMS = 6
_FEWEST_BLOCKS = 8
#: More of a band's modulation than this does not leak through a filter.
_ALIKE = 0.1


def find_amplitude_coupling(setting: Setting) -> list[Finding]:
    """Return a row for each fast source whose power follows a clear rhythm, the strongest first."""
    data, test = setting.data, setting.test
    white = data.whitener(data.fast_band)
    if not len(setting.slow_rhythms.filters) or not len(white):
        return []
    halves = _Halves(setting, white)
    basis: Real = np.eye(len(white))
    found: list[Finding] = []
    while len(found) < MAX_ROWS and len(basis):
        p_value = test.n_kinds * halves.p_value(basis)
        if p_value > test.alpha:
            break
        best, power, driver = halves.fit(basis, [0, 1])
        depth = abs(halves.products(power, driver).mean()) / np.mean(power * halves.weights)
        found.append(_describe(setting, driver, best @ white, min(depth, 1), p_value))
        basis = without(basis, best[:, None])
    return found


class _Halves:
    """The whitened fast band, and its covariance under each rhythm's cosine and sine, by half."""

    def __init__(self, setting: Setting, white: Real) -> None:
        data = setting.data
        self.fast = apply(white, data.fast) / data.weights
        self.starts = _block_starts(setting)
        self.lengths = np.diff(self.starts, append=len(data.weights))
        self.halves = np.repeat(np.arange(len(self.starts)) % 2, self.lengths)
        self.weights = data.weights**2
        self.rhythms = setting.slow_rhythms.courses[:_MAX_RHYTHMS]
        waves = self.centred(phase_template(self.rhythms, 1) * self.weights)
        waves = np.vstack([waves.real, waves.imag]).astype(np.float32)
        self.modulated = np.empty((2, len(waves), len(white), len(white)))
        for half, matrices in enumerate(self.modulated):
            fast = self.fast[:, self.halves == half].astype(np.complex64)
            matrices[:] = [covariance(fast * wave, fast) for wave in waves[:, self.halves == half]]

    def centred(self, values: Complex) -> Complex:
        """Remove each block's mean, so that uneven phases are no coupling."""
        return values - np.repeat(block_means(values, self.starts), self.lengths, axis=-1)

    def fit(self, basis: Real, halves: list[int]) -> tuple[Real, Real, Real]:
        """Return the most modulated filter within ``basis``, its power, and its driver."""
        matrices = basis @ self.modulated[halves].sum(axis=0) @ basis.T
        best = linalg.eigh(np.sum(matrices @ matrices, axis=0))[1][:, -1]
        for _ in range(3):
            best = linalg.eigh(np.tensordot(best @ matrices @ best, matrices, 1))[1][:, -1]
        power = np.abs(apply(best @ basis, self.fast)) ** 2
        used = np.isin(self.halves, halves)
        coupling = regress(self.rhythms[:, used], (self.centred(power) * self.weights)[used])
        return best @ basis, power, unit(main_axis(coupling)[0])

    def products(self, power: Real, driver: Real) -> Complex:
        """Return each block's mean of the power times the driver's phase."""
        wave = self.centred(phase_template(apply(driver, self.rhythms), 1) * self.weights)
        return block_means(power * wave, self.starts)

    def p_value(self, basis: Real) -> float:
        """Return the p-value that any filter within ``basis`` is modulated."""
        pvalues = []
        for half in (0, 1):
            _, power, driver = self.fit(basis, [half])
            blocks = self.products(power, driver)
            unseen = (blocks[1 - half :: 2] * blocks[half::2].mean().conj()).real
            error = unseen.std(ddof=1) / np.sqrt(len(unseen)) or np.inf
            pvalues.append(stats.t.sf(unseen.mean() / error, len(unseen) - 1))
        return max(2 * min(pvalues), max(pvalues))  # A true source shows both ways round.


def _block_starts(setting: Setting) -> Integers:
    data = setting.data
    count = max(count_blocks(data.duration * centre(data.slow_band)), _FEWEST_BLOCKS)
    return block_starts(len(data.weights), min(count, len(data.weights)))


def _describe(
    setting: Setting, driver: Real, responder: Real, depth: float, p_value: float
) -> Finding:
    data = setting.data
    slow = setting.end(data.slow_band, driver @ setting.slow_rhythms.filters[:_MAX_RHYTHMS])
    # The filter is known only from its modulated part.
    fast = setting.end(data.fast_band, responder, precision=max(depth, 1e-3) ** 2)
    cause = (
        signs.artefact(setting, slow, fast._replace(course=fast.modulation()), 1)
        or _local(setting, slow, fast)
        or _like_muscle(setting, slow, fast)
        or ("apart", np.nan)
    )
    return Finding("amplitude", slow, fast, float(depth), p_value, p_value, *cause)


def _like_muscle(setting: Setting, slow: End, fast: End) -> Sign:
    """Look on the scalp for power that is modulated alike far below the band and at its top."""
    data = setting.data
    low, high = data.fast_band
    below = max(0.45 * low, 1.5 * data.slow_band[1]), 0.8 * low
    if not setting.locator.on_scalp or width(below) <= 0:
        return None
    sizes = []
    for band in (data.fast_band, below, (high - width(data.fast_band) / 3, high)):
        (weights,) = beamformers(data.whitener(band), fast.topography[None])
        power = fast._replace(course=apply(weights, data.band(band))).modulation()
        blocks = block_means(power * slow.course, _block_starts(setting))
        if mean_vector_pvalues(blocks) > signs.PRESENT_IN_PAC:
            return None
        gain = (weights @ fast.topography) ** 2
        sizes.append(abs(regress(power, slow.course)) / gain / width(band))
    return ("like muscle", centre(below)) if sizes[1] > _ALIKE * sizes[0] else None


def _local(setting: Setting, slow: End, fast: End) -> Sign:
    """Look for what makes the coupling one source's own: sharp edges, or a rhythm at its place."""
    data = setting.data
    apart = signs.not_apart(setting, slow, fast)
    is_close = apart is not None and apart[0] == "close"
    courses = data.broadband(slow.filter), data.broadband(fast.filter)
    bands, alpha = (data.slow_band, data.fast_band), setting.test.alpha
    decision = examine(*courses, data.sfreq, *bands, data.top, alpha).decision
    verdict = "none" if decision is None else decision.verdict().verdict
    if verdict == "harmonic":
        return ("own edges" if is_close else "sharp edges"), np.nan
    if apart:
        return ("local", np.nan) if is_close else apart
    if signs.rhythm_at(setting, slow, fast).p_value < signs.PRESENT_IN_PAC:
        return "own rhythm", np.nan
    return None if verdict == "genuine" else ("undecided", np.nan)
