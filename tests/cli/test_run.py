import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.cli import main
from tests.recordings import eeg

QUICK = ["--parc", "none", "--picks", "P3", "F4", "--no-maps", "--quiet", "--seed", "0"]
posix_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and signals")


@pytest.fixture
def recording(tmp_path):
    eeg().save(tmp_path / "rest_raw.fif")
    return tmp_path / "rest_raw.fif"


def in_child(prelude, *arguments):
    code = f"import sys\nfrom mne_cfcharm.cli import main\n{prelude}\nsys.exit(main(sys.argv[1:]))"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, check=False)


def test_the_demo_finds_what_it_planted(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    found = [
        line.split()[1]
        for line in capsys.readouterr().out.splitlines()
        if line.startswith("Found:")
    ]
    assert found == ["genuine", "harmonic"]
    written = {path.name for path in Path("cfcharm-demo").iterdir()}
    assert written == {
        "demo-cfc.h5",
        "report.html",
        *(f"{name}.csv" for name in ("interactions", "edges", "labels", "screening")),
    }
    assert list(pd.read_csv("cfcharm-demo/interactions.csv")["verdict"]).count("genuine") == 1


def test_run_writes_the_analysis_and_replaces_nothing_unasked(recording, tmp_path, capsys):
    command = ["run", str(recording), "--out", str(tmp_path / "out"), *QUICK]
    assert main(command) == 0
    saved = cfc.read_analysis(tmp_path / "out" / "rest_raw-cfc.h5")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out" / "edges.csv"), saved.edges())
    assert saved.names == ["P3", "F4"] and "genuine" in capsys.readouterr().out
    assert main([*command, "--slow", "9", "11"]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert cfc.read_analysis(tmp_path / "out" / "rest_raw-cfc.h5") == saved
    assert main([*command, "--slow", "9", "11", "--overwrite"]) == 0
    assert cfc.read_analysis(tmp_path / "out" / "rest_raw-cfc.h5").pairs[0].fast == (18, 22)


def test_names_stay_text_in_the_tables_and_the_report(tmp_path):
    names = {"P3": "=1+1", "F4": "<script>x()</script>", "Cz": r"$\oops$"}
    raw = eeg().pick([*names, "Oz"]).rename_channels(names | {"Oz": "<b>bad</b>"})
    raw.info["bads"] = ["<b>bad</b>"]
    raw.save(tmp_path / "<i>_raw.fif")
    assert (
        main(["run", str(tmp_path / "<i>_raw.fif"), "--out", str(tmp_path), "--parc", "none"]) == 0
    )
    assert pd.read_csv(tmp_path / "labels.csv")["name"][0] == "'=1+1"
    page = (tmp_path / "report.html").read_text()
    for text in ("<script>x()", "<b>bad", "<i>_raw"):
        assert text not in page and text.replace("<", "&lt;").replace(">", "&gt;") in page


@pytest.mark.parametrize(
    ("file", "flags", "message"),
    [
        ("nothing.edf", [], "There is no file"),
        ("notes.edf", [], "no recording that MNE can read"),
        ("rest_raw.fif", ["--slow", "30", "45"], "Nyquist"),
        ("rest_raw.fif", ["--parc", "unknown"], "no atlas"),
        ("rest_raw.fif", ["--forward", "notes.edf"], "Cannot read"),
        ("rest_raw.fif", ["--n-surrogates", "1000000000"], "GB"),
    ],
)
def test_a_mistake_gets_one_line(recording, monkeypatch, capsys, file, flags, message):
    monkeypatch.chdir(recording.parent)
    Path("notes.edf").write_text("not a recording")
    assert main(["run", file, "--out", "out", "--quiet", *flags]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("mne-cfcharm: error:") and message in line
    assert not Path("out").exists()


@posix_only
@pytest.mark.parametrize(
    ("prelude", "status"),
    [
        ("import os; os.fsync = lambda _: os.kill(os.getpid(), 15)", 130),
        ("import os; os.fsync = lambda _: os.kill(os.getpid(), 9)", -signal.SIGKILL),
        ("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))", 1),
    ],
    ids=["terminated", "killed", "disk full"],
)
def test_an_interrupted_write_leaves_the_old_file(recording, tmp_path, prelude, status):
    old = tmp_path / "out" / "rest_raw-cfc.h5"
    main(["run", str(recording), "--out", str(old.parent), *QUICK])
    before = {path.name: path.read_bytes() for path in old.parent.iterdir()}
    child = in_child(prelude, "run", recording, "--out", old.parent, "--overwrite", *QUICK)
    assert child.returncode == status and "Traceback" not in child.stderr
    after = {path.name: path.is_file() and path.read_bytes() for path in old.parent.iterdir()}
    if status < 0:  # Nothing can tidy up after SIGKILL, so the draft is hidden.
        after = {name: data for name, data in after.items() if not name.startswith(".partial")}
    assert after == before


@posix_only
def test_under_a_memory_cap_large_work_is_refused_at_once():
    code = """
import resource, numpy as np, psutil, mne_cfcharm as cfc
work, data = cfc.harmoni_connectivity, np.random.default_rng(0).standard_normal((6000, 300))
cap = psutil.Process().memory_info().vms + 10**9
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
work(data, sfreq=100)
"""
    child = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=100, check=False
    )
    assert "InputError: The networks of 6,000 signals" in child.stderr
    assert "would need about 7" in child.stderr and "Reduce" in child.stderr


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, mne_cfcharm; print({'mne', 'scipy', 'numba', 'pandas'} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True, env=os.environ)
        == "set()\n"
    )
