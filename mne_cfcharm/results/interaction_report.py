"""The rows of a search for interactions, as a reader gets them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .base import SUMMARY, Block, Result

_MEANINGS = [
    "Genuine: two sources in different places, and nothing else explains it. Report these.",
    "Harmonic: the waveform of one rhythm.",
    "Artefact: a broken sensor, a heartbeat, muscle, transients or a response that epochs share.",
    "Undetermined: coupled, but the data cannot tell why.",
]
_CARDS = 8


def count_in_words(rows: pd.DataFrame) -> str:
    """Return such as "1 genuine, 2 harmonic"."""
    counts = rows["verdict"].value_counts(sort=False)
    others = [f"{count} {verdict}" for verdict, count in counts.items() if verdict != "genuine"]
    return ", ".join([f"{counts.get('genuine', 0)} genuine", *others])


def short_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Return what a reader needs of each row."""
    table = {"verdict": rows["verdict"], "kind": rows["kind"]}
    rows = rows.copy()  # An artefact's best dipole is no place in the brain.
    rows.loc[rows["verdict"] == "artefact", ["slow_radius", "fast_radius"]] = np.nan
    for heading, end in (("from", "slow"), ("to", "fast")):
        described = zip(*(rows[f"{end}_{key}"] for key in ("label", "radius", "freq")), strict=True)
        table[heading] = [
            f"{label}{f' (± {100 * radius:.1f} cm)' * bool(np.isfinite(radius))}, {freq:.1f} Hz"
            for label, radius, freq in described
        ]
    table["strength"] = rows["strength"]
    table["p"] = rows["p_genuine"].where(rows["verdict"] == "genuine", rows["p_value"])
    return pd.DataFrame(table)


def named_rows(found: Any) -> pd.DataFrame:
    """Return :func:`short_table` of a search, with its places in words."""
    from ..viz import readable_names

    names = found.label_names or found.ch_names
    words = dict(zip(names, readable_names(names), strict=True))
    return short_table(found.to_data_frame().replace({"slow_label": words, "fast_label": words}))


def _bands(found: Any) -> str:
    return ", and at ".join(map(str, [found.pair, *found.other_pairs]))


def interaction_blocks(found: Any) -> Iterator[Block]:
    """Yield the list of rows, a card for each, and what the search could not have seen."""
    section, rows = "Interactions", found.to_data_frame()
    answer = (
        f"Found at {_bands(found)}: {count_in_words(rows)}. The chance of any genuine row in a "
        f"recording without an interaction is held to {100 * found.alpha:g}%."
    )
    parts: list[Any] = [answer]
    if len(rows):
        parts += [
            named_rows(found).assign(reason=rows["reason"]).reset_index(names="row"),
            _MEANINGS,
        ]
    if found.head is not None and (rows["verdict"] != "artefact").any():
        parts.append(found.plot())
    yield Block(section, "All rows", parts, "Each row from its slow end to its fast end.")
    # Every genuine row gets its card, and artefacts come before what is left.
    order = rows["verdict"].map({"genuine": 0, "artefact": 1}).fillna(2).sort_values(kind="stable")
    for row in sorted(order.index[: max(_CARDS, (order == 0).sum())]):
        yield Block(section, f"Row {row}: {rows['verdict'][row]}", [found.plot_card(row)])
    yield Block(section, "What could not have been seen", [list(found.limits)])


def interaction_methods(found: Any) -> str:
    """Return the sentences of the methods paragraph."""
    places = "Each end was placed by a dipole scan." if found.head else "No head model was used."
    if "fast" in found.kinds:
        places = f"Fast rhythms were also tested for lagged coherence with each other. {places}"
    if "amplitude" in found.kinds:
        places = (
            "Fast sources whose power follows a rhythm were fitted on half of the recording and "
            f"tested on the other. {places}"
        )
    return (
        f"Interactions between sources at {_bands(found)} were sought on the channels with "
        "mne-cfcharm's own procedure: fast activity was tested for locking to each rhythm, through "
        "filters that null every slow rhythm's topography, against the maximum in circular time "
        f"shifts (family-wise α = {found.alpha:g}; seed {found.seed}). {places}"
    )


@dataclass(eq=False, repr=False)
class GroupInteractions(Result):
    """The rows of every recording of a group, each with its ``subject`` and ``recording``."""

    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)

    def rows(self) -> dict[str, Any]:
        return {"interactions": self.table}

    def blocks(self, analysis: Any) -> Iterator[Block]:
        genuine = self.table.query("verdict == 'genuine'")
        answer = (
            f"{genuine['subject'].nunique()} of {len(analysis.people)} people have a genuine "
            f"interaction. By chance, up to {100 * analysis.parameters['alpha']:g}% of recordings "
            f"have one. The rows of all recordings: {count_in_words(self.table)}."
        )
        if analysis.parameters["parc"] or len(genuine):  # Channels alone rarely show one.
            yield Block(SUMMARY, "Interactions", [answer])
        listed = genuine[["recording"]].join(short_table(genuine).drop(columns="verdict"))
        yield Block(
            "Interactions", "In each recording", [answer, listed[:200] if len(listed) else ""]
        )

    def _summary(self) -> dict[str, str]:
        return {"Rows": count_in_words(self.table)}
