"""Bare arrays (.npy, MATLAB variables, columns of a table), whose axes and clock come from the settings."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfp.recordings.channels import kind_of
from lfp.recordings.clock import on_clock, rate_and_runs, to_seconds
from lfp.recordings.model import Array, Channel, Hints, Recording, Run, in_microvolts
from neurotally.errors import InputError

_AXES = ("trials", "channels", "samples")


class _Mapped:
    """A .npy file, mapped anew for each read so that it is never left open."""

    def __init__(self, path: Path) -> None:
        try:
            array = np.load(path, mmap_mode="r", allow_pickle=False)
            self.shape, self.dtype, self.offset = array.shape, array.dtype, array.offset
        except (ValueError, EOFError, AttributeError):
            raise InputError(
                "is not a whole .npy array of numbers. Save it again with numpy.save, without Python objects.",
                path,
            ) from None
        if array.dtype.kind not in "fiu":
            raise InputError(f"holds {array.dtype} values. Save the signal as real numbers.", path)
        self.path, self.by_column = path, not array.flags.c_contiguous

    def __getitem__(self, index: tuple[Any, ...]) -> Any:
        return np.memmap(self.path, self.dtype, "r", self.offset, self.shape, "F" if self.by_column else "C")[
            index
        ]


def read_npy(path: Path, hints: Hints) -> list[Recording]:
    """Read a .npy file."""
    return [from_array(_Mapped(path), hints, path=path, format="NumPy")]


def from_array(
    array: Any,
    hints: Hints,
    *,
    path: Path | None,
    format: str,
    names: Sequence[str] = (),
    unit: str | None = None,
    n_samples: int | None = None,
    column_major: bool = False,
    averaged: bool = False,
) -> Recording:
    """A recording over anything that has a ``shape`` and can be sliced.

    Parameters
    ----------
    n_samples
        The length of the time axis, where the file shows it.
    column_major
        The array comes from MATLAB, where trials are the last axis by custom.
    averaged
        It is known to be channels and samples, even to an analysis of trials.
    """
    shape = tuple(array.shape)
    if not 1 <= len(shape) <= 3 or 0 in shape or max(shape) < 2:
        raise InputError(f"holds an array of shape {shape}, which is no signal. Check the file.", path)
    if hints.rate is None:
        raise InputError("does not state its sampling rate. Give it with --rate HZ.", path)
    timed = hints.trialwise and hints.tmin is not None
    channels_known = (averaged and hints.n_trials in (None, 1)) or (len(names) > 1 and len(names) in shape)
    axes = _axes(
        shape, hints, n_samples, column_major, "trials" if timed and not channels_known else "channels"
    )
    if len(axes) != len(shape):
        raise InputError(
            f"holds an array of shape {shape}, which --layout {hints.layout} does not fit.", path
        )
    if "trials" in axes and hints.trialwise and hints.tmin is None:
        raise InputError(
            "does not state when its trials start. Give the first sample's time with --tmin S.", path
        )
    sizes = {"trials": 1, "channels": 1} | dict(zip(axes, shape, strict=True))
    reported, factor = in_microvolts(unit)

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Any:
        low = min(picks)
        parts = {"trials": run, "channels": slice(low, max(picks) + 1), "samples": slice(start, stop)}
        block = np.asarray(array[tuple(parts[axis] for axis in axes)])
        block = block[None] if block.ndim == 1 else block.T if axes[0] == "samples" else block
        block = block[np.subtract(picks, low)]
        return block if factor == 1 else block * factor

    if len(names) != sizes["channels"]:
        names = [str(i + 1) for i in range(sizes["channels"])]
    described = " × ".join(f"{sizes[axis]} {axis}" for axis in axes)
    usual = not column_major and list(axes) == [axis for axis in _AXES if axis in axes]
    guessed = (
        hints.layout is None and not usual and not channels_known and sum(size > 1 for size in shape) > 1
    )
    cut = "trials" in axes or timed
    return Recording(
        format,
        hints.rate,
        [Channel(name, reported, kind_of(name)) for name in names],
        [Run((hints.tmin or 0.0) if cut else 0.0, sizes["samples"])] * sizes["trials"],
        fetch,
        trial_info=pd.DataFrame(index=range(sizes["trials"])) if cut else None,
        path=path,
        facts={"layout": described},
        notes=(f"The array was read as {described}. If that is wrong, give --layout.",) if guessed else (),
    )


def with_times(array: Any, name: str, times: Array, hints: Hints, **options: Any) -> Recording:
    """As `from_array`, on the clock of a time vector. One that starts before 0 s is that of trials."""
    seconds, notes = to_seconds(name, times, hints.rate)
    even = hints.rate and np.abs(seconds - seconds[0] - np.arange(len(times)) / hints.rate).max() <= 1e-3
    if hints.rate and even:  # the stated rate is more exact than times with few decimals
        rate, runs = hints.rate, [Run(float(seconds[0]), len(times))]
    else:
        rate, runs = rate_and_runs(seconds, options["path"])
    cut = runs[0].start < 0 or len(array.shape) == 3 or "trials" in (hints.layout or "")
    tmin = runs[0].start if cut and hints.tmin is None else hints.tmin
    recording = from_array(
        array, replace(hints, rate=rate, tmin=tmin), n_samples=len(times), **options
    ).noting(*notes)
    if recording.trial_info is None:
        return on_clock(recording, runs)
    if len(runs) > 1:
        raise InputError(f"its trials have a gap in '{name}'. Save them evenly sampled.", options["path"])
    return recording


def _axes(
    shape: tuple[int, ...], hints: Hints, n_samples: int | None, column_major: bool, other: str
) -> tuple[str, ...]:
    """What each axis is. ``other`` is what a matrix has besides samples."""
    if len(shape) == 1:
        return ("samples",)
    if hints.layout:
        return tuple(hints.layout.split("-"))
    if len(shape) == 3:
        if not column_major or shape[2] == n_samples or shape[0] == hints.n_trials != shape[2]:
            return _AXES
        first = shape[0] == n_samples if n_samples else shape[0] > shape[1]
        return ("samples", "channels", "trials") if first else ("channels", "samples", "trials")
    if n_samples in shape:
        samples_first = shape[0] == n_samples
    elif (
        other == "trials" and not column_major
    ):  # as documented: a table of the wrong length must not turn it
        samples_first = shape[1] == 1
    elif other == "trials" and hints.n_trials in shape:
        samples_first = shape[1] == hints.n_trials
    else:
        samples_first = shape[0] > shape[1]
    return ("samples", other) if samples_first else (other, "samples")
