"""What every result can do: describe itself, compare, save and load."""

import html
import importlib
from typing import Any, ClassVar

import numpy as np

from ..utils.typing import PathLike
from .storage import as_fields, read_file, write_file

__all__ = ["read_result"]


class Result:
    """The base of all results.

    A subclass is a public ``@dataclass(eq=False, repr=False)`` with a ``warnings``
    field. Fields may hold arrays, tables, other results, and whatever JSON can. The class name
    and the field names are the file format.
    """

    warnings: list[str]
    _kinds: ClassVar[dict[str, type["Result"]]] = {}

    def __init_subclass__(cls) -> None:
        Result._kinds[cls.__name__] = cls

    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Save to an HDF5 file, which :func:`~mne_cfcharm.read_result` opens.

        Parameters
        ----------
        fname : path-like
            The file, usually ending in ``.h5``. It appears only once it is whole.
        overwrite : bool
            Whether an existing file may be replaced.
        """
        write_file(fname, self, overwrite)

    def _summary(self) -> dict[str, str]:
        """Return the few facts that describe this result, by heading."""
        raise NotImplementedError

    def summary(self) -> dict[str, str]:
        """Return the few facts that describe this result.

        Returns
        -------
        facts : dict of str
            By heading.
        """
        return self._summary()

    def _facts(self) -> dict[str, str]:
        return self._summary() | ({"Warnings": str(len(self.warnings))} if self.warnings else {})

    def __repr__(self) -> str:
        facts = "; ".join(f"{heading}: {text}" for heading, text in self._facts().items())
        return f"<{type(self).__name__} | {facts}>"

    def _repr_html_(self) -> str:
        rows = [*self._summary().items(), *(("Warning", text) for text in self.warnings)]
        cells = "".join(
            f'<tr><th style="text-align:left">{html.escape(heading)}</th>'
            f'<td style="text-align:left">{html.escape(text)}</td></tr>'
            for heading, text in rows
        )
        return f'<table class="table"><caption>{type(self).__name__}</caption>{cells}</table>'

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _equal(self, other)


def read_result(fname: PathLike) -> Any:
    """Read any result that was written by its ``save`` method.

    Parameters
    ----------
    fname : path-like
        The HDF5 file.

    Returns
    -------
    result : object
        Of the class that was saved.
    """
    return read_file(fname, _build)


def _build(kind: str, fields: dict[str, Any]) -> Result:
    if (
        kind not in Result._kinds
    ):  # Looking up a public name imports its module, which registers it.
        getattr(importlib.import_module("mne_cfcharm"), kind, None)
    return Result._kinds[kind](**fields)


def _equal(first: Any, second: Any) -> bool:
    groups = as_fields(first), as_fields(second)
    if groups[0] is not None and groups[1] is not None:
        ours, theirs = groups[0][1], groups[1][1]
        return ours.keys() == theirs.keys() and all(_equal(ours[k], theirs[k]) for k in ours)
    if isinstance(first, np.ndarray | float) and isinstance(second, np.ndarray | float):
        return np.array_equal(first, second, equal_nan=np.asarray(first).dtype.kind in "fc")
    return groups[0] is groups[1] and bool(np.all(first == second))
