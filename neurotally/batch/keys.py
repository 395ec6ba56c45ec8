"""What each result depends on, and the cache key that follows from it."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from neurotally import annotations
from neurotally.atomic import jsonable
from neurotally.batch.plan import Block, Task, absolute, is_link, setting_paths, task_error, with_paths
from neurotally.batch.workspace import Workspace
from neurotally.folders import names_in
from neurotally.provenance import code_version


def digest(value: Any) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(jsonable(value), sort_keys=True).encode()).hexdigest()[:32]


def find_needs(block: Block) -> None:
    """List the other files that each task reads, and drop inputs that are only a part of another input."""
    corrections = _corrections({task.path.parent for task in block.tasks})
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
        needs = {*named, *sidecars, *corrections.get(task.path, ())} - {task.path}
        task.needs = dict.fromkeys(sorted(needs), "")
    parts: set[Path] = set()
    for task in block.tasks:  # of two files that name each other, the first stays
        if task.path not in parts:
            parts.update(task.needs)
    block.tasks = [task for task in block.tasks if task.path not in parts]


def _corrections(folders: Iterable[Path]) -> dict[Path, list[Path]]:
    found = defaultdict(list)
    for folder in folders:
        for name in names_in(folder):
            data, _, kind = name.removesuffix(annotations.SUFFIX).rpartition(".")
            if name.endswith(annotations.SUFFIX) and kind != annotations.REVIEW:
                found[folder / data].append(folder / name)
    return found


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
