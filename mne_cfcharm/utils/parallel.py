"""Threads over signals, with MNE's progress bar."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from numbers import Integral
from typing import TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from .errors import InputError
from .messages import logger

Item = TypeVar("Item")
Value = TypeVar("Value")


def count_jobs(n_jobs: int | None) -> int:
    """Return the number of workers: None is 1, and -1 is every core."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be None, a positive integer or -1; got {n_jobs!r}.")
    return int(n_jobs) if n_jobs > 0 else max(joblib.cpu_count() + 1 + int(n_jobs), 1)


def thread_map(
    function: Callable[[Item], Value],
    items: Sequence[Item],
    n_jobs: int | None = None,
    title: str | None = None,
) -> list[Value]:
    """Return ``function`` of each item, in order, with a progress bar if there is a ``title``.

    BLAS keeps to one thread meanwhile: the cores are not oversubscribed, and sums run in the same
    order for any ``n_jobs``. Kernels must release the GIL (``nogil=True`` in numba).
    """
    n_threads = min(count_jobs(n_jobs), len(items))
    with ExitStack() as stack:
        stack.enter_context(_blas().limit(limits=1))
        if n_threads > 1:
            pool = ThreadPoolExecutor(n_threads)
            stack.callback(pool.shutdown, cancel_futures=True)
            values = pool.map(function, items)
        else:
            values = map(function, items)
        return list(with_progress(values, len(items), title))


def with_progress(values: Iterable[Value], total: int, title: str | None) -> Iterator[Value]:
    """Yield ``values`` under a progress bar, if the log level shows one."""
    if title is None or total < 2 or not logger.isEnabledFor(logging.INFO):
        yield from values
        return
    from mne.utils import ProgressBar

    yield from ProgressBar(values, max_value=total, mesg=title)


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy brings a BLAS of its own, which must be found too.

    return ThreadpoolController().select(user_api="blas")
