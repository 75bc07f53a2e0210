"""A figure, its table and its map must say the same."""

import gc
from dataclasses import replace

import matplotlib.pyplot as plt
import mne_connectivity
import numpy as np
import pandas as pd
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.emi.maps import strongest_labels
from mne_cfcharm.group.networks import GroupNetwork

ABOUT = {"names": list("abc"), "directed": True, "method": "coh", "bands": [(8, 12), (16, 24)]}
UPPER = np.array([[0, 0.9, 0.5], [0.1, 0, 0.7], [0.2, 0.3, 0]])


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_the_containers_own_circle_shows_both_triangles(tmp_path):
    connectivity = cfc.Network("cross", "Cross", UPPER, **ABOUT).to_connectivity()
    figure, ax = connectivity.plot_circle(show=False, interactive=False)
    assert len(ax.patches) == 6 + 3 and figure.axes[1].get_ylim() == (0.1, 0.9)
    connectivity.save(tmp_path / "a.nc")
    gc.collect()  # The writer warns as it is collected.
    read = mne_connectivity.read_connectivity(tmp_path / "a.nc")
    np.testing.assert_array_equal(read.get_data("dense"), UPPER)


def test_the_figure_of_verdicts_ranks_as_the_table(monkeypatch):
    network = cfc.Network("cross", "Cross", UPPER, UPPER.T, **ABOUT)
    network.columns["verdict"] = np.full((3, 3), "genuine")
    monkeypatch.setattr(cfc.viz, "plot_circle", lambda strength, *_, **__: strength)
    np.testing.assert_array_equal(network.plot_verdicts(), UPPER.T)


def test_the_groups_figure_gives_a_tie_to_the_stronger_edge(monkeypatch):
    counts = {f"n_{name}": np.full((3, 3), 2) for name in ("genuine", "harmonic", "undetermined")}
    network = GroupNetwork("cross", "Cross", UPPER, UPPER.T, **ABOUT, columns=counts)
    drawn = []
    monkeypatch.setattr(cfc.viz, "plot_cortex_edges", lambda ranked, *_, **__: drawn.append(ranked))
    people = pd.DataFrame({name.replace("n_", "cross_", 1): [6, 6] for name in counts})
    list(network._verdict_blocks(people, np.eye(3)))
    assert drawn[0].argmax() == UPPER.T.argmax()


@pytest.fixture(scope="module")
def emi():
    times = np.arange(10_000) / 500
    slow = np.sin(2 * np.pi * 6 * times)
    x = (
        slow
        + (1 + slow) * np.sin(2 * np.pi * 70 * times)
        + np.random.default_rng(0).normal(size=10_000)
    )
    return cfc.extended_modulation_index(x, [6, 7], [60, 70, 80], sfreq=500, rng=0, verbose="error")


def test_a_label_is_as_reliable_as_its_strongest_coupling(emi):
    label = np.array([[["reliable", "", "ambiguous"], ["", "", "reliable"]]])
    for data, expected in [([1, 9, 2], "ambiguous"), ([3, 9, 2], "reliable")]:
        changed = replace(emi, label=label, data=np.array([[data, [0, 0, 8]]], float))
        assert strongest_labels(changed, (5.5, 6.5)) == [expected]
    assert strongest_labels(emi, (9, 11)) == ["not computed"]


def test_the_composites_title_stays_on_the_page(emi):
    figure = replace(
        emi, names=["caudalanteriorcingulate-lh → rostralanteriorcingulate-rh"]
    ).plot_composite()
    figure.draw_without_rendering()
    box = figure.texts[0].get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1
    plt.close(figure)
