import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from matplotlib.collections import LineCollection

import mne_cfcharm as cfc
from mne_cfcharm.source.anatomy import read_surface
from mne_cfcharm.viz.cortex import draw_glass_brain, label_vertices, project, render

FRONT = [np.flatnonzero(read_surface("pial", hemi)[0][:, 1] > 20) for hemi in range(2)]


def red_pixels(image):
    pixels = np.asarray(image.get_array(), int)
    return pixels[..., 0] > pixels[..., 2] + 40


def test_a_pixel_knows_the_point_that_it_shows():
    picture = render("infl", (0,), "left")
    points = project(read_surface("infl", 0)[0], "left")
    left, right, *_ = picture.extent
    columns = np.nonzero(picture.covered)[1] + 0.5
    expected = left + columns * (right - left) / picture.covered.shape[1]
    assert np.percentile(np.abs(picture.blend(points[:, 0]) - expected), 95) < 0.4  # A pixel.
    assert picture.blend(points[:, 2]).mean() > points[:, 2].mean()


def test_labels_on_full_fsaverage_are_cut_down():
    left, right = mne.Label([3, 20000], hemi="lh"), mne.Label([5], hemi="rh")
    both = mne.Label([7], hemi="lh", name="a") + mne.Label([8], hemi="rh", name="b")
    indices = label_vertices([right, left, both])
    assert np.argwhere(indices >= 0).tolist() == [[0, 3], [0, 7], [1, 5], [1, 8]]
    assert indices[indices >= 0].tolist() == [1, 2, 0, 2]


@pytest.mark.parametrize("form", ["labels", "indices", "estimate"])
def test_the_left_frontal_lobe_is_drawn_in_its_place(form):
    labels = [mne.Label(FRONT[1], hemi="rh"), mne.Label(FRONT[0], hemi="lh")]
    coarse = [part[part < 2562] for part in FRONT]
    data = np.repeat([1.0, -1.0], [len(part) for part in coarse])[:, None]
    arguments = {
        "labels": ([-1, 1], labels),
        "indices": ([-1, 1], label_vertices(labels)),
        "estimate": (mne.SourceEstimate(data, coarse, 0, 1, "fsaverage"),),
    }[form]
    images = cfc.viz.plot_cortex(*arguments).axes[0].images
    lateral, medial, *others = map(red_pixels, images)
    assert not any(pixels.any() for pixels in others)
    assert images[0].get_extent()[1] < 0
    assert 0.05 < lateral.mean() < 0.25
    assert np.nonzero(lateral)[1].max() < lateral.shape[1] / 2 < np.nonzero(medial)[1].min()


def test_an_edge_runs_from_left_front_to_right_back_in_every_view():
    positions = [[-0.04, 0.05, 0.0], [0.04, -0.08, 0.03]]
    ax = cfc.viz.plot_cortex_edges([[0, 1], [0, 0]], positions, directed=True).axes[0]
    lines = [c.get_segments()[0] for c in ax.collections if isinstance(c, LineCollection)]
    assert np.allclose([line[-1] - line[0] for line in lines], [[130, 30], [80, -130], [80, 30]])


def test_the_outline_of_another_cortex_encloses_its_own_points():
    points = np.random.default_rng(0).uniform(-0.07, 0.05, (30, 3))
    ax = plt.subplot()
    views = draw_glass_brain(ax, points, cortex=points)
    for placed, outline in zip(views.values(), ax.patches, strict=True):
        for end in (np.min, np.max):
            assert np.allclose(end(placed, axis=0), end(outline.get_xy(), axis=0))


def test_what_does_not_fit_the_template_is_refused():
    def estimate(vertices, n_times=1):
        return mne.SourceEstimate(np.ones((2, n_times)), [np.array([v]) for v in vertices], 0, 1)

    for arguments, message in [
        (([1, 2],), "need vertex_labels"),
        (([1, 2], [mne.Label([1], hemi="lh")]), "1 labels"),
        (([1], [mne.Label([1], hemi="lh", subject="sample")]), "Morph"),
        ((estimate([1, 1], 2),), "one value a vertex"),
        ((estimate([1, 50000]),), "fsaverage5 lacks"),
    ]:
        with pytest.raises(cfc.InputError, match=message):
            cfc.viz.plot_cortex(*arguments)
    with pytest.raises(cfc.InputError, match="metres"):
        cfc.viz.plot_cortex_edges(np.ones((2, 2)), [[-40, 50, 0], [40, 0, 0]])
