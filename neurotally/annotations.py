"""A technician's corrections: small versioned JSON files beside the data that they describe.

``m01.tif`` has ``m01.tif.regions.neurotally.json``, ``m01.tif.cfos.neurotally.json`` and so on, one file for
each kind. Each holds the hash of the data, so that it follows a moved folder but not a changed image.
"""

import getpass
import json
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from neurotally.atomic import write_bytes, write_json
from neurotally.errors import InputError
from neurotally.hashing import content_hash
from neurotally.tables.text import read_text

FORMAT_VERSION = 1
SUFFIX = ".neurotally.json"
REVIEW = "review"  # the kind that holds a file's review status, on which no result depends

M = TypeVar("M", bound=BaseModel)


class StaleAnnotationError(InputError):
    """The data has changed since it was annotated. Analyses go on without the annotation and flag their rows."""


def annotation_path(data: Path, kind: str) -> Path:
    """Where the annotation of this kind is kept."""
    return data.with_name(f"{data.name}.{kind}{SUFFIX}")


def save_annotation(data: Path, kind: str, content: BaseModel, *, author: str | None = None) -> None:
    """Save ``content`` atomically, with who and when. One that no longer applies is set aside, not lost."""
    path = annotation_path(data, kind)
    now = datetime.now(UTC)
    try:
        load_annotation(data, kind, type(content))
    except InputError:
        write_bytes(path.with_name(f"{path.name}.{now:%Y%m%dT%H%M%S}.bak"), path.read_bytes())
    write_json(
        path,
        {
            "format": "neurotally-annotation",
            "format_version": FORMAT_VERSION,
            "kind": kind,
            "data_sha256": content_hash(data),
            "author": author or _login(),
            "saved": now.isoformat(timespec="seconds"),
            "content": content.model_dump(mode="json"),
        },
    )


def load_annotation(data: Path, kind: str, model: type[M]) -> M | None:
    """The stored annotation, or ``None``. Raises `StaleAnnotationError` if the data has changed since."""
    path = annotation_path(data, kind)
    if not path.exists():
        return None
    try:
        stored = json.loads(read_text(path))
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError("was saved by a newer Neurotally. Upgrade to open it.", path)
        content = model.model_validate(stored["content"])
        expected = stored["data_sha256"]
    except (json.JSONDecodeError, ValidationError, KeyError, TypeError, RecursionError):
        raise InputError("the annotation is damaged. Restore it from a backup, or delete it.", path) from None
    if expected != content_hash(data):
        raise StaleAnnotationError(
            f"not applied, because {data.name} has changed since it was annotated. "
            "Put the original file back, or annotate it again.",
            path,
        )
    return content


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "unknown"
