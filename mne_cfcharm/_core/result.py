"""What every result can do: describe itself, compare, save and load."""

import dataclasses
import html
import importlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from .storage import FORMAT_VERSION, NewerFileError, as_fields, read_file, write_file
from .typing import Integers, PathLike, Real

#: The section that opens a report. All others are folded.
SUMMARY = "Summary"


class Block(NamedTuple):
    """A piece of a report. Blocks of one section and title merge, and so do their tables."""

    section: str
    title: str
    #: Each is a paragraph (str), bullets (list), a DataFrame or a Figure.
    parts: list[Any]
    #: Of its figures.
    caption: str = ""


@dataclass(frozen=True, kw_only=True)
class ReportContext:
    """What a result may know of the analysis or the group in whose report it stands."""

    #: Where the nodes are: each vertex's label and each label's place on fsaverage, or each
    #: channel's place on a map of the head.
    vertex_labels: Integers | None = None
    positions: Real | None = None
    sensors: pd.DataFrame | None = None
    #: The nodes with the strongest local coupling, which get figures of their own.
    leading_nodes: list[str] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)
    #: A row a person. It is empty for one recording.
    people: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def places(self) -> Real | pd.DataFrame | None:
        """What :meth:`Network.plot_verdicts` takes as positions."""
        return self.sensors if self.positions is None else self.positions


class Stored:
    """A dataclass that a file can hold. Its class name and its field names are the file format.

    Fields may hold arrays, tables, other such objects, and whatever JSON can.
    """

    _kinds: ClassVar[dict[str, type["Stored"]]] = {}

    def __init_subclass__(cls) -> None:
        Stored._kinds[cls.__name__] = cls

    @classmethod
    def _migrate(cls, fields: dict[str, Any]) -> Self:
        """Return the object of a file of format 1."""
        return cls(**fields)


class Result(Stored):
    """The base of all results: each a ``@dataclass(eq=False, repr=False)`` with ``warnings``."""

    warnings: list[str]

    def rows(self) -> dict[str, Any]:
        """Return what this result adds to the tables of an analysis.

        Returns
        -------
        rows : dict of pandas.DataFrame
            By the table's name, such as "edges" or "labels".
        """
        return {}

    def blocks(self, context: ReportContext) -> Iterable[Block]:
        """Return what this result adds to the report of an analysis.

        Parameters
        ----------
        context : ReportContext
            Where the nodes are, and what else the analysis knows of this pair of bands.

        Returns
        -------
        blocks : iterable
            Each has a section, a title, a list of texts, tables and figures, and a caption.
        """
        return ()

    def methods(self) -> str:
        """Return what this result adds to the methods paragraph of an analysis.

        Returns
        -------
        sentences : str
        """
        return ""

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

    def summary(self) -> dict[str, str]:
        """Return the few facts that describe this result.

        Returns
        -------
        facts : dict of str
            By heading.
        """
        raise NotImplementedError

    def __repr__(self) -> str:
        facts = self.summary() | ({"Warnings": str(len(self.warnings))} if self.warnings else {})
        listed = "; ".join(f"{heading}: {text}" for heading, text in facts.items())
        return f"<{type(self).__name__} | {listed}>"

    def _repr_html_(self) -> str:
        rows = [*self.summary().items(), *(("Warning", text) for text in self.warnings)]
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

    Examples
    --------
    >>> data = cfc.simulation.coupled_bursts(20, 500, rng=0)  # 77 Hz follows 6 Hz
    >>> maps = cfc.comodulogram(data, [6], [77], sfreq=500)
    >>> maps.save("maps.h5")
    >>> cfc.read_result("maps.h5") == maps
    True
    """
    return read_file(fname, _build)


def _build(kind: str, fields: dict[str, Any], version: int) -> Stored:
    if kind not in Stored._kinds:  # A kind is listed once its module is imported.
        package = importlib.import_module("mne_cfcharm")
        for name in [kind] if kind in package.__all__ else package.__all__:
            getattr(package, name)
    cls = Stored._kinds.get(kind)
    if cls is None:
        raise NewerFileError(f"a result of the kind {kind!r}")
    if version < FORMAT_VERSION:
        return cls._migrate(fields)
    known = {each.name for each in dataclasses.fields(cls)}  # type: ignore[arg-type]
    unknown = sorted(fields.keys() - known)
    if unknown:
        raise NewerFileError(f"the field {unknown[0]!r} of {kind}")
    return cls(**fields)


def _equal(first: Any, second: Any) -> bool:
    groups = as_fields(first), as_fields(second)
    if groups[0] is not None and groups[1] is not None:
        ours, theirs = groups[0][1], groups[1][1]
        return ours.keys() == theirs.keys() and all(_equal(ours[k], theirs[k]) for k in ours)
    if isinstance(first, np.ndarray | float) and isinstance(second, np.ndarray | float):
        return np.array_equal(first, second, equal_nan=np.asarray(first).dtype.kind in "fc")
    return groups[0] is groups[1] and bool(np.all(first == second))
