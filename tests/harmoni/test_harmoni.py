import mne
import mne_connectivity
import numpy as np
import pytest
from scipy import signal
from sklearn.base import clone

import mne_cfcharm as cfc
from mne_cfcharm.harmoni.result import NETWORKS
from tests.recordings import SFREQ, eeg
from tests.validation.harmoni import realistic_areas, toy_edges


def plain_analytic(data, band, sfreq=256):
    sections = signal.butter(2, band, "band", fs=sfreq, output="sos")
    return signal.hilbert(signal.sosfiltfilt(sections, data))


def plain_coherency(rows, columns):
    norms = np.outer(np.linalg.norm(rows, axis=1), np.linalg.norm(columns, axis=1))
    return rows @ columns.conj().T / norms


def local_coupling(data, band=(8, 12), n=2):
    slow, fast = plain_analytic(data, band), plain_analytic(data, np.multiply(band, n))
    return np.abs(np.diag(plain_coherency(np.abs(slow) * np.exp(1j * n * np.angle(slow)), fast)))


@pytest.fixture(scope="module")
def toy():
    return cfc.simulation.toy_scenario(2, harmonic_snr=0, rng=0)[0]


def test_networks_match_scipy_at_the_full_rate(toy):
    slow, fast = (plain_analytic(toy.get_data(), band) for band in ((8, 12), (16, 24)))
    templates = np.abs(slow) * np.exp(2j * np.angle(slow))
    weights = np.sum(fast * templates.conj(), 1) / np.sum(np.abs(templates) ** 2, 1)
    corrected = fast - weights[:, None] * templates
    expected = [plain_coherency(each, each).imag for each in (slow, fast, corrected)]
    expected += [plain_coherency(templates, each) for each in (fast, corrected)]
    networks = cfc.harmoni_connectivity(toy)
    for name, matrix in zip(NETWORKS, expected, strict=True):
        # SciPy pads the ends differently.
        np.testing.assert_allclose(
            getattr(networks, name).get_data("dense"), abs(matrix), atol=5e-3
        )
    full_rate = cfc.coherence(*(cfc.analytic_signal(toy, b) for b in ((8, 12), (16, 24))), n=2)
    np.testing.assert_allclose(networks.matrices["cross_before"], full_rate, atol=1e-3)
    assert np.diag(networks.cross_after.get_data("dense")).max() < 1e-6


def test_the_row_is_the_slow_node():
    networks = cfc.harmoni_connectivity(cfc.simulation.toy_scenario(4, rng=0)[0])
    after = networks.cross_after.get_data("dense")
    assert after[0, 1] > 0.15 > 0.1 > after[1, 0]
    assert networks.to_data_frame().iloc[0].tolist()[:3] == ["cross", "0", "1"]
    assert networks.to_data_frame()["after"][0] == after[0, 1]


def test_a_sawtooth_is_coherent_with_its_seventh_harmonic():
    wave = cfc.simulation.sawtooth_wave(20, 256, frequency=6)
    networks = cfc.harmoni_connectivity(wave, (5, 7), n=7, fast=(41, 43), sfreq=256)
    assert networks.cross_before.get_data()[0] > 0.95
    assert networks.cross_after.get_data()[0] < 1e-6


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")  # It always says so.
@pytest.mark.parametrize("options", [{}, {"window": 10}])
def test_mne_connectivity_saves_and_loads_the_networks(toy, tmp_path, options):
    networks = cfc.harmoni_connectivity(toy, **options)
    for name in NETWORKS:
        getattr(networks, name).save(tmp_path / f"{name}.nc")
        loaded = mne_connectivity.read_connectivity(tmp_path / f"{name}.nc")
        expected = networks.matrices[name]
        expected = np.moveaxis(expected, 0, -1) if options else expected
        np.testing.assert_array_equal(loaded.get_data("dense"), expected)
        assert list(loaded.names) == ["0", "1"]


@pytest.mark.parametrize("band", [(8, 12), (13, 30), (1, 40)])
@pytest.mark.parametrize(
    ("shape", "error"), [((3, 30_000), 2e-3), ((30, 3, 1000), 2e-3), ((200, 3, 257), 6e-3)]
)
def test_the_fast_band_network_is_that_of_all_samples_in_any_unit(band, shape, error):
    data = np.random.default_rng(0).standard_normal(shape)
    data[..., 1:, :] += np.roll(data[..., :1, :], 4, axis=-1)
    expected = cfc.imaginary_coherence(cfc.analytic_signal(data, band, sfreq=250))
    units = np.array([[1e-24], [1], [1e24]])
    found = cfc.band_connectivity((data + 1e3) * units, band, method="imcoh", sfreq=250)
    assert expected.max() > 0.3
    np.testing.assert_allclose(found.get_data("dense"), expected, atol=error)


@pytest.mark.parametrize("method", ["coh", "imcoh", "plv"])
def test_within_band_measures_match_mne_connectivity_with_the_same_wavelet(toy, method):
    data = toy.get_data()[None]
    theirs = mne_connectivity.spectral_connectivity_time(
        data,
        [10.0],
        "cohy" if method == "imcoh" else method,
        sfreq=256,
        n_cycles=5,
        verbose="error",
    ).get_data("dense")[0, 1, 0, 0]
    ours = cfc.band_connectivity(data, (8, 12), method=method, wavenumber=5, sfreq=256)
    expected = abs(np.imag(theirs) if method == "imcoh" else theirs)
    # They pad with zeros and we mirror, which touches half a second of the sixty.
    assert ours.get_data("dense")[1, 0] == pytest.approx(expected, abs=0.005)


def test_transform_leaves_no_coupling_after_another_filter_and_spares_the_rest(toy):
    harmoni = clone(cfc.Harmoni((8, 12))).fit(toy)
    corrected = harmoni.transform(toy)
    assert isinstance(corrected, mne.io.BaseRaw)
    assert local_coupling(toy.get_data()).min() > 0.3
    assert local_coupling(corrected.get_data()).max() < 0.02
    for band in ((2, 5), (8, 12), (50, 90)):
        before, after = (plain_analytic(raw.get_data(), band) for raw in (toy, corrected))
        assert np.linalg.norm(after - before) < 0.06 * np.linalg.norm(before)


def test_transform_returns_the_type_that_came_in(toy):
    data = toy.get_data()
    expected = cfc.Harmoni().fit_transform(data, sfreq=256)
    assert np.abs(expected - data).max() > 0.1
    np.testing.assert_allclose(cfc.Harmoni().fit_transform(data[0], sfreq=256), expected[0])
    estimate = mne.SourceEstimate(data, [[3], [5]], 0, 1 / 256)
    np.testing.assert_allclose(cfc.Harmoni().fit_transform(estimate).data, expected)
    np.testing.assert_allclose(
        cfc.Harmoni().fit([estimate]).transform([estimate] * 2)[1].data, expected
    )
    epochs = mne.make_fixed_length_epochs(toy, 60)
    np.testing.assert_allclose(cfc.Harmoni().fit_transform(epochs).get_data()[0], expected)
    np.testing.assert_array_equal(estimate.data, toy.get_data())


def test_transform_matches_weights_by_name_and_leaves_bad_data_alone(toy):
    harmoni = cfc.Harmoni().fit(toy)
    swapped = harmoni.transform(toy.copy().reorder_channels(["1", "0"]))
    np.testing.assert_allclose(swapped.get_data()[::-1], harmoni.transform(toy).get_data())
    marked = toy.copy().set_annotations(mne.Annotations(10, 2, "BAD_move"))
    marked.info["bads"] = ["1"]
    change = harmoni.transform(marked).get_data() - toy.get_data()
    assert not change[1].any() and not change[0, 2560:3072].any() and change[0, :2560].all()
    with pytest.raises(cfc.InputError, match="No weight was fitted for x"):
        harmoni.transform(toy.copy().rename_channels({"0": "x"}))


def test_a_cascade_clears_a_band_of_two_rhythms():
    rng = np.random.default_rng(0)
    bands = [(9, 11), (6, 7.3)]
    rhythms = [cfc.simulation.band_limited(60, 256, band, rng=rng) for band in bands]
    data = sum(
        (rhythm + 0.4 * cfc.simulation.harmonic_of(rhythm, n=n, rng=rng)).real
        for rhythm, n in zip(rhythms, (2, 3), strict=True)
    )
    cleaned = cfc.Harmoni(bands, n=[2, 3], fast=(18, 22)).fit_transform(data, sfreq=256)
    for band, n in zip(bands, (2, 3), strict=True):
        before, after = (
            cfc.band_connectivity(each, band, (18, 22), n=n, sfreq=256).get_data()[0]
            for each in (data, cleaned)
        )
        assert before > 0.4 and after < 0.01


def test_at_two_to_three_both_bands_are_corrected():
    rng = np.random.default_rng(0)
    rhythm = cfc.simulation.band_limited(60, 256, (9.5, 10.5), rng=rng)
    parts = [(rhythm, (9, 11), 20)]
    parts += [(cfc.simulation.harmonic_of(rhythm, n=n), (9 * n, 11 * n), 5) for n in (2, 3)]
    data = cfc.simulation.in_pink_noise(parts, 256, rng=rng)
    networks = cfc.harmoni_connectivity(data, (9, 11), m=2, n=3, sfreq=256)
    assert networks.bands["slow"] == (18, 22)
    assert networks.cross_before.get_data()[0] > 0.35 > 0.12 > networks.cross_after.get_data()[0]


def test_windows_and_epochs_follow_a_coupling_that_stops():
    coupled = cfc.simulation.toy_scenario(1, duration=30, harmonic_snr=5, snr=15, rng=0)[0]
    apart = cfc.simulation.toy_scenario(3, duration=30, harmonic_snr=5, snr=15, rng=1)[0]
    data = np.hstack([coupled.get_data(), apart.get_data()])
    windows = cfc.harmoni_connectivity(data, window=10, step=10, sfreq=256).cross_before
    epochs = data.reshape(2, 6, -1).swapaxes(0, 1)
    single = cfc.harmoni_connectivity(epochs, average=False, sfreq=256).cross_before
    assert isinstance(windows, mne_connectivity.TemporalConnectivity)
    assert isinstance(single, mne_connectivity.EpochConnectivity)
    assert list(windows.times) == [5, 15, 25, 35, 45, 55]
    course = windows.get_data("dense")[0, 1]
    assert course[:3].min() > 0.45 > 0.25 > course[3:].max()
    np.testing.assert_allclose(single.get_data("dense")[:, 0, 1], course, atol=0.03)


def test_the_harmonic_band_can_come_from_other_signals(toy):
    swapped = toy.get_data()[::-1]
    usual = cfc.harmoni_connectivity(toy).matrices["cross_before"]
    ours = cfc.harmoni_connectivity(toy.get_data(), harmonic_inst=swapped, sfreq=256)
    np.testing.assert_allclose(ours.matrices["cross_before"], usual[:, ::-1], atol=1e-5)


@pytest.mark.parametrize("peak", [8.0, 10.3, 12.5])
def test_auto_finds_the_alpha_peak_on_a_steep_slope(peak):
    band = (peak - 1, peak + 1)
    rhythm = cfc.simulation.band_limited(120, 200, band, rng=0)
    data = cfc.simulation.in_pink_noise([(rhythm, band, 3)], 200, rng=1)
    bands = cfc.harmoni_connectivity(np.cumsum(data), "auto", sfreq=200).bands
    assert np.mean(bands["fundamental"]) == pytest.approx(peak, abs=0.35)
    assert np.mean(bands["harmonic"]) == pytest.approx(2 * np.mean(bands["fundamental"]))
    assert np.ptp(bands["harmonic"]) == pytest.approx(np.ptp(bands["fundamental"]))


def test_toy_scenarios_change_as_in_the_paper():
    kept = {
        number: {edge: v[:, 1].mean() / v[:, 0].mean() for edge, v in toy_edges(number, 10).items()}
        for number in (1, 2, 3, 4)
    }
    assert max(kept[1].values()) < 0.75
    assert kept[2]["cross 1→2"] < 0.75 < kept[2]["beta"]
    assert kept[3]["beta"] > 0.95
    assert kept[4]["cross 1→2"] > 0.9 and kept[4]["beta"] < 0.8


@pytest.mark.parametrize("number", [1, 2])
def test_realistic_scenarios_change_as_in_the_paper(number):
    roc, false_positives = (values.mean(axis=0) for values in realistic_areas(number, 6).values())
    assert roc[1] > roc[0]
    assert false_positives[1] < false_positives[0]


def test_the_vertex_map_matches_mne_vertex_by_vertex():
    raw = eeg().set_eeg_reference(projection=True)
    inverse = cfc.LabelExtractor().fit(raw).inverse_
    ours = cfc.vertex_coherence(raw, n_jobs=2)
    label = mne.Label(inverse["src"][0]["vertno"][:300], hemi="lh")
    estimate = mne.minimum_norm.apply_inverse_raw(
        raw, inverse, 0.05, "eLORETA", label=label, pick_ori="normal"
    )
    np.testing.assert_allclose(ours.data[:300], cfc.vertex_coherence(estimate).data, atol=1e-4)
    direct = cfc.band_connectivity(estimate.data[:5], (8, 12), n=2, sfreq=SFREQ).get_data("dense")
    np.testing.assert_allclose(ours.data[:5, 0], np.diag(direct), atol=1e-4)
    assert ours.shape == (8196, 1) and ours.data.max() > 0.5
