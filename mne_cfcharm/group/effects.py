"""Contrasts and predictors, tested in every measure of a group."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._core.errors import InputError, list_names
from .._core.memory import stacked
from .._core.messages import logger, warn
from .._core.parallel import by_rows
from .._core.typing import Integers, Real
from ..analysis.collection import Key
from ..io.naming import Recording, recordings_table
from ..io.tables import fold_heading
from ..stats.effects import measure_effect, prevalence
from ..stats.pvalues import edge_links
from .design import Design, People, Sample, as_contrasts, by_person, design_contrast, level_key
from .networks import Contrast
from .pools import Gathered, InteractionPool, NetworkPool, StrengthPool, TablePool
from .studies import GroupEffects, LongTable, Recurring

#: Each label counts as a neighbour of this many nearest ones.
_NEIGHBOURS = 5
#: Recordings times conditions times edges: about two million rows.
_MOST_EDGES = 600_000
#: The two-sided p-value at which an edge or a label joins a cluster.
_FORMING = 0.01
_POWERS = ("slow_power", "fast_power")
_COLUMNS: dict[str, type] = {"measure": str, "place": str, "test": str}
_COLUMNS |= dict.fromkeys(("difference", "low", "high", "effect_size", "t", "p_value"), float)
_COLUMNS |= {"power_differs": bool, "members": str}
#: In metres: rows whose ends both lie this near are one interaction.
_NEAR = 0.03
_PLACES = [f"{end}_{axis}" for end in ("slow", "fast") for axis in "xyz"]
_RECURRING_COLUMNS = [
    "kind",
    "slow_label",
    "fast_label",
    "n_people",
    "prevalence",
    "low",
    "high",
    "strength",
]
#: More candidates for a centre than this add nothing but time.
_MAX_CENTRES = 300


class Quantity(NamedTuple):
    """One measure in every recording."""

    measure: str
    #: "labels", "network", "regions" or "people".
    test: str
    places: list[str]
    #: (n_recordings, n_places).
    values: Real
    #: The nodes of each place, or None if it has none.
    nodes: Any
    #: The places that are neighbours, or None.
    links: Integers | None = None


def quantities_of(
    gathered: Gathered,
    pair: str,
    condition: str | None,
    regions: dict[str, Any],
    networks: bool = True,
) -> Iterator[Quantity]:
    """Yield the measures of one pair of bands, in one condition or in all together."""
    names, positions = gathered.names, gathered.first.positions
    links = None
    if positions is not None and gathered.first.names == names and len(names) > _NEIGHBOURS:
        nearest = KDTree(positions).query(positions, _NEIGHBOURS + 1)[1]
        links = np.c_[np.repeat(nearest[:, 0], _NEIGHBOURS), nearest[:, 1:].ravel()]
    pools = {
        key.measure: pool
        for key, pool in gathered.pools.items()
        if key == Key(key.measure, pair, condition)
    }
    for pool in pools.values():
        if isinstance(pool, TablePool):
            for measure, values in pool.numbers(names).items():
                whole = Quantity(
                    measure, "labels", names, values, np.arange(len(names))[:, None], links
                )
                yield from (whole, *_in_regions(whole, regions))
        elif isinstance(pool, NetworkPool) and networks:
            network = pool.like(names)
            cells = network.edge_cells()
            joint = " → " if network.directed else " – "
            places = [f"{names[i]}{joint}{names[j]}" for i, j in zip(*cells, strict=True)]
            for stage, measure in enumerate(network.matrices):
                values = pool.edge_values(stage, names, cells)
                whole = Quantity(
                    measure,
                    "network",
                    places,
                    values,
                    np.transpose(cells),
                    edge_links(cells[0], cells[1], network.directed),
                )
                yield from (whole, *_in_regions(whole, regions, network.directed))
        elif isinstance(pool, StrengthPool | InteractionPool) and not (
            isinstance(pool, InteractionPool) and "strengths" in pools
        ):
            yield Quantity(
                "interactions", "people", ["strongest genuine"], pool.strongest()[:, None], None
            )


def check_regions(regions: Any, designs: list[Any]) -> None:
    """Refuse regions that are malformed, or that no test would use."""
    if _members_of(regions) and not designs:
        raise InputError("Regions are tested in a contrast or a predictor. Name one.")


def _members_of(regions: Any) -> dict[str, list[tuple[str, ...]]]:
    wanted = (
        'regions must name lists of labels or of edges, as in {"motor": ["C3", "C4"], "path": '
        f'[("Oz", "Fz")]}}; got {regions!r}.'
    )
    if not isinstance(regions or {}, dict):
        raise InputError(wanted)
    found = {
        region: [
            tuple(np.ravel(each).tolist())
            for each in ([members] if isinstance(members, str) else members)
        ]
        for region, members in (regions or {}).items()
    }
    if any(not listed or {len(each) for each in listed} - {1, 2} for listed in found.values()):
        raise InputError(wanted)
    return found


def read_regions(regions: Any, names: list[str]) -> dict[str, list[tuple[int, ...]]]:
    """Return each region's labels, as ``(node,)``, and its edges, as ``(source, target)``."""
    found = {}
    for region, listed in _members_of(regions).items():
        if unknown := [name for each in listed for name in each if name not in names]:
            raise InputError(
                f"The region {region} holds {list_names(unknown)}, but the nodes are "
                f"{list_names(names)}."
            )
        found[str(region)] = [tuple(map(names.index, each)) for each in listed]
    return found


def _in_regions(whole: Quantity, regions: dict[str, Any], directed: bool = True) -> list[Quantity]:
    """Return each region's mean over its labels, the edges among them, or its edges."""
    masks = {}
    for region, members in regions.items():
        mask = np.isin(whole.nodes, [each[0] for each in members if len(each) == 1]).all(axis=1)
        for edge in (each for each in members if len(each) == whole.nodes.shape[1] == 2):
            mask |= (whole.nodes == (edge if directed else sorted(edge))).all(axis=1)
        if mask.any():
            masks[region] = mask
    if not masks:
        return []
    values = np.transpose([whole.values[:, mask].mean(axis=1) for mask in masks.values()])
    return [
        Quantity(
            whole.measure,
            "regions",
            list(masks),
            values,
            [np.unique(whole.nodes[m]) for m in masks.values()],
        )
    ]


def long_table(gathered: Gathered, results: list[Recording]) -> LongTable:
    """Return every recording's values, but for the edges of a group too large to list them."""
    parts: list[dict[str, Any]] = []
    sets = list(dict.fromkeys((key.pair, key.condition) for key in gathered.pools if key.pair))
    if not (edges := len(results) * len(sets) * len(gathered.names) ** 2 <= _MOST_EDGES):
        logger.info("The long table leaves out the edges, of which there are too many.")
    for pair, condition in sets:
        for each in quantities_of(gathered, pair, condition, {}, networks=edges):
            values = np.tanh(each.values) if each.test == "network" else each.values
            tags = {"pair": pair, "condition": condition or "all", "measure": each.measure}
            parts.append(
                tags | {"places": np.array(each.places), "values": values.astype(np.float32)}
            )
    return LongTable(recordings_table(results).drop(columns="name"), parts)


def as_columns(columns: Any) -> list[str]:
    """Return one heading, several or none as a list."""
    return [columns] if isinstance(columns, str) else [str(each) for each in columns or ()]


def with_columns(design: Design, people: People, covariates: list[str]) -> Design:
    """Give a design the numbers of its predictor and covariates, for those who have them."""
    predicting = [design.contrast.column] * (not design.contrast.second)
    columns = predicting + [
        name for name in covariates if fold_heading(name) != fold_heading(design.contrast.column)
    ]
    headings = list(next(iter(people.values()), {}))
    for name in (name for name in columns if fold_heading(name) not in headings):
        raise InputError(
            f"The participants table has no column {name!r}, only: "
            f"{list_names(headings[1:], 30) or 'none'}."
        )
    everyone = [*dict.fromkeys([*design.first, *design.second])]
    cells = pd.DataFrame(
        {
            name: [people.get(p, {}).get(fold_heading(name), "") for p in everyone]
            for name in columns
        },
        everyone,
    )
    if lacking := cells.index[(cells == "").any(axis=1)].tolist():
        text = (
            f"The test of {design.contrast.name} leaves out {list_names(lacking)}, who lack "
            f"{' or '.join(columns)}."
        )
        warn(text, code="people-left-out", names=lacking)
    cells = cells.drop(lacking)
    parts = [_as_numbers(cells[name], name in predicting) for name in columns]
    numbers = dict(zip(cells.index, np.hstack([np.empty((len(cells), 0)), *parts]), strict=True))
    if len(cells) < sum(part.shape[1] for part in parts) + 2 + bool(
        design.second and not design.paired
    ):
        raise InputError(
            f"The test of {design.contrast.name} has {len(cells)} people, too few for "
            f"{list_names(columns)}."
        )
    return replace(design, numbers=numbers, covariates=columns[len(predicting) :])


def _as_numbers(cells: pd.Series, must: bool) -> Real:
    """Return a column of numbers, or one of 0 and 1 for each level but the first."""
    numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    if np.isfinite(numbers).all():
        return numbers.to_numpy(float)[:, None]
    if must or numbers.notna().mean() > 0.5:
        odd = [f"{cell!r} ({person})" for person, cell in cells[~np.isfinite(numbers)].items()]
        raise InputError(
            f"The column {cells.name} must hold numbers, but has {list_names(odd)}. For levels, "
            "use a contrast."
        )
    return pd.get_dummies(cells.map(level_key), drop_first=True).to_numpy(float)


def predictor_design(column: str, everyone: Sample) -> Design:
    """Return the design of a number in the participants table."""
    return Design(Contrast(column, "", ""), everyone, {}, paired=False)


def measure_effects(
    design: Design,
    quantities: Callable[[str | None], list[Quantity]],
    alpha: float,
    n_permutations: int,
    seed: int,
) -> GroupEffects:
    """Test a design in each of the ``quantities`` of its conditions."""
    people = list(design.numbers)
    numbers = np.array([design.numbers[person] for person in people])
    predictor, covariates = None, numbers
    if not design.contrast.second:
        predictor, covariates = numbers[:, 0], numbers[:, 1:]
    elif not design.paired:
        predictor = np.array([person in design.second for person in people], float)

    def by_person(first: Quantity, second: Quantity) -> Real:
        def value(person: str) -> Real:
            if not design.paired:
                return first.values[design.first.get(person) or design.second[person]].mean(0)
            return second.values[design.second[person]].mean(0) - first.values[
                design.first[person]
            ].mean(0)

        return stacked(map(value, people), len(people))

    def test(values: Real, links: Any = None, count: int = 1) -> Any:
        return measure_effect(values, predictor, covariates, links, _FORMING, alpha, count, seed)

    others = {(each.measure, each.test): each for each in quantities(design.conditions[1])}
    both = [
        (each, by_person(each, others[key]))
        for each in quantities(design.conditions[0])
        if (key := (each.measure, each.test)) in others
    ]
    powers = [values for each, values in both if each.measure in _POWERS and each.test == "labels"]

    def power_differs(each: Quantity, nodes: Any) -> bool:
        if nodes is None or not powers or each.measure in _POWERS:
            return False
        effect = test(np.transpose([power[:, nodes].mean(axis=1) for power in powers]))
        return bool(np.any(effect.low * effect.high > 0))

    rows = []
    for each, values in both:
        effect, about = (
            test(values, each.links, n_permutations),
            {"measure": each.measure, "test": each.test},
        )
        if each.test != "network":
            for at, place in enumerate(each.places):
                differs = effect.pvalues[at] <= alpha and power_differs(
                    each, None if each.nodes is None else each.nodes[at]
                )
                rows.append(
                    about
                    | _numbers(effect, at)
                    | {"place": place, "power_differs": differs, "members": ""}
                )
            continue
        for cluster in range(effect.clusters.max(initial=-1) + 1):
            members = np.flatnonzero(effect.clusters == cluster)
            members = members[np.argsort(-np.abs(effect.t[members]))]
            if cluster and effect.pvalues[members[0]] > alpha:
                break
            means = by_rows(
                lambda rows, at=members: rows[:, at].mean(axis=1, keepdims=True), values
            )
            row = about | _numbers(test(means), 0)
            row |= {
                "p_value": effect.pvalues[members[0]],
                "power_differs": power_differs(each, each.nodes[members].ravel()),
            }
            row["place"] = each.places[members[0]] + f" and {len(members) - 1} more" * (
                len(members) > 1
            )
            rows.append(row | {"members": "; ".join(each.places[at] for at in members)})
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    return GroupEffects(table, design.contrast, design.covariates, len(people), alpha)


def _numbers(effect: Any, at: int) -> dict[str, Any]:
    row = {
        key: getattr(effect, key)[at] for key in ("difference", "low", "high", "effect_size", "t")
    }
    return row | {"p_value": effect.pvalues[at]}


def find_recurring(
    rows: pd.DataFrame, recordings: Counter[str], alpha: float, on_template: bool
) -> Recurring:
    """Group the genuine rows around those that the most people share."""
    # Someone with several recordings has several chances of a false row.
    chance = float(np.mean([1 - (1 - alpha) ** count for count in recordings.values()]))
    found = []
    for kind, left in rows.query("verdict == 'genuine'").groupby("kind"):
        while len(left):
            people = pd.factorize(left["subject"])[0]
            near = _near(left, kind == "fast", on_template)
            members = near[np.argmax([len(set(people[each])) for each in near])]
            group, left = left[members], left[~members]
            labels = group[["slow_label", "fast_label"]].value_counts().index[0]
            count = group["subject"].nunique()
            places = group.loc[
                (group[["slow_label", "fast_label"]] == list(labels)).all(axis=1), _PLACES
            ].mean()
            found.append(
                [
                    kind,
                    *labels,
                    count,
                    *prevalence(count, len(recordings), chance),
                    group["strength"].mean(),
                    *places,
                ]
            )
    table = pd.DataFrame(found, columns=[*_RECURRING_COLUMNS, *_PLACES])
    table = table.astype(
        dict.fromkeys(_RECURRING_COLUMNS[:3], str)
        | {"n_people": int}
        | dict.fromkeys([*_RECURRING_COLUMNS[4:], *_PLACES], float)
    )
    return Recurring(
        table.sort_values("n_people", ascending=False, kind="stable", ignore_index=True)
    )


def _near(rows: pd.DataFrame, either_way: bool, on_template: bool) -> np.ndarray:
    """Return which rows lie at the place of each of the first."""
    ends = rows[_PLACES].to_numpy(float).reshape(-1, 2, 3)
    by_place = on_template and np.isfinite(ends).all()
    if not by_place:
        ends = (
            pd.factorize(rows[["slow_label", "fast_label"]].to_numpy().ravel())[0].reshape(-1, 2, 1)
            * 1.0
        )
    orders = [ends, ends[:, ::-1]][: 1 + either_way]
    distances = [
        np.linalg.norm(ends[:_MAX_CENTRES, None] - each, axis=3).max(axis=2) for each in orders
    ]
    return np.min(distances, axis=0) <= _NEAR


class Questions(NamedTuple):
    """The contrasts, and the participants table's predictors and covariates."""

    contrasts: list[Contrast]
    predictors: list[str]
    covariates: list[str]

    @classmethod
    def of(cls, contrasts: Any, predictors: Any, covariates: Any) -> "Questions":
        """Read the arguments."""
        return cls(as_contrasts(contrasts), as_columns(predictors), as_columns(covariates))

    def designs(
        self,
        recordings: list[Recording],
        people: People,
        conditions: Sequence[str],
        forgiving: bool = False,
    ) -> list[Design]:
        """Return a design for each. Without a contrast, each condition is set against the first.

        If ``forgiving``, one that cannot be had is left out with a warning.
        """
        everyone = by_person(recordings)
        usual = [Contrast("condition", conditions[0], name) for name in conditions[1:]]
        designs = []
        for asked in [*(self.contrasts or usual * (len(everyone) > 1)), *self.predictors]:
            try:
                design = (
                    predictor_design(asked, everyone)
                    if isinstance(asked, str)
                    else design_contrast(asked, recordings, people, conditions)
                )
                designs.append(with_columns(design, people, self.covariates))
            except InputError as error:
                if not forgiving:
                    raise
                warn(
                    f"A contrast was left out, since recordings failed. {error}",
                    code="contrast-left-out",
                )
        if self.covariates and not designs and not forgiving:
            raise InputError("Covariates are allowed for in a contrast or a predictor. Name one.")
        return designs
