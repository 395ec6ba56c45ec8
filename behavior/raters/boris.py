"""Events scored in BORIS, from a project file or from its tabular or aggregated export.

References
----------
Friard and Gamba (2016), BORIS: a free, versatile open-source event-logging software for video/audio coding and
live observations, Methods Ecol. Evol. 7, 1325.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from neurotally.errors import InputError, InputWarning
from neurotally.limits import parse_json
from neurotally.tables.numbers import parse_numbers
from neurotally.tables.read import fold, read_table
from neurotally.tables.rows import Rows
from neurotally.tables.text import read_text

_NOBODY = "No focal subject"
_ALIASES = {
    "observation": ["Observation id"],
    "media": ["Media file name", "Media file path", "Media file"],
    "length": ["Total length", "Total duration", "Media duration (s)"],
    "offset": ["Time offset (s)"],
    "status": ["Behavior type"],
    "start": ["Start (s)"],
    "stop": ["Stop (s)"],
}


@dataclass
class Observation:
    """One observation: each (subject, behaviour) has its switches on and off, in seconds of the video."""

    name: str
    media: str = ""
    length: float | None = None
    switches: dict[tuple[str, str], list[float]] = field(default_factory=lambda: defaultdict(list))

    def bouts(self, subject: str, behavior: str, path: Path) -> list[tuple[float, float]]:
        """The starts and stops of one state."""
        times = self.switches.get((subject, behavior), [])
        if len(times) % 2 or not np.all(np.isfinite(times)):
            raise InputError(
                f"in the observation '{self.name}', a '{behavior}' is never stopped. In BORIS, use Observations > "
                "Fix unpaired events.",
                path,
            )
        return list(zip(times[::2], times[1::2], strict=True))


def is_export(rows: Rows) -> bool:
    """Whether a table has the columns of one of BORIS's exports."""
    heads = [{fold(cell) for cell in row} for row in rows.cells[:100]]
    return any({"behavior", "subject"} <= row and bool({"time", "start(s)"} & row) for row in heads)


def read_project(path: Path) -> tuple[list[Observation], list[str]]:
    """A project's observations, and the behaviours that are states."""
    project = parse_json(read_text(path), path)
    try:
        states = [
            b["code"] for b in project["behaviors_conf"].values() if b["type"].casefold().startswith("state")
        ]
        observations = []
        for name, stored in project["observations"].items():
            files = (stored.get("file") or {}).get("1", [])
            lengths = [stored.get("media_info", {}).get("length", {}).get(file) for file in files]
            known = files and None not in lengths
            observation = Observation(
                name, _file_name(files[0]) if files else "", sum(lengths) if known else None
            )
            for time, subject, behavior, *_ in sorted(stored["events"], key=lambda event: float(event[0])):
                if behavior in states:
                    observation.switches[subject, behavior].append(
                        float(time) - float(stored.get("time offset", 0))
                    )
            if any(len(times) % 2 for times in observation.switches.values()):
                text = f"The observation '{name}' in {path.name} has unpaired events, and was left out."
                warnings.warn(text, InputWarning, stacklevel=2)
            else:
                observations.append(observation)
    except (KeyError, TypeError, AttributeError, ValueError):
        raise InputError(
            "is not a BORIS project, or is damaged. Export its events from BORIS.", path
        ) from None
    return observations, states


def read_export(path: Path, rows: Rows) -> tuple[list[Observation], list[str]]:
    """An export's observations, and the behaviours that are states."""
    table = read_table(
        path,
        required=["behavior", "subject"],
        optional=["status"],
        numeric=["time", "start", "stop", "offset"],
        aliases=_ALIASES,
    )
    if not {"start", "stop"} <= set(table) and "time" not in table:
        raise InputError("has no times for its events. Export them again from BORIS.", path)
    # Older exports name the observation and its offset above the table.
    above = {fold(row[0]): row[1] for row in rows.cells if len(row) == 2}
    offset = _number([above.get("timeoffset(s)", "0")], path) or 0.0
    table = table.assign(
        observation=table.get("observation", above.get("observationid", path.stem)),
        offset=table["offset"].fillna(0) if "offset" in table else offset,
    )
    observations = [
        _observation(str(name), events, path) for name, events in table.groupby("observation", sort=False)
    ]
    return observations, list(dict.fromkeys(behavior for o in observations for _, behavior in o.switches))


def _observation(name: str, events: pd.DataFrame, path: Path) -> Observation:
    media = _file_name(events["media"].iloc[0]) if "media" in events else ""
    observation = Observation(
        name, media, _number(events["length"].iloc[0].split(";"), path) if "length" in events else None
    )
    for line, event in events.iterrows():
        status = event.get("status", "").upper()
        if status == "POINT" or not event["behavior"]:
            continue
        times = observation.switches[
            "" if event["subject"] == _NOBODY else event["subject"], event["behavior"]
        ]
        if "start" in events and "stop" in events:
            times += [event["start"] - event["offset"], event["stop"] - event["offset"]]
        elif status == ("START", "STOP")[1 - len(times) % 2]:
            raise InputError(
                f"line {line}: a {status} has no partner. In BORIS, fix the unpaired events.", path
            )
        else:
            times.append(event["time"] - event["offset"])
    return observation


def _number(cells: Iterable[str], path: Path) -> float | None:
    """The sum of the cells, or ``None`` if one is missing."""
    texts = [cell.strip() for cell in cells]
    value = float(
        parse_numbers(
            texts, path=path, column="length", file_marks={"," if "," in "".join(texts) else "."}
        ).sum()
    )
    return value if np.isfinite(value) else None


def _file_name(stored: str) -> str:
    return PureWindowsPath(stored).name  # reads both kinds of slash
