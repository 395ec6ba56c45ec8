"""Which of a rater's scores belong to which recording and animal."""

from collections.abc import Sequence
from dataclasses import dataclass

from behavior.raters.read import Scores
from behavior.tracks.read import without_tracker
from neurotally.errors import InputError, listing


@dataclass(frozen=True)
class Animal:
    """One animal in one recording, by the names that scores may give it."""

    recording: str
    subject: str = ""
    chamber: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.recording, self.chamber or self.subject))) or "the recording"


def find_animal(scores: Scores, animals: Sequence[Animal]) -> int | None:
    """The index of the animal that was scored, or ``None`` if it is not among them.

    Scores that name no recording are matched by their subject or their file's name, or to the only animal.
    """
    everyone = list(range(len(animals)))
    names = [_key(animal.recording) for animal in animals]
    if scores.recording:
        found = [i for i in everyone if names[i] in (_key(scores.recording), "")]
    else:
        found = (
            [
                i
                for i in everyone
                if scores.subject and _key(scores.subject) in (_key(animals[i].subject), names[i])
            ]
            or _longest([i for i in everyone if _begins(_key(scores.file.stem), names[i])], names)
            or (everyone if len(set(names)) == 1 else [])
        )
    if len(found) > 1:
        given = {_key(scores.subject), _key(scores.chamber)} - {""}
        own = [i for i in found if given & {_key(animals[i].subject), _key(animals[i].chamber)}]
        if len(own) > 1 or not given:
            raise InputError(
                f"the scores of {scores.rater} could be of {listing(animals[i] for i in found)}. Add a column "
                "'subject' or 'chamber' to them, or give recordings different names."
            )
        found = own
    return found[0] if found else None


def rater_name(scores: Scores, animal: Animal) -> str:
    """Who scored. Of a file named after its recording, that is the rest of its name, or else its folder's."""
    name = _key(animal.recording)
    if scores.rater != scores.file.stem or not _begins(scores.rater.casefold(), name):
        return scores.rater
    return scores.rater[len(name) :].strip("_-. ") or scores.file.absolute().parent.name


def _key(name: str) -> str:
    return without_tracker(name).casefold()


def _begins(file: str, name: str) -> bool:
    """Whether a file is named after a recording: ``m1_anna`` is, after ``m1``, and ``m10`` is not."""
    return bool(name) and file.startswith(name) and not file[len(name) : len(name) + 1].isalnum()


def _longest(found: list[int], names: list[str]) -> list[int]:
    return [i for i in found if len(names[i]) == max(len(names[j]) for j in found)]
