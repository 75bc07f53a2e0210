import functools
import http.server
import shutil
import subprocess
import sys
import threading

import mne
import numpy as np
import pytest

import mne_cfcharm as cfc
from mne_cfcharm._core.files import cached_file
from mne_cfcharm.source import atlas
from mne_cfcharm.source.anatomy import write_builtin_subject
from mne_cfcharm.source.electrodes import template_electrodes
from mne_cfcharm.source.head import get_head, template_forward
from tests.recordings import ELECTRODES, eeg

BUILD = """
import sys, time
from pathlib import Path
from mne_cfcharm._core.files import cached_file
def build(path):
    with open(sys.argv[1], "a") as log:
        log.write("built ")
    path.write_text("half")
    time.sleep(1)
    path.write_text("whole")
assert cached_file("head.txt", "a test", build).read_text() == "whole"
"""


def test_two_processes_build_a_cached_file_once(tmp_path, monkeypatch):
    monkeypatch.setenv("CFCHARM_CACHE", str(tmp_path))
    children = [subprocess.Popen([sys.executable, "-c", BUILD, tmp_path / "log"]) for _ in range(2)]
    assert [child.wait(120) for child in children] == [0, 0]
    assert (tmp_path / "log").read_text() == "built "


@pytest.mark.parametrize("damage", ["", "wholx"])
def test_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("CFCHARM_CACHE", str(tmp_path))
    get = functools.partial(cached_file, "head.txt", "a test", lambda p: p.write_text("whole"))
    get().write_text(damage)
    assert get().read_text() == "whole"


def test_the_builtin_head_resembles_a_layered_sphere():
    electrodes = {name: template_electrodes()[name] for name in ELECTRODES}
    ours = template_forward(get_head("builtin"), electrodes)
    assert ours["nsource"] == 8196
    assert len(mne.read_bem_surfaces(get_head("builtin").bem())) == 3
    picked = ours["source_rr"][::200]
    src = mne.setup_volume_source_space(pos={"rr": picked, "nn": np.tile([0, 0, 1.0], (41, 1))})
    sphere = mne.make_sphere_model((0, 0.012, 0.045), 0.11)
    theirs = mne.make_forward_solution(eeg().info, None, src, sphere)["sol"]["data"]
    rows = [ours.ch_names.index(name) for name in ELECTRODES]
    gains = ours["sol"]["data"][rows].reshape(len(rows), -1, 3)[:, ::200].reshape(len(rows), -1)
    likeness = [np.corrcoef(a, b)[0, 1] for a, b in zip(gains.T, theirs.T, strict=True)]
    assert np.median(likeness) > 0.95


def test_fsaverage_is_read_from_a_subjects_dir(tmp_path):
    write_builtin_subject(tmp_path, bem=False)
    (tmp_path / "fsaverage" / "bem").mkdir()
    bem = tmp_path / "fsaverage" / "bem" / "fsaverage-5120-5120-5120-bem-sol.fif"
    shutil.copy(get_head("builtin").bem(), bem)
    ours = cfc.analyze(eeg(), head="fsaverage", subjects_dir=tmp_path, maps=False, rng=0)
    builtin = cfc.analyze(eeg(), maps=False, rng=0)
    assert (ours.parameters["head"], builtin.parameters["head"]) == ("fsaverage", "builtin")
    np.testing.assert_allclose(ours.edge_table["before"], builtin.edge_table["before"], atol=1e-5)


def test_the_builtin_atlas_agrees_with_freesurfers(real_data):
    raw = eeg(5.0)
    ours = cfc.LabelExtractor().fit(raw).labels_
    theirs = cfc.LabelExtractor(real_data / "atlas" / "rh.aparc.annot").fit(raw).labels_
    assert [label.name for label in ours] == [label.name for label in theirs]
    shared = sum(np.isin(a.vertices, b.vertices).sum() for a, b in zip(ours, theirs, strict=True))
    assert shared / sum(len(label.vertices) for label in ours) > 0.95


def test_schaefer_is_downloaded_and_checked(real_data, tmp_path, monkeypatch):
    served = shutil.copytree(
        real_data / "atlas", tmp_path / "served", copy_function=shutil.copyfile
    )
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=served)
    cortex = atlas.Cortex("fsaverage", [np.arange(10242)] * 2)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setattr(atlas, "SCHAEFER_URL", f"http://127.0.0.1:{server.server_port}/")
        try:
            monkeypatch.setenv("CFCHARM_CACHE", str(tmp_path / "first"))
            assert len(atlas.load_labels("schaefer100", cortex, None)) == 100
            next(served.glob("lh.Schaefer*")).write_bytes(b"tampered")
            assert len(atlas.load_labels("schaefer100", cortex, None)) == 100
            monkeypatch.setenv("CFCHARM_CACHE", str(tmp_path / "second"))
            with pytest.raises(cfc.InputError, match="could not be downloaded whole"):
                atlas.load_labels("schaefer100", cortex, None)
        finally:
            server.shutdown()
