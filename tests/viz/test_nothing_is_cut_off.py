"""Legends and titles stay on the page, however long they are."""

from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.emi import plot
from mne_cfcharm.viz.maps import plot_overview
from mne_cfcharm.viz.sensors import plot_sensor_edges

LONG = "eMI: 7Networks_LH_DorsAttn_Post_1 → 7Networks_RH_Default_PFCdPFCm_2, in the second run"
GRID = plot.Grid(np.arange(4.0, 7), np.arange(30.0, 60, 10), np.ones((3, 3), bool))
LABEL = np.tile(["reliable", "ambiguous", ""], (3, 1))
VALUES = np.full((3, 3), 0.00085)


def assert_whole(figure):
    figure.draw_without_rendering()
    left, bottom, right, top = figure.get_tightbbox().extents
    width, height = figure.get_size_inches()
    assert min(left, bottom, width - right, height - top) > -0.01


def draw_map(title, ax=None):
    return plot.plot_labelled_map(VALUES, LABEL, np.ones(3, bool), GRID, title, ax)


@pytest.mark.parametrize(
    "draw",
    [
        lambda: draw_map(LONG),
        lambda: draw_map("eMI", plt.subplots()[1]),
        lambda: plot_overview(SimpleNamespace(plot=draw_map), ["a", "b"]),
        lambda: plot.plot_phase_histogram(np.ones((3, 3, 18), bool), LABEL, GRID, LONG, None),
        lambda: plot.plot_time_course(
            VALUES[None], LABEL[None], np.zeros(1), 1, GRID.amp_freqs, LONG, None
        ),
    ],
)
def test_the_emi_with_both_labels(draw):
    assert_whole(draw())


def test_legends_with_long_counts():
    rng = np.random.default_rng(0)
    values, names = rng.random((60, 60)), list(map(str, range(60)))
    verdicts = rng.choice(["genuine", "harmonic", "undetermined"], values.shape)
    sensors = pd.DataFrame({"name": names, "x": values[0] - 0.5, "y": values[1] - 0.5})
    options = {"n_edges": 10, "verdicts": verdicts}
    assert_whole(plot_sensor_edges(values, names, sensors, "", None, directed=True, **options))
    assert_whole(cfc.viz.plot_bipartite(values[:6, :6], n_edges=2, verdicts=verdicts[:6, :6]))
