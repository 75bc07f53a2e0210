"""What a cohort shows as a whole, and its report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.band_pairs import BandPair, by_role
from .._core.errors import InputError, check_option
from .._core.result import SUMMARY, Block
from .._core.typing import Integers, Real
from ..analysis.collection import Collection, Key
from ..analysis.methods import with_references
from ..analysis.pages import build_report, collect_figures
from ..analysis.report import counted, fault_block
from ..connectivity.network import Network
from ..connectivity.nodes import NodeTable, VertexMap, waveform_table
from ..harmoni.result import HarmoniNetworks
from ..viz.names import readable_names
from ..viz.style import plain
from .design import CHANCE
from .networks import Asymmetry, GroupNetwork, GroupTest, as_text, plot_asymmetry
from .plot import plot_sides
from .studies import GroupEffects, in_words

_SECTIONS = ["Overview", "Interactions", "Verdicts", "Waveform", "Mean networks"]
_LISTED_RECORDINGS = 500
#: The report maps these in every contrast, and any other in which it finds an effect.
_MAPPED = ("cross", "harmonic", "local", "slow_power")
_MOST_MAPS = 7
_CORRECTIONS = {
    "bonferroni": "with Bonferroni's correction over each network's edges",
    "fdr": "at a false discovery rate over each network's edges",
    "permutation": "against the permuted maximum over each network's edges",
    "none": "without correction",
}


@dataclass(eq=False, repr=False)
class GroupAnalysis(Collection):
    """The outcome of :func:`run_cohort` or :func:`analyze_group`.

    A person counts once: their recordings are averaged first, in Fisher's z. As in
    :class:`Analysis`, the properties and the figures show the first of several ``pairs`` of bands,
    and :meth:`select` gives another. ``tests`` has them all.

    Attributes
    ----------
    names : list of str
        The labels or channels that every recording has.
    pairs : list of BandPair
        The people's mean bands.
    results : dict
        Each mean, table and test, by ``(measure, name of the pair, condition)``.
    recordings : pandas.DataFrame
        A row a recording: ``name``, its entities, ``status``, ``result`` and ``message``.
    people : pandas.DataFrame
        A row a person (and ``pair``, if there are several): their bands, the asymmetry index of
        their cross-frequency network before and after Harmoni, how many of their edges have each
        verdict, and how their bands were chosen (``slow_from``, ``fast_from``).
    vertex_labels, positions : array | None
        As in :class:`Analysis`, for figures.
    parameters : dict
        The settings of the group step, with its seed.
    warnings : list of str
        What limits the group result. Those of each recording are in ``recordings``.
    comparison : pandas.DataFrame | None
        From :func:`reanalyze_lemon`: this group's figures beside the published ones.
    sensors : pandas.DataFrame | None
        As in :class:`Analysis`, for figures.
    sides : dict
        The means of each side of the contrasts, under keys like those of ``results``. Read them
        with :meth:`select`, as in ``group.select(condition="task rest").plot()``.
    """

    names: list[str]
    recordings: pd.DataFrame
    people: pd.DataFrame
    vertex_labels: Integers | None = None
    positions: Real | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    comparison: pd.DataFrame | None = None
    sensors: pd.DataFrame | None = None
    sides: dict[Key, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.sides = {Key(*key): mean for key, mean in self.sides.items()}

    @classmethod
    def _migrate(cls, fields: dict[str, Any]) -> Self:
        comparison = fields.get("comparison")
        if comparison is not None:
            fields["parameters"]["simulated"] = "simulated" in comparison.columns[1]
        pair, results = _results_of_format_one(fields)
        return cls(**fields, pairs=[pair], results=results)

    @property
    def label_table(self) -> pd.DataFrame:
        """A row a node: its mean ``local_before`` and ``tli``, and the people with each class."""
        return self.get("waveform").table

    @property
    def mean(self) -> dict[str, Real]:
        """The networks of :class:`HarmoniNetworks`, averaged over people by way of Fisher's z."""
        networks = reversed(self._of_type(Network).values())
        return {name: values for each in networks for name, values in each.matrices.items()}

    @property
    def verdict_counts(self) -> dict[str, dict[str, Integers]]:
        """By network and verdict, the people in whom each edge has it in any recording."""
        networks = self._of_type(GroupNetwork).items()
        return {name: each.verdict_counts for name, each in networks if each.verdict_counts}

    @property
    def tests(self) -> dict[str, GroupTest]:
        """The tests of each edge, by title.

        They are ``"cross: after - before"``, ``"cross: after - before, z-scored"``, the same for
        "harmonic", and each network of each contrast, as in ``"cross_after: task EC - EO"``.
        With several pairs of bands, a title ends in the pair's name, in brackets.
        """
        return {each.title: each for each in self.results.values() if isinstance(each, GroupTest)}

    @property
    def asymmetry(self) -> pd.DataFrame:
        """The asymmetry index's paired t-test and Tu's test, with and without the diagonal."""
        return self.get("asymmetry").table

    @property
    def vertex_map(self) -> mne.SourceEstimate | None:
        """The mean 1:n coherence of each vertex with itself as a SourceEstimate, or None."""
        found = self.get("vertex_map")
        return found.to_estimate() if found else None

    @property
    def effects(self) -> dict[str, GroupEffects]:
        """Each contrast and predictor in every measure, by names such as "task EC - EO"."""
        return {each.contrast.name: each for each in self._of_type(GroupEffects).values()}

    def long(self) -> pd.DataFrame:
        """Return a tidy row for each recording, condition, measure and place.

        Returns
        -------
        values : pandas.DataFrame
            ``subject`` and the other entities, ``pair``, ``condition``, ``measure``, ``place`` and
            ``value``. A group with over about two million edges in all has only its labels here.
        """
        if Key("long") not in self.results:
            raise InputError(
                "A group of format 1 holds no values by person. Run analyze_group again."
            )
        return self.results[Key("long")].rows()["long"]

    def select(
        self, pair: str | int | BandPair | None = None, condition: str | None = None
    ) -> Self:
        # The tables list all of the results, and would count people again on each side.
        whole = replace(self, results=self.results | self.sides) if condition else self
        narrowed = Collection.select(whole, pair, condition)
        if pair is not None and "pair" in self.people:
            own = self.people[self.people["pair"] == narrowed.pairs[0].name]
            narrowed.people = own.drop(columns="pair").reset_index(drop=True)
        return narrowed

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each edge of the "cross" and the "harmonic" network.

        Returns
        -------
        edges : pandas.DataFrame
            ``network``, ``source``, ``target``, the means ``before`` and ``after``, and the people
            with each verdict: ``n_genuine``, ``n_harmonic`` and ``n_undetermined``.
        """
        return self._without_long().tables()["edges"]

    def labels(self) -> pd.DataFrame:
        """Return a row for each node: ``label_table``, and the means of any other measure.

        Returns
        -------
        labels : pandas.DataFrame
        """
        return self._without_long().tables()["labels"]

    def plot(self, network: str = "cross", *, axes: Sequence[Axes] | None = None) -> Figure:
        """Draw a mean network before and after Harmoni on one scale, and the difference.

        Parameters
        ----------
        network : "cross" | "harmonic"
            Which one.
        axes : list of three Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        return self._network(network, lambda each: each.listed).plot(axes=axes)

    def plot_contrast(
        self, measure: str = "cross", contrast: str | None = None, *, matrices: bool = False
    ) -> Figure:
        """Map a measure on each side of a contrast, and its difference.

        The sides share one colour scale and the differences another, before and after Harmoni
        alike. A network is drawn as each node's mean over its edges. On the cortex, a black line
        encloses the labels that are significant after the correction over all that was tested.

        Parameters
        ----------
        measure : str
            A network, such as "cross", or a measure of the nodes, such as "tli" or "slow_power".
        contrast : str | None
            A name in :attr:`effects`. None is the first.
        matrices : bool
            Whether to draw every edge of a network.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        mapped = {name: each for name, each in self.effects.items() if each.differences}
        if not mapped:
            raise InputError("This group has no maps of a contrast. Run analyze_group with one.")
        contrast = next(iter(mapped)) if contrast is None else contrast
        check_option("contrast", contrast, mapped)
        effects = mapped[contrast]
        check_option(
            "measure", measure, {*map(_unstaged, effects.differences), *effects.differences}
        )
        stages = [name for name in effects.differences if measure in (name, _unstaged(name))]
        is_network = effects.differences[stages[0]].ndim == 2
        if matrices and not is_network:
            raise InputError(f"{measure} has a value for each node, and no matrix.")

        def title(name: str, stage: str) -> str:
            return f"{name}, {stage.rpartition('_')[2]} Harmoni" if len(stages) > 1 else name

        means: dict[str, Real] = {}
        for side in effects.sides:
            own = self.select(condition=side)._values()
            means |= {title(side, stage): own[stage] for stage in stages if stage in own}
        differences = {title(contrast, stage): effects.differences[stage] for stage in stages}
        found = effects.table.query("test == 'labels' and p_overall <= @effects.alpha")
        network = self.get(_unstaged(measure)) if is_network else None
        label = network.measure if network else "dB" if measure.endswith("_power") else "Mean"
        figure = plot_sides(
            means,
            differences,
            label,
            self.names,
            self._context(),
            directed=network.directed if network and matrices else None,
            outline=np.isin(self.names, found["place"][found["measure"] == stages[0]]),
        )
        figure.suptitle(plain(in_words(measure)))
        return figure

    def _values(self) -> dict[str, Real]:
        """Return the mean of each measure, under the name that its test has."""
        tables = [each.table.select_dtypes("number") for each in self._of_type(NodeTable).values()]
        columns = {str(name): each.to_numpy() for table in tables for name, each in table.items()}
        return self.mean | columns

    def plot_asymmetry(
        self, *, diagonal: bool = True, axes: Sequence[Axes] | None = None
    ) -> Figure:
        """Draw each person's asymmetry index before and after Harmoni, and its change.

        Parameters
        ----------
        diagonal : bool
            Whether the index includes the diagonal, as in the Harmoni paper.
        axes : list of two Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        return plot_asymmetry(self.select(0).people, diagonal, axes)

    def report(self, *, title: str | None = None) -> mne.Report:
        """Return the group report.

        Parameters
        ----------
        title : str | None
            Its heading. None gives the size of the cohort.

        Returns
        -------
        report : mne.Report
        """
        title = title or f"Cross-frequency coupling in a cohort of {self._n_people}"
        contrasts = [f"Contrast: {name}" for name in self.effects]
        order = [*contrasts, *_SECTIONS, "What Harmoni changes", ..., "Recordings", "Methods"]
        return build_report(title, _report_blocks(self), order, self.names)

    def figures(self) -> dict[str, Figure]:
        """Draw every figure of the report, to save as SVG or PDF.

        Returns
        -------
        figures : dict
            Matplotlib figures, by names that suit a file.
        """
        return collect_figures(_report_blocks(self))

    def methods(self) -> str:
        """Return the report's methods paragraph, followed by its references."""
        text, references = _methods_text(self)
        return "\n".join([text, "", *references])

    @property
    def _n_people(self) -> int:
        return self.people["subject"].nunique()

    def _without_long(self) -> Self:
        narrowed = self.select()
        narrowed.results.pop(Key("long"), None)
        return narrowed

    def summary(self) -> dict[str, str]:
        failed = int((self.recordings.status == "failed").sum())
        return {
            "People": str(self._n_people),
            "Recordings": f"{len(self.recordings) - failed} analysed, {failed} failed",
            "Nodes": str(len(self.names)),
            "Tests": str(len(self.tests)),
        }


def _report_blocks(group: GroupAnalysis) -> Iterator[Block]:
    """Yield the results' own blocks, the contrasts first, and who is in the group."""
    failed = group.recordings.status == "failed"
    n_warned = int((~failed & (group.recordings.message.fillna("") != "")).sum())
    faults = ["These files are simulated."] if group.parameters.get("simulated") else []
    if failed.any():
        faults.append(f"{counted(int(failed.sum()), 'recording')} failed.")
    if n_warned:
        warned = counted(n_warned, "recording")
        faults.append(f"{warned} came with warnings, listed under Recordings.")
    if len(group.pairs) == 1:
        for name in group.effects:  # The first block with a title takes its place in the summary.
            yield Block(SUMMARY, f"Contrast: {name}", [""])
    if not group.parameters["parc"]:
        edges = group.people.filter(regex="_genuine$").sum(axis=1)
        having = group.people["subject"][edges > 0].nunique()
        text = f"{having} of {group._n_people} people have a genuine edge between channels."
        yield Block(SUMMARY, "Edges", [text])
    yield from _overview(group)
    for pair in group.pairs:
        for block in _contrast_maps(group.select(pair)):
            several = len(group.pairs) > 1
            yield block._replace(title=f"{block.title} ({pair.name})") if several else block
    # A contrast's single edges come after its other tests.
    results = sorted(group.results.items(), key=lambda each: isinstance(each[1], GroupTest))
    yield from replace(group, results=dict(results)).blocks()
    yield from _recordings(group)
    used = (
        f"{(~failed).sum()} recordings of {group._n_people} people, with mean slow and fast bands "
        f"of {'; '.join(map(str, group.pairs))}."
    )
    used = f"{used} {_on_lengths(group)}".strip()
    yield fault_block(used, [*faults, *group.warnings], "Overview")
    yield Block("Methods", "Ready to paste", list(_methods_text(group)))


def _unstaged(measure: str) -> str:
    return measure.removesuffix("_before").removesuffix("_after")


def _contrast_maps(group: GroupAnalysis) -> Iterator[Block]:
    """Yield each contrast's maps: of the main measures, and of those that have an effect."""
    has_places = group.vertex_labels is not None or group.sensors is not None
    for name, effects in group.effects.items():
        if not effects.differences:  # An earlier release saved it.
            continue
        found = effects.table.query("p_overall <= @effects.alpha")["measure"].map(_unstaged)
        kinds = {_unstaged(measure): each.ndim for measure, each in effects.differences.items()}
        for measure in list(dict.fromkeys([*_MAPPED, *found]))[:_MOST_MAPS]:
            section, title = f"Contrast: {name}", f"Maps of {in_words(measure)}"
            if measure in kinds and has_places:
                unit = "z-scores" if effects.contrast == CHANCE else "in Fisher's z"
                caption = f"Each node's mean over its edges. Differences are {unit}."
                if kinds[measure] == 1:
                    caption = "On the cortex, a black line encloses what is significant overall."
                yield Block(section, title, [group.plot_contrast(measure, name)], caption)
            if measure == "cross":
                figure = group.plot_contrast(measure, name, matrices=True)
                yield Block(section, title, [figure], "Every edge, significant or not.")


def _overview(group: GroupAnalysis) -> Iterator[Block]:
    recordings = group.recordings.rename(columns={"name": "recording"})
    if group.comparison is not None:
        note = (
            "The paper used fsaverage's own head model and bands that were checked by eye, so the "
            "figures need not agree to the digit. An empty cell was not published or not computed."
        )
        if group.parameters.get("simulated"):
            note = f"These files are simulated. Nothing in this report is a LEMON result. {note}"
        yield Block("Overview", "Beside the paper", [note, as_text(group.comparison, "g")])
    failed = recordings[recordings.status == "failed"]
    text = (
        f"{len(recordings) - len(failed)} recordings of {group._n_people} people were analysed "
        f"on {len(group.names)} {'labels' if group.parameters['parc'] else 'channels'}, and "
        f"{len(failed)} failed. Each person counts once: their recordings are averaged first."
    )
    listed = failed[["recording", "message"]].head(_LISTED_RECORDINGS)
    yield Block(
        "Overview", "The cohort", [text, list(group.warnings), listed if len(failed) else ""]
    )
    unresolved = group.parameters.get("unresolved")
    if unresolved:
        text = (
            f"The montage cannot resolve {len(unresolved)} of {len(group.names)} labels. If all of "
            "the cortex were equally active, most of their signal would come from over 3 cm away. "
            f"An effect there may lie elsewhere: {', '.join(readable_names(unresolved))}."
        )
        yield Block("Overview", "What the montage resolves", [text])
    if group.tests:
        note = f"Two-sided t-tests of each edge's Fisher z, at {group.parameters['alpha']:g}. "
        if group.parameters["correction"] == "none":
            note += "No row is corrected."
        else:
            note += "Each row is corrected over its own edges, and not for the other rows."
        note += " The summary rests on none of them."
        tests = pd.DataFrame([test.summary() for test in group.tests.values()])
        yield Block("Overview", "Tests of single edges", [note + _on_covariates(group), tests])


def _recordings(group: GroupAnalysis) -> Iterator[Block]:
    settings = group.parameters
    note = f"At most {_LISTED_RECORDINGS} rows are shown. The CSV files have all."
    people = group.people.head(_LISTED_RECORDINGS)
    bands = people.iloc[:, :6].join(people.filter(["slow_from", "fast_from", "pair"]))
    yield Block("Recordings", "Each person's bands in Hz", [note, bands])
    listed = group.recordings.filter(["name", "status", "cleaning", "message"])
    listed = listed.rename(columns={"name": "recording"})
    yield Block("Recordings", "Status and warnings", [listed.head(_LISTED_RECORDINGS)])
    facts = {key: settings[key] for key in ("parc", "head", "diagonal", "n_permutations", "seed")}
    text = "; ".join(f"{key}: {value}" for key, value in (facts | settings["versions"]).items())
    yield Block("Recordings", "Settings and software", [text])


def _methods_text(group: GroupAnalysis) -> tuple[str, list[str]]:
    """Return the paragraph on the group step, and its references."""
    settings = group.parameters
    if settings.get("recording_methods"):
        first = "Each recording was analysed by itself. Numbers that vary are given as their range."
        sentences = [first, settings["recording_methods"]]
    else:
        version = settings["versions"]["mne-cfcharm"]
        sentences = [f"Each recording was analysed with mne-cfcharm {version}."]
    sentences.append(_on_lengths(group))
    sentences.append("A person's recordings were averaged first, networks in Fisher's z.")
    if group.tests:
        corrections = dict.fromkeys(_CORRECTIONS[test.correction] for test in group.tests.values())
        sentences.append(
            "Edges were compared with two-sided t-tests, after Idaji et al. (2022), "
            f"{' or '.join(corrections)}.{_on_covariates(group)} The change by Harmoni was also "
            "tested in z-scores over each person's edges, and in the asymmetry index without its "
            "diagonal, whose dependence on its baseline was given Tu's test."
        )
    if any(key.measure == "recurring" for key in group.results):
        sentences.append(
            "The share of people with an interaction was corrected for chance (Ince et al. 2021)."
        )
    searches = [each for key, each in group.results.items() if key.measure == "interactions"]
    sentences += dict.fromkeys(each.methods() for each in searches)
    sentences += dict.fromkeys(effect.methods() for effect in group.effects.values())
    if group.effects:
        sentences.append(
            "Residuals were permuted between people, or flipped in sign (Freedman and Lane 1983). "
            "Each measure was corrected over its places, by the mass of clusters formed at "
            "p < 0.01 where places have neighbours, and else by the maximum statistic. The same "
            "relabellings corrected over all measures (Westfall and Young 1993), and Bonferroni's "
            "factor over any further contrasts, predictors and pairs of bands."
        )
    if group.tests or group.effects:
        sentences.append(
            f"The level was α = {settings['alpha']:g}, and permutation tests drew "
            f"{settings['n_permutations']} times (seed {settings['seed']}), or used every "
            "relabelling of a small design."
        )
    return with_references(sentences)


def _on_lengths(group: GroupAnalysis) -> str:
    """Say how much of each recording the group uses, if that is not all."""
    keys = {"recording": "seconds_used", "condition": "seconds_used_a_condition"}
    used = {what: group.parameters.get(key) for what, key in keys.items()}
    if not any(key.condition for key in group.results):
        del used["condition"]
    parts = [
        f"{seconds:g} clean seconds of each {what}" for what, seconds in used.items() if seconds
    ]
    if not parts:
        return ""
    return f"The group used the first {' and '.join(parts)}, since coupling is higher in less data."


def _on_covariates(group: GroupAnalysis) -> str:
    """Say whether the tests of single edges allow for the covariates, if there are any."""
    if any(test.n_covariates for test in group.tests.values()):
        return " The tests of contrasts allow for the covariates."
    return (
        " The tests do not allow for covariates." if group.parameters.get("has_covariates") else ""
    )


def _results_of_format_one(fields: dict[str, Any]) -> tuple[BandPair, dict[Key, Any]]:
    """Take the results out of a file's fields, where each had a name of its own."""
    parameters, people = fields["parameters"], fields["people"]
    coupling, within = parameters["measures"]["cross"], parameters["measures"]["harmonic"]
    slow, fast = (
        (float(people[f"{band}_low"].mean()), float(people[f"{band}_high"].mean()))
        for band in ("fundamental", "harmonic")
    )
    pair = BandPair(slow, fast, n=int(coupling.split()[0].partition(":")[2]))
    networks = HarmoniNetworks(
        fields["names"], by_role(pair), fields.pop("mean"), within, "coh", (1, pair.n), 1, None, []
    )
    results: dict[str, Any] = {}
    verdict_counts = fields.pop("verdict_counts")
    for name, network in networks.split().items():
        network.columns = {f"n_{v}": count for v, count in verdict_counts.get(name, {}).items()}
        results[name] = GroupNetwork(**vars(network))
    results["waveform"] = waveform_table(fields.pop("label_table"), coupling)
    coherence, vertices = fields.pop("vertex_coherence"), fields.pop("vertices")
    if coherence is not None:
        subject = parameters.get("source_subject")
        results["vertex_map"] = VertexMap(coherence, vertices, subject, f"local {coupling}")
    results["asymmetry"] = Asymmetry(fields.pop("asymmetry"))
    results |= fields.pop("tests")
    return pair, {Key(name, pair.name): each for name, each in results.items()}
