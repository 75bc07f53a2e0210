"""Coupling is higher in less data, which must not show in a group."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mne_cfcharm as cfc
from mne_cfcharm.analysis.collection import values_of
from mne_cfcharm.analysis.measures import stretch_lengths
from mne_cfcharm.io.convert import as_signals

QUICK = {"parc": None, "maps": False, "screen": False, "rng": 0, "verbose": "error"}
SESSIONS = ("session", "long", "short")


def noise(seed, seconds, sfreq=64, n_signals=4):
    data = np.random.default_rng(seed).standard_normal((n_signals, round(seconds * sfreq)))
    return mne.io.RawArray(1e-5 * data, mne.create_info(n_signals, sfreq, "seeg"), verbose="error")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Six people, with 48 s and 8 s of the same kind of noise."""
    folder = tmp_path_factory.mktemp("lengths")
    for person in range(6):
        for session, seconds in (("long", 48), ("short", 8)):
            analysis = cfc.analyze(noise([person, seconds], seconds), slow=(8, 12), **QUICK)
            analysis.save(folder / f"sub-{person}_ses-{session}_cfc.h5")
    return folder


def test_six_times_as_much_of_the_same_noise_is_no_effect(study):
    group = cfc.analyze_group(study, contrasts=SESSIONS, rng=0, verbose="error")
    assert group.parameters["seconds_used"] == 7
    effects = group.effects["session short - long"].to_data_frame()
    assert (effects["p_value"] < 0.05).mean() < 0.1
    means = group.tables()["long"].groupby(["measure", "session"])["value"].mean().unstack()
    for measure in ("cross_before", "cross_after", "harmonic_after", "fundamental", "tli"):
        # Each whole recording would give the square root of 6.
        assert means.loc[measure, "short"] / means.loc[measure, "long"] == pytest.approx(1, abs=0.3)


def test_earlier_results_of_unequal_length_pool_but_are_not_contrasted(study, tmp_path):
    for path in study.glob("sub-[01]*"):
        analysis = cfc.read_analysis(path)
        del analysis.quality["stretches"], analysis.quality["seconds_a_condition"]
        replace(analysis, stretches={}).save(tmp_path / path.name)
    group = cfc.analyze_group(tmp_path, verbose="error")
    assert "unequal-lengths" in [text.code for text in group.warnings]
    with pytest.raises(cfc.InputError, match=r"8 to 48 s .* Analyse them again"):
        cfc.analyze_group(tmp_path, contrasts=SESSIONS, verbose="error")


def test_a_recording_that_shortens_all_others_is_named(study, tmp_path):
    for path in [*study.glob("sub-[012]_ses-long*"), *study.glob("sub-3_ses-short*")]:
        (tmp_path / path.name).write_bytes(path.read_bytes())
    group = cfc.analyze_group(tmp_path, verbose="error")
    (text,) = (text for text in group.warnings if text.code == "unequal-lengths")
    assert text.values["names"] == ["sub-3_ses-short"]


@pytest.mark.parametrize(
    "options",
    [
        {"slow": (8, 12), "leakage": True, "also": ["cycles", "envelopes"]},
        {"slow": (18, 22), "n": "2:3"},
        {"slow": (5, 7), "fast": (40, 70)},
    ],
)
def test_a_stretch_has_the_values_of_a_recording_that_ends_there(options):
    raw = noise(0, 12, sfreq=256, n_signals=3)
    whole = cfc.analyze(raw, **options, **QUICK)
    short = cfc.analyze(raw.crop(0, 10, include_tmax=False), **options, **QUICK)
    assert {"cross", "harmonic", "waveform"} <= {key.measure for key in whole.stretches}
    for key, stretches in whole.stretches.items():
        assert stretches["seconds"].tolist() == [7, 10]
        expected = values_of(short.results[key])
        for name in stretches.keys() - {
            "seconds",
            "pac_phase",
            "pac_freq",
            "pac_p_value",
            "pac_p_genuine",
        }:
            margin = 0.2 if name.endswith("_power") else 0.005  # The 0 dB are those of all data.
            assert stretches[name][-1] == pytest.approx(expected[name], abs=margin, nan_ok=True)


def test_each_condition_gives_its_share_to_a_stretch():
    epochs = mne.make_fixed_length_epochs(noise(0, 40), 2, preload=True)
    blocks = replace(as_signals(epochs, None, None), conditions=["rest"] * 15 + ["task"] * 5)
    assert blocks.first(16).count_conditions() == {"rest": 6, "task": 2}


@given(st.floats(7, 1e5), st.floats(7, 1e5))
def test_two_recordings_meet_at_over_half_of_the_shorter(first, second):
    shared = max(set(stretch_lengths(first)) & set(stretch_lengths(second)))
    assert min(first, second) / 2 < shared <= min(first, second)
