"""What a second core gives, beside what it gives to work that shares nothing."""

import time
from functools import partial

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

from mne_cfcharm._core.parallel import thread_map

from .races import analyze, resting_eeg, schaefer

ROUNDS = 3


def independent_transforms(n_jobs):
    block = np.ones((8, 16384), np.complex64)
    thread_map(lambda _: [fft.fft(block).size for _ in range(100)], range(120), n_jobs)


def cores():
    raw, results = resting_eeg(480), {}

    def same_cap(n_jobs):
        results[n_jobs] = analyze(raw, schaefer(), n_jobs)

    def seconds(work, n_jobs):
        start = time.perf_counter()
        with threadpool_limits(n_jobs):
            work(n_jobs)
        return time.perf_counter() - start

    same_cap(2)  # Loads the kernels.
    works = {
        "analyze": same_cap,
        "Independent FFTs": independent_transforms,
    }
    # In turns, because a shared machine's speed drifts.
    times = [
        [list(map(partial(seconds, work), (1, 2))) for work in works.values()]
        for _ in range(ROUNDS)
    ]
    assert results[1] == results[2]
    return [
        {
            "Work": name,
            "Speed-up": f"{min(one) / min(two):.2f}",
            "Single rounds: median (range)": (
                f"{np.median(one / two):.2f} ({min(one / two):.2f}-{max(one / two):.2f})"
            ),
        }
        for name, (one, two) in zip(works, np.transpose(times, (1, 2, 0)), strict=True)
    ]
