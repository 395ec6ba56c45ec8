"""BrainVision, EEGLAB and FIF files, through MNE, and MNE's own Raw, Epochs and Evoked objects."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfp.recordings.channels import kind_of
from lfp.recordings.clock import without
from lfp.recordings.matlab import load_variables, struct_columns
from lfp.recordings.model import UNKNOWN_UNIT, Channel, Hints, Recording, Run, event_table
from neurotally.errors import InputError
from neurotally.tables.text import read_text

_VOLT = 107  # FIFF_UNIT_V
_KINDS = {"eog": "eog", "ecg": "ecg", "emg": "emg"}
_BRAIN = ("eeg", "seeg", "ecog", "dbs", "csd")
_BREAK = r"(?i)bad|(?:edge )?boundary$|new segment"


def read_brainvision(path: Path, hints: Hints) -> list[Recording]:
    """Read a .vhdr file with its .eeg and .vmrk files."""
    import mne

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        raw = mne.io.read_raw_brainvision(path, verbose="warning")
    recording = from_mne(raw, "BrainVision", path)
    if any("outside" in str(warning.message) and "Omitted" in str(warning.message) for warning in caught):
        recording = recording.noting(
            "Some markers lie past the end of the data, so the .eeg file may be truncated."
        )
    return [recording]


def brainvision_files(path: Path) -> list[Path]:
    """The data and marker files that a header names, and those that share its name."""
    named = re.findall(r"(?m)^(?:DataFile|MarkerFile)=(.+)$", read_text(path))
    return [path.parent / name.strip() for name in named] + [path.with_suffix(s) for s in (".eeg", ".vmrk")]


def read_eeglab(path: Path, hints: Hints) -> list[Recording]:
    """Read a .set file, continuous or cut into epochs, with its events' own fields."""
    import mne

    found = load_variables(path, ["EEG", "event", "trials", "srate", "nbchan", "pnts"])
    found = found.get("EEG", found)
    samples = path.with_suffix(".fdt")
    if samples.exists() and samples.stat().st_size < 4 * int(found["nbchan"]) * int(found["pnts"]) * int(
        found["trials"]
    ):
        raise InputError("is truncated. Copy it again.", samples)
    if int(found["trials"]) > 1:
        return [from_mne(mne.read_epochs_eeglab(path, verbose="error"), "EEGLAB", path)]
    raw = mne.io.read_raw_eeglab(path, verbose="error")
    fields = struct_columns(found.get("event"))
    if "latency" not in fields:
        return [from_mne(raw, "EEGLAB", path)]
    labels = [f"{kind:.15g}" if isinstance(kind, float) else kind for kind in fields.pop("type")]
    times = (np.array(fields.pop("latency")) - 1) / raw.info["sfreq"]
    lengths = np.nan_to_num(np.array(fields.pop("duration", 0.0), dtype=float)) / raw.info["sfreq"]
    lengths = np.where(np.array(labels) == "boundary", 0.0, lengths)  # that much was cut out, and is gone
    fields.pop("urevent", None)
    return [from_mne(raw, "EEGLAB", path, event_table(times, labels, lengths, fields))]


def read_fif(path: Path, hints: Hints) -> list[Recording]:
    """Read raw data, epochs or averages."""
    import mne

    with mne.use_log_level("error"):
        try:
            source = mne.io.read_raw_fif(path)
            source.get_data(0, source.n_times - 1)
        except ValueError:
            averaged = re.search(r"[-_]ave\.fif", path.name.lower())
            source = mne.read_evokeds(path) if averaged else mne.read_epochs(path)
    return [from_mne(source, "FIF", path)]


def from_mne(
    source: Any, format: str = "MNE", path: Path | None = None, events: pd.DataFrame | None = None
) -> Recording:
    """A recording over a Raw or Epochs object, or over Evoked objects, each of which is one trial."""
    source = [source] if hasattr(source, "nave") else source
    first = source[0] if isinstance(source, list) else source
    channels = _channels(first.info)
    scale = np.array([[1e6 if channel.unit == "uV" else 1.0] for channel in channels])
    rate = float(first.info["sfreq"])
    if hasattr(source, "n_times"):
        recording = Recording(
            format,
            rate,
            channels,
            [Run(0.0, int(source.n_times))],
            lambda run, start, stop, picks: (
                source.get_data(picks, start, stop, verbose="error") * scale[picks]
            ),
            _raw_events(source) if events is None else events,
            path=path,
        )
        return _with_breaks(recording)
    if isinstance(source, list):
        data, table = (
            np.array([each.data for each in source]),
            pd.DataFrame({"event": [str(e.comment) for e in source]}),
        )
    else:
        data = source.get_data(copy=False, verbose="error")
        names = {code: name for name, code in source.event_id.items()}
        table = pd.DataFrame({"event": [names[code] for code in source.events[:, 2]]})
        if source.metadata is not None:
            table = table.assign(**source.metadata.reset_index(drop=True).rename(columns=str))
    return Recording(
        format,
        rate,
        channels,
        [Run(float(first.times[0]), data.shape[2])] * len(data),
        lambda run, start, stop, picks: data[run, picks, start:stop] * scale[picks],
        trial_info=table,
        path=path,
    )


def _channels(info: Any) -> list[Channel]:
    channels = []
    for described, kind in zip(info["chs"], info.get_channel_types(), strict=True):
        name, (x, y, z) = described["ch_name"], described["loc"][:3].tolist()
        role = "bad" if name in info["bads"] else kind_of(name) if kind in _BRAIN else _KINDS.get(kind, "aux")
        unit = "uV" if described["unit"] == _VOLT and kind != "stim" else UNKNOWN_UNIT
        placed = np.isfinite([x, y, z]).all() and any((x, y, z))
        channels.append(Channel(name.rstrip(". "), unit, role, (x, y, z) if placed else None))
    return channels


def _raw_events(raw: Any) -> pd.DataFrame:
    import mne

    marks = raw.annotations
    times, labels, lengths = list(marks.onset - raw.first_time), list(marks.description), list(marks.duration)
    if "stim" in raw.get_channel_types():
        for sample, _, code in mne.find_events(raw, shortest_event=1, verbose="error"):
            times.append((sample - raw.first_samp) / raw.info["sfreq"])
            labels.append(f"Stim/{code}")
            lengths.append(0.0)
    return event_table(times, labels, lengths)


def _with_breaks(recording: Recording) -> Recording:
    """Make gaps of the joins between pieces of a recording, and of the stretches that are marked bad."""
    events = recording.events
    is_break = events["label"].str.match(_BREAK).to_numpy(dtype=bool)
    breaks = events[is_break]
    lengths = breaks["duration"].where(breaks["label"].str.match("(?i)bad"), 0.0)
    spans = list(zip(breaks["time"], breaks["time"] + lengths, strict=True))
    recording = replace(without(recording, spans), events=events[~is_break].reset_index(drop=True))
    return (
        recording.noting(f"{lengths.sum():.3g} s marked as bad were left out.")
        if lengths.sum()
        else recording
    )
