import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import AxesImage

import mne_cfcharm as cfc
from tests.recordings import eeg, nested, sleep

pytestmark = pytest.mark.usefixtures("blank_figures")
OPTIONS = {"parc": None, "slow": (4, 8), "phase_freqs": [6], "amp_freqs": [60], "n_surrogates": 0}


def test_further_measures_reach_the_tables_the_report_and_the_group_tests(tmp_path):
    people = pd.DataFrame({"participant_id": [f"sub-{k}" for k in range(10)], "kind": [*"ab"] * 5})
    for k, name in enumerate(people["participant_id"]):
        rng = np.random.default_rng(k)
        data = [nested(rng, 20, 250, depth=depth).sum(axis=0) for depth in (0.9 * (k % 2), 0, 0)]
        raw = mne.io.RawArray(data, mne.create_info([*"xyz"], 250, "seeg"))
        raw.save(tmp_path / f"{name}_raw.fif")
    also = ["cycles", "envelopes", "glm", "dar", "mean_emi"]
    group = cfc.run_cohort(
        tmp_path,
        tmp_path / "out",
        participants=people,
        contrasts=[("kind", "a", "b")],
        also=also,
        report=False,
        rng=0,
        verbose="error",
        **OPTIONS,
    )
    (effects,) = (each.table for each in group.effects.values())
    assert {"peak_trough", "burst_share"} <= set(effects["measure"])
    assert any(title.startswith("cross_envelope_after: kind") for title in group.tests)
    for method in also[2:]:
        assert list(effects.query(f"measure == {method!r} and p_value < 0.05")["place"]) == ["x"]
    analysis = cfc.read_analysis(next((tmp_path / "out").rglob("sub-1*_cfc.h5")))
    direct = cfc.comodulogram(mne.io.read_raw(tmp_path / "sub-1_raw.fif"), [6], [60], method="glm")
    np.testing.assert_allclose(analysis.labels()["glm"], direct.data.ravel())
    page = "".join(analysis.report().html)
    assert all(text in page for text in ("Cycles", "Cross-frequency envelope", "Cole S"))


def test_spindles_reach_the_tables_by_stage():
    data = [sleep(np.random.default_rng(0), phase=phase)[0] for phase in (0, None)]
    raw = mne.io.RawArray(data, mne.create_info(["Cz", "Fz"], 100, "eeg"))
    raw.set_annotations(mne.Annotations(0, 600, "N2"))
    analysis = cfc.analyze(raw, parc=None, maps=False, also="spindles", verbose="error")
    labels = analysis.labels()
    assert labels["spindle_strength_N2"][0] > 0.3 > labels["spindle_strength_N2"][1]
    np.testing.assert_allclose(labels["spindle_density_N2"], 6, atol=1)
    assert labels["spindle_density_N3"].isna().all() and "sleep_events" in analysis.tables()
    with pytest.raises(cfc.InputError, match="envelopes"):
        cfc.analyze(raw, also="envelope")


def test_on_channels_figures_are_topographic_maps():
    raw = eeg(12.0).set_montage(None)
    analysis = cfc.analyze(raw, parc=None, slow=(8, 12), maps=False, verbose="error")
    places = analysis.sensors.set_index("name")
    assert places["x"]["T7"] < -0.7 and places["y"]["Oz"] < -0.7 < 0.7 < places["y"]["Fp1"]
    (image,) = analysis.plot_labels("slow_power").axes[0].findobj(AxesImage)
    x, y = places.loc[analysis.labels().set_index("name")["slow_power"].idxmax(), ["x", "y"]]
    left, right, bottom, top = image.get_extent()
    row, column = np.unravel_index(np.nanargmax(image.get_array()), image.get_array().shape)
    size = len(image.get_array())
    peak = left + (right - left) * column / size, bottom + (top - bottom) * row / size
    assert np.hypot(peak[0] - x, peak[1] - y) < 0.35
    assert analysis.plot().axes[0].patches


def test_a_second_rhythm_is_mapped_at_its_own_frequency():
    data = np.array([nested(np.random.default_rng(k), 20, 500) for k in range(2)])
    options = OPTIONS | {"slow": [(4, 8), (18, 22)], "sfreq": 500, "verbose": "error"}
    analysis = cfc.analyze(data, also="tort", **options)
    maps = [analysis.select(pair).get("tort_map") for pair in analysis.pairs]
    assert [list(each.phase_freqs) for each in maps] == [[6], [18, 20, 22]]


def test_the_methods_name_the_trials_the_hum_and_the_rule_at_two_to_three():
    data = np.random.default_rng(0).normal(size=(2, 20_000))
    data += np.cos(2 * np.pi * 60 * np.arange(20_000) / 250)
    raw = mne.io.RawArray(data, mne.create_info(2, 250, "seeg"))
    raw.set_annotations(mne.Annotations(np.arange(0, 80, 4), 4, ["a", "b"] * 10))
    bands = {"slow": [(9, 11), (4, 8)], "fast": [(13, 17), (30, 80)], "n": ["2:3", 2]}
    trials = {"conditions": {"x": "a", "b": "b"}, "tmin": 0.5, "tmax": 3.5}
    analysis = cfc.analyze(raw, **bands, **trials, parc=None, maps=False, verbose="error")
    for words in ("x (a), b were used from 0.5 s until 3.5 s", "hum at 60 Hz", "At m:n, that rule"):
        assert words in analysis.methods()
    assert analysis.networks.split()["cross"].bands[0] == (9, 11)
