"""The package's error and warning, and the checks of plain arguments."""

from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from .typing import Rng


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the fix."""


class TooShortError(InputError):
    """No clean span is long enough for a measure."""


class WarningText(str):
    """A warning as a result keeps it: its text, with a code and values for programs.

    Attributes
    ----------
    code : str
        What kind of warning it is. The wording may change between releases, and the code does not.
    values : dict
        The names and numbers that it is about.
    """

    code: str
    values: dict[str, Any]

    def __new__(cls, text: str, code: str = "", values: dict[str, Any] | None = None) -> Self:
        """Join a text with its code and values."""
        self = super().__new__(cls, text)
        self.code, self.values = code, values or {}
        return self


class CfcWarning(RuntimeWarning):
    """A result was computed, but something limits it. The result keeps the message too."""

    @property
    def code(self) -> str:
        """The code of its :class:`WarningText`."""
        return getattr(self.args[0], "code", "") if self.args else ""


def check_option(name: str, value: Any, options: Collection[Any]) -> None:
    """Refuse a value that is not one of ``options``."""
    value = value.item() if isinstance(value, np.generic) else value
    if not any(isinstance(value, type(option)) and value == option for option in options):
        listed = ", ".join(repr(option) for option in options)
        raise InputError(f"{name} must be one of {listed}; got {value!r}.")


def check_integer(name: str, value: Any, minimum: int) -> int:
    """Return ``value`` as an int, if it is a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    return int(value)


def check_positive(name: str, value: Any) -> float:
    """Return ``value`` as a float, if it is finite and above zero."""
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be a positive number; got {value!r}.")
    return float(value)


def check_nonnegative(name: str, value: float) -> float:
    """Return ``value`` as a float, if it is zero or a positive number."""
    return 0.0 if value == 0 else check_positive(name, value)


def check_finite(**values: float) -> None:
    """Refuse any value that is not a finite number."""
    for name, value in values.items():
        if not isinstance(value, Real) or not np.isfinite(value):
            raise InputError(f"{name} must be a finite number; got {value!r}.")


def check_alpha(alpha: Any, name: str = "alpha") -> float:
    """Return a significance level, if it lies strictly between 0 and 1."""
    if check_positive(name, alpha) >= 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.05; got {alpha!r}.")
    return float(alpha)


def list_names(names: Iterable[Any], limit: int = 12) -> str:
    """Join names for a message, and count those beyond ``limit``."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more


def as_seed(rng: Rng) -> int:
    """Return an integer that a result can record, and that repeats the run when passed as ``rng``.

    Measures start each signal from this same seed, so that a signal's numbers depend neither on
    its neighbours nor on ``n_jobs``.
    """
    if isinstance(rng, Integral) and not isinstance(rng, bool) and int(rng) >= 0:
        return int(rng)
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**31 - 1))
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**53))
    raise InputError(f"rng must be None, an integer from 0 up or a NumPy Generator; got {rng!r}.")


def as_generator(rng: Rng) -> np.random.Generator:
    """Return the user's Generator itself, or a new one."""
    return rng if isinstance(rng, np.random.Generator) else np.random.default_rng(as_seed(rng))
