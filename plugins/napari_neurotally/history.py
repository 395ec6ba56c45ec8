"""Annotations that save themselves on every change, and the steps that undo those changes."""

from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import BaseModel

from neurotally.annotations import StaleAnnotationError, annotation_path, load_annotation, save_annotation
from neurotally.errors import InputError
from neurotally.hashing import content_hash

M = TypeVar("M", bound=BaseModel)
Action = Callable[[], object]


class Document(Generic[M]):
    """One kind of annotation of one file. ``value`` is always what is on disk.

    Attributes
    ----------
    stale
        Whether a stored one was passed over because the data has changed since.
    """

    def __init__(self, data: Path, kind: str, empty: M) -> None:
        self._data, self._kind, self._hash = data, kind, content_hash(data)
        self._stored = self._read()
        self.value, self.stale = empty, False
        try:
            self.value = load_annotation(data, kind, type(empty)) or empty
        except StaleAnnotationError:
            self.stale = True

    def save(self, value: M) -> None:
        """Store a new version, unless the data or the annotation was changed from elsewhere meanwhile."""
        if content_hash(self._data) != self._hash:
            raise InputError(
                "Not saved: the file has changed on disk since it was opened. Press Reload, in Study."
            )
        if self._read() != self._stored:
            raise InputError(
                "Not saved: someone else has corrected this file meanwhile. Press Reload, in Study."
            )
        save_annotation(self._data, self._kind, value)
        self.value, self._stored = value, self._read()

    def _read(self) -> bytes | None:
        path = annotation_path(self._data, self._kind)
        return path.read_bytes() if path.exists() else None


class History:
    """What was done to the open file, of every kind, so that one key undoes the latest."""

    def __init__(self) -> None:
        self.done: list[tuple[Action, Action]] = []
        self.undone: list[tuple[Action, Action]] = []

    def record(self, *, undo: Action, redo: Action) -> None:
        """Note a step that has just been taken."""
        self.done.append((undo, redo))
        self.undone.clear()

    def undo(self) -> None:
        """Take the latest step back. One that cannot be saved stays in place."""
        if self.done:
            self.done[-1][0]()
            self.undone.append(self.done.pop())

    def redo(self) -> None:
        """Take the latest undone step again."""
        if self.undone:
            self.undone[-1][1]()
            self.done.append(self.undone.pop())
