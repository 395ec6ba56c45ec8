"""Run a study from its raw files to a report; redo only what changed."""

from pathlib import Path

from pydantic import Field

from neurotally.analysis import Command
from neurotally.commands.analyze import Workers, carry_out
from neurotally.study.file import load_study


class RunSettings(Workers):
    """Arguments of ``neurotally run``."""

    study: Path = Field(Path(), description="The study file, or its folder.")
    out: Path | None = Field(None, description="Folder for the results (default: the study file's 'out').")


def _run(settings: RunSettings) -> int:
    return carry_out(load_study(settings.study, out=settings.out), settings)


COMMAND = Command(settings=RunSettings, run=_run, positional=("study",))
