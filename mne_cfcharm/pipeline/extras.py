"""What ``analyze`` measures only if ``also`` names it."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..api.bands import BandRequest
from ..api.coupling_maps import MapOptions, map_signals
from ..api.cycles import SMOOTH_ABOVE, has_no_sign, measure_signals
from ..api.networks import measure_networks, where_held
from ..api.spindles import SLEEP_BANDS, Night, couple_spindles
from ..dsp.bands import centre
from ..measures.cycle_features import BurstRules
from ..measures.methods import METHODS
from ..results.bands import BandPair
from ..results.harmoni import NETWORKS
from ..results.networks import Network
from ..results.nodes import NodeTable
from ..results.selection import mean_of_known
from ..signals.filtering import band_signals, rhythm_decim, settled_samples
from ..signals.stages import read_hypnogram
from ..utils.errors import InputError, check_option
from ..utils.messages import expecting
from .measures import Measure, Work

_CYCLES = (
    "Cycles and bursts were measured after Cole and Voytek (2019), below four times the slow "
    "band's upper edge."
)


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
    held = signals.held(bands).T[[0, 0, 1]]
    slow, *fast = where_held(dict(zip(NETWORKS, found, strict=True)), held).values()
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
