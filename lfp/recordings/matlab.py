"""MATLAB files, v7 and v7.3: plain variables, fields of structures, and FieldTrip data."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfp.recordings.arrays import from_array, with_times
from lfp.recordings.channels import kind_of
from lfp.recordings.clock import is_time_name, rate_and_runs
from lfp.recordings.model import UNKNOWN_UNIT, Channel, Hints, Recording, Run
from neurotally.errors import InputError, listing, suggest

_RATE = r"fs|sr|sf|fsample|fsamp|srate|sfreq|rate|samp(?:le|ling)?_?(?:rate|freq|frequency)(?:_?hz)?|fs_?hz"
_AVERAGE = r"(?i).*(?:evoked|erp|tep|avg|average|mean).*"
_LAZY_VALUES = 2**20


@dataclass(frozen=True)
class _Stored:
    """A large variable of a v7.3 file, read in parts. HDF5 holds MATLAB's axes in reverse."""

    path: Path
    name: str
    stored_shape: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for size in self.stored_shape[::-1] if size > 1)

    def __getitem__(self, index: tuple[Any, ...]) -> Any:
        import h5py

        parts = iter(index)
        full = [next(parts) if size > 1 else 0 for size in self.stored_shape[::-1]]
        with h5py.File(self.path, "r") as file:
            return file[self.name][tuple(full[::-1])].T


def read_matlab(path: Path, hints: Hints) -> list[Recording]:
    """Read the variable that is named, or else the one that is plainly the signal."""
    found = _load_lazily(path)
    if {"Samples", "Timestamps", "NumberOfValidSamples"} <= set(found):
        raise InputError("holds Neuralynx records as Nlx2Mat reads them. Give the .ncs file instead.", path)
    values = dict(_flatten(found))
    arrays = {
        name: value
        for name, value in values.items()
        if _is_fieldtrip(value) or (_is_array(value) and not is_time_name(_leaf(name)))
    }
    names = _choose(arrays, hints.variable, path)
    if _is_fieldtrip(arrays[names[0]]):
        return [_fieldtrip(arrays[names[0]], hints, path)]
    return [_variable(name, values, hints, path) for name in names]


def load_variables(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    """Variables of either version as arrays, dicts and lists, without axes of length one."""
    import pymatreader

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes that hold no signal
        found = pymatreader.read_mat(str(path), variable_names=names)
    return {name: value for name, value in found.items() if not name.startswith("__")}


def struct_columns(struct: Any) -> dict[str, list[Any]]:
    """The fields of a structure array that hold one number or one text in each element."""
    columns: dict[str, list[Any]] = {}
    for name, values in struct.items() if isinstance(struct, dict) else ():
        cells = values if isinstance(values, list) else [values]
        if all(np.size(cell) <= 1 and not isinstance(cell, dict) for cell in cells):
            items = [
                np.ravel(cell)[0].item() if isinstance(cell, np.ndarray | np.generic) and cell.size else cell
                for cell in cells
            ]
            items = [item if np.size(item) else None for item in items]
            if any(isinstance(item, str) for item in items):
                columns[name] = [
                    "" if item is None else item if isinstance(item, str) else f"{item:.15g}"
                    for item in items
                ]
            else:
                columns[name] = [np.nan if item is None else float(item) for item in items]
    return columns


def _load_lazily(path: Path) -> dict[str, Any]:
    import h5py

    if not h5py.is_hdf5(path):
        return load_variables(path)
    with h5py.File(path, "r") as file:
        names = [name for name in file if not name.startswith("#")]
        large = {
            name: _Stored(path, name, item.shape)
            for name in names
            if isinstance(item := file[name], h5py.Dataset)
            and item.dtype.kind in "fiu"
            and item.size > _LAZY_VALUES
            and not is_time_name(name)
        }
    small = [name for name in names if name not in large]
    return (load_variables(path, small) if small else {}) | large


def _flatten(struct: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, dict) and not _is_fieldtrip(value):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _is_fieldtrip(value: Any) -> bool:
    return isinstance(value, dict) and {"label", "time"} <= set(value) and bool({"trial", "avg"} & set(value))


def _is_array(value: Any) -> bool:
    return isinstance(value, _Stored) or (
        isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size > 1
    )


def _choose(arrays: dict[str, Any], wanted: str | None, path: Path) -> list[str]:
    """One variable, or several vectors of one length, which are channels."""
    if wanted:
        names = (
            [wanted]
            if wanted in arrays
            else [n for n in arrays if wanted.casefold() in (n.casefold(), _leaf(n).casefold())]
        )
        if not names:
            raise InputError(f"has no array '{wanted}'. {suggest(wanted, arrays)}", path)
    elif not (names := [name for name, value in arrays.items() if _is_fieldtrip(value)]):
        if not arrays:
            raise InputError("holds no array of numbers. Save the signal as a plain matrix.", path)
        sizes = {name: np.prod(value.shape) for name, value in arrays.items()}
        names = [name for name, size in sizes.items() if size > max(sizes.values()) / 20]
        if len({arrays[name].shape for name in names}) == 1 and len(arrays[names[0]].shape) == 1:
            return names
    if len(names) > 1:
        raise InputError(f"holds several arrays ({listing(names)}). Name the signal with --variable.", path)
    return names


def _variable(name: str, values: dict[str, Any], hints: Hints, path: Path) -> Recording:
    array, parent = values[name], name.removesuffix(_leaf(name))
    near = {key: value for key, value in values.items() if key.removesuffix(_leaf(key)) == parent}
    ordered = (*values.items(), *near.items())  # the signal's own structure overrides any other
    scalars = {
        _leaf(key).lower(): value for key, value in ordered if isinstance(value, int | float | np.number)
    }
    rates = {float(value) for key, value in scalars.items() if re.fullmatch(_RATE, key) and value > 0}
    if not rates and scalars.get("interval", 0) > 0 and f"{parent}units" in near:  # a Spike2 export
        rates = {1 / float(scalars["interval"])}
    hints = replace(hints, rate=rates.pop()) if len(rates) == 1 else hints
    names = [name] if len(array.shape) == 1 else _labels(values, parent)
    options: dict[str, Any] = {
        "path": path,
        "format": "MATLAB",
        "names": names,
        "column_major": True,
        "averaged": bool(re.fullmatch(_AVERAGE, _leaf(name))),
        "unit": next(
            (v for k, v in near.items() if _leaf(k).lower() in ("unit", "units") and isinstance(v, str)), None
        ),
    }
    for key, times in (near | values).items():
        if is_time_name(_leaf(key)) and _is_array(times) and times.ndim == 1 and len(times) in array.shape:
            return with_times(array, _leaf(key), times.astype(float), hints, **options)
    return from_array(array, hints, **options)


def _labels(values: dict[str, Any], parent: str) -> list[str]:
    for key in ("labels", "label", "channels", "ch_names", "channel_names", "chanlocs.labels"):
        found = values.get(parent + key)
        if isinstance(found, list | np.ndarray) and all(isinstance(label, str) for label in found):
            return [label.strip() for label in found]
    return []


def _fieldtrip(struct: dict[str, Any], hints: Hints, path: Path) -> Recording:
    """Raw or time-locked data. A single trial that starts at 0 s or later is a continuous recording."""
    names = [str(label) for label in np.atleast_1d(struct["label"])]
    stored, clocks = struct["trial" if "trial" in struct else "avg"], struct["time"]
    if not isinstance(clocks, list) and clocks.ndim == 1 and clocks.dtype != object:
        stored = np.reshape(stored, (-1, len(names), len(clocks)))
        clocks = [clocks] * len(stored)
    trials = [np.reshape(trial, (len(names), -1)) for trial in stored]
    rate = float(struct.get("fsample") or rate_and_runs(np.asarray(clocks[0], dtype=float), path)[0])
    table = pd.DataFrame(index=range(len(trials)))
    if (
        (info := np.asarray(struct.get("trialinfo", ""))).dtype.kind in "fiu"
        and info.size
        and "trial" in struct
    ):
        table = pd.DataFrame(info.reshape(len(trials), -1).astype(float)).rename(
            columns=lambda i: f"trialinfo_{i + 1}"
        )
    return Recording(
        "FieldTrip",
        rate,
        [Channel(name, UNKNOWN_UNIT, kind_of(name)) for name in names],
        [Run(float(clock[0]), trial.shape[1]) for clock, trial in zip(clocks, trials, strict=True)],
        lambda run, start, stop, picks: trials[run][picks, start:stop],
        trial_info=table if len(trials) > 1 or clocks[0][0] < 0 else None,
        path=path,
    )
