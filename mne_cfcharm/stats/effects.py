"""The one test across people: a linear model at many places, and its permutations."""

import math
from collections.abc import Iterator
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, stats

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


class Effect(NamedTuple):
    """The outcome of :func:`effect_test`, in the shape of one person's values. NaN is no test."""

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
    predictor : array, shape (n_people,) | None
        0 and 1 for two groups, or a number such as age. None tests the mean.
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
        The relabellings to draw. A mean, or two groups without covariates, that has no more than
        this is tested with all of them.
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
    pvalues, clusters = fit.permutation_test(n_permutations, as_seed(rng), links, threshold)
    found = (fit.difference, *fit.interval(alpha), fit.effect_size, fit.t, pvalues, clusters)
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


class Fit:
    """The mean of (n_people, n_places) values, or their slope on a predictor.

    The attributes are as in :class:`Effect`. A place is NaN if anyone lacks it or nothing varies.
    """

    def __init__(
        self, values: Real, predictor: ArrayLike | None = None, covariates: ArrayLike | None = None
    ) -> None:
        n_people = len(values)
        tested, axes = _read_model(n_people, predictor, covariates)
        self.is_mean = predictor is None
        nuisance = axes if self.is_mean else np.c_[axes, np.full(n_people, n_people**-0.5)]
        self.n_covariates = axes.shape[1]
        self.df = n_people - nuisance.shape[1] - 1
        if self.df < 1:
            raise InputError(
                f"This model needs at least {nuisance.shape[1] + 2} people; got {n_people}."
            )
        free = tested - nuisance @ (nuisance.T @ tested)
        length = np.linalg.norm(free)
        if length <= 1e-8 * np.linalg.norm(tested):
            raise InputError(
                "The predictor is constant, or the covariates determine it. Drop the covariate "
                "that does."
            )
        # No permutation changes the intercept, so it need not be among the relabelled columns.
        self._model = np.c_[free / length, axes]
        self._residuals, squares = _unit_residuals(values, nuisance)

        correlation = self._model[:, 0] @ self._residuals
        spread = np.sqrt(np.maximum(1 - correlation**2, 1e-12) * squares / self.df)
        self.difference = correlation * np.sqrt(squares) / length
        self._standard_error = spread / length
        self.t = self.difference / self._standard_error
        levels, counts = np.unique(tested, return_counts=True)
        step = np.ptp(levels) if len(levels) == 2 else tested.std(ddof=1)
        self.effect_size = self.difference / spread * (1 if self.is_mean else step)

        #: How many relabellings there are, for the models whose relabellings can be listed.
        self.n_relabellings = math.inf
        if self.is_mean:
            self.n_relabellings = 2**n_people
        elif len(levels) == 2 and not self.n_covariates:
            self.n_relabellings = math.comb(n_people, counts[0])

    def interval(self, alpha: float) -> tuple[Real, Real]:
        """Return the ends of the difference's confidence interval."""
        margin = stats.t.isf(alpha / 2, self.df) * self._standard_error
        return self.difference - margin, self.difference + margin

    def uncorrected_pvalues(self) -> Real:
        """Return the two-sided p-values of Student's distribution."""
        return 2 * stats.t.sf(np.abs(self.t), self.df)

    def permutation_test(
        self,
        n_permutations: int,
        seed: int,
        links: Integers | None = None,
        threshold: float = 0.01,
        places: slice = slice(None),
    ) -> tuple[Real, Integers]:
        """Return the corrected p-values and the clusters of some ``places``.

        Each is compared with every relabelling's largest t, or with ``links`` its largest cluster.
        """
        advice = "Use fewer permutations."
        check_size(8.0 * n_permutations, "The test", advice, {"surrogates": n_permutations})
        t = self.t[places]
        batches = self._relabelled_t(self._residuals[:, places], n_permutations, seed)
        if links is None:
            clusters, scores = np.full(len(t), -1), np.abs(t)
            null = np.concatenate([np.abs(batch).max(axis=1, initial=0) for batch in batches])
        else:
            forming = stats.t.isf(threshold / 2, self.df)
            clusters, scores = _signed_clusters(t, forming, links)
            clusters = _by_mass(clusters, scores)
            masses = (_signed_clusters(row, forming, links)[1] for rows in batches for row in rows)
            null = np.array([each.max(initial=0) for each in masses])
        pvalues = exceedance_pvalues(scores * (1 - 1e-9), null)  # Rounding must not break a tie.
        return np.where(np.isnan(t), np.nan, pvalues), clusters

    def _relabelled_t(self, residuals: Real, n_permutations: int, seed: int) -> Iterator[Real]:
        """Yield batches of t-values, a row for each relabelling."""
        n_people, n_columns = self._model.shape
        size = max(_BATCH_VALUES // max(n_columns * residuals.shape[1], n_people), 1)
        for models in self._relabelled_models(n_permutations, size, seed):
            # As one matrix, all models read the residuals once.
            correlations = models.mT.reshape(-1, n_people) @ residuals
            correlations = correlations.reshape(len(models), n_columns, -1)
            unexplained = np.maximum(1 - np.sum(correlations**2, axis=1), 1e-12)
            yield correlations[:, 0] * np.sqrt(self.df / unexplained)

    def _relabelled_models(self, count: int, size: int, seed: int) -> Iterator[Real]:
        """Yield batches of the model with its rows flipped or permuted, in place of the data's."""
        if self.n_relabellings <= count:
            models = _other_relabellings(self._model, self.is_mean)
            yield from np.split(models, range(size, len(models), size))
            return
        rng = np.random.default_rng(seed)
        for done in range(0, count, size):
            draws = rng.random((min(size, count - done), len(self._model)))
            if self.is_mean:
                yield self._model * np.sign(draws - 0.5)[..., None]
            else:
                yield self._model[draws.argsort(axis=1)]


def _read_model(
    n_people: int, predictor: ArrayLike | None, covariates: ArrayLike | None
) -> tuple[Real, Real]:
    """Return the tested column, and an orthonormal basis of the centred covariates."""
    try:
        tested = np.ones(n_people) if predictor is None else np.asarray(predictor, float)
        tested = tested.reshape(n_people)
        others = np.asarray([] if covariates is None else covariates, float)
        if others.size and others.shape[:1] != (n_people,):
            raise ValueError  # Reshaping would deal one person's numbers to another.
        others = others.reshape(n_people, others.size // n_people)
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


def _unit_residuals(values: Real, nuisance: Real) -> tuple[Real, Real]:
    """Return what the nuisance leaves at unit norm, and its squares: NaN if there is no test."""
    residuals, squares = allocate(values.shape), np.empty(values.shape[1])
    for places in row_blocks(values.shape[1], len(values)):
        part = values[:, places]
        part = np.where(np.isfinite(part).all(axis=0), part, 0)
        left = part - nuisance @ (nuisance.T @ part)
        power = np.einsum("ij,ij->j", left, left)
        varies = power > ROUNDING**2 * np.einsum("ij,ij->j", part, part)
        residuals[:, places] = left / np.sqrt(np.where(varies, power, np.inf))
        squares[places] = np.where(varies, power, np.nan)
    return residuals, squares


def _other_relabellings(model: Real, is_mean: bool) -> Real:
    """Return the model under every choice of signs, or of two groups, but the true one."""
    n_people = len(model)
    if is_mean:
        signs = np.array(list(product((1, -1), repeat=n_people)))
        return model * signs[1:, :, None]
    true_group = tuple(np.flatnonzero(model > 0))
    groups = [each for each in combinations(range(n_people), len(true_group)) if each != true_group]
    models = np.full((len(groups), n_people), model.min())
    np.put_along_axis(models, np.array(groups), model.max(), axis=1)
    return models[..., None]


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
