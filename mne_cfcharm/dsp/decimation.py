"""Every n-th sample, after a low-pass that computes no others."""

import numpy as np
from scipy import signal

from ..utils.kernels import kernel
from ..utils.typing import Real

#: Below this share of the new rate, the gain is 1 and aliases are absent, both to about 1e-4.
PASSED = 0.4
#: In new samples, to each side.
_REACH = 13
_KAISER = 8.0


def lowpass_taps(step: int) -> Real:
    """Return a symmetric filter with half gain at the new Nyquist frequency."""
    return signal.firwin(2 * _REACH * step + 1, 1 / step, window=("kaiser", _KAISER))


def decimate(samples: Real, taps: Real, step: int, first: int, out: Real) -> None:
    """Fill ``out`` from the sample ``first`` on. The ends are mirrored."""
    reach, length = taps.size // 2, samples.size
    begin = min(-(-(reach - first) // step), out.size)
    end = max((length - 1 - reach - first) // step + 1, begin)
    period = max(2 * (length - 1), 1)
    for start, stop in ((0, begin), (end, out.size)):
        at = first - reach + np.arange(start * step, (stop - 1) * step + taps.size)
        _strided_sums(samples[np.minimum(at % period, -at % period)], taps, step, out[start:stop])
    _strided_sums(
        np.ascontiguousarray(samples[first + begin * step - reach :]), taps, step, out[begin:end]
    )


@kernel(fastmath={"reassoc", "contract"})
def _strided_sums(samples: Real, taps: Real, step: int, out: Real) -> None:
    for index in range(out.size):
        part, total = samples[index * step :], 0.0
        for lag in range(taps.size):
            total += part[lag] * taps[lag]
        out[index] = total
