"""Coupling in each epoch, as features for scikit-learn."""

from collections.abc import Callable
from typing import Any, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError

from .._core.band_pairs import find_slow
from .._core.bands import centre, width
from .._core.bandwidth import where_empty
from .._core.errors import InputError, as_seed, check_option
from .._core.messages import reporting
from .._core.parallel import thread_map
from .._core.signals import COUPLING_CYCLES, Signals
from .._core.typing import Band, Inst, Names, Picks, Real, Rng, Spans, Verbose
from ..comodulograms import steps
from ..comodulograms.cells import Plan, Row
from ..comodulograms.methods import METHODS
from ..emi.index import MIN_SECTIONS, emi_map
from ..emi.maps import check_design
from ..io.convert import as_signals

_EMI_SURROGATES = 200


class CouplingFeatures(TransformerMixin, BaseEstimator):
    """Measure the coupling of each signal in each epoch, for a scikit-learn pipeline.

    An epoch's values depend on no other epoch. They are noisy, and higher in shorter epochs, so
    compare only epochs of one length. Coupling also rises with a rhythm's power, and a classifier
    can learn that instead: compare it with one that gets band power.

    Parameters
    ----------
    slow : tuple of float | str
        The slow band in Hz, or a rhythm's name, whose peak :meth:`fit` then finds.
    fast : tuple of float
        The fast band in Hz.
    measure : str
        "tli", "emi", or an index of :func:`comodulogram`, such as "tort" or "mvl". The eMI takes
        the wavelet that has half its height at the edges of ``fast``.
    sfreq, names, picks, n_jobs, verbose
        As for :func:`comodulogram`.
    rng : int | numpy.random.Generator | None
        The seed of the surrogates whose mean the eMI subtracts. It is drawn in :meth:`fit`.

    Attributes
    ----------
    slow_ : tuple of float
        The slow band in Hz.
    names_ : list of str
        The signals, in the order of the features.

    Examples
    --------
    >>> data = cfc.simulation.coupled_bursts(20, 500, rng=0).reshape(5, 1, -1)  # 77 Hz follows 6 Hz
    >>> features = cfc.CouplingFeatures((5, 7), (65, 89), "tort", sfreq=500, names=["CA1"])
    >>> features.fit_transform(data).shape
    (5, 1)
    >>> features.get_feature_names_out().tolist()
    ['tort CA1']
    """

    def __init__(
        self,
        slow: Band | str,
        fast: Band,
        measure: str = "tli",
        *,
        sfreq: float | None = None,
        names: Names = None,
        picks: Picks = None,
        n_jobs: int | None = None,
        rng: Rng = None,
        verbose: Verbose = None,
    ) -> None:
        self.slow = slow
        self.fast = fast
        self.measure = measure
        self.sfreq = sfreq
        self.names = names
        self.picks = picks
        self.n_jobs = n_jobs
        self.rng = rng
        self.verbose = verbose

    def fit(self, inst: Inst, y: Any = None) -> Self:
        """Choose the signals and the slow band.

        Parameters
        ----------
        inst : Epochs | list of SourceEstimate | array, shape (n_epochs, n_signals, n_times)
            The broadband epochs.
        y : array | None
            Ignored, as in scikit-learn.

        Returns
        -------
        self : CouplingFeatures
        """
        check_option("measure", self.measure, ("emi", *(name for name in METHODS if name != "dar")))
        with reporting(self.verbose):
            signals = self._read(inst, self.picks)
            self.slow_ = find_slow(signals, self.slow)[0]
        self.names_, self._seed = signals.names, as_seed(self.rng)
        return self

    def transform(self, inst: Inst) -> Real:
        """Return the features.

        Parameters
        ----------
        inst : Epochs | list of SourceEstimate | array, shape (n_epochs, n_signals, n_times)
            Epochs with the signals that were fitted.

        Returns
        -------
        features : array, shape (n_epochs, n_signals)
            NaN for a signal that is bad or flat, and for an epoch with too few clean cycles.
        """
        self._check_fitted()
        with reporting(self.verbose):
            signals = self._read(inst, self.names_)
            signals, row = steps.choose_row(signals, (self.slow_, self.fast), (None, None))
            # Chance adds the same to every whole epoch, however short, and more to a part of one.
            cycles = signals.extent[1] / signals.sfreq * centre(self.slow_)
            needed = min(cycles, COUPLING_CYCLES)
            windows = signals.with_enough_cycles(
                signals.epoch_windows(), centre(self.slow_), needed
            )
            measure = self._emi(signals) if self.measure == "emi" else self._index(signals, row)

            def of_signal(index: int) -> list[float]:
                spans = signals.spans_of(index)
                pieces = [[spans[i] for i, *_ in w.pieces if np.ptp(spans[i])] for w in windows]
                return [measure(each) if each else np.nan for each in pieces]

            rows = range(signals.n_signals)
            values = np.array(thread_map(of_signal, rows, self.n_jobs, "Coupling in epochs"))
            content = steps.cell_content(signals, [(i, i) for i in rows], [row])[:, 0]
            steps.warn_if_missing(values, signals.names, content != 1)
        features = np.full((len(windows), len(self.names_)), np.nan)
        features[:, np.isin(self.names_, signals.names)] = where_empty(content, values).T
        return features

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return each feature's measure and signal.

        Parameters
        ----------
        input_features : None
            Ignored, as in scikit-learn.

        Returns
        -------
        names : array of str
        """
        self._check_fitted()
        return np.array([f"{self.measure} {name}" for name in self.names_], object)

    def _check_fitted(self) -> None:
        if not hasattr(self, "names_"):
            raise NotFittedError("This CouplingFeatures is not fitted. Call fit first.")

    def _read(self, inst: Inst, picks: Picks) -> Signals:
        # scikit-learn's splitters hand over a list of single epochs.
        if isinstance(inst, list) and inst and all(isinstance(x, mne.BaseEpochs) for x in inst):
            inst = mne.concatenate_epochs(inst, verbose="error")
        signals = as_signals(inst, self.sfreq, picks, self.names, keep="all")
        if not signals.epoched:
            raise InputError("CouplingFeatures needs epochs. Cut them with mne.Epochs.")
        return signals

    def _index(self, signals: Signals, row: Row) -> Callable[[Spans], float]:
        plan = Plan(signals.sfreq, [row], 1, METHODS[self.measure])
        steps.warn_if_unresolved(plan.resolved(signals.top), 1)
        return lambda spans: plan.method.fill(spans, spans, plan).scores[0, 0, 0]

    def _emi(self, signals: Signals) -> Callable[[Spans], float]:
        slow, fast = self.slow_, self.fast
        wavenumber = np.sqrt(8 * np.log(2)) * centre(fast) / width(fast)
        never = 0.1 / _EMI_SURROGATES  # What is not significant costs no label.
        settings = never, _EMI_SURROGATES, self._seed, width(slow), wavenumber
        design = check_design(signals, [centre(slow)], [centre(fast)], *settings)
        steps.warn_if_unresolved(design.resolved(signals.top), 1)

        def measure(spans: Spans) -> float:
            found = emi_map(spans, spans, design, None, np.ones((1, 1)))
            return found.data[0, 0] if found.n_sections[0] >= MIN_SECTIONS else np.nan

        return measure
