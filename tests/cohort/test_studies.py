"""Whole studies in source space, from their files to the group report."""

import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath, mark_channels, write_raw_bids

import mne_cfcharm as cfc
from mne_cfcharm._core.files import cache_folder
from mne_cfcharm.cli import main
from mne_cfcharm.datasets import lemon
from mne_cfcharm.datasets.lemon.readers import CHANNELS
from mne_cfcharm.source.electrodes import locate_electrodes
from mne_cfcharm.source.head import get_head, template_forward
from tests.servers import serve

OCCIPITAL = ("lateraloccipital", "pericalcarine", "cuneus", "lingual")


def test_simulated_lemon_from_download_to_report(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("mne_cfcharm.group.result._MAPPED", ["local"])  # Maps are slow to draw.
    monkeypatch.setattr("mne_cfcharm.group.result._MOST_MAPS", 1)
    origin = lemon.simulate(tmp_path / "origin", duration=30, rng=0)
    copy, out = tmp_path / "copy", tmp_path / "out"
    with serve(origin) as server:
        server.faults["sub-010231_EC.fdt"] = ["cut"]
        command = ["lemon", "--out", str(out), "--data", str(copy), "--url", server.url]
        command += ["--eyes-open", "--parc", "aparc", "--seed", "0", "--n-jobs", "1", "--quiet"]
        assert main(command) == 0
    assert server.requests.count("sub-010231_EC.fdt") == 2
    assert "24 done, 0 skipped, 0 failed" in capsys.readouterr().out
    page = (out / "group_report.html").read_text("utf-8")
    assert "Nothing in this report is a LEMON result" in page
    both = cfc.read_result(out / "group_cfc.h5")
    assert 'alt="Maps of harmonic strength"' in page
    unresolved = both.effects["task EC - EO"].unresolved
    assert "entorhinal-lh" in unresolved and "lateraloccipital-lh" not in unresolved
    ours = pd.read_csv(out / "lemon_comparison.csv")["This run (simulated files, not LEMON)"]
    assert list(ours[:2]) == [12, 0] and ours[4] == pytest.approx(both.asymmetry.t[0], abs=0.01)

    group = cfc.analyze_group(out, tasks="EC", correction="bonferroni", diagonal=True, rng=0)
    # Each person's own band lies around their planted peak.
    peaks = [np.random.default_rng([0, int(s)]).uniform(9, 11) for s in group.people.subject]
    centres = (group.people.slow_low + group.people.slow_high) / 2
    assert np.abs(centres - peaks).max() < 1
    # The harmonic is occipital, and the planted edge leads, with neighbours that it leaks into.
    assert group.labels().nlargest(2, "local_before").name.str.startswith(OCCIPITAL).all()
    strongest = group.vertex_map.get_peak("lh")[0]
    assert group.names[group.vertex_labels[0, strongest]].startswith(OCCIPITAL)
    edges = group.to_data_frame().query("network == 'cross'")
    best = edges.nlargest(5, ["n_genuine", "after"]).set_index(["source", "target"])
    planted = best.loc["postcentral-lh", "rostralmiddlefrontal-rh"]
    assert planted.n_genuine >= 11 and planted.n_harmonic == 0
    rows = pd.read_csv(out / "group_interactions.csv").query("verdict == 'genuine'")
    rows = rows[rows["recording"].str.endswith("task-EC")]
    assert rows["subject"].nunique() >= 11 and rows["fast_label"].str.endswith("-rh").all()
    spurious = edges.query("source == 'lateraloccipital-lh' and target == 'lateraloccipital-rh'")
    assert spurious.n_genuine.item() == 0 and spurious.after.item() < spurious.before.item() / 2
    change = group.tests["cross: after - before"]
    assert change.significant.sum() > 68 and (change.t[change.significant] < 0).all()
    assert group.asymmetry.t[0] > 5

    closing = both.tests["cross_before: task EC - EO"]
    assert closing.n_people == (12, 12)
    for label in map(group.names.index, ("lateraloccipital-lh", "lateraloccipital-rh")):
        assert closing.significant[label, label] and closing.t[label, label] > 0


def test_the_lemon_command_uses_schaefers_atlas(tmp_path, real_data):
    (cache_folder() / "atlases").mkdir(parents=True, exist_ok=True)
    for file in (real_data / "atlas").glob("*Schaefer*"):
        shutil.copyfile(file, cache_folder() / "atlases" / file.name)
    copy = lemon.simulate(tmp_path / "copy", 2, duration=8, rng=0)
    command = ["lemon", "--out", str(tmp_path / "out"), "--data", str(copy), "--no-download"]
    assert main([*command, "--limit", "1", "--n-jobs", "1", "--quiet"]) == 0
    group = cfc.read_result(tmp_path / "out" / "group_cfc.h5")
    assert len(group.names) == 100 and len(group.people) == 1 and not group.tests


def test_each_person_has_a_forward_model_of_their_own(tmp_path):
    for subject, channels in {"a": CHANNELS[:40], "b": CHANNELS[20:]}.items():
        raw = cfc.simulation.realistic_scenario(2, duration=10, ch_names=channels, rng=0)[0]
        raw.save(tmp_path / f"sub-{subject}_eeg.fif")
        forward = template_forward(get_head("builtin"), locate_electrodes(raw.info))
        mne.write_forward_solution(tmp_path / f"{subject}-fwd.fif", forward)
    options = {"maps": False, "report": False, "forward": tmp_path / "{subject}-fwd.fif"}
    group = cfc.run_cohort(tmp_path, tmp_path / "out", **options)
    assert list(group.recordings.status) == ["done"] * 2 and group.parameters["head"] == "forward"
    (tmp_path / "b-fwd.fif").unlink()
    with pytest.warns(cfc.CfcWarning):
        group = cfc.run_cohort(tmp_path, tmp_path / "out", **options)
    assert list(group.recordings.status) == ["skipped", "failed"]
    assert "b-fwd.fif" in group.recordings.message[1]


def test_real_recordings_from_a_folder_and_from_bids(tmp_path, real_data):
    options = {"maps": False, "rng": 0, "report": False, "contrasts": [("task", "01", "02")]}
    folder, root = real_data / "eegmmidb", tmp_path / "bids"
    plain = cfc.run_cohort(folder, tmp_path / "plain", pattern="S{subject}R{task}.edf", **options)
    for row in plain.recordings.itertuples():
        path = BIDSPath(subject=row.subject, task=row.task, datatype="eeg", root=root)
        write_raw_bids(mne.io.read_raw(row.input), path, verbose="error")
    out = root / "derivatives" / "mne-cfcharm"
    some = {"tasks": "02", "subjects": ["002", "003"], "maps": False, "rng": 0, "report": False}
    bids = cfc.run_cohort(root, out, **some)
    assert list(bids.recordings.status) == ["done"] * 2
    for name in bids.recordings.result:
        first, second = (cfc.read_analysis(each / name) for each in (out, tmp_path / "plain"))
        assert first.pairs == second.pairs
        pd.testing.assert_frame_equal(first.edges(), second.edges(), check_exact=True)
    # Closing the eyes (task 02) brings out occipital alpha, and its harmonic with it.
    back = [name.startswith(OCCIPITAL) for name in plain.names]
    assert np.diag(plain.tests["cross_before: task 02 - 01"].difference)[back].mean() > 0.05

    mark_channels(path, ch_names=["Oz.."], status="bad", verbose="error")
    marked = cfc.run_cohort(root, out, **some)
    assert list(marked.recordings.status) == ["skipped", "done"]
    analysis = cfc.read_analysis(out / "sub-003" / "eeg" / "sub-003_task-02_cfc.h5")
    assert analysis.quality["channels_left_out"] == {
        "Oz..": "marked bad",
        "C4..": "broken",
        "Cp6.": "broken",
    }
