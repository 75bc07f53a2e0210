"""The table of edges with their verdicts."""

import pandas as pd

from .._core.band_pairs import BandPair, by_role, choose_pair, highest_band, request_pair
from .._core.errors import as_seed, check_alpha, check_integer
from .._core.memory import check_pairs
from .._core.messages import reporting, warn
from .._core.typing import Band, Inst, Names, Picks, Rng, Verbose
from ..connectivity.network import edge_table
from ..interactions.find import EDGE_KINDS, search_without_head
from ..interactions.result import Interactions
from ..io.convert import as_signals
from ..io.inputs import as_recording
from .judge import EdgeRules, at_rate_of, judge_edges, rows_for


def classify_edges(
    inst: Inst,
    slow: Band | str | BandPair = (8, 12),
    *,
    fast: Band | None = None,
    n: float | str = 2,
    alpha: float = 0.05,
    leakage: bool | str = "auto",
    within: str = "auto",
    interactions: Interactions | None = None,
    n_surrogates: int = 1000,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Say of every edge whether it is an interaction, or a harmonic explains it.

    Harmoni leaves part of each spurious edge in noisy data. Between unmixed signals, this test asks
    instead whether an edge is stronger than the largest harmonic that the data allow. Between mixed
    ones, the interaction that it runs through decides. It is this package's own method.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband data. Each signal is a node.
    slow, fast, n
        As for :func:`harmoni_connectivity`, whose default of 8-12 Hz is the Harmoni paper's band.
        ``n`` may also be a ratio, such as "2:3".
    alpha : float
        The family-wise error over each network's edges.
    leakage : bool | "auto"
        Whether the signals are mixtures of common sources, as sensors and labels are. "auto" looks
        for zero-lag correlation outside the two bands.
    within : "auto" | "imcoh" | "coh"
        The measure in the harmonic band. "auto" is "imcoh" under leakage, and "coh" otherwise.
    interactions : Interactions | None
        Between mixed signals, an edge is genuine only if a genuine interaction accounts for it.
        Pass those of the sensors, from :func:`find_interactions` with ``kind=("phase", "fast")``
        and a head model. None searches these signals without one, which can confirm only sources
        that lie on a few channels.
    n_surrogates : int
        The number of time shifts. They cost next to nothing, so the default is 1000.
    sfreq, names, picks, n_jobs, rng, verbose
        As for :func:`find_interactions`.

    Returns
    -------
    edges : pandas.DataFrame
        A row for each edge, with these columns. Its ``attrs`` hold the "warnings", and the "bands",
        "leakage", "within" and "seed" that were used.

        network
            "cross" (from the source's slow band to the target's fast band) or "harmonic".
        source, target
            The nodes' names.
        before, after
            The coherence before and after Harmoni.
        p_value
            That there is any coupling, corrected over the network.
        p_genuine
            That there is more coupling than a harmonic can explain, corrected likewise. Between
            mixed signals, that the part through a genuine interaction exceeds the rest.
        verdict
            "genuine": both p-values are significant. "harmonic": significant, and a harmonic
            explains it. "undetermined": significant, and the data cannot tell. "none": not
            significant.
        interaction
            For a genuine edge between mixed signals, the row of the interactions that accounts for
            it. Otherwise -1.

    Examples
    --------
    >>> raw, _ = cfc.simulation.toy_scenario(1, rng=0)  # two synchronised rhythms with harmonics
    >>> set(cfc.classify_edges(raw, slow=(8, 12), rng=0)["verdict"])
    {'harmonic'}
    """
    n_shifts = check_integer("n_surrogates", n_surrogates, 1)
    rules = EdgeRules(check_alpha(alpha), leakage, within, n_shifts, as_seed(rng))
    request = request_pair(slow, fast, n)
    inst = as_recording(inst)
    with reporting(verbose) as warnings:
        signals = as_signals(inst, sfreq, picks, names)
        check_pairs(signals.n_signals)
        signals = at_rate_of(interactions, signals, highest_band([request]), n_jobs)
        signals, pair = choose_pair(signals, request, n_jobs)
        rules = rules.decided(signals, pair)
        if interactions is not None:
            interactions = rows_for(signals, pair, interactions, "phase")

        def search() -> Interactions:
            if interactions is not None:
                return interactions
            found = search_without_head(inst, signals, pair, EDGE_KINDS, alpha, rules.seed, n_jobs)
            _warn_if_unconfirmed(found)
            return found

        networks = judge_edges(signals, pair, rules, search, n_jobs)
    edges = edge_table(networks.values())
    edges.attrs = {"bands": by_role(pair), "leakage": rules.leakage, "within": rules.measure}
    edges.attrs |= {"ratio": (pair.m, pair.n), "seed": rules.seed, "warnings": warnings}
    return edges


def _warn_if_unconfirmed(found: Interactions) -> None:
    """Say why a search of the mixed signals themselves leaves no edge genuine."""
    causes = {getattr(warning, "values", {}).get("cause") for warning in found.warnings}
    verdicts = set(found.table["verdict"])
    if causes & {"few channels", "too short"}:
        warn(
            'No edge can be "genuine": these signals have leakage, and are too few or too short to '
            "separate their sources. If they share next to nothing, pass leakage=False.",
            code="untestable",
            cause="mixing",
        )
    elif "undetermined" in verdicts and "genuine" not in verdicts:
        warn(
            "These signals have leakage, and without a head model no interaction was confirmed. "
            'The edges that may show one are "undetermined". Use analyze, or pass '
            'interactions=find_interactions(raw, kind=("phase", "fast")).',
            code="untestable",
            cause="no head",
        )
