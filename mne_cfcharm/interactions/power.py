"""How strong an interaction the search would have found, by planting some in the recording."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import optimize, stats

from .._core.algebra import covariance
from .._core.analytic import band_pass
from .._core.parallel import thread_map
from .._core.result import Result
from .._core.typing import Band, Complex, Integers, Real, Spans
from ..viz.cortex import draw_glass_brain
from ..viz.style import BLUE, GREY, SEQUENTIAL
from .components import Components, Rhythms
from .driven import DrivenSearch
from .findings import MODEL_ERROR, Finding, Locator, Setting
from .search import coupled_rows, fast_rhythms
from .signs import APART

ENOUGH = 0.8
#: In metres: how far from its driver a source is planted.
_PLANTED_APART = 0.06
#: The clearest rhythms drive, and so many time courses are drawn for them.
_N_DRIVERS, _N_COURSES = 3, 6
#: Planted sources are placed on every so many of the dipoles, which saves most of the time.
_COARSER = 6
#: A row is the planted source's if that has this share of its fast end's power.
_OWN_SHARE = 0.1


class Tries(NamedTuple):
    """What to plant: the levels in dB, and the number of sources at each."""

    kind: str
    levels: Real
    n_trials: int
    #: The trials go on up to this many while it is unclear whether any level reaches 80%.
    most_trials: int = 0


@dataclass(eq=False, repr=False)
class DetectionPower(Result):
    """The share of planted interactions that the search found in one recording.

    A level is the planted fast source's power in its band, summed over the sensors, in dB over the
    recording's own power in that band.

    Attributes
    ----------
    kind : str
        The kind of interaction that was planted.
    levels : array, shape (n_levels,)
        In dB, rising.
    n_found : array, shape (n_levels,)
        How many were found, and called genuine.
    n_trials : int
        How many were planted at each level. It is 0 if the recording could not be searched, as when
        it has no clear rhythm.
    needed : array, shape (n_places,)
        About the level at which a source would be found at each place, or on each channel without a
        head model. It is NaN where the search is blind.
    positions : array, shape (n_places, 3) | None
        Those places in MRI coordinates, in metres.
    on_fsaverage : bool
        Whether they lie on the template.
    warnings : list of str
        What was warned of.
    """

    kind: str
    levels: Real
    n_found: Integers
    n_trials: int
    needed: Real
    positions: Real | None = None
    on_fsaverage: bool = True
    warnings: list[str] = field(default_factory=list)

    @property
    def threshold(self) -> float:
        """The level in dB at which 80% are found. It is infinite if none reaches that."""
        shares = self._rising_shares()
        if shares[-1] < ENOUGH:
            return np.inf
        first = int(np.argmax(shares >= ENOUGH))
        pair = slice(max(first - 1, 0), first + 1)
        return float(np.interp(ENOUGH, shares[pair], self.levels[pair]))

    def share_at(self, level: float) -> float:
        """Return the share that is found at any level.

        Parameters
        ----------
        level : float
            In dB. Below the lowest level that was tried, nothing counts as found.

        Returns
        -------
        share : float
        """
        return float(np.interp(level, self.levels, self._rising_shares(), left=0))

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each level.

        Returns
        -------
        table : pandas.DataFrame
            With the columns level, found (a share), low and high (its exact 95% interval), and
            n_trials.
        """
        found, missed = self.n_found, self.n_trials - self.n_found
        low = np.nan_to_num(stats.beta.ppf(0.025, found, missed + 1), nan=0)
        high = np.nan_to_num(stats.beta.ppf(0.975, found + 1, missed), nan=1)
        table = {"level": self.levels, "found": found / max(self.n_trials, 1)}
        return pd.DataFrame(table | {"low": low, "high": high, "n_trials": self.n_trials})

    def describe(self) -> str:
        """Return the sentence for a paper.

        Returns
        -------
        sentence : str
        """
        if not self.n_trials:
            return "No interaction could have been found in this recording, however strong."
        if np.isinf(self.threshold):
            return (
                f"Even an interaction of {self.levels[-1]:.0f} dB would have been found in only "
                f"{self._rising_shares()[-1]:.0%} of tries."
            )
        return (
            f"An interaction of {self.threshold:.0f} dB or more would have been found in "
            f"{ENOUGH:.0%} of tries."
        )

    def methods(self) -> str:
        if not self.n_trials:
            return self.describe()
        where = "on another channel" if self.positions is None else "at least 6 cm away"
        return (
            f"To measure the search's power, {self.n_trials} fast sources at each of "
            f"{len(self.levels)} levels were planted in the recording, each driven by one of its "
            f"own rhythms {where}. {self.describe()} That level is the source's power over the "
            "recording's, in its band and over all sensors."
        )

    def plot(self) -> Figure:
        """Draw the share that was found, and the level that each place needs.

        Returns
        -------
        figure : matplotlib.figure.Figure
            Grey places are too near the driver, or need more than the highest level.
        """
        widths = [1] if self.positions is None else [1, 2.4]
        size = 3.6 * sum(widths), 3.2
        figure, axes = plt.subplots(
            1, len(widths), figsize=size, width_ratios=widths, layout="constrained", squeeze=False
        )
        curve, table = axes[0, 0], self.to_data_frame()
        curve.fill_between(self.levels, table["low"], table["high"], color=BLUE, alpha=0.2, lw=0)
        curve.plot(self.levels, table["found"], "o-", color=BLUE, clip_on=False)
        curve.axhline(ENOUGH, color=GREY, ls=":")
        curve.set(xlabel="Level of the fast source (dB)", ylabel="Share found", ylim=(0, 1))
        figure.suptitle(self.describe(), size=9 if self.positions is not None else 6, wrap=True)
        if self.positions is not None:
            brain, seen = axes[0, 1], self.needed <= self.levels[-1]
            order = np.argsort(self.needed)
            cortex = None if self.on_fsaverage else self.positions
            limits: Any = {"vmin": self.levels[0], "vmax": self.levels[-1], "cmap": SEQUENTIAL}
            for points in draw_glass_brain(brain, self.positions[order], cortex).values():
                dots = brain.scatter(
                    *points[seen[order]].T, 14, self.needed[order][seen[order]], **limits
                )
                brain.scatter(*points[~seen[order]].T, 14, GREY, label="blind")
            figure.colorbar(dots, ax=brain, shrink=0.8, label="Level needed (dB); grey is blind")
        return figure

    def summary(self) -> dict[str, str]:
        return {"Kind": self.kind, "Threshold": f"{self.threshold:.1f} dB"}

    def _rising_shares(self) -> Real:
        return optimize.isotonic_regression(self.n_found / max(self.n_trials, 1)).x


def plant_and_search(
    setting: Setting, tries: Tries, is_searchable: bool, n_jobs: int
) -> DetectionPower:
    """Plant one source at a time, at a random place, and search the recording again."""
    data, rng = setting.data, np.random.default_rng(setting.test.seed)
    locator = setting.locator.coarser(data, _COARSER)
    setting = setting._replace(locator=locator)
    fast = fast_rhythms(setting)
    rhythms, band = setting.slow_rhythms, data.slow_band
    if tries.kind == "fast":
        rhythms, band = fast, data.fast_band
    positions = None if locator.head is None else locator.head.points
    n_places = len(locator.channels if positions is None else positions)
    n_found, needed = np.zeros(len(tries.levels), int), np.full(n_places, np.nan)
    if not is_searchable or not len(rhythms.filters) or n_places < 2:
        return DetectionPower(tries.kind, tries.levels, n_found, 0, needed, positions)
    sources = [_draw_source(setting, rhythms, band, tries.kind, rng) for _ in range(_N_COURSES)]
    unweighted = covariance(data.fast / data.weights)
    own_power = locator.power(np.linalg.cholesky(unweighted + 1e-12 * np.eye(len(data))))
    search = _searcher(setting, fast, tries.kind)

    def is_found(planting: tuple[_Source, Real]) -> bool:
        source, topography = planting
        planted = data.with_source(topography, source.spans, source.courses)
        rows = search(setting._replace(data=planted))
        return any(row.verdict == "genuine" and _holds(row, topography) for row in rows)

    trial = 0
    while trial < tries.n_trials or (trial < tries.most_trials and _is_unclear(n_found, trial)):
        plantings, rounds = [], range(trial, max(tries.n_trials, trial + 1))
        for each, (index, level) in product(rounds, enumerate(tries.levels)):
            source = sources[(each + index) % _N_COURSES]
            topography = _draw_topography(locator, rng.choice(source.places), rng)
            topography *= np.sqrt(10 ** (level / 10) * own_power / (locator.power(topography) or 1))
            plantings.append((source, topography))
        n_found += np.reshape(thread_map(is_found, plantings, n_jobs), (len(rounds), -1)).sum(0)
        trial = rounds.stop
    power = DetectionPower(tries.kind, tries.levels, n_found, trial, needed, positions)
    power.needed = _levels_needed(setting, sources, power.threshold, APART[tries.kind])
    return power


def _is_unclear(n_found: Integers, n_trials: int) -> bool:
    """Tell whether the share found at the highest levels lies within an error of 80%."""
    shares = optimize.isotonic_regression(n_found / n_trials).x
    count = n_trials * np.sum(shares == shares[-1])
    return bool(abs(shares[-1] - ENOUGH) < 1.5 * np.sqrt(ENOUGH * (1 - ENOUGH) / count))


class _Source(NamedTuple):
    """A fast time course of unit power in its band, and the places where it may be planted."""

    spans: Spans
    courses: dict[Band, Complex]
    driver_place: int
    places: Integers


def _draw_source(
    setting: Setting, rhythms: Rhythms, band: Band, kind: str, rng: np.random.Generator
) -> _Source:
    data, locator = setting.data, setting.locator
    filters = rhythms.filters[:_N_DRIVERS]
    sizes = np.array([locator.power(data.covariance(band) @ each) for each in filters])
    driver = setting.end(band, filters[rng.choice(len(filters), p=sizes / sizes.sum())])
    lag, spans = rng.uniform(-np.pi, np.pi), []
    for rhythm in band_pass(data.broadband(driver.filter), data.sfreq, band):
        phase = np.unwrap(np.angle(rhythm))
        (noise,) = band_pass([rng.standard_normal(len(phase))], data.sfreq, data.fast_band)
        if kind == "amplitude":
            spans.append(noise.real * (1 + np.cos(phase - lag)))
        else:
            ratio = data.n / data.m if kind == "phase" else 1
            spans.append(np.abs(noise) * np.cos(ratio * phase + lag))
    courses = data.filtered(spans, [data.fast_band, *data.flanks(data.fast_band)])
    size = np.sqrt(np.mean(np.abs(courses[data.fast_band] / data.weights) ** 2))
    site = driver.place.site
    if locator.head is None:
        places = np.delete(np.arange(len(locator.channels)), site)
    else:
        distances = locator.distances(site)
        places = np.flatnonzero(distances >= min(_PLANTED_APART, distances.max()))
    scaled = {each: course / size for each, course in courses.items()}
    return _Source([span / size for span in spans], scaled, site, places)


def _draw_topography(locator: Locator, place: int, rng: np.random.Generator) -> Real:
    """Return a dipole's topography, made as wrong as a head model is by a few other dipoles."""
    fields = locator.fields(place)
    topography = fields @ rng.standard_normal(fields.shape[1])
    if locator.head is None:
        return topography
    others = np.hstack([locator.fields(at) for at in rng.choice(len(locator.head.points), 5)])
    error = others @ rng.standard_normal(others.shape[1])
    return topography + error * MODEL_ERROR * np.sqrt(
        locator.power(topography) / locator.power(error)
    )


def _searcher(setting: Setting, fast: Rhythms, kind: str) -> Callable[[Setting], Iterable[Finding]]:
    """Return the search of one kind. One weak source more hardly changes what chance gives."""
    if kind != "phase" or setting.data.m > 1:
        return lambda planted: coupled_rows(planted, fast_rhythms(planted), kind)
    driven = DrivenSearch(setting, fast.ranked)
    list(driven.rows(setting, fast.ranked))  # Its last null is then of the data as they are.
    return lambda planted: driven.rows(planted, fast_rhythms(planted).ranked)


def _holds(row: Finding, topography: Real) -> bool:
    ends = (row.first, row.second) if row.kind == "fast" else (row.second,)
    return any((end.filter @ topography) ** 2 > _OWN_SHARE for end in ends)


def _levels_needed(
    setting: Setting, sources: list[_Source], threshold: float, nearest: float
) -> Real:
    """Shift the threshold by how far each place's topography stands out from the fast noise."""
    data: Components = setting.data
    locator, white = setting.locator, data.whitener(data.fast_band)
    count = len(locator.channels if locator.head is None else locator.head.points)
    fields = [locator.fields(place) for place in range(count)]
    gains = np.array(
        [np.sum((white @ each) ** 2) / (locator.power(each) or np.inf) for each in fields]
    )
    decibels = 10 * np.log10(np.maximum(gains, 1e-30))
    planted = np.concatenate([source.places for source in sources])
    needed = threshold + np.quantile(decibels[planted], 1 - ENOUGH) - decibels
    usual = int(np.bincount([source.driver_place for source in sources]).argmax())
    needed[usual if locator.head is None else locator.distances(usual) < nearest] = np.nan
    return np.where(np.isfinite(needed), needed, np.nan)
