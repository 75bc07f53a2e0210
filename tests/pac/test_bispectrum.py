import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import mne_cfcharm as cfc
from tests.validation.pac import bispectral

SLOW, FAST = np.array([3, 5]), np.array([5, 11, 20, 46])


def by_the_definition(x, y, z):
    """Return the mean triple product of epochs of 1 s, and its three-norm."""
    x, y, z = (np.fft.fft(signal.detrend(each) * np.hanning(100)) for each in (x, y, z))
    factors = x[:, SLOW, None], y[:, None, FAST], z[:, SLOW[:, None] + FAST].conj()
    norms = [np.mean(np.abs(each) ** 3, axis=0) ** (1 / 3) for each in factors]
    return np.mean(factors[0] * factors[1] * factors[2], axis=0), norms[0] * norms[1] * norms[2]


@given(st.integers(0, 1000), st.booleans())
def test_it_matches_its_definition(seed, antisymmetric):
    data = np.random.default_rng(seed).exponential(size=(12, 2, 100))
    x, y = data.swapaxes(0, 1)
    expected, norm = by_the_definition(x, y, y)
    if antisymmetric:
        other, other_norm = by_the_definition(y, x, y)
        expected, norm = expected - other, norm + other_norm
    found = cfc.bispectrum(
        data, SLOW, FAST, indices=([0], [1]), antisymmetric=antisymmetric, sfreq=100
    )
    expected[1, 3] = np.nan  # 51 Hz is beyond Nyquist.
    np.testing.assert_allclose(found.data[0], expected, atol=1e-9)
    np.testing.assert_allclose(found.bicoherence[0], np.abs(expected) / norm, atol=1e-9)
    assert found.pvalues is None and np.nanmax(found.bicoherence) <= 1


def test_a_locked_triple_has_its_biphase_and_a_bicoherence_of_one():
    rng, times = np.random.default_rng(0), np.arange(100) / 100
    first, second = 2 * np.pi * (np.array([5, 20])[:, None, None] * times + rng.random((2, 30, 1)))
    data = (
        np.cos(first)
        + np.cos(second)
        + np.cos(first + second - 1)
        + rng.normal(0, 0.05, first.shape)
    )
    found = cfc.bispectrum(data[:, None], [5], [11, 20], n_surrogates=99, sfreq=100, rng=0)
    assert (
        found.biphase[0, 0, 1] == pytest.approx(1, abs=0.01) and found.bicoherence[0, 0, 1] > 0.99
    )
    assert found.pvalues[0, 0].tolist() == [pytest.approx(0.6, abs=0.4), 0.01]


def test_mixing_fools_the_plain_test_only():
    plain, antisymmetric = np.mean([bispectral(seed, "mixed waveforms") for seed in range(20)], 0)
    assert plain > 0.8 and antisymmetric <= 0.15
    assert all(bispectral(0, "driven"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"antisymmetric": True}, "Pass indices"),
        ({"indices": [(0, 1), (1, 0), (0, 0)]}, "two lists of equal length"),
        ({"window": 0.1}, "holds no cycle"),
        ({"fast_freqs": [48]}, "Every sum"),
    ],
)
def test_bad_arguments(options, message):
    data = np.random.default_rng(0).standard_normal((2, 1000))
    with pytest.raises(cfc.InputError, match=message):
        cfc.bispectrum(data, **{"slow_freqs": [3], "fast_freqs": [10]} | options, sfreq=100)
