import numpy as np
import pytest
from scipy.stats import linregress

import mne_cfcharm as cfc


def band(before, change):
    """Return the x and y of the shaded band's outline."""
    after = np.multiply(before, 1 + np.divide(change, 100))
    _, shade = cfc.viz.plot_change(before, after, leave_one_out=True).axes[1].collections
    (outline,) = shade.get_paths()
    return outline.vertices.T


def test_the_band_spans_the_lines_that_each_leave_out_one_person():
    rng = np.random.default_rng(0)
    before, change = rng.uniform(0.1, 0.5, 12), rng.normal(40, 20, 12)
    fits = [linregress(np.delete(before, i), np.delete(change, i)) for i in range(12)]
    x, y = band(before, change)
    assert (x.min(), x.max()) == (before.min(), before.max())
    for place in np.unique(x):
        lines = [fit.intercept + fit.slope * place for fit in fits]
        assert (y[x == place].min(), y[x == place].max()) == pytest.approx((min(lines), max(lines)))


def test_a_person_without_whom_there_is_no_line_does_not_spoil_the_band():
    x, y = band([1, 1, 2, np.nan], [10, 30, 50, 0])
    assert set(y[x == 1].round(6)) == {10, 30} and set(y[x == 2].round(6)) == {50}


def test_there_is_no_band_unless_asked_for():
    assert len(cfc.viz.plot_change([1, 2, 3], [2, 3, 5]).axes[1].collections) == 1
