"""Bare arrays (.npy, and variables of MATLAB files), whose axes and clock come from the settings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfp.recordings.channels import kind_of
from lfp.recordings.model import UNKNOWN_UNIT, Channel, Hints, Recording, Run
from neurotally.errors import InputError

_AXES = ("trials", "channels", "samples")


def read_npy(path: Path, hints: Hints) -> list[Recording]:
    """Read a .npy file. It is mapped anew for each read, so that it is never left open."""
    try:
        header = np.load(path, mmap_mode="r", allow_pickle=False)
        shape, dtype = header.shape, header.dtype
    except (ValueError, EOFError, AttributeError):
        raise InputError(
            "is not a whole .npy array of numbers. Save it again with numpy.save, without Python objects.",
            path,
        ) from None
    if dtype.kind not in "fiu":
        raise InputError(f"holds {dtype} values. Save the signal as real numbers.", path)
    return [from_array(lambda: np.load(path, mmap_mode="r"), shape, hints, path=path, format="NumPy")]


def from_array(
    load: Any,
    shape: tuple[int, ...],
    hints: Hints,
    *,
    path: Path | None,
    format: str,
    names: Sequence[str] = (),
    n_samples: int | None = None,
    column_major: bool = False,
) -> Recording:
    """A recording over the array that ``load()`` returns. ``n_samples`` is known from a time vector."""
    if not 1 <= len(shape) <= 3 or 0 in shape or max(shape) < 2:
        raise InputError(f"holds an array of shape {shape}, which is no signal. Check the file.", path)
    axes = _axes(shape, hints, n_samples, column_major, path)
    sizes = {"trials": 1, "channels": 1} | dict(zip(axes, shape, strict=True))
    cut = "trials" in axes or (hints.trialwise and hints.tmin is not None)
    if hints.rate is None:
        raise InputError("does not state its sampling rate. Give it with --rate HZ.", path)
    if cut and hints.trialwise and hints.tmin is None:
        raise InputError(
            "does not state when its trials start. Give the first sample's time with --tmin S.", path
        )

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Any:
        full = (*axes, *(axis for axis in _AXES if axis not in axes))
        array = load()[(..., *[None] * (3 - len(axes)))].transpose([full.index(axis) for axis in _AXES])
        return array[run, picks, start:stop]

    if len(names) != sizes["channels"]:
        names = [str(i + 1) for i in range(sizes["channels"])]
    described = " × ".join(f"{sizes[axis]} {axis}" for axis in axes)
    usual = not column_major and list(axes) == [axis for axis in _AXES if axis in axes]
    guessed = len(shape) > 1 and hints.layout is None and not usual and min(shape) > 1
    return Recording(
        format=format,
        rate=hints.rate,
        channels=[Channel(name, UNKNOWN_UNIT, kind_of(name)) for name in names],
        runs=[Run((hints.tmin or 0.0) if cut else 0.0, sizes["samples"])] * sizes["trials"],
        fetch=fetch,
        trial_info=pd.DataFrame(index=range(sizes["trials"])) if cut else None,
        path=path,
        facts={"layout": described},
        notes=(f"The array was read as {described}. If that is wrong, give --layout.",) if guessed else (),
    )


def _axes(
    shape: tuple[int, ...], hints: Hints, n_samples: int | None, column_major: bool, path: Path | None
) -> tuple[str, ...]:
    if len(shape) == 1:
        return ("samples",)
    if hints.layout:
        axes = tuple(hints.layout.split("-"))
        if len(axes) != len(shape):
            raise InputError(
                f"holds an array of shape {shape}, which --layout {hints.layout} does not fit.", path
            )
        return axes
    if len(shape) == 3:
        if not column_major or shape[2] == n_samples or shape[0] == hints.n_trials != shape[2]:
            return _AXES
        first = shape[0] == n_samples if n_samples else shape[0] > shape[1]
        return ("samples", "channels", "trials") if first else ("channels", "samples", "trials")
    other = "trials" if hints.trialwise and hints.tmin is not None else "channels"
    if n_samples in shape:
        samples_first = shape[1] != n_samples
    elif other == "trials" and hints.n_trials in shape:
        samples_first = shape[0] != hints.n_trials
    elif other == "trials" and not column_major:
        samples_first = shape[1] == 1
    else:
        samples_first = shape[0] > shape[1]
    return ("samples", other) if samples_first else (other, "samples")
