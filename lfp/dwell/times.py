"""How long the phase difference of two signals stays put."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lfp.recordings.clock import true_spans
from lfp.rhythms.filtering import FilterBank, as_signal, require_band, require_cycles
from neurotally.errors import InputError

LEAST_CYCLES = 30

_ORDER = 6
_SAMPLES_PER_CYCLE = 25
_SURROGATE_INSTANTS = 4000
_LEAST_SHIFT = 0.1  # of the record


@dataclass(frozen=True)
class Dwell:
    """The dwell time around each instant.

    Attributes
    ----------
    times
        The instants in s, 25 or more to a cycle.
    cycles
        The dwell time around each, in cycles of ``frequency``.
    censored
        Whether the record's end or a gap cut it short.
    difference
        The first signal's phase minus the second's, in radians from -π to π.
    frequency
        The centre of the band, in Hz.
    """

    times: NDArray[np.float64]
    cycles: NDArray[np.float64]
    censored: NDArray[np.bool_]
    difference: NDArray[np.float64]
    frequency: float


@dataclass(frozen=True)
class Phases:
    """Two signals' unwrapped phases (2 × ``times``), every ``step`` s in the stretches between ``edges``."""

    times: NDArray[np.float64]
    angles: NDArray[np.float64]
    edges: NDArray[np.intp]
    step: float
    frequency: float


def dwell_times(
    first: ArrayLike,
    second: ArrayLike,
    rate: float,
    *,
    frequency: float,
    bandwidth: float = 6.0,
    tolerance: float = 45.0,
) -> Dwell:
    """For each instant, how long the phase difference stays within ``tolerance`` of its value there.

    Parameters
    ----------
    first, second
        Two signals of one length. NaN marks gaps.
    rate, frequency, bandwidth
        The sampling rate, and the centre and the width of the band, in Hz.
    tolerance
        In degrees, below 90.

    References
    ----------
    Ermolova et al. (2021), Brain Stimulation 14, 404-406.
    """
    a, b = as_signal(first), as_signal(second)
    if len(a) != len(b):
        raise InputError(f"the two signals must have one length; got {len(a)} and {len(b)} samples.")
    if not 0 < tolerance < 90:
        raise InputError(f"tolerance must lie between 0 and 90 degrees; got {tolerance:g}.")
    stretches = [(i / rate, a[i:j], b[i:j]) for i, j in true_spans(np.isfinite(a + b))]
    return measure(band_phases(stretches, rate, frequency, bandwidth), tolerance)


def band_phases(
    stretches: Iterable[tuple[float, NDArray, NDArray]], rate: float, frequency: float, bandwidth: float
) -> Phases:
    """Filter gapless stretches, each its start in s and the two signals."""
    band, margin = (frequency - bandwidth / 2, frequency + bandwidth / 2), 3 / bandwidth
    require_band(band, rate, "band around the peak")
    times, angles, seconds = [], [], 0.0
    for start, *signals in stretches:
        if len(signals[0]) / rate > 2 * margin + 1 / frequency:
            banks = [
                FilterBank(x, rate, output_rate=_SAMPLES_PER_CYCLE * frequency, margin=margin)
                for x in signals
            ]
            angles.append(np.unwrap([np.angle(bank.analytic(band, order=_ORDER)) for bank in banks]))
            times.append(start + banks[0].times)
            seconds += len(banks[0].times) * banks[0].step
    require_cycles(seconds, frequency, LEAST_CYCLES)
    edges = np.cumsum([0, *map(len, times)])
    return Phases(np.concatenate(times), np.hstack(angles), edges, seconds / edges[-1], frequency)


def measure(phases: Phases, tolerance: float) -> Dwell:
    """The dwell time around every instant."""
    difference = phases.angles[0] - phases.angles[1]
    first, last = steady_extent(_separated(difference, phases.edges), np.radians(tolerance))
    return Dwell(
        times=phases.times,
        cycles=(last - first + 1) * phases.step * phases.frequency,
        censored=np.isin(first, phases.edges) | np.isin(last + 1, phases.edges),
        difference=(difference + np.pi) % (2 * np.pi) - np.pi,
        frequency=phases.frequency,
    )


def surrogate_cycles(
    phases: Phases, chosen: NDArray[np.bool_], tolerance: float, *, surrogates: int, seed: int
) -> NDArray[np.float64]:
    """Dwell times in cycles at up to 4,000 of the ``chosen`` instants: first the data's, then each surrogate's.

    A surrogate shifts the second signal circularly within the chosen time. Each signal keeps its own rhythm
    there, and only their relation is lost. So that all rows are comparable, the ends of the chosen stretches
    end a dwell in every row.
    """
    kept = np.flatnonzero(chosen)
    edges = np.unique(
        [0, len(kept), *(np.flatnonzero(np.diff(kept) > 1) + 1), *np.searchsorted(kept, phases.edges)]
    )
    steps = np.diff(phases.angles[:, kept], prepend=0.0)
    # Across a join the phase runs on evenly, so that a shifted join is no phase slip.
    steps[:, edges[:-1]] = 2 * np.pi * phases.frequency * phases.step
    least = int(_LEAST_SHIFT * len(kept))
    shifts = np.random.default_rng(seed).integers(least, len(kept) - least, surrogates)
    at = np.linspace(0, len(kept) - 1, min(_SURROGATE_INSTANTS, len(kept) // 8)).astype(np.intp)
    lengths = np.empty((surrogates + 1, len(at)))
    for row, shift in zip(lengths, [0, *shifts], strict=True):
        drift = steps[0] - np.roll(steps[1], shift)
        drift[edges[:-1]] = 2 * np.pi
        first, last = steady_extent(np.cumsum(drift), np.radians(tolerance), at=at)
        row[:] = last - first + 1
    return lengths * phases.step * phases.frequency


def steady_extent(
    values: NDArray, tolerance: float, *, at: NDArray[np.intp] | None = None
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each sample, or each in ``at``, the first and last of the run within ``tolerance`` of its value.

    Minima and maxima over blocks of 1, 2, 4, … samples let every run grow in halving strides, all at once.
    """
    at = np.arange(len(values)) if at is None else at
    walled = np.concatenate([[np.inf], values, [np.inf]])
    levels = [(walled, walled)]  # entry i of level k covers walled[i : i + 2**k]
    while (size := 2 ** (len(levels) - 1)) < len(levels[-1][0]):
        low, high = levels[-1]
        low, high = np.minimum(low[:-size], low[size:]), np.maximum(high[:-size], high[size:])
        if not np.any(high <= low + 2 * tolerance):
            break
        levels.append((low, high))
    centre, first, last = values[at], at + 1, at + 1
    for power, (low, high) in reversed(list(enumerate(levels))):
        for end, start, stride in ((first, first - 2**power, -(2**power)), (last, last + 1, 2**power)):
            # A block that is clipped to the array holds a wall, so it fails as it should.
            above, below = high.take(start, mode="clip") - centre, centre - low.take(start, mode="clip")
            end += stride * ((above <= tolerance) & (below <= tolerance))
    return first - 1, last - 1


def _separated(difference: NDArray, edges: NDArray[np.intp]) -> NDArray[np.float64]:
    """The stretches, each moved to start a full turn from the end of the one before, so no run joins two."""
    parts, end = [], 0.0
    for a, b in pairwise(edges):
        parts.append(difference[a:b] - difference[a] + end + 2 * np.pi)
        end = parts[-1][-1]
    return np.concatenate(parts)
