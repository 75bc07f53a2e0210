"""What a study asks of its people: who they are, and which recordings a contrast compares."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass, field
from typing import Any, TypeAlias

import pandas as pd

from .._core.errors import InputError, list_names
from .._core.messages import logger, warn
from .._core.typing import Band, PathLike
from ..io.naming import ENTITIES, Recording, as_label
from ..io.tables import ID, fold, fold_heading, read_people_table
from .networks import Contrast

Participants: TypeAlias = PathLike | pd.DataFrame | None
#: The cells of each person's row, under :func:`fold_heading` of their headings.
People = dict[str, dict[str, str]]
_BANDS = ("slow", "fast")
_FREQUENCY = re.compile(r"\+?(\d+(?:[.,]\d*)?|[.,]\d+)(e[+-]?\d+)?(?: ?hz)?", re.IGNORECASE)
#: For each person, the places of their recordings in the cohort's list.
Sample = dict[str, list[int]]


def match_people(
    participants: Participants, subjects: Iterable[str], contrasts: Iterable[Contrast] = ()
) -> People:
    """Return the row of each subject who has one."""
    if participants is None:
        return {}
    levels = [(each.column, level) for each in contrasts for level in (each.first, each.second)]
    table = read_people_table(participants, levels)
    _check_band_headings(table.columns)
    names = {
        row[ID]: {fold_heading(k): v for k, v in row.items()} for row in table.to_dict("records")
    }
    unmatched, people = sorted(set(subjects)), {}
    # Spreadsheets turn 007 into 7, so numbers are compared once the exact names are paired.
    for key in (_person, lambda name: level_key(_person(name))):
        rows, takers = _grouped(names, key), _grouped(unmatched, key)
        for shared in rows.keys() & takers.keys():
            if len(rows[shared]) > 1 or len(takers[shared]) > 1:
                raise InputError(
                    f"The participants table's {list_names(rows[shared])} cannot be paired with "
                    f"the subject {list_names(takers[shared])}. Keep one row a person, named as "
                    "the files are."
                )
            people[takers[shared][0]] = names.pop(rows[shared][0])
        unmatched = [subject for subject in unmatched if subject not in people]
    if not people:
        raise InputError(
            f"The participants table names {list_names(names, 3)}, but the recordings are of "
            f"{list_names(unmatched, 3)}. Use the same names, or set them with a pattern."
        )
    if unmatched:
        warn(
            f"The participants table has no row for {list_names(unmatched)}.",
            code="not-in-table",
            names=unmatched,
        )
    return people


def own_bands(subject: str, row: dict[str, str]) -> dict[str, Band]:
    """Return the bands that the table sets for one person, as "slow" and "fast"."""
    bands: dict[str, Band] = {}
    for band in _BANDS:
        # A column "slow" or "fast" may be a trait of the person, unless it holds a range.
        if row.get(band) and re.search(r"\d\s*[-–]\s*\d", row[band]):
            raise InputError(
                f'The participants table has a column "{band}". Give its edges in two columns, '
                f"{band}_low and {band}_high: spreadsheets turn 8-12 into a date."
            )
        cells = [
            row.get(f"{band}{end}") or row.get(f"{band}{end}hz", "") for end in ("low", "high")
        ]
        if any(cells):
            low, high = map(_frequency, cells)
            if not 0 < low < high:
                raise InputError(
                    f"The participants table gives {subject} the {band} band {cells[0]!r} to "
                    f"{cells[1]!r}. {band}_low and {band}_high must be two rising numbers in Hz, "
                    "or both be empty."
                )
            bands[band] = (low, high)
    return bands


def level_key(value: object) -> str:
    """Return the form in which two cells are equal: without case, and a number as its value."""
    text = " ".join(str(value).casefold().split())
    if number := re.fullmatch(r"0*(\d+)(?:[.,]0*|([.,]\d*?)0*)?", text):
        return number[1] + (number[2] or "").replace(",", ".")
    return text


def _person(name: str) -> str:
    """Return a name as a file's name gives it, in which letters beyond the Latin are codes."""
    return fold(as_label(re.sub(r"^sub[-_ ]|(?<=\d)\.0$", "", name, flags=re.IGNORECASE)))


def _check_band_headings(headings: Iterable[str]) -> None:
    """Speak up about a column that seems meant to set a band, but would not."""
    known = [
        f"{band}{end}{unit}" for band in _BANDS for end in ("low", "high") for unit in ("", "hz")
    ]
    for heading in headings:
        meant = re.sub(r"(min|lo|lower|from|start|lowfreq)(hz)?$", "low", fold(heading))
        meant = re.sub(r"(max|hi|upper|to|end|stop|highfreq)(hz)?$", "high", meant)
        if re.fullmatch(r"(fundamental|harmonic)(low|high)(hz)?", meant):
            raise InputError(
                f"The participants table's column \"{heading}\" sets no band. Head the bands' "
                "edges slow_low, slow_high, fast_low and fast_high."
            )
        if fold(heading) not in (*known, *_BANDS) and (
            close := difflib.get_close_matches(meant, known, 1, 0.85)
        ):
            right = re.sub(r"(low|high)(hz)?$", r"_\1", close[0])
            warn(
                f'The participants table\'s column "{heading}" sets no band. If it is meant to, '
                f"head it {right}.",
                code="near-miss",
                names=[heading],
            )


def _grouped(names: Iterable[str], key: Callable[[str], str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(key(name), []).append(name)
    return groups


def _frequency(cell: str) -> float:
    found = _FREQUENCY.fullmatch(cell)
    return float(found[1].replace(",", ".") + (found[2] or "")) if found else float("nan")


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
