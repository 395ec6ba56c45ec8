"""The plan of one analysis from files, folders and wildcards, with no study file."""

import os
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

from neurotally.batch.keys import find_needs
from neurotally.batch.plan import (
    Block,
    Plan,
    absolute,
    is_link,
    make_task,
    missing_paths,
    relative,
    setting_paths,
)
from neurotally.errors import InputError, listing
from neurotally.folders import children
from neurotally.hashing import is_clutter
from neurotally.naming import stem
from neurotally.registry import load_analysis
from neurotally.settings import Settings
from neurotally.study.patterns import find_paths


def plan_analysis(name: str, inputs: Iterable[Path], settings: Settings, out: Path) -> Plan:
    """Each input is its own subject, named after the file."""
    accepts = load_analysis(name).accepts
    for key, path in setting_paths(settings):
        if is_link(path):
            raise InputError(
                f"'{path}' names another analysis, which needs a study file. Give '{key}' a file."
            )
    warnings: list[str] = []
    given = list(inputs)
    found = {item: _expand(item, accepts, warnings) for item in given}
    paths = sorted({absolute(path) for own in found.values() for path in own})
    if not paths:
        raise InputError(f"there is nothing for {name} to analyse in {listing(given)}. Check the folder.")
    if barren := [item for item, own in found.items() if not own and item.is_dir()]:
        warnings.append(f"There is nothing for {name} to analyse in {listing(barren)}.")
    # A mistyped name must not change what the others are called.
    root = _common_folder([path for path in paths if path.exists()] or paths)
    repeats = Counter(stem(path) for path in paths)
    block = Block(name, name, settings)
    for path in paths:
        source = relative(path, root)
        subject = stem(path) if repeats[stem(path)] == 1 else source
        block.tasks.append(make_task(path, source, {"subject": subject}, settings, Path.cwd()))
    warnings += find_needs(block)
    return Plan(
        title=f"{name}: {paths[0].name if len(paths) == 1 else root.name}",
        root=root,
        out=absolute(out),
        blocks=[block],
        errors=missing_paths(settings, Path.cwd()),
        warnings=warnings,
    )


def _expand(item: Path, accepts: Callable[[Path], bool], warnings: list[str]) -> list[Path]:
    if not item.exists() and any(mark in str(item) for mark in "*?"):  # Windows shells leave wildcards alone
        return [path for path in find_paths(Path.cwd(), item.as_posix()) if accepts(path)] or [item]
    if not item.is_dir():
        return [] if is_clutter(item.name) else [item]
    if accepts(absolute(item)):
        return [item]
    # Masks and other programs' output usually lie deeper than the data, so only the top level counts.
    levels: list[list[Path]] = []
    folders = [item]
    while folders and len(levels) < 2:
        entries = [(path, accepts(path)) for folder in folders for path in children(folder)]
        if found := [path for path, accepted in entries if accepted]:
            levels.append(found)
        folders = [
            path for path, accepted in entries if not accepted and path.is_dir() and not path.is_symlink()
        ]
    if len(levels) > 1:
        deeper = listing(dict.fromkeys(relative(path.parent, item) for path in levels[1]), most=3)
        warnings.append(
            f"Files in deeper folders of {item} ({deeper}) were left out. To take them too, "
            f'give "{item.as_posix()}/**/*".'
        )
    return levels[0] if levels else []


def _common_folder(paths: list[Path]) -> Path:
    try:
        return Path(os.path.commonpath([path.parent for path in paths]))
    except ValueError:  # several drives
        return paths[0].parent
