import os
import shutil
import tracemalloc
from dataclasses import replace
from unittest import mock

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ttest_ind, ttest_rel

import mne_cfcharm as cfc
from mne_cfcharm.analysis.collection import Key
from mne_cfcharm.cohort import jobs
from mne_cfcharm.cohort.folder import describe_option
from mne_cfcharm.connectivity.nodes import VertexMap


def result(out, subject):
    return out / f"sub-{subject}" / "eeg" / f"sub-{subject}_cfc.h5"


def done(group):
    return "".join(group.recordings.subject[group.recordings.status == "done"])


def test_a_rerun_repeats_what_changed_and_nothing_else(small_cohort, quick, tmp_path):
    out = tmp_path / "out"

    def run(source=small_cohort, **changes):
        return cfc.run_cohort(source, out, **quick | {"rng": None} | changes)

    first = run()
    assert done(first) == "0123"
    again = run(n=2, slow=[8.0, 12.0])
    assert done(again) == "" and again.tests == first.tests
    assert (
        done(run(shutil.copytree(small_cohort, tmp_path / "moved", copy_function=shutil.copy)))
        == ""
    )

    file = small_cohort / "sub-1_eeg.fif"
    sample = mne.io.read_raw(file).get_data()[0, 99:100].astype(">f4")
    file.write_bytes(file.read_bytes().replace(sample.tobytes(), bytes(4)))  # The size stays.
    result(out, 2).write_bytes(result(out, 2).read_bytes()[:-1])
    assert done(run()) == "12"

    bands = pd.DataFrame({"id": range(4), "slow_low": [None] * 3 + [9]})
    bands["slow_high"] = bands.slow_low + 2
    assert done(run(participants=bands)) == "3"
    (pair,) = cfc.read_analysis(result(out, 3)).pairs
    assert (pair.slow, pair.fast) == ((9, 11), (18, 22))
    assert done(run(subjects=[0, 1], n_surrogates=99)) == "01"
    assert len(cfc.analyze_group(out).people) == 2  # The others are of other parameters now.
    assert done(run(subjects=[0, 1], n_surrogates=99, overwrite=True)) == "01"


def test_a_recording_does_not_depend_on_the_others(small_cohort, quick, tmp_path):
    files = sorted(small_cohort.iterdir())
    cfc.run_cohort(files[1:], tmp_path / "all", **quick)
    cfc.run_cohort(files[:1:-1], tmp_path / "two", **quick)
    analyses = [cfc.read_analysis(result(tmp_path / name, 3)) for name in ("all", "two")]
    assert analyses[0] == analyses[1]
    seed = analyses[0].parameters["seed"]
    assert seed != cfc.read_analysis(result(tmp_path / "all", 2)).parameters["seed"]
    alone = cfc.analyze(mne.io.read_raw(files[3]), parc=None, maps=False, slow=(8, 12), rng=seed)
    pd.testing.assert_frame_equal(alone.edges(), analyses[0].edges())


def test_a_band_from_several_recordings_is_found_again_when_one_is_added(small_cohort, quick):
    study, options = small_cohort / "study", quick | {"slow": "auto", "verbose": "error"}
    study.mkdir()
    for number, statuses in enumerate((["done"], ["done", "done"])):
        shutil.copy(small_cohort / f"sub-{number}_eeg.fif", study / f"sub-a_run-{number}_eeg.fif")
        assert list(cfc.run_cohort(study, study / "out", **options).recordings.status) == statuses


def test_bad_files_are_reported_and_the_rest_go_on(small_cohort, quick, tmp_path):
    out, file = tmp_path / "out", small_cohort / "sub-1_eeg.fif"
    cfc.run_cohort(small_cohort, out, **quick)
    whole = file.read_bytes()
    file.write_bytes(whole[: len(whole) // 2])
    (small_cohort / "sub-4.edf").write_text("<script>alert(1)</script>")
    with pytest.warns(cfc.CfcWarning, match="2 of 5 recordings failed"):
        group = cfc.run_cohort(small_cohort, out, **quick | {"report": True})
    table = pd.read_csv(out / "recordings.csv")
    assert table.status.tolist() == ["skipped", "failed", "skipped", "skipped", "failed"]
    assert "sub-1_eeg.fif" in table.message[1] and "sub-4.edf" in table.message[4]
    # The old result of the damaged file is left out, by both ways to the group.
    assert list(group.people.subject) == list(cfc.analyze_group(out).people.subject) == list("023")
    assert cfc.read_result(out / "group_cfc.h5") == group
    page = (out / "group_report.html").read_text("utf-8")
    assert "sub-4.edf" in page and "&lt;script&gt;" in page and "<td><script>" not in page
    assert "'=1+1" in (out / "group_edges.csv").read_text()
    with pytest.raises(cfc.InputError, match=r"Every recording failed .*Nyquist"):
        cfc.run_cohort(small_cohort, out, **quick | {"slow": (40, 44)})


def test_a_recordings_warnings_stay_with_it(small_cohort, quick, tmp_path):
    raw = mne.io.read_raw(small_cohort / "sub-1_eeg.fif", preload=True)
    raw.filter(None, 20).save(raw.filenames[0], overwrite=True)
    for status in ("done", "skipped"):
        group = cfc.run_cohort(small_cohort, tmp_path / "out", **quick)
        assert group.recordings.status[1] == status and group.warnings == []
        assert group.recordings.message.str.contains("low-pass").tolist() == [0, 1, 0, 0]


def test_mistakes_stop_it_before_any_work(small_cohort, quick, tmp_path):
    out = tmp_path / "out"
    for options, message in [
        ({"contrast": []}, "Did you mean 'contrasts'"),
        ({"contrasts": [("group", "a", "b")]}, "names the column 'group'"),
        ({"contrasts": "task"}, "A contrast is a column and two"),
        ({"correction": "holm"}, "correction must be"),
        ({"forward": mne.Forward()}, "paths, not data"),
        ({"n_jobs": 0}, "n_jobs"),
    ]:
        with pytest.raises(cfc.InputError, match=message):
            cfc.run_cohort(small_cohort, out, **quick | options)
    with pytest.raises(cfc.InputError, match="paths, not by data"):
        cfc.run_cohort([np.zeros(9)], out)
    assert not out.exists()


def test_the_users_files_are_not_replaced(small_cohort, quick, tmp_path):
    (tmp_path / "recordings.csv").write_text("mine")
    with pytest.raises(FileExistsError, match=r"recordings\.csv"):
        cfc.run_cohort(small_cohort, tmp_path, **quick)
    (tmp_path / "dataset_description.json").write_text('{"Name": "mine"}')
    with pytest.raises(cfc.InputError, match="another BIDS data set"):
        cfc.run_cohort(small_cohort, tmp_path, overwrite=True, **quick)
    mine = result(tmp_path / "out", 0)
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    with pytest.warns(cfc.CfcWarning, match="leaves them out: sub-0"):
        cfc.run_cohort(small_cohort, tmp_path / "out", **quick)
    assert mine.read_text() == (tmp_path / "recordings.csv").read_text() == "mine"


def test_options_are_told_apart_by_their_content(tmp_path):
    for name in ("lh.my.annot", "rh.my.annot"):
        (tmp_path / name).write_text("one")
    before = describe_option(tmp_path / "lh.my.annot")
    os.utime(tmp_path / "rh.my.annot", (0, 0))
    assert describe_option(tmp_path / "lh.my.annot") == before
    (tmp_path / "rh.my.annot").write_text("two")
    assert describe_option(tmp_path / "lh.my.annot") != before
    labels = [describe_option([mne.Label(v, hemi="lh", name="a")]) for v in ([1], [1], [2])]
    assert labels[0] == labels[1] != labels[2]


@pytest.fixture
def analyses(small_cohort):
    return [
        cfc.analyze(mne.io.read_raw(file), parc=None, maps=False, slow=(8, 12), rng=0)
        for file in sorted(small_cohort.iterdir())
    ]


def test_group_numbers_against_scipy(analyses, tmp_path):
    # The last person has two runs, and so counts once with their mean.
    names = ["a_run-1", "b_run-1", "c_run-1", "d_run-1", "d_run-2"]
    analyses.append(analyses[0])
    for name, analysis in zip(names, analyses, strict=True):
        analysis.save(tmp_path / f"sub-{name}_cfc.h5")
    table = pd.DataFrame({"id": list("abcd"), "group": list("xyxy")})
    group = cfc.analyze_group(
        tmp_path, participants=table, contrasts=("group", "x", "y"), correction="none"
    )
    weights = np.eye(4, 5)
    weights[3, 3:] = 0.5
    before, after = (
        np.tensordot(weights, [np.arctanh(a.networks.matrices[name]) for a in analyses], 1)
        for name in ("cross_before", "cross_after")
    )
    edges = ~np.eye(4, dtype=bool)
    assert_allclose(group.mean["cross_before"], np.tanh(before.mean(axis=0)), rtol=1e-5)
    expected = ttest_rel(after[:, edges], before[:, edges])
    assert_allclose(group.tests["cross: after - before"].t[edges], expected.statistic, atol=2e-3)
    expected = ttest_ind(before[1::2], before[::2])
    assert_allclose(group.tests["cross_before: group y - x"].pvalues, expected.pvalue, rtol=1e-3)
    indices = [cfc.stats.asymmetry_index(sample) for sample in (after, before)]
    assert group.asymmetry.t[0] == pytest.approx(ttest_rel(*indices).statistic, rel=1e-4)
    genuine = [(a.edge_table.verdict == "genuine").to_numpy() for a in analyses]
    expected = np.sum([*genuine[:3], genuine[3] | genuine[4]], axis=0)
    assert expected.any() and group.to_data_frame().n_genuine.tolist() == expected.tolist()


def test_nodes_are_matched_by_name(small_cohort, quick, tmp_path):
    expected = cfc.run_cohort(small_cohort, tmp_path / "out", **quick).mean["cross_before"]
    raw = mne.io.read_raw(small_cohort / "sub-2_eeg.fif", preload=True)
    raw.reorder_channels(raw.ch_names[:0:-1]).save(raw.filenames[0], overwrite=True)
    with pytest.warns(cfc.CfcWarning, match="some recordings lack: 0"):
        group = cfc.run_cohort(small_cohort, tmp_path / "out", **quick)
    assert group.names == ["1", "<script>", "=1+1"]
    assert_allclose(group.mean["cross_before"], expected[1:, 1:], rtol=1e-5)


def test_memory_does_not_grow_with_maps(analyses, tmp_path):
    vertices = [np.arange(50_000)] * 2
    files = [tmp_path / f"sub-{number // 2}_run-{number % 2}_cfc.h5" for number in range(1, 9)]
    for number, file in enumerate(files):
        values = np.full(100_000, np.tanh(float(number == 0)))
        analysis = analyses[number % 4]
        key = Key("vertex_map", analysis.pairs[0].name)
        added = {key: VertexMap(values, vertices, "fsaverage", "local coherence")}
        replace(analysis, results=analysis.results | added).save(file)
    cfc.analyze_group(files[:4], n_permutations=99)  # The first run also imports.
    peaks = []
    for count in (4, 8):
        tracemalloc.start()
        group = cfc.analyze_group(files[:count], n_permutations=99)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 800_000  # One map, and 4 more were read.
    # The first person has one recording, which still weighs as one of 5 people.
    assert_allclose(group.vertex_map.data, np.tanh(1 / 5))


def test_a_persons_files_are_not_read_once_for_each_other(small_cohort, quick, tmp_path):
    study, opened = tmp_path / "study", []
    study.mkdir()
    for run, file in enumerate(sorted(small_cohort.glob("*.fif"))):
        shutil.copy(file, study / f"sub-1_run-{run}_eeg.fif")
    open_recording = jobs.open_recording
    with mock.patch.object(jobs, "open_recording", lambda x: opened.append(x) or open_recording(x)):
        cfc.run_cohort(study, tmp_path / "out", **quick | {"slow": "alpha"}, verbose="error")
    pairs = {cfc.read_analysis(each).pairs[0] for each in (tmp_path / "out").rglob("sub*_cfc.h5")}
    assert len(opened) == 4 + 3 and [pair.slow_from for pair in pairs] == ["person"]
