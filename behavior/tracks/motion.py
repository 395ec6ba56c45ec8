"""The motion index of tracked body parts: their speed, in percent of the body's length per second."""

from __future__ import annotations

import re
import warnings
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from behavior.spans import runs
from behavior.trace import Trace, Unscored
from behavior.tracks.read import Tracks, read_tracks, without_tracker
from behavior.video.companions import beginning_with, find_timestamps
from behavior.video.containers import is_video
from behavior.video.recording import open_recording, usual_step
from behavior.video.timestamps import read_timestamps
from neurotally.errors import InputError

_LIKELIHOOD = 0.6  # DeepLabCut's own default cut-off
_LAG = 0.1  # s
_JITTER = 0.5  # s, of the running median of each coordinate, which keeps a movement's onset sharp
_RANK = 0.85  # of the parts by speed: a moving head counts, and one jittering point does not
_LONGEST_GAP = 0.3  # s, over which a lost point is interpolated
_NOT_BODY = re.compile(r"tail(?!.*(base|root|start))|cable|tether|corner|arena|wall|cue|^led", re.IGNORECASE)


def track_traces(path: Path, *, rate: float | None, timestamps: Path | None) -> dict[str, Trace]:
    """The trace of each animal in a file of tracks, by its name there."""
    animals = read_tracks(path)
    times = _frame_times(path, len(animals[0].points), rate, timestamps)
    if not any(_body_length(_body_points(tracks)) > 0 for tracks in animals):
        raise InputError(
            "no two body parts are tracked, so the animal's size is unknown. Score the video.", path
        )
    return {tracks.name: track_trace(tracks, times) for tracks in animals}


def companions(path: Path) -> list[Path]:
    """The timestamp file or else the video beside a file of tracks, if there is one."""
    name = without_tracker(path.stem)
    videos = (file for file in beginning_with(name, path.parent) if file.stem == name and is_video(file))
    found = find_timestamps(path, name) or next(videos, None)
    return [found] if found else []


def _frame_times(path: Path, count: int, rate: float | None, timestamps: Path | None) -> NDArray[np.float64]:
    if rate:
        return np.arange(count) / rate
    source = timestamps or next(iter(companions(path)), None)
    if source is None:
        raise InputError("tracks do not store their frame rate. Give --rate HZ, or --timestamps FILE.", path)
    if not is_video(source):
        return read_timestamps(source, count)
    times = open_recording(source, parts="none").times
    if not count <= len(times) <= count + 2:
        raise InputError(f"has {count:,} frames, but {source.name} has {len(times):,}. Give --rate HZ.", path)
    return times[:count]


def track_trace(tracks: Tracks, times: NDArray[np.float64]) -> Trace:
    """The speed of the body's faster parts over 0.1 s, with the tracker's jitter filtered out."""
    step = usual_step(times)
    points = _body_points(tracks)
    length = _body_length(points)
    for part in points.transpose(1, 0, 2):
        _fill_gaps(part, times)
    points = _running_median(points, _JITTER / step)
    frames = np.arange(len(times))
    lag = max(round(_LAG / step), 1)
    earlier = np.maximum(frames - (lag - 1) // 2, 0).clip(max=len(times) - 2)
    later = np.minimum(earlier + lag, len(times) - 1)
    speeds = (
        np.linalg.norm(points[later] - points[earlier], axis=2) / (times[later] - times[earlier])[:, None]
    )
    seen = np.isfinite(speeds).sum(axis=1)
    enough = seen >= max(min(2, np.median(seen)), 1)
    rank = (_RANK * np.maximum(seen - 1, 0)).astype(int)
    fast = np.sort(speeds, axis=1)[frames, rank]
    motion = 100 * np.where(enough, fast, np.nan) / (length or np.nan)
    edges = np.append(times, times[-1] + step)
    reason = np.where(np.isnan(motion), Unscored.NOT_TRACKED, 0).astype(np.uint8)
    reason[np.diff(edges) > max(1, 3 * step)] = Unscored.NO_FRAMES
    facts = {"frames": len(times), "rate_hz": round(1 / step, 3), "body_length_px": round(length, 1)}
    return Trace(edges, np.where(reason > 0, np.nan, motion), reason, "tracks", (), facts)


def _body_points(tracks: Tracks) -> NDArray[np.float64]:
    """The trusted places of the body's parts, without the tail and the landmarks of the arena."""
    keep = [
        bool(re.search("base", name, re.IGNORECASE)) or not _NOT_BODY.search(name) for name in tracks.parts
    ]
    points = tracks.points[:, keep] if sum(keep) >= 2 else tracks.points
    return np.where((points[..., 2:] >= _LIKELIHOOD) & np.isfinite(points[..., :2]), points[..., :2], np.nan)


def _body_length(points: NDArray[np.float64]) -> float:
    """The usual distance between the two parts that lie farthest apart; 0 if none is known."""
    some = points[:: max(len(points) // 2000, 1)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # parts that are never seen together
        distances = np.nanmedian(np.linalg.norm(some[:, :, None] - some[:, None], axis=3), axis=0)
    return float(np.nan_to_num(distances).max())


def _fill_gaps(part: NDArray[np.float64], times: NDArray[np.float64]) -> None:
    for first, last in runs(np.isnan(part.sum(axis=1))):
        if first > 0 and last < len(times) and times[last] - times[first] <= _LONGEST_GAP:
            share = (times[first:last] - times[first - 1]) / (times[last] - times[first - 1])
            part[first:last] = part[first - 1] + share[:, None] * (part[last] - part[first - 1])


def _running_median(values: NDArray[np.float64], frames: float) -> NDArray[np.float64]:
    """Along the first axis, over the known values; what is unknown stays so."""
    half = int(frames / 2 + 1e-6)
    padded = np.pad(values, [(half, half)] + [(0, 0)] * (values.ndim - 1), mode="edge")
    windows = np.sort(sliding_window_view(padded, 2 * half + 1, axis=0), axis=-1)
    middle = np.isfinite(windows).sum(axis=-1, keepdims=True) // 2
    return np.where(np.isnan(values), np.nan, np.take_along_axis(windows, middle, axis=-1)[..., 0])
