import mne
import numpy as np
import pytest
from scipy import signal

import mne_cfcharm as cfc
from mne_cfcharm.simulation.contents import WITH_INTERACTION, WITHOUT_INTERACTION, WITHOUT_PAC
from mne_cfcharm.simulation.recording import default_channels, get_conductor

scenario = cfc.simulation.interaction_scenario


def analytic(data, band):
    sections = signal.butter(2, band, "bandpass", fs=160, output="sos")
    return signal.hilbert(signal.sosfiltfilt(sections, data))


def added_to_noise(name, **options):
    """Return the noise, what a scenario adds to it, and the truth."""
    noise = np.random.default_rng(0).standard_normal((64, 4800))
    noise -= noise.mean(axis=0) + noise.mean(axis=1, keepdims=True) - noise.mean()
    background = mne.io.RawArray(noise, mne.create_info(list(default_channels()), 160, "eeg"))
    raw, truth = scenario(name, background=background, rng=1, **options)
    assert np.array_equal(background.get_data(), noise)
    return noise, raw.get_data() - noise, truth


@pytest.mark.parametrize("name", [*WITH_INTERACTION, *WITHOUT_INTERACTION, *WITHOUT_PAC])
def test_every_scenario_is_documented_and_repeats_with_its_seed(name):
    (inst, truth), (again, _) = (scenario(name, duration=4, rng=3) for _ in range(2))
    data = inst.get_data()
    assert f'"{name}"' in scenario.__doc__
    assert np.array_equal(data, again.get_data()) and 5e-6 < data.std() < 3e-4
    assert np.abs(data.mean(axis=-2)).max() < 1e-12
    assert bool(truth.kinds) == (name in WITH_INTERACTION)
    assert isinstance(inst, mne.BaseEpochs) == (name == "evoked")


def test_a_planted_pair_has_its_level_its_lag_and_its_distance():
    noise, added, truth = added_to_noise("phase", snr=-7)
    slow, fast = np.linalg.lstsq(truth.topographies[0].T, added)[0]
    beta = analytic(np.outer(truth.topographies[0, 1], fast), (16, 24)).real
    assert 10 * np.log10(beta.var() / analytic(noise, (16, 24)).real.var()) == pytest.approx(
        -7, abs=0.2
    )
    locking = np.mean(analytic(fast, (16, 24)) * analytic(slow, (8, 12)).conj() ** 2)
    assert abs(np.angle(locking * np.exp(-1j * truth.lags[0]))) < 0.1
    assert np.linalg.norm(np.diff(truth.positions[0], axis=0)) >= 0.06


@pytest.mark.parametrize(
    ("name", "rank"), [("synchronized", 2), ("sawtooth", 1), ("broken_electrode", 1), ("mains", 3)]
)
def test_a_scenario_adds_as_many_topographies_as_it_says(name, rank):
    assert np.linalg.matrix_rank(added_to_noise(name)[1], rtol=1e-8) == rank


def test_the_spherical_head_resembles_the_builtin_one_without_being_it():
    ours, other = (get_conductor(head, None) for head in ("builtin", "spherical"))
    same = [np.linalg.norm(ours.points - at, axis=1).argmin() for at in other.points[::20]]
    assert np.abs(ours.points[same] - other.points[::20]).max() < 1e-6
    pairs = zip(ours.fields.T[same], other.fields.T[::20], strict=True)
    assert 0.9 < np.median([np.corrcoef(pair)[0, 1] for pair in pairs]) < 0.995


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "saw"}, "name must be one of"),
        ({"head": "sphere"}, '"builtin", "spherical"'),
        ({"duration": 1}, "at least 4 s"),
        ({"sfreq": 40}, "Nyquist"),
        ({"name": "mains", "sfreq": 100}, "60 Hz"),
        ({"name": "muscle", "rng": 12}, "None of the events"),
        ({"snr": np.nan}, "finite"),
        ({"background": np.zeros((3, 100))}, "must be a Raw"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(cfc.InputError, match=message):
        scenario(**{"name": "phase", "duration": 4} | options)
