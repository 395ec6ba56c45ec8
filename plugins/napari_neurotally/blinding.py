"""Blind mode: codes in place of file names, and text with every telling word taken out."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from neurotally.batch.plan import Plan
from neurotally.naming import stem

HIDDEN = "…"
_LETTERS = "BCDFGHJKLMNPQRSTVWXZ"  # no vowels, so that no code is a word
_ANATOMY = ("region", "hemisphere")  # labels that a person needs, and can see in the picture anyway
_FILE_NAME = r"\S+\.[a-z][a-z0-9]{1,6}(?![^\W_])|(?<!\w)(?:[a-z]:)?[\\/]\S+"


def codes(sources: Iterable[str], salt: str) -> dict[str, str]:
    """A distinct code for each file. It is the same every day, and sorting by it shuffles the files."""
    digests = {source: hashlib.sha256(ascii((salt, source)).encode()).digest() for source in sources}
    words = {
        source: "".join(_LETTERS[b % len(_LETTERS)] for b in digest) for source, digest in digests.items()
    }
    length = next(n for n in range(5, 33) if len({word[:n] for word in words.values()}) == len(words))
    return {source: word[:length] for source, word in words.items()}


def telling_words(plan: Plan) -> Iterator[str]:
    """A study's subjects sheet and file names, and the folders and labels that tell its files apart."""
    yield str(plan.root)
    if plan.subjects is not None:
        yield from map(str, plan.subjects.to_numpy().ravel())
    for block in plan.blocks:
        marks = [
            {*Path(task.source).parts, *(value for key, value in task.labels.items() if key not in _ANATOMY)}
            for task in block.tasks
        ]
        yield from set.union(*marks) - set.intersection(*marks) if marks else ()
        for task in block.tasks:
            yield from (str(task.path), task.path.name, stem(task.path), task.labels["subject"])
            yield from getattr(task.settings, "chamber_subjects", ())


class Censor:
    """Takes the given words, and whatever looks like a file name, out of a text."""

    def __init__(self, words: Iterable[str]) -> None:
        self._words = {word.strip().casefold() for word in words} - {"", "left", "right"}

    def __call__(self, text: str) -> str:
        """``text`` with `HIDDEN` in their places."""
        if text.strip().casefold() in self._words:
            return HIDDEN
        present = sorted((word for word in self._words if word in text.casefold()), key=len, reverse=True)
        text = re.sub("|".join([*map(_whole, present), "(?!)"]), HIDDEN, text, flags=re.IGNORECASE)
        return re.sub(_FILE_NAME, HIDDEN, text, flags=re.IGNORECASE)


def _whole(word: str) -> str:
    """An animal or section called 1 or A is a name only in quotes; "layer 1" and "a file" must stay."""
    if len(word) == 1 or (word.isdecimal() and len(word) == 2):
        return rf"(?<='){re.escape(word)}(?=')"
    return rf"(?<![^\W_]){re.escape(word)}(?![^\W_])"
