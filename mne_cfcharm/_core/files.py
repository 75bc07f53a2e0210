"""Writes that leave either the old file or the whole new one, and the cache of such files."""

import hashlib
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import InputError
from .messages import logger
from .typing import PathLike

if TYPE_CHECKING:
    import pandas as pd


def check_writable(fname: PathLike, overwrite: bool) -> Path:
    """Return the path, unless writing to it would replace something unasked or cannot work."""
    path = Path(fname).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} exists. Pass overwrite=True (--overwrite to the command) to replace it."
        )
    existing = next(folder for folder in path.absolute().parents if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write {path}: {existing} is not a writable folder.")
    return path


@contextmanager
def atomic_write(fname: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden path beside ``fname``, and rename it to ``fname`` if the block succeeds."""
    path = check_writable(fname, overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    # The name keeps its ending, by which MNE's writers choose the format.
    draft = path.with_name(f".partial-{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        check_writable(path, overwrite)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def output_set(folder: Path, overwrite: bool, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a hidden folder. Once the block has filled it, move all its files into ``folder``.

    Files that are ``outdated`` and not written anew go then too. A failure changes nothing.
    """
    draft = folder / f".partial-{uuid.uuid4().hex[:8]}"
    draft.mkdir(parents=True)
    try:
        yield draft
        moves = {file: check_writable(folder / file.name, overwrite) for file in draft.iterdir()}
        with _uninterrupted():
            for name in set(outdated) - {file.name for file in moves}:
                (folder / name).unlink(missing_ok=True)
            for file, path in moves.items():
                file.replace(path)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and a polite kill until the block is done. Only the main thread gets them."""
    received: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()
    earlier = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if in_main and signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


def write_csv(table: "pd.DataFrame", fname: PathLike, overwrite: bool) -> None:
    """Write a table whose text a spreadsheet cannot take for a formula."""
    safe = table.rename(columns=_as_plain_text)
    for at, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "O" and any(_as_plain_text(c) is not c for c in column.unique()):
            safe.isetitem(at, column.map(_as_plain_text))
    with atomic_write(fname, overwrite) as draft:
        safe.to_csv(draft, index=False, encoding="utf-8")


def _as_plain_text(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def cache_folder() -> Path:
    """Return the folder for head models and atlases: ``CFCHARM_CACHE``, or the user's cache."""
    import pooch

    return Path(os.environ.get("CFCHARM_CACHE") or pooch.os_cache("mne-cfcharm")).expanduser()


def cached_file(name: str, what: str, build: Callable[[Path], None]) -> Path:
    """Return the cached file ``name``. ``build`` writes it if it is missing or damaged."""
    path = cache_folder() / "heads" / name
    seal = path.with_name(f"{name}.sha256")
    if _is_whole(path, seal):
        return path
    with cache_lock(path):
        if not _is_whole(path, seal):  # Another process may have built it meanwhile.
            reason = "the cached copy is damaged" if path.exists() else "first use only"
            logger.info(f"Head model: computing {what} ({reason}) ...")
            with atomic_write(path, overwrite=True) as draft:
                build(draft)
            with atomic_write(seal, overwrite=True) as draft:
                draft.write_text(checksum(path))
    return path


def _is_whole(path: Path, seal: Path) -> bool:
    return path.is_file() and seal.is_file() and seal.read_bytes() == checksum(path).encode()


def cache_lock(path: Path) -> AbstractContextManager[object]:
    """Return the lock under which one process at a time writes a cached file."""
    from filelock import FileLock

    try:
        check_writable(path, overwrite=True).parent.mkdir(parents=True, exist_ok=True)
    except (OSError, InputError) as error:
        raise InputError(f"{error} Set CFCHARM_CACHE to a folder that you can write to.") from error
    return FileLock(path.with_name(f"{path.name}.lock"))


def digest(*parts: object) -> str:
    """Return a short key for whatever a cached file depends on."""
    key = hashlib.sha256()
    for part in parts:
        key.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return key.hexdigest()[:16]


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
