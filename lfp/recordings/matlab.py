"""MATLAB files, v7 and v7.3: plain variables and FieldTrip structures."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lfp.recordings.arrays import from_array
from lfp.recordings.clock import rate_and_runs
from lfp.recordings.model import Hints, Recording
from neurotally.errors import InputError, listing, suggest


def read_matlab(path: Path, hints: Hints) -> list[Recording]:
    """Read the signal in a .mat file."""
    import pymatreader

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found: dict[str, Any] = pymatreader.read_mat(str(path))
    rate = found.get("Fs", hints.rate)
    tmin, n_samples = hints.tmin, None
    if "times" in found:
        times = np.asarray(found.pop("times"), float) / 1000
        rate, tmin, n_samples = rate_and_runs(times, path)[0], times[0], len(times)
    arrays = {k: v for k, v in found.items() if isinstance(v, np.ndarray) and v.size > 1}
    if hints.variable is None and len(arrays) != 1:
        raise InputError(f"holds several arrays ({listing(arrays)}). Name one with --variable.", path)
    name = hints.variable or next(iter(arrays))
    if name not in arrays:
        raise InputError(f"has no variable '{name}'. {suggest(name, arrays)}", path)
    array, hints = arrays[name], replace(hints, rate=rate, tmin=tmin)
    return [
        from_array(
            lambda: array,
            array.shape,
            hints,
            path=path,
            format="MATLAB",
            n_samples=n_samples,
            column_major=True,
        )
    ]
