"""One reading of the ``rng`` argument."""

from numbers import Integral

import numpy as np

from .errors import InputError
from .typing import Rng


def as_seed(rng: Rng) -> int:
    """Return an integer that a result can record, and that repeats the run when passed as ``rng``.

    Measures start each signal from this same seed, so that a signal's numbers depend neither on
    its neighbours nor on ``n_jobs``.
    """
    if isinstance(rng, Integral) and not isinstance(rng, bool) and int(rng) >= 0:
        return int(rng)
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**31 - 1))
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**53))
    raise InputError(f"rng must be None, an integer from 0 up or a NumPy Generator; got {rng!r}.")


def as_generator(rng: Rng) -> np.random.Generator:
    """Return the user's Generator itself, or a new one."""
    return rng if isinstance(rng, np.random.Generator) else np.random.default_rng(as_seed(rng))
