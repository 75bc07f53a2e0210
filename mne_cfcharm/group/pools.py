"""How each class of result is gathered from the recordings, and averaged. A person counts once."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.band_pairs import BandPair
from .._core.bands import centre, width
from .._core.errors import InputError, WarningText, list_names
from .._core.memory import Shelf, stacked
from .._core.messages import logger, warn
from .._core.parallel import with_progress
from .._core.result import Result, read_field
from .._core.typing import Band, Integers, Mask, Real
from ..analysis.collection import Key, with_values
from ..analysis.measures import LEVELS_TRIED, SHORTEST_STRETCH
from ..analysis.methods import methods_text
from ..analysis.result import Analysis, read_analysis
from ..conditions.compare import ConditionTest, Strengths
from ..connectivity.network import Network
from ..connectivity.nodes import AboveChance, NodeTable, VertexMap
from ..interactions.result import COLUMNS, Interactions
from ..io.naming import Recording
from ..stats.networks import fisher_z
from .design import Sample, by_person
from .networks import COUNTED, GroupNetwork
from .studies import GroupComparisons, GroupInteractions, bound_prevalence

#: These columns are zero by construction, angles of an arbitrary sign, or no measures.
_NOT_COMPARED = ["local_after", "pac_phase", "pac_freq", "pac_p_value", "pac_p_genuine"]
_POWERS = ("slow_power", "fast_power")
_SHARED_SETTINGS = ("head", "alpha", "method", "noise_cov", "sources")
#: A fast band that is this much wider for its slow one lowers the coherence by several percent.
_UNLIKE_WIDTHS = 1.4
#: People's alpha peaks differ by less than this factor.
_UNLIKE_RHYTHMS = 1.75
#: Within this factor of length, chance coherence differs by a fiftieth of its own spread.
_EQUAL_LENGTHS = 1.02


class Amount(NamedTuple):
    """How much clean data the recordings have, and how much of each the group uses."""

    seconds: Real
    #: The first seconds of each that are used, or None for all.
    stretch: float | None = None
    #: Why unequal recordings cannot be measured alike, and what to do.
    obstacle: str = ""


@dataclass
class Gathered:
    """What all recordings have of each result that can be pooled."""

    #: The first analysis, for the anatomy and the settings.
    first: Analysis
    everyone: Sample
    #: The nodes that all recordings share.
    names: list[str] = field(default_factory=list)
    pools: dict[Key, "Pool"] = field(default_factory=dict)
    #: For each pair of bands, under the first recording's name for it, each recording's own.
    pairs: dict[str, list[BandPair]] = field(default_factory=dict)
    messages: list[str] = field(default_factory=list)
    #: How much clean data the values rest on: those of all conditions together, and those of one.
    amounts: tuple[Amount, ...] = ()
    #: Each recording's methods paragraph, and the labels that most montages do not resolve.
    methods: list[str] = field(default_factory=list)
    unresolved: list[str] = field(default_factory=list)

    def pools_of(self, pair: str, condition: str | None = None) -> dict[str, "Pool"]:
        """Return the pools of one pair of bands and one condition, by their measure."""
        pools = self.pools.items()
        return {k.measure: pool for k, pool in pools if (k.pair, k.condition) == (pair, condition)}


def gather(results: list[Recording]) -> Gathered:
    """Read every result into the pool of its measure."""
    first = read_analysis(results[0].path)
    amounts, references = _survey(results)
    gathered = Gathered(first, by_person(results), amounts=amounts)
    gains = _over_own_mean(references, gathered.everyone)
    nodes, unresolved = Counter[str](), Counter[str]()
    for result, gain in with_progress(
        zip(results, gains, strict=True), len(results), "Reading results"
    ):
        analysis = first if result is results[0] else read_analysis(result.path)
        renamed = _match_pairs(analysis.pairs, first.pairs)
        if renamed is None:
            raise InputError(
                f"{result.path} holds other measures than {results[0].path}. Analyse all "
                "recordings with the same pairs of bands, and the same n."
            )
        if analysis.conditions != first.conditions:
            raise InputError(
                f"{result.path} has other conditions than {results[0].path}. Analyse all "
                "recordings with the same."
            )
        for name in _SHARED_SETTINGS:
            if name not in first.parameters or name not in analysis.parameters:
                continue  # Format 1 lacks some.
            if analysis.parameters[name] != first.parameters[name]:
                text = f"The results were not all made with the same {name}."
                warn(text, code="unlike-settings", setting=name)
        for pair in analysis.pairs:
            gathered.pairs.setdefault(renamed[pair.name], []).append(pair)
        for key, found in analysis.results.items():
            seconds = gathered.amounts[key.condition is not None].stretch
            if seconds and key in analysis.stretches:
                found = _in_stretch(found, analysis.stretches[key], seconds)
            if key.measure == "power" and found is not None:
                found = with_values(found, {name: found.table[name] + gain for name in _POWERS})
            key = key._replace(pair=renamed.get(key.pair))
            for kind, new_pool in POOLS.items():
                if isinstance(found, kind):
                    gathered.pools.setdefault(key, new_pool(gathered.everyone)).add(found, result)
        nodes.update(analysis.names)
        unresolved.update(analysis.parameters.get("unresolved", []))
        gathered.messages.append(" ".join(analysis.warnings))
        gathered.methods.append(methods_text(analysis)[0])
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
    gathered.names = _shared_nodes(first.names, nodes, len(results))
    gathered.unresolved = [name for name in gathered.names if 2 * unresolved[name] >= len(results)]
    for pool in gathered.pools.values():
        pool.names = gathered.names
    return gathered


@dataclass(eq=False, repr=False)
class Pool:
    """What is kept of one measure from each recording."""

    everyone: Sample
    #: The nodes that all recordings share, once all are read.
    names: list[str] = field(default_factory=list)
    #: The recordings that could be added, the nodes of each, and the first one's result.
    count: int = 0
    nodes: list[list[str]] = field(default_factory=list)
    first: Any = None

    def add(self, result: Any, recording: Recording) -> None:
        """Keep what the group needs of one recording's result."""
        raise NotImplementedError

    def mean(self) -> Result | None:
        """Return the group's result, if this measure has one."""
        return None

    def _note(self, result: Result, nodes: list[str]) -> None:
        self.first = self.first or result
        # Equal lists are kept once.
        self.nodes.append(self.nodes[0] if nodes in self.nodes[:1] else nodes)
        self.count += 1

    def _rows(self, place: int) -> Integers | slice:
        """Return where the shared nodes are in one recording."""
        own, shared = self.nodes[place], self.names
        return slice(None) if own == shared else pd.Index(own).get_indexer(shared)


@dataclass(eq=False, repr=False)
class NetworkPool(Pool):
    """Each recording's Fisher z, and its verdicts as their place in ``COUNTED`` or -1."""

    #: For each measure that all recordings have: one network, and each recording's stages.
    _by_measure: dict[str, tuple[Network, list[Real]]] = field(default_factory=dict)
    _own_measures: set[str] = field(default_factory=set)
    _verdicts: list[Integers] = field(default_factory=list)
    _bands: list[list[Band]] = field(default_factory=list)
    _shelf: Shelf = field(default_factory=Shelf)

    def add(self, network: Network, recording: Recording) -> None:
        self._note(network, network.names)
        for each in filter(None, (network, network.if_mixed)):
            values = fisher_z(np.array(list(each.stages.values()))).astype(np.float32)
            _, recordings = self._by_measure.setdefault(each.measure, (each, []))
            recordings.append(self._shelf.keep(values))
        self._by_measure = {m: v for m, v in self._by_measure.items() if len(v[1]) == self.count}
        if not self._by_measure:
            raise InputError(
                f"{recording.path} holds other measures than the results before it. Analyse all "
                "recordings with the same n and within."
            )
        if "verdict" in network.columns:
            verdicts = network.columns["verdict"]
            codes = np.select([verdicts == v for v in COUNTED], list(range(len(COUNTED))), -1)
            self._verdicts.append(self._shelf.keep(codes.astype(np.int8)))
        self._own_measures.add(network.measure)
        self._bands.append(network.bands)

    @property
    def network(self) -> Network:
        """One recording's network under the shared nodes' names, which describes them all."""
        network, _ = next(iter(self._by_measure.values()))
        return replace(network, names=self.names)

    def stages(self, place: int) -> Real:
        """Return one recording's Fisher z, in the shape (n_stages, n_nodes, n_nodes)."""
        _, recordings = next(iter(self._by_measure.values()))
        return self._shared(recordings[place], place)

    def person_stages(self, places: list[int]) -> Real:
        """Return the mean of :meth:`stages` over a person's recordings."""
        return np.mean([self.stages(place) for place in places], axis=0)

    def edge_values(self, stage: int, cells: tuple[Integers, ...]) -> Real:
        """Return the Fisher z of (n_recordings, n_cells)."""
        edges = (self.stages(place)[stage][cells] for place in range(self.count))
        return stacked(edges, self.count)

    def verdicts(self, places: list[int]) -> dict[str, Mask]:
        """Return the edges that have each verdict in any of a person's recordings."""
        if len(self._verdicts) < self.count:
            return {}
        codes = np.array([self._shared(self._verdicts[place], place) for place in places])
        return {verdict: (codes == code).any(axis=0) for code, verdict in enumerate(COUNTED)}

    def mean(self) -> GroupNetwork:
        """Return the mean network, with the number of people who have each verdict."""
        network, people = self.network, self.everyone.values()
        notes = []
        if len(self._own_measures) > 1:
            text = (
                f"Some recordings have leakage and others not, so the group uses the "
                f"{network.measure} for all. Each keeps its own verdicts."
            )
            notes.append(WarningText(text, code="unlike-mixing"))
            logger.info(text)
        total = sum(self.person_stages(places).astype(float) for places in people)
        counts: dict[str, Any] = {}
        for places in people:
            for verdict, edges in self.verdicts(places).items():
                counts[f"n_{verdict}"] = counts.get(f"n_{verdict}", 0) + edges
        bands = [np.mean([self._bands[place] for place in places], axis=0) for places in people]
        fields = dict[str, Any](vars(network), columns=counts, if_mixed=None, warnings=notes)
        fields["bands"] = list(map(tuple, np.mean(bands, axis=0).tolist()))
        fields.update(zip(network.stages, np.tanh(total / len(people)), strict=True))
        return GroupNetwork(**fields)

    def _shared(self, matrices: np.ndarray, place: int) -> np.ndarray:
        rows = self._rows(place)
        return matrices[..., rows, :][..., rows]


@dataclass(eq=False, repr=False)
class TablePool(Pool):
    """Each recording's columns: those that are averaged, and all numbers, which are compared."""

    #: How each of the first is pooled: "mean", "fisher", or "count" for one class of a column.
    _rules: dict[str, str] = field(default_factory=dict)
    _pooled: list[Real] = field(default_factory=list)
    _measures: list[str] = field(default_factory=list)
    _numbers: list[Real] = field(default_factory=list)

    def add(self, nodes: NodeTable, recording: Recording) -> None:
        table = nodes.table
        pooling = nodes.pooling or dict.fromkeys(table.select_dtypes(["number", bool]), "mean")
        rules: dict[str, str] = {}
        columns = []
        for column, rule in pooling.items():
            if isinstance(rule, list):
                columns += [table[column] == name for name in rule]
                rules |= {f"n_{name.replace(' ', '_')}": "count" for name in rule}
            else:
                columns.append(fisher_z(table[column]) if rule == "fisher" else table[column])
                rules[column] = rule
        if self.count and rules != self._rules:
            return
        self._note(nodes, table["name"].tolist())
        self._rules = rules
        self._pooled.append(np.array(columns, np.float32))
        numbers = table.select_dtypes("number").drop(columns=_NOT_COMPARED, errors="ignore")
        self._measures = self._measures or list(numbers)
        self._numbers.append(numbers.reindex(columns=self._measures).to_numpy(np.float32).T)

    def numbers(self) -> dict[str, Real]:
        """Return each column of numbers in the shape (n_recordings, n_nodes)."""
        return dict(zip(self._measures, self._shared(self._numbers), strict=True))

    def mean(self) -> NodeTable:
        """Return the means over people, and the people with each class in any recording."""
        table = pd.DataFrame({"name": self.names})
        for column, values in zip(self._rules, self._shared(self._pooled), strict=True):
            people = [values[places].mean(axis=0) for places in self.everyone.values()]
            mean = pd.DataFrame(np.array(people, float)).mean()  # Of those who have a value.
            pooled = {"mean": mean, "fisher": np.tanh(mean), "count": np.count_nonzero(people, 0)}
            table[column] = pooled[self._rules[column]]
        note = "Means over people. A column that starts with n counts the people with that class."
        measure = f"mean {self.first.measure}" if self.first.measure else ""
        return NodeTable(self.first.title, table, measure, note)

    def _shared(self, recordings: list[Real]) -> Real:
        """Return the shared nodes' values in the shape (n_columns, n_recordings, n_nodes)."""
        return np.stack([each[:, self._rows(place)] for place, each in enumerate(recordings)], 1)


@dataclass(eq=False, repr=False)
class ChancePool(Pool):
    """Each recording's z-scores against its own surrogates, which need no equal lengths."""

    _scores: list[dict[str, Real]] = field(default_factory=list)
    _shelf: Shelf = field(default_factory=Shelf)

    def add(self, found: AboveChance, recording: Recording) -> None:
        self._note(found, found.names)
        kept = {name: self._shelf.keep(z.astype(np.float16)) for name, z in found.scores.items()}
        self._scores.append(kept)

    def scores(self, measure: str, nodes: Integers) -> Real | None:
        """Return (n_recordings, n_places) z-scores of nodes or of their pairs, if all have them."""
        if not all(measure in each for each in self._scores):
            return None

        def of_recording(place: int) -> Real:
            own = np.arange(len(self.nodes[place]))[self._rows(place)][nodes]
            return self._scores[place][measure][tuple(own.T)].astype(np.float32)

        return stacked(map(of_recording, range(self.count)), self.count)


class VertexPool(Pool):
    """The running sum of the vertex maps, which are too large to keep."""

    _total: Real | float = 0.0

    def add(self, found: VertexMap, recording: Recording) -> None:
        if all(map(np.array_equal, found.vertices, (self.first or found).vertices)):
            self._note(found, [])
            self._total += fisher_z(found.values) / len(self.everyone[recording.subject])

    def mean(self) -> VertexMap:
        values = np.tanh(self._total / len(self.everyone))
        return replace(self.first, values=values, measure=f"mean {self.first.measure}")


@dataclass(eq=False, repr=False)
class StrengthPool(Pool):
    """The strength of each recording's first genuine row, or 0. Their mean would say nothing."""

    strengths: list[float] = field(default_factory=list)

    def add(self, found: Any, recording: Recording) -> None:
        self.strengths.append(next(iter(found.table["strength"]), 0.0))
        self.count += 1


@dataclass(eq=False, repr=False)
class InteractionPool(StrengthPool):
    """Each recording's largest genuine strength, and its rows without their topographies."""

    #: A DataFrame for each recording would take ten times the memory.
    _table: list[tuple[Any, ...]] = field(default_factory=list)
    #: By person: the recordings that could be searched, and the power in those that measured it.
    searched: Sample = field(default_factory=dict)
    _powers: dict[str, list[Real]] = field(default_factory=dict)
    _planted: str = ""

    def add(self, found: Interactions, recording: Recording) -> None:
        rows = found.to_data_frame().itertuples(index=False)
        self._table += [(recording.subject, recording.name, *row) for row in rows]
        genuine = found.table.query("verdict == 'genuine'")
        self.strengths.append(max(genuine["strength"], default=0.0))
        power = found.power
        is_blind = any(getattr(each, "code", "") == "untestable" for each in found.warnings)
        is_blind |= power is not None and not power.n_trials
        if len(genuine) or not is_blind:
            self.searched.setdefault(recording.subject, []).append(self.count)
        if power is not None and not is_blind:
            shares = np.array([power.share_at(level) for level in LEVELS_TRIED])
            # One more try counts as missed, since a few cannot show that all would be found.
            shares *= power.n_trials / (power.n_trials + 1)
            self._powers.setdefault(recording.subject, []).append(shares)
            self._planted = power.kind
        self.count += 1

    def mean(self) -> GroupInteractions:
        types = {"subject": str, "recording": str} | COLUMNS
        table = pd.DataFrame(self._table, columns=list(types)).astype(types)
        return GroupInteractions(
            table,
            unsearched=[subject for subject in self.everyone if subject not in self.searched],
            bounds=bound_prevalence(table, self._powers, self._planted, LEVELS_TRIED),
        )


@dataclass(eq=False, repr=False)
class ComparisonPool(Pool):
    """What each recording's own comparison of conditions found, and its extremes of slow power."""

    _table: list[dict[str, Any]] = field(default_factory=list)

    def add(self, test: ConditionTest, recording: Recording) -> None:
        row = {
            "recording": recording.name,
            "contrast": f"{test.second} - {test.first}",
            "measure": test.measure,
            "rows": len(test.table),
            "differ": int((test.table["p_value"] <= test.alpha).sum()),
            "survive": int(test.table["survives"].sum()),
        }
        power = test.table.set_index("source")["source_power"].dropna().sort_values()
        for name, at in (("lowest", 0), ("highest", -1)):
            row[f"{name}_db"] = power.iloc[at] if len(power) else np.nan
            row[f"{name}_at"] = power.index[at] if len(power) else ""
        self._table.append(row)
        self.count += 1

    def mean(self) -> GroupComparisons:
        return GroupComparisons(pd.DataFrame(self._table))


POOLS: dict[type, type[Pool]] = {
    AboveChance: ChancePool,
    ConditionTest: ComparisonPool,
    Strengths: StrengthPool,
    Interactions: InteractionPool,
    Network: NetworkPool,
    NodeTable: TablePool,
    VertexMap: VertexPool,
}


def _survey(results: list[Recording]) -> tuple[tuple[Amount, ...], Real]:
    """Return the amount of all conditions and of a single one, and each recording's 0 dB."""
    # Reading any other kind of result whole raises the error that names it.
    qualities = [read_field(r.path, "quality") or read_analysis(r.path).quality for r in results]
    amounts = []
    for kind, name in enumerate(("seconds", "seconds_a_condition")):
        seconds = np.array([each.get(name) or each["seconds"] for each in qualities])
        stretches = [set(each.get("stretches", [(), ()])[kind]) for each in qualities]
        amounts.append(_common_amount(results, seconds, stretches))
    references = [each.get("reference_power") or np.nan for each in qualities]
    return tuple(amounts), 10 * np.log10(references)


def _over_own_mean(references: Real, everyone: Sample) -> Real:
    """Return what puts the power of all of a person's recordings over one 0 dB.

    Each recording's own falls with its alpha. That would hide the fall, and raise the other band.
    """
    gains = np.zeros(len(references))
    for places in everyone.values():
        gains[places] = references[places] - references[places].mean()
    return np.nan_to_num(gains)  # Earlier releases did not save it.


def _common_amount(results: list[Recording], seconds: Real, stretches: list[set[float]]) -> Amount:
    if seconds.max() <= _EQUAL_LENGTHS * seconds.min():
        return Amount(seconds)
    shared = set.intersection(*stretches)
    if shared:
        return Amount(seconds, max(shared))
    names = np.array([result.name for result in results])
    obstacle = (
        f"The recordings hold {seconds.min():.0f} to {seconds.max():.0f} s of clean data, and "
        "coupling is higher in less. "
    )
    if seconds.min() < SHORTEST_STRETCH:
        short = list_names(names[seconds < SHORTEST_STRETCH])
        obstacle += (
            f"Leave out {short}: under {SHORTEST_STRETCH} s are too few to match the others."
        )
    else:
        earlier = list_names(names[[not each for each in stretches]])
        obstacle += (
            f"An earlier release saved {earlier} without the values that allow for that. Analyse "
            "them again, in a cohort with overwrite=True (--overwrite)."
        )
    return Amount(seconds, None, obstacle)


def _in_stretch(result: Result, stretches: dict[str, Real], seconds: float) -> Result | None:
    """Return a result with its numbers in the first ``seconds``, if those sufficed for it."""
    for row in np.flatnonzero(stretches["seconds"] == seconds):
        values = {name: each[row].astype(float) for name, each in stretches.items()}
        del values["seconds"]
        return with_values(result, values)
    return None


def _match_pairs(own: list[BandPair], first: list[BandPair]) -> dict[Any, str] | None:
    """Return the first recording's name of each pair. Lone pairs match, whoever chose them."""
    if len(own) == len(first) == 1 and (own[0].m, own[0].n) == (first[0].m, first[0].n):
        return {own[0].name: first[0].name}
    names = {pair.name: pair.name for pair in own}
    return names if names.keys() == {pair.name for pair in first} else None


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
    partial = [name for name, count in counts.items() if count < n_results]
    if partial:
        text = f"The group leaves out nodes that some recordings lack: {list_names(partial)}."
        warn(text, code="nodes-left-out", names=partial)
    return names
