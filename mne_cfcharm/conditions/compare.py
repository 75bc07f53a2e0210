"""Whether coupling differs between two conditions of one recording."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._core.band_pairs import BandPair, choose_pair, highest_band, request_pac_pair, request_pair
from .._core.bands import around, centre, check_freqs
from .._core.errors import InputError, as_seed, check_alpha, check_integer, check_option
from .._core.filtering import downsampled, without_hum
from .._core.memory import check_pairs, check_size
from .._core.messages import reporting, warn
from .._core.parallel import one_blas_thread
from .._core.result import SUMMARY, Block, ReportContext, Result
from .._core.signals import Signals
from .._core.typing import Band, Inst, Integers, Mask, PathLike, Picks, Rng, Verbose
from ..edges.verdict import are_mixed
from ..interactions.find import EDGE_KINDS, lead_field_for, scalp_of, search_signals
from ..interactions.result import Interactions
from ..io.convert import as_signals
from ..io.inputs import as_recording
from ..io.trials import BASELINE, common_trial_length, in_pieces, in_trials, read_conditions
from ..source.inverse import HeadOptions
from ..source.labels import LabelExtractor, fit_and_mix, read_for_source_space
from ..stats.pvalues import surrogates_needed
from ..viz.style import BLUE, GREY, ORANGE, get_axes, plain
from . import cells
from .change import compare_cells

_OF_AMPLITUDE = ("pac", "local_pac", "pac_map")
_MEASURES = ("cross", "harmonic", "fundamental", "local", *_OF_AMPLITUDE, "interactions")
_FEW_TRIALS = 6
_LISTED = 8


@dataclass(eq=False, repr=False)
class ConditionTest(Result):
    """What :func:`compare_conditions` found.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows of :meth:`to_data_frame`.
    measure : str
        What was compared.
    first, second : str
        The conditions.
    n_trials : tuple of int
        The trials of each.
    alpha : float
        The family-wise error.
    seed : int
        Repeats the test when passed as ``rng``.
    warnings : list of str
        What limits the test.
    """

    table: pd.DataFrame
    measure: str
    first: str
    second: str
    n_trials: tuple[int, int]
    alpha: float
    seed: int
    warnings: list[str] = field(default_factory=list)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each edge, signal, cell of a map or interaction.

        Returns
        -------
        rows : pandas.DataFrame
            With these columns, and for a map ``phase_freq`` and ``amp_freq``.

            source, target
                The slow and the fast source.
            first, second, difference
                The length of the mean of the trials' coherencies, less what chance adds to it, and
                the second less the first.
            p_value
                That the conditions differ at all, corrected over the rows.
            p_controlled, survives
                That they differ by more than their changes of power and waveform can give,
                corrected likewise, and whether that reaches ``alpha``.
            source_power, target_power
                The change of each source's power in its band, in dB.
        """
        return self.table.copy()

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw each row's second condition against its first, and mark those that differ.

        Parameters
        ----------
        ax : matplotlib.axes.Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        figure, ax = get_axes(ax, (4.8, 4.4))
        first, second = self.table["first"], self.table["second"]
        differs, survives = self.table["p_value"] <= self.alpha, self.table["survives"]
        for rows, color, label in (
            (~differs, GREY, "not significant"),
            (differs & ~survives, ORANGE, "power or waveform can give it"),
            (survives, BLUE, "survives the control"),
        ):
            size = 8 if color == GREY and len(rows) > 100 else 22
            counted = f"{label} ({rows.sum()})"
            ax.scatter(first[rows], second[rows], size, color, lw=0, label=counted)
        top = 1.08 * np.nanmax([0.05, *first, *second])
        ax.plot([0, top], [0, top], color="black", lw=0.7)
        ax.set(xlim=(-0.02 * top, top), ylim=(-0.02 * top, top), title=f"Coupling: {self.measure}")
        ax.set(xlabel=plain(self.first), ylabel=plain(self.second))
        ax.legend(frameon=False, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.14))
        return figure

    def rows(self) -> dict[str, pd.DataFrame]:
        differing = self.table[self.table["p_value"] <= self.alpha]
        contrast = f"{self.second} - {self.first}"
        return {"comparisons": differing.assign(contrast=contrast, measure=self.measure)}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        section = f"Conditions: {self.second} - {self.first}"
        facts = self.summary()
        parts: list[Any] = [f"Over {facts['Trials']} trials, {facts['Differences']}."]
        if len(self.table):
            measure = self.measure.replace("_", " ").capitalize()
            yield Block(SUMMARY, section, [f"{measure}: {facts['Differences']}."])
            parts.append(self.table.sort_values(["p_controlled", "p_value"]).head(_LISTED))
        if len(self.table) > _LISTED:
            parts.append(self.plot())
        caption = "Only a difference that survives is evidence of a change in coupling."
        yield Block(section, self.measure.capitalize(), parts, caption)

    def methods(self) -> str:
        return (
            f"Coupling in {self.first} and {self.second} was compared by permuting trials, with "
            "the maximum statistic. A difference was accepted only if it exceeded a bound on "
            "what the observed changes in power and waveform could produce (mne-cfcharm's own "
            "procedure)."
        )

    def summary(self) -> dict[str, str]:
        differ = (self.table["p_value"] <= self.alpha).sum()
        return {
            "Test": f"{self.measure}: {self.second} - {self.first}",
            "Trials": "{} and {}".format(*self.n_trials),
            "Differences": f"{differ} of {len(self.table)} differ, and "
            f"{self.table['survives'].sum()} by more than power and waveform explain",
        }


@dataclass(eq=False, repr=False)
class Strengths(Result):
    """The coherence of each genuine interaction's ends, in one condition."""

    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)

    def rows(self) -> dict[str, pd.DataFrame]:
        return {"strengths": self.table}

    def summary(self) -> dict[str, str]:
        return {"Interactions": str(len(self.table))}


def compare_conditions(
    inst: Inst,
    first: str | list[str],
    second: str | list[str],
    *,
    measure: str = "cross",
    slow: Band | str | BandPair = "auto",
    fast: Band | None = None,
    n: float | str = 2,
    parc: Any = None,
    alpha: float = 0.05,
    tmin: float | None = None,
    tmax: float | None = None,
    baseline: tuple[float, float] | None = None,
    phase_freqs: ArrayLike | None = None,
    amp_freqs: ArrayLike | None = None,
    n_permutations: int = 1000,
    head: str = "builtin",
    forward: Any = None,
    subjects_dir: PathLike | None = None,
    noise_cov: Any = None,
    method: str = "eLORETA",
    sfreq: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> ConditionTest:
    """Test whether coupling differs between two conditions, and by more than power or waveform do.

    Bands, label filters and interactions are found once, on both conditions. Then whole trials are
    permuted. See :doc:`/methods/studies`.

    Parameters
    ----------
    inst : Epochs | Raw
        The broadband data. The trials of a Raw are its annotations or stimulus codes.
    first, second : str | list of str
        Each condition's event names or annotations, or a query of the epochs' metadata.
    measure : str
        "cross", "harmonic" or "fundamental" for those networks; "local" for each signal's two
        bands; "pac" between signals, "local_pac" within each, or "pac_map" over frequencies; or
        "interactions" for the genuine rows of :func:`find_interactions`.
    slow, fast, n
        One pair of bands, as for :func:`analyze`, or for PAC as for :func:`classify_pac`.
    parc : str | path-like | list of mne.Label | None
        The atlas, as for :class:`LabelExtractor`. The default, None, stays on the channels, so that
        recordings without a head model, such as LFPs, can be compared.
    alpha : float
        The family-wise error over the rows.
    tmin, tmax : float | None
        The part of each trial to use, in seconds from its event. None is all of it. The data
        are filtered whole, and then cut.
    baseline : tuple of float | None
        Another window of the same length, such as ``(-1, 0)``. One of the two conditions is then
        "baseline": that window of the other one's trials.
    phase_freqs, amp_freqs : array | None
        The frequencies of "pac_map", in Hz.
    n_permutations : int
        The relabellings of the trials. The default is half that of the group tests, because each
        relabelling averages all trials of all rows.
    head, forward, subjects_dir, noise_cov, method
        The head model, as for :class:`LabelExtractor`.
    sfreq : float | None
        Only checked against the recording's own rate.
    picks, n_jobs, rng, verbose
        As for :func:`comodulogram`.

    Returns
    -------
    test : ConditionTest

    Examples
    --------
    >>> raw, _ = cfc.simulation.toy_scenario(1, rng=0)  # two synchronised rhythms with harmonics
    >>> onsets = np.arange(0, 60, 3)
    >>> _ = raw.annotations.append(onsets, 3, ["rest", "task"] * 10)  # nothing differs
    >>> test = cfc.compare_conditions(raw, "rest", "task", slow=(8, 12), rng=0)
    >>> print(test.table["survives"].any())
    False
    """
    check_option("measure", measure, _MEASURES)
    alpha = check_alpha(alpha)
    seed = as_seed(rng)
    n_permutations = check_integer("n_permutations", n_permutations, surrogates_needed(alpha))
    check_size(0, "The comparison", "Use fewer permutations.", {"surrogates": n_permutations})
    names = ["+".join(map(str, np.ravel(side))) for side in (first, second)]
    if names[0] == names[1]:
        raise InputError(f"first and second are both {names[0]!r}. Name two conditions.")
    if measure != "pac_map" and (phase_freqs is not None or amp_freqs is not None):
        raise InputError('phase_freqs and amp_freqs need measure="pac_map". Use slow and fast.')
    options = HeadOptions(head, forward, None, subjects_dir, noise_cov, method).checked(parc)
    if baseline is not None and BASELINE not in names:
        raise InputError('With baseline=, name "baseline" as one of the two conditions.')
    conditions = read_conditions(dict(zip(names, (first, second), strict=True)), baseline)
    is_pac = measure in _OF_AMPLITUDE
    request = request_pac_pair(slow, fast) if is_pac else request_pair(slow, fast, n)
    inst = as_recording(inst)
    with reporting(verbose) as warnings:
        read = as_signals if parc is None else read_for_source_space
        signals = read(inst, sfreq, picks, keep="repeats")
        if measure != "interactions":
            check_pairs(signals.n_signals)
        if amp_freqs is None:
            signals = downsampled(signals, highest_band([request]), n_jobs)
        signals = in_trials(inst, signals, conditions, (tmin, tmax), baseline)
        if measure == "pac_map":
            pairs = _pairs_of_map(phase_freqs, amp_freqs, signals.sfreq)
            signals = without_hum(signals, n_jobs).for_coupling(centre(pairs[0].slow))
        else:
            signals, pair = choose_pair(signals, request, n_jobs)
            pairs = [pair]
        pair = pairs[0]
        found = None
        if measure == "interactions":
            lead = lead_field_for(inst, signals, parc, options)
            kinds = ("phase", "amplitude") if pair.is_wide else EDGE_KINDS
            scalp = scalp_of(inst, signals)
            found = search_signals(signals, pair, lead, kinds, alpha, seed, n_jobs, scalp=scalp)
        elif parc is not None:
            extractor = LabelExtractor(parc, **options._asdict(), center=True)
            signals = fit_and_mix(extractor, inst, signals, n_jobs)[0]
        mixed = measure in ("harmonic", "fundamental") and (
            parc is not None
            or are_mixed(signals.spans, signals.sfreq, [pair.slow, pair.fast], signals.top)
        )
        test = compare_trials(
            signals, names, measure, pairs, found, mixed, alpha, n_permutations, seed, n_jobs
        )
    test.warnings = list(warnings)
    return test


def compare_trials(
    signals: Signals,
    names: list[str],
    measure: str,
    pairs: list[BandPair],
    found: Interactions | None,
    mixed: bool,
    alpha: float,
    n_permutations: int,
    seed: int,
    n_jobs: int | None,
) -> ConditionTest:
    """Compare two conditions' trials."""
    used = [i for i, (epoch, _) in enumerate(signals.origins) if signals.conditions[epoch] in names]
    if len(used) < len(signals.spans):  # Or else the bands that were filtered before still serve.
        signals = signals.only_spans(used)
    length = common_trial_length(signals, names) if used else None
    if length:  # Only trials of one length are exchangeable.
        signals = in_pieces(signals, length)
        firsts = np.unique([epoch for epoch, _ in signals.origins], return_index=True)[1]
        signals = signals.only_spans(firsts.tolist())
        warn(
            f"The trials of {names[0]} and {names[1]} differ in length, so only the first "
            f"{length / signals.sfreq:.3g} s of each are compared. Cut them alike to use all data.",
            code="unequal-lengths",
        )
    counts = signals.count_conditions()
    n_trials = counts.get(names[0], 0), counts.get(names[1], 0)
    fewest = min(n_trials)
    if fewest < 2:
        raise InputError(
            f"{names[0]} and {names[1]} have {n_trials[0]} and {n_trials[1]} usable trials, and a "
            "comparison needs at least 2 of each. Cut long blocks into epochs."
        )
    if fewest < _FEW_TRIALS:
        text = f"With only {fewest} trials in a condition, the comparison has next to no power."
        warn(text, code="few-permutations", count=fewest)
    conditions = np.array(signals.conditions)
    epochs: Integers = np.array([epoch for epoch, _ in signals.origins])
    if found is not None:
        inside = np.isin(conditions[found.epochs], names)
        if length:
            inside &= cells.samples_within(found, signals)
        epochs = found.epochs[inside]
        found = replace(found, epochs=epochs, time_courses=found.time_courses[..., inside])
    is_second = conditions[np.unique(epochs)] == names[1]
    if found is not None:
        rows, products = cells.of_interactions(found, is_second)
    elif measure == "pac_map":
        rows, products = _cells_of_map(signals, is_second, pairs, n_jobs)
    else:
        rows, products = cells.of_signals(signals, is_second, measure, pairs[0], mixed, n_jobs)
    known = rows[cells.POWERS].notna().all(axis=1).to_numpy()
    allowed = rows[cells.ALLOWED].to_numpy(float).T
    with one_blas_thread():
        columns = compare_cells(products * known, is_second, allowed, n_permutations, seed)
    table = rows.drop(columns=cells.POWERS + cells.ALLOWED)
    table = table.assign(**{key: np.where(known, part, np.nan) for key, part in columns.items()})
    table = table.assign(survives=table["p_controlled"] <= alpha).join(rows[cells.POWERS])
    return ConditionTest(table, measure, names[0], names[1], n_trials, alpha, seed)


def _pairs_of_map(
    phase_freqs: ArrayLike | None, amp_freqs: ArrayLike | None, sfreq: float
) -> list[BandPair]:
    """Return the bands of each cell that has room for its side bands."""
    slow = check_freqs(phase_freqs, sfreq, "phase_freqs")
    fast = check_freqs(amp_freqs, sfreq, "amp_freqs")
    pairs = [BandPair(around(f, min(2.0, f / 2)), around(a, 2.5 * f)) for f in slow for a in fast]
    pairs = [pair for pair in pairs if pair.fast[0] >= pair.slow[1] and pair.fast[1] < sfreq / 2]
    if not pairs:
        raise InputError(
            "No amplitude frequency has room for its side bands between the phase frequency and "
            "Nyquist."
        )
    return pairs


def _cells_of_map(
    signals: Signals, is_second: Mask, pairs: list[BandPair], n_jobs: int | None
) -> cells.Cells:
    parts = []
    for pair in pairs:
        part = cells.of_signals(signals, is_second, "local_pac", pair, False, n_jobs)
        part.table[["phase_freq", "amp_freq"]] = centre(pair.slow), centre(pair.fast)
        parts.append(part)
        for key in [key for key in signals.derived if key[0] == pair.fast]:
            del signals.derived[key]  # No other cell has this band.
    return cells.stacked(parts)
