"""The cleaning recipe, a study's own preparation, and files that were cleaned elsewhere."""

import json
from functools import partial

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_cfcharm as cfc
from mne_cfcharm.cohort.folder import describe_function
from mne_cfcharm.cohort.recordings import find_recordings, open_recording
from mne_cfcharm.screening.cleaning import clean_recording
from mne_cfcharm.source.electrodes import template_electrodes
from tests.recordings import SFREQ, eeg, like

BLINKS = np.array([2.0, 5.5, 8.0, 12.5, 16.0])


def spoiled(seed=0):
    """Return sound EEG, the same with blinks, glances, a heartbeat and a noisy Cz, and its ECG."""
    raw, rng = eeg(), np.random.default_rng(seed)
    places = np.array([template_electrodes()[name] for name in raw.ch_names])

    def near(site):
        return np.exp(-np.linalg.norm(places - template_electrodes()[site], axis=1) / 0.05)

    def pulses(times, seconds):
        return np.exp(-(((raw.times[:, None] - times) / seconds) ** 2)).sum(axis=1)

    ecg = pulses(np.arange(0.3, 20, 0.85), 0.012)
    artefacts = np.outer(30 * near("Fpz"), pulses(BLINKS, 0.08))
    artefacts += np.outer(15 * (near("F7") - near("F8")), pulses([3.7, 10, 14.2, 18], 0.15))
    artefacts += np.outer(100 * places[:, 0], ecg)
    artefacts[raw.ch_names.index("Cz")] = 30 * rng.standard_normal(raw.n_times)
    return raw, like(raw, raw.get_data() + raw.get_data().std() * artefacts), ecg


@pytest.mark.parametrize("has_ecg", [pytest.param(True, marks=pytest.mark.release), False])
def test_cleaning_gives_back_the_sound_recording(has_ecg):
    sound, raw, ecg = spoiled()
    raw.set_montage(None).set_annotations(mne.Annotations(19, 1, "BAD_x"))
    raw[:, -50:] = np.nan
    if has_ecg:
        raw.add_channels([mne.io.RawArray([ecg], mne.create_info(["ECG"], SFREQ, "ecg"))], True)
    before = raw.get_data()
    cleaned, cleaning = clean_recording(raw, None, 1)
    assert cleaning.table["kind"].tolist() == ["channel", "blinks", "eye movements", "heart"]
    assert cleaning.table["name"][0] == "Cz" and not cleaned.info["bads"]
    assert_allclose(raw.get_data(), before)
    truth, ours = (each.get_data("eeg", tmax=19) for each in (sound, cleaned))
    assert np.var(before[:34, : truth.shape[1]] - truth) > 20 * truth.var()
    assert (ours - truth).var(axis=1).mean() < 0.15 * truth.var()


@pytest.mark.release
def test_sound_epochs_lose_nothing_and_their_bad_channel_is_repaired():
    epochs = mne.make_fixed_length_epochs(eeg(), 4, preload=True)
    epochs.info["bads"] = ["Pz"]
    cleaned, cleaning = clean_recording(epochs, None, 1)
    assert cleaning.summary() == {"Channels interpolated": "Pz", "Components removed": "none"}
    assert_allclose(cleaned.get_data(), epochs.interpolate_bads().get_data())
    with pytest.raises(cfc.InputError, match="8 channels of scalp"):
        clean_recording(eeg().pick(range(4)), None, 1)


@pytest.mark.parametrize(("site", "band"), [("Fpz", (8, 11)), ("Oz", (1.5, 3.5))])
def test_a_strong_rhythm_that_the_frontal_lead_shows_is_no_eye(site, band):
    raw = eeg().pick(range(0, 34, 2))
    places = np.array([template_electrodes()[name] for name in raw.ch_names])
    pattern = np.exp(-np.linalg.norm(places - template_electrodes()[site], axis=1) / 0.06)
    rhythm = cfc.simulation.band_limited(20, SFREQ, band, rng=0).real
    rhythm *= np.abs(rhythm) * 30 * raw.get_data().std() / rhythm.var()
    data = raw.get_data() + np.outer(pattern, rhythm)
    assert "blinks" not in clean_recording(like(raw, data), None, 1)[1].describe()


def test_meg_keeps_its_coils_and_loses_its_blinks():
    _, raw, _ = spoiled()
    data = np.vstack([raw.get_data(range(12)), raw.get_data(["Fp1", "Fp2"]).mean(axis=0)])
    meg = mne.io.RawArray(data, mne.create_info(13, SFREQ, ["mag"] * 12 + ["eog"]))
    cleaned, cleaning = clean_recording(meg, None, 1)
    assert "eyes" in cleaning.table["kind"].tolist()
    assert cleaned.info["chs"][0]["coil_type"] == meg.info["chs"][0]["coil_type"]


def test_the_screening_counts_blinks_and_eye_movements_whatever_the_reference():
    sound, raw, _ = spoiled()
    for each in (raw, raw.copy().set_eeg_reference(["P7"])):
        table = cfc.screen(each).table
        counts = table.set_index("kind")["value"]
        assert (counts["blinks"], counts["eye movements"]) == (5, 4)
        loud = table[table["reason"].str.contains("It holds blinks")]
        assert len(loud) and all(
            any((a < BLINKS) & (a + d > BLINKS))
            for a, d in zip(loud.onset, loud.duration, strict=True)
        )
    assert not cfc.screen(sound).table["kind"].isin(["blinks", "eye movements"]).any()


def test_a_cohort_is_prepared_cleaned_and_repeated_when_that_changes(tmp_path):
    spoiled()[1].save(tmp_path / "sub-1_raw.fif")
    options = {"parc": None, "maps": False, "slow": (8, 12), "report": False, "verbose": "error"}
    run = partial(cfc.run_cohort, tmp_path, tmp_path / "out", screen=False, **options)

    def cropped(seconds):
        return lambda raw: raw.crop(seconds).pick(range(0, 34, 2))

    first, again = (run(prepare=cropped(1), clean=True).recordings for _ in range(2))
    assert [*first.status, *again.status] == ["done", "skipped"]
    assert "blinks" in first.cleaning.item() and again.cleaning.item() == first.cleaning.item()
    analysis = cfc.read_analysis(tmp_path / "out" / first.result.item())
    assert (analysis.quality["seconds"], len(analysis.names)) == (19, 17)
    assert "FastICA" in analysis.get("cleaning").methods() and analysis.get("cleaning").plot().axes
    assert run(prepare=cropped(12), clean=True).recordings.status.item() == "done"
    with pytest.raises(cfc.InputError, match="prepare returned NoneType"):
        run(prepare=lambda raw: None)


SCRIPT = """
import mne
from functools import partial
LOW = 1
SITES = {"Cz", "Pz"}
def helper(raw, high=40):
    return raw.filter(LOW, high)
def prepare(raw, rate):
    return helper(raw).drop_channels([name for name in SITES]).resample(rate)
class Recipe:
    def __init__(self, rate):
        self.rate = rate
    def __call__(self, raw):
        return prepare(raw, self.rate)
functions = partial(prepare, rate=100), Recipe(100), Recipe(100).__call__
"""


def test_a_function_is_known_by_what_it_does():
    def keys(script):
        scope = {"__name__": "a script"}
        exec(script, scope)
        return np.array([describe_function(each) for each in scope["functions"]])

    assert (keys(SCRIPT) == keys(f"# A comment.\nUNUSED = 2\n{SCRIPT}")).all()
    for change in [("= 1", "= 2"), ("40", "30"), ("Pz", "Oz"), ("filter", "crop"), ("100", "99")]:
        assert (keys(SCRIPT) != keys(SCRIPT.replace(*change))).all()


def test_the_last_stage_of_mne_bids_pipeline_is_read_with_its_projectors(tmp_path):
    (tmp_path / "dataset_description.json").write_text(json.dumps({"DatasetType": "derivative"}))
    stem = tmp_path / "sub-01" / "eeg" / "sub-01_task-rest"
    stem.parent.mkdir(parents=True)
    raw = eeg().crop(0, 4)
    raw.apply_function(lambda x: x + x[0], channel_wise=False).set_eeg_reference(projection=True)
    raw.save(f"{stem}_proc-filt_raw.fif")
    for stage in ("", "_proc-ssp", "_proc-clean"):
        mne.make_fixed_length_epochs(raw, 2).save(f"{stem}{stage}_epo.fif")
    (found,) = find_recordings([tmp_path], None, tmp_path / "out")
    assert found.path.name == "sub-01_task-rest_proc-clean_epo.fif"
    raw.save(f"{stem}_proc-clean_raw.fif")
    (found,) = find_recordings([tmp_path], None, tmp_path / "out")
    assert found.name == "sub-01_task-rest_proc-clean"
    assert_allclose(open_recording(found).get_data(), raw.apply_proj().get_data(), atol=1e-10)
