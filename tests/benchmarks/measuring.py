"""Time and memory of one call."""

import re
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import mne
import psutil


class Cost(NamedTuple):
    seconds: float
    #: The peak of the resident memory, and by how much the call raised it, in bytes.
    peak: int
    added: int
    result: object


def measure(call, repeats=1):
    """Return the best time of some calls, with the memory of the first, as Linux counts it."""
    Path("/proc/self/clear_refs").write_text("5")  # The peak starts anew.
    start_memory, peak, times = psutil.Process().memory_info().rss, None, []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
        status = Path("/proc/self/status").read_text()
        peak = peak or 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])
    return Cost(min(times), peak, peak - start_memory, result)


def quiet():
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
