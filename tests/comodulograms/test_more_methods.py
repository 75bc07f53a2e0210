"""Preferred phase, clusters, and the indices that other packages brought."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from tensorpac.gcmi import copnorm
from tensorpac.methods import gauss_cop_pac, norm_direct_pac

import mne_cfcharm as cfc
from mne_cfcharm.comodulograms import dar
from mne_cfcharm.comodulograms.coupling import phase_profiles, preferred_phase
from mne_cfcharm.comodulograms.indices import HistogramIndex
from tests.recordings import nested

GRID = [3, 6, 12], [40, 60, 100]
NEW = ["nmvl", "ndpac", "glm", "gc", "dar"]


def maps_of(data, method, **options):
    options |= {"method": method, "sfreq": 400, "rng": 0, "verbose": "error"}
    return cfc.comodulogram(data, *GRID, **options)


@pytest.mark.parametrize("method", ["tort", "plv", *NEW])
@pytest.mark.parametrize("phase", [-np.pi / 2, 2.5])
def test_each_method_finds_a_planted_cell_and_its_phase_within_and_between(method, phase):
    data = nested(np.random.default_rng(1), 60, 400, phase)
    between = maps_of(data, method, pairs=[(0, 1), (1, 0)], n_surrogates=100)
    assert between.pvalues[0, 1, 1] < 0.02 and np.nanmin(between.pvalues[1]) > 0.05
    for maps in (between, maps_of(data.sum(axis=0), method)):
        assert np.nanargmax(maps.data[0]) == 4
        assert abs(maps.preferred_phase[0, 1, 1] - phase) < 2 * maps.phase_error[0, 1, 1] < 0.6
        assert abs(maps.phase_bins[maps.amplitudes[0, 1, 1].argmax()] - phase) < 0.8
    assert between.plot_phase(0).axes[0].name == "polar"


def test_uneven_phases_do_not_move_the_preferred_phase():
    phase = np.random.default_rng(0).vonmises(2, 1.5, 50_000)
    profiles, errors = phase_profiles(phase, 1 + 0.2 * np.cos(phase + 1)[:, None], 20)
    assert preferred_phase(profiles)[0] == pytest.approx(-1, abs=0.02) and errors[0] < 0.02


def test_the_indices_match_tensorpac_and_least_squares():
    rng = np.random.default_rng(0)
    phase = rng.vonmises(0, 0.3, 5000)
    size = 2 + 0.3 * np.cos(phase - 1) + rng.rayleigh(1, 5000)
    ours = {m: float(np.squeeze(cfc.coupling_index(phase, size, method=m))) for m in NEW[:4]}
    both = phase[None, None], size[None, None]
    assert ours["ndpac"] == pytest.approx(norm_direct_pac(*both, p=None).item(), rel=1e-3)
    normal = copnorm(np.stack([np.sin(both[0]), np.cos(both[0])], -2)), copnorm(both[1][:, :, None])
    assert ours["gc"] == pytest.approx(gauss_cop_pac(*normal).item(), 1e-4)
    design = np.c_[np.ones(5000), np.cos(phase), np.sin(phase)]
    assert ours["glm"] == pytest.approx(1 - np.linalg.lstsq(design, size)[1][0] / 5000 / size.var())
    fast = size * np.cos(rng.uniform(0, 2 * np.pi, (200, 5000)))
    vector = abs(np.mean(size * np.exp(1j * phase)))
    assert ours["nmvl"] == pytest.approx(vector / fast.std(), rel=5e-3)


def test_a_driven_model_recovers_its_own_coefficients():
    rng, n_times = np.random.default_rng(0), 60_000
    angle = 0.05 * np.arange(n_times)
    drive = np.array([np.ones(n_times), np.cos(angle), np.sin(angle)])
    true, gain = np.array([[-0.9, 0.5], [0.2, 0], [0, -0.1]]), np.array([0.1, 0.3, -0.2])
    weights, y = true.T @ drive, rng.standard_normal(n_times) * np.exp(gain @ drive)
    for t in range(2, n_times):
        y[t] -= weights[0, t] * y[t - 1] + weights[1, t] * y[t - 2]
    model = dar.fit(dar.lagged([y], 2, 2), drive[:, 2:-2])
    np.testing.assert_allclose(model.coefficients, true, atol=0.015)
    np.testing.assert_allclose(model.log_gain, gain, atol=0.015)
    spectrum = abs(signal.freqz(np.exp(gain[0]), [1, *true[0]], [0.2], fs=1)[1])
    np.testing.assert_allclose(model.amplitudes(0, np.array([0.2])), spectrum[0], rtol=0.03)


@given(st.integers(20, 700), st.integers(1, 40), st.integers(0, 99))
def test_the_kernel_of_shifted_histograms_matches_rolling(n_times, n_features, seed):
    rng = np.random.default_rng(seed)
    index = HistogramIndex(rng.uniform(1, 2, (n_times, n_features)).astype(np.float32))
    phase, shifts = rng.uniform(-np.pi, np.pi, n_times), rng.integers(n_times, size=5)
    expected = [index(np.roll(phase, shift)) for shift in shifts]
    np.testing.assert_allclose(index.shifted(phase, shifts), expected, atol=1e-7)


def test_clusters_share_one_p_value_and_lie_at_the_coupling():
    data, grid = nested(np.random.default_rng(2), 30, 400), (range(4, 13), range(40, 141, 10))
    options = {"correction": "cluster", "n_surrogates": 200, "sfreq": 400, "rng": 0}
    for maps in (
        cfc.comodulogram(data, *grid, pairs=[(0, 1)], **options, verbose="error"),
        cfc.bispectrum(data, *grid, indices=([0], [1]), **options),
    ):
        found = maps.pvalues[0] <= 0.05
        assert found[2, 2] and not found[:, 7:].any()
        assert len(set(maps.pvalues[0][found])) == 1 < found.sum()


def test_z_scores_rank_the_signals():
    rng = np.random.default_rng(0)
    data = [nested(rng, 20, 400, depth=depth).sum(axis=0) for depth in (0, 0, 0.9, 0)]
    z = maps_of(data, "nmvl").z_scores()[:, 1, 1]
    assert z.argmax() == 2 and z.mean() == pytest.approx(0) and z.std(ddof=1) == pytest.approx(1)
    with pytest.raises(cfc.InputError, match="at least 3"):
        maps_of(data[0], "tort").z_scores()
