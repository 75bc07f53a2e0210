"""The manual's six paths, run as they are printed, on real recordings where there are any."""

import re
import shutil
import textwrap
from pathlib import Path

import mne
import numpy as np
import pytest
from nibabel import freesurfer

import mne_cfcharm as cfc
from tests.recordings import sleep
from tests.validation.heads import meg_forwards

PAGE = (Path(__file__).parents[1] / "doc" / "paths.rst").read_text("utf-8")
IMPORTS, *SCRIPTS = map(
    textwrap.dedent, re.findall(r"code-block:: python\n((?:\n|   .*\n)+)", PAGE)
)


def rest(data):
    shutil.copy(data / "eegmmidb/S001R02.edf", "rest.edf")
    return "rest.html", "data-quality-spectrum-and-bands.pdf"


def task(data):
    shutil.copy(data / "motor/S001R03.edf", "task.edf")
    return ("task.html",)


def meg(data):
    true, assumed = meg_forwards()
    noise = mne.read_cov(shutil.copy(data / "meg/sample_audvis_trunc-cov.fif", "room-cov.fif"))
    raw = cfc.simulation.interaction_scenario("phase", head=true, duration=30, snr=-5, rng=0)[0]
    raw.info["bads"] = [name for name in noise["bads"] if name in raw.ch_names]
    raw.save("meg_raw.fif")
    mne.write_forward_solution("meg-fwd.fif", assumed)
    (folder := Path("subjects/sample/label")).mkdir(parents=True)
    for side, space in zip(("lh", "rh"), assumed["src"], strict=True):
        values, *table = freesurfer.read_annot(data / f"atlas/{side}.aparc.annot")
        freesurfer.write_annot(folder / f"{side}.aparc.annot", values[: space["np"]], *table)
    return ("meg.html",)


def lfp(data):
    contacts = np.load(data / "lfp/ca1.npy").reshape(2, -1)
    mne.io.RawArray(contacts, mne.create_info(["a", "b"], 1250, "seeg")).save("lfp_raw.fif")
    return ("lfp.html",)


def night(_):
    samples = sleep(np.random.default_rng(0), phase=0.0)[0]
    raw = mne.io.RawArray(1e-6 * samples[None], mne.create_info(["Cz"], 100, "eeg"))
    stages = mne.Annotations([0, 300], 300, ["Sleep stage 2", "Sleep stage 3"])
    raw.set_annotations(stages).export("night.edf")
    return "events.pdf", "phases.pdf"


def cohort(data):
    Path("study").mkdir()
    for person in "123":
        for run, name in enumerate(("open", "closed"), 1):
            source = data / f"eegmmidb/S00{person}R0{run}.edf"
            shutil.copy(source, f"study/sub-0{person}_task-{name}.edf")
    return "results/group_report.html", "values.csv"


PATHS = dict(zip((rest, task, meg, lfp, night, cohort), SCRIPTS, strict=True))


@pytest.mark.filterwarnings("ignore::mne_cfcharm.CfcWarning")
@pytest.mark.parametrize("lay_out", PATHS)
def test_a_path_prints_a_result_and_writes_its_files(lay_out, real_data, tmp_path, monkeypatch):
    monkeypatch.setenv("CFCHARM_TEST_DATA", str(real_data))
    monkeypatch.chdir(tmp_path)
    expected, printed = lay_out(real_data), []
    exec(IMPORTS + PATHS[lay_out], {"print": lambda *shown: printed.append(shown)})
    assert printed and all(Path(name).stat().st_size > 1000 for name in expected)
