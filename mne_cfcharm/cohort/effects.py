"""Contrasts and predictors, tested in every measure of a group."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..results.group_tests import Contrast
from ..results.studies import GroupEffects
from ..stats.effects import measure_effect
from ..utils.errors import InputError, list_names
from ..utils.messages import warn
from ..utils.parallel import by_rows
from ..utils.people_tables import fold_heading
from ..utils.scratch import stacked
from ..utils.typing import Real
from .contrasts import Design, Sample
from .people import People, level_key
from .quantities import Quantity

#: The two-sided p-value at which an edge or a label joins a cluster.
_FORMING = 0.01
_POWERS = ("slow_power", "fast_power")
_COLUMNS: dict[str, type] = {"measure": str, "place": str, "test": str}
_COLUMNS |= dict.fromkeys(("difference", "low", "high", "effect_size", "t", "p_value"), float)
_COLUMNS |= {"power_differs": bool, "members": str}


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
