"""How each class of result is averaged over recordings. A person counts once."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.band_pairs import BandPair
from .._core.bands import centre, width
from .._core.errors import InputError, WarningText, list_names
from .._core.memory import Shelf, stacked
from .._core.messages import logger, warn
from .._core.parallel import with_progress
from .._core.typing import Band, Integers, Real
from ..analysis.collection import Key
from ..analysis.result import read_analysis
from ..conditions.result import ConditionTest, Strengths
from ..connectivity.network import Network
from ..connectivity.nodes import NodeTable, VertexMap
from ..interactions.result import COLUMNS, Interactions
from ..io.naming import Recording
from ..stats.networks import fisher_z
from .design import Sample
from .networks import COUNTED, GroupNetwork
from .studies import GroupComparisons, GroupInteractions

#: These columns are zero by construction, angles of an arbitrary sign, or no measures.
_NOT_COMPARED = ["local_after", "pac_phase", "pac_freq", "pac_p_value", "pac_p_genuine"]
_SHARED_SETTINGS = ("head", "alpha", "method", "noise_cov", "sources")
#: A fast band that is this much wider for its slow one lowers the coherence by several percent.
_UNLIKE_WIDTHS = 1.4
#: People's alpha peaks differ by less than this factor.
_UNLIKE_RHYTHMS = 1.75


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


@dataclass
class Gathered:
    """What all recordings have of each result that can be pooled."""

    #: The nodes that they share.
    names: list[str] = field(default_factory=list)
    pools: dict[Key, Any] = field(default_factory=dict)
    #: For each pair of bands, under the first recording's name for it, each recording's own.
    pairs: dict[str, list[BandPair]] = field(default_factory=dict)
    messages: list[str] = field(default_factory=list)
    #: The first analysis, for the anatomy.
    first: Any = None


def gather(results: list[Recording]) -> Gathered:
    """Read every result into the pool of its measure."""
    gathered, nodes = Gathered(), Counter[str]()
    n_recordings = Counter(result.subject for result in results)
    for result in with_progress(results, len(results), "Reading results"):
        analysis = read_analysis(result.path)
        if gathered.first is None:
            gathered.first = analysis
        if (renamed := _match_pairs(analysis.pairs, gathered.first.pairs)) is None:
            raise InputError(
                f"{result.path} holds other measures than {results[0].path}. Analyse all "
                "recordings with the same pairs of bands, and the same n."
            )
        if analysis.conditions != gathered.first.conditions:
            raise InputError(
                f"{result.path} has other conditions than {results[0].path}. Analyse all "
                "recordings with the same."
            )
        for pair in analysis.pairs:
            gathered.pairs.setdefault(renamed[pair.name], []).append(pair)
        for key, found in analysis.results.items():
            if pool := next((POOLS[kind] for kind in type(found).__mro__ if kind in POOLS), None):
                key = key._replace(pair=renamed.get(key.pair))
                gathered.pools.setdefault(key, pool()).add(found, result, n_recordings)
        nodes.update(analysis.names)
        gathered.messages.append(" ".join(analysis.warnings))
        for name in _SHARED_SETTINGS:
            usual = gathered.first.parameters.get(name, analysis.parameters.get(name))
            if analysis.parameters.get(name, usual) != usual:  # Format 1 lacks some.
                text = f"The results were not all made with the same {name}."
                warn(text, code="unlike-settings", setting=name)
    for key, pool in list(gathered.pools.items()):
        if pool.count < len(results):
            warn(
                f"The group has no {key.measure.replace('_', ' ')}: only {pool.count} of "
                f"{len(results)} results have one that can be averaged with the first.",
                code="measure-left-out",
                measure=key.measure,
            )
            del gathered.pools[key]
    for pairs in gathered.pairs.values():
        _warn_of_unlike_bands(pairs, results)
    gathered.names = _shared_nodes(gathered.first.names, nodes, len(results))
    return gathered


def _match_pairs(own: list[BandPair], first: list[BandPair]) -> dict[Any, str] | None:
    """Return the first recording's name of each pair. Lone pairs match, whoever chose them."""
    names = [{pair.name for pair in pairs} for pairs in (own, first)]
    if len(own) == len(first) == 1 and (own[0].m, own[0].n) == (first[0].m, first[0].n):
        return {own[0].name: first[0].name}
    return {name: name for name in names[0]} if names[0] == names[1] else None


def _warn_of_unlike_bands(pairs: list[BandPair], results: list[Recording]) -> None:
    centres = [centre(pair.slow) for pair in pairs]
    if len({pair.name for pair in pairs}) > 1 and max(centres) > _UNLIKE_RHYTHMS * min(centres):
        warn(
            f"The slow bands lie between {min(centres):.3g} and {max(centres):.3g} Hz, so the "
            "group averages different rhythms. Analyse all recordings in the same one.",
            code="unlike-bands",
        )
    ratios = [width(pair.fast) / width(pair.slow) for pair in pairs]
    limit = _UNLIKE_WIDTHS * min(ratios)
    wide = sorted({r.subject for r, ratio in zip(results, ratios, strict=True) if ratio > limit})
    if wide and len({round(width(pair.fast), 6) for pair in pairs}) > 1:
        warn(
            f"The people are not measured alike: {list_names(wide)} have a wider fast band for "
            "their slow one than others, which lowers their coherence. Use one rule for all.",
            code="unlike-bands",
            names=wide,
        )


def _shared_nodes(first: list[str], counts: Counter[str], n_results: int) -> list[str]:
    names = [name for name in first if counts[name] == n_results]
    if len(names) < 2:
        raise InputError(
            "The results have fewer than two labels or channels in common. Analyse all recordings "
            "with the same atlas, or name their channels alike."
        )
    if partial := [name for name, count in counts.items() if count < n_results]:
        warn(
            f"The group leaves out nodes that some recordings lack: {list_names(partial)}.",
            code="nodes-left-out",
            names=partial,
        )
    return names
