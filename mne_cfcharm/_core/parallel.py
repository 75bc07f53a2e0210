"""Work in blocks and on threads, with the same numbers for any number of them."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from .errors import InputError
from .memory import allocate, most_threads, release_pages
from .messages import SharedContext, logger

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
    with one_blas_thread():
        if n_threads <= 1:
            return list(with_progress(map(function, items), len(items), title))
        pool = ThreadPoolExecutor(n_threads)
        try:
            futures = [pool.submit(function, item) for item in items]
            # Waking for each item slows a short map by a tenth. A long one must notice Ctrl-C.
            wait(futures, timeout=0.2)
            return list(with_progress((each.result() for each in futures), len(items), title))
        finally:
            pool.shutdown(cancel_futures=True)  # An error or Ctrl-C drops the items that wait.


@contextmanager
def meanwhile(warm_up: Callable[[], object], n_jobs: int | None) -> Iterator[None]:
    """Let a spare thread fill a cache while the block, which can use only one core, runs.

    An error is dropped: whoever needs the cached value will meet it again.
    """
    with one_blas_thread(), ThreadPoolExecutor(1) as pool:
        if count_jobs(n_jobs) > 1:
            pool.submit(warm_up)
        yield


def row_blocks(n_signals: int, n_samples: int) -> list[slice]:
    """Split the signals into blocks whose transforms take little memory."""
    size = max(_BLOCK_BYTES // (8 * max(n_samples, 1)), 1)
    return [slice(start, start + size) for start in range(0, n_signals, size)]


def time_blocks(n_signals: int, n_samples: int) -> list[slice]:
    """Split the samples into blocks that take little memory in all signals."""
    return row_blocks(n_samples, n_signals)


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
        release_pages()
    return result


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


@SharedContext
def one_blas_thread() -> AbstractContextManager[object]:
    """Keep BLAS to one thread, so that its sums do not depend on the cores."""
    return _blas().limit(limits=1)
