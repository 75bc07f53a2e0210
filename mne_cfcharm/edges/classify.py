"""The table of edges with their verdicts."""

from typing import Any

import pandas as pd

from .._core.band_pairs import (
    BandPair,
    by_role,
    choose_pair,
    highest_band,
    request_pair,
    slow_and_fast,
)
from .._core.errors import as_seed, check_alpha, check_integer
from .._core.messages import reporting, unreported, warn
from .._core.signals import Signals
from .._core.typing import Band, Inst, Picks, Rng, Verbose
from ..connectivity.network import edge_table
from ..interactions.find import EDGE_KINDS, is_on_scalp, search_signals
from ..interactions.result import Interactions
from ..io.convert import as_signals
from .judge import EdgeRules, at_rate_of, judge_any_edges, rows_for


def classify_edges(
    inst: Inst,
    fundamental: Any = (8, 12),
    *,
    slow: Any = None,
    fast: Band | None = None,
    n: Any = 2,
    harmonic: Band | None = None,
    alpha: float = 0.05,
    leakage: bool | str = "auto",
    within: str = "auto",
    interactions: Interactions | None = None,
    n_surrogates: int = 1000,
    sfreq: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Say of every edge whether it is an interaction, or a harmonic explains it.

    Harmoni leaves part of each spurious edge in noisy data. This test asks instead whether an edge
    is stronger than the largest harmonic that the data allow. It is this package's own method.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband data. Each signal is a node.
    slow, fast, n, fundamental, harmonic
        As for :func:`harmoni_connectivity`. ``n`` may also be a ratio, such as "2:3".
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
        The number of time shifts.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    picks : str | list | slice | None
        The channels to use. Bad ones are always left out.
    n_jobs : int | None
        The number of threads.
    rng : int | numpy.random.Generator | None
        The seed of the shifts.
    verbose : bool | str | int | None
        MNE's log level.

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
            That there is more coupling than a harmonic can explain, corrected likewise.
        verdict
            "genuine": significant, and no harmonic explains it. "harmonic": significant, and a
            harmonic explains it. "undetermined": significant, and the data cannot tell. "none":
            not significant.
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
    request = request_pair(*slow_and_fast(slow, fast, fundamental, harmonic), n)
    with reporting(verbose) as kept:
        signals = as_signals(inst, sfreq, picks)
        signals = at_rate_of(interactions, signals, highest_band([request]), n_jobs)
        signals, pair = choose_pair(signals, request, n_jobs)
        rules = rules.decided(signals, pair)
        if interactions is not None:
            interactions = rows_for(signals, pair, interactions, "phase")

        def search() -> Interactions:
            return interactions or _search_without_head(inst, signals, pair, rules, n_jobs)

        networks = judge_any_edges(signals, pair, rules, search, n_jobs)
    edges = edge_table(networks.values())
    edges.attrs = {"bands": by_role(pair), "leakage": rules.leakage, "within": rules.measure}
    edges.attrs |= {"ratio": (pair.m, pair.n), "seed": rules.seed, "warnings": kept}
    return edges


def _search_without_head(
    inst: Inst, signals: Signals, pair: BandPair, rules: EdgeRules, n_jobs: int | None
) -> Interactions:
    options = signals, pair, None, EDGE_KINDS, rules.alpha, rules.seed, n_jobs
    with unreported():
        found = search_signals(*options, on_scalp=is_on_scalp(inst, signals))
    if not (found.table["verdict"] == "genuine").any():
        warn(
            "Some edges are stronger than any harmonic, but between mixed signals that is not "
            'enough, and without a head model no interaction was confirmed. They are "undetermined"'
            '. Use analyze, or pass interactions=find_interactions(raw, kind=("phase", "fast")).',
            code="untestable",
            cause="no head",
        )
    return found
