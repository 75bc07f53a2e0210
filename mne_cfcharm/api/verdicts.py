"""A verdict for every edge."""

from typing import Any

import numpy as np
import pandas as pd

from ..dsp.bands import centre, format_band
from ..dsp.products import real_products
from ..measures.harmonic_bound import Rhythms, rhythm_share
from ..measures.leakage import are_mixed
from ..measures.shifted_coherence import self_similarity
from ..measures.synchrony import norm
from ..measures.topographies import Blind, blind_filters, describe_background, flanks
from ..measures.verdicts import Judgement, judge_networks
from ..results.networks import HarmoniNetworks, edge_table
from ..signals import Signals, as_signals
from ..signals.hazards import detect_mains
from ..stats.pvalues import surrogates_needed
from ..utils.errors import InputError, check_alpha, check_integer, check_option, list_names
from ..utils.limits import check_size
from ..utils.messages import reporting, warn
from ..utils.random import as_seed
from ..utils.typing import Band, Inst, Picks, Real, Rng, Verbose
from .rhythms import Bands, band_signals, resolve_bands, rhythm_decim, spectra_of

__all__ = ["classify_edges"]

#: A rhythm this coherent with its own shifted copies leaves the null little to break.
_PERIODIC = 0.5
#: Brain noise grows toward low frequencies. Where it is this much weaker, a filter took it.
_FILTERED_OUT = 0.02
_NOISE_FREE = 1e-3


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
    """
    alpha = check_alpha(alpha)
    check_option("leakage", leakage, ("auto", True, False))
    check_option("within", within, ("auto", "imcoh", "coh"))
    n_surrogates = check_integer("n_surrogates", n_surrogates, 1)
    if n_surrogates < (needed := surrogates_needed(alpha)):
        raise InputError(
            f"{n_surrogates} surrogates cannot reach alpha={alpha:g}. Use at least "
            f"{needed}, or a larger alpha."
        )
    seed = as_seed(rng)
    with reporting(verbose) as kept:
        signals, bands = resolve_bands(as_signals(inst, sfreq, picks), fundamental, n, harmonic)
        edges, _ = judge_edges(signals, bands, alpha, leakage, within, n_surrogates, seed, n_jobs)
    edges.attrs["warnings"] = kept
    return edges


def judge_edges(
    signals: Signals,
    bands: Bands,
    alpha: float,
    leakage: bool | str,
    within: str,
    n_surrogates: int,
    seed: int,
    n_jobs: int | None,
) -> tuple[pd.DataFrame, HarmoniNetworks]:
    """Return the table of :func:`classify_edges`, and the networks, which come with it for free.

    The caller enters the warnings in both.
    """
    both, n = [bands.fundamentals[0], bands.harmonic], bands.orders[0]
    check_size(8.0 * n_surrogates, "The verdicts", "Use fewer.", {"surrogates": n_surrogates})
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
    freqs, power = spectra_of(signals, max(2.0, 8 / centre(both[0])), n_jobs)
    share = rhythm_share(freqs, power, signals.sfreq, both[0], top)
    rhythms, blind = _describe(signals, both, n, share, bool(mixed), n_jobs)
    imaginary, generator = within == "imcoh", np.random.default_rng(seed)
    judged = judge_networks(rhythms, blind, imaginary, alpha, n_surrogates, generator, n_jobs)
    edges = _as_table(judged, signals.names)
    if (obstacle := _obstacle(signals, both, freqs, power)) is not None:
        warn(f'No edge can be "genuine": {obstacle}')
        edges = edges.assign(p_genuine=1.0).replace({"verdict": {"genuine": "undetermined"}})
    edges.attrs = {
        "bands": bands.as_dict(),
        "leakage": bool(mixed),
        "within": within,
        "seed": seed,
    }
    matrices, n_epochs = rhythms.networks(imaginary), signals.n_epochs_used
    return edges, HarmoniNetworks(
        signals.names, bands.as_dict(), matrices, within, "coh", (1, n), n_epochs, None, []
    )


def _as_table(judged: dict[str, Judgement], names: list[str]) -> pd.DataFrame:
    edges = edge_table(names, {network: each._asdict() for network, each in judged.items()})
    if count := edges.pop("transient").sum():
        warn(
            f"{count} significant edge(s) rest on a few loud moments, as blinks and other "
            'artefacts make them, and cannot be "genuine". Clean the data, or mark them BAD.'
        )
    return edges


def _obstacle(signals: Signals, bands: list[Band], freqs: Real, power: Real) -> str | None:
    """Return what breaks the method's assumptions in this recording, if anything does."""
    hum = detect_mains(signals)
    if hum and any(low <= hum <= high for low, high in bands):
        return f"a band holds mains hum at {hum:g} Hz, which all channels share. Remove it first."
    slow, fast = map(centre, bands)
    below = power[:, (freqs >= 0.3 * slow) & (freqs <= 0.6 * slow)].mean(axis=1)
    noise = np.median(power[:, (freqs >= slow) & (freqs <= 2.5 * fast)], axis=1)
    filtered = (below < _FILTERED_OUT * noise) & (noise > _NOISE_FREE * power.max(axis=1))
    if signals.highpass > 0.6 * slow or filtered.mean() > 0.5:
        return (
            "the data are high-passed near the fundamental band, so its share of noise is unknown. "
            f"Use data that reach down to {0.3 * slow:.2g} Hz."
        )
    return None


def _describe(
    signals: Signals, bands: list[Band], n: int, share: Real, mixed: bool, n_jobs: int | None
) -> tuple[Rhythms, Blind | None]:
    """Return both bands' products and, under leakage, the filters that miss every slow rhythm."""
    decim = rhythm_decim(signals.sfreq, bands, n)
    sides = flanks(bands[0], signals.sfreq)
    coarse = rhythm_decim(signals.sfreq, sides, 1, linear=True)
    beside = band_signals(signals, sides, coarse, n_jobs=n_jobs) if mixed else []
    covariances = [real_products(flank, n_jobs) for flank in beside]
    del beside
    slow, fast = band_signals(signals, bands, decim, n_jobs=n_jobs)
    _warn_if_periodic(self_similarity(slow, n_jobs), signals.names, bands[0])
    scale = np.outer(lengths := norm(slow), lengths) * decim / coarse
    rhythms = Rhythms.of(slow, fast, n, share, n_jobs)
    if not mixed:
        return rhythms, None
    covariances = [covariance / scale for covariance in covariances]
    background = describe_background(covariances, sides, bands[0], signals.duration)
    return rhythms, blind_filters(rhythms, background)


def _warn_if_periodic(similarity: Real, names: list[str], band: Band) -> None:
    if (periodic := similarity > _PERIODIC).any():
        warn(
            f"The {format_band(band)} rhythm of {list_names(np.array(names)[periodic])} is so "
            'periodic that time shifts cannot break its coupling. Edges can then be "none" '
            "although they are coupled."
        )
