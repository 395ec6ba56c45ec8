"""The signals that a continuous analysis works on: derived, cleared of artifacts, a few at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from lfp import inputs
from lfp.inputs import Continuous, Names, in_unit, load_continuous, open_prepared
from lfp.recordings.channels import match_channel
from lfp.rhythms import periods
from lfp.rhythms.filtering import runs
from lfp.rhythms.montage import SURROUND_HELP, Weights, hjorth_weights, parse_surrounds
from lfp.rhythms.spans import Spans, merge
from neurotally.errors import InputError

MOST_FIGURES = 4  # of one recording, where each channel has its own

_SCREEN_S = 0.5
_SAMPLES_AT_ONCE = 20_000_000


class MontageSettings(periods.SplitSettings):
    """How signals are derived from the channels."""

    montage: Literal["none", "hjorth"] | None = Field(
        None,
        description="hjorth subtracts from each channel the mean of the electrodes around it. By default none, "
        "unless a surround is given.",
    )
    surround: Names = Field([], description=SURROUND_HELP)

    @property
    def hjorth(self) -> bool:
        """Whether the montage is Hjorth's."""
        return self.montage == "hjorth" or (self.montage is None and bool(self.surround))


class RhythmSettings(MontageSettings):
    """How signals are derived and screened."""

    reject: float | None = Field(
        None,
        gt=0,
        description="Leave out half-seconds whose peak-to-peak amplitude exceeds this, in µV.",
        json_schema_extra=in_unit("µV"),
    )


@dataclass(frozen=True)
class Trace:
    """One signal as gapless ``stretches``, each its start in s and its samples."""

    name: str
    rate: float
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
        return Trace(self.name, self.rate, parts)


def shared_stretches(first: Trace, second: Trace) -> list[tuple[float, NDArray, NDArray]]:
    """The stretches in which two signals of one recording are both usable."""
    if first is second:
        return [(start, data, data) for start, data in first.stretches]
    pairs = zip(first.within(second.spans).stretches, second.within(first.spans).stretches, strict=True)
    return [(start, a, b) for (start, a), (_, b) in pairs]


def derivations(path: Path, settings: MontageSettings, channels: Sequence[str] = ()) -> dict[str, Weights]:
    """Each signal's name, with the weight of each channel in it."""
    channels = channels or settings.channel or list(parse_surrounds(settings.surround))
    centres = open_prepared(path, settings, channels=channels).names
    if not settings.hjorth:
        return {name: {name: 1.0} for name in centres}
    names = open_prepared(path, settings.model_copy(update={"channel": []})).names
    given = {
        open_prepared(path, settings, channels=[centre]).names[0]: around
        for centre, around in parse_surrounds(settings.surround).items()
    }
    weights = {}
    for centre in centres:
        around = given.get(centre, [])
        # Numbers count among all of the file's channels, not only among the usable ones in ``names``.
        around = [
            open_prepared(path, settings, channels=[name]).names[0] if name.isdecimal() else name
            for name in around
        ]
        known = names if match_channel(names, centre) is not None else [*names, centre]
        weights[f"{centre.strip('. ')}-Hjorth"] = hjorth_weights(known, centre, surround=around, path=path)
    return weights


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
        self._path, self._settings, self._min_rate = path, settings, min_rate
        recording = open_prepared(path, settings, min_rate=min_rate, channels=channels)
        self.periods, self.notes = periods.find_periods(recording, settings)
        self.weights = derivations(path, settings, channels)
        self.rate = recording.rate
        self.unit = ""
        self.info: dict[str, Any] = {"montage": "hjorth" if settings.hjorth else "none"}
        self._usable = False
        self._at_once = max(int(_SAMPLES_AT_ONCE / (recording.duration * recording.rate + 1)), 1)

    def __iter__(self) -> Iterator[Trace]:
        names = list(self.weights)
        for first in range(0, len(names), self._at_once):
            group = names[first : first + self._at_once]
            needed = list(dict.fromkeys(channel for name in group for channel in self.weights[name]))
            loaded = load_continuous(self._path, self._settings, min_rate=self._min_rate, channels=needed)
            if self._settings.reject:
                loaded.require_microvolts("--reject")
            self.unit = loaded.unit
            self.info |= loaded.info
            self.notes += [note for note in loaded.notes if note not in self.notes]
            for name in group:
                yield self._derive(name, loaded, needed)

    def require_signal(self) -> None:
        """After reading, refuse a recording of which nothing was usable."""
        if not self._usable:
            why = "is flat or exceeds --reject" if self._settings.reject else "is flat"
            raise InputError(f"{why} throughout. Check the channel and the unit.", self._path)

    def _derive(self, name: str, loaded: Continuous, order: list[str]) -> Trace:
        stretches = []
        for segment in loaded.segments:
            signal = np.zeros(segment.data.shape[1])
            for channel, weight in self.weights[name].items():
                signal += weight * segment.data[order.index(channel)]
            usable = screen(signal, loaded.rate, reject=self._settings.reject)
            stretches += [(segment.start + a / loaded.rate, signal[a:b]) for a, b in runs(usable).tolist()]
        lost = loaded.duration - sum(len(data) for _, data in stretches) / loaded.rate
        if lost > 0.5 / loaded.rate:
            why = "flat, or above the limit for artifacts" if self._settings.reject else "flat"
            self.notes.append(f"{lost:.1f} of {loaded.duration:.1f} s of {name} were left out as {why}.")
        self._usable |= bool(stretches)
        return Trace(name, loaded.rate, stretches)


def screen(signal: NDArray, rate: float, *, reject: float | None) -> NDArray[np.bool_]:
    """Which samples lie in half-seconds that are neither flat nor over ``reject`` from peak to peak."""
    edges = np.linspace(0, len(signal), max(round(len(signal) / rate / _SCREEN_S), 1) + 1).astype(int)
    top = np.maximum.reduceat(signal, edges[:-1])
    size = top - np.minimum.reduceat(signal, edges[:-1])
    return np.repeat((size > 1e-12 * np.abs(top)) & (size <= (reject or np.inf)), np.diff(edges))


def check_signals(path: Path, settings: MontageSettings) -> float:
    """Raise `InputError` if the header, the periods or the montage are unusable; else give the rate."""
    periods.check(path, settings)
    derivations(path, settings)
    return open_prepared(path, settings).rate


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
