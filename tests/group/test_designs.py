"""Three levels, interactions and the test against chance, from saved results to the summary."""

from copy import deepcopy
from dataclasses import replace
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mne_cfcharm as cfc
from mne_cfcharm.analysis.methods import merged_methods
from mne_cfcharm.stats.surrogates import coherence_z, mean_shifted_square

PEOPLE = pd.DataFrame({"id": range(8), "kind": [*"aabbaabb"], "sex": [*"fmfmfmfm"]})
#: By person and session, the TLI of node 0. It grows over the sessions, in the kind b alone.
TLI = np.random.default_rng(0).normal(0.3, 0.01, (8, 3))
TLI[PEOPLE["kind"] == "b"] += [0, 0.1, 0.2]
BY_SESSION = "kind b - a by session post - pre"


@pytest.fixture(scope="module")
def group(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("results"), np.random.default_rng(0)
    raw = cfc.simulation.toy_scenario(1, duration=20, rng=0)[0]
    analysis = cfc.analyze(raw, slow=(8, 12), parc=None, maps=False, rng=0)
    analysis.stretches, saved = {}, {}
    analysis.save(folder / "one.h5")
    for (person, session), value in np.ndenumerate(TLI):
        analysis.get("waveform").table["tli"] = [value, rng.normal(0.3, 0.01)]
        analysis.get("cross").after = rng.uniform(0.1, 0.11, (2, 2))
        analysis.quality["n_channels"] = 2 + person
        path = folder / f"sub-{person}_ses-{session}_cfc.h5"
        path.hardlink_to(folder / "one.h5")
        saved[path] = deepcopy(analysis)
    contrasts = [
        ("session", 0, 1, 2),
        ("kind", "a", "b", "by", "session", "pre=0", "post=2"),
        ("session", 0, 1, 2, "by", "kind", "a", "b"),
        ("kind", "a", "b", "by", "sex", "f", "m"),
    ]
    options = {"participants": PEOPLE, "n_permutations": 200, "rng": 0}
    with mock.patch("mne_cfcharm.group.pools.read_analysis", saved.get):  # Files are slow.
        return cfc.analyze_group(folder, contrasts=contrasts, **options)


def tli_row(group, name):
    return group.effects[name].table.query("measure == 'tli' and place == '0'").iloc[0]


def f_of_last(values, *blocks):
    """Return the textbook F of the last block of columns, from two least-squares fits."""
    models = [np.column_stack(each) for each in (blocks[:-1], blocks)]
    errors = [np.sum((values - m @ np.linalg.lstsq(m, values)[0]) ** 2) for m in models]
    ranks = [np.linalg.matrix_rank(model) for model in models]
    return -np.diff(errors)[0] / np.diff(ranks)[0] / (errors[1] / (len(values) - ranks[1]))


def test_each_design_is_its_analysis_of_variance(group):
    is_b, is_male = (PEOPLE["kind"] == "b").to_numpy(), (PEOPLE["sex"] == "m").to_numpy()
    person, session = np.repeat(np.eye(8), 3, axis=0), np.tile(np.eye(3), (8, 1))
    mixed = session * np.repeat(is_b, 3)[:, None]
    expected = {
        "session 0, 1, 2": f_of_last(TLI.ravel(), person, session),
        "session 0, 1, 2 by kind b - a": f_of_last(TLI.ravel(), person, session, mixed),
        "kind b - a by sex m - f": f_of_last(
            TLI.mean(1), np.ones(8), is_b, is_male, is_b & is_male
        ),
    }
    for name, f in expected.items():
        assert tli_row(group, name)["t"] ** 2 == pytest.approx(f, rel=1e-3), name
    change = TLI[:, 2] - TLI[:, 0]
    test, row = stats.ttest_ind(change[is_b], change[~is_b]), tli_row(group, BY_SESSION)
    assert_allclose([row.t, row.low, row.high], [test.statistic, *test.confidence_interval()], 1e-4)
    assert row.p_value == pytest.approx(2 / 70) and row.p_overall >= 4 * row.p_value


def test_each_side_has_its_own_means(group, tmp_path):
    group.save(tmp_path / "group.h5")
    side = cfc.read_result(tmp_path / "group.h5").select(condition="kind b, session post")
    assert side.label_table["tli"][0] == pytest.approx(TLI[PEOPLE["kind"] == "b", 2].mean())
    assert "condition" not in group.labels()
    figure = group.plot_contrast("cross", BY_SESSION, matrices=True)
    scales = [ax.images[0].get_clim() for ax in figure.axes]
    plt.close(figure)
    assert len(set(scales[:8])) == len(set(scales[8:])) == 1 and scales[8][0] == -scales[8][1]


def test_the_summary_names_a_label_that_the_montage_resolves(group):
    effects = group.effects[BY_SESSION]
    answer, *_, sensitivity = next(effects.blocks(None)).parts
    assert answer.startswith("In 8 people (kind a: 4; kind b: 4), 0 of")
    assert sensitivity.startswith("Nothing could have been found: no p-value can be below 0.11")
    rows = effects.table.query("measure == 'tli'")
    rows = rows.assign(place=["entorhinal-lh", "precuneus-rh"], t=[9, 5], p_overall=0.01)
    for unresolved, where in (
        (["entorhinal-lh"], "R precuneus and 1 more"),
        (["entorhinal-lh", "precuneus-rh"], "L entorhinal† and 1 more"),
    ):
        found = replace(effects, table=rows, unresolved=unresolved).findings()
        assert found.iloc[0, :3].tolist() == ["Time Locked Index", "higher", where]


def test_the_methods_describe_all_recordings(group):
    assert "from 2 to 9 signals" in group.methods()
    texts = [
        "Of 9.5-12 Hz, none of them. Hum went. With 1.2.0.",
        "Of 10-13 Hz, 2 of them. With 1.2.0.",
    ]
    assert merged_methods(texts) == (
        "Of 9.5-12 to 10-13 Hz, none to 2 of them. Hum went (in 1 of 2 recordings). With 1.2.0."
    )


def test_the_chance_level_is_the_mean_over_all_time_shifts():
    rng = np.random.default_rng(0)
    signals = np.array([cfc.simulation.band_limited(10, 50, (8, 12), rng=rng) for _ in range(60)])
    signals /= np.linalg.norm(signals, axis=1, keepdims=True)
    shifted = [np.vdot(signals[0], np.roll(signals[1], shift)) for shift in range(500)]
    chance, edges = mean_shifted_square(signals, signals), np.triu_indices(60, 1)
    assert chance[0, 1] == pytest.approx(np.mean(np.abs(shifted) ** 2), rel=1e-4)
    coherency = (signals @ signals.conj().T)[edges]
    for imaginary, values in ((False, np.abs(coherency)), (True, coherency.imag)):
        assert stats.kstest(coherence_z(values, chance[edges], imaginary), "norm").pvalue > 0.01


def test_one_group_has_coupling_where_it_was_planted(tmp_path):
    for person in range(7):
        rng, seconds = np.random.default_rng(person), (20, 40)[person % 2]
        alpha = cfc.simulation.band_limited(seconds, 100, (8, 12), rng=rng)
        data = rng.standard_normal((3, alpha.size))
        data[0] += alpha.real
        data[1] += cfc.simulation.locked_to(alpha, 100, (16, 24), n=2, rng=rng).real
        options = {"slow": (8, 12), "parc": None, "maps": False, "screen": False, "rng": 0}
        cfc.analyze(data, sfreq=100, **options).save(tmp_path / f"sub-{person}_cfc.h5")
    found = cfc.analyze_group(tmp_path, contrasts="chance").effects["coupling - chance"].findings()
    assert set(found["where"]) == {"0 → 1"} and len(found) == 2
    assert found["p_overall"].min() == 1 / 2**7  # It is one-sided.


@pytest.mark.parametrize(
    ("contrast", "words"),
    [
        (("kind", "a", "b", "by", "sex"), 'with "by" between'),
        (("kind", "a", "b", "by", "Kind", "a", "b"), "one column twice"),
        (("session", "x=0", "x=1"), "with itself"),
        (("kind", "a", "b", "by", "subject", "0", "1"), "at least 2 people on each side"),
    ],
)
def test_a_design_that_is_none_is_refused(group, contrast, words):
    with pytest.raises(cfc.InputError, match=words):
        cfc.analyze_group(list(group.recordings["result"]), participants=PEOPLE, contrasts=contrast)


def test_a_fall_of_alpha_is_whole_and_leaves_the_fast_band_alone(tmp_path):
    rng = np.random.default_rng(0)
    alpha = cfc.simulation.band_limited(20, 100, (9, 11), rng=rng).real
    noise = 0.1 * rng.standard_normal((2, alpha.size))
    for task, size in (("a", 1), ("b", 0.5)):
        options = {"slow": (8, 12), "parc": None, "maps": False, "screen": False, "rng": 0}
        analysis = cfc.analyze(size * alpha + noise, sfreq=100, verbose="error", **options)
        analysis.save(tmp_path / f"sub-0_task-{task}_cfc.h5")
    values = cfc.analyze_group(tmp_path, verbose="error").long().query("place == '0'")
    change = values.pivot(index="measure", columns="task", values="value").diff(axis=1)["b"]
    assert_allclose(change[["slow_power", "fast_power"]], [-6, 0], atol=0.2)
