"""Phase-amplitude coupling: its verdicts within and between regions, and its direction."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import mne_cfcharm as cfc
from mne_cfcharm.cli import main
from mne_cfcharm.pac.orders import Channels, Spectrum, without_waveform
from mne_cfcharm.pac.verdict import Orders
from mne_cfcharm.stats.pvalues import jackknife, mean_vector_pvalues
from tests.validation.pac import (
    GAMMA,
    KNOWN,
    RATE,
    SHARP_FAMILIES,
    THETA,
    WAVES,
    contacts,
    delayed,
    drawn,
    first_verdict,
    recorded,
)

sim = cfc.simulation


def verdicts_of(world, seeds, levels=(-6, 12)):
    signals = [drawn(seed, world, levels) for seed in seeds]
    return [cfc.classify_pac(*each, (30, 120), sfreq=500)["verdict"].item() for each in signals]


@pytest.mark.parametrize("family", SHARP_FAMILIES)
def test_random_waveforms_are_harmonic(family):
    verdicts = verdicts_of(family, range(10))
    assert "genuine" not in verdicts and verdicts.count("harmonic") >= 6


def test_no_named_waveform_is_genuine():
    verdicts = verdicts_of("any shape", range(len(WAVES)), (5, 20))
    assert "genuine" not in verdicts and verdicts.count("harmonic") >= 5


def test_several_spikes_of_random_sign_are_no_smooth_swing():
    # Their own harmonics cancel, and so do their higher orders under the slow phase.
    assert "genuine" not in [first_verdict(seed, "random signs", (6, 12)) for seed in range(14)]


def test_nested_gamma_is_genuine_also_within_a_sharp_wave():
    assert verdicts_of("nested", range(6), (-6, 0)) == ["genuine"] * 6
    assert verdicts_of("nested_in_sharp_wave", range(10)).count("genuine") >= 5


@pytest.mark.parametrize("locked", [True, False])
def test_a_brief_burst_of_an_oscillation_is_no_sharp_event(locked):
    data = sim.coupled_bursts(20, 500, locked=locked, rng=0)
    assert cfc.classify_pac(data, THETA, sfreq=500)["verdict"].item() == "genuine"


def orders_of(data, channels):
    spectrum = Spectrum.of([data], 500, THETA, 250)
    bank = Channels(spectrum, spectrum, 5.0)
    return Orders.of(bank.ties(bank.harmonics()), np.array([channels]))


def test_the_orders_of_modulated_noise_have_their_closed_form():
    # (1 + m cos)² is 1 + m² / 2, with m at order 1 and m² / 4 at order 2.
    rng, depth = np.random.default_rng(0), 0.8
    phase = 2 * np.pi * 5 * np.arange(200_000) / 500
    noise = (1 + depth * np.cos(phase - 1)) * rng.standard_normal(phase.size)
    orders = orders_of(10 * np.cos(phase) + noise, (15, 35))
    assert orders.first[0] == pytest.approx(depth / (1 + depth**2 / 2) * np.exp(-1j), abs=0.02)
    assert orders.most_higher[0] == pytest.approx(depth**2 / 4 / (1 + depth**2 / 2), abs=0.02)


def test_the_clock_of_events_sees_spikes_and_no_modulated_noise():
    rng = np.random.default_rng(0)
    cycles = sim.pac.Cycles(60_000, 500, 5.0, rng)
    means = []
    for fast in (cycles.nested((30, 200)), cycles.spikes(0.001, 0.1, signs=True)):
        data = np.cos(cycles.phase) + fast / fast.std() + 0.1 * rng.standard_normal(60_000)
        spectrum = Spectrum.of([data], 500, THETA, 250)
        means.append(Channels(spectrum, spectrum, 5.0).events()[12:30].mean())
    assert abs(means[0]) < 0.03 and means[1] > 0.7


def test_subtracting_the_waveform_leaves_the_noise_and_the_gamma():
    rng = np.random.default_rng(0)
    cycles = sim.pac.Cycles(30_000, 500, 6.0, rng)
    rest = rng.standard_normal(30_000) + cycles.nested((60, 90))
    parts = rest, rest + 30 * cycles.shaped(sim.pac.sawtooth)
    alone, both = (Spectrum.of([x], 500, THETA, 200).values * x.std() for x in parts)
    spectrum = Spectrum(both, 1 / 60)
    left = without_waveform(spectrum, spectrum, 6.0).values
    fast = slice(30 * 60, 120 * 60)
    assert np.linalg.norm((left - alone)[fast]) < 0.25 * np.linalg.norm((both - alone)[fast])


def test_separate_bands_get_their_own_rows_around_the_mains():
    rng = np.random.default_rng(0)
    cycles = sim.pac.Cycles(60_000, 1000, 7.0, rng)
    wave = sum(np.cos(k * cycles.phase + k**2) / k for k in range(1, 9))
    hum = sum(3 * np.sin(2 * np.pi * hz * np.arange(60_000) / 1000) for hz in (50, 150, 200))
    data = 5 * wave + hum + 0.5 * cycles.nested((160, 200), 1.0) + rng.standard_normal(60_000)
    table = cfc.classify_pac(data, sfreq=1000, verbose="error")
    assert table["verdict"][0] == "genuine" and set(table["verdict"][1:]) == {"harmonic"}
    assert table["emi_label"][:2].tolist() == ["reliable", "ambiguous"]
    assert table["fast_freq"][0] == pytest.approx(180, abs=8) and table["fast_high"][1] < 70
    assert table.loc[0, ["fast_low", "fast_high"]].tolist() == pytest.approx([160, 200], abs=10)
    freqs, once = cfc.viz.plot_pac_cycle(table, 0).axes[1].lines[2].get_data()
    assert 160 < freqs[np.argmax(once)] < 200


def test_a_notch_in_a_sharp_waves_spectrum_makes_nothing_nested():
    for seed in range(4):
        x = sim.pac_scenario("biphasic_spikes", snr=10, rng=seed)
        x = mne.filter.notch_filter(x, 500, [50, 100], notch_widths=8, verbose="error")
        assert cfc.classify_pac(x, THETA, (30, 120), sfreq=500)["verdict"].item() != "genuine"


def test_the_rhythms_of_two_seeds_drift_apart():
    phases = [sim.pac.Cycles(60_000, 250, 6.0, np.random.default_rng(s)).phase for s in (0, 1)]
    assert abs(np.mean(np.exp(1j * (phases[0] - phases[1])))) < 0.2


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


def test_the_block_tests_match_their_textbook_forms():
    rng = np.random.default_rng(0)
    blocks = rng.normal(0.3, 1, (5, 12)) + 1j * rng.standard_normal((5, 12))
    ratio = 12 * np.abs(blocks.mean(axis=1)) ** 2 / blocks.var(axis=1, ddof=1)
    np.testing.assert_allclose(mean_vector_pvalues(blocks), stats.f.sf(ratio, 2, 22))
    np.testing.assert_allclose(jackknife(np.real, blocks)[1], stats.sem(blocks.real, axis=1))


@pytest.mark.parametrize(
    ("title", "first", "allowed", "within"),
    [
        ("Rat CA1, 300 s", "genuine", {"genuine"}, (60, 100)),
        ("Rat CA1, 60 s", "genuine", {"genuine", "undetermined"}, (30, 100)),
        ("Rat hippocampus, 150 s", "undetermined", {"genuine", "undetermined"}, (30, 100)),
        ("Rat after ketamine, 20 s", "genuine", {"genuine", "undetermined"}, (140, 160)),
        ("Human M1, 10 s", None, {"harmonic", "undetermined"}, (50, 150)),
        ("An ECG lead, 20 s", "harmonic", {"harmonic", "undetermined"}, (30, 100)),
    ],
)
def test_the_recordings_that_the_field_knows(real_data, title, first, allowed, within):
    _, sfreq, slow, _ = KNOWN[title]
    table = cfc.classify_pac(recorded(title), slow, sfreq=sfreq, verbose="error")
    assert set(table["verdict"]) <= allowed and first in (None, table["verdict"][0])
    assert table["fast_freq"].between(*within).any()
    given = cfc.classify_pac(recorded(title), slow, (60, 100), sfreq=sfreq, verbose="error")
    assert given["verdict"].item() in allowed


def test_no_heartbeat_is_genuine(real_data):
    for path in sorted(real_data.glob("arithmetic/*_2.edf")):
        ecg = mne.io.read_raw(path, verbose="error").get_data("ECG ECG")
        table = cfc.classify_pac(ecg, [(0.8, 1.8), THETA], (20, 45), sfreq=500, verbose="error")
        assert "genuine" not in set(table["verdict"])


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
    with pytest.warns(cfc.CfcWarning, match="no genuine interaction explains"):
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


@pytest.mark.parametrize("seed", range(4))
def test_independent_rhythms_that_are_nearly_periodic_are_not_coupled(seed):
    data = contacts(seed, "nearly periodic")
    network = cfc.pac_network(data, THETA, GAMMA, sfreq=RATE, verbose="error")
    assert set(network.columns["verdict"][~np.eye(6, dtype=bool)]) == {"none"}


def test_a_response_that_epochs_share_is_no_coupling_between_contacts():
    data = contacts(0, "nothing", 120).reshape(6, 60, -1).swapaxes(0, 1)
    phase = 2 * np.pi * 6 * np.arange(500) / RATE
    data[:, 2] += np.cos(phase)
    data[:, 3] += 0.5 * (1 + np.cos(phase)) * np.random.default_rng(0).standard_normal((60, 500))
    network = cfc.pac_network(data, THETA, GAMMA, sfreq=RATE)
    assert network.before[2, 3] > 0.1 and network.columns["verdict"][2, 3] != "genuine"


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
