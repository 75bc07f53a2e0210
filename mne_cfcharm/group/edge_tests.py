"""The tests of each edge across people, and of the networks' asymmetry."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import ttest_rel

from .._core.errors import InputError, check_alpha, check_integer, check_option
from .._core.messages import reporting
from ..analysis.collection import Key
from ..stats.edges import CORRECTIONS, edge_test, tu_test
from .design import Design, Sample
from .networks import HARMONI, GroupNetwork, GroupTest, asymmetry_columns
from .pools import NetworkPool

_ASYMMETRY_TESTS = [
    "diagonal",
    "before",
    "after",
    "t",
    "df",
    "p_value",
    "r",
    "r_null",
    "tu_p_value",
]


@dataclass(frozen=True)
class Settings:
    """How the group is tested."""

    correction: str
    diagonal: bool
    alpha: float
    n_permutations: int
    seed: int

    def __post_init__(self) -> None:
        check_option("correction", self.correction, CORRECTIONS)
        check_alpha(self.alpha)
        check_integer("n_permutations", self.n_permutations, 1)


def network_tests(
    networks: dict[Key, tuple[GroupNetwork, NetworkPool]],
    everyone: Sample,
    designs: list[Design],
    settings: Settings,
    pools: dict[Key, Any],
) -> Iterator[tuple[Key, GroupTest]]:
    """Test what Harmoni changes in each network, and then each contrast in each of its stages."""
    harmoni = Design(HARMONI, everyone, everyone, paired=True)
    for key, (network, pool) in networks.items():
        if network.after is not None and len(everyone) > 1:
            samples = [pool.person_means(stage, everyone, network.names) for stage in (0, 1)]
            diagonal = settings.diagonal and network.directed
            if _lacks_values(network, samples):
                continue
            # Two nodes have one undirected edge, which has no z-score.
            for zscore in (False, True) if len(network.names) > 2 else (False,):
                test = _test(network, network.name, harmoni, samples, settings, zscore, diagonal)
                yield key._replace(measure=test.title), test
    for design in (design for design in designs if design.second):
        for key, (network, _) in reversed(networks.items()):
            for stage, name in enumerate(network.matrices):
                sides = zip((design.first, design.second), design.conditions, strict=True)
                samples = [
                    pools[key._replace(condition=own)].person_means(stage, side, network.names)
                    for side, own in sides
                ]
                # A node's coupling with its own harmonic is data, until Harmoni removes it.
                diagonal = network.directed and stage == 0
                if not _lacks_values(network, samples):
                    test = _test(network, name, design, samples, settings, False, diagonal)
                    yield key._replace(measure=test.title), test


def _lacks_values(network: GroupNetwork, samples: list[Any]) -> bool:
    """Tell whether every edge is empty in somebody."""
    empty = np.isnan(sum(sample.sum(axis=0) for sample in samples))[network.edge_cells()]
    return bool(empty.size and empty.all())


def _test(
    network: GroupNetwork,
    name: str,
    design: Design,
    samples: list[Any],
    settings: Settings,
    zscore: bool,
    diagonal: bool,
) -> GroupTest:
    with reporting() as kept:
        test = edge_test(
            *samples,
            paired=design.paired,
            fisher=False,
            zscore=zscore,
            diagonal=diagonal,
            correction=settings.correction,
            alpha=settings.alpha,
            n_permutations=settings.n_permutations,
            rng=settings.seed,
        )
    return GroupTest(
        title=f"{name}: {design.contrast.name}" + ", z-scored" * zscore,
        names=network.names,
        directed=network.directed,
        paired=design.paired,
        zscore=zscore,
        n_people=(len(samples[0]), len(samples[1])),
        correction=test.correction,
        alpha=settings.alpha,
        difference=test.difference,
        t=test.t,
        pvalues=test.pvalues,
        warnings=kept,
        network=name,
        contrast=design.contrast,
    )


def asymmetry_tests(people: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Test the change of the asymmetry index, and whether it depends on its baseline."""
    rows = []
    for diagonal in (True, False):
        before, after = people[asymmetry_columns(diagonal)].to_numpy().T
        row = {"diagonal": diagonal, "before": before.mean(), "after": after.mean()}
        if np.ptp(after - before) > 1e-12:
            paired = ttest_rel(after, before)
            row |= {"t": paired.statistic, "df": paired.df, "p_value": paired.pvalue}
        try:
            tu = tu_test(before, after, n_permutations=settings.n_permutations, rng=settings.seed)
            row |= {"r": tu.r, "r_null": tu.r_null, "tu_p_value": tu.p_value}
        except InputError:
            pass  # Too few people, or copies of one: the cells stay NaN.
        rows.append(row)
    return pd.DataFrame(rows, columns=_ASYMMETRY_TESTS)
