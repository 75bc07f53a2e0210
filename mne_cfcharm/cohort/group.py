"""Group statistics from saved results."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from ..pipeline.group import GroupAnalysis
from ..pipeline.result import read_analysis
from ..pipeline.views import BAND_COLUMNS
from ..report.methods import methods_text
from ..results.bands import BandPair
from ..results.collection import Key
from ..results.group_networks import Asymmetry, GroupNetwork, asymmetry_columns
from ..stats.networks import asymmetry_index
from ..utils.errors import list_names
from ..utils.messages import reporting, warn
from ..utils.random import as_seed
from ..utils.typing import Rng, Verbose
from .contrasts import Design, Sample, by_person
from .discovery import Inputs, Labels, select
from .edge_tests import Settings, asymmetry_tests, network_tests
from .effects import measure_effects
from .folder import find_results, recordings_table
from .gathering import Gathered, gather
from .naming import Recording
from .people import Participants, match_people
from .pools import NetworkPool
from .quantities import Quantity, check_regions, long_table, quantities_of, read_regions
from .questions import Questions
from .recurring import find_recurring

__all__ = ["analyze_group"]


def analyze_group(
    results: Inputs,
    *,
    participants: Participants = None,
    contrasts: Any = None,
    predictors: Labels = None,
    covariates: Labels = None,
    regions: dict[str, Any] | None = None,
    subjects: Labels = None,
    sessions: Labels = None,
    tasks: Labels = None,
    datatype: str | None = None,
    correction: str = "auto",
    diagonal: bool = False,
    alpha: float = 0.05,
    n_permutations: int = 2000,
    rng: Rng = None,
    verbose: Verbose = None,
) -> GroupAnalysis:
    """Average and test saved analyses across people. It writes nothing.

    Results are read one at a time, and only their networks are kept in memory.

    Parameters
    ----------
    results : path-like | list of path-like
        The output folder of :func:`run_cohort`, or files of :meth:`Analysis.save`. BIDS entities
        in their names say whose they are. Otherwise each file is a person.
    participants : path-like | DataFrame | None
        A table with a row a person, and a column ``participant_id``.
    contrasts : list of Contrast | list of tuple | None
        Each is ``(column, first, second)``, and tests ``second - first`` in every measure.
        The column is "condition", an entity such as "task" or "session", or one of
        ``participants``. If people are on both sides, the test is paired. None compares each
        condition, if the recordings have any, with the first.
    predictors, covariates : str | list of str | None
        Columns of ``participants``: numbers to test in every measure, and what to allow for in
        :attr:`GroupAnalysis.effects`.
    regions : dict | None
        Places to test that were chosen in advance: by name, a list of labels or of ``(source,
        target)`` edges.
    subjects, sessions, tasks : str | list of str | None
        Use only these.
    datatype : "eeg" | "meg" | "ieeg" | None
        Use only this kind. It is needed if anybody has recordings of several.
    correction : "auto" | "bonferroni" | "fdr" | "permutation" | "none"
        As for :func:`~mne_cfcharm.stats.edge_test`. It covers the edges of one test.
    diagonal : bool
        Whether the tests of Harmoni's effect on the cross-frequency network include the diagonal,
        as in the paper. Contrasts of ``cross_before`` always do.
    alpha : float
        The significance level.
    n_permutations : int
        The relabellings of each permutation test.
    rng : None | int | Generator
        Their source.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    group : GroupAnalysis
        Mean networks, tests and counts of verdicts.

    Examples
    --------
    >>> for person in range(3):
    ...     raw, _ = cfc.simulation.toy_scenario(1, duration=20, rng=person)
    ...     _ = raw.save(f"sub-{person}_raw.fif")
    >>> _ = cfc.run_cohort(".", "out", parc=None, maps=False, report=False)
    >>> cfc.analyze_group("out", subjects=["0", "2"]).people["subject"].tolist()
    ['0', '2']
    """
    settings = Settings(correction, bool(diagonal), alpha, n_permutations, as_seed(rng))
    wanted = {"subject": subjects, "session": sessions, "task": tasks}
    with reporting(verbose) as kept:
        found = select(find_results(results), wanted, datatype)
        questions = Questions.of(contrasts, predictors, covariates)
        people = match_people(participants, [r.subject for r in found], questions.contrasts)
        designs = questions.designs(found, people, read_analysis(found[0].path).conditions)
        check_regions(regions, designs)
        group = summarize(found, designs, settings, regions)
    group.warnings = kept
    return group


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
