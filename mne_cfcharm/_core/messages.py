"""Log lines and warnings, through MNE's logger, with a copy for the result."""

import inspect
import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from .errors import CfcWarning, WarningText
from .typing import Verbose

logger = logging.getLogger("mne")
_PACKAGE = str(Path(__file__).parents[1])
_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_expected: ContextVar[tuple[str, ...]] = ContextVar("expected", default=())


class Shared:
    """Enters a context for the first caller, and leaves it after the last.

    Calls on several threads that each saved and restored a setting would leave another's behind.
    """

    def __init__(self, make: Callable[[], AbstractContextManager[Any]]) -> None:
        self._make, self._lock, self._users, self._stack = make, threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        """Hold the context for the block."""
        with self._lock:
            if not self._users:
                self._stack.enter_context(self._make())
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._stack.close()


@Shared
@contextmanager
def _level_kept() -> Iterator[None]:
    level = logger.level
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def reporting(verbose: Verbose = None) -> Iterator[list[str]]:
    """Apply ``verbose``, and yield the list that gathers every :func:`warn` inside the block."""
    import mne

    kept: list[str] = []
    with ExitStack() as stack:
        stack.enter_context(_level_kept())
        if verbose is not None:
            stack.enter_context(mne.use_log_level(verbose))
        stack.callback(_collectors.reset, _collectors.set((*_collectors.get(), kept)))
        yield kept


@contextmanager
def unreported() -> Iterator[None]:
    """Keep the block's warnings from the caller. Only a result that is made in it has them."""
    token = _collectors.set(())
    try:
        with reporting("error"):
            yield
    finally:
        _collectors.reset(token)


@contextmanager
def expecting(*codes: str) -> Iterator[None]:
    """Drop the block's warnings of these kinds, which the caller foresees or gives itself."""
    token = _expected.set((*_expected.get(), *codes))
    try:
        yield
    finally:
        _expected.reset(token)


def warn(text: str, *, code: str, **values: Any) -> None:
    """Warn once a call, and keep the message for the result whatever the log level.

    Worker threads do not see the caller's :func:`reporting`, so warn before or after them.
    """
    if code in _expected.get():
        return
    plain = {name: np.asarray(value).tolist() for name, value in values.items()}
    message, collectors = WarningText(text, code, plain), _collectors.get()
    repeated = bool(collectors) and message in collectors[0]
    for kept in collectors:
        if message not in kept:
            kept.append(message)
    if not repeated and logger.isEnabledFor(logging.WARNING):
        if any(isinstance(handler, logging.FileHandler) for handler in logger.handlers):
            logger.warning(message)
        warnings.warn(CfcWarning(message), stacklevel=_depth_of_user_code())


def _depth_of_user_code() -> int:
    frame, depth = inspect.currentframe(), 0
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    return depth
