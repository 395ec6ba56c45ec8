"""The simulated sample study, and copies of it to work on."""

import shutil
from pathlib import Path

from neurotally.atomic import atomic_path
from neurotally.errors import InputError
from neurotally.folders import names_in


def sample_folder() -> Path:
    """``sample_data``, inside the installed package or beside it in a checkout. It is never written to."""
    package = Path(__file__).parent
    return package / "sample_data" if (package / "sample_data").is_dir() else package.parent / "sample_data"


def copy_samples(target: Path) -> None:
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
