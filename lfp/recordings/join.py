"""Channels with different rates or gaps, brought onto one clock."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from lfp.recordings.model import Array, Recording, Run
from neurotally.errors import InputError

_BLOCK_VALUES = 2**21


def join(streams: list[Recording]) -> Recording:
    """All channels at the lowest rate among them, wherever all were recorded."""
    slowest = min(streams, key=lambda stream: stream.rate)
    clocks = {(stream.rate, tuple(stream.runs)): stream for stream in streams}
    notes = [note for stream in streams for note in stream.notes]
    if len(clocks) > 1:
        runs = _common_runs(slowest, list(clocks.values()))
        if (fastest := max(stream.rate for stream in streams)) > 1.001 * slowest.rate:
            notes.append(
                f"Channels at up to {fastest:g} Hz were brought down to the {slowest.rate:g} Hz of "
                f"{slowest.names[0]}. To keep a higher rate, choose channels with --channel."
            )
        streams = [_resampled(stream, slowest.rate, runs) for stream in streams]
    owners = [(stream, index) for stream in streams for index in range(len(stream.channels))]

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Array:
        data = np.empty((len(picks), stop - start))
        rows: dict[int, list[int]] = {}
        for row, pick in enumerate(picks):
            rows.setdefault(id(owners[pick][0]), []).append(row)
        for mine in rows.values():
            data[mine] = owners[picks[mine[0]]][0].fetch(
                run, start, stop, [owners[picks[row]][1] for row in mine]
            )
        return data

    return replace(
        slowest,
        channels=[stream.channels[index] for stream, index in owners],
        runs=streams[0].runs,
        fetch=streams[0].fetch if len(streams) == 1 else fetch,
        notes=tuple(dict.fromkeys(notes)),
    )


def _common_runs(grid: Recording, streams: list[Recording]) -> list[Run]:
    """The samples of ``grid`` that every stream covers, to within half of one."""
    runs, rate = grid.runs, grid.rate
    for stream in streams:
        starts = np.array([run.start for run in stream.runs])
        ends = starts + (np.array([run.n_samples for run in stream.runs]) - 1) / stream.rate
        shared = []
        for run in runs:
            firsts = np.maximum(np.ceil((starts - run.start) * rate - 0.5), 0)
            lasts = np.minimum(np.floor((ends - run.start) * rate + 0.5), run.n_samples - 1)
            shared += [
                Run(run.start + firsts[i] / rate, int(lasts[i] - firsts[i]) + 1)
                for i in np.flatnonzero(lasts >= firsts)
            ]
        runs = shared
    if not runs:
        raise InputError(
            "its channels were never recorded at the same time. Choose some with --channel.", grid.path
        )
    return runs


def _resampled(stream: Recording, rate: float, runs: list[Run]) -> Recording:
    """The stream's values at the samples of these runs: low-passed if it is faster, then interpolated."""
    ratio = stream.rate / rate
    reach = round(13 * ratio)
    taps = signal.firwin(2 * reach + 1, 1 / ratio, window=("kaiser", 8.0)) if ratio > 1.001 else np.ones(1)
    starts = [run.start for run in stream.runs]

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Array:
        own = max(int(np.searchsorted(starts, runs[run].start + 0.51 / rate)) - 1, 0)
        at = (runs[run].start - starts[own]) * stream.rate + np.arange(start, stop) * ratio
        first = round(at[0])
        if max(abs(at[0] - first), abs(at[-1] - first - (len(at) - 1))) < 0.01 and len(taps) == 1:
            return stream.read(own, first, first + len(at), picks)
        data = np.empty((len(picks), len(at)))
        step = max(int(_BLOCK_VALUES / ratio / len(picks)), 256)
        for block in range(0, len(at), step):
            part = at[block : block + step]
            low, high = int(part[0]) - reach - 16, int(part[-1]) + reach + 17
            smooth = signal.oaconvolve(
                stream.read_extended(own, low, high, picks), taps[None], "same", axes=1
            )
            for row, values in zip(data, smooth, strict=True):
                row[block : block + step] = ndimage.map_coordinates(
                    values, [part - low], order=5, mode="mirror"
                )
        return data

    return replace(stream, rate=rate, runs=runs, fetch=fetch)
