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
        self._current: list[NDArray] = []
        self._past: deque[NDArray] = deque(maxlen=_HISTORY_S)

    def observe(self, values: NDArray) -> None:
        """Note values of the current second."""
        if self._follows:
            self._current.append(values)

    def update(self) -> None:
        """End the current second."""
        if not self._current:
            return
        values, self._current = np.concatenate(self._current)[::_THINNING], []
        if (finite := np.isfinite(values)).any():
            self._past.append(values[finite])
        if len(self._past) >= _SETTLING_S:
            self.value = self._factor * float(np.median(np.concatenate(self._past)))


class RecentRange:
    """Each channel's peak-to-peak amplitude over the last ``steps`` steps."""

    def __init__(self, channels: int, steps: int) -> None:
        self._tail = np.full((2, channels, steps - 1), -np.inf)

    def __call__(self, blocks: NDArray) -> NDArray[np.float64]:
        """Channels × steps, from channels × steps × the raw samples of a step."""
        count, kept = blocks.shape[1], self._tail.shape[2]
        tops = np.concatenate([self._tail, [blocks.max(axis=2), -blocks.min(axis=2)]], axis=2)
        self._tail = tops[..., count:]
        return trailing(tops, kept + 1).max(axis=-1).sum(axis=0)


class Hold:
    """Stays on for ``steps`` steps after each alarm."""

    def __init__(self, steps: int) -> None:
        self._steps, self._last = steps, -np.inf

    def __call__(self, numbers: NDArray, alarms: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether it is on at these step numbers."""
        last = np.maximum.accumulate(np.where(alarms, numbers, self._last))
        self._last = last[-1]
        return numbers - last <= self._steps


def trailing(values: NDArray, length: int) -> NDArray:
    """A view of all windows of ``length`` along the last axis of a contiguous array.

    It is `sliding_window_view` without the checks, which would take a third of a real-time step.
    """
    shape = (*values.shape[:-1], values.shape[-1] - length + 1, length)
    return np.ndarray(shape, values.dtype, values, strides=(*values.strides, values.strides[-1]))
