"""The channels that an analysis asked for, as weighted sums of the recorded ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lfp.recordings.channels import default_channels, find_channel, match_channel, scalp_positions
from lfp.recordings.model import UNKNOWN_UNIT, Array, Channel, Recording
from neurotally.errors import InputError, listing

_BLOCK_VALUES = 2**21
_CONTACT = re.compile(r"(.*?)(\d+)")


@dataclass(frozen=True)
class Montage:
    """``weights`` is new channels × recorded ones. ``median`` lists the channels whose median is subtracted."""

    channels: list[Channel]
    weights: Array
    median: list[int]

    def sources(self) -> list[int]:
        """The recorded channels that it needs."""
        return sorted({*np.flatnonzero(self.weights.any(axis=0)).tolist(), *self.median})

    def over(self, kept: list[int]) -> "Montage":
        """The same montage for a recording of only these channels."""
        return Montage(self.channels, self.weights[:, kept], [kept.index(i) for i in self.median])


def plan_montage(
    recorded: list[Channel], wanted: Sequence[str], reference: Sequence[str], path: Path | None
) -> Montage:
    """Resolve names, differences such as ``HL3-HL4`` or ``HL3-4``, and the reference."""
    names, pool = [channel.name for channel in recorded], default_channels(recorded)
    mode = (
        reference[0].casefold() if len(reference) == 1 and match_channel(names, reference[0]) is None else ""
    )
    terms = list(dict.fromkeys(_term(names, text, path) for text in wanted)) or [(i, None) for i in pool]
    if not terms:
        raise InputError("has no channel that is not marked bad. Name some with --channel.", path)
    if mode in ("average", "median") and len(pool) < 2:
        raise InputError(f"has one channel, which its own {mode} would cancel. Leave --reference out.", path)
    if mode == "bipolar":
        terms = [(a, _next_contact(names, a, pool) if b is None else b) for a, b in terms]
        lone = [names[a] for a, b in terms if b is None]
        terms = [(a, b) for a, b in terms if b is not None]
        if not terms or (wanted and lone):
            raise InputError(
                f"has no next contact for {listing(lone)}. Name pairs, as in --channel A-B.", path
            )
    matrix = np.eye(len(names))
    if mode == "csd":
        if outside := [names[i] for term in terms for i in term if i is not None and i not in pool]:
            raise InputError(
                f"{listing(outside)} is no scalp channel, so it has no current source density.", path
            )
        matrix[np.ix_(pool, pool)] = _surface_laplacian([recorded[i] for i in pool], path)
    elif mode == "average":
        matrix[:, pool] -= 1 / len(pool)
    elif reference and mode not in ("bipolar", "median"):
        subtracted = sorted({find_channel(names, name, path) for name in reference})
        matrix[:, subtracted] -= 1 / len(subtracted)
        if not wanted and len(subtracted) == 1 and len(terms) > 1:
            terms = [term for term in terms if term[0] != subtracted[0]]
    weights = np.array([matrix[a] - (0 if b is None else matrix[b]) for a, b in terms])
    channels = [
        recorded[a] if b is None else replace(recorded[a], name=f"{names[a]}-{names[b]}") for a, b in terms
    ]
    if zero := [channel.name for channel, row in zip(channels, weights, strict=True) if not row.any()]:
        raise InputError(f"{listing(zero)} is its own reference, and so is flat. Choose another.", path)
    if mode == "csd":
        channels = [replace(c, unit="uV/cm2" if c.unit == "uV" else UNKNOWN_UNIT) for c in channels]
    return Montage(channels, weights, pool if mode == "median" else [])


def apply_montage(recording: Recording, montage: Montage) -> Recording:
    """The recording in the montage's channels."""
    weights = montage.weights
    if (
        not montage.median
        and (np.count_nonzero(weights, axis=1) == 1).all()
        and (weights.max(axis=1) == 1).all()
    ):
        return replace(recording.pick(weights.argmax(axis=1).tolist()), channels=montage.channels)

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Array:
        sources = replace(montage, weights=weights[picks]).sources()
        local = replace(montage, weights=weights[picks]).over(sources)
        out, step = np.empty((len(picks), stop - start)), _BLOCK_VALUES // len(sources)
        for first in range(start, stop, step):
            data = recording.read(run, first, min(first + step, stop), sources)
            if local.median:
                data -= np.median(data[local.median], axis=0)
            missing = ~np.isfinite(data)
            part = out[:, first - start : first - start + step]
            part[:] = local.weights @ np.where(missing, 0, data)
            if missing.any():
                part[(local.weights != 0) @ missing] = np.nan
        return out

    return replace(recording, channels=montage.channels, fetch=fetch)


def _term(names: list[str], text: str, path: Path | None) -> tuple[int, int | None]:
    """A channel, and the one to subtract from it."""
    if match_channel(names, text) is None:
        for dash in re.finditer("-", text):
            left, right = text[: dash.start()], text[dash.end() :].strip()
            if (contact := _CONTACT.fullmatch(left.strip())) and right.isdecimal():
                right = contact[1] + right
            first, second = match_channel(names, left), match_channel(names, right)
            if first is not None and second is not None:
                return first, second
    return find_channel(names, text, path), None


def _next_contact(names: list[str], index: int, pool: list[int]) -> int | None:
    contacts = {
        i: (found[1], int(found[2])) for i in (*pool, index) if (found := _CONTACT.fullmatch(names[i]))
    }
    shaft, number = contacts.get(index, (None, 0))
    return next((i for i in pool if contacts.get(i) == (shaft, number + 1)), None)


def _surface_laplacian(channels: list[Channel], path: Path | None) -> Array:
    """MNE's spherical-spline current source density (Perrin et al., 1989), as a matrix from µV to µV/cm²."""
    import mne

    places = scalp_positions(channels)
    if unplaced := [
        channel.name for channel, place in zip(channels, places, strict=True) if np.isnan(place).any()
    ]:
        raise InputError(
            f"has no scalp position for {listing(unplaced)}, as csd needs. List them in --bad-channels.", path
        )
    if len(channels) < 16:
        raise InputError(
            f"has {len(channels)} scalp channels, and csd needs at least 16. Use another reference.", path
        )
    with mne.use_log_level("error"):
        info = mne.create_info([str(i) for i in range(len(channels))], 1.0, "eeg")
        info.set_montage(
            mne.channels.make_dig_montage(dict(zip(info.ch_names, places, strict=True)), coord_frame="head")
        )
        return (
            mne.preprocessing.compute_current_source_density(
                mne.EvokedArray(np.eye(len(channels)), info)
            ).data
            / 1e4
        )
