"""Which average each trial goes into: by a column of its table, or by the phase of stimulation."""

from typing import Any

import numpy as np
import pandas as pd

from lfp.evoked.settings import EvokedSettings
from lfp.inputs import Trials, load_trials
from lfp.recordings.model import Array
from neurotally.errors import InputError

OFF = "off"
_CYCLES = 2  # before the event, from which the phase is read


def trial_conditions(source: Any, trials: Trials, settings: EvokedSettings) -> pd.Series:
    """The condition of each trial that has one, by trial number; "" for all if they are not split."""
    if settings.phase_channel:
        degrees, amplitude = _stimulation(source, settings, trials.info.get("tacs_hz", settings.tacs or 0.0))
        labels = bin_phases(degrees.reindex(trials.table.index).to_numpy(), settings.phase_bins or 4)
        stimulated = amplitude.reindex(trials.table.index) > 0.1 * amplitude.quantile(0.9)
        labels[(labels != "") & ~(stimulated.to_numpy() & ("tacs_hz" in trials.info))] = OFF
    elif column := settings.split_by or _usual_column(trials):
        labels = trials.labels(column)
        if settings.phase_bins:
            numbers = pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(dtype=float)
            if not np.nanmax(np.abs(numbers), initial=0) > 2 * np.pi + 0.01:
                raise InputError(
                    f"column '{column}' must hold phases in degrees, not radians or text.", trials.path
                )
            labels = bin_phases(numbers, settings.phase_bins)
    else:
        return pd.Series("", index=trials.table.index)
    if (labels == "").all():
        raise InputError("no trial has a condition. Check --split-by and the trials table.", trials.path)
    if blank := int((labels == "").sum()):
        trials.notes.append(f"{blank} trials have no condition, and were left out.")
    return pd.Series(labels, index=trials.table.index)[labels != ""]


def bin_phases(degrees: Array, bins: int) -> Any:
    """The nearest of ``bins`` phases as text, such as 90, 180, 270 and 360; empty for NaN."""
    nearest = (np.rint(degrees * bins / 360) - 1) % bins + 1
    return np.array(["" if np.isnan(each) else f"{each * 360 / bins:.4g}" for each in nearest], dtype=object)


def _usual_column(trials: Trials) -> str | None:
    if trials.has("condition"):
        return "condition"
    return "event" if trials.has("event") and len(set(trials.labels("event"))) > 1 else None


def _stimulation(source: Any, settings: EvokedSettings, frequency: float) -> tuple[pd.Series, pd.Series]:
    """The artifact's phase at each event in degrees, 90 being its crest, and its amplitude."""
    end = min(settings.pulse_window[0], 0.0)
    cleaning = dict.fromkeys(("tacs", "notch", "highpass", "lowpass", "reject", "reject_sd", "pulse_table"))
    window = (end - _CYCLES / frequency, end)
    raw = settings.model_copy(
        update=cleaning | {"pulses": [], "reference": [], "remove_decay": False, "window": window}
    )
    trials = load_trials(source, raw, channels=[str(settings.phase_channel)])
    cut = trials.single()
    angles = 2 * np.pi * frequency * cut.times
    design = np.column_stack([np.sin(angles), np.cos(angles), np.ones_like(angles)])
    sine, cosine, _ = np.linalg.lstsq(design, cut.data[:, 0].T)[0]
    index = trials.table.index
    return pd.Series(np.degrees(np.arctan2(cosine, sine)), index), pd.Series(np.hypot(sine, cosine), index)
