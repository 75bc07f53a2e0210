import mne
import numpy as np
import pytest

import mne_cfcharm as cfc

SLOW, FAST = (8, 10), (49.5, 76.5)


@pytest.mark.parametrize(("amp_freq", "harmonic"), [(63, True), (63.9, False)])
def test_a_transient_is_followed(amp_freq, harmonic):
    x = cfc.simulation.modulated_signal(
        120, 250, amp_freq=amp_freq, transient=True, noise=0.3, rng=0
    )
    course = cfc.coupling_time_course(x, SLOW, FAST, window=10, sfreq=250)
    np.testing.assert_allclose(course.times, np.arange(5, 116, 5))
    during, outside = np.abs(course.times - 60) <= 10, np.abs(course.times - 60) >= 40
    assert course.coupling[0, during].min() > 0.85
    assert course.coupling[0, outside].max() < 0.2
    assert course.tli[0, during].min() > 0.9 if harmonic else course.tli[0, during].max() < 0.15
    assert course.tli[0, outside].max() < 0.3
    assert course.phase_clustering.max() < 0.05


@pytest.mark.parametrize(
    ("kind", "method"), [("pac", "tort"), ("pac", "dpac"), ("ppc", "plv"), ("pfc", "mvl")]
)
def test_one_window_agrees_with_the_map(kind, method):
    x = cfc.simulation.parametric_oscillator(20, 500, pump=0.5, rng=0)
    options = {"kind": kind, "method": method, "sfreq": 500}
    course = cfc.coupling_time_course(x, low=(6.33, 10.33), high=(60, 140), window=20, **options)
    whole = cfc.comodulogram(x, [8.33], [100], amp_width=80, **options)
    assert course.coupling.item() == pytest.approx(whole.data.item(), rel=0.05, abs=3e-3)


def test_epochs_are_pooled_at_each_time():
    rng = np.random.default_rng(0)
    times = np.arange(1000) / 250 - 2
    slow, fast = 2 * np.pi * np.array([9, 63])[:, None, None] * times + rng.uniform(
        0, 7, (2, 20, 1)
    )
    data = np.cos(slow) + (1 + (times > 0) * np.cos(slow)) * np.cos(fast)
    data += 0.2 * rng.standard_normal(data.shape)
    epochs = mne.EpochsArray(data[:, None], mne.create_info(1, 250, "eeg"), tmin=-2)
    course = cfc.coupling_time_course(epochs, SLOW, FAST, window=1, step=1)
    np.testing.assert_allclose(course.times, [-1.5, -0.5, 0.5, 1.5])
    np.testing.assert_allclose(course.coupling[0], [0, 0, 1, 1], atol=0.15)


def test_gaps_files_and_figures(tmp_path):
    x = np.array([cfc.simulation.modulated_signal(20, 250, noise=0.2, rng=s) for s in (0, 1)])
    x[1, :1000] = 3.0
    raw = mne.io.RawArray(x, mne.create_info(["a", "b"], 250, "eeg"))
    raw.set_annotations(mne.Annotations(8, 4, "BAD_gap"))
    with pytest.warns(cfc.CfcWarning, match="Flat for part of the time: b"):
        course = cfc.coupling_time_course(raw, SLOW, FAST, window=4, step=4)
    np.testing.assert_allclose(course.times, [6, 14, 18])
    np.testing.assert_allclose(course.tli, 1, atol=0.08)
    course.save(tmp_path / "course.h5")
    assert cfc.read_result(tmp_path / "course.h5") == course
    assert course.to_data_frame().query("name == 'b'").time.tolist() == [6, 14, 18]
    assert np.isnan(course.plot("a").axes[0].lines[0].get_xdata()[1])
    figure = cfc.viz.plot_harmonicity(course.coupling[0], course.tli[0], parameter=course.times)
    np.testing.assert_array_equal(figure.axes[0].collections[0].get_offsets()[:, 1], course.tli[0])
    with pytest.raises(cfc.InputError, match="one shape"):
        cfc.viz.plot_harmonicity(course.coupling, course.times)


def test_short_windows():
    x = cfc.simulation.modulated_signal(3, 250)
    with pytest.raises(cfc.InputError, match="fewer than 3 cycles"):
        cfc.coupling_time_course(x, SLOW, FAST, window=0.2, sfreq=250)
    with pytest.raises(cfc.InputError, match="coupling needs 10"):
        cfc.coupling_time_course(x, SLOW, FAST, window=0.5, sfreq=250)
