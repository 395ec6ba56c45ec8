"""The command that every analysis gets, and what all runs print."""

from pathlib import Path
from typing import Any

from pydantic import Field, create_model

from neurotally import console
from neurotally.analysis import Command
from neurotally.batch.inputs import plan_analysis
from neurotally.batch.plan import Plan
from neurotally.batch.run import run_plan
from neurotally.registry import load_analysis
from neurotally.settings import Settings

_WARNINGS_SHOWN = 15


class Workers(Settings):
    """Where the work is done. Results do not depend on it."""

    jobs: int | None = Field(None, ge=1, description="Worker processes on this machine (default: all cores).")
    scheduler: str | None = Field(None, description="Address or scheduler file of a Dask cluster to run on.")


class _Batch(Workers):
    inputs: list[Path] = Field(description="Files, folders or wildcards.")
    out: Path = Field(description="Folder for the results.")


def analysis_command(name: str) -> Command[Any]:
    """``neurotally NAME INPUT... --out DIR``, with a flag for each of the analysis's settings."""
    own = load_analysis(name).settings

    def run(given: Any) -> int:
        values = {key: getattr(given, key) for key in given.model_fields_set if key in own.model_fields}
        return carry_out(plan_analysis(name, given.inputs, own.model_validate(values), given.out), given)

    return Command(
        settings=create_model(own.__name__, __base__=(own, _Batch)), run=run, positional=("inputs",)
    )


def carry_out(plan: Plan, workers: Workers) -> int:
    """Run a plan, say how it went, and return the exit status."""
    for line in plan.errors:
        console.error(line)
    if plan.errors:
        return 2
    with console.progress_bar() as progress:
        run = run_plan(plan, jobs=workers.jobs, scheduler=workers.scheduler, progress=progress)
    for line in run.warnings[:_WARNINGS_SHOWN]:
        console.warn(line)
    if len(run.warnings) > _WARNINGS_SHOWN:
        console.warn(f"{len(run.warnings) - _WARNINGS_SHOWN} more warnings are in the report.")
    for line in run.errors:
        console.error(line)
    if run.saved:
        failed = sum(bool(task.error) for block in plan.blocks for task in block.tasks)
        print(f"{run.computed} analysed, {run.reused} unchanged, {failed} failed.")
        print(f"Results: {run.out / 'results.csv'}\nReport:  {run.out / 'report.html'}")
    elif (run.out / "results.csv").exists():
        print(f"Nothing could be analysed. The results in {run.out} are those of an earlier run.")
    return 1 if run.errors else 0
