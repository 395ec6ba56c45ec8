"""Everything that is measured of one transient: its shape, its class and its high-frequency activity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from lfp.spikes.waves import (
    LONGEST_APICAL_S,
    AfterSlow,
    Apical,
    find_after_slow,
    find_apical,
    with_time_constant,
)

CLASSES = ("spike", "sharp wave", "sharp transient")
UNCLASSIFIED = "unclassified"
REVIEW_TIME_CONSTANT_S = 0.3  # under which the paper classifies
HFA_INTERVALS_S = {40: 0.03, 80: 0.015}  # the longest time between two peaks, by the filter's cut-off in Hz

_SPIKE_S = (0.02, 0.07)
_HFA_WINDOW_S, _HFA_BASELINE_S = 0.05, 2.5


@dataclass(frozen=True)
class Transient:
    """One measured transient.

    Attributes
    ----------
    start, rate, sign, samples
        The signal around it, which begins at ``start`` s and is multiplied by ``sign`` so that its peak is up.
    apical
        Its sharp component in ``samples``.
    after_slow
        By time constant; ``None`` where the record ends too soon.
    slow_ratio
        The after-slow wave's height over the sharp peak's, both from the onset, under 0.3 s.
    hfa
        By cut-off, whether there is high-frequency activity; NaN if that cannot be told.
    """

    channel: str
    start: float
    rate: float
    sign: int
    samples: NDArray
    apical: Apical
    after_slow: dict[float, AfterSlow | None]
    slow_ratio: float
    hfa: dict[int, float]

    @property
    def seconds(self) -> float:
        """How long its sharp component lasts."""
        return (self.apical.end - self.apical.onset) / self.rate

    @property
    def is_sharp(self) -> bool:
        """Whether that is within the 20 to 200 ms of the definitions."""
        return _SPIKE_S[0] <= self.seconds <= LONGEST_APICAL_S

    @property
    def kind(self) -> str:
        """The paper's class. An after-slow wave over half the sharp peak's height makes it epileptiform."""
        if np.isnan(self.slow_ratio) or not self.is_sharp:
            return UNCLASSIFIED
        return CLASSES[2 if self.slow_ratio <= 0.5 else 0 if self.seconds < _SPIKE_S[1] else 1]

    def time(self, sample: int) -> float:
        """The time of one of its samples, in s."""
        return self.start + sample / self.rate


def measure_transient(
    samples: NDArray,
    rate: float,
    peak: int,
    *,
    sign: int,
    time_constants: Sequence[float],
    recorded: float | None = None,
    start: float = 0.0,
    channel: str = "",
) -> Transient | None:
    """Measure the transient that peaks at a sample of a gapless, high-cut signal; ``None`` if it has no feet."""
    # Five time constants of the past are all that a display remembers.
    first = max(peak - round(max(5 * max(time_constants), _HFA_BASELINE_S) * rate), 0)
    near = sign * samples[first : peak + round(_HFA_BASELINE_S * rate)]
    apical = find_apical(near, rate, peak - first)
    if apical is None:
        return None
    waves, ratio = {}, float("nan")
    for seconds in {*time_constants, REVIEW_TIME_CONSTANT_S}:
        shown = with_time_constant(near, rate, seconds, recorded=recorded)
        waves[seconds] = wave = find_after_slow(shown, rate, apical.end)
        height = shown[apical.onset : apical.end].max() - shown[apical.onset]
        if seconds == REVIEW_TIME_CONSTANT_S and wave and height > 0:
            ratio = max(wave.levels[1] - shown[apical.onset], 0) / height if wave.area else 0.0
    hfa = {cut: _has_fast_activity(sign * near, rate, apical.peak, cut) for cut in HFA_INTERVALS_S}
    # Only what the figure shows is kept, as there may be thousands.
    skip = max(apical.peak - round(0.4 * rate), 0)
    return Transient(
        channel,
        start + (first + skip) / rate,
        rate,
        sign,
        near[skip : apical.peak + round(1.2 * rate)].copy(),
        Apical(apical.onset - skip, apical.peak - skip, apical.end - skip),
        {seconds: _shifted(waves[seconds], skip) for seconds in time_constants},
        ratio,
        hfa,
    )


def _shifted(wave: AfterSlow | None, by: int) -> AfterSlow | None:
    return wave and replace(wave, start=wave.start - by, peak=wave.peak - by, end=wave.end - by)


def _has_fast_activity(samples: NDArray, rate: float, peak: int, cut: int) -> float:
    """Whether two negative peaks in a row pass 2 SDs of the baseline, within 50 ms of the sharp peak."""
    lag = np.abs(np.arange(len(samples)) - peak) / rate
    baseline = (lag > 4 * _HFA_WINDOW_S) & (lag <= _HFA_BASELINE_S)
    if rate < 3 * cut or baseline.sum() < 0.5 * rate:
        return float("nan")
    fast = -signal.sosfiltfilt(signal.butter(4, cut, "highpass", fs=rate, output="sos"), samples)
    peaks = signal.find_peaks(fast, height=2 * fast[baseline].std())[0]
    paired = np.diff(peaks) < HFA_INTERVALS_S[cut] * rate
    return float((paired & (np.minimum(lag[peaks[:-1]], lag[peaks[1:]]) <= _HFA_WINDOW_S)).any())
