"""The conditions under which an estimate may become a trigger."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_HISTORY_S = 60
_SETTLING_S = 5
_THINNING = 5


@dataclass(frozen=True, kw_only=True)
class Gates:
    """Gordon et al.'s conditions for a trigger.

    A limit of None follows the signal, where the paper's operator adjusted it by hand: it is set each second
    from the median of the past minute, and keeps its gate shut for the first 5 s.

    Attributes
    ----------
    min_amplitude
        The least estimated amplitude of the rhythm. None is the median; 0 opens the gate.
    max_instability
        The largest mean squared change of instantaneous frequency between 16 ms steps of the last 0.5 s, in
        Hz². None is the median; infinity opens the gate.
    max_range
        The largest peak-to-peak amplitude within 100 ms, on any channel with a weight, anywhere in the window
        of the estimate. None is five times the median; infinity opens the gate.
    blink_pairs, max_blink
        Pairs of channel indices around the eyes. When the ranges of their differences within 50 ms add up to
        more than ``max_blink`` µV, triggers stop for 0.7 s.
    refractory
        The least time between triggers, in s.
    """

    min_amplitude: float | None = None
    max_instability: float | None = None
    max_range: float | None = None
    blink_pairs: tuple[tuple[int, int], ...] = ()
    max_blink: float = 250.0
    refractory: float = 1.0


class Limit:
    """A fixed limit or, for None, a multiple of the median of past seconds; NaN until there are enough."""

    def __init__(self, fixed: float | None, factor: float = 1.0) -> None:
        self.value = np.nan if fixed is None else fixed
        self._follows, self._factor = fixed is None, factor
        self._current: list[float] = []
        self._past: deque[NDArray] = deque(maxlen=_HISTORY_S)

    def observe(self, values: NDArray) -> None:
        """Note values of the current second."""
        if self._follows:
            self._current += values.tolist()

    def update(self) -> None:
        """End the current second."""
        values, self._current = np.array(self._current[::_THINNING]), []
        if len(known := values[values > 0]):  # neither missing nor flat
            self._past.append(known)
        if len(known) and len(self._past) >= _SETTLING_S:
            past = np.concatenate(self._past)
            self.value = self._factor * float(np.partition(past, len(past) // 2)[len(past) // 2])


class RecentRange:
    """Each channel's peak-to-peak amplitude over the last ``steps`` steps."""

    def __init__(self, channels: int, steps: int) -> None:
        self._tail = np.full((steps - 1, 2 * channels), -np.inf)

    def __call__(self, blocks: NDArray) -> NDArray[np.float64]:
        """Steps × channels, from steps × the raw samples of a step × channels."""
        steps, _, channels = blocks.shape
        tops = np.concatenate([self._tail, np.concatenate([blocks, -blocks], axis=2).max(axis=1)])
        self._tail = tops[steps:]
        recent = trailing(tops, len(self._tail) + 1).max(axis=1)
        return recent[:, :channels] + recent[:, channels:]


class Hold:
    """Stays on for ``steps`` steps after each alarm."""

    def __init__(self, steps: int) -> None:
        self._steps, self._until = steps, -1

    def __call__(self, numbers: NDArray, alarms: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether it is on at these step numbers."""
        if not np.count_nonzero(alarms):
            return numbers <= self._until
        until = np.maximum.accumulate(np.where(alarms, numbers + self._steps, self._until))
        self._until = int(until[-1])
        return numbers <= until


def trailing(values: NDArray, length: int) -> NDArray:
    """A view of a contiguous array as all its windows of ``length`` rows: windows × rows × the rest.

    `sliding_window_view` does the same, but its checks would take much of a real-time step.
    """
    shape = (len(values) - length + 1, length, *values.shape[1:])
    return np.ndarray(shape, values.dtype, values, strides=(values.strides[0], *values.strides))
