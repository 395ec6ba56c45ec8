"""Plexon .plx files: the continuous channels and the events.

neo supplies the headers' layouts. Its own reader lays a channel's blocks end to end, whatever their times.
"""

import re
import struct
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lfp.recordings.blocks import Blocks, block_channel, cut_short
from lfp.recordings.channels import kind_of
from lfp.recordings.model import Channel, Hints, Recording, event_table
from neurotally.errors import InputError

_BLOCK = struct.Struct("<HHIHHHH")
_SPIKE, _EVENT, _CONTINUOUS = 1, 4, 5
_STROBED = 257
_KINDS = {"WB": "wideband", "SPKC": "aux", "AI": "aux", "AIF": "aux"}


def read_plexon(path: Path, hints: Hints) -> list[Recording]:
    """Read each continuous channel that has samples, on the file's own clock."""
    from neo.rawio import plexonrawio as layouts

    with path.open("rb") as file:
        if file.read(4) != b"PLEX":
            raise InputError("is not a Plexon .plx file. Check that it is the right file.", path)
        file.seek(0)
        header = np.fromfile(file, np.dtype(layouts.GlobalHeader), 1)[0]
        file.seek(int(header["NumDSPChannels"]) * np.dtype(layouts.DspChannelHeader).itemsize, 1)
        event_headers = np.fromfile(file, np.dtype(layouts.EventChannelHeader), header["NumEventChannels"])
        slow_headers = np.fromfile(file, np.dtype(layouts.SlowChannelHeader), header["NumSlowChannels"])
        blocks, marks, notes = _walk(file, path)
    clock = float(header["ADFrequency"])
    names = {int(each["Channel"]): _name(each) for each in event_headers}
    events = event_table(
        [stamp / clock for stamp, _, _ in marks],
        [f"Strobed/{value}" if line == _STROBED else names.get(line, line) for _, line, value in marks],
    )
    streams = []
    for each in slow_headers:
        if found := blocks.get(int(each["Channel"])):
            offsets, counts, stamps = np.array(found).T
            name = _name(each)
            channel = Channel(name, "uV", _KINDS.get(re.sub(r"\d+$", "", name), kind_of(name)))
            part = Blocks(path, offsets, counts, stamps / clock, _gain(header, each))
            stream = block_channel("Plexon", channel, [part], float(each["ADFreq"]), path)
            streams.append(replace(stream, events=events).noting(*notes))
    if not streams:
        raise InputError(
            "holds spikes or events but no continuous channel. Export the field potentials.", path
        )
    return streams


def _walk(
    file: Any, path: Path
) -> tuple[dict[int, list[tuple[int, int, int]]], list[tuple[int, int, int]], list[str]]:
    blocks, marks = defaultdict(list), []
    at, size = file.tell(), path.stat().st_size
    while at + _BLOCK.size <= size:
        kind, upper, lower, channel, value, waves, words = _BLOCK.unpack(file.read(_BLOCK.size))
        if kind not in (_SPIKE, _EVENT, _CONTINUOUS):
            raise InputError(
                f"is damaged from byte {at:,} on. Repair it with PlexUtil, or copy it again.", path
            )
        end = at + _BLOCK.size + 2 * waves * words
        if end > size:
            break
        if kind == _CONTINUOUS and waves * words:
            blocks[channel].append((at + _BLOCK.size, waves * words, upper << 32 | lower))
        elif kind == _EVENT:
            marks.append((upper << 32 | lower, channel, value))
        at = file.seek(end)
    return blocks, marks, [] if at == size else [cut_short(path)]


def _name(header: Any) -> str:
    return header["Name"].partition(b"\0")[0].decode("latin-1").strip()


def _gain(header: Any, channel: Any) -> float:
    """µV per count. The full scale is in mV; older versions fix it, and the preamplifier's gain."""
    version = header["Version"]
    count = (
        header["SlowMaxMagnitudeMV"] / 2.0 ** (int(header["BitsPerSlowSample"]) - 1)
        if version >= 103
        else 5000 / 2048
    )
    return (
        1e3 * float(count) / int(channel["Gain"]) / (int(channel["PreampGain"]) if version >= 102 else 1000)
    )
