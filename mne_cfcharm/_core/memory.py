"""Memory: work that is too large is refused, and large arrays live in a temporary file.

Such arrays are ordinary ones to their users, and give the same numbers. A thread hands back the
pages that have been touched, which the system keeps in its cache for as long as it has room.
"""

import ctypes
import math
import mmap
import os
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from .errors import InputError
from .files import cache_folder

#: Well above what a study needs. Past them, a slip in an argument is the likelier cause.
LIMITS = {"signals": 25_000, "samples": 2_000_000_000, "map cells": 40_000, "surrogates": 100_000}
LIMITS |= {"windows": 100_000, "samples in all windows": 1_000_000_000}
#: The shares of :func:`memory_target` for large arrays, for pages of files, and for all threads.
_ARRAYS, _PAGES, _THREADS = 0.12, 0.03, 0.45
#: The share from which freed memory is worth the cost of fetching it anew.
_CROWDED = 0.6
#: Smaller arrays are always in memory.
_SMALL = 2**22
#: What the work on one signal holds at once.
_BYTES_A_SAMPLE = 60
_CHECK_SECONDS = 0.01
_lock = threading.Lock()
_in_memory: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()
_on_disk: "weakref.WeakSet[mmap.mmap]" = weakref.WeakSet()
_sweeper: threading.Thread | None = None
_turn = threading.Condition()
_reserved: list[float] = []


def check_size(
    n_bytes: float, work: str, advice: str, counts: dict[str, int] | None = None
) -> None:
    """Refuse ``work`` if a count passes :data:`LIMITS` or ``n_bytes`` passes the free memory."""
    for what, count in (counts or {}).items():
        if count > LIMITS[what]:
            cause = f"{count:,} {what} exceed the limit of {LIMITS[what]:,}."
            if n_bytes >= 1e9:  # Below that, memory is not what the limit guards.
                cause += f" {work} would need about {_format_bytes(n_bytes)}."
            raise InputError(f"{cause} {advice}")
    if n_bytes < 50e6:  # Asking the system costs more than a small job does.
        return
    free = free_memory()
    if n_bytes > free:
        raise InputError(
            f"{work} would need about {_format_bytes(n_bytes)}, but {_format_bytes(free)} are "
            f"free. {advice}"
        )


def check_pairs(n_signals: int, bytes_a_pair: float = 200.0) -> None:
    """Refuse work on every pair of signals if their matrices cannot fit."""
    work = f"All pairs of {n_signals:,} signals"
    check_size(bytes_a_pair * n_signals**2, work, "Reduce the signals to labels, or pick fewer.")


def _format_bytes(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.0f} MB"


def free_memory() -> float:
    """Return the bytes that this process can still take, under a job's or container's cap too."""
    room = [float(psutil.virtual_memory().available)]
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            room.append(cap - used.vms)
        room.extend(cap - used.rss for cap in _cgroup_caps())
    return max(min(room), 0.0)


def _cgroup_caps(root: Path = Path("/")) -> list[int]:
    """Return the memory caps of this process's control group and its parents, of either version."""
    caps = []
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            folder = root / "sys/fs/cgroup" / controllers / group.lstrip("/")
            files = [place / name for place in (folder, *folder.parents)]
            caps += [file.read_text().strip() for file in files if file.exists()]
    return [int(cap) for cap in caps if cap.isdigit()]


def memory_target() -> float:
    """Return the bytes that a call aims to stay under: ``CFCHARM_MEMORY`` in GB, or 2."""
    text = os.environ.get("CFCHARM_MEMORY") or "2"
    with suppress(ValueError):
        if float(text) > 0:
            return 1e9 * float(text)
    raise InputError(f"CFCHARM_MEMORY must be a number of GB, such as 8 or inf; got {text!r}.")


def most_threads(n_samples: int) -> int:
    """Return how many signals of this length can be worked on at once."""
    return int(np.clip(_THREADS * memory_target() / (_BYTES_A_SAMPLE * n_samples), 1, 2**16))


@contextmanager
def room_for(n_bytes: float) -> Iterator[None]:
    """Hold a thread back until its step fits beside such steps of the others, or is alone."""
    with _turn:
        _turn.wait_for(
            lambda: not _reserved or sum(_reserved) + n_bytes <= _THREADS * memory_target()
        )
        _reserved.append(n_bytes)
    try:
        yield
    finally:
        with _turn:
            _reserved.remove(n_bytes)
            _turn.notify_all()


def allocate(shape: Sequence[int], dtype: Any = float) -> Any:
    """Return an empty array: in memory while large arrays leave room, and else in a file."""
    n_bytes = math.prod(map(int, shape)) * np.dtype(dtype).itemsize
    if n_bytes < _SMALL:
        return np.empty(shape, dtype)
    with _lock:
        in_use = sum(array.nbytes for array in _in_memory.values())
        if in_use + n_bytes > _ARRAYS * memory_target():
            try:
                return np.frombuffer(_map_file(n_bytes), dtype).reshape(shape)
            except OSError as error:
                work = f"With no temporary file ({error.strerror}), an array in memory"
                check_size(n_bytes, work, "Set CFCHARM_SCRATCH to a folder with room, or crop.")
        array = np.empty(shape, dtype)
        _in_memory[id(array)] = array
    return array


def allocate_spans(n_rows: int, lengths: Sequence[int], dtype: Any = float) -> list[Any]:
    """Return an empty (n_rows, length) array for each length. They count as one."""
    ends = n_rows * np.cumsum(lengths)
    parts = np.split(allocate([ends[-1]], dtype), ends[:-1])
    return [part.reshape(n_rows, length) for part, length in zip(parts, lengths, strict=True)]


def take_rows(spans: Sequence[Any], rows: Any) -> list[Any]:
    """Return some rows of each span, by their numbers."""
    taken = allocate_spans(len(rows), [span.shape[1] for span in spans], spans[0].dtype)
    for span, part in zip(spans, taken, strict=True):
        if part.nbytes < _SMALL:
            part[...] = span[rows]
        else:
            for target, row in zip(part, rows, strict=True):
                target[...] = span[row]
    return taken


def stored(array: Any) -> Any:
    """Return an array that is to be kept for long: itself if it is small, or a copy that counts."""
    if array.nbytes < _SMALL:
        return array
    copy = allocate(array.shape, array.dtype)
    copy[...] = array
    return copy


def stacked(rows: Iterable[Any], count: int) -> Any:
    """Return ``count`` arrays of one shape as one, without ever holding them all apart."""
    whole = None
    for index, row in enumerate(rows):
        if whole is None:
            whole = allocate((count, *row.shape), row.dtype)
        whole[index] = row
    return whole


class Shelf:
    """Keeps many small arrays in a few large ones, which :func:`allocate` can put in files."""

    def __init__(self) -> None:
        self._room = np.empty(0, np.uint8)
        self._used = 0

    def keep(self, array: Any) -> Any:
        """Return a copy of an array."""
        size = -(-array.nbytes // 8) * 8
        if size > self._room.size:
            self._room = allocate([max(size, self._used // 2)], np.uint8)
        copy = self._room[: array.nbytes].view(array.dtype).reshape(array.shape)
        copy[...] = array
        self._room = self._room[size:]
        self._used += size
        return copy


def _map_file(n_bytes: int) -> mmap.mmap:
    """Map a file with no name, which vanishes with the array or with a killed process."""
    global _sweeper
    folder = Path(os.environ.get("CFCHARM_SCRATCH") or _folder_on_disk(tempfile.gettempdir()))
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as file:
        if hasattr(os, "posix_fallocate"):  # A disk that fills up later would end the process.
            os.posix_fallocate(file.fileno(), 0, n_bytes)
        file.truncate(n_bytes)
        mapped = mmap.mmap(file.fileno(), n_bytes)
    _on_disk.add(mapped)
    if hasattr(mmap, "MADV_DONTNEED") and not (_sweeper and _sweeper.is_alive()):
        _sweeper = threading.Thread(target=_sweep, args=[memory_target()], daemon=True)
        _sweeper.start()
    return mapped


@cache
def _folder_on_disk(folder: str) -> Path:
    """Return ``folder``, or the cache if that is itself in memory."""
    path = Path(folder).resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    nearest = max(mounts, key=lambda mount: len(mount.mountpoint), default=None)
    return cache_folder() if nearest and nearest.fstype in ("tmpfs", "ramfs") else path


def _sweep(target: float) -> None:
    """Release the files' pages whenever the process has grown, until no file is left."""
    global _sweeper
    process, lowest = psutil.Process(), 0
    while True:
        with _lock:
            if not _on_disk:
                _sweeper = None
                return
        resident = process.memory_info().rss
        if resident > lowest + _PAGES * target:
            release_pages()
            if process.memory_info().rss > _CROWDED * target:
                trim_heap()
            lowest = process.memory_info().rss
        else:
            lowest = min(lowest, resident)
        time.sleep(_CHECK_SECONDS)


def release_pages() -> None:
    """Hand back the files' pages. A loop that holds the GIL must ask, or it outruns the thread."""
    if _sweeper is not None:
        with _lock:
            for mapped in _on_disk:
                mapped.madvise(mmap.MADV_DONTNEED)


def trim_heap() -> None:
    """Hand back freed memory. Over a night's data, glibc would keep a gigabyte of it."""
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
