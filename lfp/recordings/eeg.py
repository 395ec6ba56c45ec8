"""The formats that MNE reads (EDF, BDF, BrainVision, EEGLAB, FIF), and MNE's own objects."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfp.recordings.channels import kind_of
from lfp.recordings.model import UNKNOWN_UNIT, Channel, Hints, Recording, Run, event_table


def read_eeg(path: Path, hints: Hints) -> list[Recording]:
    """Read a file through MNE."""
    import mne

    return [from_mne(mne.io.read_raw(path, verbose="error"), path=path)]


def from_mne(source: Any, *, path: Path | None = None) -> Recording:
    """A recording over an MNE Raw or Epochs object."""
    channels = [
        Channel(
            ch["ch_name"].rstrip(". "), "uV" if ch["unit"] == 107 else UNKNOWN_UNIT, kind_of(ch["ch_name"])
        )
        for ch in source.info["chs"]
    ]
    scale = np.array([1e6 if channel.unit == "uV" else 1.0 for channel in channels])[:, None]
    rate = float(source.info["sfreq"])
    if not hasattr(source, "n_times"):
        data = source.get_data()
        return Recording(
            "MNE",
            rate,
            channels,
            [Run(source.tmin, data.shape[2])] * len(data),
            lambda run, a, b, picks: data[run, picks, a:b] * scale[picks],
            trial_info=pd.DataFrame(index=range(len(data))),
            path=path,
        )
    notes = source.annotations
    return Recording(
        "MNE",
        rate,
        channels,
        [Run(0.0, int(source.n_times))],
        lambda run, a, b, picks: source.get_data(picks, a, b, verbose="error") * scale[picks],
        event_table(notes.onset - source.first_time, notes.description, notes.duration),
        path=path,
    )
