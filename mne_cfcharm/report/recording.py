"""The report of one recording: the answer first, then why it can be trusted."""

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

from .. import viz
from ..dsp.bands import format_band
from ..viz.spectrum import plot_spectrum
from ..viz.style import plain
from .methods import methods_text
from .pages import NETWORK_TITLES, add_figure, bullets, new_report, paragraph, table

if TYPE_CHECKING:
    from ..pipeline.result import Analysis

_MEANINGS = (
    "Genuine: significant, and no harmonic explains it. These are the edges to report.",
    "Harmonic: significant, and the harmonic of a non-sinusoidal rhythm explains it.",
    "Undetermined: significant, but the data cannot tell an interaction from a harmonic.",
)
_LISTED_EDGES = 200
_SHOWN_SIGNALS = 3


def build_report(analysis: "Analysis", title: str) -> mne.Report:
    """Return the report of an analysis."""
    report = new_report(title)
    with plt.ioff():
        for add_section in (_verdicts, _quality, _networks, _rhythms, _maps, _methods):
            add_section(report, analysis)
    return report


def _verdicts(report: mne.Report, analysis: "Analysis") -> None:
    section, counts = "Verdicts", analysis.counts().rename(index=NETWORK_TITLES)
    totals = counts.sum()
    answer = (
        f"{totals['genuine']} edges are genuine, {totals['harmonic']} are harmonic and "
        f"{totals['undetermined']} are undetermined. The chance of calling any edge of a network "
        f"genuine in error is held to {100 * analysis.parameters['alpha']:g}%, if the data are "
        "free of artefacts."
    )
    if analysis.warnings:
        answer += f" Read the {len(analysis.warnings)} warning(s) under Data quality."
    overview = counts.rename(columns={"none": "not significant"}).rename_axis(columns=None)
    text = paragraph(answer) + table(overview.reset_index()) + bullets(_MEANINGS)
    report.add_html(text, "The answer", section=section)
    for network, name in NETWORK_TITLES.items():
        if counts.loc[name].drop("none").any():
            caption = "The strongest edges of each verdict."
            caption += " Arrows run from the slow to the fast rhythm." * (network == "cross")
            add_figure(report, analysis.plot(network), f"{name} edges", section, caption)
    genuine = analysis.edges().query("verdict == 'genuine'").drop(columns="verdict")
    if len(genuine):
        note = "Leakage makes neighbours share an edge: read a bundle as one interaction. "
        note = note * analysis.parameters["leakage"] + f"At most {_LISTED_EDGES} are listed."
        listed = table(_readable(genuine.head(_LISTED_EDGES), analysis))
        report.add_html(paragraph(note) + listed, "Genuine edges", section=section)


def _readable(rows: pd.DataFrame, analysis: "Analysis") -> pd.DataFrame:
    names = dict(zip(analysis.names, viz.readable_names(analysis.names), strict=True))
    words = {"name": names, "source": names, "target": names, "network": NETWORK_TITLES}
    shown = rows.assign(**{key: rows[key].map(words[key]) for key in words if key in rows})
    return shown.rename(columns=lambda column: column.replace("_", " "))


def _quality(report: mne.Report, analysis: "Analysis") -> None:
    section, quality = "Data quality", analysis.quality
    text = paragraph(
        f"Used {quality['n_channels']} signals at {quality['sfreq']:g} Hz: "
        f"{quality['seconds']:.1f} s in {quality['n_spans']} clean span(s)."
    )
    left_out = [*quality["channels_left_out"].items()]
    left_out += [(f"{seconds:.3g} s", why) for why, seconds in quality["seconds_left_out"].items()]
    if left_out:
        text += table(pd.DataFrame(left_out, columns=["left out", "reason"]))
    else:
        text += paragraph("No channel and no time was left out.")
    report.add_html(text, "What was used", section=section)
    warnings = bullets(analysis.warnings) if analysis.warnings else paragraph("None.")
    report.add_html(warnings, "Warnings", section=section)
    figure = plot_spectrum(analysis.spectrum["freqs"], analysis.spectrum["power"], analysis.bands)
    caption = "The mean over the recording's channels, each scaled to the same total power."
    add_figure(report, figure, "Spectrum and bands", section, caption)


def _networks(report: mne.Report, analysis: "Analysis") -> None:
    if len(analysis.names) < 2:
        return
    section = "Networks"
    for network, name in NETWORK_TITLES.items():
        caption = "Harmoni weakens a spurious edge but does not remove it: go by the verdicts."
        figure = analysis.networks.plot(network)
        add_figure(report, figure, f"{name} network, before and after Harmoni", section, caption)
        figure = viz.plot_verdict_matrix(
            analysis.verdicts(network), analysis.names, directed=network == "cross"
        )
        add_figure(report, figure, f"{name} verdicts", section, "Every edge of the network.")
    figure = viz.plot_matrix(
        analysis.networks.matrices["fundamental"],
        analysis.names,
        label=analysis.networks.measure("fundamental"),
    )
    caption = f"Synchrony at {format_band(analysis.bands['fundamental'])}, which Harmoni leaves."
    add_figure(report, figure, "Fundamental network", section, caption)


def _rhythms(report: mne.Report, analysis: "Analysis") -> None:
    section, labels = "Waveform", analysis.labels()
    measure = f"local {analysis.networks.measure('cross')}"
    caption = "Where this is high, the rhythm is not a sine wave."
    if analysis.vertex_labels is not None:
        values = labels["local_before"].to_numpy()
        figure = viz.plot_cortex(values, analysis.vertex_labels, label=measure)
        add_figure(report, figure, "Coupling within each label", section, caption)
    if analysis.vertex_values is not None and analysis.parameters["head"] == "builtin":
        figure = viz.plot_cortex(analysis.vertex_map, label=measure)
        add_figure(report, figure, "Coupling within each vertex", section, caption)
    text = paragraph(
        "Each signal's coupling with itself, strongest first. A TLI near 1 and a strong or weak "
        "harmonic class say that its two bands are one rhythm."
    )
    ranked = labels.sort_values("local_before", ascending=False)
    report.add_html(
        text + table(_readable(ranked, analysis)), "What each method finds", section=section
    )


def _maps(report: mne.Report, analysis: "Analysis") -> None:
    section = "Maps"
    strongest = np.argsort(-analysis.label_table["local_before"].to_numpy())[:_SHOWN_SIGNALS]
    captions = {
        "TLI": "Near 1, the fast rhythm repeats in every slow cycle, as a harmonic does.",
        "eMI": "Hatched cells cannot pass the side bands of the slow rhythm: an empty map there is "
        "no evidence against coupling. Each map is corrected over its own cells only, so some "
        "signals show coupling by chance.",
    }
    for (name, caption), maps in zip(captions.items(), (analysis.tli, analysis.emi), strict=True):
        if maps is None:
            report.add_html(paragraph(f"The {name} maps were not computed."), name, section=section)
            continue
        figure, axes = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
        shown = [None, *(analysis.names[row] for row in strongest)]
        for signal, ax in zip(shown, axes.flat, strict=False):
            maps.plot(signal, ax=ax)
            if signal is not None:
                ax.set_title(plain(viz.readable_names([signal])[0]))
        for ax in axes.flat[len(shown) :]:
            ax.remove()
        caption = f"All signals, then those with the strongest local coupling. {caption}"
        add_figure(report, figure, name, section, caption)


def _methods(report: mne.Report, analysis: "Analysis") -> None:
    text, references = methods_text(analysis)
    report.add_html(paragraph(text) + bullets(references), "Ready to paste", section="Methods")
    versions = ", ".join(f"{name} {number}" for name, number in analysis.versions.items())
    report.add_html(paragraph(versions), "Software", section="Methods")
