"""Neuralynx: a folder of .ncs files, or one of them, with the events of the .nev files there."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from lfp.recordings.blocks import (
    Blocks,
    block_channel,
    files_in,
    from_first_sample,
    scan_records,
    wanted_names,
)
from lfp.recordings.channels import kind_of
from lfp.recordings.model import UNKNOWN_UNIT, Channel, Hints, Recording, event_table
from neurotally.errors import InputError

_HEADER = 16384
_RECORD = np.dtype(
    [("stamp", "<u8"), ("channel", "<u4"), ("rate", "<u4"), ("valid", "<u4"), ("samples", "<i2", 512)]
)
_EVENT = np.dtype(
    {
        "names": ["stamp", "ttl", "text"],
        "formats": ["<u8", "<u2", "S128"],
        "offsets": [6, 16, 56],
        "itemsize": 184,
    }
)


def read_neuralynx(path: Path, hints: Hints) -> list[Recording]:
    """Read each channel, joining the files in which Cheetah continues it (CSC1.ncs, CSC1_0001.ncs)."""
    headers = {file: _read_header(file) for file in (files_in(path, ".ncs") if path.is_dir() else [path])}
    firsts = {
        file: record[0]
        for file in headers
        if len(record := np.fromfile(file, _RECORD, 1, offset=_HEADER))  # unused channels leave bare headers
    }
    if not firsts:
        raise InputError("holds no samples. Check that this channel was recorded.", path)
    named: dict[str, list[Path]] = {}
    for file in sorted(firsts, key=lambda file: firsts[file]["stamp"]):
        named.setdefault(headers[file].get("acqentname") or file.stem, []).append(file)
    streams = []
    for name in wanted_names(list(named), hints):
        header, parts, notes = headers[named[name][0]], [], []
        for file in named[name]:
            (offsets, stamps, counts), cut = scan_records(file, _HEADER, _RECORD, "stamp", "valid")
            if counts.max() > 512:
                raise InputError("its records are damaged. Copy it again.", file)
            parts.append(Blocks(file, offsets + 20, counts, stamps / 1e6, _gain(headers[file])))
            notes += cut
        nominal = float(header.get("samplingfrequency") or firsts[named[name][0]]["rate"])
        channel = Channel(name, "uV" if "adbitvolts" in header else UNKNOWN_UNIT, kind_of(name))
        streams.append(block_channel("Neuralynx", channel, parts, nominal, path).noting(*notes))
        streams[-1].facts["polarity_restored"] = parts[0].gain < 0
    origin = min(int(record["stamp"]) for record in firsts.values()) / 1e6
    return from_first_sample(streams, read_events(event_files(path)), origin)


def event_files(path: Path) -> list[Path]:
    """The .nev files that belong to a folder or to one of its channels."""
    return [file for file in files_in(path if path.is_dir() else path.parent, ".nev") if file.stat().st_size]


def read_events(files: list[Path]) -> pd.DataFrame:
    """Events on the system's clock. A port's new value is labelled ``TTL/value``, the rest by their text."""
    for file in files:
        _read_header(file)
    records = [record for file in files for record in np.fromfile(file, _EVENT, offset=_HEADER).tolist()]
    labels = [
        f"TTL/{ttl}" if ttl or b"TTL" in text else text.partition(b"\0")[0].decode("latin-1")
        for _, ttl, text in records
    ]
    return event_table([stamp / 1e6 for stamp, _, _ in records], labels)


def _read_header(file: Path) -> dict[str, str]:
    with file.open("rb") as stream:
        text = stream.read(_HEADER)
    if b"neuralynx" not in text[:200].lower() or len(text) < _HEADER:
        raise InputError(
            "has no whole Neuralynx header. Check that it is the right file, and copy it again.", file
        )
    pairs = re.findall(r"(?m)^\s*-(\w+)[ \t]+([^\r\n\0]*)", text.decode("latin-1"))
    return {key.lower(): value.strip().strip('"') for key, value in pairs}


def _gain(header: dict[str, str]) -> float:
    """µV per count. Cheetah inverts the signal by default, and says so."""
    size = float(header["adbitvolts"].split()[0].replace(",", ".")) * 1e6 if "adbitvolts" in header else 1.0
    return -size if header.get("inputinverted", "").lower() == "true" else size
