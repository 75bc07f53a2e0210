"""What ``analyze`` measures. A new measure is a function, and an entry in :data:`MEASURES`."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, special

from .._core.band_pairs import BandPair, BandRequest, gamma_band, request_pac_pair
from .._core.bands import around, centre, width
from .._core.errors import InputError, TooShortError, check_option
from .._core.filtering import band_signals, rhythm_decim, settled_samples, without_hum
from .._core.memory import trim_heap
from .._core.messages import expecting, logger, reporting, unreported, warn
from .._core.result import Result
from .._core.signals import Signals, spectra_resolving
from .._core.synchrony import accelerate, synchrony
from .._core.typing import Complex, Inst, Real
from ..comodulograms.cells import MapOptions, Row
from ..comodulograms.maps import map_signals, measure_tli
from ..comodulograms.methods import METHODS
from ..comodulograms.result import Comodulogram
from ..conditions.cells import samples_within, strength_products
from ..conditions.compare import ConditionTest, Strengths, compare_trials
from ..connectivity.network import Network
from ..connectivity.nodes import ESTIMATES, AboveChance, NodeTable, VertexMap, waveform_table
from ..connectivity.synchrony import map_vertices
from ..edges.bounds import rhythm_share
from ..edges.judge import EdgeRules, judge_edges
from ..edges.pac_network import judge_pac_edges
from ..edges.verdict import power_shares, variance_inflation
from ..emi.maps import check_design, map_emi, strongest_labels
from ..emi.result import EMIMap
from ..harmoni.networks import blank_empty_bands, measure_networks
from ..harmoni.result import NETWORKS
from ..harmoni.weights import without_harmonics
from ..interactions.find import EDGE_KINDS, scalp_of, search_signals
from ..interactions.power import Tries
from ..interactions.result import Interactions
from ..io.trials import equal_parts
from ..pac.classify import judge_signals, prepare
from ..pac.result import PacTable
from ..sleep.scoring import read_hypnogram
from ..sleep.spindles import SLEEP_BANDS, Night, couple_spindles
from ..source.inverse import Model
from ..source.lead_field import LeadField
from ..stats.pvalues import surrogates_needed
from ..stats.surrogates import coherence_z, mean_shifted_square
from ..viz.maps import mean_of_known
from ..waveform.cycle_shapes import BurstRules
from ..waveform.cycles import SMOOTH_ABOVE, has_no_sign, measure_signals
from ..waveform.structure import assess_signals, check_rules
from .collection import Key, values_of

#: In seconds. Its doublings fall just short of whole minutes: 56, 112, 224 and 448.
SHORTEST_STRETCH = 7

#: The search's power comes with the maps, from fewer tries than ``detection_power`` takes, and in
#: recordings of up to so many seconds.
LEVELS_TRIED, _N_TRIES, _LONGEST_TRIED = np.arange(-24.0, 0, 6), (8, 24), 1800


class Grid(NamedTuple):
    """The frequencies of the maps, and their surrogates."""

    phase_freqs: Real
    amp_freqs: Real
    n_surrogates: int
    #: Whether the user left the choice of ``amp_freqs`` to us.
    is_default: bool

    @property
    def expected_warnings(self) -> list[str]:
        """No rectangle of frequencies resolves all its cells, so ours is no news."""
        return ["unresolved-cells"] if self.is_default else []


@dataclass(kw_only=True)
class Work:
    """What a measure may use."""

    inst: Inst
    channels: Signals
    #: The labels that were made of the channels, or else the channels again.
    signals: Signals
    are_labels: bool
    model: Model | None
    lead: LeadField | None
    pairs: list[BandPair]
    #: The conditions that are compared, and the one of ``signals`` if they are not all.
    conditions: list[str]
    condition: str | None = None
    rules: EdgeRules
    #: None leaves the maps out.
    grid: Grid | None
    require_rhythm: bool
    n_jobs: int
    #: What the measures before have found, warned of and subtracted.
    results: dict[Key, Any] = field(default_factory=dict)
    warnings: list[str]
    hum_removed: set[float] = field(default_factory=set)
    #: The power that is 0 dB in every condition.
    reference_power: float | None = None
    #: Whether ``signals`` are a stretch of the data. Only its numbers are kept, and no test.
    is_stretch: bool = False
    stretches: dict[Key, dict[str, Real]] = field(default_factory=dict)
    seconds_a_condition: float | None = None

    def interactions(self, pair: BandPair) -> Interactions:
        """Return what the search found, in all conditions together."""
        return self.results[Key("interactions", pair.name)]

    @cached_property
    def signals_for_maps(self) -> Signals:
        """A default grid cannot step around hum, whose spectral peak makes an eMI "reliable"."""
        if self.grid is None or not self.grid.is_default:
            return self.signals
        return self.without_hum(self.signals)

    def without_hum(self, signals: Signals) -> Signals:
        """Subtract the hum, and note its lines."""
        signals = without_hum(signals, self.n_jobs)
        self.hum_removed.update(signals.hum_removed)
        return signals

    def n_shifts_for(self, n_tests: int) -> int:
        """Return enough surrogates for one of so many tests that share alpha."""
        return max(self.rules.n_shifts, 2 * surrogates_needed(self.rules.alpha / n_tests))

    @property
    def shares(self) -> dict[str, int]:
        """For each kind of claim, the factor of its p-values. The inverses sum to at most 1.

        Between mixed signals a genuine edge rests on the search, and needs no share of its own.
        """
        is_wide, is_unmixed = any(pair.is_wide for pair in self.pairs), not self.rules.leakage
        made = {
            "edges": is_unmixed,
            "pac edges": is_unmixed and is_wide,
            "local pac": is_wide or self.grid is not None,
            "emi": self.grid is not None and self.grid.n_surrogates > 0,
            "conditions": len(self.conditions) > 1,
        }
        search = len(self.pairs) * (2 if any(made.values()) else 1)
        others = search * sum(made.values())
        return {kind: others if made[kind] else search for kind in made} | {"search": search}


class Measure(NamedTuple):
    """A step of ``analyze``. It returns a result, several by name, or None if it does not apply."""

    title: str
    run: Callable[[Work, BandPair], Result | Mapping[str, Result] | None]
    #: If not, it runs once, and its result serves all pairs of bands.
    per_pair: bool = True
    #: Whether it runs again in each condition.
    per_condition: bool = True
    #: Whether it runs again on stretches of the data, as any must whose numbers depend on length.
    per_stretch: bool = True


def stretch_lengths(seconds: float) -> list[int]:
    """Return the lengths at which a recording can meet others: doublings, and a half step."""
    steps = 2 ** np.arange(np.log2(max(seconds, 1)), dtype=int)
    halves = [length for length in 10 * steps if length > seconds / 2]
    return sorted(
        int(length) for length in [*SHORTEST_STRETCH * steps, *halves] if length <= seconds
    )


def choose_measures(
    also: Any, maps: bool, requests: list[BandRequest], vertex_map: bool
) -> dict[str, Measure]:
    """Return the usual measures, and those that a name or a list of names asks for."""
    names = list(also) if isinstance(also, list | tuple) else [also]
    names = [name for name in names if name is not None]
    for name in names:
        check_option("also", name, EXTRAS)
        if name in (*METHODS, "mean_emi") and not maps:
            raise InputError(f"also={name!r} asks for a map, which maps=False leaves out.")
    has_ratio = any(request.m > 1 for request in requests)
    if has_ratio and "envelopes" in names:
        raise InputError("Envelopes are corrected for a harmonic, and need a whole number as n.")
    if has_ratio and vertex_map:
        raise InputError("vertex_map shows a rhythm's own harmonic, and needs a whole number as n.")
    usual = {name: each for name, each in MEASURES.items() if vertex_map or name != "vertex_map"}
    return usual | {name: each for name, each in EXTRAS.items() if name in names}


def run_measures(measures: dict[str, Measure], work: Work) -> dict[Key, Any]:
    """Run the measures on all data, and then on equal amounts of each condition."""
    for name, measure in measures.items():
        _run(name, measure, work)
    _run_on_stretches(measures, work, work.signals.duration)
    parts = equal_parts(work.signals, work.conditions) if work.conditions else {}
    repeated = {name: measure for name, measure in measures.items() if measure.per_condition}
    work.seconds_a_condition = min((part.duration for part in parts.values()), default=None)
    for condition, signals in parts.items():
        own = replace(work, signals=signals, condition=condition)
        for name, measure in repeated.items():
            _run(name, measure, own)
        _run_on_stretches(repeated, own, work.seconds_a_condition or 0)
    return work.results


def _run_on_stretches(measures: dict[str, Measure], work: Work, seconds: float) -> None:
    """Keep each result's numbers in the first clean seconds, for several lengths.

    Chance adds more to coupling in less data. Subtracting its mean would leave the short
    recordings with a wider and skewed spread, which a permutation test takes for an effect.
    """
    found: dict[Key, list[dict[str, Any]]] = {}
    for length in stretch_lengths(seconds):
        stretch = replace(work, results=dict(work.results), hum_removed=set(), is_stretch=True)
        stretch.signals = work.signals.first(length)
        stretch.channels = work.channels.first(length)
        with unreported():
            for name, measure in measures.items():
                if measure.per_stretch:
                    _run(name, measure, stretch)
        for key, whole in work.results.items():
            values = {} if stretch.results[key] is whole else values_of(stretch.results[key])
            if values:
                found.setdefault(key, []).append({"seconds": length, **values})
    for key, rows in found.items():
        work.stretches[key] = {
            name: np.array([row[name] for row in rows], np.float32) for name in rows[0]
        }


def _run(name: str, measure: Measure, work: Work) -> None:
    """Add a measure's results to the work's. A single one gets the warnings that came with it."""
    trim_heap()
    for pair in work.pairs if measure.per_pair else work.pairs[:1]:
        try:
            with reporting() as warnings:
                found = measure.run(work, pair)
        except TooShortError as error:
            warn(f"The {measure.title} is left out. {error}", code="measure-left-out", measure=name)
            continue
        if isinstance(found, Result):
            found.warnings = list(dict.fromkeys([*found.warnings, *warnings]))
            found = {name: found}
        for key, result in (found or {}).items():
            work.results[Key(key, pair.name if measure.per_pair else None, work.condition)] = result
    # The next measure has other filters, and needs the memory.
    work.signals.derived.clear()
    work.channels.derived.clear()


def _interactions(work: Work, pair: BandPair) -> Interactions:
    channels, rules = work.channels, work.rules
    kinds = ("phase", "amplitude") if pair.is_wide else EDGE_KINDS
    tries = None
    if work.grid is not None and channels.duration <= _LONGEST_TRIED:
        tries = Tries("amplitude" if pair.is_wide else "phase", LEVELS_TRIED, *_N_TRIES)
    # Unmixed signals have their edges judged on their own, so what limits the search limits no
    # verdict. It stays with the interactions, and is no warning of the analysis.
    with nullcontext() if rules.leakage else unreported():
        return search_signals(
            channels,
            pair,
            work.lead,
            kinds,
            rules.alpha,
            rules.seed,
            work.n_jobs,
            scalp=scalp_of(work.inst, work.channels),
            tries=tries,
            n_families=work.shares["search"] * len(kinds),
        )


def _networks(work: Work, pair: BandPair) -> dict[str, Network]:
    if work.is_stretch:
        return _plain_networks(work, pair)
    logger.info(f"Computing the networks of {work.signals.n_signals} signals at {pair}.")
    found = work.interactions(pair)
    about_data = [text for text in work.warnings if text not in found.warnings]
    with reporting() as about_verdicts:
        n_tests = work.shares["edges"]
        rules = replace(work.rules, n_tests=n_tests, n_shifts=work.n_shifts_for(2 * n_tests))
        networks = judge_edges(work.signals, pair, rules, lambda: found, work.n_jobs)
    for network in networks.values():
        network.warnings = about_data + (about_verdicts if network.columns else [])
    return networks


def _plain_networks(work: Work, pair: BandPair) -> dict[str, Network]:
    """Return the networks of all data with the values of a stretch, which gets no verdicts."""
    names = ("fundamental", "harmonic", "cross")
    networks = {name: work.results[Key(name, pair.name, work.condition)] for name in names}
    bands = [networks["fundamental"].bands[0], pair.fast, pair.slow][: 2 if pair.m == 1 else 3]
    decim = rhythm_decim(work.signals.sfreq, bands, pair.n * pair.m)
    analytic = band_signals(work.signals, bands, decim, None, work.n_jobs)
    settled = settled_samples(work.signals, decim, bands)

    @cache
    def matrices(within: str) -> dict[str, Real]:
        found = measure_networks(
            analytic, [pair.n], pair.m, (within, "coh"), "exact", settled, work.n_jobs
        )
        return dict(zip(NETWORKS, found, strict=True))

    def measured(network: Network) -> Network:
        found = matrices(work.rules.measure if network.directed else network.method)
        # An empty band stays blank.
        values = [found[name] * np.sign(whole) for name, whole in network.matrices.items()]
        return replace(network, before=values[0], after=values[1] if values[1:] else None)

    return {
        name: replace(measured(network), if_mixed=network.if_mixed and measured(network.if_mixed))
        for name, network in networks.items()
    }


def _above_chance(work: Work, pair: BandPair) -> AboveChance:
    """Set each edge against its own time shifts, and phase-amplitude coupling by its p-value."""
    signals, n_jobs = work.signals, work.n_jobs
    networks = [work.results[Key(name, pair.name)] for name in ("fundamental", "harmonic", "cross")]
    bands = [networks[0].bands[0], pair.fast, pair.slow][: 2 if pair.m == 1 else 3]
    decim = rhythm_decim(signals.sfreq, bands, pair.n * pair.m)
    analytic = band_signals(signals, bands, decim, None, n_jobs, single_precision=True)
    length = fft.prev_fast_len(analytic[0].shape[1])
    base, fast, slow = (analytic[at][:, :length] for at in (0, 1, -1 if pair.m > 1 else 0))
    fast_after = without_harmonics([base], fast, [pair.n], "exact")
    slow_after = without_harmonics([base], slow, [pair.m], "exact") if pair.m > 1 else slow

    def score(rows: Complex, columns: Complex, method: str) -> Real:
        coherence = synchrony(rows, columns, method, n_jobs=n_jobs)
        first = power_shares(rows, n_jobs)
        second = first if columns is rows else power_shares(columns, n_jobs)
        coherence /= variance_inflation(first, second, n_jobs)
        del first, second  # The shifts below need their memory.
        return coherence_z(coherence, mean_shifted_square(rows, columns, n_jobs), method == "imcoh")

    within = {"fundamental": base, "harmonic_before": fast, "harmonic_after": fast_after}
    across = {"cross_before": (slow, fast), "cross_after": (slow_after, fast_after)}
    scores = {name: score(band, band, work.rules.measure) for name, band in within.items()}
    for name, (rows, columns) in across.items():
        scores[name] = score(accelerate(rows, pair.n), accelerate(columns, pair.m), "coh")
    for network in networks:
        for name, values in network.matrices.items():
            scores[name] = np.where(np.isnan(values), np.nan, scores[name])  # An empty band.
    scores["local_before"] = np.diag(scores["cross_before"])
    pac = work.results.get(Key("local_pac", pair.name))
    if pac is not None:
        scores["pac"] = -special.ndtri(pac.uncorrected.clip(1e-300, 1 - 1e-6))
    return AboveChance(signals.names, {name: z.astype(np.float32) for name, z in scores.items()})


def _tli_map(work: Work, _: BandPair) -> Comodulogram | None:
    grid = work.grid
    if grid is None:
        return None
    return map_signals(work.signals_for_maps, grid.phase_freqs, grid.amp_freqs, "tli", work.n_jobs)


def _emi_map(work: Work, _: BandPair) -> EMIMap | None:
    grid, rules = work.grid, work.rules
    if grid is None or not grid.n_surrogates:
        return None
    design = check_design(
        work.signals, grid.phase_freqs, grid.amp_freqs, rules.alpha, grid.n_surrogates, rules.seed
    )
    design = replace(design, n_labelled=work.shares["emi"])
    with expecting(*grid.expected_warnings):
        signals = work.signals_for_maps
        return map_emi(signals, design, work.n_jobs, require_rhythm=work.require_rhythm)


def _mean_emi(work: Work, pair: BandPair) -> NodeTable:
    """Give each node its eMI at the slow rhythm, whether or not a test for a rhythm finds that."""
    grid, rules, signals = work.grid, work.rules, work.signals_for_maps
    assert grid is not None
    slow = centre(pair.slow)
    count = max(grid.n_surrogates, surrogates_needed(rules.alpha))
    design = check_design(signals, [slow], grid.amp_freqs, rules.alpha, count, rules.seed)
    fast = grid.amp_freqs[design.resolved(signals.top)[0]]
    values = np.full(signals.n_signals, np.nan)
    if fast.size:
        design = replace(design, amp_freqs=fast, top=None)  # No label is read, and these are quick.
        maps = map_emi(signals, design, work.n_jobs, require_rhythm=False)
        values = mean_of_known(maps.data[:, 0].T)
    else:
        text = f"The mean eMI is empty: no fast frequency has room for side bands of {slow:.3g} Hz."
        warn(text, code="measure-left-out", measure="mean_emi")
    table = pd.DataFrame({"name": signals.names, "mean_emi": values})
    note = f"The mean over the resolved cells at {slow:.3g} Hz. Harmonics raise it too."
    return NodeTable("Mean eMI", table, "eMI", note)


def _waveform(work: Work, pair: BandPair) -> NodeTable:
    signals, slow, fast = work.signals, pair.slow, pair.fast
    rules = check_rules(work.rules.alpha, work.rules.n_shifts, work.rules.seed)
    if work.is_stretch:  # One segment gives the ratios, and no test.
        rules = replace(rules, n_segments=1)
    structure = assess_signals(signals, slow, fast, rules, work.n_jobs)
    # The TLI's filters end at their nulls, so its bands are twice as wide, as far as they fit.
    gap, below_nyquist = centre(fast) - centre(slow), signals.sfreq - 2 * centre(fast)
    low = around(centre(slow), min(2 * width(slow), 0.8 * centre(slow), 0.8 * gap))
    high = around(centre(fast), min(2 * width(fast), gap, 0.99 * below_nyquist))
    cross = work.results[Key("cross", pair.name, work.condition)]
    emi = work.results.get(Key("emi", None, work.condition))
    table = {
        "name": signals.names,
        # After Harmoni they are zero, but for rounding errors.
        **{f"local_{stage}": np.diag(values).round(12) for stage, values in cross.stages.items()},
        "tli": measure_tli(signals, Row(low, {0: high}), None, work.n_jobs),
        "emi_label": strongest_labels(emi, slow),
        "harmonic_class": structure["verdict"].to_numpy(),
        "frequency_ratio": structure["frequency_ratio"].to_numpy(),
        "amplitude_ratio": structure["amplitude_ratio"].to_numpy(),
    }
    return waveform_table(pd.DataFrame(table), cross.measure)


def _pac(work: Work, pair: BandPair) -> dict[str, Result] | None:
    """Judge each signal in the pair's own fast band if that is wide, or else with the maps."""
    if not pair.is_wide and (work.grid is None or not gamma_band(work.signals, pair.slow)):
        return None
    work.without_hum(work.signals)  # The signals keep it for the next step.
    request = request_pac_pair(pair.slow, pair.fast if pair.is_wide else None)
    prepared = prepare(work.signals, request, work.n_jobs)
    alpha = 0.0 if work.is_stretch else work.rules.alpha  # What is not significant is not judged.
    n_tests = work.shares["local pac"] * work.signals.n_signals
    judged = judge_signals(prepared, alpha / n_tests, work.n_jobs)
    table = PacTable.of(work.signals.names, judged, [pair.slow, prepared.searched], alpha, n_tests)
    results: dict[str, Result] = {"local_pac": table}
    if pair.is_wide:
        search = partial(work.interactions, pair) if work.rules.leakage and alpha else None
        n_tests = work.shares["pac edges"]
        results["pac"] = judge_pac_edges(prepared, alpha / n_tests, search, work.n_jobs, n_tests)
    return results


def _power(work: Work, pair: BandPair) -> NodeTable:
    freqs, power = spectra_resolving(work.signals, pair.slow, work.n_jobs)
    # One unit for all nodes and conditions makes recordings of any gain comparable.
    if not work.reference_power:
        broadband = power[:, (freqs >= 2) & (freqs <= 40)].mean(axis=1)
        work.reference_power = float(np.median(broadband))
    table = pd.DataFrame({"name": work.signals.names})
    for name, band in (("slow_power", pair.slow), ("fast_power", pair.fast)):
        inside = np.abs(freqs - centre(band)) <= max(width(band), freqs[1]) / 2
        relative = power[:, inside].mean(axis=1) / work.reference_power
        table[name] = 10 * np.log10(np.maximum(relative, 1e-20))
    if not work.is_stretch:
        for name, band in (("slow_peak", pair.slow), ("fast_peak", pair.fast)):
            share = rhythm_share(freqs, power, work.signals.sfreq, band, work.signals.top)
            table[name] = 10 * np.log10(1 / np.maximum(1 - share, 1e-6))
    note = (
        "Power is in dB over the typical signal's mean at 2-40 Hz, and a peak in dB over the "
        "signal's own aperiodic background. Coupling measures change with both."
    )
    return NodeTable("Power", table, note=note)


def _strengths(work: Work, pair: BandPair) -> Strengths | None:
    """Measure the genuine interactions in each condition, and in all."""
    if not work.conditions:
        return None
    found = work.interactions(pair)
    used = samples_within(found, work.signals)
    part = replace(found, epochs=found.epochs[used], time_courses=found.time_courses[..., used])
    rows = found.table.query("verdict == 'genuine'")[["kind", "slow_label", "fast_label"]]
    strengths = np.array([abs(each.mean()) for each in strength_products(part)[1]], float)
    return Strengths(rows.assign(strength=strengths).reset_index(names="row"))


def _comparisons(work: Work, pair: BandPair) -> dict[str, ConditionTest]:
    """Test each condition against the first."""
    signals, rules = work.signals, work.rules
    measures = ("pac", "local_pac") if pair.is_wide else ("cross", "local")
    n_tests = work.shares["conditions"] * (1 + len(measures)) * (len(work.conditions) - 1)
    tests = {}
    for second in work.conditions[1:]:
        names = [work.conditions[0], second]
        for measure in ("interactions", *measures):
            tests[f"{measure}: {second} - {names[0]}"] = compare_trials(
                signals,
                names,
                measure,
                [pair],
                work.interactions(pair) if measure == "interactions" else None,
                bool(rules.leakage),
                rules.alpha / n_tests,
                work.n_shifts_for(n_tests),
                rules.seed,
                work.n_jobs,
            )
    return tests


def _vertex_map(work: Work, pair: BandPair) -> VertexMap:
    found = map_vertices(work.inst, work.channels, pair, work.model, work.n_jobs)
    kind = next(kind for kind, name in ESTIMATES.items() if name == type(found).__name__)
    measure = f"local 1:{pair.n} coherence"
    return VertexMap(found.data[:, 0], found.vertices, found.subject, measure, kind=kind)


def _cycles(work: Work, pair: BandPair) -> NodeTable:
    signals = work.signals
    cutoff = SMOOTH_ABOVE * pair.slow[1]
    lowpass = cutoff if cutoff < signals.top else None
    choose_sign = work.are_labels or has_no_sign(work.inst, work.channels)
    rows = []
    for row, name in enumerate(signals.names):  # All cycles of a long recording fill the memory.
        one = signals.select(slice(row, row + 1))
        cycles = measure_signals(one, pair.slow, lowpass, choose_sign, BurstRules(), work.n_jobs)
        bursts = cycles[cycles["in_burst"]]
        shape = {key: bursts[key].mean() for key in ("peak_trough", "rise_decay", "period")}
        rows.append({"name": name, **shape, "burst_share": cycles["in_burst"].mean()})
    note = "Means over the cycles in bursts. 0.5 is symmetric."
    if choose_sign:
        note += " Each signal has the sign that makes its peaks the narrow side."
    methods = (
        "Cycles and bursts were measured after Cole and Voytek (2019), below four times the slow "
        "band's upper edge."
    )
    return NodeTable("Cycles", pd.DataFrame(rows), "peak-trough symmetry", note, sentence=methods)


def _envelopes(work: Work, pair: BandPair) -> dict[str, Network]:
    signals, bands = work.signals, [pair.slow, pair.fast]
    decim = rhythm_decim(signals.sfreq, bands, 1 if pair.is_wide else pair.n)
    analytic = band_signals(signals, bands, decim, None, work.n_jobs)
    settled = settled_samples(signals, decim, bands)
    found = measure_networks(
        analytic, [pair.n], 1, ("envelope", "envelope"), "exact", settled, work.n_jobs
    )
    content = signals.content_of(bands).T[[0, 0, 1]]
    slow, *fast = blank_empty_bands(dict(zip(NETWORKS, found, strict=True)), content).values()
    network = partial(Network, names=signals.names, method="envelope", listed=False)
    networks = [
        network("slow_envelope", "Slow envelope", slow, bands=[pair.slow], directed=False),
        network("fast_envelope", "Fast envelope", *fast[:2], bands=[pair.fast], directed=False),
        network(
            "cross_envelope", "Cross-frequency envelope", *fast[2:], bands=bands, directed=True
        ),
    ]
    return {each.name: each for each in networks}


def _spindles(work: Work, pair: BandPair) -> dict[str, Result] | None:
    if pair is not work.pairs[0]:
        return None
    signals, stages = work.signals, ("N2", "N3")
    bands = signals.check_band(SLEEP_BANDS[0], "slow"), signals.check_band(SLEEP_BANDS[1], "fast")
    night = Night.of(signals, bands, read_hypnogram(work.inst, signals, None, 30.0), stages)
    found = couple_spindles(night, (None, None), None, True, work.n_jobs)
    table = found.table.assign(density=found.table["n_spindles"] / found.table["minutes"])
    # A scored recording always gets N2 and N3, and any coarser stage that it has.
    named = (*stages, *night.stages.values())
    suffixes = {stage: f"_{stage}" for stage in named} if night.hypnogram else {"all": ""}
    columns: dict[str, pd.Series] = {}
    for stage, suffix in suffixes.items():
        rows = table[table["stage"] == stage].set_index("name").reindex(signals.names)
        columns |= {f"spindle_{key}{suffix}": rows[key] for key in ("strength", "density")}
    note = "The spindles' phase consistency in slow waves, and their number a minute."
    nodes = pd.DataFrame(columns).reset_index(names="name")
    return {"spindles": found, "sleep": NodeTable("Sleep", nodes, "spindle coupling", note)}


def _coupling_map(method: str, work: Work, pair: BandPair) -> dict[str, Result]:
    """Map one method, and give each node the mean of its cells at the slow rhythm's frequency."""
    grid = work.grid
    assert grid is not None
    slow, fast = grid.phase_freqs, grid.amp_freqs
    if not ((slow >= pair.slow[0]) & (slow <= pair.slow[1])).any():  # It is the first pair's grid.
        slow = np.linspace(*pair.slow, 3)
    n_surrogates = 0 if work.condition or work.is_stretch else grid.n_surrogates
    options = MapOptions(n_surrogates=n_surrogates, seed=work.rules.seed)
    with expecting(*grid.expected_warnings):
        maps = map_signals(work.signals_for_maps, slow, fast, method, work.n_jobs, "pac", options)
    row = np.abs(slow - centre(pair.slow)).argmin()
    values = mean_of_known(np.where(maps.resolved[row], maps.data[:, row], np.nan).T)
    table = pd.DataFrame({"name": maps.names, method: values})
    label = METHODS[method].label
    note = f"The mean over the resolved cells at {slow[row]:.3g} Hz. Harmonics raise it too."
    methods = f"Phase-amplitude coupling was also mapped by {label}."
    return {f"{method}_map": maps, method: NodeTable(label, table, label, note, sentence=methods)}


_once = partial(Measure, per_condition=False, per_stretch=False)
#: By the name of their result, in the order in which they run.
MEASURES = {
    "interactions": _once("search for interactions", _interactions),
    "networks": Measure("networks", _networks),
    "tli": _once("TLI map", _tli_map, per_pair=False),
    "emi": _once("eMI", _emi_map, per_pair=False),
    "waveform": Measure("test of waveforms", _waveform),
    "power": Measure("power", _power),
    "strengths": Measure("strength of the interactions", _strengths, per_stretch=False),
    "local_pac": Measure("verdict on phase-amplitude coupling", _pac),
    "above_chance": _once("comparison with chance", _above_chance),
    "vertex_map": Measure("vertex map", _vertex_map, per_condition=False),
    "comparisons": _once("comparison of conditions", _comparisons),
}
#: These run only if ``also`` names them.
EXTRAS = {
    "cycles": Measure("shape of the cycles", _cycles),
    "envelopes": Measure("correlation of envelopes", _envelopes),
    "mean_emi": Measure("mean eMI", _mean_emi),
    "spindles": _once("coupling of spindles", _spindles),
    **{
        name: Measure(f"map of {method.label}", partial(_coupling_map, name))
        for name, method in METHODS.items()
        if method.kinds
    },
}
