"""Review and correct a study, an image or a video in napari."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

from pydantic import Field

from neurotally.analysis import Command
from neurotally.errors import InputError, missing_extra, require_file
from neurotally.settings import Settings

_DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


class GuiSettings(Settings):
    """Arguments of ``neurotally gui``."""

    path: Path | None = Field(None, description="A study file or its folder, an image or a video.")
    blind: bool = Field(False, description="Begin in blind mode, with coded names in shuffled order.")


def _run(settings: GuiSettings) -> int:
    if find_spec("napari") is None or not any(map(find_spec, ("PyQt6", "PySide6", "PyQt5"))):
        raise missing_extra("gui", "The viewer")
    if settings.path:
        require_file(settings.path)
    if sys.platform == "linux" and not any(map(os.environ.get, _DISPLAYS)):  # Qt would abort the process
        raise InputError("there is no display to open a window on. Run this on a desktop, or over ssh -X.")
    import napari

    from napari_neurotally.workbench import open_window

    session = open_window().session
    if settings.blind:
        session.set_blind(True)
    if settings.path:
        session.open_paths([settings.path])
    napari.run()
    return 0


COMMAND = Command(settings=GuiSettings, run=_run, positional=("path",))
