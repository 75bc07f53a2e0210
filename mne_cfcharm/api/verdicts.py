"""A verdict for every edge."""

from typing import Any

import numpy as np
import pandas as pd

from ..dsp.bands import centre, format_band
from ..measures.harmonic_bound import Rhythms
from ..measures.mixing import are_mixed, rhythm_share
from ..measures.shifted_coherence import self_similarity
from ..measures.synchrony import norm
from ..measures.topographies import Background, blind_filters, describe_background, flanks
from ..measures.verdicts import Judgement, judge_networks
from ..results.networks import edge_indices
from ..signals import Signals, as_signals
from ..utils.errors import InputError, check_alpha, check_integer, check_option, list_names
from ..utils.limits import check_size
from ..utils.messages import reporting, warn
from ..utils.random import as_seed
from ..utils.typing import Band, Complex, Inst, Picks, Real, Rng, Verbose
from .rhythms import band_signals, resolve_bands, rhythm_decim

__all__ = ["classify_edges"]

#: A rhythm this coherent with its own shifted copies leaves the null little to break.
_PERIODIC = 0.5


def classify_edges(
    inst: Inst,
    fundamental: Any = (8, 12),
    *,
    n: int = 2,
    harmonic: Band | None = None,
    alpha: float = 0.05,
    leakage: bool | str = "auto",
    within: str = "auto",
    n_surrogates: int = 1000,
    sfreq: float | None = None,
    picks: Picks = None,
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
    fundamental, n, harmonic
        As for :func:`harmoni_connectivity`.
    alpha : float
        The family-wise error over each network's edges.
    leakage : bool | "auto"
        Whether the signals are mixtures of common sources, as sensors and labels are. "auto" looks
        for zero-lag correlation outside the two bands.
    within : "auto" | "imcoh" | "coh"
        The measure in the harmonic band. "auto" is "imcoh" under leakage, and "coh" otherwise.
    n_surrogates : int
        The number of time shifts.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    picks : str | list | slice | None
        The channels to use. Bad ones are always left out.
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
    """
    alpha = check_alpha(alpha)
    check_option("leakage", leakage, ("auto", True, False))
    check_option("within", within, ("auto", "imcoh", "coh"))
    n_surrogates = check_integer("n_surrogates", n_surrogates, 1)
    if alpha * (n_surrogates + 1) < 1:
        raise InputError(
            f"{n_surrogates} surrogates cannot reach alpha={alpha:g}. Use at least "
            f"{np.ceil(1 / alpha) - 1:.0f}, or a larger alpha."
        )
    check_size(8.0 * n_surrogates, "The verdicts", "Use fewer.", {"surrogates": n_surrogates})
    seed = as_seed(rng)
    with reporting(verbose) as kept:
        signals, bands = resolve_bands(as_signals(inst, sfreq, picks), fundamental, n, harmonic)
        both = [bands.fundamentals[0], bands.harmonic]
        check_size(
            600.0 * signals.n_signals**2,
            f"The edges of {signals.n_signals:,} signals",
            "Reduce the signals to labels, or pick fewer.",
        )
        top = signals.lowpass or signals.sfreq / 2
        mixed = are_mixed(signals.spans, signals.sfreq, both, top) if leakage == "auto" else leakage
        within = within if within != "auto" else "imcoh" if mixed else "coh"
        if mixed and within == "coh":
            warn('These signals are mixed, so within="coh" takes their leakage for coupling.')
        decim = rhythm_decim(signals.sfreq, both, n)
        slow, fast = band_signals(signals, both, decim)
        _warn_if_periodic(slow, signals.names, both[0])
        scale = norm(slow)
        rhythms = Rhythms.of(
            slow, fast, n, rhythm_share(signals.spans, signals.sfreq, both[0], top)
        )
        del slow, fast
        blind = (
            blind_filters(rhythms, _background(signals, both[0], scale, decim)) if mixed else None
        )
        judged = judge_networks(
            rhythms, blind, within == "imcoh", alpha, n_surrogates, np.random.default_rng(seed)
        )
        edges = _as_table(judged, signals.names)
        if (
            centre(both[0]) < signals.highpass
        ):  # No harmonic can be bounded without its fundamental.
            edges = edges.assign(p_genuine=1.0).replace({"verdict": {"genuine": "undetermined"}})
    edges.attrs = {
        "warnings": kept,
        "bands": bands.as_dict(),
        "leakage": bool(mixed),
        "within": within,
        "seed": seed,
    }
    return edges


def _as_table(judged: dict[str, Judgement], names: list[str]) -> pd.DataFrame:
    nodes, tables = np.array(names, dtype=object), []
    for network, matrices in judged.items():
        rows, columns = edge_indices(len(nodes), network == "cross")
        ends = {"network": network, "source": nodes[rows], "target": nodes[columns]}
        values = {key: matrix[rows, columns] for key, matrix in matrices._asdict().items()}
        tables.append(pd.DataFrame(ends | values))
    edges = pd.concat(tables, ignore_index=True)
    if count := edges.pop("transient").sum():
        warn(
            f"{count} significant edge(s) rest on a few loud moments, as blinks and other "
            'artefacts make them, and cannot be "genuine". Clean the data, or mark them BAD.'
        )
    return edges


def _background(signals: Signals, band: Band, scale: Real, decim: int) -> Background:
    sides = flanks(band, signals.sfreq)
    parts = [analytic.view(float) for analytic in band_signals(signals, sides, decim)]
    covariances = [part @ part.T / np.outer(scale, scale) for part in parts]
    return describe_background(covariances, sides, band, signals.duration)


def _warn_if_periodic(slow: Complex, names: list[str], band: Band) -> None:
    if (periodic := self_similarity(slow) > _PERIODIC).any():
        warn(
            f"The {format_band(band)} rhythm of {list_names(np.array(names)[periodic])} is so "
            'periodic that time shifts cannot break its coupling. Edges can then be "none" '
            "although they are coupled."
        )
