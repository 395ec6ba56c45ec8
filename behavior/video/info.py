"""What ``neurotally info`` says about a video."""

from pathlib import Path
from typing import Any

import numpy as np

from behavior.video.containers import is_video
from behavior.video.recording import open_recording
from neurotally.analysis import Inspector


def describe(path: Path) -> dict[str, Any]:
    """Size, timing and condition, from the frames themselves; the header's rate is shown for comparison."""
    recording = open_recording(path)
    clip, steps = recording.clips[0], np.diff(recording.times)
    return {
        "kind": "video",
        "codec": clip.codec,
        "width_px": clip.width,
        "height_px": clip.height,
        "frames": len(recording.times),
        "duration_s": round(recording.duration, 3),
        "rate_hz": round(1 / recording.interval, 3),
        "header_rate_hz": clip.header_rate and round(clip.header_rate, 3),
        "longest_gap_s": round(float(steps.max()), 3),
        "times_from": recording.clock,
        "rotation_deg": clip.turns * 90,
        "interlaced": clip.interlaced,
        "parts": [part.path.name for part in recording.clips],
        "damage": recording.broken or None,
    }


INSPECTOR = Inspector(accepts=is_video, describe=describe, usual_analysis=lambda path: "freezing")
