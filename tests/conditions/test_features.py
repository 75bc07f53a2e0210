"""Coupling in each epoch, and label signals that MNE has made."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mne_cfcharm as cfc
from tests.recordings import eeg, nested

SFREQ, SLOW, FAST = 250, (4, 8), (45, 75)


def two_classes():
    """Return 20 epochs of 4 s, of which every other has coupling in its first channel."""
    rng, coupled = np.random.default_rng(0), np.arange(20) % 2
    depths = np.c_[coupled, 0 * coupled]
    data = [[nested(rng, 4, SFREQ, depth=d).T @ [1, 3] for d in pair] for pair in depths]
    return mne.EpochsArray(data, mne.create_info(["A", "B"], SFREQ, "seeg")), coupled


@pytest.mark.parametrize("measure", ["tort", "emi"])
def test_a_pipeline_tells_coupled_epochs_from_others(measure):
    epochs, coupled = two_classes()
    features = cfc.CouplingFeatures(SLOW, FAST, measure, picks="A", rng=0)
    pipeline = make_pipeline(features, StandardScaler(), LogisticRegression())
    assert cross_val_score(pipeline, epochs, coupled, cv=2, error_score="raise").mean() >= 0.9


def test_a_feature_is_the_measure_of_its_epoch_alone():
    epochs = two_classes()[0][:3]
    features = cfc.CouplingFeatures(SLOW, FAST).set_output(transform="pandas")
    table = features.fit_transform(epochs)
    assert list(table) == ["tli A", "tli B"]
    assert_allclose(table, [cfc.time_locked_index(epochs[k], SLOW, FAST) for k in range(3)])
    of_arrays = clone(features).set_params(sfreq=SFREQ, names=["A", "B"], measure="emi", rng=0)
    emi = of_arrays.fit_transform(epochs.get_data())
    options = {"phase_width": 4, "wavenumber": 2 * 2.354820045, "require_rhythm": False, "rng": 0}
    alone = cfc.extended_modulation_index(epochs[1], [6], [60], **options)
    assert_allclose(emi.iloc[1], alone.data.ravel(), rtol=1e-4)
    epochs.reorder_channels(["B", "A"]).info["bads"] = ["A"]
    assert_allclose(features.transform(epochs), table.assign(**{"tli A": np.nan}))
    with pytest.raises(cfc.InputError, match="needs epochs"):
        features.fit(eeg())


@pytest.mark.release
def test_the_generators_of_mne_are_epochs():
    epochs = mne.make_fixed_length_epochs(eeg(12.0), 4, preload=True)
    extractor = cfc.LabelExtractor().fit(epochs)
    inverse, labels = extractor.inverse_, extractor.labels_[:3]
    epochs.set_eeg_reference(projection=True)
    estimates = mne.minimum_norm.apply_inverse_epochs(
        epochs,
        inverse,
        1 / 9,
        "MNE",
        labels[0] + labels[2],
        pick_ori="normal",
        return_generator=True,
    )
    vertices = cfc.band_connectivity(estimates, (8, 12), picks=[0, 1])
    assert vertices.n_epochs_used == 3
    estimates = mne.minimum_norm.apply_inverse_epochs(
        epochs, inverse, 1 / 9, "MNE", pick_ori="normal"
    )
    courses = mne.extract_label_time_course(
        estimates, labels, inverse["src"], return_generator=True
    )
    network = cfc.band_connectivity(courses, (8, 12), sfreq=epochs.info["sfreq"], names=labels)
    assert (network.names, network.n_epochs_used) == ([label.name for label in labels], 3)
