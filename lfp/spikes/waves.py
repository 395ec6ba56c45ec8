"""Half-waves and the after-slow wave of one transient (Sultana et al., 2021). Its sharp peak points up here."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

LONGEST_APICAL_S = 0.2
SLOW_PEAK_S = 0.45  # the after-slow wave peaks within this time of the sharp component's end

_SLOW_SMOOTHING_S = 0.015
_SLOW_FALL_S = 0.6
_LEVEL = 0.03  # a fall that has slowed to this share of its steepest has ended


def high_cut(samples: NDArray, rate: float, cut: float) -> NDArray[np.float64]:
    """The signal without what lies above ``cut`` Hz, so that wideband noise adds nothing to an amplitude."""
    if rate < 2.5 * cut:
        return np.asarray(samples, dtype=float)
    return signal.sosfiltfilt(signal.butter(2, cut, fs=rate, output="sos"), samples)


def with_time_constant(
    samples: NDArray, rate: float, seconds: float, *, recorded: float | None = None
) -> NDArray[np.float64]:
    """The signal as an amplifier with this time constant would show it: a causal first-order high-pass."""
    zero = 0.0 if recorded is None else 1 / recorded
    numerator, denominator = signal.bilinear([1, zero], [1, 1 / seconds], rate)
    rest = np.median(samples[: max(round(min(seconds, 0.5) * rate), 1)])  # as if it had been there for ever
    return signal.lfilter(numerator, denominator, samples - rest)


def foot(side: NDArray, look: int, least: float) -> int | None:
    """Where a wave that falls from ``side[0]`` ends, or ``None`` if it is still falling at the last sample.

    That is the first low point, at least ``least`` below the peak, that the next ``look`` samples do not undercut
    by much. So a notch in the slope does not end the wave, and a drifting baseline does not prolong it.
    """
    ahead = ndimage.minimum_filter1d(side, look + 1, mode="nearest", origin=-((look + 1) // 2))
    fall = side - ahead
    ended = (fall <= _LEVEL * np.maximum.accumulate(fall)) & (side[0] - side >= least)
    ended[0] = ended[-1] = False
    if not ended.any():
        return None
    first = int(ended.argmax())
    near = side[first : first + look + 1]
    # Where it is still sinking at the end of that stretch, it has only levelled off.
    return first if near.argmin() == len(near) - 1 else first + int(near.argmin())


@dataclass(frozen=True)
class Apical:
    """The sharp component, as sample numbers: half-wave 1 rises to ``peak``, and half-wave 2 falls to ``end``."""

    onset: int
    peak: int
    end: int

    def half_width(self, samples: NDArray) -> float:
        """Its width in samples at half of the rise; NaN if it does not fall that far."""
        level = (samples[self.peak] + samples[self.onset]) / 2
        width = 0.0
        for side in (samples[self.onset : self.peak + 1][::-1], samples[self.peak : self.end + 1]):
            below = np.flatnonzero(side < level)
            if not len(below):
                return float("nan")
            width += below[0] - (level - side[below[0]]) / (side[below[0] - 1] - side[below[0]])
        return width


def find_apical(samples: NDArray, rate: float, peak: int) -> Apical | None:
    """The low points on either side of a peak, or ``None`` if one is not within 200 ms."""
    reach, look = round(LONGEST_APICAL_S * rate), max(round(0.01 * rate), 1)
    sides = samples[max(peak - reach, 0) : peak + 1][::-1], samples[peak : peak + reach + 1]
    height = min(side[0] - side[: reach // 2 + 1].min() for side in sides)
    before, after = (foot(side, look, height / 2) for side in sides)
    return Apical(peak - before, peak, peak + after) if before and after and height > 0 else None


@dataclass(frozen=True)
class AfterSlow:
    """The slow wave that follows, with the polarity of the sharp peak.

    Attributes
    ----------
    start, peak, end
        Sample numbers: where the double tangent touches, and the top between. All are equal if there is no wave.
    levels
        The signal at those three.
    wave
        The signal from ``start`` to ``end``.
    area
        Between the wave and the tangent, in the signal's unit times s.
    """

    start: int
    peak: int
    end: int
    levels: tuple[float, float, float]
    wave: NDArray
    area: float


def find_after_slow(samples: NDArray, rate: float, trough: int) -> AfterSlow | None:
    """The wave that begins at ``trough``, or ``None`` if the record ends before the wave does."""
    wanted = round((SLOW_PEAK_S + _SLOW_FALL_S) * rate)
    tail, width = samples[trough : trough + wanted], _SLOW_SMOOTHING_S * rate
    if len(tail) < SLOW_PEAK_S * rate:
        return None
    # Mirrored through the trough, the sharp peak does not leak into the smoothing and the trough keeps its depth.
    pad = round(4 * width) + 1
    smooth = ndimage.gaussian_filter1d(np.pad(tail, pad, mode="reflect", reflect_type="odd"), width)[pad:-pad]
    tops, about = signal.find_peaks(smooth, prominence=0)
    early = tops < SLOW_PEAK_S * rate
    if not early.any():
        return AfterSlow(trough, trough, trough, (smooth[0],) * 3, tail[:1].copy(), 0.0)
    top = int(tops[early][about["prominences"][early].argmax()])
    fall = foot(smooth[top:], round(0.06 * rate), about["prominences"][early].max() / 2)
    if fall is None and len(tail) < wanted:
        return None
    start, end = double_tangent(smooth[: len(smooth) if fall is None else top + fall + 1], top)
    tangent = np.linspace(smooth[start], smooth[end], end - start + 1)
    wave = tail[start : end + 1].copy()
    area = float(np.trapezoid(wave - tangent) / rate)
    levels = (smooth[start], smooth[top], smooth[end])
    return AfterSlow(trough + start, trough + top, trough + end, levels, wave, max(area, 0.0))


def double_tangent(samples: NDArray, top: int) -> tuple[int, int]:
    """Where the line that lies under the signal touches it, once before ``top`` and once after."""
    start, end = int(samples[:top].argmin()), -1
    while True:  # each turn lowers the line under the top, so this ends
        later = np.arange(top + 1, len(samples))
        touched = int(later[((samples[later] - samples[start]) / (later - start)).argmin()])
        if touched == end:
            return start, end
        end = touched
        start = int(((samples[end] - samples[:top]) / (end - np.arange(top))).argmax())
