"""Where the pin is kept, and how its files are read without the package's own reader."""

import gzip
import json
from functools import cache
from pathlib import Path

import h5py
import numpy as np

FORMAT_ONE, RELEASE = (Path(__file__).with_name(version) for version in ("0.1.0", "0.2.0"))


@cache
def numbers(folder=RELEASE):
    return json.loads((folder / "numbers.json").read_text("utf-8"))


def unpack(path, folder):
    """Return a pinned file as the release wrote it. Zipped, it is up to 13 times smaller."""
    if path.suffix != ".gz":
        return path
    unpacked = folder / path.stem
    unpacked.write_bytes(gzip.decompress(path.read_bytes()))
    return unpacked


class Group(dict):
    """The members of an HDF5 group, with its ``kind`` and a table's ``attrs``."""

    def __init__(self, node):
        self.kind = node.attrs["kind"]
        self.attrs = _from_json(node.attrs.get("attrs", "{}"))
        for position, key in enumerate(json.loads(node.attrs["keys"])):
            name = key[0] if isinstance(key, list) else key
            member = node[f"#{position}" if f"#{position}" in node else name]
            self[tuple(key) if isinstance(key, list) else key] = _stored(member)


class StoredWarning(tuple):
    """A warning's text, code and values."""


def read_stored(path):
    """Return a file's version and all that it stores, read as the manual describes the format."""
    with h5py.File(path) as file:
        return file.attrs["format_version"], Group(file["result"])


def _stored(node):
    if isinstance(node, h5py.Group):
        return Group(node)
    if node.attrs.get("kind") == "json":
        return _from_json(node[()])
    array = np.asarray(node[()])
    return np.char.decode(array, "utf-8") if array.dtype.kind == "S" and array.size else array


def _from_json(text):
    def untag(mapping):
        if "__warning__" in mapping:
            return StoredWarning(mapping["__warning__"])
        return tuple(mapping["__tuple__"]) if "__tuple__" in mapping else mapping

    return json.loads(text, object_hook=untag)
