"""A program written against the first release keeps working, and its files keep opening."""

import json
import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import mne_cfcharm as cfc
from mne_cfcharm._core.storage import read_file

from .describe import content, differences, interface
from .workload import CALLS, SAVED, run

RELEASE = Path(__file__).with_name("0.1.0")
INTERFACE, NUMBERS = (
    json.loads((RELEASE / f"{name}.json").read_text()) for name in ("interface", "numbers")
)
#: Single precision sums differ by this much between processors.
TOLERANCE = 2e-5
#: What was wrong in the release, and is meant to differ.
CORRECTED = "|".join(
    [
        "/mne_cfcharm.analyze/within/default",
        # A table's attrs were not saved, and all of the file's warnings stand in for theirs.
        "file Analysis/.*/attrs/warnings",
        # The test for a rhythm missed columns of this recording's broad alpha peak.
        "Analysis/emi/(averages|data|has_rhythm|n_sections|pvalues|to_data_frame)",
        # Mixed edges were genuine without any interaction that accounts for them.
        "classify_edges-mixed/(values/(p_genuine|verdict)|attrs/warnings)",
    ]
)
#: Zero, but for rounding errors that differ between processors.
ROUNDING = r"Analysis.*/local_after/(log scale|numbers)"


def uncorrected(lines):
    return [line for line in lines if not re.match(f"{CORRECTED}|{ROUNDING}", line)]


def test_names_arguments_attributes_and_flags_are_kept():
    assert uncorrected(differences(INTERFACE, interface())) == []


@pytest.mark.parametrize("name", CALLS)
def test_numbers_columns_and_files_are_kept(name, tmp_path, monkeypatch):
    # The release gave each of a person's recordings its own band. All that follows is kept.
    monkeypatch.setattr("mne_cfcharm.cohort.jobs.with_own_peaks", lambda requests, *_: requests)
    now = content(run(name, tmp_path))
    assert uncorrected(differences(NUMBERS[name], now, TOLERANCE, name)) == []


@pytest.mark.parametrize("name", SAVED)
def test_a_file_of_format_one_reads_as_the_result_did(name):
    with h5py.File(RELEASE / f"{name}.h5") as file:
        assert file.attrs["format_version"] == 1
    now = content(cfc.read_result(RELEASE / f"{name}.h5"))
    assert uncorrected(differences(NUMBERS[name], now, 1e-12, f"file {name}")) == []


@pytest.mark.parametrize("name", SAVED)
def test_every_stored_value_of_format_one_survives_two_readings(name, tmp_path):
    stored = read_file(RELEASE / f"{name}.h5", lambda kind, fields, version: fields)
    cfc.read_result(RELEASE / f"{name}.h5").save(tmp_path / "again.h5")
    assert_holds(cfc.read_result(tmp_path / "again.h5"), stored)


def assert_holds(value, stored):
    if isinstance(stored, dict):
        for key, part in stored.items():
            assert_holds(value[key] if isinstance(value, dict) else getattr(value, key), part)
    elif isinstance(stored, pd.DataFrame):
        pd.testing.assert_frame_equal(value, stored, check_exact=True)
    else:
        np.testing.assert_equal(value, stored)


def test_format_one_gains_what_it_did_not_record():
    analysis = cfc.read_analysis(RELEASE / "Analysis.h5")
    (pair,) = analysis.pairs
    assert (pair.name, pair.slow_from, pair.fast_from) == ("alpha 1:2", "peak", "same width")
    assert {warning.code for warning in analysis.warnings} == {""}
    group = cfc.read_result(RELEASE / "GroupAnalysis.h5")
    contrasts = {test.contrast for test in group.tests.values()}
    assert contrasts == {cfc.Contrast("", "before", "after"), cfc.Contrast("task", "a", "b")}
    assert "Contrast: task b - a" in "".join(group.report().html)


def test_every_class_that_saved_has_a_file():
    saving = {name.rpartition(".")[2] for name, members in INTERFACE.items() if "save" in members}
    assert len(saving) == 10 and saving <= set(SAVED)


def test_the_comparison_notices_a_change():
    released = {"f": {"a": {"position": 1}}, "t": {"columns": ["x", "y"]}, "v": [0.5, None]}
    assert differences(released, released | {"t": {"columns": ["x", "y", "z"]}, "new": 1}) == []
    for change in ({"f": {}}, {"t": {"columns": ["y", "x"]}}, {"v": [0.51, None]}, {"v": [0.5]}):
        assert differences(released, released | change, 1e-3)


def test_a_fresh_process_reads_every_part_of_a_group(tmp_path):
    run("GroupAnalysis", tmp_path).save(tmp_path / "group.h5")
    code = "import sys, mne_cfcharm as cfc; print(cfc.read_result(sys.argv[1]))"
    printed = subprocess.check_output(
        [sys.executable, "-c", code, tmp_path / "group.h5"], text=True
    )
    assert "People: 4" in printed
