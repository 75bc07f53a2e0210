import numpy as np
import pytest
from numba import njit

from mne_cfcharm._core.compiled import aligned_zeros, blend


@njit
def compiled(sums, source):
    blend(sums, 21, 3, source, 5, 7, (0.5, -2.0, 3.0))


@pytest.mark.parametrize("dtypes", [("f4", "f4"), ("f8", "f4"), ("f8", "f8")])
def test_the_compiled_operation_matches_the_plain_one(dtypes):
    rng = np.random.default_rng(0)
    sums, source = (rng.standard_normal((4, 10)).astype(dtype) for dtype in dtypes)
    expected = sums.copy()
    compiled.py_func(expected, source)
    assert (expected != sums).sum() == 16
    compiled(sums, source)
    np.testing.assert_allclose(sums, expected, atol=1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_zeros_start_on_a_cache_line(dtype):
    for size, zeros in [(size, aligned_zeros(size, dtype)) for size in range(1, 40)]:
        assert zeros.ctypes.data % 64 == 0
        np.testing.assert_array_equal(zeros, np.zeros(size, dtype), strict=True)
