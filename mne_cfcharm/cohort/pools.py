"""How each class of result is averaged over recordings. A person counts once."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..results.conditions import ConditionTest, Strengths
from ..results.group_networks import COUNTED, GroupNetwork
from ..results.interaction_report import GroupInteractions
from ..results.interactions import COLUMNS, Interactions
from ..results.networks import Network
from ..results.nodes import NodeTable, VertexMap
from ..results.studies import GroupComparisons
from ..stats.networks import fisher_z
from ..utils.errors import InputError, WarningText
from ..utils.messages import logger
from ..utils.scratch import Shelf, stacked
from ..utils.typing import Band, Integers, Real
from .contrasts import Sample
from .naming import Recording

#: These columns are zero by construction, angles of an arbitrary sign, or no measures.
_NOT_COMPARED = ["local_after", "pac_phase", "pac_freq", "pac_p_value", "pac_p_genuine"]


class Pool:
    """What is kept of one measure from each recording, with the recording's own nodes."""

    def __init__(self) -> None:
        self.first: Any = None
        self.count = 0
        self._nodes: list[list[str]] = []

    def _note(self, result: Any, nodes: list[str]) -> None:
        self.first = self.first or result
        self._nodes.append(self._nodes[0] if nodes in self._nodes[:1] else nodes)
        self.count += 1

    def _rows(self, place: int, names: list[str]) -> Integers | slice:
        """Return where the shared nodes are in one recording."""
        own = self._nodes[place]
        return slice(None) if own == names else pd.Index(own).get_indexer(names)


class NetworkPool(Pool):
    """Each recording's Fisher z, and its verdicts as their place in ``COUNTED`` or -1."""

    def __init__(self) -> None:
        super().__init__()
        self._by_measure: dict[str, tuple[Network, list[Real]]] = {}
        self._verdicts: list[Integers] = []
        self._own_measures: set[str] = set()
        self._bands: list[list[Band]] = []
        self._shelf = Shelf()

    def add(self, network: Network, recording: Recording, _: Counter[str]) -> None:
        """Keep a network, by each of the measures that it has."""
        self._note(network, network.names)
        for each in filter(None, (network, network.if_mixed)):
            values = fisher_z(np.array(list(each.stages.values()))).astype(np.float32)
            self._by_measure.setdefault(each.measure, (each, []))[1].append(
                self._shelf.keep(values)
            )
        self._by_measure = {m: v for m, v in self._by_measure.items() if len(v[1]) == self.count}
        if not self._by_measure:
            raise InputError(
                f"{recording.path} holds other measures than the results before it. Analyse all "
                "recordings with the same n and within."
            )
        if (verdicts := network.columns.get("verdict")) is not None:
            codes = np.select([verdicts == v for v in COUNTED], list(range(len(COUNTED))), -1)
            self._verdicts.append(self._shelf.keep(codes.astype(np.int8)))
        self._own_measures.add(network.measure)
        self._bands.append(network.bands)

    def person_means(self, stage: int, sample: Sample, names: list[str]) -> Real:
        """Return one matrix a person: the mean Fisher z of their recordings."""
        _, values = next(iter(self._by_measure.values()))
        means = (
            np.mean([self._cut(values[p][stage], p, names) for p in places], axis=0)
            for places in sample.values()
        )
        return stacked(means, len(sample))

    def like(self, names: list[str]) -> Network:
        """Return a recording's network, under the shared nodes' names."""
        return replace(next(iter(self._by_measure.values()))[0], names=names)

    def edge_values(self, stage: int, names: list[str], cells: Any) -> Real:
        """Return the Fisher z of (n_recordings, n_edges)."""
        _, values = next(iter(self._by_measure.values()))
        edges = (self._cut(each[stage], place, names)[cells] for place, each in enumerate(values))
        return stacked(edges, len(values))

    def verdicts(self, places: list[int], names: list[str]) -> dict[str, np.ndarray]:
        """Return the edges that have each verdict in any of some recordings."""
        if len(self._verdicts) < self.count:
            return {}
        codes = np.array([self._cut(self._verdicts[place], place, names) for place in places])
        return {verdict: (codes == code).any(axis=0) for code, verdict in enumerate(COUNTED)}

    def mean(self, everyone: Sample, names: list[str]) -> GroupNetwork:
        """Return the mean network, with the number of people who have each verdict."""
        like, _ = next(iter(self._by_measure.values()))
        notes = []
        if len(self._own_measures) > 1:
            text = (
                f"Some recordings are mixed and others not, so the group uses the {like.measure} "
                "for all. Each keeps its own verdicts."
            )
            notes.append(WarningText(text, code="unlike-mixing"))
            logger.info(text)
        stages = {
            stage: np.tanh(self.person_means(index, everyone, names).mean(axis=0, dtype=float))
            for index, stage in enumerate(like.stages)
        }
        counts: dict[str, Any] = {}
        for places in everyone.values():
            for verdict, shown in self.verdicts(places, names).items():
                counts[f"n_{verdict}"] = counts.get(f"n_{verdict}", 0) + shown
        cleared: dict[str, Any] = {
            "names": names,
            "columns": counts,
            "if_mixed": None,
            "warnings": notes,
        }
        bands = [np.mean([self._bands[p] for p in places], axis=0) for places in everyone.values()]
        cleared["bands"] = list(map(tuple, np.mean(bands, axis=0).tolist()))
        return GroupNetwork(**vars(like) | stages | cleared)

    def _cut(self, matrix: Any, place: int, names: list[str]) -> Any:
        rows = self._rows(place, names)
        return matrix[rows][:, rows]


class TablePool(Pool):
    """Each recording's columns as numbers, with one for each class of a column of classes."""

    def __init__(self) -> None:
        super().__init__()
        self._values: list[Real] = []
        self._rules: dict[str, str] = {}
        self._measures: list[str] = []
        self._numbers: list[Real] = []

    def add(self, nodes: NodeTable, recording: Recording, _: Counter[str]) -> None:
        """Keep the columns that the table says how to pool."""
        table, columns = nodes.table, []
        rules: dict[str, str] = {}
        pooling = nodes.pooling or dict.fromkeys(table.select_dtypes(["number", bool]), "mean")
        for column, rule in pooling.items():
            if isinstance(rule, list):
                columns += [table[column] == name for name in rule]
                rules |= {f"n_{name.replace(' ', '_')}": "count" for name in rule}
            else:
                columns.append(fisher_z(table[column]) if rule == "fisher" else table[column])
                rules[column] = rule
        numbers = table.select_dtypes("number").drop(columns=_NOT_COMPARED, errors="ignore")
        if rules == (self._rules or rules):
            self._measures = self._measures or list(numbers)
            self._numbers.append(numbers.reindex(columns=self._measures).to_numpy(np.float32))
            self._note(nodes, table["name"].tolist())
            self._rules = rules
            self._values.append(np.array(columns, np.float32).T)

    def numbers(self, names: list[str]) -> dict[str, Real]:
        """Return each column of numbers in the shape (n_recordings, n_nodes)."""
        values = np.array(
            [each[self._rows(place, names)] for place, each in enumerate(self._numbers)]
        )
        return {measure: values[..., at] for at, measure in enumerate(self._measures)}

    def mean(self, everyone: Sample, names: list[str]) -> NodeTable:
        """Return the means over people, and the people with each class in any recording."""
        means = np.array(
            [
                np.mean([self._values[p][self._rows(p, names)] for p in places], axis=0)
                for places in everyone.values()
            ]
        )
        table: dict[str, Any] = {"name": names}
        for (column, rule), values in zip(
            self._rules.items(), means.transpose(2, 0, 1), strict=True
        ):
            mean = pd.DataFrame(values, dtype=float).mean().to_numpy()
            pooled = {"mean": mean, "fisher": np.tanh(mean), "count": np.count_nonzero(values, 0)}
            table[column] = pooled[rule]
        note = "Means over people. A column that starts with n counts the people with that class."
        measure = self.first.measure and f"mean {self.first.measure}"
        return NodeTable(self.first.title, pd.DataFrame(table), measure, note)


class VertexPool(Pool):
    """The running sum of the vertex maps, which are too large to keep."""

    total: Any = 0.0

    def add(self, found: VertexMap, recording: Recording, n_recordings: Counter[str]) -> None:
        """Add a map, if it has the vertices of the first."""
        if all(map(np.array_equal, found.vertices, (self.first or found).vertices)):
            self._note(found, [])
            self.total += fisher_z(found.values) / n_recordings[recording.subject]

    def mean(self, everyone: Sample, _: list[str]) -> VertexMap:
        """Return the mean map."""
        values = np.tanh(self.total / len(everyone))
        return replace(self.first, values=values, measure=f"mean {self.first.measure}")


class InteractionPool(Pool):
    """Each recording's rows, without their topographies and time courses."""

    def __init__(self) -> None:
        super().__init__()
        self._strongest: list[float] = []
        self._table: list[tuple[Any, ...]] = []  # A DataFrame each would take ten times as much.

    def add(self, found: Interactions, recording: Recording, _: Counter[str]) -> None:
        """Keep the rows, and whose they are."""
        rows = found.to_data_frame().itertuples(index=False)
        self._table += [(recording.subject, recording.name, *row) for row in rows]
        self._strongest.append(
            max(found.table.query("verdict == 'genuine'")["strength"], default=0.0)
        )
        self.count += 1

    def strongest(self) -> Real:
        """Return each recording's largest genuine strength, or 0."""
        return np.array(self._strongest)

    def mean(self, everyone: Sample, _: list[str]) -> GroupInteractions:
        """Return all rows in one table."""
        types = {"subject": str, "recording": str} | COLUMNS
        return GroupInteractions(pd.DataFrame(self._table, columns=list(types)).astype(types))


class StrengthPool(Pool):
    """The strength, in one condition, of each recording's first genuine row."""

    def __init__(self) -> None:
        super().__init__()
        self._values: list[float] = []

    def add(self, found: Strengths, *_: Any) -> None:
        """Keep it, or 0 if there is none."""
        self._values.append(next(iter(found.table["strength"]), 0.0))
        self.count += 1

    def strongest(self) -> Real:
        """Return one value a recording."""
        return np.array(self._values)

    def mean(self, *_: Any) -> None:
        """Return nothing, since people's rows are not the same ones."""


class ComparisonPool(Pool):
    """What each recording's own comparison of conditions found."""

    def __init__(self) -> None:
        super().__init__()
        self._table: list[dict[str, Any]] = []

    def add(self, test: ConditionTest, recording: Recording, _: Counter[str]) -> None:
        """Keep the counts, and the extreme changes of slow power."""
        row: dict[str, Any] = {
            "recording": recording.name,
            "contrast": f"{test.second} - {test.first}",
            "measure": test.measure,
        }
        counts = {
            "rows": len(test.table),
            "differ": int((test.table["p_value"] <= test.alpha).sum()),
        }
        row |= counts | {"survive": int(test.table["survives"].sum())}
        power = test.table.set_index("source")["source_power"].dropna().sort_values()
        for name, at in (("lowest", 0), ("highest", -1)):
            row[f"{name}_db"] = power.iloc[at] if len(power) else np.nan
            row[f"{name}_at"] = power.index[at] if len(power) else ""
        self._table.append(row)
        self.count += 1

    def mean(self, *_: Any) -> GroupComparisons:
        """Return a row for each recording."""
        return GroupComparisons(pd.DataFrame(self._table))


POOLS: dict[type, Any] = {
    ConditionTest: ComparisonPool,
    Strengths: StrengthPool,
    Interactions: InteractionPool,
    Network: NetworkPool,
    NodeTable: TablePool,
    VertexMap: VertexPool,
}
