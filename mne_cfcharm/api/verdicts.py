"""A verdict for every edge."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..dsp.bands import format_band
from ..dsp.cross_spectra import cospectrum
from ..measures.assumptions import are_periodic, find_obstacle, within_measure
from ..measures.harmonic_bound import Rhythms, rhythm_share
from ..measures.leakage import are_mixed
from ..measures.synchrony import norm
from ..measures.topographies import Nulling, describe_background, flanks, nulling_filters
from ..measures.verdicts import Judgement, judge_networks
from ..results.bands import BandPair, by_role
from ..results.harmoni import HarmoniNetworks
from ..results.interactions import Interactions
from ..results.networks import Network
from ..signals import Signals
from ..signals.filtering import band_signals, rhythm_decim
from ..signals.spectra import spectra_resolving
from ..stats.pvalues import surrogates_needed
from ..utils.errors import InputError, check_option, list_names
from ..utils.limits import check_size
from ..utils.messages import warn
from ..utils.typing import Real
from .edge_checks import find_accounts, find_doubts
from .networks import where_held


@dataclass(frozen=True)
class EdgeRules:
    """How the edges are tested."""

    alpha: float
    leakage: bool | str
    within: str
    n_shifts: int
    seed: int

    def __post_init__(self) -> None:
        check_option("leakage", self.leakage, ("auto", True, False))
        check_option("within", self.within, ("auto", "imcoh", "coh"))
        if self.n_shifts < (needed := surrogates_needed(self.alpha)):
            raise InputError(
                f"{self.n_shifts} surrogates cannot reach alpha={self.alpha:g}. Use at least "
                f"{needed}, or a larger alpha."
            )
        check_size(8.0 * self.n_shifts, "The verdicts", "Use fewer.", {"surrogates": self.n_shifts})

    def decided(self, signals: Signals, pair: BandPair) -> "EdgeRules":
        """Return the rules in which the data have decided ``leakage="auto"``."""
        if self.leakage != "auto":
            return replace(self, leakage=bool(self.leakage))
        mixed = are_mixed(signals.spans, signals.sfreq, [pair.slow, pair.fast], signals.top)
        return replace(self, leakage=mixed)

    @property
    def measure(self) -> str:
        """The measure within a band, once ``leakage`` is decided."""
        return within_measure(self.within, bool(self.leakage))


def judge_edges(
    signals: Signals,
    pair: BandPair,
    rules: EdgeRules,
    search: Callable[[], Interactions],
    n_jobs: int | None,
) -> dict[str, Network]:
    """Return the networks with their verdicts. ``search`` is called if an edge needs its rows."""
    check_size(
        600.0 * signals.n_signals**2,
        f"The edges of {signals.n_signals:,} signals",
        "Reduce the signals to labels, or pick fewer.",
    )
    both, top = [pair.slow, pair.fast], signals.top
    mixed, within = bool(rules.leakage), rules.measure
    if mixed and within == "coh":
        warn(
            'These signals are mixed, so within="coh" takes their leakage for coupling.',
            code="leakage-as-coupling",
        )
    freqs, power = spectra_resolving(signals, pair.slow, n_jobs)
    share = rhythm_share(freqs, power, signals.sfreq, pair.slow, top)
    rhythms, nulling = _describe(signals, pair, share, mixed, n_jobs)
    shifting = rules.alpha, rules.n_shifts, np.random.default_rng(rules.seed), n_jobs
    judged = judge_networks(rhythms, nulling, within == "imcoh", *shifting)
    if is_untestable(signals, pair, n_jobs):
        judged = {name: judgement.doubted(True) for name, judgement in judged.items()}
    elif nulling is not None and not nulling.nodes.any():
        warn(
            'No edge can be "genuine": these signals are mixed, and too few or too short to part '
            "their sources. If they share next to nothing, pass leakage=False.",
            code="untestable",
            cause="mixing",
        )

    networks = _networks(signals, pair, rhythms, within)
    slow_held, fast_held = signals.held(both).T
    for name, rows in (("cross", slow_held), ("harmonic", fast_held)):
        judged[name] = judged[name].blanked(np.outer(rows, fast_held))
    cells = {name: networks[name].edge_cells() for name in judged}
    if count := sum(judged[name].transient[edges].sum() for name, edges in cells.items()):
        warn(
            f"{count} significant edge(s) rest on a few transients, such as blinks or a rhythm's "
            'rare bursts, and cannot be "genuine". If they are artefacts, mark them BAD.',
            code="transient-edges",
            count=count,
        )
    accounts = {name: np.full_like(judged[name].before, -1, int) for name in judged}
    decim = rhythm_decim(signals.sfreq, both, pair.n)
    left = _count_genuine(judged, cells)
    if left and mixed:
        accounts = find_accounts(signals, search(), rhythms, decim, within == "imcoh")
        judged = {name: each.doubted(accounts[name] < 0) for name, each in judged.items()}
    elif left:
        for cause, doubts in find_doubts(signals, pair, rhythms, decim, n_jobs).items():
            judged |= {name: judged[name].doubted(edges) for name, edges in doubts.items()}
            if lost := left - (left := _count_genuine(judged, cells)):
                text = f'{lost} edge(s) can come from {cause}, and are "undetermined".'
                warn(text, code="confounded-edges", count=lost, cause=cause)
    for name, each in judged.items():
        networks[name]._set_verdicts(each.p_value, each.p_genuine, each.verdict, accounts[name])
    if within != (careful := within_measure(rules.within, mixed=True)):
        for name, network in _networks(signals, pair, rhythms, careful).items():
            networks[name].if_mixed = network if network.method == careful else None
    return networks


def is_untestable(signals: Signals, pair: BandPair, n_jobs: int | None) -> bool:
    """Tell whether something keeps every edge from being genuine, and warn of it."""
    spectra = spectra_resolving(signals, pair.slow, n_jobs)
    if obstacle := find_obstacle([pair.slow, pair.fast], signals.hum, signals.highpass, *spectra):
        warn(f'No edge can be "genuine": {obstacle[1]}', code="untestable", cause=obstacle[0])
    return bool(obstacle)


def _count_genuine(judged: dict[str, Judgement], cells: dict[str, Any]) -> int:
    return sum(int(np.sum(judged[name].verdict[cells[name]] == "genuine")) for name in judged)


def _networks(
    signals: Signals, pair: BandPair, rhythms: Rhythms, within: str
) -> dict[str, Network]:
    matrices, n_epochs = rhythms.networks(within == "imcoh"), signals.n_epochs_used
    matrices = where_held(matrices, signals.held([pair.slow, pair.slow, pair.fast]).T)
    return HarmoniNetworks(
        signals.names, by_role(pair), matrices, within, "coh", (1, pair.n), n_epochs, None, []
    ).split()


def _describe(
    signals: Signals, pair: BandPair, share: Real, mixed: bool, n_jobs: int | None
) -> tuple[Rhythms, Nulling | None]:
    """Return both bands' coherencies and, under leakage, filters that null every slow rhythm."""
    decim = rhythm_decim(signals.sfreq, [pair.slow, pair.fast], pair.n)
    slow, fast = band_signals(signals, [pair.slow, pair.fast], decim, n_jobs=n_jobs)
    if (periodic := np.array(signals.names)[are_periodic(slow, n_jobs)]).size:
        warn(
            f"The {format_band(pair.slow)} rhythm of {list_names(periodic)} is so periodic that "
            'time shifts cannot break its coupling. Edges can then be "none" although they are '
            "coupled.",
            code="periodic-rhythm",
            names=periodic,
        )
    rhythms = Rhythms.of(slow, fast, pair.n, share, n_jobs)
    if not mixed:
        return rhythms, None
    sides = flanks(pair.slow, signals.sfreq)
    coarse = rhythm_decim(signals.sfreq, sides, 1, linear=True)
    scale = np.outer(lengths := norm(slow), lengths) * decim / coarse
    beside = band_signals(signals, sides, coarse, n_jobs=n_jobs)
    covariances: list[Real] = [cospectrum(flank, n_jobs) / scale for flank in beside]
    background = describe_background(covariances, sides, pair.slow, signals.duration)
    return rhythms, nulling_filters(rhythms, background)
