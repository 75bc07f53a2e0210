"""What each script assumes. A function writes into the working folder, or returns variables."""

import os
import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from nibabel import freesurfer

import mne_cfcharm as cfc

from .inputs import ELECTRODES, as_raw, contacts, eeg, faulty, night, recording, scalp, with_trials
from .workload import ALPHA, analytic, run

PEOPLE = {
    "participant_id": [f"sub-0{person}" for person in range(1, 7)],
    "group": ["control", "patient"] * 3,
    "age": [23, 61, 35, 48, 29, 54],
    "sex": list("ffmmfm"),
}


def real_rest(data):
    shutil.copy(data / "eegmmidb/S001R02.edf", "rest.edf")


def real_task(data):
    shutil.copy(data / "motor/S001R03.edf", "task.edf")


def real_lfp(data):
    samples = np.load(data / "lfp/ca1.npy").reshape(2, -1)
    as_raw(samples, "ab", 1250, "seeg").save("lfp_raw.fif")


def real_study(data):
    Path("study").mkdir()
    for person in "123":
        for number, task in enumerate(("open", "closed"), 1):
            source = data / f"eegmmidb/S00{person}R0{number}.edf"
            shutil.copy(source, f"study/sub-0{person}_task-{task}.edf")


def meg(data):
    """Simulate on a real head and real sensors."""
    from tests.validation.heads import meg_forwards

    true, assumed = meg_forwards()
    noise = mne.read_cov(shutil.copy(data / "meg/sample_audvis_trunc-cov.fif", "room-cov.fif"))
    raw = cfc.simulation.interaction_scenario("phase", head=true, duration=30, snr=-5, rng=0)[0]
    raw.info["bads"] = [name for name in noise["bads"] if name in raw.ch_names]
    raw.save("meg_raw.fif")
    mne.write_forward_solution("meg-fwd.fif", assumed)
    folder = Path("subjects/sample/label")
    folder.mkdir(parents=True)
    for side, space in zip(("lh", "rh"), assumed["src"], strict=True):
        values, *table = freesurfer.read_annot(data / f"atlas/{side}.aparc.annot")
        freesurfer.write_annot(folder / f"{side}.aparc.annot", values[: space["np"]], *table)


def meg_in_subjects_dir(data):
    meg(data)
    os.environ["SUBJECTS_DIR"] = str(Path("subjects").resolve())


def export(raw, name):
    """Write an EDF file, at the size of real EEG."""
    raw.copy().apply_function(lambda x: 2e-5 * x / x.std(), channel_wise=False).export(name)


def rest_file():
    export(scalp("phase"), "rest.edf")


def task():
    return with_trials(scalp("phase", 82))


def task_file():
    export(task(), "task.edf")


def lfp_file():
    contacts().save("lfp_raw.fif")


def night_file():
    night().export("night.edf")


def study():
    Path("study").mkdir()
    for number in range(12):
        name = f"sub-0{number // 2 + 1}_task-{('open', 'closed')[number % 2]}_eeg.fif"
        scalp("phase", 15, 100, number).save(f"study/{name}")


def bids_study():
    """Only in a BIDS root is the participants table found without its flag."""
    for number, person in enumerate(PEOPLE["participant_id"]):
        folder = Path("study", person, "eeg")
        folder.mkdir(parents=True)
        export(scalp("phase", 15, 100, number), folder / f"{person}_task-rest_eeg.edf")
    Path("study/dataset_description.json").write_text('{"Name": "study", "BIDSVersion": "1.9.0"}')
    pd.DataFrame(PEOPLE).to_csv("study/participants.tsv", sep="\t", index=False)


def motor_study():
    Path("motor").mkdir()
    for person in range(3):
        with_trials(scalp("phase", 66, 100, person)).save(f"motor/sub-0{person}_eeg.fif")


def study_results():
    study()
    cfc.run_cohort("study", "results", maps=False, report=False, rng=0)
    pd.DataFrame(PEOPLE).to_excel("people.xlsx", index=False)


def saved_analysis():
    run("Analysis-analyze-source").save("rest-cfc.h5")


def three_channels():
    raw = contacts(("Cz", "Oz", "O1"), 20).copy()
    return {"raw": raw, "phase_freqs": [5, 6], "amp_freqs": [60, 70, 80]}


def alpha_channels():
    return {"raw": as_raw(recording().get_data(), ["Cz", "Oz", "O1", "O2"], 200)}


def cap_and_contact():
    raw = eeg().copy().crop(0, 12)
    theta = cfc.simulation.abreu_wave(13, 160, frequency=6, nonlinearity=0.3)
    theta += 0.05 * np.random.default_rng(0).standard_normal(theta.size)
    contact = as_raw(theta[None, : raw.n_times], ["CA1"], 160, "seeg")
    return {"raw": raw.add_channels([contact], force_update_info=True)}


def networks_of_people():
    return {"people": [cfc.harmoni_connectivity(recording(10 * k), slow=ALPHA) for k in range(6)]}


def sleep_and_events():
    raw = night(tuple(ELECTRODES), 60).copy()
    onsets = np.arange(3.0, 57, 5)
    return {
        "raw": raw,
        "stages": ["N2", "N3"],
        "yasa_spindles": pd.DataFrame({"onset": onsets, "duration": 1.0}),
        "yasa_waves": pd.DataFrame({"onset": onsets - 0.5, "duration": 2.0}),
    }


def conditions():
    raw = with_trials(scalp("phase", 50, 100))
    events, _ = mne.events_from_annotations(raw, {"T0": 1, "T1": 2, "T2": 2})
    epochs = mne.Epochs(raw, events, {"rest": 1, "move": 2}, 0, 3.9, None, picks=ELECTRODES[:6])
    return {"raw": raw, "epochs": epochs.load_data()}


def other_packages(shape):
    signal = contacts().get_data()[0].reshape(shape)
    return {"x": signal, "sfreq": 500, "slow": [5, 6], "fast": [60, 80]}


#: By script. Each takes the folder of real recordings.
ON_REAL_DATA = {
    "command-sh-9": meg_in_subjects_dir,
    "paths-2": real_rest,
    "paths-3": real_task,
    "paths-4": meg,
    "paths-5": real_lfp,
    "paths-7": real_study,
}
#: By script, or by page.
ON_SIMULATIONS = {
    "cohorts": study,
    "cohorts-2": study_results,
    "cohorts-sh": study,
    "cohorts-sh-2": motor_study,
    "cohorts-sh-3": bids_study,
    "command-sh": rest_file,
    "command-sh-1": dict,
    "command-sh-3": lfp_file,
    "command-sh-6": lfp_file,
    "command-sh-7": task_file,
    "command-sh-8": night_file,
    "coupling": three_channels,
    "cycles": cap_and_contact,
    "emi": three_channels,
    "envelopes": lambda: {"raw": eeg().copy().crop(0, 12), "labels": recording().copy()},
    "file_format": saved_analysis,
    "group_statistics": networks_of_people,
    "harmoni": alpha_channels,
    "harmonic_structure": alpha_channels,
    "migration-1": lambda: other_packages((5, -1)),
    "migration-2": lambda: other_packages(-1),
    "migration-3": lambda: dict(zip(("ts1", "ts2"), analytic(), strict=True), n=2),
    "pac": lambda: {"raw": scalp("amplitude", 20, 250).copy(), "contacts": contacts().copy()},
    "paths-6": night_file,
    "screening": lambda: {"raw": faulty().copy()},
    "sleep": sleep_and_events,
    # The script only constructs the extractors that take these.
    "source_space": lambda: (
        {"raw": eeg().copy()} | dict.fromkeys(["forward", "cov", "subjects_dir"])
    ),
    "studies": conditions,
    "tli": three_channels,
    "warnings": lambda: {
        "analysis": cfc.analyze(faulty(), parc=None, picks=range(6), maps=False, rng=0)
    },
}
