"""Harmoni (Idaji et al. 2022): take from a band what is a harmonic of a slower one."""

from collections.abc import Callable, Sequence

import numpy as np

from .._core.parallel import by_rows
from .._core.synchrony import accelerate, inner, norm
from .._core.typing import Complex, Real

SOLVERS = ("exact", "grid")


def without_harmonics(
    fundamentals: Sequence[Complex], harmonic: Complex, orders: Sequence[int], solver: str
) -> Complex:
    """Return ``harmonic`` less the fitted harmonic of each fundamental."""
    solve = harmonic_weights if solver == "exact" else grid_weights

    def corrected(rows: Complex, *slower: Complex) -> Complex:
        templates = [accelerate(signal, n) for signal, n in zip(slower, orders, strict=True)]
        return rows - weighted_sum(templates, solve(templates, rows))

    return by_rows(corrected, harmonic, *fundamentals)


def harmonic_weights(templates: Sequence[Complex], harmonic: Complex) -> Complex:
    """Return the (..., n_templates) weights that leave no coherence with any template."""
    if len(templates) == 1:
        return (inner(harmonic, templates[0]) / norm(templates[0]) ** 2)[..., None]
    gram = np.stack([_inners(template, templates) for template in templates], axis=-1)
    return _solve(gram, _inners(harmonic, templates))


def grid_weights(templates: Sequence[Complex], harmonic: Complex) -> Complex:
    """Return the paper's weights: a grid search for one template after the other."""
    weights = []
    for template in templates:
        weights.append(_best_on_grid(template, harmonic))
        harmonic = harmonic - weights[-1] * template
    return np.concatenate(weights, axis=-1)


def broadband_weights(
    templates: Sequence[Complex], harmonic: Complex, band_pass: Callable[[Real], Complex]
) -> Complex:
    """Return the weights that leave no coherence once the corrected data are filtered again.

    A template is wider than the harmonic band, and ``band_pass`` takes only part of it. The real
    part of weight times template is linear in the weight's two parts, so they are solved as reals.
    """
    parts = [band_pass(part) for t in templates for part in (t.real, -t.imag)]
    effects = np.stack([_inners(part, templates).view(float) for part in parts], axis=-1)
    return _solve(effects, _inners(harmonic, templates).view(float)).view(complex)


def weighted_sum(templates: Sequence[Complex], weights: Complex) -> Complex:
    """Return the fitted harmonic."""
    total = weights[..., :1] * templates[0]
    for index in range(1, len(templates)):
        total += weights[..., index : index + 1] * templates[index]
    return total


def _best_on_grid(template: Complex, harmonic: Complex) -> Complex:
    """Return the best weight on the paper's grid, which is laid on signals of unit variance."""
    grid = np.outer(np.linspace(-1, 1, 201), np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 11)))
    spread = template.real.std(axis=-1)
    scale = harmonic.real.std(axis=-1) / np.where(spread > 0, spread, np.inf)
    weights = scale[..., None] * grid.ravel()
    shared = inner(harmonic, template)[..., None]
    template_power, power = norm(template)[..., None] ** 2, norm(harmonic)[..., None] ** 2
    left = power - 2 * (weights.conj() * shared).real + np.abs(weights) ** 2 * template_power
    coherence = np.abs(shared - weights * template_power) ** 2 / np.maximum(left, 1e-15 * power)
    return np.take_along_axis(weights, coherence.argmin(axis=-1)[..., None], axis=-1)


def _inners(signal: Complex, templates: Sequence[Complex]) -> Complex:
    return np.stack([inner(signal, template) for template in templates], axis=-1)


def _solve(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    # The pseudo-inverse also copes with a silent signal and with equal templates.
    return np.ascontiguousarray((np.linalg.pinv(matrix) @ target[..., None])[..., 0])
