"""Look at a folder and write a commented study file."""

from pathlib import Path

from pydantic import Field

from neurotally.analysis import Command
from neurotally.settings import Settings
from neurotally.study.template import start_study


class InitSettings(Settings):
    """Arguments of ``neurotally init``."""

    folder: Path = Field(Path(), description="The folder that holds the study's files.")


def _run(settings: InitSettings) -> int:
    study, *sheets = start_study(settings.folder)
    print(f"Wrote {study}. Its analyses and patterns are guesses: read it through.")
    for sheet in sheets:
        print(f"Wrote {sheet}. Fill in each animal's group.")
    print(f'Then: neurotally check "{settings.folder}"')
    return 0


COMMAND = Command(settings=InitSettings, run=_run, positional=("folder",))
