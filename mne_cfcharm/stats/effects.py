"""The one test across people: a linear model at many places, and its permutations."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse, special, stats

from .._core.errors import InputError, as_seed, check_alpha, check_integer, check_option
from .._core.memory import allocate, check_size
from .._core.parallel import row_blocks
from .._core.typing import Integers, Real, Rng
from .networks import as_networks, edge_mask, has_containers, put_back
from .pvalues import cluster_masses, edge_links, exceedance_pvalues, grid_links

#: Values that differ by less than this share of their size differ by rounding only.
ROUNDING = 1e-10
#: The t-values that are in memory at once while permuting.
_BATCH_VALUES = 2**20
#: With this many draws for each relabelling, one is missed with a chance of e^-20.
_DRAWS_FOR_EACH = 20
#: The share of studies that find an effect of the size that :meth:`Fit.detectable` gives.
POWER = 0.8


class Effect(NamedTuple):
    """The outcome of :func:`effect_test`, in the shape of one person's values. NaN is no test.

    Of an F-test, ``difference`` is the standard deviation of the fitted means, ``effect_size`` is
    Cohen's f, and ``t`` is the root of F.
    """

    #: The mean, or the slope on the predictor, and its confidence interval, which is not corrected.
    difference: Real
    low: Real
    high: Real
    #: That in standard deviations of what the model leaves: Cohen's d. For a predictor with more
    #: than two values, it is for one standard deviation of that.
    effect_size: Real
    t: Real
    #: Two-sided, and corrected over all places.
    pvalues: Real
    #: The number of each place's cluster, from the heaviest on, or -1.
    clusters: Integers
    df: int


def effect_test(
    values: Any,
    predictor: ArrayLike | None = None,
    *,
    covariates: ArrayLike | None = None,
    adjacency: Any = None,
    threshold: float = 0.01,
    alpha: float = 0.05,
    n_permutations: int = 2000,
    rng: Rng = None,
) -> Effect:
    """Test each place for a mean above or below zero, or for a slope on a predictor.

    The residuals of the model without the effect are permuted, or for a mean flipped in sign
    (Freedman and Lane 1983). A cluster's p-value says that it holds an effect, and not where.

    Parameters
    ----------
    values : array, shape (n_people, ...) | list of Connectivity
        Each person's values, or for a paired test their differences.
    predictor : array, shape (n_people[, n_columns]) | None
        0 and 1 for two groups, or a number such as age. None tests the mean. Several columns, such
        as 0 and 1 for each group but the first, get one F-test.
    covariates : array, shape (n_people[, n_covariates]) | None
        What to allow for.
    adjacency : None | "grid" | "network" | array | sparse matrix
        None corrects by the largest t. The others sum t over clusters: of neighbouring cells of a
        map; of edges that share a node, which is the network-based statistic (Zalesky et al. 2010);
        or of the places that a matrix links, such as ``mne.channels.find_ch_adjacency`` gives.
    threshold : float
        The two-sided p-value at which a place joins a cluster.
    alpha : float
        The intervals cover ``1 - alpha``.
    n_permutations : int
        The relabellings to draw. None counts twice, so a design that has no more than this is
        tested with all of them, and no p-value is smaller than the design allows.
    rng : None | int | Generator
        Their source.

    Returns
    -------
    effect : Effect

    References
    ----------
    Winkler, Ridgway, Webster, Smith and Nichols (2014). NeuroImage 92, 381-397.

    Zalesky, Fornito and Bullmore (2010). NeuroImage 53, 1197-1207.

    Examples
    --------
    >>> age, values = np.arange(20, 60), np.random.default_rng(0).standard_normal((40, 3))
    >>> values[:, 1] += 0.1 * age
    >>> print(cfc.stats.effect_test(values, age, rng=0).pvalues < 0.01)
    [False  True False]
    """
    threshold, alpha = check_alpha(threshold, "threshold"), check_alpha(alpha)
    n_permutations = check_integer("n_permutations", n_permutations, 1)
    is_network = False
    if isinstance(adjacency, str):
        check_option("adjacency", adjacency, ("grid", "network"))
        is_network = adjacency == "network"
    if is_network or has_containers(values):
        values = as_networks(values, "values", 3)
    values = np.asarray(values, float)
    if values.ndim < 2:
        values = values.reshape(-1, 1)
    shape = values.shape[1:]
    if is_network:
        places, symmetric = edge_mask([values], diagonal=False)
        sources, targets = np.nonzero(places)
        links: Integers | None = edge_links(sources, targets, directed=not symmetric)
    else:
        places, symmetric = np.ones(shape, bool), False
        links = _links(adjacency, shape)

    fit = Fit(values[:, places], predictor, covariates)
    test = fit.permutation_test(n_permutations, as_seed(rng), links, threshold)
    estimates = fit.difference, *fit.interval(alpha), fit.effect_size, fit.t
    found = (*estimates, test.pvalues, test.clusters)
    return Effect._make([*(put_back(each, places, shape, symmetric) for each in found), fit.df])


def _links(adjacency: Any, shape: tuple[int, ...]) -> Integers | None:
    """Return the (n_links, 2) places of a map that are neighbours."""
    if adjacency is None:
        return None
    if isinstance(adjacency, str):
        return grid_links(shape)
    wanted = (math.prod(shape), math.prod(shape))
    if np.shape(adjacency) != wanted:
        raise InputError(f"adjacency must have the shape {wanted}; got {np.shape(adjacency)}.")
    return np.transpose(sparse.coo_array(adjacency).nonzero()).astype(int)


class Permuted(NamedTuple):
    """A fit beside its relabellings."""

    #: Each place's absolute t, or the mass of its cluster. NaN is no test.
    scores: Real
    clusters: Integers
    #: The largest score of each relabelling.
    null: Real

    @property
    def pvalues(self) -> Real:
        """Each place's p-value, corrected over all places."""
        return exceedance_pvalues(self.scores * (1 - 1e-9), self.null)  # Rounding breaks no tie.

    @property
    def smallest(self) -> float:
        """The smallest p-value that these relabellings allow."""
        return 1 / (len(self.null) + 1)

    @property
    def largest(self) -> Real:
        """The largest score of the true labelling, and then of each other."""
        return np.r_[np.fmax.reduce(self.scores, initial=0), self.null]

    def rarity(self, scores: Real) -> Real:
        """Return scores on a scale that all tests share: how many labellings reach them, negated.

        A small design has so few labellings that tests would tie. Their size decides among them.
        """
        largest = np.sort(self.largest)
        reaching = len(largest) - np.searchsorted(largest, scores * (1 - 1e-9))
        spread = largest.std() or 1.0
        return np.arctan((scores - largest.mean()) / spread) / np.pi - reaching


def correct_together(
    tests: Sequence[Permuted], alpha: float, scores: Sequence[Real] | None = None
) -> tuple[list[Real], float]:
    """Correct tests that share their relabellings over all of them (Westfall and Young 1993).

    Return the p-values of each test's own or smaller ``scores``, and the level to which ``alpha``
    holds the average test.
    """
    rarities = np.array([test.rarity(test.largest) for test in tests])
    rarest = rarities.max(axis=0)
    scored = zip(tests, scores or [test.scores for test in tests], strict=True)
    pvalues = [exceedance_pvalues(test.rarity(own) - 1e-6, rarest[1:]) for test, own in scored]
    critical = np.sort(rarest)[::-1][int(alpha * len(rarest))]
    return pvalues, float(np.mean(rarities > critical))


class Fit:
    """The mean of (n_people, n_places) values, or their slope on a predictor.

    Values of (n_people, n_changes, n_places) are orthonormal changes among a person's levels. They,
    or a predictor of several columns, get the F-test of an analysis of variance. Whole people are
    relabelled, so its p-values need no sphericity. With ``rises_only``, the test is one-sided.

    The attributes are as in :class:`Effect`. A place is NaN if anyone lacks it or nothing varies.
    """

    def __init__(
        self,
        values: Real,
        predictor: ArrayLike | None = None,
        covariates: ArrayLike | None = None,
        rises_only: bool = False,
    ) -> None:
        n_people = len(values)
        values = values[:, None] if values.ndim == 2 else values
        tested, axes = _read_model(n_people, predictor, covariates)
        n_changes, self._n_tested = values.shape[1], tested.shape[1]
        self.is_mean, self.rises_only = predictor is None, rises_only
        self._nuisance = axes if self.is_mean else np.c_[axes, np.full(n_people, n_people**-0.5)]
        self.n_covariates = axes.shape[1]
        n_columns = self._nuisance.shape[1] + self._n_tested
        self.df, self.df_effect = n_changes * (n_people - n_columns), n_changes * self._n_tested
        if self.df < 1:
            raise InputError(f"This model needs at least {n_columns + 1} people; got {n_people}.")
        free, triangle = np.linalg.qr(tested - self._nuisance @ (self._nuisance.T @ tested))
        lengths = np.diag(triangle)
        if np.any(np.abs(lengths) <= 1e-8 * np.linalg.norm(tested, axis=0)):
            raise InputError(
                "The predictor is constant, or the covariates determine it. Drop the covariate "
                "that does."
            )
        # No permutation changes the intercept, so it need not be among the relabelled columns.
        self._model = np.c_[free * np.sign(lengths), axes]
        self._residuals, squares = _unit_residuals(values, self._nuisance)

        correlations = self._model[:, : self._n_tested].T @ self._residuals
        explained = np.sum(correlations**2, axis=(0, 1))
        correlation = correlations[0, 0] if self.df_effect == 1 else np.sqrt(explained)
        spread = np.sqrt(np.maximum(1 - explained, 1e-12) * squares / self.df)
        length, step = np.sqrt(n_people * n_changes), 1.0
        if self.df_effect == 1 and not self.is_mean:
            length = abs(lengths[0])
            step = float(np.ptp(tested) if len(np.unique(tested)) == 2 else tested.std(ddof=1))
        self.difference = correlation * np.sqrt(squares) / length
        self._standard_error = spread / length
        self._size_of_error = step / length
        self.t = self.difference / self._standard_error / np.sqrt(self.df_effect)
        self.effect_size = self.difference / spread * step

    def interval(self, alpha: float) -> tuple[Real, Real]:
        """Return the ends of the difference's confidence interval."""
        if self.df_effect > 1:
            low, high = self.size_interval(alpha)
            spread = self._standard_error / self._size_of_error
            return low * spread, high * spread
        margin = stats.t.isf(alpha / 2, self.df) * self._standard_error
        return self.difference - margin, self.difference + margin

    def size_interval(self, alpha: float) -> tuple[Real, Real]:
        """Return the ends of the effect size's interval, which allows for the spread's error."""
        if self.df_effect > 1:
            low, high = (self._shift(self.t, share) for share in (1 - alpha / 2, alpha / 2))
        else:  # The normal approximation to the noncentral t.
            centre = self.t * (1 - 1 / (4 * self.df))
            margin = stats.norm.isf(alpha / 2) * np.sqrt(1 + self.t**2 / (2 * self.df))
            low, high = centre - margin, centre + margin
        return low * self._size_of_error, high * self._size_of_error

    def uncorrected_pvalues(self) -> Real:
        """Return the two-sided p-values of Student's distribution, or those of F."""
        return stats.f.sf(self.t**2, self.df_effect, self.df)

    def detectable(self, alpha: float) -> float:
        """Return the effect size that one test at ``alpha`` finds in 80% of such studies."""
        if not alpha:
            return math.inf
        return float(self._shift(self._critical(alpha), 1 - POWER) * self._size_of_error)

    def _critical(self, alpha: float) -> Real:
        """Return the t that chance exceeds with this probability."""
        if self.rises_only:
            return stats.t.isf(alpha, self.df)
        return np.sqrt(stats.f.isf(alpha, self.df_effect, self.df))

    def _shift(self, t: Real, share: float) -> Real:
        """Return the true effect, in standard errors, at which this share of studies is below t."""
        needs_none = stats.f.cdf(t**2, self.df_effect, self.df) <= share
        noncentrality = special.ncfdtrinc(self.df_effect, self.df, share, t**2)
        # SciPy stops its search at 10,000, where the effect is known closely beside its error.
        beyond = self.df_effect * t**2 * stats.chi2.isf(share, self.df) / self.df
        return np.sqrt(np.where(needs_none, 0, np.where(beyond > 5000, beyond, noncentrality)))

    def permutation_test(
        self,
        n_permutations: int,
        seed: int,
        links: Integers | None = None,
        threshold: float = 0.01,
        places: slice = slice(None),
    ) -> Permuted:
        """Set some ``places`` against each relabelling's largest t, or with ``links`` its cluster.

        With one seed, all fits of a design have the same relabellings.
        """
        n_bytes = 8.0 * n_permutations * self._model.size
        check_size(n_bytes, "The test", "Use fewer permutations.", {"surrogates": n_permutations})
        models = self._relabellings(n_permutations, seed)
        batches = self._strengths(models, self._residuals[..., places])
        if links is None:
            null = np.concatenate([np.abs(batch).max(axis=1, initial=0) for batch in batches])
        else:
            forming = float(self._critical(threshold))
            masses = (_signed_clusters(row, forming, links)[1] for rows in batches for row in rows)
            null = np.array([each.max(initial=0) for each in masses])
        return self.against(null, links, threshold, places)

    def against(
        self,
        null: Real,
        links: Integers | None,
        threshold: float = 0.01,
        places: slice = slice(None),
    ) -> Permuted:
        """Set some ``places`` against the ``null`` of :meth:`permutation_test`."""
        t = self.t[places]
        own = np.maximum(t, 0) if self.rises_only else t
        clusters, scores = np.full(len(t), -1), np.abs(own)
        if links is not None:
            clusters, scores = _signed_clusters(own, float(self._critical(threshold)), links)
            clusters = _by_mass(clusters, scores)
        return Permuted(np.where(np.isnan(t), np.nan, scores), clusters, null)

    def shrunk(self, shares: Real) -> "Fit":
        """Return the fit with these shares of its t-values, and the same relabellings."""
        shrunk = copy.copy(self)
        shrunk.t = self.t * shares
        return shrunk

    def _strengths(self, models: Real, residuals: Real) -> Iterator[Real]:
        """Yield batches of t-values, a row for each model. A one-sided test sees falls as zero."""
        size = max(_BATCH_VALUES // max(models.shape[2] * residuals[:, 0].size, 1), 1)
        for batch in np.split(models, range(size, len(models), size)):
            t = self._t_values(batch, residuals)
            yield np.maximum(t, 0) if self.rises_only else t

    def _t_values(self, models: Real, residuals: Real) -> Real:
        n_models, n_people, n_columns = models.shape
        # As one matrix, all models read the residuals once.
        correlations = models.mT.reshape(-1, n_people) @ residuals
        correlations = correlations.reshape(len(residuals), n_models, n_columns, -1)
        squares = np.sum(correlations**2, axis=0)
        unexplained = np.maximum(1 - squares.sum(axis=1), 1e-12)
        effect = correlations[0, :, 0]
        if self.df_effect > 1:
            effect = np.sqrt(squares[:, : self._n_tested].sum(axis=1) / self.df_effect)
        return effect * np.sqrt(self.df / unexplained)

    def _relabellings(self, count: int, seed: int) -> Real:
        """Return ``count`` models with flipped or permuted rows, or all that there are.

        None is the true one, and none repeats another. Two are the same if they test any data
        alike, as a sign and its opposite do, or two groups that change names. Two columns of noise
        tell that for every design.
        """
        noise = np.random.default_rng([seed, 1]).standard_normal((len(self._model), 1, 2))
        probes = _unit_residuals(noise, self._nuisance)[0]
        rng, models, n_drawn = np.random.default_rng(seed), self._model[None], 0
        while len(models) <= count and n_drawn < _DRAWS_FOR_EACH * len(models):
            draws = rng.random((max(count, 100), len(self._model)))
            if self.is_mean:
                drawn = self._model * np.sign(draws - 0.5)[..., None]
            else:
                drawn = self._model[draws.argsort(axis=1)]
            n_drawn += len(draws)
            models = np.concatenate([models, drawn])
            t = self._t_values(models, probes)
            marks = np.arctan(t if self.rises_only else np.abs(t)).round(7) @ [1, 1j]
            models = models[np.sort(np.unique(marks, return_index=True)[1])]
        return models[1 : count + 1]


def _read_model(
    n_people: int, predictor: ArrayLike | None, covariates: ArrayLike | None
) -> tuple[Real, Real]:
    """Return the tested columns, and an orthonormal basis of the centred covariates."""
    try:
        tested = _as_columns(np.ones(n_people) if predictor is None else predictor, n_people)
        others = _as_columns([] if covariates is None else covariates, n_people)
        if not tested.size:
            raise ValueError
    except ValueError:
        raise InputError(
            f"The predictor and each covariate need one number for each of {n_people} people. "
            "Give several covariates as columns, as in np.column_stack([age, sex])."
        ) from None
    if not np.isfinite(np.c_[tested, others]).all():
        raise InputError("The predictor or a covariate holds NaN. Leave those people out.")
    centred = others - others.mean(axis=0)
    centred[:, np.ptp(others, axis=0) == 0] = 0  # Scaling would blow up a constant's rounding.
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return tested, axes[:, sizes > 1e-8]


def _as_columns(given: ArrayLike, n_people: int) -> Real:
    numbers = np.asarray(given, float)
    if numbers.size not in (0, n_people) and numbers.shape[:1] != (n_people,):
        raise ValueError  # Reshaping would deal one person's numbers to another.
    return numbers.reshape(n_people, numbers.size // n_people)


def _unit_residuals(values: Real, nuisance: Real) -> tuple[Real, Real]:
    """Return what the nuisance leaves at unit norm, and its squares: NaN if there is no test.

    The people move from the first of three axes to the second.
    """
    values = values.swapaxes(0, 1)
    residuals, squares = allocate(values.shape), np.empty(values.shape[2])
    for places in row_blocks(values.shape[2], math.prod(values.shape[:2])):
        part = values[..., places]
        part = np.where(np.isfinite(part).all(axis=(0, 1)), part, 0)
        left = part - nuisance @ (nuisance.T @ part)
        power = np.einsum("cij,cij->j", left, left)
        varies = power > ROUNDING**2 * np.einsum("cij,cij->j", part, part)
        residuals[..., places] = left / np.sqrt(np.where(varies, power, np.inf))
        squares[places] = np.where(varies, power, np.nan)
    return residuals, squares


def _signed_clusters(t: Real, forming: float, links: Integers) -> tuple[Integers, Real]:
    """Return each place's cluster and its mass. Those of falls are numbered from -2 down."""
    rises, rise_masses = cluster_masses(t, forming, links)
    falls, fall_masses = cluster_masses(-t, forming, links)
    return np.where(falls >= 0, -2 - falls, rises), rise_masses + fall_masses


def _by_mass(clusters: Integers, masses: Real) -> Integers:
    """Return the clusters, numbered from the heaviest on."""
    order = dict.fromkeys(clusters[np.argsort(-masses, kind="stable")].tolist())
    ranks = {cluster: rank for rank, cluster in enumerate(order)} | {-1: -1}
    return np.array([ranks[cluster] for cluster in clusters.tolist()], int)


def prevalence(
    n_significant: int, n_people: int, alpha: float = 0.05
) -> tuple[float, float, float]:
    """Estimate the share of a population that has an effect, from each person's own test.

    Parameters
    ----------
    n_significant, n_people : int
        How many people's tests were significant, and how many were tested.
    alpha : float
        The false-positive rate of one person's test.

    Returns
    -------
    share, low, high : float
        The estimate and its exact 95% interval. Tests that miss an effect make them too low.

    References
    ----------
    Ince, Paton, Kay and Schyns (2021). Bayesian inference of population prevalence. eLife 10,
    e62461.

    Examples
    --------
    >>> share, low, high = cfc.stats.prevalence(12, 20)
    >>> print(round(share, 2))
    0.58
    """
    count = check_integer("n_significant", n_significant, 0)
    total = check_integer("n_people", n_people, 1)
    if count > total:
        raise InputError(f"n_significant cannot exceed n_people; got {count} of {total}.")
    rates = np.array([count / total, *stats.binomtest(count, total).proportion_ci()])
    share, low, high = np.clip((rates - check_alpha(alpha)) / (1 - alpha), 0, 1).tolist()
    return share, low, high


def prevalence_bound(n_found: int, powers: Real) -> float:
    """Return the prevalence at which at most ``n_found`` people have a finding in 5% of studies.

    Each person has one with the chance prevalence * power. False findings only raise the bound.
    """

    def excess(share: float) -> float:
        chances = np.ones(1)  # Of 0, 1, ... findings among the people so far.
        for hit in share * powers:
            chances = np.convolve(chances, [1 - hit, hit])[: n_found + 1]
        return chances.sum() - 0.05

    return 1.0 if excess(1) >= 0 else optimize.brentq(excess, 0, 1)
