"""Synchrony is the same on any machine, and the same as a peer's."""

import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_time
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import mne_cfcharm as cfc
from mne_cfcharm._core.synchrony import synchrony


def test_long_sums_do_not_depend_on_the_threads_of_blas():
    parts = np.random.default_rng(0).standard_normal((2, 8, 30_000))
    signals, found = parts[0] + 1j * parts[1], []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(synchrony(signals, signals, "coh", 1, 2))
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("method", ["wpli", "ciplv"])
def test_lagged_measures_are_those_of_mne_connectivity(method):
    rng = np.random.default_rng(0)
    rhythm = cfc.simulation.band_limited(60, 100, (9, 11), rng=rng)
    data = (np.exp([[0], [0.4j], [2j], [0]]) * rhythm / rhythm.std()).real
    data += 2 * rng.standard_normal(data.shape)
    ours = cfc.band_connectivity(
        [*data, 3 * data[0]], (8, 12), method=method, wavenumber=5, sfreq=100
    )
    ours = ours.get_data("dense")
    theirs = spectral_connectivity_time(data[None], [10.0], method, sfreq=100, n_cycles=5)
    assert_allclose(np.tril(ours[:4, :4]), theirs.get_data("dense")[0, ..., 0], atol=0.01)
    assert ours[0, 2] > 0.4 and ours[0, 4] == 0  # A copy has no lag.
