"""How near the hottest kernels come to one core's arithmetic limit."""

import time
from unittest import mock

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

from mne_cfcharm.comodulograms import tli
from mne_cfcharm.emi import sections

from .measuring import measure
from .races import analyze, resting_eeg, schaefer


def peak_rate(dtype):
    """Return the operations a second of a large matrix product."""
    matrix = np.ones((2000, 2000), dtype)
    return 2 * 2000**3 / measure(lambda: matrix @ matrix, 10).seconds


def rate_in_analyze(module, name, count_operations):
    """Return a kernel's operations a second, and its share of the time."""
    kernel, calls, raw = getattr(module, name), [], resting_eeg(480)

    def counted(*arguments, **options):
        start = time.perf_counter()
        result = kernel(*arguments, **options)
        calls.append((time.perf_counter() - start, count_operations(*arguments, **options)))
        return result

    analyze(raw.copy().crop(0, 20), schaefer())  # Loads the kernels.
    with mock.patch.object(module, name, counted):
        total = measure(lambda: analyze(raw, schaefer(), 1)).seconds
    seconds, operations = np.sum(calls, axis=0)
    return operations / seconds, seconds / total


def tli_operations(cycles, fast, *_):
    length = 2 * max(round(cycles.period * fast.rate / 2), 1) + 1
    return 2 * cycles.spans.size * length * 8  # Two pieces a cycle, four taps a sample.


def fft_operations(values, n=None, axis=-1, **_):
    length = n or values.shape[axis]
    return 5 * values.size / values.shape[axis] * length * np.log2(length)


def emi_operations(energy, centres, edges, blocks, shifts, stretches, reach):
    return centres.size * energy.shape[1] * (2 * reach + 1 + 4 * edges.size * shifts.shape[1])


def kernels():
    with threadpool_limits(1):
        in_analyze = {
            ("TLI: sums of cycles", "float32"): (tli, "locked_sums", tli_operations),
            ("Inverse FFTs of the bands", "float32"): (fft, "ifft", fft_operations),
            ("eMI: sums of sections", "float64"): (sections, "_sum_to_edges", emi_operations),
        }
        rates = {key: rate_in_analyze(*kernel) for key, kernel in in_analyze.items()}
        peaks = {dtype: peak_rate(dtype) for dtype in ("float32", "float64")}
    return [
        {
            "Work": f"{name} ({dtype})",
            "Share of analyze": f"{share:.0%}",
            "GFLOP/s": f"{rate / 1e9:.1f}",
            "Matrix product": f"{peaks[dtype] / 1e9:.0f}",
            "Share of the limit": f"{rate / peaks[dtype]:.0%}",
        }
        for (name, dtype), (rate, share) in rates.items()
    ]
