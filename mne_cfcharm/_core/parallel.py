"""Threads over signals, with MNE's progress bar."""

import logging
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache
from numbers import Integral
from threading import Thread
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from .errors import InputError
from .memory import allocate, most_threads
from .messages import Shared, logger

Item = TypeVar("Item")
Value = TypeVar("Value")
_BLOCK_BYTES = 2**23


def count_jobs(n_jobs: int | None) -> int:
    """Return the number of workers: None is 1, and -1 is every core."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be None, a positive integer or -1; got {n_jobs!r}.")
    return int(n_jobs) if n_jobs > 0 else max(joblib.cpu_count() + 1 + int(n_jobs), 1)


def jobs_within_memory(n_jobs: int | None, n_samples: int) -> int:
    """Return the number of workers, or fewer if signals of this length would fill the memory."""
    return min(count_jobs(n_jobs), most_threads(n_samples))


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
    with _one_blas_thread():
        if n_threads <= 1:
            return list(with_progress(map(function, items), len(items), title))
        with closing(_on_threads(function, items, n_threads)) as values:
            return list(with_progress(values, len(items), title))


def in_fixed_order(function: Callable[[], Value]) -> Value:
    """Call a function with BLAS on one thread, so that its sums do not depend on the cores."""
    with _one_blas_thread():
        return function()


def _on_threads(
    function: Callable[[Item], Value], items: Sequence[Item], n_threads: int
) -> Generator[Value, None, None]:
    """Yield the values in order. The caller works too: waking it for each value costs more."""
    waiting = deque(enumerate(items))
    futures: list[Future[Value]] = [Future() for _ in items]

    def work_once() -> bool:
        try:
            index, item = waiting.popleft()
        except IndexError:
            return False
        try:
            futures[index].set_result(function(item))
        except BaseException as error:  # The caller raises it, Ctrl-C included.
            waiting.clear()
            futures[index].set_exception(error)
        return True

    def work() -> None:
        while work_once():
            pass

    helpers = [Thread(target=work) for _ in range(n_threads - 1)]
    try:
        for helper in helpers:
            helper.start()
        for future in futures:
            while not future.done() and work_once():
                pass
            yield future.result()
    finally:
        waiting.clear()
        for helper in filter(Thread.is_alive, helpers):
            helper.join()


@contextmanager
def meanwhile(warm_up: Callable[[], object], n_jobs: int | None) -> Iterator[None]:
    """Let a spare thread fill a cache while the block, which can use only one core, runs.

    An error is dropped: whoever needs the cached value will meet it again.
    """
    with _one_blas_thread(), ThreadPoolExecutor(1) as pool:
        if count_jobs(n_jobs) > 1:
            pool.submit(warm_up)
        yield


def row_blocks(n_signals: int, n_samples: int) -> list[slice]:
    """Split the signals into blocks whose transforms take little memory."""
    size = max(_BLOCK_BYTES // (8 * n_samples or 1), 1)
    return [slice(start, start + size) for start in range(0, n_signals, size)]


def map_rows(
    function: Callable[[slice], Any], like: Any, n_jobs: int | None, dtype: Any = None
) -> Any:
    """Return an array of the shape of ``like``, that ``function`` fills block by block.

    Small blocks reuse their memory, where fresh large arrays cost more than the arithmetic.
    """
    result = allocate(like.shape, dtype or like.dtype)

    def fill(rows: slice) -> None:
        result[rows] = function(rows)

    thread_map(fill, row_blocks(len(like), 8 * like.shape[1]), n_jobs)
    return result


def by_rows(function: Callable[..., Any], first: Any, *others: Any) -> Any:
    """Return a function of arrays whose rows it treats alone, with no large array in between."""
    if first.ndim != 2 or first.nbytes <= _BLOCK_BYTES:
        return function(first, *others)
    result = None
    for rows in row_blocks(len(first), 4 * first.shape[1]):
        block = function(first[rows], *(other[rows] for other in others))
        if result is None:
            result = allocate((len(first), *block.shape[1:]), block.dtype)
        result[rows] = block
    return result


def time_blocks(n_signals: int, n_samples: int) -> list[slice]:
    """Split the samples into blocks that take little memory in all signals."""
    return row_blocks(n_samples, n_signals)


def with_progress(values: Iterable[Value], total: int, title: str | None) -> Iterator[Value]:
    """Yield ``values`` under a progress bar, if the log level shows one."""
    if title is None or total < 2 or not logger.isEnabledFor(logging.INFO) or not _is_watched():
        yield from values
        return
    from mne.utils import ProgressBar

    yield from ProgressBar(values, max_value=total, mesg=title)


def _is_watched() -> bool:
    """Tell whether a terminal or a notebook shows the output, and no pipe or log file."""
    on_screen = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return on_screen and not any(isinstance(h, logging.FileHandler) for h in logger.handlers)


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy brings a BLAS of its own, which must be found too.

    return ThreadpoolController().select(user_api="blas")


@Shared
def _one_blas_thread() -> Any:
    return _blas().limit(limits=1)
