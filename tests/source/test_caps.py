import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from mne_cfcharm.source import head
from mne_cfcharm.source.electrodes import template_electrodes
from mne_cfcharm.source.head import cap_with


def test_a_cap_grows_to_the_union_and_stays(tmp_path, monkeypatch):
    monkeypatch.setenv("CFCHARM_CACHE", str(tmp_path))
    cap, other = np.random.default_rng(0).uniform(-0.1, 0.1, (2, 20, 3))
    assert [len(cap_with(points)) for points in (cap[2:], other, cap[:-3])] == [18, 20, 20]
    assert_array_equal(cap_with(cap[5:][::-1].astype(np.float32)), np.unique(cap, axis=0))
    (tmp_path / "heads" / "caps.json").write_text("[[")
    assert len(cap_with(cap[5:])) == 15


def test_picking_from_the_union_changes_no_number(tmp_path, monkeypatch):
    monkeypatch.setattr("mne_cfcharm.source.head.cache_folder", lambda: tmp_path)
    cap = {"X": 1.01 * template_electrodes()["Fz"]}
    cap |= {name: template_electrodes()[name] for name in ("Pz", "Cz", "C3", "C4", "Oz")}

    def lead_field(*names):
        forward = head.template_forward(head.get_head("builtin"), {n: cap[n] for n in names})
        return forward["sol"]["data"][[forward.ch_names.index(name) for name in ("Cz", "C3")]]

    expected = lead_field("Cz", "C3")  # From the model of all 10-05 sites.
    cap_with(np.array([cap[name] for name in ("X", "Cz", "C3", "C4", "Oz")]))
    lead_field("X", "Pz", "Cz", "C3", "C4")
    monkeypatch.setattr(head, "run_task", None)  # Another model must not be needed.
    found = lead_field("C3", "Oz", "Cz", "X")
    assert_allclose(found, expected, rtol=1e-6, atol=1e-6 * expected.max())
