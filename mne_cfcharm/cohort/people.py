"""What the participants table says about each recording's person."""

import difflib
import re
from collections.abc import Callable, Iterable
from typing import TypeAlias

import pandas as pd

from ..results.group_tests import Contrast
from ..utils.errors import InputError, list_names
from ..utils.messages import warn
from ..utils.people_tables import ID, fold, fold_heading, read_people_table
from ..utils.typing import Band, PathLike
from .naming import as_label

Participants: TypeAlias = PathLike | pd.DataFrame | None
#: The cells of each person's row, under :func:`fold_heading` of their headings.
People = dict[str, dict[str, str]]

#: The band that each heading sets.
_BANDS = {"slow": "slow", "fast": "fast", "fundamental": "slow", "harmonic": "fast"}
_FREQUENCY = re.compile(r"\+?(\d+(?:[.,]\d*)?|[.,]\d+)(e[+-]?\d+)?(?: ?hz)?", re.IGNORECASE)


def match_people(
    participants: Participants, subjects: Iterable[str], contrasts: Iterable[Contrast] = ()
) -> People:
    """Return the row of each subject who has one."""
    if participants is None:
        return {}
    levels = [(each.column, level) for each in contrasts for level in (each.first, each.second)]
    table = read_people_table(participants, levels)
    _warn_of_near_headings(table.columns)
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
    for band, key in _BANDS.items():
        # A column "slow" or "fast" may be a trait of the person, unless it holds a range.
        if row.get(band) and (band != key or re.search(r"\d\s*[-–]\s*\d", row[band])):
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
            if bands.setdefault(key, (low, high)) != (low, high):
                raise InputError(
                    f"The participants table gives {subject} a {key} band and another {band} band. "
                    "They are the same thing: keep one pair of columns."
                )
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


def _warn_of_near_headings(headings: Iterable[str]) -> None:
    known = [
        f"{band}{end}{unit}" for band in _BANDS for end in ("low", "high") for unit in ("", "hz")
    ]
    for heading in headings:
        meant = re.sub(r"(min|lo|lower|from|start|lowfreq)(hz)?$", "low", fold(heading))
        meant = re.sub(r"(max|hi|upper|to|end|stop|highfreq)(hz)?$", "high", meant)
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
