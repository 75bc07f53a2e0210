"""Band-limited signals at the rate that a measure needs, above or below the recording's."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from ..utils.typing import Band, Complex, Real
from .analytic import MAX_DECIM, FilterBank
from .gains import Gain
from .narrow_fft import Bins


class ResamplingBank(FilterBank):
    """A filter bank whose output has any rate, and that reads only the bins inside a filter.

    Resampling is exact: it changes the length of the inverse transform. Each span's first sample
    keeps its time.
    """

    @staticmethod
    def rate_from(sfreq: float, at_least: float) -> float:
        """Return the lowest rate from ``at_least`` Hz up that has fast transforms."""
        steps = int(np.ceil(MAX_DECIM * at_least / sfreq - 1e-9))
        return sfreq * fft.next_fast_len(max(steps, 1), real=True) / MAX_DECIM

    def fast_rate(self, at_least: float) -> float:
        """Return :meth:`rate_from` for this bank."""
        return self.rate_from(self.sfreq, at_least)

    def analytic_at(self, filters: Sequence[tuple[Gain, Band]], rate: float) -> list[Complex]:
        """Return each span's analytic signals, with one row for each ``(gain, support)``.

        A gain must be zero outside its support, and ``rate`` at least as large as that is wide.
        """
        return self._resample(filters, rate, real=False)

    def real_at(self, gain: Gain, support: Band, rate: float) -> list[Real]:
        """Return each span's filtered signal, at a ``rate`` above twice the support's top."""
        return [span[..., 0, :] for span in self._resample([(gain, support)], rate, real=True)]

    def _resample(self, filters: Sequence[tuple[Gain, Band]], rate: float, real: bool) -> list[Any]:
        finders = [(partial(self._bins_within, support), gain) for gain, support in filters]
        return self._invert(finders, round(MAX_DECIM * rate / self.sfreq), real)

    def _bins_within(self, support: Band, gain: Gain, n_fft: int) -> Bins:
        spacing = self.sfreq / n_fft
        first = max(int(support[0] / spacing) + 1, 1)
        stop = min(int(np.ceil(support[1] / spacing)), n_fft // 2)
        freqs = (np.arange(first, stop) * spacing).astype(self._dtype)
        return Bins(first, gain(freqs) * (2 / n_fft))
