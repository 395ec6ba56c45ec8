"""Which reader a file needs, and the other files that belong to it."""

import re
from pathlib import Path
from typing import Any

from lfp.recordings.arrays import read_npy
from lfp.recordings.columns import read_columns
from lfp.recordings.eeg import from_mne, read_eeg
from lfp.recordings.matlab import read_matlab
from lfp.recordings.model import Hints, Recording
from neurotally.errors import require_file

_READERS = {".npy": read_npy, ".mat": read_matlab, ".csv": read_columns} | dict.fromkeys(
    (".edf", ".bdf", ".vhdr", ".set", ".fif"), read_eeg
)


def accepts(path: Path) -> bool:
    """Whether a file or folder looks like a recording."""
    return path.suffix.lower() in _READERS and not re.search(r"(trials|features)\.csv$", path.name)


def companions(path: Path) -> list[Path]:
    """The existing files beside a recording that hold its samples or events."""
    suffixes = {".set": [".fdt"], ".vhdr": [".eeg", ".vmrk"]}.get(path.suffix.lower(), [])
    return [path.with_suffix(suffix) for suffix in suffixes if path.with_suffix(suffix).exists()]


def read_streams(source: Any, hints: Hints) -> list[Recording]:
    """One recording for each group of channels that share a clock."""
    if not isinstance(source, str | Path):
        return [from_mne(source)]
    path = Path(source)
    require_file(path)
    return _READERS[path.suffix.lower()](path, hints)
