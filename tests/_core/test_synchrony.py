"""Synchrony is the same on any machine."""

import numpy as np
from threadpoolctl import threadpool_limits

from mne_cfcharm._core.synchrony import synchrony


def test_long_sums_do_not_depend_on_the_threads_of_blas():
    parts = np.random.default_rng(0).standard_normal((2, 8, 30_000))
    signals, found = parts[0] + 1j * parts[1], []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(synchrony(signals, signals, "coh", 1, 2))
    np.testing.assert_array_equal(*found)
