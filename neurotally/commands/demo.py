"""Run a small simulated study, and leave it as a template."""

from pathlib import Path

from pydantic import Field

from neurotally.analysis import Command
from neurotally.commands.analyze import Workers, carry_out
from neurotally.samples import copy_samples
from neurotally.study.file import load_study


class DemoSettings(Workers):
    """Arguments of ``neurotally demo``."""

    out: Path = Field(
        Path("neurotally-demo"), description="Folder for the study; its results go into results/."
    )


def _run(settings: DemoSettings) -> int:
    copy_samples(settings.out)
    print(
        f"A simulated study is in {settings.out.absolute()}. Copy it as a template for your own.", flush=True
    )
    return carry_out(load_study(settings.out), settings)


COMMAND = Command(settings=DemoSettings, run=_run)
