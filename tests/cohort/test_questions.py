import mne
import numpy as np
import pandas as pd
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.cli import build_parser, main
from mne_cfcharm.cli.run import analysis_options
from tests.validation.studies import two_conditions


def test_one_command_tests_conditions_predictors_and_regions(tmp_path, monkeypatch):
    monkeypatch.setattr(cfc.GroupAnalysis, "report", lambda _: mne.Report())  # It is slow to draw.
    study, out = tmp_path / "study", tmp_path / "out"
    study.mkdir()
    for person in range(8):
        epochs = two_conditions(person, coupling=0.5 + 0.05 * person, trials=40)
        epochs.save(study / f"sub-{person}_epo.fif")
    people = pd.DataFrame(
        {"participant_id": range(8), "age": 20 + np.arange(8), "sex": [*"mf"] * 4}
    )
    table = tmp_path / "people.csv"
    people.to_csv(table, index=False)
    flags = "--parc none --no-maps --slow 8 12 --events first second --seed 0 --n-jobs 1 "
    flags += "--predictor age --covariate sex --region path 0,1"
    assert not main(
        ["cohort", str(study), "--out", str(out), "--participants", str(table), *flags.split()]
    )
    group = cfc.read_result(out / "group_cfc.h5")
    in_region = "measure == 'cross_after' and test == 'regions'"
    row = group.effects["condition second - first"].table.query(in_region).iloc[0]
    assert row["p_value"] <= 0.05 and 0 < row["low"] < row["difference"] < row["high"]
    values = group.long().query("measure == 'cross_after' and place == '0 → 1'")
    means = np.arctanh(values["value"]).groupby(values["condition"]).mean()
    assert row["difference"] == pytest.approx(means["second"] - means["first"], rel=1e-4)
    slope = group.effects["age"].table.query(in_region)
    assert slope["low"].item() > 0 and group.effects["age"].covariates == ["sex"]
    shared = pd.read_csv(out / "group_recurring.csv").query("kind == 'phase'").iloc[0]
    assert (int(shared["slow_label"]), int(shared["fast_label"])) == (0, 1) and shared["low"] > 0.3


def test_a_person_has_one_band_in_all_recordings(tmp_path, quick):
    rng = np.random.default_rng(0)
    for person, task, peak in (
        (1, "open", 9),
        (1, "closed", 10),
        (2, "open", 11.5),
        (2, "closed", 12),
    ):
        data = cfc.simulation.band_limited(30, 128, (peak - 0.5, peak + 0.5), rng=rng).real
        raw = mne.io.RawArray(
            data + rng.standard_normal((3, 3840)), mne.create_info(3, 128, "seeg")
        )
        raw.save(tmp_path / f"sub-{person}_task-{task}_ieeg.fif")
    out = tmp_path / "derivatives"
    cfc.run_cohort(tmp_path, out, **quick | {"slow": "auto"}, verbose="error")
    one, two = (
        {cfc.read_analysis(file).pairs[0].slow for file in out.rglob(f"sub-{person}_*.h5")}
        for person in (1, 2)
    )
    assert len(one) == len(two) == 1 and np.mean(*one) + 1 < np.mean(*two)


def test_lemon_contrasts_eyes_open_with_closed(tmp_path):
    path = cfc.datasets.lemon.simulate(tmp_path / "lemon", 2, duration=12, rng=0, verbose=False)
    options = {"parc": "aparc", "maps": False, "report": False, "rng": 0, "verbose": "error"}
    group = cfc.reanalyze_lemon(
        tmp_path / "out", path=path, download=False, eyes_open=True, **options
    )
    power = group.effects["task EC - EO"].table.query("measure == 'slow_power'")
    assert power.set_index("place")["difference"]["lateraloccipital-lh"] > 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"covariates": "age"}, "Covariates are allowed"),
        ({"regions": {"one": ["<script>"]}}, "Regions are tested"),
        ({"regions": {"three": [("a", "b", "c")]}}, "lists of labels or of edges"),
        ({"also": "dar"}, "maps=False"),
    ],
)
def test_what_no_test_would_use_is_refused_at_once(small_cohort, quick, tmp_path, options, words):
    with pytest.raises(cfc.InputError, match=words):
        cfc.run_cohort(small_cohort, tmp_path / "out", **quick, **options)
    assert not (tmp_path / "out").exists()


def test_results_of_other_rhythms_or_inverses_are_warned_of(tmp_path):
    for person, (slow, method) in enumerate((((8, 12), "eLORETA"), ((4, 6), "lcmv"))):
        raw = cfc.simulation.toy_scenario(1, duration=20, rng=person)[0]
        analysis = cfc.analyze(raw, slow=slow, parc=None, maps=False, verbose="error")
        analysis.parameters["method"] = method
        analysis.save(tmp_path / f"sub-{person}_cfc.h5")
    group = cfc.analyze_group(tmp_path, verbose="error")
    assert {"unlike-bands", "unlike-settings"} <= {each.code for each in group.warnings}
    assert "Butterworth" in group.methods()


def test_a_condition_that_is_named_twice_has_both_events():
    words = ["run", "x.edf", "--out", "out", "--events", "move=T1", "move=T2", "T0"]
    conditions = analysis_options(build_parser().parse_args(words))["conditions"]
    assert conditions == {"move": ["T1", "T2"], "T0": ["T0"]}
