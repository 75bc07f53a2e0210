"""The files that any release wrote keep opening, and lose nothing."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest

import mne_cfcharm as cfc

from .describe import content, differences, former_attributes
from .pinned import FORMAT_ONE, RELEASE, Group, StoredWarning, numbers, read_stored, unpack
from .workload import GROUP

FILES = {
    f"{folder.name}-{path.name.partition('.')[0]}": path
    for folder in (FORMAT_ONE, RELEASE)
    for path in sorted(folder.glob("*.h5*"))
}
_CLASSES = (
    "Analysis Asymmetry BandPair Bispectrum Comodulogram ConditionTest Contrast CouplingTimeCourse "
    "EMIMap EMITimeCourse EventRelatedCoupling GroupAnalysis GroupComparisons GroupEffects "
    "GroupInteractions GroupNetwork GroupTest HarmoniNetworks HarmonicDecay Interactions LongTable "
    "Network NodeTable PacTable Recurring Screening SpindleCoupling Strengths VertexMap "
    "WaveformShape"
)
#: The numbers are recorded to eight digits.
RECORDED = 1e-7


@pytest.fixture(scope="module")
def path_of(tmp_path_factory):
    return cache(lambda name: unpack(FILES[name], tmp_path_factory.mktemp("pinned")))


# Tests share what these two read, and must not change it.
result_in, stored_in = cache(lambda path: cfc.read_result(path)), cache(read_stored)


@pytest.mark.parametrize("name", FILES)
def test_a_file_reads_as_the_result_did(name, path_of):
    released = numbers(FILES[name].parent)[name.partition("-")[2]]
    lines = differences(released, content(result_in(path_of(name))), RECORDED)
    # The summary of mixed signals counts their interactions, and no longer their edges.
    assert [line for line in lines if not line.endswith(" edges is gone")] == []


@pytest.mark.parametrize("name", FILES)
def test_every_stored_value_survives_two_readings(name, path_of, tmp_path):
    version, stored = stored_in(path_of(name))
    assert version == (1 if FILES[name].parent == FORMAT_ONE else 2)
    result_in(path_of(name)).save(tmp_path / "again.h5")
    assert_holds(cfc.read_result(tmp_path / "again.h5"), stored, name)


def assert_holds(value, stored, path):
    kind = getattr(stored, "kind", None)
    if isinstance(stored, StoredWarning):
        assert (str(value), value.code, value.values) == stored, path
    elif kind == "table":
        assert list(value) == list(stored), path
        assert_holds(value.attrs, stored.attrs, f"{path}/attrs")
        for column, cells in stored.items():
            assert_holds(value[column].to_numpy(), cells, f"{path}/{column}")
    elif kind == "list" or isinstance(stored, list | tuple):
        parts = list(stored.values()) if kind else stored
        assert len(value) == len(parts), path
        for index, part in enumerate(parts):
            assert_holds(value[index], part, f"{path}/{index}")
    elif isinstance(stored, dict):
        for key, part in stored.items():
            assert_holds(member(value, key), part, f"{path}/{key}")
    elif isinstance(stored, np.ndarray):
        numeric = stored.dtype.kind in "fciub"
        np.testing.assert_array_equal(value, stored, path, strict=numeric)
    else:
        assert value == stored or (value != value and stored != stored), path


def member(value, key):
    parts = value if isinstance(value, dict) else former_attributes(value)
    return parts[key] if key in parts else getattr(value, key)


def test_every_class_that_could_be_saved_is_in_a_file(path_of):
    def kinds(group):
        inner = (kinds(part) for part in group.values() if isinstance(part, Group))
        return {group.kind}.union(*inner)

    found = (kinds(stored_in(path_of(name))[1]) for name in FILES if FILES[name].parent == RELEASE)
    assert set().union(*found) - {"table", "dict", "list"} == set(_CLASSES.split())


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("0.1.0-Analysis", marks=pytest.mark.release),
        "0.2.0-Analysis-analyze-channels",
        pytest.param("0.2.0-Analysis-analyze-maps", marks=pytest.mark.release),
        "0.2.0-Analysis-analyze-source",
        f"0.2.0-{GROUP}",
    ],
)
def test_a_file_draws_its_figure_and_its_report(name, path_of):
    result = result_in(path_of(name))
    assert result.plot().axes
    assert "<img" in "".join(result.report().html)


def test_format_one_gains_what_it_did_not_record():
    analysis = cfc.read_analysis(FORMAT_ONE / "Analysis.h5")
    (pair,) = analysis.pairs
    assert (pair.name, pair.slow_from, pair.fast_from) == ("alpha 1:2", "peak", "same width")
    assert {warning.code for warning in analysis.warnings} == {""}
    group = cfc.read_result(FORMAT_ONE / "GroupAnalysis.h5")
    contrasts = {test.contrast for test in group.tests.values()}
    assert contrasts == {cfc.Contrast("", "before", "after"), cfc.Contrast("task", "a", "b")}
    assert "task b - a" in "".join(group.report().html)
    with pytest.raises(cfc.InputError, match="Run analyze_group again"):
        group.long()


def test_a_fresh_process_reads_every_part_of_a_group(path_of):
    code = "import sys, mne_cfcharm as cfc; print(len(cfc.read_result(sys.argv[1]).people))"
    command = [sys.executable, "-c", code, path_of(f"0.2.0-{GROUP}")]
    assert subprocess.check_output(command, text=True).strip() == "5"
