"""Each measure of a group as one array of recordings by places."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..results.collection import Key
from ..results.studies import LongTable
from ..stats.clusters import edge_links
from ..utils.errors import InputError, list_names
from ..utils.messages import logger
from ..utils.typing import Integers, Real
from .folder import recordings_table
from .gathering import Gathered
from .naming import Recording
from .pools import InteractionPool, NetworkPool, StrengthPool, TablePool

#: Each label counts as a neighbour of this many nearest ones.
_NEIGHBOURS = 5
#: Recordings times conditions times edges: about two million rows.
_MOST_EDGES = 600_000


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
