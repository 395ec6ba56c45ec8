"""Content hashes of files and folders."""

import hashlib
import os
import time
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

_CLUTTER = {"thumbs.db", "desktop.ini", "__macosx", "__pycache__", "$recycle.bin"}


def is_clutter(name: str) -> bool:
    """Whether a name is one that systems and spreadsheets leave among data: ``._x``, ``Thumbs.db``, ``~$x``."""
    return name.startswith((".", "~$")) or name.casefold() in _CLUTTER


def file_hash(path: Path) -> str:
    """The SHA-256 of a file, read once per process for as long as the file looks unchanged."""
    current = stamp(path)
    return (
        _file_hash(path.absolute(), current) if is_settled(current) else _file_hash.__wrapped__(path, current)
    )


def is_settled(file_stamp: tuple[int, ...]) -> bool:
    """Whether a further write would change this stamp: file times can be as coarse as two seconds."""
    return abs(time.time_ns() - file_stamp[1]) > 2 * 10**9


def stamp(path: Path) -> tuple[int, ...]:
    """What changes whenever a file is written or replaced."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


@lru_cache(maxsize=200_000)  # an OME-Zarr is many files
def _file_hash(path: Path, _stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def content_hash(path: Path, hash_file: Callable[[Path], str] = file_hash) -> str:
    """The SHA-256 of a file, or of the names and contents in a folder."""
    if not path.is_dir():
        return hash_file(path)
    digest = hashlib.sha256()
    for folder, subfolders, names in os.walk(path):
        subfolders[:] = sorted(name for name in subfolders if not is_clutter(name))
        for name in sorted(names):
            if name.startswith(".z") or not is_clutter(name):  # .zarray and .zattrs are data
                file = Path(folder, name)
                digest.update(os.fsencode(file.relative_to(path).as_posix()) + hash_file(file).encode())
    return digest.hexdigest()
