"""NWB files: an ElectricalSeries, with the trials and other intervals as events, on the session's clock.

They are read as plain HDF5, which needs no extension's schema and keeps no file open.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfp.recordings.clock import on_clock, rate_and_runs, without
from lfp.recordings.model import Channel, Hints, Recording, Run, event_table, in_microvolts
from neurotally.errors import InputError, listing, suggest


def read_nwb(path: Path, hints: Hints) -> list[Recording]:
    """Read the series named by ``hints.variable``, or else the only one, LFP going before raw data."""
    import h5py

    with h5py.File(path, "r") as file:
        series = file[_choose_series(file, hints.variable, path)]
        data, name = series["data"], series.name
        if data.ndim > 2:
            raise InputError(
                f"'{name}' has {data.ndim} dimensions. Choose a series of samples × channels.", path
            )
        width, size = (data.shape[1] if data.ndim == 2 else 1), len(data)
        unit, factor = in_microvolts(_text(data.attrs.get("unit", "volts")))
        each = series["channel_conversion"][()] if "channel_conversion" in series else np.ones(width)
        gains = (factor * float(data.attrs.get("conversion", 1.0)) * each.astype(float))[:, None]
        offset = factor * float(data.attrs.get("offset", 0.0))
        if "timestamps" in series:
            rate, runs = rate_and_runs(series["timestamps"][:size], path)
        else:
            rate, runs = (
                float(series["starting_time"].attrs["rate"]),
                [Run(float(series["starting_time"][()]), size)],
            )
        names = _channel_names(file, series, width)
        if len(names) != width:
            raise InputError(
                f"'{name}' has {width} columns for {len(names)} electrodes. Export it again.", path
            )
        events = _events(file)

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Any:
        with h5py.File(path, "r") as file:
            data, low = file[name]["data"], min(picks)
            block = data[start:stop, low : max(picks) + 1] if data.ndim == 2 else data[start:stop][:, None]
        return block[:, np.subtract(picks, low)].T * gains[picks] + offset

    whole = Recording(
        "NWB", rate, [Channel(each, unit) for each in names], [Run(0.0, size)], fetch, path=path
    )
    recording = replace(on_clock(whole, runs), events=events, facts={"series": name})
    invalid = events[events["label"] == "invalid_times"]
    return [
        without(recording, list(zip(invalid["time"], invalid["time"] + invalid["duration"], strict=True)))
    ]


def _choose_series(file: Any, wanted: str | None, path: Path) -> str:
    found: list[str] = []

    def visit(name: str, item: Any) -> None:
        kind = _text(item.attrs.get("neurodata_type", ""))
        if kind == "ElectricalSeries" or (wanted and kind == "TimeSeries"):
            found.append(name)

    file.visititems(visit)
    if wanted:
        fitting = [
            name for name in found if f"/{name}".casefold().endswith(f"/{wanted.strip('/')}".casefold())
        ]
        if not fitting:
            raise InputError(f"has no series '{wanted}'. {suggest(wanted, found)}", path)
    else:
        fitting = [name for name in found if "lfp" in name.casefold()] or found
    if not fitting:
        raise InputError("holds no ElectricalSeries. Name a TimeSeries with --variable.", path)
    if len(fitting) > 1:
        raise InputError(f"holds several series ({listing(fitting)}). Name one with --variable.", path)
    return fitting[0]


def _channel_names(file: Any, series: Any, width: int) -> list[str]:
    """The electrodes' labels, or else numbers from 1: their ids count from 0, and would be mistaken for those."""
    if "electrodes" not in series:
        return [str(i + 1) for i in range(width)]
    table, rows = file[series["electrodes"].attrs["table"]], series["electrodes"][()]
    for column in ("channel_name", "label"):
        if column in table and len(set(names := [_text(name) for name in table[column][()][rows]])) == len(
            rows
        ):
            return names
    return [str(i + 1) for i in range(len(rows))]


def _events(file: Any) -> pd.DataFrame:
    tables = [event_table()]
    for name, table in file.get("intervals", {}).items():
        starts = table["start_time"][()]
        columns = [_text(column) for column in table.attrs["colnames"]]
        fields = {
            column: [_text(v) for v in table[column]]
            if table[column].dtype.kind in "OS"
            else table[column][()].astype(float)
            for column in columns
            if column not in ("start_time", "stop_time")
            and f"{column}_index" not in table
            and table[column].ndim == 1
            and table[column].dtype.kind in "OSbfiu"
        }
        tables.append(event_table(starts, [name] * len(starts), table["stop_time"][()] - starts, fields))
    return pd.concat(tables).sort_values("time", kind="stable", ignore_index=True)


def _text(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
