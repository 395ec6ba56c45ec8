"""File patterns such as ``videos/{subject}_{session}.mp4``: finding the files and reading their names."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path, PurePath

from neurotally.errors import InputError
from neurotally.folders import children

_TOKEN = re.compile(r"\{\s*([^\W\d]\w*)\s*\}|(\*\*/)|(\*+)|(\?)|(.)", re.DOTALL)
_NOT_IN_A_NUMBER = r"(?!(?<=\d)\d)"


def tidy(pattern: str) -> str:
    """The pattern with forward slashes and composed accents, and without a leading ``./``."""
    return PurePath(unicodedata.normalize("NFC", pattern.strip()).replace("\\", "/")).as_posix()


def split_fixed(root: Path, pattern: str) -> tuple[Path, str]:
    """The existing folder in which a pattern starts, and the rest of the pattern."""
    parts = list(PurePath(tidy(pattern)).parts)
    while len(parts) > 1 and (root / parts[0]).is_dir():
        root /= parts.pop(0)
    return root, "/".join(parts)


def find_paths(root: Path, pattern: str) -> list[Path]:
    """The files and folders that match, in any letter case, with ``{name}`` standing for ``*``."""
    start, rest = split_fixed(root, pattern)
    paths = [start]
    for part in rest.split("/"):
        if part == "**":
            for folder in paths:  # grows as it is walked
                paths.extend(path for path in children(folder) if path.is_dir() and not path.is_symlink())
        else:
            regex = _compile(part)
            paths = [
                path for folder in paths for path in children(folder) if regex.fullmatch(_composed(path.name))
            ]
    return sorted(set(paths))


class Pattern:
    """A pattern whose ``{name}`` parts label the files that it matches.

    ``subjects`` settles names such as ``m_01_day_2``, which the pattern alone could cut in several places.
    """

    def __init__(self, root: Path, text: str, subjects: Iterable[str] = ()) -> None:
        self.text = text
        self.folder, self.rest = split_fixed(root, text)
        tokens = list(_TOKEN.finditer(self.rest))
        if any(token[5] in ("{", "}") for token in tokens):
            raise InputError(
                f"the pattern '{text}' has a stray brace. Write one word in braces, as in {{subject}}."
            )
        self.names = list(dict.fromkeys(token[1].lower() for token in tokens if token[1]))
        known = [re.escape(subject) for subject in sorted(subjects, key=len, reverse=True)]
        self._readings = [(_compile(self.rest), _compile(self.rest, greedy=True))]
        if known:
            both = (
                _compile(self.rest, subject="|".join(known)),
                _compile(self.rest, greedy=True, subject="|".join(known[::-1])),
            )
            self._readings.insert(0, both)

    def paths(self) -> list[Path]:
        """The files and folders of the right form."""
        return find_paths(self.folder, self.rest)

    def neighbours(self) -> list[Path]:
        """Everything in the folders in which the pattern looks."""
        return find_paths(self.folder, "/".join([*self.rest.split("/")[:-1], "*"]))

    def labels(self, path: Path) -> tuple[dict[str, str], bool] | None:
        """What the path's name says, and whether it could be read another way; ``None`` if it does not fit."""
        name = _composed(path.relative_to(self.folder).as_posix())
        for first, second in self._readings:
            if (match := first.fullmatch(name)) and (other := second.fullmatch(name)):
                both = match.groupdict(), other.groupdict()
                settled = "subject" in self.names and first is not self._readings[-1][0]
                best = max(both, key=lambda read: len(read["subject"])) if settled else both[0]
                return {key: value.strip() for key, value in best.items()}, both[0] != both[1]
        return None


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)  # macOS stores accents as separate characters


def _compile(pattern: str, *, greedy: bool = False, subject: str | None = None) -> re.Pattern[str]:
    """Named parts take as little as they can and ``*`` as much; with ``greedy``, the other way round."""
    part, star = ("[^/]+", "[^/]*?") if greedy else ("[^/]+?", "[^/]*")
    pieces, seen, after_open = [], set(), False
    for name, folders, stars, one, literal in _TOKEN.findall(pattern):
        name = name.lower()
        if after_open and (name or stars):  # or m10 would be read as the animal m1
            pieces.append(_NOT_IN_A_NUMBER)
        after_open = bool(name or stars)
        if name in seen:
            pieces.append(f"(?P={name})")
        elif name:
            seen.add(name)
            pieces.append(f"(?P<{name}>{subject if subject and name == 'subject' else part})")
        else:
            pieces.append(
                "(?:[^/]+/)*" if folders else star if stars else "[^/]" if one else re.escape(literal)
            )
    return re.compile("".join(pieces), re.IGNORECASE)
