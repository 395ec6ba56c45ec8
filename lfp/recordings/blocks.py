"""Channels stored as time-stamped blocks of 16-bit samples: Neuralynx, Plexon and Open Ephys."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lfp.recordings.channels import fold_label, natural_order
from lfp.recordings.model import Array, Channel, Hints, Recording, Run
from neurotally.errors import InputError
from neurotally.folders import names_in

_JITTER = 1e-4  # s; acquisition systems stamp blocks no more exactly than this
_SCAN_BYTES = 2**24


@dataclass(frozen=True)
class Blocks:
    """One channel's blocks in one file: where each one's samples begin, how many are valid, and its time."""

    file: Path
    offsets: NDArray[np.int64]
    counts: NDArray[np.int64]
    times: Array
    gain: float
    dtype: str = "<i2"


def scan_records(path: Path, header: int, record: np.dtype, *fields: str) -> tuple[list[Any], list[str]]:
    """The byte offsets and these fields of a file's equal records, and a note if the last is cut short."""
    count, rest = divmod(max(path.stat().st_size - header, 0), record.itemsize)
    columns = [np.empty(count, dtype=np.int64) for _ in fields]
    step = _SCAN_BYTES // record.itemsize
    for first in range(0, count, step):
        part = np.fromfile(path, record, min(step, count - first), offset=header + first * record.itemsize)
        for column, name in zip(columns, fields, strict=True):
            column[first : first + len(part)] = part[name]
    return [header + record.itemsize * np.arange(count), *columns], [cut_short(path)] if rest else []


def cut_short(path: Path) -> str:
    """The note for a file that ends in mid-record, as after a crash or an interrupted copy."""
    return f"{path.name} ends in the middle of a record, so it may be truncated. The whole records were read."


def find_runs(times: Array, counts: NDArray[np.int64], nominal: float, path: Path) -> tuple[float, list[int]]:
    """The true rate, and the blocks at which runs begin, followed by the number of blocks."""
    steps, before = np.diff(times), counts[:-1]
    if (steps <= 0).any():
        raise InputError(
            "its time stamps run backwards: it is damaged, or joins separate sessions. Export each on its own.",
            path,
        )
    plausible = np.abs(steps * nominal / before - 1) < 0.1
    rate = float(np.median(before[plausible] / steps[plausible])) if plausible.any() else nominal
    joined = np.abs(steps - before / rate) <= max(0.6 / rate, _JITTER)
    if joined.any():
        elapsed, samples = steps[joined].sum(), before[joined].sum()
        rate = nominal if abs(elapsed * nominal - samples) < 0.25 else float(samples / elapsed)
    return rate, [0, *(np.flatnonzero(~joined) + 1).tolist(), len(times)]


def block_channel(
    format: str, channel: Channel, parts: list[Blocks], nominal: float, path: Path
) -> Recording:
    """One channel, on its system's clock, from the blocks of one file or of several in order of time."""
    counts = np.concatenate([part.counts for part in parts])
    filled = counts > 0
    owners = np.repeat(np.arange(len(parts)), [len(part.counts) for part in parts])[filled]
    offsets = np.concatenate([part.offsets for part in parts])[filled]
    times, counts = np.concatenate([part.times for part in parts])[filled], counts[filled]
    rate, edges = find_runs(times, counts, nominal, parts[0].file)
    firsts = np.append(0, np.cumsum(counts))
    run_firsts = firsts[edges].tolist()

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Array:
        start, stop = start + run_firsts[run], stop + run_firsts[run]
        chosen = np.arange(np.searchsorted(firsts, start, "right") - 1, np.searchsorted(firsts, stop))
        pieces = [
            _read_blocks(parts[owner], offsets[mine], counts[mine])
            for owner in np.unique(owners[chosen])
            for mine in [chosen[owners[chosen] == owner]]
        ]
        samples = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        return np.broadcast_to(
            samples[start - firsts[chosen[0]] :][: stop - start], (len(picks), stop - start)
        )

    runs = [Run(float(times[a]), int(firsts[b] - firsts[a])) for a, b in pairwise(edges)]
    facts = {} if rate == nominal else {"nominal_rate_hz": nominal}
    return Recording(format, rate, [channel], runs, fetch, path=path, facts=facts)


def _read_blocks(part: Blocks, offsets: NDArray[np.int64], counts: NDArray[np.int64]) -> Array:
    stored = np.asarray(np.memmap(part.file, np.uint8, "r"))
    spans = zip(offsets.tolist(), (offsets + 2 * counts).tolist(), strict=True)
    return np.concatenate([stored[start:stop] for start, stop in spans]).view(part.dtype) * part.gain


def wanted_names(names: list[str], hints: Hints) -> list[str]:
    """The names in natural order, without those that are surely not needed: indexing reads a whole file."""
    only = {fold_label(name) for name in hints.only}
    some = only and only <= {fold_label(name) for name in names}
    return sorted((name for name in names if not some or fold_label(name) in only), key=natural_order)


def from_first_sample(
    streams: list[Recording], events: pd.DataFrame, origin: float | None = None
) -> list[Recording]:
    """Streams and events moved from their system's clock to one that starts at the first sample."""
    origin = min(stream.runs[0].start for stream in streams) if origin is None else origin
    events = events.assign(time=events["time"] - origin)
    return [
        replace(
            stream,
            runs=[Run(run.start - origin, run.n_samples) for run in stream.runs],
            events=events,
            origin=origin,
        )
        for stream in streams
    ]


def files_in(folder: Path, suffix: str) -> list[Path]:
    """A folder's files with this suffix in any case, without hidden ones."""
    names = (name for name in names_in(folder) if name.lower().endswith(suffix))
    return [folder / name for name in sorted(names, key=natural_order)]
