"""Changing settings in a study file, keeping its comments and layout."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from neurotally.atomic import jsonable, write_text
from neurotally.batch.plan import relative
from neurotally.errors import InputError
from neurotally.naming import fold
from neurotally.study.syntax import mended_text, read_toml


def set_settings(study: Path, name: str, values: Mapping[str, Any]) -> None:
    """Set keys of ``[analyses.NAME]``. ``None`` removes a key, and paths are stored relative to the study."""
    read_toml(study)  # a file that does not parse is refused in the usual words
    document = tomlkit.parse(mended_text(study))
    analyses: Any = document.get(_spelt(document, "analyses"), {})
    table = analyses.get(_spelt(analyses, name))
    if table is None:
        raise InputError(f"has no [analyses.{name}] any more. Open the study again.", study)
    for key, value in values.items():
        if value is None:
            table.pop(_spelt(table, key), None)
        else:
            placed = isinstance(value, Path) and value.is_absolute()
            table[_spelt(table, key)] = relative(value, study.parent) if placed else jsonable(value)
    write_text(study, tomlkit.dumps(document))


def _spelt(table: Mapping[str, Any], key: str) -> str:
    return next((given for given in table if fold(given) == fold(key)), key)
