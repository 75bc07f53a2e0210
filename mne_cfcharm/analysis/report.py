"""The report of one recording: the answer first, then why it can be trusted."""

import re
from collections.abc import Iterator
from itertools import chain, cycle
from typing import TYPE_CHECKING, Any

import mne
import pandas as pd
from matplotlib.figure import Figure

from .._core.bands import format_band
from .._core.errors import list_names
from .._core.result import SUMMARY, Block
from .._core.typing import Band, Real
from ..connectivity.network import Network
from ..interactions.result import named_rows
from ..viz.style import PALETTE, get_axes
from .methods import methods_text
from .pages import build_report

if TYPE_CHECKING:
    from .result import Analysis

_SECTIONS = [
    "Interactions",
    "Verdicts",
    "Data quality",
    "Networks",
    "Waveform",
    "Phase-amplitude coupling",
    "Maps",
    ...,
    "Methods",
]
_MEANINGS = [
    "Genuine: significant, and no harmonic explains it. With leakage, a genuine interaction "
    "explains it.",
    "Harmonic: significant, and the harmonic of a non-sinusoidal rhythm explains it.",
    "Undetermined: the data cannot tell an interaction from a harmonic.",
]
_LISTED_EDGES = 200
_LISTED = 4
_NETWORKS = {
    "cross": "slow to fast phase",
    "harmonic": "within the fast band",
    "pac": "slow phase to fast power",
}
_CAVEAT = "The test is this package's own, and is not peer reviewed."


def recording_blocks(analysis: "Analysis") -> Iterator[Block]:
    """Yield the results' own blocks, and those that concern them all."""
    yield from chain(_findings(analysis), _data_faults(analysis), _answer(analysis))
    yield from chain(analysis.blocks(), _genuine(analysis), _about(analysis))


def recording_report(analysis: "Analysis", title: str) -> mne.Report:
    """Return the report of an Analysis."""
    blocks = recording_blocks(analysis)
    compared = [
        f"Conditions: {name} - {analysis.conditions[0]}" for name in analysis.conditions[1:]
    ]
    return build_report(title, blocks, [_SECTIONS[0], *compared, *_SECTIONS[1:]], analysis.names)


def _answer(analysis: "Analysis") -> Iterator[Block]:
    counts = analysis.counts().rename_axis(columns=None)
    answer = "Each pair of signals is an edge, and each edge has a verdict of its own."
    if analysis.parameters["leakage"] and analysis.interactions is not None:
        answer = (
            "Each source shows in many signals, so one interaction spreads over many pairs of "
            "them. These edges are its detail: report the interactions, and no count of edges."
        )
    overview = _titled(counts.rename(columns={"none": "not significant"}).reset_index(), analysis)
    yield Block("Verdicts", "Edges between signals", [answer, overview, _MEANINGS])


def _genuine(analysis: "Analysis") -> Iterator[Block]:
    genuine = _pooled_edges(analysis).query("verdict == 'genuine'").drop(columns="verdict")
    if len(genuine):
        note = f"At most {_LISTED_EDGES} are listed."
        if analysis.parameters["leakage"]:
            advice = "Leakage spreads an interaction over many edges: report its row, named last."
            note = f"{advice} {note}"
        listed = _titled(genuine.head(_LISTED_EDGES), analysis)
        yield Block("Verdicts", "Genuine edges", [note, listed])


def _titled(rows: pd.DataFrame, analysis: "Analysis") -> pd.DataFrame:
    titles = {n.name: n.title for n in analysis.results.values() if isinstance(n, Network)}
    return rows.assign(network=rows["network"].map(titles))


def _about(analysis: "Analysis") -> Iterator[Block]:
    section, quality = "Data quality", analysis.quality
    used = (
        f"Used {quality['n_channels']} signals at {quality['sfreq']:g} Hz: "
        f"{quality['seconds']:.1f} s in {quality['n_spans']} clean span(s)."
    )
    conditions = quality.get("conditions", {})
    if len(conditions) > 1:
        listed = ", ".join(f"{name} ({count})" for name, count in conditions.items())
        used += f" These conditions are pooled, except where they are compared: {listed}."
    left_out = [*quality["channels_left_out"].items()]
    left_out += [(f"{seconds:.3g} s", why) for why, seconds in quality["seconds_left_out"].items()]
    table = pd.DataFrame(left_out, columns=["left out", "reason"])
    yield Block(section, "What was used", [used, table if left_out else "Nothing was left out."])
    yield Block(section, "Warnings", [list(analysis.warnings) or "None."])
    bands: dict[Band, str] = {}
    for pair in analysis.pairs:
        bands |= {pair.slow: "slow", pair.fast: "fast"}
    figure = _plot_spectrum(analysis.spectrum["freqs"], analysis.spectrum["power"], bands)
    caption = "The mean over the recording's channels, each scaled to the same total power."
    yield Block(section, "Spectrum and bands", [figure], caption)
    yield Block("Methods", "Ready to paste", list(methods_text(analysis)))
    versions = ", ".join(f"{name} {number}" for name, number in analysis.versions.items())
    yield Block("Methods", "Software", [versions])


def counted(count: int, noun: str) -> str:
    """Return such as "No edge", "1 edge" or "2 edges"."""
    return f"{count} {noun}s" if count > 1 else f"{count or 'No'} {noun}"


def _findings(analysis: "Analysis") -> Iterator[Block]:
    """Yield the genuine interactions or, between signals that are not mixed, the genuine edges."""
    if analysis.parameters["leakage"] and analysis.interactions is not None:
        noun = "interaction"
        tables = [named_rows(analysis.select(pair).get("interactions")) for pair in analysis.pairs]
    else:
        noun = "edge"
        edges = _pooled_edges(analysis)
        table = edges[["verdict", "network", "source", "target"]].replace({"network": _NETWORKS})
        tables = [
            table.assign(strength=edges["after"].fillna(edges["before"]), p=edges["p_genuine"])
        ]
    rows = pd.concat(tables)
    genuine = rows[rows["verdict"] == "genuine"].drop(columns="verdict")
    others = rows.query("verdict not in ('genuine', 'none')")["verdict"].value_counts()
    listed = ", ".join(f"{count} {verdict}" for verdict, count in others.items())
    about = f"At {'; '.join(map(str, analysis.pairs))}."
    if listed:
        about += f" Coupled, but not to be reported as interactions: {listed}."
    if len(genuine) > _LISTED:
        about += f" The first {_LISTED} genuine ones follow."
    if len(genuine):
        sure = f"The significance level is α = {analysis.parameters['alpha']:g}. {_CAVEAT}"
    elif noun == "interaction" and analysis.interactions is not None:
        sure = analysis.interactions.power_in_words()
    else:
        sure = "That is no evidence of absence."
    shown: list[Any] = [about, genuine.head(_LISTED) if len(genuine) else "", sure]
    found = analysis.interactions
    if found is None or noun == "edge":
        shown.insert(0, analysis.plot())
    elif len(genuine) and found.head:
        shown.insert(0, found.plot())
    elif not len(genuine) and found.power is not None and found.power.n_trials:
        shown.append(found.power.plot())
    yield Block(SUMMARY, counted(len(genuine), f"genuine {noun}"), shown)


def _pooled_edges(analysis: "Analysis") -> pd.DataFrame:
    edges = analysis.edges()
    if "condition" not in edges:
        return edges
    return edges.query("condition == 'all'").drop(columns="condition")


def _data_faults(analysis: "Analysis") -> Iterator[Block]:
    """Yield how much was used, and what was left out, flagged or warned of."""
    quality, faults = analysis.quality, list(analysis.warnings)
    used = f"{quality['seconds']:.0f} s of {quality['n_channels']} signals were used."
    left_out = [f"{name} ({why})" for name, why in quality["channels_left_out"].items()]
    if left_out:
        used += f" Left out: {list_names(left_out)}."
    seconds_lost = sum(quality["seconds_left_out"].values())
    if seconds_lost:
        used += f" {seconds_lost:.3g} s were bad or too short."
    if analysis.get("cleaning") is not None:
        used += f" {analysis.get('cleaning').describe()}"
    if analysis.screening is None:
        used += " The data were not screened."
    else:
        kinds = analysis.screening.table.query("not bad")["kind"].value_counts()
        warned_of = [getattr(text, "code", "") for text in analysis.warnings]
        noted = [
            f"{kind} ({count})" if count > 1 else kind
            for kind, count in kinds.items()
            if kind not in warned_of
        ]
        if noted:
            faults.append(f"Screening noted: {', '.join(noted)}.")
    yield fault_block(used, faults, "Data quality")


def fault_block(about: str, faults: list[str], section: str) -> Block:
    """Return the first sentence of the first few faults, which ``section`` has in full."""
    shown = [re.split(r"(?<=\.) (?=[A-Z])", text)[0] for text in faults[:_LISTED]]
    if len(faults) > _LISTED:
        shown.append(f"{len(faults) - _LISTED} more are under {section}.")
    title = f"The data: {counted(len(faults), 'caution').lower()}"
    return Block(SUMMARY, title, [about, shown])


def _plot_spectrum(freqs: Real, power: Real, bands: dict[Band, str]) -> Figure:
    """Draw a spectrum up to a little beyond its highest band, and shade the bands."""
    figure, ax = get_axes(None, (7.0, 3.2))
    shown = (freqs >= 1) & (freqs <= 2 * max(high for _, high in bands))
    ax.semilogy(freqs[shown], power[shown], color="black")
    for (band, name), color in zip(bands.items(), cycle(PALETTE)):
        ax.axvspan(*band, color=color, alpha=0.25, lw=0, label=f"{name}, {format_band(band)}")
    ax.set(xlabel="Frequency (Hz)", ylabel="Share of power (1/Hz)", xlim=freqs[shown][[0, -1]])
    ax.legend(frameon=False)
    ax.spines[["top", "right"]].set_visible(False)
    return figure
