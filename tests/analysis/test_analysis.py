import dataclasses
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import mne
import numpy as np
import pandas as pd
import pytest

import mne_cfcharm as cfc
from mne_cfcharm._core.result import write_file
from mne_cfcharm.io.recordings import read_recording
from tests.recordings import PLANTED, SFREQ, eeg

FORMAT_1 = Path(__file__).with_name("format-1-cfc.h5")
POSTERIOR = [
    "parietal",
    "occipital",
    "cuneus",
    "pericalcarine",
    "lingual",
    "isthmus",
    "fusiform",
    "inferiortemporal",
    "bankssts",
    "parahippocampal",
]


@pytest.fixture(scope="module")
def analysis():
    return cfc.analyze(eeg(60.0), n_surrogates=20, vertex_map=True, rng=3, verbose="error")


@pytest.mark.parametrize("within", ["coh", "imcoh"])
def test_networks_stay_exact_where_the_harmonic_is_nearly_all_of_its_band(within):
    slow = cfc.simulation.band_limited(30, 256, (9.5, 10.5), rng=0) * np.exp([[0], [1j], [2j]])
    data = (slow + 0.3 * slow**2 / abs(slow)).real
    data += 1e-4 * np.random.default_rng(0).standard_normal(data.shape)
    options = {"slow": (8, 12), "within": within, "sfreq": 256, "verbose": "error"}
    found = cfc.analyze(data, parc=None, maps=False, **options).networks
    expected = cfc.harmoni_connectivity(data, **options)
    assert np.diag(expected.matrices["cross_before"]).min() > 0.99
    assert found.summary() == expected.summary()
    for name, matrix in expected.matrices.items():
        np.testing.assert_allclose(found.matrices[name], matrix, atol=1e-9)


def test_two_threads_give_the_very_same_analysis(analysis):
    options = {"n_surrogates": 20, "vertex_map": True, "rng": 3, "verbose": "error"}
    assert cfc.analyze(eeg(60.0), n_jobs=2, **options) == analysis


def test_it_holds_what_the_single_functions_give(analysis):
    labels = cfc.LabelExtractor(center=True).fit_transform(eeg(60.0))
    networks = cfc.harmoni_connectivity(labels, analysis.pairs[0])
    assert analysis.names == labels.ch_names
    for name, matrix in networks.matrices.items():
        np.testing.assert_allclose(analysis.networks.matrices[name], matrix, atol=1e-9)
    found = cfc.find_interactions(eeg(60.0), kind=("phase", "fast"), rng=3)
    # The search has half of alpha, which doubles the p-values of its rows between sources.
    ours, tested = analysis.interactions.table, ["p_value", "p_genuine"]
    np.testing.assert_allclose(ours.loc[0, tested].tolist(), 2 * found.table.loc[0, tested])
    table = ours.assign(**found.table[tested])
    assert found == replace(analysis.interactions, power=None, table=table)
    assert -30 < analysis.interactions.power.threshold < 0
    edges = cfc.classify_edges(labels, analysis.pairs[0], interactions=found, alpha=0.025, rng=3)
    edges[tested] = np.minimum(2 * edges[tested], 1)
    pd.testing.assert_frame_equal(analysis.edge_table, edges)
    grid = analysis.tli.phase_freqs, analysis.tli.amp_freqs
    tli = cfc.comodulogram(labels, *grid, method="tli", picks=[5])
    np.testing.assert_allclose(analysis.tli.data[[5]], tli.data, atol=1e-4)


def test_it_finds_what_was_planted(analysis):
    source, target = (analysis.names.index(name) for name in PLANTED[2:])
    assert analysis.verdicts("cross")[source, target] == "genuine"
    assert analysis.verdicts("cross")[target, source] != "genuine"
    edges = analysis.edges()
    assert edges["verdict"][0] == "genuine" and len(edges) == 68 * 67 * 3 // 2
    assert analysis.counts().loc["cross", "genuine"] == (analysis.verdicts() == "genuine").sum()
    own = analysis.labels().set_index("name").loc[PLANTED[0]]
    assert own["local_before"] > 0.3 and own["local_after"] < 1e-6
    assert own["harmonic_class"] in ("strong", "weak")


def test_default_maps_hold_the_peak_and_its_harmonics(analysis):
    peak = np.mean(analysis.pairs[0].slow)
    slow, fast = analysis.emi.phase_freqs, analysis.emi.amp_freqs
    assert peak == pytest.approx(10, abs=0.5) and np.isclose(slow, peak).any()
    np.testing.assert_allclose([slow[0], slow[-1], *np.diff(slow)], [4, 14, *[1] * 10], atol=0.5)
    assert fast[0] == pytest.approx(2 * peak) and np.isclose(fast, 3 * peak).any()
    assert len(fast) <= 20 and fast[-1] < SFREQ / 2
    assert analysis.tli.data.shape == analysis.emi.data.shape == (68, len(slow), len(fast))


def test_it_reads_back_equal(analysis, tmp_path):
    analysis.save(tmp_path / "a-cfc.h5")
    loaded = cfc.read_analysis(tmp_path / "a-cfc.h5")
    assert loaded == analysis and loaded.pairs == analysis.pairs
    pd.testing.assert_frame_equal(loaded.edges(), analysis.edges())
    np.testing.assert_array_equal(loaded.vertex_map.data, analysis.vertex_map.data)
    assert loaded.parameters["seed"] == 3 and loaded.versions["mne"] == mne.__version__
    loaded.networks.matrices["cross_after"][0, 1] += 1e-9
    assert loaded != analysis
    with pytest.raises(FileExistsError, match="overwrite=True"):
        loaded.save(tmp_path / "a-cfc.h5")


def test_a_file_of_format_one_opens_whole():
    old = cfc.read_analysis(FORMAT_1)
    assert old.names == ["0", "1"] and old.pairs[0].fast == (16, 24)
    assert old.edges()["verdict"][0] == "genuine"
    assert old.networks.cross_before.get_data("dense")[0, 1] == pytest.approx(0.230026, abs=1e-6)
    assert old.tli.data.shape == old.emi.label.shape == (2, 1, 2)
    assert "Verdicts" in "".join(old.report().html)


def test_files_that_are_no_result_say_why(tmp_path):
    path = tmp_path / "x.h5"
    with pytest.raises(FileNotFoundError, match=r"x\.h5"):
        cfc.read_analysis(path)
    whole = FORMAT_1.read_bytes()
    for content in (whole[:20_000], whole.replace(b"[8.0, 12.0]", b"[9.0, 12.0]"), b"name,value\n"):
        path.write_bytes(content)
        with pytest.raises(cfc.InputError, match=r"x\.h5 is cut off, damaged or no"):
            cfc.read_analysis(path)
    h5py.File(path, "w").close()
    with pytest.raises(cfc.InputError, match="did not write it"):
        cfc.read_analysis(path)
    with h5py.File(shutil.copyfile(FORMAT_1, path), "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(cfc.InputError, match=r"version 99.*Upgrade"):
        cfc.read_analysis(path)
    # A file can name only a result, never other code.
    write_file(path, dataclasses.make_dataclass("analyze", ["inst"])(1), overwrite=True)
    with pytest.raises(cfc.InputError, match="does not know a result of the kind 'analyze'"):
        cfc.read_analysis(path)
    later = dataclasses.make_dataclass("NodeTable", ["title", "table", "colour"])
    write_file(path, later("", pd.DataFrame(), "red"), overwrite=True)
    with pytest.raises(cfc.InputError, match=r"newer release.* 'colour' of NodeTable\. Upgrade"):
        cfc.read_result(path)


def test_the_recorded_seed_repeats_a_run():
    options = {"parc": None, "picks": ["P3", "F4"], "n_surrogates": 20, "verbose": "error"}
    first = cfc.analyze(eeg(), **options)
    assert cfc.analyze(eeg(), rng=first.parameters["seed"], **options) == first


def test_short_epochs_leave_the_emi_out_with_a_warning():
    epochs = mne.make_fixed_length_epochs(eeg().pick(["P3", "F4"]), 1)
    with pytest.warns(cfc.CfcWarning, match="The eMI is left out"):
        analysis = cfc.analyze(epochs, parc=None, leakage=False)
    assert analysis.emi is None and np.isfinite(analysis.tli.data).any()
    assert set(analysis.labels()["emi_label"]) == {"not computed"}


def test_a_single_signal_has_no_edges_but_a_report():
    analysis = cfc.analyze(eeg().get_data("P3")[0], sfreq=SFREQ, parc=None, verbose="error")
    assert analysis.edges().empty and len(analysis.labels()) == 1
    assert "No genuine" in "".join(analysis.report().html)


@pytest.mark.parametrize("suffix", ["fif", "edf", "bdf", "vhdr", "set"])
def test_every_format_gives_the_same_networks(tmp_path, suffix):
    raw = eeg().set_montage(None).set_annotations(mne.Annotations(5, 1, "BAD_x"))
    path = tmp_path / f"Zoë at rest_raw.{suffix}"
    raw.save(path) if suffix == "fif" else raw.export(path, verbose="error")
    ours, expected = (
        cfc.analyze(x, maps=False, verbose="error") for x in (read_recording(path), raw)
    )
    assert ours.quality["seconds"] == 19
    np.testing.assert_allclose(ours.edge_table["before"], expected.edge_table["before"], atol=0.01)
    data = path.with_suffix(".eeg") if suffix == "vhdr" else path
    data.write_bytes(data.read_bytes()[: data.stat().st_size // 5])
    complaint = pytest.raises(cfc.InputError, match=r"Zoë at rest.* is cut off")
    if suffix == "vhdr":  # Its header has no length, so only markers past the end can tell.
        complaint = pytest.warns(cfc.CfcWarning, match="outside data range")
    with complaint:
        read_recording(path)


def test_an_epochs_file_is_read_under_any_name_and_without_its_eye_channels(tmp_path):
    epochs = mne.make_fixed_length_epochs(eeg().rename_channels({"Fp1": "VEOG"}), 4)
    epochs.save(tmp_path / "trials.fif", verbose="error")
    loaded = read_recording(tmp_path / "trials.fif")
    assert len(loaded) == 5 and loaded.get_channel_types("VEOG") == ["eog"]


@pytest.mark.filterwarnings("ignore:The mean heartbeat", "ignore:Left out faulty channels")
@pytest.mark.parametrize("person", [1, 2, 3])
def test_with_eyes_closed_the_harmonic_is_posterior(real_data, person):
    raw = read_recording(real_data / "eegmmidb" / f"S00{person}R02.edf")
    analysis = cfc.analyze(raw, maps=False, rng=0)
    top = analysis.labels().nlargest(5, "local_before")
    assert all(any(region in name for region in POSTERIOR) for name in top["name"])
    assert top["local_before"].min() > 0.3
    assert analysis.counts().loc["cross", "harmonic"] > 20


@pytest.mark.filterwarnings("ignore:The mean heartbeat")
def test_schaefer_from_an_annot_file(real_data):
    parc = real_data / "atlas" / "lh.Schaefer2018_100Parcels_7Networks_order.annot"
    analysis = cfc.analyze(
        read_recording(real_data / "eegmmidb" / "S001R02.edf"), parc=parc, maps=False
    )
    assert len(analysis.names) == 100 and analysis.vertex_labels.max() == 99


def test_a_file_without_positions_runs_on_its_channels_only(real_data):
    raw = read_recording(real_data / "eeglab" / "test_raw.set")
    with pytest.raises(cfc.InputError, match=r"no electrode positions.*parc=None"):
        cfc.analyze(raw, verbose="error")
    whole, cut = (
        cfc.analyze(inst, parc=None, picks=slice(20, 26), n_surrogates=20, verbose="error")
        for inst in (raw, mne.make_fixed_length_epochs(raw, 8))
    )
    assert whole.names == cut.names == raw.ch_names[20:26] and cut.emi is not None
    np.testing.assert_allclose(whole.edge_table["before"], cut.edge_table["before"], atol=0.04)
