import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex

import mne_cfcharm as cfc
from mne_cfcharm.viz.graphs import choose_edges
from mne_cfcharm.viz.names import arrange
from mne_cfcharm.viz.style import VERDICT_COLORS

LABELS = ["cuneus-rh", "precentral-rh", "lingual-lh", "superiorfrontal-lh"]
PLOTS = ["plot_matrix", "plot_bipartite", "plot_circle"]


def lines_of(figure):
    return next(c for c in figure.axes[0].collections if isinstance(c, LineCollection))


def name_nearest(figure, point):
    texts = [text for text in figure.axes[0].texts if text.get_transform() is text.axes.transData]
    return min(texts, key=lambda text: np.hypot(*(text.get_position() - point))).get_text()


def test_labels_are_grouped_and_other_names_keep_their_order():
    layout = arrange(LABELS)
    assert layout.labels == ["L superior frontal", "L lingual", "R precentral", "R cuneus"]
    assert [g.label for g in layout.groups] == [
        "L frontal",
        "L occipital",
        "R frontal",
        "R occipital",
    ]
    parcels = [f"7Networks_LH_{name}-lh" for name in ("Default_PFC_1", "Vis_10", "Vis_9")]
    assert arrange(parcels).labels == ["L Vis 9", "L Vis 10", "L Default PFC 1"]
    assert arrange(["Oz", "Cz", "Fz"]).labels == ["Oz", "Cz", "Fz"]
    assert cfc.viz.readable_names(["bankssts-rh", "Cz"]) == ["R banks STS", "Cz"]


@pytest.mark.parametrize(
    ("atlas", "n_groups"), [("aparc", 12), ("Schaefer2018_100Parcels_7Networks_order", 14)]
)
def test_every_atlas_label_has_a_group(real_data, atlas, n_groups):
    from nibabel.freesurfer import read_annot

    names = []
    for hemi in ("lh", "rh"):
        indices, _, found = read_annot(real_data / "atlas" / f"{hemi}.{atlas}.annot")
        names += [f"{found[i].decode()}-{hemi}" for i in np.unique(indices) if i > 0]
    groups = arrange(sorted(names)).groups
    assert len(groups) == n_groups
    assert "other" not in {group.name for group in groups}


def test_cells_move_with_their_names():
    matrix = np.zeros((4, 4))
    matrix[0, 2] = 1
    ax = cfc.viz.plot_matrix(matrix, LABELS, directed=True).axes[0]
    [[row, column]] = np.argwhere(ax.images[0].get_array())
    assert ax.get_yticklabels()[row].get_text() == "R cuneus"
    assert ax.get_xticklabels()[column].get_text() == "L lingual"
    assert (ax.get_ylabel(), ax.get_xlabel()) == ("Slow node", "Fast node")


def test_scales():
    signed = cfc.viz.plot_matrix([[np.nan, -1], [3, np.inf]]).axes[0].images[0]
    assert signed.get_clim() == (-3, 3)
    figure = cfc.viz.plot_before_after([[0, 0.8], [0.2, 0]], [[0, 0.3], [0.2, 0]])
    images = [ax.images[0] for ax in figure.axes]
    assert [image.get_clim() for image in images] == [(0, 0.8), (0, 0.8), (-0.5, 0.5)]
    assert images[2].get_array()[0, 1] == -0.5


def test_verdict_cells_have_their_colours():
    verdicts = [["none", "genuine"], ["harmonic", "undetermined"]]
    image = cfc.viz.plot_verdict_matrix(verdicts, directed=True).axes[0].images[0]
    drawn = [to_hex(color) for color in image.to_rgba(image.get_array()).reshape(-1, 4)]
    assert drawn == ["#ffffff", *map(to_hex, VERDICT_COLORS.values())]


def test_bipartite_runs_from_the_slow_row_and_keeps_the_diagonal():
    matrix = np.zeros((4, 4))
    matrix[0, 2], matrix[1, 1] = 0.5, 0.9
    ends = [
        line[[0, -1]].tolist()
        for line in lines_of(cfc.viz.plot_bipartite(matrix, LABELS)).get_segments()
    ]
    assert ends == [[[3, 1], [1, 0]], [[2, 1], [2, 0]]]


def test_circle_draws_both_directions_between_the_right_names():
    matrix = np.zeros((4, 4))
    matrix[0, 2], matrix[2, 0], matrix[3, 1] = 0.2, 0.4, 0.6
    figure = cfc.viz.plot_circle(matrix, LABELS, directed=True)
    lines = lines_of(figure).get_segments()
    assert [[name_nearest(figure, end) for end in line[[0, -1]]] for line in lines] == [
        ["R cuneus", "L lingual"],
        ["L lingual", "R cuneus"],
        ["L superior frontal", "R precentral"],
    ]
    assert lines[2][0, 0] < 0 < lines[2][-1, 0]
    assert not np.allclose(lines[0], lines[1][::-1])
    with pytest.raises(cfc.InputError, match="directed=True"):
        cfc.viz.plot_circle(matrix)


def test_a_weak_genuine_edge_is_not_crowded_out():
    matrix = np.random.default_rng(0).uniform(0.5, 1, (6, 6))
    verdicts = np.full((6, 6), "harmonic")
    matrix[4, 1], verdicts[4, 1], verdicts[0] = 0.1, "genuine", "none"
    lines = lines_of(cfc.viz.plot_bipartite(matrix, verdicts=verdicts, n_edges=3))
    expected = [VERDICT_COLORS[verdict] for verdict in ["harmonic"] * 3 + ["genuine"]]
    assert list(map(to_hex, lines.get_colors())) == list(map(to_hex, expected))
    assert lines.get_segments()[-1][[0, -1], 0].tolist() == [4, 1]


@given(st.integers(2, 9), st.integers(1, 50), st.sampled_from([np.triu, np.tril, np.array]))
def test_the_strongest_undirected_edges_are_chosen_once(n_nodes, n_edges, stored):
    matrix = np.random.default_rng(n_edges).normal(size=(n_nodes, n_nodes))
    matrix += matrix.T
    edges = choose_edges(stored(matrix), n_edges, directed=False)
    expected = np.sort(np.abs(matrix[np.triu_indices(n_nodes, 1)]))[-n_edges:]
    assert np.array_equal(np.abs(matrix[edges.sources, edges.targets]), expected)


def test_connectivity_brings_its_names():
    from mne_connectivity import Connectivity

    network = Connectivity(np.arange(4.0), 2, names=["a", "b"], indices="all")
    ax = cfc.viz.plot_matrix(network).axes[0]
    assert [text.get_text() for text in ax.get_xticklabels()] == ["a", "b"]
    assert ax.images[0].get_array().tolist() == [[0, 1], [2, 3]]


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize(("n_nodes", "fill"), [(1, 0.0), (2, np.nan), (400, 1.0)])
def test_odd_networks_draw(plot, n_nodes, fill):
    figure, ax = plt.subplots(layout="constrained")
    names = [rf"$\bad{i}$" + "x" * 80 for i in range(n_nodes)]
    assert getattr(cfc.viz, plot)(np.full((n_nodes, n_nodes), fill), names, ax=ax) is figure
    figure.savefig(io.BytesIO(), dpi=30)


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [((np.ones((2, 3)),), "shape"), ((np.eye(2), ["a"]), "1 names"), ((1j * np.eye(2),), "real")],
)
def test_bad_matrices_are_refused(plot, arguments, message):
    with pytest.raises(cfc.InputError, match=message):
        getattr(cfc.viz, plot)(*arguments)
