"""Files that take long to make: built once, under a lock, and checked before each use."""

import hashlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from filelock import FileLock

from .._core.errors import InputError
from .._core.files import atomic_write, cache_folder, check_writable
from .._core.messages import logger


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


def cached_file(name: str, what: str, build: Callable[[Path], None]) -> Path:
    """Return the cached file ``name``. ``build`` writes it if it is missing or damaged."""
    path = cache_folder() / "heads" / name
    seal = path.with_name(f"{name}.sha256")
    if _is_whole(path, seal):
        return path
    check_cache_writable(path)
    with FileLock(path.with_name(f"{name}.lock")):
        if not _is_whole(path, seal):  # Another process may have built it meanwhile.
            reason = "the cached copy is damaged" if path.exists() else "first use only"
            logger.info(f"Head model: computing {what} ({reason}) ...")
            with atomic_write(path, overwrite=True) as draft:
                build(draft)
            with atomic_write(seal, overwrite=True) as draft:
                draft.write_text(checksum(path))
    return path


def check_cache_writable(path: Path) -> None:
    """Make the folder of a cached file, or say how to choose another."""
    try:
        check_writable(path, overwrite=True).parent.mkdir(parents=True, exist_ok=True)
    except (OSError, InputError) as error:
        raise InputError(f"{error} Set CFCHARM_CACHE to a folder that you can write to.") from error


def _is_whole(path: Path, seal: Path) -> bool:
    return path.is_file() and seal.is_file() and seal.read_bytes() == checksum(path).encode()
