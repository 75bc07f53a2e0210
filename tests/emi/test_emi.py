from functools import partial
from itertools import islice

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise
from tests.validation.emi import EEG, LFP, PLANTED, SPIKES, alpha_in_pink_noise, runs
from tests.validation.tables import TABLES

sim = cfc.simulation


def emi(data, function=cfc.extended_modulation_index, **options):
    return function(data, **LFP | {"rng": 0, "verbose": "error"} | options)


course = partial(emi, function=cfc.emi_time_course)


def batch(generate, count):
    """Return signals with seeds of their own, to be mapped in one call."""
    return np.array([data for data, _ in runs(generate, count)])


@pytest.fixture(scope="module")
def three():
    data = [
        sim.coupled_bursts(rng=0),
        sim.periodic_spikes(10, 512, rng=0),
        sim.random_bursts(rng=0),
    ]
    return np.array(data)


@pytest.fixture(scope="module")
def result(three):
    return emi(three)


@pytest.mark.parametrize(
    ("generate", "least"),
    [
        (sim.coupled_bursts, 0.75),  # The true rate is 89%, in 300 runs.
        (sim.amplitude_modulation, 0.9),
        (partial(sim.multimodal_coupling, phases=[1, 3]), 0.9),
    ],
)
@pytest.mark.parametrize("null", ["blocks", "jitter"])
def test_planted_coupling_is_reliable(generate, least, null):
    labels = np.array([emi(each, null=null).label[PLANTED] for each in batch(generate, 20)])
    assert np.mean(labels == "reliable") >= least


@pytest.mark.parametrize(
    ("generate", "setting"),
    [(sim.random_bursts, LFP), (sim.filtered_noise, LFP), (alpha_in_pink_noise, EEG)],
)
def test_false_positives_stay_at_five_percent(generate, setting):
    groups = np.split(batch(generate, 150), 10)
    found = [emi(group, rng=seed, **setting).significant for seed, group in enumerate(groups)]
    rate = np.concatenate(found).any(axis=(1, 2)).mean()
    assert 0 < rate <= stats.binom.ppf(0.99, 150, 0.05) / 150


def test_periodic_spikes_are_ambiguous():
    # The manual measures the first 200 trains. These are others, and its figure must hold for them.
    stated = pd.read_csv(TABLES / "emi_detection.csv", index_col=0)["Any reliable cell"]
    stated = float(stated["Periodic spikes of 5 SD"].partition("%")[0]) / 100
    trains = islice(runs(partial(sim.periodic_spikes, height=5), 224), 200, None)
    labels = [emi(x, **SPIKES, rng=seed).label for x, seed in trains]
    assert np.mean([np.any(label == "ambiguous") for label in labels]) >= 0.9
    wrong = sum(np.any(label == "reliable") for label in labels)
    assert wrong <= stats.binom.ppf(0.99, len(labels), stated)


def test_the_profile_matches_the_papers_steps_in_plain_code():
    sfreq, half = 2160, 180
    data = sim.amplitude_modulation(sfreq=sfreq, noise=0.05, rng=0)
    slow = signal.sosfiltfilt(signal.butter(2, (5.5, 6.5), "band", fs=sfreq, output="sos"), data)
    peaks = signal.find_peaks(slow)[0][3:-3]
    energy = mne.time_frequency.tfr_array_morlet(data[None, None], sfreq, [77.0], 5, output="power")
    mean = np.mean([energy[0, 0, 0, peak - half : peak + half] for peak in peaks], axis=0)
    expected = mean.reshape(18, -1).sum(1) / mean.sum()
    found = emi(data, sfreq=sfreq, null="jitter")
    assert_allclose(found.averages["profile"][PLANTED], expected, atol=0.002)
    assert found.data[PLANTED] == pytest.approx(1 - stats.entropy(expected, base=18), rel=0.05)


@pytest.mark.parametrize("sfreq", [250, 2000])
def test_the_profile_of_a_modulated_tone_has_its_closed_form(sfreq):
    found = emi(sim.amplitude_modulation(30, sfreq, noise=0, depth=1), sfreq=sfreq)
    side_band_gain = np.exp(-0.5 * (5 * 6 / 77) ** 2)
    phase = (np.arange(1800) + 0.5) / 900 * np.pi - np.pi
    energy = ((1 + side_band_gain * np.cos(phase)) ** 2).reshape(18, -1).sum(1)
    assert_allclose(found.averages["profile"][PLANTED], energy / energy.sum(), atol=0.001)


def test_fewer_samples_a_cycle_than_bins():
    data = sim.coupled_bursts(60, 160, phase_freq=10, amp_freq=50, phase=1.5, rng=0)
    found = emi(data, **EEG)
    assert found.label[0, 4, 3] == "reliable"
    assert np.argmax(found.averages["profile"][0, 4, 3]) == int((1.5 + np.pi) / (2 * np.pi) * 18)


@pytest.mark.parametrize(("scale", "offset"), [(1e-13, 1e4), (1e-6, 0.3), (1e6, -1e4)])
def test_scale_and_offset_do_not_matter(three, result, scale, offset):
    found = emi((three[0] + offset) * scale)
    assert_allclose(found.data[0], result.data[0], atol=1e-6)
    assert_array_equal(found.label[0], result.label[0])


def test_threads_and_order_do_not_matter_and_the_seed_repeats_a_run(three, result):
    assert emi(three, n_jobs=2) == result
    assert_array_equal(emi(three[::-1]).pvalues[::-1], result.pvalues)
    unseeded = emi(three[0], rng=None)
    assert emi(three[0], rng=unseeded.parameters["seed"]) == unseeded


@pytest.mark.parametrize("null", ["blocks", "jitter"])
@pytest.mark.parametrize("frequency", [6.0, 6.3, 8.0])
def test_a_noise_free_sine_has_no_coupling(frequency, null):
    sine = np.sin(2 * np.pi * frequency * np.arange(10240) / 512)
    found = emi(sine, null=null, require_rhythm=False)
    assert "empty-band" in [warning.code for warning in found.warnings]
    assert np.isfinite(found.data).all()
    assert not found.significant.any()


def test_only_rhythms_are_analysed(result, three):
    assert result.has_rhythm[0, 3] and not result.has_rhythm[0].all()
    assert np.all(result.data[~result.has_rhythm] == 0)
    assert np.all(result.pvalues[~result.has_rhythm] == 1)
    assert np.all(emi(three[0], require_rhythm=False).n_sections >= 3)


def test_overlapping_cells_are_nan_and_narrow_wavelets_are_not_resolved(three):
    with pytest.warns(cfc.CfcWarning, match="1 of 2 fast band.*not resolved"):
        found = emi(three[0], phase_freqs=[6], amp_freqs=[8, 20, 77], verbose=None)
    assert_array_equal(np.isnan(found.data[0, 0]), [True, False, False])
    assert_array_equal(found.resolved[0], [False, False, True])
    assert len(found.warnings) == 1


def test_phase_and_energy_come_from_their_own_signals():
    rng, slow = np.random.default_rng(0), np.sin(2 * np.pi * 6 * np.arange(5120) / 512)
    data = [slow + 0.1 * rng.standard_normal(5120), sim.coupled_bursts(rng=0) - slow]
    found = emi(np.array(data), pairs=[(0, 1), (1, 0), (0, 0), (1, 1)])
    assert found.names[0] == "0 → 1"
    assert found.label[:, 3, 4].tolist() == ["reliable", "", "", ""]


def test_epochs_are_pooled_whatever_their_offsets():
    rng, data = np.random.default_rng(0), sim.coupled_bursts(60, rng=0)
    epochs = np.array([data[start : start + 1024] for start in range(0, 24000, 2003)])[:, None]
    found = emi(epochs)
    assert found.label[PLANTED] == "reliable"
    assert_allclose(emi(epochs + 100 * rng.random((12, 1, 1))).data, found.data, atol=1e-6)
    epochs[3] = 1.0
    assert emi(np.concatenate([epochs, epochs[::-1]], axis=1)).label[PLANTED] == "reliable"


def as_raw(data, bad=None):
    raw = mne.io.RawArray(np.atleast_2d(data), mne.create_info(["Cz"], 512, "eeg"))
    return raw.set_annotations(mne.Annotations(*bad, "BAD_noise")) if bad else raw


def test_bad_spans_are_never_read():
    data = sim.coupled_bursts(20, rng=0)
    spoiled = np.where(np.arange(data.size) // 512 == 9, np.nan, data)
    assert emi(as_raw(spoiled, (9, 1))) == emi(as_raw(data, (9, 1)))


def test_too_few_cycles_or_surrogates_are_reported():
    brief = emi(
        sim.coupled_bursts(2, phase_freq=2.5, rng=0), phase_freqs=[2.5], require_rhythm=False
    )
    assert any("under 10 cycles" in text for text in brief.warnings)
    assert not brief.significant.any()
    few = emi(sim.coupled_bursts(rng=0), n_surrogates=10)
    assert any("at least 19" in text for text in few.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"amp_freqs": [40, 300]}, "Nyquist"),
        ({"amp_freqs": [3, 4]}, "overlaps"),
        ({"phase_width": 7}, "phase band"),
        ({"wavenumber": 0}, "wavenumber"),
        ({"n_surrogates": 0}, "n_surrogates"),
        ({"n_surrogates": 10**9}, "limit"),
        ({"null": "shift"}, "null"),
        ({"alpha": 5}, "alpha"),
        ({"pairs": [(0, 9)]}, "No usable signal"),
    ],
)
def test_bad_arguments_are_named(three, options, message):
    with pytest.raises(cfc.InputError, match=message):
        emi(three, **options)


def test_short_epochs_and_windows_are_refused(three):
    with pytest.raises(cfc.InputError, match="lasts 1 s, but 2 s are needed"):
        emi(three[0].reshape(10, 1, -1))
    with pytest.raises(cfc.InputError, match="window of 1 s is too short"):
        course(three[0], window=1)


def test_tables_and_files_hold_the_result(result, tmp_path):
    table = result.to_data_frame().set_index(["name", "phase_freq", "amp_freq"])
    assert table.loc[("0", 6.0, 77.0), ["emi", "label"]].tolist() == [
        result.data[PLANTED],
        "reliable",
    ]
    assert set(result.regions.query("phase_freq == 6 and row == 0")["label"]) == {"reliable"}
    empty = emi(pink_noise(5120, np.random.default_rng(0)), alpha=0.001)
    for name, each in (("full", result), ("empty", empty)):
        each.save(tmp_path / f"{name}.h5")
        assert cfc.read_result(tmp_path / f"{name}.h5") == each
    assert "With reliable coupling: 1" in repr(result)


def test_figures_show_the_labels_and_the_phase(result):
    assert "coupling in 2 of 3 signals, reliable in 1" in result.plot().axes[0].get_title()
    for name, bars in (("0", ["eMI, reliable"]), (1, ["eMI, ambiguous"]), (-1, [])):
        assert [ax.get_ylabel() for ax in result.plot(name).axes[1:]] == bars
    angles, radii = result.plot_phase_histogram(0).axes[0].patches[0].get_xy().T
    assert np.angle(np.sum(radii * np.exp(1j * angles))) == pytest.approx(-np.pi / 4, abs=0.2)
    assert result.plot_composite(0, phase_freq=6).get_suptitle() == "0 at 6 Hz: reliable"
    assert "ambiguous (" in result.plot_composite(1).get_suptitle()
    assert "not significant" in result.plot_composite(2).get_suptitle()
    result.plot_phase_histogram(2)
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()


def test_figures_name_what_they_cannot_draw(result):
    with pytest.raises(cfc.InputError, match="one signal"):
        result.plot_composite()
    with pytest.raises(cfc.InputError, match="analysed one"):
        result.plot_composite(0, phase_freq=6.5)
    with pytest.raises(cfc.InputError, match="polar"):
        result.plot_phase_histogram(0, ax=plt.subplots()[1])


def test_the_time_course_finds_when_coupling_starts(tmp_path):
    data = np.r_[sim.random_bursts(40, rng=0), sim.coupled_bursts(40, rng=1)]
    found = course(as_raw(data, (61, 1)), window=10, step=10)
    assert_array_equal(found.times, [5, 15, 25, 35, 45, 55, 75])
    assert_array_equal(found.label[0, :, 3, 4] == "reliable", found.times > 40)
    assert_array_equal(found.significant[0].any((1, 2)), found.times > 40)
    assert_array_equal(found.data[0, 4], emi(data[20480:25600]).data[0])
    smallest = found.pvalues[0].min((1, 2))
    assert_allclose(found.window_pvalues[0], stats.false_discovery_control(smallest))
    assert found.to_data_frame().query("significant")["time"].min() == 45
    blank = found.plot().axes[0].collections[0].get_array().mask.all(0)
    assert np.flatnonzero(blank).tolist() == [6]
    found.save(tmp_path / "course.h5")
    assert cfc.read_result(tmp_path / "course.h5") == found


def test_the_correction_over_windows_needs_enough_surrogates():
    data = np.r_[sim.random_bursts(30, rng=0), sim.coupled_bursts(10, rng=1)]
    options = {"window": 10, "step": 10, "n_surrogates": 39}
    assert course(data, **options, correction="none").significant[0, 3].any()
    for correction in ("fdr", "bonferroni"):
        corrected = course(data, **options, correction=correction)
        assert not corrected.significant.any()
        assert any("80 surrogates" in text for text in corrected.warnings)


def test_gamma_follows_theta_in_the_hippocampus(real_data):
    grid = {"phase_freqs": np.arange(4, 13), "amp_freqs": np.arange(30, 201, 5)}
    found = emi(np.load(real_data / "lfp" / "ca1.npy"), **grid, sfreq=1250, phase_width=2)
    gamma = (found.amp_freqs >= 50) & (found.amp_freqs <= 90)
    assert found.significant[0, found.phase_freqs == 8][0, gamma].all()
    assert set(found.regions["phase_freq"]) <= {7, 8, 9}
    assert " at 8 Hz" in found.plot_composite().get_suptitle()


def test_a_broad_peak_is_a_rhythm():
    x = (
        pink_noise(30_000, np.random.default_rng(0))
        + sim.band_limited(60, 500, (17, 23), rng=0).real
    )
    grid = {"phase_freqs": [12, 19, 20, 21], "amp_freqs": [100], "sfreq": 500}
    assert emi(x, **grid).has_rhythm[0].tolist() == [False, True, True, True]
    assert not emi(x, **grid, rules="paper").has_rhythm[0, 1:].all()
    analysis = cfc.analyze(
        x, slow="beta", parc=None, require_rhythm=False, n_surrogates=20, sfreq=500, verbose="error"
    )
    assert analysis.emi.has_rhythm.all()


def test_a_label_does_not_depend_on_the_grid_unless_by_the_papers_rules():
    x = sim.coupled_bursts(rng=0)

    def label(amp_freqs, **options):
        return emi(x, amp_freqs=amp_freqs, **options).label[0, 3, amp_freqs.index(77)]

    grids = [77], [77, 87, 97], [20, 40, 60, 77], [57, 67, 77, 87, 97]
    assert {label(grid) for grid in grids} == {"reliable"}
    assert {label(grid, rules="paper") for grid in grids} == {"reliable", "ambiguous"}
    regions = emi(sim.coupled_bursts(30, rng=0)).regions
    assert regions.query("phase_freq == 6")["stability"].min() == 1
