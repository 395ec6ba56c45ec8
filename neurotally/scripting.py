"""Running analyses and studies from Python, as the command line does."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from neurotally.batch.inputs import plan_analysis
from neurotally.batch.run import Run, run_plan
from neurotally.registry import load_analysis
from neurotally.settings import parse_settings
from neurotally.study.file import load_study

PathLike = str | os.PathLike[str]


def run_study(
    study: PathLike, *, out: PathLike | None = None, jobs: int | None = None, scheduler: str | None = None
) -> Run:
    """Do what ``neurotally run`` does.

    Parameters
    ----------
    study
        The study file, or its folder.
    out
        Folder for the results; by default the one that the study file names.
    jobs
        Worker processes; by default one for each core.
    scheduler
        Address of a Dask scheduler, to run there instead.

    Returns
    -------
    Run
        An input that fails does not raise: look at ``errors``. A study that cannot run raises `InputError`.
    """
    return run_plan(load_study(study, out=None if out is None else Path(out)), jobs=jobs, scheduler=scheduler)


def run_analysis(
    analysis: str,
    inputs: PathLike | Iterable[PathLike],
    *,
    out: PathLike,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Run:
    """Do what ``neurotally ANALYSIS INPUT... --out DIR`` does, with its flags as keywords. See `run_study`."""
    paths = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else [Path(path) for path in inputs]
    plan = plan_analysis(
        analysis, paths, parse_settings(load_analysis(analysis).settings, settings), Path(out)
    )
    return run_plan(plan, jobs=jobs, scheduler=scheduler)
