"""List every problem of a study, without analysing anything."""

from pathlib import Path

from pydantic import Field

from neurotally import console
from neurotally.analysis import Command
from neurotally.batch.links import links_of
from neurotally.batch.plan import Block, task_error
from neurotally.errors import listing, require_file
from neurotally.settings import Settings
from neurotally.study.file import load_study


class CheckSettings(Settings):
    """Arguments of ``neurotally check``."""

    study: Path = Field(Path(), description="The study file, or its folder.")


def _run(settings: CheckSettings) -> int:
    plan = load_study(settings.study)
    for block in plan.blocks:
        if not links_of(block):
            _look_at_headers(block)
        subjects = {task.labels["subject"] for task in block.done}
        print(f"{block.name}: {len(block.done)} usable inputs of {len(subjects)} subjects")
    problems = [*plan.errors, *plan.unmatched, *(line for block in plan.blocks for line in _failures(block))]
    for line in plan.warnings:
        console.warn(line)
    for line in problems:
        console.error(line)
    print(
        f"Problems: {len(problems)}." if problems else f'No problems. Next: neurotally run "{settings.study}"'
    )
    return 2 if plan.errors else 1 if problems else 0


def _look_at_headers(block: Block) -> None:
    for task in block.done:
        try:
            require_file(task.path)
            if block.analysis.check:
                block.analysis.check(task.path, task.settings)
        except Exception as problem:
            task.error = task_error(problem, task.path)


def _failures(block: Block) -> list[str]:
    """A line for each input that cannot be used, or one for all if they share the fault, such as a bad protocol."""
    faults = {task.error for task in block.tasks}
    if len(block.tasks) > 1 and len(faults) == 1 and not block.done:
        return [f"{listing((task.source for task in block.tasks), most=3)}: {faults.pop()}"]
    return [f"{task.source}: {task.error}" for task in block.tasks if task.error]


COMMAND = Command(settings=CheckSettings, run=_run, positional=("study",))
