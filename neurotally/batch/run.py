"""Carrying out a plan: compute what is not cached, then rebuild the outputs if anything has changed."""

import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from neurotally.atomic import OutputError, jsonable
from neurotally.batch.keys import assign_keys, digest, find_copies, find_needs
from neurotally.batch.links import links_of, resolve_links
from neurotally.batch.plan import Block, Plan, Task
from neurotally.batch.pool import core_count, run_locally
from neurotally.batch.worker import Job
from neurotally.batch.workspace import Workspace
from neurotally.errors import InputError
from neurotally.folders import HOLDS_INPUTS
from neurotally.hashing import stamp

Progress = Callable[[int, int], None]


@dataclass
class Run:
    """How a run ended.

    Attributes
    ----------
    out
        The results folder.
    computed, reused
        How many inputs were analysed now, and how many results came from earlier runs.
    errors
        One line for each input or comparison that failed, and each output that could not be replaced.
    warnings
        One line for each thing to check.
    saved
        Whether the results folder holds this run's results. It does not after a cancelled run or one in
        which every input failed; earlier results are then untouched.
    """

    out: Path
    computed: int = 0
    reused: int = 0
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    saved: bool = False


def run_plan(
    plan: Plan,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Run:
    """Run every block of the plan into its results folder."""
    if plan.errors:
        raise InputError(" ".join(plan.errors))
    workspace, cancel = Workspace(plan.out), cancel or threading.Event()
    run = Run(plan.out)
    linked = [block for block in plan.blocks if links_of(block)]
    with workspace.locked():
        if any(task.path.is_relative_to(plan.out) for block in plan.blocks for task in block.tasks):
            (plan.out / HOLDS_INPUTS).touch()
        for blocks in ([block for block in plan.blocks if block not in linked], linked):
            pending = []
            for block in blocks:
                if block in linked:
                    resolve_links(block, plan, workspace)
                    plan.warnings += find_needs(block)
                assign_keys(block, workspace)
                missing = [task for task in block.done if not workspace.has(task.key)]
                run.reused += len(block.done) - len(missing)
                pending += [(task, _job(block, task, plan, workspace)) for task in missing]
            if pending:
                workspace.save()
                run.computed += _compute(pending, jobs or core_count(), scheduler, progress, cancel)
            if cancel.is_set():
                return run
        plan.warnings += [line for block in plan.blocks for line in find_copies(block)]
        plan.warnings = list(dict.fromkeys(plan.warnings))
        run.warnings = [*plan.warnings, *plan.unmatched]
        run.errors = [
            f"{task.source}: {task.error}" for block in plan.blocks for task in block.tasks if task.error
        ]
        if any(block.done for block in plan.blocks):
            _finish(plan, workspace, run)
    return run


def _job(block: Block, task: Task, plan: Plan, workspace: Workspace) -> Job:
    return {
        "analysis": block.kind,
        "path": str(task.path),
        "root": str(plan.root),
        "settings": jsonable(task.settings.model_dump(exclude_unset=True)),
        "stamps": {str(path): list(stamp(path)[:2]) for path in (task.path, *task.needs) if path.is_file()},
        "store": str(workspace.store(task.sha256)),
        "entry": str(workspace.entry(task.key)),
    }


def _compute(
    pending: list[tuple[Task, Job]],
    workers: int,
    scheduler: str | None,
    progress: Progress | None,
    cancel: threading.Event,
) -> int:
    # The largest first, so that no worker is left with a long file when the others have finished.
    pending.sort(key=lambda pair: -sum(size for size, _ in pair[1]["stamps"].values()))
    jobs = [job for _, job in pending]
    if scheduler:
        from neurotally.batch.cluster import run_on_cluster

        answers = run_on_cluster(jobs, scheduler, cancel)
    else:
        answers = run_locally(jobs, workers, cancel)
    computed = 0
    if progress:
        progress(0, len(jobs))
    with closing(answers):
        for done, (number, answer) in enumerate(answers, 1):
            if answer.get("fatal"):
                raise OutputError(answer["error"])
            pending[number][0].error = answer.get("error", "")
            computed += not answer
            if progress:
                progress(done, len(jobs))
    return computed


def _finish(plan: Plan, workspace: Workspace, run: Run) -> None:
    tasks = [task for block in plan.blocks for task in block.tasks]
    fingerprint = digest(
        [
            [plan.title, run.warnings, [workspace.hash(path) for path in plan.sheets]],
            [(block.name, block.settings.model_dump()) for block in plan.blocks],
            [(task.source, task.key, task.labels, task.error) for task in tasks],
        ]
    )
    reported = workspace.unchanged(fingerprint)
    held: list[str] = []
    if reported is None:
        from neurotally.batch.outputs import stage_outputs

        errors, warnings = stage_outputs(plan, workspace)
        reported = {"errors": errors, "warnings": warnings}
        held, kept = workspace.publish(
            [*plan.sheets, *(path for task in tasks for path in (task.path, *task.needs))]
        )
        run.warnings[:0] = kept
        workspace.prune(
            {place for task in tasks for place in (workspace.entry(task.key), workspace.store(task.sha256))}
        )
    workspace.save(fingerprint=None if held else fingerprint, reported=reported)
    run.errors += [*reported["errors"], *held]
    run.warnings += reported["warnings"]
    run.saved = True
