"""Every null of the package is drawn here."""

import numpy as np

from ..utils.typing import Integers, Real


def time_shifts(n_times: int, n_surrogates: int, rng: np.random.Generator) -> Integers:
    """Draw circular shifts, in samples, that keep a twentieth of the data away from zero lag."""
    margin = max(n_times // 20, 1)
    return rng.integers(margin, n_times - margin, n_surrogates, endpoint=True)


def section_jitter(
    n_sections: int, n_surrogates: int, rng: np.random.Generator
) -> tuple[Real, Real]:
    """Draw the eMI's null: each section's shift, in periods, and its stretch."""
    shape = (n_surrogates, n_sections)
    return rng.uniform(-0.5, 0.5, shape), rng.uniform(0.9, 1.1, shape)
