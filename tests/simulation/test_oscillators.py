import numpy as np
import pytest
from scipy import signal
from scipy.integrate import solve_ivp

import mne_cfcharm as cfc
from mne_cfcharm import simulation

SFREQ = 2000


def cell(x, low, high, method, kind="pac", **options):
    """Return the one-cell comodulogram of the bands that the paper's figure names."""
    widths = {"phase_width": low[1] - low[0], "amp_width": high[1] - high[0]}
    return cfc.comodulogram(
        x, np.mean(low), np.mean(high), method=method, kind=kind, sfreq=SFREQ, **widths, **options
    )


def measure(signals, low, high, method, kind="pac"):
    found = cell(np.array(signals), low, high, method, kind, n_surrogates=99, rng=0)
    tli = cfc.time_locked_index(np.array(signals), low=low, high=high, sfreq=SFREQ)
    return found.data.ravel(), found.pvalues.ravel(), tli


def test_modulated_signal_has_the_spectrum_of_its_equation():
    x = simulation.modulated_signal(1, depth=0.5, harmonics=(4, 2))
    heights = np.abs(np.fft.rfft(x)) / 1000
    lines = {int(f): round(heights[f], 6) for f in np.flatnonzero(heights > 1e-9)}
    assert lines == {9: 5, 18: 2, 54: 0.25, 63: 1.5, 72: 0.25}
    pulses = simulation.modulated_signal(1, depth=0, carrier=0, harmonics=(), pulse_width=0.01)
    assert (pulses.min(), pulses.max()) == pytest.approx((-1, 1), abs=1e-3)
    assert np.mean(pulses > 0) == pytest.approx(9 * 2.355 * 0.01, abs=0.005)


@pytest.mark.parametrize("phase", [0, np.pi / 2, np.pi])
def test_the_tone_adds_to_the_carrier_and_leaves_the_side_bands(phase):
    x = simulation.modulated_signal(1, tone=0.6, tone_phase=phase)
    sines = 1j * np.fft.rfft(x) / 1000
    assert sines[63] == pytest.approx(1 + 0.6 * np.exp(1j * phase))
    np.testing.assert_allclose(np.abs(sines[[9, 54, 72]]), [5, 0.5, 0.5])


def test_the_tone_fades_with_a_transient():
    with_tone, without = (simulation.modulated_signal(90, transient=True, tone=a) for a in (1, 0))
    tone = np.abs(with_tone - without)
    assert tone[: 10 * SFREQ].max() < 1e-3 and tone.max() == pytest.approx(1, abs=1e-3)


def test_a_driven_van_der_pol_oscillator_matches_scipy_from_its_initial_state():
    m, c, theta = 0.3, 0.5, 1.0

    def slope(t, state):  # Equations A.11 to A.13.
        x, v = state
        envelope = 5e3 * (np.cos(2 * np.pi * 1.33 * t) * (1 - m) + c * (1 + m))
        omega = 2 * np.pi * (10 + 1.6 * np.cos(2 * np.pi * t))
        force = envelope * np.cos(2 * np.pi * 5.4 * t + theta)
        return v, 50 * (1 - x**2) * v - omega**2 * x + force

    times = np.arange(SFREQ) / SFREQ
    truth = solve_ivp(slope, (0, 1), (1, -40), t_eval=times, rtol=1e-9, atol=1e-9).y[0]
    force = {"drive": 5e3, "drive_phase": theta, "depth": 1 - m, "carrier": c}
    found = simulation.van_der_pol(1, mu=50, sweep=1.6, initial=(1, -40), **force)
    np.testing.assert_allclose(found, truth, atol=5e-3)


def test_multiplicative_noise_spreads_the_amplitude_as_stratonovich_says():
    # Averaged over a cycle, the log amplitude drifts by g²/4 a second (Itô: -g²/4), with variance
    # 3g²/4.
    options = {"mu": 0, "intrinsic_noise": 2, "multiplicative": True, "initial": (1, 0)}
    runs = np.array([simulation.van_der_pol(1.05, rng=seed, **options) for seed in range(200)])
    growth = np.log(np.sqrt(2 * np.mean(runs[:, -200:] ** 2, axis=1)))
    assert growth.mean() == pytest.approx(1, abs=0.35)
    assert growth.var() == pytest.approx(3, rel=0.3)


def test_multiplicative_noise_in_the_position_lowers_the_tli_and_keeps_the_pac():
    signals = [  # The paper's figure B.7.
        simulation.van_der_pol(intrinsic_noise=g, multiplicative=True, noise=0.1, rng=seed)
        for g in ((0, 0.5), (0.5, 0.5))
        for seed in range(2)
    ]
    pac, _, tli = measure(signals, (1, 13), (15, 98), "tort")
    assert np.all(pac > 0.05)
    assert tli[:2].min() > 0.9 and tli[2:].max() < 0.6


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("modulated_signal", {"tone": -1}, "tone"),
        ("modulated_signal", {"tone_phase": np.nan}, "tone_phase"),
        ("van_der_pol", {"depth": 2}, "depth"),
        ("van_der_pol", {"carrier": -1}, "carrier"),
        ("van_der_pol", {"drive_phase": np.inf}, "drive_phase"),
        ("van_der_pol", {"initial": 2}, "two numbers"),
        ("van_der_pol", {"initial": (2, np.nan)}, "initial x'"),
        ("van_der_pol", {"initial": (100, 0)}, "initial state"),
    ],
)
def test_bad_parameters_are_named(name, options, message):
    with pytest.raises(cfc.InputError, match=message):
        getattr(simulation, name)(1, **options)


def test_van_der_pol_runs_at_5_56_hz_with_odd_harmonics():
    freqs, power = signal.periodogram(simulation.van_der_pol(20), SFREQ, "hann", 2**19)
    fundamental = freqs[power.argmax()]
    assert fundamental == pytest.approx(5.56, abs=0.015)
    heights = [power[np.abs(freqs - k * fundamental) < 0.2].max() for k in range(2, 8)]
    assert min(heights[1::2]) > 1e6 * max(heights[::2])


def test_the_integrator_matches_scipy():
    def slope(t, state):
        slow = np.cos(2 * np.pi * 100 / 12 * t)
        stiffness = (200 * np.pi) ** 2 * (1 + 0.9 * slow)
        return state[1], 1e5 * slow - 200 * state[1] - stiffness * state[0]

    times = np.arange(400) / SFREQ
    truth = solve_ivp(slope, (-0.3, 0.2), (0, 0), t_eval=times, rtol=1e-8, atol=1e-8).y[0]
    found = simulation.parametric_oscillator(0.2, intrinsic_noise=0)
    np.testing.assert_allclose(found, truth, atol=5e-3)


def test_pac_and_tli_rise_together_with_the_nonlinearity():
    signals = [simulation.van_der_pol(mu=mu, noise=0.1, rng=0) for mu in (1, 50, 300)]
    pac, _, tli = measure(signals, (1, 13), (15, 98), "tort")
    assert pac[0] < 0.002 < pac[1] < 0.05 < pac[2]
    assert tli[0] < 0.2 < tli[1] < 0.95 < tli[2]


def test_intrinsic_noise_gives_pac_from_one_oscillator_with_a_low_tli():
    signals = [
        simulation.van_der_pol(intrinsic_noise=0.5, noise=0.1, rng=seed) for seed in range(4)
    ]
    pac, pvalues, tli = measure(signals, (1, 13), (15, 98), "tort")
    assert np.all(pac > 0.08)
    assert np.all(pvalues == 0.01)
    assert tli.mean() < 0.5


@pytest.mark.parametrize(
    ("kind", "driven", "high"),
    [("aac", {"drive": 5e4}, (18, 36)), ("ffc", {"sweep": 1.6}, (11, 22))],
)
def test_a_driven_van_der_pol_oscillator(kind, driven, high):
    signals = [simulation.van_der_pol(noise=0.1, rng=0, **options) for options in ({}, driven)]
    plv, pvalues, _ = measure(signals, (0.25, 10.55), high, "plv", kind)
    assert plv[0] < 0.3 < 0.7 < plv[1]
    assert pvalues[1] < 0.05 < pvalues[0]


def test_pfc_grows_with_the_pump():
    signals = [
        simulation.parametric_oscillator(pump=p, noise=0.05, rng=0) for p in (0, 0.3, 0.6, 0.9)
    ]
    for method in ("tort", "plv", "mvl"):
        pfc, pvalues, _ = measure(signals, (6.25, 10.4), (10.5, 189.5), method, "pfc")
        assert np.all(np.diff(pfc) > 0)
        assert pvalues[-1] < 0.05 < pvalues[0]


def test_the_network_has_real_pac_with_a_high_or_a_low_tli():
    signals = [simulation.ei_network(transfer=name, rng=0) for name in ("linear", "softplus")]
    plv, pvalues, tli = measure(signals, (5 / 3, 5), (28.4, 71.6), "plv")
    assert np.all(plv > 0.7)
    assert np.all(pvalues == 0.01)
    assert tli[0] > 0.9
    assert tli[1] < 0.3
    freqs, power = signal.welch(signals[0], SFREQ, nperseg=400)
    assert freqs[freqs > 20][power[freqs > 20].argmax()] == 50


@pytest.mark.parametrize(
    "name", ["modulated_signal", "van_der_pol", "parametric_oscillator", "ei_network"]
)
def test_generators_are_seeded_and_checked(name):
    generate = getattr(simulation, name)
    first, again, other = (generate(1.5, 250, noise=0.1, rng=seed) for seed in (1, 1, 2))
    assert first.shape == (375,)
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    with pytest.raises(cfc.InputError, match="noise"):
        generate(1, noise=-1)
    with pytest.raises(cfc.InputError, match="GB"):
        generate(1e9)


def test_divergence_is_reported():
    with pytest.raises(cfc.InputError, match="diverged"):
        simulation.parametric_oscillator(1, pump=5)
