import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.collections import LineCollection, PatchCollection
from scipy import signal

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise

SFREQ = 256
TIMES = np.arange(30 * SFREQ) / SFREQ
KINDS = ("pac", "aac", "pfc", "afc", "ffc")
MEASURES = [(k, m) for k in KINDS for m in ("tort", "mvl", "plv", "dpac")]
MEASURES += [("ppc", "plv"), ("pac", "tli")]


def wave(frequency, phase=0.0):
    return np.cos(2 * np.pi * frequency * TIMES + phase)


def planted(kind, seed=0):
    """Return a strictly periodic 8 Hz rhythm, coupled to one near 64 Hz in the way of ``kind``."""
    driver = 8 if kind[0] == "p" else 0.7
    slow = {"p": wave(8), "a": (1 + 0.6 * wave(driver)) * wave(8), "f": wave(8, wave(driver))}
    fast = {
        "p": wave(64),
        "a": (1 + 0.8 * wave(driver)) * wave(63.3),
        "f": wave(63.3, wave(driver)),
    }
    noise = np.random.default_rng(seed).standard_normal(TIMES.size)
    return slow[kind[0]] + 0.5 * fast[kind[1]] + 0.2 * noise


def run(x, kind="pac", method="tort", **options):
    options = {"sfreq": SFREQ, "n_surrogates": 99, "rng": 0} | options
    return cfc.comodulogram(x, [5, 8], [40, 64, 96], kind=kind, method=method, **options)


@pytest.mark.parametrize(("kind", "method"), MEASURES)
def test_each_measure_finds_its_kind_on_a_periodic_rhythm(kind, method):
    found = run(planted("ppc" if method == "tli" else kind), kind, method)
    assert found.pvalues[0, 1, 1] <= 0.02
    assert np.median(found.pvalues[0, 0]) > 0.05
    unrelated = wave(8) + wave(63.3) + np.random.default_rng(1).standard_normal(TIMES.size)
    assert run(unrelated, kind, method).pvalues[0, 1, 1] > 0.05


@pytest.mark.filterwarnings("ignore:There is nothing around")
def test_values_follow_the_closed_forms():
    x = wave(7.97) + (1 + 0.8 * wave(7.97)) * wave(64)
    depth = 0.8 * 0.75  # The default filter's gain at the side bands.
    value = {m: run(x, method=m).data[0, 1, 1] for m in ("tort", "mvl", "plv", "dpac")}
    assert value["mvl"] == pytest.approx(depth / 2 / x.std(), rel=0.01)
    assert value["dpac"] == pytest.approx(depth / 2 / np.sqrt(1 + depth**2 / 2), rel=0.01)
    assert value["plv"] == pytest.approx(1, abs=0.01)
    phase = np.linspace(-np.pi, np.pi, 1800, endpoint=False)
    assert value["tort"] == pytest.approx(
        cfc.coupling_index(phase, 1 + depth * np.cos(phase)), 0.02
    )
    swing = run(wave(8) + wave(64, 0.25 * wave(8)), "pfc", "mvl").data[0, 1, 1]
    assert swing == pytest.approx(0.25 * 8 * 0.75 / 2, rel=0.02)


@pytest.mark.parametrize("fast", [16, 20, 64 / 3, 22, 56])
def test_phase_phase_coupling_takes_the_nearest_ratio(fast):
    x = np.array([wave(8) + wave(fast, 1), wave(8) + wave(fast + 0.3)])
    found = cfc.comodulogram(x, [8], [fast + 0.1], kind="ppc", method="plv", sfreq=SFREQ)
    assert found.data.ravel() == pytest.approx([1, 0], abs=0.04)


@pytest.mark.parametrize(("method", "trim"), [("tort", 0), ("dpac", 1)])
def test_fir_filters_match_filtering_by_hand(method, trim):
    x = cfc.simulation.coupled_bursts(20, amplitude_ratio=0.5, rng=0)

    def analytic(low, high, n_taps):
        edges = [0, 0.85 * low, low, high, 1.15 * high, 256]
        taps = signal.firls(n_taps, edges, [0, 0, 1, 1, 0, 0], fs=512)
        return signal.hilbert(signal.filtfilt(taps, 1, x))[512 * trim : x.size - 512 * trim]

    phase, amplitude = np.angle(analytic(5.5, 6.5, 281)), np.abs(analytic(71, 83, 23))
    found = cfc.comodulogram(x, [6], [77], method=method, filters="fir", trim=trim, sfreq=512)
    assert found.data.item() == pytest.approx(
        cfc.coupling_index(phase, amplitude, method=method), 0.02
    )


def uncoupled(seed):
    """Return 30 recordings of a periodic rhythm in pink noise, each as ten epochs of 2 s."""
    rng = np.random.default_rng(seed)
    rhythm = np.cos(2 * np.pi * 8 * TIMES[:512] + rng.uniform(0, 7, (10, 30, 1)))
    return 3 * rhythm + pink_noise((10, 30, 2048), rng)[..., :512]


@pytest.mark.parametrize(
    ("kind", "method"), [("pac", "tort"), ("pac", "mvl"), ("pac", "tli"), ("ppc", "plv")]
)
def test_default_test_holds_its_level_on_epochs(kind, method):
    smallest = [run(uncoupled(s), kind, method, rng=s).pvalues.min(axis=(1, 2)) for s in range(4)]
    assert np.sum(np.ravel(smallest) <= 0.05) <= 11  # 6 of 120 are expected.
    assert np.sum(np.ravel(smallest) <= 0.5) >= 30


@pytest.mark.parametrize("method", ["tort", "plv"])
def test_one_artefact_is_not_amplitude_amplitude_coupling(method):
    x = pink_noise((20, TIMES.size), np.random.default_rng(0))
    x[:, 3000:3008] += 50
    assert np.sum(run(x, "aac", method).pvalues.min(axis=(1, 2)) <= 0.05) <= 4


@pytest.mark.parametrize("method", ["tort", "dpac", "tli"])
def test_the_other_nulls(method):
    periodic = planted("ppc" if method == "tli" else "pac")[: 10 * SFREQ]
    assert run(periodic, method=method, null="noise", n_surrogates=39).pvalues[0, 1, 1] <= 0.05
    with pytest.warns(cfc.CfcWarning, match="strictly periodic"):
        shifted = run(periodic, method=method, null="shift", n_surrogates=39)
    assert np.isnan(shifted.pvalues[0, 1, 1])
    wander = 1.5 * (wave(0.13) + wave(0.21, 1) + wave(0.34, 2))
    drifting = wave(8, wander) + (1 + wave(8, wander)) * wave(64, 8 * wander) / 2
    drifting += 0.1 * np.random.default_rng(1).standard_normal(TIMES.size)
    with mne.use_log_level("error"):
        assert run(drifting, method=method, null="shift", n_surrogates=39).pvalues[0, 1, 1] <= 0.05
    with pytest.warns(cfc.CfcWarning, match="Shuffling"):
        paper = run(periodic, method=method, null="shuffle", tail="normal", correction="bonferroni")
    assert paper.pvalues[0, 1, 1] < 1e-3
    assert paper.warnings


def test_corrections_are_ordered():
    none, fdr, bonferroni = (
        run(planted("pac"), correction=name, n_surrogates=499).pvalues
        for name in ("none", "fdr", "bonferroni")
    )
    np.testing.assert_allclose(bonferroni, np.minimum(6 * none, 1))
    assert np.all((none <= fdr + 1e-12) & (fdr <= bonferroni + 1e-12))


@given(st.sampled_from(MEASURES), st.sampled_from([1e-13, 1e-5, 1e6]))
def test_scale_and_offset_do_not_matter(measure, scale):
    x = planted(measure[0])[: 8 * SFREQ]
    plain, scaled = (run(y, *measure, n_surrogates=0).data for y in (x, scale * (x + 300)))
    np.testing.assert_allclose(scaled, plain, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize(("kind", "method"), MEASURES)
def test_a_pure_sine_has_finite_values_and_no_coupling(kind, method):
    with pytest.warns(cfc.CfcWarning, match="There is nothing around"):
        found = run(np.array([wave(8, 1.0), wave(7.7, 0.5), wave(5, 1.0)]), kind, method)
    assert (found.data == 0).all() and (found.pvalues == 1).all()


def test_the_tli_says_that_it_has_no_kinds():
    with pytest.warns(cfc.CfcWarning, match="no map of kind='aac'"):
        found = run(planted("ppc"), "aac", "tli")
    assert found.kind == "pac" and [each.code for each in found.warnings] == ["kind-not-used"]
    np.testing.assert_array_equal(found.pvalues, run(planted("ppc"), method="tli").pvalues)


@pytest.mark.parametrize("method", ["tort", "plv", "tli"])
@pytest.mark.filterwarnings("ignore:Flat for part of the time")
def test_nothing_crosses_a_bad_span_and_constant_spans_are_skipped(method):
    x = np.array([planted("pac", 0), planted("pac", 1)])
    epochs = np.array(np.split(x, 3, axis=1))
    x[:, 10 * SFREQ : 20 * SFREQ] = np.nan
    raw = mne.io.RawArray(x, mne.create_info(2, SFREQ, "eeg"))
    raw.set_annotations(mne.Annotations(10, 10, "BAD_gap"))
    outer = run(epochs[::2], method=method)
    np.testing.assert_allclose(run(raw, method=method, sfreq=None).data, outer.data, rtol=1e-5)
    epochs[1, 0] = 7.0
    np.testing.assert_allclose(run(epochs, method=method).data[0], outer.data[0], rtol=1e-5)


@pytest.mark.parametrize("method", ["tort", "mvl", "dar"])
def test_threads_that_share_one_map_do_not_change_it(method):
    x = wave(8) + (1 + wave(8)) * wave(63.3) + np.random.default_rng(0).standard_normal(TIMES.size)
    assert run(x, method=method, n_jobs=2) == run(x, method=method)


def test_pairs_threads_and_order():
    noise = 0.2 * np.random.default_rng(0).standard_normal((2, TIMES.size))
    x = np.array([wave(8), (1 + wave(8)) * wave(63.3)]) + noise
    found = run(x, pairs=[(0, 1), (1, 0), (0, 0)])
    assert found.names == ["0 → 1", "1 → 0", "0 → 0"]
    assert (found.pvalues[:, 1, 1] < 0.05).tolist() == [True, False, False]
    assert run(x, n_jobs=2) == run(x)
    np.testing.assert_array_equal(run(x[::-1]).pvalues[1], found.pvalues[2])
    unseeded = run(x, rng=None)
    assert run(x, rng=unseeded.parameters["seed"]) == unseeded


def test_overlapping_cells_are_nan_and_narrow_ones_are_not_resolved():
    with pytest.warns(cfc.CfcWarning, match="2 of 3 fast band"):
        found = cfc.comodulogram(planted("pac"), [8], [9, 20, 64, 120], sfreq=SFREQ)
    assert np.isnan(found.data).ravel().tolist() == [True, False, False, False]
    assert found.resolved.ravel().tolist() == [False, False, True, False]
    np.testing.assert_array_equal(found.amp_widths, [[np.nan, 20, 48, 16]])
    with pytest.warns(cfc.CfcWarning, match="not resolved"):
        blind = cfc.comodulogram(planted("pac"), [8], [63.3], amp_width=16, sfreq=SFREQ)
    assert blind.amp_widths.item() == pytest.approx(16)
    assert blind.data.item() < found.data[0, 0, 2] / 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "ppc"}, 'needs method="plv"'),
        ({"method": "kl"}, "method must be"),
        ({"method": "tli", "filters": "fir"}, "filters must be"),
        ({"tail": "normal"}, "needs correction"),
        ({"amp_width": 70}, "Nyquist"),
        ({"amp_width": 500}, "overlaps"),
        ({"phase_width": 12}, "above 0 Hz"),
        ({"trim": 15}, "trimmed ends"),
        ({"trim": -1}, "trim must be"),
        ({"n_surrogates": 10**7}, "exceed the limit"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(cfc.InputError, match=message):
        run(planted("pac"), **options)


def test_a_test_without_power_says_so():
    with pytest.warns(cfc.CfcWarning, match="at least 119"):
        run(planted("pac"), correction="bonferroni")
    with pytest.warns(cfc.CfcWarning, match="only 7 blocks"):
        run(planted("pac")[: 3 * SFREQ])


def test_the_result_saves_tabulates_and_plots(tmp_path):
    with pytest.warns(cfc.CfcWarning, match="not resolved"):
        found = cfc.comodulogram(
            np.array([planted("pac"), planted("ppc")]),
            [5, 8],
            [9, 20, 64],
            n_surrogates=99,
            sfreq=SFREQ,
            rng=0,
        )
    found.save(tmp_path / "map.h5")
    assert cfc.read_result(tmp_path / "map.h5") == found
    table = found.to_data_frame().query("p_value < 0.05")
    assert table[["name", "phase_freq", "amp_freq"]].values.tolist() == [["0", 8, 64]]
    drawn = {type(part): part for part in found.plot("0").axes[0].collections}
    assert len(drawn[PatchCollection].get_paths()) == 2
    corners = np.concatenate(drawn[LineCollection].get_segments())
    assert (set(corners[:, 0]), set(corners[:, 1])) == ({6.5, 9.5}, {42, 86})
    assert found.plot().axes[0].get_title() == "Mean of 2 signals"
    with pytest.raises(cfc.InputError, match="No signal is 'Cz'"):
        found.plot("Cz")
