"""Harmoni on analytic signals, and as an estimator on recordings."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from .._core.analytic import FilterBank, band_pass, join, split
from .._core.band_pairs import BandPair, by_role, choose_cascade
from .._core.bands import centre, width
from .._core.errors import InputError, check_integer, check_option, list_names
from .._core.gains import butterworth_gain
from .._core.memory import check_size
from .._core.messages import reporting
from .._core.parallel import row_blocks
from .._core.signals import Signals
from .._core.synchrony import accelerate
from .._core.typing import Band, Complex, Inst, Names, Picks, Real, Verbose
from ..connectivity.synchrony import check_analytic
from ..io.convert import as_signals, subtracted
from ..io.inputs import as_recording, has_sensors, is_source_estimate
from .weights import SOLVERS, broadband_weights, grid_weights, weighted_sum, without_harmonics


def remove_harmonic(
    slow: Complex | Sequence[Complex],
    fast: Complex,
    *,
    n: int | Sequence[int] = 2,
    solver: str = "exact",
) -> Complex:
    """Take the harmonic of a slow rhythm out of a faster band, with Harmoni.

    Parameters
    ----------
    slow : complex array, shape (..., n_times) | list of them
        The analytic signal of the slow band. A list, with a list as ``n``, is a cascade.
    fast : complex array, shape (..., n_times)
        The analytic signal of the fast band. Each row is fitted on its own.
    n : int | list of int
        Which harmonic of each slow rhythm lies in the fast band.
    solver : "exact" | "grid"
        The closed form, or the paper's grid search.

    Returns
    -------
    corrected : complex array, shape (..., n_times)
        What is left of ``fast``. It has no 1:n coherence with ``slow``.

    References
    ----------
    Idaji MJ et al. (2022). Harmoni: a method for eliminating spurious interactions due to the
    harmonic components in neuronal data. NeuroImage 252:119053.

    Examples
    --------
    >>> alpha = cfc.simulation.band_limited(20, 250, (8, 12), rng=0)
    >>> beta = cfc.simulation.band_limited(20, 250, (16, 24), rng=1)
    >>> left = cfc.remove_harmonic(alpha, beta + cfc.simulation.harmonic_of(alpha, rng=0))
    >>> print(cfc.coherence(left, beta) > 0.98)
    True
    """
    check_option("solver", solver, SOLVERS)
    if not np.size(n):
        raise InputError("n is empty. Give the order of a harmonic, or a list of them.")
    orders = [check_integer("n", order, 2) for order in np.atleast_1d(np.asarray(n, object))]
    listed = slow if np.ndim(n) == 1 else [slow]
    fundamentals = [check_analytic(signal, "The slow signal") for signal in listed]
    fast = check_analytic(fast, "The fast signal")
    shapes = [signal.shape for signal in fundamentals]
    if shapes != [fast.shape] * len(orders):
        raise InputError(
            f"Each n needs one slow signal of the fast one's shape, {fast.shape}; got "
            f"{list_names(shapes)} for n={n!r}."
        )
    return without_harmonics(fundamentals, fast, orders, solver)


class Harmoni(BaseEstimator):
    """Subtract each signal's own harmonic from a recording, and leave the rest as it is.

    Parameters
    ----------
    slow, fast, n
        As for :func:`harmoni_connectivity`. The default of ``slow`` is the paper's band, 8-12 Hz.
    solver : "exact" | "grid"
        The closed form, which allows for the filter that you apply later, or the paper's grid.
    sfreq : float | None
        The sampling rate of arrays in Hz, for a scikit-learn pipeline, which passes only the data.
    verbose : bool | str | int | None
        MNE's log level.

    Attributes
    ----------
    bands_ : dict
        The "fundamental" and "harmonic" bands that were used.
    names_ : list of str
        The signals that were fitted.
    weights_ : complex array, shape (n_signals, n_fundamentals)
        The harmonic's size and phase, relative to its fundamental.
    warnings_ : list of str
        What ``fit`` warned of.

    References
    ----------
    Idaji MJ et al. (2022). Harmoni: a method for eliminating spurious interactions due to the
    harmonic components in neuronal data. NeuroImage 252:119053.

    Examples
    --------
    >>> raw, _ = cfc.simulation.toy_scenario(1, rng=0)  # two synchronised rhythms with harmonics
    >>> cleaned = cfc.Harmoni(slow=(8, 12)).fit_transform(raw)
    >>> left = cfc.band_connectivity(cleaned, (8, 12), (16, 24), n=2).get_data("dense")
    >>> print(left[0, 0] < 0.01)
    True
    """

    def __init__(
        self,
        slow: Band | str | Sequence[Band | str] = (8, 12),
        *,
        fast: Band | None = None,
        n: int | Sequence[int] = 2,
        solver: str = "exact",
        sfreq: float | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.slow = slow
        self.fast = fast
        self.n = n
        self.solver = solver
        self.sfreq = sfreq
        self.verbose = verbose

    def fit(
        self,
        inst: Inst,
        y: None = None,
        *,
        sfreq: float | None = None,
        names: Names = None,
        picks: Picks = None,
    ) -> Self:
        """Fit one weight for each signal and fundamental, over all clean data.

        Parameters
        ----------
        inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
            The broadband data.
        y : None
            Ignored, as in scikit-learn.
        sfreq : float | None
            The sampling rate of an array, in Hz. None is the estimator's.
        names : list of str | list of mne.Label | None
            The names of an array's signals. None numbers them.
        picks : str | list | slice | None
            The channels to correct. Bad ones are always left out.

        Returns
        -------
        self : Harmoni
        """
        check_option("solver", self.solver, SOLVERS)
        with reporting(self.verbose) as warnings:
            signals = as_signals(inst, self.sfreq if sfreq is None else sfreq, picks, names)
            signals, pairs = choose_cascade(signals, self.slow, self.fast, self.n)
            blocks = row_blocks(signals.n_signals, signals.n_samples)
            weights = [_fit_weights(signals, pairs, rows, self.solver) for rows in blocks]
        self._pairs, self._sfreq, self._picks = pairs, signals.sfreq, picks
        self._names = names
        self.bands_ = by_role(pairs[0])
        self.names_ = signals.names
        self.weights_ = np.concatenate(weights)
        self.warnings_ = warnings
        return self

    def transform(
        self, inst: Inst, *, sfreq: float | None = None, names: Names = None, picks: Picks = None
    ) -> Inst:
        """Return a copy of the data, less the fitted harmonic.

        Parameters
        ----------
        inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
            Data with signals that were fitted. They are matched by name.
        sfreq : float | None
            The sampling rate of an array. None is the fitted one.
        names : list of str | list of mne.Label | None
            The names of an array's signals. None is those of :meth:`fit`.
        picks : str | list | slice | None
            The channels to correct. None is those of :meth:`fit`.

        Returns
        -------
        corrected : same type as ``inst``
            Still broadband. Bad spans and other channels are unchanged.
        """
        if not hasattr(self, "weights_"):
            raise InputError("This Harmoni is not fitted. Call fit or fit_transform first.")
        inst = as_recording(inst)
        if not has_sensors(inst) and not is_source_estimate(inst):
            sfreq = self._sfreq if sfreq is None else sfreq
            names = self._names if names is None else names
        with reporting(self.verbose):
            picks = self._picks if picks is None else picks
            signals = as_signals(inst, sfreq, picks, names, keep="all")
            signals.check_band(self._pairs[0].fast, "fast")
            signals = signals.with_cycles_of(min(centre(pair.slow) for pair in self._pairs))
            fitted = dict(zip(self.names_, self.weights_, strict=True))
            unknown = [name for name in signals.names if name not in fitted]
            if unknown:
                raise InputError(
                    f"No weight was fitted for {list_names(unknown)}. Fit on these data, or leave "
                    "those signals out with picks=."
                )
            weights = np.array([fitted[name] for name in signals.names])
            size = (signals.n_signals, signals.n_samples)
            check_size(24.0 * np.prod(size), "A corrected copy", "Pick fewer signals, or crop.")
            harmonics = np.empty(size)
            for rows in row_blocks(signals.n_signals, signals.n_samples):
                bank = _filter_bank(signals, self._pairs, rows)
                templates = _templates(bank, self._pairs, signals.sfreq)
                harmonics[rows] = weighted_sum(templates, weights[rows]).real
            return subtracted(inst, signals, split(harmonics, signals.spans))

    def fit_transform(
        self,
        inst: Inst,
        y: None = None,
        *,
        sfreq: float | None = None,
        names: Names = None,
        picks: Picks = None,
    ) -> Inst:
        """Call :meth:`fit`, then :meth:`transform`, on the same data.

        Parameters
        ----------
        inst, y, sfreq, names, picks
            As for :meth:`fit`.

        Returns
        -------
        corrected : same type as ``inst``
        """
        inst = as_recording(inst)
        return self.fit(inst, sfreq=sfreq, names=names, picks=picks).transform(inst, sfreq=sfreq)


def _fit_weights(signals: Signals, pairs: list[BandPair], rows: slice, solver: str) -> Complex:
    bank = _filter_bank(signals, pairs, rows)
    templates = _templates(bank, pairs, signals.sfreq)
    harmonic = bank.analytic(butterworth_gain(pairs[0].fast, signals.sfreq))
    if solver == "grid":
        return grid_weights(templates, harmonic)

    def filter_again(data: Real) -> Complex:
        return join(band_pass(split(data, signals.spans), signals.sfreq, pairs[0].fast))

    return broadband_weights(templates, harmonic, filter_again)


def _filter_bank(signals: Signals, pairs: list[BandPair], rows: slice) -> FilterBank:
    narrowest = min(width(band) for pair in pairs for band in (pair.slow, pair.fast))
    return FilterBank(signals.spans_of(rows), signals.sfreq, narrowest)


def _templates(bank: FilterBank, pairs: list[BandPair], sfreq: float) -> list[Complex]:
    return [accelerate(bank.analytic(butterworth_gain(pair.slow, sfreq)), pair.n) for pair in pairs]
