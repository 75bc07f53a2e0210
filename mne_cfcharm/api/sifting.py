"""Empirical modes, by the masked sift."""

from typing import Any

import numpy as np

from ..dsp.bands import check_freqs
from ..dsp.sift import halving_masks, masked_modes
from ..signals import as_signals
from ..utils.errors import check_integer, check_positive
from ..utils.messages import reporting
from ..utils.parallel import thread_map
from ..utils.typing import Inst, Picks, Real, Verbose
from .placement import blank_epochs, place_spans

__all__ = ["mask_sift"]


def mask_sift(
    inst: Inst,
    mask_freqs: Any = None,
    *,
    n_modes: int = 8,
    mask_amplitude: float = 1.0,
    sfreq: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Real:
    """Split signals into empirical modes, with a masking signal for each.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband signals.
    mask_freqs : array | None
        The masks' frequencies in Hz, in any order. A mask takes what is left above about 0.7 of
        its frequency. None starts at each signal's own zero-crossing rate, and halves it.
    n_modes : int
        The number of masks, if ``mask_freqs`` is None.
    mask_amplitude : float
        The masks' amplitude, in standard deviations of the signal.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    picks : str | list | slice | None
        The channels. None takes the good data channels.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    modes : array, shape ([n_epochs,] n_signals, n_modes + 1, n_times)
        The modes from fast to slow, and last what remains. They sum to the signal. Bad spans and
        flat signals are NaN.

    References
    ----------
    Deering and Kaiser (2005), IEEE ICASSP 4, 485-488, as used by Fabus et al. (2022).

    Examples
    --------
    >>> wave = cfc.simulation.sawtooth_wave(20, 500, frequency=10)
    >>> wave += 0.05 * np.random.default_rng(0).standard_normal(wave.size)
    >>> cfc.mask_sift(wave, n_modes=3, sfreq=500).shape[-1]
    10000
    """
    with reporting(verbose):
        signals = as_signals(inst, sfreq, picks)
        check_positive("mask_amplitude", mask_amplitude)
        given = None
        if mask_freqs is not None:
            given = check_freqs(np.unique(mask_freqs), signals.sfreq, "mask_freqs")[::-1].tolist()
        count = len(given) if given else check_integer("n_modes", n_modes, 1)
        picked = signals.picked_rows or signals.rows
        modes = blank_epochs(signals, len(picked), count + 1)

        def one_signal(index: int) -> None:
            spans = signals.spans_of(index)
            masks = given or halving_masks(spans, signals.sfreq, count)
            for rank, mode in enumerate(masked_modes(spans, signals.sfreq, masks, mask_amplitude)):
                place_spans(
                    modes[:, picked.index(signals.rows[index]), rank], mode, signals.origins
                )

        thread_map(one_signal, range(signals.n_signals), n_jobs, "Masked sift")
    return modes if signals.epoched else modes[0]
