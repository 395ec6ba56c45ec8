"""Errors that users can put right, and the wording that they share."""

import difflib
from collections.abc import Iterable
from pathlib import Path


class InputError(ValueError):
    """A file or a setting cannot be used. The message is one line: the cause, then the remedy.

    Parameters
    ----------
    message
        What is wrong and what to do about it.
    path
        The file at fault, which is named in front of the message.
    """

    def __init__(self, message: str, path: Path | str | None = None) -> None:
        super().__init__(message, path)
        self.message = message
        self.path = None if path is None else Path(path)

    def __str__(self) -> str:
        return self.message if self.path is None else f"{self.path}: {self.message}"


class InputWarning(UserWarning):
    """Work went on, but under an assumption that the user should check. Shown, and kept in the report."""


def suggest(given: str, allowed: Iterable[str]) -> str:
    """A sentence that offers the nearest allowed name, or lists them when none is near."""
    names = {str(name).casefold(): str(name) for name in allowed}
    near = difflib.get_close_matches(str(given).casefold(), names, n=1, cutoff=0.6)
    if near:
        return f"Did you mean '{names[near[0]]}'?"
    return f"Choose from: {listing(names.values(), most=12)}." if names else "There is none to choose from."


def listing(items: Iterable[object], *, most: int = 5) -> str:
    """The first few items, joined by commas, and how many more there are."""
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def require_file(path: Path) -> None:
    """Refuse a missing or empty input in the same words for every reader."""
    if not path.exists():
        raise InputError("no such file. Check the name and the folder.", path)
    if path.is_file() and path.stat().st_size == 0:
        raise InputError("the file is empty (0 bytes). Copy or export it again.", path)


def missing_extra(extra: str, purpose: str) -> InputError:
    """The error for an optional dependency that is not installed, with the line that installs it."""
    return InputError(
        f"{purpose} needs the '{extra}' extra. In Neurotally's folder, run: python -m pip install \".[{extra}]\""
    )
