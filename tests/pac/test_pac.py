"""Phase-amplitude coupling: its verdicts within and between regions, and its direction."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import mne_cfcharm as cfc
from mne_cfcharm.cli import main
from mne_cfcharm.pac.moments import FastBands, Layout, event_limits, lay_out_windows
from mne_cfcharm.stats.blocks import jackknife, mean_vector_pvalues
from tests.validation.pac import GAMMA, RATE, THETA, WAVES, contacts, delayed, one_signal

sim = cfc.simulation


@pytest.mark.parametrize("world", WAVES)
def test_no_waveform_is_genuine(world):
    verdicts = [
        one_signal(seed, world, snr=snr, duration=30)["verdict"] for seed, snr in enumerate((5, 20))
    ]
    assert "genuine" not in verdicts
    assert ("harmonic" in verdicts) == (world != "sine") or world == "gamma_beside_sawtooth"


@pytest.mark.parametrize(
    ("world", "words"),
    [
        ("narrow_gamma", "more narrowly"),
        ("broadband_gamma", "too little"),
        ("gamma_on_sawtooth", "more narrowly"),
    ],
)
def test_nested_gamma_is_genuine_for_the_right_reason(world, words):
    row = one_signal(1, world)
    assert row["verdict"] == "genuine" and words in row["reason"] and 55 < row["fast_freq"] < 85
    assert row["p_value"] <= row["p_genuine"] < 0.01


def test_a_notch_beside_an_edges_spectrum_makes_no_peak():
    for seed in range(4):
        x = sim.pac_scenario("biphasic_spikes", snr=10, rng=seed)
        x = mne.filter.notch_filter(x, 500, [50, 100], notch_widths=8, verbose="error")
        assert cfc.classify_pac(x, THETA, (30, 120), sfreq=500)["verdict"].item() != "genuine"


@given(st.floats(-3, 3))
def test_the_preferred_phase_is_counted_from_the_slow_peak(preferred):
    rng, times = np.random.default_rng(0), np.arange(10_000) / 500
    phase = 2 * np.pi * 6 * times
    gamma = (1 + np.cos(phase - preferred)) * np.sin(2 * np.pi * 71.3 * times)
    table = cfc.classify_pac(5 * np.cos(phase) + gamma + rng.normal(size=10_000), THETA, sfreq=500)
    assert abs(np.angle(np.exp(1j * (table["preferred_phase"][0] - preferred)))) < 0.1
    bars = cfc.viz.plot_pac_cycle(table, "0").axes[0].patches
    assert (
        np.cos(np.radians(max(bars, key=lambda bar: bar.get_height()).get_center()[0]) - preferred)
        > 0.8
    )


def test_ideal_events_meet_their_bound_and_no_other_shape_is_far_above_it():
    windows = lay_out_windows(5.0, (40.0, 100.0), 240.0)
    ratios = []
    for order, width in [(order, width) for order in (0, 1, 2) for width in (0.002, 0.003, 0.005)]:
        cycles = sim.pac.Cycles(20_000, 500, 5.0, np.random.default_rng(0), wander=0)
        spikes = cycles.spikes(width, order=order)
        layout = Layout([20_000], 500, (4, 6), (40.0, 100.0), 240.0)
        bands = FastBands([spikes], layout.bank([spikes]), layout)
        moments = bands.moments(
            layout.phase_vectors(np.exp(1j * cycles.phase)[:: layout.decim][layout.settled]),
            windows[:1],
        )
        least = (
            event_limits(windows[0], 5.0, bands.slope)[0] * abs(moments.modulation.mean()) ** 1.5
        )
        ratios.append(abs(moments.third[0, 0].mean()) / least)
    assert 0.97 < min(ratios) < 1.3


def test_the_block_tests_match_their_textbook_forms():
    rng = np.random.default_rng(0)
    blocks = rng.normal(0.3, 1, (5, 12)) + 1j * rng.standard_normal((5, 12))
    ratio = 12 * np.abs(blocks.mean(axis=1)) ** 2 / blocks.var(axis=1, ddof=1)
    np.testing.assert_allclose(mean_vector_pvalues(blocks), stats.f.sf(ratio, 2, 22))
    np.testing.assert_allclose(jackknife(np.real, blocks)[1], stats.sem(blocks.real, axis=1))


def test_real_recordings(real_data):
    ca1 = cfc.classify_pac(np.load(real_data / "lfp/ca1.npy"), sfreq=1250).iloc[0]
    assert ca1["p_value"] < 1e-6 and "too weak" in ca1["reason"]
    m1 = cfc.classify_pac(np.load(real_data / "lfp/m1.npy"), (13, 30), (50, 200), sfreq=1000).iloc[
        0
    ]
    assert m1["verdict"] == "harmonic" and m1["sharpness"] > 1.5


def test_bands_that_cannot_show_coupling():
    x = sim.pac_scenario("narrow_gamma", duration=20, rng=0)
    with pytest.warns(cfc.CfcWarning, match="widened to 61-79 Hz"):
        assert cfc.classify_pac(x, THETA, (68, 72), sfreq=500)["verdict"][0] == "genuine"
    with pytest.raises(cfc.InputError, match="cannot follow"):
        cfc.classify_pac(x, THETA, (9, 13), sfreq=500)
    with pytest.raises(cfc.InputError, match="no room for gamma"):
        cfc.classify_pac(signal.decimate(x, 7), THETA, sfreq=500 / 7)
    two = cfc.classify_pac(x, [THETA, (15, 20)], [(50, 90), (60, 140)], sfreq=500)
    assert two["verdict"].tolist() == ["genuine", "none"]
    assert two["p_value"][0] == 2 * cfc.classify_pac(x, THETA, (50, 90), sfreq=500)["p_value"][0]


@pytest.mark.parametrize(
    ("world", "words"),
    [
        ("local_pac", "coupling is local"),
        ("two_spiky", "sharp edges"),
        ("spikes_elsewhere", "as a sharp wave does"),
        ("weak_local_pac", "has a slow rhythm too"),
        ("tremor", "as in muscle"),
    ],
)
def test_what_only_looks_like_coupling_between_regions(world, words):
    raw = sim.interaction_scenario(world, rng=2)[0]
    rows = cfc.find_interactions(raw, THETA, fast=GAMMA, kind="amplitude", rng=0).table
    assert "genuine" not in set(rows["verdict"]) and rows["reason"].str.contains(words).any()


def test_a_pair_is_found_placed_and_reported(tmp_path):
    raw, truth = sim.interaction_scenario("amplitude", rng=1)
    analysis = cfc.analyze(raw, slow="theta", fast=GAMMA, maps=False, rng=0)
    found = analysis.interactions
    (row,) = found.table.query("verdict == 'genuine'").itertuples()
    assert row.kind == "amplitude" and abs(np.sin(row.lag - truth.lags[0])) < 0.3
    assert np.linalg.norm(found.positions[row.Index] - truth.positions[0], axis=1).max() < 0.025
    edges = analysis.edges().query("verdict == 'genuine'")
    assert set(edges["network"]) == {"pac"} and set(edges["interaction"]) == {row.Index}
    assert analysis.labels()["pac_verdict"].isin(["genuine", "undetermined"]).any()
    assert found.to_connectivity("amplitude").get_data().max() == row.strength
    for person in "12":
        analysis.save(tmp_path / f"sub-{person}_cfc.h5")
    assert cfc.read_analysis(tmp_path / "sub-1_cfc.h5") == analysis
    group = cfc.analyze_group(tmp_path, verbose="error")
    assert group.get("pac").columns["n_genuine"].max() == 2 and "pac" in group.tables()["labels"]
    assert "Within each signal" in "".join(analysis.report().html)
    labels = cfc.LabelExtractor(center=True).fit_transform(raw)
    with pytest.warns(cfc.CfcWarning, match="no genuine interaction accounts"):
        assert "genuine" not in cfc.pac_network(labels, found.pair).columns["verdict"]
    network = cfc.pac_network(labels, found.pair, interactions=found)
    assert np.mean(network.columns["verdict"] == analysis.verdicts("pac")) > 0.99


@pytest.mark.parametrize(
    ("world", "verdict"),
    [
        ("nothing", "none"),
        ("driven", "genuine"),
        ("shared spikes", "harmonic"),
        ("local PAC in step", "undetermined"),
        ("mixed local PAC", "undetermined"),
    ],
)
def test_the_network_of_contacts(world, verdict):
    network = cfc.pac_network(contacts(3, world), THETA, GAMMA, sfreq=RATE, verbose="error")
    assert network.columns["verdict"][0, 1] == verdict and network.directed
    assert np.sum(network.columns["verdict"] == "genuine") == (world == "driven")


def test_a_response_that_epochs_share_is_no_coupling_between_contacts():
    data = contacts(0, "nothing", 120).reshape(6, 60, -1).swapaxes(0, 1)
    phase = 2 * np.pi * 6 * np.arange(500) / RATE
    data[:, 2] += np.cos(phase)
    data[:, 3] += 0.5 * (1 + np.cos(phase)) * np.random.default_rng(0).standard_normal((60, 500))
    assert (
        cfc.pac_network(data, THETA, GAMMA, sfreq=RATE).columns["verdict"][2, 3] == "undetermined"
    )


@pytest.mark.parametrize(
    ("delay", "direction"), [(0.04, "slow leads"), (-0.04, "fast leads"), (0, "undetermined")]
)
def test_a_planted_delay_is_found(delay, direction):
    row = cfc.pac_direction(delayed(1, delay, 120), THETA, GAMMA, sfreq=RATE).iloc[0]
    assert row["direction"] == direction and row["delay"] == pytest.approx(0.8 * delay, abs=0.012)


def test_the_command_takes_a_band_for_pac(tmp_path):
    info = mne.create_info(6, RATE, "seeg")
    mne.io.RawArray(contacts(3, "driven"), info).save(file := tmp_path / "a_raw.fif")
    assert (
        main(
            [
                "run",
                str(file),
                "--out",
                str(tmp_path),
                "--parc",
                "none",
                "--slow",
                "theta",
                "--fast",
                "35",
                "65",
                "--no-maps",
            ]
        )
        == 0
    )
    assert "pac,0,1," in (tmp_path / "edges.csv").read_text().splitlines()[1]


def test_a_cycle_stays_with_its_signal_when_the_table_is_sorted():
    data = [
        cfc.simulation.pac_scenario(name, duration=20, rng=0) for name in ("sine", "narrow_gamma")
    ]
    table = cfc.classify_pac(data, THETA, (40, 100), sfreq=500, rng=0)
    heights = [
        [bar.get_height() for ax in cfc.viz.plot_pac_cycle(each, "1").axes for bar in ax.patches]
        for each in (table, table[::-1].reset_index(drop=True))
    ]
    assert heights[0] == heights[1] and len(heights[0]) > 10
