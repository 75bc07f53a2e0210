"""The report of a cohort: who is in it, what Harmoni changes, and what differs between groups."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import mne
import pandas as pd

from .._core.result import SUMMARY, Block
from ..analysis.methods import with_references
from ..analysis.pages import build_report
from ..analysis.report import counted, fault_block
from .networks import as_text

_SECTIONS = ["Overview", "Interactions", "Verdicts", "Waveform", "Mean networks"]
_LISTED_RECORDINGS = 500
_CORRECTIONS = {
    "bonferroni": "with Bonferroni's correction over each network's edges",
    "fdr": "at a false discovery rate over each network's edges",
    "permutation": "against the permuted maximum over each network's edges",
    "none": "without correction",
}


def group_blocks(group: Any) -> Iterator[Block]:
    """Yield the results' own blocks, the contrasts first, and who is in the group."""
    n_people = group.people["subject"].nunique()
    failed = group.recordings.status == "failed"
    faults = [f"{counted(int(failed.sum()), 'recording')} failed."] if failed.any() else []
    if warned := (~failed & (group.recordings.message.fillna("") != "")).sum():
        faults.append(
            f"{counted(int(warned), 'recording')} came with warnings, listed under Recordings."
        )
    faults = ["These files are simulated."] * bool(group.parameters.get("simulated")) + faults
    used = f"{(~failed).sum()} recordings of {n_people} people were analysed."
    # A place in the summary is taken by the first block with its title.
    yield from (
        Block(SUMMARY, f"Contrast: {name}", [""]) for name in group.effects if len(group.pairs) == 1
    )
    if not group.parameters["parc"]:
        edges = group.people.filter(regex="_genuine$").sum(axis=1)
        having = group.people["subject"][edges > 0].nunique()
        text = f"{having} of {n_people} people have a genuine edge between channels."
        yield Block(SUMMARY, "Edges", [text])
    yield from chain(_overview(group, n_people), group.blocks(), _recordings(group))
    yield fault_block(used, [*faults, *group.warnings], "Overview")
    yield Block("Methods", "Ready to paste", list(group_methods_text(group)))


def group_report(group: Any, title: str | None = None) -> mne.Report:
    """Return the report of a GroupAnalysis."""
    title = title or f"Cross-frequency coupling in a cohort of {group.people['subject'].nunique()}"
    order = [*(f"Contrast: {name}" for name in group.effects), *_SECTIONS, "What Harmoni changes"]
    return build_report(
        title, group_blocks(group), [*order, ..., "Recordings", "Methods"], group.names
    )


def _overview(group: Any, n_people: int) -> Iterator[Block]:
    section, recordings = "Overview", group.recordings.rename(columns={"name": "recording"})
    if group.comparison is not None:
        note = (
            "The paper used fsaverage's own head model and bands that were checked by eye, so the "
            "figures need not agree to the digit. An empty cell was not published or not computed."
        )
        if group.parameters.get("simulated"):
            note = f"These files are simulated. Nothing in this report is a LEMON result. {note}"
        yield Block(section, "Beside the paper", [note, as_text(group.comparison, "g")])
    failed = recordings[recordings.status == "failed"]
    text = (
        f"{len(recordings) - len(failed)} recordings of {n_people} people were analysed "
        f"on {len(group.names)} {'labels' if group.parameters['parc'] else 'channels'}, and "
        f"{len(failed)} failed. Each person counts once: their recordings are averaged first."
    )
    listed = failed[["recording", "message"]].head(_LISTED_RECORDINGS)
    yield Block(section, "The cohort", [text, list(group.warnings), listed if len(failed) else ""])
    if group.tests:
        note = f"Two-sided t-tests of each edge's Fisher z, at {group.parameters['alpha']:g}. " + (
            "No row is corrected."
            if group.parameters["correction"] == "none"
            else "Each row is corrected over its own edges, and not for the other rows."
        )
        note += " They do not allow for covariates." * group.parameters.get("has_covariates", False)
        tests = pd.DataFrame([test.summary() for test in group.tests.values()])
        yield Block(section, "All tests", [note, tests])


def _recordings(group: Any) -> Iterator[Block]:
    section, settings = "Recordings", group.parameters
    note = f"At most {_LISTED_RECORDINGS} rows are shown. The CSV files have all."
    people = group.people.head(_LISTED_RECORDINGS)
    bands = people.iloc[:, :6].join(people.filter(["slow_from", "fast_from", "pair"]))
    yield Block(section, "Each person's bands in Hz", [note, bands])
    listed = group.recordings[["name", "status", "message"]].rename(columns={"name": "recording"})
    yield Block(section, "Status and warnings", [listed.head(_LISTED_RECORDINGS)])
    facts = {key: settings[key] for key in ("parc", "head", "diagonal", "n_permutations", "seed")}
    text = "; ".join(f"{key}: {value}" for key, value in (facts | settings["versions"]).items())
    yield Block(section, "Settings and software", [text])


def group_methods_text(group: Any) -> tuple[str, list[str]]:
    """Return the paragraph on the group step, and its references."""
    settings = group.parameters
    own, version = settings.get("recording_methods"), settings["versions"]["mne-cfcharm"]
    adjusted = settings.get("has_covariates", False)
    corrections = dict.fromkeys(_CORRECTIONS[test.correction] for test in group.tests.values())
    sentences = [
        f"Each recording was analysed as the first was, with its own length, bands and seed. {own}"
        if own
        else f"Each recording was analysed with mne-cfcharm {version}.",
        "A person's recordings were averaged first, networks in Fisher's z.",
        "Edges were compared with two-sided t-tests, after Idaji et al. (2022), "
        f"{' or '.join(corrections)}{' and without the covariates' * adjusted}. The change by "
        "Harmoni was also tested in z-scores over each person's edges, and in the asymmetry index, "
        "whose dependence on its baseline was given Tu's test." * bool(corrections),
        "The share of people with an interaction was corrected for chance (Ince et al. 2021)."
        * any(key.measure == "recurring" for key in group.results),
        *dict.fromkeys(effect.methods() for effect in group.effects.values()),
        f"The level was α = {settings['alpha']:g}, and permutation tests drew "
        f"{settings['n_permutations']} times (seed {settings['seed']})."
        * bool(corrections or group.effects),
    ]
    return with_references(sentences)
