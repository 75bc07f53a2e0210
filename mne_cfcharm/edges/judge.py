"""From signals to networks whose edges have verdicts, and the warnings that go with them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from .._core import filtering
from .._core.algebra import standardize
from .._core.analytic import MAX_DECIM
from .._core.band_pairs import BandPair, by_role, multiple_of
from .._core.bands import centre, flanks, format_band, width
from .._core.errors import InputError, check_option, list_names
from .._core.evoked import without_evoked
from .._core.filtering import band_signals, columns_of, rhythm_decim, sample_numbers
from .._core.memory import check_pairs, check_size
from .._core.messages import warn
from .._core.parallel import by_rows
from .._core.signals import Signals, spectra_resolving
from .._core.synchrony import accelerate, synchrony
from .._core.typing import Complex, Integers, Mask
from ..connectivity.network import Network
from ..harmoni.networks import blank_empty_bands
from ..harmoni.result import HarmoniNetworks
from ..harmoni.weights import without_harmonics
from ..interactions.locking import stimulus_like, suspect_orders
from ..interactions.result import Interactions
from ..stats.pvalues import exceedance_pvalues, surrogates_needed
from ..stats.surrogates import are_periodic, folded_spectra, largest_shifted_coherence
from . import verdict
from .bounds import Rhythms, rhythm_share
from .verdict import Evidence

#: Returns the interactions. It is called only if a mixed edge is significant.
Search = Callable[[], Interactions]
#: In standard errors: by how much an edge's timing must differ from a rhythm's.
_FADING_ERRORS = 3.0


@dataclass(frozen=True)
class EdgeRules:
    """How the edges are tested."""

    alpha: float
    leakage: bool | str
    within: str
    n_shifts: int
    seed: int
    #: The p-values are multiplied by this, for the other claims that share ``alpha``.
    n_tests: int = 1

    def __post_init__(self) -> None:
        check_option("leakage", self.leakage, ("auto", True, False))
        check_option("within", self.within, ("auto", "imcoh", "coh"))
        needed = surrogates_needed(self.alpha)
        if self.n_shifts < needed:
            raise InputError(
                f"{self.n_shifts} surrogates cannot reach alpha={self.alpha:g}. Use at least "
                f"{needed}, or a larger alpha."
            )
        check_size(8.0 * self.n_shifts, "The verdicts", "Use fewer.", {"surrogates": self.n_shifts})

    def decided(self, signals: Signals, pair: BandPair) -> "EdgeRules":
        """Return the rules in which the data have decided ``leakage="auto"``."""
        if self.leakage != "auto":
            return replace(self, leakage=bool(self.leakage))
        mixed = verdict.are_mixed(signals.spans, signals.sfreq, [pair.slow, pair.fast], signals.top)
        return replace(self, leakage=mixed)

    @property
    def measure(self) -> str:
        """The measure within a band. Leakage has zero lag, so it calls for "imcoh"."""
        if self.within != "auto":
            return self.within
        return "imcoh" if self.leakage else "coh"


def judge_edges(
    signals: Signals, pair: BandPair, rules: EdgeRules, search: Search, n_jobs: int | None
) -> dict[str, Network]:
    """Return Harmoni's networks, of which "cross" and "harmonic" have verdicts.

    The two share ``alpha``, unless the signals are mixed: a genuine edge then rests on a search.
    """
    n_tests = rules.n_tests * (1 if rules.leakage else 2)
    rules = replace(rules, alpha=rules.alpha / n_tests)
    check_pairs(signals.n_signals, bytes_a_pair=600.0)
    if rules.leakage and rules.within == "coh":
        warn(
            'These signals have leakage, which within="coh" takes for coupling.',
            code="leakage-as-coupling",
        )
    search = cache(search)
    # At m:n, both bands can be harmonics of a third, which is the one that Harmoni removes.
    base = pair if pair.m == 1 else replace(pair, slow=multiple_of(pair.slow, 1 / pair.m), m=1)
    decim = rhythm_decim(signals.sfreq, [base.slow, base.fast], base.n)
    rhythms = _describe(signals, base, decim, n_jobs)
    networks = _networks(signals, base, rhythms, rules)
    # The values are those of the recording, and the verdicts of what no stimulus evoked.
    recorded, signals = signals, without_evoked(signals)
    if signals is not recorded:
        rhythms = _describe(signals, base, decim, n_jobs)
    imaginary, rng = rules.measure == "imcoh", np.random.default_rng(rules.seed)
    periodic = _periodic_nodes(signals, base, decim, n_jobs)
    tests = verdict.harmonic_evidence(
        rhythms, periodic, bool(rules.leakage), imaginary, rules.alpha, rules.n_shifts, rng, n_jobs
    )
    slow_content, fast_content = signals.content_of([base.slow, base.fast]).T
    tests["cross"] = tests["cross"].blanked(np.outer(slow_content, fast_content))
    tests["harmonic"] = tests["harmonic"].blanked(np.outer(fast_content, fast_content))
    if pair.m > 1:
        del tests["cross"]
    count = sum(int(tests[name].transient[networks[name].edge_cells()].sum()) for name in tests)
    if count and not rules.leakage:  # Between mixed signals, the search names what is an artefact.
        warn(
            f"{count} significant edge(s) rest on a few transients, such as blinks or a rhythm's "
            'rare bursts, and cannot be "genuine". If they are artefacts, mark them BAD.',
            code="transient-edges",
            count=count,
        )

    def n_genuine() -> int:
        return sum(count_genuine(networks[name], tests[name], rules.alpha) for name in tests)

    if rules.leakage and n_genuine():
        found, fast = search(), rhythms.fast
        moments = shared_samples(signals, found, decim)
        for name, evidence in tests.items():
            kind, rows = ("phase", rhythms.templates) if name == "cross" else ("fast", fast)
            tests[name] = account(evidence, found, kind, rows, fast, moments, imaginary)
    untestable = _is_untestable(signals, base, n_jobs)
    tests = {name: evidence.doubted(untestable) for name, evidence in tests.items()}
    if not rules.leakage and n_genuine():
        causes = _find_doubts(signals, base, rhythms, decim, n_jobs)
        if "cross" in tests:
            cycle = signals.sfreq / decim / centre(base.slow)
            driven = tests["cross"].p_genuine <= rules.alpha
            for row, column in np.argwhere(driven):
                ends = rhythms.templates[row], rhythms.fast[column]
                driven[row, column] = stimulus_like(*ends, cycle, _FADING_ERRORS) is not None
            causes["stimuli"] = {"cross": driven}
        for cause, doubts in causes.items():
            before = n_genuine()
            tests = {name: each.doubted(doubts.get(name, False)) for name, each in tests.items()}
            lost = before - n_genuine()
            if lost:
                text = f'{lost} edge(s) can come from {cause}, and are "undetermined".'
                warn(text, code="confounded-edges", count=lost, cause=cause)
    if pair.m > 1:
        cross, evidence = _test_ratio(signals, pair, networks["cross"], rules, search, n_jobs)
        if signals is not recorded:
            cross = _test_ratio(recorded, pair, networks["cross"], rules, search, n_jobs)[0]
        networks["cross"] = cross
        periodic = _periodic_nodes(signals, pair, decim, n_jobs)
        evidence = evidence.withheld(np.outer(periodic, np.ones_like(periodic)))
        tests["cross"] = evidence.doubted(untestable or _is_untestable(signals, pair, n_jobs))
    for name, evidence in tests.items():
        enter_verdicts(networks[name], evidence, rules.alpha, n_tests)
    return networks


def count_genuine(network: Network, evidence: Evidence, alpha: float) -> int:
    """Return how many edges are genuine by the evidence so far."""
    return int(np.sum(evidence.p_genuine[network.edge_cells()] <= alpha))


def enter_verdicts(network: Network, evidence: Evidence, alpha: float, n_tests: int) -> None:
    """Enter the verdicts at ``alpha``, and p-values that are corrected for ``n_tests`` of those."""
    verdicts, cells = evidence.verdicts(alpha), network.edge_cells()
    p_value, p_genuine = np.minimum(n_tests * np.array(evidence[:2]), 1)
    columns = {"p_value": p_value, "p_genuine": p_genuine, "verdict": verdicts}
    columns["interaction"] = np.where(verdicts == "genuine", evidence.interaction, -1)
    for name, matrix in columns.items():
        network.set_column(name, matrix[cells], cells)


def account(
    evidence: Evidence,
    found: Interactions,
    kind: str,
    rows: Complex,
    columns: Complex,
    moments: tuple[Integers, Integers],
    imaginary: bool = False,
) -> Evidence:
    """Judge the edges from mixed ``rows`` to ``columns`` by the interactions of their ``kind``.

    ``moments`` is :func:`shared_samples`. Of a fast edge, only the ``imaginary`` part may count.
    """
    table = found.table[(found.table["kind"] == kind) & (found.table["verdict"] != "harmonic")]
    if table.empty:
        return evidence.accounted({}, [])
    ours, theirs = moments
    rows, columns = columns_of(rows, ours), columns_of(columns, ours)
    shares = {}
    for index, m, n, label in table[["m", "n", "verdict"]].itertuples():
        ends = found.time_courses[index][:, theirs].astype(complex)
        beside = 0
        if kind == "amplitude":
            power = np.abs(ends[1:]) ** 2
            ends = power - power.mean() + 0j
        elif kind == "phase" and m > 1:
            ends = accelerate(ends[1:], m)
        elif kind == "phase":
            # A driver's own harmonic is coherent with the fast end, and must not pass for it.
            ends[0] = accelerate(ends[0], n)
            beside = 0 if label == "artefact" else 1
        shares[index] = verdict.share_through(
            rows, columns, ends, beside, imaginary and kind == "fast"
        )
    return evidence.accounted(shares, table.index[table["verdict"] == "genuine"].tolist())


def shared_samples(signals: Signals, found: Interactions, decim: int) -> tuple[Integers, Integers]:
    """Return where the same moments are in bands at ``decim``, and in the rows' time courses."""
    epochs, samples = sample_numbers(signals, decim)
    searched = np.round((found.times - signals.tmin) * signals.sfreq).astype(int)
    length = max(signals.extent[1], searched.max() + 1)
    # Both are decimated, and not alike. The samples that they share are ample.
    _, ours, theirs = np.intersect1d(
        epochs * length + samples, found.epochs * length + searched, return_indices=True
    )
    return ours, theirs


def at_rate_of(
    found: Interactions | None, signals: Signals, highest: float, n_jobs: int | None
) -> Signals:
    """Return the signals at the rate of their interactions, or else at one for the bands."""
    if found is None:
        return filtering.downsampled(signals, highest, n_jobs)
    if not isinstance(found, Interactions):
        raise InputError(f"interactions must come from find_interactions; got {type(found)}.")
    step = round(signals.sfreq / (found.sfreq or signals.sfreq))
    return filtering.decimated(signals, step, n_jobs)


def rows_for(signals: Signals, pair: BandPair, found: Interactions, kind: str) -> Interactions:
    """Return the rows of a pair of bands, under their own numbers. Refuse another recording's."""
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


def _describe(signals: Signals, pair: BandPair, decim: int, n_jobs: int | None) -> Rhythms:
    freqs, power = spectra_resolving(signals, pair.slow, n_jobs)
    share = rhythm_share(freqs, power, signals.sfreq, pair.slow, signals.top)
    slow, fast = band_signals(signals, [pair.slow, pair.fast], decim, n_jobs=n_jobs)
    return Rhythms.of(slow, fast, pair.n, share, n_jobs)


def _periodic_nodes(signals: Signals, pair: BandPair, decim: int, n_jobs: int | None) -> Mask:
    slow, _ = band_signals(signals, [pair.slow, pair.fast], decim, n_jobs=n_jobs)
    periodic = are_periodic(slow, n_jobs)
    if periodic.any():
        names = np.array(signals.names)[periodic]
        warn(
            f"The {format_band(pair.slow)} rhythm of {list_names(names)} is so periodic that time "
            'shifts cannot break its coupling. Its edges get no p-value, and are "undetermined".',
            code="periodic-rhythm",
            names=names,
        )
    return periodic


def _networks(
    signals: Signals, pair: BandPair, rhythms: Rhythms, rules: EdgeRules
) -> dict[str, Network]:
    """Return Harmoni's networks. Where mixing would call for another measure, they hold both."""
    content = signals.content_of([pair.slow, pair.slow, pair.fast]).T
    bands, n_epochs = by_role(pair), signals.n_epochs_used

    def by_measure(within: str) -> dict[str, Network]:
        matrices = blank_empty_bands(rhythms.networks(within == "imcoh"), content)
        return HarmoniNetworks(
            signals.names, bands, matrices, within, "coh", (1, pair.n), n_epochs, None, []
        ).split()

    networks = by_measure(rules.measure)
    if rules.within == "auto" and not rules.leakage:
        for name, network in by_measure("imcoh").items():
            if network.method == "imcoh":
                networks[name].if_mixed = network
    return networks


def _is_untestable(signals: Signals, pair: BandPair, n_jobs: int | None) -> bool:
    """Tell whether something keeps every edge from being genuine, and warn of it."""
    freqs, power = spectra_resolving(signals, pair.slow, n_jobs)
    bands = [pair.slow, pair.fast]
    obstacle = verdict.find_obstacle(bands, signals.past_hum, signals.highpass, freqs, power)
    if obstacle:
        warn(f'No edge can be "genuine": {obstacle[1]}', code="untestable", cause=obstacle[0])
    return obstacle is not None


def _find_doubts(
    signals: Signals, pair: BandPair, rhythms: Rhythms, decim: int, n_jobs: int | None
) -> dict[str, dict[str, Mask]]:
    """Return, by cause and network, the edges between unmixed signals that it can explain."""
    orders = [order for order in suspect_orders(pair.n) if order != pair.n]
    fundamentals = [(pair.fast[0] / order, pair.fast[1] / order) for order in orders]
    slower = band_signals(signals, fundamentals, decim, n_jobs=n_jobs)
    locked = np.zeros(signals.n_signals, bool)
    for fundamental, order in zip(slower, orders, strict=True):
        locked |= verdict.hold_a_harmonic(rhythms.fast, fundamental, order)

    slow, _ = band_signals(signals, [pair.slow, pair.fast], decim, n_jobs=n_jobs)
    sides = flanks(pair.slow, signals.sfreq)
    below, above = (
        by_rows(partial(np.multiply, width(pair.slow) / width(side)), flank)
        for flank, side in zip(
            band_signals(signals, sides, decim, n_jobs=n_jobs), sides, strict=True
        )
    )
    ridges = verdict.from_transients(slow, below, above, rhythms.fast, pair.n)
    doubts = {
        "another rhythm's harmonic": {"cross": locked, "harmonic": locked | locked[:, None]},
        "shared transients": {"cross": ridges},
    }
    if signals.n_epochs_used > 1:
        latencies = sample_numbers(signals, decim)[1]
        doubts["a response that all epochs share"] = {
            name: verdict.from_shared_response(rows, rhythms.fast, latencies)
            for name, rows in (("cross", rhythms.templates), ("harmonic", rhythms.fast))
        }
    return doubts


def _test_ratio(
    signals: Signals,
    pair: BandPair,
    cross: Network,
    rules: EdgeRules,
    search: Search,
    n_jobs: int | None,
) -> tuple[Network, Evidence]:
    """Return the m:n network and its evidence. ``cross`` is the common fundamental's, at 1:n."""
    m, n, bands = pair.m, pair.n, [pair.slow, pair.fast]
    decim = rhythm_decim(signals.sfreq, bands, n * m)
    fundamental, slow, fast = band_signals(signals, [cross.bands[0], *bands], decim, n_jobs=n_jobs)
    before = synchrony(slow, fast, "coh", m, n, n_jobs)
    slow_after = without_harmonics([fundamental], slow, [m], "exact")
    fast_after = without_harmonics([fundamental], fast, [n], "exact")
    after = synchrony(slow_after, fast_after, "coh", m, n, n_jobs)
    content = np.outer(*signals.content_of(bands).T)
    cross = replace(
        cross, before=before * content, after=after * content, bands=bands, ratio=(m, n)
    )

    rows, columns = standardize(accelerate(slow, n)), standardize(accelerate(fast, m))
    edges, rng = ~np.eye(len(slow), dtype=bool), np.random.default_rng(rules.seed)
    null = largest_shifted_coherence(
        folded_spectra(rows), folded_spectra(columns), edges, rules.n_shifts, rng, n_jobs=n_jobs
    )
    powers = verdict.power_shares(rows, n_jobs), verdict.power_shares(columns, n_jobs)
    inflation = verdict.variance_inflation(*powers, n_jobs)
    p_value = exceedance_pvalues(before / inflation, null)
    slow_is_harmonic = verdict.hold_a_harmonic(slow, fundamental, m)
    fast_is_harmonic = verdict.hold_a_harmonic(fast, fundamental, n)
    evidence = Evidence(p_value, p_value, np.outer(slow_is_harmonic, fast_is_harmonic))
    evidence = evidence.doubted((p_value > rules.alpha) | (inflation > verdict.MAX_INFLATION))
    evidence = evidence.blanked(content)
    if not count_genuine(cross, evidence, rules.alpha):
        return cross, evidence
    if rules.leakage:
        moments = shared_samples(signals, search(), decim)
        return cross, account(evidence, search(), "phase", rows, columns, moments)
    # A node whose own two bands are locked can be one waveform whose fundamental does not show.
    evidence = evidence.doubted(fast_is_harmonic | (np.diag(evidence.p_value) <= rules.alpha))
    if signals.n_epochs_used > 1:
        latencies = sample_numbers(signals, decim)[1]
        evidence = evidence.doubted(verdict.from_shared_response(rows, columns, latencies))
    return cross, evidence
