"""An effect across people at many places, by permutation, with covariates and clusters."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, stats

from .._core.errors import InputError, as_seed, check_alpha, check_integer, check_option
from .._core.memory import allocate, check_size
from .._core.parallel import row_blocks
from .._core.typing import Integers, Real, Rng
from .networks import as_networks, edge_mask, is_container
from .pvalues import cluster_masses, edge_links, exceedance_pvalues, grid_links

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
    predictor: Any = None,
    *,
    covariates: Any = None,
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
        The relabellings to draw.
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
    if isinstance(adjacency, str):
        check_option("adjacency", adjacency, ("grid", "network"))
    is_network = isinstance(adjacency, str) and adjacency == "network"
    if is_network or (isinstance(values, list | tuple) and any(map(is_container, values))):
        values = as_networks(values, "values", 3)
    values = np.asarray(values, float)
    if values.ndim < 2:
        values = values.reshape(-1, 1)
    shape, symmetric, links = values.shape[1:], False, None
    used = np.ones(shape, bool)
    if is_network:
        used, symmetric = edge_mask([values], diagonal=False)
        sources, targets = np.nonzero(used)
        links = edge_links(sources, targets, directed=not symmetric)
    elif isinstance(adjacency, str):
        links = grid_links(shape)
    elif adjacency is not None:
        if np.shape(adjacency) != (used.size, used.size):
            raise InputError(
                f"adjacency must have the shape {(used.size, used.size)}; got "
                f"{np.shape(adjacency)}."
            )
        links = np.transpose(sparse.coo_array(adjacency).nonzero()).astype(int)
    settings = (
        check_alpha(threshold, "threshold"),
        check_alpha(alpha),
        check_integer("n_permutations", n_permutations, 1),
        as_seed(rng),
    )
    *found, df = measure_effect(values[:, used], predictor, covariates, links, *settings)
    placed: list[Any] = [np.full(shape, np.nan if each.dtype.kind == "f" else -1) for each in found]
    for matrix, each in zip(placed, found, strict=True):
        matrix[used] = each
        if symmetric:
            matrix.T[used] = each
    return Effect._make([*placed, df])


def measure_effect(
    values: Real,
    predictor: Any,
    covariates: Any,
    links: Integers | None,
    threshold: float,
    alpha: float,
    n_permutations: int,
    seed: int,
) -> Any:
    """Return the :class:`Effect` of (n_people, n_places) values."""
    check_size(
        8.0 * n_permutations, "The test", "Use fewer permutations.", {"surrogates": n_permutations}
    )
    tested, nuisance = _design(len(values), predictor, covariates)
    df = len(values) - nuisance.shape[1] - 1
    residuals, squares = _unit_residuals(values, nuisance)
    known = ~np.isnan(squares)
    basis = np.c_[tested / np.linalg.norm(tested), nuisance]

    def t_values(bases: Real) -> Real:
        columns = bases.swapaxes(-1, -2)  # As one matrix, they read the residuals once.
        shares = (columns.reshape(-1, len(residuals)) @ residuals).reshape(*columns.shape[:-1], -1)
        return shares[..., 0, :] * np.sqrt(df / np.maximum(1 - np.sum(shares**2, axis=-2), 1e-12))

    t, forming = t_values(basis), stats.t.isf(threshold / 2, df)
    null = [
        np.abs(each).max(initial=0)
        if links is None
        else _signed_clusters(each, forming, links)[1].max(initial=0)
        for bases in _relabelled(basis, predictor is None, n_permutations, values.shape[1], seed)
        for each in t_values(bases)
    ]
    clusters, scores = (
        (np.full(len(t), -1), np.abs(t)) if links is None else _signed_clusters(t, forming, links)
    )
    slope = basis[:, 0] @ residuals * np.sqrt(squares) / np.linalg.norm(tested)
    spread = np.sqrt(np.maximum(1 - (basis[:, 0] @ residuals) ** 2, 1e-12) * squares / df)
    reach = stats.t.isf(alpha / 2, df) * spread / np.linalg.norm(tested)
    unit = 1.0 if predictor is None else _step_of(np.asarray(predictor, float))
    pvalues = exceedance_pvalues(scores * (1 - 1e-9), np.array(null))
    t, pvalues = (np.where(known, each, np.nan) for each in (t, pvalues))
    return Effect(
        slope,
        slope - reach,
        slope + reach,
        unit * slope / spread,
        t,
        pvalues,
        _by_mass(clusters, scores),
        df,
    )


def _unit_residuals(values: Real, nuisance: Real) -> tuple[Real, Real]:
    """Return what the nuisance leaves at unit norm, and its squares: NaN if there is no test."""
    residuals, squares = allocate(values.shape), np.empty(values.shape[1])
    for places in row_blocks(values.shape[1], len(values)):
        part = values[:, places]
        part = np.where(np.isfinite(part).all(axis=0), part, 0)
        left = part - nuisance @ (nuisance.T @ part)
        power = np.einsum("ij,ij->j", left, left)
        known = power > 1e-20 * np.einsum("ij,ij->j", part, part)
        residuals[:, places] = left * known / np.sqrt(np.where(known, power, 1))
        squares[places] = np.where(known, power, np.nan)
    return residuals, squares


def _step_of(predictor: Real) -> float:
    """Return the distance between two groups, or else one standard deviation."""
    return float(np.ptp(predictor) if len(np.unique(predictor)) == 2 else predictor.std(ddof=1))


def _design(n_people: int, predictor: Any, covariates: Any) -> tuple[Real, Real]:
    """Return the tested column, free of the others, and an orthonormal basis of those."""
    try:
        given = np.asarray([] if covariates is None else covariates, float)
        if given.size and given.shape[:1] != (n_people,):
            raise ValueError  # Reshaping would deal one person's numbers to another.
        others = given.reshape(n_people, given.size // n_people)
        tested = (
            np.ones(n_people)
            if predictor is None
            else np.asarray(predictor, float).reshape(n_people)
        )
    except ValueError:
        raise InputError(
            f"The predictor and each covariate need one number for each of {n_people} people. "
            "Give several covariates as columns, as in np.column_stack([age, sex])."
        ) from None
    if not np.isfinite(np.c_[tested, others]).all():
        raise InputError("The predictor or a covariate holds NaN. Leave those people out.")
    others = others - others.mean(axis=0)
    others = others / np.maximum(np.linalg.norm(others, axis=0), 1e-300)
    others = others if predictor is None else np.c_[others, np.ones(n_people)]
    axes, sizes, _ = np.linalg.svd(others, full_matrices=False)
    nuisance = axes[:, sizes > 1e-8]
    free = tested - nuisance @ (nuisance.T @ tested)
    if n_people < nuisance.shape[1] + 2:
        raise InputError(
            f"This model needs at least {nuisance.shape[1] + 2} people; got {n_people}."
        )
    if np.linalg.norm(free) <= 1e-8 * np.linalg.norm(tested):
        raise InputError(
            "The predictor is constant, or the covariates determine it. Drop the covariate that "
            "does."
        )
    return free, nuisance


def _relabelled(basis: Real, flip: bool, count: int, n_places: int, seed: int) -> Iterator[Real]:
    """Yield batches of the design with its rows flipped or permuted, in place of the data's."""
    rng, size = (
        np.random.default_rng(seed),
        max(_BATCH_VALUES // max(basis.shape[1] * n_places, len(basis)), 1),
    )
    for done in range(0, count, size):
        draws = rng.random((min(size, count - done), len(basis)))
        yield basis * np.sign(draws - 0.5)[..., None] if flip else basis[draws.argsort(axis=1)]


def _signed_clusters(t: Real, forming: float, links: Integers) -> tuple[Integers, Real]:
    (up, rising), (down, falling) = (cluster_masses(sign * t, forming, links) for sign in (1, -1))
    return np.where(down >= 0, 2 * down + 1, np.where(up >= 0, 2 * up, -1)), rising + falling


def _by_mass(clusters: Integers, masses: Real) -> Integers:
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
    count, total = (
        check_integer("n_significant", n_significant, 0),
        check_integer("n_people", n_people, 1),
    )
    if count > total:
        raise InputError(f"n_significant cannot exceed n_people; got {count} of {total}.")
    rates = np.array([count / total, *stats.binomtest(count, total).proportion_ci()])
    share, low, high = np.clip((rates - check_alpha(alpha)) / (1 - alpha), 0, 1).tolist()
    return share, low, high
