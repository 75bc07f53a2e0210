"""A cohort's control for power, on values that follow from each signal's share of rhythm."""

from types import SimpleNamespace

import numpy as np
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.group import effects
from mne_cfcharm.group.design import Contrast, Design, Side
from mne_cfcharm.group.effects import Quantity, Settings
from mne_cfcharm.group.pools import Amount

NAMES, COUNT = ["a", "b", "c"], 12


@pytest.fixture
def contrast(monkeypatch):
    """Return a function that tests 12 people, whose second session has these changes at node a."""

    def run(power=1.0, coupling=1.0, seconds=60.0, paired=True):
        rng, shape = np.random.default_rng(0), (2 * COUNT, len(NAMES))
        rhythm, strength = np.ones(shape), np.full(shape, 0.2)
        rhythm[COUNT:, 0] *= power
        strength[COUNT:, 0] *= coupling
        share, height = rhythm / (rhythm + 1), 10 * np.log10(rhythm + 1)
        columns = {"slow_power": height, "slow_peak": height, "fast_power": 0 * height}
        # A 1:2 coherence goes about as the share. Nothing says how a cycle's shape does.
        columns |= {"local_before": strength * share, "rise_decay": strength * share}
        nodes = np.arange(len(NAMES))[:, None]
        quantities = [
            Quantity(name, "labels", NAMES, values + rng.normal(0, 0.01, shape), nodes)
            for name, values in columns.items()
        ]
        quantities.append(Quantity("interactions", "people", ["any"], rng.random((2 * COUNT, 1))))
        monkeypatch.setattr(effects, "quantities_of", lambda *_: [("", q) for q in quantities])
        sides = [Side("", {str(p): [at + p] for p in range(COUNT)}) for at in (0, COUNT)]
        kind = {"within": (2,)} if paired else {"between": (2,), "predictor": np.arange(24) // 12}
        gathered = SimpleNamespace(
            names=NAMES,
            unresolved=[],
            pairs={"": [cfc.BandPair((8, 12), (18, 22))]},
            amounts=[Amount(np.repeat([60.0, seconds], COUNT), 14)],
        )
        design = Design(Contrast("session", "1", "2"), sides, **kind)
        settings = Settings("auto", False, 0.05, 199, 0)
        return effects.run_design(design, gathered, "", {"first": [(0,)]}, settings)[0]

    return run


def at(found, place):
    return found.table[found.table["place"] == place].set_index("measure")


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("power", [4, 1 / 4])
def test_power_fools_only_the_plain_test(contrast, power, paired):
    found = contrast(power, paired=paired)
    assert (at(found, "a").loc[["local_before", "rise_decay"], "p_overall"] <= 0.05).all()
    assert not found.table["survives"].any()
    on_power = found.findings().groupby("measure")["power"].first()
    assert (on_power["harmonic strength"], on_power["slow-band power"]) == ("can explain it", "")


def test_more_coupling_survives_if_a_bound_is_known(contrast):
    found = contrast(power=2, coupling=3)
    for place in ("a", "first"):
        assert at(found, place).query("survives").index.tolist() == ["local_before"]
    assert "cannot explain it" in found.findings()["power"].tolist()


def test_every_row_is_tested_for_power(contrast):
    rows = at(contrast(power=4, coupling=5 / 8), "a")  # The two changes cancel.
    assert rows.loc["local_before", "p_value"] > 0.05 and rows["power_differs"].all()


def test_the_search_is_not_compared_between_unequal_lengths(contrast):
    assert "interactions" in contrast().table["measure"].tolist()
    with pytest.warns(cfc.CfcWarning, match="leaves out the strength of interactions"):
        assert "interactions" not in contrast(seconds=20).table["measure"].tolist()
