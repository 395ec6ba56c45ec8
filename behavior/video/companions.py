"""Files that belong with a video: the further parts of its recording, and its timestamps."""

import re
from bisect import bisect_left
from functools import lru_cache
from itertools import takewhile
from pathlib import Path
from typing import Literal

from neurotally.errors import InputError
from neurotally.folders import names_in
from neurotally.hashing import is_clutter

PartNaming = Literal["named", "numbered", "none"]

# A bare number at the end is more often an animal than a part, so it counts only on request.
_NAMED = (
    re.compile(
        r"(?P<before>(?P<name>.*?)(?:^|[\s._\-(]+)(?:part|pt)[\s._\-]?)(?P<n>\d+)(?P<after>\)?)", re.I
    ),
    re.compile(r"(?P<before>G[HX])(?P<n>\d\d)(?P<after>(?P<name>\d{4}))"),  # GoPro chapters
    re.compile(r"(?P<before>(?P<name>behavCam))(?P<n>\d+)(?P<after>)"),  # Miniscope
)
_NUMBERED = re.compile(r"(?P<before>(?P<name>.*?)[\s._\-(]*)(?P<n>\d+)(?P<after>\)?)")
_TIMESTAMP_ENDINGS = tuple(
    f"{joint}{word}{suffix}"
    for joint in "._-"
    for word in ("timestamps", "timestamp", "times")
    for suffix in (".csv", ".txt", ".tsv")
)


@lru_cache(maxsize=20_000)
def _match(stem: str, naming: PartNaming) -> re.Match[str] | None:
    patterns = {"named": _NAMED, "numbered": (*_NAMED, _NUMBERED), "none": ()}[naming]
    return next((match for pattern in patterns if (match := pattern.fullmatch(stem))), None)


def _numbered_parts(path: Path, naming: PartNaming) -> list[tuple[int, Path]]:
    own = _match(path.stem, naming)
    if own is None or not path.is_file():
        return [(0, path)]
    parts = []
    for other in beginning_with(own["before"], path.parent):
        match = _match(other.stem, naming) if other.suffix.casefold() == path.suffix.casefold() else None
        if match and match.group("before", "after") == own.group("before", "after"):
            parts.append((int(match["n"]), other))
    return sorted(parts) or [(0, path)]


def beginning_with(start: str, folder: Path) -> list[Path]:
    """The files whose names begin so, from a listing that is kept, since a batch asks for every video."""
    names = names_in(folder)
    found = takewhile(lambda name: name.startswith(start), names[bisect_left(names, start) :])
    return [folder / name for name in found if not is_clutter(name)]


def find_parts(path: Path, naming: PartNaming = "named") -> list[Path]:
    """The files of the recording from ``path`` on, in order: ``m1_part1.mp4``, ``m1_part2.mp4``, …"""
    parts = [part for _, part in _numbered_parts(path, naming)]
    return parts[parts.index(path) :] if path in parts else [path]


def require_complete(path: Path, naming: PartNaming) -> None:
    """Refuse a recording with a part missing from its middle, after which every time would be wrong."""
    numbers = [number for number, _ in _numbered_parts(path, naming)]
    if numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        raise InputError(
            f"its recording has the parts {', '.join(map(str, numbers))}, so one is missing or doubled. "
            "Add it, or score the files one by one with --parts none.",
            path,
        )


def is_later_part(path: Path, naming: PartNaming = "named") -> bool:
    """Whether an earlier part of the same recording lies beside it."""
    return _numbered_parts(path, naming)[0][1] != path


def recording_name(path: Path, naming: PartNaming = "named") -> str:
    """The name without its part number."""
    match = _match(path.stem, naming)
    return (match["name"] if match else "") or path.stem


def find_timestamps(path: Path, name: str | None = None) -> Path | None:
    """The file ``NAME_timestamps.csv``, or the like, beside a video or its tracks."""
    name = name or path.stem
    endings = (*_TIMESTAMP_ENDINGS, ".pts")
    return next(
        (f for f in beginning_with(name, path.parent) if f.name[len(name) :].casefold() in endings), None
    )
