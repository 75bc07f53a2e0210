import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.interpolate import BarycentricInterpolator

from mne_cfcharm.comodulograms.tli import Cycles, FastRhythm, locked_sums, rising_phase_zeros


def plain_peaks(x):
    at = signal.find_peaks(x)[0]
    a, b, c = np.polyfit([-1, 0, 1], x[at + np.array([[-1], [0], [1]])].astype(float), 2)
    return at - b / (2 * a), c - b**2 / (4 * a)


def plain_piece(x, middle, half):
    start = int(middle) - half
    neighbours = [x[start + step :][: 2 * half + 1] for step in (-1, 0, 1, 2)]
    return BarycentricInterpolator([-1, 0, 1, 2], neighbours)(middle % 1)


@given(st.integers(0, 99), st.floats(3, 120), st.integers(1, 5), st.sampled_from([0, -9]))
def test_sums_match_their_plain_twin(seed, period, n_blocks, level):
    rng = np.random.default_rng(seed)
    bounds, rate, half = np.array([0, 700, 1200]), 2.0, round(period / 2)
    x = rng.standard_normal(1200, np.float32) + level
    times = [np.sort(rng.uniform(0, n - 1, int(n / period))) for n in np.diff(bounds)]
    spans = np.repeat([0, 1], [each.size - 1 for each in times])
    starts, stops = (np.hstack([each[part] for each in times]) for part in np.s_[:-1, 1:])
    limits = np.array([[40.0, 650.0], [0.0, 500.0]])

    positions, heights = plain_peaks(x)
    on_slow, on_fast = np.zeros((n_blocks, 2 * half + 1)), np.zeros(2 * half + 1)
    for cycle, span in enumerate(spans):
        start, stop = bounds[span] + starts[cycle], bounds[span] + stops[cycle]
        inside = (positions >= start) & (positions < stop)
        peak = positions[inside][heights[inside].argmax()] if inside.any() else np.inf
        first, last = bounds[span] + np.clip(limits[span], 1, np.diff(bounds)[span] - 3)
        if start - half >= first and peak + half <= last:
            on_slow[cycle * n_blocks // spans.size] += plain_piece(x, start, half)
            on_fast += plain_piece(x, peak, half)

    cycles = Cycles(spans, starts / rate, stops / rate, period / rate)
    found = locked_sums(cycles, FastRhythm.of([x], rate, bounds), limits / rate, n_blocks)
    np.testing.assert_allclose(found.on_slow_peaks, on_slow, rtol=1e-5, atol=1e-4)
    np.testing.assert_allclose(found.on_fast_peaks, on_fast, rtol=1e-5, atol=1e-4)


def test_a_rhythm_without_peaks_has_no_index():
    cycles = Cycles(np.array([0]), np.array([20.0]), np.array([30.0]), 10.0)
    for x in (np.zeros(60), np.zeros(1)):
        rhythm = FastRhythm.of([x], 1.0, np.array([0, x.size]))
        assert np.isnan(locked_sums(cycles, rhythm, np.array([[0.0, 60.0]])).tli)


def test_phase_zeros_of_a_rhythm_that_runs_forward_and_backward():
    rhythm = np.exp(2j * np.pi * (np.arange(100) / 12.3 - 0.25)).astype(np.complex64)
    expected = 12.3 * (np.arange(8) + 0.25) / 50
    np.testing.assert_allclose(rising_phase_zeros(rhythm, 50.0), expected, atol=1e-6)
    assert not rising_phase_zeros(rhythm.conj(), 50.0).size
