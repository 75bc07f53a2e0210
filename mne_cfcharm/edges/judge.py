"""A verdict for every edge."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._core.algebra import standardize
from .._core.analytic import MAX_DECIM
from .._core.band_pairs import BandPair, by_role, multiple_of
from .._core.bands import flanks, format_band, width
from .._core.bandwidth import where_empty
from .._core.errors import InputError, check_option, list_names
from .._core.filtering import (
    band_signals,
    columns_of,
    decimated,
    downsampled,
    rhythm_decim,
    sample_numbers,
)
from .._core.memory import check_size
from .._core.messages import warn
from .._core.parallel import by_rows
from .._core.signals import Signals, spectra_resolving
from .._core.synchrony import accelerate, cospectrum, norm, synchrony
from .._core.typing import Integers, Mask, Real
from ..connectivity.network import Network
from ..harmoni.networks import blank_empty_bands
from ..harmoni.result import HarmoniNetworks
from ..harmoni.weights import without_harmonics
from ..interactions.locking import are_periodic, find_obstacle, within_measure
from ..interactions.result import Interactions
from ..stats.pvalues import exceedance_pvalues, surrogates_needed
from ..stats.surrogates import folded_spectra, largest_shifted_coherence
from .bounds import Nulling, Rhythms, describe_background, nulling_filters, rhythm_share
from .verdict import (
    MAX_INFLATION,
    Judgement,
    are_mixed,
    best_account,
    from_shared_response,
    from_transients,
    hold_a_harmonic,
    judge_networks,
    other_fundamentals,
    share_through,
)

#: By cause, the edges of each network that are in doubt.
Doubts = dict[str, dict[str, Mask]]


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
    slow_held, fast_held = signals.content_of(both).T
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
    matrices = blank_empty_bands(matrices, signals.content_of([pair.slow, pair.slow, pair.fast]).T)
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


def find_doubts(
    signals: Signals, pair: BandPair, rhythms: Rhythms, decim: int, n_jobs: int | None
) -> Doubts:
    """Return the edges between unmixed signals that something else can explain."""
    others, sides = (
        other_fundamentals(pair.fast, pair.n),
        flanks(pair.slow, signals.sfreq),
    )
    slower = band_signals(signals, list(others.values()), decim, n_jobs=n_jobs)
    holding = np.any(
        [hold_a_harmonic(rhythms.fast, *each) for each in zip(slower, others, strict=True)],
        axis=0,
    )
    slow, _ = band_signals(signals, [pair.slow, pair.fast], decim, n_jobs=n_jobs)
    beside = band_signals(signals, sides, decim, n_jobs=n_jobs)
    below, above = (
        by_rows(partial(np.multiply, width(pair.slow) / width(side)), band)
        for band, side in zip(beside, sides, strict=True)
    )
    doubts: Doubts = {
        "another rhythm's harmonic": {
            "cross": np.tile(holding, (len(holding), 1)),
            "harmonic": holding | holding[:, None],
        },
        "shared transients": {"cross": from_transients(slow, below, above, rhythms.fast, pair.n)},
    }
    if signals.n_epochs_used > 1:
        latencies = sample_numbers(signals, decim)[1]
        doubts["a response that all epochs share"] = {
            name: from_shared_response(rows, rhythms.fast, latencies)
            for name, rows in (("cross", rhythms.templates), ("harmonic", rhythms.fast))
        }
    return doubts


def find_accounts(
    signals: Signals, found: Interactions, rhythms: Rhythms, decim: int, imaginary: bool
) -> dict[str, Integers]:
    """Return, for each edge of each network, the genuine row that accounts for it, or -1."""
    ours, kept = shared_samples(signals, found, decim)
    templates, fast = columns_of(rhythms.templates, ours), columns_of(rhythms.fast, ours)
    cross, within = {}, {}
    for row, kind in found.table.query("verdict == 'genuine'")["kind"].items():
        ends = found.time_courses[row][:, kept].astype(complex)
        if kind == "phase":
            cross[row] = share_through(templates, fast, ends[1:], imaginary=False)
        elif kind == "fast":
            within[row] = share_through(fast, fast, ends, imaginary)
    return {"cross": best_account(cross, len(fast)), "harmonic": best_account(within, len(fast))}


def judge_any_edges(
    signals: Signals,
    pair: BandPair,
    rules: EdgeRules,
    search: Callable[[], Interactions],
    n_jobs: int | None,
) -> dict[str, Network]:
    """Return :func:`judge_edges`, also at m:n, where both bands can be a third one's harmonics."""
    if pair.m == 1:
        return judge_edges(signals, pair, rules, search, n_jobs)
    base = replace(pair, slow=multiple_of(pair.slow, 1 / pair.m), m=1)
    networks = judge_edges(signals, base, rules, search, n_jobs)
    bands = [base.slow, pair.slow, pair.fast]
    decim = rhythm_decim(signals.sfreq, bands[1:], pair.n * pair.m)
    fundamental, slow, fast = band_signals(signals, bands, decim, n_jobs=n_jobs)
    slow_held, fast_held = signals.content_of(bands[1:]).T
    held, edges = np.outer(slow_held, fast_held), ~np.eye(len(slow), dtype=bool)
    corrected = (
        without_harmonics([fundamental], x, [k], "exact")
        for x, k in ((slow, pair.m), (fast, pair.n))
    )
    before, after = (
        synchrony(x, y, "coh", pair.m, pair.n, n_jobs) for x, y in ((slow, fast), corrected)
    )
    rows, columns = standardize(accelerate(slow, pair.n)), standardize(accelerate(fast, pair.m))
    shifting = edges, rules.n_shifts, np.random.default_rng(rules.seed)
    null = largest_shifted_coherence(
        folded_spectra(rows), folded_spectra(columns), *shifting, n_jobs=n_jobs
    )
    # Bursts that two signals share widen their chance coherence.
    inflation = np.sqrt(np.maximum(np.abs(rows) ** 2 @ np.abs(columns.T) ** 2 / rows.shape[1], 1))
    p_value = where_empty(held, exceedance_pvalues(before / inflation, null), 1)
    own = (
        hold_a_harmonic(slow, fundamental, pair.m)[:, None],
        hold_a_harmonic(fast, fundamental, pair.n),
    )
    # A node whose own two bands are locked can be one waveform whose fundamental does not show.
    local = np.diag(p_value) <= rules.alpha
    passing, accounts = (p_value <= rules.alpha) & edges, np.full(held.shape, -1)
    passing &= inflation <= MAX_INFLATION
    if is_untestable(signals, base, n_jobs) or is_untestable(signals, pair, n_jobs):
        passing[:] = False
    if rules.leakage and passing.any():
        found = search()
        ours, theirs = shared_samples(signals, found, decim)
        shares = {
            row: share_through(
                rows[:, ours],
                columns[:, ours],
                accelerate(found.time_courses[row][1:, theirs], pair.m).astype(complex),
                False,
            )
            for row in found.table.query("verdict == 'genuine' and kind == 'phase'").index
        }
        passing &= (accounts := best_account(shares, len(slow))) >= 0
    else:
        passing &= ~(own[1] | local)
        if signals.n_epochs_used > 1:
            passing &= ~from_shared_response(rows, columns, sample_numbers(signals, decim)[1])
    verdicts = np.select(
        [~(p_value <= rules.alpha), passing, own[0] & own[1]],
        ["none", "genuine", "harmonic"],
        "undetermined",
    )
    cross = replace(
        networks["cross"],
        before=before * held,
        after=after * held,
        bands=bands[1:],
        ratio=(pair.m, pair.n),
    )
    p_genuine = np.where(passing | np.isnan(p_value), p_value, 1.0)
    cross._set_verdicts(p_value, p_genuine, verdicts, accounts)
    return networks | {"cross": cross}


def shared_samples(signals: Signals, found: Interactions, decim: int) -> tuple[Integers, Integers]:
    """Return where the same moments are in bands at ``decim``, and in the rows' time courses."""
    epochs, samples = sample_numbers(signals, decim)
    theirs = np.round((found.times - signals.tmin) * signals.sfreq).astype(int)
    length = max(signals.extent[1], theirs.max() + 1)
    # Both are decimated, and not alike. The samples that they share are ample.
    _, ours, kept = np.intersect1d(
        epochs * length + samples, found.epochs * length + theirs, return_indices=True
    )
    return ours, kept


def at_rate_of(found: Any, signals: Signals, highest: float, n_jobs: int | None) -> Signals:
    """Return the signals at the rate of their interactions, or else at one for the bands."""
    if isinstance(found, Interactions):
        return decimated(signals, round(signals.sfreq / (found.sfreq or signals.sfreq)), n_jobs)
    return downsampled(signals, highest, n_jobs)


def rows_for(signals: Signals, pair: BandPair, found: Interactions, kind: str) -> Interactions:
    """Return the rows of a pair of bands, under their old numbers. Refuse another recording's."""
    if not isinstance(found, Interactions):
        raise InputError(f"interactions must come from find_interactions; got {type(found)}.")
    pairs = [found.pair, *found.other_pairs]
    alike = [(each.slow, each.fast, each.n) == (pair.slow, pair.fast, pair.n) for each in pairs]
    if not any(alike):
        raise InputError(
            f"The interactions are of {'; '.join(map(str, pairs))}, and the edges of {pair}. Pass "
            "slow=interactions.pair, or one of its other_pairs."
        )
    if kind not in found.kinds:
        warn(
            f'The interactions were not searched with kind="{kind}", so none can account for an '
            "edge of that kind.",
            code="untestable",
            cause="kind",
        )
    ours = [(epoch, signals.times(span)) for span, (epoch, _) in enumerate(signals.origins)]
    theirs = set(zip(found.epochs.tolist(), found.times.round(6).tolist(), strict=True))
    if any((epoch, round(times[0], 6)) not in theirs for epoch, times in ours) or (
        abs(found.times[-1] - ours[-1][1][-1]) > MAX_DECIM / signals.sfreq
    ):
        raise InputError(
            "The interactions were found at other times than these signals have. Search the very "
            "recording that the signals were made from."
        )
    if found.row_pairs is None:
        return found
    return replace(found, table=found.table[np.array(alike)[found.row_pairs]])
