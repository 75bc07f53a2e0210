import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_cfcharm._core.analytic import Bins, narrow_ifft


def plain_sum(spectra, first, weights, n_out):
    bins = first + np.arange(weights.size)
    waves = np.exp(2j * np.pi * np.outer(bins, np.arange(n_out)) / n_out)
    return (spectra[..., bins] * weights) @ waves


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-4), (np.float64, 1e-10)])
@given(
    n_out=st.sampled_from([1, 2, 7, 18, 30, 45, 64, 250, 720]),
    shape=st.sampled_from([(), (1,), (3,), (2, 3)]),
    runs=st.lists(st.tuples(st.integers(0, 300), st.integers(0, 600)), min_size=1, max_size=2),
)
def test_matches_the_sum_that_defines_it(real, dtype, tolerance, n_out, shape, runs):
    rng = np.random.default_rng(0)
    spectra = rng.standard_normal((*shape, 1800), dtype).view(np.result_type(dtype, 1j))
    bands = [Bins(first, rng.random(count, dtype)) for first, count in runs]
    expected = np.stack([plain_sum(spectra, *band, n_out) for band in bands], axis=-2)
    found = narrow_ifft(spectra, bands, n_out, real)
    assert found.real.dtype == dtype
    np.testing.assert_allclose(found, expected.real if real else expected, atol=tolerance)
