"""The tests of a group. Each design is fitted once in each measure, and read in several ways."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._core.errors import InputError, check_alpha, check_integer, check_option, list_names
from .._core.messages import reporting
from .._core.typing import Integers, Real
from ..connectivity.network import Network
from ..stats.edges import CORRECTIONS, edge_pvalues, z_scores
from ..stats.effects import Fit
from ..stats.networks import put_back
from ..stats.pvalues import edge_links
from .design import HARMONI, Design
from .networks import GroupTest
from .pools import Gathered, NetworkPool, StrengthPool, TablePool
from .studies import GroupEffects

#: By name, each region's labels as ``(node,)`` and its edges as ``(source, target)``.
Regions = dict[str, list[tuple[Any, ...]]]
#: Each label counts as a neighbour of this many nearest ones.
_NEIGHBOURS = 5
_POWERS = ("slow_power", "fast_power")
_COLUMNS: dict[str, type] = {"measure": str, "place": str, "test": str}
_COLUMNS |= dict.fromkeys(("difference", "low", "high", "effect_size", "t", "p_value"), float)
_COLUMNS |= {"power_differs": bool, "members": str}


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


class Quantity(NamedTuple):
    """One measure at some places."""

    measure: str
    #: "labels", "network", "regions" or "people".
    test: str
    places: list[str]
    #: A row a recording or a person, and a column a place. A directed network before Harmoni goes
    #: on with its diagonal, which only the test of single edges uses.
    values: Real
    #: The nodes of each column, if it has any.
    nodes: Any = None
    #: The places that are neighbours.
    links: Integers | None = None
    network: Network | None = None


def quantities_of(
    gathered: Gathered, pair: str, condition: str | None, networks: bool = True
) -> Iterator[tuple[str, Quantity]]:
    """Yield each measure of every recording, after the name of the result that holds it."""
    names, positions = gathered.names, gathered.first.positions
    neighbours = None
    if positions is not None and gathered.first.names == names and len(names) > _NEIGHBOURS:
        nearest = KDTree(positions).query(positions, _NEIGHBOURS + 1)[1]
        neighbours = np.c_[np.repeat(nearest[:, 0], _NEIGHBOURS), nearest[:, 1:].ravel()]
    pools = gathered.pools_of(pair, condition)
    if "strengths" in pools:  # They are those of the same interactions.
        pools.pop("interactions", None)
    for result, pool in pools.items():
        if isinstance(pool, TablePool):
            nodes = np.arange(len(names))[:, None]
            for measure, values in pool.numbers().items():
                yield result, Quantity(measure, "labels", names, values, nodes, neighbours)
        elif isinstance(pool, NetworkPool) and networks:
            network = pool.network
            sources, targets = network.edge_cells()
            arrow = "→" if network.directed else "–"
            edges = [
                f"{names[i]} {arrow} {names[j]}" for i, j in zip(sources, targets, strict=True)
            ]
            links = edge_links(sources, targets, network.directed)
            for stage, measure in enumerate(network.matrices):
                # A node's coupling with its own harmonic is data, until Harmoni removes it.
                ends = _ends(network, diagonal=stage == 0)
                values = pool.edge_values(stage, tuple(ends.T))
                yield result, Quantity(measure, "network", edges, values, ends, links, network)
        elif isinstance(pool, StrengthPool):
            values = np.array(pool.strengths)[:, None]
            yield result, Quantity("interactions", "people", ["strongest genuine"], values)


def run_design(
    design: Design, gathered: Gathered, pair: str, regions: Regions, settings: Settings
) -> tuple[GroupEffects, list[GroupTest]]:
    """Test a design in every measure.

    A network's one fit gives both its clusters of edges and, in a contrast, its single edges.
    """
    quantities = _by_person(design, gathered, pair)
    powers = [each.values for each in quantities if each.measure in _POWERS]
    rows: list[dict[str, Any]] = []
    tests: dict[str, list[GroupTest]] = {}
    for whole in quantities:
        fit, network = design.fit(whole.values), whole.network
        rows += _effect_rows(design, whole, fit, powers, settings)
        means = _in_regions(whole, regions)
        if means:
            rows += _effect_rows(design, means, design.fit(means.values), powers, settings)
        complete = ~np.isnan(whole.values.sum(axis=0))[: len(whole.places)]
        if network and design.second and complete.any():
            test = _edge_test(design, network, whole.measure, fit, whole.nodes, settings)
            tests.setdefault(network.name, []).append(test)
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    n_people = len(design.first | design.second)
    effects = GroupEffects(table, design.contrast, design.covariates, n_people, settings.alpha)
    return effects, [test for stages in reversed(tests.values()) for test in stages]


def harmoni_tests(pool: NetworkPool, settings: Settings) -> Iterator[GroupTest]:
    """Test each edge of a network for what Harmoni changes, as it is and in z-scores."""
    network = pool.network
    if network.after is None or len(pool.everyone) < 2:
        return
    ends = _ends(network, settings.diagonal)
    before, after = (pool.edge_values(stage, tuple(ends.T)) for stage in (0, 1))
    complete = ~np.isnan(before.sum(axis=0) + after.sum(axis=0))
    ends = ends[complete]
    if (ends[:, 0] == ends[:, 1]).all():
        return
    design = Design(HARMONI, pool.everyone, pool.everyone, paired=True)
    fit = design.fit(design.person_values(before, after, lambda edges: edges[complete]))
    yield _edge_test(design, network, network.name, fit, ends, settings)
    if len(network.names) > 2:  # Two nodes have one undirected edge, which has no z-score.
        changes = design.person_values(before, after, lambda edges: z_scores(edges[complete]))
        fit = design.fit(changes)
        yield _edge_test(design, network, network.name, fit, ends, settings, zscore=True)


def _ends(network: Network, diagonal: bool) -> Integers:
    """Return the two nodes of each edge. Only a directed network's diagonal can follow them."""
    ends = np.transpose(network.edge_cells())
    nodes = np.arange(len(network.names))
    return np.r_[ends, np.c_[nodes, nodes]] if diagonal and network.directed else ends


def _by_person(design: Design, gathered: Gathered, pair: str) -> list[Quantity]:
    """Return each measure that both sides have, with the values that the design is fitted to."""
    sides = {}
    for condition in set(design.conditions):
        found = quantities_of(gathered, pair, condition)
        sides[condition] = {(result, each.measure): each for result, each in found}
    first, second = (sides[condition] for condition in design.conditions)
    return [
        each._replace(values=design.person_values(each.values, second[key].values))
        for key, each in first.items()
        if key in second
    ]


def _edge_test(
    design: Design,
    network: Network,
    name: str,
    fit: Fit,
    ends: Integers,
    settings: Settings,
    zscore: bool = False,
) -> GroupTest:
    """Read a network's fit edge by edge."""
    sizes = len(design.first), len(design.second)
    with reporting() as warnings:
        pvalues, correction = edge_pvalues(
            fit, sizes, settings.correction, settings.alpha, settings.n_permutations, settings.seed
        )
    shape = (len(network.names), len(network.names))
    difference, t, pvalues = (
        put_back(each, tuple(ends.T), shape, symmetric=not network.directed)
        for each in (fit.difference, fit.t, pvalues)
    )
    return GroupTest(
        title=f"{name}: {design.contrast.name}" + (", z-scored" if zscore else ""),
        names=network.names,
        directed=network.directed,
        paired=design.paired,
        zscore=zscore,
        n_people=sizes,
        correction=correction,
        alpha=settings.alpha,
        difference=difference,
        t=t,
        pvalues=pvalues,
        warnings=warnings,
        network=name,
        contrast=design.contrast,
        n_covariates=fit.n_covariates,
    )


def _effect_rows(
    design: Design, quantity: Quantity, fit: Fit, powers: list[Real], settings: Settings
) -> Iterator[dict[str, Any]]:
    """Read a fit as a row a place, or for a network as its largest and its significant clusters."""
    places, alpha = quantity.places, settings.alpha
    pvalues, clusters = fit.permutation_test(
        settings.n_permutations, settings.seed, quantity.links, places=slice(len(places))
    )

    def power_differs(at: int | Integers) -> bool:
        if quantity.nodes is None or not powers or quantity.measure in _POWERS:
            return False
        nodes = np.ravel(quantity.nodes[at])
        means = np.transpose([power[:, nodes].mean(axis=1) for power in powers])
        return bool(np.any(design.fit(means).uncorrected_pvalues() < alpha))

    about = {"measure": quantity.measure, "test": quantity.test, "members": ""}
    if quantity.test != "network":
        for at, row in enumerate(_estimates(fit, alpha)):
            row |= {"place": places[at], "p_value": pvalues[at]}
            yield about | row | {"power_differs": pvalues[at] <= alpha and power_differs(at)}
        return
    for cluster in range(clusters.max(initial=-1) + 1):
        members = np.flatnonzero(clusters == cluster)
        members = members[np.argsort(-np.abs(fit.t[members]))]
        peak = members[0]
        if cluster > 0 and pvalues[peak] > alpha:
            return
        (row,) = _estimates(design.fit(_mean_of(quantity, members)[:, None]), alpha)
        row["place"] = places[peak] + (f" and {len(members) - 1} more" if len(members) > 1 else "")
        row["members"] = "; ".join(places[at] for at in members)
        yield about | row | {"p_value": pvalues[peak], "power_differs": power_differs(members)}


def _estimates(fit: Fit, alpha: float) -> list[dict[Any, Any]]:
    low, high = fit.interval(alpha)
    table = pd.DataFrame({"difference": fit.difference, "low": low, "high": high})
    return table.assign(effect_size=fit.effect_size, t=fit.t).to_dict("records")


def _mean_of(quantity: Quantity, places: Integers) -> Real:
    """Return each person's mean over some places, with no large copy in between."""
    return np.array([person[places].mean() for person in quantity.values])


def _in_regions(whole: Quantity, regions: Regions) -> Quantity | None:
    """Return each region's mean over its labels, the edges among them, or its edges."""
    if whole.nodes is None:
        return None
    nodes = whole.nodes[: len(whole.places)]
    places = {}
    for region, members in regions.items():
        inside = np.isin(nodes, [each[0] for each in members if len(each) == 1]).all(axis=1)
        for edge in members:
            if whole.network and len(edge) == 2:
                inside |= (nodes == (edge if whole.network.directed else sorted(edge))).all(axis=1)
        if inside.any():
            places[region] = np.flatnonzero(inside)
    if not places:
        return None
    values = np.transpose([_mean_of(whole, each) for each in places.values()])
    own_nodes = [np.unique(nodes[each]) for each in places.values()]
    return Quantity(whole.measure, "regions", list(places), values, own_nodes)


def check_regions(regions: Any, designs: list[Design]) -> None:
    """Refuse regions that are malformed, or that no test would use."""
    if _members_of(regions) and not designs:
        raise InputError("Regions are tested in a contrast or a predictor. Name one.")


def read_regions(regions: Any, names: list[str]) -> Regions:
    """Return the regions, with each node as its place in ``names``."""
    found = {}
    for region, members in _members_of(regions).items():
        unknown = [name for each in members for name in each if name not in names]
        if unknown:
            raise InputError(
                f"The region {region} holds {list_names(unknown)}, but the nodes are "
                f"{list_names(names)}."
            )
        found[region] = [tuple(map(names.index, each)) for each in members]
    return found


def _members_of(regions: Any) -> Regions:
    wanted = (
        'regions must name lists of labels or of edges, as in {"motor": ["C3", "C4"], "path": '
        f'[("Oz", "Fz")]}}; got {regions!r}.'
    )
    if regions and not isinstance(regions, dict):
        raise InputError(wanted)
    found = {}
    for region, given in (regions or {}).items():
        listed = [given] if isinstance(given, str) else given
        members = [tuple(np.ravel(each).tolist()) for each in listed]
        if not members or any(len(each) not in (1, 2) for each in members):
            raise InputError(wanted)
        found[str(region)] = members
    return found
