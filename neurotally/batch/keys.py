"""What each result depends on, and the cache key that follows from it."""

import hashlib
import json
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

from neurotally import annotations
from neurotally.atomic import jsonable
from neurotally.batch.plan import Block, Task, absolute, is_link, setting_paths, task_error, with_paths
from neurotally.batch.workspace import Workspace
from neurotally.errors import listing
from neurotally.folders import names_in
from neurotally.provenance import code_version


def digest(value: Any) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(jsonable(value), sort_keys=True).encode()).hexdigest()[:32]


def find_needs(block: Block) -> list[str]:
    """List the other files that each task reads, and drop inputs that are only a part of another input.

    Returns warnings about inputs that were dropped because a setting names them.
    """
    corrections = cache(_corrections)
    for task in block.done:
        named = [path for _, path in setting_paths(task.settings)]
        if any(map(is_link, named)):
            continue
        try:
            find = block.analysis.sidecars
            sidecars = [absolute(path) for path in find(task.path, task.settings)] if find else []
        except Exception as problem:
            task.error = task_error(problem, task.path)
            continue
        # Of a folder of region files, only this input's own should count.
        named = [path for path in named if not any(path in sidecar.parents for sidecar in sidecars)]
        read = {task.path, *named, *sidecars}
        needs = read.union(*(corrections(path.parent).get(path.name, ()) for path in read))
        task.needs = dict.fromkeys(sorted(needs - {task.path}), "")
    parts: set[Path] = set()
    for task in block.tasks:  # of two files that name each other, the first stays
        if task.path not in parts:
            parts.update(task.needs)
    roles = {path: key for task in block.tasks for key, path in setting_paths(task.settings)}
    serving = defaultdict(list)
    for task in block.tasks:
        if task.path in parts and task.path in roles:
            serving[roles[task.path]].append(task.source)
    block.tasks = [task for task in block.tasks if task.path not in parts]
    return [
        f"{listing(sources)} serves as '{key}', and so is not an input of {block.name}."
        for key, sources in serving.items()
    ]


def _corrections(folder: Path) -> dict[str, list[Path]]:
    found = defaultdict(list)
    for name in names_in(folder):
        data, _, kind = name.removesuffix(annotations.SUFFIX).rpartition(".")
        if name.endswith(annotations.SUFFIX) and kind != annotations.REVIEW:
            found[data].append(folder / name)
    return found


def find_copies(block: Block) -> list[str]:
    """A warning for each set of hashed inputs that differ in nothing but their names."""
    alike = defaultdict(list)
    for task in block.done:
        alike[digest([task.sha256, sorted(task.needs.values()), task.settings.model_dump()])].append(
            task.source
        )
    return [
        f"{listing(sources)} have the same content, and each counts in {block.name}. Remove any that is a copy."
        for sources in alike.values()
        if len(sources) > 1
    ]


def assign_keys(block: Block, workspace: Workspace) -> None:
    """Hash each task's input and needs, and derive its key. The key is the same wherever the study lies."""
    code = code_version(block.kind)

    def assign(task: Task) -> None:
        try:
            task.sha256 = workspace.hash(task.path)
            task.needs = {path: workspace.hash(path) for path in task.needs}
        except OSError as problem:
            task.error = task_error(problem, task.path)
            return
        placeless = with_paths(
            task.settings, {path: Path(task.needs.get(path, "")) for _, path in setting_paths(task.settings)}
        )
        needs = sorted((path.name, sha256) for path, sha256 in task.needs.items())
        task.key = digest([block.kind, code, task.source, task.sha256, placeless.model_dump(), needs])

    with ThreadPoolExecutor(4) as threads:  # hashing releases the interpreter lock
        list(threads.map(assign, block.done))
