"""Which reader a file or folder needs, and the other files that belong to it."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from lfp.recordings import neuralynx, openephys
from lfp.recordings.arrays import from_array, read_npy
from lfp.recordings.bids import bids_files, with_bids_tables
from lfp.recordings.blocks import files_in
from lfp.recordings.clock import check_rate
from lfp.recordings.columns import read_columns
from lfp.recordings.edf import read_edf
from lfp.recordings.eeg import brainvision_files, from_mne, read_brainvision, read_eeglab, read_fif
from lfp.recordings.intan import read_intan
from lfp.recordings.matlab import read_matlab
from lfp.recordings.model import Hints, Recording
from lfp.recordings.nwb import read_nwb
from lfp.recordings.plexon import read_plexon
from neurotally.errors import InputError, require_file

_READERS: dict[str, tuple[str, Callable[[Path, Hints], list[Recording]]]] = {
    ".ncs": ("Neuralynx", neuralynx.read_neuralynx),
    ".plx": ("Plexon", read_plexon),
    ".continuous": ("Open Ephys", openephys.read_continuous),
    ".oebin": ("Open Ephys", openephys.read_binary),
    ".rhd": ("Intan", read_intan),
    ".rhs": ("Intan", read_intan),
    ".nwb": ("NWB", read_nwb),
    ".edf": ("EDF", read_edf),
    ".bdf": ("BDF", read_edf),
    ".vhdr": ("BrainVision", read_brainvision),
    ".set": ("EEGLAB", read_eeglab),
    ".fif": ("FIF", read_fif),
    ".fif.gz": ("FIF", read_fif),
    ".mat": ("MATLAB", read_matlab),
    ".npy": ("NumPy", read_npy),
    ".csv": ("CSV", read_columns),
    ".tsv": ("CSV", read_columns),
    ".txt": ("CSV", read_columns),
    ".xlsx": ("xlsx", read_columns),
}
_BY_FOLDER = (".oebin", ".ncs", ".continuous")
_ONLY_WHEN_NAMED = (".tsv", ".txt", ".xlsx")
_OTHER_TABLES = (
    r"(?i)(?:^|[-_. ])"
    r"(?:trials|events|pulses|features|channels|subjects|files|sites|protocol|epochs|bouts|marks|results|truth)$"
)
_REMEDIES = {
    ".pl2": "Plexon's .pl2 opens only with Plexon's own library. Convert it to .plx with PlexUtil.",
    ".eeg": "is the data of a BrainVision recording. Give its .vhdr file.",
    ".vmrk": "is the markers of a BrainVision recording. Give its .vhdr file.",
    ".fdt": "is the data of an EEGLAB recording. Give its .set file.",
    ".nev": "holds events but no signal. Give the folder with the .ncs files.",
    ".dat": "holds samples without a header. Give the folder with structure.oebin, or the info.rhd or .vhdr file.",
}


def accepts(path: Path) -> bool:
    """Whether a file or folder looks like a recording, and not like a table or a part that goes with one."""
    suffix = _suffix(path)
    if path.is_dir():
        return suffix in _READERS
    if suffix == ".csv":
        return not re.search(_OTHER_TABLES, path.stem)
    if continued := re.fullmatch(r"(.+)-\d+\.fif", path.name):
        return not path.with_name(f"{continued[1]}.fif").exists()
    return suffix in _READERS and suffix not in _ONLY_WHEN_NAMED


def companions(path: Path) -> list[Path]:
    """The existing files beside a recording that hold its samples, events or channel status."""
    finders: dict[str, Callable[[], list[Path]]] = {
        ".ncs": lambda: neuralynx.event_files(path),
        ".continuous": lambda: openephys.event_files(path),
        ".oebin": lambda: sorted(
            file for name in ("continuous", "events") for file in (path.parent / name).rglob("*")
        ),
        ".rhd": lambda: files_in(path.parent, ".dat") if path.stem == "info" else [],
        ".rhs": lambda: files_in(path.parent, ".dat") if path.stem == "info" else [],
        ".vhdr": lambda: brainvision_files(path),
        ".set": lambda: [path.with_suffix(".fdt")],
        ".fif": lambda: list(takewhile(Path.exists, (path.with_stem(f"{path.stem}-{i}") for i in count(1)))),
    }
    if not path.is_file() or not path.stat().st_size:
        return []
    found = [*finders.get(_suffix(path), list)(), *bids_files(path).values()]
    return [file for file in dict.fromkeys(found) if file.is_file()]


def read_streams(source: Any, hints: Hints) -> list[Recording]:
    """A file's channels in order, as recordings that may differ in rate and in their gaps."""
    if isinstance(source, np.ndarray):
        return [from_array(source, hints, path=None, format="array")]
    if isinstance(source, str | Path):
        streams = _read_path(Path(source), hints)
    elif hasattr(source, "info"):
        streams = [from_mne(source)]
    else:
        raise TypeError(f"a recording is a path, an array or an MNE object; got {type(source).__name__}")
    check_rate(streams, hints)
    return streams


def _read_path(path: Path, hints: Hints) -> list[Recording]:
    require_file(path)
    suffix = _suffix(path)
    if suffix not in _READERS:
        known = (
            f"is not a kind of recording that can be read. Give one of {', '.join(_READERS)}, or a Neuralynx "
            "or Open Ephys folder."
        )
        raise InputError(_REMEDIES.get(suffix, known), path)
    name, reader = _READERS[suffix]
    with _explained(name, path):
        streams = with_bids_tables(reader(path, hints), path)

    def guarded(stream: Recording) -> Recording:
        return replace(stream, fetch=_explained(name, path)(stream.fetch))

    return [guarded(stream) for stream in streams]


@contextmanager
def _explained(name: str, path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (
        Exception
    ) as error:  # on a damaged file, a reader fails in whatever way its first bad field makes it
        cause = " ".join(str(error).split())[:160].rstrip(".") or type(error).__name__
        raise InputError(
            f"cannot be read as {name} ({cause}). It may be truncated, incomplete or of another kind: "
            "copy or export it again.",
            path,
        ) from error


def _suffix(path: Path) -> str:
    """A file's suffix, or that of the files that make a folder one recording."""
    if path.is_dir():
        return next((suffix for suffix in _BY_FOLDER if files_in(path, suffix)), "")
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()
