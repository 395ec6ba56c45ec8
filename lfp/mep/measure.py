"""Amplitude, onset and background of single sweeps."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lfp.recordings.model import Array
from lfp.trials.windows import within
from neurotally.errors import InputError

_LEAD = 0.005  # s before the response window that give the level which the onset leaves


def measure_meps(
    sweeps: ArrayLike,
    times: ArrayLike,
    *,
    response: tuple[float, float] = (0.015, 0.060),
    background: tuple[float, float] = (-0.1, -0.005),
    path: Path | None = None,
) -> pd.DataFrame:
    """Measure motor evoked potentials in sweeps × samples.

    The onset is found backwards from the response's first large deflection, as the moment at which the sweep
    last left its resting level by three standard deviations of the background, or by 1% of the amplitude if
    that is more. Searching backwards keeps an early blip of noise from counting as the onset.

    Parameters
    ----------
    times
        Of the samples, in s from the pulse.
    response, background
        Windows in s. The background is used as far back as the sweeps go.
    path
        The file to name in errors.

    Returns
    -------
    DataFrame
        A row for each sweep: ``amplitude`` and ``background``, both peak to peak; ``responded``, which says
        that the first is more than twice the second; ``latency`` in ms, NaN without a response or when it began
        before the window; and ``clipped``, for a peak that stays level for 1 ms.

    References
    ----------
    Ogata et al. (2021), doi:10.3389/fnhum.2021.750329.
    """
    data, clock = np.atleast_2d(np.asarray(sweeps, dtype=float)), np.asarray(times, dtype=float)
    if data.ndim != 2 or clock.shape != data.shape[1:] or not np.isfinite(data).all():
        raise InputError("sweeps must be finite, as sweeps × samples, with one time for each sample.", path)
    if clock[0] >= background[1]:
        raise InputError(
            f"its sweeps start at {clock[0]:g} s, after the background. Check --tmin and --background.", path
        )
    rest = data[:, within(clock, (max(background[0], clock[0]), background[1]), "--background", path)]
    part = within(clock, response, "--response", path)
    lead = np.searchsorted(clock, max(response[0] - _LEAD, response[0] / 2))
    level = np.median(data[:, lead : part.start + 1], axis=1, keepdims=True)
    waves = data[:, part] - level
    amplitude, noise = np.ptp(waves, axis=1), np.ptp(rest, axis=1)
    responded = amplitude > 2 * noise
    thresholds = np.maximum(3 * rest.std(axis=1), 0.01 * amplitude)
    onsets = np.array([_onset(wave, clock[part], each) for wave, each in zip(waves, thresholds, strict=True)])
    plateau = max(3, round(0.001 / (clock[1] - clock[0])))
    peak = np.abs(waves) == np.abs(waves).max(axis=1, keepdims=True)
    return pd.DataFrame(
        {
            "amplitude": amplitude,
            "background": noise,
            "responded": responded,
            "latency": np.where(responded, 1000 * onsets, np.nan),
            "clipped": responded & (peak.sum(axis=1) >= plateau),
        }
    )


def _onset(wave: Array, times: Array, threshold: float) -> float:
    first = int(
        np.argmax(np.abs(wave) >= max(0.2 * np.abs(wave).max(), min(2 * threshold, np.abs(wave).max())))
    )
    rising = wave[: first + 1] * np.sign(wave[first])
    quiet = np.flatnonzero(rising < threshold)
    if not len(quiet) or quiet[-1] == first:
        return np.nan
    at = quiet[-1]
    return float(np.interp(threshold, rising[at : at + 2], times[at : at + 2]))
