"""Which recordings a contrast compares, and whether they pair up."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field
from typing import Any

from ..results.group_tests import Contrast
from ..utils.errors import InputError, list_names
from ..utils.messages import logger, warn
from ..utils.people_tables import fold, fold_heading
from .naming import ENTITIES, Recording
from .people import People, level_key

#: For each person, the places of their recordings in the cohort's list.
Sample = dict[str, list[int]]


@dataclass(frozen=True)
class Design:
    """The two sides of a contrast. If they are paired, they hold the same people in order."""

    contrast: Contrast
    first: Sample
    second: Sample
    paired: bool
    #: Each side's condition within the recordings, or None for all of them.
    conditions: tuple[str | None, str | None] = (None, None)
    #: The predictor, if there is no second side, and the covariates of those who have them all.
    numbers: dict[str, Any] = field(default_factory=dict)
    covariates: list[str] = field(default_factory=list)


def as_contrasts(contrasts: Any) -> list[Contrast]:
    """Read contrasts, or tuples of ``(column, first, second)``. One needs no list around it."""
    listed: Any = (
        [] if contrasts is None else [contrasts] if isinstance(contrasts, Contrast) else contrasts
    )
    listed = [listed] if len(listed) and isinstance(next(iter(listed)), str) else listed
    listed = [astuple(each) if isinstance(each, Contrast) else each for each in listed]
    for contrast in listed:
        if not isinstance(contrast, list | tuple) or len(contrast) != 3:
            raise InputError(
                'A contrast is a column and two of its values, such as ("task", "EO", "EC"); got '
                f"{contrast!r}."
            )
    return [Contrast(*map(str, contrast)) for contrast in listed]


def by_person(recordings: list[Recording], places: Sequence[int] | None = None) -> Sample:
    """Group recordings by their person."""
    sample: Sample = {}
    for place in range(len(recordings)) if places is None else places:
        sample.setdefault(recordings[place].subject, []).append(place)
    return dict(sorted(sample.items()))


def design_contrast(
    asked: Any, recordings: list[Recording], people: People, conditions: Sequence[str] = ()
) -> Design:
    """Find both sides of a contrast. They are paired if any person is on both.

    The column "condition" stands for the ``conditions`` within each recording, if there are any.
    """
    (contrast,) = as_contrasts(asked)
    column, levels, name = contrast.column, (contrast.first, contrast.second), contrast.name
    if level_key(levels[0]) == level_key(levels[1]):
        raise InputError(f"The contrast {name} compares a value with itself. Name two values.")
    if conditions and fold(column) == "condition":
        for level in (level for level in levels if level not in conditions):
            raise InputError(f"No condition is {level!r}. There are: {list_names(conditions)}.")
        everyone = by_person(recordings)
        if len(everyone) < 2:
            raise InputError(f"The contrast {name} needs at least 2 people, but has 1.")
        return Design(contrast, everyone, everyone, True, levels)
    values = _values(column, recordings, people)
    if blank := sorted(
        {r.subject for r, value in zip(recordings, values, strict=True) if not value}
    ):
        warn(
            f"The contrast {name} leaves out recordings of {list_names(blank)}: no {column} given.",
            code="people-left-out",
            names=blank,
        )
    _account_for_others(contrast, recordings, values)
    first, second = (by_person(recordings, _places(column, level, values)) for level in levels)
    if paired := first.keys() & second.keys():
        if single := sorted(first.keys() ^ second.keys()):
            warn(
                f"The contrast {name} leaves out {list_names(single)}, who lack one side.",
                code="people-left-out",
                names=single,
            )
        first, second = ({p: side[p] for p in sorted(paired)} for side in (first, second))
    if min(len(first), len(second)) < 2:
        raise InputError(
            f"The contrast {name} needs at least 2 people on each side, but has {len(first)} and "
            f"{len(second)}."
        )
    tasks = {
        frozenset(recordings[place].entities.get("task") for place in places)
        for places in (*first.values(), *second.values())
    }
    if len(tasks) > 1 and fold(column) != "task":
        warn(
            f"The people in the contrast {name} did not all do the same tasks, so a difference "
            "between tasks can enter it. Keep to one task.",
            code="mixed-tasks",
        )
    return Design(contrast, first, second, bool(paired))


def _account_for_others(contrast: Contrast, recordings: list[Recording], values: list[str]) -> None:
    """Name those who are on neither side, with a warning if their value may be a slip."""
    levels, others = [contrast.first, contrast.second], dict[str, set[str]]()
    for recording, value in zip(recordings, values, strict=True):
        if value and level_key(value) not in map(level_key, levels):
            others.setdefault(value, set()).add(recording.subject)
    for value, people in others.items():
        text = (
            f"The contrast {contrast.name} leaves out recordings of {list_names(sorted(people))}, "
            f'whose {contrast.column} is "{value}".'
        )
        if meant := next((level for level in levels if _is_near(value, level)), None):
            warn(
                f'{text} If that means "{meant}", spell it so.',
                code="near-miss",
                names=sorted(people),
            )
        else:
            logger.info(text)


def _is_near(value: str, level: str) -> bool:
    """Tell a slip of spelling from another level, such as "dose2" beside "dose1"."""
    first, second = fold(value), fold(level)
    if re.findall(r"\d+", first) != re.findall(r"\d+", second):
        return False
    return first == second or difflib.SequenceMatcher(None, first, second).ratio() >= 0.8


def _values(column: str, recordings: list[Recording], people: People) -> list[str]:
    key = fold_heading(column)
    entities = [name for name in ENTITIES if any(name in r.entities for r in recordings)]
    if key in entities:
        return [recording.entities.get(key, "") for recording in recordings]
    headings = list(next(iter(people.values()), {}))
    if key not in headings:
        raise InputError(
            f"A contrast names the column {column!r}, but the file names and the participants "
            f"table give only: {list_names(entities + headings[1:], 30)}."
        )
    return [people.get(recording.subject, {}).get(key, "") for recording in recordings]


def _places(column: str, level: str, values: list[str]) -> list[int]:
    places = [place for place, value in enumerate(values) if level_key(value) == level_key(level)]
    if not places:
        raise InputError(
            f"No recording has {level!r} as its {column}. There are: "
            f"{list_names(sorted(set(values) - {''})) or 'none'}."
        )
    return places
