"""Frequency bands as users write them: ``theta=6-10``."""

import re
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator

from lfp.inputs import Names
from lfp.rhythms.filtering import Band

# Nakatani et al.'s bands for human EEG.
DEFAULT_BANDS = ["delta=2-4", "theta=5-7", "alpha=8-12", "beta=15-29", "gamma=30-45"]

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_BAND = re.compile(rf"\s*([^=:]*[^=:\s])\s*[=:]\s*{_NUMBER}\s*[-–]\s*{_NUMBER}\s*(?:Hz)?\s*", re.IGNORECASE)


def parse_bands(entries: Sequence[str]) -> dict[str, Band]:
    """Each band's edges in Hz, by name."""
    bands: dict[str, Band] = {}
    for entry in entries:
        if not (match := _BAND.fullmatch(entry)):
            raise ValueError(f"write each band as NAME=LOW-HIGH in Hz, such as theta=6-10, not '{entry}'")
        name, low, high = match[1], *(float(edge.replace(",", ".")) for edge in match.groups()[1:])
        if not 0 < low < high:
            raise ValueError(f"the band {name} needs a lower edge above 0, then a higher one")
        if name in bands:
            raise ValueError(f"the band {name} is given twice")
        bands[name] = (low, high)
    return bands


def _checked(entries: list[str]) -> list[str]:
    if not parse_bands(entries):
        raise ValueError("give at least one band")
    return entries


NamedBands = Annotated[Names, AfterValidator(_checked)]
