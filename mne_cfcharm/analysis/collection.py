"""Results by measure, pair of bands and condition: what one recording and a group both are."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple, Self, TypeVar

import pandas as pd

from .._core.band_pairs import BandPair
from .._core.errors import InputError, check_option, list_names
from .._core.result import Block, ReportContext, Result
from .._core.typing import Real
from ..connectivity.network import Network
from ..connectivity.nodes import NodeTable, VertexMap, plot_nodes

Value = TypeVar("Value")


class Key(NamedTuple):
    """What a result is of. None stands for all pairs of bands, or all conditions together."""

    measure: str
    pair: str | None = None
    condition: str | None = None


def values_of(result: Any) -> dict[str, Real]:
    """Return the numbers of a result that a group can average, by name."""
    if isinstance(result, Network):
        mixed = {} if result.if_mixed is None else result.if_mixed.stages
        return result.stages | {f"{stage}_if_mixed": each for stage, each in mixed.items()}
    if isinstance(result, NodeTable):
        numbers = result.table.select_dtypes("number")
        return {str(name): column.to_numpy(float) for name, column in numbers.items()}
    return {"values": result.values} if isinstance(result, VertexMap) else {}


def with_values(result: Any, values: dict[str, Real]) -> Any:
    """Return a copy of a result that has these numbers in place of :func:`values_of`."""
    if isinstance(result, NodeTable):
        return replace(result, table=result.table.assign(**values))
    if isinstance(result, Network) and result.if_mixed is not None:
        mixed = {stage: values[f"{stage}_if_mixed"] for stage in result.stages}
        result = replace(result, if_mixed=with_values(result.if_mixed, mixed))
        values = {stage: values[stage] for stage in result.stages}
    return replace(result, **values)


@dataclass(eq=False, repr=False, kw_only=True)
class Collection(Result):
    """The base of :class:`Analysis` and :class:`GroupAnalysis`."""

    pairs: list[BandPair] = field(default_factory=list)
    results: dict[Key, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.results = {Key(*key): result for key, result in self.results.items()}

    def get(self, measure: str) -> Any:
        """Return one result. With several pairs of bands it is the first's: see :meth:`select`.

        Parameters
        ----------
        measure : str
            Its name in ``results``, such as "cross" or "tli".

        Returns
        -------
        result : object | None
            None if it was not computed.
        """
        return next((each for key, each in self._first().items() if key.measure == measure), None)

    def select(
        self, pair: str | int | BandPair | None = None, condition: str | None = None
    ) -> Self:
        """Narrow to one pair of bands or one condition, which all attributes then refer to.

        Parameters
        ----------
        pair : str | int | BandPair | None
            One of ``pairs``, its name or its position. None keeps them all.
        condition : str | None
            One of :attr:`conditions`. What was not measured in it stays as it is for all together.

        Returns
        -------
        narrowed : same type
            It shares its results with this one.
        """
        narrowed = copy.copy(self)
        if pair is not None:
            narrowed.pairs = [self._find_pair(pair)]
        names = [each.name for each in narrowed.pairs]
        check_option("condition", condition, {None} | {key.condition for key in self.results})
        narrowed.results = {
            key: each for key, each in self.results.items() if key.pair in (None, *names)
        }
        if condition is not None:  # Its results take the place of those of all conditions.
            own = {
                key._replace(condition=None): each
                for key, each in narrowed.results.items()
                if key.condition == condition
            }
            narrowed.results = narrowed._pooled() | own
        return narrowed

    @property
    def conditions(self) -> list[str]:
        """The conditions that have results of their own."""
        return list(dict.fromkeys(key.condition for key in self.results if key.condition))

    def _find_pair(self, wanted: str | int | BandPair) -> BandPair:
        name = wanted.name if isinstance(wanted, BandPair) else wanted
        for position, pair in enumerate(self.pairs):
            if name in (position, pair.name):
                return pair
        names = list_names(pair.name for pair in self.pairs)
        raise InputError(f"No pair of bands is {wanted!r}. There are {names}.")

    def _pooled(self) -> dict[Key, Any]:
        """Return the results of all conditions together."""
        return {key: each for key, each in self.results.items() if key.condition is None}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the rows of all results. The commands write each table as a CSV file.

        Returns
        -------
        tables : dict of pandas.DataFrame
            By name, such as "edges" and "labels". With several pairs of bands or conditions, they
            have a column ``pair`` or ``condition``, which is "all" for the conditions together.
        """
        found: dict[str, dict[Key, pd.DataFrame]] = {}
        for key, result in self.results.items():
            for name, rows in result.rows().items():
                found.setdefault(name, {})[key] = rows.assign(**self._tags(key))
        return {name: _combined(parts) for name, parts in found.items()}

    def plot_labels(self, column: str | None = None) -> Any:
        """Draw one measure of every node: on the cortex, as a topographic map, or as bars.

        Parameters
        ----------
        column : str | None
            A column of numbers in the table "labels". None is the first.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        tables = self._of_type(NodeTable).values()
        columns = {
            name: values
            for each in tables
            for name, values in each.table.set_index("name").select_dtypes("number").items()
        }
        if not columns:
            raise InputError("This result has no values for its nodes to plot.")
        column = next(iter(columns)) if column is None else column
        check_option("column", column, columns)
        return plot_nodes(self._context(), columns[column], column.replace("_", " "))

    def blocks(self, context: ReportContext | None = None) -> Iterator[Block]:
        for key, result in self._pooled().items():
            pair = self._tags(key).get("pair")
            for block in result.blocks(self.select(key.pair)._context()):
                yield block._replace(title=f"{block.title} ({pair})") if pair else block

    def _context(self) -> ReportContext:
        """Return what the results may know of this collection in its report."""
        tables = list(self._of_type(NodeTable).values())
        leading = tables[0].ranked()["name"].head(3).tolist() if tables else []
        shared = ("vertex_labels", "positions", "sensors", "parameters", "people")
        known = {name: getattr(self, name) for name in shared if hasattr(self, name)}
        return ReportContext(leading_nodes=leading, **known)

    def _of_type(self, kind: type[Value]) -> dict[str, Value]:
        """Return the first pair's results of one class, by measure."""
        return {key.measure: each for key, each in self._first().items() if isinstance(each, kind)}

    def _network(self, name: str, having: Callable[[Network], Any]) -> Network:
        networks = {key: each for key, each in self._of_type(Network).items() if having(each)}
        check_option("network", name, networks)
        return networks[name]

    def _first(self) -> dict[Key, Any]:
        pair = self.pairs[0].name if self.pairs else None
        results = self._pooled() or self.results
        return {key: each for key, each in results.items() if key.pair in (None, pair)}

    def _tags(self, key: Key) -> dict[str, str]:
        """Return what tells a result from the others of its measure."""
        tags = {"pair": key.pair} if key.pair and len(self.pairs) > 1 else {}
        others = any(k.condition and k.measure == key.measure for k in self.results)
        return tags | ({"condition": key.condition or "all"} if others else {})


def _combined(parts: dict[Key, pd.DataFrame]) -> pd.DataFrame:
    """Put rows below each other, and the columns of tables of nodes side by side."""
    if not all("name" in part for part in parts.values()):
        return pd.concat(parts.values(), ignore_index=True)
    by_measure: dict[str, list[pd.DataFrame]] = {}
    for key, part in parts.items():
        by_measure.setdefault(key.measure, []).append(part)

    def merge(left: pd.DataFrame, measure: str) -> pd.DataFrame:
        right = pd.concat(by_measure[measure], ignore_index=True)
        shared = [name for name in ("name", "pair", "condition") if name in left and name in right]
        return left.merge(right, "left", shared, suffixes=("", f"_{measure}"))

    first, *others = by_measure
    return reduce(merge, others, pd.concat(by_measure[first], ignore_index=True))
