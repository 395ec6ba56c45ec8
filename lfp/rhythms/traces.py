"""The signals that a continuous analysis works on: derived, cleared of artifacts, a few at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfp import inputs
from lfp.inputs import RecordingSettings, open_prepared
from lfp.recordings.clock import true_spans
from lfp.recordings.loaded import Signals, signal_fields
from lfp.recordings.model import UNKNOWN_UNIT, Recording
from lfp.rhythms import periods
from lfp.rhythms.montage import Weights, hjorth_weights, parse_surrounds
from lfp.rhythms.settings import MontageSettings, RhythmSettings
from lfp.rhythms.spans import Spans, merge
from neurotally.errors import InputError

MOST_FIGURES = 4  # of one recording, where each channel has its own

_SCREEN_S = 0.5
_SAMPLES_AT_ONCE = 20_000_000


@dataclass(frozen=True)
class Trace:
    """One signal as gapless ``stretches``, each its start in s and its samples."""

    name: str
    rate: float
    unit: str
    stretches: list[tuple[float, NDArray[np.float64]]]

    @property
    def spans(self) -> Spans:
        """The times that it covers."""
        return merge([(start, start + len(data) / self.rate) for start, data in self.stretches])

    def within(self, wanted: Spans) -> "Trace":
        """Only these times, as views."""
        parts = []
        for start, data in self.stretches:
            edges = np.clip(np.ceil((wanted - start) * self.rate - 1e-6), 0, len(data)).astype(int)
            parts += [
                (start + a / self.rate, data[a:b]) for a, b in edges[edges[:, 1] > edges[:, 0]].tolist()
            ]
        return Trace(self.name, self.rate, self.unit, parts)


def shared_stretches(first: Trace, second: Trace) -> list[tuple[float, NDArray, NDArray]]:
    """The stretches in which two signals of one recording are both usable."""
    if first is second:
        return [(start, data, data) for start, data in first.stretches]
    pairs = zip(first.within(second.spans).stretches, second.within(first.spans).stretches, strict=True)
    return [(start, a, b) for (start, a), (_, b) in pairs]


def open_header(path: Path, settings: RecordingSettings, channels: Sequence[str] = ()) -> Recording:
    """A recording for its names, rate and events alone, which is quick as no artifact is fitted."""
    plain = settings.model_copy(update={"remove_decay": False, "tacs": None})
    return open_prepared(path, plain, channels=channels)


def hjorth_signals(path: Path, settings: MontageSettings, channels: Sequence[str] = ()) -> dict[str, Weights]:
    """Each Hjorth signal's name, with the weight of each channel in it."""

    def named(channel: str) -> str:
        return open_header(path, settings, [channel]).names[0]

    surrounds = parse_surrounds(settings.surround)
    centres = open_header(path, settings, channels or settings.channel or list(surrounds)).names
    usable = open_header(path, settings.model_copy(update={"channel": []})).names
    # Numbers count among all of the file's channels, not only among the usable ones.
    given = {
        named(centre): [named(name) if name.isdecimal() else name for name in around]
        for centre, around in surrounds.items()
    }
    return {
        f"{centre.strip('. ')}-Hjorth": hjorth_weights(
            list(dict.fromkeys([*usable, centre])), centre, surround=given.get(centre, []), path=path
        )
        for centre in centres
    }


def channels_in(signals: Iterable[Weights]) -> list[str]:
    """The channels that these signals are made of, each once."""
    return list(dict.fromkeys(channel for weights in signals for channel in weights))


class TraceReader:
    """The signals of one recording, with its ``periods`` and what the ``Outcome`` should say of it.

    Parameters
    ----------
    min_rate
        Faster data is decimated to no less than this, in Hz.
    channels
        Instead of ``settings.channel``.
    """

    def __init__(
        self, path: Path, settings: RhythmSettings, *, min_rate: float, channels: Sequence[str] = ()
    ) -> None:
        self._path, self._settings, self._usable = path, settings, False
        hjorth = hjorth_signals(path, settings, channels) if settings.hjorth else {}
        needed = channels_in(hjorth.values()) or channels
        self._recording = open_prepared(path, settings, min_rate=min_rate, channels=needed)
        self._signals = hjorth or {name: {name: 1.0} for name in self._recording.names}
        self.periods, notes = periods.find_periods(self._recording, settings)
        source = Signals(**signal_fields(self._recording))
        if settings.reject:
            source.require_microvolts("--reject")
        self.rate, self.notes = source.rate, [*source.notes, *notes]
        self.info = source.info | {"montage": "hjorth" if hjorth else "none"}

    def __iter__(self) -> Iterator[Trace]:
        names, recording = list(self._signals), self._recording
        at_once = max(int(_SAMPLES_AT_ONCE / (recording.duration * self.rate + 1)), 1)
        for first in range(0, len(names), at_once):
            group = names[first : first + at_once]
            needed = channels_in(self._signals[name] for name in group)
            picks = [recording.names.index(channel) for channel in needed]
            read = [
                dict(zip(needed, recording.read(run, channels=picks), strict=True))
                for run in range(len(recording.runs))
            ]
            for name in group:
                yield self._derive(name, read)

    def require_signal(self) -> None:
        """After reading, refuse a recording of which nothing was usable."""
        if not self._usable:
            why = "is flat, missing or over --reject" if self._settings.reject else "is flat or missing"
            raise InputError(f"{why} throughout. Check the channel and the unit.", self._path)

    def _derive(self, name: str, read: list[dict[str, NDArray]]) -> Trace:
        recording, weights, stretches = self._recording, self._signals[name], []
        for start, channels in zip(periods.run_starts(recording), read, strict=True):
            signal = np.sum([weight * channels[channel] for channel, weight in weights.items()], axis=0)
            usable = screen(signal, self.rate, reject=self._settings.reject)
            stretches += [(start + a / self.rate, signal[a:b]) for a, b in true_spans(usable)]
        lost = recording.duration - sum(len(data) for _, data in stretches) / self.rate
        if lost > 0.5 / self.rate:
            why = "missing, flat or over the limit" if self._settings.reject else "missing or flat"
            self.notes.append(f"{lost:.1f} of {recording.duration:.1f} s of {name} were left out as {why}.")
        self._usable |= bool(stretches)
        units = {channel.unit for channel in recording.channels if channel.name in weights}
        return Trace(name, self.rate, "uV" if units == {"uV"} else UNKNOWN_UNIT, stretches)


def screen(signal: NDArray, rate: float, *, reject: float | None) -> NDArray[np.bool_]:
    """Which samples are there, in half-seconds that are neither flat nor over ``reject`` from peak to peak."""
    edges = np.linspace(0, len(signal), max(round(len(signal) / rate / _SCREEN_S), 1) + 1).astype(int)
    top = np.fmax.reduceat(signal, edges[:-1])
    size = top - np.fmin.reduceat(signal, edges[:-1])
    return np.isfinite(signal) & np.repeat(
        (size > 1e-12 * np.abs(top)) & (size <= (reject or np.inf)), np.diff(edges)
    )


def check_signals(path: Path, settings: MontageSettings) -> float:
    """Raise `InputError` if the header, the periods or the montage are unusable; else give the rate."""
    recording = open_header(path, settings)
    periods.find_periods(recording, settings)
    if settings.hjorth:
        hjorth_signals(path, settings)
    return recording.rate


def describe(settings: MontageSettings, infos: Sequence[Mapping[str, Any]], method: str) -> str:
    """A methods paragraph: reading, montage and screening, then ``method``, then the periods."""
    hjorth = any(info.get("montage") == "hjorth" for info in infos)
    limit = settings.reject if isinstance(settings, RhythmSettings) else None
    sentences = [
        inputs.methods(settings, infos),
        "From each electrode the mean of its surround was subtracted (Hjorth montage)." if hjorth else "",
        f"Half-seconds over {limit:g} µV from peak to peak were left out." if limit else "",
        method,
        periods.methods(settings),
    ]
    return " ".join(filter(None, sentences))
