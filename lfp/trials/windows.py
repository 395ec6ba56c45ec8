"""Stretches of a trial's time axis."""

from pathlib import Path

import numpy as np

from lfp.recordings.model import Array
from neurotally.errors import InputError


def within(times: Array, span: tuple[float, float], name: str, path: Path | None = None) -> slice:
    """The samples from the start of ``span`` to its end, which the trials must cover to within one sample."""
    step = times[1] - times[0] if len(times) > 1 else 0.0
    first, last = np.searchsorted(times, [span[0] - 1e-3 * step, span[1] + 1e-3 * step])
    if span[0] < times[0] - 1.001 * step or span[1] > times[-1] + 1.001 * step or last <= first:
        raise InputError(
            f"{name} is {span[0]:g} to {span[1]:g} s, but the trials have samples from {times[0]:g} to "
            f"{times[-1]:g} s, {1000 * step:.3g} ms apart. Give times in s within that, or change --window.",
            path,
        )
    return slice(int(first), int(last))
