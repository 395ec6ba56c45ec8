"""Where the transients are: detected in a channel, or at the user's marks."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage, signal, stats

from lfp.recordings.channels import match_channel
from lfp.recordings.model import Recording
from lfp.rhythms import periods, spans
from lfp.spikes.settings import SpikeSettings
from lfp.trials.onsets import on_recording_clock, select_events
from neurotally.errors import InputError, listing, suggest
from neurotally.tables.read import read_table

MARK_REACH_S = 0.05  # a mark is moved to the sharpest peak within this
SINGLE_S = 2.0  # a shorter record has no background to speak of, and is taken to hold one transient

_SIGNS = {"either": (1, -1), "positive": (1,), "negative": (-1,)}
_SIDES_S = 0.2
_APART_S = 0.2  # within this, only the sharpest peak is a transient; the others are its troughs
_AFTER_SLOW_S = 0.6  # within this, a peak that is under half as sharp is part of the after-slow wave
_SHARPNESS_S = 0.01


class Peak(NamedTuple):
    """A peak's sample, its direction, its height above both sides, and its curvature."""

    sample: int
    sign: int
    height: float
    sharpness: float


def find_peaks(samples: NDArray, rate: float, polarity: str, *, least: float = 0.0) -> list[Peak]:
    """The peaks that stand at least ``least`` above both their sides within 100 ms, sharpest first."""
    curvature = -np.diff(ndimage.gaussian_filter1d(samples, _SHARPNESS_S * rate, mode="nearest"), 2)
    peaks = []
    for sign in _SIGNS[polarity]:
        places, about = signal.find_peaks(sign * samples, prominence=least, wlen=max(_SIDES_S * rate, 3))
        peaks += [
            Peak(int(place), sign, height, sign * curvature[place - 1])
            for place, height in zip(places, about["prominences"], strict=True)
        ]
    return sorted(peaks, key=lambda peak: -peak.height * max(peak.sharpness, 0))


def background(stretches: list[NDArray], rate: float) -> float:
    """The robust SD of a channel between 5 and 70 Hz, where sharp components have their energy."""
    band = signal.butter(2, (5, min(70, 0.45 * rate)), "bandpass", fs=rate, output="sos")
    filtered = np.concatenate([signal.sosfiltfilt(band, samples) for samples in stretches])
    return max(float(stats.median_abs_deviation(filtered, scale="normal")), 1e-3 * np.abs(filtered).max())


def detect(samples: NDArray, rate: float, polarity: str, least: float) -> list[Peak]:
    """The transients of a gapless stretch, in order of time."""
    needed = np.zeros(len(samples))  # the sharpness that a peak needs, beside those that are already taken
    found, apart = [], round(_APART_S * rate)
    for peak in find_peaks(samples, rate, polarity, least=least):
        if peak.sharpness > needed[peak.sample]:
            found.append(peak)
            after = needed[peak.sample : peak.sample + round(_AFTER_SLOW_S * rate)]
            np.maximum(after, peak.sharpness / 2, out=after)
            needed[max(peak.sample - apart, 0) : peak.sample + apart] = np.inf
    return sorted(found)


def nearest_peak(samples: NDArray, rate: float, polarity: str, marked: int) -> Peak | None:
    """The peak that a mark means."""
    first = max(marked - round(_SIDES_S * rate), 0)
    for peak in find_peaks(samples[first : marked + round(_SIDES_S * rate)], rate, polarity):
        if abs(first + peak.sample - marked) <= MARK_REACH_S * rate:
            return peak._replace(sample=first + peak.sample)
    return None


def read_marks(recording: Recording, settings: SpikeSettings, notes: list[str]) -> pd.DataFrame | None:
    """Each mark's ``time`` in s and its ``channel`` ("" if any will do); ``None`` if none are given."""
    parts = []
    if settings.event:
        parts.append(select_events(recording, settings.event)[["time"]].assign(channel=""))
    if settings.marks:
        parts.append(_marks_table(settings.marks, recording, notes))
    if not parts:
        return None
    marks = pd.concat(parts).drop_duplicates().sort_values("time", kind="stable", ignore_index=True)
    recorded = periods.recorded_spans(recording)
    outside = marks["time"][~spans.contains(spans.merge([recorded[0, 0], recorded[-1, 1]]), marks["time"])]
    if len(outside):
        raise InputError(
            f"covers {recorded[0, 0]:g} to {recorded[-1, 1]:g} s, and the marks at {listing(outside)} s lie outside "
            "it. Check that they belong to this recording, and are in s.",
            recording.path,
        )
    return marks


def _marks_table(path: Path, recording: Recording, notes: list[str]) -> pd.DataFrame:
    aliases = {"time": ["time_s", "time (s)", "t_peak_s", "onset"], "channel": ["electrode"]}
    table = read_table(path, required=["time"], numeric=["time"], aliases=aliases)
    if table["time"].isna().any():
        raise InputError(f"line {listing(table.index[table['time'].isna()])} has no time. Fill it in.", path)
    channels = []
    for line, name in table.get("channel", pd.Series("", table.index)).items():
        index = match_channel(recording.names, name) if name else None
        if name and index is None:
            raise InputError(
                f"line {line}: '{name}' is not an analysed channel. {suggest(name, recording.names)}", path
            )
        channels.append("" if index is None else recording.names[index])
    return pd.DataFrame(
        {"time": on_recording_clock(table["time"].to_numpy(), recording, notes), "channel": channels}
    )
