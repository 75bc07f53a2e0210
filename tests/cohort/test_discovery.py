from pathlib import Path

import mne
import numpy as np
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.cohort.recordings import find_recordings, input_files, select
from mne_cfcharm.group.design import design_contrast
from mne_cfcharm.io.naming import name_recording


def find(root, names, pattern=None, **wanted):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    return select(find_recordings([root], pattern, root / "out"), wanted)


@pytest.mark.parametrize(
    ("name", "result"),
    [
        ("sub-01_ses-2_task-rest_run-1_meg.fif", "sub-01/ses-2/meg/sub-01_ses-2_task-rest_run-1"),
        ("sub-01/ses-a/eyes closed_raw.fif.gz", "sub-01/ses-a/eeg/sub-01_ses-a_task-eyesclosed"),
        ("sub-01_task-rest_clean-epo.fif", "sub-01/eeg/sub-01_task-rest_desc-clean"),
        ("sub-010229_E0.set", "sub-010229/eeg/sub-010229_task-EO"),
        ("Zürich 1/<b>=1.EDF", "sub-Zurich1b1/eeg/sub-Zurich1b1"),
        ("Андреи\u0306.edf", "sub-Андрей/eeg/sub-Андрей"),
        ("sub-김민_task-がく.edf", "sub-김민/eeg/sub-김민_task-がく"),
        ("सीता.edf", "sub-सीता/eeg/sub-सीता"),
    ],
)
def test_results_are_named_as_bids_derivatives(tmp_path, name, result):
    (recording,) = find(tmp_path, [name])
    assert recording.result.as_posix() == f"{result}_cfc.h5"
    assert name_recording(tmp_path / recording.result, recording.result).name == recording.name


def test_a_folder_holds_more_than_recordings(tmp_path):
    recordings = ["a_raw.fif", "b.vhdr", "c.ds/c.meg4", "sub-d_split-01_eeg.fif"]
    others = ["a_raw-1.fif", "sub-d_split-02_eeg.fif", "a-fwd.fif", "b.eeg", "b.vmrk", "notes.txt"]
    others += ["._a_raw.fif", ".git/e.edf", "out/f.edf", "c.ds/hz.ds/hz.meg4"]
    (tmp_path / "loop").symlink_to(tmp_path)
    found = find(tmp_path, recordings + others)
    assert [recording.subject for recording in found] == ["a", "b", "c", "d"]
    assert [file.name for file in input_files(found[1])] == ["b.vhdr", "b.eeg", "b.vmrk"]


def test_patterns_and_filters(tmp_path):
    names = [f"v{visit}/S{n}/S{n}_{task}.edf" for visit in "12" for n in "78" for task in "ab"]
    pattern = "v{session}/S{subject}/S{subject}_{task}"
    found = find(tmp_path, names, pattern, subject="sub-8", session=[1, 2], task="b")
    assert [recording.name for recording in found] == ["sub-8_ses-1_task-b", "sub-8_ses-2_task-b"]
    with pytest.raises(cfc.InputError, match=r"No recording has the task c\. There are: a, b"):
        find(tmp_path, [], pattern, task=["a", "c"])
    with pytest.raises(cfc.InputError, match="would both be sub-7_task-a"):
        find(tmp_path, [], "S{subject}_{task}.edf")
    with pytest.raises(cfc.InputError, match="pattern needs"):
        find(tmp_path, [], "{person}.edf")
    with pytest.raises(cfc.InputError, match="fits the pattern"):
        find(tmp_path, [], "P{subject}.edf")
    with pytest.warns(cfc.CfcWarning, match=r"do not fit .*pilot\.edf"):
        find(tmp_path, ["pilot.edf"], pattern)


def test_contrasts_pair_people_where_they_can():
    names = [f"sub-{n}_task-{task}.edf" for n in "1234" for task in "ab"][:-1]
    recordings = [name_recording(Path(name), Path(name)) for name in names]
    with pytest.warns(cfc.CfcWarning, match="leaves out 4, who lack one side"):
        design = design_contrast(("task", "a", "b"), recordings, {})
    assert design.paired and design.sides[1].sample == {"1": [1], "2": [3], "3": [5]}
    people = {
        n: {"id": n, "dose": dose}
        for n, dose in zip("1234", ["1", "1.0", "2,5", "2.50"], strict=True)
    }
    with pytest.warns(cfc.CfcWarning, match="did not all do the same tasks"):
        design = design_contrast(("Dose", "1", "2.5"), recordings, people)
    assert not design.paired and design.sides[1].sample == {"3": [4, 5], "4": [6]}
    for contrast, message in [
        (("age", "1", "2"), "give only: subject, task, dose"),
        (("task", "a", "c"), "No recording has 'c' as its task. There are: a, b"),
        (("task", "a", "A"), "with itself"),
    ]:
        with pytest.raises(cfc.InputError, match=message):
            design_contrast(contrast, recordings, people)


def test_a_second_take_is_a_recording_and_a_second_part_is_none(tmp_path):
    raw = mne.io.RawArray(np.ones((2, 400_000)), mne.create_info(2, 100, "eeg"))
    raw.save(tmp_path / "long.fif", split_size="2MB", verbose="error")
    for name in ("rest.fif", "rest-1.fif"):
        raw.save(tmp_path / name, verbose="error")
    assert (tmp_path / "long-1.fif").exists()
    found = find_recordings([tmp_path], None, tmp_path / "out")
    assert {each.path.name for each in found} == {"long.fif", "rest.fif", "rest-1.fif"}
