"""Band-limited signals at the rate that a measure needs, above or below the recording's."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import fft

from ..utils.typing import Band, Complex, Real
from .analytic import MAX_DECIM, FilterBank
from .gains import Gain


class ResamplingBank(FilterBank):
    """A filter bank whose output has any rate, and that reads only the bins inside a filter.

    Resampling is exact: it changes the length of the inverse transform. Each span's first sample
    keeps its time.
    """

    def fast_rate(self, at_least: float) -> float:
        """Return the lowest rate from ``at_least`` Hz up that has fast transforms."""
        steps = int(np.ceil(MAX_DECIM * at_least / self.sfreq - 1e-9))
        return self.sfreq * fft.next_fast_len(max(steps, 1), real=True) / MAX_DECIM

    def analytic_at(self, filters: Sequence[tuple[Gain, Band]], rate: float) -> list[Complex]:
        """Return each span's analytic signals, with one row for each ``(gain, support)``.

        A gain must be zero outside its support, and ``rate`` at least as large as that is wide.
        """
        return self._invert(filters, rate, 2.0, lambda spectra: fft.ifft(spectra, overwrite_x=True))

    def real_at(self, gain: Gain, support: Band, rate: float) -> list[Real]:
        """Return each span's filtered signal, at a ``rate`` above twice the support's top."""
        spans = self._invert(
            [(gain, support)], rate, 1.0, lambda spectra: fft.irfft(spectra, spectra.shape[-1])
        )
        return [span[..., 0, :] for span in spans]

    def _invert(
        self,
        filters: Sequence[tuple[Gain, Band]],
        rate: float,
        scale: float,
        inverse: Callable[[Complex], Any],
    ) -> list[Any]:
        steps = round(MAX_DECIM * rate / self.sfreq)
        filtered = {}
        for n_fft, indices, spectra in self._groups:
            n_out, spacing = n_fft // MAX_DECIM * steps, self.sfreq / n_fft
            moved = np.zeros((*spectra.shape[:-1], len(filters), n_out), spectra.dtype)
            for row, (gain, (low, high)) in enumerate(filters):
                first = max(int(low / spacing) + 1, 1)
                stop = min(int(np.ceil(high / spacing)), n_fft // 2)
                freqs = (np.arange(first, stop) * spacing).astype(spectra.real.dtype)
                weights = gain(freqs).astype(freqs.dtype, copy=False) * (scale * n_out / n_fft)
                passed = spectra[..., first:stop] * weights
                # A band above the new rate wraps around, as sampling its signal would do.
                offset = first % n_out
                split = min(n_out - offset, passed.shape[-1])
                moved[..., row, offset : offset + split] = passed[..., :split]
                moved[..., row, : passed.shape[-1] - split] = passed[..., split:]
            for index, signal in zip(indices, inverse(moved), strict=True):
                filtered[index] = signal[..., : (self.lengths[index] - 1) * steps // MAX_DECIM + 1]
        return [filtered[index] for index in range(len(self.lengths))]
