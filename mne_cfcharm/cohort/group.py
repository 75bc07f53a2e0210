"""Group statistics from saved results."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import ttest_rel

from ..pipeline.group import GroupAnalysis, GroupTest, asymmetry_columns
from ..results.networks import JUDGED, NETWORKS
from ..stats.baseline import tu_test
from ..stats.edges import CORRECTIONS, edge_test
from ..stats.networks import asymmetry_index
from ..utils.errors import InputError, check_alpha, check_integer, check_option, list_names
from ..utils.messages import reporting, warn
from ..utils.random import as_seed
from ..utils.typing import Integers, Real, Rng, Verbose
from .contrasts import Contrast, Design, Sample, as_contrasts, by_person, design_contrast
from .discovery import Inputs, Labels, select
from .folder import find_results, recordings_table
from .gathering import CLASSES, VERDICTS, Gathered, gather
from .naming import Recording
from .people import Participants, match_people

__all__ = ["analyze_group"]

_BAND_COLUMNS = ["fundamental_low", "fundamental_high", "harmonic_low", "harmonic_high"]
_ASYMMETRY_TESTS = [
    "diagonal",
    "before",
    "after",
    "t",
    "df",
    "p_value",
    "r",
    "r_null",
    "tu_p_value",
]


@dataclass(frozen=True)
class Settings:
    """How the group is tested."""

    correction: str
    diagonal: bool
    alpha: float
    n_permutations: int
    seed: int

    def __post_init__(self) -> None:
        check_option("correction", self.correction, CORRECTIONS)
        check_alpha(self.alpha)
        check_integer("n_permutations", self.n_permutations, 1)


def analyze_group(
    results: Inputs,
    *,
    participants: Participants = None,
    contrasts: Sequence[Contrast] | None = None,
    subjects: Labels = None,
    sessions: Labels = None,
    tasks: Labels = None,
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
    contrasts : list of tuple | None
        Each is ``(column, first, second)``, and tests ``second - first`` in all five networks.
        The column is "task", "session", "run" or another entity, or one of ``participants``. If
        people are on both sides, the test is paired.
    subjects, sessions, tasks : str | list of str | None
        Use only these.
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
    """
    settings = Settings(correction, bool(diagonal), alpha, n_permutations, as_seed(rng))
    wanted = {"subject": subjects, "session": sessions, "task": tasks}
    with reporting(verbose) as kept:
        found = select(find_results(results), wanted)
        people = match_people(participants, [result.subject for result in found])
        designs = [design_contrast(contrast, found, people) for contrast in as_contrasts(contrasts)]
        group = summarize(found, designs, settings)
    group.warnings = kept
    return group


def summarize(results: list[Recording], designs: list[Design], settings: Settings) -> GroupAnalysis:
    """Return the group's means and tests. The caller adds the warnings."""
    gathered, everyone = gather(results), by_person(results)
    people, counts = _describe_people(gathered, everyone)
    tests = _harmoni_tests(gathered, everyone, settings)
    for design in designs:
        tests += [_contrast_test(gathered, network, design, settings) for network in NETWORKS]
    mean = {
        name: np.tanh(gathered.person_means(name, everyone).mean(axis=0, dtype=float))
        for name in NETWORKS
    }
    first = gathered.first
    has_map, same_nodes = gathered.vertex_values is not None, first.names == gathered.names
    return GroupAnalysis(
        names=gathered.names,
        recordings=recordings_table(results).assign(
            status="done", result=[str(r.path) for r in results], message=gathered.messages
        ),
        people=people,
        label_table=_describe_labels(gathered, everyone, mean["cross_before"]),
        mean=mean,
        verdict_counts=counts,
        tests={test.title: test for test in tests},
        asymmetry=_asymmetry_tests(people, settings),
        vertex_coherence=gathered.vertex_values,
        vertices=list(first.vertex_map.vertices) if has_map else None,
        vertex_labels=first.vertex_labels if same_nodes else None,
        positions=first.positions if same_nodes else None,
        parameters=asdict(settings)
        | {
            "measures": {network: first.networks.measure(network) for network in JUDGED},
            "parc": first.parameters["parc"],
            "head": first.parameters["head"],
            "source_subject": first.vertex_map.subject if has_map else None,
            "versions": first.versions,
        },
        warnings=[],
    )


def _describe_people(
    gathered: Gathered, everyone: Sample
) -> tuple[pd.DataFrame, dict[str, dict[str, Integers]]]:
    """Return a row a person, and the number of people with each verdict on each edge."""
    n_nodes, rows = len(gathered.names), []
    counts = {net: {v: np.zeros((n_nodes, n_nodes), int) for v in VERDICTS} for net in JUDGED}
    for subject, places in everyone.items():
        row: dict[str, Any] = {"subject": subject, "n_recordings": len(places)}
        bands = np.mean([gathered.bands[place] for place in places], axis=0)
        row |= zip(_BAND_COLUMNS, bands, strict=True)
        cross = [
            gathered.person_means(f"cross_{s}", {subject: places})[0] for s in ("before", "after")
        ]
        for diagonal in (True, False):
            indices = asymmetry_index(np.array(cross, float), diagonal=diagonal)
            row |= zip(asymmetry_columns(diagonal), indices, strict=True)
        for index, network in enumerate(JUDGED):
            codes = np.array([gathered.verdicts[place][index] for place in places])
            for code, verdict in enumerate(VERDICTS, 1):
                shown = (codes == code).any(axis=0)
                counts[network][verdict] += shown
                row[f"{network}_{verdict}"] = shown.sum() // (1 if network == "cross" else 2)
        rows.append(row)
    return pd.DataFrame(rows), counts


def _describe_labels(gathered: Gathered, everyone: Sample, cross_before: Real) -> pd.DataFrame:
    means = np.array(
        [np.mean([gathered.labels[p] for p in places], axis=0) for places in everyone.values()]
    )
    table = {"name": gathered.names, "local_before": np.diag(cross_before)}
    table["tli"] = pd.DataFrame(means[:, 0], dtype=float).mean().to_numpy()
    for row, name in enumerate(CLASSES, 1):
        table[f"n_{name.replace(' ', '_')}"] = np.count_nonzero(means[:, row], axis=0)
    return pd.DataFrame(table)


def _harmoni_tests(gathered: Gathered, everyone: Sample, settings: Settings) -> list[GroupTest]:
    if len(everyone) < 2:
        warn(f"All recordings are of one person ({list_names(everyone)}), so nothing is tested.")
        return []
    tests = []
    for network in JUDGED:
        samples = [gathered.person_means(f"{network}_{s}", everyone) for s in ("before", "after")]
        # Two nodes have one undirected edge, which has no z-score.
        for zscore in (False, True) if len(gathered.names) > 2 else (False,):
            title = f"{network}: after - before" + (", z-scored" if zscore else "")
            diagonal = settings.diagonal and network == "cross"
            tests.append(_test(title, samples, gathered.names, settings, True, zscore, diagonal))
    return tests


def _contrast_test(
    gathered: Gathered, network: str, design: Design, settings: Settings
) -> GroupTest:
    samples = [gathered.person_means(network, side) for side in (design.first, design.second)]
    # Only this diagonal is data: each node's coupling with its own harmonic.
    diagonal = network == "cross_before"
    title = f"{network}: {design.name}"
    return _test(title, samples, gathered.names, settings, design.paired, False, diagonal)


def _test(
    title: str,
    samples: list[Real],
    names: list[str],
    settings: Settings,
    paired: bool,
    zscore: bool,
    diagonal: bool,
) -> GroupTest:
    with reporting() as kept:
        test = edge_test(
            *samples,
            paired=paired,
            fisher=False,
            zscore=zscore,
            diagonal=diagonal,
            correction=settings.correction,
            alpha=settings.alpha,
            n_permutations=settings.n_permutations,
            rng=settings.seed,
        )
    return GroupTest(
        title=title,
        names=names,
        directed=title.startswith("cross"),
        paired=paired,
        zscore=zscore,
        n_people=(len(samples[0]), len(samples[1])),
        correction=test.correction,
        alpha=settings.alpha,
        difference=test.difference,
        t=test.t,
        pvalues=test.pvalues,
        warnings=kept,
    )


def _asymmetry_tests(people: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    rows = []
    for diagonal in (True, False):
        before, after = people[asymmetry_columns(diagonal)].to_numpy().T
        row = {"diagonal": diagonal, "before": before.mean(), "after": after.mean()}
        if np.ptp(after - before) > 1e-12:
            paired = ttest_rel(after, before)
            row |= {"t": paired.statistic, "df": paired.df, "p_value": paired.pvalue}
        try:
            tu = tu_test(before, after, n_permutations=settings.n_permutations, rng=settings.seed)
            row |= {"r": tu.r, "r_null": tu.r_null, "tu_p_value": tu.p_value}
        except InputError:
            pass  # Too few people, or copies of one: the cells stay NaN.
        rows.append(row)
    return pd.DataFrame(rows, columns=_ASYMMETRY_TESTS)
