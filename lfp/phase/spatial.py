"""The spatial filter of a replay: single channels, Hjorth's montage, given weights or a beamformer."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lfp.inputs import open_prepared
from lfp.phase.beamformer import lcmv_weights, read_forward
from lfp.phase.settings import PhaseSettings
from lfp.recordings.channels import match_channel
from lfp.recordings.model import Recording
from lfp.rhythms.montage import Weights
from lfp.rhythms.traces import hjorth_signals
from neurotally.errors import InputError, listing
from neurotally.tables.read import read_table

_VALUES_AT_ONCE = 2**21
_LEAST_AFTER_CALIBRATION_S = 10.0


def spatial_filters(path: Path, settings: PhaseSettings) -> tuple[dict[str, Weights], list[str]]:
    """Each signal's name with its channels' weights, and notes on them."""
    if settings.weights:
        given = read_weights(settings.weights)
        names = open_prepared(path, settings, channels=list(given)).names
        if len(set(names)) < len(given):
            raise InputError("lists a channel twice. Give each one row.", settings.weights)
        return {"weighted": dict(zip(names, given.values(), strict=True))}, []
    if settings.forward:
        weights, notes = _beamformer(path, settings.forward, settings)
        return {"LCMV": weights}, notes
    if settings.hjorth:
        return hjorth_signals(path, settings), []
    return {name: {name: 1.0} for name in open_prepared(path, settings).names}, []


def read_weights(path: Path) -> Weights:
    """A table of ``channel`` and ``weight``."""
    aliases = {"channel": ["electrode", "label", "name"], "weight": ["weights", "coefficient"]}
    table = read_table(path, required=["channel", "weight"], numeric=["weight"], aliases=aliases)
    for line in table.index[(table["channel"] == "") | ~np.isfinite(table["weight"])]:
        raise InputError(f"line {line} lacks a channel or a weight. Fill it in, or remove the row.", path)
    for line in table.index[table["channel"].str.casefold().duplicated()]:
        raise InputError(
            f"line {line} repeats the channel {table['channel'][line]}. Give each one row.", path
        )
    if not table["weight"].any():
        raise InputError("has no weight other than 0. Add a row for each channel of the filter.", path)
    return {name: weight for name, weight in zip(table["channel"], table["weight"], strict=True) if weight}


def replay_start(recording: Recording, settings: PhaseSettings) -> float:
    """The time from which estimates are causal: after the data that the beamformer was made from."""
    if not settings.forward or settings.calibration_file:
        return -np.inf
    if recording.duration < settings.calibration + _LEAST_AFTER_CALIBRATION_S:
        raise InputError(
            f"lasts {recording.duration:.0f} s, and its first {settings.calibration:g} s are for the beamformer's "
            "covariance. Give a shorter --calibration, or a --calibration-file.",
            recording.path,
        )
    return recording.runs[0].start + settings.calibration


def blocks_of(recording: Recording, run: int, start: float, stop: float) -> Iterator[tuple[float, NDArray]]:
    """One run's samples between two times in s, in blocks, each with the time of its first sample."""
    begins, size = recording.runs[run]
    first, last = np.clip(np.ceil((np.array([start, stop]) - begins) * recording.rate), 0, size).astype(int)
    step = max(_VALUES_AT_ONCE // len(recording.channels), 1)
    for at in range(first, last, step):
        yield begins + at / recording.rate, recording.read(run, at, min(at + step, last))


def _beamformer(path: Path, model: Path, settings: PhaseSettings) -> tuple[Weights, list[str]]:
    import mne

    forward, rest = read_forward(model), settings.calibration_file or path
    usable = [open_prepared(each, settings).names for each in (path, rest)]
    listed = forward["sol"]["row_names"]
    kept = [name for name in listed if all(match_channel(names, name) is not None for names in usable)]
    absent = [name for name in listed if name not in kept]
    if 2 * len(kept) <= len(listed):
        raise InputError(
            f"lacks most of the forward model's channels: {listing(absent)}. Check the model.", path
        )
    forward = mne.pick_channels_forward(forward, kept, ordered=True, verbose="error")
    recording = open_prepared(rest, settings, channels=kept)
    stop = np.inf if settings.calibration_file else replay_start(recording, settings)
    weights = lcmv_weights(
        forward,
        _covariance(recording, stop),
        position=settings.source_position,
        radius=settings.source_radius,
    )
    notes = [f"The beamformer does without {listing(absent)} (absent, or marked as bad)."] if absent else []
    return dict(zip(open_prepared(path, settings, channels=kept).names, weights.tolist(), strict=True)), notes


def _covariance(recording: Recording, stop: float) -> NDArray[np.float64]:
    """Summed over seconds, each without its mean, so that electrode drift does not outweigh the brain."""
    total, second = np.zeros((len(recording.channels),) * 2), max(round(recording.rate), 2)
    for run in range(len(recording.runs)):
        for _, block in blocks_of(recording, run, -np.inf, stop):
            for part in np.array_split(block, max(block.shape[1] // second, 1), axis=1):
                centred = part - part.mean(axis=1, keepdims=True)
                if np.isfinite(centred).all():
                    total += centred @ centred.T
    return total
