"""Regression on a phase, plain (Penny et al. 2008) or in a Gaussian copula (Ince et al. 2017)."""

import numpy as np
from scipy import special, stats

from ..utils.typing import Complex, Real


def unit_norm(values: Real, copula: bool = False) -> Real:
    """Centre and scale along the first axis, after making the values Gaussian if asked."""
    if copula:
        values = special.ndtri(stats.rankdata(values, axis=0) / (len(values) + 1))
    values = values - values.mean(axis=0, dtype=float)
    values *= 1 / np.maximum(np.sqrt(np.einsum("i...,i...->...", values, values)), 1e-300)
    return values


def circular_basis(vectors: Complex, copula: bool) -> tuple[Real, Real]:
    """Return the cosine and the sine of unit vectors, made orthonormal along the first axis."""
    cosine, sine = (unit_norm(part, copula) for part in (vectors.real, vectors.imag))
    return cosine, unit_norm(sine - cosine * np.sum(sine * cosine, axis=0))


def information(share: Real) -> Real:
    """Return the bits that Gaussian variables have in common, from the explained variance."""
    return -0.5 * np.log2(np.maximum(1 - share, 1e-12))
