"""When the stimulation pulses were: from events, from a table, or at each trial's event."""

import numpy as np

from lfp.preprocess.pulses import Pulses
from lfp.recordings.model import Recording
from lfp.recordings.settings import RecordingSettings
from lfp.trials.onsets import TIME_COLUMNS, Onsets, on_recording_clock, select_events
from neurotally.errors import InputError
from neurotally.tables.read import read_table

AT_TRIALS = "trials"


def find_pulses(recording: Recording, settings: RecordingSettings, onsets: Onsets | None) -> Pulses | None:
    """For each run, the times of its pulses; None if the settings name none."""
    if not (settings.pulses or settings.pulse_table):
        return None
    labels = [label for label in settings.pulses if label.casefold() != AT_TRIALS]
    times = [select_events(recording, labels)["time"].to_numpy()]
    if settings.pulse_table:
        table = read_table(
            settings.pulse_table, required=["time"], numeric=["time"], aliases={"time": TIME_COLUMNS}
        )
        times.append(on_recording_clock(table["time"].to_numpy(), recording, []))
    own = np.empty((len(recording.runs), 0))  # pulses on the clock of one trial that is already cut
    if len(labels) < len(settings.pulses):
        if recording.trial_info is not None:
            own = np.column_stack(list(onsets.times.values())) if onsets else np.zeros((len(own), 1))
        elif onsets is None:
            raise InputError(
                "this analysis has no trials. Give --pulses event labels, or --pulse-table.", recording.path
            )
        else:
            times += onsets.times.values()
    pulses, inside = [], 0
    for run, extra in zip(recording.runs, own, strict=True):
        each = np.add.outer(np.concatenate([*times, extra]), settings.pulse_offsets).ravel()
        pulses.append(np.unique(each[np.isfinite(each)]))
        inside += np.sum((each >= run.start) & (each < run.start + run.n_samples / recording.rate))
    if not inside:
        raise InputError(
            "none of the pulses lies within the recording. Give their times in s.", recording.path
        )
    return pulses
