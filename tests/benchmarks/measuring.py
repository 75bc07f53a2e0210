"""Time and memory of one call."""

import threading
import time
import warnings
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
    """Return the best time of some calls, with the memory of the first."""
    process, done = psutil.Process(), threading.Event()
    start_memory = peak = process.memory_info().rss

    def watch():
        nonlocal peak
        while not done.wait(0.005):
            peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
        if not done.is_set():
            peak = max(peak, process.memory_info().rss)
            done.set()
            watcher.join()
    return Cost(min(times), peak, peak - start_memory, result)


def quiet():
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
