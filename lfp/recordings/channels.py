"""Channels found by name or number, and their places on the scalp."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from lfp.recordings.model import Array, Channel
from neurotally.errors import InputError, suggest

_KINDS = {
    "eog": r"(?:[hv]|[lr][-_ ]?)?eog.*",
    "ecg": r"e[ck]g.*",
    "emg": r"emg.*",
    "aux": r"(?:status|trigger|trig|ttl|sti ?\d+|sync|marker|events?|(?:aux|adc|acc|accel)(?:[-_ ]?(?:\d+|[xyz]))?)",
}


def fold_label(name: str) -> str:
    """A label without case, padding and the decorations of EDF: ``EEG Fc1.-REF`` is ``fc1``."""
    bare = re.sub(r"(?i)^EEG\s+(?=[a-z])|-ref$", "", name.strip())
    return bare.strip(". ").replace(" ", "").casefold()


def kind_of(name: str) -> str:
    """What a channel's name says that it is."""
    return next((kind for kind, form in _KINDS.items() if re.fullmatch(form, fold_label(name))), "signal")


def default_channels(channels: Sequence[Channel]) -> list[int]:
    """The channels of the most telling kind there is: brain signals, failing those EMG, and so on."""
    order = ("signal", "wideband", "emg", "eog", "ecg", "aux")
    groups = ([i for i, channel in enumerate(channels) if channel.kind == kind] for kind in order)
    return next(filter(None, groups), [])


def natural_order(name: str) -> list[int | str]:
    """A sort key that puts CSC2 before CSC10."""
    return [int(part) if i % 2 else part.casefold() for i, part in enumerate(re.split(r"(\d+)", name))]


def match_channel(names: Sequence[str], wanted: str | int) -> int | None:
    """The index of a channel given by name or, failing that, by number from 1; None if there is none."""
    text = str(wanted).strip()
    if text in names:
        return list(names).index(text)
    found = [i for i, name in enumerate(names) if fold_label(name) == fold_label(text)]
    if len(found) == 1:
        return found[0]
    return int(text) - 1 if text.isdecimal() and 1 <= int(text) <= len(names) else None


def find_channel(names: Sequence[str], wanted: str | int, path: Path | None = None) -> int:
    """As `match_channel`, with an error that offers the nearest name."""
    index = match_channel(names, wanted)
    if index is None:
        hint = (
            f"It has {len(names)}, counted from 1."
            if str(wanted).isdecimal()
            else suggest(str(wanted), names)
        )
        raise InputError(f"has no channel '{wanted}'. {hint}", path)
    return index


def scalp_positions(channels: Sequence[Channel]) -> Array:
    """Channels × 3 in metres (right, front, up), from the file or else the 10-05 system; NaN if unknown."""
    places = [channel.position for channel in channels]
    if not any(places):
        places = [_standard_montage().get(fold_label(channel.name)) for channel in channels]
    return np.array([place or (np.nan,) * 3 for place in places], dtype=float)


@cache
def _standard_montage() -> dict[str, tuple[float, float, float]]:
    from mne.channels import get_builtin_montages, make_standard_montage
    from mne.channels.montage import transform_to_head

    name = "colin27_1005" if "colin27_1005" in get_builtin_montages() else "standard_1005"
    places = transform_to_head(make_standard_montage(name)).get_positions()["ch_pos"]
    return {fold_label(label): (x, y, z) for label, (x, y, z) in places.items()}
