"""What a report says first: what was found, how sure that is, and what is wrong with the data."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..results.base import SUMMARY, Block
from ..results.interaction_report import named_rows
from ..utils.errors import list_names

_LISTED = 4
_NETWORKS = {"cross": "slow to fast phase", "harmonic": "within the fast band"}
_NETWORKS["pac"] = "slow phase to fast power"
_CAVEAT = (
    "The test is this package's own, checked on simulations and not peer reviewed. It errs most "
    "where a rhythm is lost in noise and its harmonic is not."
)


def counted(count: int, noun: str) -> str:
    """Return such as "No edge", "1 edge" or "2 edges"."""
    return f"{count or 'No'} {noun}{'s' * (count > 1)}"


def findings(analysis: Any) -> Iterator[Block]:
    """Yield the genuine interactions or, between signals that are not mixed, the genuine edges."""
    parts = [analysis.select(pair) for pair in analysis.pairs]
    if analysis.parameters["leakage"] and analysis.interactions is not None:
        noun, unit = "interaction", "a recording"
        tables = [named_rows(part.interactions) for part in parts]
    else:
        noun, unit = "edge", "a network"
        tables = [_edges(analysis)]
    rows = pd.concat(tables)
    genuine = rows[rows["verdict"] == "genuine"].drop(columns="verdict")
    others = rows.query("verdict not in ('genuine', 'none')")["verdict"].value_counts()
    listed = ", ".join(f"{count} {verdict}" for verdict, count in others.items())
    about = f"At {'; '.join(map(str, analysis.pairs))}."
    about += f" Coupled, but not to be reported as interactions: {listed}." * bool(listed)
    about += f" The first {_LISTED} genuine ones follow." * (len(genuine) > _LISTED)
    level = f"{100 * analysis.parameters['alpha']:g}%"
    if len(genuine):
        sure = f"In {unit} without interactions, the chance of any is held to {level}. {_CAVEAT}"
    else:
        sure = (
            "That is no evidence of absence: see what could not have been seen, under Interactions."
        )
    shown = [about, genuine.head(_LISTED) if len(genuine) else "", sure]
    yield Block(SUMMARY, counted(len(genuine), f"genuine {noun}"), shown)


def _edges(analysis: Any) -> pd.DataFrame:
    edges = analysis.edges()
    edges = edges.query("condition == 'all'") if "condition" in edges else edges
    table = edges[["verdict", "network", "source", "target"]].replace({"network": _NETWORKS})
    return table.assign(strength=edges["after"].fillna(edges["before"]), p=edges["p_genuine"])


def data_faults(analysis: Any) -> Iterator[Block]:
    """Yield how much was used, and what was left out, flagged or warned of."""
    quality, faults = analysis.quality, []
    used = f"{quality['seconds']:.0f} s of {quality['n_channels']} signals were used."
    if left_out := quality["channels_left_out"]:
        used += f" Left out: {list_names(f'{name} ({why})' for name, why in left_out.items())}."
    if lost := sum(quality["seconds_left_out"].values()):
        used += f" {lost:.3g} s were bad or too short."
    if analysis.screening is None:
        used += " The data were not screened."
    else:
        kinds = analysis.screening.table.query("not bad")["kind"].value_counts()
        kinds = kinds.drop(
            [getattr(text, "code", "") for text in analysis.warnings], errors="ignore"
        )
        listed = ", ".join(kind + f" ({count})" * (count > 1) for kind, count in kinds.items())
        faults = [f"Screening noted: {listed}."] * bool(listed)
    yield fault_block(used, [*analysis.warnings, *faults], "Data quality")


def fault_block(about: str, faults: list[str], section: str) -> Block:
    """Return the first sentence of the first few faults, which ``section`` has in full."""
    shown = [re.split(r"(?<=\.) (?=[A-Z])", text)[0] for text in faults[:_LISTED]]
    if len(faults) > _LISTED:
        shown.append(f"{len(faults) - _LISTED} more are under {section}.")
    title = f"The data: {counted(len(faults), 'caution').lower()}"
    return Block(SUMMARY, title, [about, shown])
