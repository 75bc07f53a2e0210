"""The report of one recording: the answer first, then why it can be trusted."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import mne
import pandas as pd

from ..results.base import Block
from ..results.networks import Network
from ..viz.spectrum import plot_spectrum
from .methods import methods_text
from .pages import build_report
from .summary import data_faults, findings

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
    "Genuine: significant, and no harmonic explains it. Between mixed signals, a genuine "
    "interaction also accounts for it.",
    "Harmonic: significant, and the harmonic of a non-sinusoidal rhythm explains it.",
    "Undetermined: significant, but the data cannot tell an interaction from a harmonic.",
]
_LISTED_EDGES = 200


def recording_blocks(analysis: Any) -> Iterator[Block]:
    """Yield the results' own blocks, and those that concern them all."""
    yield from chain(findings(analysis), data_faults(analysis), _answer(analysis))
    yield from chain(analysis.blocks(), _genuine(analysis), _about(analysis))


def recording_report(analysis: Any, title: str) -> mne.Report:
    """Return the report of an Analysis."""
    blocks = recording_blocks(analysis)
    compared = [
        f"Conditions: {name} - {analysis.conditions[0]}" for name in analysis.conditions[1:]
    ]
    return build_report(title, blocks, [_SECTIONS[0], *compared, *_SECTIONS[1:]], analysis.names)


def _answer(analysis: Any) -> Iterator[Block]:
    counts = analysis.counts().rename_axis(columns=None)
    totals = counts.sum()
    answer = (
        f"{totals['genuine']} edges are genuine, {totals['harmonic']} are harmonic and "
        f"{totals['undetermined']} are undetermined. The chance of calling any edge of a network "
        f"genuine in error is held to {100 * analysis.parameters['alpha']:g}%."
    )
    overview = _titled(counts.rename(columns={"none": "not significant"}).reset_index(), analysis)
    yield Block("Verdicts", "Edges between signals", [answer, overview, _MEANINGS])


def _genuine(analysis: Any) -> Iterator[Block]:
    genuine = analysis.edges().query("verdict == 'genuine'").drop(columns="verdict")
    if "condition" in genuine:
        genuine = genuine.query("condition == 'all'").drop(columns="condition")
    if len(genuine):
        note = "Leakage spreads an interaction over many edges: report its row, named last. "
        note = note * analysis.parameters["leakage"] + f"At most {_LISTED_EDGES} are listed."
        listed = _titled(genuine.head(_LISTED_EDGES), analysis)
        yield Block("Verdicts", "Genuine edges", [note, listed])


def _titled(rows: pd.DataFrame, analysis: Any) -> pd.DataFrame:
    titles = {n.name: n.title for n in analysis.results.values() if isinstance(n, Network)}
    return rows.assign(network=rows["network"].map(titles))


def _about(analysis: Any) -> Iterator[Block]:
    section, quality = "Data quality", analysis.quality
    used = (
        f"Used {quality['n_channels']} signals at {quality['sfreq']:g} Hz: "
        f"{quality['seconds']:.1f} s in {quality['n_spans']} clean span(s)."
    )
    if len(conditions := quality.get("conditions", {})) > 1:
        listed = ", ".join(f"{name} ({count})" for name, count in conditions.items())
        used += f" These conditions are pooled, except where they are compared: {listed}."
    left_out = [*quality["channels_left_out"].items()]
    left_out += [(f"{seconds:.3g} s", why) for why, seconds in quality["seconds_left_out"].items()]
    table = pd.DataFrame(left_out, columns=["left out", "reason"])
    yield Block(section, "What was used", [used, table if left_out else "Nothing was left out."])
    yield Block(section, "Warnings", [list(analysis.warnings) or "None."])
    bands: dict[Any, str] = {}
    for pair in analysis.pairs:
        bands |= {pair.slow: "slow", pair.fast: "fast"}
    figure = plot_spectrum(analysis.spectrum["freqs"], analysis.spectrum["power"], bands)
    caption = "The mean over the recording's channels, each scaled to the same total power."
    yield Block(section, "Spectrum and bands", [figure], caption)
    yield Block("Methods", "Ready to paste", list(methods_text(analysis)))
    versions = ", ".join(f"{name} {number}" for name, number in analysis.versions.items())
    yield Block("Methods", "Software", [versions])
