"""Log lines and warnings, through MNE's logger, with a copy for the result."""

import inspect
import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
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


@contextmanager
def reporting(verbose: Verbose = None) -> Iterator[list[str]]:
    """Apply ``verbose``, and yield the list that gathers every :func:`warn` inside the block."""
    import mne

    collected: list[str] = []
    level = nullcontext() if verbose is None else mne.use_log_level(verbose)
    with _restoring_log_level(), level, _setting(_collectors, (*_collectors.get(), collected)):
        yield collected


@contextmanager
def unreported() -> Iterator[None]:
    """Keep the block's warnings from the caller. Only a result that is made in it has them."""
    with _setting(_collectors, ()), reporting("error"):
        yield


@contextmanager
def expecting(*codes: str) -> Iterator[None]:
    """Drop the block's warnings of these kinds, which the caller foresees or gives itself."""
    with _setting(_expected, (*_expected.get(), *codes)):
        yield


def warn(text: str, *, code: str, **values: Any) -> None:
    """Warn once a call, and keep the message for the result whatever the log level.

    Worker threads do not see the caller's :func:`reporting`, so warn before or after them.
    """
    if code in _expected.get():
        return
    plain = {name: np.asarray(value).tolist() for name, value in values.items()}
    message = WarningText(text, code, plain)
    collectors = _collectors.get()
    repeated = bool(collectors) and message in collectors[0]
    for collected in collectors:
        if message not in collected:
            collected.append(message)
    if not repeated and logger.isEnabledFor(logging.WARNING):
        if any(isinstance(handler, logging.FileHandler) for handler in logger.handlers):
            logger.warning(message)
        warnings.warn(CfcWarning(message), stacklevel=_depth_of_user_code())


class SharedContext:
    """Enters a context for the first caller, and leaves it after the last.

    Calls on several threads that each saved and restored a setting would leave another's behind.
    """

    def __init__(self, make: Callable[[], AbstractContextManager[Any]]) -> None:
        self._make = make
        self._lock = threading.Lock()
        self._stack = ExitStack()
        self._users = 0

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


@SharedContext
@contextmanager
def _restoring_log_level() -> Iterator[None]:
    level = logger.level
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def _setting(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def _depth_of_user_code() -> int:
    frame, depth = inspect.currentframe(), 0
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    return depth
