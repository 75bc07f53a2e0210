import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mne_cfcharm._core.algebra import scale_near_one
from mne_cfcharm._core.synchrony import cross_spectrum


@given(st.integers(1, 6), st.integers(1, 20_000))
def test_match_one_matrix_product_on_any_number_of_threads(n_signals, n_times):
    rows, others = (
        np.random.default_rng(0).standard_normal((2, n_signals, 2 * n_times)).view(complex)
    )
    for columns in (rows, others):
        found = cross_spectrum(rows, columns)
        np.testing.assert_allclose(found, rows @ columns.conj().T, atol=1e-9)
        np.testing.assert_array_equal(cross_spectrum(rows, columns, 3), found)


def test_rows_of_any_size_are_scaled_near_one():
    row = np.random.default_rng(0).standard_normal(200, np.float32)
    signals = np.outer(np.float32([1e-30, 1e30, 0]), row).view(np.complex64)
    scale_near_one(signals)
    expected = np.outer([1, 1, 0], row / np.abs(row).mean())
    np.testing.assert_allclose(signals.view(np.float32), expected, rtol=1e-6)
