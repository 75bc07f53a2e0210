"""The report of a cohort: who is in it, what Harmoni changes, and what differs between groups."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

from .. import viz
from ..utils.fsaverage import FSAVERAGE5_VERTICES
from ..utils.typing import Real
from ..viz.style import BLUE, SEQUENTIAL, VERMILION
from .pages import NETWORK_TITLES, add_figure, bullets, new_report, paragraph, table

if TYPE_CHECKING:
    from ..pipeline.group import GroupAnalysis, GroupTest

_HARMONI = "after - before"
_LISTED_EDGES, _LISTED_RECORDINGS = 20, 500


def group_report(group: "GroupAnalysis", title: str | None = None) -> mne.Report:
    """Return the report of a group analysis."""
    report = new_report(title or f"Cross-frequency coupling in a cohort of {len(group.people)}")
    sections = (_overview, _verdicts, _waveform, _networks, _harmoni, _contrasts, _recordings)
    with plt.ioff():
        for add_section in sections:
            add_section(report, group)
    return report


def _overview(report: mne.Report, group: "GroupAnalysis") -> None:
    section, recordings = "Overview", group.recordings
    if group.comparison is not None:
        note = (
            "The paper used fsaverage's own head model and bands that were checked by eye, so the "
            "figures need not agree to the digit. An empty cell was not published or not computed."
        )
        if "simulated" in group.comparison.columns[1]:
            note = f"These files are simulated. Nothing in this report is a LEMON result. {note}"
        shown = group.comparison.map(lambda cell: _number(cell, "g"))
        report.add_html(paragraph(note) + table(shown), "Beside the paper", section=section)
    failed = recordings[recordings.status == "failed"]
    text = paragraph(
        f"{len(recordings) - len(failed)} recordings of {len(group.people)} people were analysed "
        f"on {len(group.names)} {'labels' if group.parameters['parc'] else 'channels'}, and "
        f"{len(failed)} failed. Each person counts once: their recordings are averaged first."
    )
    text += bullets(group.warnings)
    if len(failed):
        text += table(failed[["name", "message"]].head(_LISTED_RECORDINGS))
    report.add_html(text, "The cohort", section=section)
    if group.tests:
        note = (
            f"Two-sided t-tests of each edge's Fisher z, at {group.parameters['alpha']:g}. Each "
            "row is corrected over its own edges, and not for the other rows."
        )
        tests = pd.DataFrame([test.summary() for test in group.tests.values()])
        report.add_html(paragraph(note) + table(tests), "All tests", section=section)


def _verdicts(report: mne.Report, group: "GroupAnalysis") -> None:
    section, n_people = "Verdicts", len(group.people)
    rows = [
        {"network": name} | {v: (group.people[f"{network}_{v}"] > 0).sum() for v in counts}
        for (network, counts), name in zip(
            group.verdict_counts.items(), NETWORK_TITLES.values(), strict=True
        )
    ]
    text = paragraph(f"Of {n_people} people, this many have at least one edge with each verdict.")
    text += table(pd.DataFrame(rows))
    genuine = group.to_data_frame().query("n_genuine > 0")
    if len(genuine):
        text += paragraph(
            "The edges that are genuine in the most people. An edge of one person alone may be a "
            "false positive, and leakage makes neighbouring labels share an edge."
        )
        text += table(genuine.nlargest(_LISTED_EDGES, ["n_genuine", "after"]))
    report.add_html(text, "People with each verdict", section=section)
    for network, name in NETWORK_TITLES.items():
        counts, directed = group.verdict_counts[network], network == "cross"
        options: dict[str, Any] = {"directed": directed, "label": "People"}
        figure, axes = plt.subplots(1, 2, figsize=(12, 5.5), layout="compressed")
        for verdict, ax in zip(("genuine", "harmonic"), axes, strict=True):
            style: dict[str, Any] = {"vlim": (0, n_people), "cmap": SEQUENTIAL}
            viz.plot_matrix(counts[verdict], group.names, title=verdict, ax=ax, **options | style)
        caption = "How many people have each edge with this verdict, in any of their recordings."
        add_figure(report, figure, f"{name} verdicts", section, caption)
        if group.positions is not None and counts["genuine"].any():
            options["vlim"] = (0, n_people)
            figure = viz.plot_cortex_edges(
                counts["genuine"], group.positions, n_edges=15, **options
            )
            caption = "The edges that are genuine in the most people."
            caption += " Arrows run from the slow to the fast rhythm." * directed
            add_figure(report, figure, f"{name} edges on the brain", section, caption)


def _waveform(report: mne.Report, group: "GroupAnalysis") -> None:
    section, label = "Waveform", f"Mean local {group.parameters['measures']['cross']}"
    caption = "Where this is high, the rhythm is not a sine wave."
    drawable = group.vertices and max(v.max() for v in group.vertices) < FSAVERAGE5_VERTICES
    if drawable and group.positions is not None:
        figure = viz.plot_cortex(group.vertex_map, label=label)
        add_figure(report, figure, "Coupling within each vertex", section, caption)
    if group.vertex_labels is not None:
        local = group.labels().local_before.to_numpy()
        figure = viz.plot_cortex(local, group.vertex_labels, label=label)
        add_figure(report, figure, "Coupling within each label", section, caption)
    text = paragraph("Mean coupling of each node with itself, and the people with each class.")
    ranked = group.labels().sort_values("local_before", ascending=False)
    report.add_html(text + table(ranked), "Harmonic classes", section=section)


def _networks(report: mne.Report, group: "GroupAnalysis") -> None:
    section, label = "Mean networks", f"Mean {group.parameters['measures']['cross']}"
    panels = {f"{s.capitalize()} Harmoni": group.mean[f"cross_{s}"] for s in ("before", "after")}
    figure = _bipartite_pair(panels, group.names, [{"label": label}] * 2)
    caption = "The strongest edges. A vertical one is a node's coupling with itself."
    add_figure(report, figure, "Cross-frequency graph", section, caption)
    for network, name in NETWORK_TITLES.items():
        caption = "Harmoni weakens a spurious edge but does not remove it: go by the verdicts."
        add_figure(report, group.plot(network), f"{name} matrices", section, caption)


def _harmoni(report: mne.Report, group: "GroupAnalysis") -> None:
    section = "What Harmoni changes"
    for network, name in NETWORK_TITLES.items():
        tests = [t for t in group.tests.values() if t.title.startswith(f"{network}: {_HARMONI}")]
        if any(test.significant.any() for test in tests):
            figure, axes = plt.subplots(1, 2, figsize=(12, 5.5), layout="compressed")
            for test, ax in zip(tests, axes, strict=False):
                test.plot(ax=ax)
            axes[-1].set_visible(len(tests) == 2)
            caption = (
                "Grey edges are not significant. After z-scoring, an edge rises when others fall, "
                "so only the first panel can tell whether Harmoni creates an edge."
            )
            add_figure(report, figure, f"{name} edges", section, caption)
    relative = group.tests.get(f"cross: {_HARMONI}, z-scored")
    if relative is not None and relative.significant.any():
        change = np.where(relative.significant, relative.difference, 0)
        panels = {"More prominent": np.maximum(change, 0), "Suppressed": np.maximum(-change, 0)}
        figure = _bipartite_pair(panels, group.names, [{"color": VERMILION}, {"color": BLUE}])
        caption = "The largest significant changes of the z-scored cross-frequency network."
        add_figure(report, figure, "Relative changes", section, caption)
    if len(group.people) > 1:
        _asymmetry(report, group, section)


def _asymmetry(report: mne.Report, group: "GroupAnalysis", section: str) -> None:
    figure, axes = plt.subplots(2, 2, figsize=(8, 6.4), layout="constrained")
    for diagonal, row in zip((True, False), axes, strict=True):
        group.plot_asymmetry(diagonal=diagonal, axes=row)
    caption = (
        "Harmonics make the cross-frequency network symmetric. Harmoni also zeroes its diagonal, "
        "which raises the upper index whatever the data."
    )
    add_figure(report, figure, "Asymmetry", section, caption)
    text = paragraph(
        "The paired t-test of the index. Tu's test compares r, the correlation of its percentage "
        "change with its baseline, with r_null. It needs 4 people."
    )
    shown = group.asymmetry.map(lambda cell: _number(cell, ".4g"))
    report.add_html(text + table(shown), "Tests of asymmetry", section=section)


def _contrasts(report: mne.Report, group: "GroupAnalysis") -> None:
    contrasts: dict[str, list[GroupTest]] = {}
    for title, test in group.tests.items():
        if not (name := title.partition(": ")[2]).startswith(_HARMONI):
            contrasts.setdefault(name, []).append(test)
    for number, (name, tests) in enumerate(contrasts.items(), 1):
        section = f"Contrast {number}"
        edges = pd.concat({test.title.partition(":")[0]: test.to_data_frame() for test in tests})
        edges = edges.sort_values("t", key=np.abs, ascending=False).groupby(level=0).head(5)
        edges = (
            edges.sort_index(level=0, sort_remaining=False)
            .droplevel(1)
            .reset_index(names="network")
        )
        text = paragraph(f"{name}: the five largest t-values of each network, significant or not.")
        text += paragraph(
            "Harmoni leaves part of a harmonic behind. So where the waveform differs, the networks "
            "after Harmoni can differ too: check such an edge against its verdicts."
        )
        report.add_html(text + table(edges), "Largest differences", section=section)
        for test in tests:
            if test.significant.any():
                caption = "Grey edges are not significant."
                add_figure(report, test.plot(), test.title.partition(":")[0], section, caption)


def _recordings(report: mne.Report, group: "GroupAnalysis") -> None:
    section, settings = "Recordings", group.parameters
    note = paragraph(f"At most {_LISTED_RECORDINGS} rows are shown. The CSV files have all.")
    bands = group.people.iloc[:_LISTED_RECORDINGS, :6]
    report.add_html(note + table(bands), "Each person's bands in Hz", section=section)
    listed = group.recordings[["name", "status", "message"]].head(_LISTED_RECORDINGS)
    report.add_html(table(listed), "Status and warnings", section=section)
    facts = {key: settings[key] for key in ("parc", "head", "diagonal", "n_permutations", "seed")}
    text = "; ".join(f"{key}: {value}" for key, value in (facts | settings["versions"]).items())
    report.add_html(paragraph(text), "Settings and software", section=section)


def _bipartite_pair(panels: dict[str, Real], names: list[str], styles: list[dict[str, Any]]) -> Any:
    figure, axes = plt.subplots(2, 1, figsize=(12, 9), layout="constrained")
    for (title, matrix), style, ax in zip(panels.items(), styles, axes, strict=True):
        viz.plot_bipartite(matrix, names, n_edges=100, title=title, ax=ax, **style)
    return figure


def _number(cell: Any, form: str) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return "" if np.isnan(cell) else format(cell, form)
