"""What ``analyze`` measures. A new measure is a function, and an entry in :data:`MEASURES`."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.band_pairs import BandPair, BandRequest
from .._core.bands import around, centre, width
from .._core.errors import InputError, check_option
from .._core.filtering import band_signals, rhythm_decim, settled_samples, without_hum
from .._core.messages import expecting, logger, reporting, unreported
from .._core.result import Result
from .._core.signals import Signals, spectra_resolving
from .._core.typing import Inst, Real
from ..comodulograms.cells import Row
from ..comodulograms.maps import MapOptions, map_signals, measure_tli
from ..comodulograms.methods import METHODS
from ..comodulograms.result import Comodulogram
from ..conditions.cells import strength_products
from ..conditions.compare import compare_trials
from ..conditions.result import ConditionTest, Strengths
from ..connectivity.network import Network
from ..connectivity.nodes import ESTIMATES, NodeTable, VertexMap, waveform_table
from ..edges.judge import EdgeRules, judge_any_edges
from ..edges.pac_network import judge_pac_edges
from ..emi.maps import check_design, map_emi, strongest_labels
from ..emi.result import EMIMap
from ..harmoni.networks import blank_empty_bands, measure_networks
from ..harmoni.result import NETWORKS
from ..harmoni.vertex_map import map_vertices
from ..interactions.find import EDGE_KINDS, is_on_scalp, search_signals
from ..interactions.result import Interactions
from ..pac.bands import gamma_band, prepare
from ..pac.classify import judge_signals
from ..pac.result import PacTable
from ..sleep.scoring import read_hypnogram
from ..sleep.spindles import SLEEP_BANDS, Night, couple_spindles
from ..source.inverse import Model
from ..source.lead_field import LeadField
from ..viz.maps import mean_of_known
from ..waveform.cycle_shapes import BurstRules
from ..waveform.cycles import SMOOTH_ABOVE, has_no_sign, measure_signals
from ..waveform.structure import assess_signals, check_rules
from .result import Analysis

_CYCLES = (
    "Cycles and bursts were measured after Cole and Voytek (2019), below four times the slow "
    "band's upper edge."
)


@dataclass
class Work:
    """What a measure may use."""

    inst: Inst
    #: The channels, and the labels that were made of them or else the channels again.
    recorded: Signals
    signals: Signals
    model: Model | None
    rules: EdgeRules
    #: The maps' slow and fast frequencies, or None for no maps.
    grid: tuple[Real, Real] | None
    n_surrogates: int
    vertex_map: bool
    n_jobs: int | None
    #: It holds the results of the measures before.
    analysis: Analysis
    lead: LeadField | None = None
    #: Whether the grid's fast frequencies are the default ones.
    default_grid: bool = False
    require_rhythm: bool = True
    #: The conditions that are compared, and the one of ``signals`` if they are not all.
    conditions: list[str] = field(default_factory=list)
    condition: str | None = None
    #: The power that is 0 dB in every condition.
    unit: float | None = None

    @cached_property
    def mapped(self) -> Signals:
        """The signals for the maps."""
        if self.grid is None or not self.default_grid:
            return self.signals
        # A default grid cannot step around hum, whose spectral peak makes an eMI "reliable".
        return self.without_hum(self.signals, 1.5 * self.grid[1][-1])

    def without_hum(self, signals: Signals, top: float) -> Signals:
        """Subtract the hum up to ``top`` Hz, and note its lines in the analysis."""
        signals, lines = without_hum(signals, top, self.n_jobs)
        quality = self.analysis.quality
        quality["hum_removed"] = sorted({*quality.get("hum_removed", []), *lines})
        return signals

    def for_pair(self, signals: Signals, pair: BandPair) -> Signals:
        """Return the signals, without their hum if the fast band is too wide to avoid it."""
        return self.without_hum(signals, 1.2 * pair.fast[1]) if pair.is_wide else signals


class Measure(NamedTuple):
    """A step of ``analyze``. It returns a result, several by name, or None if it does not apply."""

    title: str
    run: Callable[[Work, BandPair], Result | dict[str, Any] | None]
    #: If not, it runs once, and its result serves all pairs of bands.
    per_pair: bool = True
    #: Whether it runs again in each condition.
    per_condition: bool = True


def _interactions(work: Work, pair: BandPair) -> Interactions:
    signals = work.for_pair(work.recorded, pair)
    kinds = ("phase", "amplitude") if pair.is_wide else EDGE_KINDS
    options = signals, pair, work.lead, kinds, work.rules.alpha, work.rules.seed, work.n_jobs
    # Unmixed signals have their edges judged on their own, so what limits the search limits no
    # verdict. It stays with the interactions, and is no warning of the analysis.
    with nullcontext() if work.rules.leakage else unreported():
        return search_signals(*options, on_scalp=is_on_scalp(work.inst, work.recorded))


def _networks(work: Work, pair: BandPair) -> dict[str, Network]:
    logger.info(f"Computing the networks of {work.signals.n_signals} signals at {pair}.")
    found = work.analysis.select(pair).interactions
    assert found is not None
    about_data = [text for text in work.analysis.warnings if text not in found.warnings]
    with reporting() as kept:
        networks = judge_any_edges(work.signals, pair, work.rules, lambda: found, work.n_jobs)
    for network in networks.values():
        network.warnings = about_data + (kept if network.columns else [])
    return networks


def _tli_map(work: Work, _: BandPair) -> Comodulogram | None:
    return work.grid and map_signals(work.mapped, *work.grid, "tli", work.n_jobs)


def _emi_map(work: Work, _: BandPair) -> EMIMap | None:
    if work.grid is None or not work.n_surrogates:
        return None
    (slow, fast), rules = work.grid, work.rules
    design = check_design(work.signals, slow, fast, rules.alpha, work.n_surrogates, rules.seed)
    with expecting(*["unresolved-cells"] * work.default_grid):  # No rectangle resolves them all.
        return map_emi(work.mapped, design, work.n_jobs, require_rhythm=work.require_rhythm)


def _waveform(work: Work, pair: BandPair) -> NodeTable:
    signals, slow, fast = work.signals, pair.slow, pair.fast
    rules = check_rules(work.rules.alpha, work.rules.n_shifts, work.rules.seed)
    structure = assess_signals(signals, slow, fast, rules, work.n_jobs)
    # The TLI's filters end at their nulls, so its bands are twice as wide, as far as they fit.
    room = centre(fast) - centre(slow)
    low = around(centre(slow), min(2 * width(slow), 0.8 * centre(slow), 0.8 * room))
    high = around(
        centre(fast), min(2 * width(fast), room, 0.99 * (signals.sfreq - 2 * centre(fast)))
    )
    coupling, emi = map(work.analysis.select(pair, work.condition).get, ("cross", "emi"))
    table = {
        "name": signals.names,
        **{f"local_{stage}": np.diag(values) for stage, values in coupling.stages.items()},
        "tli": measure_tli(signals, Row(low, {0: high}), None, work.n_jobs),
        "emi_label": strongest_labels(None if work.condition else emi, slow),
        "harmonic_class": structure["verdict"].to_numpy(),
        **{key: structure[key].to_numpy() for key in ("frequency_ratio", "amplitude_ratio")},
    }
    return waveform_table(pd.DataFrame(table), coupling.measure)


def _pac(work: Work, pair: BandPair) -> dict[str, Any] | None:
    """Judge each signal in the pair's own fast band if that is wide, or else with the maps."""
    usual = work.grid and gamma_band(work.signals, pair.slow)
    if not (fast := pair.fast if pair.is_wide else usual):
        return None
    work.without_hum(work.signals, 1.5 * fast[1])  # The signals keep it for the next step.
    prepared, alpha = prepare(work.signals, pair.slow, fast, work.n_jobs), work.rules.alpha
    results: dict[str, Any] = {
        "local_pac": PacTable.of(
            *judge_signals(prepared, alpha, work.n_jobs), [pair.slow, fast], alpha
        )
    }
    if pair.is_wide:
        found: Any = work.analysis.select(pair).interactions
        results["pac"] = judge_pac_edges(
            prepared, alpha, (lambda: found) if work.rules.leakage else None, work.n_jobs
        )
    return results


def _power(work: Work, pair: BandPair) -> NodeTable:
    freqs, power = spectra_resolving(work.signals, pair.slow, work.n_jobs)
    # One unit for all nodes and conditions makes recordings of any gain comparable.
    work.unit = work.unit or float(np.median(power[:, (freqs >= 2) & (freqs <= 40)].mean(axis=1)))
    table: dict[str, Any] = {"name": work.signals.names}
    for name, band in (("slow_power", pair.slow), ("fast_power", pair.fast)):
        inside = np.abs(freqs - centre(band)) <= max(width(band), freqs[1]) / 2
        table[name] = 10 * np.log10(np.maximum(power[:, inside].mean(axis=1) / work.unit, 1e-20))
    note = "In dB over the typical signal's mean at 2-40 Hz. Coupling measures change with it."
    return NodeTable("Power", pd.DataFrame(table), note=note)


def _strengths(work: Work, pair: BandPair) -> Strengths | None:
    """Measure the genuine interactions in each condition, and in all."""
    if not work.conditions:
        return None
    found: Any = work.analysis.select(pair).interactions
    used = np.zeros(len(found.epochs), bool)
    for span, (epoch, _) in enumerate(work.signals.origins):
        first, last = work.signals.times(span)[[0, -1]]
        used |= (
            (found.epochs == epoch) & (found.times >= first - 1e-9) & (found.times <= last + 1e-9)
        )
    part = replace(found, epochs=found.epochs[used], time_courses=found.time_courses[..., used])
    rows = found.table.query("verdict == 'genuine'")[["kind", "slow_label", "fast_label"]]
    strengths = np.array([abs(each.mean()) for each in strength_products(part)[1]], float)
    return Strengths(rows.assign(strength=strengths).reset_index(names="row"))


def _comparisons(work: Work, pair: BandPair) -> dict[str, ConditionTest]:
    """Test each condition against the first."""
    tests, rules = {}, work.rules
    found = work.analysis.select(pair).interactions
    signals = work.for_pair(work.signals, pair)
    for second in work.conditions[1:]:
        names = [work.conditions[0], second]
        for measure in (
            "interactions",
            *(("pac", "local_pac") if pair.is_wide else ("cross", "local")),
        ):
            options = (
                found if measure == "interactions" else None,
                bool(rules.leakage),
                (rules.alpha, rules.n_shifts, rules.seed),
            )
            tests[f"{measure}: {second} - {names[0]}"] = compare_trials(
                signals, names, measure, [pair], *options, work.n_jobs
            )
    return tests


def _vertex_map(work: Work, pair: BandPair) -> VertexMap | None:
    if not work.vertex_map:
        return None
    found = map_vertices(work.inst, work.recorded, pair, work.model, work.n_jobs)
    kind = next(kind for kind, name in ESTIMATES.items() if name == type(found).__name__)
    measure = f"local 1:{pair.n} coherence"
    return VertexMap(found.data[:, 0], found.vertices, found.subject, measure, kind=kind)


#: By the name of their result, in the order in which they run.
MEASURES = {
    "interactions": Measure("search for interactions", _interactions, per_condition=False),
    "networks": Measure("networks", _networks),
    "tli": Measure("TLI map", _tli_map, False, False),
    "emi": Measure("eMI", _emi_map, False, False),
    "waveform": Measure("test of waveforms", _waveform),
    "power": Measure("power", _power),
    "strengths": Measure("strength of the interactions", _strengths),
    "local_pac": Measure("verdict on phase-amplitude coupling", _pac),
    "vertex_map": Measure("vertex map", _vertex_map, per_condition=False),
    "comparisons": Measure("comparison of conditions", _comparisons, per_condition=False),
}


def choose_extras(also: Any, maps: bool, requests: list[BandRequest]) -> dict[str, Measure]:
    """Return the measures that a name or a list of names asks for."""
    names = list(also) if isinstance(also, list | tuple) else [] if also is None else [also]
    for name in names:
        check_option("also", name, EXTRAS)
        if name in METHODS and not maps:
            raise InputError(f"also={name!r} asks for a map, which maps=False leaves out.")
    if "envelopes" in names and any(request.m > 1 for request in requests):
        raise InputError("Envelopes are corrected for a harmonic, and need a whole number as n.")
    return {name: measure for name, measure in EXTRAS.items() if name in names}


def _cycles(work: Work, pair: BandPair) -> NodeTable:
    signals, lowpass = work.signals, SMOOTH_ABOVE * pair.slow[1]
    turn = work.analysis.parameters["parc"] is not None or has_no_sign(work.inst, work.recorded)
    options = lowpass if lowpass < signals.top else None, turn, BurstRules(), work.n_jobs
    rows = []
    for row, name in enumerate(signals.names):  # All cycles of a long recording fill the memory.
        cycles = measure_signals(signals.select(slice(row, row + 1)), pair.slow, *options)
        bursts = cycles[cycles["in_burst"]]
        shape = {key: bursts[key].mean() for key in ("peak_trough", "rise_decay", "period")}
        rows.append({"name": name, **shape, "burst_share": cycles["in_burst"].mean()})
    note = "Means over the cycles in bursts. 0.5 is symmetric."
    note += " Each signal has the sign that makes its peaks the narrow side." * turn
    return NodeTable("Cycles", pd.DataFrame(rows), "peak-trough symmetry", note, sentence=_CYCLES)


def _envelopes(work: Work, pair: BandPair) -> dict[str, Network]:
    signals, bands = work.signals, [pair.slow, pair.fast]
    decim = rhythm_decim(signals.sfreq, bands, 1 if pair.is_wide else pair.n)
    analytic = band_signals(signals, bands, decim, None, work.n_jobs)
    options = ("envelope", "envelope"), "exact", settled_samples(signals, decim, bands), work.n_jobs
    found = measure_networks(analytic, [pair.n], 1, *options)
    held = signals.content_of(bands).T[[0, 0, 1]]
    slow, *fast = blank_empty_bands(dict(zip(NETWORKS, found, strict=True)), held).values()
    network = partial(Network, names=signals.names, method="envelope", listed=False)
    parts = {
        "slow_envelope": ("Slow envelope", [slow], bands[:1]),
        "fast_envelope": ("Fast envelope", fast[:2], bands[1:]),
        "cross_envelope": ("Cross-frequency envelope", fast[2:], bands),
    }
    return {
        name: network(name, title, *stages, bands=own, directed=len(own) > 1)
        for name, (title, stages, own) in parts.items()
    }


def _spindles(work: Work, pair: BandPair) -> dict[str, Any] | None:
    if pair is not work.analysis.pairs[0]:
        return None
    signals, stages = work.signals, ("N2", "N3")
    bands = signals.check_band(SLEEP_BANDS[0], "slow"), signals.check_band(SLEEP_BANDS[1], "fast")
    night = Night.of(signals, bands, read_hypnogram(work.inst, signals, None, 30.0), stages)
    found = couple_spindles(night, (None, None), None, True, work.n_jobs)
    table = found.table.assign(density=found.table["n_spindles"] / found.table["minutes"])
    # Every recording gets the same columns, whichever stages it has.
    columns = {
        f"spindle_{key}{f'_{stage}' * bool(night.hypnogram)}": rows[key].reindex(signals.names)
        for stage in (stages if night.hypnogram else ["all"])
        for rows in [table[table["stage"] == stage].set_index("name")]
        for key in ("strength", "density")
    }
    note = "The spindles' phase consistency in slow waves, and their number a minute."
    nodes = pd.DataFrame(columns).reset_index(names="name")
    return {"spindles": found, "sleep": NodeTable("Sleep", nodes, "spindle coupling", note)}


def _coupling_map(method: str, work: Work, pair: BandPair) -> dict[str, Any]:
    """Map one method, and give each node the mean of its cells at the slow rhythm's frequency."""
    assert work.grid is not None
    slow, fast = work.grid
    if not ((slow >= pair.slow[0]) & (slow <= pair.slow[1])).any():  # It is the first pair's grid.
        slow = np.linspace(*pair.slow, 3)
    n_surrogates = 0 if work.condition else work.n_surrogates
    options = MapOptions(n_surrogates=n_surrogates, seed=work.rules.seed)
    with expecting(*["unresolved-cells"] * work.default_grid):
        maps = map_signals(work.mapped, slow, fast, method, work.n_jobs, "pac", options)
    row = np.abs(slow - centre(pair.slow)).argmin()
    values = mean_of_known(np.where(maps.resolved[row], maps.data[:, row], np.nan).T)
    note = f"The mean over the resolved cells at {slow[row]:.3g} Hz. Harmonics raise it too."
    said = f"Phase-amplitude coupling was also mapped by {METHODS[method].label}."
    label, table = METHODS[method].label, pd.DataFrame({"name": maps.names, method: values})
    return {f"{method}_map": maps, method: NodeTable(label, table, label, note, sentence=said)}


EXTRAS = {
    "cycles": Measure("shape of the cycles", _cycles),
    "envelopes": Measure("correlation of envelopes", _envelopes),
    "spindles": Measure("coupling of spindles", _spindles, per_condition=False),
    **{
        name: Measure(f"map of {method.label}", partial(_coupling_map, name))
        for name, method in METHODS.items()
        if method.kinds
    },
}
