"""Intan .rhd and .rhs files, through neo. Rising edges of the digital inputs are the events."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfp.recordings.clock import on_clock
from lfp.recordings.model import Channel, Hints, Recording, Run, event_table, in_microvolts

_SCAN = 2**20


def read_intan(path: Path, hints: Hints) -> list[Recording]:
    """Read the amplifier channels and, as auxiliary ones, the other analog inputs."""
    from neo.rawio import IntanRawIO

    reader = IntanRawIO(str(path), ignore_integrity_checks=True)
    reader.parse_header()
    stamps, rate = (
        reader.get_intan_timestamps(),
        float(reader.header["signal_channels"]["sampling_rate"].max()),
    )
    edges = [0, *(np.flatnonzero(np.diff(stamps) != 1) + 1).tolist(), len(stamps)]
    starts = (stamps[edges[:-1]].astype(np.int64) - int(stamps[0])) / rate
    if (np.diff(starts) <= 0).any():
        raise ValueError("its time stamps run backwards")
    streams, tables = [], [event_table()]
    for index, (name, key, *_) in enumerate(reader.header["signal_streams"].tolist()):
        described = reader.header["signal_channels"][reader.header["signal_channels"]["stream_id"] == key]
        stream = _stream(
            reader, index, described, "signal" if name.endswith("00 amplifier channel") else "aux", path
        )
        if "digital input" in name:
            tables.append(_rising_edges(stream, stamps))
        elif any(word in name for word in ("amplifier", "auxiliary", "ADC")) and "DC Amp" not in name:
            share = stream.runs[0].n_samples / len(stamps)
            sizes = [round(b * share) - round(a * share) for a, b in pairwise(edges)]
            streams.append(on_clock(stream, [Run(*run) for run in zip(starts.tolist(), sizes, strict=True)]))
    events = pd.concat(tables).sort_values("time", kind="stable", ignore_index=True)
    return [replace(stream, events=events, origin=int(stamps[0]) / rate) for stream in streams]


def _stream(reader: Any, index: int, described: Any, kind: str, path: Path) -> Recording:
    units, factors = zip(*(in_microvolts(str(unit)) for unit in described["units"]), strict=True)
    gains, offsets = (described["gain"] * factors)[:, None], (described["offset"] * factors)[:, None]

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Any:
        return (
            reader.get_analogsignal_chunk(0, 0, start, stop, index, picks).T * gains[picks] + offsets[picks]
        )

    channels = [Channel(str(name), unit, kind) for name, unit in zip(described["name"], units, strict=True)]
    runs = [Run(0.0, int(reader.get_signal_size(0, 0, index)))]
    return Recording("Intan", float(described["sampling_rate"][0]), channels, runs, fetch, path=path)


def _rising_edges(lines: Recording, stamps: Any) -> pd.DataFrame:
    samples, labels = [], []
    for first in range(0, lines.runs[0].n_samples, _SCAN):
        line, before = np.nonzero(np.diff(lines.read(0, first, first + _SCAN + 1)) > 0)
        samples += (first + before + 1).tolist()
        labels += [lines.names[i] for i in line]
    return event_table((stamps[samples].astype(np.int64) - int(stamps[0])) / lines.rate, labels)
