"""EDF, EDF+ and BDF, with each channel at its own rate and unit, and the gaps of a discontinuous file.

MNE resamples all channels to one rate, closes those gaps and takes an unknown unit for volts.
"""

import re
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfp.recordings.channels import kind_of
from lfp.recordings.clock import on_clock
from lfp.recordings.model import Array, Channel, Hints, Recording, Run, event_table, in_microvolts
from neurotally.errors import InputError

_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8, "digital_high": 8,
    "filter": 80, "count": 8, "reserved": 32,
}  # fmt: skip
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14(.*?)\x14\x00", re.DOTALL)


class _Records:
    """The header of a file, and the bytes of one signal in a range of its records."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            head = file.read(256)
            if len(head) < 256 or not (head.startswith(b"\xffBIOSEMI") or head[:8].strip(b" \0") == b"0"):
                raise InputError("has no EDF or BDF header. Check that it is the right file.", path)
            count = int(_text(head[252:256]))
            fields = {name: [_text(file.read(size)) for _ in range(count)] for name, size in _FIELDS.items()}
        self.path, self.width, self.start = path, 3 if head[0] == 255 else 2, 256 * (count + 1)
        self.signals = [
            dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)
        ]
        self.edges = np.cumsum([0, *(int(size) * self.width for size in fields["count"])]).tolist()
        self.seconds, self.discontinuous = _number(_text(head[244:252])), head[195:197] == b"+D"
        self.count, stated = (path.stat().st_size - self.start) // self.edges[-1], int(_text(head[236:244]))
        if self.count < max(stated, 1):
            raise InputError(
                f"is truncated: it has {max(self.count, 0)} of {stated} records. Copy it again.", path
            )
        self.count = stated if stated > 0 else self.count

    def bytes(self, signal: int, first: int, last: int) -> Any:
        stored = np.memmap(
            self.path, np.uint8, "r", self.start + first * self.edges[-1], (last - first, self.edges[-1])
        )
        return np.array(stored[:, self.edges[signal] : self.edges[signal + 1]])

    def counts(self, signal: int, start: int, stop: int) -> Any:
        size = int(self.signals[signal]["count"])
        stored = self.bytes(signal, start // size, -(-stop // size)).reshape(-1, self.width)[start % size :][
            : stop - start
        ]
        if self.width == 2:
            return stored.view("<i2")[:, 0]
        return np.pad(stored, ((0, 0), (1, 0))).view("<i4")[:, 0] >> 8


def read_edf(path: Path, hints: Hints) -> list[Recording]:
    """Read each channel. Annotations, and the codes of a BioSemi status channel, are the events."""
    records = _Records(path)
    notes = [
        i
        for i, signal in enumerate(records.signals)
        if signal["label"] in ("EDF Annotations", "BDF Annotations")
    ]
    signals = [i for i, signal in enumerate(records.signals) if i not in notes and int(signal["count"])]
    if not signals or records.seconds <= 0:
        raise InputError("holds annotations but no signal. Give the recording itself.", path)
    starts, events = _annotations(records, notes)
    fastest = max(int(records.signals[i]["count"]) for i in signals)
    jumps = np.abs(np.diff(starts) / records.seconds - 1) > 0.5 / fastest
    edges = [0, *(np.flatnonzero(jumps) + 1).tolist(), records.count]
    for i in signals:
        if records.signals[i]["label"] == "Status":
            events = pd.concat([events, _status_events(records, i, starts)]).sort_values(
                "time", ignore_index=True
            )
    streams, seen = [], Counter[str]()
    for i in signals:
        name, size = records.signals[i]["label"].rstrip(". ") or str(i + 1), int(records.signals[i]["count"])
        seen[name] += 1
        slow = size < fastest and size / records.seconds < 100  # breathing, oxygen and the like
        whole = _channel(records, i, name if seen[name] == 1 else f"{name} ({seen[name]})", slow, events)
        streams.append(on_clock(whole, [Run(float(starts[a]), (b - a) * size) for a, b in pairwise(edges)]))
    return streams


def _channel(records: _Records, index: int, name: str, slow: bool, events: pd.DataFrame) -> Recording:
    signal = records.signals[index]
    low, high, digital_low, digital_high = (
        _number(signal[key]) for key in ("low", "high", "digital_low", "digital_high")
    )
    unit, factor = in_microvolts(
        signal["unit"].replace("\x83\xca", "u").replace("Â", "")
    )  # µ in Shift JIS, UTF-8
    calibrated = high != low and digital_high != digital_low
    gain = (high - low) / (digital_high - digital_low) if calibrated else 1.0
    other = slow or not calibrated or (unit != "uV" and signal["unit"])

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Array:
        values = ((records.counts(index, start, stop) - digital_low) * gain + low) * factor
        return np.broadcast_to(values, (len(picks), stop - start))

    channel = Channel(name, unit if calibrated else in_microvolts(None)[0], "aux" if other else kind_of(name))
    size, format = int(signal["count"]), "EDF" if records.width == 2 else "BDF"
    return Recording(
        format,
        size / records.seconds,
        [channel],
        [Run(0.0, size * records.count)],
        fetch,
        events,
        path=records.path,
    )


def _annotations(records: _Records, signals: list[int]) -> tuple[Array, pd.DataFrame]:
    """When each record starts, and the annotations, both from the first sample."""
    starts, origin = np.arange(records.count) * records.seconds, 0.0
    times, durations, labels = [], [], []
    for signal in signals:
        for index, stored in enumerate(records.bytes(signal, 0, records.count)):
            found = _ANNOTATION.findall(stored.tobytes())
            if (
                found and signal == signals[0] and not found[0][2].partition(b"\x14")[0]
            ):  # the record's own time
                origin = origin if index else float(found[0][0])
                starts[index] = float(found[0][0]) - origin if records.discontinuous else starts[index]
            for onset, duration, texts in found:
                for text in filter(None, texts.split(b"\x14")):
                    times.append(float(onset) - origin)
                    durations.append(float(duration or 0))
                    labels.append(text.decode("utf-8", "replace"))
    if (np.diff(starts) <= 0).any():
        raise InputError(
            "its records are not in order of time, so it is damaged. Export it again.", records.path
        )
    return starts, event_table(times, labels, durations)


def _status_events(records: _Records, signal: int, starts: Array) -> pd.DataFrame:
    size = int(records.signals[signal]["count"])
    codes = records.counts(signal, 0, size * records.count).astype(
        np.uint16
    )  # the upper bits are BioSemi's own
    onsets = np.flatnonzero(codes[1:] > codes[:-1]) + 1
    times = starts[onsets // size] + onsets % size * records.seconds / size
    return event_table(times, [f"Status/{code}" for code in codes[onsets]])


def _text(field: bytes) -> str:
    return field.decode("latin-1").partition("\0")[0].strip()


def _number(text: str) -> float:
    return float(text.replace(",", "."))
