"""Averages of trials, and what is measured on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import signal

from lfp.evoked.conditions import trial_conditions
from lfp.evoked.settings import EvokedSettings, parse_windows
from lfp.inputs import Trials, load_trials
from lfp.recordings.model import Array
from lfp.trials.windows import within
from neurotally.errors import InputError

WINDOW = (-0.2, 0.5)
MIN_RATE = 5000.0  # keeps everything up to 2 kHz


@dataclass
class Averages:
    """``waves`` holds channels × samples for each condition; ``windows`` holds "response" and the components."""

    trials: Trials
    times: Array
    waves: dict[str, Array]
    counts: dict[str, int]
    baseline: tuple[float, float] | None
    windows: dict[str, tuple[float, float]]


def average(source: Any, settings: EvokedSettings) -> Averages:
    """Load the trials, average each condition, and subtract the baseline."""
    trials = load_trials(source, settings, window=WINDOW, min_rate=MIN_RATE)
    cut, pulsed = trials.single(), bool(settings.pulses or settings.pulse_table)
    times, conditions = cut.times, trial_conditions(source, trials, settings)
    response = settings.response or (max(0.02 if pulsed else 0.0, times[0]), times[-1])
    windows = {"response": (float(response[0]), float(response[1]))} | parse_windows(settings.components)
    for name, span in windows.items():
        within(times, span, f"the window '{name}'", trials.path)
    baseline = _baseline(trials, times, settings, pulsed)
    waves, counts = {}, {}
    for name in in_order(conditions.unique()):
        chosen = trials.table.index.isin(conditions.index[conditions == name])
        wave = cut.data.mean(axis=0, where=chosen[:, None, None])
        if baseline:
            wave -= wave[:, within(times, baseline, "--baseline", trials.path)].mean(axis=1, keepdims=True)
        if settings.detrend:
            after = times > (settings.pulse_window[1] if pulsed else 0)
            wave[:, after] = signal.detrend(wave[:, after])
        waves[name], counts[name] = wave, int(chosen.sum())
    return Averages(trials, times, waves, counts, baseline, windows)


def in_order(labels: Any) -> list[str]:
    """Numbers by size, then words as the alphabet has them."""
    numbers = pd.to_numeric(pd.Series(list(labels), dtype=str), errors="coerce").fillna(np.inf)
    return [label for _, label in sorted(zip(numbers, labels, strict=True))]


def global_field_power(wave: ArrayLike) -> Array:
    """Global mean field power of channels × samples: the standard deviation across channels.

    References
    ----------
    Lehmann and Skrandies (1980), Electroencephalogr Clin Neurophysiol 48:609.
    """
    return np.std(np.asarray(wave, dtype=float), axis=0)


def field_power_peaks(power: Array, times: Array, span: tuple[float, float]) -> Any:
    """The samples in ``span`` at which the field power peaks by at least 5% of its largest value there."""
    inside = (times >= span[0]) & (times <= span[1])
    peaks = signal.find_peaks(power, prominence=0.05 * power[inside].max())[0]
    return peaks[inside[peaks]]


def bin_means(waves: Array, times: Array, span: tuple[float, float], width: float) -> tuple[Array, Array]:
    """The starts of the whole bins in ``span`` that hold a sample, and the mean in each along the last axis."""
    step = times[1] - times[0]
    count = int((span[1] + step - span[0]) / width + 1e-6)
    edges = np.round(span[0] + width * np.arange(count + 1), 9).astype(np.float64)
    bounds = np.searchsorted(times, edges - 1e-3 * step)
    filled = np.flatnonzero(np.diff(bounds))
    sums = np.cumsum(np.insert(waves, 0, 0, axis=-1), axis=-1)
    return edges[filled], (sums[..., bounds[filled + 1]] - sums[..., bounds[filled]]) / np.diff(bounds)[
        filled
    ]


def _baseline(
    trials: Trials, times: Array, settings: EvokedSettings, pulsed: bool
) -> tuple[float, float] | None:
    if not settings.subtract_baseline or settings.baseline:
        return settings.baseline if settings.subtract_baseline else None
    if len(trials.table) + len(trials.dropped) == 1 and not trials.single().onsets.any():
        trials.notes.append("The file was taken to be an average already, so no baseline was subtracted.")
        return None
    start, end = (-0.07, -0.01) if pulsed else (-0.2, 0.0)
    if times[0] >= end:
        raise InputError(
            "its trials have no time before the event. Give --baseline, or --no-subtract-baseline.",
            trials.path,
        )
    return max(start, float(times[0])), end
