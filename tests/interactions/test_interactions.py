"""The search for interactions, on a head that it does not know."""

from functools import cache

import mne
import numpy as np
import pytest
from scipy import signal

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise
from mne_cfcharm.interactions.find import lead_field_for, search_signals
from mne_cfcharm.io.convert import as_signals
from mne_cfcharm.simulation import band_limited, harmonic_of, in_pink_noise, locked_to
from mne_cfcharm.source.head import get_head
from mne_cfcharm.source.inverse import HeadOptions

SLOW, FAST, SFREQ = (8, 12), (16, 24), 160
BOTH = ("phase", "fast")


@cache
def scenario(name, seed=0, **options):
    return cfc.simulation.interaction_scenario(name, rng=seed, **options)


def search(inst, slow=SLOW, **options):
    with mne.use_log_level("error"):
        return cfc.find_interactions(inst, slow, **{"kind": BOTH, "rng": 0} | options)


@cache
def searched(name, seed=0):
    return search(scenario(name, seed)[0])


def on_channels(data, slow=SLOW, **options):
    return search(data, slow, parc=None, sfreq=SFREQ, **options)


def rows_of(found, verdict):
    return found.to_data_frame().query("verdict == @verdict")


def errors(found, truth, row=0, pair=0):
    return np.linalg.norm(found.positions[row] - truth.positions[pair], axis=1)


def causes(found):
    return [warning.values.get("cause", warning.code) for warning in found.warnings]


def contacts(seed, count=4, band=SLOW, n=2, coupled=True):
    """Return channels of which the first has a rhythm with a harmonic, and the last follows it."""
    rng, fast = np.random.default_rng(seed), (n * band[0], n * band[1])
    rhythm = band_limited(60, SFREQ, band, rng=rng)
    data = pink_noise((count, 60 * SFREQ), rng)
    parts = [(rhythm, band, 10), (harmonic_of(rhythm, n=n, rng=rng), fast, 0)]
    data[0] = in_pink_noise(parts, SFREQ, rng=rng)
    if coupled:
        follower = locked_to(rhythm, SFREQ, fast, n=n, lag=1.0, rng=rng)
        data[-1] = in_pink_noise([(follower, fast, 0)], SFREQ, rng=rng)
    return data


def test_one_pair_is_one_row_at_its_places():
    (_, truth), found = scenario("phase", 3), searched("phase", 3)
    (row,) = rows_of(found, "genuine").itertuples()
    assert (row.Index, row.kind, row.n) == (0, "phase", 2)
    assert (errors(found, truth) < [row.slow_radius, row.fast_radius]).all()
    assert max(row.slow_radius, row.fast_radius) < 0.03
    assert row.slow_freq == pytest.approx(10, abs=0.4) == row.fast_freq / 2
    assert abs(np.sin(row.lag - truth.lags[0])) < 0.2
    assert row.p_value <= row.p_genuine <= 0.05
    for ours, true in zip(found.topographies[0], truth.topographies[0], strict=True):
        assert abs(np.corrcoef(ours, true)[0, 1]) > 0.9
    # The driver and the two rhythms of the background each have a harmonic.
    assert list(found.table["verdict"][1:]) == ["harmonic"] * 3
    assert (found.table["p_genuine"][1:] == 1).all()


def test_filters_topographies_and_time_courses_agree():
    raw, found = scenario("phase", 3)[0], searched("phase", 3)
    samples = np.round(found.times * SFREQ).astype(int)
    for side, band in enumerate((SLOW, FAST)):
        sections = signal.butter(4, band, "bandpass", fs=SFREQ, output="sos")
        course = signal.sosfiltfilt(sections, found.filters[0, side] @ raw.get_data())
        assert course.std() == pytest.approx(1, abs=0.02)
        np.testing.assert_allclose(
            found.time_courses[0, side, 40:-40].real, course[samples[40:-40]], atol=0.01
        )
    np.testing.assert_allclose(np.vecdot(found.filters, found.topographies), 1, atol=1e-6)


def test_two_pairs_are_two_rows():
    (_, truth), found = scenario("two_pairs"), searched("two_pairs")
    assert len(rows_of(found, "genuine")) == 2
    near = [[errors(found, truth, row, pair).max() < 0.025 for row in (0, 1)] for pair in (0, 1)]
    assert np.sum(near, axis=0).tolist() == np.sum(near, axis=1).tolist() == [1, 1]


def test_a_fast_pair_is_found_only_when_asked_for():
    (raw, truth), found = scenario("fast", 2), searched("fast", 2)
    (row,) = rows_of(found, "genuine").itertuples()
    assert (row.kind, row.n) == ("fast", 1)
    either = np.linalg.norm(found.positions[0][[[0, 1], [1, 0]]] - truth.positions[0], axis=2)
    assert either.max(axis=1).min() < 0.025
    assert search(raw, kind="phase").table["verdict"].eq("harmonic").all()
    # Two kinds share alpha.
    assert search(raw, kind="fast").table["p_genuine"].tolist() == [row.p_genuine / 2]


@pytest.mark.parametrize(
    ("name", "seed", "verdict", "reason"),
    [
        ("two_dipoles", 0, "undetermined", "parts of one source"),
        ("bilateral", 0, "undetermined", "parts of one source"),
        ("bilateral", 5, "undetermined", "several sources"),
        ("travelling_beta", 0, "undetermined", "parts of one source"),
        ("mains", 0, "undetermined", "single dipole"),
        ("third_harmonics", 0, "harmonic", "at 1/3 of its frequency"),
        ("third_harmonics", 3, "undetermined", "at 1/3 of its frequency"),
        ("sawtooth", 0, "harmonic", "one slower"),
        ("heartbeat", 0, "artefact", "as a heartbeat does"),
        ("sharp_waves", 0, "artefact", "train of sharp events"),
        ("evoked", 1, "artefact", "all epochs share"),
        ("broken_electrode", 0, "artefact", "a broken sensor"),
    ],
)
def test_what_looks_like_an_interaction_is_one_row_that_says_what_it_is(
    name, seed, verdict, reason
):
    rows = searched(name, seed).table
    (row,) = rows[~rows["reason"].str.contains("own topography")].itertuples()
    assert row.verdict == verdict and reason in row.reason and row.p_genuine == 1


@pytest.mark.parametrize("seed", [18, 31])
def test_the_far_edge_of_a_travelling_wave_is_no_second_source(seed):
    found = search(scenario("travelling", seed)[0], kind="phase")
    assert set(found.table["verdict"]) == {"harmonic", "undetermined"}
    assert rows_of(found, "undetermined")["reason"].str.contains(r"4\.\d cm apart").all()


@pytest.mark.parametrize("name", ["synchronized", "loud_synchronized", "strong_harmonic"])
def test_harmonics_of_synchronised_rhythms_stay_at_their_own_places(name):
    found = searched(name)
    assert len(found) == 4 and np.array_equal(found.positions[:, 0], found.positions[:, 1])


def test_a_harmonic_far_stronger_than_its_fundamental_does_not_leak_into_a_row():
    for seed in range(2):
        rng = np.random.default_rng(seed)
        rhythm = band_limited(60, SFREQ, rng=rng)
        wave = (rhythm + 3 * harmonic_of(rhythm, rng=rng)).real
        data = np.outer(rng.standard_normal(12), wave) + 3 * pink_noise((12, len(wave)), rng)
        found = on_channels(data, kind="phase")
        assert len(found) == 1 and not found.warnings


def test_a_fast_end_with_a_weak_fundamental_of_its_own_is_a_harmonic():
    assert rows_of(searched("hidden_fundamental"), "genuine").empty


@pytest.mark.parametrize(
    ("partner", "is_genuine"), [("lateraloccipital", True), ("precentral", False)]
)
def test_a_driver_that_travels_counts_only_where_it_goes(partner, is_genuine):
    rng = np.random.default_rng(0)
    alpha = band_limited(60, SFREQ, rng=rng)
    beta = locked_to(alpha, SFREQ, FAST, n=2, rng=rng)
    sources = [("inferiorparietal-lh", alpha, SLOW, 5), ("precentral-lh", beta, FAST, -5)]
    sources.append((f"{partner}-lh", 1j * alpha, SLOW, 0))
    raw = cfc.simulation.simulate_recording(sources, SFREQ, sensor_noise=0.1, rng=0)
    assert (search(raw, kind="phase").table["verdict"][0] == "genuine") == is_genuine


def test_a_fast_source_with_an_alpha_rhythm_of_its_own_is_mostly_found():
    located = 0
    for seed in range(6):
        raw, truth = scenario("own_alpha", seed)
        found = search(raw, kind="phase")
        located += len(rows_of(found, "genuine")) == 1 and errors(found, truth).max() < 0.03
    assert located >= 3


def test_independent_rhythms_cancel_at_their_own_places_however_they_are_mixed():
    hits = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        rhythms = [band_limited(60, SFREQ, bursting=bool(k % 2), rng=rng) for k in range(3)]
        waves = np.real([rhythm + harmonic_of(rhythm, rng=rng) for rhythm in rhythms])
        data = rng.standard_normal((3, 3)) @ waves + 0.2 * pink_noise((3, 60 * SFREQ), rng)
        hits += not on_channels(data, kind="phase").table["reason"].str.contains("own top").all()
    assert hits <= 1


@pytest.mark.parametrize(
    ("name", "words"), [("ringing", "brief, separate"), ("flicker", "flicker")]
)
def test_stimuli_that_nobody_marked_are_not_genuine(name, words):
    rows = search(scenario(name)[0], kind="phase").table
    assert "genuine" not in set(rows["verdict"]) and rows["reason"].str.contains(words).any()


def test_blinks_are_named():
    assert rows_of(searched("blinks"), "artefact")["reason"].str.contains("blinks").all()
    assert len(rows_of(searched("blinks"), "artefact"))


def test_a_row_holds_on_new_data_only_if_they_are_coupled():
    found = on_channels(contacts(0), kind="phase")
    again, apart = (found.apply(contacts(1, coupled=each), sfreq=SFREQ) for each in (True, False))
    assert again["p_value"][0] < 1e-6 and again["lag"][0] == pytest.approx(1.0, abs=0.15)
    assert again["strength"][0] == pytest.approx(found.table["strength"][0], abs=0.1)
    assert apart["p_value"][0] > 0.05 and apart["strength"][0] < 0.1
    with pytest.raises(cfc.InputError, match="The filters need"):
        found.apply(contacts(1)[:3], sfreq=SFREQ)


def test_the_stated_power_is_that_for_sources_planted_by_other_code(tmp_path):
    quiet = contacts(0, coupled=False)
    options = {"parc": None, "sfreq": SFREQ, "rng": 0}
    power = cfc.detection_power(quiet, SLOW, levels=range(-30, -5, 4), n_trials=12, **options)
    table = power.to_data_frame()
    assert list(table) == ["level", "found", "low", "high", "n_trials"]
    assert table["found"].iloc[0] < 0.2 and table["found"].iloc[-1] > 0.8
    sections = signal.butter(4, SLOW, "bandpass", fs=SFREQ, output="sos")
    driver = signal.hilbert(signal.sosfiltfilt(sections, quiet[0]))
    own = np.sum(mne.filter.filter_data(quiet, SFREQ, *FAST, None, "auto", 0.5, 0.5).var(axis=1))

    def share_found(level):
        hits = []
        for seed in range(8):
            follower, data = locked_to(driver, SFREQ, FAST, n=2, rng=seed).real, quiet.copy()
            data[1 + seed % 3] += follower / follower.std() * np.sqrt(own * 10 ** (level / 10))
            hits.append(len(rows_of(on_channels(data, kind="phase"), "genuine")))
        return np.mean(hits)

    assert share_found(power.threshold - 6) < 0.5 and share_found(power.threshold + 3) > 0.8
    power.save(tmp_path / "power.h5")
    assert cfc.read_result(tmp_path / "power.h5") == power and power.plot().axes


def test_without_a_rhythm_nothing_could_have_been_found():
    noise = pink_noise((3, 30 * SFREQ), np.random.default_rng(0))
    with pytest.warns(cfc.CfcWarning, match="No rhythm"):
        power = cfc.detection_power(noise, SLOW, parc=None, sfreq=SFREQ)
    assert power.threshold == np.inf and "however strong" in power.describe()
    with pytest.raises(cfc.InputError, match="levels must be"):
        cfc.detection_power(noise, SLOW, parc=None, sfreq=SFREQ, levels=["loud"])


@pytest.mark.parametrize(("broadband", "verdict"), [(0, "genuine"), (3, "undetermined")])
def test_a_fast_pair_must_lag_in_its_band_alone(broadband, verdict):
    rng = np.random.default_rng(0)
    shared = band_limited(60, SFREQ, (18, 22), rng=rng).real + broadband * rng.normal(size=9600)
    data = pink_noise((4, 9600), rng)
    data[:2] += [shared, np.roll(shared, 1)]
    assert on_channels(data, kind="fast").table["verdict"].tolist() == [verdict]


def test_a_broken_electrode_is_named():
    raw = scenario("broken_electrode")[0]
    loudest = raw.ch_names[raw.get_data().std(axis=1).argmax()]
    for found in (searched("broken_electrode"), search(raw, parc=None)):
        (row,) = rows_of(found, "artefact").itertuples()
        assert row.slow_label == row.fast_label == loudest and loudest in row.reason


def test_a_response_that_epochs_share_hides_no_interaction():
    raw, truth = scenario("phase", 7)
    epochs = cfc.simulation.interaction_scenario("evoked", background=raw, rng=5)[0]
    found = search(epochs)
    assert len(rows_of(found, "genuine")) == len(rows_of(found, "artefact")) == 1
    assert errors(found, truth).max() < 0.025
    assert found.epochs.max() == 29 and found.times.min() == -0.5


def test_reference_rank_and_bad_spans_leave_the_pair_in_place():
    raw, truth = scenario("phase", 3)
    referenced = search(raw.copy().set_eeg_reference(["Cz"]))
    np.testing.assert_allclose(referenced.topographies, searched("phase", 3).topographies, 0, 1e-9)
    data = raw.get_data()
    axes = np.linalg.svd(data @ data.T)[0][:, :30]
    reduced = axes @ axes.T @ data
    reduced[:, 3000:3300] = np.nan
    found = search(
        mne.io.RawArray(reduced, raw.info).set_annotations(mne.Annotations(18, 3, "BAD"))
    )
    assert len(rows_of(found, "genuine")) == 1 and errors(found, truth).max() < 0.025
    assert not ((found.times > 18) & (found.times < 21)).any()


@pytest.fixture(scope="module")
def meg():
    """Forward models of two different spheres, with every eighth source."""
    with mne.use_log_level("error"):
        info = mne.channels.read_meg_canonical_info("neuromag")
        info["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(z=0.065))
        src = mne.read_source_spaces(get_head("builtin").source_space())
        for hemi in src:
            hemi["vertno"] = hemi["vertno"][::8]
            hemi["nuse"] = len(hemi["vertno"])
            hemi["inuse"] = np.isin(np.arange(hemi["np"]), hemi["vertno"]).astype(int)
        spheres = [mne.make_sphere_model((0, 0.01, z), None) for z in (0.04, 0.045)]
        return [mne.make_forward_solution(info, "fsaverage", src, each) for each in spheres]


def test_meg_is_placed_by_a_forward_or_an_inverse_model(meg):
    raw, truth = cfc.simulation.interaction_scenario("phase", head=meg[0], duration=30, rng=0)
    assert set(raw.get_channel_types()) == {"mag", "grad"}
    found = search(raw, forward=meg[1])
    assert len(rows_of(found, "genuine")) == 1 and errors(found, truth).max() < 0.02
    assert found.head == "forward" and found.plot_card().axes
    inverse = mne.minimum_norm.make_inverse_operator(
        raw.info, meg[1], mne.make_ad_hoc_cov(raw.info)
    )
    signals = as_signals(raw)
    lead = lead_field_for(raw, signals, "aparc", HeadOptions(inverse=inverse))
    again = search_signals(signals, found.pair, lead, ("phase",), 0.05, 0, None)
    assert again.table["verdict"][0] == "genuine" and errors(again, truth).max() < 0.02
    with pytest.raises(cfc.InputError, match="MEG needs"):
        search(raw)


@pytest.mark.parametrize(("count", "band", "n"), [(2, SLOW, 2), (8, SLOW, 3), (4, (5, 8), 2)])
def test_channels_without_a_head_are_named(count, band, n):
    mixed = (np.eye(count) + 0.05) @ contacts(1, count, band, n)
    rows = on_channels(mixed, band, n=n).to_data_frame()
    named = rows[["verdict", "slow_label", "fast_label"]].to_numpy().tolist()
    assert named == [["genuine", "0", str(count - 1)], ["harmonic", "0", "0"]]
    assert rows["lag"][0] == pytest.approx(1.0, abs=0.15)
    assert rows.filter(regex="_[xyz]$|radius").isna().all(axis=None)


def test_a_source_estimate_names_its_vertices():
    estimate = mne.SourceEstimate(contacts(0), [[3, 7], [1, 5]], 0, 1 / SFREQ)
    (row,) = rows_of(search(estimate), "genuine").itertuples()
    assert (row.slow_label, row.fast_label) == ("3-lh", "5-rh")


def test_strength_is_not_raised_by_channels_of_noise():
    few = contacts(1)
    many = np.vstack([few, pink_noise((60, few.shape[1]), np.random.default_rng(0))])
    alone, among = (on_channels(data).table["strength"][0] for data in (few, many))
    assert 0.75 * alone < among < alone


@pytest.mark.parametrize("bursts", [False, True])
def test_chance_gives_a_row_about_as_often_as_alpha_says(bursts):
    hits = 0
    for seed in range(60):
        data = contacts(seed, 3, coupled=False)[:, : 20 * SFREQ]
        if bursts:  # Shared, and too frequent to be turned down as artefacts.
            data *= np.repeat(1 + 4 * (np.random.default_rng(seed).random(20) < 0.4), SFREQ)
        rows = on_channels(data, kind="phase", alpha=0.3).table
        hits += (rows["slow_label"] != rows["fast_label"]).any()
    # A true rate of 30% gives fewer than 26 of 60 in 98% of trials.
    assert 3 <= hits < 26


def test_widespread_sources_are_not_genuine_without_a_head():
    found = search(scenario("two_dipoles", 2)[0], parc=None)
    assert rows_of(found, "genuine").empty and causes(found) == ["no head model"]


def hum(data):
    return data + 0.3 * np.sin(2 * np.pi * 50 * np.arange(data.shape[1]) / SFREQ)


def high_passed(data):
    return signal.sosfiltfilt(signal.butter(16, 8, "highpass", fs=SFREQ, output="sos"), data)


@pytest.mark.parametrize(
    ("make", "options", "cause"),
    [
        (lambda: contacts(0)[1:], {}, "no slow rhythm"),
        (lambda: contacts(0, coupled=False), {"kind": "fast"}, "no fast rhythm"),
        (lambda: contacts(0)[:1], {}, "few channels"),
        (lambda: contacts(0), {"alpha": 1e-3}, "too short"),
        (lambda: high_passed(contacts(0)), {}, "narrow filter"),
        (lambda: hum(contacts(0, band=(22, 27))), {"slow": (22, 27)}, "mains"),
    ],
)
def test_data_that_cannot_pass_say_why(make, options, cause):
    found = on_channels(make(), **options)
    assert rows_of(found, "genuine").empty
    assert cause in causes(found)
    assert {text for text in found.warnings if text.code == "untestable"} <= set(found.limits)


def test_a_periodic_pair_is_an_artefact():
    phase = 2 * np.pi * 10 * np.arange(60 * SFREQ) / SFREQ
    data = pink_noise((3, len(phase)), np.random.default_rng(0))
    data[:2] += [np.sin(phase), np.sin(2 * phase)]
    found = cfc.find_interactions(data, SLOW, parc=None, sfreq=SFREQ, rng=0, verbose="error")
    assert found.table["verdict"].tolist() == ["artefact"]
    assert "Row 0: artefact" in "".join(
        cfc.analyze(data, parc=None, sfreq=SFREQ, maps=False, verbose="error").report().html
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "both"}, "kind must be one of"),
        ({"kind": ()}, "kind must be one of"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"n": 1}, "at least 2"),
        ({"fast": (30, 40)}, "outside the fast band"),
        ({"parc": None, "forward": "x-fwd.fif"}, "parc=None skips"),
        ({"parc": "aparc"}, "parc=None"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(cfc.InputError, match=message):
        search(contacts(0), sfreq=SFREQ, **{"parc": None} | options)


@pytest.mark.parametrize("head", [True, False])
def test_a_saved_result_draws_and_converts(head, tmp_path):
    found = searched("phase", 3) if head else on_channels(contacts(0))
    found.save(tmp_path / "found.h5")
    read = cfc.read_result(tmp_path / "found.h5")
    assert read == found and "1 genuine" in repr(read)
    row = read.table.iloc[0]
    assert read.plot().axes[0].get_title() == "1 genuine interaction"
    titles = " ".join(ax.get_title() for ax in read.plot_card(0).axes)
    assert row["slow_label"] in titles and row["fast_label"] in titles
    network = read.to_connectivity()
    values = network.get_data("dense").squeeze()
    edge = tuple(list(network.names).index(row[end]) for end in ("slow_label", "fast_label"))
    assert values[edge] == values.sum() == row["strength"] and len(values) == (68 if head else 4)
    with pytest.raises(cfc.InputError, match="no row 9"):
        read.plot_card(9)


def test_a_result_without_rows_still_works(tmp_path):
    found = on_channels(pink_noise((3, 60 * SFREQ), np.random.default_rng(0)))
    found.save(tmp_path / "found.h5")
    read = cfc.read_result(tmp_path / "found.h5")
    assert read == found and len(read) == 0 and read.plot().axes
    assert read.to_data_frame().dtypes.equals(searched("phase", 3).to_data_frame().dtypes)
    assert not read.to_connectivity("fast").get_data().any()


def test_the_broken_electrode_of_a_real_recording_is_one_artefact(real_data):
    found = search(mne.io.read_raw(real_data / "faulty/S004R01.edf"))
    assert rows_of(found, "genuine").empty
    assert rows_of(found, "artefact")["slow_label"].tolist() == ["Ft8."]


def test_real_alpha_has_harmonics_and_real_motor_units_are_artefacts(real_data):
    found = search(mne.io.read_raw(real_data / "eegmmidb/S001R02.edf"))
    assert rows_of(found, "genuine").empty
    # With the eyes closed, alpha is occipital. The temporal muscles lie far to the sides.
    harmonics, muscle = rows_of(found, "harmonic"), rows_of(found, "artefact")
    assert len(harmonics) and (harmonics["slow_y"] < -0.05).all()
    assert len(muscle) and muscle["reason"].str.contains("muscle").all()
    assert (muscle["slow_x"].abs() > 0.05).all()
