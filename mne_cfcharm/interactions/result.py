"""The rows of a search for interactions, with each end's topography and time course."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import erfc

from .._core.algebra import regress, standardize
from .._core.analytic import FilterBank, choose_decim
from .._core.band_pairs import BandPair
from .._core.bands import centre, width
from .._core.errors import InputError, check_integer, check_option, list_names
from .._core.evoked import without_evoked
from .._core.gains import butterworth_gain
from .._core.messages import reporting
from .._core.result import Block, ReportContext, Result
from .._core.signals import Signals
from .._core.synchrony import phasor
from .._core.typing import Complex, Inst, Integers, Names, Real, Verbose
from ..connectivity.network import Network
from ..io.convert import as_signals
from ..io.inputs import as_recording
from .components import POLE_PAIRS, least_rate
from .locking import locking_score, phase_template
from .power import DetectionPower
from .search import ROW_ORDER

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ENDS = ("slow", "fast")
VERDICTS = ("genuine", "harmonic", "artefact", "undetermined")
COLUMNS: dict[str, type] = {
    "kind": str,
    "n": int,
    **{f"{end}_freq": float for end in ENDS},
    **{f"{end}_label": str for end in ENDS},
    **{f"{end}_{axis}": float for end in ENDS for axis in "xyz"},
    **{f"{end}_radius": float for end in ENDS},
    **dict.fromkeys(("strength", "lag", "p_value", "p_genuine"), float),
    "verdict": str,
    "reason": str,
    "m": int,
}
_MEANINGS = [
    "Genuine: two sources in different places, and nothing else explains it. Report these.",
    "Harmonic: the waveform of one rhythm.",
    "Artefact: a broken sensor, eyes, heart, muscle, transients or a response that epochs share.",
    "Undetermined: coupled, but the data cannot tell why.",
]
_CARDS = 8
_POWER_CAPTION = (
    "Fast sources were planted in this recording, driven by its own rhythms. A level is the "
    "source's power over the recording's, in its band and over all sensors."
)


@dataclass(eq=False, repr=False)
class Interactions(Result):
    """What :func:`~mne_cfcharm.find_interactions` found: one row for each thing that couples.

    In the arrays, the first axis follows the table, and the second is the slow and the fast source.
    A source's sign is arbitrary, and is chosen to make its topography's peak positive.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows: see :meth:`to_data_frame`.
    ch_names : list of str
        The channels that were searched.
    topographies : array, shape (n_rows, 2, n_channels)
        In the channels' own units, for a time course of unit variance. With a head model, EEG is
        against the average reference.
    filters : array, shape (n_rows, 2, n_channels)
        Applied to the channels in a source's band, they give its time course.
    time_courses : complex array, shape (n_rows, 2, n_times)
        Analytic signals, whose real part has unit variance. They are sampled densely enough for
        their envelope and their phase differences, but not for their waveform.
    times, epochs : array, shape (n_times,)
        Each sample's time in seconds, and its epoch (0 for continuous data).
    pair : BandPair
        The slow and the fast band. Of several pairs, it is the first, and the rest are in
        ``other_pairs``.
    kinds : list of str
        The kinds that were searched for, and that share ``alpha``.
    alpha : float
        The level of the tests.
    seed : int
        Repeats the search when passed as ``rng``.
    limits : list of str
        What hindered the search in these data.
    warnings : list of str
        What was warned of.
    head : str | None
        "builtin", "fsaverage", "forward" or "inverse". Without a head model, it and the attributes
        below are None.
    label_names : list of str | None
        The labels of the atlas.
    ch_types : list of str | None
        The type of each channel.
    sensors : array, shape (n_channels, 3) | None
        The position of each.
    cortex : array, shape (n_places, 3) | None
        The places that were scanned, if they are not on fsaverage.
    sfreq : float | None
        The rate at which the recording was searched, which may lie below its own.
    row_pairs : array, shape (n_rows,) | None
        Of several pairs of bands, each row's: 0 is ``pair``, and 1 the first of ``other_pairs``.
    rules : list of str
        The rules by which a significant row was not called genuine, each with its reason.
    power : DetectionPower | None
        How strong an interaction would have been found. :func:`~mne_cfcharm.analyze` measures it
        unless ``maps=False``.
    """

    table: pd.DataFrame
    ch_names: list[str]
    topographies: Real
    filters: Real
    time_courses: Complex
    times: Real
    epochs: Integers
    pair: BandPair
    kinds: list[str]
    alpha: float
    seed: int
    limits: list[str]
    warnings: list[str] = field(default_factory=list)
    head: str | None = None
    label_names: list[str] | None = None
    ch_types: list[str] | None = None
    sensors: Real | None = None
    cortex: Real | None = None
    other_pairs: list[BandPair] = field(default_factory=list)
    sfreq: float | None = None
    row_pairs: Integers | None = None
    rules: list[str] = field(default_factory=list)
    power: DetectionPower | None = None

    def __len__(self) -> int:
        return len(self.table)

    def __bool__(self) -> bool:
        return True  # A search that found nothing is still a result.

    @property
    def positions(self) -> Real:
        """Both ends of each row in MRI coordinates, in metres, of shape (n_rows, 2, 3)."""
        columns = [f"{end}_{axis}" for end in ENDS for axis in "xyz"]
        return self.table[columns].to_numpy(float).reshape(-1, 2, 3)

    def to_data_frame(self) -> pd.DataFrame:
        """Return the rows: genuine ones first, and within each verdict the strongest.

        Returns
        -------
        rows : pandas.DataFrame
            For the kind "fast", the slow columns hold one of the two fast sources. A harmonic
            has the same place in both.

            kind, n, m
                "phase", "amplitude" or "fast". For "phase", the frequencies are as m to n.
            slow_freq, fast_freq
                Each source's mean frequency within its band, in Hz.
            slow_label, fast_label
                The label at each source's place, or the channel that shows it best.
            slow_x, slow_y, slow_z, fast_x, fast_y, fast_z
                The best dipole in MRI coordinates, in metres; NaN without a head model.
            slow_radius, fast_radius
                The distance from there within which a focal source lies at least 9 times in 10.
            strength
                The 1:n coherence; between two sources, on data that the fast source's filter
                was not fitted to. For "fast", their lagged coherence. For "amplitude",
                the mean phase vector weighted by the fast power. Noise lowers it.
            lag
                m times the fast source's phase less n times the slow source's, in radians; for
                "amplitude", the slow phase of the most power. A source's sign is arbitrary, so it
                is known only up to π.
            p_value
                That there is any coupling, corrected over all pairs of sources and kinds, or
                for a source's own waveform over all sources.
            p_genuine
                That they are coupled beyond what a harmonic leaks; 1 if the row failed a check.
            verdict, reason
                "genuine", "harmonic", "artefact" or "undetermined", and why.
        """
        return self.table.astype(COLUMNS)

    def apply(
        self,
        inst: Inst,
        *,
        sfreq: float | None = None,
        names: Names = None,
        verbose: Verbose = None,
    ) -> pd.DataFrame:
        """Test the rows on other data with their own filters, and without a new search.

        Parameters
        ----------
        inst : Raw | Epochs | SourceEstimate | list | array
            Another run, session or condition, with the channels that were searched.
        sfreq : float | None
            The sampling rate of an array, in Hz.
        names : list of str | None
            The names of an array's signals.
        verbose : bool | str | int | None
            MNE's log level.

        Returns
        -------
        rows : pandas.DataFrame
            With the index of :meth:`to_data_frame`, its kind and labels, and the strength, lag and
            p_value in these data. The p-value is not corrected over the rows. It says that the
            coupling is there again, which holds for a harmonic too.
        """
        with reporting(verbose) as warnings:
            signals = without_evoked(as_signals(as_recording(inst), sfreq, None, names))
            missing = [name for name in self.ch_names if name not in signals.names]
            if missing:
                raise InputError(
                    f"The filters need {list_names(missing)}, which these data lack or mark as "
                    "bad. Interpolate those channels, or search again without them."
                )
            columns = [signals.names.index(name) for name in self.ch_names]
            pairs, measured = [self.pair, *self.other_pairs], []
            for row, kind in enumerate(self.table["kind"]):
                filters = np.zeros((2, signals.n_signals))
                filters[:, columns] = self.filters[row]
                pair = pairs[0 if self.row_pairs is None else self.row_pairs[row]]
                measured.append(measure_again(signals.mixed(filters, list(ENDS)), pair, kind))
        table = pd.DataFrame(measured, columns=["strength", "lag", "p_value"], dtype=float)
        table = self.table[["kind", "slow_label", "fast_label"]].join(table)
        table.attrs = {"warnings": list(warnings)}
        return table

    def to_connectivity(self, kind: str | None = None, *, verdict: str = "genuine") -> Any:
        """Return the rows as a network over the labels, or without a head model the channels.

        Parameters
        ----------
        kind : "phase" | "amplitude" | "fast" | None
            None is the first that was searched for. All but "fast" run from slow to fast.
        verdict : "genuine" | "harmonic" | "artefact" | "undetermined"
            Which rows to enter.

        Returns
        -------
        connectivity : mne_connectivity.Connectivity
            The strength of the strongest row between each two nodes, and zero without one. A row
            with a source that lies in no label is left out.
        """
        kind = self.kinds[0] if kind is None else kind
        check_option("kind", kind, self.kinds)
        check_option("verdict", verdict, VERDICTS)
        names = self.label_names or self.ch_names
        values = np.zeros((len(names), len(names)))
        rows = self.table[(self.table["kind"] == kind) & (self.table["verdict"] == verdict)]
        for row in rows.itertuples():
            if row.slow_label in names and row.fast_label in names:
                edge = names.index(row.slow_label), names.index(row.fast_label)
                values[edge] = max(values[edge], row.strength)
        directed = kind != "fast"
        pairs = [self.pair, *self.other_pairs]
        pair = next((each for each in pairs if each.is_wide == (kind == "amplitude")), self.pair)
        return Network(
            kind,
            f"{verdict} interactions",
            values if directed else np.maximum(values, values.T),
            names=names,
            directed=directed,
            method={"phase": "coh", "amplitude": "pac", "fast": "lagged coherence"}[kind],
            bands=[pair.slow, pair.fast] if directed else [pair.fast],
            ratio=(pair.m, pair.n) if kind == "phase" else (1, 1),
            n_epochs_used=len(np.unique(self.epochs)),
            warnings=self.warnings,
        ).to_connectivity("before")

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw all rows on the brain, or without a head model between their channels.

        Parameters
        ----------
        ax : matplotlib.axes.Axes | None
            Where to draw.

        Returns
        -------
        figure : matplotlib.figure.Figure
            Each row has its number, and the colour of its verdict.
        """
        from .plot import plot_overview

        return plot_overview(self, ax)

    def plot_card(self, row: int = 0) -> "Figure":
        """Draw the evidence for one row.

        Parameters
        ----------
        row : int
            Its position in :meth:`to_data_frame`.

        Returns
        -------
        figure : matplotlib.figure.Figure
            Both topographies, both places, the mean slow cycle with the fast activity on it, and
            the histogram of the phase lag.
        """
        from .plot import plot_card

        if check_integer("row", row, 0) >= len(self):
            raise InputError(f"There are {len(self)} rows, so there is no row {row}.")
        return plot_card(self, int(row))

    def rows(self) -> dict[str, Any]:
        return {"interactions": self.to_data_frame()}

    def blocks(self, context: ReportContext) -> Iterator[Block]:
        section, rows = "Interactions", self.to_data_frame()
        parts: list[Any] = [
            f"Found at {self._bands()}: {count_in_words(rows)}. The p-values are corrected over "
            f"the whole search, and the significance level is α = {self.alpha:g}."
        ]
        if len(rows):
            table = named_rows(self).assign(reason=rows["reason"]).reset_index(names="row")
            parts += [table, _MEANINGS]
        if self.head is not None and (rows["verdict"] != "artefact").any():
            parts.append(self.plot())
        yield Block(
            section, "All couplings", parts, "Each line runs from a slow source to a fast one."
        )
        # Every genuine row gets its card, and artefacts come before what is left.
        ranks = rows["verdict"].map({"genuine": 0, "artefact": 1}).fillna(2)
        order = ranks.sort_values(kind="stable").index
        for row in sorted(order[: max(_CARDS, (ranks == 0).sum())]):
            yield Block(section, f"Row {row}: {rows['verdict'][row]}", [self.plot_card(row)])
        seen: list[Any] = [self.power_in_words(), list(self.limits)]
        if self.power is not None and self.power.n_trials:
            seen.append(self.power.plot())
        yield Block(section, "What would have been found", seen, _POWER_CAPTION)

    def power_in_words(self) -> str:
        """Return how strong an interaction would have been found.

        Returns
        -------
        sentence : str
        """
        if self.power is None:
            return (
                "How strong an interaction would have been found is unknown: see detection_power."
            )
        return self.power.describe()

    def methods(self) -> str:
        text = (
            f"Interactions between sources at {self._bands()} were sought on the channels "
            "with mne-cfcharm's own procedure: fast activity was tested for locking to each "
            "rhythm, through filters that null every slow rhythm's topography, against the "
            f"maximum in circular time shifts (family-wise α = {self.alpha:g}; seed {self.seed}). "
        )
        if self.rules and "phase" in self.kinds:
            text += (
                "At the rhythms' own places it was tested by the antisymmetric bispectrum, against "
                "changes of sign of blocks of time. "
            )
        if "amplitude" in self.kinds:
            text += (
                "Fast sources whose power follows a rhythm were fitted on half of the recording "
                "and tested on the other. "
            )
        if "fast" in self.kinds:
            text += "Fast rhythms were also tested for lagged coherence with each other. "
        places = (
            "Each source was placed by a dipole scan." if self.head else "No head model was used."
        )
        sentences = [text + places]
        if self.rules:
            sentences.append(f"A pair was not called genuine if {'; or if '.join(self.rules)}.")
        if self.power is not None:
            sentences.append(self.power.methods())
        return " ".join(sentences)

    def _bands(self, separator: str = ", and at ") -> str:
        return separator.join(map(str, [self.pair, *self.other_pairs]))

    def summary(self) -> dict[str, str]:
        counts = self.table["verdict"].value_counts()
        return {
            "Rows": ", ".join(f"{counts.get(verdict, 0)} {verdict}" for verdict in VERDICTS),
            "Kinds": ", ".join(self.kinds),
            "Bands": self._bands("; "),
            "Head model": self.head or "none",
        }


def measure_again(ends: Signals, pair: BandPair, kind: str) -> tuple[Any, Any, Any]:
    """Return the strength, the lag and the p-value of two signals, as a row of a kind has them."""
    bands = [pair.fast if kind == "fast" else pair.slow, pair.fast]
    ends = ends.with_cycles_of(centre(bands[0]))
    m, n = (pair.m, pair.n) if kind == "phase" else (1, 1)
    decim = choose_decim(ends.sfreq, least_rate(bands[0], bands[1], (m, n)))
    courses = []
    for index, band in enumerate(bands):
        gain = butterworth_gain(ends.check_band(band, ENDS[index]), ends.sfreq, POLE_PAIRS)
        courses.append(
            FilterBank(ends.spans_of(index), ends.sfreq, width(band)).analytic(gain, decim)
        )
    first, second = standardize(np.array(courses))
    if kind == "amplitude":
        power, phase = np.abs(second) ** 2 - 1 + 0j, phasor(first)
        vector = regress(phase, power)
        return abs(vector), np.angle(vector), np.exp(-locking_score(power, phase))
    if kind == "phase":
        first, second = phase_template(first, n), second if m == 1 else phase_template(second, m)
    coherency = regress(second, first)
    score = locking_score(second, first, lagged=kind == "fast")
    if kind == "fast":
        lagged = abs(coherency.imag) / np.sqrt(np.maximum(1 - coherency.real**2, 1e-12))
        return lagged, np.angle(coherency), erfc(np.sqrt(score))
    return abs(coherency), np.angle(coherency), np.exp(-score)


def joined(parts: list[Interactions]) -> Interactions:
    """Return the rows of several searches of the same samples as one result."""
    if len(parts) == 1:
        return parts[0]
    table = pd.concat([part.table for part in parts], ignore_index=True)
    ranks = table["verdict"].map(ROW_ORDER.index)
    order = np.lexsort((-table["strength"], ranks))
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])[order]
        for name in ("topographies", "filters", "time_courses")
    }
    pairs = list(dict.fromkeys(part.pair for part in parts))
    return replace(
        parts[0],
        table=table.iloc[order].reset_index(drop=True),
        kinds=list(dict.fromkeys(kind for part in parts for kind in part.kinds)),
        limits=list(dict.fromkeys(limit for part in parts for limit in part.limits)),
        other_pairs=pairs[1:],
        row_pairs=np.repeat([pairs.index(p.pair) for p in parts], list(map(len, parts)))[order],
        **arrays,
    )


def count_in_words(rows: pd.DataFrame) -> str:
    """Return such as "1 genuine, 2 harmonic"."""
    counts = rows["verdict"].value_counts(sort=False)
    others = [f"{count} {verdict}" for verdict, count in counts.items() if verdict != "genuine"]
    return ", ".join([f"{counts.get('genuine', 0)} genuine", *others])


def short_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Return what a reader needs of each row."""
    table = {"verdict": rows["verdict"], "kind": rows["kind"]}
    for heading, end in (("from", "slow"), ("to", "fast")):
        # An artefact's best dipole is no place in the brain.
        radii = rows[f"{end}_radius"].where(rows["verdict"] != "artefact")
        margins = ["" if np.isnan(radius) else f" (± {100 * radius:.1f} cm)" for radius in radii]
        parts = zip(rows[f"{end}_label"], margins, rows[f"{end}_freq"], strict=True)
        table[heading] = [f"{label}{margin}, {freq:.1f} Hz" for label, margin, freq in parts]
    table["strength"] = rows["strength"]
    table["p"] = rows["p_genuine"].where(rows["verdict"] == "genuine", rows["p_value"])
    return pd.DataFrame(table)


def named_rows(found: Interactions) -> pd.DataFrame:
    """Return :func:`short_table` of a search, with its places in words."""
    from ..viz import readable_names

    names = found.label_names or found.ch_names
    words = dict(zip(names, readable_names(names), strict=True))
    return short_table(found.to_data_frame().replace({"slow_label": words, "fast_label": words}))
