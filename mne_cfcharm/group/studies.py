"""What a study finds across people: effects, recurring interactions, and every person's values."""

import re
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.errors import list_names
from .._core.result import SUMMARY, Block, ReportContext, Result
from .._core.typing import Real
from ..interactions.result import count_in_words, short_table
from ..stats.effects import POWER, prevalence, prevalence_bound
from ..viz.names import readable_names
from .design import CHANCE, Contrast, Sample, factors_of
from .plot import plot_effects, size_interval

#: The rows that a report shows of a table of effects, and of one with a row for each recording.
_LISTED_EFFECTS = 16
_LISTED_ROWS = 200
#: In metres: rows whose ends both lie this near are one interaction.
_NEAR = 0.03
#: More candidates for the centre of an interaction add nothing but time.
_MAX_CENTRES = 300
_LABELS = ["slow_label", "fast_label"]
_POSITIONS = [f"{end}_{axis}" for end in ("slow", "fast") for axis in "xyz"]
#: The findings that the summary lists.
_LISTED_FINDINGS = 3
#: In dB: the summary bounds the prevalence at this level, which no data may choose.
_STATED_LEVEL = -12
_BEYOND, _EXPLAINED = "cannot explain it", "can explain it"
_MEASURES = {
    "cross": "cross-frequency coupling",
    "harmonic": "fast-band synchrony",
    "fundamental": "slow-band synchrony",
    "local": "harmonic strength",
    "tli": "Time Locked Index",
    "mean_emi": "eMI",
    "pac": "phase-amplitude coupling",
    "slow_power": "slow-band power",
    "fast_power": "fast-band power",
    "frequency_ratio": "fast over slow frequency",
    "amplitude_ratio": "fast over slow amplitude",
    "peak_trough": "peak-trough symmetry",
    "rise_decay": "rise-decay symmetry",
    "period": "length of slow cycles",
    "burst_share": "share of cycles in bursts",
    "interactions": "interaction strength",
}
_BETWEEN_NODES = re.compile("( → | – )")
UNRESOLVED = (
    "† The montage cannot resolve this label: most of its signal comes from over 3 cm away."
)


def in_words(measure: str) -> str:
    """Return a measure's name for a reader."""
    name, _, stage = measure.rpartition("_")
    if stage not in ("before", "after"):
        return _MEASURES.get(measure, measure.replace("_", " "))
    return in_words(name) + ("" if name == "local" else f" {stage} Harmoni")


def place_in_words(place: str, unresolved: list[str]) -> str:
    """Return a label or an edge for a reader, with † on each label that is not resolved."""
    parts = _BETWEEN_NODES.split(place)
    names = zip(parts, readable_names(parts), strict=True)
    return "".join(name + ("†" if part in unresolved else "") for part, name in names)


@dataclass(eq=False, repr=False)
class GroupEffects(Result):
    """One contrast or predictor, tested in everything that was measured.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows of :meth:`to_data_frame`.
    contrast : Contrast
        What was compared. A predictor has only its ``column``.
    covariates : list of str
        What was allowed for.
    n_people : int
        Those in the test.
    alpha : float
        The family-wise error.
    warnings : list of str
        What limits the tests.
    sides : dict
        The number of people on each side, by the name that :meth:`GroupAnalysis.select` takes.
    differences : dict of array
        Each measure's ``difference`` at every node, or as a matrix of edges in Fisher's z.
    averages : pandas.DataFrame | None
        A row a measure: ``difference``, ``low``, ``high``, ``effect_size`` and ``t`` of its mean
        over all places. No choice of a place flatters these.
    n_questions : int
        The contrasts and predictors, in all pairs of bands, that share ``alpha`` in ``p_overall``.
    smallest_p : float
        The smallest ``p_overall`` that the relabellings allow.
    detectable : tuple of float | None
        The effect size that 80% of such studies find in a mean over places named in advance: as
        the only test, and after the correction over all.
    unresolved : list of str
        The labels that get most of their signal from over 3 cm away.
    """

    table: pd.DataFrame
    contrast: Contrast
    covariates: list[str]
    n_people: int
    alpha: float
    warnings: list[str] = field(default_factory=list)
    _: KW_ONLY
    sides: dict[str, int] = field(default_factory=dict)
    differences: dict[str, Real] = field(default_factory=dict)
    averages: pd.DataFrame | None = None
    n_questions: int = 1
    smallest_p: float = 0.0
    detectable: tuple[float, float] | None = None
    unresolved: list[str] = field(default_factory=list)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each label, region and significant cluster, and each network's largest.

        Returns
        -------
        effects : pandas.DataFrame
            With these columns.

            measure, place
                Such as "tli" and a label, or "cross_after" and a set of edges.
            test
                "labels" (clusters of neighbours, or the largest t on channels), "network" (the
                network-based statistic), "regions" (those named in advance) or "people".
            difference, low, high, effect_size, t
                As in :func:`~mne_cfcharm.stats.effect_test`; networks are in Fisher's z. Those of a
                cluster are of its mean, and flatter it, since the same data chose it.
            p_value
                Corrected within the measure and test.
            power_differs
                Whether the slow or the fast power differs there too, at an uncorrected ``alpha``.
            members
                The edges of a cluster, as "source → target", joined by semicolons.
            size_low, size_high
                The interval of ``effect_size``.
            p_overall
                Corrected over all measures, contrasts, predictors and pairs of bands.
            p_controlled, p_overall_controlled, survives
                That the effect is larger than the change of power can give, corrected like
                ``p_value`` and ``p_overall``, and whether the first reaches ``alpha``. Only such an
                effect is evidence of changed coupling. Measures of power have NaN.

            A test against chance, or of results without power, has no columns on power.
        """
        return self.table.copy()

    def leading(self) -> pd.DataFrame:
        """Return the clearest row of each measure and test, the smallest p-value first.

        Returns
        -------
        effects : pandas.DataFrame
        """
        ranked = self.table.dropna(subset="t").sort_values("t", key=lambda t: -t.abs())
        return ranked.sort_values("p_value", kind="stable").drop_duplicates(["measure", "test"])

    def findings(self) -> pd.DataFrame:
        """Return what is significant after the correction over all that was tested, in words.

        Returns
        -------
        findings : pandas.DataFrame
            A row for each measure's rises, and one for its falls: ``measure``, ``change``,
            ``where``, the ``effect_size`` with its interval, ``p_overall`` and ``power``. The place
            that is named is the clearest that the montage resolves. † marks one that it does not.
        """
        table = self._with_overall()
        return self._described(table[table["p_overall"] <= self.alpha])

    def _described(self, found: pd.DataFrame) -> pd.DataFrame:
        found = found.sort_values("t", key=lambda t: -t.abs())
        found = found.sort_values("p_overall", kind="stable")
        alike = found.groupby(["measure", "test", found["t"] > 0], sort=False)
        columns = ["measure", "change", "where", "effect_size", "p_overall", "power"]
        return pd.DataFrame([self._finding(rows) for _, rows in alike], columns=columns)

    def _with_overall(self) -> pd.DataFrame:
        """Return the table. One that an earlier release saved gets Bonferroni's correction."""
        if "p_overall" in self.table:
            return self.table
        pvalues = self.table["p_value"] * len(self.leading())
        return self.table.assign(p_overall=pvalues.clip(upper=1))

    def _finding(self, rows: pd.DataFrame) -> list[Any]:
        """Describe the significant rows of one measure and sign, which come clearest first."""
        on_power, rows = _on_power(rows, self.alpha)
        places = [
            (place_in_words(place, self.unresolved), row)
            for row in rows.itertuples()
            for place in (row.members.split("; ") if row.members else [row.place])
        ]
        where, row = next((each for each in places if "†" not in each[0]), places[0])
        if len(places) > 1:
            where += f" and {len(places) - 1} more"
        change = "higher" if row.t > 0 else "lower"
        if self._is_f_test:
            change = "differs"
        return [in_words(row.measure), change, where, _size(row), row.p_overall, on_power]

    @property
    def _is_f_test(self) -> bool:
        return any(factor.further for factor in factors_of(self.contrast))

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw :meth:`leading`: significant effects in blue, or in orange if power can give them.

        A place that the data chose is left out unless it is significant.

        Parameters
        ----------
        ax : matplotlib.axes.Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        return plot_effects(self._in_words(self._drawn()), self.alpha, self.contrast.name, ax)

    def _in_words(self, rows: pd.DataFrame) -> pd.DataFrame:
        def place_of(row: Any) -> str:
            first, *others = row.members.split("; ") if row.members else [row.place]
            return place_in_words(first, self.unresolved) + (
                f" and {len(others)} more" if others else ""
            )

        places = [place_of(row) for row in rows.itertuples()]
        return rows.assign(measure=rows["measure"].map(in_words), place=places)

    def _drawn(self) -> pd.DataFrame:
        leading = self.leading()
        named = leading["test"].isin(["regions", "people"])
        return leading[named | (leading["p_value"] <= self.alpha)].head(_LISTED_EFFECTS)

    def rows(self) -> dict[str, Any]:
        table = self.table.copy()
        table.insert(list(table).index("members") + 1, "contrast", self.contrast.name)
        return {"effects": table}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        findings, title = self.findings(), f"Contrast: {self.contrast.name}"
        answer = self._answer(findings)
        shown = findings.head(_LISTED_FINDINGS)
        note = "The choice of a place flatters its size."
        if findings["where"].str.contains("†").any():
            note += f" {UNRESOLVED}"
        if len(findings) > len(shown):
            note = f"All {len(findings)} are below. {note}"
        listed = [list(map(self._sentence, shown.itertuples())), note] if len(shown) else []
        yield Block(SUMMARY, title, [answer, *listed, self._hints(findings), self._sensitivity()])
        if len(findings) > len(shown):
            yield Block(title, "Findings", [findings])
        if self.averages is not None:
            note = (
                "Each measure's mean over all labels or edges, with its "
                f"{1 - self.alpha:.0%} interval. No choice of a place flatters these, and none is "
                "corrected. Networks are in Fisher's z, and power is in dB over the person's "
                "own mean at 2-40 Hz."
            )
            if self.contrast == CHANCE:
                note = "Each measure's mean z-score over all labels or edges. None is corrected."
            yield Block(title, "Averaged over all places", [note, _estimates(self.averages)])
        note = (
            "The clearest place of each test, significant or not. Its p value is corrected over "
            "the places of that test, and p overall over all that was tested. p controlled is the "
            "p value of what a change of power cannot explain."
        )
        caption = (
            "Places that the data chose, which flatters their size. Blue is significant within its "
            "own test; orange is too, but a change of power can explain it."
        )
        leading = self._in_words(self._with_overall().loc[self.leading().index])
        figure = self.plot() if len(self._drawn()) else ""
        marked = UNRESOLVED if leading["place"].str.contains("†").any() else ""
        yield Block(title, "Effects", [note, _estimates(leading), marked, figure], caption)

    def _sentence(self, finding: Any) -> str:
        text = (
            f"{finding.measure}: {finding.change} at {finding.where}; "
            f"{'f' if self._is_f_test else 'd'} = {finding.effect_size}, "
            f"p = {finding.p_overall:.2g}."
        )
        return f"{text} Power {finding.power}." if finding.power else text

    def _question(self) -> str:
        """Return what a measure does if it has the effect."""
        contrast = self.contrast
        if contrast == CHANCE:
            return "exceeded chance"
        if not contrast.second:
            return f"changed with {contrast.column}"
        if contrast.by:
            own = factors_of(contrast)[0].name
            return f"showed an interaction, in which {contrast.by.name} depends on {own}"
        if contrast.further:
            return f"differed among {', '.join(contrast.levels)} ({contrast.column})"
        return f"differed from {contrast.column} {contrast.first} to {contrast.second}"

    def _answer(self, findings: pd.DataFrame) -> str:
        """Say what was asked of whom, and how much was found."""
        who = f"In {self.n_people} people"
        groups = self.sides
        if sum(groups.values()) > self.n_people:  # A side's name starts with that of its group.
            groups = {name.rpartition(", ")[0]: count for name, count in groups.items()}
        if any(count < self.n_people for count in groups.values()):
            who += f" ({'; '.join(f'{name}: {count}' for name, count in groups.items())})"
        if self.covariates:
            who += f", allowing for {', '.join(self.covariates)}"
        measures = (self.table if self.averages is None else self.averages).dropna(subset="t")
        answer = (
            f"{who}, {findings['measure'].nunique()} of {measures['measure'].nunique()} measures "
            f"{self._question()}, after one correction over all tests"
        )
        if self.n_questions > 1:
            answer += f" in all {self.n_questions} questions"
        answer += f" (α = {self.alpha:g})."
        if self.contrast == CHANCE:
            answer += " A harmonic is coupling too, also after Harmoni: go by the verdicts."
        controlled = findings[findings["power"].isin([_BEYOND, _EXPLAINED])]
        if len(controlled):
            beyond = controlled.loc[controlled["power"] == _BEYOND, "measure"].nunique()
            total = controlled["measure"].nunique()
            answer += f" Beyond what a change of power can explain: {beyond} of {total}."
        return answer

    def _hints(self, findings: pd.DataFrame) -> str:
        """Name what is significant in its own test alone, as if only that had been asked."""
        rows = self._described(self._with_overall().query("p_value <= @self.alpha < p_overall"))
        rows = rows[~rows["measure"].isin(findings["measure"])]
        if rows.empty:
            return ""
        hints = list_names(dict.fromkeys(rows["measure"] + " (" + rows["change"] + ")"), 6)
        return f"To be confirmed (significant only within the measure): {hints}."

    def _sensitivity(self) -> str:
        """Say what the study could have found."""
        if self.smallest_p > self.alpha:
            return (
                f"Nothing could have been found: no p-value can be below {self.smallest_p:.2g} "
                "here. That takes more people, or more permutations."
            )
        if self.detectable is None:
            return ""
        alone, overall = self.detectable
        return (
            f"Could have been found ({POWER:.0%} power): {'f' if self._is_f_test else 'd'} = "
            f"{overall:.1f} in a mean over places, or {alone:.1f} as the only test. Smaller or "
            "more local effects are not ruled out."
        )

    def methods(self) -> str:
        allowing = f", allowing for {', '.join(self.covariates)}," if self.covariates else ""
        text = f"The effect of {self.contrast.name} was tested in {self.n_people} people{allowing}"
        if self.contrast == CHANCE:
            return (
                f"{text} with a one-sided test of z-scores: each coherence against its circular "
                "time shifts, and phase-amplitude coupling by its own p-value."
            )
        text += f" with {'an F-test' if self._is_f_test else 'a two-sided t-test'}."
        if "survives" in self.table:
            text += (
                " It was also tested against a bound on what the observed changes in band power "
                "could produce (mne-cfcharm's own procedure)."
            )
        return text

    def summary(self) -> dict[str, str]:
        leading = self.leading()
        return {
            "Contrast": self.contrast.name,
            "People": str(self.n_people),
            "Significant": f"{(leading['p_value'] <= self.alpha).sum()} of {len(leading)} tests",
        }


def _size(row: Any) -> str:
    """Return an effect size with its interval."""
    low, high = size_interval(row)
    return f"{row.effect_size:.2f} ({low:.2f} to {high:.2f})"


def _estimates(rows: pd.DataFrame) -> pd.DataFrame:
    """Return rows of effects with each interval beside its estimate."""
    rows = rows.dropna(subset="t")
    shown = rows.assign(
        measure=rows["measure"].map(in_words),
        difference=[f"{r.difference:.3g} ({r.low:.2g} to {r.high:.2g})" for r in rows.itertuples()],
        effect_size=[_size(row) for row in rows.itertuples()],
    )
    hidden = ["low", "high", "test", "members", "power_differs", "p_overall_controlled", "survives"]
    shown = shown.drop(columns=["t", "size_low", "size_high", *hidden], errors="ignore")
    numbers = shown.select_dtypes(float)
    return shown.assign(**numbers.map("{:.3f}".format).where(numbers.notna(), ""))


def _on_power(rows: pd.DataFrame, alpha: float) -> tuple[str, pd.DataFrame]:
    """Say whether a change of power can account for a finding, and keep the rows that it cannot."""
    if "survives" not in rows or rows["p_controlled"].isna().all():
        return "", rows
    beyond = rows[rows["p_overall_controlled"] <= alpha]
    return (_BEYOND, beyond) if len(beyond) else (_EXPLAINED, rows)


@dataclass(eq=False, repr=False)
class Recurring(Result):
    """The genuine interactions that people share, with their prevalence."""

    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)

    def rows(self) -> dict[str, Any]:
        return {"recurring": self.table}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        note = (
            "Interactions are the same if both sources lie within 3 cm or, off the template, in "
            "the same labels. The prevalence is the share of the searched people who have it, "
            "beyond chance, with its 95% interval. Missed interactions make it too low."
        )
        if len(self.table):
            shown = self.table.drop(columns=_POSITIONS).head(_LISTED_EFFECTS)
            yield Block("Interactions", "Across people", [note, shown])

    def summary(self) -> dict[str, str]:
        return {"Interactions": str(len(self.table))}


def find_recurring(
    rows: pd.DataFrame, searched: Sample, alpha: float, on_template: bool
) -> Recurring:
    """Group the genuine rows around those that the most people share."""
    # Someone with several recordings has several chances of a false row.
    chances = [1 - (1 - alpha) ** len(places) for places in searched.values()]
    found = []
    for kind, left in rows.query("verdict == 'genuine'").groupby("kind"):
        while len(left):
            people = pd.factorize(left["subject"])[0]
            near = _near(left, either_way=kind == "fast", on_template=on_template)
            members = near[np.argmax([len(set(people[each])) for each in near])]
            alike, left = left[members], left[~members]
            labels = list(alike[_LABELS].value_counts().index[0])
            positions = alike.loc[(alike[_LABELS] == labels).all(axis=1), _POSITIONS].mean()
            count = alike["subject"].nunique()
            share = prevalence(count, len(searched), float(np.mean(chances)))
            found.append([kind, *labels, count, *share, alike["strength"].mean(), *positions])
    types: dict[str, type] = dict.fromkeys(["kind", *_LABELS], str)
    types["n_people"] = int
    types |= dict.fromkeys(["prevalence", "low", "high", "strength", *_POSITIONS], float)
    table = pd.DataFrame(found, columns=list(types)).astype(types)
    table = table.sort_values("n_people", ascending=False, kind="stable", ignore_index=True)
    return Recurring(table)


def bound_prevalence(
    rows: pd.DataFrame, powers: dict[str, list[Real]], kind: str, levels: Real
) -> pd.DataFrame | None:
    """Return a row a level, from each person's power in each recording, or None without any."""
    if not powers:
        return None
    having = rows.query("verdict == 'genuine'")["subject"]
    n_found = len(powers.keys() & set(having))
    # A place that one recording misses, the next may miss too. So their powers do not add up.
    people = np.array([np.mean(recordings, axis=0) for recordings in powers.values()])
    highs = [prevalence_bound(n_found, at_level) for at_level in people.T]
    counts = {"kind": kind, "level": levels, "n_people": len(people), "n_found": n_found}
    return pd.DataFrame(counts | {"power": people.mean(axis=0), "high": highs})


def _people(count: int) -> str:
    return "1 person" if count == 1 else f"{count} people"


def _near(rows: pd.DataFrame, either_way: bool, on_template: bool) -> np.ndarray:
    """Return which rows lie at the place of each of the first."""
    ends = rows[_POSITIONS].to_numpy(float).reshape(-1, 2, 3)
    if not (on_template and np.isfinite(ends).all()):  # Then any other label lies a metre away.
        ends = pd.factorize(rows[_LABELS].to_numpy().ravel())[0].reshape(-1, 2, 1)
    centres = ends[:_MAX_CENTRES, None]
    orders = [ends, ends[:, ::-1]] if either_way else [ends]
    distances = [np.linalg.norm(centres - each, axis=3).max(axis=2) for each in orders]
    return np.min(distances, axis=0) <= _NEAR


@dataclass(eq=False, repr=False)
class GroupComparisons(Result):
    """How many rows differ between conditions in each recording, and how many survive."""

    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)

    def rows(self) -> dict[str, Any]:
        return {"comparisons": self.table}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        note = (
            "Each recording's own trials, permuted. Only a row that survives the control for power "
            "and waveform is evidence of a change in coupling. The last columns give the lowest "
            "and the highest change of slow power, and their places."
        )
        section = f"Contrast: condition {self.table['contrast'][0]}"
        listed = self.table.drop(columns="contrast").head(_LISTED_ROWS)
        yield Block(section, "Within each person", [note, listed])

    def summary(self) -> dict[str, str]:
        return {"Recordings": str(len(self.table))}


@dataclass(eq=False, repr=False)
class LongTable(Result):
    """Every recording's values, kept as arrays until they are asked for."""

    #: A row a recording, with its entities.
    recordings: pd.DataFrame
    #: Each has a "measure", "condition" and "pair", its "places", and (n_recordings, n_places)
    #: "values".
    parts: list[dict[str, Any]]
    warnings: list[str] = field(default_factory=list)

    def rows(self) -> dict[str, Any]:
        tables = []
        for part in self.parts:
            n_recordings, n_places = part["values"].shape
            table = self.recordings.iloc[np.repeat(np.arange(n_recordings), n_places)]
            tags = {key: part[key] for key in ("pair", "condition", "measure")}
            places = np.tile(part["places"].astype(object), n_recordings)
            tables.append(table.assign(**tags, place=places, value=part["values"].ravel()))
        return {"long": pd.concat(tables, ignore_index=True)}

    def summary(self) -> dict[str, str]:
        return {"Values": str(sum(part["values"].size for part in self.parts))}


@dataclass(eq=False, repr=False)
class GroupInteractions(Result):
    """The rows of every recording of a group, each with its ``subject`` and ``recording``."""

    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)
    #: The people none of whose recordings could be searched. Earlier releases did not save them.
    unsearched: list[str] | None = None
    #: The upper bound on the prevalence at each level, if the search's power is known in anyone.
    bounds: pd.DataFrame | None = None

    def rows(self) -> dict[str, Any]:
        return {"interactions": self.table} | (
            {} if self.bounds is None else {"bounds": self.bounds}
        )

    def answer(self, n_people: int, alpha: float) -> str:
        """Say how many people have an interaction or, if none has, how many could."""
        n_unsearched = len(self.unsearched or [])
        n_searched = n_people - n_unsearched
        n_found = self.table.query("verdict == 'genuine'")["subject"].nunique()
        if not n_searched:
            return "No recording could be searched for interactions, so none is ruled out."
        if n_found or self.unsearched is None:
            text = (
                f"{n_found} of {_people(n_searched)} have a genuine interaction. By chance, up to "
                f"{100 * alpha:g}% of recordings have one."
            )
        else:
            text = f"No interaction was found in {_people(n_searched)}. "
            text += self._bound_in_words(n_searched)
        return f"{text} {n_unsearched} more could not be searched." if n_unsearched else text

    def _bound_in_words(self, n_searched: int) -> str:
        if self.bounds is None:
            return (
                "How many could have one is unknown, since the search's power was not measured. "
                "It comes with the maps, in recordings of up to 30 minutes."
            )
        row = self.bounds.set_index("level").loc[_STATED_LEVEL]
        what = f"{row['kind']} coupling of {_STATED_LEVEL} dB or more"
        percent = np.ceil(100 * row["high"])
        text = f"With 95% confidence, fewer than {percent:.0f}% of people have {what}."
        if percent == 100:
            text = f"That is too little evidence to say how many people have {what}."
        if row["n_people"] < n_searched:
            text += f" This rests on the {row['n_people']} in whom the search's power is known."
        return text

    def methods(self) -> str:
        text = "People who could not be searched were left out of it. " if self.unsearched else ""
        if self.bounds is not None:
            text += (
                "The upper 95% bound on the prevalence is that at which as few people would have "
                "had a finding in 5% of studies, given each person's power. That power was the "
                "share of planted interactions found, with one more try counted as missed, "
                "averaged over the person's recordings."
            )
        return text.strip()

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        genuine = self.table.query("verdict == 'genuine'")
        answer = self.answer(len(context.people), context.parameters["alpha"])
        answer += f" The rows of all recordings: {count_in_words(self.table)}."
        # Channels alone rarely show an interaction, and may have genuine edges without one.
        has_edges = context.people.filter(regex="_genuine$").to_numpy().any()
        is_bounded = self.bounds is not None and not has_edges
        if context.parameters["parc"] or len(genuine) or is_bounded:
            yield Block(SUMMARY, "Interactions", [answer])
        listed = genuine[["recording"]].join(short_table(genuine).drop(columns="verdict"))
        table = listed.head(_LISTED_ROWS) if len(listed) else ""
        names = list_names(self.unsearched) if self.unsearched else ""
        left_out = names and f"The subjects who could not be searched are named {names}."
        yield Block("Interactions", "In each recording", [answer, left_out, table])
        if self.bounds is not None:
            note = (
                "The last column is the upper 95% bound on the share of people who have an "
                "interaction of that level or more. A level is the fast source's power over the "
                "recording's, in dB in its band. The column power is the search's, over people."
            )
            yield Block("Interactions", "How many people could have one", [note, self.bounds])

    def summary(self) -> dict[str, str]:
        return {"Rows": count_in_words(self.table)}
