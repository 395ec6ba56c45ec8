"""The causal phase estimator, as an object that is fed samples."""

import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lfp.phase.gates import Gates, Hold, Limit, RecentRange, trailing
from lfp.phase.predictor import Predictor
from lfp.rhythms.filtering import Band
from neurotally.errors import InputError

_STEP_RATE = 250.0
_RANGE_S, _RANGE_FACTOR = 0.1, 5.0
_BLINK_S, _BLINK_HOLD_S = 0.05, 0.7


@dataclass(frozen=True)
class Estimates:
    """One entry for each step, about every 4 ms.

    Attributes
    ----------
    time
        Of the step's last sample, in s. The estimate is for that instant, and uses nothing later.
    signal
        The spatially filtered signal, averaged over the step.
    phase
        In degrees: 0 at a peak, ±180 at a trough. NaN until the first window of 1.024 s is full, and while
        it is flat or holds a NaN.
    amplitude, instability
        What the gates judge; see `Gates`.
    strong, stable, clean
        Whether the gates of amplitude, of phase stability and of artifacts and blinks are open.
    trigger
        Whether all gates are open, the phase is on target and the refractory time is over.
    """

    time: NDArray[np.float64]
    signal: NDArray[np.float64]
    phase: NDArray[np.float64]
    amplitude: NDArray[np.float64]
    instability: NDArray[np.float64]
    strong: NDArray[np.bool_]
    stable: NDArray[np.bool_]
    clean: NDArray[np.bool_]
    trigger: NDArray[np.bool_]

    @classmethod
    def join(cls, parts: list["Estimates"]) -> "Estimates":
        """Several, one after another."""
        if len(parts) == 1:
            return parts[0]
        if not parts:
            values, flags = np.empty(0), np.empty(0, dtype=bool)
            return cls(values, values, values, values, values, flags, flags, flags, flags)
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))


class PhaseEstimator:
    """Estimates the present phase of a rhythm from past samples alone, and says when it would trigger.

    It drives no stimulator. How the samples are divided among calls to `push` makes no difference.

    Parameters
    ----------
    rate
        Of the samples, in Hz. They are averaged in steps of about 4 ms.
    band
        Of the rhythm, in Hz.
    target
        The phase to trigger on, in degrees: 0 is a peak and 180 a trough.
    weights
        The spatial filter: one weight for each channel. By default there is a single channel.
    gates
        By default all follow the signal, and triggers are at least 1 s apart.

    Attributes
    ----------
    step_rate
        Estimates per second.
    delay
        How far ``Estimates.signal`` lags behind ``Estimates.time``, in s. The phase makes up for it.

    References
    ----------
    Gordon et al. (2021), Prefrontal theta-phase synchronized brain stimulation, Front. Hum. Neurosci.
    """

    def __init__(
        self,
        rate: float,
        *,
        band: Band = (5.0, 8.0),
        target: float = 180.0,
        weights: ArrayLike = (1.0,),
        gates: Gates | None = None,
    ) -> None:
        self._rate, self._gates = rate, gates or Gates()
        self._factor = max(round(rate / _STEP_RATE), 1)
        self.step_rate = rate / self._factor
        self.delay = (self._factor - 1) / 2 / rate
        self._predictor = Predictor(self.step_rate, band, lead=self.delay)
        # The target is one step's advance wide at the top of the band: no cycle slips through between two steps.
        self._span = 360 * band[1] / self.step_rate
        self._earliest = target - self._span / 2
        self._weights = np.asarray(weights, dtype=float)
        self._used = np.flatnonzero(self._weights)
        if self._weights.ndim != 1 or not len(self._used) or not np.isfinite(self._weights).all():
            raise InputError("weights must be one finite number for each channel, and not all 0.")
        self._shares = self._weights[self._used] / self._factor
        self._pairs = np.array(self._gates.blink_pairs, dtype=int).reshape(-1, 2).T
        self._amplitude = Limit(self._gates.min_amplitude)
        self._instability = Limit(self._gates.max_instability)
        self._range = Limit(self._gates.max_range, _RANGE_FACTOR)
        self._last_trigger = -np.inf
        self.restart(0.0)

    def restart(self, time: float) -> None:
        """Go on after a gap: the next sample is at ``time`` s. The limits learnt so far are kept."""
        self._start, self._steps = time, 0
        self._pending = np.empty((0, len(self._weights)))
        self._window = np.full(self._predictor.length - 1, np.nan)
        self._ranges = RecentRange(len(self._used), round(_RANGE_S * self.step_rate))
        self._eyes = RecentRange(self._pairs.shape[1], max(round(_BLINK_S * self.step_rate), 2))
        self._artifact = Hold(self._predictor.length)
        self._blink = Hold(round(_BLINK_HOLD_S * self.step_rate))

    def push(self, samples: ArrayLike) -> Estimates:
        """Take the next samples (channels × samples; 1-D for one channel), and give the steps they complete."""
        new = np.atleast_2d(np.asarray(samples, dtype=float))
        if new.ndim != 2 or len(new) != len(self._weights):
            raise InputError(
                f"samples must be {len(self._weights)} channels × samples; got shape {new.shape}."
            )
        data = np.empty((len(self._pending) + new.shape[1], len(new)))
        np.concatenate([self._pending, new.T], out=data)
        data[np.isinf(data)] = np.nan
        count, second = len(data) // self._factor, round(self.step_rate)
        self._pending = data[count * self._factor :].copy()
        blocks, parts = data[: count * self._factor].reshape(count, self._factor, len(new)), []
        while len(blocks):
            room = second - self._steps % second
            parts.append(self._advance(blocks[:room]))
            blocks = blocks[room:]
            if self._steps % second == 0:
                for limit in (self._amplitude, self._instability, self._range):
                    limit.update()
        return Estimates.join(parts)

    def _advance(self, blocks: NDArray) -> Estimates:
        """Take steps × the raw samples of a step × channels, all within one second of the limits."""
        numbers = np.arange(self._steps, self._steps + len(blocks))
        self._steps += len(blocks)
        time = self._start + (numbers * self._factor + (self._factor - 1)) / self._rate
        used = blocks if len(self._used) == blocks.shape[2] else blocks.take(self._used, axis=2)
        signal = np.vecdot(used.sum(axis=1), self._shares)
        series = np.concatenate([self._window, signal])
        self._window = series[len(signal) :]
        analytic, instability = self._predictor(trailing(series, self._predictor.length))
        flat = analytic == 0
        analytic[flat] = instability[flat] = np.nan
        phase, amplitude = np.degrees(np.arctan2(analytic.imag, analytic.real)), np.abs(analytic)
        self._amplitude.observe(amplitude)
        self._instability.observe(instability)
        strong, stable = amplitude >= self._amplitude.value, instability <= self._instability.value
        clean = self._clean(blocks, used, numbers)
        trigger = strong & stable & clean & ((phase - self._earliest) % 360 <= self._span)
        for index in trigger.nonzero()[0]:
            trigger[index] = time[index] - self._last_trigger >= self._gates.refractory - 1e-9
            if trigger[index]:
                self._last_trigger = time[index]
        return Estimates(time, signal, phase, amplitude, instability, strong, stable, clean, trigger)

    def _clean(self, blocks: NDArray, used: NDArray, numbers: NDArray) -> NDArray[np.bool_]:
        size = self._ranges(used).max(axis=1)
        self._range.observe(size)
        shut = self._artifact(numbers, size > self._range.value) | math.isnan(self._range.value)
        if self._pairs.size:
            swings = self._eyes(blocks.take(self._pairs[0], axis=2) - blocks.take(self._pairs[1], axis=2))
            shut |= self._blink(numbers, swings.sum(axis=1) > self._gates.max_blink)
        return ~shut
