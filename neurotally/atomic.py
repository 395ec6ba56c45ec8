"""Writing files so that a crash or a full disk leaves the earlier version whole."""

import json
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from neurotally.errors import InputError

PARTIAL_PREFIX = ".partial-"


class OutputError(InputError):
    """A file could not be written. What was there before is untouched."""


class HeldOpenError(OutputError):
    """Another program holds an output open, so its new version was saved under another name."""


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces ``path`` when the block succeeds."""
    partial = path.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        replace(partial, path)
    except OSError as error:
        raise OutputError(
            f"cannot be written ({error.strerror or error}). Free some disk space or choose a folder that you "
            "may write to, then run again; earlier results are untouched.",
            path,
        ) from error
    finally:
        if partial.exists():
            partial.unlink()


def spare_path(path: Path) -> Path:
    """Where the new version goes while another program holds ``path`` open."""
    return path.with_name(f"{path.stem}.new{path.suffix}")


def replace(partial: Path, path: Path) -> None:
    """Move a finished file into place, or beside it if another program holds ``path`` open."""
    # On Windows a virus scanner or a sync client holds a file for a moment; Excel holds it until closed.
    for pause in (0.05, 0.2, 0.5, 0):
        try:
            partial.replace(path)
            return
        except PermissionError:
            time.sleep(pause)
    spare = partial.replace(spare_path(path))
    raise HeldOpenError(
        f"is open in another program, such as Excel, so the new version is in {spare.name}. "
        "Close it and run again.",
        path,
    )


def write_bytes(path: Path, data: bytes) -> None:
    """Write a whole file atomically."""
    with atomic_path(path) as partial:
        partial.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file atomically."""
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def write_json(path: Path, value: Any) -> None:
    """Write strict JSON atomically."""
    write_text(path, json.dumps(jsonable(value), indent=1, ensure_ascii=False) + "\n")


def jsonable(value: Any) -> Any:
    """``value`` with NumPy's types and paths made plain, and NaN as ``None``."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and value - value != 0:
        return None
    return value.as_posix() if isinstance(value, Path) else value
