"""Finding analyses, commands and inspectors through entry points, and loading each only when it is used."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import TYPE_CHECKING, Any

from neurotally.errors import InputError, suggest

if TYPE_CHECKING:
    from neurotally.analysis import Analysis, Inspector

ANALYSES = "neurotally.analyses"
COMMANDS = "neurotally.commands"
INSPECTORS = "neurotally.inspectors"


@cache
def _installed(group: str) -> metadata.EntryPoints:
    return metadata.entry_points(group=group)


def entries(group: str) -> dict[str, metadata.EntryPoint]:
    """The entry points of a group, by name."""
    return {entry.name: entry for entry in _installed(group)}


def summary(entry: metadata.EntryPoint) -> str:
    """The first docstring line of an entry point's module, read without importing it."""
    package, *inner = entry.module.split(".")
    spec = util.find_spec(package)
    if spec is None or spec.origin is None:
        return ""
    path = Path(spec.origin).parent.joinpath(*inner).with_suffix(".py") if inner else Path(spec.origin)
    source = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
    found = re.match(r'(?:#.*\n|\s)*r?"""\s*(.*?)(?:"""|\n)', source)
    return found[1].replace("``", "") if found else ""


@cache
def load_analysis(name: str) -> Analysis[Any]:
    """The analysis registered under ``name``."""
    known = entries(ANALYSES)
    if name not in known:
        raise InputError(f"there is no analysis '{name}'. {suggest(name, known)}")
    return known[name].load()


def inspectors() -> Iterator[Inspector]:
    """Every registered inspector, each loaded when its turn comes."""
    return (entry.load() for entry in entries(INSPECTORS).values())


def version() -> str:
    """The installed version of Neurotally."""
    return metadata.version("neurotally")
