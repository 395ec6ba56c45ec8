"""A shape as someone drew it, and what its name says about it."""

import re
from dataclasses import dataclass
from typing import Any, Literal

Kind = Literal["outline", "box", "boundary", "exclusion"]

_SIDES = {
    **dict.fromkeys(("l", "lh", "left"), "left"),
    **dict.fromkeys(("r", "rh", "right"), "right"),
    **dict.fromkeys(("ipsi", "ipsilateral"), "ipsi"),
    **dict.fromkeys(("contra", "contralateral"), "contra"),
}
_SIDE = "|".join(_SIDES)
# "S1" and "L5" are names of regions and layers, so a section needs its word and a side stands alone.
_ENDINGS = {
    "hemisphere": re.compile(rf"(?i)(.+?)[\s_,(-]+({_SIDE})\)?"),
    "section": re.compile(r"(?i)(.+?)[\s_,(-]+(?:section|sec|slice)[\s_-]*(\d+)\)?"),
    "scene": re.compile(r"(?i)(.+?)[\s_,(-]+scene[\s_-]*(\d+)\)?"),
}
_SIDE_FIRST = re.compile(r"(?i)(left|right)\s*:\s*(.+)")  # as ABBA names QuPath classes
_EXCLUSION = re.compile(r"(?i)(exclu(de|ded|sions?)|ignored?|folds?|tears?|bubbles?|art[ei]facts?)(?![a-z])")


@dataclass(frozen=True)
class Drawing:
    """A shapely area, or a line if it is a boundary, in pixels. An empty ``scene`` means every scene."""

    kind: Kind
    name: str
    shape: Any
    hemisphere: str = ""
    section: str = ""
    scene: str = ""


def interpret(name: str, shape: Any, *, hemisphere: str = "", section: str = "", scene: str = "") -> Drawing:
    """A drawing from another program, where only the name can say what it is: ``BLA_L_sec2``, ``fold 1``."""
    name = " ".join(name.split())
    is_line = shape.geom_type == "LineString"
    found = {"hemisphere": hemisphere, "section": section, "scene": scene}
    if first := _SIDE_FIRST.fullmatch(name):
        found["hemisphere"], name = hemisphere or first[1], first[2]
    for _ in () if is_line else _ENDINGS:  # in any order
        for key, pattern in _ENDINGS.items():
            if not found[key] and (ending := pattern.fullmatch(name)):
                name, found[key] = ending[1], ending[2]
    kind: Kind = "boundary" if is_line else "exclusion" if is_exclusion(name) else "outline"
    return Drawing(kind, name, shape, side(found["hemisphere"]), found["section"], found["scene"])


def is_exclusion(name: str) -> bool:
    """Whether a name marks tissue to leave out."""
    return bool(_EXCLUSION.match(name))


def side(text: str) -> str:
    """``left`` for ``L``, ``LH`` and ``Left``, and likewise for the other sides. Other text is kept."""
    return _SIDES.get(text.strip().casefold(), text.strip())
