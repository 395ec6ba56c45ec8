"""A sampling rate and its gaps, worked out from time stamps."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from lfp.recordings.model import Array, Run
from neurotally.errors import InputError


def rate_and_runs(times: Array, path: Path | None) -> tuple[float, list[Run]]:
    """The rate and the gap-free runs of samples stamped with these times in s."""
    steps = np.diff(times)
    if not len(steps) or not np.isfinite(times).all() or steps.min() <= 0:
        raise InputError(
            "its times are missing, repeat or run backwards. Export them with more decimals, or leave them "
            "out and give --rate HZ.",
            path,
        )
    typical = np.median(steps)
    step = steps[steps < 2.5 * typical].mean()  # rounded stamps make single steps uneven
    gaps = steps > 1.6 * step
    edges = [0, *(np.flatnonzero(gaps) + 1).tolist(), len(times)]
    rate = float(f"{1 / steps[~gaps].mean():.9g}")
    return rate, [Run(float(times[a]), b - a) for a, b in pairwise(edges)]


def run_offsets(runs: list[Run]) -> list[int]:
    """Where each run begins among samples stored end to end."""
    return [0, *np.cumsum([run.n_samples for run in runs]).tolist()]
