"""What a study asks of its people: who they are, and which recordings each test compares."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass, field, replace
from itertools import chain
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from .._core.errors import InputError, list_names
from .._core.memory import stacked
from .._core.messages import logger, warn
from .._core.result import Stored
from .._core.typing import Band, PathLike, Real
from ..io.naming import ENTITIES, Recording, as_label
from ..io.tables import ID, fold, fold_heading, may_group_thousands, read_people_table
from ..stats.effects import Fit

Participants: TypeAlias = PathLike | pd.DataFrame | None
#: The cells of each person's row, under :func:`fold_heading` of their headings.
People = dict[str, dict[str, str]]
#: For each person, the places of their recordings in the cohort's list.
Sample = dict[str, list[int]]
_BANDS = ("slow", "fast")
_FREQUENCY = re.compile(r"\+?(\d+(?:[.,]\d*)?|[.,]\d+)(e[+-]?\d+)?(?: ?hz)?", re.IGNORECASE)


@dataclass(frozen=True)
class Contrast(Stored):
    """A comparison of ``second`` with ``first``. A tuple of the three will do in its place.

    Attributes
    ----------
    column : str
        "condition", "task", "session" or another entity, or a column of the participants table. It
        is empty for the change from before to after Harmoni.
    first, second : str
        Two of its values.
    """

    column: str
    first: str
    second: str

    @property
    def name(self) -> str:
        """Such as "task EC - EO"."""
        if not self.second:
            return self.column
        return f"{self.column} {self.second} - {self.first}".lstrip()


HARMONI = Contrast("", "before", "after")


@dataclass(frozen=True)
class Design:
    """The people on the two sides of a test. A predictor has only the first."""

    contrast: Contrast
    first: Sample
    second: Sample
    #: If so, both sides hold the same people.
    paired: bool
    #: Each side's condition within the recordings, or None for all of them.
    conditions: tuple[str | None, str | None] = (None, None)
    covariates: list[str] = field(default_factory=list)
    #: A row a person: the predictor or else the side, and the numbers of the covariates.
    predictor: Real | None = None
    nuisance: Real | None = None

    def person_values(
        self, first: Real, second: Real, transform: Callable[[Real], Real] = np.asarray
    ) -> Real:
        """Return a row a person: their mean, or if paired its change from side to side.

        ``first`` and ``second`` have a row a recording. ``transform`` is applied to each mean.
        """
        firsts = (transform(first[places].mean(axis=0)) for places in self.first.values())
        seconds = (transform(second[places].mean(axis=0)) for places in self.second.values())
        if self.paired:
            return stacked(map(np.subtract, seconds, firsts), len(self.first))
        return stacked(chain(firsts, seconds), len(self.first) + len(self.second))

    def fit(self, person_values: Real) -> Fit:
        """Fit the design at each place. Every test of a group starts here."""
        return Fit(person_values, self.predictor, self.nuisance)


class Questions(NamedTuple):
    """The contrasts, and the participants table's predictors and covariates."""

    contrasts: list[Contrast]
    predictors: list[str]
    covariates: list[str]

    @classmethod
    def of(cls, contrasts: Any, predictors: Any, covariates: Any) -> Self:
        """Read the arguments. A single contrast or column needs no list around it."""
        if contrasts is None:
            contrasts = []
        elif isinstance(contrasts, Contrast) or isinstance(next(iter(contrasts), None), str):
            contrasts = [contrasts]
        listed = [_as_contrast(each) for each in contrasts]
        return cls(listed, _as_columns(predictors), _as_columns(covariates))

    def designs(
        self,
        recordings: list[Recording],
        people: People,
        conditions: Sequence[str],
        forgiving: bool = False,
    ) -> list[Design]:
        """Return a design for each. Without a contrast, each condition is set against the first.

        If ``forgiving``, one that cannot be had is left out with a warning.
        """
        everyone = by_person(recordings)
        contrasts = self.contrasts
        if not contrasts and len(everyone) > 1:
            contrasts = [Contrast("condition", conditions[0], name) for name in conditions[1:]]
        designs = []
        for asked in [*contrasts, *self.predictors]:
            try:
                if isinstance(asked, str):
                    design = Design(Contrast(asked, "", ""), everyone, {}, paired=False)
                else:
                    design = design_contrast(asked, recordings, people, conditions)
                designs.append(_with_columns(design, people, self.covariates))
            except InputError as error:
                if not forgiving:
                    raise
                text = f"A contrast was left out, since recordings failed. {error}"
                warn(text, code="contrast-left-out")
        if self.covariates and not designs and not forgiving:
            raise InputError("Covariates are allowed for in a contrast or a predictor. Name one.")
        return designs


def _as_contrast(asked: Any) -> Contrast:
    parts = astuple(asked) if isinstance(asked, Contrast) else asked
    if not isinstance(parts, list | tuple) or len(parts) != 3:
        raise InputError(
            'A contrast is a column and two of its values, such as ("task", "EO", "EC"); got '
            f"{asked!r}."
        )
    return Contrast(*map(str, parts))


def _as_columns(columns: Any) -> list[str]:
    return [columns] if isinstance(columns, str) else [str(each) for each in columns or ()]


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
    contrast = _as_contrast(asked)
    name, levels = contrast.name, (contrast.first, contrast.second)
    if level_key(contrast.first) == level_key(contrast.second):
        raise InputError(f"The contrast {name} compares a value with itself. Name two values.")
    if conditions and fold(contrast.column) == "condition":
        for level in levels:
            if level not in conditions:
                raise InputError(f"No condition is {level!r}. There are: {list_names(conditions)}.")
        everyone = by_person(recordings)
        if len(everyone) < 2:
            raise InputError(f"The contrast {name} needs at least 2 people, but has 1.")
        return Design(contrast, everyone, everyone, paired=True, conditions=levels)
    values = _values(contrast.column, recordings, people)
    _account_for_others(contrast, recordings, values)
    first, second = (
        by_person(recordings, _places(contrast.column, level, values)) for level in levels
    )
    on_both = sorted(first.keys() & second.keys())
    if on_both:
        on_one = sorted(first.keys() ^ second.keys())
        if on_one:
            text = f"The contrast {name} leaves out {list_names(on_one)}, who lack one side."
            warn(text, code="people-left-out", names=on_one)
        first, second = ({person: side[person] for person in on_both} for side in (first, second))
    if min(len(first), len(second)) < 2:
        raise InputError(
            f"The contrast {name} needs at least 2 people on each side, but has {len(first)} and "
            f"{len(second)}."
        )
    tasks = {
        frozenset(recordings[place].entities.get("task") for place in places)
        for places in (*first.values(), *second.values())
    }
    if len(tasks) > 1 and fold(contrast.column) != "task":
        warn(
            f"The people in the contrast {name} did not all do the same tasks, so a difference "
            "between tasks can enter it. Keep to one task.",
            code="mixed-tasks",
        )
    return Design(contrast, first, second, paired=bool(on_both))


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


def _account_for_others(contrast: Contrast, recordings: list[Recording], values: list[str]) -> None:
    """Name those who are on neither side, with a warning if their value is blank or a slip."""
    levels = (contrast.first, contrast.second)
    others: dict[str, set[str]] = {}
    for recording, value in zip(recordings, values, strict=True):
        if level_key(value) not in map(level_key, levels):
            others.setdefault(value, set()).add(recording.subject)
    for value, people in others.items():
        names = sorted(people)
        text = f"The contrast {contrast.name} leaves out recordings of {list_names(names)}"
        if not value:
            warn(f"{text}: no {contrast.column} given.", code="people-left-out", names=names)
            continue
        text += f', whose {contrast.column} is "{value}".'
        meant = [level for level in levels if _is_near(value, level)]
        if meant:
            warn(f'{text} If that means "{meant[0]}", spell it so.', code="near-miss", names=names)
        else:
            logger.info(text)


def _is_near(value: str, level: str) -> bool:
    """Tell a slip of spelling from another level, such as "dose2" beside "dose1"."""
    first, second = fold(value), fold(level)
    if re.findall(r"\d+", first) != re.findall(r"\d+", second):
        return False
    return first == second or difflib.SequenceMatcher(None, first, second).ratio() >= 0.8


def _with_columns(design: Design, people: People, covariates: list[str]) -> Design:
    """Give a design its predictor and covariates, and leave out the people who lack any."""
    tested, title = design.contrast.column, f"The test of {design.contrast.name}"
    covariates = [name for name in covariates if fold_heading(name) != fold_heading(tested)]
    columns = covariates if design.second else [tested, *covariates]
    headings = list(next(iter(people.values()), {}))
    cells = pd.DataFrame(index=list(design.first | design.second))
    for name in columns:
        if fold_heading(name) not in headings:
            raise InputError(
                f"The participants table has no column {name!r}, only: "
                f"{list_names(headings[1:], 30) or 'none'}."
            )
        cells[name] = [people.get(person, {}).get(fold_heading(name), "") for person in cells.index]
    lacking = cells.index[(cells == "").any(axis=1)].tolist()
    if lacking:
        text = f"{title} leaves out {list_names(lacking)}, who lack {' or '.join(columns)}."
        warn(text, code="people-left-out", names=lacking)
    cells = cells.drop(lacking)
    first, second = (
        {person: places for person, places in side.items() if person in cells.index}
        for side in (design.first, design.second)
    )
    predictor = None
    if not design.second:
        predictor = _as_numbers(cells[tested], allow_levels=False)[:, 0]
    elif not design.paired:
        predictor = np.repeat([0.0, 1.0], [len(first), len(second)])
    numbers = [_as_numbers(cells[name], allow_levels=True) for name in covariates]
    nuisance = np.hstack([np.empty((len(cells), 0)), *numbers])
    if len(cells) < nuisance.shape[1] + (2 if design.paired else 3):
        raise InputError(f"{title} has {len(cells)} people, too few for {list_names(columns)}.")
    design = replace(design, first=first, second=second)
    return replace(design, covariates=covariates, predictor=predictor, nuisance=nuisance)


def _as_numbers(cells: pd.Series, allow_levels: bool) -> Real:
    """Return a column of numbers, or one of 0 and 1 for each level but the first."""
    numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    if np.isfinite(numbers).all():
        doubtful = cells[may_group_thousands(cells)]
        if len(doubtful):
            raise InputError(
                f"In the column {cells.name}, the mark in {doubtful.iloc[0]!r} may be a decimal "
                "one or group thousands. Write plain numbers, with no mark between thousands."
            )
        return numbers.to_numpy(float)[:, None]
    # A range such as "35-39" or "90+" beside plain numbers is a number too, and no level.
    has_ranges = numbers.notna().any() and cells[numbers.isna()].str.contains(r"\d").any()
    if not allow_levels or has_ranges or numbers.notna().mean() > 0.5:
        odd = [f"{cell!r} ({person})" for person, cell in cells[~np.isfinite(numbers)].items()]
        raise InputError(
            f"The column {cells.name} must hold numbers, but has {list_names(odd)}. Give a range "
            "as its middle. Levels need names in every cell, and are tested by a contrast."
        )
    return pd.get_dummies(cells.map(level_key), drop_first=True).to_numpy(float)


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
    unmatched = sorted(set(subjects))
    people: People = {}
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
        text = f"The participants table has no row for {list_names(unmatched)}."
        warn(text, code="not-in-table", names=unmatched)
    return people


def own_bands(subject: str, row: dict[str, str]) -> dict[str, Band]:
    """Return the bands that the table sets for one person, as "slow" and "fast"."""
    bands: dict[str, Band] = {}
    for band in _BANDS:
        # A column "slow" or "fast" may be a trait of the person, unless it holds a range.
        if re.search(r"\d\s*[-–]\s*\d", row.get(band, "")):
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
    number = re.fullmatch(r"0*(\d+)(?:[.,]0*|([.,]\d*?)0*)?", text)
    return number[1] + (number[2] or "").replace(",", ".") if number else text


def _person(name: str) -> str:
    """Return a name as a file's name gives it."""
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
        close = difflib.get_close_matches(meant, known, 1, 0.85)
        if close and fold(heading) not in (*known, *_BANDS):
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
