"""Settings such as ``bouts = "@freezing/bouts"``, which hand one analysis another's table for the same animal."""

from collections import defaultdict
from pathlib import Path

import pandas as pd

from neurotally.batch.cache import Stored
from neurotally.batch.keys import digest
from neurotally.batch.labels import label_table
from neurotally.batch.plan import LINK, Block, Plan, Task, is_link, setting_paths, with_paths
from neurotally.batch.workspace import Workspace
from neurotally.errors import InputError, suggest
from neurotally.naming import safe_name
from neurotally.tables.write import write_csv


def links_of(block: Block) -> set[Path]:
    """The links among the settings of a block and its tasks."""
    every = (block.settings, *(task.settings for task in block.tasks))
    return {path for settings in every for _, path in setting_paths(settings) if is_link(path)}


def split_link(link: Path) -> tuple[str, str]:
    """The analysis and the table that a link names."""
    name, _, table = link.as_posix().removeprefix(LINK).partition("/")
    return name, table.removesuffix(".csv")


def resolve_links(block: Block, plan: Plan, workspace: Workspace) -> None:
    """Write each task's share of the linked tables, and point its settings there."""
    for link in links_of(block):
        name, table = split_link(link)
        by_subject: dict[str, list[tuple[Task, Stored]]] = defaultdict(list)
        for other in next(other for other in plan.blocks if other.name == name).done:
            stored = Stored(workspace.entry(other.key))
            for subject in stored.rows()["subject"].replace("", other.labels["subject"]).unique():
                by_subject[subject.casefold()].append((other, stored))
        for task in block.done:
            if any(path == link for _, path in setting_paths(task.settings)):
                try:
                    share = _write_share(
                        task, by_subject[task.labels["subject"].casefold()], name, table, workspace
                    )
                    task.settings = with_paths(task.settings, {link: share})
                except InputError as problem:
                    task.error = str(problem)


def _write_share(
    task: Task, found: list[tuple[Task, Stored]], name: str, table: str, workspace: Workspace
) -> Path:
    subject, session = task.labels["subject"].casefold(), task.labels.get("session", "").casefold()
    if session:
        found = [pair for pair in found if pair[0].labels.get("session", session).casefold() == session]
    if len(found) != 1:
        raise InputError(
            f"needs one '{name}' result of the same subject and session, and there are {len(found)}. "
            "Check that both inputs are there, and that their patterns name {subject} and {session} alike."
        )
    other, stored = found[0]
    if table not in stored.columns:
        raise InputError(f"'{name}' has no table '{table}'. {suggest(table, stored.columns)}")
    folder = workspace.store(digest([other.key, other.labels["subject"], subject]))
    for each in stored.columns:
        path = folder / f"{safe_name(each)}.csv"
        if not path.exists():
            rows: pd.DataFrame = label_table(stored.table(each), other)
            write_csv(rows[rows["subject"].str.casefold() == subject], path)
    return folder / f"{safe_name(table)}.csv"
