"""The tests of a group. Each design is fitted once in each measure, and read in several ways."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._core.band_pairs import BandPair
from .._core.errors import InputError, check_alpha, check_integer, check_option, list_names
from .._core.messages import reporting, warn
from .._core.typing import Integers, Mask, Real
from ..connectivity.network import Network
from ..stats.edges import CORRECTIONS, edge_pvalues, z_scores
from ..stats.effects import Fit, Permuted, correct_together
from ..stats.networks import put_back
from ..stats.pvalues import edge_links
from .control import PEAKS, POWERS, Control
from .design import CHANCE, HARMONI, Design, Side
from .networks import GroupTest
from .pools import ChancePool, Gathered, NetworkPool, StrengthPool, TablePool
from .studies import GroupEffects

#: By name, each region's labels as ``(node,)`` and its edges as ``(source, target)``.
Regions = dict[str, list[tuple[Any, ...]]]
#: Each label counts as a neighbour of this many nearest ones.
_NEIGHBOURS = 5
#: Below this p-value, the amount of data counts as part of what a design compares.
_RELATED = 0.05
_COLUMNS: dict[str, type] = {"measure": str, "place": str, "test": str}
_COLUMNS |= dict.fromkeys(("difference", "low", "high", "effect_size", "t", "p_value"), float)
_COLUMNS |= {"power_differs": bool, "members": str, "p_overall": float}
_COLUMNS |= {"p_controlled": float, "p_overall_controlled": float, "survives": bool}
_COLUMNS |= {"size_low": float, "size_high": float}
_OF_CONTROL = ("power_differs", "p_controlled", "p_overall_controlled", "survives")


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
    #: Each column's mean over the sides of a design.
    level: Any = None
    #: For each region, the columns of the whole measure that it averages.
    columns: list[Integers] | None = None


class _Tested(NamedTuple):
    """A quantity of each person, with its fit and its relabellings."""

    quantity: Quantity
    fit: Fit
    permuted: Permuted
    #: The same for what a change of power cannot give, or again for all if nothing is controlled.
    beyond: Fit
    controlled: Permuted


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
    design: Design,
    gathered: Gathered,
    pair: str,
    regions: Regions,
    settings: Settings,
    n_questions: int = 1,
) -> tuple[GroupEffects, list[GroupTest]]:
    """Test a design in every measure, with one correction over them and over ``n_questions``.

    A network's one fit gives both its clusters of edges and, for two sides, its single edges.
    """
    wholes = _by_person(design, gathered, pair)
    control = _control_of(design, gathered.pairs[pair][0], wholes)
    wholes = [each for each in wholes if each.measure not in PEAKS]
    tested = [
        _test(design, whole, each, control, settings)
        for whole in wholes
        for each in (whole, _in_regions(whole, regions))
        if each
    ]
    permuted = [each.permuted for each in tested]
    overall, level = correct_together(permuted, settings.alpha / n_questions)
    scores = [each.controlled.scores for each in tested]
    overall_controlled = correct_together(permuted, settings.alpha, scores)[0]
    rows: list[dict[str, Any]] = []
    tests: dict[str, list[GroupTest]] = {}
    for each, *pvalues in zip(tested, overall, overall_controlled, strict=True):
        corrected = np.minimum(n_questions * np.array(pvalues), 1)
        rows += _effect_rows(design, each, corrected, control, settings.alpha)
        whole, network = each.quantity, each.quantity.network
        if network and len(design.sides) == 2 and _is_complete(whole).any():
            test = _edge_test(design, network, whole.measure, each.fit, whole.nodes, settings)
            if control:
                beyond = _edge_test(design, network, "", each.beyond, whole.nodes, settings)
                test.p_controlled = beyond.pvalues
            tests.setdefault(network.name, []).append(test)
    fit = tested[0].fit
    # Without powers to compare, nothing may read as if they had been.
    types = {name: kind for name, kind in _COLUMNS.items() if control or name not in _OF_CONTROL}
    effects = GroupEffects(
        pd.DataFrame(rows, columns=list(types)).astype(types),
        design.contrast,
        design.covariates,
        sum(map(len, design.groups)),
        settings.alpha,
        sides={side.name: len(side.sample) for side in design.sides if side.name},
        differences=_differences(tested, len(gathered.names)),
        averages=_averages(design, wholes, settings.alpha),
        n_questions=n_questions,
        smallest_p=min(n_questions * permuted[0].smallest, 1),
        detectable=(fit.detectable(settings.alpha), fit.detectable(level)),
        unresolved=gathered.unresolved,
    )
    return effects, [test for stages in reversed(tests.values()) for test in stages]


def _control_of(design: Design, pair: BandPair, quantities: list[Quantity]) -> Control | None:
    """Return the control for power, if the design has powers to compare."""
    powers = {each.measure: each for each in quantities if each.measure in (*POWERS, *PEAKS)}
    values = {name: each.values for name, each in powers.items()}
    levels = {name: each.level for name, each in powers.items()}
    return Control(design, pair, values, levels) if "slow_power" in powers else None


def _test(
    design: Design, whole: Quantity, quantity: Quantity, control: Control | None, settings: Settings
) -> _Tested:
    """Test a ``whole`` measure or its regions: plainly, and beyond what power can give."""
    fit, places = design.fit(quantity.values), slice(len(quantity.places))
    count, seed = settings.n_permutations, settings.seed
    permuted = fit.permutation_test(count, seed, quantity.links, places=places)
    beyond = fit
    if control and whole.measure not in POWERS:
        bounds = control.bounds(whole.measure, whole.network, whole.nodes, whole.level)
        if quantity.columns:
            bounds = np.transpose([bounds[:, each].mean(axis=1) for each in quantity.columns])
        beyond = fit.shrunk(control.share_beyond(fit.difference, bounds))
    controlled = beyond.against(permuted.null, quantity.links, places=places)
    return _Tested(quantity, fit, permuted, beyond, controlled)


def _is_complete(quantity: Quantity) -> Mask:
    """Tell at which places everyone has a value."""
    total = quantity.values[..., : len(quantity.places)].sum(axis=0)
    return ~np.isnan(np.atleast_2d(total)).any(axis=0)


def _differences(tested: list[_Tested], n_nodes: int) -> dict[str, Real]:
    """Return each measure's difference at every node, or as the matrix of its edges."""
    found = {}
    for quantity, fit, *_ in tested:
        if quantity.network:
            cells, symmetric = tuple(quantity.nodes.T), not quantity.network.directed
            found[quantity.measure] = put_back(fit.difference, cells, (n_nodes,) * 2, symmetric)
        elif quantity.test == "labels":
            found[quantity.measure] = fit.difference
    return found


def _averages(design: Design, quantities: list[Quantity], alpha: float) -> pd.DataFrame:
    """Estimate each measure's mean over all places, which no choice of a place flatters."""
    means = {}
    for each in quantities:
        places = np.flatnonzero(_is_complete(each))
        if places.size:
            means[each.measure] = _mean_of(each, places)
    fit = design.fit(np.stack(list(means.values()), axis=-1))
    return pd.DataFrame({"measure": list(means)}).join(pd.DataFrame(_estimates(fit, alpha)))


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
    design = Design(HARMONI, [Side(stage, pool.everyone) for stage in network.stages], within=(2,))
    fit = design.fit(design.person_values([before, after], lambda edges: edges[complete]))
    yield _edge_test(design, network, network.name, fit, ends, settings)
    if len(network.names) > 2:  # Two nodes have one undirected edge, which has no z-score.
        changes = design.person_values([before, after], lambda edges: z_scores(edges[complete]))
        fit = design.fit(changes)
        yield _edge_test(design, network, network.name, fit, ends, settings, zscore=True)


def _ends(network: Network, diagonal: bool) -> Integers:
    """Return the two nodes of each edge. Only a directed network's diagonal can follow them."""
    ends = np.transpose(network.edge_cells())
    nodes = np.arange(len(network.names))
    return np.r_[ends, np.c_[nodes, nodes]] if diagonal and network.directed else ends


def _by_person(design: Design, gathered: Gathered, pair: str) -> list[Quantity]:
    """Return each measure that all sides have, with the values that the design is fitted to."""
    if design.contrast == CHANCE:
        scores = _above_chance(gathered, pair)
        return [each._replace(values=design.person_values([each.values])) for each in scores]
    sides = {}
    for condition in set(design.conditions):
        found = quantities_of(gathered, pair, condition)
        sides[condition] = {(result, each.measure): each for result, each in found}
    each_side = [sides[condition] for condition in design.conditions]
    places = [np.concatenate(list(side.sample.values())) for side in design.sides]
    quantities = []
    for key, each in each_side[0].items():
        if all(key in side for side in each_side):
            values = [side[key].values for side in each_side]
            if each.test == "people" and np.any(values) and _lengths_differ(design, gathered):
                text = (
                    f"The test of {design.contrast.name} leaves out the strength of interactions: "
                    "the amount of clean data differs too, and the search finds more in more."
                )
                warn(text, code="measure-left-out", measure=each.measure)
                continue
            means = [
                sum(own[at] for at in rows) / len(rows)
                for own, rows in zip(values, places, strict=True)
            ]
            level = np.array(means).mean(axis=0)
            quantities.append(each._replace(values=design.person_values(values), level=level))
    return quantities


def _lengths_differ(design: Design, gathered: Gathered) -> bool:
    """Tell whether the recordings' amounts of data show the effect that a design tests."""
    seconds, stretch, _ = gathered.amounts[0]
    lengths = design.person_values([np.log(seconds)[:, None]] * len(design.sides))
    return bool(stretch and design.fit(lengths).uncorrected_pvalues()[0] < _RELATED)


def _above_chance(gathered: Gathered, pair: str) -> Iterator[Quantity]:
    """Yield each measure that has surrogates, as every recording's z-scores against them."""
    pool = gathered.pools_of(pair).get("above_chance")
    if not isinstance(pool, ChancePool):
        raise InputError(
            "An earlier release saved some results without their surrogates, which the test "
            "against chance needs. Analyse them again, in a cohort with overwrite=True."
        )
    for _, each in quantities_of(gathered, pair, None):
        # The network of phase-amplitude coupling has the name of the nodes' own, but no z-scores.
        if each.nodes is not None and not (each.network and each.network.method == "pac"):
            nodes = each.nodes[: len(each.places)]
            scores = pool.scores(each.measure, nodes)
            if scores is not None:
                yield each._replace(values=scores, nodes=nodes)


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
    sizes = len(design.sides[0].sample), len(design.sides[1].sample)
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
    design: Design, tested: _Tested, overall: Real, control: Control | None, alpha: float
) -> Iterator[dict[str, Any]]:
    """Read a fit as a row a place, or for a network as its largest and its significant clusters.

    ``overall`` holds the plain and the controlled p-values, corrected over all that was tested.
    """
    quantity, fit, permuted, beyond, controlled = tested
    places, clusters = quantity.places, permuted.clusters
    pvalues = {"p_value": permuted.pvalues, "p_overall": overall[0]}
    if quantity.measure not in POWERS:
        pvalues |= {"p_controlled": controlled.pvalues, "p_overall_controlled": overall[1]}

    def tests_of(members: list[int] | Integers) -> dict[str, Any]:
        row: dict[str, Any] = {name: each[members].min() for name, each in pvalues.items()}
        nodes = None if quantity.nodes is None else np.hstack([quantity.nodes[i] for i in members])
        row["survives"] = row.get("p_controlled", np.nan) <= alpha
        return row | {"power_differs": control and control.differs(nodes, alpha)}

    about = {"measure": quantity.measure, "test": quantity.test, "members": ""}
    if quantity.test != "network":
        for at, row in enumerate(_estimates(fit, alpha)):
            yield about | row | {"place": places[at]} | tests_of([at])
        return
    for cluster in range(clusters.max(initial=-1) + 1):
        members = np.flatnonzero(clusters == cluster)
        tests = tests_of(members)
        if cluster > 0 and tests["p_value"] > alpha:
            return
        members = members[np.argsort(-np.abs((beyond if tests["survives"] else fit).t[members]))]
        (row,) = _estimates(design.fit(_mean_of(quantity, members)[..., None]), alpha)
        others = f" and {len(members) - 1} more" if len(members) > 1 else ""
        row["place"] = places[members[0]] + others
        row["members"] = "; ".join(places[at] for at in members)
        yield about | row | tests


def _estimates(fit: Fit, alpha: float) -> list[dict[Any, Any]]:
    low, high = fit.interval(alpha)
    table = pd.DataFrame({"difference": fit.difference, "low": low, "high": high})
    table["size_low"], table["size_high"] = fit.size_interval(alpha)
    return table.assign(effect_size=fit.effect_size, t=fit.t).to_dict("records")


def _mean_of(quantity: Quantity, places: Integers) -> Real:
    """Return each person's mean over some places, with no large copy in between."""
    return np.array([person[..., places].mean(axis=-1) for person in quantity.values])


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
    values = np.stack([_mean_of(whole, each) for each in places.values()], axis=-1)
    own_nodes = [np.unique(nodes[each]) for each in places.values()]
    means = Quantity(whole.measure, "regions", list(places), values, own_nodes)
    return means._replace(columns=list(places.values()))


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
