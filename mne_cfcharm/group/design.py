"""What a study asks of its people: who they are, and which recordings each test compares."""

import difflib
import re
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy.linalg import helmert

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
    """A comparison of ``second`` with ``first``. A tuple of its words will do in its place.

    Attributes
    ----------
    column : str
        "condition", "task", "session" or another entity, or a column of the participants table. It
        is empty for the change from before to after Harmoni, and for coupling against chance.
    first, second : str
        Two of its values. "rest=1" gives the value 1 a name.
    further : tuple of str
        More values. The test is then whether any of them differ.
    by : Contrast | None
        A second column with its values. The test is then whether the one's difference depends on
        the other, as in ``("group", "control", "patient", "by", "session", "pre", "post")``.
    """

    column: str
    first: str
    second: str
    further: tuple[str, ...] = ()
    by: "Contrast | None" = None

    @property
    def levels(self) -> tuple[str, ...]:
        """All values of ``column`` that are compared."""
        return (self.first, self.second, *self.further)

    @property
    def name(self) -> str:
        """Such as "task EC - EO", "dose low, mid, high", or two of those joined by "by"."""
        if not self.second:
            return self.column
        compared = ", ".join(self.levels) if self.further else f"{self.second} - {self.first}"
        return f"{self.column} {compared}".lstrip() + (f" by {self.by.name}" if self.by else "")


HARMONI = Contrast("", "before", "after")
CHANCE = Contrast("", "chance", "coupling")


def factors_of(contrast: Contrast) -> list[Contrast]:
    """Return a contrast's own column, and that of its ``by``."""
    return [replace(contrast, by=None), *(factors_of(contrast.by) if contrast.by else [])]


class Side(NamedTuple):
    """The recordings that have one level of a contrast, or one of each of its two columns."""

    name: str
    sample: Sample
    #: The condition within those recordings, or None for all of their data.
    condition: str | None = None


@dataclass(frozen=True)
class Design:
    """The sides of a test: group after group of people, each with all of its own levels."""

    contrast: Contrast
    sides: list[Side]
    #: How many levels each column has that varies within people, and each that varies between.
    within: tuple[int, ...] = ()
    between: tuple[int, ...] = ()
    covariates: list[str] = field(default_factory=list)
    #: A row a person: the predictor or else their group, and what is allowed for.
    predictor: Real | None = None
    nuisance: Real | None = None

    @property
    def paired(self) -> bool:
        """Whether each person is on several sides."""
        return bool(self.within)

    @property
    def conditions(self) -> list[str | None]:
        """Each side's condition."""
        return [side.condition for side in self.sides]

    @property
    def groups(self) -> list[Sample]:
        """The people of each group, in the order of the rows that are fitted."""
        return [side.sample for side in self.sides[:: int(np.prod(self.within))]]

    def person_values(
        self, values: Sequence[Real], transform: Callable[[Real], Real] = np.asarray
    ) -> Real:
        """Return a row a person: their mean, or its change from side to side.

        ``values`` has an array for each side, with a row a recording. ``transform`` is applied to
        each mean. Over three levels or more, a person has several changes, on a middle axis.
        """
        steps = [np.array([[-1, 1]]) if count == 2 else helmert(count) for count in self.within]
        weights: Real = np.ones((1, 1))
        for step in steps:
            weights = np.kron(weights, step)
        n_sides = weights.shape[1]

        def changes(group: int, person: str) -> Real:
            own = range(group * n_sides, (group + 1) * n_sides)
            means = (values[at][self.sides[at].sample[person]].mean(axis=0) for at in own)
            sides = np.array([transform(mean) for mean in means])
            return (weights[0] if len(weights) == 1 else weights).astype(sides.dtype) @ sides

        people = [(index, person) for index, group in enumerate(self.groups) for person in group]
        return stacked((changes(*each) for each in people), len(people))

    def fit(self, person_values: Real) -> Fit:
        """Fit the design at each place. Every test of a group starts here."""
        return Fit(person_values, self.predictor, self.nuisance, self.contrast == CHANCE)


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
        elif isinstance(contrasts, Contrast | str) or _are_words(contrasts):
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
                    design = Design(Contrast(asked, "", ""), [Side("", everyone)])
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


def _are_words(contrasts: Any) -> bool:
    """Tell one contrast from a list of them, which may begin with "chance"."""
    first = next(iter(contrasts), None)
    return isinstance(first, str) and first != "chance"


def _as_contrast(asked: Any) -> Contrast:
    if isinstance(asked, Contrast):
        words = [word for each in factors_of(asked) for word in ("by", each.column, *each.levels)][
            1:
        ]
    else:
        words = [str(word) for word in asked] if isinstance(asked, list | tuple) else [str(asked)]
    if words in (["chance"], ["", *CHANCE.levels]):
        return CHANCE
    split = words.index("by", 3) if "by" in words[3:] else len(words)
    own, other = words[:split], words[split + 1 :]
    if len(own) < 3 or (split < len(words) and (len(other) < 3 or "by" in other[3:])):
        raise InputError(
            'A contrast is a column and two or more of its values, such as ("task", "EO", "EC"); '
            f'two of those with "by" between them; or "chance". Got {asked!r}.'
        )
    return Contrast(own[0], own[1], own[2], tuple(own[3:]), _as_contrast(other) if other else None)


def _as_columns(columns: Any) -> list[str]:
    return [columns] if isinstance(columns, str) else [str(each) for each in columns or ()]


def by_person(recordings: list[Recording], places: Sequence[int] | None = None) -> Sample:
    """Group recordings by their person."""
    sample: Sample = {}
    for place in range(len(recordings)) if places is None else places:
        sample.setdefault(recordings[place].subject, []).append(place)
    return dict(sorted(sample.items()))


class _Factor(NamedTuple):
    """One column of a contrast, under the names of its levels, and the side of each."""

    contrast: Contrast
    sides: list[Side]

    @property
    def is_within(self) -> bool:
        """Whether anyone has several of the levels."""
        people = [person for side in self.sides for person in side.sample]
        return len(set(people)) < len(people)


def design_contrast(
    asked: Any, recordings: list[Recording], people: People, conditions: Sequence[str] = ()
) -> Design:
    """Find the sides of a contrast. A column is paired if any person has several of its levels.

    The column "condition" stands for the ``conditions`` within each recording, if there are any.
    """
    contrast = _as_contrast(asked)
    if contrast == CHANCE:
        return Design(contrast, [Side("", by_person(recordings))])
    columns = [fold_heading(each.column) for each in factors_of(contrast)]
    if len(set(columns)) < len(columns):
        raise InputError(f"The contrast {contrast.name} names one column twice. Name two columns.")
    factors = [_read_factor(each, recordings, people, conditions) for each in factors_of(contrast)]
    contrast = replace(factors[0].contrast, by=factors[1].contrast if contrast.by else None)
    within = [factor.sides for factor in factors if factor.is_within]
    between = [factor.sides for factor in factors if not factor.is_within]
    sides, partial = [], set()
    for group in product(*between):
        own = [_on_all([*group, *levels]) for levels in product(*within)]
        whole = set.intersection(*(set(side.sample) for side in own))
        partial |= {person for side in own for person in side.sample} - whole
        sides += [_keeping(side, whole) for side in own]
    if partial:
        names = sorted(partial)
        text = f"The contrast {contrast.name} leaves out {list_names(names)}, who lack one side."
        warn(text, code="people-left-out", names=names)
    tasks = {
        frozenset(recordings[place].entities.get("task") for place in places)
        for side in sides
        for places in side.sample.values()
    }
    if len(tasks) > 1 and "task" not in columns and (between or not sides[0].condition):
        warn(
            f"The people in the contrast {contrast.name} did not all do the same tasks, so a "
            "difference between tasks can enter it. Keep to one task.",
            code="mixed-tasks",
        )
    return Design(contrast, sides, tuple(map(len, within)), tuple(map(len, between)))


def _read_factor(
    contrast: Contrast, recordings: list[Recording], people: People, conditions: Sequence[str]
) -> _Factor:
    if conditions and fold(contrast.column) == "condition":
        names, levels = _named(contrast, conditions)
        for level in levels:
            if level not in conditions:
                raise InputError(f"No condition is {level!r}. There are: {list_names(conditions)}.")
        sides = [Side(level, by_person(recordings), level) for level in levels]
    else:
        values = _values(contrast.column, recordings, people)
        names, levels = _named(contrast, values)
        _account_for_others(contrast, levels, recordings, values)
        samples = [by_person(recordings, _places(contrast.column, v, values)) for v in levels]
        titles = [f"{contrast.column} {name}" for name in names]
        sides = list(map(Side, titles, samples))
    return _Factor(Contrast(contrast.column, names[0], names[1], tuple(names[2:])), sides)


def _named(contrast: Contrast, values: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the levels' names and values. "rest=1" is both, unless that is a value itself."""
    known = set(map(level_key, values))
    names, levels = [], []
    for text in contrast.levels:
        name, _, level = text.partition("=")
        is_named = name and level and level_key(text) not in known
        names.append(name if is_named else text)
        levels.append(level if is_named else text)
    if any(len(set(map(level_key, each))) < len(each) for each in (names, levels)):
        raise InputError(
            f"The contrast {contrast.name} compares a value with itself. Name each value once."
        )
    return names, levels


def _on_all(sides: list[Side]) -> Side:
    """Return the recordings that some sides have in common."""
    sample = {}
    for person, places in sides[0].sample.items():
        shared = [at for at in places if all(at in side.sample.get(person, ()) for side in sides)]
        if shared:
            sample[person] = shared
    condition = next((side.condition for side in sides if side.condition), None)
    return Side(", ".join(side.name for side in sides), sample, condition)


def _keeping(side: Side, people: Container[str]) -> Side:
    return side._replace(sample={who: own for who, own in side.sample.items() if who in people})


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


def _account_for_others(
    contrast: Contrast, levels: Sequence[str], recordings: list[Recording], values: list[str]
) -> None:
    """Name those who are on no side, with a warning if their value is blank or a slip."""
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
    contrast, title = design.contrast, f"The test of {design.contrast.name}"
    tested = [fold_heading(each.column) for each in factors_of(contrast)]
    covariates = [name for name in covariates if fold_heading(name) not in tested]
    columns = covariates if contrast.second else [contrast.column, *covariates]
    headings = list(next(iter(people.values()), {}))
    cells = pd.DataFrame(index=[person for group in design.groups for person in group])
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
    design = replace(design, sides=[_keeping(side, cells.index) for side in design.sides])
    sizes = [len(group) for group in design.groups]
    if min(sizes) < 2:
        counts = " and ".join(str(len(side.sample)) for side in design.sides)
        raise InputError(f"{title} needs at least 2 people on each side, but has {counts}.")
    predictor, main_effects = _group_columns(design.between, sizes)
    if not contrast.second:
        predictor = _as_numbers(cells[contrast.column], allow_levels=False)
    numbers = [_as_numbers(cells[name], allow_levels=True) for name in covariates]
    nuisance = np.hstack([np.empty((len(cells), 0)), *main_effects, *numbers])
    if len(cells) < nuisance.shape[1] + 2 + (0 if predictor is None else predictor.shape[1]):
        raise InputError(f"{title} has {len(cells)} people, too few for {list_names(columns)}.")
    return replace(design, covariates=covariates, predictor=predictor, nuisance=nuisance)


def _group_columns(between: tuple[int, ...], sizes: list[int]) -> tuple[Real | None, list[Real]]:
    """Return the columns of 0 and 1 that are tested. Of two factors, each alone is allowed for."""
    if not between:
        return None, []
    levels = np.unravel_index(np.repeat(np.arange(len(sizes)), sizes), between)
    columns: list[Real] = [
        np.eye(count)[own, 1:] for count, own in zip(between, levels, strict=True)
    ]
    if len(columns) == 1:
        return columns[0], []
    return np.einsum("pi,pj->pij", *columns).reshape(sum(sizes), -1), columns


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
    factors = [factor for each in contrasts for factor in factors_of(each)]
    levels = [(each.column, level) for each in factors for level in each.levels]
    levels += [(column, level.partition("=")[2]) for column, level in levels if "=" in level]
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
