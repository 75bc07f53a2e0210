"""What every result can do: describe itself, compare, and go to and from its HDF5 file."""

import dataclasses
import hashlib
import html
import importlib
import io
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import h5py
import numpy as np
import pandas as pd

from .errors import InputError, WarningText
from .files import atomic_write
from .typing import Integers, PathLike, Real

#: The section that opens a report. All others are folded.
SUMMARY = "Summary"
FORMAT = "mne-cfcharm"
FORMAT_VERSION = 2
#: HDF5 leaves this much of the start free. It holds a checksum, since HDF5 has none for its
#: metadata.
_HEADER_BYTES = 512
_LONGEST_PADDED = 1000
Builder = Callable[[str, dict[str, Any], int], Any]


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


def read_field(fname: PathLike, name: str) -> Any:
    """Return one field of a saved result, or None, without the time that the others take."""
    return read_file(fname, _build, name)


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


class NewerFileError(Exception):
    """A file is whole, but holds something that this release does not know."""


def write_file(fname: PathLike, result: Any, overwrite: bool) -> None:
    """Write a result whole, or not at all."""
    with atomic_write(fname, overwrite) as draft:
        # HDF5 does not recover from a full disk, and a plain write does.
        image = io.BytesIO()
        with h5py.File(image, "w", userblock_size=_HEADER_BYTES) as file:
            file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
            _write(file, "result", result)
        content = image.getbuffer()
        content[:_HEADER_BYTES] = _seal(content)
        draft.write_bytes(content)


def read_file(fname: PathLike, build: Builder, field: str | None = None) -> Any:
    """Read a result, or only one ``field`` of it, which is None if it has no such field.

    ``build(kind, fields, version)`` makes each object that it holds.
    """
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no result file {path}. Check the path.")
    try:
        content = path.read_bytes()
        with h5py.File(io.BytesIO(content), "r") as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(f"{path} is an HDF5 file, but mne-cfcharm did not write it.")
            version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise NewerFileError(f"format version {version}")
            if content[:_HEADER_BYTES] != _seal(memoryview(content)):
                raise ValueError("it has changed since it was written")
            node = file["result"] if field is None else file["result"].get(field)
            return None if node is None else _read(node, build, version)
    except NewerFileError as unknown:
        raise InputError(
            f"{path} is from a newer release: this one does not know {unknown}. Upgrade "
            "mne-cfcharm."
        ) from None
    except (InputError, PermissionError):
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError, OverflowError) as error:
        raise InputError(
            f"{path} is cut off, damaged or no mne-cfcharm result ({error}). Copy it again, or "
            "repeat the analysis."
        ) from error


def as_fields(value: Any) -> tuple[str, dict[Any, Any]] | None:
    """Return the kind and the parts of anything that is stored as a group, or else None."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        # A field that is only a view of the others has no value of its own.
        return type(value).__name__, {n: vars(value)[n] for n in names if n in vars(value)}
    if isinstance(value, pd.DataFrame):
        return "table", {str(name): _cells(column) for name, column in value.items()}
    if isinstance(value, dict) and any(_needs_node(part) for part in value.values()):
        return "dict", value
    if isinstance(value, list) and any(_needs_node(part) for part in value):
        return "list", {str(index): part for index, part in enumerate(value)}
    return None


def _seal(content: memoryview) -> bytes:
    checksum = hashlib.sha256(content[_HEADER_BYTES:]).hexdigest()
    return f"{FORMAT} sha256 {checksum}".encode().ljust(_HEADER_BYTES, b"\0")


def _needs_node(value: Any) -> bool:
    return isinstance(value, np.ndarray) or as_fields(value) is not None


def _cells(column: pd.Series) -> np.ndarray | list[str]:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy()
    texts = list(map(str, column.fillna("").tolist()))
    # An array pads every cell to the longest, which can list the thousands of edges of a cluster.
    return texts if max(map(len, texts), default=0) > _LONGEST_PADDED else np.array(texts, str)


def _write(parent: h5py.Group, name: str, value: Any) -> None:
    grouped = as_fields(value)
    if grouped is not None:
        kind, fields = grouped
        group = parent.create_group(name)
        # Keys may be a user's channel names, which HDF5 would read as paths.
        group.attrs.update(kind=kind, keys=json.dumps(list(fields)))
        if isinstance(value, pd.DataFrame) and value.attrs:
            group.attrs["attrs"] = json.dumps(_to_json(value.attrs))
        for node, part in zip(_node_names(list(fields)), fields.values(), strict=True):
            _write(group, node, part)
    elif isinstance(value, np.ndarray):
        if value.dtype.kind == "U":
            value = np.char.encode(value, "utf-8") if value.size else value.astype("S1")
        options = {"compression": "gzip"} if value.ndim and value.size else {}
        parent.create_dataset(name, data=value, **options)
    else:
        text = json.dumps(_to_json(value))
        parent.create_dataset(name, data=text).attrs["kind"] = "json"


def _read(node: h5py.Group | h5py.Dataset, build: Builder, version: int) -> Any:
    kind = node.attrs.get("kind")
    if isinstance(node, h5py.Dataset):
        if kind == "json":
            return json.loads(node[()], object_hook=_from_json)
        array = np.asarray(node[()])
        if array.dtype.kind == "S":
            return np.char.decode(array, "utf-8") if array.size else array.astype(str)
        return array
    keys = [tuple(key) if isinstance(key, list) else key for key in json.loads(node.attrs["keys"])]
    parts = (_read(node[name], build, version) for name in _node_names(keys))
    fields: dict[Any, Any] = dict(zip(keys, parts, strict=True))
    if kind == "table":
        table = pd.DataFrame(fields)
        table.attrs = json.loads(node.attrs.get("attrs", "{}"), object_hook=_from_json)
        return table
    if kind == "list":
        return list(fields.values())
    if kind == "dict":
        return fields
    if version == 1 and "warnings" in fields:  # They had no codes.
        fields["warnings"] = [WarningText(text) for text in fields["warnings"]]
    return build(kind, fields, version)


def _node_names(keys: list[Any]) -> list[str]:
    """Name each member by its key or the key's first part, or else by its position."""
    names: dict[str, None] = {}
    for index, key in enumerate(keys):
        name = key[0] if isinstance(key, tuple) else key
        names[name if name.isidentifier() and name not in names else f"#{index}"] = None
    return list(names)


def _to_json(value: Any) -> Any:
    if isinstance(value, WarningText):
        return {"__warning__": [str(value), value.code, value.values]}
    if isinstance(value, tuple):
        return {"__tuple__": [_to_json(part) for part in value]}
    if isinstance(value, list):
        return [_to_json(part) for part in value]
    if isinstance(value, dict):
        return {key: _to_json(part) for key, part in value.items()}
    return value.item() if isinstance(value, np.generic) else value


def _from_json(mapping: dict[str, Any]) -> Any:
    if set(mapping) == {"__warning__"}:
        return WarningText(*mapping["__warning__"])
    return tuple(mapping["__tuple__"]) if set(mapping) == {"__tuple__"} else mapping
