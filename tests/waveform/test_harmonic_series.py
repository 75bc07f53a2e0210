import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, signal, special

import mne_cfcharm as cfc
from mne_cfcharm.waveform.series import strong_boundary

sim = cfc.simulation


def hilbert_frequency(periods, sfreq):
    return np.diff(np.unwrap(np.angle(signal.hilbert(periods)))) * sfreq / (2 * np.pi)


@given(st.floats(0, 0.4), st.floats(0, 0.4), st.floats(-3, 3))
def test_joint_frequency_is_that_of_the_hilbert_transform(second, third, phase):
    times, freqs = np.arange(20_000) / 20_000, np.array([2.0, 4.0, 7.0])
    amplitudes, phases = np.array([1, second, third]), np.array([0.3, phase, -phase])
    wave = amplitudes @ np.cos(2 * np.pi * np.outer(freqs, times) + phases[:, None])
    exact = cfc.joint_frequency((times[1:] + times[:-1]) / 2, freqs, amplitudes, phases=phases)
    assert np.allclose(exact, hilbert_frequency(wave, 20_000), atol=1e-3)


def test_the_limits_of_endless_series():
    n = np.arange(1.0, 2001)
    assert cfc.joint_frequency(0, n, n**-4) == pytest.approx(special.zeta(3) / special.zeta(4))
    assert cfc.joint_frequency(0, n, np.exp(-0.5 * n)) == pytest.approx(1 / (1 - np.exp(-0.5)))
    assert np.isnan(cfc.joint_frequency(0.5, [1, 2], [1, 1]))


def test_critical_exponents():
    assert cfc.critical_exponent(2) == pytest.approx(1)
    gamma = cfc.critical_exponent(3)
    assert round(gamma, 4) == 1.0177
    terms = {4: 9, 36: 25, 9: 128, 3: -32, 12: -34, 27: -96}  # The paper's equation 20.
    assert sum(factor / base**gamma for base, factor in terms.items()) == pytest.approx(0, abs=1e-5)
    n = np.arange(1.0, 8)
    below, above = (n ** -(cfc.critical_exponent(7) + step) for step in (-1e-3, 1e-3))
    times = np.linspace(0, 1, 5000)
    assert (
        cfc.joint_frequency(times, n, below).min() < 0 < cfc.joint_frequency(times, n, above).min()
    )


@pytest.mark.parametrize(
    ("freqs", "amplitudes", "verdict"),
    [
        ([10, 20], [1, 0.25], "strong"),
        ([10, 20], [1, 0.26], "weak"),
        ([20, 10], [0.5, 1], "weak"),
        ([10, 20], [1, 0.51], "not harmonic"),
        ([10, 21], [1, 0.1], "not harmonic"),
        ([10, 30], [1, 4], "not harmonic"),
        ([1, 2, 3, 4], np.arange(1, 5) ** -1.25, "weak"),
        ([1, 2, 3, 4], np.arange(1, 5) ** -2.25, "strong"),
    ],
)
def test_classes(freqs, amplitudes, verdict):
    assert cfc.classify_harmonics(freqs, amplitudes) == verdict


@given(st.integers(2, 5), st.integers(0, 720))
def test_the_drawn_boundary_separates_strong_from_weak(order, index):
    phase, limit = (part[index] for part in strong_boundary(order))
    below, above = (
        cfc.classify_harmonics([1, order], [1, limit * factor], phases=[0, phase])
        for factor in (0.97, 1.03)
    )
    assert below == "strong" != above


@pytest.mark.parametrize(
    ("wave", "exponent", "count", "first"),
    [
        ("triangle", 2, 10, 8 / np.pi**2),
        ("sawtooth", 1, 20, 2 / np.pi),
        ("square", 1, 10, 4 / np.pi),
    ],
)
def test_textbook_waves(wave, exponent, count, first):
    data = getattr(sim, f"{wave}_wave")(frequency=9.37)
    decay = cfc.harmonic_decay(1e-13 * (data + 3), (8, 12), range(1, 21), sfreq=1000)
    row = decay.to_data_frame().iloc[0]
    assert (row["exponent"], row["base_frequency"]) == pytest.approx((exponent, 9.37), abs=1e-3)
    assert row["n_harmonics"] == count
    assert 1e13 * decay.amplitudes[0, 0] == pytest.approx(first, rel=1e-3)


def test_textbook_waves_have_their_shapes():
    phase = 2 * np.pi * np.arange(2000) / 2000
    for wave, ideal in [
        (sim.triangle_wave, -signal.sawtooth(phase, 0.5)),
        (sim.sawtooth_wave, -signal.sawtooth(phase)),
        (sim.square_wave, signal.square(phase)),
    ]:
        assert np.abs(wave(1, 2000, frequency=1) - ideal).mean() < 0.01
    assert np.allclose(
        sim.square_wave(1, 2000, frequency=1, max_order=2), 4 / np.pi * np.sin(phase)
    )


def test_fitzhugh_nagumo():
    wave = sim.fitzhugh_nagumo(5)

    def flow(_, state):
        v, w = state
        return v - v**3 / 3 - w + 0.475, (v + 0.7 - 0.8 * w) / 12.5

    times = np.arange(1000) / 10
    exact = integrate.solve_ivp(flow, (0, 100), [0, -0.4], t_eval=times, rtol=1e-9, atol=1e-9)
    assert np.allclose(wave[:1000], exact.y[0], atol=1e-4)
    for count, exponent in [(20, 1.9), (27, 2.08), (28, 2.15)]:
        decay = cfc.harmonic_decay(wave, (20, 30), range(1, count + 1), sfreq=10_000)
        assert decay.exponent[0] == pytest.approx(exponent, abs=0.01)
    assert decay.base_frequency[0] == pytest.approx(25, abs=0.3)


def test_abreu_wave(tmp_path):
    wave = sim.abreu_wave(40)
    frequency = hilbert_frequency(wave, 1000)
    assert (frequency.min(), frequency.max()) == pytest.approx((0.69, 1.82), abs=0.005)
    decay = cfc.harmonic_decay(wave, (0.8, 1.2), range(1, 10), sfreq=1000)
    assert (decay.exponent[0], decay.exponent_r[0]) == pytest.approx((2.892, -0.955), abs=1e-3)
    assert decay.rate[0] == pytest.approx(np.arccosh(1 / 0.75), rel=1e-4)
    tail = cfc.harmonic_decay(wave, (0.8, 1.2), range(10, 18), sfreq=1000)
    assert tail.exponent[0] == pytest.approx(10.55, abs=0.1)
    decay.save(tmp_path / "decay.h5")
    assert cfc.read_result(tmp_path / "decay.h5") == decay
    assert "γ = 2.89" in decay.plot().axes[0].get_legend().get_texts()[0].get_text()


def test_noise_does_not_flatten_the_decay():
    noise = np.random.default_rng(0).normal(0, 0.3, (2, 60_000))
    noise[0] += sim.triangle_wave(60)
    with pytest.warns(cfc.CfcWarning, match="stand out in 1:"):
        decay = cfc.harmonic_decay(noise, (8, 12), range(1, 30), sfreq=1000)
    assert decay.exponent[0] == pytest.approx(2, abs=0.15)
    assert decay.plot("1").axes[0].get_legend() is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cfc.classify_harmonics([1, 2], [1]), "one value a cosine"),
        (lambda: cfc.classify_harmonics([1, 1], [1, 1]), "distinct"),
        (lambda: cfc.classify_harmonics([1, 2], [1, np.nan]), "finite"),
        (lambda: cfc.critical_exponent(1), "at least 2"),
        (lambda: cfc.harmonic_decay(sim.square_wave(), (8, 12), 5, sfreq=1000), "range"),
        (lambda: cfc.harmonic_decay(sim.square_wave(), (8, 12), [1, 50], sfreq=1000), "Nyquist"),
        (lambda: cfc.harmonic_decay(sim.square_wave(1), (8, 12), [1, 3], sfreq=1000), "16 cycles"),
        (lambda: sim.abreu_wave(nonlinearity=1), "between -1 and 1"),
        (lambda: sim.fitzhugh_nagumo(1, current=1e6), "diverges"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(cfc.InputError, match=message):
        call()
