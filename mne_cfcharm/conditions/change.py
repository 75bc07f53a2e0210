"""A change of coupling between conditions, and how much of it power or waveform can give."""

from typing import NamedTuple

import numpy as np

from .._core.typing import Complex, Integers, Mask, Real
from ..stats.pvalues import exceedance_pvalues

#: In standard errors: from here on, a change of power or waveform is allowed for.
NOTICED = 2.0
#: A complex change has two dimensions, and takes a larger threshold.
_NOTICED_COMPLEX = 2.5
#: The least share of a band's power that a coupled source is taken to have.
_LEAST_SHARE = 0.1
#: How steeply the coupling of a band's amplitude or power rises with its share.
POWER_EXPONENT = 1.1
_BATCH_VALUES = 2**21


def compare_cells(
    products: Complex, is_second: Mask, allowed: Real, n_permutations: int, seed: int
) -> dict[str, Real]:
    """Test (n_trials, n_cells) products, plainly and beyond what is ``allowed``.

    Its rows are the factors by which power can raise and lower a cell, and what waveform can add.
    """
    products = np.ascontiguousarray(products, np.complex64)
    first, second = (Lengths.of(products, side) for side in (~is_second, is_second))
    null = largest_by_chance(products, is_second, n_permutations, np.random.default_rng(seed))
    up, down, offset = allowed
    beyond = np.maximum(excess(second, first, up, offset), excess(first, second, down, offset))
    plain = np.abs(excess(second, first)) * (1 - 1e-6)
    return {
        "first": first.value.astype(float),
        "second": second.value.astype(float),
        "difference": (second.value - first.value).astype(float),
        "p_value": exceedance_pvalues(plain, null),
        "p_controlled": exceedance_pvalues(np.minimum(beyond, plain), null),
    }


def by_trial(values: np.ndarray, starts: Integers) -> np.ndarray:
    """Return the sum over each trial's samples, with the trials first."""
    return np.add.reduceat(values, starts, axis=-1).T


def trial_products(rows: Complex, columns: Complex, starts: Integers, own: bool = False) -> Complex:
    """Return each trial's coherency of all rows with all columns, or of each with its ``own``."""
    sizes = [np.sqrt(by_trial(np.abs(x) ** 2, starts)) + 1e-300 for x in (rows, columns)]
    if own:
        return by_trial(rows * columns.conj(), starts) / sizes[0] / sizes[1]
    xs, ys = (np.split(x, starts[1:], axis=1) for x in (rows, columns))
    trials = zip(xs, ys, sizes[0], sizes[1], strict=True)
    return np.array([x @ y.conj().T / np.outer(a, b) for x, y, a, b in trials], np.complex64)


class PowerChange(NamedTuple):
    """Each signal's power in the second condition over that in the first, and what that can do."""

    ratio: Real
    #: The factors by which it can raise, and lower, a coherence of that signal.
    up: Real
    down: Real

    @classmethod
    def of(
        cls,
        band: Complex,
        starts: Integers,
        is_second: Mask,
        shares: Real,
        exponent: float,
        leaks: Real | None = None,
    ) -> "PowerChange":
        """Measure the change in trials, and bound it as :func:`power_factors` does.

        Each row of ``leaks`` is the share of every signal in one, in the first condition.
        """
        power = by_trial(np.abs(band) ** 2, starts) / np.diff(starts, append=band.shape[1])[:, None]
        logs = [np.log(np.maximum(power[side], 1e-300)) for side in (~is_second, is_second)]
        error = np.sqrt(sum(each.var(axis=0, ddof=1) / len(each) for each in logs))
        change = logs[1].mean(axis=0) - logs[0].mean(axis=0)
        noticed = np.where(np.abs(change) > NOTICED * error, change, 0)
        if leaks is not None:  # A neighbour's change can be too small here to be noticed.
            passed_on = np.log1p(np.minimum(leaks, 0.999) * np.expm1(noticed))
            noticed = passed_on[np.arange(len(leaks)), np.abs(passed_on).argmax(axis=1)]
        return cls(np.exp(change), *power_factors(noticed, shares, exponent))


def power_factors(change: Real, shares: Real, exponent: float) -> tuple[Real, Real]:
    """Return the factors by which a ``change`` of log power can raise, and lower, a coupling.

    The coupling goes as its source's share to the ``exponent``. More power can be more of the
    source, which raises that share, or more noise, which lowers it. ``shares`` is how much of each
    band stands above the background.
    """
    ratio = np.exp(np.abs(change))
    # The share in the weaker condition, of which half may be other sources'.
    weaker = np.maximum((1 - (1 - shares) * (1 + ratio) / 2) / 2, _LEAST_SHARE)
    with_source = ((1 - (1 - weaker) / ratio) / weaker) ** exponent
    with_noise = ratio**exponent
    return np.where(change > 0, with_source, with_noise), np.where(
        change > 0, with_noise, with_source
    )


def phase_exponent(order: int) -> float:
    """Return how steeply a coherence at ``order`` times a source's phase rises with its share."""
    return order / 2 + (0.3 if order > 1 else 0.1)


def waveform_change(local: Complex, is_second: Mask) -> Real:
    """Return the change of each signal's coupling with itself, or 0 where it may be chance."""
    first, second = local[~is_second], local[is_second]
    change = np.abs(second.mean(axis=0) - first.mean(axis=0))
    return np.where(change > _NOTICED_COMPLEX * np.hypot(_error(first), _error(second)), change, 0)


def clear_coupling(products: Complex, is_second: Mask) -> Real:
    """Return the coupling of the condition that has more, or 0 where it may be chance."""
    sides = products[~is_second], products[is_second]
    sizes = np.abs([side.mean(axis=0) for side in sides])
    errors = np.array([_error(side) for side in sides])
    return np.where(sizes > _NOTICED_COMPLEX * errors, sizes, 0).max(axis=0)


def _error(products: Complex) -> Real:
    """Return the standard error of the mean over trials, along one direction."""
    return np.sqrt(products.var(axis=0, ddof=1) / len(products) / 2)


class Lengths(NamedTuple):
    """The length of each cell's mean over trials, less what chance adds, and its variance."""

    value: Real
    variance: Real

    @classmethod
    def of(cls, products: Complex, members: Mask) -> "Lengths":
        """Average (n_trials, n_cells) products over ([n_draws,] n_trials) members."""
        count = members.sum(axis=-1, keepdims=True)
        weights = (members / count).astype(np.float32)
        mean = (weights @ products.view(np.float32)).view(np.complex64)
        power = mean.real**2 + mean.imag**2
        noise = np.maximum(weights @ (products.real**2 + products.imag**2) - power, 0) / (count - 1)
        return cls(np.sqrt(np.maximum(power - noise, 0)), noise / 2 + 1e-20)


def excess(
    high: Lengths, low: Lengths, factor: Real | float = 1.0, offset: Real | float = 0.0
) -> Real:
    """Return by how many standard errors one length exceeds ``factor`` times another, and more."""
    error = np.sqrt(high.variance + np.square(factor) * low.variance)
    return (high.value - factor * low.value - offset) / error


def largest_by_chance(
    products: Complex, is_second: Mask, n_permutations: int, rng: np.random.Generator
) -> Real:
    """Return the largest absolute :func:`excess` among the cells, in each relabelling of trials."""
    labels = rng.permuted(np.tile(is_second, (n_permutations, 1)), axis=1)
    batches = np.array_split(labels, max(n_permutations * products.shape[1] // _BATCH_VALUES, 1))
    scores = (excess(Lengths.of(products, b), Lengths.of(products, ~b)) for b in batches)
    return np.concatenate([np.abs(batch).max(axis=1, initial=0) for batch in scores])
