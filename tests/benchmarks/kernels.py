"""How near the hottest kernels come to one core's arithmetic limit."""

import time
from unittest import mock

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

from mne_cfcharm.dsp import sections
from mne_cfcharm.measures import tli

from .measuring import measure
from .races import analyze, resting_eeg


def peak_rate(dtype):
    """Return the operations a second of a large matrix product."""
    matrix = np.ones((2000, 2000), dtype)
    return 2 * 2000**3 / measure(lambda: matrix @ matrix, 3).seconds


def rate_in_analyze(module, name, count_operations):
    kernel, calls = getattr(module, name), []

    def counted(*arguments):
        start = time.perf_counter()
        result = kernel(*arguments)
        calls.append((time.perf_counter() - start, count_operations(*arguments)))
        return result

    with mock.patch.object(module, name, counted):
        analyze(resting_eeg(480).pick(slice(8)), None, 1)
    seconds, operations = np.sum(calls[1:], axis=0)  # The first call loads the kernel.
    return operations / seconds


def tli_operations(signal, peaks, heights, bounds, limits, spans, starts, stops, half, n_blocks):
    return 2 * spans.size * (2 * half + 1) * 8  # Two pieces a cycle, four taps a sample.


def emi_operations(energy, centres, edges, blocks, shifts, stretches, reach):
    return centres.size * len(energy) * (2 * reach + 1 + 4 * edges.size * shifts.shape[1])


def kernels():
    spectrum = (
        np.random.default_rng(0).standard_normal((8, 2 * 122_880), np.float32).view(np.complex64)
    )
    with threadpool_limits(1):
        transform = measure(lambda: fft.ifft(spectrum, norm="ortho", overwrite_x=True), 20).seconds
        rates = {
            ("SciPy's FFT", "float32"): 5 * spectrum.size * np.log2(122_880) / transform,
            ("TLI: sums of cycles", "float32"): rate_in_analyze(
                tli, "_locked_sums", tli_operations
            ),
            ("eMI: sums of sections", "float64"): rate_in_analyze(
                sections, "_sum_to_edges", emi_operations
            ),
        }
        peaks = {dtype: peak_rate(dtype) for dtype in ("float32", "float64")}
    return [
        {
            "Work": f"{name} ({dtype})",
            "GFLOP/s": f"{rate / 1e9:.1f}",
            "Matrix product": f"{peaks[dtype] / 1e9:.0f}",
            "Share": f"{rate / peaks[dtype]:.0%}",
        }
        for (name, dtype), rate in rates.items()
    ]
