"""Files, tables and reruns as they really come."""

import json
import os
import signal
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath, mark_channels, write_raw_bids

import mne_cfcharm as cfc
from mne_cfcharm._core.files import output_set
from mne_cfcharm.cli import main
from mne_cfcharm.cohort.recordings import find_recordings, open_recording, select
from mne_cfcharm.group.design import design_contrast, match_people
from mne_cfcharm.io.convert import as_signals
from mne_cfcharm.io.naming import name_recording
from mne_cfcharm.io.recordings import read_recording
from tests.recordings import eeg

QUICK = ["--parc", "none", "--no-maps", "--quiet", "--seed", "0", "--n-jobs", "1"]
OPTIONS = {"parc": None, "maps": False, "report": False, "verbose": "error"}
CHANNELS = ["P3", "Pz", "F4", "Cz"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def bids_file(tmp_path):
    """The file marks 2 s as bad, events.tsv another 1 s, and channels.tsv one channel."""
    path = BIDSPath(subject="01", task="rest", datatype="eeg", root=tmp_path / "bids")
    raw = eeg().pick(CHANNELS).set_annotations(mne.Annotations(3, 2, "BAD_own"))
    path = write_raw_bids(raw, path, allow_preload=True, format="EDF", verbose="error")
    mark_channels(path, ch_names=["Cz"], status="bad", verbose="error")
    raw.export(path.fpath, overwrite=True, verbose="error")
    events = path.find_matching_sidecar("events", ".tsv")
    events.write_text("onset\tduration\ttrial_type\n10\t1\tBAD_table\n")
    return path.fpath


def test_side_files_add_to_a_files_own_marks_through_every_command(bids_file, tmp_path):
    assert main(["run", str(bids_file), "--out", str(tmp_path / "0"), *QUICK]) == 0
    for index in (1, 2):  # The person's folder, and the root.
        cfc.run_cohort(bids_file.parents[index], tmp_path / str(index), **OPTIONS)
    for index in range(3):
        quality = cfc.read_analysis(next((tmp_path / str(index)).rglob("sub-*cfc.h5"))).quality
        assert (quality["seconds"], list(quality["channels_left_out"])) == (17, ["Cz"])


def test_epochs_in_a_bids_tree_get_their_channels_table(bids_file, tmp_path):
    epochs = mne.make_fixed_length_epochs(eeg().pick(CHANNELS), 4, preload=True)
    bids_file.unlink()
    epochs.export(bids_file.with_suffix(".set"), verbose="error")
    assert cfc.run_cohort(bids_file.parents[2], tmp_path / "out", **OPTIONS).names == CHANNELS[:3]


def test_a_force_sensor_is_no_brain_signal(real_data):
    file = next((real_data / "ieeg_bids").rglob("*.vhdr"))
    names = as_signals(open_recording(name_recording(file, Path(file.name)))).names
    assert "MOV_RIGHT" not in names and len(names) == 9


def test_a_bids_root_gives_every_recording_of_a_person_and_nothing_else(tmp_path):
    wanted = ["a/eeg/sub-a_task-x_eeg.EDF", "b/ieeg/sub-b_task-x_ieeg.nwb"]
    wanted += ["c/ieeg/sub-c_task-x_ieeg.mefd/", "d/meg/sub-d_task-x_meg/"]
    wanted += ["e/ses-1/meg/sub-e_ses-1_task-x_split-01_meg.fif"]
    others = ["a/eeg/sub-a_task-x_eeg.json", "e/ses-1/meg/sub-e_ses-1_task-x_split-02_meg.fif"]
    others += [f"d/meg/sub-d_{name}_meg.fif" for name in ("acq-crosstalk", "task-noise")]
    others += ["emptyroom/meg/sub-emptyroom_task-noise_meg.fif", "a/anat/sub-a_T1w.nii"]
    for name in wanted + others:
        path = tmp_path / f"sub-{name}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.mkdir() if name.endswith("/") else path.touch()
    (tmp_path / "dataset_description.json").write_text(json.dumps({"Name": "x"}))
    found = select(find_recordings([tmp_path], None, tmp_path / "out"), {})
    assert [each.path for each in found] == [tmp_path / f"sub-{name}" for name in wanted]
    with pytest.raises(cfc.InputError, match="MNE has no reader"):
        read_recording(found[1].path)
    found.append(name_recording(tmp_path / "sub-b_task-x_eeg.edf", Path("x")))
    with pytest.raises(cfc.InputError, match="b have recordings of several kinds"):
        select(found, {})
    assert [each.subject for each in select(found, {}, "eeg")] == ["a", "b"]


def test_an_edf_file_that_does_not_count_its_records_is_whole(tmp_path):
    eeg().export(path := tmp_path / "a.edf", verbose="error")
    content = path.read_bytes()
    path.write_bytes(content[:236] + b"-1".ljust(8) + content[244:])
    assert read_recording(path).n_times == eeg().n_times


def test_a_missing_package_is_named(tmp_path):
    (path := tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(100))
    with pytest.raises(cfc.InputError, match="needs the package antio"):
        read_recording(path)


def test_failures_are_named_when_quiet_and_no_bar_enters_a_pipe(
    small_cohort, tmp_path, capfd, monkeypatch
):
    monkeypatch.setattr("mne_cfcharm.cohort.running.write_group", lambda *_: None)
    (small_cohort / "sub-9.edf").write_text("no")
    command = ["cohort", str(small_cohort), "--out", str(tmp_path / "out"), "--subject", "0", "9"]
    command += [word for word in QUICK if word != "--quiet"]
    with mne.use_log_level("info"):
        assert main(command) == 1
    assert "%|" not in "".join(capfd.readouterr())
    with mne.use_log_level("error"):
        assert main(command) == 1
    assert "sub-9.edf" in capfd.readouterr().err


def test_a_failed_rerun_leaves_the_last_group_whole(small_cohort, quick, tmp_path, monkeypatch):
    out = tmp_path / "out"
    group, before = cfc.run_cohort(small_cohort, out, **quick), contents(out)
    for band in ((12, 8), (40, 44)):
        with pytest.raises(cfc.InputError):
            cfc.run_cohort(small_cohort, out, **quick | {"slow": band})

    def full(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr(cfc.GroupAnalysis, "report", full)
    with pytest.raises(OSError, match="No space"):
        cfc.run_cohort(small_cohort, out, **quick | {"report": True, "correction": "fdr"})
    after = contents(out)
    assert b"Nyquist" in after.pop("recordings_failed.csv") and after == before
    assert cfc.analyze_group(out).people.equals(group.people)
    assert not list(out.glob(".partial*"))


def test_an_interrupted_run_replaces_all_files_or_none(tmp_path, monkeypatch):
    for name in ("a", "b", "old"):
        (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt), output_set(tmp_path, True, ["old"]) as draft:
        (draft / "a").write_text("new")
        raise KeyboardInterrupt
    assert set(contents(tmp_path).values()) == {b"old"} and len(list(tmp_path.iterdir())) == 3
    replace = Path.replace

    def interrupted(self, target):
        os.kill(os.getpid(), signal.SIGINT)
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), output_set(tmp_path, True, ["old"]) as draft:
        for name in "ab":
            (draft / name).write_text("new")
    signal.signal(signal.SIGINT, earlier)
    assert contents(tmp_path) == {"a": b"new", "b": b"new"}


def sides(table, contrast, names=None):
    recordings = [
        name_recording(Path(f"{name}.edf"), Path(f"{name}.edf")) for name in names or table["id"]
    ]
    people = match_people(table, [each.subject for each in recordings], [cfc.Contrast(*contrast)])
    design = design_contrast(contrast, recordings, people)
    return tuple(len(side.sample) for side in design.sides)


def test_a_level_or_a_heading_that_nearly_matches_is_named():
    groups = ["control", "control", "Controls", "patient", "patient", "patient.", "sibling"]
    table = pd.DataFrame({"id": list("abcdefg"), "group": groups})
    table = table.assign(slow_min=8, slaw_high=12, fasting=0, slowness=1, harmony=2)
    with pytest.warns(cfc.CfcWarning) as caught:
        assert sides(table, ("group", "control", "patient")) == (2, 2)
    named = [each.message.args[0].values["names"] for each in caught]
    assert named == [["slow_min"], ["slaw_high"], ["c"], ["f"]]
    doses = pd.DataFrame({"id": list("abcdef"), "dose": ["dose1", "dose2", "dose3"] * 2})
    assert sides(doses, ("dose", "dose1", "dose2")) == (2, 2)


def test_signs_are_levels_and_parts_of_headings():
    table = pd.DataFrame(
        {"id": list("abcde"), "CD4+": list("++---"), "CD4-": ["NA"] * 3 + ["EU"] * 2}
    )
    assert sides(table, ("CD4+", "+", "-")) == (2, 3)
    assert sides(table, ("CD4-", "NA", "EU")) == (3, 2)


@pytest.mark.parametrize(
    ("names", "levels"),
    [
        (["Søren", "Zoë", "Åse", "Müßig"], ["contrôle", "âgée"]),
        (["Иванов", "Петров", "Сидорова", "Ли"], ["контроль", "пациент"]),
        (["张伟", "王芳", "李娜", "刘洋"], ["对照", "患者"]),
        (["राम", "रमा", "かき", "がき"], ["a", "b"]),
    ],
)
def test_people_find_their_rows_in_any_script(tmp_path, names, levels):
    rows = ["id,group", *map(",".join, zip(names, np.repeat(levels, 2), strict=True))]
    (tmp_path / "people.csv").write_text("\n".join(rows), "utf-8")
    assert sides(tmp_path / "people.csv", ("group", *levels), names) == (2, 2)
