"""Open Ephys: the binary format and the older .continuous files. Lost samples and pauses become gaps."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfp.recordings.blocks import (
    Blocks,
    block_channel,
    cut_short,
    files_in,
    from_first_sample,
    scan_records,
    wanted_names,
)
from lfp.recordings.channels import kind_of
from lfp.recordings.clock import on_clock
from lfp.recordings.model import Channel, Hints, Recording, Run, event_table, microvolts_per
from neurotally.errors import InputError
from neurotally.limits import parse_json
from neurotally.tables.text import read_text

_HEADER = 1024
_RECORD = np.dtype(
    [("stamp", "<i8"), ("valid", "<u2"), ("take", "<u2"), ("samples", ">i2", 1024), ("end", "V10")]
)
_EVENT = np.dtype(
    {
        "names": ["stamp", "kind", "state", "line"],
        "formats": ["<i8", "u1", "u1", "u1"],
        "offsets": [0, 10, 12, 13],
        "itemsize": 16,
    }
)
_TTL = 3


def read_continuous(path: Path, hints: Hints) -> list[Recording]:
    """Read a folder of .continuous files, or one of them."""
    headers = {
        file: _read_header(file) for file in (files_in(path, ".continuous") if path.is_dir() else [path])
    }
    filled = [file for file in headers if file.stat().st_size >= _HEADER + _RECORD.itemsize]
    if not filled:
        raise InputError("holds no samples. Check that this channel was recorded.", path)
    if len({_experiment(file) for file in filled}) > 1:
        raise InputError(
            "holds several experiments (CH1, CH1_2), each on its own clock. Put each in a folder.", path
        )
    named = {headers[file].get("channel", file.stem): file for file in filled}
    if len(named) < len(filled):
        named = {file.stem: file for file in filled}
    streams = []
    for name in wanted_names(list(named), hints):
        file, header = named[name], headers[named[name]]
        (offsets, stamps, counts), notes = scan_records(file, _HEADER, _RECORD, "stamp", "valid")
        if counts.max() > 1024:
            raise InputError("its records are damaged. Copy it again.", file)
        rate, kind = float(header["sampleRate"]), kind_of(header.get("channel", ""))
        part = Blocks(
            file, offsets + 12, counts, stamps / rate, float(header["bitVolts"]) * _usual_unit(kind), ">i2"
        )
        streams.append(
            block_channel("Open Ephys", Channel(name, "uV", kind), [part], rate, path).noting(*notes)
        )
    records = [np.fromfile(file, _EVENT, offset=_HEADER) for file in event_files(filled[0])]
    edges = np.concatenate([np.empty(0, _EVENT), *records])
    edges = edges[edges["kind"] == _TTL]
    lines = (edges["line"].astype(int) + 1) * np.where(edges["state"], 1, -1)
    return from_first_sample(streams, _ttl_events(edges["stamp"] / rate, lines))


def event_files(channel: Path) -> list[Path]:
    """The binary .events files of the experiment to which a .continuous file belongs."""
    files = files_in(channel.parent, ".events")
    return [f for f in files if not f.name.startswith("messages") and _experiment(f) == _experiment(channel)]


def read_binary(path: Path, hints: Hints) -> list[Recording]:
    """Read a recording folder of the binary format, given itself or by its structure.oebin."""
    described = files_in(path, ".oebin")[0] if path.is_dir() else path
    folder, structure = described.parent, parse_json(read_text(described), described)
    entries = [entry for entry in structure["continuous"] if entry["channels"]]
    streams = [_binary_stream(folder / "continuous" / entry["folder_name"], entry, path) for entry in entries]
    names = [name for stream in streams for name in stream.names]
    if len(set(names)) < len(names):
        streams = [
            replace(
                stream,
                channels=[
                    replace(c, name=f"{entry['folder_name'].strip('/')}/{c.name}") for c in stream.channels
                ],
            )
            for stream, entry in zip(streams, entries, strict=True)
        ]
    tables = [
        _binary_events(folder / "events" / entry["folder_name"], entry)
        for entry in structure.get("events", [])
    ]
    events = pd.concat([event_table(), *tables]).sort_values("time", kind="stable", ignore_index=True)
    devices = {
        entry["folder_name"].partition(".")[0]
        for entry in (*entries, *structure.get("events", []))
        if "MessageCenter" not in entry["folder_name"]
    }
    if len(entries) > 1 and len(devices) > 1:
        note = "Its devices were aligned by their sample numbers alone. If they had separate clocks, check event times."
        streams = [stream.noting(note) for stream in streams]
    return from_first_sample(streams, events)


def _binary_stream(folder: Path, entry: dict[str, Any], path: Path) -> Recording:
    file, rate, width = folder / "continuous.dat", float(entry["sample_rate"]), len(entry["channels"])
    numbers = _sample_numbers(folder)
    stored, rest = divmod(file.stat().st_size, 2 * width)
    size = min(stored, len(numbers))
    if not size:
        raise InputError("holds no samples, or no sample numbers. Copy the whole folder again.", file)
    edges = [0]
    for first in range(0, size, 2**22):
        steps = np.diff(numbers[first : min(first + 2**22 + 1, size)])
        if (steps <= 0).any():
            raise InputError("its sample numbers run backwards, so it is damaged. Export it again.", file)
        edges += (np.flatnonzero(steps > 1) + first + 1).tolist()
    channels, gains = [], np.empty((width, 1))
    for i, each in enumerate(entry["channels"]):
        kind = kind_of(re.sub(r"^.*_(?=AUX)|^AP_(?=SYNC)", "", each["channel_name"]))
        gains[i] = each["bit_volts"] * (microvolts_per(each.get("units")) or _usual_unit(kind))
        channels.append(
            Channel(each["channel_name"], "uV", "aux" if re.search(r"-AP/?$", folder.name) else kind)
        )

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Any:
        return (
            np.memmap(file, "<i2", "r", 2 * width * start, (stop - start, width))[:, picks].T * gains[picks]
        )

    whole = Recording("Open Ephys binary", rate, channels, [Run(0.0, size)], fetch, path=path)
    runs = [Run(int(numbers[a]) / rate, b - a) for a, b in pairwise([*edges, size])]
    return on_clock(whole, runs).noting(*([cut_short(file)] if rest or stored != len(numbers) else []))


def _binary_events(folder: Path, entry: dict[str, Any]) -> pd.DataFrame:
    for name in ("states.npy", "channel_states.npy", "text.npy"):
        if (folder / name).exists():
            values, times = np.load(folder / name), _sample_numbers(folder) / float(entry["sample_rate"])
            if name == "text.npy":
                return event_table(times, [text.decode("utf-8", "replace") for text in values])
            return _ttl_events(times, values)
    return event_table()


def _sample_numbers(folder: Path) -> Any:
    """Before version 0.6 they were called timestamps."""
    file = folder / "sample_numbers.npy"
    return np.load(file if file.exists() else folder / "timestamps.npy", mmap_mode="r")


def _ttl_events(times: Any, lines: Any) -> pd.DataFrame:
    """Rising edges, from edges that are numbered by their line, negative when falling."""
    return event_table(times[lines > 0], [f"TTL/{line}" for line in lines[lines > 0]])


def _usual_unit(kind: str) -> float:
    """µV per stored unit where none is stated: headstage channels are in µV, ADC and AUX channels in V."""
    return 1e6 if kind == "aux" else 1.0


def _experiment(file: Path) -> str:
    """Later experiments in one folder add _2, _3 to names such as 100_CH1, 100_1 and all_channels."""
    later = re.fullmatch(r".+_.+_(\d+)", file.stem)
    return later[1] if later else "1"


def _read_header(file: Path) -> dict[str, str]:
    with file.open("rb") as stream:
        text = stream.read(_HEADER).decode("latin-1")
    if "Open Ephys" not in text:
        raise InputError(
            "has no Open Ephys header. Check that it is the right file, and copy it again.", file
        )
    return dict(re.findall(r"header\.(\w+) = '?([^';]*)'?;", text))
