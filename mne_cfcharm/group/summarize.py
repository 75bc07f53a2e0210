"""From each person's saved results to the group's."""

from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.band_pairs import BandPair
from .._core.errors import InputError, list_names
from .._core.messages import logger, warn
from ..analysis.collection import Key
from ..analysis.methods import merged_methods
from ..io.naming import Recording, recordings_table
from ..stats.edges import tu_test
from ..stats.effects import Fit
from ..stats.networks import asymmetry_index
from .control import PEAKS
from .design import CHANCE, Design
from .effects import Regions, Settings, harmoni_tests, quantities_of, read_regions, run_design
from .networks import Asymmetry, asymmetry_columns
from .pools import Gathered, InteractionPool, NetworkPool, TablePool, gather
from .result import GroupAnalysis
from .studies import LongTable, find_recurring

#: Recordings times conditions times edges: about two million rows of the long table.
_MOST_EDGES = 600_000

#: As a participants table heads them.
_BAND_COLUMNS = ["slow_low", "slow_high", "fast_low", "fast_high"]


def summarize(
    results: list[Recording], designs: list[Design], settings: Settings, regions: Any = None
) -> GroupAnalysis:
    """Return the group's means and tests. The caller adds the warnings."""
    gathered = gather(results)
    first, everyone = gathered.first, gathered.everyone
    if len(everyone) < 2:
        text = f"All recordings are of one person ({list_names(everyone)}), so nothing is tested."
        warn(text, code="one-person")
    _warn_of_empty_bands(gathered)
    _check_amounts(gathered, results, designs)
    regions = read_regions(regions, gathered.names)
    recordings = recordings_table(results).assign(
        status="done", result=[str(each.path) for each in results], message=gathered.messages
    )
    group = GroupAnalysis(gathered.names, recordings, pd.DataFrame(), sensors=first.sensors)
    if first.names == gathered.names:
        group.vertex_labels, group.positions = first.vertex_labels, first.positions
    means = {key: pool.mean() for key, pool in gathered.pools.items()}
    group.results = {key: mean for key, mean in means.items() if mean is not None}

    tables = [
        _add_pair(group, gathered, name, designs, regions, settings) for name in gathered.pairs
    ]
    group.people = pd.concat(tables, ignore_index=True)
    group.results[Key("long")] = _long_table(gathered, results)
    group.parameters = asdict(settings) | {
        "measures": {name: group.get(name).measure for name in group.verdict_counts},
        "parc": first.parameters["parc"],
        "head": first.parameters["head"],
        "source_subject": getattr(group.get("vertex_map"), "subject", None),
        "versions": first.versions,
        "seconds_used": gathered.amounts[0].stretch,
        "seconds_used_a_condition": gathered.amounts[1].stretch,
        "recording_methods": merged_methods(gathered.methods),
        "unresolved": gathered.unresolved,
        "has_covariates": any(design.covariates for design in designs),
    }
    return group


def _add_pair(
    group: GroupAnalysis,
    gathered: Gathered,
    pair: str,
    designs: list[Design],
    regions: Regions,
    settings: Settings,
) -> pd.DataFrame:
    """Add one pair of bands and its tests to the group, and return its table of people."""
    networks = [pool for pool in gathered.pools_of(pair).values() if isinstance(pool, NetworkPool)]
    people = _describe_people(networks, gathered.pairs[pair])
    edges = people[_BAND_COLUMNS].mean().tolist()
    slow, fast = tuple(edges[:2]), tuple(edges[2:])
    group.pairs.append(replace(gathered.pairs[pair][0], slow=slow, fast=fast, name=pair))

    tests = [test for pool in networks for test in harmoni_tests(pool, settings)]
    found: dict[str, Any] = {"asymmetry": _test_asymmetry(people, settings)}
    for design in designs:
        n_questions = len(designs) * len(gathered.pairs)
        effects, edge_tests = run_design(design, gathered, pair, regions, settings, n_questions)
        found[f"effects: {design.contrast.name}"] = effects
        tests += edge_tests
        group.sides |= _side_means(design, gathered, pair)
    searches = gathered.pools.get(Key("interactions", pair))
    if isinstance(searches, InteractionPool):
        rows = group.results[Key("interactions", pair)].table
        alpha, on_template = (
            gathered.first.parameters["alpha"],
            gathered.first.positions is not None,
        )
        found["recurring"] = find_recurring(rows, searches.searched, alpha, on_template)
    group.results |= {Key(test.title, pair): test for test in tests}
    group.results |= {Key(name, pair): result for name, result in found.items()}
    if len(gathered.pairs) == 1:
        return people
    for test in tests:
        test.title += f" ({pair})"
    return people.assign(pair=pair)


def _check_amounts(gathered: Gathered, results: list[Recording], designs: list[Design]) -> None:
    """Refuse a test that unequal lengths would bias, and name recordings that shorten all."""
    seconds, stretch, obstacle = gathered.amounts[0]
    for design in designs:
        in_conditions = design.conditions[0] is not None
        cause = gathered.amounts[in_conditions].obstacle
        # A recording's conditions are equal, and its z-scores are normal at any length.
        is_safe = design.contrast == CHANCE or (in_conditions and not design.contrast.by)
        if cause and not is_safe:
            raise InputError(f"{design.contrast.name} cannot be tested. {cause}")
    if obstacle:
        warn(f"The group's means are biased. {obstacle}", code="unequal-lengths")
    if not stretch:
        return
    text = f"Every recording is measured on its first {stretch:g} s of clean data"
    typical = np.median(seconds)
    short = [r.name for r, own in zip(results, seconds, strict=True) if own < typical / 2]
    if 0 < len(short) <= len(results) / 4:
        warn(
            f"{text}, although most have {typical:.0f} s. Leave out {list_names(short)} to use "
            "more.",
            code="unequal-lengths",
            names=short,
        )
    else:
        logger.info(f"{text}, since coupling is higher in less.")


def _side_means(design: Design, gathered: Gathered, pair: str) -> dict[Key, Any]:
    """Return the mean networks and tables of each side. Whole conditions have theirs already."""
    return {
        Key(measure, pair, side.name): replace(pool, everyone=side.sample).mean()
        for side in design.sides
        if side.name and side.name != side.condition
        for measure, pool in gathered.pools_of(pair, side.condition).items()
        if isinstance(pool, NetworkPool | TablePool)
    }


def _warn_of_empty_bands(gathered: Gathered) -> None:
    networks = [pool for pool in gathered.pools.values() if isinstance(pool, NetworkPool)]
    lacking = [
        subject
        for subject, places in gathered.everyone.items()
        if any(np.isnan(pool.stages(place)[0]).any() for pool in networks for place in places)
    ]
    if lacking:
        warn(
            f"A band is empty in recordings of {list_names(lacking)}. The edges that they lack "
            "have no mean and no test. Leave those people out, or choose other bands.",
            code="empty-band",
            names=lacking,
        )


def _describe_people(networks: list[NetworkPool], pairs: list[BandPair]) -> pd.DataFrame:
    """Return a row a person. The asymmetry is the first directed network's with two stages."""
    described = [(pool, pool.network.name, pool.network.edge_cells()) for pool in networks]
    cross = next(
        pool for pool in networks if pool.network.directed and len(pool.network.stages) > 1
    )
    rows = []
    for subject, places in cross.everyone.items():
        own = [pairs[place] for place in places]
        row: dict[str, Any] = {"subject": subject, "n_recordings": len(places)}
        row |= zip(_BAND_COLUMNS, np.mean([p.slow + p.fast for p in own], axis=0), strict=True)
        stages = cross.person_stages(places).astype(float)
        for diagonal in (True, False):
            indices = asymmetry_index(stages, diagonal=diagonal)
            row |= zip(asymmetry_columns(diagonal), indices, strict=True)
        for pool, name, cells in described:
            for verdict, edges in pool.verdicts(places).items():
                row[f"{name}_{verdict}"] = edges[cells].sum()
        for rule in ("slow_from", "fast_from"):
            row[rule] = ", ".join(dict.fromkeys(getattr(pair, rule) for pair in own))
        rows.append(row)
    return pd.DataFrame(rows)


def _test_asymmetry(people: pd.DataFrame, settings: Settings) -> Asymmetry:
    """Test the change of the asymmetry index, and whether it depends on its baseline.

    Harmoni zeroes the diagonal, which raises the index in any data. So with it, as the paper has
    it, there is no null and no p-value.
    """
    rows = []
    for diagonal in (True, False):
        before, after = people[asymmetry_columns(diagonal)].to_numpy().T
        row = {"diagonal": diagonal, "before": before.mean(), "after": after.mean()}
        if np.ptp(after - before) > 1e-12:
            fit = Fit((after - before)[:, None])
            row |= {"t": fit.t[0], "df": fit.df, "p_value": fit.uncorrected_pvalues()[0]}
        with suppress(InputError):  # Too few people, or copies of one: the cells stay NaN.
            tu = tu_test(before, after, n_permutations=settings.n_permutations, rng=settings.seed)
            row |= {"r": tu.r, "r_null": tu.r_null, "tu_p_value": tu.p_value}
        rows.append(row | {"p_value": np.nan, "tu_p_value": np.nan} if diagonal else row)
    columns = ["diagonal", "before", "after", "t", "df", "p_value", "r", "r_null", "tu_p_value"]
    return Asymmetry(pd.DataFrame(rows, columns=columns))


def _long_table(gathered: Gathered, results: list[Recording]) -> LongTable:
    """Return every recording's values, but for the edges of a group too large to list them."""
    sets = dict.fromkeys((key.pair, key.condition) for key in gathered.pools if key.pair)
    with_edges = len(results) * len(sets) * len(gathered.names) ** 2 <= _MOST_EDGES
    if not with_edges:
        logger.info("The long table leaves out the edges, of which there are too many.")
    parts = []
    for pair, condition in sets:
        for _, each in quantities_of(gathered, pair, condition, networks=with_edges):
            if each.measure in PEAKS:
                continue
            values = np.tanh(each.values[:, : len(each.places)]) if each.network else each.values
            part = {"places": np.array(each.places), "values": values.astype(np.float32)}
            tags = {"pair": pair, "condition": condition or "all", "measure": each.measure}
            parts.append(tags | part)
    return LongTable(recordings_table(results).drop(columns="name"), parts)
