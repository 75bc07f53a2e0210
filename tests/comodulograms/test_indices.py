import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mne_cfcharm as cfc
from mne_cfcharm.comodulograms.indices import (
    _bin_sums,
    modulation_index,
    phase_consistency,
    rotated_sums,
)


@pytest.fixture(scope="module")
def series():
    rng = np.random.default_rng(0)
    phase = rng.uniform(-np.pi, np.pi, (3, 4000))
    return phase, rng.rayleigh(size=(2, 4000)) * (1 + 0.5 * np.cos(phase[0] - 1))


@pytest.mark.parametrize(
    ("method", "peer"),
    [("tort", "modulation_index"), ("mvl", "mean_vector_length"), ("plv", "phase_locking_value")],
)
def test_indices_match_tensorpac(series, method, peer):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        methods = pytest.importorskip("tensorpac.methods")
    phase, amplitude = series
    ours = cfc.coupling_index(phase, amplitude[:, None], method=method)
    # One phase at a time: given several, tensorpac pools their counts in each bin.
    theirs = [getattr(methods, peer)(row[None], amplitude) for row in phase]
    np.testing.assert_allclose(ours, np.hstack(theirs), rtol=1e-9)


def test_closed_forms():
    phase = (np.arange(3600) + 0.5) * 2 * np.pi / 3600  # Beyond π on purpose.
    amplitude = 1 + np.cos(phase)
    assert cfc.coupling_index(phase, amplitude, method="mvl") == pytest.approx(0.5)
    assert cfc.coupling_index(phase, amplitude, method="dpac") == pytest.approx(0.5 / 1.5**0.5)
    assert cfc.coupling_index(phase, phase + 1, method="plv") == pytest.approx(1)
    assert cfc.coupling_index(phase, 1.0 * (phase < np.pi / 9)) == pytest.approx(1)
    assert cfc.coupling_index(phase, np.ones(3600)) == pytest.approx(0, abs=1e-12)


def test_empty_bins_are_not_coupling():
    phase = np.tile(np.arange(8) * np.pi / 4, 50)
    assert cfc.coupling_index(phase, np.ones(400)) == pytest.approx(0, abs=1e-12)
    assert modulation_index(np.zeros(18)) == modulation_index(np.full(18, np.nan)) == 0


@pytest.mark.parametrize(
    ("phase", "feature", "message"),
    [
        (np.zeros(5), np.ones(4), "same number of times"),
        (np.zeros(5), np.ones(1), "same number of times"),
        (np.zeros(5), -np.ones(5), "negative"),
        (np.zeros(5, complex), np.ones(5), "real numbers"),
        (np.full(5, np.nan), np.ones(5), "NaN"),
    ],
)
def test_bad_series_are_refused(phase, feature, message):
    with pytest.raises(cfc.InputError, match=message):
        cfc.coupling_index(phase, feature)


@given(st.integers(0, 99), st.integers(1, 35), st.integers(2, 9))
def test_kernels_match_their_plain_twins(seed, n_features, n_blocks):
    rng = np.random.default_rng(seed)
    slots, features = rng.integers(18, size=200), rng.random((200, n_features), np.float32)
    sums, counts = _bin_sums(slots, features, 18)
    members = np.arange(18)[:, None] == slots
    np.testing.assert_allclose(sums, members @ features.astype(float))
    np.testing.assert_array_equal(counts[:, 0], members.sum(axis=1))
    blocks, turns = rng.random((n_blocks, 18, n_features)), rng.integers(18, size=(4, n_blocks))
    plain = [sum(np.roll(b, -t, axis=0) for b, t in zip(blocks, row, strict=True)) for row in turns]
    np.testing.assert_allclose(rotated_sums(blocks, turns), plain)


@given(st.integers(0, 99), st.integers(0, 30))
def test_phase_consistency_is_the_mean_over_pairs(seed, gap):
    angles = np.random.default_rng(seed).vonmises(0, 1, 60)
    first, second = np.triu_indices(60, gap + 1)
    plain = np.cos(angles[first] - angles[second]).mean()
    assert phase_consistency(np.exp(1j * angles), gap) == pytest.approx(plain)
