"""From a file to the channels that an analysis asked for, cleaned and still unread."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lfp.preprocess.filters import decimate, notch
from lfp.recordings.channels import find_channel
from lfp.recordings.formats import read_streams
from lfp.recordings.model import UNKNOWN_UNIT, Hints, Recording, microvolts_per
from lfp.recordings.settings import RecordingSettings


def prepare(
    source: Any, settings: RecordingSettings, hints: Hints, *, channels: Sequence[str], min_rate: float | None
) -> Recording:
    """Open, scale, select, decimate and filter."""
    raw = read_streams(source, hints)[0]
    if raw.channels[0].unit == UNKNOWN_UNIT:
        if scale := microvolts_per(settings.unit):
            fetch = raw.fetch
            raw = replace(
                raw,
                channels=[replace(c, unit="uV") for c in raw.channels],
                fetch=lambda *a: fetch(*a) * scale,
            )
        else:
            raw = raw.noting(
                "The file does not state its unit, so amplitudes are in a.u. Give --unit for µV."
            )
    picks = [find_channel(raw.names, name, raw.path) for name in channels]
    recording = raw.pick(picks or [i for i, channel in enumerate(raw.channels) if channel.kind == "signal"])
    if min_rate:
        recording = decimate(recording, int(recording.rate / min_rate))
    return notch(recording, settings.notch) if settings.notch else recording
