"""The bispectrum within and between signals."""

from collections import ChainMap
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.bands import around, check_freqs
from .._core.bandwidth import where_empty
from .._core.errors import (
    InputError,
    as_seed,
    check_integer,
    check_option,
    check_positive,
)
from .._core.filtering import without_hum_in
from .._core.memory import check_size
from .._core.messages import reporting, warn
from .._core.parallel import count_jobs, thread_map
from .._core.result import Result
from .._core.signals import MIN_CYCLES, Signals
from .._core.typing import Complex, Inst, Names, Picks, Real, Rng, Verbose
from ..comodulograms.result import choose_map, grid_table
from ..comodulograms.steps import warn_if_few_surrogates
from ..io.convert import as_signals
from ..stats.surrogates import sign_flips
from ..viz.maps import plot_map
from .triple_products import (
    Grid,
    block_sums,
    coefficients,
    fast_products,
    fourier_basis,
    sign_flip_pvalues,
    three_norm,
)

#: Epochs of up to this many seconds are one segment each.
_WHOLE_EPOCH = 4.0
_MAX_BLOCKS, _FEW_BLOCKS = 50, 10


@dataclass(eq=False, repr=False)
class Bispectrum(Result):
    """One bispectrum for each signal, or each pair of signals.

    Attributes
    ----------
    data : complex array, shape (n_pairs, n_slow, n_fast)
        The mean triple product of unscaled Fourier coefficients, in the data's unit cubed.
    bicoherence : array, shape (n_pairs, n_slow, n_fast)
        Its size over the product of the three coefficients' 3-norms, from 0 to 1. The antisymmetric
        part is divided by the sum of both terms' products.
    pvalues : array, shape (n_pairs, n_slow, n_fast) | None
        Corrected over each map, but not over pairs. None without surrogates.
    names : list of str
        The signals, or the pairs as "slow → fast".
    slow_freqs, fast_freqs : array
        The frequencies in Hz.
    parameters : dict
        The options, with the ``seed`` that repeats the run.
    warnings : list of str
        What limits this result.
    """

    data: Complex
    bicoherence: Real
    pvalues: Real | None
    names: list[str]
    slow_freqs: Real
    fast_freqs: Real
    parameters: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def biphase(self) -> Real:
        """The angle of :attr:`data`, in radians."""
        return np.angle(self.data)

    def plot(
        self, signal: str | int | None = None, *, alpha: float = 0.05, ax: Axes | None = None
    ) -> Figure:
        """Draw the bicoherence, with significant cells outlined.

        Parameters
        ----------
        signal : str | int | None
            A name, or a position in ``names``. None draws the mean.
        alpha : float
            The significance level.
        ax : Axes | None
            Where to draw.

        Returns
        -------
        figure : Figure
        """
        values, significant, title = choose_map(
            self.names, self.bicoherence, self.pvalues, signal, alpha
        )
        figure = plot_map(
            values,
            self.slow_freqs,
            self.fast_freqs,
            significant=significant,
            label=self.summary()["Measure"],
            title=title,
            ax=ax,
        )
        (ax or figure.axes[0]).set(xlabel="Slow frequency (Hz)", ylabel="Fast frequency (Hz)")
        return figure

    def to_data_frame(self) -> pd.DataFrame:
        """Return a table with one row for each pair and cell.

        Returns
        -------
        table : pandas.DataFrame
            With columns name, slow_freq, fast_freq, bicoherence, biphase and, if tested, p_value.
        """
        return grid_table(
            {"name": self.names, "slow_freq": self.slow_freqs, "fast_freq": self.fast_freqs},
            self.warnings,
            bicoherence=self.bicoherence,
            biphase=self.biphase,
            p_value=self.pvalues,
        )

    def summary(self) -> dict[str, str]:
        return {
            "Measure": "Antisymmetric bicoherence"
            if self.parameters["antisymmetric"]
            else "Bicoherence",
            "Signals": str(len(self.names)),
            "Segments": "{n_segments} of {window:.3g} s".format(**self.parameters),
        }


def bispectrum(
    inst: Inst,
    slow_freqs: Any,
    fast_freqs: Any,
    *,
    indices: Any = None,
    antisymmetric: bool = False,
    n_surrogates: int = 0,
    correction: str = "max",
    window: float | None = None,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> Bispectrum:
    """Measure how the phases at two frequencies add up to that at their sum.

    From a slow signal x to a fast signal y it is the mean of X(f1) Y(f2) Y*(f1 + f2) over segments,
    each detrended and under a Hann window. It shows harmonics and phase-amplitude coupling alike.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The data. No segment touches a bad span.
    slow_freqs, fast_freqs : array
        f1 and f2 in Hz, in rising order. A cell whose sum reaches the Nyquist frequency is NaN.
    indices : tuple of two lists | None
        The slow signals and the fast ones, by name or by row, as in mne-connectivity. None is each
        signal with itself.
    antisymmetric : bool
        Subtract the mean of Y(f1) X(f2) Y*(f1 + f2). That leaves nothing of any instantaneous
        mixture of independent sources, though it does not remove sources that are synchronised.
    n_surrogates : int
        How many times the signs of blocks of segments are flipped. The default of 0 gives the map
        without a test, as for :func:`comodulogram`.
    correction : "max" | "cluster"
        Over each map: by the largest score, or by the summed scores of neighbouring cells.
    window : float | None
        The segments' length in seconds; they overlap by half. None is the whole of epochs up to 4
        s, and otherwise 1 s, or 3 cycles of the lowest frequency.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    names : list of str | list of mne.Label | None
        The names of an array's signals. None numbers them.
    picks : str | list | slice | None
        The channels to use.
    n_jobs : int | None
        The number of threads.
    rng : int | numpy.random.Generator | None
        The seed of the surrogates.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    bispectrum : Bispectrum

    References
    ----------
    Chella, Marzetti, Pizzella, Zappasodi and Nolte (2014). NeuroImage 91, 146-161.

    Shahbazi, Ewald and Nolte (2014). Journal of Neuroscience Methods 233, 177-186.

    Examples
    --------
    >>> wave = cfc.simulation.sawtooth_wave(20, 500, frequency=10)
    >>> wave += 0.05 * np.random.default_rng(0).standard_normal(wave.size)
    >>> found = cfc.bispectrum(wave, [10], [20, 25], sfreq=500)
    >>> print(found.bicoherence[0, 0] > 0.9)  # 10 + 20 Hz is a harmonic
    [ True False]
    """
    n_surrogates, seed = check_integer("n_surrogates", n_surrogates, 0), as_seed(rng)
    check_option("correction", correction, ("max", "cluster"))
    with reporting(verbose) as warnings:
        signals = as_signals(inst, sfreq, picks, names)
        slow = check_freqs(slow_freqs, signals.sfreq, "slow_freqs")
        fast = check_freqs(fast_freqs, signals.sfreq, "fast_freqs")
        pairs, titles = signals.resolve_pairs(_as_pairs(indices, antisymmetric))
        seconds = _choose_window(signals, min(slow[0], fast[0]), window)
        signals = signals.at_least(seconds, "one segment")
        used = np.unique(pairs).tolist()
        length = int(seconds * signals.sfreq + 1e-9)
        hop = max(length // 2, 1)
        n_segments = sum((span.shape[1] - length) // hop + 1 for span in signals.spans)
        counts = {"map cells": slow.size * fast.size, "surrogates": n_surrogates}
        check_size(0, "The bispectrum", "Use fewer frequencies or surrogates.", counts)
        grid = Grid.of(slow, fast)
        signals = without_hum_in(signals, (fast[0] - 2, fast[-1] + slow[-1] + 2), n_jobs)
        check_size(
            16.0 * grid.freqs.size * (n_segments * len(used) + 3 * length)
            + 48.0
            * counts["map cells"]
            * (len(pairs) + (n_segments + n_surrogates) * count_jobs(n_jobs)),
            "The bispectrum",
            "Use fewer frequencies or pairs, or frequencies on a regular grid.",
        )
        content = _cell_content(signals, grid, pairs, seconds)
        n_blocks = _count_blocks(signals, n_segments, length, n_surrogates)
        signs = sign_flips(n_blocks, n_surrogates, np.random.default_rng(seed))
        basis = fourier_basis(grid.freqs, length, signals.sfreq)
        found = thread_map(
            lambda row: coefficients(signals.spans_of(row), basis, hop), used, n_jobs
        )
        spectra = dict(zip(used, found, strict=True))
        norms = {
            row: np.mean(np.abs(each) ** 3, axis=1) ** (1 / 3) for row, each in spectra.items()
        }

        def one_pair(index: int, products: Complex) -> tuple[Any, ...]:
            x, y = pairs[index]
            blocks = block_sums(spectra[x], products, grid, n_blocks)
            bound = three_norm(norms[x], norms[y], norms[y], grid)
            if antisymmetric:
                swapped = fast_products(spectra[x], spectra[y], grid)
                blocks -= block_sums(spectra[y], swapped, grid, n_blocks)
                bound += three_norm(norms[y], norms[x], norms[y], grid)
            blocks[content[index] != 1] = 0
            mean = blocks.sum(axis=-1) / n_segments
            pvalues = sign_flip_pvalues(blocks, signs, correction) if n_surrogates else bound
            return mean, np.abs(mean) / np.where(bound > 0, bound, np.inf), pvalues

        def with_fast(y: int) -> dict[int, tuple[Any, ...]]:
            products = fast_products(spectra[y], spectra[y], grid)
            return {at: one_pair(at, products) for at, pair in enumerate(pairs) if pair[1] == y}

        maps = ChainMap(*thread_map(with_fast, sorted({y for _, y in pairs}), n_jobs))
        data, bicoherence, pvalues = map(
            np.array, zip(*(maps[at] for at in range(len(pairs))), strict=True)
        )
    parameters = {
        "antisymmetric": bool(antisymmetric),
        "window": length / signals.sfreq,
        "n_segments": n_segments,
        "correction": correction,
        "n_surrogates": n_surrogates,
        "seed": seed if n_surrogates else None,
    }
    return Bispectrum(
        data * content,
        bicoherence * content,
        where_empty(content, pvalues, 1) if n_surrogates else None,
        titles,
        slow,
        fast,
        parameters,
        list(warnings),
    )


def _as_pairs(indices: Any, antisymmetric: bool) -> list[Any] | None:
    if indices is None and antisymmetric:
        raise InputError("The antisymmetric part of a signal with itself is zero. Pass indices=.")
    if indices is None:
        return None
    if (
        not hasattr(indices, "__len__")
        or len(indices) != 2
        or np.ndim(indices[0]) != 1
        or np.shape(indices[0]) != np.shape(indices[1])
    ):
        raise InputError(
            "indices must be two lists of equal length, the slow signals and the fast ones, such "
            f"as ([0, 0], [1, 2]); got {indices!r}."
        )
    return list(zip(*indices, strict=True))


def _choose_window(signals: Signals, lowest: float, window: float | None) -> float:
    if window is not None:
        if check_positive("window", window) * lowest < 1:
            raise InputError(
                f"A window of {window:g} s holds no cycle of {lowest:g} Hz. Lengthen it."
            )
        return float(window)
    epoch = signals.extent[1] / signals.sfreq
    if signals.epoched and min(1.0, MIN_CYCLES / lowest) <= epoch <= _WHOLE_EPOCH:
        return max(epoch, 1 / lowest)
    return max(1.0, MIN_CYCLES / lowest)


def _cell_content(
    signals: Signals, grid: Grid, pairs: list[tuple[int, int]], seconds: float
) -> Real:
    """Return :meth:`Signals.content_of` of each cell's frequencies, and NaN from Nyquist on."""
    below = grid.freqs < signals.sfreq / 2
    if not below[grid.summed].any():
        raise InputError(
            f"Every sum of two frequencies reaches the Nyquist frequency of {signals.sfreq / 2:g} "
            "Hz. Use lower frequencies."
        )
    signals.warn_if_distorted(
        (grid.freqs[grid.fast[0]], grid.freqs[below][-1]), "The range of the fast frequencies"
    )
    content = np.ones((len(pairs), *grid.summed.shape))
    first, second = np.transpose(pairs)
    for used, cells in (
        (first, grid.slow[:, None]),
        (second, grid.fast[None]),
        (second, grid.summed),
    ):
        needed = np.unique(cells[below[cells]])
        each = np.full((len(pairs), len(grid.freqs)), np.nan)
        each[:, needed] = signals.content_of(
            [around(hz, 2 / seconds) for hz in grid.freqs[needed]], used
        )
        content *= each[:, cells]
    return content


def _count_blocks(signals: Signals, n_segments: int, length: int, n_surrogates: int) -> int:
    """Return 1 without a test. Segments that overlap are not independent, and share a block."""
    if not n_surrogates:
        return 1
    count = min(
        max(min(signals.n_samples // (2 * length), n_segments), len(signals.spans)), _MAX_BLOCKS
    )
    if count < _FEW_BLOCKS:
        text = f"The data make only {count} blocks, so the test has little power. Use more data."
        warn(text, code="few-blocks", count=count)
    warn_if_few_surrogates(n_surrogates)
    return count
