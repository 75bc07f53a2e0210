import shutil

import pytest

import mne_cfcharm as cfc


@pytest.fixture(scope="session")
def small_cohort_origin(tmp_path_factory):
    """Four short recordings of four channels, which no test may change."""
    folder = tmp_path_factory.mktemp("cohort")
    options = {"duration": 20, "sfreq": 128, "snr": 15, "harmonic_snr": 5}
    for number in range(4):
        raw = cfc.simulation.toy_scenario(4, rng=number, **options)[0]
        other = cfc.simulation.toy_scenario(1, rng=10 + number, **options)[0]
        raw.add_channels([other.rename_channels({"0": "<script>", "1": "=1+1"})])
        raw.save(folder / f"sub-{number}_eeg.fif")
    return folder


@pytest.fixture
def small_cohort(small_cohort_origin, tmp_path):
    """A copy of them, in a folder with a space and an accent."""
    return shutil.copytree(small_cohort_origin, tmp_path / "données brutes")


@pytest.fixture(scope="session")
def quick():
    return {"parc": None, "maps": False, "slow": (8, 12), "rng": 0, "report": False}
