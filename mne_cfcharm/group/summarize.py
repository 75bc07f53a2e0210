"""From each person's saved results to the group's."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.band_pairs import BandPair
from .._core.errors import list_names
from .._core.messages import warn
from ..analysis.collection import Key
from ..analysis.methods import methods_text
from ..analysis.result import BAND_COLUMNS
from ..io.naming import Recording, recordings_table
from ..stats.networks import asymmetry_index
from .design import Design, Sample, by_person
from .edge_tests import Settings, asymmetry_tests, network_tests
from .effects import (
    Quantity,
    find_recurring,
    long_table,
    measure_effects,
    quantities_of,
    read_regions,
)
from .networks import Asymmetry, GroupNetwork, asymmetry_columns
from .pools import Gathered, NetworkPool, gather
from .result import GroupAnalysis


def summarize(
    results: list[Recording], designs: list[Design], settings: Settings, regions: Any = None
) -> GroupAnalysis:
    """Return the group's means and tests. The caller adds the warnings."""
    gathered, everyone = gather(results), by_person(results)
    names, first, same_nodes = (
        gathered.names,
        gathered.first,
        gathered.first.names == gathered.names,
    )
    if len(everyone) < 2:
        text = f"All recordings are of one person ({list_names(everyone)}), so nothing is tested."
        warn(text, code="one-person")
    group = GroupAnalysis(
        names,
        recordings_table(results).assign(
            status="done", result=[str(r.path) for r in results], message=gathered.messages
        ),
        pd.DataFrame(),
        vertex_labels=first.vertex_labels if same_nodes else None,
        positions=first.positions if same_nodes else None,
        sensors=first.sensors,
        results={
            key: mean
            for key, pool in gathered.pools.items()
            if (mean := pool.mean(everyone, names)) is not None
        },
    )
    if lacking := _without_values(gathered.pools.values(), everyone, names):
        warn(
            f"A band is empty in recordings of {list_names(lacking)}. The edges that they lack "
            "have no mean and no test. Leave those people out, or choose other bands.",
            code="empty-band",
            names=lacking,
        )
    tables, places = [], read_regions(regions, names)
    for name, pairs in gathered.pairs.items():
        networks = {
            key: (network, gathered.pools[key])
            for key, network in group.results.items()
            if isinstance(network, GroupNetwork) and key.pair in (name, None) and not key.condition
        }
        people = _describe_people(list(networks.values()), pairs, everyone)
        edges = people[BAND_COLUMNS].mean().tolist()
        pair = replace(pairs[0], slow=tuple(edges[:2]), fast=tuple(edges[2:]), name=name)
        group.pairs.append(pair)
        tables.append(people.assign(pair=name) if len(gathered.pairs) > 1 else people)
        for key, test in network_tests(networks, everyone, designs, settings, gathered.pools):
            test.title += f" ({key.pair})" if key.pair and len(gathered.pairs) > 1 else ""
            group.results[key] = test
        group.results[Key("asymmetry", name)] = Asymmetry(asymmetry_tests(people, settings))
        group.results |= _across_people(group, gathered, name, designs, settings, places, results)
    group.results[Key("long")] = long_table(gathered, results)
    group.people = pd.concat(tables, ignore_index=True)
    group.parameters = asdict(settings) | {
        "measures": {name: group.get(name).measure for name in group.verdict_counts},
        "parc": first.parameters["parc"],
        "head": first.parameters["head"],
        "source_subject": getattr(group.get("vertex_map"), "subject", None),
        "versions": first.versions,
        "recording_methods": methods_text(first)[0],
        "has_covariates": any(design.covariates for design in designs),
    }
    return group


def _across_people(
    group: GroupAnalysis,
    gathered: Gathered,
    pair: str,
    designs: list[Design],
    settings: Settings,
    regions: dict[str, Any],
    results: list[Recording],
) -> dict[Key, Any]:
    """Return one pair of bands' effects, and its interactions that recur."""
    found: dict[Key, Any] = {}

    def quantities(condition: str | None) -> list[Quantity]:
        return list(quantities_of(gathered, pair, condition, regions))

    for design in designs:
        effects = measure_effects(
            design, quantities, settings.alpha, settings.n_permutations, settings.seed
        )
        found[Key(f"effects: {design.contrast.name}", pair)] = effects
    if rows := group.results.get(Key("interactions", pair)):
        counts, first = Counter(result.subject for result in results), gathered.first
        found[Key("recurring", pair)] = find_recurring(
            rows.table, counts, first.parameters["alpha"], first.positions is not None
        )
    return found


def _without_values(pools: Iterable[Any], everyone: Sample, names: list[str]) -> list[str]:
    """Return the people who lack an edge of any network."""
    networks = [pool for pool in pools if isinstance(pool, NetworkPool)]
    return [
        subject
        for subject, places in everyone.items()
        if any(np.isnan(pool.person_means(0, {subject: places}, names)).any() for pool in networks)
    ]


def _describe_people(
    networks: list[tuple[GroupNetwork, NetworkPool]], pairs: list[BandPair], everyone: Sample
) -> pd.DataFrame:
    """Return a row a person. The asymmetry is the first directed network's with two stages."""
    changed, its_pool = next(
        (n, pool) for n, pool in networks if n.directed and n.after is not None
    )
    rows = []
    for subject, places in everyone.items():
        own = [pairs[place] for place in places]
        row: dict[str, Any] = {"subject": subject, "n_recordings": len(places)}
        row |= zip(BAND_COLUMNS, np.mean([p.slow + p.fast for p in own], axis=0), strict=True)
        stages = [its_pool.person_means(s, {subject: places}, changed.names)[0] for s in (0, 1)]
        for diagonal in (True, False):
            indices = asymmetry_index(np.array(stages, float), diagonal=diagonal)
            row |= zip(asymmetry_columns(diagonal), indices, strict=True)
        for network, pool in networks:
            for verdict, shown in pool.verdicts(places, network.names).items():
                row[f"{network.name}_{verdict}"] = shown[network.edge_cells()].sum()
        for rule in ("slow_from", "fast_from"):
            row[rule] = ", ".join(dict.fromkeys(getattr(pair, rule) for pair in own))
        rows.append(row)
    return pd.DataFrame(rows)
