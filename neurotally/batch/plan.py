"""What a run will do: its analyses, their inputs, and what is already known to be wrong."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from neurotally.analysis import Analysis
from neurotally.errors import InputError
from neurotally.naming import stem
from neurotally.registry import load_analysis
from neurotally.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

LINK = "@"  # a path setting "@freezing/bouts" stands for another analysis's detail table


@dataclass(eq=False)
class Task:
    """One input of one analysis.

    Attributes
    ----------
    source
        Its name in the results: a relative path with forward slashes.
    labels
        What its name or the files sheet says of it: ``subject``, ``session`` and the user's own columns.
    settings
        The analysis's settings for this file, with absolute paths.
    error
        Why it has no result, once that is known.
    key, sha256, needs
        Filled in by the runner: the name of its cached result, its content hash, and the hash of each other
        file on which the result depends.
    """

    path: Path
    source: str
    labels: dict[str, str]
    settings: Settings
    error: str = ""
    key: str = ""
    sha256: str = ""
    needs: dict[Path, str] = field(default_factory=dict)


@dataclass(eq=False)
class Block:
    """One analysis with its settings and inputs. ``name`` is what the ``analysis`` column will say."""

    name: str
    kind: str
    settings: Settings
    tasks: list[Task] = field(default_factory=list)

    @property
    def analysis(self) -> Analysis[Any]:
        """The registered analysis."""
        return load_analysis(self.kind)

    @property
    def done(self) -> list[Task]:
        """The tasks that have not failed."""
        return [task for task in self.tasks if not task.error]


@dataclass(eq=False)
class Plan:
    """A whole run.

    Attributes
    ----------
    root
        The folder to which sources are relative.
    study
        The study file, or ``None`` for a single analysis, whose detail tables go straight into ``out``.
    subjects
        The subjects sheet, as text, or ``None``.
    errors
        Problems that prevent the run.
    unmatched, warnings
        Files that look like inputs but that no pattern takes, and other things to know.
    sheets
        The study's own files, which are recorded in the provenance and never overwritten.
    """

    title: str
    root: Path
    out: Path
    study: Path | None = None
    blocks: list[Block] = field(default_factory=list)
    subjects: pd.DataFrame | None = None
    comparisons: list[Any] = field(default_factory=list)
    correlations: list[Any] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    unmatched: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sheets: list[Path] = field(default_factory=list)


def absolute(path: Path) -> Path:
    """An absolute path without ``..``. Links are not followed: sidecars lie beside the name that was given."""
    return Path(os.path.normpath(path.absolute()))


def relative(path: Path, root: Path) -> str:
    """``path`` as seen from ``root``, with forward slashes; whole if it is on another drive."""
    try:
        return Path(os.path.relpath(path, root)).as_posix()
    except ValueError:
        return path.as_posix()


def is_link(path: Path) -> bool:
    """Whether a path setting names another analysis's detail table."""
    return str(path).startswith(LINK)


def setting_paths(settings: Settings) -> Iterator[tuple[str, Path]]:
    """Every path among the settings, with its key."""
    for key, value in vars(settings).items():
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, Path):
                yield key, item


def with_paths(settings: Settings, paths: Mapping[Path, Path]) -> Settings:
    """The settings with some of their paths exchanged."""

    def exchange(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(exchange, value))
        return paths.get(value, value) if isinstance(value, Path) else value

    keys = {key for key, path in setting_paths(settings) if path in paths}
    return (
        settings.model_copy(update={key: exchange(getattr(settings, key)) for key in keys})
        if keys
        else settings
    )


def missing_paths(settings: Settings, folder: Path) -> list[str]:
    """A sentence for each file that all inputs need and that is not there."""
    return [
        f"{path}: no such file (given as '{key}'). Check the name and the folder."
        for key, path in setting_paths(settings)
        if "{" not in str(path) and not is_link(path) and not (folder / path).exists()
    ]


def make_task(path: Path, source: str, labels: dict[str, str], settings: Settings, folder: Path) -> Task:
    """A task whose path settings are filled in and made absolute, from ``folder``."""
    task = Task(path, source, labels, settings)
    if not path.exists():
        task.error = "no such file. Check the name and the folder."
    fills = labels | {"stem": stem(path)}
    paths = {}
    for key, given in setting_paths(settings):
        if is_link(given):
            continue
        filled = re.sub(r"\{(\w+)\}", lambda name: fills.get(name[1].lower(), name[0]), str(given))
        places = [folder / filled] + ([path.parent / filled] if filled != str(given) else [])
        found = next((place for place in places if place.exists()), None)
        if found is None:
            task.error = (
                task.error or f"needs {filled} (given as '{key}'), which is not there. Check the name."
            )
        paths[given] = absolute(found or places[0])
    task.settings = with_paths(settings, paths)
    return task


def task_error(problem: BaseException, path: Path) -> str:
    """Why an input failed, without its own name, which the caller puts in front."""
    from neurotally.console import explain

    own = isinstance(problem, InputError) and problem.path == path
    return problem.message if isinstance(problem, InputError) and own else explain(problem)
