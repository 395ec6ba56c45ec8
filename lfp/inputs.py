"""All that an analysis needs to read its input: the settings to inherit, and the calls that load it.

An analysis of continuous data inherits `RecordingSettings` and calls `load_continuous`; one of trials inherits
`TrialSettings` and calls `load_trials`. Both pass `accepts`, `sidecars` and `check` to their ``Analysis``, put
the loaded ``notes`` and ``info`` in their ``Outcome``, and begin their methods paragraph with `methods`.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from lfp.preprocess.describe import methods
from lfp.preprocess.pipeline import Selection, clean, select
from lfp.recordings.formats import accepts, companions
from lfp.recordings.loaded import Continuous, Segment, read_continuous
from lfp.recordings.model import Hints, Recording
from lfp.recordings.settings import Names, RecordingSettings, in_unit
from lfp.trials.cut import Aligned, Trials, cut_trials, place_all
from lfp.trials.onsets import find_onsets
from lfp.trials.pulse_times import AT_TRIALS, find_pulses
from lfp.trials.settings import TrialSettings
from lfp.trials.table import find_table, read_trials_table

__all__ = [
    "Aligned",
    "Continuous",
    "Names",
    "RecordingSettings",
    "Segment",
    "TrialSettings",
    "Trials",
    "accepts",
    "check",
    "in_unit",
    "load_continuous",
    "load_trials",
    "methods",
    "open_prepared",
    "sidecars",
]


def open_prepared(
    source: Any, settings: RecordingSettings, *, min_rate: float | None = None, channels: Sequence[str] = ()
) -> Recording:
    """The chosen channels, cleaned but not yet read: for their ``names`` and ``rate``, or to ``read`` in parts.

    The parameters are those of `load_continuous`.
    """
    table = _table(source, settings)
    selection, onsets = _select(source, settings, table, channels), None
    if isinstance(settings, TrialSettings) and AT_TRIALS in map(str.casefold, settings.pulses):
        onsets = find_onsets(selection.recording, settings, table)
    return clean(selection, settings, find_pulses(selection.recording, settings, onsets), min_rate)


def load_continuous(
    source: Any, settings: RecordingSettings, *, min_rate: float | None = None, channels: Sequence[str] = ()
) -> Continuous:
    """Load a whole recording, cleaned as the settings say.

    Parameters
    ----------
    source
        A file or folder, an array, or an MNE Raw, Epochs or Evoked object.
    min_rate
        Faster data is decimated as it is read, by a whole factor, to the lowest rate that is at least this.
        The result is flat up to 0.4 of its rate. Slower data is left as it is.
    channels
        Instead of ``settings.channel``: the channels of a montage, say, or one at a time to save memory.
    """
    return read_continuous(open_prepared(source, settings, min_rate=min_rate, channels=channels))


def load_trials(
    source: Any,
    settings: TrialSettings,
    *,
    window: tuple[float, float] = (-1.0, 1.0),
    pad: float = 0.0,
    min_rate: float | None = None,
    channels: Sequence[str] = (),
    table: pd.DataFrame | None = None,
) -> Trials:
    """Load trials, with their table kept in step.

    Parameters
    ----------
    source, min_rate, channels
        As for `load_continuous`.
    window
        The analysis's own default in s, for a continuous recording when ``settings.window`` is not given.
    pad
        Seconds to add on either side where the recording has them, for filters and wavelets.
    table
        Instead of the file ``settings.trials``.
    """
    table = _table(source, settings) if table is None else table
    selection = _select(source, settings, table, channels)
    onsets = find_onsets(selection.recording, settings, table)
    recording = clean(selection, settings, find_pulses(selection.recording, settings, onsets), min_rate)
    chosen = settings.window or (window if recording.trial_info is None else None)
    return cut_trials(recording, onsets, settings, window=chosen, pad=pad)


def sidecars(path: Path, settings: RecordingSettings) -> list[Path]:
    """The files beside a recording on which its results depend."""
    table = find_table(path) if isinstance(settings, TrialSettings) and settings.trials is None else None
    return companions(path) + ([table] if table else [])


def check(path: Path, settings: RecordingSettings) -> None:
    """Raise `InputError` if the header, the channels or the trials do not fit the settings."""
    table, onsets = _table(path, settings), None
    recording = _select(path, settings, table, ()).recording
    if isinstance(settings, TrialSettings):
        onsets = find_onsets(recording, settings, table)
        place_all(
            recording, onsets, settings.window or ((0.0, 0.0) if recording.trial_info is None else None)
        )
    find_pulses(recording, settings, onsets)


def _table(source: Any, settings: RecordingSettings) -> pd.DataFrame | None:
    if not isinstance(settings, TrialSettings):
        return None
    path = settings.trials or (find_table(Path(source)) if isinstance(source, str | Path) else None)
    return None if path is None else read_trials_table(path)


def _select(
    source: Any, settings: RecordingSettings, table: pd.DataFrame | None, channels: Sequence[str]
) -> Selection:
    hints = Hints(
        rate=settings.rate,
        variable=settings.variable,
        layout=settings.layout,
        tmin=settings.tmin if isinstance(settings, TrialSettings) else None,
        trialwise=isinstance(settings, TrialSettings),
        n_trials=None if table is None else len(table),
    )
    return select(source, settings, hints, channels or settings.channel)
