"""Running an analysis of somata on every scene of a file, with its stored corrections."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from histo.images.files import open_image
from histo.images.scene import Scene
from histo.regions.find import sidecars as region_files
from histo.soma.corrections import Corrections, load_corrections
from histo.soma.labels import find_labels
from histo.soma.settings import StackSettings
from neurotally import qc
from neurotally.analysis import Outcome
from neurotally.annotations import StaleAnnotationError
from neurotally.errors import InputError

_STALE = "corrections not applied: the image has changed"


def over_scenes(path: Path, analyse: Callable[[Scene, Corrections], Outcome]) -> Outcome:
    """The outcomes of all scenes as one. ``info["scenes"]`` lists their infos."""
    notes, flag = [], ""
    with open_image(path) as scenes:
        try:
            corrections = load_corrections(path)
        except StaleAnnotationError as error:
            corrections, flag = Corrections(), _STALE
            notes.append(f"The corrections of its somata were {error.message}")
        parts = {scene.label: analyse(scene, corrections) for scene in scenes}

    def joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
        named = [
            table.assign(scene=label) if label else table for label, table in zip(parts, tables, strict=True)
        ]
        table = pd.concat([table for table in named if len(table)] or named, ignore_index=True)
        return table.assign(qc=[qc.join(own, flag) for own in table["qc"]]) if "qc" in table else table

    def titled(label: str, text: str) -> str:
        return f"{label}: {text}" if label else text

    outcomes = list(parts.values())
    infos = [outcome.info for outcome in outcomes]
    return Outcome(
        joined(pd.DataFrame(outcome.rows) for outcome in outcomes),
        tables={name: joined(outcome.tables[name] for outcome in outcomes) for name in outcomes[0].tables},
        figures={
            titled(label, name): fig for label, part in parts.items() for name, fig in part.figures.items()
        },
        notes=notes
        + [titled(label, note) for label, part in parts.items() for note in dict.fromkeys(part.notes)],
        info={"scenes": infos, "uncertainty": max(info.get("uncertainty", 0.0) for info in infos)},
    )


def sidecars(path: Path, settings: StackSettings) -> list[Path]:
    """The regions and the label image on which an input's result depends."""
    files = list(region_files(path, settings))
    try:
        return [*files, find_labels(path, settings.labels)] if settings.labels else files
    except InputError:  # reported when the input is analysed
        return files


def unusable(channel: np.ndarray) -> str:
    """Why nothing measured in this channel can be trusted, or an empty string."""
    low, high = channel.min(), channel.max()
    if low == high:
        return "the channel is blank"
    two_valued = all(((plane == low) | (plane == high)).all() for plane in channel)
    return "the channel has only two values, like a mask" if two_valued else ""
