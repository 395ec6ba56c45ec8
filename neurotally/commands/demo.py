"""Run a small simulated study, and leave it as a template."""

import shutil
from pathlib import Path

from pydantic import Field

from neurotally.analysis import Command
from neurotally.atomic import atomic_path
from neurotally.commands.analyze import Workers, carry_out
from neurotally.errors import InputError
from neurotally.folders import names_in
from neurotally.samples import sample_folder
from neurotally.study.file import load_study


class DemoSettings(Workers):
    """Arguments of ``neurotally demo``."""

    out: Path = Field(
        Path("neurotally-demo"), description="Folder for the study; its results go into results/."
    )


def _run(settings: DemoSettings) -> int:
    _copy_samples(settings.out)
    print(
        f"A simulated study is in {settings.out.absolute()}. Copy it as a template for your own.", flush=True
    )
    return carry_out(load_study(settings.out), settings)


def _copy_samples(target: Path) -> None:
    """Copy what is missing, so that a second demo keeps the user's edits and corrections."""
    samples = sample_folder()
    marker = target / ".neurotally-demo"
    if names_in(target) and not marker.exists():
        raise InputError("already holds other files. Give a new or empty folder with --out.", target)
    target.mkdir(parents=True, exist_ok=True)
    marker.touch()
    for path in samples.rglob("*"):
        copy = target / path.relative_to(samples)
        if path.is_file() and not copy.exists():
            with atomic_path(copy) as partial:
                shutil.copyfile(path, partial)


COMMAND = Command(settings=DemoSettings, run=_run)
